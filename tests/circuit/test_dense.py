"""Large matrices that are factorised within one node, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from circuit.machine import Compiled, assert_gradient, assert_value, in_numpy, natively
from platelet.circuit import linalg
from platelet.circuit import primitives as p
from platelet.circuit.graph import Circuit
from platelet.circuit.tape import build_tape
from platelet.circuit.values import Nodes, broadcast, join
from platelet.library import DISTRIBUTIONS, FUNCTIONS

INVERSE, LOGDET = (FUNCTIONS[name].compute for name in ("inverse", "logdet"))
LAWS = {
    "covariance": lambda x, mu, s: DISTRIBUTIONS["dmnorm.vcov"].log_density(x, (mu, s)),
    "inverse": lambda x, mu, s: DISTRIBUTIONS["dmnorm"].log_density(x, (mu, INVERSE(s))),
    "precision": lambda x, mu, s: DISTRIBUTIONS["dmnorm"].log_density(x, (mu, s)),
}


def problem(count, size):
    generator = np.random.default_rng(size)
    roots = generator.normal(size=(count, size, size))
    return roots @ roots.mT + np.eye(size), generator.normal(size=(count, size))


def decaying(size, rate, nugget):
    """Symmetric in its values, but with a node of its own for each entry."""
    places = np.sqrt(np.arange(size))
    return rate ** np.abs(places - places[:, None])[None] + nugget * np.eye(size)


def operands(formula, arguments):
    compiled = Compiled(formula, arguments)
    return build_tape(compiled.circuit, compiled.leaves, summed=compiled.result).args.size


@pytest.mark.parametrize(("count", "size"), [(2, 1), (2, 2), (20, 3), (2, 37)])
def test_the_misfit_and_its_slopes(count, size):
    matrices, gaps = problem(count, size)
    solved = np.linalg.solve(matrices, gaps[..., None])
    expected = np.linalg.slogdet(matrices)[1] + (gaps * solved[..., 0]).sum(axis=1)
    assert_value(linalg.normal_misfit, [matrices, gaps], expected)
    by_entry = (np.linalg.inv(matrices) - solved * solved.mT) * (2 * np.tri(size) - np.eye(size))
    gradient = Compiled(linalg.normal_misfit, [matrices, gaps]).total_and_gradient()[1]
    assert_allclose(gradient, np.append(by_entry, 2 * solved), 1e-9, 1e-12)


@pytest.mark.parametrize("corner", [1.0, 0.5, np.nan])
def test_a_matrix_that_is_not_definite_has_no_misfit(corner):
    arguments = [[1, 1], [1, corner]], [0, 0]
    assert np.isnan(natively(linalg.normal_misfit, *arguments))
    assert np.isnan(in_numpy(linalg.normal_misfit, *arguments))


@pytest.mark.parametrize("vectors", [1, 2, 5])
@pytest.mark.parametrize("law", LAWS)
def test_a_large_normal_density(law, vectors):
    x, matrix = problem(vectors, 40)[1], decaying(40, 0.6, 0.3)[0]
    covariance = np.linalg.inv(matrix) if law == "precision" else matrix
    expected = np.ravel(stats.multivariate_normal.logpdf(x, np.full(40, 0.2), covariance))

    def density(mean, rate, nugget):
        return LAWS[law](x, broadcast(mean, (1, 40)), decaying(40, rate, nugget))

    assert_value(density, [0.2, 0.6, 0.3], expected)
    assert_gradient(density, [0.2, 0.6, 0.3])
    assert not natively(density, 0.2, 0.6, -0.5)[0] > -np.inf


@pytest.mark.parametrize("law", LAWS)
def test_the_tape_grows_with_the_entries_and_not_with_the_factorisation(law):
    x = problem(1, 80)[1]
    size = operands(lambda *a: LAWS[law](x, 0 * x, decaying(80, *a)), [0.6, 0.3])
    assert size < 25 * 80**2


def test_a_large_determinant():
    expected = np.linalg.slogdet(decaying(30, 0.6, 0.3))[1]
    assert_value(lambda *a: LOGDET(decaying(30, *a)), [0.6, 0.3], expected)
    assert_gradient(lambda *a: LOGDET(decaying(30, *a)), [0.6, 0.3])


def test_one_formula_on_both_sides_of_the_diagonal_needs_no_test_of_symmetry():
    circuit = Circuit()
    rate, other = (Nodes(circuit, circuit.leaves((1,))) for _ in range(2))
    upper = np.triu(np.ones((4, 4)), 1)
    assert linalg.is_symmetric(decaying(4, rate, other))
    assert not linalg.is_symmetric(decaying(4, rate, other) + 1e-12 * upper)
    assert not linalg.is_symmetric(p.exp(rate * upper + other * upper.T)[None])
    assert not linalg.is_symmetric((p.exp(rate) * upper + p.log(rate) * upper.T)[None])


@pytest.mark.parametrize("size", [2, 30])
@pytest.mark.parametrize("place", [(0, 1), (1, 0)])
def test_a_matrix_that_is_not_symmetric_gives_no_number(place, size):
    skew, x = np.zeros((size, size)), np.ones((1, size))
    skew[place] = 1
    for matrix in (
        lambda a: np.eye(size)[None] + a * skew,
        lambda a: decaying(size, a, 1) + skew / 9,
    ):
        for run in (natively, in_numpy):
            assert np.isnan(run(lambda a, m=matrix: INVERSE(m(a)), 0.1)[0, :2, :2]).all()
            assert np.isnan(run(lambda a, m=matrix: LOGDET(m(a)), 0.1))
            assert not run(lambda a, m=matrix: LAWS["inverse"](x, x, m(a)), 0.1) > -np.inf


@pytest.mark.parametrize(
    ("ours", "numpy"), [(linalg.cholesky, np.linalg.cholesky), (linalg.inverse, np.linalg.inv)]
)
def test_a_large_factor_or_inverse_and_its_slopes(ours, numpy):
    weights = problem(1, 30)[0][0]

    def weighted(rate, nugget):
        return linalg.dot(ours(decaying(30, rate, nugget)), weights)

    expected = (numpy(decaying(30, 0.6, 0.3)) * weights).sum(axis=-1)
    assert_value(weighted, [0.6, 0.3], expected)
    assert_gradient(weighted, [0.6, 0.3])
    assert np.isnan(natively(weighted, 0.6, -0.9)).all()
    assert operands(weighted, [0.6, 0.3]) < 30**3 / 6


@pytest.mark.parametrize(("lefts", "rights", "length"), [(7, 9, 5), (40, 30, 1), (1, 20, 12)])
def test_inner_products_that_form_a_matrix_product(lefts, rights, length):
    generator = np.random.default_rng(0)
    a, b = generator.normal(size=(lefts, length)), generator.normal(size=(rights, length))

    def squares(a, b):
        return p.inner(join([a[:, None], b[None]])) ** 2

    assert_value(squares, [a, b], (a @ b.T) ** 2)
    assert_gradient(squares, [a, b])


def test_matrix_products_that_share_a_matrix():
    generator = np.random.default_rng(0)
    a, b = generator.normal(size=(6, 5)), generator.normal(size=(5, 5))

    def steps(a, b):
        twice = p.inner(join([p.inner(join([a[:, None], b[None]]))[:, None], b[None]]))
        return p.inner(join([twice[:, None], b[None, 1:]]))

    assert_value(steps, [a, b], a @ b.T @ b.T @ b[1:].T)
    assert_gradient(steps, [a, b])
