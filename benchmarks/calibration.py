"""Simulation-based calibration: the truth's rank among the posterior draws must be uniform.

The data are simulated with NumPy, so a convention that platelet had wrong would show.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import platelet

REPEATS, RANKS, BINS = 200, 100, 10
LEAST_P = 0.001
Values = dict[str, Any]
Simulation = Callable[[np.random.Generator], tuple[Values, Values]]

RATIO = """model {
  rho ~ dlnorm(0, 4)  r2 ~ dgamma(6, 2)
  x1 ~ dpois(rho * r2 * 3)  x2 ~ dpois(r2 * 5)
}"""
GROUPS = """model {
  mu ~ dnorm(0, 0.25)  sigma ~ dunif(0, 2)
  for (j in 1:6) {
    u[j] ~ dnorm(mu, 1 / sigma^2)
    for (i in 1:3) { y[j, i] ~ dnorm(u[j], 4) }
  }
  first <- u[1]
}"""
COUNTS = """model {
  mu ~ dnorm(1, 1)  sigma ~ dunif(0, 1)
  for (j in 1:6) { u[j] ~ dnorm(mu, 1 / sigma^2)  y[j] ~ dpois(exp(u[j])) }
  first <- u[1]
}"""
SURVIVAL = """model {
  shape ~ dgamma(8, 4)  rate ~ dgamma(3, 6)
  for (i in 1:20) { t[i] ~ dweib(shape, rate)  alive[i] ~ dinterval(t[i], 1.3) }
}"""
ABUNDANCE = """model {
  m ~ dgamma(8, 2)  p ~ dbeta(4, 4)
  for (i in 1:10) {
    N[i] ~ dpois(m)
    for (j in 1:3) { y[i, j] ~ dbin(p, N[i]) }
  }
  total <- sum(N)
}"""
POPULATION = """model {
  phi ~ dbeta(6, 4)  young ~ dgamma(16, 40)
  N[1] ~ dpois(80)
  for (t in 2:8) {
    S[t] ~ dbin(phi, N[t - 1])  R[t] ~ dpois(young * N[t - 1])  N[t] <- S[t] + R[t]
  }
  for (t in 1:8) { y[t] ~ dnorm(N[t], precision[t]) }
  middle <- N[5]  survivors <- S[4]
}"""


def ratio(rng: np.random.Generator) -> tuple[Values, Values]:
    rho, r2 = rng.lognormal(0, 0.5), rng.gamma(6, 1 / 2)
    return {"rho": rho, "r2": r2}, {"x1": rng.poisson(rho * r2 * 3), "x2": rng.poisson(r2 * 5)}


def groups(rng: np.random.Generator) -> tuple[Values, Values]:
    mu, sigma = rng.normal(0, 2), rng.uniform(0, 2)
    u = rng.normal(mu, sigma, 6)
    return {"mu": mu, "sigma": sigma, "first": u[0]}, {"y": rng.normal(u[:, None], 0.5, (6, 3))}


def counts(rng: np.random.Generator) -> tuple[Values, Values]:
    mu, sigma = rng.normal(1, 1), rng.uniform(0, 1)
    u = rng.normal(mu, sigma, 6)
    return {"mu": mu, "sigma": sigma, "first": u[0]}, {"y": rng.poisson(np.exp(u))}


def survival(rng: np.random.Generator) -> tuple[Values, Values]:
    shape, rate = rng.gamma(8, 1 / 4), rng.gamma(3, 1 / 6)
    t = rng.weibull(shape, 20) * rate ** (-1 / shape)
    return {"shape": shape, "rate": rate}, {"t": np.where(t > 1.3, np.nan, t), "alive": t > 1.3}


def abundance(rng: np.random.Generator) -> tuple[Values, Values]:
    m, p = rng.gamma(8, 1 / 2), rng.beta(4, 4)
    n = rng.poisson(m, 10)
    return {"m": m, "p": p, "total": n.sum()}, {"y": rng.binomial(n[:, None], p, (10, 3))}


def population(rng: np.random.Generator) -> tuple[Values, Values]:
    """Counted loosely and closely in turn."""
    phi, young, n, s = rng.beta(6, 4), rng.gamma(16, 1 / 40), [rng.poisson(80)], [0]
    for _ in range(7):
        s.append(rng.binomial(n[-1], phi))
        n.append(s[-1] + rng.poisson(young * n[-1]))
    sd = np.tile([10, 0.7], 4)
    truth = {"phi": phi, "young": young, "middle": n[4], "survivors": s[3]}
    return truth, {"y": rng.normal(n, sd), "precision": sd**-2}


def least_p_value(model: str, simulate: Simulation) -> float:
    """Of a chi-square test of uniform ranks, over the monitored nodes."""
    rng, bins = np.random.default_rng(1), []
    for seed in range(REPEATS):
        truth, data = simulate(rng)
        fit = platelet.parse(model, data).fit(monitor=list(truth), draws=250, seed=seed)
        row = []
        for name, draws in fit.draws.elements().items():
            spaced = draws.ravel()[:: draws.size // RANKS][: RANKS - 1]
            rank = (spaced < truth[name]).sum() + rng.integers((spaced == truth[name]).sum() + 1)
            row.append(rank * BINS // RANKS)
        bins.append(row)
    return min(stats.chisquare(np.bincount(b, minlength=BINS)).pvalue for b in np.transpose(bins))


def main() -> int:
    trials = [
        ("exact", RATIO, ratio, True),
        ("continuous", COUNTS, counts, True),
        ("integrated out", GROUPS, groups, True),
        ("censored", SURVIVAL, survival, True),
        ("summed out", ABUNDANCE, abundance, True),
        ("integer states", POPULATION, population, True),
        ("sd as precision", GROUPS.replace("(u[j], 4)", "(u[j], 0.5)"), groups, False),
    ]
    trials, passed = [own for own in trials if own[0] in sys.argv[1:]] or trials, 0
    for name, model, simulate, is_right in trials:
        p = least_p_value(model, simulate)
        passed += (p > LEAST_P) == is_right
        print(f"{name:16} least p {p:.2g}: {'uniform' if p > LEAST_P else 'caught'}", flush=True)
    print(f"{passed} of {len(trials)} as they should be")
    return int(passed < len(trials))


if __name__ == "__main__":
    sys.exit(main())
