"""Put the nodes of a tape in runs, in an order that leaves their operands side by side."""

from __future__ import annotations

import numpy as np

from platelet.circuit import columns, dense, products
from platelet.circuit.graph import ragged
from platelet.circuit.kernels import KERNELS
from platelet.circuit.machine import (
    ARITY,
    BY_ROWS,
    COLUMN_FIELDS,
    FIRST_COLUMN,
    LONGEST_RUN,
    OP,
    SEGMENT_FIELDS,
    Columns,
)
from platelet.circuit.primitives import BY_CODE, LEAF
from platelet.circuit.walks import Flat

_WITHOUT_SLOPES = [code for code, own in BY_CODE.items() if set(own.slopes) == {"0.0"}]


def run_keys(level: np.ndarray, op: np.ndarray, arity: np.ndarray) -> np.ndarray:
    return (level.astype(np.int64) << 8 | op) << 29 | arity


def arrange(flat: Flat, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes in their new order, the new place of each, and the places where a kind begins.

    Nodes of one kind stay as they were made (`origin`), or else follow their latest operands.
    """
    size, op = origin.size, flat.op[: origin.size]
    keys = run_keys(flat.level[:size], op, np.diff(flat.start[: size + 1]))
    order = np.lexsort((np.where(op == LEAF, 0, origin), keys)).astype(np.int32)
    keys = keys[order]
    heads = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[:size])
    rank = np.empty(size, np.int32)
    rank[order] = np.arange(size, dtype=np.int32)
    counts = np.diff(heads, append=size)
    for kind in np.flatnonzero((counts >= columns.SHORTEST_RUN) & (op[order[heads]] > LEAF)):
        nodes = order[heads[kind] :][: counts[kind]]
        first = flat.start[nodes]
        arity = flat.start[nodes[0] + 1] - first[0]
        operands = rank[flat.args[first[:, None] + np.arange(arity, dtype=np.int32)]]
        if breaks := _breaks(operands):
            other = np.argsort(operands.max(axis=1), kind="stable")
            if _breaks(operands[other]) < breaks:
                nodes[:] = nodes[other]
                rank[nodes] = heads[kind] + np.arange(nodes.size)
    return order, rank, heads


def _breaks(operands: np.ndarray) -> int:
    """About how many segments the columns fall into."""
    steps = np.diff(operands, axis=0)
    return int(np.count_nonzero((steps[1:] != steps[:-1]) | (steps[1:] < 0) | (steps[1:] > 1)))


def cut_runs(heads: np.ndarray, ops: np.ndarray, start: np.ndarray) -> np.ndarray:
    kind, piece = ragged(-(-np.diff(heads, append=ops.size) // LONGEST_RUN))
    first = heads[kind] + piece * LONGEST_RUN
    op, count, arity = ops[first], np.diff(first, append=ops.size), start[first + 1] - start[first]
    width = arity * (count >= columns.SHORTEST_RUN) * (op > LEAF) * ~np.isin(op, dense.OPERATIONS)
    place = np.where(width > 0, np.cumsum(width) - width, BY_ROWS)
    runs = np.column_stack([op, first, count, arity, start[first], place])
    return np.ascontiguousarray(runs[op > LEAF], np.int32)


def describe_columns(runs: np.ndarray, args: np.ndarray, coefficients: np.ndarray) -> Columns:
    """Also marks the runs that turn out to be better off by rows."""
    # Pages that stay untouched cost no memory.
    described = Columns(
        np.zeros((runs[runs[:, FIRST_COLUMN] != BY_ROWS, ARITY].sum(), COLUMN_FIELDS), np.int32),
        np.empty((args.size // columns.SHORTEST_SEGMENT, SEGMENT_FIELDS), np.int32),
        np.empty(LONGEST_RUN + args.size),
        products.plan(runs, args),
    )
    KERNELS[columns.plan](described, runs, len(runs), args, coefficients)
    return described


def backwards(runs: np.ndarray) -> np.ndarray:
    """The runs that the gradient passes through, in its order."""
    return np.ascontiguousarray(runs[~np.isin(runs[:, OP], _WITHOUT_SLOPES)][::-1])
