"""Information criteria: DIC as R2jags and jagsUI quote it, WAIC, and PSIS-LOO through ArviZ."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from platelet.circuit import special
from platelet.results.arviz_api import smoothed_loo
from platelet.results.convergence import assess
from platelet.results.summary import finite

LEAST_LOO_DRAWS = 100
# Of an observation's log likelihood. Above it WAIC is unreliable (Vehtari, Gelman and Gabry 2017).
WORST_VARIANCE = 0.4


@dataclass(frozen=True)
class Dic:
    mean_deviance: float
    pd: float
    note: str | None = None  # what a reader must know before quoting it

    @classmethod
    def of(cls, deviance: np.ndarray, note: str | None = None) -> Dic:
        """From (chain, draw). The R packages take the variance within each chain, and average."""
        with np.errstate(all="ignore"):
            return cls(float(deviance.mean()), float(deviance.var(axis=1, ddof=1).mean() / 2), note)

    @property
    def dic(self) -> float:
        return self.mean_deviance + self.pd

    def as_json(self) -> dict[str, Any]:
        figures = {name: finite(getattr(self, name)) for name in ("dic", "pd", "mean_deviance")}
        return {**figures, "note": self.note}


@dataclass(frozen=True)
class Elpd:
    """An estimate of the expected log predictive density of new data."""

    pointwise: np.ndarray  # for each observation
    parameters: float  # their effective number
    # For each observation, a measure of how little its estimate can be trusted, and its limit:
    # Pareto k for LOO, and the variance of the log likelihood for WAIC.
    doubt: np.ndarray
    most_doubt: float

    @property
    def elpd(self) -> float:
        return float(self.pointwise.sum())

    @property
    def unreliable(self) -> np.ndarray:
        return self.doubt > self.most_doubt


def standard_error(pointwise: np.ndarray) -> float:
    """Of a sum over observations."""
    return math.sqrt(pointwise.size * pointwise.var(ddof=1)) if pointwise.size > 1 else math.nan


def waic(log_likelihood: np.ndarray) -> Elpd:
    """From finite values, as (chain, draw, observation). ArviZ 1 no longer has it."""
    flat = log_likelihood.reshape(-1, log_likelihood.shape[2])
    variance = flat.var(axis=0, ddof=1)
    return Elpd(_within_sample(flat) - variance, float(variance.sum()), variance, WORST_VARIANCE)


def loo(log_likelihood: np.ndarray) -> Elpd:
    """From finite values, as (chain, draw, observation)."""
    flat = log_likelihood.reshape(-1, log_likelihood.shape[2])
    count = len(flat)
    pointwise = math.log(count) - special.logsumexp(-flat, axis=0)
    pareto_k = np.full(pointwise.size, -np.inf)
    # Where many draws share the largest weight there is no tail to fit (ArviZ 1 raises), and plain
    # importance sampling is sound.
    has_tail = (flat == flat.min(axis=0)).sum(axis=0) < math.sqrt(count)
    if has_tail.any():
        pointwise[has_tail], pareto_k[has_tail] = _smoothed(log_likelihood[..., has_tail])
    pareto_k[np.isnan(pareto_k)] = np.inf  # no tail could be fitted
    good_k = min(0.7, 1 - 1 / math.log10(count))  # what this many draws can be trusted with
    return Elpd(pointwise, float((_within_sample(flat) - pointwise).sum()), pareto_k, good_k)


def _within_sample(flat: np.ndarray) -> np.ndarray:
    return np.asarray(special.logsumexp(flat, axis=0) - math.log(len(flat)))


def _smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ess = assess(log_likelihood.sum(axis=2, keepdims=True)).ess_bulk[0]
    efficiency = float(np.fmin(1.0, ess / log_likelihood[..., 0].size))
    return smoothed_loo(log_likelihood, efficiency)
