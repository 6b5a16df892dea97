"""Random mixtures of every treatment, against likelihood weighting in NumPy and SciPy.

PLATELET_FUZZ sets the number of models.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import platelet

SIZE = 150_000


class Simulated:
    """A model's text, written beside weighted draws from it."""

    def __init__(self, rng):
        self.rng, self.lines, self.data = rng, [], {}
        self.draws, self.counts, self.weight = {}, [], np.ones(SIZE)

    def real(self):
        names = [*self.rng.permutation(list(self.draws))[:2]]
        if not names or self.rng.random() < 0.15:
            return "0.5", 0.5
        a, b = names[0], names[-1]
        x, y = self.draws[a], self.draws[b]
        return [
            (a, x),
            (a, x),
            (f"({a} - {b} / 2)", x - y / 2),
            (f"step({a} - 0.7)", 1.0 * (x >= 0.7)),
        ][self.rng.integers(4)]

    def positive(self):
        text, value = self.real()
        return f"exp(tanh({text}))", np.exp(np.tanh(value))

    def unknown(self, name):
        rng, u = self.rng, self.rng.random(SIZE)
        (m, mean), (s, scale) = self.real(), self.positive()
        chance = special.expit(mean)
        n = rng.choice(self.counts) if self.counts else "3"
        trials = self.draws.get(n, 3)
        above = special.ndtr(-1 / scale)
        continuous = [
            lambda: (f"dnorm({m}, {s}^-2)", mean + scale * special.ndtri(u)),
            lambda: (
                f"dnorm({m}, {s}^-2) T({m} - 1, )",
                mean + scale * special.ndtri(above + u * (1 - above)),
            ),
            lambda: (f"dnorm(0, {s}^-2) T(, 1)", scale * special.ndtri(u * (1 - above))),
            lambda: (f"dunif({m}, {m} + 2 * {s})", mean + 2 * scale * u),
            lambda: (f"dgamma(3 * {s}, 3)", rng.gamma(3 * scale, 1 / 3, SIZE)),
            lambda: (f"dbeta(3 * {s}, 2)", rng.beta(3 * scale, 2, SIZE)),
        ]
        discrete = [
            lambda: (f"dbern(ilogit({m}))", u < chance),
            lambda: (f"dpois({s})", rng.poisson(scale, SIZE)),
            lambda: (f"dbin(ilogit({m}), {n})", rng.binomial(np.int64(trials), chance, SIZE)),
        ]
        is_count = rng.random() < 0.45
        law, value = rng.choice(discrete if is_count else continuous)()
        self.lines.append(f"{name} ~ {law}")
        self.draws[name] = value.astype(float)
        self.counts += [name] * is_count

    def observe(self, name):
        rng, (m, mean), (s, scale) = self.rng, self.real(), self.positive()
        subject = rng.choice(list(self.draws))
        x = self.draws[subject]
        cut = round(float(np.median(x)) + 0.01, 3)
        options = [
            (f"dnorm({m}, {s}^-2)", 1.0, stats.norm.pdf(1.0, mean, scale)),
            (f"dpois({s})", 2, stats.poisson.pmf(2, scale)),
            (f"dinterval({subject}, {cut})", 0, x <= cut),
            (f"dinterval({subject}, {s} + 0.1 * {cut})", 0, x <= scale + 0.1 * cut),
        ]
        if self.counts:
            a, b = rng.choice(self.counts, 2)
            options.append((f"dbin(0.6, {a})", 1, stats.binom.pmf(1, self.draws[a], 0.6)))
            options.append((f"dsum({a}, {b})", 2, self.draws[a] + self.draws[b] == 2))
        law, self.data[name], likelihood = options[rng.integers(len(options))]
        self.lines.append(f"{name} ~ {law}")
        self.weight *= likelihood


def simulated(rng):
    while True:
        model = Simulated(rng)
        for k in range(5):
            model.unknown(f"x{k}")
        for k in range(2):
            model.observe(f"y{k}")
        if model.weight.sum() ** 2 > 5000 * (model.weight**2).sum():
            return model


@pytest.mark.parametrize("seed", range(int(os.environ.get("PLATELET_FUZZ", 20))))
def test_posterior_means(seed):
    model = simulated(np.random.default_rng(seed))
    text = "model {\n" + "\n".join(model.lines) + "\n}"
    fit = platelet.parse(text, model.data).fit(monitor=list(model.draws), seed=1, max_time=60)
    assert fit.converged, text
    weight = model.weight / model.weight.sum()
    for name, draws in model.draws.items():
        mean, row = weight @ draws, fit.rows[name]
        variance = weight @ (draws - mean) ** 2
        error = np.sqrt(variance * (weight @ weight + 1 / np.nan_to_num(row.ess_bulk, nan=1000)))
        assert row.mean == pytest.approx(mean, abs=5 * error + 1e-3), f"{name} in {text}"


# The last three have a second mode: cut by a bound, behind a long tail, and below a steep wall.
@pytest.mark.parametrize("seed", [*range(8), 451, 698, 709])
def test_a_few_of_the_benchmark_against_quadrature(seed, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    from random_models import outcome, random_model

    assert outcome(random_model(seed), seed) == "agrees"
