"""Matrix algebra against NumPy's own."""

from itertools import product

import numpy as np
import pytest

from circuit.machine import assert_gradient, assert_value
from platelet.circuit import linalg

sizes = pytest.mark.parametrize("size", [1, 2, 5])


def problem(size):
    """Two positive definite matrices and two vectors."""
    generator = np.random.default_rng(size)
    roots = generator.normal(size=(2, size, size))
    return roots @ roots.mT + np.eye(size), generator.normal(size=(2, size))


@sizes
def test_factor_inverse_and_determinant(size):
    matrices, _ = problem(size)
    assert_value(linalg.cholesky, [matrices], np.linalg.cholesky(matrices))
    assert_value(linalg.inverse, [matrices], np.linalg.inv(matrices))
    assert_value(linalg.log_determinant, [matrices], np.linalg.slogdet(matrices)[1])
    assert_value(lambda m: linalg.inverse(linalg.inverse(m)), [matrices], matrices)


@sizes
def test_triangular_systems(size):
    matrices, vectors = problem(size)
    lower = np.linalg.cholesky(matrices)
    for solve, matrix in ((linalg.solve_lower, lower), (linalg.solve_upper, lower.mT)):
        assert_value(solve, [lower, vectors], np.linalg.solve(matrix, vectors[..., None])[..., 0])


@pytest.mark.parametrize("function", [linalg.cholesky, linalg.inverse, linalg.log_determinant])
def test_gradients(function):
    assert_gradient(lambda root: function(linalg.gram(root)), [problem(3)[0]])


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 13])
def test_running_totals_and_products(size):
    vectors = problem(size)[1]
    assert_value(linalg.running_total, [vectors], np.cumsum(vectors, axis=-1))
    assert_value(linalg.product, [vectors], np.prod(vectors, axis=-1))


@pytest.mark.parametrize("size", range(1, 11))
def test_the_sorting_network_sorts_all_zeros_and_ones_and_so_everything(size):
    rows = np.array(list(product([0.0, 1.0], repeat=size)))
    assert_value(linalg.sort, [rows], np.sort(rows))
