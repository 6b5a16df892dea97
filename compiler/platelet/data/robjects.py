"""R's objects, whether they were written as text or saved in binary, as named arrays."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from platelet import limits
from platelet.data.cells import DATES_HINT, read_cells, tell_codes
from platelet.data.contents import Data, listed, refuse
from platelet.diagnostics import Span, note

Order = Literal["row", "column"]


@dataclass
class RObject:
    """A flat vector of floats or of text (dtype object), a list, or something with no data."""

    vector: np.ndarray | None = None
    items: list[RObject] | None = None
    attributes: dict[str, RObject] = field(default_factory=dict)
    span: Span | None = None
    kind: str = "NULL"  # what to call it, if it is neither a vector nor a list

    @property
    def is_text(self) -> bool:
        return self.vector is not None and self.vector.dtype == object

    def words(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return [] if found is None or found.vector is None else list(map(as_word, found.vector))

    def members(self) -> list[tuple[str, RObject]]:
        names, items = self.words("names"), self.items or []
        return list(
            zip(names if len(names) == len(items) else [""] * len(items), items, strict=True)
        )


def as_word(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return "NA" if math.isnan(value) else f"{value:.15g}"


def numbers(values: object, span: Span | None = None) -> RObject:
    return RObject(np.asarray(values, float).ravel(), span=span)


def texts(values: list[str], span: Span | None = None) -> RObject:
    return RObject(np.array(values, object), span=span)


def extents(name: str, given: RObject, span: Span | None) -> tuple[int, ...]:
    """The dimensions that an attribute or an argument gives."""
    sizes = given.vector
    if sizes is None or given.is_text or not 0 < sizes.size <= limits.DIMENSIONS:
        refuse("data-value", f"{name} needs 1 to {limits.DIMENSIONS} numbers as dimensions", span)
    if not np.all((sizes >= 0) & (sizes == np.floor(sizes))):
        refuse("data-value", f"the dimensions of {name} are not whole numbers", span)
    if math.prod(max(size, 1.0) for size in sizes.tolist()) > limits.ELEMENTS:
        refuse("too-large", f"{name} would pass the limit of {limits.ELEMENTS:,} values", span)
    return tuple(map(int, sizes))


def read_objects(variables: list[tuple[str, RObject]], order: Order = "column") -> Data:
    """Vectors and arrays keep their names, and lists and data frames give their members."""
    data, inner = Data(), []
    for name, value in dict(variables).items():
        if name.startswith(".RNG.") or name == ".Random.seed":
            continue
        if value.items is None:
            data.update(_variable(name, value, order))
        elif not all(member for member, _ in value.members()):
            data.leave_out(name, "it is a list whose members have no names", value.span)
        else:
            members = read_objects(value.members(), order)
            inner.append((name, members))
            _add_matrix(data, name, value, members)
    _add_members(data, inner)
    return data


def _add_matrix(data: Data, name: str, frame: RObject, members: Data) -> None:
    """rjags passes a data frame of numbers to the model as a matrix."""
    columns = [members.arrays.get(column) for column, _ in frame.members()]
    whole = [np.atleast_1d(column) for column in columns if column is not None]
    alike = len(whole) == len(columns) and len({column.shape for column in whole}) == 1
    own = name not in members.arrays and name not in members.unread
    if "data.frame" in frame.words("class") and alike and own and whole[0].ndim == 1:
        data.arrays[name] = np.column_stack(whole)
        data.spare.add(name)


def _add_members(data: Data, inner: list[tuple[str, Data]]) -> None:
    """A member goes by its own name, unless something different has that name too."""
    outer = {*data.arrays, *data.unread} - data.spare
    owners: dict[str, list[tuple[str, Data]]] = {}
    for owner, members in inner:
        data.notes += members.notes
        for name in (*members.arrays, *members.unread):
            owners.setdefault(name, []).append((owner, members))
    for name, holders in owners.items():
        rivals = [part.arrays.get(name) for _, part in holders]
        rivals += [data.arrays.get(name)] if name in outer else []
        if len(rivals) == 1 or all(_same(rivals[0], rival) for rival in rivals):
            if name not in outer:
                data.update(_renamed(holders[0][1], name, name))
            continue
        longer = [f"{owner}.{name}" for owner, _ in holders]
        for (_, part), long in zip(holders, longer, strict=True):
            if long not in outer:
                data.update(_renamed(part, name, long))
                data.spare.update({long} & data.arrays.keys())
        if name in outer:
            message = f"{name} is the variable of that name, and not the member {listed(longer)}"
            data.notes.append(note("data-name", message))
        else:
            data.leave_out(name, "several lists hold one", None, f"call them {listed(longer)}")


def _same(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second, True)


def _renamed(data: Data, name: str, new: str) -> Data:
    if name in data.unread:
        return Data(unread={new: data.unread[name]})
    return Data({new: data.arrays[name]}, spare={new} if name in data.spare else set())


def _variable(name: str, value: RObject, order: Order) -> Data:
    data, vector, classes = Data(), value.vector, set(value.words("class"))
    if vector is None:
        data.leave_out(name, f"it is {value.kind}", value.span)
        return data
    if classes & {"Date", "POSIXct"}:
        data.leave_out(name, "it holds dates or times", value.span, DATES_HINT)
        return data
    if "integer64" in classes:  # the bits of an integer, kept in a double
        data.leave_out(name, "it is of class integer64", value.span, "save it with as.numeric()")
        return data
    shape: tuple[int, ...] = () if vector.size == 1 else (vector.size,)
    if (given := value.attributes.get("dim")) is not None:
        shape = extents(name, given, value.span)
        if math.prod(shape) != vector.size:
            size = " x ".join(map(str, shape))
            message = f"{name} has {vector.size:,} values, but {size} needs {math.prod(shape):,}"
            refuse("data-value", message, value.span)
    array = vector.reshape(shape, order="C" if order == "row" else "F")
    if value.is_text:
        return read_text_array(name, array, value.span)
    data.arrays[name] = array
    if levels := value.words("levels"):
        tell_codes(data, name, levels, value.span)
    return data


def read_text_array(name: str, array: np.ndarray, span: Span | None) -> Data:
    def locate(index: int) -> tuple[str, Span | None]:
        place = ",".join(str(i + 1) for i in np.unravel_index(index, array.shape))
        return f"{name}[{place}]" if place else name, span

    data = read_cells(name, array.ravel().tolist(), locate, array.shape)
    if array.ndim == 0 and data.notes:  # one label alone is a title or a mistake, not a factor
        data = Data()
        data.leave_out(name, "it is text", span)
    return data


def repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1 and name]
