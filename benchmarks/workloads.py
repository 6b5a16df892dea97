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
