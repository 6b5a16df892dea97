"""Models with simulated data, and the timing of whole processes, for the other benchmarks."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from platelet.data import dump_text

EXAMPLES = Path(__file__).parents[1] / "examples"
PLATELET = [sys.executable, "-m", "platelet"]


@dataclass(frozen=True)
class Workload:
    model: str
    data: dict[str, Any]
    monitor: str
    jags_inits: dict[str, Any] | None = None  # platelet gets none

    def write(self, folder: Path) -> None:
        (folder / "model.bug").write_text(self.model)
        for name, values in (("data.R", self.data), ("inits.R", self.jags_inits or {})):
            (folder / name).write_text(
                dump_text({k: np.array(v, float) for k, v in values.items()})
            )

    @property
    def command(self) -> list[str]:
        return [
            *PLATELET,
            "run",
            "model.bug",
            "--data=data.R",
            f"--monitor={self.monitor}",
            "--seed=1",
        ]


def measure(command: list[str], folder: Path, **environment: str) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(
        command, cwd=folder, env=os.environ | environment, stdout=quiet, stderr=quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def growth() -> Workload:
    """Small: 30 growth curves of 5 points."""
    rng, week = np.random.default_rng(1), np.arange(1.0, 6)
    curves = rng.normal(24, 3, (30, 1)) + rng.normal(2.5, 0.4, (30, 1)) * (week - 3)
    data = {"N": 30, "W": 5, "week": week, "height": rng.normal(curves, 0.8)}
    return Workload((EXAMPLES / "growth.bug").read_text(), data, "mu.alpha,mu.beta,sigma")


def occupancy() -> Workload:
    """3000 ponds, rarely detected."""
    rng = np.random.default_rng(2)
    shade, visits = rng.normal(size=3000), rng.integers(2, 5, 3000)
    seen = rng.binomial(visits, 0.2 * (rng.random(3000) < expit(0.4 - shade)))
    data = {"shade": shade, "visits": visits, "seen": seen}
    return Workload((EXAMPLES / "occupancy.bug").read_text(), data, "a,b,p", {"z": np.ones(3000)})


def counts(rows: int = 2000) -> Workload:
    """A Poisson regression with 50 group effects and a covariate that is not centred."""
    rng = np.random.default_rng(3)
    x, group = rng.normal(3, 1, rows).round(4), rng.integers(1, 51, rows)
    y = rng.poisson(np.exp(0.3 * x + rng.normal(0, 0.4, 50)[group - 1]))
    model = """model {
      a ~ dnorm(0, 0.01)
      b ~ dnorm(0, 0.01)
      s ~ dunif(0, 5)
      for (g in 1:50) { u[g] ~ dnorm(0, 1 / s^2) }
      for (i in 1:N) {
        log(m[i]) <- a + b * x[i] + u[group[i]]
        y[i] ~ dpois(m[i])
      }
    }
    """
    return Workload(model, {"N": rows, "x": x, "group": group, "y": y}, "a,b,s")


def line(rows: int) -> Workload:
    """A straight line with normal errors."""
    rng = np.random.default_rng(5)
    x = rng.normal(size=rows).round(5)
    model = """model {
      a ~ dnorm(0, 0.01)
      b ~ dnorm(0, 0.01)
      tau ~ dgamma(0.01, 0.01)
      for (i in 1:N) { y[i] ~ dnorm(a + b * x[i], tau) }
    }
    """
    return Workload(model, {"N": rows, "x": x, "y": rng.normal(x).round(5)}, "a,b,tau")


def logit(rows: int) -> Workload:
    """A logistic regression on three covariates."""
    rng = np.random.default_rng(6)
    x = rng.normal(size=(rows, 3)).round(4)
    model = """model {
      a ~ dnorm(0, 0.01)
      for (k in 1:3) { b[k] ~ dnorm(0, 0.01) }
      for (i in 1:N) {
        logit(p[i]) <- a + b[1] * x[i, 1] + b[2] * x[i, 2] + b[3] * x[i, 3]
        y[i] ~ dbern(p[i])
      }
    }
    """
    y = rng.binomial(1, expit(x @ [0.5, -1, 0.2]))
    return Workload(model, {"N": rows, "x": x, "y": y}, "a,b")


def drift() -> Workload:
    """A random walk of 1000 steps, seen through noise."""
    rng = np.random.default_rng(4)
    y = rng.normal(rng.normal(0, 0.1, 1000).cumsum(), 0.5)
    model = """model {
      step ~ dunif(0, 5)
      noise ~ dunif(0, 5)
      level[1] ~ dnorm(0, 0.01)
      for (t in 2:N) { level[t] ~ dnorm(level[t - 1], 1 / step^2) }
      for (t in 1:N) { y[t] ~ dnorm(level[t], 1 / noise^2) }
    }
    """
    return Workload(model, {"N": y.size, "y": y}, "step,noise")


def integrated_population() -> Workload:
    """25 years of counts of some hundred birds, with marked survivors and broods."""
    rng, years = np.random.default_rng(7), 25
    survival, fecundity = expit(rng.normal(0.4, 0.2, years)), 0.42
    adults, young = [300], [0]
    for t in range(1, years):
        total = adults[-1] + young[-1]
        adults.append(rng.binomial(total, survival[t]))
        young.append(rng.poisson(total * fecundity))
    counts = rng.normal(np.add(adults, young), 15).round()
    model = """model {
      mean.survival ~ dnorm(0, 0.25)  sd.survival ~ dunif(0, 2)
      fecundity ~ dunif(0, 3)  sd.count ~ dunif(1, 100)
      N[1] ~ dpois(300)
      for (t in 2:25) {
        level[t] ~ dnorm(mean.survival, 1 / sd.survival^2)
        adults[t] ~ dbin(ilogit(level[t]), N[t - 1])
        young[t] ~ dpois(fecundity * N[t - 1])
        N[t] <- adults[t] + young[t]
        alive[t] ~ dbin(ilogit(level[t]), 30)
        fledged[t] ~ dpois(10 * fecundity)
      }
      for (t in 1:25) { count[t] ~ dnorm(N[t], 1 / sd.count^2) }
    }
    """
    data = {
        "count": counts,
        "alive": [np.nan, *rng.binomial(30, survival[1:])],
        "fledged": [np.nan, *rng.poisson(10 * fecundity, years - 1)],
    }
    inits = {"adults": [np.nan, *adults[1:]], "young": [np.nan, *young[1:]]}
    inits["N"] = [300, *[np.nan] * (years - 1)]
    return Workload(model, data, "mean.survival,sd.survival,fecundity,sd.count,N", inits)


def dail_madsen() -> Workload:
    """An open population at 100 sites, counted three times in each of 6 years."""
    rng = np.random.default_rng(8)
    n, survivors, recruits = np.full((3, 100, 6), np.nan)
    n[:, 0] = rng.poisson(2, 100)
    for t in range(1, 6):
        survivors[:, t] = rng.binomial(n[:, t - 1].astype(int), 0.7)
        recruits[:, t] = rng.poisson(0.6, 100)
        n[:, t] = survivors[:, t] + recruits[:, t]
    y = rng.binomial(n[..., None].astype(int), 0.35, (100, 6, 3))
    model = """model {
      first ~ dgamma(1, 0.1)  survival ~ dunif(0, 1)  arrivals ~ dgamma(1, 0.1)  p ~ dunif(0, 1)
      for (i in 1:100) {
        N[i, 1] ~ dpois(first)
        for (t in 2:6) {
          S[i, t] ~ dbin(survival, N[i, t - 1])
          R[i, t] ~ dpois(arrivals)
          N[i, t] <- S[i, t] + R[i, t]
        }
        for (t in 1:6) { for (j in 1:3) { y[i, t, j] ~ dbin(p, N[i, t]) } }
      }
    }
    """
    n[:, 1:] = np.nan
    inits = {"N": n, "S": survivors, "R": recruits}
    return Workload(model, {"y": y}, "first,survival,arrivals,p", inits)


def gaussian_process(size: int, latent: bool) -> Workload:
    """With an unknown scale and range: observed with noise, or behind Poisson counts."""
    rng = np.random.default_rng(9)
    places = rng.random((size, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=-1).round(6)
    field = rng.multivariate_normal(np.zeros(size), np.exp(-distance / 0.2))
    nugget = "1.0E-6" if latent else "noise^2"
    outcome = (
        "f ~ dmnorm(zero, inverse(K))  for (i in 1:N) { y[i] ~ dpois(exp(a + f[i])) }"
        if latent
        else "noise ~ dunif(0, 3)  y ~ dmnorm(a + zero, inverse(K))"
    )
    model = f"""model {{
      a ~ dnorm(0, 0.25)  scale ~ dunif(0, 3)  range ~ dgamma(4, 16)
      for (i in 1:N) {{
        for (j in 1:N) {{
          K[i, j] <- scale^2 * exp(-distance[i, j] / range) + equals(i, j) * {nugget}
        }}
      }}
      {outcome}
    }}
    """
    y = rng.poisson(np.exp(1 + field)) if latent else rng.normal(1 + field, 0.5)
    data = {"N": size, "distance": distance, "zero": np.zeros(size), "y": y}
    return Workload(model, data, "a,scale,range")
