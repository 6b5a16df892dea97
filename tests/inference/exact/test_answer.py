"""Events, and what comes from independent draws."""

import math

import numpy as np
import pytest
from scipy import stats

MODEL = """
r1 ~ dexp(1)
r2 ~ dexp(1)
x1 ~ dpois(2 * r1)
x2 ~ dpois(5 * r2)
rho <- r1 / r2
gap <- r1 - r2
larger <- step(r1 - r2)
next ~ dpois(4 * r1)
"""
DATA = {"x1": 3, "x2": 6}
RHO, R1 = stats.betaprime(4, 7, scale=2), stats.gamma(4, scale=1 / 3)


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ("rho > 1", RHO.sf(1)),
        ("1 >= rho", RHO.cdf(1)),
        ("r1 > 3 * r2", RHO.sf(3)),
        ("gap < 0", RHO.cdf(1)),
        ("larger == 1", RHO.sf(1)),
        ("r2 / r1 > 4", RHO.cdf(0.25)),
        ("rho^2 < 4", RHO.cdf(2)),
        ("rho >= 0.5 && rho <= 2", RHO.cdf(2) - RHO.cdf(0.5)),
        ("rho < 0.5 || r1 > 2 * r2", RHO.cdf(0.5) + RHO.sf(2)),
        ("2 - r1 > 1", R1.cdf(1)),
        ("rho > 1e4", RHO.sf(1e4)),
        ("r1 < 1e-9", R1.cdf(1e-9)),
        ("rho > -1", 1),
        ("rho == 1", 0),
        ("x1 > 2", 1),
    ],
)
def test_exact_probabilities(solve, event, expected):
    fit = solve(MODEL, DATA, monitor="rho", prob=event)
    assert fit.probabilities[event] == pytest.approx(expected, rel=1e-8, abs=0)
    assert not fit.diagnostics


def test_a_far_tail_at_a_billion_counts(solve):
    fit = solve("r ~ dexp(1e-30)\nx ~ dpois(r)", {"x": 10**9 - 1}, prob="r < 999800000")
    # Two terms of Edgeworth's series.
    z, skew = -2e5 / 10**4.5, 2 / 10**4.5
    expected = stats.norm.cdf(z) - stats.norm.pdf(z) * skew / 6 * (z * z - 1)
    assert fit.probabilities["r < 999800000"] == pytest.approx(expected, rel=1e-4, abs=0)


def test_the_sign_of_a_factor_does_not_cancel(solve):
    body = "r ~ dexp(1)\nm ~ dnorm(0, 1)\nx ~ dpois(r)\ny ~ dnorm(m, 1)"
    fit = solve(body, {"x": 30, "y": 0}, prob=["r * m > m", "m * m > 0.5"])
    assert fit.probabilities["r * m > m"] == pytest.approx(0.5, abs=0.01)
    assert fit.probabilities["m * m > 0.5"] == pytest.approx(2 * stats.norm.sf(1), abs=0.01)


def test_nodes_without_a_formula_are_drawn_and_marked(solve):
    fit = solve(MODEL, DATA, monitor="rho,gap,larger,next,x1", prob="r1 > 1 && r2 > 1")
    gap, coming = fit.rows["gap"], fit.rows["next"]
    assert (gap.mean, gap.sd) == pytest.approx((4 / 3 - 7 / 6, math.sqrt(4 / 9 + 7 / 36)), abs=0.01)
    distribution = stats.nbinom(4, 3 / 7)
    assert (coming.mean, coming.sd) == pytest.approx(
        (distribution.mean(), distribution.std()), abs=0.05
    )
    both = R1.sf(1) * stats.gamma(7, scale=1 / 6).sf(1)
    assert fit.probabilities["r1 > 1 && r2 > 1"] == pytest.approx(both, abs=0.007)
    assert (gap.distribution, gap.ess_bulk > 50_000) == (None, True)
    assert math.isnan(fit.rows["rho"].ess_bulk)
    assert fit.rows["larger"].mean == pytest.approx(RHO.sf(1))
    assert (fit.rows["x1"].mean, fit.rows["x1"].sd) == (3, 0)
    assert list(fit.rows) == ["rho", "gap", "larger", "next", "x1"]
    (said,) = fit.diagnostics
    assert "gap, next, P(r1 > 1 && r2 > 1)" in said.message
    assert fit.draws.elements()["gap"].mean() == pytest.approx(gap.mean)


def test_a_drawn_mean_that_may_not_exist_is_flagged(solve):
    fit = solve(MODEL + "odd <- rho + r1", {"x1": 3, "x2": 0}, monitor="odd,gap")
    assert [d.message for d in fit.diagnostics if d.code == "heavy-tail"] == [
        "the tail of odd is so heavy that the mean and sd may not exist"
    ]


def test_log_likelihood_goes_with_the_draws(solve):
    fit = solve(MODEL, DATA, monitor="r1,next", log_likelihood=True)
    r1 = fit.draws.elements()["r1"]
    assert np.allclose(fit.log_likelihood.elements()["x1"], stats.poisson.logpmf(3, 2 * r1))
    assert np.array_equal(solve(MODEL, DATA, monitor="r1,next").draws.values, fit.draws.values)
    assert not np.array_equal(
        solve(MODEL, DATA, monitor="r1,next", seed=2).draws.values[..., 0], r1
    )
