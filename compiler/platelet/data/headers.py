"""Where a table starts: under any title, and with or without names for its columns and rows."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from platelet.data.cells import number_in
from platelet.data.contents import NAME

Row = tuple[int, list[str]]  # its place among all the rows, from 0, and its tidy cells
_FIGURE = re.compile(r"[-+−(]?[$€£]?[0-9][-0-9.,:/ ]*+[%)]?")


@dataclass(frozen=True)
class Layout:
    start: int  # the row of the header, or of the first values if there is none
    names: list[str] | None
    width: int
    row_names: bool = False


def is_figure(cell: str) -> bool:
    number = number_in(cell)
    return bool(_FIGURE.fullmatch(cell)) if number is None else not math.isnan(number)


def is_word(cell: str) -> bool:
    logical = cell.lower() in ("true", "false")
    return number_in(cell) is None and not is_figure(cell) and not logical


def reach(cells: list[str]) -> int:
    """The number of cells up to the last that is filled."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def find_header(head: list[Row]) -> Layout | None:
    """The row that is most like a list of names, among the first few that are not blank."""
    # A comment may have more words than the header, but a header may start with # too.
    last = len(head[-1][1])
    head = [row for row in head if not row[1][0].startswith("#") or reach(row[1]) <= last] or head
    while last == 1 and head[1:] and head[0][1][0].startswith("#") and is_word(head[1][1][0]):
        head = head[1:]  # above a single column, width does not tell a comment from the header
    skip = int(max(reach(cells) for _, cells in head) > 1)  # the corner may well be empty
    # For each row, the columns that hold a number somewhere below it.
    below: list[set[int]] = [set()]
    for _, cells in head[:0:-1]:
        below.insert(0, below[0] | {place for place, cell in enumerate(cells) if is_figure(cell)})

    def merit(which: int) -> tuple[int, bool, bool, int]:
        number, cells = head[which]
        words = {cell for cell in cells[skip:] if is_word(cell)}
        heads_numbers = any(is_word(cells[place]) for place in below[which] if place < len(cells))
        valid = all(NAME.fullmatch(cell) for cell in cells if cell)
        after_gap = which > 0 and head[which - 1][0] < number - 1
        return len(words), heads_numbers and valid, heads_numbers and after_gap, -which

    # Once a row has numbers under the names of the best row so far, the table has begun.
    best = 0
    for which in range(1, len(head)):
        names, cells = head[best][1], head[which][1]
        full = reach(names) >= max(reach(row) for _, row in head[which : which + 3])
        valid = all(NAME.fullmatch(name) for name in names[skip:] if name) and reach(names) > 2
        if full and (valid or merit(best)[1]) and any(map(is_figure, cells)):
            break
        best = max(best, which, key=merit)
    number, names = head[best]
    above = [cells for _, cells in head[:best] if not any(map(is_word, cells))]
    if not any(map(is_word, names[skip:])) or any(reach(c) >= reach(names) for c in above):
        return None
    names = [names[0].lstrip("# "), *names[1 : reach(names)]]
    return Layout(number, names, len(names), row_names=not names[0])


def find_matrix(head: list[Row]) -> Layout:
    """The same for a table that is one variable, and may have no header."""
    width = max(reach(cells) for _, cells in head)
    if not any(is_figure(cell) for _, cells in head for cell in cells):
        named = all(re.fullmatch(r"[^\W\d][\w.]*\d", cell) for cell in head[0][1][1:width])
        named &= any(map(is_word, head[0][1])) and (width > 1 or not is_word(head[-1][1][0]))
        if not named and not (head[0][1][0] == "" and any(map(is_word, head[0][1]))):
            return Layout(head[0][0], None, width)
    layout = find_header(head)
    if layout is None or not _mostly_words(layout.names or []):
        while width > 1 and len(head) > 1 and _is_title(head[0][1], head[1:]):
            head = head[1:]
        names = head[0][1][:width] if _numbers_are_names(head) else None
        layout = Layout(head[0][0], names, width, row_names=bool(names and not names[0]))
    body = [c for n, c in head if n > layout.start or (n == layout.start and not layout.names)]
    labelled = all(is_word(cells[0]) for cells in body)
    labelled &= not any(is_word(cell) for cells in body for cell in cells[1:2])
    labelled &= layout.width > 1 and len({cells[0] for cells in body}) == len(body)
    return Layout(layout.start, layout.names, layout.width, layout.row_names or labelled)


def _mostly_words(names: list[str]) -> bool:
    """One word in a row of numbers is a bad cell, and must not turn that row into a header."""
    if any(map(is_figure, names)) and not is_word(names[0]):
        return False
    return 2 * sum(map(is_word, names)) > len(names) - 1


def _is_title(cells: list[str], rest: list[Row]) -> bool:
    labelled = len(cells) == len(rest[-1][1]) and is_word(rest[-1][1][0]) and " " not in cells[0]
    return cells[0].startswith("# ") or (reach(cells) == 1 and is_word(cells[0]) and not labelled)


def _numbers_are_names(head: list[Row]) -> bool:
    """As in `site,2019,2020`, or in `,0,1` above rows that are numbered or named."""
    corner, *cells = head[0][1][: reach(head[0][1])] or [""]
    if not counts_up(cells, by_one=False) or len(head) < 2:
        return False
    firsts = [cells[0] for _, cells in head[1:]]
    if not corner:
        return all(map(is_word, firsts)) or (counts_up(firsts) and counts_up(cells))
    years = all(1800 <= int(cell) <= 2200 for cell in cells)
    visits = counts_up(cells) and cells[0] == "1" and len(cells) > 2
    return is_word(corner) and (years or visits)


def counts_up(cells: list[str], by_one: bool = True) -> bool:
    if not cells or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return False
    gaps = [int(later) - int(earlier) for earlier, later in pairwise(cells)]
    return all(gap == 1 if by_one else gap > 0 for gap in gaps)
