"""Positions in files, and messages about them as values with one renderer."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from platelet.terminal import wrapped

Severity = Literal["error", "warning", "note"]
_WIDEST_EXCERPT = 120


@dataclass(frozen=True, eq=False)
class Source:
    """The decoded text of a file, under the name that the user knows it by."""

    name: str
    text: str = field(repr=False)

    @cached_property
    def _line_starts(self) -> list[int]:
        starts = [0]
        for line in self.text.split("\n")[:-1]:
            starts.append(starts[-1] + len(line) + 1)
        return starts

    def line_of(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset)

    def start_of(self, line: int) -> int:
        return self._line_starts[line - 1]

    def line_text(self, line: int) -> str:
        start = self.start_of(line)
        end = self.text.find("\n", start)
        return self.text[start : end if end >= 0 else None]


@dataclass(frozen=True)
class Span:
    """The characters start to end of a source. Lines and columns count from 1."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.line_of(self.start)

    @property
    def column(self) -> int:
        return self.start - self.source.start_of(self.line) + 1

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def through(self, last: Span) -> Span:
        return Span(self.source, self.start, max(last.end, self.end))


@dataclass(frozen=True)
class Fix:
    """A hint as an exact edit, for editors: `text` takes the place of each of the spans."""

    title: str
    spans: tuple[Span, ...]
    text: str


@dataclass(frozen=True)
class Diagnostic:
    """One thing to tell the user. `code` is stable; `related` labels further places."""

    severity: Severity
    code: str
    message: str
    span: Span | None = None
    hint: str | None = None
    related: tuple[tuple[Span, str], ...] = ()
    fixes: tuple[Fix, ...] = field(default=(), compare=False)

    def fixed_by(self, text: str | None, *spans: Span | None, title: str = "") -> Diagnostic:
        """With one more fix, unless its text or a place is unknown. The default place is `span`."""
        places = tuple(dict.fromkeys(spans or (self.span,)))
        if text is None or None in places:
            return self
        fix = Fix(title or f"Write {text}", tuple(filter(None, places)), text)
        return replace(self, fixes=(*self.fixes, fix))

    @property
    def file(self) -> str | None:
        return self.span.source.name if self.span else None

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def as_json(self) -> dict[str, Any]:
        keys = ("severity", "code", "message", "hint", "file", "line", "column")
        return {key: getattr(self, key) for key in keys}

    def text(self, columns: int | None = None) -> str:
        """Wrapped between words, and with its excerpts cut, if it has to fit so many columns."""
        lines = [wrapped(f"{self.severity}[{self.code}]: {self.message}", columns, "  ")]
        places = ([(self.span, "")] if self.span else []) + list(self.related)
        width = max((len(str(span.line)) for span, _ in places), default=1)
        widest = min(columns - width - len(" | "), _WIDEST_EXCERPT) if columns else _WIDEST_EXCERPT
        for span, label in places:
            lines += _excerpt(span, label, width, widest)
        if self.hint:
            lines.append(wrapped(f"{'':{width}} = {self.hint}", columns, " " * (width + 3)))
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        place = f" line {self.line}" * (self.line is not None)
        return f"<{self.severity}[{self.code}]{place}: {self.message}>"


def _excerpt(span: Span, label: str, width: int, widest: int) -> list[str]:
    text, first = span.source.line_text(span.line), span.column - 1
    if len(text) > widest:
        cut = max(0, min(first - widest // 2, len(text) - widest + 1))
        text, first = text[cut : cut + widest], first - cut
    # Control characters from a file must not reach the terminal.
    text = "".join(c if c.isprintable() else " " for c in text)
    carets = "^" * max(1, min(span.end - span.start, len(text) - first))
    return [
        f"{'':{width}}--> {span.source.name}:{span.line}:{span.column}",
        f"{span.line:{width}} | {text}".rstrip(),
        f"{'':{width}} | {'':{first}}{carets} {label}".rstrip(),
    ]


def error(code: str, message: str, span: Span | None = None, hint: str | None = None) -> Diagnostic:
    return Diagnostic("error", code, message, span, hint)


def warning(
    code: str, message: str, span: Span | None = None, hint: str | None = None
) -> Diagnostic:
    return Diagnostic("warning", code, message, span, hint)


def note(code: str, message: str, span: Span | None = None, hint: str | None = None) -> Diagnostic:
    return Diagnostic("note", code, message, span, hint)


def listed(names: Iterable[str], most: int = 8) -> str:
    """The names for a message, each once, and only a count of those past the first few."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


class ModelError(Exception):
    """The model or its data are at fault. `diagnostics` says how."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = list(diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def _render_traceback_(self) -> list[str]:
        """In a notebook the place that matters is in the model, and not in platelet."""
        return str(self).split("\n")


def raise_errors(diagnostics: Iterable[Diagnostic]) -> None:
    """Raise with all of the diagnostics if any of them is an error."""
    found = list(diagnostics)
    if any(diagnostic.severity == "error" for diagnostic in found):
        raise ModelError(*found)
