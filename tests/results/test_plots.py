from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import platelet
from platelet.network.series import series_axes
from platelet.results.canvas import rendered
from platelet.results.curves import shape, window
from platelet.results.plots import chosen, fit_figure, overlaid


def drawn(law, exact=None):
    sample = law.rvs(20_000, random_state=1).astype(float)
    within = window([sample])
    return within, shape(sample, within, exact)


@pytest.mark.parametrize(
    "law",
    [stats.norm(1e9, 0.01), stats.uniform(2, 3), stats.gamma(4), stats.cauchy(), stats.expon()],
)
def test_the_curve_is_the_density_up_to_its_bounds(law):
    _, found = drawn(law)
    truth = law.pdf(found.x)
    assert np.abs(found.density - truth).max() < 0.1 * truth.max()


def test_a_heavy_tail_is_cut_and_its_share_is_told():
    within, found = drawn(stats.cauchy())
    assert -20 < within.low < within.high < 20
    assert found.outside == pytest.approx(2 * stats.cauchy.sf(within.high), abs=0.01)


def test_a_law_that_spans_decades_gets_a_log_axis_on_which_area_is_probability():
    law = stats.lognorm(3)
    for exact, tolerance in ((None, 0.02), (law.pdf, 1e-9)):
        within, found = drawn(law, exact)
        assert within.log
        truth = stats.norm.pdf(np.log10(found.x), 0, 3 / np.log(10))
        np.testing.assert_allclose(found.density, truth, atol=tolerance)


def test_a_small_second_mode_is_not_cut():
    generator = np.random.default_rng(1)
    sample = generator.normal(60 * (generator.random(5000) < 0.04), 1)
    assert window([sample]).high > 61


def test_counts_are_bars():
    _, found = drawn(stats.poisson(3))
    assert not found.x.size
    assert found.masses[2] == pytest.approx(stats.poisson.pmf(2, 3), abs=0.01)


def test_a_spike_is_kept_apart_from_its_slab():
    generator = np.random.default_rng(1)
    sample = generator.normal(1, 1, 20_000) * (generator.random(20_000) < 0.3)
    found = shape(sample, window([sample]))
    assert found.masses == {0: pytest.approx(0.7, abs=0.01)}
    np.testing.assert_allclose(found.density, 0.3 * stats.norm.pdf(found.x, 1), atol=0.015)


def test_no_array_crowds_out_the_scalars():
    labels = [*(f"a[{k}]" for k in range(1, 51)), "sigma", "b[1]", "b[2]"]
    assert chosen(labels, 5) == (
        ["a[1]", "a[2]", "sigma", "b[1]", "b[2]"],
        "only 5 of 53 elements are plotted",
    )
    assert chosen(labels, 53) == (labels, None)


@pytest.fixture(scope="module")
def fit():
    return platelet.parse("model { x ~ dnorm(0, 1); c <- 2 }").fit(monitor="x,c", draws=200, seed=1)


def test_a_sampled_fit_has_a_trace_for_each_chain_and_constants_are_left_out(fit):
    figure = replace(fit, method="mcmc").plot()
    trace, density = figure.axes
    np.testing.assert_array_equal(trace.lines[3].get_ydata(), fit.draws.elements()["x"][3])
    assert density.get_title() == "x"
    pyplot.close(figure)


def test_an_exact_fit_draws_its_own_density_and_no_trace(fit):
    (axes,) = fit_figure(replace(fit, method="exact", densities={"x": stats.norm.pdf}))[0].axes
    x, y = axes.lines[0].get_data()
    np.testing.assert_allclose(y, stats.norm.pdf(x))


def test_labels_are_not_read_as_mathematics(fit):
    text = r"$\nosuch{$ <b>"
    labelled = replace(fit, document=replace(fit.document, title=text, labels={"x": text + "\x01"}))
    assert rb"$\nosuch{$ &lt;b&gt;" in rendered(fit_figure(labelled)[0], "svg")
    figure, _ = overlaid({"_first": fit, text: fit})
    assert [entry.get_text().split(" (")[0] for entry in figure.legends[0].texts] == [
        "_first",
        text,
    ]
    assert rendered(figure, "png").startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_draws_that_are_hard_to_draw():
    text = """model {
      u ~ dunif(0, 1); never <- log(-u); always <- u / 0; same <- 0 * u + 1e20
      vague ~ dgamma(0.001, 0.001); vast <- exp(700 * u); both <- (u - 0.5) * 1e308
      rare <- step(u - 0.999); tiny <- u * 1e-320
    }"""
    figure, _ = fit_figure(platelet.parse(text).fit(draws=300, seed=1))
    assert rendered(figure, "png", 30).startswith(b"\x89PNG")


def test_an_array_is_a_forest_with_its_labels_and_its_fixed_elements():
    text = """model {
      b[1] <- 0; for (k in 2:3) { b[k] ~ dnorm(0, 1) }
      for (i in 1:3) { y[i] ~ dnorm(b[dose[i]], 1) }
    }"""
    table = pd.DataFrame({"dose": ["high", "low", "$x^$"], "y": [2.0, -2.0, 0.0]})
    fit = platelet.parse(text, table).fit(monitor="b", method="mcmc", draws=200, seed=1)
    figure, _ = fit_figure(fit)
    trace, forest = figure.axes
    assert [own.get_text() for own in forest.get_yticklabels()] == ["b[$x^$]", "b[high]", "b[low]"]
    ends = [segment[:, 0] for segment in forest.collections[0].get_segments()]
    np.testing.assert_allclose(ends, fit.summary()[["2.5%", "97.5%"]])
    assert "least ESS" in trace.get_title() and rendered(figure, "png", 30)


def test_indicators_are_shown_by_their_probabilities():
    fit = platelet.parse("model { for (i in 1:3) { z[i] ~ dbern(i / 10) } }").fit(draws=100, seed=1)
    (axes,) = fit_figure(fit)[0].axes
    np.testing.assert_allclose(axes.lines[-1].get_xdata(), [0.1, 0.2, 0.3])
    assert axes.get_xlabel() == "probability of 1"


def test_what_runs_along_a_recurrence_is_a_band():
    text = """model {
      for (i in 1:2) { x[i, 1] ~ dnorm(0, 1); for (t in 1:4) { x[i, t + 1] ~ dnorm(x[i, t], 1) } }
      for (t in 1:5) { level[t] <- exp(x[1, t]); apart[t] ~ dnorm(0, 1) }
      for (t in 2:5) { change[t] <- apart[t] - apart[t - 1] }
    }"""
    fit = platelet.parse(text).fit(monitor="x,level,apart,change", draws=100, seed=1)
    assert series_axes(fit.document.program) == {"x": (1, "t"), "level": (0, "t")}
    x = next(axes for axes in fit_figure(fit)[0].axes if axes.get_title() == "x")
    medians = fit.summary().loc[[f"x[2,{t}]" for t in range(1, 6)], "50%"]
    np.testing.assert_allclose(x.lines[-1].get_data(), [range(1, 6), medians])
    assert [own.get_text() for own in x.get_legend().texts] == ["x[1,]", "x[2,]"]


@pytest.mark.filterwarnings("error")
def test_arrays_and_replicates_that_are_hard_to_draw():
    text = """model {
      u ~ dunif(0, 1)
      for (i in 1:70) { never[i] <- log(-u * i); vague[i] ~ dgamma(0.001, 0.001) }
      for (i in 1:5) { always[i] <- i * u / 0; wild[i] ~ dt(u, 1, 0.01); none[i] ~ dpois(1e-9 * u) }
      one ~ dnorm(7, 1e300); huge ~ dpois(1e15 * u); for (i in 1:2) { two[i] ~ dexp(u) }
    }"""
    data = {"wild": [1, 2, 3, 4, 5], "none": [0] * 5, "huge": 5e14, "two": [1, 2], "one": 7}
    model = platelet.parse(text, data)
    figure, _ = fit_figure(model.fit(monitor="never,vague,always", ppc=True, draws=50, seed=1))
    assert rendered(figure, "png", 30).startswith(b"\x89PNG")
