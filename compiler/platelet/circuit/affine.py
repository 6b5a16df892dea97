"""Write nodes as a constant plus multiples of other nodes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import Circuit, groups
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, ids_of, join, wrap

_ROWS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class Forms:
    """Sorted by row and then by node. No pair comes twice."""

    row: np.ndarray
    node: np.ndarray
    factor: Value
    constant: Value  # one for each row


def row_slices(count: int) -> Iterator[slice]:
    """A few rows at a time, which bounds the memory of the work on them. At least one slice."""
    for first in range(0, max(count, 1), _ROWS_AT_ONCE):
        yield slice(first, first + _ROWS_AT_ONCE)


def affine_forms(
    circuit: Circuit, ids: np.ndarray, varies: np.ndarray, most: int, same: np.ndarray | None = None
) -> Forms | None:
    """Nodes outside the mask `varies` count as constants. None past `most` steps.

    `same` gives each node the one that stands for all its equals.
    """
    parts = []
    for rows in row_slices(ids.size):
        part, most = _forms(circuit, ids[rows], varies, most, same)
        if part is None:
            return None
        parts.append(replace(part, row=part.row + rows.start))
    return Forms(
        np.concatenate([part.row for part in parts]),
        np.concatenate([part.node for part in parts]),
        join([part.factor for part in parts]),
        join([part.constant for part in parts]),
    )


def _forms(
    circuit: Circuit, ids: np.ndarray, varies: np.ndarray, most: int, same: np.ndarray | None
) -> tuple[Forms | None, int]:
    """Also the number of steps that are left."""
    row, node = np.arange(ids.size, dtype=np.int32), circuit.resolve(ids)
    factor: Value = np.ones(ids.size)
    found: list[tuple[np.ndarray, np.ndarray, Value]] = []
    fixed: list[tuple[np.ndarray, Value]] = []
    while row.size:
        if (most := most - row.size) < 0:
            return None, most
        still = ~varies[node]
        fixed.append((row[still], p.times(factor[still], wrap(circuit, node[still]))))
        row, node, factor = row[~still], node[~still], factor[~still]
        source, below, scale = _linear_operands(circuit, node, varies)
        ends = np.bincount(source, minlength=node.size) == 0
        found.append((row[ends], node[ends] if same is None else same[node[ends]], factor[ends]))
        row, node, factor = row[source], below, p.times(factor[source], scale)
    keys = np.concatenate([own.astype(np.int64) << 32 | nodes for own, nodes, _ in found])
    keys, factor = sums_by_key(keys, join([own for *_, own in found]))
    _, constant = sums_by_key(
        np.concatenate([np.arange(ids.size), *(own for own, _ in fixed)]),
        join([np.zeros(ids.size), *(own for _, own in fixed)]),
    )
    return Forms((keys >> 32).astype(np.int32), keys.astype(np.int32), factor, constant), most


def _linear_operands(
    circuit: Circuit, nodes: np.ndarray, varies: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Value]:
    """Of the nodes that are linear: a place in `nodes`, an operand, and its multiplier."""
    op = circuit.op[nodes]
    sums = np.flatnonzero(op == p.total.code)
    reader, summands = circuit.edges(nodes[sums])
    places, operands, scales = [sums[reader]], [circuit.resolve(summands)], [np.ones(reader.size)]
    for primitive, fixed_side in ((p.times, 0), (p.times, 1), (p.divide, 1)):
        own = np.flatnonzero(op == primitive.code)
        other = circuit.resolve(circuit.operand(nodes[own], fixed_side))
        own, scale = own[~varies[other]], wrap(circuit, other[~varies[other]])
        places.append(own)
        operands.append(circuit.resolve(circuit.operand(nodes[own], 1 - fixed_side)))
        scales.append(scale if primitive is p.times else 1 / scale)
    return np.concatenate(places), np.concatenate(operands), join(scales)


def sums_by_key(keys: np.ndarray, terms: Value) -> tuple[np.ndarray, Value]:
    """The distinct keys in order, and the sum of the terms of each."""
    order = np.argsort(keys, kind="stable")
    keys, terms = keys[order], terms[order]
    heads = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: keys.size])
    if not isinstance(terms, Nodes):
        return keys[heads], np.add.reduceat(terms, heads)
    counts, sums = np.diff(heads, append=keys.size), terms.ids[heads]
    for own in groups(counts):
        if (count := counts[own[0]]) > 1:
            sums[own] = ids_of(terms.circuit, p.total(terms[heads[own, None] + np.arange(count)]))
    return keys[heads], Nodes(terms.circuit, sums)
