"""Models that look doubtful, and are right."""

import numpy as np
import pytest

import platelet

NA = np.nan
CORRECT = {
    "zero from an exponential": ("r ~ dexp(1); y ~ dexp(r)", {"y": 0}),
    "zero from a gamma of shape 1": ("r ~ dexp(1); y ~ dgamma(1, r)", {"y": 0}),
    "one from a beta that is flat there": ("a ~ dexp(1); y ~ dbeta(a, 1)", {"y": 1}),
    "no trials": ("p ~ dbeta(1, 1); y ~ dbin(p, 0); z ~ dbern(p)", {"y": 0, "z": 1}),
    "certain detection": ("n ~ dpois(4); y ~ dbin(1, n)", {"y": 3}),
    "zero count at zero exposure": (
        "b ~ dnorm(0, 1); for (i in 1:2) { log(m[i]) <- b + log(e[i]); y[i] ~ dpois(m[i]) }",
        {"e": [0, 2], "y": [0, 3]},
    ),
    "undefined branch not taken": (
        "b ~ dnorm(0, 1); for (i in 1:2) { y[i] ~ dnorm(ifelse(x[i] > 0, b * log(x[i]), b), 1) }",
        {"x": [-1, 2], "y": [0, 3]},
    ),
    "value on its truncation": ("m ~ dexp(1); y ~ dpois(m) T(1, 3)", {"y": 3}),
    "data beyond a censoring bound": ("m ~ dnorm(0, 1); y ~ dnorm(m, 1) C(5, )", {"y": 3}),
    "zero weight": ("z ~ dcat(w); y ~ dnorm(m[z], 1)", {"w": [1, 1, 0], "m": [1, 2], "y": 1}),
    "indicator plus one": ("z ~ dbern(0.5); y ~ dnorm(m[z + 1], 1)", {"m": [1, 2], "y": 1}),
    "censored time": (
        "r ~ dexp(1); for (i in 1:2) { k[i] ~ dinterval(t[i], 5); t[i] ~ dexp(r) }",
        {"k": [0, 1], "t": [5, NA]},
    ),
    "precision from sigma": (
        "sigma ~ dunif(0, 9); tau.sigma <- pow(sigma, -2); y ~ dnorm(0, tau.sigma)",
        {"y": 1},
    ),
    "tau as a standard deviation": ("tau ~ dunif(0, 9); y ~ dnorm(0, 1 / (tau * tau))", {"y": 1}),
    "square of a normal": ("s ~ dnorm(0, 1); y ~ dpois(s * s)", {"y": 1}),
    "half normal": ("s ~ dnorm(0, 1) T(0, ); y ~ dpois(s)", {"y": 1}),
    "prediction": ("m ~ dnorm(0, 1); y ~ dnorm(m, 1); again ~ dnorm(m, 1)", {"y": 1}),
    "first value only conditions": (
        "r ~ dunif(-1, 1); for (i in 2:3) { y[i] ~ dnorm(r * y[i - 1], 1) }",
        {"y": [1, 2, 3]},
    ),
    "switched off": (
        "for (k in 1:on) { m <- 0 }; for (k in 1:(1 - on)) { m ~ dnorm(0, 1) }; y ~ dnorm(m, 1)",
        {"on": 0, "y": 1},
    ),
    "groups end to end": (
        "for (g in 1:2) { m[g] ~ dexp(1); for (i in a[g]:b[g]) { y[i] ~ dpois(m[g]) } }",
        {"a": [1, 3], "b": [2, 3], "y": [1, 2, 3]},
    ),
    "blocks of a vector": (
        "for (b in 1:2) { x[(b - 1) * L + 1:L] ~ dmnorm(m, P) }; y ~ dnorm(sum(x), 1)",
        {"L": 2, "m": [1, 2], "P": np.eye(2), "y": 1},
    ),
    "parent by table": (
        "x[1] ~ dnorm(0, 1); for (i in 2:3) { x[i] <- x[up[i]] + 1 }; y ~ dnorm(x[3], 1)",
        {"up": [1, 1, 2], "y": 1},
    ),
}


@pytest.mark.parametrize("case", CORRECT)
def test_with_data(case):
    body, data = CORRECT[case]
    assert platelet.parse(f"model {{ {body} }}", data).check() == []


def test_a_size_that_shares_a_vector_with_its_count_is_not_unused():
    text = "model { p ~ dbeta(1, 1); s[1] ~ dbin(p, s[2]) }"
    assert platelet.parse(text, {"s": [3, 10]}).check() == []


@pytest.mark.parametrize("case", CORRECT)
def test_without_data(case):
    said = platelet.parse(f"model {{ {CORRECT[case][0]} }}").check()
    allowed = {"data-needed", *["defined-twice"] * (case == "switched off")}
    assert {diagnostic.code for diagnostic in said} <= allowed
    assert all(diagnostic.severity == "warning" for diagnostic in said)
