"""How a run starts, stops and repeats."""

import numpy as np
import pytest

import platelet
from platelet import limits
from platelet.inference.clock import Clock
from platelet.inference.sampling import threads, warmup
from platelet.inference.sampling.survey import Survey
from platelet.results.convergence import assess

GROUPS = """model {
  s ~ dunif(0, 5)
  for (j in 1:4) { u[j] ~ dnorm(0, 1 / s^2)  y[j] ~ dpois(exp(u[j]))  again[j] ~ dpois(exp(u[j])) }
}"""
TWO_MODES = "model { a ~ dnorm(0, 0.01)  y ~ dnorm(a * a, 100) }"


def groups(**settings):
    return platelet.parse(GROUPS, {"y": [0, 3, 8, 2]}).fit(monitor="s,again", **settings)


def codes(fit):
    return [diagnostic.code for diagnostic in fit.diagnostics]


def test_one_seed_gives_the_same_numbers_on_any_number_of_cores(monkeypatch):
    first = groups(seed=5, draws=200).draws.values
    monkeypatch.setattr(threads, "_cores", lambda: 1)
    assert np.array_equal(first, groups(seed=5, draws=200, log_likelihood=True).draws.values)
    assert not np.array_equal(first, groups(seed=6, draws=200).draws.values)


def test_one_seed_gives_the_same_numbers_in_chunks_of_any_length(monkeypatch):
    model = platelet.parse("model { a ~ dt(0, 1, 1)  y ~ dt(a, 1e-4, 1) }", {"y": 0})
    first = model.fit(seed=1, draws=300)
    assert any("heavy tails" in said.message for said in first.diagnostics)
    monkeypatch.setattr(threads, "_CHUNK_VALUES", 7)
    assert np.array_equal(first.draws.values, model.fit(seed=1, draws=300).draws.values)


def test_it_runs_until_the_target_is_met():
    fit = groups(seed=1, target_ess=3000)
    assert fit.converged
    assert all(row.ess_bulk >= 3000 and row.r_hat <= 1.01 for row in fit.rows.values())


def test_draws_fixes_the_length():
    assert groups(seed=1, draws=37, chains=3).draws.values.shape == (3, 37, 5)


def test_the_time_limit_ends_a_run_with_results_and_a_warning():
    fit = groups(seed=1, max_time=0)
    assert not fit.converged
    assert "not-converged" in codes(fit)
    assert np.isfinite(fit.rows["s"].mean)


def test_inits_choose_among_mirror_images_and_the_other_is_named():
    fit = platelet.parse(TWO_MODES, {"y": 25}).fit(seed=1, inits={"a": -5})
    assert fit.rows["a"].mean == pytest.approx(-5, abs=0.01)
    assert any(d.code == "other-mode" and "a is about 5" in d.message for d in fit.diagnostics)


def test_a_chain_in_a_mode_without_mass_joins_the_others():
    text = "model { a ~ dnorm(5, 1)  y ~ dnorm(a * a, 100) }"
    fit = platelet.parse(text, {"y": 25}).fit(seed=1, inits=[{"a": -5}, {"a": 5}])
    assert fit.converged
    assert fit.rows["a"].mean == pytest.approx(5, abs=0.01)


def test_chains_come_down_from_inits_on_a_steep_wall():
    """The log density there is about -1e15. Each slope's posterior is all but normal."""
    x, groups = np.arange(18.0), 40
    model = """model { for (g in 1:40) { b[g] ~ dnorm(0, 1)
      for (t in 1:18) { y[g, t] ~ dpois(100 * exp(b[g] * x[t])) } } }"""
    result = platelet.parse(model, {"x": x, "y": np.full((groups, 18), 100)}).fit(
        inits={"b": np.linspace(-2, 1.8, groups)}, seed=1
    )
    assert result.converged
    sd = (1 + 100 * x @ x) ** -0.5
    assert [row.mean / sd for row in result.rows.values()] == pytest.approx([0] * groups, abs=0.15)
    assert [row.sd / sd for row in result.rows.values()] == pytest.approx([1] * groups, abs=0.1)


def test_costly_gradients_of_a_few_unknowns_get_a_brief_warm_up(monkeypatch):
    usual = groups(seed=1)
    monkeypatch.setattr(warmup, "_COSTLY", 0)
    brief = groups(seed=1)
    assert brief.converged
    assert brief.draws.first_iteration < 0.7 * usual.draws.first_iteration
    assert brief.rows["s"].mean == pytest.approx(usual.rows["s"].mean, abs=0.06)


def test_data_that_the_model_rules_out_are_named():
    text = "model {\n a ~ dunif(0, 1)\n for (i in 1:2) { y[i] ~ dunif(0, a + a) } }"
    with pytest.raises(platelet.ModelError) as raised:
        platelet.parse(text, {"y": [1, 3]}).fit(seed=1)
    fault = raised.value.diagnostics[-1]
    assert (fault.code, fault.line) == ("no-start", 3)
    assert "y[2] = 3" in fault.message


def test_undefined_draws_are_counted_and_not_averaged():
    fit = platelet.parse("model { a ~ dnorm(0, 1)  b <- sqrt(a) }").fit(seed=1, monitor="b")
    assert fit.rows["b"].nan_share == pytest.approx(0.5, abs=0.03)
    assert fit.rows["b"].mean == pytest.approx(0.822, abs=0.03)
    assert "not-finite" in codes(fit)


def test_prior_leaves_the_observations_out():
    fit = groups(seed=1, prior=True)
    assert fit.rows["s"].quantiles == pytest.approx([0.125, 1.25, 2.5, 3.75, 4.875], abs=0.1)


def test_more_draws_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "STORED_VALUES", 10_000)
    with pytest.raises(platelet.ModelError, match="too-large"):
        groups(seed=1, draws=1000)


@pytest.mark.end_to_end
@pytest.mark.parametrize("memory", [0.3, 0.9])
def test_diagnostics_agree_with_arviz(memory):
    import arviz

    chains = np.random.default_rng(0).normal(size=(4, 2000)) + 0.1 * np.arange(4)[:, None] * (
        1 - memory
    )
    for k in range(1, 2000):
        chains[:, k] += memory * chains[:, k - 1]
    ours = assess(np.exp(chains)[..., None])
    assert ours.ess_bulk[0] == pytest.approx(float(arviz.ess(np.exp(chains))), rel=0.03)
    assert ours.r_hat[0] == pytest.approx(float(arviz.rhat(np.exp(chains))), abs=1e-3)


def test_a_tall_narrow_mode_without_mass_is_left(monkeypatch):
    # A long step can also take a chain out, by luck, before it has to be moved.
    monkeypatch.setattr(warmup.WarmUp, "lay_lines", lambda *_: None)
    # The negative mode has the higher density, but the other is wider in twelve directions.
    text = """model {
      a ~ dnorm(0, 0.01)  y ~ dnorm(a * a, 100)
      for (k in 1:12) { u[k] ~ dt(0, 1, 30)  zero[k] ~ dpois(50 * ilogit(-5 * a) * u[k]^2) }
      one ~ dbern(ilogit(-a))
    }"""
    model = platelet.parse(text, {"y": 25, "zero": [0] * 12, "one": 1})
    fit = model.fit(monitor="a", seed=1, inits=[{"a": a, "u": [0.05] * 12} for a in (-5, 5)])
    assert fit.converged
    assert fit.rows["a"].mean == pytest.approx(5, abs=0.01)
    assert "chain-restarted" in codes(fit)


def test_chains_that_cannot_cross_between_modes_end_the_run_early_and_say_why(monkeypatch):
    monkeypatch.setattr(Clock, "share_of_time", 0.05)
    monkeypatch.setattr(Survey, "look", lambda *_, **__: False)
    lopsided = TWO_MODES.replace("dnorm(0, 0.01)", "dnorm(1, 0.01)")
    fit = platelet.parse(lopsided, {"y": 25}).fit(seed=1, inits=[{"a": -5}, {"a": 5}])
    assert not fit.converged
    assert "chain-restarted" not in codes(fit)
    [said] = [d.message for d in fit.diagnostics if "settled in different modes" in d.message]
    medians = said.partition("the medians of a are ")[2].partition(";")[0].split(", ")
    assert [*map(float, medians)] == pytest.approx([-5, 5, -5, 5], abs=0.1)


def test_an_infinite_spike_is_reported_as_an_improper_posterior():
    text = """model {
      s ~ dunif(0, 50)
      for (t in 1:4) { n[t] ~ dpois(20)  y[t] ~ dnorm(n[t], 1 / s^2) }
    }"""
    with pytest.raises(platelet.ModelError, match=r"improper.* as s approaches 0"):
        platelet.parse(text, {"y": [18, 22, 25, 19]}).fit(seed=1)


@pytest.mark.parametrize("unit", [1e-30, 1e-15, 1e15, 1e30])
def test_the_units_do_not_matter(unit):
    text = """model {
      for (k in 1:2) { b[k] ~ dnorm(0, 1 / (100 * unit)^2) }
      for (i in 1:3) { y[i] ~ dt(b[1] + b[2] * i, 1 / unit^2, 1000) }
    }"""
    data = {"unit": unit, "y": unit * np.array([3, 5, 7])}
    fit = platelet.parse(text, data).fit(seed=1, max_time=20)
    assert fit.converged
    assert fit.rows["b[2]"].mean / unit == pytest.approx(2, abs=0.1)
    assert fit.rows["b[2]"].sd / unit == pytest.approx(0.5**0.5, rel=0.1)
