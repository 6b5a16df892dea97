"""Python's own values: mappings, nested lists, and the arrays of NumPy, pandas and xarray."""

from __future__ import annotations

import datetime
import numbers as abstract
import sys
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from platelet import limits
from platelet.data.contents import DEPTH, UNNAMED, Allowance, Data, refuse
from platelet.data.robjects import (
    RObject,
    as_matrix,
    coded_columns,
    numbers,
    read_objects,
    repeated,
    texts,
)
from platelet.diagnostics import Span

# The place in a text, if there is one, of the value under a path of keys.
Places = Callable[[tuple[str, ...]], Span | None]


def read_python(source: Any) -> Data:
    """A whole source of data."""
    if _is(source, "pandas", "Series") or _is(source, "xarray", "DataArray"):
        if source.name is None:
            refuse("data-value", f"this {type(source).__name__} has no name to be known by")
        source = {source.name: source}
    if not (isinstance(source, Mapping) or _is(source, "pandas", "DataFrame")):
        hint = "give a path, a DataFrame, or a mapping from names to values"
        refuse("data-value", f"cannot read data from a {type(source).__name__}", hint=hint)
    if _is(source, "pandas", "DataFrame") and (twice := repeated(list(map(str, source.columns)))):
        refuse("data-value", f"the DataFrame has two columns called {twice[0]}")
    converter, data = _Converter(lambda path: None), Data()
    for key, value in source.items():
        name = str(key)
        found = converter.convert(value, (name,))
        if found.items is None:
            data.update(read_objects([(name, found)]))
            continue
        # A table under a name is a matrix. Its columns must not become variables unasked.
        members = read_objects(found.members())
        if (matrix := as_matrix(found, members) if found.words("class") else None) is None:
            data.leave_out(name, "it is not an array or a table of numbers", None)
        else:
            notes = members.notes + coded_columns(name, members, members.arrays)
            data.update(Data({name: matrix}, notes))
    return data.tabulate() if _is(source, "pandas", "DataFrame") else data


def read_parsed(value: Any, places: Places) -> Data:
    """What JSON or YAML holds. Mappings within mappings give their members, as R's lists do."""
    return read_objects([(UNNAMED, _Converter(places).convert(value, ()))])


def _is(value: Any, module: str, kind: str) -> bool:
    """Nobody holds an object of a library that has not been imported."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], kind, ()))


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


class _Converter:
    def __init__(self, places: Places) -> None:
        self.places, self.allowance = places, Allowance()

    def convert(self, value: Any, path: tuple[str, ...]) -> RObject:
        span = self.places(path)
        if len(path) > DEPTH:
            refuse("too-large", f"the data are nested more than {DEPTH} deep", span)
        found = self._object(value, path, span)
        found.span = span
        return found

    def _object(self, value: Any, path: tuple[str, ...], span: Span | None) -> RObject:
        name = path[-1] if path else UNNAMED
        if _is(value, "pandas", "DataFrame"):
            columns = [(str(key), column) for key, column in value.items()]
            return self._list(columns, path, "data.frame")
        if isinstance(value, Mapping):
            if value and list(map(str, value)) == list(map(str, range(len(value)))):
                return self._object(list(value.values()), path, span)  # as pandas writes a column
            return self._list([(str(key), member) for key, member in value.items()], path)
        if _is_list(value):
            self.allowance.spend_on_array(_first_extents(value), span, name)
            if value and all(isinstance(row, Mapping) for row in value):
                keys = dict.fromkeys(key for row in value for key in row)
                self.allowance.spend(len(keys) * len(value), span, name)
                columns = [(str(key), [row.get(key) for row in value]) for key in keys]
                return self._list(columns, path, "data.frame")
            return _nested(value, name, span)
        if getattr(getattr(value, "dtype", None), "name", None) == "category":
            coded = getattr(value, "array", value)
            factor = _array(np.where(coded.codes < 0, np.nan, coded.codes + 1.0))
            factor.attributes["levels"] = texts(list(map(str, coded.categories)))
            return factor
        array = value if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.size > limits.ELEMENTS or array.ndim > limits.DIMENSIONS:
            Allowance().spend_on_array(array.shape, span, name)
        return _array(array)

    def _list(self, members: list[tuple[str, Any]], path: tuple[str, ...], *kind: str) -> RObject:
        self.allowance.spend(100 * len(members), self.places(path))  # each costs more than a number
        items = [self.convert(member, (*path, name)) for name, member in members]
        names = texts([name or "?" for name, _ in members])
        return RObject(items=items, attributes={"names": names, "class": texts([*kind])})


def _first_extents(value: Any) -> list[float]:
    shape: list[float] = []
    while _is_list(value) and len(shape) <= limits.DIMENSIONS:
        shape.append(len(value[: limits.ELEMENTS + 1] if isinstance(value, range) else value))
        value = value[0] if value else None
    return shape


def _nested(value: Sequence[Any], name: str, span: Span | None) -> RObject:
    if any(np.ma.isMaskedArray(row) for row in value[:1]):
        value = [np.ma.filled(np.ma.asarray(row, float), np.nan) for row in value]
    try:
        array = np.array(value, object)
    except ValueError:
        return RObject(kind="not a rectangular array")
    kinds = set(map(type, array.ravel()))
    if any(issubclass(kind, list | tuple | range | np.ndarray) for kind in kinds):
        sizes = [len(row) if _is_list(row) else np.size(row) for row in array.ravel()]
        if (odd := next((i for i, size in enumerate(sizes) if size != sizes[0]), None)) is not None:
            places = (
                ",".join(str(i + 1) for i in np.unravel_index(k, array.shape)) for k in (0, odd)
            )
            first, other = (f"{name}[{place},]" for place in places)
            message = f"{name} is not rectangular: {first} has {sizes[0]} values, "
            message += f"and {other} has {sizes[odd]}"
            refuse("data-value", message, span, "pad the short rows with missing values")
    return _array(array)


def _array(array: np.ndarray) -> RObject:
    kind = array.dtype.kind
    if kind not in "biufOUST":
        return RObject(kind=_KINDS.get(kind, f"of type {array.dtype}"))
    if np.ma.isMaskedArray(array):
        hidden = np.ma.getmaskarray(array)
        array = np.where(hidden, np.nan if kind in "biuf" else np.array(None), np.ma.getdata(array))
    flat = np.asarray(array).ravel()
    if kind in "biuf" or set(map(type, flat)) <= {float, bool, type(None)}:
        found = numbers(flat.astype(float))
    else:
        cells = list(map(_cell, flat.tolist()))
        if None in cells:
            return RObject(kind=f"a {type(flat[cells.index(None)]).__name__}, not a number")
        found = RObject(np.array(cells, object))
    found.attributes = {"dim": numbers(array.shape)} if array.ndim else {}
    found.order = "row"
    return found


_KINDS = {"M": "made of dates", "m": "made of durations", "c": "complex"}


def _cell(value: Any) -> str | None:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = None if np.ma.is_masked(value) else value.item()
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, abstract.Real | Decimal | np.bool_) and not isinstance(
        value, np.timedelta64
    ):
        try:
            return repr(float(value))
        except OverflowError:
            return None
    return None
