"""Matrix algebra against NumPy's own."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from circuit.machine import Compiled, assert_gradient, assert_value, natively
from platelet.circuit import linalg
from platelet.library import DISTRIBUTIONS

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


KNOWN = np.array([[2.0, 1.0, 0.0], [1.0, 3.0, -0.5], [0.0, -0.5, 1.0]])
MULTIPLES = [lambda s: s * KNOWN, lambda s: KNOWN / s, lambda s: KNOWN * (1 / s)]


@pytest.mark.parametrize("matrix", MULTIPLES)
def test_a_multiple_of_a_known_matrix_is_not_factorised_in_the_circuit(matrix):
    value = matrix(1.7)
    assert_value(lambda s: linalg.inverse(matrix(s)), [1.7], np.linalg.inv(value))
    assert_value(lambda s: linalg.log_determinant(matrix(s)), [1.7], np.linalg.slogdet(value)[1])
    assert np.isnan(natively(lambda s: linalg.inverse(matrix(s)), -1.7)[0, 0])
    assert Compiled(lambda s: linalg.log_determinant(matrix(s)), [1.7]).circuit.size < 60


@pytest.mark.parametrize("matrix", MULTIPLES)
@pytest.mark.parametrize("name", ["dmnorm", "dmnorm.vcov"])
def test_a_normal_density_with_such_a_matrix(matrix, name):
    x, mu = np.array([0.3, -1.0, 2.0]), np.array([1.0, 0.0, 0.5])
    covariance = matrix(1.7) if name == "dmnorm.vcov" else np.linalg.inv(matrix(1.7))
    expected = stats.multivariate_normal.logpdf(x, mu, covariance)
    assert_value(lambda s: DISTRIBUTIONS[name].log_density(x, (mu, matrix(s))), [1.7], expected)
