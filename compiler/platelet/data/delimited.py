"""CSV and its kin: which separator, which decimal mark, and where each cell is in the text."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import Any

from platelet.data.contents import NAME, Data, refuse
from platelet.data.headers import is_figure
from platelet.data.tables import HEAD_ROWS, Sheet, read_sheet
from platelet.diagnostics import Source, Span, note, warning

_SEPARATORS = "\t;|, "  # of two that fit equally well, the first is the more likely
_BLOCK = 1 << 18
_DECLARED = re.compile(r'"?sep=(.)"?[ \t]*\n', re.I)
_WITH_COMMA = re.compile(r"[-+−]?[0-9]*,[0-9]+(?:[eE][-+]?[0-9]+)?")
_WITH_POINT = re.compile(r"[-+−]?[0-9]*\.[0-9]+(?:[eE][-+]?[0-9]+)?")
_LONE_NUMBER = re.compile(rf"{_WITH_COMMA.pattern}|[-+−]?[0-9]+|NA")
_END_SPACES = re.compile(r"(?<! ) ++$", re.M)
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def read_delimited(source: Source, variable: str | None) -> Data:
    text = _Text(source)
    sample = [cell.strip() for row in text.sample(text.separator, 2000) for cell in row]
    commas, points = ([c for c in sample if own.fullmatch(c)] for own in (_WITH_COMMA, _WITH_POINT))
    # 1,234 is a decimal only beside semicolons, or beside a number such as 1,5.
    sure = text.separator == ";" or not all(map(_THOUSANDS.fullmatch, commas))
    plain_points = [cell for cell in points if not _THOUSANDS.fullmatch(cell)]
    decimal = "," if sure and len(commas) > len(plain_points) else "."
    data = read_sheet(Sheet(source.name, text.rows(), text.locate, decimal), variable)
    if decimal == "," and text.separator != ";":
        data.notes.append(note("data-layout", f"{source.name} is read with decimal commas"))
    if decimal == "." and text.separator == ";" and points and not plain_points:
        start = source.text.find(points[0])
        message = f"{points[0]} is read with a decimal point, though it could be in thousands"
        place = Span(source, start, start + len(points[0]))
        data.notes.append(warning("data-layout", message, place, "remove any thousands separators"))
    return data


class _Text:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._split: dict[int, list[tuple[int, int]]] = {}  # the cells of the lines asked about
        declared = _DECLARED.match(source.text)
        declared = declared if declared and declared[1] in _SEPARATORS + ":" else None
        self.start = declared.end() if declared else 0
        self.separator = declared[1] if declared else self._guess_separator()

    def _blocks(self, separator: str) -> Iterator[io.StringIO]:
        text, start = self.source.text, self.start
        while start < len(text):
            end = text.find("\n", start + _BLOCK) + 1 or len(text)
            block = text[start:end]
            if separator == " ":
                block = block.replace("\t", " ")
                if not start:  # numpy.savetxt writes the header as a comment
                    block = re.sub(r"\A# (?=.*\n *[-+.0-9])", "", block)
            if " \n" in block or block.endswith(" "):
                block = _END_SPACES.sub("", block)
            yield io.StringIO(block)
            start = end

    def _reader(self, separator: str, strict: bool = True) -> Any:
        lines = chain.from_iterable(self._blocks(separator))
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)

    def sample(self, separator: str, most: int = HEAD_ROWS) -> list[list[str]]:
        rows, cells = [], 0
        with suppress(csv.Error):  # reported with its place when the rows are read in earnest
            for row in islice(self._reader(separator, strict=False), 10 * most):
                if "".join(row).strip() and not separator.join(row).startswith("# "):
                    rows.append(row)
                    cells += len(row)
                if len(rows) == most or (cells > 100_000 and len(rows) > 3):
                    break
        return rows

    def _guess_separator(self) -> str:
        lines = [",".join(row) for row in self.sample(",")]
        one_name = bool(lines and NAME.fullmatch(lines[0].strip()))
        if one_name and all(_LONE_NUMBER.fullmatch(line.strip()) for line in lines[1:]):
            return "\t"  # a single column, in which a comma is a decimal mark

        def fit(separator: str) -> int:
            rows = self.sample(separator)
            widths = Counter(len(row) for row in rows if len(row) > 1)
            if separator == " " and (
                one_name or not any(is_figure(c) for r in rows[-3:] if len(r) > 1 for c in r)
            ):
                return 0
            most = max(widths.values(), default=0)
            # A title with a space in it does not make two columns of one.
            return (
                most
                if 2 * most > len(rows) or (separator != " " and rows and len(rows[-1]) > 1)
                else 0
            )

        best = max(_SEPARATORS, key=fit)
        return best if fit(best) else "\t" if not any("," in line for line in lines[:1]) else ","

    def rows(self) -> Iterator[list[str]]:
        reader = self._reader(self.separator)
        try:
            if self._lacks_corner:
                yield ["", *next(reader)]
            yield from reader
        except csv.Error as problem:
            start = self.source.start_of(self._lines[-1])
            message = f"this row cannot be split into cells: {problem}"
            hint = 'close each quote before the next separator, and write a quote in a cell as ""'
            refuse("data-syntax", message, Span(self.source, start, start + 1), hint)

    @cached_property
    def _lacks_corner(self) -> bool:
        """R's write.table() gives the column of row names no heading, not even an empty one."""
        rows = self.sample(self.separator)
        if len(rows) < 2 or any(len(row) != len(rows[0]) + 1 or not row[-1] for row in rows[1:]):
            return False
        text = self.source.text
        quoted = text.startswith('"') and text.startswith('"', text.find("\n") + 1)
        numbered = [row[0] for row in rows[1:]] == [str(n) for n in range(1, len(rows))]
        plain = self.separator in " \t" and numbered and not text.startswith(("\n", "#"))
        return (quoted or plain) and not any(map(is_figure, rows[0])) and _could_be_named(rows[1:])

    @cached_property
    def _lines(self) -> list[int]:
        """The line on which each row starts, and then the line after the last that is sound."""
        return self._first_lines(None)

    @cached_property
    def _head_lines(self) -> list[int]:
        return self._first_lines(HEAD_ROWS)

    def _first_lines(self, most: int | None) -> list[int]:
        reader, first = self._reader(self.separator), 1 + bool(self.start)
        lines = [first]
        with suppress(csv.Error):
            for _ in islice(reader, most):
                lines.append(first + reader.line_num)
        return lines

    def locate(self, row: int, column: int) -> tuple[str, Span]:
        line = (self._head_lines if row < HEAD_ROWS else self._lines)[row]
        start, end = self._cells(line, max(column - (row == 0 and self._lacks_corner), 0))
        return f"line {line}, column {column + 1}", Span(self.source, start, max(end, start + 1))

    def _cells(self, line: int, column: int) -> tuple[int, int]:
        if line not in self._split:
            text, mark = self.source.text, re.escape(self.separator)
            start = (
                len(text) - len(text.split("\n", line - 1)[-1])
                if line <= HEAD_ROWS
                else self.source.start_of(line)
            )
            cell = re.compile(rf' *+("(?:[^"]|"")*+"|[^{mark}\n]*+)({mark})?')
            self._split[line] = spans = []
            while found := cell.match(text, start):
                spans.append(found.span(1))
                if not found[2]:
                    break
                start = found.end()
        spans = self._split[line]
        return spans[min(column, len(spans) - 1)]


def _could_be_named(rows: list[list[str]]) -> bool:
    """Whether the first cells could be the names of these rows, of which none is a header."""
    return len({row[0] for row in rows}) == len(rows) and any(map(is_figure, rows[0]))
