"""Random models with loops, piecewise arrays and nested subscripts, against a naive reading."""

import math

import numpy as np
import pytest
from scipy import stats

from densities import bound, joint_density, unknowns
from platelet.language import tree as t

OPERATIONS = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    ">": lambda a, b: float(a > b),
    ":": lambda a, b: list(range(int(a), int(b) + 1)),
    "exp": math.exp,
    "tanh": math.tanh,
    "abs": abs,
    "ilogit": lambda x: 1 / (1 + math.exp(-x)),
    "pow": pow,
    "max": max,
    "sum": np.sum,
    "mean": np.mean,
    "ifelse": lambda c, a, b: a if c else b,
}
LINKS = {None: float, "log": math.exp, "logit": OPERATIONS["ilogit"]}
DENSITIES = {
    "dnorm": lambda x, mu, tau: stats.norm.logpdf(x, mu, tau**-0.5),
    "dlogis": lambda x, mu, tau: stats.logistic.logpdf(x, mu, 1 / tau),
    "dpois": stats.poisson.logpmf,
    "dbern": stats.bernoulli.logpmf,
}


class Interpreter:
    """One Python object for each element, evaluated on demand."""

    def __init__(self, program, data, point):
        self.data, self.point, self.relations = data, point, {}
        self.unroll(program.model, {})

    def unroll(self, statements, counters):
        for statement in statements:
            if isinstance(statement, t.Loop):
                for k in self.value(statement.over, counters):
                    self.unroll(statement.body, {**counters, statement.counter: k})
            else:
                at = [int(self.value(s, counters)) for s in t.operands(statement.target)]
                self.relations[statement.target.name, *at] = statement, counters

    def element(self, name, *at):
        if name in self.data and not np.isnan(given := self.data[name][*(k - 1 for k in at)]):
            return given
        relation, counters = self.relations[name, *at]
        if isinstance(relation, t.Deterministic):
            return LINKS[relation.link](self.value(relation.value, counters))
        return self.point[f"{name}[{','.join(map(str, at))}]" if at else name]

    def value(self, e, counters):
        parts = [self.value(operand, counters) for operand in t.operands(e)]
        match e:
            case t.Number(number):
                return number
            case t.Name(name):
                return counters[name] if name in counters else self.element(name)
            case t.Index(name) if isinstance(parts[-1], list):
                return [self.element(name, *map(int, parts[:-1]), k) for k in parts[-1]]
            case t.Index(name):
                return self.element(name, *map(int, parts))
            case t.Call(name) | t.Binary(name):
                return OPERATIONS[name](*parts)

    def log_density(self):
        return sum(
            DENSITIES[relation.distribution.function](
                self.element(*key),
                *(self.value(a, counters) for a in relation.distribution.arguments),
            )
            for key, (relation, counters) in self.relations.items()
            if isinstance(relation, t.Stochastic)
        )


def random_model(rng):
    def expression(leaves, depth=3):
        if depth == 0 or rng.random() < 0.2:
            return rng.choice([*leaves, f"{rng.uniform(0.1, 2):.2f}", "0", "1"])
        forms = ["({} + {})", "({} - {})", "({} * {})", "tanh({})", "max({}, {})"]
        forms += ["({} / (1 + abs({})))", "ifelse({} > 0.123, {}, {})", "pow(tanh({}), 2)"]
        return rng.choice(forms).format(*(expression(leaves, depth - 1) for _ in range(3)))

    def normal(leaves):
        law = rng.choice(["dnorm", "dlogis"])
        return f"~ {law}({expression(leaves)}, exp(tanh({expression(leaves)})))"

    def either(leaves):
        return normal(leaves) if rng.random() < 0.5 else f"<- tanh({expression(leaves)})"

    size, split = 5, rng.integers(1, 5)
    earlier = ["s", "x[k]", "a[k - 1]", "sum(a[1:(k - 1)])"]
    inside = ["s", "a[g[i]]", "a[g[g[j]]]", "x[j]", "b[i]", "a[z[i] + 1]", "z[i]", "mean(a[1:j])"]
    outcome = rng.choice(
        [
            f"y[i, j] {normal(inside)}",
            f"y[i, j] ~ dpois(m[i, j])  log(m[i, j]) <- tanh({expression(inside)})",
            f"y[i, j] ~ dbern(m[i, j])  logit(m[i, j]) <- {expression(inside)}",
        ]
    )
    statements = [
        "s ~ dnorm(0, 1)",
        f"a[1] {either(['s'])}",
        f"for (k in 2:{split}) {{ a[k] {either(earlier)} }}",
        f"for (k in {split + 1}:{size}) {{ a[k] {either(earlier)} }}",
        f"for (i in 1:{size}) {{ b[order[i]] {either(['s', 'a[g[i]]', 'x[i]'])} }}",
        f"for (i in 1:{size}) {{ z[i] ~ dbern(ilogit(b[i]))  for (j in 1:n[i]) {{ {outcome} }} }}",
    ]
    y = np.where(rng.random((size, size)) < 0.2, np.nan, rng.integers(0, 2, (size, size)))
    data = {
        "x": rng.normal(size=size),
        "g": rng.integers(1, size + 1, size),
        "order": rng.permutation(size) + 1,
        "n": np.append(rng.integers(0, size + 1, size - 1), 2),
        "z": np.where(rng.random(size) < 0.5, np.nan, rng.integers(0, 2, size)),
        "y": y,
    }
    return "\n".join(rng.permutation(statements)), data


@pytest.mark.parametrize("seed", range(60))
def test_log_density_equals_that_of_the_interpreter(seed):
    rng = np.random.default_rng(seed)
    text, data = random_model(rng)
    network = bound(text, **data)
    assert not network.faults
    point = {n: rng.integers(0, 2) if n[0] in "yz" else rng.normal() for n in unknowns(network)}
    expected = Interpreter(network.program, data, point).log_density()
    assert joint_density(network)(point) == pytest.approx(expected, rel=1e-9)
