"""PyMC's samplers on exported programs, against posteriors that are known."""

import numpy as np
import pytest
from scipy import stats

import platelet
from export.pymc.agreement import network_of, rewritten
from platelet.export.pymc import export
from platelet.export.pymc.program import lower

pytestmark = pytest.mark.end_to_end

# A gamma prior, two lifetimes seen and one censored: the rate is dgamma(1 + 2, 0.001 + 6).
LIFETIMES = """model {
  rate ~ dgamma(1, 0.001)
  for (i in 1:3) { late[i] ~ dinterval(t[i], 3) \n t[i] ~ dexp(rate) }
  failures ~ dpois(rate)
}"""
DATA = {"t": [1, 2, np.nan], "late": [0, 0, 1]}
RATE = stats.gamma(3, scale=1 / 6.001)


def test_engine_reports_parameters_predictions_and_censored_values():
    import pytensor

    model = platelet.parse(LIFETIMES, DATA)
    with pytensor.config.change_flags(mode="NUMBA"):
        fit = model.fit(
            engine="pymc", method="mcmc", monitor="rate, failures, t", prob="rate > 1",
            seed=1, log_likelihood=True, target_ess=2000,
        )  # fmt: skip
    assert fit.converged and fit.rows["rate"].ess_bulk >= 2000
    assert fit.rows["rate"].mean == pytest.approx(RATE.mean(), abs=0.03)
    assert fit.rows["failures"].mean == pytest.approx(RATE.mean(), abs=0.06)
    assert fit.rows["t[3]"].quantiles[2] == pytest.approx(3 + 6.001 * (2 ** (1 / 3) - 1), abs=0.15)
    assert fit.probabilities["rate > 1"] == pytest.approx(RATE.sf(1), abs=0.03)
    rate = fit.draws.elements()["rate"]
    np.testing.assert_allclose(fit.log_likelihood.elements()["t[3]"], -3 * rate)


def test_engine_moves_counts_that_have_a_fixed_sum(monkeypatch):
    monkeypatch.setattr("platelet.export.pymc.sampling._TUNING", 200)
    model = platelet.parse("model { k[1:2] ~ dmulti(c(1, 3), 4) \n y ~ dnorm(k[1], 1) }", {"y": 3})
    fit = model.fit(engine="pymc", method="mcmc", monitor="k", seed=1, chains=1, draws=2500)
    weights = stats.binom.pmf(np.arange(5), 4, 0.25) * stats.norm.pdf(3, np.arange(5))
    assert fit.rows["k[1]"].mean == pytest.approx(weights @ np.arange(5) / weights.sum(), abs=0.12)


def test_engine_simulates_a_model_without_data():
    fit = platelet.parse("model { x ~ dnorm(2, 4) }").fit(engine="pymc", method="mcmc", seed=1)
    assert (fit.rows["x"].mean, fit.rows["x"].sd) == pytest.approx((2, 0.5), abs=0.02)


def test_the_script_samples_predicts_and_scores(monkeypatch, capsys):
    import pymc as pm

    sample = pm.sample
    options = {"tune": 150, "chains": 1, "random_seed": 1, "nuts_sampler": "pymc"}
    monkeypatch.setattr(
        pm,
        "sample",
        lambda initvals, **_: sample(300, initvals=initvals, progressbar=False, **options),
    )
    names = {"__name__": "__main__"}
    exec(export(network_of(LIFETIMES, **DATA)).source, names)
    rate = names["trace"]["posterior"]["rate"].values
    assert "rate" in capsys.readouterr().out
    assert rate.mean() == pytest.approx(RATE.mean(), abs=0.12)
    assert names["predictions"]["posterior_predictive"]["failures"].shape == rate.shape
    assert names["initvals"]["rate"] < 2  # and not the prior's mean of 1000
    assert (names["trace"]["posterior"]["t"].values[..., 2] > 3).all()
    with names["build_model"](predictions=False):
        scored = pm.compute_log_likelihood(names["trace"], progressbar=False)
    np.testing.assert_allclose(scored["log_likelihood"]["t_censored"].values[..., 0], -3 * rate)


OCCUPANCY = """model { psi ~ dbeta(1, 1)
  for (i in 1:3) { z[i] ~ dbern(psi) \n for (k in 1:2) { y[i, k] ~ dbern(0.5 * z[i]) } } }"""
SEEN = {"y": [[1, 0], [0, 0], [0, 0]]}


def test_a_summed_outcome_is_scored_by_unit_and_replicated():
    import pymc as pm

    model = platelet.parse(OCCUPANCY, SEEN).to_pymc(rewrite=True)
    trace = pm.sample_prior_predictive(400, model=model, random_seed=1)
    psi, y = trace["prior"]["psi"].values, trace["prior_predictive"]["y"].values
    assert y.shape == (1, 400, 3, 2)
    assert y.prod(axis=-1).mean() == pytest.approx(0.125, abs=0.03)  # and not 0.083: z is shared
    trace["posterior"] = trace["prior"].copy()
    scored = pm.compute_log_likelihood(trace, model=model, progressbar=False)["log_likelihood"]["y"]
    np.testing.assert_allclose(
        np.exp(scored), np.dstack([psi / 4, *[1 - 0.75 * psi] * 2]), rtol=1e-6
    )


def test_engine_draws_a_discrete_model_exactly():
    model = platelet.parse(OCCUPANCY.replace("psi ~ dbeta(1, 1)", "psi <- 0.5"), SEEN)
    fit = model.fit(engine="pymc", method="mcmc", monitor="z", seed=1, chains=2, draws=1000)
    assert (fit.rows["z[1]"].mean, fit.rows["z[2]"].mean) == pytest.approx((1, 0.2), abs=0.03)


def test_a_start_that_fails_ends_in_a_message():
    model = platelet.parse("model { m ~ dnorm(0, 1) \n y ~ dunif(m - 1, m + 1) }", {"y": 0})
    with pytest.raises(platelet.ModelError, match="PyMC could not sample"):
        model.fit(engine="pymc", method="mcmc", inits={"m": 5}, seed=1)


def test_a_start_without_jitter_has_no_slope_of_zero():
    """nutpie refuses such a start. The last effect has no data, and would start at its mode."""
    text = """m ~ dnorm(0, 1) \n s ~ dunif(0, 1) \n y ~ dnorm(m, 1.0E6)
        for (i in 1:3) { u[i] ~ dnorm(0, pow(s, -2)) }
        for (i in 1:2) { x[i] ~ dnorm(u[i], 1) }"""
    program = lower(network_of(text, y=1, x=[0.3, -0.3]))
    assert "initvals=nudged(model, initvals)" in program.source and "u_raw" in program.source
    script = program.run()
    model = script["build_model"]()
    start = script["nudged"](model, program.plan.initvals)
    start = pm_start(model, start)
    assert start["m"] == pytest.approx(1, abs=0.001) and model.compile_dlogp()(start).all()


def pm_start(model, initvals):
    from pymc.initial_point import make_initial_point_fn

    return make_initial_point_fn(model=model, overrides=initvals)(0)


@pytest.mark.parametrize(("groups", "acceptance"), [(8, 0.99), (300, 0.9)])
def test_a_small_hierarchy_takes_smaller_steps(groups, acceptance):
    text = "s ~ dexp(1) \n for (i in 1:N) { u[i] ~ dnorm(0, s) \n y[i] ~ dnorm(u[i], 1) }"
    network = network_of(text, N=groups, y=np.sin(np.arange(groups)))
    assert f"target_accept={acceptance})" in rewritten(network).source


@pytest.mark.parametrize(("count", "adaptation"), [(10, "low_rank"), (150, "draw_diag")])
def test_correlated_unknowns_get_a_metric_that_suits_their_number(count, adaptation):
    text = """a ~ dnorm(0, 0.001) \n b ~ dnorm(0, 0.001)
        for (i in 1:N) { u[i] ~ dnorm(0, 9) \n y[i] ~ dnorm(a + b * x[i] + u[i], 1) }"""
    x = 20 + np.sin(np.arange(count))
    assert f'adaptation="{adaptation}"' in export(network_of(text, N=count, x=x, y=x)).source
