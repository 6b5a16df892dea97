"""What a reader hands back, and the limits that all readers share."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from platelet import limits
from platelet.diagnostics import Diagnostic, ModelError, Span, error, note

DEPTH = 64  # of brackets; real data nest a few levels deeper than their arrays have dimensions
NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")


@dataclass
class Data:
    """Named arrays, and what the user should know about how they were read."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)
    # Variables that are there but are not numbers. One that the model uses is an error.
    unread: dict[str, Diagnostic] = field(default_factory=dict)
    # Second readings of the same values, such as a data frame as a matrix: dropped unless used.
    spare: set[str] = field(default_factory=set)

    def update(self, later: Data) -> None:
        for name in (*later.arrays, *later.unread):
            if name in later.spare and name in self.arrays and name not in self.spare:
                continue
            self.arrays.pop(name, None)
            self.unread.pop(name, None)
            self.spare.discard(name)
            if name in later.unread:
                self.unread[name] = later.unread[name]
            else:
                self.arrays[name] = later.arrays[name]
                self.spare.update(later.spare & {name})
        self.notes += later.notes

    def leave_out(self, name: str, why: str, span: Span | None, hint: str | None = None) -> None:
        self.unread[name] = note("data-left-out", f"{name} is left out: {why}", span, hint)


def refuse(code: str, message: str, span: Span | None = None, hint: str | None = None) -> NoReturn:
    raise ModelError(error(code, message, span, hint)) from None


class Allowance:
    """Counts the values that a file makes from few bytes, by ranges, aliases or compression."""

    def __init__(self) -> None:
        self.left: float = limits.ELEMENTS

    def spend(self, count: float, span: Span | None, what: str = "the data") -> None:
        self.left -= count
        if not self.left >= 0:
            refuse("too-large", f"{what} would pass the limit of {limits.ELEMENTS:,} values", span)

    def spend_on_array(self, shape: Sequence[float], span: Span | None, what: str) -> None:
        if len(shape) > limits.DIMENSIONS:
            refuse("too-large", f"{what} has more than {limits.DIMENSIONS} dimensions", span)
        self.spend(math.prod(max(float(extent), 1.0) for extent in shape), span, what)


def shown(text: str) -> str:
    """A piece of a file as a message quotes it: short, and with no control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
