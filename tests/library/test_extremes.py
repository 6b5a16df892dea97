"""Densities, tails and transforms against mpmath, as far out as a vague prior can reach.

Each is machine code in which every argument is unknown, as the sampler would run it.
"""

import itertools

import mpmath as mp
import numpy as np
import pytest

from circuit.machine import natively
from platelet.circuit.primitives import exp
from platelet.inference.density.transforms import AroundZero, FromAbove, Interval, Simplex
from platelet.library import DISTRIBUTIONS

WIDE, SHAPES = [1e-30, 1e-8, 0.7, 1e8, 1e30], [1e-12, 1e-3, 0.6, 40.0, 1e8, 1e15, 1e18]
PLACES, CHANCES, COUNTS = [-1e9, 0.3], [1e-30, 1e-9, 0.4, 1 - 1e-9], [0, 1, 17, 40]
log, gamma = mp.log, mp.loggamma


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(150):
        yield


def log_beta(a, b):
    return gamma(a) + gamma(b) - gamma(a + b)


def log_choose(n, k):
    return gamma(n + 1) - gamma(k + 1) - gamma(n - k + 1)


def log_gamma_pdf(x, a, r):
    return a * log(r) + (a - 1) * log(x) - r * x - gamma(a)


def log_f_pdf(x, n, m):
    return (
        (n * log(n * x) + m * log(m) - (n + m) * log(n * x + m)) / 2
        - log(x)
        - log_beta(n / 2, m / 2)
    )


def around(mean, spread):
    return [mean * np.exp(min(spread, 3) * z) for z in (-2, 0.1, 3)]


def located(*more):
    rows = itertools.product(PLACES, WIDE, [-30, 0.2, 5], *more)
    return [(mu + z / tau**0.5, mu, tau, *rest) for mu, tau, z, *rest in rows]


def grid(*axes):
    return list(itertools.product(*axes))


GAMMAS = [(x, a, r) for a, r in grid(SHAPES, WIDE) for x in around(a / r, a**-0.5)]
BETAS = [
    (x, a, b)
    for a, b in grid(SHAPES, SHAPES)
    for x in around(a / (a + b), (b / (a + b) / a) ** 0.5)
    if x < 1 - 1e-6
]
DENSITIES = {
    "dnorm": (located(), lambda x, m, t: (log(t / 2 / mp.pi) - t * (x - m) ** 2) / 2),
    "dt": (
        located([*SHAPES, 1e100]),
        lambda x, m, t, k: (
            (log(t / k) - (k + 1) * mp.log1p(t * (x - m) ** 2 / k)) / 2 - log_beta(k / 2, 0.5)
        ),
    ),
    "dlogis": (located(), lambda x, m, t: log(t / 4) - 2 * log(mp.cosh(t * (x - m) / 2))),
    "ddexp": (located(), lambda x, m, t: log(t / 2) - t * abs(x - m)),
    "dlnorm": (
        grid(WIDE, [-50, 0.3], WIDE[:3]),
        lambda x, m, t: (log(t / 2 / mp.pi) - t * (log(x) - m) ** 2) / 2 - log(x),
    ),
    "dunif": (grid([0.3], [-1e300, -1e20, 0], [1, 1e20, 1e300]), lambda x, a, b: -log(b - a)),
    "dexp": (grid(WIDE, WIDE), lambda x, r: log(r) - r * x),
    "dgamma": (GAMMAS, log_gamma_pdf),
    "dchisqr": (
        [(x, k) for k in SHAPES for x in around(k, k**-0.5)],
        lambda x, k: log_gamma_pdf(x, k / 2, 0.5),
    ),
    "dgen.gamma": (
        [(x ** (1 / b), a, 1.0, b) for x, a, r in GAMMAS if r == 0.7 for b in (0.5, 3)],
        lambda x, a, r, b: log_gamma_pdf((r * x) ** b, a, 1) + log(b) + b * log(r * x) - log(x),
    ),
    "dbeta": (BETAS, lambda x, a, b: (a - 1) * log(x) + (b - 1) * log(1 - x) - log_beta(a, b)),
    "dweib": (
        grid([1e-3, 0.9, 1e3], [1e-9, 0.6, 90], [1e-280, *WIDE]),
        lambda x, v, r: log(v * r) + (v - 1) * log(x) - r * x**v,
    ),
    "dpar": (
        [(c * (1 + min(3 / a, 1e9)), a, c) for a, c in grid(SHAPES[:5], WIDE)],
        lambda x, a, c: log(a / x) + a * log(c / x),
    ),
    "df": (grid([1e-8, 0.9, 1e8], SHAPES[:4], SHAPES), log_f_pdf),
    "dscaled.gamma": (
        grid(WIDE, [1e-8, 2.0, 1e8], SHAPES[:5]),
        lambda x, s, k: log_f_pdf(x * s * s, k, mp.mpf(1)) + 2 * log(s),
    ),
    "dbern": (grid([0, 1], CHANCES), lambda x, p: log(p if x else 1 - p)),
    "dbin": (
        grid(COUNTS, CHANCES, [40, 1e4, 1e9]),
        lambda x, p, n: log_choose(n, x) + x * log(p) + (n - x) * log(1 - p),
    ),
    "dpois": (
        [*grid(COUNTS, WIDE), (1e9, 1.00003e9)],
        lambda x, m: x * log(m) - m - gamma(x + 1),
    ),
    "dnegbin": (
        grid(COUNTS, [*CHANCES, 1 - 1e-15], SHAPES),
        lambda x, p, r: log_choose(x + r - 1, x) + r * log(p) + x * log(1 - p),
    ),
    "dbetabin": (
        grid(COUNTS, SHAPES, SHAPES, [40]),
        lambda x, a, b, n: log_choose(n, x) + log_beta(x + a, n - x + b) - log_beta(a, b),
    ),
}


def assert_agrees(formula, rows, truth):
    """To 1e-4 in the log, or to eight digits where that is vast: too little to move a sampler."""
    found = natively(formula, *np.transpose(rows))
    expected = np.array([float(truth(*map(mp.mpf, row))) for row in rows])
    close = np.isclose(found, expected, 1e-8, 1e-4)
    assert close.all(), [(rows[k], found[k], expected[k]) for k in np.flatnonzero(~close)[:5]]


@pytest.mark.parametrize("name", DENSITIES)
def test_density(name):
    assert_agrees(lambda x, *given: DISTRIBUTIONS[name].log_density(x, given), *DENSITIES[name])


def test_a_negative_binomial_that_is_given_its_mean():
    def density(x, log_mean, log_size):
        mean, size = exp(log_mean), exp(log_size)
        return DISTRIBUTIONS["dnegbin"].log_density(x, (size / (size + mean), size))

    def truth(x, log_mean, log_size):
        mean, size = mp.exp(log_mean), mp.exp(log_size)
        return DENSITIES["dnegbin"][1](x, size / (size + mean), size)

    assert_agrees(density, grid(COUNTS, [-30, 2.0, 30], [-30, 0, 30, 45, 100]), truth)


def beta_tails(x, a, b):
    return mp.betainc(a, b, 0, x, True), mp.betainc(b, a, 0, 1 - x, True)


def gamma_tails(x, a):
    return mp.gammainc(a, 0, x, True), mp.gammainc(a, x, mp.inf, True)


def symmetric(z, smaller):
    return (smaller, 1 - smaller) if z < 0 else (1 - smaller, smaller)


def t_tails(x, m, t, k):
    z = (x - m) * mp.sqrt(t)
    if k > 1e9:  # where it is the normal to more digits than are asked
        return mp.ncdf(z), mp.ncdf(-z)
    return symmetric(z, beta_tails(k / (k + z * z), k / 2, 0.5)[0] / 2)


def survival(log_above):
    return -mp.expm1(log_above), mp.exp(log_above)


MODEST = [1e-12, 1e-3, 0.6, 40.0, 3000.0]
TAILS = {
    "dnorm": (located(), lambda x, m, t: [mp.ncdf(s * (x - m) * mp.sqrt(t)) for s in (1, -1)]),
    "dlnorm": (
        DENSITIES["dlnorm"][0],
        lambda x, m, t: [mp.ncdf(s * (log(x) - m) * mp.sqrt(t)) for s in (1, -1)],
    ),
    "dt": (grid([-30, -1e-5, 0.2, 5], [0], [1], [*MODEST, 1e13, 1e18, 1e100]), t_tails),
    "dlogis": (located(), lambda x, m, t: [mp.sigmoid(s * t * (x - m)) for s in (1, -1)]),
    "ddexp": (located(), lambda x, m, t: symmetric(x - m, mp.exp(-t * abs(x - m)) / 2)),
    "dunif": (DENSITIES["dunif"][0], lambda x, a, b: ((x - a) / (b - a), (b - x) / (b - a))),
    "dexp": (grid(WIDE, WIDE), lambda x, r: survival(-r * x)),
    "dweib": (grid([0.1, 0.9, 9], [1e-9, 0.6, 90], WIDE), lambda x, v, r: survival(-r * x**v)),
    "dpar": (DENSITIES["dpar"][0], lambda x, a, c: survival(a * log(c / x))),
    "dgamma": (grid(WIDE, MODEST, [1.0]), lambda x, a, r: gamma_tails(r * x, a)),
    "dchisqr": (grid(WIDE, MODEST), lambda x, k: gamma_tails(x / 2, k / 2)),
    "dbeta": (grid(CHANCES, MODEST[:4], MODEST[:4]), beta_tails),
    "df": (
        grid([1e-8, 0.9, 1e8], MODEST[1:4], MODEST[1:4]),
        lambda x, n, m: beta_tails(n * x / (n * x + m), n / 2, m / 2),
    ),
    "dpois": (grid(COUNTS, WIDE), lambda x, m: gamma_tails(m, x + 1)[::-1]),
    "dbin": (grid(COUNTS, CHANCES, [41, 500]), lambda x, p, n: beta_tails(p, x + 1, n - x)[::-1]),
    "dnegbin": (grid(COUNTS, CHANCES, MODEST), lambda x, p, r: beta_tails(p, r, x + 1)),
}


@pytest.mark.parametrize("side", [0, 1], ids=["below", "above"])
@pytest.mark.parametrize("name", TAILS)
def test_tail(name, side):
    rows, tails = TAILS[name]
    assert_agrees(
        lambda x, *given: DISTRIBUTIONS[name].log_tails(x, given)[side],
        rows,
        lambda *row: log(tails(*row)[side]),
    )


@pytest.mark.parametrize(
    "transform",
    [
        Interval(0.0, None), Interval(None, 2.0), Interval(0.0, 1e20), Interval(-3.0, 5.0),
        AroundZero(-1e20, 1e20), AroundZero(-1e300, 50.0), AroundZero(-1e18, None),
        AroundZero(None, 1e18), FromAbove(-1e20, 0.0), FromAbove(-1e30, -1.0),
    ],
    ids=repr,
)  # fmt: skip
def test_an_interval_keeps_the_digits_of_modest_values(transform):
    lower, upper = (
        None if end is None else mp.mpf(end) for end in (transform.lower, transform.upper)
    )
    values = np.array([-2.5, -1.001, -1e-3, 1e-3, 1.7, 4.9])
    values = values[[(lower is None or lower < x) and (upper is None or x < upper) for x in values]]
    coordinates = natively(transform.backward, values)
    back = natively(lambda y: transform.forward(y)[0], coordinates)
    np.testing.assert_allclose(back, values, 1e-9)
    gaps = [[abs(x - end) for end in (lower, upper) if end is not None] for x in values.tolist()]
    expected = [float(-log(sum(1 / gap for gap in own))) for own in gaps]
    found = natively(lambda y: transform.forward(y)[1], coordinates)
    np.testing.assert_allclose(found, expected, 1e-9, 1e-9)


def test_a_simplex_keeps_the_logs_of_vanishing_shares():
    rows = grid([-1e6, -800, 0.3, 800], [-1e6, 0.3, 40])
    logs = natively(lambda y: Simplex().forward(y)[1], rows)
    for (a, b), found in zip(rows, logs, strict=True):
        shares = mp.sigmoid(a), mp.sigmoid(-a) * mp.sigmoid(b), mp.sigmoid(-a) * mp.sigmoid(-b)
        assert found == pytest.approx([float(log(share)) for share in shares], rel=1e-12, abs=1e-12)
