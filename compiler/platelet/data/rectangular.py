"""The rectangular format of WinBUGS: a header such as `x[] Y[,1] Y[,2]`, rows, and END."""

from __future__ import annotations

import re
from array import array
from dataclasses import dataclass

import numpy as np

from platelet.data.cells import number_in
from platelet.data.contents import Allowance, refuse, shown
from platelet.diagnostics import Span

_GAP = r"(?:\s++|#[^\n]*+)*+"
_COLUMN = r"([A-Za-z][\w.]*+) ?\[ *+((?:, *+[0-9]{1,9} *+)*+)\]"
COLUMN = re.compile(_COLUMN + _GAP)
# A header that is followed by a value, as prose that mentions x[] is not.
HEADER = rf"(?:{_COLUMN}{_GAP}){{1,100000}}+(?=[-+−–.0-9]|NA\b)"
_PLAIN = re.compile(r"[-+0-9.eE\s]*+")


@dataclass
class Column:
    name: str
    index: tuple[int, ...]  # after the first, from 1
    span: Span
    values: np.ndarray


def read_table(span: Span) -> tuple[list[Column], int]:
    """The table that starts where `span` does, and the offset of its end."""
    source, at, columns = span.source, span.start, []
    while found := COLUMN.match(source.text, at, span.end):
        index = tuple(map(int, found[2].split(",")[1:]))
        columns.append(Column(found[1], index, Span(source, at, found.end(2) + 1), np.empty(0)))
        at = found.end()
    values, end = _read_rows(Span(source, at, span.end), len(columns))
    for number, column in enumerate(columns):
        column.values = values[:, number]
    return columns, end


def _read_rows(span: Span, width: int) -> tuple[np.ndarray, int]:
    source, values, at, row = span.source, array("d"), span.start, span
    while at < span.end:
        end = source.text.find("\n", at, span.end)
        end = span.end if end < 0 else end
        line = source.text[at:end].partition("#")[0]
        words = line.split()
        if ended := "END" in words:
            words = words[: words.index("END")]
            end = at + line.index("END") + len("END")
        begun = len(values) % width
        row = row if begun or not words else Span(source, at, end)
        # A row may wrap, and a line may hold several rows, but a row ends where a line does.
        if (begun and begun + len(words) > width) or (len(words) > width and len(words) % width):
            _wrong_length(row, begun or len(words), width)
        values.extend(_numbers(words, line, Span(source, at, end)))
        at = end + (not ended)
        if ended:
            break
    if len(values) % width:
        _wrong_length(row, len(values) % width, width)
    return np.frombuffer(values).reshape(-1, width), min(at, span.end)


def _wrong_length(row: Span, count: int, width: int) -> None:
    message = f"this row has {count} values, but the header has {width} columns"
    refuse("data-value", message, row, "write NA for a value that is missing")


def _numbers(words: list[str], line: str, span: Span) -> list[float]:
    if _PLAIN.fullmatch(line):
        try:
            return list(map(float, words))
        except ValueError:
            pass
    numbers, at = [], 0
    for word in words:
        at = line.index(word, at) + len(word)
        if (number := number_in(word)) is None:
            place = Span(span.source, span.start + at - len(word), span.start + at)
            hint = "a table holds numbers and NA, and ends with END"
            refuse("data-value", f"{shown(word)} is not a number", place, hint)
        numbers.append(number)
    return numbers


def assemble(columns: list[Column], allowance: Allowance) -> dict[str, np.ndarray]:
    """Arrays from their columns. What no column gives is missing."""
    by_name: dict[str, dict[tuple[int, ...], Column]] = {}
    for column in columns:
        own = by_name.setdefault(column.name, {})
        if column.index in own:
            refuse("data-value", f"{column.span.text} is given twice", column.span)
        if 0 in column.index:
            refuse("data-value", "indices count from 1", column.span)
        if len(next(iter(own), column.index)) != len(column.index):
            message = f"the columns of {column.name} differ in their number of indices"
            refuse("data-value", message, column.span)
        own[column.index] = column
    arrays = {}
    for name, own in by_name.items():
        shape = (max(c.values.size for c in own.values()), *map(max, zip(*own, strict=True)))
        allowance.spend_on_array(shape, next(iter(own.values())).span, name)
        arrays[name] = np.full(shape, np.nan)
        for index, column in own.items():
            arrays[name].T[tuple(i - 1 for i in reversed(index))][: column.values.size] = (
                column.values
            )
    return arrays
