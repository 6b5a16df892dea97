"""The lists and tables of a WinBUGS document, among whatever prose it has."""

from __future__ import annotations

import re

from platelet.data.contents import UNNAMED, Data
from platelet.data.lists import read_unnamed
from platelet.data.rectangular import COLUMN, HEADER, Column, assemble, read_table
from platelet.data.rtext import RText
from platelet.diagnostics import Span, listed, warning

_GAP = r"(?:\s++|#[^\n]*+)*+"
_LIST = (
    rf"""(?<![\w.])list\s*+\({_GAP}["'`]?[A-Za-z.][\w.]*+["'`]?\s*+=|(?<![^\n])list\((?=\s*+\w)"""
)
# Comments, and runs of x[] that are not a header, are matched only to be passed over at once.
_SCAN = re.compile(
    rf"#[^\n]*+|(?P<list>{_LIST})|(?<![\w.\]])(?P<table>{HEADER})"
    rf"|(?P<columns>(?<![\w.])(?:[A-Za-z][\w.]*+ ?\[[ ,0-9]*+\]{_GAP})++)"
)
# A header on a line of its own, and an END: a table, though its first value is not a number.
_SPOILT = re.compile(r"(?<![^\n])[ \t]*+(?:[\w.]++\[[ ,0-9]*+\][ \t]*+)++\n[^\[(]*?\bEND\b")


_RUNS_ON = re.compile(
    r"\)?,?\s*+(?!list\b)[A-Za-z][\w.]*+\s*+=\s*+(?:c\s*\(|structure\s*\(|[-.0-9]+\s*[,)])"
)


def _is_spoilt(span: Span, start: int) -> bool:
    text = span.source.text
    return bool(_SPOILT.match(text, start, span.end) and COLUMN.match(text, start))


def read_lists(span: Span, array_order: str | None = None) -> list[Data]:
    """Every `list(...)` and rectangular table in the text, in order. A broken one raises."""
    reader, blocks = RText(span), []
    columns: list[Column] = []  # of the last block, if it was a table
    while found := _SCAN.search(reader.text, reader.at, span.end):
        reader.at = found.start()
        if found["list"]:
            blocks.append(read_unnamed(reader, array_order))
            blocks[-1].discard(UNNAMED)
            columns = []
            if _RUNS_ON.match(reader.text, reader.skip(), span.end):
                reader.expected("nothing more", "the bracket before this closes the list too early")
        elif found["table"] or (found["columns"] and _is_spoilt(span, found.start())):
            more, reader.at = read_table(Span(span.source, found.start(), span.end))
            if _continues(columns, more):
                blocks.pop()
                more = columns + more
            blocks.append(Data(assemble(columns := more, reader.allowance)))
        else:
            reader.at = found.end()
    return blocks


def _continues(earlier: list[Column], later: list[Column]) -> bool:
    """A wide matrix is often cut into tables that each give some of its columns."""
    shared = {column.name for column in earlier} & {column.name for column in later}
    given = {(column.name, column.index) for column in earlier}
    return bool(shared) and not any((column.name, column.index) in given for column in later)


def has_lists(span: Span) -> bool:
    if "list" not in span.source.text and "]" not in span.source.text:
        return False
    found = _SCAN.finditer(span.source.text, span.start, span.end)
    return any(start["list"] or start["table"] for start in found)


def read_winbugs(span: Span, array_order: str | None) -> Data:
    """A data file, which may hold a list for the constants and tables for the rest."""
    data = Data()
    for block in read_lists(span, array_order):
        if again := [name for name in block.arrays if name in data.arrays]:
            message = f"{span.source.name} gives {listed(again)} again, and the last is used"
            hint = "keep each data set, and the initial values of each chain, in a file of its own"
            data.notes.append(warning("data-repeated", message, hint=hint))
        data.update(block)
    return data
