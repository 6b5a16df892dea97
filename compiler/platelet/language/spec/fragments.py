"""The text of a YAML scalar, with the place in the file of each of its characters."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from platelet.diagnostics import ModelError, Source, Span, error
from platelet.language import tree as t
from platelet.language.jags.parser import parse_fragment
from platelet.language.spec.nodes import span_of

_ESCAPE_WIDTHS = {"x": 4, "u": 6, "U": 10}
_COMMENT_START = re.compile(r"#|/\*")


@dataclass(frozen=True)
class Fragment:
    source: Source
    text: str
    offsets: Sequence[int]  # one for each character, and one for the end

    @classmethod
    def of(cls, source: Source, node: yaml.ScalarNode) -> Fragment:
        span = span_of(source, node)
        if span.text == node.value:
            return cls(source, node.value, range(span.start, span.end + 1))
        return cls(source, node.value, _aligned(source.text, content_start(span, node), node))

    @property
    def span(self) -> Span:
        return self.locate(len(self.text) - len(self.text.lstrip()), len(self.text.rstrip()))

    def locate(self, start: int, end: int) -> Span:
        start, end = min(start, len(self.text)), min(end, len(self.text))
        first = self.offsets[start]
        return Span(self.source, first, self.offsets[end - 1] + 1 if end > start else first)

    def part(self, start: int, end: int | None = None) -> Fragment:
        end = len(self.text) if end is None else end
        return Fragment(self.source, self.text[start:end], self.offsets[start : end + 1])

    def blanked(self, stretches: Sequence[tuple[int, int]]) -> Fragment:
        text = list(self.text)
        for start, end in stretches:
            text[start:end] = " " * (end - start)
        return Fragment(self.source, "".join(text), self.offsets)

    def without_comments(self) -> tuple[Fragment, list[t.Comment]]:
        """A # comment ends with its line in the file, even where YAML has joined the lines."""
        stretches, end = [], 0
        while found := _COMMENT_START.search(self.text, end):
            start = found.start()
            if found.group() == "#":
                line_end = self.source.text.find("\n", self.offsets[start])
                end = start + 1
                while self.text[end : end + 1] not in ("", "\n") and not (
                    0 <= line_end <= self.offsets[end]
                ):
                    end += 1
            elif (end := self.text.find("*/", start + 2) + 2) == 1:
                break
            stretches.append((start, end))
        comments = [
            t.Comment(self.text[a:b].rstrip(), span=self.locate(a, b)) for a, b in stretches
        ]
        return (self.blanked(stretches) if stretches else self), comments

    def parse(self, rule: str = "expression") -> Any:
        if not self.text.strip():
            article = "an" if rule == "expression" else "a"
            raise ModelError(error("syntax", f"{article} {rule} is missing here", self.span))
        return parse_fragment(self.text, rule, self.locate)


def content_start(span: Span, node: yaml.ScalarNode) -> int:
    """Past the anchor, the opening quote, or the header line of a block."""
    lead = r"(?:&[\w-]+(?:\s|#.*)*)?" + {"'": "'?", '"': '"?', "|": ".*", ">": ".*"}.get(
        node.style or "", ""
    )
    found = re.match(lead, span.text)
    return span.start + (found.end() if found else 0)


def _aligned(text: str, at: int, node: yaml.ScalarNode) -> list[int]:
    """Follow the value through its spelling, which may be indented, folded, quoted or escaped."""
    offsets, last = [], len(text)
    for character in node.value:
        while at < last:
            if node.style == '"' and text.startswith(("\\\n", "\\\r"), at):
                at += 2
            elif text[at] in " \t\r\n" and character not in " \t\n":
                at += 1
            else:
                break
        offsets.append(min(at, last))
        here = text[at : at + 1]
        if node.style == '"' and here == "\\":
            escape = text[at + 1 : at + 2]
            at += _ESCAPE_WIDTHS.get(escape, 2)
        elif node.style == here == character == "'":
            at += 2
        elif here == character or here.isspace():
            at += 1
    return [*offsets, min(at, last)]
