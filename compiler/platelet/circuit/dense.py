"""The kernel of `normal_misfit`, which factorises a whole matrix within one node.

It works in the room for the node's slopes. That holds a lower triangle row by row, and then the
gap as one more row whose diagonal entry, 1, is left out.
"""

from __future__ import annotations

import math

from platelet.circuit.columns import add_scaled, dot
from platelet.circuit.jit.language import Floats, Ints, inline, never_inline, vectorised
from platelet.circuit.scalar import log


@inline
def _row(table: Floats, i: int) -> Floats:
    return table[i * (i + 1) // 2 :]


@vectorised
def _scale(out: Floats, factor: float, count: int) -> None:
    for i in range(count):
        out[i] *= factor


def _whiten(table: Floats, i: int) -> float:
    """Solve for row i by the rows above it, and return its sum of squares."""
    row = _row(table, i)
    for j in range(i):
        above = _row(table, j)
        row[j] = (row[j] - dot(row, above, j)) * above[j]
    return dot(row, row, i)


def _factorise(table: Floats, size: int) -> float:
    """Leave the Cholesky factor, its diagonal inverted, and the whitened gap. Return the misfit."""
    misfit = 0.0
    for i in range(size):
        row = _row(table, i)
        pivot = row[i] - _whiten(table, i)
        misfit += log(pivot) if pivot > 0 else math.nan
        row[i] = 1 / math.sqrt(pivot)
    return misfit + _whiten(table, size)


def _invert_factor(table: Floats, size: int) -> None:
    """The last row becomes minus the solution of covariance @ x = gap."""
    for i in range(size + 1):
        row, sign = _row(table, i), -1.0
        if i < size:
            sign = -row[i]
        for k in range(i):
            above, multiple = _row(table, k), sign * row[k]
            row[k] = 0.0
            add_scaled(row, multiple, above, k + 1)


def _to_slopes(table: Floats, size: int) -> None:
    """The inverse less the solution's outer product; an entry off the diagonal stands for two."""
    solution = _row(table, size)
    for i in range(size):
        row = _row(table, i)
        _scale(row, row[i], i + 1)
        for k in range(i + 1, size):
            below = _row(table, k)
            add_scaled(row, below[i], below, i + 1)
        add_scaled(row, -solution[i], solution, i + 1)
        _scale(row, 2.0, i)
    _scale(solution, -2.0, size)


@never_inline
def normal_misfit(
    out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int, with_slopes: int
) -> None:
    size = int(math.sqrt(2.0 * arity)) - 1
    for i in range(count):
        table = slopes[i * arity :]
        for k in range(arity):
            table[k] = v[args[i * arity + k]]
        out[i] = _factorise(table, size)
        if with_slopes:
            _invert_factor(table, size)
            _to_slopes(table, size)
