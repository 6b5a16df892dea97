"""R's dump format: `name <- value`, with arrays filled column by column."""

from __future__ import annotations

import math
import re
from typing import Any, NoReturn

import numpy as np

from platelet import limits
from platelet.diagnostics import ModelError, Source, Span, error

_SPACE = re.compile(r"(?:[\s;]+|#[^\n]*)*")
_NAME = re.compile(r"""[A-Za-z.][\w.]*|"[^"\n]*"|'[^'\n]*'|`[^`\n]*`""")
_NUMBER = re.compile(r"[-+]?\s*(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|Inf\b)")
_PLAIN_NUMBERS = re.compile(r"[-+\d\s.,eELNA]+(?=\))")
_WORDS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0}
_WORDS |= dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NaN"), math.nan)
_CASTS = ("as.integer", "as.numeric", "as.double")


def read_dump(source: Source) -> dict[str, np.ndarray]:
    reader, arrays = _Reader(source), {}
    while reader.skip() < len(source.text):
        name = (reader.match(_NAME) or reader.fail("expected the name of a variable")).strip("\"'`")
        if not (reader.take("<-") or reader.take("=")):
            reader.fail(f"expected <- after {name}")
        value = reader.value()
        if name.startswith(".RNG."):
            continue
        if not isinstance(value, np.ndarray):
            reader.fail(f"{name} is not numeric")
        arrays[name] = value
    return arrays


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.text, self.at = source, source.text, 0

    def fail(self, message: str) -> NoReturn:
        raise ModelError(error("data-syntax", message, Span(self.source, self.at, self.at + 1)))

    def skip(self) -> int:
        if found := _SPACE.match(self.text, self.at):
            self.at = found.end()
        return self.at

    def take(self, literal: str) -> bool:
        found = self.text.startswith(literal, self.skip())
        self.at += len(literal) * found
        return found

    def match(self, pattern: re.Pattern[str]) -> str | None:
        found = pattern.match(self.text, self.skip())
        self.at = found.end() if found else self.at
        return found.group() if found else None

    def number(self) -> float | None:
        text = self.match(_NUMBER)
        return None if text is None else float("".join(text.split()).rstrip("L"))

    def value(self) -> Any:
        if (first := self.number()) is not None:
            return self.range_from(first) if self.take(":") else np.array(first)
        word = self.match(_NAME) or self.fail("expected a value")
        if word in _WORDS:
            return np.array(_WORDS[word])
        if word[0] in "\"'" or word == "NULL":
            return word
        if not self.take("("):
            self.fail(f"{word} is not a value")
        if word == "c" and (numbers := self.plain_numbers()) is not None:
            return numbers
        return self.call(word, self.arguments())

    def range_from(self, first: float) -> np.ndarray:
        last = self.number()
        if last is None or not abs(last - first) < limits.ELEMENTS:
            self.fail(f"expected the end of a range of at most {limits.ELEMENTS:,} values")
        return first + np.arange(int(abs(last - first)) + 1.0) * (1 if last >= first else -1)

    def plain_numbers(self) -> np.ndarray | None:
        """The inside of c(...) at once, where it holds nothing but numbers and NA."""
        start = self.at
        words = (self.match(_PLAIN_NUMBERS) or "").replace("NA", "nan").replace("L", "")
        try:
            numbers = np.array(words.split(","), dtype=float)
        except ValueError:
            self.at = start
            return None
        self.take(")")
        return numbers

    def arguments(self) -> list[tuple[str | None, Any]]:
        found: list[tuple[str | None, Any]] = []
        while not self.take(")"):
            if found and not self.take(","):
                self.fail("expected a comma or a closing bracket")
            start, name = self.at, self.match(_NAME)
            if name is None or not self.take("="):
                self.at, name = start, None
            found.append((name, self.value()))
        return found

    def call(self, function: str, arguments: list[tuple[str | None, Any]]) -> Any:
        values = [value for _, value in arguments]
        numeric = all(isinstance(value, np.ndarray) for value in values)
        if function == "c" and numeric:
            return np.concatenate([np.empty(0), *(value.ravel("F") for value in values)])
        if function in ("c", "list"):
            return values
        if function in _CASTS and len(values) == 1 and numeric:
            return np.trunc(values[0]) if function == "as.integer" else values[0]
        if function != "structure" or not values or not isinstance(values[0], np.ndarray):
            self.fail(f"cannot read {function}(...) as data")
        named = dict(arguments)
        if (extents := named.get(".Dim", named.get("dim"))) is None:
            return values[0]
        try:
            return values[0].reshape([int(n) for n in np.ravel(extents)], order="F")
        except (ValueError, OverflowError):
            self.fail(f"{values[0].size} values do not fill an array of dimensions {extents}")
