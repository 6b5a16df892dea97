"""Matrix algebra on the last two axes, on numbers or on circuit nodes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import WHOLE
from platelet.circuit.primitives import Value
from platelet.circuit.values import (
    Nodes,
    column,
    ids_of,
    join,
    known,
    maximum,
    minimum,
    rearrange,
    stack,
)

_LONGEST_CHAIN = 64
_SIZE_FOR_EACH_USE = 20  # from there on, one node that factorises beats a shared scalar factor


def transpose(matrix: Value) -> Value:
    return rearrange(lambda a: np.swapaxes(a, -1, -2), matrix)


def diagonal(matrix: Value) -> Value:
    return rearrange(lambda a: np.diagonal(a, axis1=-2, axis2=-1), matrix)


def dot(a: Value, b: Value) -> Value:
    return p.total(p.times(a, b)) if a.shape[-1] else 0.0


def matmul(a: Value, b: Value) -> Value:
    if not isinstance(a, Nodes) and not isinstance(b, Nodes):
        return a @ b
    return dot(a[..., :, None, :], transpose(b)[..., None, :, :])


def gram(factor: Value) -> Value:
    """The factor times its transpose, with the same nodes on both sides of the diagonal."""
    if not isinstance(factor, Nodes):
        return factor @ transpose(factor)
    size = factor.shape[-2]
    rows, columns = np.tril_indices(size)
    return from_lower(dot(factor[..., rows, :], factor[..., columns, :]), size)


def scaled(matrix: Value) -> tuple[Value, np.ndarray] | None:
    """An unknown and known numbers whose product the matrix is, as in tau * A, if it is one.

    The first entry of the numbers is positive, so that the unknown has the matrix's sign.
    """
    if not isinstance(matrix, Nodes):
        return None
    circuit, ids = matrix.circuit, matrix.ids
    is_product, is_quotient = (circuit.op[ids] == own.code for own in (p.times, p.divide))
    left, right = (np.where(is_product | is_quotient, circuit.operand(ids, k), ids) for k in (0, 1))
    zero, on_left, on_right = circuit.values(ids) == 0, circuit.values(left), circuit.values(right)
    for candidate in (ids, left, right):
        node = candidate[..., :1, :1]
        multiple = np.select(
            [zero, ids == node, is_product & (left == node), is_product & (right == node)],
            [0.0, 1.0, on_right, on_left],
            np.nan,
        )
        over = np.select([zero, is_quotient & (right == node)], [0.0, on_left], np.nan)
        for numbers in (multiple, over):
            if np.isfinite(numbers).all() and (numbers[..., 0, 0] > 0).all():
                scale = Nodes(circuit, node[..., 0, 0])
                return scale if numbers is multiple else 1 / scale, numbers
    return None


def from_lower(entries: Value, size: int) -> Value:
    """The symmetric matrix whose lower triangle holds the entries, row by row."""
    rows, columns = np.tril_indices(size)
    place = np.zeros((size, size), int)
    place[rows, columns] = place[columns, rows] = np.arange(rows.size)
    return entries[..., place]


def is_symmetric(matrix: Value) -> bool:
    """Whether an unknown matrix is so whatever its values."""
    if split := scaled(matrix):
        return np.allclose(split[1], transpose(split[1]), 1e-12, 0)
    if not isinstance(matrix, Nodes):
        return False
    rows, columns = np.tril_indices(matrix.shape[-1], -1)
    return matrix.circuit.are_alike(matrix.ids[..., rows, columns], matrix.ids[..., columns, rows])


def _once_for_each_distinct(function: Callable[[Value], Value], matrices: Nodes) -> Value:
    shape = matrices.shape
    distinct, which = np.unique(matrices.ids.reshape(-1, *shape[-2:]), axis=0, return_inverse=True)
    return function(Nodes(matrices.circuit, distinct))[which.reshape(shape[:-2])]


def cholesky(matrix: Value) -> Value:
    """The lower factor. It holds NaN where the matrix is not positive definite."""
    if isinstance(matrix, Nodes):
        dense = is_large_and_dense(matrix)
        return _once_for_each_distinct(_dense_cholesky if dense else _cholesky, matrix)
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return _cholesky(matrix)


def _by_lapack(routine: p.Primitive, matrix: Value) -> Value:
    """The symmetric matrix with the lower triangle of the routine's result."""
    size = matrix.shape[-1]
    rows, columns = np.tril_indices(size)
    place = column(routine(matrix[..., rows, columns]))
    return from_lower(p.factor_entry(stack([place, rows * size + columns * 1.0])), size)


def _dense_cholesky(matrix: Value) -> Value:
    return p.times(_by_lapack(p.cholesky_factor, matrix), np.tri(matrix.shape[-1]))


def _cholesky(matrix: Value) -> Value:
    factor = np.zeros((*matrix.shape[:-1], 0))
    for j in range(matrix.shape[-1]):
        rest = matrix[..., j:, j] - dot(factor[..., j:, :], factor[..., j : j + 1, :])
        pivot = p.sqrt(rest[..., :1])
        parts = [np.zeros(j), pivot] + ([rest[..., 1:] * (1 / pivot)] if rest.shape[-1] > 1 else [])
        factor = join([factor, column(join(parts))])
    return factor


def solve_lower(factor: Value, vector: Value) -> Value:
    """x such that factor @ x = vector."""
    solution = np.zeros(0)
    for j in range(factor.shape[-1]):
        entry = (vector[..., j] - dot(factor[..., j, :j], solution)) * (1 / factor[..., j, j])
        solution = join([solution, column(entry)])
    return solution


def solve_upper(factor: Value, vector: Value) -> Value:
    """x such that transpose(factor) @ x = vector."""
    return solve_lower(transpose(factor)[..., ::-1, ::-1], vector[..., ::-1])[..., ::-1]


def inverse(matrix: Value) -> Value:
    """Of a symmetric positive definite matrix."""
    if (source := inverted_from(matrix)) is not None:
        return source
    if split := scaled(matrix):
        scale, numbers = split
        positive = column(column(1 / scale + p.sqrt(p.require_less(0.0, scale))))  # or else NaN
        return positive * inverse(numbers)
    if not isinstance(matrix, Nodes):
        factor = cholesky(matrix)
        valid = (diagonal(factor) > 0).all(axis=-1)[..., None, None]
        safe = np.where(valid, factor, np.eye(factor.shape[-1]))
        return np.where(valid, gram(transpose(np.linalg.inv(safe))), np.nan)
    if is_large_and_dense(matrix):
        result = _once_for_each_distinct(partial(_by_lapack, p.matrix_inverse), matrix)
    elif isinstance(factor := cholesky(matrix), Nodes):
        result = _once_for_each_distinct(
            lambda f: gram(solve_lower(f[..., None, :, :], np.eye(f.shape[-1]))), factor
        )
    else:
        result = np.full(matrix.shape, np.nan)
    size = matrix.shape[-1] ** 2
    pairs = zip(
        ids_of(matrix.circuit, result).reshape(-1, size), matrix.ids.reshape(-1, size), strict=True
    )
    matrix.circuit.inverted.update((made.tobytes(), source) for made, source in pairs)
    return result


def inverted_from(matrix: Value) -> Value | None:
    """The matrix that `inverse` made this one from, if it did."""
    if not isinstance(matrix, Nodes) or not matrix.circuit.inverted:
        return None
    rows = matrix.ids.reshape(-1, matrix.shape[-1] ** 2)
    sources = [matrix.circuit.inverted.get(row.tobytes()) for row in rows]
    if any(source is None for source in sources):
        return None
    return Nodes(matrix.circuit, np.array(sources).reshape(matrix.shape))


def log_determinant(matrix: Value) -> Value:
    if (source := inverted_from(matrix)) is not None:
        return -log_determinant(source)
    if split := scaled(matrix):
        return matrix.shape[-1] * p.log(split[0]) + log_determinant(split[1])
    if is_large_and_dense(matrix):
        return normal_misfit(matrix, np.zeros(matrix.shape[-1]))
    return 2 * p.total(p.log(diagonal(cholesky(matrix))))


def is_large_and_dense(matrix: Value, vectors: int = 1) -> bool:
    """Whether LAPACK is the cheapest way, if the matrices serve so many vectors in all."""
    size = matrix.shape[-1]
    if not isinstance(matrix, Nodes) or size < _SIZE_FOR_EACH_USE or scaled(matrix):
        return False
    distinct = len({row.tobytes() for row in matrix.ids.reshape(-1, size**2)})
    return size * distinct >= _SIZE_FOR_EACH_USE * vectors and np.mean(known(matrix) != 0) > 0.25


def normal_misfit(covariance: Value, gap: Value) -> Value:
    """The log determinant plus the squared Mahalanobis distance."""
    rows, columns = np.tril_indices(gap.shape[-1])
    return p.normal_misfit(join([covariance[..., rows, columns], gap]))


def running_total(terms: Value) -> Value:
    """Cumulative sums along the last axis, in a logarithmic number of steps."""
    step = 1
    while step < terms.shape[-1]:
        terms = join([terms[..., :step], terms[..., step:] + terms[..., :-step]])
        step *= 2
    return terms


def product(factors: Value) -> Value:
    """In pairs; but whole numbers in turn, so that products of growing ranges share their start."""
    whole = isinstance(factors, Nodes) and (factors.circuit.facts[factors.ids] & WHOLE).all()
    if whole and factors.shape[-1] <= _LONGEST_CHAIN:
        return reduce(p.times, (factors[..., k] for k in range(factors.shape[-1])))
    while (count := factors.shape[-1]) > 1:
        half = count // 2
        pairs = p.times(factors[..., :half], factors[..., half : 2 * half])
        factors = join([pairs, factors[..., 2 * half :]])
    return factors[..., 0]


def sort(values: Value) -> Value:
    """By Batcher's merge exchange, whose comparisons do not depend on the values."""
    if not isinstance(values, Nodes):
        return np.sort(values, axis=-1)
    count, ids = values.shape[-1], values.ids.copy()
    first = values.circuit.size
    strides = [1 << k for k in reversed(range((count - 1).bit_length()))]
    for stride in strides:
        for gap, bit in [(stride, 0)] + [(q - stride, stride) for q in strides if q > stride]:
            low = np.flatnonzero(np.arange(count - gap) & stride == bit)
            a, b = Nodes(values.circuit, ids[..., low]), Nodes(values.circuit, ids[..., low + gap])
            ordered = ids_of(values.circuit, stack([minimum(a, b), maximum(a, b)]))
            ids[..., low], ids[..., low + gap] = ordered[..., 0], ordered[..., 1]
    sorting = values.ids.reshape(-1, count), slice(first, values.circuit.size)
    values.circuit.sortings.append(sorting)
    return Nodes(values.circuit, ids)
