"""Graphs that look like a match and are none."""

import subprocess
import sys

import numpy as np
import pytest

from platelet.diagnostics import ModelError

RATES = "a ~ dgamma(2, 1)\nb ~ dgamma(3, 1)\n"
DATA = {"x": 3, "y": 2, "alpha": [1, 1, 1]}
# The body, the line at fault, and words of the reason.
MISSES = [
    (RATES + "x ~ dpois((a + b) * 2)", 4, "mean of x"),
    (RATES + "x ~ dpois(a + 0.5)", 4, "mean of x"),
    (RATES + "x ~ dpois(a * a * b)\ny ~ dpois(b)", 4, "mean of x"),
    (RATES + "x ~ dpois(pow(a, 1.001) * b)\ny ~ dpois(b)", 4, "mean of x"),
    (RATES + "x ~ dpois(a / b)\ny ~ dpois(b)", 4, "mean of x"),
    (RATES + "x ~ dpois(exp(a))", 4, "mean of x"),
    (RATES + "x ~ dpois(log(a))", 4, "mean of x"),
    (RATES + "c ~ dexp(1)\nx ~ dpois(a * b * c)", 5, "mean of x"),
    (RATES + "x ~ dpois(a) T(1, )", 4, "x is truncated"),
    (RATES + "x ~ dpois(a)\ny ~ dexp(a)", 5, "dexp"),
    (RATES + "x ~ dpois(a)\ny ~ dnorm(a, 1)", 2, "not of one kind"),
    (RATES + "x ~ dnorm(a, 1)", 2, "normal or flat prior"),
    (RATES + "x ~ dnorm(0, a)", 4, "precision of x"),
    (RATES + "c ~ dgamma(a, 1)\nx ~ dpois(c)", 4, "prior of c depends"),
    (RATES + "n ~ dpois(a)\nx ~ dbin(0.5, n)", 4, "discrete unknown"),
    (
        RATES + "c ~ dexp(1)\nx ~ dpois(a * b)\ny ~ dpois(b * c)\nalpha[1] ~ dpois(a * c)",
        0,
        "several",
    ),
    ("a ~ dgamma(2, 1) T(, 2)\nx ~ dpois(a)", 2, "truncated dgamma"),
    ("a ~ dunif(0, 4)\nx ~ dpois(a)", 2, "not dunif"),
    ("a ~ dlnorm(0, 1)\nb ~ dlnorm(0, 1)\nx ~ dpois(a * b)\ny ~ dpois(b)", 3, "not dlnorm"),
    ("a ~ dgamma(2, 1) T(, 2)\nb ~ dexp(1) T(1, )\nx ~ dpois(a * b)", 0, "truncated"),
    ("p ~ dbeta(1, 1)\nx ~ dbin(0.9 * p, 5)", 3, "probability of x"),
    ("p ~ dbeta(1, 1) T(0.5, )\nx ~ dbin(p, 5)", 2, "truncated dbeta"),
    ("p ~ dunif(0, 0.5)\nx ~ dbin(p, 5)", 2, "not dunif"),
    ("m ~ dnorm(0, 1) T(0, )\nx ~ dnorm(m, 1)", 2, "truncated dnorm"),
    ("m ~ dnorm(0, 1)\nx ~ dnorm(sqrt(m * m), 1)", 3, "mean of x"),
    ("p ~ ddirch(alpha)\ny ~ dcat(p[1:2])", 3, "weights of y"),
    ("p ~ ddirch(alpha)\nw <- p * c(1, 2, 1)\ny ~ dcat(w)", 4, "weights of y"),
    ("p ~ ddirch(alpha)\nw <- c(p[1], p[1], p[3])\ny ~ dcat(w)", 4, "weights of y"),
    ("p ~ ddirch(alpha)\nq ~ ddirch(alpha)\nw <- c(p[1:2], q[3])\ny ~ dcat(w)", 5, "weights of y"),
    ("p ~ ddirch(alpha)\nx ~ dbin(p[1], 5)", 2, "beta prior"),
    ("n ~ dpois(4)\nx ~ dbin(0.5, n)", 2, "no short list"),
]


@pytest.mark.parametrize(("body", "line", "words"), MISSES)
def test_the_obstacle_is_named(solve, body, line, words):
    with pytest.raises(ModelError) as raised:
        solve(body, DATA)
    (said,) = raised.value.diagnostics
    assert said.code == "no-exact-answer"
    assert words in said.message
    assert said.line == (line or said.line)


def test_one_odd_element_among_many(solve):
    body = "r ~ dexp(1)\nfor (i in 1:50) { x[i] ~ dpois(r + extra[i]) }"
    with pytest.raises(ModelError, match=r"mean of x\[20\]"):
        solve(body, {"x": np.ones(50), "extra": np.eye(50)[19]})


def test_auto_samples_a_near_miss(solve):
    fit = solve("r ~ dgamma(2, 1)\nx ~ dpois(r * r)", {"x": 9}, method="auto")
    r = np.linspace(0, 12, 4001)
    mass = r**19 * np.exp(-r - r * r)
    assert fit.method == "mcmc"
    assert fit.rows["r"].mean == pytest.approx(r @ mass / mass.sum(), abs=0.05)


def test_an_exact_answer_loads_nothing_heavy():
    heavy = "pymc pytensor llvmlite pandas matplotlib scipy.stats scipy.integrate scipy.optimize"
    code = (
        "import sys, platelet\n"
        "for name in 'model-a', 'model-b': str(platelet.load(name).fit(prob='rho > 1'))\n"
        f"print([name for name in {heavy.split()} if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"
