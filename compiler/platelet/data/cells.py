"""Text cells to numbers, or to 1-based codes where they are labels."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from platelet.data.contents import Data, listed, shown
from platelet.diagnostics import Span, error, note

# Where the cell with this flat index is: in words, and as a place in a text if there is one.
Locate = Callable[[int], tuple[str, Span | None]]

_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null", "."}
_LOGICAL = {"true": 1.0, "false": 0.0, "t": 1.0, "f": 0.0}
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)", re.I)
# Meant as a quantity, though it cannot be read as one: 12%, $5, 1 234, <0.5, (3), 4.5 kg.
_QUANTITY = re.compile(
    r"[-+(<>≤≥~$€£¥\s]*+[0-9][0-9.,'’_\s]*+(?:e[-+]?[0-9]+)?[-)%‰$€£¥*?\s]*+"
    r"|[-+]?[0-9]*[.,][0-9]+\s*[^\W\d]{1,4}",
    re.I,
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.]) ?\d\d?\1 ?\d{{1,4}}|\d\d?[-/. ]+{_MONTH}[-/, ]+\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})(?:[T, ]+\d\d?:\d\d.*)?|\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?",
    re.I,
)
_MOST_LEVELS_SHOWN = 200
DATES_HINT = "give it as a number, such as the days since the start of the study"


def tidy(cell: str) -> str:
    """Without the padding and the invisible characters that copying leaves behind."""
    if not cell.isascii():
        cell = "".join(c for c in cell if unicodedata.category(c) != "Cf")
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u202f", " ")
    return cell.strip()


def number_in(cell: str, decimal: str = ".") -> float | None:
    """The value of a tidy cell: NaN if it is marked as missing, and None if it is text."""
    if cell in _MISSING:
        return math.nan
    if not cell.isascii():
        cell = re.sub("[−–]", "-", cell)
    if decimal == ",":
        cell = cell.replace(".", "?").replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None


def distinct(cells: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The different cells in order of appearance, and which of them each cell is."""
    numbering: dict[str, int] = {}
    which = np.fromiter((numbering.setdefault(c, len(numbering)) for c in cells), np.intp)
    return list(numbering), which


def read_cells(
    name: str,
    cells: Sequence[str],
    locate: Locate,
    shape: tuple[int, ...] | None = None,
    decimal: str = ".",
) -> Data:
    """One variable from its cells, which run by rows if it has a `shape`."""
    texts, which = distinct(cells)
    which = which if shape is None else which.reshape(shape)
    texts = [tidy(text) for text in texts]
    numbers = [number_in(text, decimal) for text in texts]
    labels = [text for text, number in zip(texts, numbers, strict=True) if number is None]
    # A column of nothing but F is a sex or a site more often than it is FALSE.
    if all(t.lower() in _LOGICAL for t in labels) and _are_logical(labels, numbers):
        values = [_LOGICAL.get(t.lower(), n) for t, n in zip(texts, numbers, strict=True)]
        return Data({name: np.asarray(np.array(values, float)[which])})

    data = Data()
    is_date = np.array([bool(_DATE.fullmatch(text)) for text in texts])
    is_label = np.array([number is None for number in numbers])
    is_number = np.array([number is not None and not math.isnan(number) for number in numbers])
    is_quantity = is_label & ~is_date & np.array([bool(_QUANTITY.fullmatch(t)) for t in texts])
    counts = np.bincount(which.ravel(), minlength=len(texts))
    span = locate(0)[1]
    if counts[is_date].sum() * 2 > counts[is_label | is_number].sum():
        data.leave_out(name, "it holds dates or times", span, DATES_HINT)
    elif is_number.any() or counts[is_quantity].sum() * 2 >= counts[is_label].sum():
        odd = is_label
        if counts[is_label & ~is_quantity].sum() > 4 * counts[is_number | is_quantity].sum():
            odd = is_number | is_quantity
        first = int(np.argmax(odd[which.ravel()]))
        (where, span), text = locate(first), shown(texts[which.flat[first]])
        message = f"{name} is not all numbers: {where} holds {text}"
        hint = "write a plain number, or NA if it is missing; labels should all start with a letter"
        if odd is not is_label:
            message = f"{name} mixes labels with numbers: {where} holds {text}"
        data.unread[name] = error("data-value", message, span, hint)
    else:
        levels = sorted(set(labels), key=alphabetical)
        codes = {level: code for code, level in enumerate(levels, 1)}
        data.arrays[name] = np.asarray(
            np.array([codes.get(t, math.nan) for t in texts], float)[which]
        )
        tell_codes(data, name, levels, span)
    return data


def _are_logical(labels: list[str], numbers: list[float | None]) -> bool:
    others = {number for number in numbers if number is not None and not math.isnan(number)}
    initials = {label.lower() for label in labels if len(label) == 1}
    return not labels or (len(initials) != 1 and others <= {0.0, 1.0})


def alphabetical(label: str) -> tuple[str, str]:
    """The order of a dictionary, whatever the machine's locale."""
    letters = unicodedata.normalize("NFD", label.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c)), label.swapcase()


def tell_codes(data: Data, name: str, levels: Sequence[str], span: Span | None) -> None:
    pairs = [
        f"{code} = {level if level.isprintable() and len(level) <= 40 else shown(level)}"
        for code, level in enumerate(levels, 1)
    ]
    folded = {level.casefold() for level in levels}
    hint = "some labels differ only in upper and lower case" if len(folded) < len(levels) else None
    message = f"{name} is coded as {listed(pairs, _MOST_LEVELS_SHOWN)}"
    data.notes.append(note("data-codes", message, span, hint))
