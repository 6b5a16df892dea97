"""Evaluate an expression for all the iterations of its loops at once.

What depends on the data alone comes out as numbers, and the rest as nodes of the circuit. A value
has one leading axis for the iterations, of length 1 if it is the same in all, and no other axis of
extent 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from platelet import limits
from platelet.circuit.graph import Circuit, groups, require_room
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, is_constant, known, rearrange, select, wrap
from platelet.diagnostics import ModelError, error
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.library import FUNCTIONS, OPERATORS, Function
from platelet.library.distribution import Unsupported
from platelet.library.functions import SHAPE_FUNCTIONS, ShapeError, flat
from platelet.network import faults
from platelet.network.bound import Frame, Variable

T = TypeVar("T")


class Ragged(Exception):
    """The iterations differ in shape. Those with equal `keys` can be taken together."""

    def __init__(self, keys: np.ndarray) -> None:
        self.keys = keys


class NotReady(Exception):
    """The expression reads an element that is still to be computed, or whose statement failed."""


class Undefined(Exception):
    """The expression reads elements that nothing defines."""

    def __init__(self, reference: t.Reference, variable: Variable, cells: np.ndarray) -> None:
        self.reference, self.variable, self.cells = reference, variable, cells


def each_shape(frame: Frame, action: Callable[[Frame], T]) -> Iterator[tuple[Frame, T]]:
    """Apply the action to groups of iterations in which no shape varies."""
    pending = [frame]
    while pending:
        part = pending.pop()
        try:
            result = action(part)
        except Ragged as ragged:
            pending += [part[rows] for rows in reversed(groups(ragged.keys))]
        else:
            yield part, result


def dropped(value: Value) -> Value:
    if 1 not in value.shape[1:]:
        return value
    return rearrange(lambda a: a.reshape(len(a), *[n for n in a.shape[1:] if n != 1]), value)


@dataclass
class Tracer:
    circuit: Circuit
    variables: Mapping[str, Variable]

    def value(self, expression: t.Expression, frame: Frame) -> Value:
        match expression:
            case t.Number(number):
                return np.array([number])
            case t.Name(name) if name in frame.counters:
                return frame.counters[name]
            case t.Name() | t.Index():
                return self._read(expression, frame)
            case t.Binary(":", _, _):
                return dropped(self._range(expression, frame))
            case t.Binary(operator, left, right):
                return self._call(OPERATORS.get((operator, 2)), expression, (left, right), frame)
            case t.Unary(operator, operand):
                return self._call(OPERATORS[operator, 1], expression, (operand,), frame)
            case t.Call(function, arguments):
                return self._call(FUNCTIONS.get(function), expression, arguments, frame)

    def fixed(self, expression: t.Expression, frame: Frame) -> np.ndarray:
        value = self.value(expression, frame)
        if not is_constant(value).all():
            raise ModelError(faults.not_fixed(expression))
        return known(value)

    def whole(self, expression: t.Expression, frame: Frame) -> np.ndarray:
        return _rounded(self.fixed(expression, frame), expression, frame)

    def range_ends(self, expression: t.Binary, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """The first value and the length of a:b in each iteration."""
        first, last = self.whole(expression.left, frame), self.whole(expression.right, frame)
        if first.ndim > 1 or last.ndim > 1:
            subject = f"the range {expression_text(expression)}"
            shapes = first.shape[1:], last.shape[1:]
            raise ModelError(faults.wrong_shape(expression.span, subject, "two scalars", shapes))
        length = np.maximum(last - first + 1, 0)
        if length.max() > limits.ELEMENTS:
            raise ModelError(faults.too_large(expression.span, "this range", length.max()))
        return first, length.astype(np.int64)

    def subscripts(self, reference: t.Reference, variable: Variable, frame: Frame) -> list[Value]:
        """For each dimension, the subscripts from 1 as (iterations, count); they may be unknown."""
        written = (
            reference.subscripts
            if isinstance(reference, t.Index)
            else (None,) * len(variable.shape)
        )
        shape = extents(reference, variable)
        return [self.subscript(s, extent, frame) for s, extent in zip(written, shape, strict=True)]

    def subscript(self, expression: t.Expression | None, extent: int, frame: Frame) -> Value:
        if expression is None:
            return np.arange(1.0, extent + 1)[None]
        index = flat(self.value(expression, frame))
        certain = is_constant(index).all(axis=1)
        if certain.all():
            return _rounded(known(index), expression, frame)
        if certain.any():
            raise Ragged(np.asarray(certain))
        return index

    def _variable(self, reference: t.Reference) -> Variable:
        if reference.name not in self.variables:
            raise NotReady
        return self.variables[reference.name]

    def _read(self, reference: t.Reference, frame: Frame) -> Value:
        if reference.name in frame.counters:
            raise ModelError(
                error(
                    "subscript-count",
                    f"{reference.name} is a loop counter here, so it takes no subscript",
                    reference.span,
                )
            )
        variable = self._variable(reference)
        subscripts = self.subscripts(reference, variable, frame)
        cells = cells_at(reference, variable, subscripts, frame)
        unknown = [axis for axis, index in enumerate(subscripts, 1) if isinstance(index, Nodes)]
        if not (ready := variable.ready[cells]).all():
            if (variable.owner[cells[~ready]] >= 0).any():
                raise NotReady
            # An unknown subscript may never point at the holes.
            if not unknown or not ready.any(axis=tuple(unknown)).all():
                raise Undefined(reference, variable, cells[~ready])
        value = variable.read(self.circuit, cells)
        for axis in unknown:
            value = _pick(value, subscripts[axis - 1], axis)
        return dropped(value)

    def _range(self, expression: t.Binary, frame: Frame) -> np.ndarray:
        first, length = self.range_ends(expression, frame)
        if not length.all():
            raise ModelError(faults.empty_range(expression, faults.first_where(frame, length == 0)))
        if (length != length[0]).any():
            raise Ragged(length)
        first = first[:1] if (first == first[0]).all() else first
        require_room(len(first) * int(length[0]))
        return first[:, None] + np.arange(length[0])

    def _outline(self, expression: t.Expression, frame: Frame) -> np.ndarray:
        """An array of the expression's shape, for which its values need not exist."""
        if isinstance(expression, t.Name | t.Index) and expression.name not in frame.counters:
            subscripts = self.subscripts(expression, self._variable(expression), frame)
            return np.broadcast_to(0.0, (1, *[index.shape[1] for index in subscripts]))
        return np.broadcast_to(0.0, self.value(expression, frame).shape)

    def _call(
        self,
        row: Function | None,
        call: t.Expression,
        arguments: tuple[t.Expression, ...],
        frame: Frame,
    ) -> Value:
        if row is None or len(arguments) != (row.arity or max(1, len(arguments))):
            raise NotReady  # the check of names reports these, with or without data
        values = []
        for position, argument in enumerate(arguments):
            if row.name in SHAPE_FUNCTIONS:
                values.append(self._outline(argument, frame))
            elif position in row.fixed:
                values.append(_same_in_all_iterations(self.fixed(argument, frame)))
            else:
                values.append(self.value(argument, frame))
        if row.name == "%*%" and _is_transposed_vector(arguments[1], values[1]):
            hint = "write an outer product in two loops, as M[i, j] <- a[i] * b[j]"
            message = "t() makes a vector a row, which cannot stand on the right of %*%"
            raise ModelError(error("shape-mismatch", message, call.span, hint))
        try:
            if row.name not in SHAPE_FUNCTIONS:
                require_room(max(map(len, values)) * max(math.prod(v.shape[1:]) for v in values))
            result = row.compute(*(aligned(values) if row.elementwise else values))
        except ShapeError as needed:
            shapes = [value.shape[1:] for value in values]
            raise ModelError(faults.wrong_shape(call.span, row.name, str(needed), shapes)) from None
        except Unsupported as reason:
            raise ModelError(error("unsupported", str(reason), call.span)) from None
        return dropped(wrap(self.circuit, result.ids) if isinstance(result, Nodes) else result)


def _is_transposed_vector(expression: t.Expression, value: Value) -> bool:
    """A value keeps no axis of extent 1, so only the text shows that a vector is a row."""
    return isinstance(expression, t.Call) and expression.function == "t" and value.ndim == 2


def aligned(values: list[Value]) -> list[Value]:
    """Only scalars are recycled."""
    shapes = {value.shape[1:] for value in values} - {()}
    if len(shapes) > 1:
        raise ShapeError("arrays of one shape, or scalars")
    if not shapes:
        return values
    widen = (slice(None), *[None] * len(shapes.pop()))
    return [value[widen] if value.ndim == 1 else value for value in values]


def extents(reference: t.Reference, variable: Variable) -> tuple[int, ...]:
    if isinstance(reference, t.Name) or len(reference.subscripts) == len(variable.shape):
        return variable.shape
    if variable.size == 1 and len(reference.subscripts) <= limits.DIMENSIONS:
        return (1,) * len(reference.subscripts)
    raise ModelError(faults.subscript_count(reference, variable.shape))


def cells_at(
    reference: t.Reference, variable: Variable, subscripts: list[Value], frame: Frame
) -> np.ndarray:
    """The cells that cross these subscripts. An unknown subscript stands for its whole extent."""
    shape, axes = extents(reference, variable), []
    for axis, (index, extent) in enumerate(zip(subscripts, shape, strict=True)):
        index = np.arange(1.0, extent + 1)[None] if isinstance(index, Nodes) else index
        axes.append(np.expand_dims(index, tuple(k + 1 for k in range(len(shape)) if k != axis)))
    require_room(np.broadcast(0, *axes).size)
    cells = np.zeros(1, np.int32)
    for index, extent in zip(axes, shape, strict=True):
        if index.size and (index.min() < 1 or index.max() > extent):
            places = np.stack(np.broadcast_arrays(*axes), axis=-1)
            bad = ((places < 1) | (places > shape)).any(axis=-1)
            raise ModelError(
                faults.out_of_range(
                    reference, variable, places[bad], faults.first_where(frame, np.asarray(bad))
                )
            )
        cells = cells * np.int32(extent) + (index.astype(np.int32) - 1)
    if not cells.size:
        raise ModelError(error("empty-range", f"{reference.name} has no elements", reference.span))
    return cells


def _pick(value: Value, index: Value, axis: int) -> Value:
    options = rearrange(lambda a: np.expand_dims(np.moveaxis(a, axis, -1), axis), value)
    others = tuple(k for k in range(1, value.ndim) if k != axis)
    return select(rearrange(lambda a: np.expand_dims(a, others), index), options)


def _rounded(values: np.ndarray, expression: t.Expression, frame: Frame) -> np.ndarray:
    whole = np.rint(values)
    if (bad := ~(np.abs(values - whole) < 1e-7)).any():
        raise ModelError(
            faults.not_whole(expression, values[bad][0], faults.first_where(frame, bad))
        )
    return whole


def _same_in_all_iterations(values: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(values, nan=-1.0)
    if (values != values[:1]).any():
        raise Ragged(values)
    return values[:1]
