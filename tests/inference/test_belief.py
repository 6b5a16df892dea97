import numpy as np
import pytest

import platelet
from platelet.diagnostics import ModelError
from platelet.inference.belief import belief_figure, belief_ratios


def ratios(model, node, **settings):
    fit = model.fit(seed=1, **{"monitor": node, **settings})
    with np.errstate(all="ignore"):
        return belief_ratios(fit.network, fit, node)


@pytest.mark.parametrize("prior", ["dgamma(1, 1e-6)", "dgamma(9, 2)", "dflat() T(0, )"])
def test_zero_counts_give_the_likelihood_whatever_the_prior(prior):
    text = f"model {{ for (i in 1:2) {{ r[i] ~ {prior}\n x[i] ~ dpois(r[i] * T[i]) }} }}"
    fit = platelet.parse(text, {"x": [0, 0], "T": [1, 100]}).fit(seed=1)
    (axes,) = belief_figure(fit.network, fit, "r").axes
    assert axes.get_xscale() == "log"
    for line, time in zip(axes.lines, (1, 100), strict=True):
        r, ratio = line.get_data()
        assert ratio == pytest.approx(np.exp(-r * time), abs=1e-3)
        assert r[0] * time < 0.01 < 5 < r[-1] * time


@pytest.mark.parametrize(
    ("name", "node", "shape"),
    [
        ("model-b", "rho", lambda rho: rho**3 / (2 + rho) ** 10),
        ("model-a", "rho", lambda rho: rho**3 / (2 + rho) ** 11 * (1 + rho) ** 2),
        ("model-a", "lambda1", lambda mean: mean**3 * np.exp(-mean)),
        # The prior of a product of two exponentials is close to a logarithm here.
        ("model-b", "r1", lambda r: r**3 * np.exp(-3 * r) / (np.log(1e12 / r) - 1.1544)),
    ],
)
def test_exact_curves(name, node, shape):
    curve = ratios(platelet.load(name), node)[node]
    expected = shape(curve.values)
    assert curve.ratio == pytest.approx(expected / expected.max(), abs=1e-4)


@pytest.mark.parametrize("node", ["r", "mean"])
def test_a_sampled_model(node):
    text = "model { r ~ dlnorm(0, 1)\n mean <- 2 * r + 1.5\n x ~ dpois(mean) }"
    curve = ratios(platelet.parse(text, {"x": 6}), node, draws=10_000)[node]
    mean = 2 * curve.values + 1.5 if node == "r" else curve.values
    expected = mean**6 * np.exp(-mean)
    assert curve.ratio == pytest.approx(expected / expected.max(), abs=0.12)
    assert (curve.error < 0.1).all()


@pytest.mark.parametrize(
    ("name", "node", "monitor", "words"),
    [
        ("model-b", "x1", "x1", "its value is fixed"),
        ("count-difference", "D", "D", "no data inform it"),
        ("efficiencies", "n[1]", "n", "too few draws"),
        ("efficiencies", "rho", "eps", "not monitored"),
    ],
)
def test_refusals(name, node, monitor, words):
    with pytest.raises(ModelError, match=words):
        ratios(platelet.load(name), node, monitor=monitor)
