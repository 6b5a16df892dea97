"""Arrays of circuit nodes that compute like NumPy arrays, and mix freely with those."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import Circuit, require_room
from platelet.circuit.primitives import CONSTANT, Primitive, Symbolic, Value
from platelet.circuit.simplify import Operands, facts_of, rewrites


class Nodes(Symbolic):
    def __init__(self, circuit: Circuit, ids: np.ndarray) -> None:
        self.circuit, self.ids = circuit, np.asarray(ids)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.ids.shape

    @property
    def ndim(self) -> int:
        return self.ids.ndim

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, key: Any) -> Value:
        return wrap(self.circuit, self.ids[key])

    def __add__(self, other: Value) -> Value:
        return p.total(stack([self, other]))

    def record(self, primitive: Primitive, arguments: tuple[Value, ...]) -> Value:
        rows = (stack(arguments) if primitive.arity else self).ids
        require_room(rows.size)
        ids = apply(self.circuit, primitive, rows.reshape(-1, rows.shape[-1]))
        return wrap(self.circuit, ids.reshape(rows.shape[:-1]))


def apply(circuit: Circuit, primitive: Primitive, rows: np.ndarray) -> np.ndarray:
    """A node for the primitive of each row, or a simpler node that has the same value."""
    rows = circuit.resolve(rows)
    operands = Operands(circuit, rows, lambda ids: Nodes(circuit, ids))
    result = np.empty(len(rows), np.int32)
    pending = ~operands.constant.all(axis=1) | (primitive in (p.cholesky_factor, p.matrix_inverse))
    if not pending.all():
        numbers = operands.values[~pending]
        folded = primitive(*numbers.T) if primitive.arity else primitive(numbers)
        result[~pending] = circuit.constants(folded)
    for mask, build in rewrites(primitive, operands):
        if (chosen := mask & pending).any():
            result[chosen] = ids_of(circuit, build(chosen))
            pending &= ~chosen
    if pending.any():
        rest = rows if pending.all() else rows[pending]
        result[pending] = circuit.append(primitive.code, rest, facts_of(primitive, circuit, rest))
    return result


def wrap(circuit: Circuit, ids: np.ndarray) -> Value:
    """Plain numbers if all the nodes are constants."""
    return Nodes(circuit, ids) if circuit.op[ids].any() else circuit.values(ids)


def ids_of(circuit: Circuit, value: Value) -> np.ndarray:
    return value.ids if isinstance(value, Nodes) else circuit.constants(value)


def is_constant(value: Value) -> np.ndarray:
    if isinstance(value, Nodes):
        return np.asarray(value.circuit.op[value.ids] == CONSTANT)
    return np.ones(np.shape(value), bool)


def known(value: Value, otherwise: float = np.nan) -> np.ndarray:
    """The numbers that are known now, and `otherwise` elsewhere."""
    if isinstance(value, Nodes):
        return np.where(is_constant(value), value.circuit.values(value.ids), otherwise)
    return np.asarray(value, float)


def moved(value: Value, circuit: Circuit) -> Value:
    """The same nodes, in a copy of their circuit."""
    return Nodes(circuit, value.ids) if isinstance(value, Nodes) else value


def rearrange(function: Callable[..., np.ndarray], *values: Value) -> Value:
    """Apply a function that only moves elements about, such as a reshape or a concatenation."""
    for value in values:
        if isinstance(value, Nodes):
            return Nodes(value.circuit, function(*[ids_of(value.circuit, v) for v in values]))
    return function(*[v if isinstance(v, np.ndarray) else np.asarray(v, float) for v in values])


def broadcast(value: Value, shape: tuple[int, ...]) -> Value:
    return rearrange(lambda array: np.broadcast_to(array, shape), value)


def stack(values: Sequence[Value]) -> Value:
    """Along a new last axis."""

    def side_by_side(*arrays: np.ndarray) -> np.ndarray:
        shape = (*np.broadcast_shapes(*{array.shape for array in arrays}), len(arrays))
        require_room(math.prod(shape))
        result = np.empty(shape, np.result_type(*{array.dtype for array in arrays}))
        for position, array in enumerate(arrays):
            result[..., position] = array
        return result

    return rearrange(side_by_side, *values)


def join(values: Sequence[Value]) -> Value:
    """End to end along the last axis; the other axes broadcast."""

    def end_to_end(*arrays: np.ndarray) -> np.ndarray:
        lead = np.broadcast_shapes(*{array.shape[:-1] for array in arrays})
        require_room(math.prod(lead) * sum(array.shape[-1] for array in arrays))
        return np.concatenate([np.broadcast_to(a, (*lead, a.shape[-1])) for a in arrays], axis=-1)

    return rearrange(end_to_end, *values)


def column(value: Value) -> Value:
    """With a last axis of length one added."""
    array: Value = value if isinstance(value, Symbolic) else np.asarray(value, float)
    return array[..., None]


def select(index: Value, options: Value) -> Value:
    """The option along the last axis that `index` names, counting from 1."""
    return p.select_row(join([column(index), options]))


def choose(uniform: Value, log_weights: Value) -> Value:
    return p.choose_row(join([column(uniform), log_weights]))


def maximum(a: Value, b: Value) -> Value:
    return p.largest(stack([a, b]))


def minimum(a: Value, b: Value) -> Value:
    return p.smallest(stack([a, b]))


def clip(value: Value, lower: Value, upper: Value) -> Value:
    return minimum(maximum(value, lower), upper)
