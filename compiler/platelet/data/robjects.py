"""R's objects, whether they were written as text or saved in binary, as named arrays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from platelet import limits
from platelet.data.cells import DATES_HINT, Cells
from platelet.data.contents import Coding, Data, refuse
from platelet.diagnostics import Diagnostic, Span, listed, note

Order = Literal["row", "column"]


@dataclass
class RObject:
    """A flat vector of floats or of text (dtype object), a list, or something with no data."""

    vector: np.ndarray | None = None
    items: list[RObject] | None = None
    attributes: dict[str, RObject] = field(default_factory=dict)
    span: Span | None = None
    kind: str = "NULL"  # what to call it, if it is neither a vector nor a list
    order: Order | None = None  # in which the vector fills an array; None until that is settled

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


def read_objects(variables: list[tuple[str, RObject]]) -> Data:
    """Vectors and arrays keep their names, and lists and data frames give their members."""
    data, inner = Data(), []
    for name, value in dict(variables).items():
        if name.startswith(".RNG.") or name == ".Random.seed":
            continue
        if value.items is None:
            data.update(_variable(name, value))
        elif "POSIXlt" in value.words("class"):
            data.leave_out(name, "it holds dates or times", value.span, DATES_HINT)
        elif not all(member for member, _ in value.members()):
            data.leave_out(name, "it is a list whose members have no names", value.span)
        elif twice := repeated(value.words("names")):
            data.leave_out(name, f"it has two members called {twice[0]}", value.span)
            data.leave_out(twice[0], f"{name} has two members of that name", value.span)
            inner.append(
                (name, value, read_objects([m for m in value.members() if m[0] not in twice]))
            )
        else:
            members = read_objects(value.members())
            is_table = "data.frame" in value.words("class")
            inner.append((name, value, members.tabulate() if is_table else members))
    outer = {*data.arrays, *data.unread}
    _add_members(data, [(name, members) for name, _, members in inner])
    for name, value, members in inner:
        if name not in data.arrays and name not in data.unread:
            matrix = as_matrix(value, members) if "data.frame" in value.words("class") else None
            if matrix is None:
                data.leave_out(name, "it is a list, and only its members are data", value.span)
            else:
                data.arrays[name] = matrix
            data.spare[name] = tuple(own for own in members.arrays if own not in outer)
    return data


def as_matrix(frame: RObject, members: Data) -> np.ndarray | None:
    """rjags passes a data frame of numbers to the model as a matrix."""
    columns = [np.atleast_1d(members.arrays[n]) for n, _ in frame.members() if n in members.arrays]
    alike = len(columns) == len(frame.members()) and len({len(column) for column in columns}) == 1
    return np.column_stack(columns) if alike and all(c.ndim <= 2 for c in columns) else None


def coded_columns(matrix: str, data: Data, columns: Collection[str]) -> list[Diagnostic]:
    """Notes on the columns of labels in a matrix. The model has no name by which to recode them."""
    return [
        note("data-codes", f"in {matrix}, {name} is coded as {coding.described()}", coding.span)
        for name, coding in data.codings.items()
        if name in columns
    ]


def _add_members(data: Data, inner: list[tuple[str, Data]]) -> None:
    """A member goes by its own name, unless something different has that name too."""
    outer = {*data.arrays, *data.unread}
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
                first = holders[0][1]
                data.update(first.only(name, name))
                data.spare |= {name: first.spare[name]} if name in first.spare else {}
            continue
        longer = [f"{owner}.{name}" for owner, _ in holders]
        for (_, part), long in zip(holders, longer, strict=True):
            if long not in outer:
                data.update(part.only(name, long))
                data.spare[long] = ()
        if name in outer:
            message = f"{name} is the variable of that name, and not the member {listed(longer)}"
            data.notes.append(note("data-name", message))
        else:
            data.leave_out(name, "several lists hold one", None, f"call them {listed(longer)}")


def _same(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second, True)


def _variable(name: str, value: RObject) -> Data:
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
    array = vector.reshape(shape, order="C" if value.order == "row" else "F")
    if value.is_text:
        return _text_variable(name, array, value.span)
    data.arrays[name] = array
    if levels := value.words("levels"):
        data.codings[name] = Coding(tuple(levels), True, value.span)
    return data


def _text_variable(name: str, array: np.ndarray, span: Span | None) -> Data:
    def locate(index: int) -> tuple[str, Span | None]:
        place = ",".join(str(i + 1) for i in np.unravel_index(index, array.shape))
        return f"{name}[{place}]" if place else name, span

    cells = Cells()
    cells.add(array.ravel().tolist())
    data = cells.variable(name, locate, span)
    if name in data.arrays:
        data.arrays[name] = data.arrays[name].reshape(array.shape)
    if array.ndim == 0 and data.codings:  # one label alone is a title or a mistake, not a factor
        data = Data()
        data.leave_out(name, "it is text", span)
    return data


def repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1 and name]
