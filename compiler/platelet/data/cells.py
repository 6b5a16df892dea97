"""Text cells to numbers, or to 1-based codes where they are labels."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from platelet.data.contents import Coding, Data, shown
from platelet.diagnostics import Span, error

# Where the cell with this flat index is: in words, and as a place in a text if there is one.
Locate = Callable[[int], tuple[str, Span | None]]

_MISSING = {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"}
_LOGICAL = {"true": 1.0, "false": 0.0, "t": 1.0, "f": 0.0}
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)", re.I)
_PLAIN = re.compile(r"(?:[-+0-9.eE| ]++|NA)*+")
_TYPESET = str.maketrans("−–－＋．０１２３４５６７８９", "---+.0123456789")
# Meant as a number, though it cannot be read as one: 12%, $5, 1 234, <0.5, (3), 4 kg, #DIV/0!.
_QUANTITY = re.compile(
    r"[-+−(<>≤≥=~$€£¥'\s]*+[0-9][0-9.,'’\s]*+(?:e[-+]?[0-9]+)?[-)%‰°$€£¥*?\s]*+"
    r"|[-+]?(?:[0-9]*+[.,][0-9]++\s*+|[0-9]++\s++)(?:[^\W\d]|[/°]){1,4}"
    r"|#[A-Z/0]++[!?]",
    re.I,
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.]) ?\d\d?\1 ?\d{{1,4}}|\d\d?[-/. ]+{_MONTH}[-/, ]+\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})(?:[T, ]+\d\d?:\d\d.*)?|\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?",
    re.I,
)
DATES_HINT = "give it as a number, such as the days since the start of the study"


def tidy(cell: str) -> str:
    """Without the padding and the invisible characters that copying leaves behind."""
    if not (cell.isascii() and cell.isprintable()):
        cell = "".join(c for c in cell if c != "\0" and unicodedata.category(c) != "Cf")
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u202f", " ")
    return cell.strip()


def number_in(cell: str, decimal: str = ".") -> float | None:
    """The value of a tidy cell: NaN if it is marked as missing, and None if it is text."""
    if cell in _MISSING:
        return math.nan
    if not cell.isascii():
        cell = cell.translate(_TYPESET)
    if decimal == ",":
        cell = cell.replace(".", "?").replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None


class Cells:
    """The cells of one variable, taken in batches so that numbers are never all held as text."""

    def __init__(self, decimal: str = ".") -> None:
        self._decimal = decimal
        self._labels: dict[str, int] = {}  # each text that is not a number, counted from 1
        self._numbers, self._which = [np.empty(0)], [np.empty(0, np.int32)]

    def add(self, cells: Sequence[str]) -> None:
        numbers, which = self._plain(cells), np.zeros(len(cells), np.int32)
        if numbers is None:
            seen: dict[str, int] = {}
            order = np.array([seen.setdefault(cell, len(seen)) for cell in cells], int)
            read = np.array([self._read(tidy(cell)) for cell in seen])
            numbers, which = read[order, 0], read[order, 1].astype(np.int32)
        self._numbers.append(numbers)
        self._which.append(which)

    def _plain(self, cells: Sequence[str]) -> np.ndarray | None:
        joined = "|".join(cells)
        if self._decimal == ",":
            joined = joined.replace(".", "?").replace(",", ".")
        if not _PLAIN.fullmatch(joined):
            return None
        words = ["nan" if word in _MISSING else word for word in joined.split("|")]
        try:
            return np.array(words, float) if len(words) == len(cells) else None
        except ValueError:
            return None

    def _read(self, cell: str) -> tuple[float, int]:
        if (number := number_in(cell, self._decimal)) is not None:
            return number, 0
        return math.nan, self._labels.setdefault(cell, len(self._labels) + 1)

    def variable(self, name: str, locate: Locate, span: Span | None) -> Data:
        """A flat array of numbers or of codes, or the reason why there is none."""
        numbers, which = np.concatenate(self._numbers), np.concatenate(self._which)
        labels, data = list(self._labels), Data()
        if not labels:
            return Data({name: numbers})
        is_number = ~np.isnan(numbers)
        if _are_logical(labels, numbers[is_number]):
            truth = np.array([0, *(_LOGICAL[label.lower()] for label in labels)])
            return Data({name: np.where(which > 0, truth[which], numbers)})

        def like(pattern: re.Pattern[str]) -> np.ndarray:
            return np.array([False, *(bool(pattern.fullmatch(text)) for text in labels)])[which]

        is_label, is_date = which > 0, like(_DATE)
        is_quantity = like(_QUANTITY) & ~is_date
        if 2 * is_date.sum() > (is_label | is_number).sum():
            data.leave_out(name, "it holds dates or times", span, DATES_HINT)
        elif is_number.any() or 2 * is_quantity.sum() >= is_label.sum():
            first = int(np.argmax(is_label))
            (where, place), text = locate(first), labels[which[first] - 1]
            message = f"{name} is not all numbers: {where} holds {shown(text)}"
            if 2 * (is_number | is_quantity).sum() < is_label.sum():
                message += f", and {locate(int(np.argmax(is_number)))[0]} a number"
            data.unread[name] = error("data-value", message, place, self._advice(text))
        else:
            levels = sorted(labels, key=alphabetical)
            codes = {level: code for code, level in enumerate(levels, 1)}
            data.arrays[name] = np.array([math.nan, *map(codes.get, labels)], float)[which]
            data.codings[name] = Coding(tuple(levels), span=span)
        return data

    def _advice(self, text: str) -> str:
        if re.fullmatch(r"[-+−]?[0-9]+(?:[.,'’ ][0-9]+)+", text):
            mark = "comma" if self._decimal == "," else "point"
            return f"write numbers with a decimal {mark} throughout, and no thousands separators"
        if _QUANTITY.fullmatch(text):
            return "write a plain number, such as -1.5, with no unit or sign of currency"
        return "write a number, or NA if it is missing; in a column of labels, none may be a number"


def _are_logical(labels: list[str], numbers: np.ndarray) -> bool:
    # A column of nothing but F is a sex or a site more often than it is FALSE.
    words = {label.lower() for label in labels}
    either = words <= {"true", "false"} or set(labels) == {"T", "F"}
    return either and bool(np.isin(numbers, (0, 1)).all())


def alphabetical(label: str) -> tuple[str, str]:
    """The order of a dictionary, whatever the machine's locale."""
    letters = unicodedata.normalize("NFD", label.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c)), label.swapcase()
