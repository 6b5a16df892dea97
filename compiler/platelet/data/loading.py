"""Read each source of data, and merge what they hold.

The readers of text are imported where they are used, since a spec brings its data along.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from platelet import limits
from platelet.data.contents import NAME, UNNAMED, Data, refuse, shown
from platelet.data.objects import read_python
from platelet.data.robjects import coded_columns, read_objects
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, listed, warning
from platelet.files import read_bytes


@dataclass(frozen=True)
class DataFile:
    """The bytes of a file, so that another machine can read it. `variable` names its one array."""

    name: str
    content: bytes = field(repr=False)
    variable: str | None = None

    @staticmethod
    def split(given: str | os.PathLike[str]) -> tuple[str | None, str]:
        """The parts of NAME=PATH, unless a file has that whole text as its name."""
        if isinstance(given, str) and not os.path.lexists(given):
            name, _, path = given.partition("=")
            if path and NAME.fullmatch(name):
                return name, os.path.expanduser(path)
        return None, os.fspath(given)

    @classmethod
    def open(cls, given: str | os.PathLike[str]) -> DataFile:
        variable, path = cls.split(given)
        return cls(path, read_bytes(path, limits.DATA_BYTES), variable)


class _Labelled(Protocol):
    """The objects of pandas and xarray, described without importing either."""

    def to_dict(self) -> Any: ...


DataSource = str | os.PathLike[str] | Mapping[str, Any] | _Labelled | DataFile | Data


ParsedFiles = dict[tuple[str, str | None, str | None], tuple[bytes, Data]]
_parsed: ContextVar[ParsedFiles | None] = ContextVar("parsed", default=None)


@contextmanager
def reusing(parsed: ParsedFiles) -> Iterator[None]:
    """Within the block, a file is parsed only if `parsed` does not hold it with the same bytes."""
    token = _parsed.set(parsed)
    try:
        yield
    finally:
        _parsed.reset(token)


def load_data(
    sources: Iterable[DataSource],
    array_order: str | None = None,
    used: Collection[str] | None = None,
) -> Data:
    """Merge the sources; a later value replaces an earlier one of the same name.

    `used` are the model's variables. With them, a column that cannot be read is an error only if
    the model needs it, and a data frame is a matrix where the model calls it by name.
    """
    if array_order not in (None, "row", "column"):
        raise ValueError(f"array_order must be row or column, not {array_order!r}")
    merged = Data()
    for source in sources:
        merged.update(_chosen(_load(source, array_order), used or ()))
    faults, spare = [], merged.spare_columns(used or ())
    wanted = {name.casefold() for name in used or ()}
    for name, why in merged.unread.items():
        if why.severity == "error" if used is None else name in used:
            faults.append(replace(why, severity="error"))
        elif name not in spare or name.casefold() in wanted:
            merged.notes.append(
                replace(why, severity="warning") if why.severity == "error" else why
            )
    if faults:
        raise ModelError(*faults, *(own for own in merged.notes if own.code == "data-layout"))
    return Data(merged.arrays, merged.notes, codings=merged.codings, tables=merged.tables)


def parse_setting(setting: str) -> Data:
    """`NAME=VALUE`, where the value is written as in R or in JSON."""
    from platelet.data.jsontext import read_json
    from platelet.data.rtext import RText

    source = Source("--set", setting)
    name, equals, written = setting.partition("=")
    span, name = Span(source, len(name) + 1, len(setting)), name.strip()
    if not equals or not NAME.fullmatch(name):
        message = f"expected NAME=VALUE, not {shown(setting)}"
        hint = "set a whole variable, as in N=10 or 'x=c(1, 2)'"
        refuse("data-syntax", message, Span(source, 0, len(setting)), hint)
    if written.lstrip().startswith("[") or written.strip() in ("true", "false", "null"):
        data = _named(read_json(span), name, source.name)
    else:
        reader = RText(span)
        data = read_objects([(name, reader.value())])
        if reader.skip() < span.end:
            reader.expected("nothing more", "write several values as 'x=c(1, 2)' or 'x=[1, 2]'")
    if name in data.unread:
        raise ModelError(replace(data.unread[name], severity="error"))
    return data


def _load(source: DataSource, array_order: str | None) -> Data:
    if isinstance(source, Data):
        return source
    if isinstance(source, str | os.PathLike):
        source = DataFile.open(source)
    if not isinstance(source, DataFile):
        return read_python(source)
    if (parsed := _parsed.get()) is None:
        return _load_file(source, array_order)
    key = (source.name, source.variable, array_order)
    if key not in parsed or parsed[key][0] != source.content:
        parsed[key] = source.content, _load_file(source, array_order)
    return parsed[key][1]


def _load_file(source: DataFile, array_order: str | None) -> Data:
    from platelet.data.formats import read_file

    data = read_file(source.name, source.content, source.variable, array_order)
    if source.variable:
        data = _named(data, source.variable, source.name)
    elif UNNAMED in data.unread and UNNAMED not in data.spare:
        raise ModelError(_placed(replace(data.unread[UNNAMED], severity="error"), source.name))
    elif UNNAMED in data.arrays and UNNAMED not in data.spare:
        hint = f"name it, as in --data Y={source.name}"
        refuse("data-format", f"{source.name} holds an array with no name", hint=hint)
    data.discard(UNNAMED)
    data.notes = [_placed(own, source.name) for own in data.notes]
    data.unread = {name: _placed(why, source.name) for name, why in data.unread.items()}
    return data


def _placed(diagnostic: Diagnostic, file: str) -> Diagnostic:
    """A binary file has no lines to show, so the message names it."""
    if diagnostic.span is not None or file in diagnostic.message:
        return diagnostic
    return replace(diagnostic, message=f"{diagnostic.message} (in {file})")


def _named(data: Data, variable: str, file: str) -> Data:
    """The variable of that name, or else the one table or array that the file holds."""
    own = [name for name in (*data.arrays, *data.unread) if name not in data.spare]
    tables = [name for name in data.spare if name in data.arrays and {*own} <= {*data.spare[name]}]
    choices = [variable] if variable in (*own, *data.arrays) else own if len(own) == 1 else tables
    if len(choices) != 1:
        held = listed(own) or "nothing"
        refuse("data-format", f"{file} holds {held}, and not one array to be called {variable}")
    chosen = data.only(choices[0], variable)
    chosen.notes = data.notes + coded_columns(variable, data, data.spare.get(choices[0], ()))
    return chosen


def _chosen(data: Data, used: Collection[str]) -> Data:
    """Without the second readings that the model has no use for."""
    chosen = Data()
    chosen.update(replace(data, spare={}))
    for name, members in data.spare.items():
        both = [member for member in members if member in used]
        if name in used and both:
            message = (
                f"the model's {name} is not given the table {name}, whose {listed(both)} it uses"
            )
            chosen.notes.append(warning("data-name", message, hint="rename one of them"))
        elif name in used and name in data.arrays:
            chosen.notes += coded_columns(name, data, members)
        for dropped in members if name in used and not both else (name,):
            chosen.discard(dropped)
    return chosen
