"""The data stay data: a script runs on other data, and can be written without any."""

import subprocess
import sys

import numpy as np
import pytest

import platelet
from export.pymc.agreement import network_of, rewritten
from platelet.diagnostics import ModelError
from platelet.export.pymc import export

REGRESSION = """model { for (i in 1:N) { y[i] ~ dnorm(b[g[i]] + a * (x[i] - mean(x[])), 4) }
    a ~ dnorm(0, 1) \n b[1] <- 0 \n for (k in 2:K) { b[k] ~ dnorm(1, 1) } }"""
SURVIVAL = """model { phi ~ dbeta(2, 2) \n for (i in 1:N) { z[i, f[i]] <- 1
    for (t in (f[i] + 1):T) { z[i, t] ~ dbern(phi * z[i, t - 1])
    y[i, t] ~ dbern(0.6 * z[i, t]) }}}"""
LIFETIMES = """model { r ~ dexp(1)
    for (i in 1:length(t)) { t[i] ~ dweib(2, r) \n late[i] ~ dinterval(t[i], end[i]) }}"""
CASES = {
    REGRESSION: (
        {"y": [1, 2, 0], "x": [0, 1, 3], "g": [1, 2, 2], "N": 3, "K": 2},
        {"y": [1, 2, 0, 5], "x": [0.5, 1, 3, 2], "g": [3, 1, 2, 2], "N": 4, "K": 3},
    ),
    SURVIVAL: (
        {"y": [[1, 0, 1], [0, 1, 0]], "f": [1, 2], "N": 2, "T": 3},
        {"y": [[0, 1, 1, 0], [1, 0, 0, 0], [0, 0, 1, 1]], "f": [2, 1, 3], "N": 3, "T": 4},
    ),
    LIFETIMES: (
        {"t": [1, np.nan], "late": [0, 1], "end": [2, 2]},
        {"t": [np.nan, 0.3, np.nan], "late": [1, 0, 1], "end": [1, 2, 0.5]},
    ),
}


def builder(source):
    names = {}
    exec(source, names)
    return names["build_model"]


def density(model):
    return model.compile_logp()({k: v + 0.3 for k, v in model.initial_point(1).items()})


@pytest.mark.end_to_end
@pytest.mark.parametrize("text", CASES, ids=["regression", "survival", "lifetimes"])
def test_other_data_and_no_data_give_the_model_of_those_data(text):
    first, second = CASES[text]
    expected = density(builder(rewritten(network_of(text, **second)).source)())
    arrays = {name: value for name, value in second.items() if name not in ("N", "T")}
    assert density(builder(rewritten(network_of(text, **first)).source)(**arrays)) == pytest.approx(
        expected
    )
    without = export(platelet.parse(text)._analysis.document.program)
    assert density(builder(without.source)(**second)) == pytest.approx(expected)


@pytest.mark.end_to_end
def test_set_data_predicts_around_the_old_centre():
    import pymc as pm

    model = builder(rewritten(network_of(REGRESSION, **CASES[REGRESSION][0])).source)()
    pm.set_data({"x": [100.0] * 400, "g": [1] * 400}, model=model, coords={"i": range(400)})
    y = pm.draw(pm.do(model, {"a": 1.0})["y"], random_seed=1)
    assert y.shape == (400,) and y.mean() == pytest.approx(100 - 4 / 3, abs=0.1)


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    ("text", "change", "said"),
    [
        (REGRESSION, {"x": [1, 2]}, r"x has the shape \(2,\)"),
        (REGRESSION, {"g": [0, 1, 1]}, "count from 1"),
        (REGRESSION, {"g": [1.5, 1, 1]}, "whole numbers"),
        (LIFETIMES, {"late": [0, 0]}, "censored from the left"),
    ],
    ids=["shape", "zero", "fraction", "censoring"],
)
def test_data_that_do_not_fit_are_refused(text, change, said):
    with pytest.raises(ValueError, match=said):
        builder(rewritten(network_of(text, **CASES[text][0])).source)(**change)


def test_without_data_it_says_which_are_needed():
    text = "model { for (i in 1:N) { p[i, 1:n[i]] ~ ddirch(a[1:n[i]]) \n y[i] ~ dbern(p[i, 1]) }}"
    with pytest.raises(ModelError, match=r"by n\[i\]") as raised:
        export(platelet.parse(text)._analysis.document.program)
    assert "N, a, n" in raised.value.diagnostics[0].hint


def test_without_data_an_unknown_distribution_is_refused_by_name():
    text = "model { a ~ dexp(1) \n for (i in 1:N) { y[i] ~ dgumbel(a, 1) }}"
    with pytest.raises(ModelError, match="no dgumbel"):
        export(platelet.parse(text)._analysis.document.program)


def test_the_command_guesses_the_outcomes_or_is_told(tmp_path):
    text = (
        "model { m ~ dnorm(0, 1) \n for (i in 1:N) { x[i] ~ dnorm(m, 1) \n y[i] ~ dnorm(x[i], 1) }}"
    )
    (tmp_path / "m.bug").write_text(text)

    def convert(*words):
        command = [sys.executable, "-m", "platelet", "convert", "m.bug", "--to", "pymc", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert "def build_model(*, y, N=None)" in convert().stdout
    assert "def build_model(*, x, y, N=None)" in convert("--observed", "x,y").stdout
    wrong = convert("--observed", "N")
    assert wrong.returncode == 1 and "N cannot be observed" in wrong.stderr


@pytest.mark.end_to_end
def test_a_native_fit_predicts_through_the_pymc_model():
    import pymc as pm

    text = """model { b[1] <- 0 \n b[2] ~ dnorm(0, 0.01) \n for (k in 3:4) { b[k] ~ dnorm(0, 0.01) }
        for (j in 1:4) { theta[j] ~ dnorm(0, 0.01) \n y[j] ~ dnorm(b[j], 100)
        w[j] ~ dnorm(theta[j], 100) }}"""
    model = platelet.parse(text, {"y": [0, 5, -5, 9], "w": [7, 8, 9, 10]})
    fit = model.fit(monitor="b, theta", method="mcmc", chains=1, draws=100, seed=1)
    drawn = pm.sample_posterior_predictive(
        fit.to_arviz(), model.to_pymc(), progressbar=False, random_seed=1
    )
    means = {name: drawn["posterior_predictive"][name].mean(("chain", "draw")) for name in "yw"}
    np.testing.assert_allclose([means["y"], means["w"]], [[0, 5, -5, 9], [7, 8, 9, 10]], atol=0.1)


@pytest.mark.end_to_end
def test_a_subscript_is_not_taken_for_a_length():
    text = "m ~ dnorm(0, 1) \n y ~ dnorm(m + shift[k], 1)"
    build = builder(rewritten(network_of(text, y=1, shift=[0, 2], k=2)).source)
    assert density(build(k=1)) == pytest.approx(density(build(shift=[5, 0, 7])))
    assert density(build(k=1)) != pytest.approx(density(build()))


@pytest.mark.end_to_end
def test_a_counter_may_hide_another():
    text = "model { m ~ dnorm(0, 1) \n for (i in 1:K) { for (i in 1:3) { y[i] ~ dnorm(m, 1) } } }"
    build = builder(export(platelet.parse(text)._analysis.document.program).source)
    plain = rewritten(network_of(text.replace("for (i in 1:K)", "for (k in 1:1)"), y=[1, 2, 0]))
    assert density(build(y=[1, 2, 0], K=1)) == pytest.approx(density(builder(plain.source)()))


@pytest.mark.parametrize(("least", "guarded"), [(1, False), (0, True)])
def test_a_product_is_guarded_only_if_the_data_can_make_it_infinite(least, guarded):
    text = "b ~ dnorm(0, 1) \n for (i in 1:2) { y[i] ~ dnorm(b * log(x[i] / 4) * on[i], 1) }"
    source = rewritten(network_of(text, y=[1, 2], x=[least, 3], on=[0, 1])).source
    assert ("product_or_zero" in source) == guarded
