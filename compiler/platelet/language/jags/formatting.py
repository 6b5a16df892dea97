"""The layout of a whole program, with its comments where the author put them.

Spacing and indentation are fixed. The author still decides where a long statement breaks and where
a blank line goes, so nothing is wrapped by width.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from platelet import limits
from platelet.diagnostics import ModelError, Source, Span, error
from platelet.language import tree as t
from platelet.language.jags.printer import declaration_text, expression_text, relation_text
from platelet.language.jags.reader import read_as_written, read_jags

INDENT = "  "
_HEADING = re.compile(r"model\b\s*([\w.]*)\s*(;?)")
_CLOSING = re.compile(r"[\s;)]*\}")


def file_text(source: Source) -> str:
    """A model file laid out. Prose before the model and data after it stay as they are."""
    program = read_as_written(source.text, partial(Span, source)).program
    start, end = program.span.start, program.span.end
    inside = tuple(c for c in program.comments if start <= c.span.start < end)
    before, after = source.text[:start], source.text[end:]
    model = program_text(replace(program, comments=inside), as_written=True).rstrip("\n")
    text = re.sub(r"(?m)^[ \t]+\Z", "", before) + model + (after if after.strip() else "\n")
    if _content(Source(source.name, text)) != _content(source):
        message = f"laying out {source.name} would change how it is read, so it is left as it is"
        raise ModelError(error("not-laid-out", message, program.span))
    return text


def _content(source: Source) -> tuple[t.Program, t.Program | None, list[str]]:
    """All that the layout must keep: the tree, what its dialect makes of it, and the comments."""
    program = read_as_written(source.text, partial(Span, source)).program
    try:
        meaning = read_jags(source.text, partial(Span, source)).program
    except ModelError:
        meaning = None
    return program, meaning, [comment_text(comment) for comment in program.comments]


def program_text(program: t.Program, as_written: bool = False) -> str:
    """JAGS text that parses to the same tree and holds every comment.

    `as_written` keeps a heading such as `model rats;`, which marks a file as WinBUGS's.
    """
    limits.allow_deep_trees()
    page = Page(program)
    if declarations := program.declarations:
        page.lead(page.keyword("var", declarations[0].span.start), 0)
        text = "var"
        for before, declaration in zip((None, *declarations), declarations, strict=False):
            text += "," if before else ""
            space = page.gap(before.span if before else declaration.span, declaration.span, 0)
            text += space + declaration_text(declaration)
        page.write(text + ";", 0)
    for word, statements in (("data", program.data), ("model", program.model)):
        if statements or word == "model":
            start, end = page.extent(word, statements)
            page.lead(start, 0)
            if as_written and (heading := _HEADING.match(page.code, start)):
                word = f"model {heading[1]}".rstrip() + heading[2]
            _block(page, word, statements, end, 0)
    return page.finish()


def _block(page: Page, head: str, body: Sequence[t.Statement], end: int, depth: int) -> None:
    page.write(head + " {", depth, opens=True)
    for statement in body:
        page.lead(statement.span.start, depth + 1)
        if isinstance(statement, t.Loop):
            header = f"for ({statement.counter} in {expression_text(statement.over)})"
            _block(page, header, statement.body, statement.span.end, depth + 1)
        else:
            text = relation_text(
                statement, lambda before, after: page.gap(before, after, depth + 1)
            )
            page.write(text, depth + 1)
    page.comments_before(end, depth + 1)
    page.write("}", depth)


class Page:
    """Lines being written, and the comments that still wait for their place among them."""

    def __init__(self, program: t.Program) -> None:
        self.whole = program.span
        self.source = program.span.source
        self.waiting = deque(program.comments)
        self.lines: list[str] = []
        self.opening = True  # no blank line comes first in a file or a block
        self.commented = True  # nothing more fits on the last line
        code, at = [], 0
        for comment in program.comments:
            if comment.span.source is self.source and comment.span.start >= at:
                code += [self.source.text[at : comment.span.start], " " * len(comment.span.text)]
                at = comment.span.end
        self.code = "".join(code) + self.source.text[at:]

    def write(self, text: str, depth: int, opens: bool = False) -> None:
        self.lines.append(INDENT * depth + text)
        self.opening, self.commented = opens, False

    def lead(self, start: int, depth: int) -> None:
        """Write the comments and the blank line that come before what starts there."""
        self.comments_before(start, depth)
        self._blank_before(start)

    def comments_before(self, start: int, depth: int) -> None:
        for comment in self.take(start):
            text = comment_text(comment)
            if self.is_trailing(comment) and not self.commented:
                self.lines[-1] += "  " + text
            else:
                self._blank_before(comment.span.start)
                self.write(text, depth)
            self.commented = text.startswith("#")

    def gap(self, before: Span, after: Span, depth: int) -> str:
        """A space inside a statement, or a new line where the author had one or a comment."""
        margin, text = "\n" + INDENT * (depth + 2), ""
        closed = False
        for comment in self.take(after.start):
            text += "  " if self.is_trailing(comment) and not closed else margin
            text += comment_text(comment)
            closed = comment.text.startswith("#")
        return text + margin if text or is_broken(before, after) else " "

    def finish(self) -> str:
        self.comments_before(max((c.span.end + 1 for c in self.waiting), default=0), 0)
        return "\n".join(self.lines) + "\n"

    def take(self, start: int) -> Iterator[t.Comment]:
        while self.waiting and self.waiting[0].span.start < start:
            yield self.waiting.popleft()

    def is_trailing(self, comment: t.Comment) -> bool:
        span = comment.span
        at = _before_spaces(span.source.text, span.start, " \t\xa0\ufeff")
        return at > 0 and span.source.text[at - 1] not in "\r\n"

    def keyword(self, word: str, before: int) -> int:
        """Where a section starts. The tree does not say, and only comments depend on it."""
        pattern = re.compile(rf"(?<![\w.]){word}(?:_block)?(?![\w.])")
        found = list(pattern.finditer(self.code, self.whole.start, before))
        return found[-1].start() if found else self.whole.start

    def extent(self, word: str, body: Sequence[t.Statement]) -> tuple[int, int]:
        if not body:
            return self.keyword(word, self.whole.end), self.code.rfind("}", 0, self.whole.end)
        closing = _CLOSING.match(self.code, body[-1].span.end)
        end = closing.end() if closing else body[-1].span.end
        return self.keyword(word, body[0].span.start), end

    def _blank_before(self, start: int) -> None:
        text = self.source.text
        # In a spec, the dash of a list may stand before a statement.
        blank = text.count("\n", _before_spaces(text, start, " \t\r\n\f\xa0-"), start) > 1
        if blank and not self.opening and self.lines[-1]:
            self.lines.append("")
            self.commented = True


def comment_text(comment: t.Comment) -> str:
    # Not every kind of space: in an unknown encoding, one may be half of a letter.
    return comment.text.rstrip(" \t\r")


def is_broken(before: Span, after: Span) -> bool:
    """Whether the author began a new line between the two, other than under a key of a spec."""
    between = before.source.text[before.end : after.start] if before.source is after.source else ""
    return "\n" in between and not between.lstrip(") '\"").startswith(":")


def _before_spaces(text: str, at: int, spaces: str) -> int:
    at = min(at, len(text))
    while at > 0 and text[at - 1] in spaces:
        at -= 1
    return at
