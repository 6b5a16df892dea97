"""Small random models, with loops of every shape, piecewise arrays and nested subscripts."""

import ast
import random

import numpy as np
import pytest

from export.pymc.agreement import check_agreement, network_of
from platelet.export.pymc import printing

LOOPS = ["1:3", "2:3", "c(3, 1)", "1:n[i]", "i:3", "2:2"]
PLACES = ["i", "j", "4 - i", "g[i]", "g[g[j]]", "2", "G[i, j]", "n[j]", "z[i]"]
RANGES = ["", "1:3", "1:i", "j:3", "g", "2:3", "c(j, 1)"]


def expression(choose, depth):
    def place():
        return choose(PLACES)

    if not depth:
        span = choose(RANGES)
        return choose(
            [
                f"b[{place()}]",
                f"M[{place()}, {place()}]",
                f"X[{place()}, {place()}]",
                f"sum(M[{place()}, {span}] * X[{span}, {place()}])",
                f"mean(M[{span}, {choose(RANGES)}])",
                f"inprod(b[{span}], C[{place()}, {span}, {place()}])",
                choose(["i", "j", "0.5", "-2"]),
            ]
        )
    a, b = expression(choose, depth - 1), expression(choose, depth - 1)
    return choose([f"({a} + {b})", f"({a} - {b})", f"{a} * {b}", f"max({a}, {b})", f"({a} > {b})"])


def model(seed):
    choose = random.Random(seed).choice
    loops = f"for (i in {choose(LOOPS[:3])}) {{ for (j in {choose(LOOPS)}) {{"
    left, other = choose(["i, j", "j, i", "4 - j, g[i]"]), choose(["i, j", "j, i"])
    return f"""b[1] <- 0.3 \n for (k in 2:3) {{ b[k] ~ dnorm(b[k - 1] * {choose("01")}, 1) }}
        for (i in 1:3) {{ z[i] ~ dcat(c(1, 2, 3)) \n for (j in 1:3) {{ M[j, i] ~ dnorm(j, 4) }} }}
        {loops} mu[{left}] <- {expression(choose, 2)}
        Y[{other}] ~ dnorm(mu[{left}] + {expression(choose, 1)}, 0.5) }} }}"""


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", range(25))
def test_random_models_agree_with_the_network(seed):
    numbers = np.random.default_rng(seed)
    y, m = (
        np.where(numbers.random((3, 3)) < k, np.nan, numbers.normal(size=(3, 3)))
        for k in (0.2, 0.8)
    )
    data = {"X": numbers.normal(size=(3, 3)), "C": numbers.normal(size=(3, 3, 3)), "Y": y}
    data |= {"g": [2, 3, 1], "n": [3, 1, 2], "G": numbers.integers(1, 4, (3, 3))}
    check_agreement(network_of(model(seed), **data, **({"M": m} if seed % 2 else {})), points=2)


def python(choose, depth):
    if not depth:
        return choose(["a_rather_long_name", "2", "0.5", "x[1:, None]"])
    a, b = python(choose, depth - 1), python(choose, depth - 1)
    sign = choose(["+", "-", "*", "/", "**", "<", "&", "|", "@"])
    return choose([f"({a}) {sign} ({b})"] * 4 + [f"-({a})", f"f({a}, k=({b},))", f"({a}).sum()"])


def test_printing_keeps_the_meaning():
    for seed in range(300):
        node = ast.parse(python(random.Random(seed).choice, 4), mode="eval").body
        printed = printing.Line(0, "y = ", node).text()
        assert ast.dump(ast.parse(printed).body[0].value) == ast.dump(node), printed
