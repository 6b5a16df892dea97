"""Random models against quadrature. A wrong answer with exit status 0 is saved, and fails the run.

Each model has one unknown `theta`, with a prior that may be vague or far-bounded, seen through a
link that may give it several modes. Given the link's value `m`, a few independent parts each bring
one rewrite into play. NumPy and SciPy sum or integrate each part out on a grid of `theta`.
"""

from __future__ import annotations

import argparse
import itertools
import json
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

import platelet

GRID = np.linspace(-12, 12, 4801)[:-1] + 0.0025  # the anchor keeps all the mass inside
ERRORS = 5.0  # Monte Carlo errors allowed; a thousand models make about three thousand comparisons
UNSEEN = 0.004  # the mass of a mode or a state that a run may fairly never visit
Random = np.random.Generator
normal, binomial, poisson = stats.norm.pdf, stats.binom.pmf, stats.poisson.pmf

PRIORS: dict[str, Callable[[np.ndarray], Any]] = {
    "dnorm(0, 0.25)": lambda x: normal(x, 0, 2),
    "dnorm(0, 1.0E-6)": lambda x: normal(x, 0, 1000),
    "dt(1, 1, 1)": lambda x: stats.cauchy.pdf(x, 1),
    "dunif(-4, 10)": lambda x: (x > -4) & (x < 10),
    "dunif(-1.0E20, 1.0E20)": np.ones_like,
    "dunif(-1.0E15, 2)": lambda x: x < 2,
    "dnorm(0, 0.01) T(-1, )": lambda x: normal(x, 0, 10) * (x > -1),
    "dgamma(1, 0.001)": lambda x: np.exp(-x / 1000) * (x > 0),
}
LINKS: dict[str, Callable[[np.ndarray], Any]] = {
    "theta": lambda x: x,
    "theta / 2 + 0.3": lambda x: x / 2 + 0.3,
    "theta^2 - 2": lambda x: x * x - 2,
    "abs(theta - 0.5) - 1": lambda x: np.abs(x - 0.5) - 1,
    "theta^3 / 4 - theta": lambda x: x**3 / 4 - x,
    "theta + step(theta - 0.5)": lambda x: x + (x >= 0.5),
    "ifelse(theta < -0.5, -0.5, theta) + theta / 2": lambda x: np.maximum(x, -0.5) + x / 2,
}


@dataclass
class Part:
    """Its names end in #, which becomes its number. `latent#` is the unknown that is checked."""

    text: str
    data: dict[str, Any]
    weights: np.ndarray  # (grid, value of the latent)
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))


def spike_and_slab(rng: Random, m: np.ndarray) -> Part:
    spike, y = 10.0 ** rng.integers(2, 9), round(rng.normal(1, 2), 2)
    text = f"latent# ~ dbern(0.5)  b# ~ dnorm(0, ifelse(latent# == 1, 0.04, {spike}))"
    weights = normal(y, m, np.sqrt(1 + np.array([1 / spike, 25])))
    return Part(f"{text}  y# ~ dnorm(m + b#, 1)", {"y#": y}, weights, np.arange(2))


def gate(rng: Random, m: np.ndarray) -> Part:
    precision, y = 10.0 ** -rng.integers(0, 5), round(rng.normal(2, 2), 2)
    text = f"latent# ~ dbern(0.3)  b# ~ dnorm(0, {precision})  y# ~ dnorm(m + latent# * b#, 1)"
    weights = [0.7, 0.3] * normal(y, m, np.sqrt([1, 1 + 1 / precision]))
    return Part(text, {"y#": y}, weights, np.arange(2))


def gap(rng: Random, m: np.ndarray) -> Part:
    area, n = rng.choice([4, 60, 250]), np.arange(400)
    p, y = round(1.5 / area, 4), rng.integers(0, 2, 2) * rng.integers(2)
    text = f"latent# ~ dbern(0.6)  N# ~ dpois(latent# * {area} * (0.2 + 0.8 * ilogit(m)))"
    text += f"  for (j in 1:2) {{ y#[j] ~ dbin({p}, N#) }}"
    present = poisson(n, area * (0.2 + 0.8 * special.expit(m))) @ binomial(y[:, None], n, p).prod(0)
    weights = np.column_stack([np.full(len(m), 0.4 * (y.sum() == 0)), 0.6 * present])
    return Part(text, {"y#": y}, weights, np.arange(2))


def thinning(rng: Random, m: np.ndarray) -> Part:
    n, y = np.arange(90), rng.integers(0, 9)
    text = "latent# ~ dpois(1 + 20 * ilogit(m))  y# ~ dbin(0.3, latent#)"
    return Part(text, {"y#": y}, poisson(n, 1 + 20 * special.expit(m)) * binomial(y, n, 0.3), n)


def censoring(rng: Random, m: np.ndarray) -> Part:
    cut, y = round(rng.normal(0, 2), 2), rng.integers(2)
    weights = special.ndtr((m - cut) * (2 * y - 1))
    return Part(f"t# ~ dnorm(m, 1)  y# ~ dinterval(t#, {cut})", {"y#": y}, weights)


def effects(rng: Random, m: np.ndarray) -> Part:
    y, s = rng.normal(0.5, 1.5, 6).round(2), np.linspace(0, 5, 101)[:-1] + 0.025
    text = "latent# ~ dunif(0, 5)  for (j in 1:6) { u#[j] ~ dnorm(m, pow(latent#, -2))"
    squares = ((y - m) ** 2).sum(axis=1, keepdims=True)
    weights = (1 + s * s) ** -3 * np.exp(-squares / (2 + 2 * s * s))
    return Part(f"{text}  y#[j] ~ dnorm(u#[j], 1) }}", {"y#": y}, weights, s)


def vast_freedom(rng: Random, m: np.ndarray) -> Part:
    y, k = (
        rng.normal(0.5, 1, 3).round(2),
        1 / stats.gamma.ppf(np.arange(0.005, 1, 0.01), 0.1, 0, 10),
    )
    text = "r# ~ dgamma(0.1, 0.1)  for (j in 1:3) { y#[j] ~ dt(m, 1, 1 / r#) }"
    weights = stats.t.pdf((y - m)[..., None], k.clip(max=1e7)).prod(axis=1)
    return Part(text, {"y#": y}, weights)


def fixed_sum(rng: Random, m: np.ndarray) -> Part:
    y, shift = rng.normal(0.5, 1, 5).round(2), np.array([1, 1, 1, 1, rng.choice([1, 30])])
    y[-1] += shift[-1]
    text = "for (j in 1:5) { z#[j] ~ dbern(0.4)  y#[j] ~ dnorm(m / 4 + shift#[j] * z#[j], 1) }"
    text += "  total# ~ dsum(z#[1], z#[2], z#[3], z#[4], z#[5])  latent# <- z#[1]"
    states = np.array([z for z in itertools.product([0, 1], repeat=5) if sum(z) == 3])
    weights = normal(y, m[..., None] / 4 + shift * states).prod(axis=-1)
    return Part(text, {"y#": y, "shift#": shift, "total#": 3}, weights, states[:, 0])


def population(rng: Random, m: np.ndarray) -> Part:
    n, y, first = np.arange(45), rng.integers(0, 4, 3), rng.choice([2, 12])
    text = f"N#[1] ~ dpois({first} * (0.3 + ilogit(m) / 2))  latent# <- N#[3]"
    text += "  for (t in 2:3) { S#[t] ~ dbin(0.7, N#[t - 1])  R#[t] ~ dpois(1)"
    text += "  N#[t] <- S#[t] + R#[t] }  for (t in 1:3) { y#[t] ~ dbin(0.3, N#[t]) }"
    step = binomial(n, n[:, None], 0.7) @ poisson(n - n[:, None], 1)
    weights = poisson(n, first * (0.3 + special.expit(m) / 2)) * binomial(y[0], n, 0.3)
    for seen in y[1:]:
        weights = weights @ step * binomial(seen, n, 0.3)
    return Part(text, {"y#": y}, weights, n)


def shares(rng: Random, m: np.ndarray) -> Part:
    y, least = rng.integers(0, 3) * 2, rng.choice([0.001, 0.5])
    text = f"a#[1] <- {least} + ilogit(m)  a#[2] <- 2  s# ~ ddirch(a#)  y# ~ dmulti(s#, 8)"
    return Part(text, {"y#": [y, 8 - y]}, stats.betabinom.pmf(y, 8, least + special.expit(m), 2))


PARTS = [
    spike_and_slab, gate, gap, thinning, censoring, effects, vast_freedom, fixed_sum, population,
    shares,
]  # fmt: skip


@dataclass
class Model:
    text: str
    data: dict[str, Any]
    truth: dict[str, tuple[np.ndarray, np.ndarray]]  # values, and their probabilities


def random_model(seed: int) -> Model:
    rng = np.random.default_rng(seed)
    prior, link = rng.choice(list(PRIORS)), rng.choice(list(LINKS))
    m, precision = LINKS[link](GRID)[:, None], rng.choice([2, 9, 100])
    data = {"anchor": round(rng.uniform(0, 1.5), 2)}
    lines = [f"theta ~ {prior}", f"m <- {link}", f"anchor ~ dnorm(m, {precision})"]
    weights = PRIORS[prior](GRID) * normal(data["anchor"], m[:, 0], precision**-0.5)
    live = weights > 1e-25 * weights.max()
    m, weights = m[live], weights[live]
    parts = [PARTS[k](rng, m) for k in rng.choice(len(PARTS), rng.integers(1, 4))]
    weights = weights * np.prod([part.weights.sum(axis=1) for part in parts], axis=0)
    truth = {"theta": (GRID[live], weights / weights.sum())}
    for k, part in enumerate(parts):
        lines.append(part.text.replace("#", str(k)))
        data |= {name.replace("#", str(k)): value for name, value in part.data.items()}
        if part.values.size:
            given = part.weights / (part.weights.sum(axis=1, keepdims=True) + 1e-300)
            truth[f"latent{k}"] = part.values, truth["theta"][1] @ given
    return Model("model {\n  " + "\n  ".join(lines) + "\n}\n", data, truth)


def outcome(model: Model, seed: int) -> str:
    """'agrees', 'owns up', or what is wrong."""
    try:
        fit = platelet.parse(model.text, model.data).fit(
            monitor=list(model.truth), seed=seed, max_time=20, method="mcmc"
        )
    except platelet.ModelError as refusal:
        return f"refused: {refusal.diagnostics[-1].message}"
    if not fit.converged:
        return "owns up"
    for name, (values, chances) in model.truth.items():
        row, mean = fit.rows[name], chances @ values
        spread = np.sqrt(chances @ (values - mean) ** 2)
        error = spread / np.sqrt(min(np.nan_to_num(row.ess_bulk, nan=1000), 4000))
        if abs(row.mean - mean) > ERRORS * error + UNSEEN * np.ptp(values[chances > 1e-6]) + 1e-3:
            return f"{name} has mean {row.mean:.4g}, not {mean:.4g}"
    return "agrees"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--save", type=Path, default=Path("disagreements"))
    options, tally = parser.parse_args(), Counter[str]()
    for seed in range(options.first, options.first + options.count):
        model = random_model(seed)
        said = outcome(model, seed)
        tally[said if said in ("agrees", "owns up") else "wrong"] += 1
        if said != "agrees":
            print(f"{seed}: {said}", flush=True)
            options.save.mkdir(exist_ok=True)
            (options.save / f"{seed}.bug").write_text(model.text)
            data = {name: np.asarray(value).tolist() for name, value in model.data.items()}
            (options.save / f"{seed}.json").write_text(json.dumps(data))
    print(
        f"{tally['agrees']} of {options.count} agree with quadrature, {tally['owns up']} end with "
        f"status 3, {tally['wrong']} are wrong or refused"
    )
    return int(tally["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
