"""Rows of cells, from a text or a workbook, as a variable for each column or as one matrix."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np

from platelet.data.cells import Cells, tidy
from platelet.data.contents import NAME, Allowance, Data, refuse, shown
from platelet.data.headers import (
    Layout,
    Row,
    counts_up,
    find_header,
    find_matrix,
    is_figure,
    is_word,
    reach,
)
from platelet.data.robjects import repeated
from platelet.diagnostics import Span, listed, note, warning

HEAD_ROWS = 40
_BATCH_ROWS, _BATCH_CELLS = 2_000, 50_000
_SUMMARY = re.compile(r"(?:grand |overall )?(?:totals?|sum|mean|average):?", re.I)


@dataclass
class Sheet:
    name: str
    rows: Iterator[list[str]]
    locate: Callable[[int, int], tuple[str, Span | None]]  # a row and a column, both from 0
    decimal: str = "."
    padded: bool = False  # a short row ends in empty cells, as in a workbook


def read_sheet(sheet: Sheet, variable: str | None) -> Data:
    """With a `variable`, the whole table is its value."""
    rows = enumerate(sheet.rows)
    taken: list[Row] = []
    head: list[Row] = []
    comments = 0
    for number, cells in rows:
        taken.append((number, cells))
        if any(tidied := [tidy(cell) for cell in cells]):
            head.append((number, tidied))
            comments += tidied[0].startswith("#")
        if len(head) - min(comments, 10 * HEAD_ROWS) == HEAD_ROWS:
            break
    if not head:
        refuse("data-format", f"{sheet.name} holds no values", sheet.locate(0, 0)[1])
    layout = find_matrix(head) if variable else find_header(head)
    if layout is None:
        message = f"{sheet.name} has no row of names for its columns"
        hint = "name the columns, or read the whole table as a matrix with --data NAME=FILE"
        refuse("data-format", message, sheet.locate(head[0][0], 0)[1], hint)
    prose = not any(is_figure(cell) for _, cells in head for cell in cells)
    if prose and not variable and not any(map(NAME.fullmatch, layout.names or ())):
        message = f"{sheet.name} is not a table, nor data in any other known format"
        refuse("data-format", message, sheet.locate(layout.start, 0)[1])
    table = _Table(sheet, layout, chain(taken[layout.start + bool(layout.names) :], rows))
    if any(number < layout.start and not cells[0].startswith("#") for number, cells in head):
        where, span = sheet.locate(layout.start, 0)
        table.data.notes.append(
            note("data-layout", f"the table starts at {where}; what is above it is not read", span)
        )
    return table.as_matrix(variable, head[0][1]) if variable else table.as_columns()


class _Table:
    def __init__(self, sheet: Sheet, layout: Layout, rows: Iterator[Row]) -> None:
        self.sheet, self.layout, self.rows = sheet, layout, rows
        self.data, self.kept = Data(), array("q")  # the places of the rows that hold values
        self.lone = set(range(layout.width))  # the columns with nothing below their first row

    def as_columns(self) -> Data:
        names = self._names()
        columns = {place: Cells(self.sheet.decimal) for place in names}
        for batch in self._batches():
            for place, cells in enumerate(zip(*batch, strict=False)):
                if place in columns:
                    columns[place].add(cells)
        for place, name in names.items():
            span = self.sheet.locate(self.layout.start, place)[1]
            locate = partial(self._locate, place, 1)
            self.data.update(columns.pop(place).variable(name, locate, span))
        self._check_last_row(list(self.data.arrays.values()))
        for name in (names[place] for place in sorted(self.lone & names.keys())):
            values = self.data.arrays.get(name, np.empty(0))
            if values.size > 2 and not np.isnan(values[0]):
                self.data.arrays[name] = np.array(values[0])
                message = f"{name} is the single value {values[0]:g}: its other cells are empty"
                self.data.notes.append(note("data-layout", message))
        return self.data.tabulate()

    def as_matrix(self, name: str, first_row: list[str]) -> Data:
        layout, cells = self.layout, Cells(self.sheet.decimal)
        first = int(layout.row_names)
        width = layout.width - first
        for batch in self._batches():
            cells.add([cell for row in batch for cell in row[first : layout.width]])
        span = self.sheet.locate(layout.start, 0)[1]
        self.data.update(cells.variable(name, partial(self._locate, first, width), span))
        if name not in self.data.arrays:
            return self.data
        matrix = self.data.arrays[name].reshape(len(self.kept), width)
        self._check_last_row(list(matrix.T))
        self.data.arrays[name] = matrix[:, 0] if width == 1 else matrix
        message = f"{name} is a {len(matrix)} x {width} matrix"
        message = f"{name} is a vector of {len(matrix)} values" if width == 1 else message
        if layout.names:
            headings = listed([shown(heading) for heading in layout.names[first:]])
            message += f", from the column{'s' * (width > 1)} {headings}"
        message += "; the first column names the rows" * first
        message += "; its empty last column is not read" * (
            len(first_row) > layout.width and not layout.names
        )
        self.data.notes.append(note("data-layout", message))
        if (
            not layout.names
            and width > 2
            and len(matrix) > 1
            and counts_up(first_row[first : layout.width])
        ):
            message = f"the first row of {name} counts up like a header, but is read as values"
            hint = "if it is a header, delete it or start each name with a letter"
            self.data.notes.append(warning("data-layout", message, span, hint))
        return self.data

    def _locate(self, first: int, width: int, index: int) -> tuple[str, Span | None]:
        return self.sheet.locate(self.kept[index // width], first + index % width)

    def _names(self) -> dict[int, str]:
        """The variable of each column. A heading is made a name as R's read.csv() makes it."""
        names = {}
        for place, heading in enumerate(self.layout.names or ()):
            name = re.sub(r"[^\w.]", ".", heading)
            if heading:
                names[place] = name if NAME.fullmatch(name) else "X" + name
        headings = self.layout.names or []
        if twice := repeated(list(names.values())):
            place = max(place for place, name in names.items() if name == twice[0])
            where, span = self.sheet.locate(self.layout.start, place)
            refuse("data-value", f"{twice[0]} heads two columns, the second at {where}", span)
        if changed := [
            f"{shown(headings[p])} is {n}" for p, n in names.items() if headings[p] != n
        ]:
            self.data.notes.append(note("data-name", f"in the model, {listed(changed)}"))
        return names

    def _batches(self) -> Iterator[list[list[str]]]:
        rows, allowance, width = self._filled_rows(), Allowance(), self.layout.width
        summaries: set[str] = set()
        batch: list[list[str]] = []
        while more := list(islice(rows, max(16, min(_BATCH_ROWS, _BATCH_CELLS // width)))):
            allowance.spend(len(more) * width, None, self.sheet.name)
            later = more if batch else more[1:]
            self.lone = {p for p in self.lone if not any(row[p].strip() for row in later)}
            summaries |= set(filter(_SUMMARY.fullmatch, {row[0] for row in batch[-1:] + more[:-1]}))
            yield (batch := more)
        if not batch:
            where, span = self.sheet.locate(self.layout.start, 0)
            refuse("data-format", f"the table at {where} has names but no values", span)
        place = next((p for p, cell in enumerate(batch[-1][:width]) if is_word(tidy(cell))), 0)
        label = batch[-1][place]
        again = label in summaries or any(row[place] == label for row in batch[:-1])
        if _SUMMARY.fullmatch(tidy(label)) and not again and len(self.kept) > 1:
            where, span = self.sheet.locate(self.kept[-1], place)
            message = f"the last row sums up the others: {where} holds {shown(label)}"
            refuse("data-value", message, span, "delete that row, or relabel it if it is data")

    def _filled_rows(self) -> Iterator[list[str]]:
        width, gap, told = self.layout.width, None, False
        for number, cells in self.rows:
            if not "".join(cells).strip() and not (width == 1 and cells == [""]):
                if (
                    gap is None
                    and self.kept
                    and (width == 1 or len(cells) > 1 or self.sheet.padded)
                ):
                    gap = number
                continue
            if len(cells) != width:
                if cells[0].startswith("#") and not self.sheet.padded:
                    continue
                cells = self._fitted(number, cells)
            if gap is not None and not told:
                where, span = self.sheet.locate(gap, 0)
                message = f"empty rows are passed over, the first at {where}"
                hint = "if such a row stands for missing values, write NA in it"
                self.data.notes.append(warning("data-layout", message, span, hint))
                told = True
            self.kept.append(number)
            yield cells

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        width = self.layout.width
        if len(cells) < width and self.sheet.padded:
            return cells + [""] * (width - len(cells))
        if len(cells) > width and not "".join(cells[width:]).strip():
            return cells[:width]
        count = len(cells) if len(cells) < width else reach(cells)
        where, span = self.sheet.locate(number, min(count - 1, width))
        message = f"the row at {where} has {count} cell{'s' * (count > 1)}, "
        message += f"but the table has {width} columns"
        hint = "write NA for a missing value, and delete any notes below the table"
        if count > width:
            hint = "give every column a name, and put quotes around a cell that holds the separator"
        refuse("data-value", message, span, hint)

    def _check_last_row(self, columns: list[np.ndarray]) -> None:
        filled = [column for column in columns if np.isfinite(column[-1])]
        with np.errstate(all="ignore"):
            totals = [np.isclose(np.nansum(column[:-1]), column[-1], atol=0) for column in filled]
        telling = sum(np.count_nonzero(np.nan_to_num(column[:-1])) > 2 for column in filled)
        if telling > 1 and all(totals):
            where, span = self.sheet.locate(self.kept[-1], 0)
            message = f"the last row, at {where}, is the sum of the others, but is read as data"
            self.data.notes.append(
                warning("data-layout", message, span, "delete it if it is a total")
            )
