"""Strings that remember where in a script each of their characters was written."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from platelet.diagnostics import Source, Span

_COMMENTS = r"(?:\s|#[^\n]*+|/\*(?s:.*?)\*/)*+"
_OPENING = re.compile(rf"{_COMMENTS}(?:(model|data){_COMMENTS}\{{|(var)\s+[A-Za-z])")
_STAN = re.compile(r"^[ \t]*parameters\s*+\{", re.MULTILINE)
_TELLING = 4  # fewer characters than this, such as a brace, may be found anywhere


@dataclass(frozen=True, eq=False)
class Text:
    value: str
    origins: np.ndarray = field(repr=False)  # an offset in the script for each character

    @classmethod
    def copied(cls, value: str, start: int) -> Text:
        """Characters that stand in the script just so, from `start` on."""
        return cls(value, np.arange(start, start + len(value), dtype=np.int32))

    @classmethod
    def made(cls, value: str, at: int) -> Text:
        """Characters that the code at `at` produces."""
        return cls(value, np.full(len(value), at, dtype=np.int32))

    @classmethod
    def found_in(cls, value: str, script: str, start: int) -> Text:
        """Place each line where the script has it, looking first from `start` on.

        A line that the script puts together goes to where its first characters stand.
        """
        parts: list[Text] = []
        for line in value.splitlines(keepends=True):
            words = line.strip()
            indent = len(line) - len(line.lstrip())
            at = script.find(words, start)
            at = script.find(words) if at < 0 and len(words) > _TELLING else at
            if words and at >= 0:
                start = at + len(words)
                parts += cls.made(line[:indent], at), cls.copied(words, at)
                parts.append(cls.made(line[indent + len(words) :], start - 1))
            else:
                start = max(start, script.find(words[:_TELLING], start, start + 200))
                parts.append(cls.made(line, min(start, len(script) - 1)))
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: Iterable[Text], between: Text | None = None) -> Text:
        stretches = list(parts)
        if between is not None:
            stretches = [stretch for part in stretches for stretch in (between, part)][1:]
        origins = [np.empty(0, np.int32), *(stretch.origins for stretch in stretches)]
        return cls("".join(stretch.value for stretch in stretches), np.concatenate(origins))

    def __getitem__(self, part: slice) -> Text:
        return Text(self.value[part], self.origins[part])

    def span(self, source: Source, start: int, end: int) -> Span:
        """The place in the script of the characters start to end."""
        if not self.value:
            return Span(source, 0, 0)
        last = len(self.value) - 1
        first = int(self.origins[min(start, last)])
        return Span(source, first, max(first, int(self.origins[min(max(end - 1, 0), last)])) + 1)

    @property
    def opening(self) -> int | None:
        """Where in the script the first word stands, if this text begins as a JAGS model does."""
        found = _OPENING.match(self.value)
        if not found or _STAN.search(self.value):
            return None
        return int(self.origins[found.start(found.lastindex or 0)])

    @property
    def closed(self) -> bool:
        code = re.sub(r"#[^\n]*", "", self.value)
        return code.count("{") == code.count("}") and "model" in code
