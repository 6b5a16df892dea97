"""The kernels of dense algebra, which hand a whole matrix to LAPACK.

A node whose operands begin at place k works from place 2 k of `matrices` and `matrix_adjoints`.
"""

from __future__ import annotations

import math

from platelet.circuit import lapack, primitives, products
from platelet.circuit.columns import dot, fill, share
from platelet.circuit.jit.language import Ints, inline, never_inline
from platelet.circuit.machine import (
    ARITY,
    BY_ROWS,
    COUNT,
    FIRST_COLUMN,
    FIRST_NODE,
    FIRST_OPERAND,
    OP,
    Machine,
)
from platelet.circuit.scalar import log

INNER, NORMAL_MISFIT = primitives.inner.code, primitives.normal_misfit.code
CHOLESKY_FACTOR, FACTOR_ENTRY = primitives.cholesky_factor.code, primitives.factor_entry.code
MATRIX_INVERSE = primitives.matrix_inverse.code
OPERATIONS = (INNER, NORMAL_MISFIT, CHOLESKY_FACTOR, MATRIX_INVERSE, FACTOR_ENTRY)
# Of the two diagonal entries. Smaller ones change no digit, and their products would be subnormal
# numbers, which take a processor a hundred times as long.
_NEGLIGIBLE = 1e-40


@inline
def is_dense(run: Ints) -> bool:
    op = run[OP]
    by_factor = op >= NORMAL_MISFIT and op <= FACTOR_ENTRY  # they are defined one after another
    return by_factor or (op == INNER and run[FIRST_COLUMN] != BY_ROWS)


def _factorise(m: Machine, operand: int, size: int) -> bool:
    """The node's first operands are a lower triangle, row by row."""
    matrix, v, args = m.matrices[2 * operand :], m.values, m.args[operand:]
    for i in range(size):
        row, own = matrix[i * size :], args[i * (i + 1) // 2 :]
        diagonal = v[own[i]]
        for j in range(i + 1):
            entry = v[own[j]]
            row[j] = entry
            if abs(entry) < _NEGLIGIBLE * diagonal:  # noqa: SIM102, as `and` evaluates both sides
                if abs(entry) < _NEGLIGIBLE * matrix[j * size + j]:
                    row[j] = 0.0
    return lapack.factorise(m.lapack, matrix, size)


def _normal_misfit(m: Machine, operand: int, arity: int, with_slopes: bool) -> float:
    size, slopes = int(math.sqrt(2.0 * arity)) - 1, m.slopes[operand:]
    if not _factorise(m, operand, size):
        return math.nan
    matrix, gap, misfit = m.matrices[2 * operand :], slopes[arity - size :], 0.0
    for i in range(size):
        gap[i] = m.values[m.args[operand + arity - size + i]]
        misfit += 2 * log(matrix[i * size + i])
    lapack.solve(m.lapack, matrix, size, gap, False)
    misfit += dot(gap, gap, size)
    if with_slopes:
        lapack.solve(m.lapack, matrix, size, gap, True)
        lapack.invert(m.lapack, matrix, size)
        for i in range(size):
            row, inverse, own = slopes[i * (i + 1) // 2 :], matrix[i * size :], gap[i]
            for j in range(i + 1):  # an entry off the diagonal stands for two
                row[j] = 2 * (inverse[j] - own * gap[j])
            row[i] /= 2
        for i in range(size):
            gap[i] *= 2
    return misfit


def _whole_matrix(m: Machine, op: int, operand: int, arity: int) -> float:
    size = int(math.sqrt(2.0 * arity))
    fill(m.matrix_adjoints[2 * operand :], 0.0, size * size)
    if not _factorise(m, operand, size):
        return math.nan
    if op == MATRIX_INVERSE:
        lapack.invert(m.lapack, m.matrices[2 * operand :], size)
    return 2.0 * operand


def _whole_matrix_back(m: Machine, op: int, operand: int, arity: int) -> None:
    """For a factor, by the rule in Murray's "Differentiation of the Cholesky decomposition"."""
    size, args, sign = int(math.sqrt(2.0 * arity)), m.args[operand:], 1.0
    factor, x = m.matrices[2 * operand :], m.matrix_adjoints[2 * operand :]
    if op == MATRIX_INVERSE:  # the change in an inverse is -inverse @ change @ inverse
        _factorise(m, operand, size)
        lapack.between_inverse_factors(m.lapack, factor, size, x, True)
        sign = -1.0
    else:
        lapack.times_transposed_factor(m.lapack, factor, size, x)
        for i in range(size):
            x[i * size + i] /= 2
            fill(x[i * size + i + 1 :], 0.0, size - i - 1)
    lapack.between_inverse_factors(m.lapack, factor, size, x, False)
    for i in range(size):
        for j in range(i + 1):
            both = x[i * size + j] + x[j * size + i]
            m.adjoints[args[i * (i + 1) // 2 + j]] += share(both, sign if j < i else sign / 2)


@never_inline
def forward(m: Machine, run: Ints, with_slopes: bool) -> None:
    op, arity, v, args = run[OP], run[ARITY], m.values, m.args
    if op == INNER:
        products.forward(m, run)
        return
    for i in range(run[COUNT]):
        operand, result = run[FIRST_OPERAND] + i * arity, math.nan
        if op == FACTOR_ENTRY:
            if v[args[operand]] >= 0:
                result = m.matrices[int(v[args[operand]] + v[args[operand + 1]])]
        elif op != NORMAL_MISFIT:
            result = _whole_matrix(m, op, operand, arity)
        else:
            result = _normal_misfit(m, operand, arity, with_slopes)
        v[run[FIRST_NODE] + i] = result


@never_inline
def backward(m: Machine, run: Ints) -> None:
    op, arity, v, args = run[OP], run[ARITY], m.values, m.args
    if op == INNER:
        products.backward(m, run)
        return
    for i in range(run[COUNT]):
        operand, node = run[FIRST_OPERAND] + i * arity, run[FIRST_NODE] + i
        if v[node] != v[node]:
            continue
        if op == FACTOR_ENTRY:
            m.matrix_adjoints[int(v[args[operand]] + v[args[operand + 1]])] += m.adjoints[node]
        elif op != NORMAL_MISFIT:
            _whole_matrix_back(m, op, operand, arity)
        else:
            for k in range(operand, operand + arity):
                m.adjoints[args[k]] += share(m.adjoints[node], m.slopes[k])
