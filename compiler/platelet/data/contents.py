"""What a reader hands back, and the limits that all readers share."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from platelet import limits
from platelet.diagnostics import Diagnostic, ModelError, Span, error, listed, note

DEPTH = 64  # of brackets; real data nest a few levels deeper than their arrays have dimensions
UNNAMED = "the array"  # a value that the file does not name; no variable can be called this
NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")


@dataclass(frozen=True)
class Coding:
    """The labels for which the numbers 1, 2, ... of a variable stand."""

    levels: tuple[str, ...]
    own_order: bool = False  # chosen by the user, as a factor's is; otherwise alphabetical
    span: Span | None = field(default=None, compare=False)

    def described(self, most: int = 200, first: int = 1) -> str:
        pairs = enumerate(map(shown_label, self.levels), first)
        return listed((f"{code} = {label}" for code, label in pairs), most)


@dataclass(frozen=True)
class Table:
    """What the columns of one table have in common."""

    columns: tuple[str, ...]
    keys: tuple[Coding, ...] = ()  # the columns that give each row a label of its own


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
    codings: dict[str, Coding] = field(default_factory=dict)  # of the variables that hold labels
    tables: dict[str, Table] = field(default_factory=dict)  # of those that are columns

    def update(self, later: Data) -> None:
        for name in (*later.arrays, *later.unread):
            self.discard(name)
        self.arrays |= later.arrays
        self.unread |= later.unread
        self.spare |= later.spare
        self.codings |= later.codings
        self.tables |= later.tables
        self.notes += later.notes

    def discard(self, name: str) -> None:
        for table in (self.arrays, self.unread, self.spare, self.codings, self.tables):
            table.pop(name, None)

    def only(self, name: str, called: str) -> Data:
        """One variable under another name, with no notes."""

        def own(table: dict[str, Any]) -> dict[str, Any]:
            return {called: table[name]} if name in table else {}

        return Data(own(self.arrays), [], own(self.unread), {}, own(self.codings), own(self.tables))

    def tabulate(self) -> Data:
        """Record that the variables are the columns of one table."""
        keys = []
        for name, coding in self.codings.items():
            codes = self.arrays[name]
            is_code = np.isin(codes, np.arange(1, len(coding.levels) + 1))
            if codes.ndim == 1 and is_code.all() and 1 < codes.size == np.unique(codes).size:
                in_rows = tuple(coding.levels[int(code) - 1] for code in codes)
                keys.append(Coding(in_rows, True, coding.span))
        table = Table((*self.arrays, *self.unread), tuple(keys))
        self.tables = dict.fromkeys(table.columns, table)
        return self

    def spare_columns(self, used: Collection[str]) -> set[str]:
        """The unused columns of tables that are in use. A table usually has some."""
        in_use = {id(table) for name, table in self.tables.items() if name in used}
        return {n for n, table in self.tables.items() if id(table) in in_use and n not in used}

    def leave_out(self, name: str, why: str, span: Span | None, hint: str | None = None) -> None:
        self.unread[name] = note("data-unread", f"{name} cannot be used: {why}", span, hint)


def refuse(code: str, message: str, span: Span | None = None, hint: str | None = None) -> NoReturn:
    raise ModelError(error(code, message, span, hint)) from None


class Allowance:
    """Counts the values that a file makes from few bytes, by ranges, aliases or compression."""

    def __init__(self, most: float | None = None) -> None:
        self.left: float = limits.ELEMENTS if most is None else most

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


def shown_label(label: str) -> str:
    return label if label.isprintable() and len(label) <= 40 else shown(label)
