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
UNNAMED = "the array"  # a value that the file does not name; no variable can be called this
NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")


@dataclass
class Data:
    """Named arrays, and what the user should know about how they were read."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)
    # Variables that are there but are not numbers. One that the model uses is an error.
    unread: dict[str, Diagnostic] = field(default_factory=dict)
    # Second readings of the same values, dropped unless the model uses them. Each comes with
    # the variables that it stands in for, as a data frame read as a matrix does for its columns.
    spare: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def update(self, later: Data) -> None:
        for name in (*later.arrays, *later.unread):
            self.discard(name)
        self.arrays |= later.arrays
        self.unread |= later.unread
        self.spare |= later.spare
        self.notes += later.notes

    def discard(self, name: str) -> None:
        for table in (self.arrays, self.unread, self.spare):
            table.pop(name, None)

    def only(self, name: str, called: str) -> Data:
        """One variable under another name, with no notes."""
        if name in self.unread:
            return Data(unread={called: self.unread[name]})
        return Data({called: self.arrays[name]})

    def leave_out(self, name: str, why: str, span: Span | None, hint: str | None = None) -> None:
        self.unread[name] = note("data-unread", f"{name} cannot be used: {why}", span, hint)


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
