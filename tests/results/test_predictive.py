"""Predictive checks, against predictive distributions that have a formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import platelet
from platelet import limits

COUNTS = "model { r ~ dgamma(2, 1)  for (i in 1:length(y)) { y[i] ~ dpois(r) } }"
SURVIVAL = """model {
  rate ~ dgamma(1, 1)
  for (i in 1:length(late)) { late[i] ~ dinterval(t[i], limit[i]); t[i] ~ dexp(rate) }
}"""


def checked(text, data, **how):
    return platelet.parse(text, data).fit(**{"ppc": True, "seed": 1, "draws": 1000} | how)


def replicates(fit, name):
    own = fit.to_arviz().posterior_predictive[name].to_numpy()
    return own.reshape(-1, *own.shape[2:])


def remarks(fit, code="ppc"):
    return " ".join(own.message for own in fit.diagnostics if own.code == code)


def lifetimes(size=80):
    generator = np.random.default_rng(2)
    return generator.exponential(2, size), generator.uniform(0.5, 3, size)


@pytest.mark.parametrize("method", ["exact", "mcmc"])
def test_the_p_value_is_that_of_the_negative_binomial(method):
    fit = checked(COUNTS, {"y": [4, 9, 2, np.nan]}, method=method)
    total = stats.nbinom(2 + 15, 4 / 7)  # of three new counts
    expected = total.sf(15) + total.pmf(15) / 2
    assert fit.ppc["y"]["mean"]["observed"] == 5
    assert fit.ppc["y"]["mean"]["p_value"] == pytest.approx(expected, abs=0.03)
    assert replicates(fit, "y")[:, :3].var() == pytest.approx(stats.nbinom.var(17, 0.8), rel=0.08)
    assert np.isnan(replicates(fit, "y")[:, 3]).all()


@pytest.mark.parametrize("method", ["exact", "mcmc"])
def test_asking_for_the_checks_changes_no_draw(method):
    model = platelet.parse(COUNTS, {"y": [4, 9, np.nan]})
    how = {"method": method, "seed": 5, "monitor": "r,y[3]", "target_ess": 100}
    plain, asked = model.fit(**how), model.fit(**how, ppc=True, sensitivity=True)
    np.testing.assert_array_equal(plain.draws.values, asked.draws.values)
    assert plain.ppc is plain.sensitivity is None and "ppc" not in plain.as_json()


def test_overdispersion_shows_in_the_spread_and_not_in_the_mean():
    fit = checked(COUNTS, {"y": stats.nbinom(1, 0.15).rvs(60, random_state=1)})
    p_values = {name: own["p_value"] for name, own in fit.ppc["y"].items()}
    assert 0.3 < p_values["mean"] < 0.7
    assert max(p_values[name] for name in ("sd", "max", "zeros", "deviance")) < 0.01
    assert "* marks" in repr(fit)


def test_the_deviance_is_taken_given_each_draw():
    """Group effects fitted to these very data must not make them look too good."""
    text = "model { for (i in 1:40) { u[i] ~ dnorm(0, 1); y[i] ~ dnorm(u[i], 1) } }"
    y = stats.norm.ppf(np.arange(0.5, 40) / 40, 0, 2**0.5)
    deviance = checked(text, {"y": y}).ppc["y"]["deviance"]
    assert deviance["replicated"] == pytest.approx(
        40 * np.log(2 * np.pi) + stats.chi2.median(40), abs=1
    )
    assert deviance["p_value"] == pytest.approx(0.5, abs=0.06)


def test_latent_states_are_kept_even_when_summed_out():
    text = "model { for (i in 1:2) { z[i] ~ dbern(0.5); y[i] ~ dbin(z[i] * 0.5, 2) } }"
    for method in ("exact", "mcmc"):
        fit = checked(text, {"y": [2, 0]}, method=method, monitor="z")
        assert replicates(fit, "y").mean(axis=0) == pytest.approx([1, 0.2], abs=0.05)
        assert not replicates(fit, "y")[fit["z[2]"].to_numpy().ravel() == 0, 1].any()
        assert "latent states (z) were kept" in remarks(fit)


def test_censored_values_are_replicated_free_of_their_limits():
    times, _ = lifetimes()
    late = times > 1.5
    fit = checked(SURVIVAL, {"t": np.where(late, np.nan, times), "late": late, "limit": [1.5] * 80})
    shape, rate = 1 + (~late).sum(), 1 + np.minimum(times, 1.5).sum()
    t, beyond = replicates(fit, "t"), (rate / (rate + 1.5)) ** shape
    assert (t[:, late] > 1.5).mean() == pytest.approx(beyond, abs=0.01)
    assert (t[:, ~late] > 1.5).mean() == pytest.approx(beyond, abs=0.01)
    np.testing.assert_array_equal(replicates(fit, "late"), t > 1.5)
    assert (fit.to_arviz().completed_data["t"][..., late] > 1.5).all()
    assert all(0.1 < own["mean"]["p_value"] < 0.9 for own in fit.ppc.values())


def test_limits_that_were_made_up_from_the_outcomes_raise_no_alarm():
    times, limit = lifetimes()
    late = times > limit
    data = {"t": np.where(late, np.nan, times), "late": late, "limit": np.minimum(limit, times)}
    fit = checked(SURVIVAL, data)
    assert fit.ppc["late"] == {} and "late has no p-values" in remarks(fit)
    p_values = {name: own["p_value"] for name, own in fit.ppc["t"].items()}
    shape, rate = 1 + (~late).sum(), 1 + data["limit"].sum()
    assert p_values.pop("min") == pytest.approx((1 + 80 * times.min() / rate) ** -shape, abs=0.01)
    assert all(0.3 < own < 0.7 for own in p_values.values())


def test_winbugs_censoring_is_left_out_of_the_replicates_and_truncation_is_not():
    text = """model {
      mu ~ dnorm(0, 1)
      for (i in 1:2) { t[i] ~ dnorm(mu, 1) I(low[i], ) }
    }"""
    data = {"t": [0.5, np.nan], "low": [-10, 2]}
    fit = platelet.parse(text, data, dialect="winbugs").fit(ppc=True, seed=1, draws=500)
    assert (replicates(fit, "t")[:, 1] < 2).mean() > 0.6
    truncated = checked("model { mu ~ dnorm(0, 1); y ~ dnorm(mu, 1) T(1, 2) }", {"y": 1.5})
    assert 1 <= replicates(truncated, "y").min() < replicates(truncated, "y").max() <= 2


@pytest.mark.parametrize(
    ("statements", "data", "mean"),
    [
        ("a ~ dpois(2); b ~ dpois(3); y ~ dsum(a, b)", {"y": 12}, 5),
        ("x ~ dnorm(3, 1); y ~ dround(x, 0)", {"y": 1}, 3),
        ("x ~ dnorm(0, 1); y ~ dinterval(x, c(-1, 1))", {"y": 2}, 1),
        ("p ~ dbeta(1, 1); y ~ dmulti(c(p, 1 - p), 10)", {"y": [8, 2]}, [7.5, 2.5]),
        ("m ~ dnorm(0, 1); y ~ dmnorm(c(m, 0), P)", {"y": [2, 5], "P": np.eye(2)}, [1, 0]),
    ],
)
def test_every_kind_of_observation_is_replicated(statements, data, mean):
    fit = checked(f"model {{ {statements} }}", data)
    assert replicates(fit, "y").mean(axis=0).squeeze() == pytest.approx(mean, abs=0.12)
    assert list(fit.ppc) == ["y"]


@pytest.mark.parametrize(
    ("statements", "data", "code", "words"),
    [
        ("y[2] ~ dnorm(m * y[1], 1); y[1] ~ dnorm(m, 1)", {"y": [1, 2]}, "ppc", "depends on y"),
        ("for (i in 1:2) { z[i] ~ dpois(9 + m^2) }", {"z": [0, 0]}, "ppc", "zeros or ones trick"),
        ("y ~ dinterval(2 * m, 0)", {"y": 1}, "no-replicates", "y has no replicates"),
        ("", {}, "no-replicates", "nothing is observed"),
    ],
)
def test_what_a_check_cannot_show_is_said(statements, data, code, words):
    fit = checked(f"model {{ m ~ dnorm(0, 1); {statements} }}", data, draws=100)
    assert words in remarks(fit, code)


def test_replicates_that_would_not_fit_in_memory_are_of_some_observations(monkeypatch):
    monkeypatch.setattr(limits, "STORED_VALUES", 400_000)
    fit = checked(COUNTS, {"y": np.arange(30) % 5})
    assert "one observation in 3" in remarks(fit)
    assert replicates(fit, "y").shape == (4000, 10)


def test_a_prior_cannot_be_checked(cli):
    done = cli("run", "model-b", "--prior", "--ppc")
    assert done.status == 2 and "monitor the outcome" in done.err


@pytest.mark.end_to_end
def test_arviz_plots_and_summarises_the_groups():
    import arviz
    from matplotlib import pyplot

    text = """model {
      for (i in 1:2) { r[i] ~ dgamma(2, 1); y[i] ~ dpois(r[site[i]] * k) }
      k ~ dexp(1)
    }"""
    data = pd.DataFrame({"site": ["fen", "bog"], "y": [3, 8]})
    fit = checked(text, data, draws=100)
    assert list(arviz.summary(fit.to_arviz()).index) == ["r[1]", "r[2]", "k"]
    assert list(arviz.summary(fit.to_arviz(labelled=True)).index) == ["r[bog]", "r[fen]", "k"]
    assert fit.to_arviz().posterior["r_label_0"].values.tolist() == ["bog", "fen"]
    for own in (fit, platelet.load("model-b").fit(ppc=True, draws=50)):
        pyplot.close("all")
        if hasattr(arviz, "plot_ppc_dist"):
            arviz.plot_ppc_dist(own.to_arviz(), num_samples=3)
        else:
            arviz.plot_ppc(own.to_arviz(), num_pp_samples=3)
        assert pyplot.gcf().axes
    pyplot.close("all")


@pytest.mark.end_to_end
def test_the_pymc_engine_makes_both_checks():
    text = "model { mu ~ dnorm(0, 1); y ~ dnorm(mu, 1) }"
    fit = checked(text, {"y": 3}, method="mcmc", engine="pymc", sensitivity=True, chains=2)
    assert fit.ppc["y"]["mean"]["p_value"] == pytest.approx(stats.norm.sf(1.5 / 1.5**0.5), abs=0.03)
    assert fit.sensitivity["mu"]["source"] == "mu"
