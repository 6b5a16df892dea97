"""Variable elimination, against the sum over every joint value."""

import itertools

import numpy as np
import pytest
from scipy import stats

NODES, VALUES = 6, 3


@pytest.mark.parametrize("seed", range(12))
def test_random_networks(solve, seed):
    random = np.random.default_rng(seed)
    weights = random.random((NODES, VALUES, VALUES, VALUES)) + 0.01
    weights[..., 1:] *= random.random((NODES, VALUES, VALUES, VALUES - 1)) > 0.3
    parents = [random.integers(0, k, 2) if k else None for k in range(NODES)]
    lines = ["z[1] ~ dcat(w[1, 1, 1, ])", "s <- z[2] * z[4] / 2"]
    lines += [
        f"z[{k + 1}] ~ dcat(w[{k + 1}, z[{a + 1}], z[{b + 1}], ])"
        for k, (a, b) in enumerate(parents[1:], 1)
    ]
    seen = random.integers(2, NODES)
    z = np.where(np.arange(NODES) == seen, 1, np.nan)
    body = "\n".join([*lines, "y ~ dnorm(z[2] + z[3], 2)"])
    fit = solve(body, {"w": weights, "z": z, "y": 3.4}, monitor="z,s", prob="z[1] < z[6]")

    states = np.array(list(itertools.product(range(VALUES), repeat=NODES)))
    tables = weights / weights.sum(axis=-1, keepdims=True)
    mass = tables[0, 0, 0, states[:, 0]] * (states[:, seen] == 0)
    for k, (a, b) in enumerate(parents[1:], 1):
        mass = mass * tables[k, states[:, a], states[:, b], states[:, k]]
    mass *= stats.norm.pdf(3.4, states[:, 1] + states[:, 2] + 2, 2**-0.5)
    mass /= mass.sum()
    values = {f"z[{k + 1}]": states[:, k] + 1 for k in range(NODES)}
    values["s"] = values["z[2]"] * values["z[4]"] / 2
    for label, own in values.items():
        mean = own @ mass
        sd = np.sqrt((own - mean) ** 2 @ mass)
        assert (fit.rows[label].mean, fit.rows[label].sd) == pytest.approx((mean, sd), abs=1e-9)
    event = (states[:, 0] < states[:, 5]) @ mass
    assert fit.probabilities["z[1] < z[6]"] == pytest.approx(event, abs=1e-12)
    drawn = fit.draws.elements()
    assert (drawn["z[1]"] < drawn["z[6]"]).mean() == pytest.approx(event, abs=0.025)
    assert drawn["s"].mean() == pytest.approx(values["s"] @ mass, abs=0.06)


def test_a_long_chain_and_a_sum_over_it(solve):
    body = """
    z[1] ~ dbern(0.5)
    for (t in 2:60) { z[t] ~ dbern(0.1 + 0.7 * z[t - 1]) }
    for (t in 1:60) { y[t] ~ dbern(0.2 + 0.5 * z[t]) }
    total <- sum(z[])
    """
    y = np.random.default_rng(0).integers(0, 2, 60)
    fit = solve(body, {"y": y}, monitor="z,total", method="auto")
    belief = np.array([0.5, 0.5])
    for t, seen in enumerate(y):
        belief = belief @ [[0.9, 0.1], [0.2, 0.8]] if t else belief
        belief = belief * stats.bernoulli.pmf(seen, [0.2, 0.7])
    assert fit.rows["z[60]"].mean == pytest.approx(belief[1] / belief.sum())
    expected = sum(fit.rows[f"z[{t}]"].mean for t in range(1, 61))
    assert fit.rows["total"].mean == pytest.approx(expected, abs=0.1)
    assert fit.rows["total"].distribution is None


def test_predictions_do_not_constrain_their_parents(solve):
    body = "k ~ dbin(0.5, 2)\ny ~ dnorm(k, 1e-12)\nnew ~ dbern(0.7 * k)\nreal ~ dnorm(k, 1)"
    fit = solve(body, {"y": 1}, monitor="k,new,real")
    assert fit.rows["k"].mean == pytest.approx(1, abs=0.01)
    assert fit.rows["new"].nan_share == pytest.approx(0.25, abs=0.01)
    assert fit.rows["real"].sd == pytest.approx(1.5**0.5, abs=0.02)


def test_dice_without_data(solve):
    body = "a ~ dcat(rep(1, 6))\nb ~ dcat(rep(1, 6))\ns <- a + b"
    fit = solve(body, monitor="s", prob="s >= 10", method="auto")
    assert (fit.method, fit.rows["s"].mode) == ("exact", 7)
    assert fit.rows["s"].quantiles == (2, 5, 7, 9, 12)
    assert fit.probabilities["s >= 10"] == pytest.approx(1 / 6)


def test_an_entangled_network_is_left_to_the_sampler(solve):
    body = "for (i in 1:20) { z[i] ~ dbern(0.5) }\ny ~ dnorm(inprod(z, x), 0.1)"
    assert solve(body, {"y": 3, "x": np.linspace(0, 1, 20)}, method="auto").method == "mcmc"
