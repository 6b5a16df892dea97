"""Long runs of inner products, computed as one matrix product by BLAS.

The distinct vectors on either side of a run are the rows of a *panel*. A later run that reads only
rows of an earlier panel shares it, as the steps of a hidden Markov chain share their transitions.
"""

from __future__ import annotations

import numpy as np

from platelet.circuit import lapack, primitives
from platelet.circuit.columns import SHORTEST_RUN, fill, share
from platelet.circuit.jit.language import Ints, inline
from platelet.circuit.machine import (
    ARITY,
    COUNT,
    FIRST_COLUMN,
    FIRST_NODE,
    FIRST_OPERAND,
    MOST_PRODUCTS,
    OP,
    Machine,
)

# The plan of a run holds, for its left and then its right panel: where that lies in `matrices`, its
# number of rows, and where the plan lists each row's first operand, or 0 if an earlier run does.
_PLACE, _ROWS, _STARTS = range(3)
_PANEL_FIELDS = 3
_ENTRIES = 2 * _PANEL_FIELDS  # then comes each node's place in the product
_MOST_SPARE_ROWS = 4  # for each that is needed; BLAS is that much faster than gathering, and more

# For each vector's bytes: the place and the number of rows of its latest panel, and its row there.
_Known = dict[bytes, tuple[int, int, int]]


def plan(runs: np.ndarray, args: np.ndarray) -> np.ndarray:
    """The plans end to end. The `FIRST_COLUMN` of each run that has one is set to its place."""
    plans: list[np.ndarray] = [np.zeros(0, int)]
    known: _Known = {}
    used = 0
    long = (runs[:, OP] == primitives.inner.code) & (runs[:, COUNT] >= SHORTEST_RUN)
    for r in np.flatnonzero(long):
        count, arity, first = runs[r, [COUNT, ARITY, FIRST_OPERAND]].tolist()
        vectors = args[first:][: count * arity].view(f"V{args.itemsize * arity // 2}")
        head, tail, fresh, rows, room = list[int](), list[int](), _Known(), [], 2 * first
        for side in (0, 1):
            distinct, nodes, row = np.unique(vectors[side::2], True, True)
            panels = np.array([known.get(own, (-1, 0, 0)) for own in distinct.tolist()])
            is_known = (panels[:, 0] == panels[0, 0]).all() and panels[0, 0] >= 0
            if is_known and panels[0, 1] <= _MOST_SPARE_ROWS * nodes.size:
                head, row = [*head, *panels[0, :2], 0], panels[row, 2]
            else:
                head += [room, nodes.size, _ENTRIES + count + len(tail)]
                tail += list(first + nodes * arity + side * arity // 2)
                fresh |= {own: (room, nodes.size, k) for k, own in enumerate(distinct.tolist())}
                room += nodes.size * arity // 2
            rows.append(row)
        lefts, rights = head[_ROWS::_PANEL_FIELDS]
        if lefts * rights <= MOST_PRODUCTS:
            plans.append(np.concatenate([head, rows[0] * rights + rows[1], tail]))
            runs[r, FIRST_COLUMN], used, known = used, used + plans[-1].size, known | fresh
    return np.concatenate(plans).astype(np.int32)


@inline
def _plan_of(m: Machine, run: Ints) -> Ints:
    return m.columns.products[run[FIRST_COLUMN] :]


def _gather(m: Machine, own: Ints, panel: Ints, length: int) -> None:
    packed, v = m.matrices[panel[_PLACE] :], m.values
    for i in range(panel[_ROWS] if panel[_STARTS] else 0):
        args = m.args[own[panel[_STARTS] + i] :]
        for k in range(length):
            packed[i * length + k] = v[args[k]]
        fill(m.matrix_adjoints[panel[_PLACE] + i * length :], 0.0, length)


def _scatter(m: Machine, own: Ints, panel: Ints, length: int) -> None:
    packed, adjoints = m.matrix_adjoints[panel[_PLACE] :], m.adjoints
    for i in range(panel[_ROWS] if panel[_STARTS] else 0):
        args = m.args[own[panel[_STARTS] + i] :]
        for k in range(length):
            adjoints[args[k]] += share(packed[i * length + k], 1.0)


def forward(m: Machine, run: Ints) -> None:
    own, length, product = _plan_of(m, run), run[ARITY] // 2, m.scratch
    left, right, out = own, own[_PANEL_FIELDS:], m.values[run[FIRST_NODE] :]
    _gather(m, own, left, length)
    _gather(m, own, right, length)
    a, b = m.matrices[left[_PLACE] :], m.matrices[right[_PLACE] :]
    lapack.multiply(m.lapack, product, left[_ROWS], right[_ROWS], length, a, False, b, True, False)
    for i in range(run[COUNT]):
        out[i] = product[own[_ENTRIES + i]]


def backward(m: Machine, run: Ints) -> None:
    own, length, by_product = _plan_of(m, run), run[ARITY] // 2, m.scratch
    left, right, adjoints = own, own[_PANEL_FIELDS:], m.adjoints[run[FIRST_NODE] :]
    lefts, rights = left[_ROWS], right[_ROWS]
    fill(by_product, 0.0, lefts * rights)
    for i in range(run[COUNT]):
        by_product[own[_ENTRIES + i]] += adjoints[i]
    a, by_a = m.matrices[left[_PLACE] :], m.matrix_adjoints[left[_PLACE] :]
    b, by_b = m.matrices[right[_PLACE] :], m.matrix_adjoints[right[_PLACE] :]
    lapack.multiply(m.lapack, by_a, lefts, length, rights, by_product, False, b, False, True)
    lapack.multiply(m.lapack, by_b, rights, length, lefts, by_product, True, a, False, True)
    _scatter(m, own, left, length)
    _scatter(m, own, right, length)
