"""The laws of vectors and matrices, and the nodes that their parents decide."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from circuit.machine import Compiled, assert_gradient, assert_value, in_numpy, natively
from library.drawing import FORMS
from library.scalar_cases import CASES
from platelet.circuit import linalg
from platelet.circuit import primitives as p
from platelet.library import DISTRIBUTION_ROWS, DISTRIBUTIONS, FUNCTIONS

INF, COUNT = np.inf, 3000
MU, X = np.array([1.5, -0.7, 3]), np.array([0.4, 0.2, 2.1])
OMEGA = np.array([[2.5, 0.9, -0.4], [0.9, 0.8, 0.1], [-0.4, 0.1, 4]])
SIGMA = np.linalg.inv(OMEGA)
W = np.array([[1.2, -0.3, 0.5], [-0.3, 6, 0.2], [0.5, 0.2, 0.9]])
WEIGHTS = np.array([2, 0.5, 4, 1.5])
# A path of three areas with weights 2 and 0.5, a pair with weight 1.5, and an island.
MAP = ([2, 1, 3, 2, 5, 4], [2, 2, 0.5, 0.5, 1.5, 1.5], [1, 2, 1, 1, 1, 0])
both_forms = pytest.mark.parametrize("draw", FORMS)


def scaled_wishart(x, s, k):
    """Integrates the Wishart over its two gamma scales."""
    logs = np.linspace(-14, 5, 120)
    a = np.stack(np.meshgrid(np.exp(logs), np.exp(logs)), axis=-1)
    nu, r = k + 1, 2 * k * a
    # Only two factors of the density depend on the diagonal of r.
    relative = np.prod(r ** (nu / 2) * np.exp(-(r - 1) * np.diag(x) / 2), axis=-1)
    prior = np.prod(stats.gamma.pdf(a, 0.5, scale=np.square(s)) * a, axis=-1)
    area = integrate.trapezoid(integrate.trapezoid(relative * prior, logs), logs)
    return stats.wishart.logpdf(x, nu, np.eye(2)) + np.log(area)


# For each row: a value, the parameters, and the log density.
DENSITIES = {
    "dmnorm": (X, (MU, OMEGA), stats.multivariate_normal(MU, SIGMA).logpdf(X)),
    "dmnorm.vcov": (X, (MU, OMEGA), stats.multivariate_normal(MU, OMEGA).logpdf(X)),
    "dmt": (X, (MU, OMEGA, 4.5), stats.multivariate_t(MU, SIGMA, 4.5).logpdf(X)),
    "dwish": (W, (OMEGA, 4.5), stats.wishart(4.5, SIGMA).logpdf(W)),
    "dscaled.wishart": (W[:2, :2], ([2.5, 0.4], 3), scaled_wishart(W[:2, :2], [2.5, 0.4], 3)),
    "ddirch": (
        [0.1, 0.2, 0.45, 0.25],
        (WEIGHTS,),
        stats.dirichlet(WEIGHTS).logpdf([0.1, 0.2, 0.45, 0.25]),
    ),
    "dmulti": ([3, 0, 5, 1], (WEIGHTS, 9), stats.multinomial(9, WEIGHTS / 8).logpmf([3, 0, 5, 1])),
    "dsample": (
        [1, 0, 0, 1],
        (WEIGHTS, 2),
        np.log(3 / sum(a * b for a, b in combinations(WEIGHTS, 2))),
    ),
    "drw1": (
        [1, -0.4, -1.1, 0.5],
        (2.5, [4, 5, 6, 7]),
        stats.norm.logpdf([1.4, 0.7, 1.6], 0, 2.5**-0.5).sum(),
    ),
    "car.normal": (
        [1, -0.4, -1.1, 0.2, 0.3, 0],
        (*MAP, 2.5),
        1.5 * np.log(2.5 / (2 * np.pi)) - 2.5 / 2 * (2 * 1.4**2 + 0.5 * 0.7**2 + 1.5 * 0.1**2),
    ),
}
# For each row: the parameters, the value that they decide, and another.
DECIDED = [
    ("dinterval", (0.5, [1, 2.5]), 0, 1),
    ("dinterval", (1, [1, 2.5]), 0, 1),
    ("dinterval", (2.5, [1, 2.5]), 1, 2),
    ("dinterval", (7, [1, 2.5]), 2, 0),
    ("dround", (2.348, 2), 2.35, 2.34),
    ("dround", (2.5, 0), 2, 3),
    ("dround", (-1270, -2), -1300, -1200),
    ("dsum", (1.5, -4, 7), 4.5, 4.6),
]


def density(name):
    return lambda x, *parameters: DISTRIBUTIONS[name].log_density(x, parameters)


def batch(*values):
    return [np.asarray(value, float)[None] for value in values]


def free(name, count):
    return {"dsample": [0, 1], "car.normal": [0, 2, 4]}.get(name, range(count))


def test_every_distribution_has_a_case():
    tested = {case.name for case in CASES} | set(DENSITIES) | {case[0] for case in DECIDED}
    # In test_modules.py:
    tested |= {"dwiener", "dwieners", "dvonmises", "dmstate", "spatial.exp", "car.proper"}
    assert {row.name for row in DISTRIBUTION_ROWS} == tested | {"dflat"}  # among the edge cases


def test_aliases():
    assert {name: row.name for name, row in DISTRIBUTIONS.items() if name != row.name} == {
        "dggamma": "dgen.gamma", "dweibull": "dweib", "dchisq": "dchisqr", "dnchisq": "dnchisqr",
        "dbinom": "dbin", "dnbinom": "dnegbin", "dbetabinom": "dbetabin", "ddirich": "ddirch",
        "dmultinom": "dmulti", "sum": "dsum",
    }  # fmt: skip


@pytest.mark.parametrize("name", DENSITIES)
def test_density(name):
    x, parameters, expected = DENSITIES[name]
    arguments = batch(x, *parameters)
    assert_value(density(name), arguments, expected, free(name, len(arguments)), 1e-8)
    if DISTRIBUTIONS[name].proper:
        function = FUNCTIONS[f"logdensity.{name[1:]}"].compute
        assert_value(function, arguments, expected, free(name, len(arguments)), 1e-8)


@pytest.mark.parametrize("name", DENSITIES)
def test_gradient(name):
    row, (x, parameters, _) = DISTRIBUTIONS[name], DENSITIES[name]

    def formula(x, *given):  # A matrix can only move symmetrically, and shares keep their sum.
        x = x / p.total(x)[..., None] if row.space == "simplex" else x
        return row.density(
            *[(a + linalg.transpose(a)) / 2 if a.ndim == 3 else a for a in (x, *given)]
        )

    unknown = [1] if row.discrete else free(name, 1 + len(parameters))
    assert_gradient(formula, batch(x, *parameters), unknown)


@pytest.mark.parametrize("name", ["dmnorm", "dmnorm.vcov", "dmt", "dwish"])
def test_a_matrix_that_is_an_inverse_gives_the_same_density(name):
    x, parameters, expected = DENSITIES[name]

    def formula(source):
        inverse = FUNCTIONS["inverse"].compute(source)
        return density(name)(*[inverse if v is OMEGA else batch(v)[0] for v in (x, *parameters)])

    assert_value(formula, batch(SIGMA), expected)


def test_each_pass_has_its_own_parameters():
    expected = [
        stats.multivariate_normal(MU, SIGMA).logpdf(X),
        stats.multivariate_normal(MU, np.linalg.inv(W)).logpdf(-X),
    ]
    assert_value(density("dmnorm"), ([X, -X], [MU], [OMEGA, W]), expected)


@pytest.mark.parametrize(
    ("name", "x", "parameters"),
    [
        ("dmnorm", [0, 0], ([0, 0], [[1, 2], [2, 1]])),
        ("dmnorm", [0, 0], ([0, 0], [[1, 0.5], [0, 1]])),
        ("dmt", X, (MU, OMEGA, 0)),
        ("dwish", W, (OMEGA, 1.5)),
        ("ddirch", [0.5, 0.6], ([2, 3],)),
        ("ddirch", [1.2, -0.2], ([1, 1],)),
        ("dmulti", [1, 2], ([1, 1], 4)),
        ("dmulti", [1, 2], ([0, 1], 3)),
        ("drw1", [1, 1, 1], (2, [1, 2, 3])),
        ("drw1", [1, 0, -1], (2, [1, 2, 4])),
    ],
)
def test_what_is_impossible_has_no_density(name, x, parameters):
    # The sampler rejects NaN as it rejects minus infinity.
    assert not in_numpy(density(name), *batch(x, *parameters)) > -INF
    assert not natively(density(name), *batch(x, *parameters)) > -INF


@pytest.mark.parametrize("x", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]]])
def test_wishart_data_must_be_symmetric_and_definite(x):
    # At this k the determinant drops out of the density.
    assert not Compiled(density("dwish"), batch(x, np.eye(2), 3), [1]).value() > -INF


def test_zero_weights():
    expected = stats.beta.logpdf(0.3, 2, 5)
    assert_value(density("ddirch"), batch([0.3, 0, 0.7], [2, 0, 5]), expected, [0])
    assert_value(density("dmulti"), batch([3, 0, 1], [2, 0, 6], 4), stats.binom.logpmf(3, 4, 0.25))
    assert_value(density("dmulti"), batch([0, 0], [0, 0], 0), 0)


@pytest.mark.parametrize(("name", "parameters", "value", "other"), DECIDED)
def test_decided_values(name, parameters, value, other):
    assert_value(DISTRIBUTIONS[name].function, batch(*parameters), value)
    assert_value(FUNCTIONS[name].compute, batch(*parameters), value)
    assert_value(density(name), ([value, other], *batch(*parameters)), [0, -INF])


def test_what_an_observation_confines():
    after, upto = DISTRIBUTIONS["dinterval"].confines(np.arange(3.0), 0.0, np.array([[1, 2.5]]))
    assert (list(after), list(upto)) == ([-INF, 1, 2.5], [1, 2.5, INF])
    assert_allclose(DISTRIBUTIONS["dround"].confines(2.3, 0.0, 1.0), (2.25, 2.35))


def assert_law(draws, law):
    assert stats.kstest(draws, law.cdf).pvalue > 1e-4


def assert_frequencies(draws, chances):
    seen = [(draws == outcome).all(axis=1).sum() for outcome in chances]
    assert stats.chisquare(seen, np.multiply(list(chances.values()), len(draws))).pvalue > 1e-4


DIRECTIONS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [2, -1, 3]])


@both_forms
@pytest.mark.parametrize(
    ("name", "spread", "k"),
    [("dmnorm", SIGMA, INF), ("dmnorm.vcov", OMEGA, INF), ("dmt", SIGMA, 4.5)],
)
def test_draws_of_normals_and_t(name, spread, k, draw):
    draws = draw(name, DENSITIES[name][1], COUNT)
    for a in DIRECTIONS:
        assert_law(draws @ a, stats.t(k, a @ MU, np.sqrt(a @ spread @ a)))
    lengths = np.einsum("ni,ij,nj->n", draws - MU, np.linalg.inv(spread), draws - MU)
    assert_law(lengths, stats.chi2(3) if k == INF else stats.f(3, k, scale=3))


@both_forms
def test_draws_of_wishart(draw):
    draws = draw("dwish", (OMEGA, 4.5), COUNT)
    for a in DIRECTIONS:
        assert_law(a @ draws @ a, stats.chi2(4.5, scale=a @ SIGMA @ a))
        assert_law(a @ OMEGA @ a / (a @ np.linalg.inv(draws) @ a), stats.chi2(4.5 - 2))


@both_forms
def test_draws_of_scaled_wishart_have_half_t_deviations_and_even_correlations(draw):
    covariances = np.linalg.inv(draw("dscaled.wishart", ([2.5, 0.4, 7], 2), COUNT))
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    for column, s in zip(deviations.T, [2.5, 0.4, 7], strict=True):
        assert_law((column / s) ** 2, stats.f(1, 2))
    assert_law(covariances[:, 0, 2] / deviations[:, 0] / deviations[:, 2], stats.uniform(-1, 2))


@both_forms
def test_draws_of_dirichlet(draw):
    draws = draw("ddirch", ([2, 0, 0.3, 5],), COUNT)
    assert_allclose(draws.sum(axis=1), 1)
    assert not draws[:, 1].any()
    assert_law(draws[:, 2], stats.beta(0.3, 7))
    assert_law(draws[:, 0] / (1 - draws[:, 2]), stats.beta(2, 5))
    assert_allclose(draw("ddirch", ([1e-4] * 3,), 100).sum(axis=1), 1)


@both_forms
def test_draws_of_multinomial(draw):
    outcomes = [(a, 0, b, 3 - a - b, 0) for a, b in product(range(4), repeat=2) if a + b <= 3]
    chances = {
        x: stats.multinomial.pmf(np.take(x, [0, 2, 3]), 3, [0.2, 0.5, 0.3]) for x in outcomes
    }
    assert_frequencies(draw("dmulti", ([2, 0, 5, 3, 0], 3), COUNT), chances)


@both_forms
def test_draws_of_a_sample_pick_one_at_a_time_as_in_jags(draw):
    chances = {}
    for i, j in permutations(range(4), 2):
        marks = tuple(int(k in (i, j)) for k in range(4))
        chances[marks] = chances.get(marks, 0) + WEIGHTS[i] / 8 * WEIGHTS[j] / (8 - WEIGHTS[i])
    assert_frequencies(draw("dsample", (WEIGHTS, 2), COUNT), chances)


@both_forms
def test_draws_of_a_random_walk(draw):
    draws = draw("drw1", (6.25, [1, 2, 3, 4, 5]), COUNT)
    assert_allclose(draws.sum(axis=1), 0, atol=1e-12)
    assert_law(np.diff(draws).ravel(), stats.norm(0, 0.4))
    assert_law(draws[:, 4] - draws[:, 0], stats.norm(0, 0.8))
