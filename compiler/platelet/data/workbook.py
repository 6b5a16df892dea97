"""Excel's .xlsx workbooks. A formula gives the value that Excel saved with it, and is never run."""

from __future__ import annotations

import datetime
import io
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter, range_boundaries

from platelet.data.archives import damage_reported
from platelet.data.contents import Allowance, Data, refuse
from platelet.data.tables import Sheet, read_sheet
from platelet.diagnostics import ModelError, listed, note, warning

_MOST_ROWS = 1 << 20  # as in Excel
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
# A formula with no value after it. One whose value is an empty text has the type "str".
_UNCOMPUTED = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*?\br="(\w+)"[^<>]*+>\s*+<f\b[^<>]*+>(?:[^<]*+</f>)?'
    rb"\s*+(?:<v\s*/>|<v></v>|</c>)"
)


def read_workbook(name: str, content: bytes, variable: str | None) -> Data:
    """The columns of every visible sheet; or for a `variable`, its own sheet or else the first."""
    with damage_reported(name, "an .xlsx workbook"):
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        pages = [page for page in book.worksheets if page.sheet_state == "visible"]
        pages = [page for page in pages if any(map(any, _rows(name, page)))]
        if not pages:
            refuse("data-format", f"{name} holds no values")
        if variable is None:
            return _read_all(name, pages)
        page = next((page for page in pages if page.title == variable), pages[0])
        data = read_sheet(_sheet(name, page), variable)
        if len(pages) > 1:
            data.notes.append(
                note("data-layout", f"{variable} is read from the sheet {page.title!r}")
            )
        return data


def _read_all(name: str, pages: list[Any]) -> Data:
    data, faults = Data(), []
    for page in pages:
        try:
            part = read_sheet(_sheet(name, page), None)
        except ModelError as fault:
            # A sheet of remarks is no table, but a table with a mistake is the user's data.
            if fault.diagnostics[0].code != "data-format":
                raise
            faults.append(fault)
            data.notes.append(
                warning("data-layout", f"a sheet is not read: {fault.diagnostics[0].message}")
            )
            continue
        again = [
            own for own in (*part.arrays, *part.unread) if own in data.arrays or own in data.unread
        ]
        for own in again:
            part.discard(own)
        if again:
            message = f"the sheet {page.title!r} gives {listed(again)} again; the first is used"
            data.notes.append(warning("data-repeated", message))
        data.update(part)
    if len(faults) == len(pages):
        raise faults[0]
    return data


def _sheet(name: str, page: Any) -> Sheet:
    title = f"the sheet {page.title!r} of {name}"
    return Sheet(title, _rows(name, page), partial(_locate, title), padded=True)


def _locate(title: str, row: int, column: int) -> tuple[str, None]:
    return f"cell {get_column_letter(column + 1)}{row + 1} of {title}", None


def _merged_down(name: str, page: Any) -> dict[int, list[tuple[int, int]]]:
    """For a row, the columns and last rows of the merged cells that start in it; all from 1."""
    with page._get_source() as stream:  # a sheet that is read row by row tells neither of these
        markup = stream.read()
    if formula := _UNCOMPUTED.search(markup):
        cell = f"cell {formula[1].decode()} of the sheet {page.title!r} of {name}"
        message = f"{cell} has a formula but no value"
        refuse("data-value", message, hint="open the workbook in a spreadsheet and save it again")
    merged: dict[int, list[tuple[int, int]]] = {}
    for found in _MERGED.finditer(markup):
        column, top, _, bottom = range_boundaries(found[1].decode())
        merged.setdefault(top, []).append((column, bottom))
    return merged


def _rows(name: str, page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # some programs write a wrong size, which would cut the table short
    allowance, merged = Allowance(), _merged_down(name, page)
    carried: list[tuple[int, int, str]] = []
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        allowance.spend(len(values) + len(carried), None, name)
        if number > _MOST_ROWS:
            refuse("too-large", f"{name} has more than {_MOST_ROWS:,} rows")
        cells = [_text(value) for value in values]
        # A cell that is merged down a column holds for each of its rows.
        carried = [own for own in carried if own[1] >= number]
        for column, _, text in carried if any(cells) else ():
            cells += [""] * (column - len(cells))
            cells[column - 1] = text
        carried += [(c, last, "".join(cells[c - 1 : c])) for c, last in merged.get(number, ())]
        yield cells if any(cells) else []


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return "0:00"  # any duration is refused as a time
    return "" if value is None else str(value)
