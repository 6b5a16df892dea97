"""Messages on standard error: wrapped and coloured for a terminal, and brief beside a result."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace

from platelet.diagnostics import Diagnostic
from platelet.terminal import coloured, columns, width_of

# Notes on how the work was done, which change neither a figure nor its meaning. Any other note,
# and every warning, is printed in full: a new code is not routine until it is listed here.
_ROUTINE = ("method", "reparameterised", "from-draws", "script-file", "ran-r", "computed-inits")
# The codes of labels matter, but a list of many is cut: the results carry the labels.
_LISTS = ("data-codes",)
_LINES = 2  # for the routine notes together, and for a list
_MORE = " ... (more with --verbose)"


def tell(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        _print(diagnostic, diagnostic.text(width_of(sys.stderr)))
        if diagnostic.span:
            print(file=sys.stderr)


def tell_briefly(diagnostics: Sequence[Diagnostic]) -> None:
    """Notes come first and lose their excerpts, so that the warnings stand next to the result."""
    notes = [own for own in diagnostics if own.severity == "note"]
    if routine := [own for own in notes if own.code in _ROUTINE]:
        routine.sort(key=lambda own: _ROUTINE.index(own.code))
        said = "; ".join(dict.fromkeys(own.message for own in routine))
        _print(routine[0], _shortened(f"note: {said}"))
    for own in notes:
        if own.code in _LISTS:
            _print(own, _shortened(f"note[{own.code}]: {own.message}"))
        elif own.code not in _ROUTINE:
            place = f" ({own.file}:{own.line})" if own.span else ""
            tell([replace(own, message=own.message + place, span=None, related=())])
    others = [own for own in diagnostics if own.severity != "note"]
    tell(others)
    if diagnostics and not (others and others[-1].span):
        print(file=sys.stderr)


def _shortened(text: str) -> str:
    width = width_of(sys.stderr) or columns()
    return textwrap.fill(
        text, width, subsequent_indent="  ", max_lines=_LINES, placeholder=_MORE,
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip


def _print(diagnostic: Diagnostic, text: str) -> None:
    head, colon, rest = text.partition(":")
    print(coloured(head, diagnostic.severity, sys.stderr) + colon + rest, file=sys.stderr)
