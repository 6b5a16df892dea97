"""Information criteria: DIC as R2jags and jagsUI quote it, and PSIS-LOO through ArviZ."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from platelet.results.convergence import assess
from platelet.results.summary import finite

LEAST_LOO_DRAWS = 100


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
class Loo:
    pointwise: np.ndarray  # the expected log predictive density of each observation
    pareto_k: np.ndarray
    good_k: float  # the largest k that this many draws can be trusted with
    p_loo: float

    @property
    def elpd(self) -> float:
        return float(self.pointwise.sum())

    @property
    def unreliable(self) -> np.ndarray:
        return self.pareto_k > self.good_k


def standard_error(pointwise: np.ndarray) -> float:
    """Of a sum over observations."""
    return math.sqrt(pointwise.size * pointwise.var(ddof=1)) if pointwise.size > 1 else math.nan


def loo(log_likelihood: np.ndarray) -> Loo:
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
    within_sample = (special.logsumexp(flat, axis=0) - math.log(count)).sum()
    good_k = min(0.7, 1 - 1 / math.log10(count))
    return Loo(pointwise, pareto_k, good_k, float(within_sample - pointwise.sum()))


def _smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ess = assess(log_likelihood.sum(axis=2, keepdims=True)).ess_bulk[0]
    efficiency = float(np.fmin(1.0, ess / log_likelihood[..., 0].size))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        import arviz
        import xarray as xr

        from platelet.results.netcdf import for_arviz

        group = xr.Dataset({"y": (("chain", "draw", "observation"), log_likelihood)})
        group = group.assign_coords({name: np.arange(size) for name, size in group.sizes.items()})
        tree = xr.DataTree.from_dict({"posterior": group, "log_likelihood": group})
        found = arviz.loo(for_arviz(tree), pointwise=True, reff=efficiency)
    if hasattr(found, "elpd_i"):
        return np.asarray(found.elpd_i), np.asarray(found.pareto_k)
    # Before version 1, the scale is one of the user's settings.
    scale = {"log": 1, "negative_log": -1, "deviance": -2}[found["scale"]]
    return np.asarray(found["loo_i"]) / scale, np.asarray(found["pareto_k"])
