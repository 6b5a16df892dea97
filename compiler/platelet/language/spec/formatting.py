"""The layout of a spec: two spaces to a level, and statements spaced as in a model file.

It edits the author's text in place, so comments, quotes, keywords and data stay as they are.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

import yaml

from platelet import limits
from platelet.diagnostics import ModelError, Source, error, raise_errors
from platelet.language.jags.printer import expression_text
from platelet.language.spec.distributions import respaced
from platelet.language.spec.fragments import Fragment
from platelet.language.spec.nodes import compose, span_of
from platelet.language.spec.statements import LOOP, SIGN, Statements
from platelet.language.spec.walker import Walker, items

_BLOCKS = ("model", "data_block")
_STEP = 2


def spec_file_text(source: Source) -> str:
    limits.allow_deep_trees()
    content = _content(source)
    for step in (_spaced, _indented, _trimmed):
        # Spacing can make two keys the same, and a text of several lines can hang on its margin.
        with suppress(ModelError):
            edited = Source(source.name, step(source))
            source = edited if _content(edited) == content else source
    return source.text


def _root(source: Source) -> yaml.MappingNode:
    if not isinstance(root := compose(source), yaml.MappingNode):
        raise ModelError(error("spec-value", f"{source.name} has no model"))
    return root


def _content(source: Source) -> object:
    """All that the layout must keep. Data files are not opened."""
    statements = Statements(walker := Walker(source))
    sections = [
        (key.value, statements.body(node, key.value) if key.value in _BLOCKS else _plain(node))
        for key, node in walker.pairs(_root(source), "a spec")
    ]
    raise_errors(walker.said)
    return sections, statements.captions


def _plain(node: yaml.Node) -> object:
    if isinstance(node, yaml.MappingNode):
        return {index: tuple(map(_plain, pair)) for index, pair in enumerate(node.value)}
    return list(map(_plain, node.value)) if isinstance(node, yaml.SequenceNode) else node.value


def _trimmed(source: Source) -> str:
    text = "\n".join(line.rstrip(" \t") for line in source.text.split("\n"))
    return re.sub(r"\n{3,}", "\n\n", text).strip("\n") + "\n"


def _spaced(source: Source) -> str:
    blocks = (node for key, node in _root(source).value if key.value in _BLOCKS)
    text = source.text
    edits = {edit for block in blocks for edit in _statement_edits(source, block)}
    for start, end, instead in sorted(edits, reverse=True):
        text = text[:start] + instead + text[end:]
    return text


def _statement_edits(source: Source, body: yaml.Node) -> Iterator[tuple[int, int, str]]:
    for part in items(body):
        for key, value in () if part.flow_style else part.value:  # type: ignore[attr-defined]
            loop = LOOP.match(key.value)
            if head := _bare(source, key):
                yield head.span.start, head.span.end, _head_text(head, loop)
            if loop:
                yield from _statement_edits(source, value)
            elif isinstance(value, yaml.ScalarNode):
                yield from _value_edit(source, key, value, drawn=False)
            elif not value.flow_style:
                for field, own in value.value:
                    if field.value in ("dist", "expr"):
                        yield from _value_edit(source, field, own, field.value == "dist")


def _bare(source: Source, node: yaml.Node) -> Fragment | None:
    """The text of a scalar that stands on one line, with no quotes, anchor or comment."""
    is_bare = span_of(source, node).text == node.value and "/*" not in node.value
    return Fragment.of(source, node) if is_bare and isinstance(node, yaml.ScalarNode) else None


def _head_text(head: Fragment, loop: re.Match[str] | None) -> str:
    if not loop:
        return expression_text(head.parse())
    over = expression_text(head.part(loop.end(), len(head.text) - bool(loop[1])).parse())
    return f"for ({loop[2]} in {over})" if loop[1] else f"for {loop[2]} in {over}"


def _value_edit(
    source: Source, key: yaml.Node, value: yaml.Node, drawn: bool
) -> Iterator[tuple[int, int, str]]:
    if not (right := _bare(source, value)):
        return
    lead, start, end = "", right.span.start, right.span.end
    if sign := SIGN.match(right.text):
        drawn, right = sign[1] == "~", right.part(sign.end())
        lead = "~ " if drawn else "= "
    after_key = span_of(source, key).end
    if re.fullmatch(" *: +", source.text[after_key:start]):
        lead, start = f": {lead}", after_key
    yield start, end, lead + (respaced(right) if drawn else expression_text(right.parse()))


def _indented(source: Source) -> str:
    lines = source.text.split("\n")
    margins: dict[int, tuple[int, str]] = {}  # for a line: its old width, and the new margin
    _find_margins(source, _root(source), 0, margins, set())
    shift = 0
    for number, line in enumerate(lines):
        if number in margins:
            old, margin = margins[number]
            lines[number], shift = margin + line[old:], len(margin) - old
        elif text := line.lstrip(" "):
            depth = len(line) - len(text)
            width = depth and depth + shift
            if text.startswith("#"):  # it goes with the line below, if it was aligned with that
                below = next((k for k in range(number, len(lines)) if k in margins), None)
                if below is not None and _depth(lines[below]) == depth:
                    width = _depth(margins[below][1])
            lines[number] = " " * width + text
    return "\n".join(lines)


def _depth(line: str) -> int:
    return len(line) - len(line.lstrip(" "))


def _find_margins(
    source: Source,
    node: yaml.Node,
    column: int,
    margins: dict[int, tuple[int, str]],
    seen: set[int],
) -> None:
    if id(node) in seen or not isinstance(node, yaml.CollectionNode) or node.flow_style:
        return
    seen.add(id(node))
    for entry in node.value:
        first, inner = entry if isinstance(node, yaml.MappingNode) else (entry, entry)
        place = span_of(source, first)
        lead = source.line_text(place.line)[: place.column - 1]
        if re.fullmatch(" *" if first is not inner else " *- +", lead):
            margins.setdefault(place.line - 1, (len(lead), " " * column + "- " * (first is inner)))
        _find_margins(source, inner, column + _STEP, margins, seen)
