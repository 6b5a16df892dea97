"""Summing out, against brute-force enumeration on small random networks."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from densities import bound, joint_density, unknowns
from platelet.circuit.tape import total_and_gradient
from platelet.inference.density.build import build_density


def random_network(rng):
    """Discrete nodes that read earlier ones as factors and subscripts, with impossible states."""
    lines, values = ["a ~ dnorm(0, 1)", "b ~ dnorm(1, 1)"], {}

    def reading(names):
        terms = [rng.choice([f"a * {n}", f"w[{n} + 1] * b", f"0.7 * {n}"]) for n in names]
        return " + ".join(["0.2 * a", *terms])

    def some():
        return (
            rng.choice(list(values), min(len(values), rng.integers(1, 3)), replace=False)
            if values
            else []
        )

    for k in range(6):
        parents = some()
        chance = f"ilogit({reading(parents)})"
        gate = f"step({parents[0]} - 1) * " if len(parents) else ""
        law, support = [
            (f"dbern({gate}{chance})", [0, 1]),
            (f"dcat(c(1, {gate}exp(b), {chance}))", [1, 2, 3]),
            (f"dbin({chance}, 2)", [0, 1, 2]),
        ][rng.integers(3)]
        lines.append(f"z{k} ~ {law}")
        values[f"z{k}"] = support
        lines.append(f"y[{k + 1}] ~ dnorm({reading([f'z{k}', *some()])}, 1)")
    return bound("\n".join(lines), y=rng.normal(1, 1, 6), w=[0.5, -1, 1, 0.3]), values


@pytest.mark.parametrize("seed", range(15))
def test_marginal_gradient_and_conditionals(seed):
    rng = np.random.default_rng(seed)
    assert_summed_rightly(*random_network(rng), rng)


@pytest.mark.parametrize("unborn", ["prod(q[1:(t - 1)])", "prod(1 - z[1:(t - 1)])", "left[t]"])
def test_a_running_product_of_indicators(unborn):
    text = f"""
        a ~ dnorm(0, 1)  b ~ dnorm(1, 1)  z[1] ~ dbern(0.2)  left[1] <- 1
        for (t in 2:10) {{
          q[t - 1] <- 1 - z[t - 1]
          left[t] <- left[t - 1] * (z[t - 1] == 0)
          z[t] ~ dbern(ilogit(a) * z[t - 1] + ilogit(b - 2) * {unborn})
        }}
        for (t in 1:10) {{ y[t] ~ dnorm(z[t], 1) }}
    """
    rng = np.random.default_rng(0)
    values = {f"z[{t}]": [0, 1] for t in range(1, 11)}
    assert_summed_rightly(bound(text, y=rng.normal(0.5, 1, 10)), values, rng)


def assert_summed_rightly(network, values, rng):
    joint, states = joint_density(network), list(itertools.product(*values.values()))

    def log_weights(x):
        found = [joint({"a": x[0], "b": x[1], **dict(zip(values, s, strict=True))}) for s in states]
        return np.where(np.isfinite(found), found, -np.inf)

    density = build_density(network)
    assert density.counts.summed.all()
    assert [c.term.variable.name for c in density.coordinates] == ["a", "b"]
    x = rng.normal(size=2)
    marginal, gradient = total_and_gradient(density.log_density().machine(), x)
    assert marginal == pytest.approx(special.logsumexp(log_weights(x)))
    rises = [
        special.logsumexp(log_weights(x + h)) - special.logsumexp(log_weights(x - h))
        for h in 1e-5 * np.eye(2)
    ]
    assert gradient == pytest.approx(np.array(rises) / 2e-5, rel=1e-5, abs=1e-6)

    count = 20_000
    tape = density.values(np.array([unknowns(network)[name] for name in values]))
    drawn = tape(
        np.column_stack([np.tile(x, (count, 1)), rng.random((count, tape.input_count - 2))])
    )
    seen = np.array([(drawn == state).all(axis=1).sum() for state in states])
    chances = special.softmax(log_weights(x))
    assert seen.sum() == count
    assert not seen[chances == 0].any()
    assert (stats.binom.sf(seen - 1, count, chances) > 1e-7).all()
    assert (stats.binom.cdf(seen, count, chances) > 1e-7).all()


def test_a_long_chain_matches_the_forward_algorithm():
    y = np.random.default_rng(0).poisson(3, 300)
    move, rate = np.array([[0.9, 0.1, 0], [0, 0.7, 0.3], [0.2, 0, 0.8]]), np.array([1, 3, 6])
    network = bound(
        """
        a ~ dnorm(0, 1)
        z[1] ~ dcat(c(1, 1, 1))
        for (t in 2:300) { z[t] ~ dcat(move[z[t - 1], ]) }
        for (t in 1:300) { y[t] ~ dpois(exp(a) * rate[z[t]]) }
        """,
        y=y,
        move=move,
        rate=rate,
    )
    belief, expected = np.full(3, 1 / 3), stats.norm.logpdf(0.2)
    for count in y:
        belief = belief * stats.poisson.pmf(count, np.exp(0.2) * rate)
        expected += np.log(belief.sum())
        belief = belief / belief.sum() @ move
    tape = build_density(network).log_density()
    marginal, gradient = total_and_gradient(tape.machine(), np.array([0.2]))
    assert marginal == pytest.approx(expected)
    assert np.isfinite(gradient).all()


def test_equal_histories_cost_nothing_more():
    text = """
        psi ~ dunif(0, 1)  p ~ dunif(0, 1)
        for (i in 1:length(y)) { z[i] ~ dbern(psi)  y[i] ~ dbin(z[i] * p, 3) }
    """
    sizes = [
        build_density(bound(text, y=np.tile([0, 1, 2, 3], copies))).log_density().args.size
        for copies in (2, 500)
    ]
    assert sizes[0] == sizes[1]


def test_what_is_too_entangled_is_left_to_be_sampled():
    network = bound(
        """
        for (j in 1:30) { g[j] ~ dbern(0.5) }
        y ~ dnorm(inprod(g, 1:30), 1)
        k ~ dbern(0.5)  x ~ dnorm(k, 1)
        """,
        y=100,
        x=0,
    )
    counts = build_density(network).counts
    assert (counts.names(counts.summed), counts.names(~counts.summed)) == (["k"], ["g"])
