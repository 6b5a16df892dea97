"""The closed forms, against SciPy."""

import math

import numpy as np
import pytest
from scipy import stats

from platelet.diagnostics import ModelError

COUNTS = [0, 1, 2, 3, 17, 999, 10**6, 10**9]
MODEL_A = """
r1 ~ dgamma(a1, b1)
r2 ~ dgamma(a2, b2)
x1 ~ dpois(r1 * T1)
x2 ~ dpois(r2 * T2)
rho <- r1 / r2
"""


def gamma(shape, rate):
    return stats.gamma(shape, scale=1 / rate)


@pytest.mark.parametrize(
    ("prior", "shape", "rate"),
    [
        ("dgamma(2.5, 0.3)", 2.5, 0.3),
        ("dgamma(2.5, 0.3) T(0, )", 2.5, 0.3),
        ("dexp(4)", 1, 4),
        ("dchisqr(5)", 2.5, 0.5),
        ("dflat() T(0, )", 1, 0),
        ("dflat()", 1, 0),
    ],
)
def test_spellings_of_a_gamma_prior(solve, follows, prior, shape, rate):
    body = f"r ~ {prior}\nfor (i in 1:4) {{ x[i] ~ dpois(T[i] * r) }}"
    fit = solve(body, {"x": [4, 0, 0, np.nan], "T": [1.5, 2, 0, 9]}, monitor="r")
    follows(fit.rows["r"], gamma(shape + 4, rate + 3.5), (shape + 3) / (rate + 3.5))


@pytest.mark.parametrize(
    "mean",
    [
        "r * 6", "2 * (3 * r)", "r / (1 / 6)", "2 * r + r * 4", "exp(log(r) + log(6))",
        "pow(sqrt(6 * r), 2)", "6 * r^3 / r^2", "7 * r - r", "-(-6 * r)", "6 / (1 / r)",
    ],
)  # fmt: skip
def test_spellings_of_a_mean(solve, follows, mean):
    fit = solve(f"x ~ dpois(m)\nm <- {mean}\nr ~ dgamma(2, 1)", {"x": 5})
    follows(fit.rows["r"], gamma(7, 7))
    follows(fit.rows["m"], gamma(7, 7 / 6))


@pytest.mark.parametrize("seed", range(40))
def test_model_a_over_random_data_and_priors(solve, follows, seed):
    random = np.random.default_rng(seed)
    x1, x2 = random.choice(COUNTS, 2)
    a1, a2 = random.choice([0.5, 1, 2.7], 2)
    b1, b2, T1, T2 = 10 ** random.uniform([-6, -6, -2, -2], [1, 1, 4, 4])
    data = dict(x1=x1, x2=x2, a1=a1, a2=a2, b1=b1, b2=b2, T1=T1, T2=T2)  # noqa: C408
    rows = solve(MODEL_A, data).rows
    a, b, scale = a1 + x1, a2 + x2, (b2 + T2) / (b1 + T1)
    follows(rows["r1"], gamma(a, b1 + T1), max(a - 1, 0) / (b1 + T1))
    rho = rows["rho"]
    reached = stats.f(2 * a, 2 * b, scale=scale * a / b).cdf(rho.quantiles)
    assert reached == pytest.approx([0.025, 0.25, 0.5, 0.75, 0.975], rel=1e-5)
    mean = scale * a / (b - 1) if b > 1 else math.nan
    sd = mean * math.sqrt((a + b - 1) / (a * (b - 2))) if b > 2 else math.nan
    expected = mean, sd, scale * max(a - 1, 0) / (b + 1)
    assert (rho.mean, rho.sd, rho.mode) == pytest.approx(expected, rel=1e-5, abs=0, nan_ok=True)
    assert rho.distribution.startswith("scaled beta prime")


def test_arrays_with_a_shared_control(solve, follows):
    body = """
    for (g in 1:3) { r[g] ~ dexp(g) }
    for (i in 1:5) { x[i] ~ dpois(T[i] * r[group[i]]) }
    for (g in 1:3) { relative[g] <- 100 * r[g] / r[2] }
    """
    data = {"x": [1, 8, 3, 4, 5], "T": [1, 2, 3, 4, 5], "group": [1, 2, 3, 2, 1]}
    rows = solve(body, data, monitor="r,relative").rows
    follows(rows["r[1]"], gamma(7, 7))
    follows(rows["relative[1]"], stats.betaprime(7, 13, scale=100 * 8 / 7))
    follows(rows["relative[3]"], stats.betaprime(4, 13, scale=100 * 8 / 6))
    assert rows["relative[2]"].quantiles == pytest.approx([100] * 5)


def test_powers_and_shifts_of_a_rate(solve, follows):
    body = "r ~ dgamma(2, 1)\nx ~ dpois(3 * r)\nlife <- 2 / r\nroot <- sqrt(r)\nleft <- 5 - 2 * r"
    fit = solve(body, {"x": 4})
    follows(fit.rows["life"], stats.invgamma(6, scale=8), 8 / 7)
    follows(fit.rows["root"], stats.gengamma(6, 2, scale=0.5), math.sqrt(5.5 / 4))
    assert fit.rows["left"].quantiles[0] == pytest.approx(5 - 2 * gamma(6, 4).ppf(0.975))
    points = np.array([-1, 0.7, 2.0])
    assert fit.densities["life"](points) == pytest.approx(stats.invgamma(6, scale=8).pdf(points))
    assert fit.densities["left"](points) == pytest.approx(gamma(6, 2).pdf(5 - points))


@pytest.mark.parametrize(("x", "n"), [(0, 12), (7, 12), (12, 12), (999, 10**9), (4 * 10**8, 10**9)])
def test_beta_binomial(solve, x, n):
    body = "p ~ dbeta(2, 3)\nx ~ dbin(p, n)\nmiss ~ dbern(1 - p)\nq <- 1 - p"
    rows = solve(body, {"x": x, "n": n, "miss": 1}).rows
    for label, distribution in (
        ("p", stats.beta(2.0 + x, 4 + n - x)),
        ("q", stats.beta(4 + n - x, 2.0 + x)),
    ):
        assert (rows[label].mean, rows[label].sd) == pytest.approx(
            (distribution.mean(), distribution.std()), 1e-6, 0
        )
        assert distribution.cdf(rows[label].quantiles[0]) == pytest.approx(0.025, rel=1e-5)
    assert rows["p"].mode == pytest.approx((1 + x) / (4 + n))


def test_dirichlet_with_counts_and_categories(solve, follows):
    body = """
    for (g in 1:2) { p[g, 1:3] ~ ddirch(alpha) }
    x ~ dmulti(p[1, ], 9)
    for (i in 1:3) { y[i] ~ dcat(p[group[i], ]) }
    """
    data = {"alpha": [1, 2, 0.5], "x": [4, 0, 5], "y": [2, 2, 3], "group": [1, 2, 2]}
    fit = solve(body, data)
    follows(fit.rows["p[1,2]"], stats.beta(3, 10.5))
    follows(fit.rows["p[2,3]"], stats.beta(1.5, 4))
    drawn = fit.draws.arrays()["p"]
    assert drawn.sum(axis=-1) == pytest.approx(1)
    assert drawn[..., 1, 2].mean() == pytest.approx(1.5 / 5.5, abs=0.01)


@pytest.mark.parametrize(
    ("prior", "mean", "weight"), [("dnorm(-3, 0.5)", -3, 0.5), ("dflat()", 0, 0)]
)
def test_normal_mean(solve, follows, prior, mean, weight):
    body = f"mu ~ {prior}\ny ~ dnorm(mu, 4)\nz ~ dnorm(1 - 2 * mu, 3)"
    precision = weight + 4 + 12
    centre = (weight * mean + 4 * 1.5 + 12 * -2) / precision
    fit = solve(body, {"y": 1.5, "z": 5}, prob="mu < -1")
    distribution = stats.norm(centre, precision**-0.5)
    follows(fit.rows["mu"], distribution, centre)
    assert fit.probabilities["mu < -1"] == pytest.approx(distribution.cdf(-1))


def test_a_vague_prior_and_no_count(solve):
    row = solve("r ~ dgamma(0.001, 0.001)\nx ~ dpois(r)", {"x": 0}).rows["r"]
    assert row.quantiles[2:] == pytest.approx(gamma(0.001, 1.001).ppf([0.5, 0.75, 0.975]), 1e-6, 0)


def test_a_flat_prior_that_no_data_inform(solve):
    with pytest.raises(ModelError, match="posterior of r is improper"):
        solve("r ~ dflat() T(0, )\nx ~ dpois(r * T)", {"x": 0, "T": 0}, method="auto")


def test_without_observations_only_formulas_count_as_exact(solve, follows):
    body = "a ~ dgamma(3, 2)\nb ~ dgamma(5, 4)\nq <- a / b\ns <- a + b"
    follows(solve(body, monitor="q", method="auto").rows["q"], stats.betaprime(3, 5, scale=2))
    assert solve(body, monitor="q,s", method="auto").method == "mcmc"
    with pytest.raises(ModelError, match="s has no formula"):
        solve(body, monitor="s")
