"""Model B: against closed forms, a plain two-dimensional grid, and the sampler."""

import math

import numpy as np
import pytest
from scipy import special, stats

from platelet.diagnostics import ModelError

COUNTS = [0, 1, 2, 3, 17, 999, 10**6, 10**9]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
FLAT, NEARLY_FLAT = "dflat() T(0, )", "dgamma(1, 1e-6)"
PRIORS = {
    "dgamma(4, 2)": stats.gamma(4, scale=0.5),
    "dlnorm(0.3, 2)": stats.lognorm(2**-0.5, scale=math.exp(0.3)),
    "dweib(2, 0.25)": stats.weibull_min(2, scale=2),
    "dunif(0.5, 3)": stats.uniform(0.5, 2.5),
    "dnorm(1, 0.25)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "dgamma(2, 1) T(1, 4)": stats.truncate(stats.make_distribution(stats.gamma)(a=2), 1, 4),
    "dt(0, 1, 1) T(0, )": stats.halfcauchy(),
    "dbeta(2, 3)": stats.beta(2, 3),
    "dpar(3, 0.5)": stats.pareto(3, scale=0.5),
}


def model_b(rho, r2=NEARLY_FLAT):
    return f"rho ~ {rho}\nr2 ~ {r2}\nr1 <- rho * r2\nx1 ~ dpois(r1 * T1)\nx2 ~ dpois(T2 * r2)"


def counted(x1, x2, T1=3, T2=6):
    return {"x1": x1, "x2": x2, "T1": T1, "T2": T2}


def codes(fit):
    return [diagnostic.code for diagnostic in fit.diagnostics]


def test_flat_priors_give_the_published_figures(solve, follows):
    rows = solve(model_b(FLAT, FLAT), counted(3, 6)).rows
    follows(rows["rho"], stats.betaprime(4, 6, scale=2), 6 / 7)
    follows(rows["r1"], stats.gamma(4, scale=1 / 3), 1)
    follows(rows["r2"], stats.gamma(6, scale=1 / 6), 5 / 6)
    assert rows["rho"].distribution == "scaled beta prime(a=4, b=6, scale=2)"


@pytest.mark.parametrize("x1", [0, 1, 17, 10**6, 10**9])
@pytest.mark.parametrize("x2", [3, 999, 10**9])
def test_quadrature_reaches_the_flat_limit(solve, follows, x1, x2):
    fit = solve(model_b("dgamma(1, 1e-40)", FLAT), counted(x1, x2, 0.7, 40), prob="r1 > r2")
    rho, scale = fit.rows["rho"], 40 / 0.7
    assert "quadrature" in rho.distribution
    distribution = stats.betaprime(x1 + 1, x2, scale=scale)
    assert distribution.cdf(rho.quantiles) == pytest.approx(LEVELS, rel=5e-5)
    mean = scale * (x1 + 1) / (x2 - 1)
    sd = mean * math.sqrt((x1 + x2) / (x1 + 1) / (x2 - 2))
    assert (rho.mean, rho.sd, rho.mode) == pytest.approx(
        (mean, sd, scale * x1 / (x2 + 1)), rel=3e-5, abs=0
    )
    follows(fit.rows["r1"], stats.gamma(x1 + 1, scale=1 / 0.7), x1 / 0.7)
    follows(fit.rows["r2"], stats.gamma(x2, scale=1 / 40), (x2 - 1) / 40)
    assert fit.probabilities["r1 > r2"] == pytest.approx(distribution.sf(1), rel=1e-4, abs=1e-18)


def on_a_grid(prior, data, shape, rate):
    """Points and masses of rho, r2 and r1, by a fixed rule on the model as written."""
    lower, upper = np.clip(prior.support(), 1e-11, 1e11)
    nodes, weights = special.roots_legendre(1000)
    rho = lower * (upper / lower) ** ((1 + nodes[:, None]) / 2)
    r2 = np.exp(np.linspace(-24, 7, 700))
    log_mass = prior.logpdf(rho) + np.log(rho) + (shape + data["x2"]) * np.log(r2)
    log_mass += data["x1"] * np.log(rho * r2) - (rate + data["T2"] + rho * data["T1"]) * r2
    mass = np.exp(log_mass - log_mass.max()) * weights[:, None]
    return {"rho": rho + 0 * r2, "r2": r2 + 0 * rho, "r1": rho * r2}, mass / mass.sum()


@pytest.mark.parametrize("seed", range(18))
def test_any_prior_on_the_ratio(solve, agree, seed):
    random = np.random.default_rng(seed)
    text, prior = list(PRIORS.items())[seed % len(PRIORS)]
    data = counted(*random.choice([0, 1, 4, 25], 2), *random.uniform(0.5, 8, 2))
    shape, rate = random.uniform([3.5, 0.01], [6, 2])
    body = model_b(text, f"dgamma({shape}, {rate})")
    fit = solve(body, data)
    points, mass = on_a_grid(prior, data, shape, rate)
    for label, values in points.items():
        mean = (values * mass).sum()
        sd = math.sqrt(((values - mean) ** 2 * mass).sum())
        assert (fit.rows[label].mean, fit.rows[label].sd) == pytest.approx((mean, sd), rel=1e-4)
    agree(fit, solve(body, data, method="mcmc"))


def test_a_nearly_flat_prior_is_taken_as_written(solve):
    # With x2 = 1 a flat prior would leave no mean, so the 1e-6 decides it.
    rho = np.exp(np.linspace(-15, 20, 20001))
    mass = rho**4 * np.exp(-1e-6 * rho) / (6.000001 + 3 * rho) ** 5
    fit = solve(model_b(NEARLY_FLAT), counted(3, 1))
    assert fit.rows["rho"].mean == pytest.approx(rho @ mass / mass.sum(), rel=1e-6)


@pytest.mark.parametrize(
    ("prior", "x2", "figures"),
    [
        (NEARLY_FLAT, 0, "every figure"),
        (NEARLY_FLAT, 1, "the mean and sd"),
        (NEARLY_FLAT, 2, "sets the sd"),
        ("dunif(0, 1e4)", 2, "sets the sd"),
        (NEARLY_FLAT, 3, None),
        ("dgamma(4, 2)", 1, None),
        ("dlnorm(0, 1)", 1, None),
        (FLAT, 2, None),
    ],
)
def test_says_what_hangs_on_the_prior(solve, prior, x2, figures):
    fit = solve(model_b(prior), counted(3, x2), monitor="rho")
    said = [d for d in fit.diagnostics if d.code == "prior-sensitive"]
    assert [(figures in d.message, d.line) for d in said] == [(True, 2)] * bool(figures)


def test_a_nearly_flat_prior_can_bite_for_want_of_good_units(solve):
    assert "prior-sensitive" in codes(solve(model_b(NEARLY_FLAT), counted(10**9, 5)))
    assert "prior-sensitive" not in codes(solve(model_b(NEARLY_FLAT), counted(10**9, 10**9)))
    single = f"r ~ {NEARLY_FLAT}\nx ~ dpois(r * T)"
    assert "prior-sensitive" in codes(solve(single, {"x": 40, "T": 1e-5}))
    assert "prior-sensitive" not in codes(solve(single, {"x": 40, "T": 1}))


def test_zero_counts_warn_of_the_upper_limit(solve):
    (said,) = solve(model_b(NEARLY_FLAT), counted(0, 6)).diagnostics
    assert said.code == "zero-counts"
    assert "upper limit" in said.message


@pytest.mark.parametrize(
    ("x2", "mean", "sd"), [(1, False, False), (2, True, False), (3, True, True)]
)
@pytest.mark.parametrize("prior", [FLAT, "dflat()", "dflat() T(0.5, )"])
def test_moments_that_do_not_exist(solve, prior, x2, mean, sd):
    row = solve(model_b(prior, FLAT), counted(3, x2), monitor="rho").rows["rho"]
    assert (math.isfinite(row.mean), math.isfinite(row.sd)) == (mean, sd)


@pytest.mark.parametrize("method", ["auto", "exact", "mcmc"])
@pytest.mark.parametrize("prior", [FLAT, "dflat()", "dflat() T(0.5, )"])
@pytest.mark.parametrize("x2", [0, np.nan])
def test_an_improper_posterior_is_an_error(solve, prior, method, x2):
    with pytest.raises(ModelError) as raised:
        solve(model_b(prior, FLAT), counted(3, x2), method=method)
    assert "improper-posterior" in [d.code for d in raised.value.diagnostics]


def test_a_tail_far_below_the_smallest_number(solve):
    fit = solve(model_b("dgamma(0.001, 0.001)"), counted(0, 6), prob="rho < 1e-200")
    t = np.linspace(-40, 12, 20001)
    upper = np.trapezoid(np.exp(0.001 * (t - np.exp(t))) / (1 + np.exp(t) / 2) ** 7, t)
    expected = 10**-0.2 / (math.exp(-0.04) + 0.001 * upper)
    assert fit.probabilities["rho < 1e-200"] == pytest.approx(expected, rel=1e-5)


def test_priors_with_a_pole_or_an_endless_tail(solve):
    # rho = sin(angle)^2 makes the arcsine prior flat.
    rho = np.sin((np.arange(2000) + 0.5) * np.pi / 4000) ** 2
    mass = rho**3 / (2 + rho) ** 10
    row = solve(model_b("dbeta(0.5, 0.5)"), counted(3, 6)).rows["rho"]
    assert row.distribution
    assert (row.mean, row.mode) == pytest.approx((rho @ mass / mass.sum(), 1), rel=1e-5)
    t = np.linspace(-900, 30, 20001)
    mass = np.exp(-1e-4 * t**2 / 2) / (2 + np.exp(t)) ** 7
    row = solve(model_b("dlnorm(0, 1e-4)"), counted(0, 6)).rows["rho"]
    assert row.mean == pytest.approx(np.exp(t) @ mass / mass.sum(), rel=1e-5)


def test_a_narrow_prior_far_from_the_data(solve):
    row = solve(model_b("dlnorm(20, 1e10)"), counted(3, 6)).rows["rho"]
    assert (row.mean, row.sd) == pytest.approx((math.exp(20), 1e-5 * math.exp(20)), rel=1e-5)


@pytest.mark.parametrize(
    "body",
    [
        "rho ~ dlnorm(0, 1)\nfor (j in 1:3) { r[j] ~ dgamma(2, j)\n m[j] <- rho * r[j]\n"
        " x[j] ~ dpois(m[j] * j)\n y[j] ~ dpois(2 * r[j]) }",
        "r ~ dexp(0.1)\nfor (j in 1:3) { rho[j] ~ dgamma(2, 1)\n m[j] <- rho[j] * r\n"
        " x[j] ~ dpois(m[j] * j)\n y[j] ~ dpois(2 * r) }",
        "for (j in 1:3) { rho[j] ~ dgamma(2, 1)\n r[j] ~ dchisqr(3)\n m[j] <- rho[j] * r[j]\n"
        " x[j] ~ dpois(m[j])\n y[j] ~ dpois(2 * r[j]) }",
        "rho ~ dweib(2, 1)\nr ~ dexp(1)\nm <- r * rho\n"
        "for (j in 1:3) { x[j] ~ dpois(m)\n y[j] ~ dpois(j * rho) }",
    ],
)
def test_arrays_of_rates_and_of_ratios(solve, agree, body):
    data, monitor = {"x": [5, 0, 11], "y": [3, 7, 2]}, "rho,r,m"
    exact = solve(body, data, monitor=monitor)
    assert all(row.distribution for row in exact.rows.values())
    agree(exact, solve(body, data, monitor=monitor, method="mcmc"))


@pytest.mark.parametrize("prior", [FLAT, NEARLY_FLAT, "dunif(0.5, 3)"])
def test_draws_and_densities_follow_the_law(solve, prior):
    fit = solve(model_b(prior), counted(3, 6), chains=2, draws=20_000)
    drawn = fit.draws.elements()
    assert drawn["rho"].shape == (2, 20_000)
    assert np.allclose(drawn["r1"], drawn["rho"] * drawn["r2"])
    for label, row in fit.rows.items():
        shares = (drawn[label].ravel()[:, None] < row.quantiles).mean(axis=0)
        assert shares == pytest.approx(LEVELS, abs=0.01)
        points = np.linspace(row.quantiles[0], row.quantiles[-1], 401)
        assert np.trapezoid(fit.densities[label](points), points) == pytest.approx(0.95, abs=1e-4)
