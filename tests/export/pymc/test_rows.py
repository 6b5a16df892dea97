"""Every row of the library has the same density, and the same values, in PyMC."""

import numpy as np
import pytest
from scipy import stats

from export.pymc.agreement import check_agreement, network_of
from platelet.circuit.tape import build_tape
from platelet.export.pymc import build_model
from platelet.inference.density.joint import Joint, concatenated
from platelet.library import DISTRIBUTION_ROWS, DISTRIBUTIONS, FUNCTION_ROWS, FUNCTIONS, OPERATORS

pytestmark = pytest.mark.end_to_end

# Parameters at which a wrong convention shows, in an unknown `a` near 1, and two values.
SCALARS = {
    "dnorm": ("a, 3 * a", [0.4, 2.1]),
    "dlnorm": ("a, 3 * a", [0.4, 2.1]),
    "dt": ("a, 3 * a, 4 * a", [0.4, 2.1]),
    "dnt": ("a, 3 * a, 4 * a", [0.4, 2.1]),
    "dlogis": ("a, 3 * a", [0.4, 2.1]),
    "ddexp": ("a, 3 * a", [0.4, 2.1]),
    "dunif": ("-a, 3 + a", [0.4, 2.1]),
    "dflat": ("", [0.4, 2.1]),
    "dbeta": ("2 * a, 5 * a", [0.4, 0.7]),
    "dexp": ("3 * a", [0.4, 2.1]),
    "dgamma": ("2.5 * a, 3 * a", [0.4, 2.1]),
    "dgen.gamma": ("2 * a, 3 * a, 1.5 * a", [0.4, 2.1]),
    "dweib": ("2 * a, 3 * a", [0.4, 2.1]),
    "dpar": ("3 * a, 0.2 * a / (1 + a)", [0.4, 2.1]),
    "dpar1": ("3 * a, 0.2 * a / (1 + a)", [0.4, 2.1]),
    "dpar2": ("3 * a, 2 * a, -0.5", [0.4, 2.1]),
    "dpar3": ("2 * a, -0.5, 0.4 * a", [0.4, 2.1]),
    "dpar4": ("3 * a, 2 * a, -0.5, 0.4 * a", [0.4, 2.1]),
    "dlomax": ("3 * a, 2 * a", [0.4, 2.1]),
    "dmouch": ("2 * a", [0.4, 2.1]),
    "dgenpar": ("3 * a, -0.5, a - 1.1", [0.4, 2.1]),
    "dhalfcauchy": ("2 * a", [0.4, 2.1]),
    "dvonmises": ("a, 3 * a", [0.4, 5.1]),
    "dwiener": ("2 * a, 0.1 * a, a / (2 + a), a", [-0.4, 2.1]),
    "dwieners": ("a, 0.1 * a, a / (2 + a), a, 0.5", [-0.4, 2.1]),
    "dmstate": ("2, 0.7, a * Q", [1, 3]),
    "dchisqr": ("3.5 * a", [0.4, 2.1]),
    "dnchisqr": ("3.5 * a, 2 * a", [0.4, 2.1]),
    "df": ("5 * a, 9 * a", [0.4, 2.1]),
    "dscaled.gamma": ("2 * a, 3 * a", [0.4, 2.1]),
    "dnormmix": ("c(-a, 2), c(4, 9 * a), c(a, 3)", [0.4, 2.1]),
    "dbern": ("a / (2 + a)", [0, 1]),
    "dbin": ("a / (2 + a), 127", [30, 52]),
    "dpois": ("3 * a", [1, 4]),
    "dnegbin": ("a / (2 + a), 2.5 * a", [1, 4]),
    "dcat": ("c(a, 0, 3, 2)", [1, 4]),
    "dhyper": ("5, 7, 6, 2.5 * a", [1, 4]),
    "dbetabin": ("2 * a, 3 * a, 9", [1, 4]),
    "dordered.logit": ("a, c(-1, a, 2 + a)", [1, 2, 3, 4]),
    "dordered.probit": ("a, c(-1, a, 2 + a)", [1, 2, 3, 4]),
}
S = [[2, 0.6, 0.1], [0.6, 1, -0.3], [0.1, -0.3, 3]]
Q = [[-0.7, 0.5, 0.2], [0.4, -1, 0.6], [0, 0, 0]]
MAP = "c(1, 0.5, 0.5, 1), c(2, 1, 3, 2), c(1, 2, 1), c(1, 0.5, 1)"
VECTORS = {
    "dmnorm": ("c(a, 0, 2), a * S", [0.3, -1, 2]),
    "dmnorm.vcov": ("c(a, 0, 2), a * S", [0.3, -1, 2]),
    "dmt": ("c(a, 0, 2), a * S, 4 * a", [0.3, -1, 2]),
    "dwish": ("a * S, 3.5 + a", S),
    "dscaled.wishart": ("c(a, 2, 3), 2 * a", S),
    "ddirch": ("c(2 * a, 3, 1.5)", [0.2, 0.3, 0.5]),
    "dmulti": ("c(a, 3, 4), 7", [1, 4, 2]),
    "dsample": ("c(a, 3, 4), 2", [1, 0, 1]),
    "drw1": ("3 * a, 1:3", [0.5, -0.2, -0.3]),
    "spatial.exp": ("c(a, 0, 2), c(0, 1, 3), c(0, 2, 1), 3 * a, a / 2, 1.3 * a", [0.3, -1, 2]),
    "car.proper": (f"c(a, 0, 2), {MAP}, 3 * a, a / (1 + a)", [0.3, -1, 2]),
    "car.normal": ("c(2, 1, 3, 2), c(1, 1, 2, 2), c(1, 2, 1), 3 * a", [0.5, -0.2, -0.3]),
}
DECIDED = {"dround", "dinterval", "dsum"}  # in test_constructs.py
UNKNOWN = "a ~ dlnorm(0, 100)\n"


def test_the_tables_here_name_every_row():
    assert {*SCALARS, *VECTORS, *DECIDED} == {row.name for row in DISTRIBUTION_ROWS}


def scalar_model(name, bounds=""):
    arguments, values = SCALARS[name]
    law = f"{name}({arguments}) {bounds}"
    text = f"{UNKNOWN} x ~ {law} \n z ~ dnorm(x, 1) \n for (i in 1:length(y)) {{ y[i] ~ {law} }}"
    if DISTRIBUTIONS[name].has_gap:  # it cannot be a parameter
        text = text.replace(f"x ~ {law}", "x <- a")
    return network_of(text, y=values, z=1, Q=Q)


def vector_model(name):
    arguments, value = VECTORS[name]
    rest = ", ".join(["1:3"] * np.ndim(value))
    first, second = (", ".join(k * (1 + np.ndim(value))) for k in "12")
    return network_of(
        f"""{UNKNOWN} y ~ {name}({arguments})
        for (i in 1:2) {{ x[i, {rest}] ~ {name}({arguments}) }}
        z ~ dnorm(x[{first}] + x[{second}], 1)""",
        y=value, z=1, S=S,
    )  # fmt: skip


@pytest.mark.parametrize("name", [*SCALARS, *VECTORS])
def test_density_as_prior_and_as_likelihood(name):
    check_agreement(scalar_model(name) if name in SCALARS else vector_model(name), points=2)


@pytest.mark.parametrize("name", [n for n in SCALARS if DISTRIBUTIONS[n].truncatable])
def test_truncated_density(name):
    low, high = SCALARS[name][1]
    bounds = f"T({low}, {high})" if DISTRIBUTIONS[name].discrete else f"T(0.3, {high + 0.1})"
    check_agreement(scalar_model(name, bounds), points=2)


@pytest.mark.parametrize("name", [n for n in SCALARS if DISTRIBUTIONS[n].quantile])
def test_censored_density(name):
    arguments, cuts = SCALARS[name]
    text = f"for (i in 1:3) {{ x[i] ~ {name}({arguments}) \n y[i] ~ dinterval(x[i], cuts) }}"
    model = check_agreement(network_of(UNKNOWN + text, y=[0, 1, 2], cuts=cuts), points=2)
    assert [v.name for v in model.free_RVs] == ["a"]


def native_draws(network, name, count):
    joint = Joint.of(network)
    with np.errstate(all="ignore"):
        for term in joint.predictive:
            joint.draw_afterwards(term)
    tape = build_tape(joint.circuit, concatenated(joint.noise), network.variables[name].nodes)
    return tape(np.random.default_rng(1).random((count, tape.input_count)))


@pytest.mark.parametrize("name", [n for n in (*SCALARS, *VECTORS) if DISTRIBUTIONS[n].proper])
def test_forward_draws_follow_the_same_law(name):
    import pymc as pm

    arguments, value = {**SCALARS, **VECTORS}[name]
    rest = ", 1:3" * (np.ndim(value) if name in VECTORS else 0)
    network = network_of(
        f"for (i in 1:200) {{ x[i{rest}] ~ {name}({arguments}) }}", a=1.2, S=S, Q=Q
    )
    ours = pm.draw(build_model(network)["x"], 10, random_seed=1, mode="FAST_COMPILE")
    theirs = native_draws(network, "x", 10).reshape(2000, -1)
    for one, other in zip(ours.reshape(2000, -1).T, theirs.T, strict=True):
        assert stats.ks_2samp(one, other, method="asymp").pvalue > 1e-4


ARRAYS = {
    "sum": "sum(v) + sum(M, a, v[i])",
    "prod": "prod(v) + prod(M[i, ], a)",
    "max": "max(v) + max(M[, i], a, 0.7)",
    "min": "min(v) + min(M[, i], a, 0.7)",
    "mean": "mean(M) + mean(M[i, ])",
    "sd": "sd(M) + sd(M[i, ])",
    "c": "inprod(c(a, M[1:2, i:(i + 1)], i), 1:6)",
    "sort": "inprod(sort(M[i, ] - v), 1:3)",
    "rank": "inprod(rank(c(v[i], a, a, 0)), c(1, 10, 100, 1000))",
    "order": "inprod(order(c(v[i], a, a, 0)), c(1, 10, 100, 1000))",
    "inprod": "inprod(M[i, ], v) + inprod(M[i, ], M[, i]) + inprod(M, S) + inprod(a, a)",
    "t": "inprod(t(M[1:2, ]) %*% M[i:(i + 1), 1], v) + t(v) %*% (i * M) %*% M[i, ]",
    "inverse": "sum(inverse(i * M) %*% v) + inverse(a)",
    "logdet": "logdet(i * M) + logdet(a)",
    "interp.lin": "interp.lin(a * i, c(0, 1.5, 4), v)",
    "length": "a * length(M[i, ])",
    "dim": "a * sum(dim(M))",
    "rep": "inprod(rep(M[i, 1:2], c(1, 2)), v) + sum(rep(a, 2))",
    "ranked": "ranked(v, i) + ranked(v, 3)",
    "mexp": "sum(mexp(i * M / 4) %*% v) + mexp(a)",
    "min.bound": f"a * min.bound({MAP})",
    "max.bound": f"a * max.bound({MAP})",
    "cut": "a * cut(2)",
    "ifelse": "ifelse(a > i, a, 2) + ifelse(a > 0.9, 100, 90) * 2 + ifelse(i == 1, a, 0.1)",
    "pow": "pow(a, i) + pow(i, -i) + pow(step(a) + 1, -2)",
    "equals": "equals(a, a) + equals(round(a), i)",
    "arccosh": "arccosh(1 + a * i)",
}


def computed(expressions):
    lines = "\n".join(f"f{k}[i] <- {text}" for k, text in enumerate(expressions))
    text = f"{UNKNOWN} v <- c(2 * a, -a, 0.3) \n M <- a * S \n for (i in 1:2) {{ {lines} }}"
    return network_of(text, S=S, Q=Q)


def test_every_function():
    calls = [ARRAYS.get(row.name, f"{row.name}(a * i / 4)") for row in FUNCTION_ROWS]
    check_agreement(computed([*calls, "dround(3.3 * a, i)", "dsum(a, i)", "dinterval(a * i, 1:2)"]))


def test_every_operator():
    forms = {1: "({0}(a - i)) + ({0}(a > i))", 2: "(a {0} i) + ((a > i) {0} (a > 0)) + (i {0} 2)"}
    usable = [(sign, count) for sign, count in OPERATORS if sign not in ("%*%", "!")]
    check_agreement(computed([forms[count].format(sign) for sign, count in usable]))


@pytest.mark.parametrize("prefix", ["d", "p", "q", "logdensity."])
def test_every_family_of_functions(prefix):
    calls = []
    for name, (arguments, value) in {**SCALARS, **VECTORS}.items():
        at = f"c({', '.join(map(str, value))})" if name in VECTORS else value[1]
        if (function := prefix + name[1:]) in FUNCTIONS:
            at = "0.3 * i" if prefix == "q" else "S" if value is S else at
            calls.append(f"{function}({at}, {arguments})")
    check_agreement(computed(calls), points=1, spread=0.1)
