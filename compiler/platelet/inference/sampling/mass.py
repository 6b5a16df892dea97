"""Bounds on the log of the mass around some draws, which hold on a ridge as well."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit.special import logsumexp
from platelet.inference.sampling.chain import Chain, Window
from platelet.inference.sampling.metric import Metric, covariance_metric, low_rank_metric

NEGLIGIBLE = 7.0  # in logs: under a thousandth
_LOG_2PI = np.log(2 * np.pi)
_DRAWS_PER_LOOK = 15  # about how many draws one independent look at the log density takes
_HIDDEN_SPREAD = 1.5  # by how much a short window may understate the spread of each coordinate
_LEAST_VALUES = 4  # that a discrete unknown is assumed to take, however still it stood


@dataclass(frozen=True)
class LogMass:
    least: float
    most: float

    @property
    def estimate(self) -> float:
        return (self.least + self.most) / 2

    @property
    def gap(self) -> float:
        return abs(self.most - self.least)

    def is_negligible_beside(self, other: LogMass) -> bool:
        return max(self.least, self.most) < other.least - NEGLIGIBLE


def by_entropy(window: Window, dimension: int) -> LogMass:
    """From a few draws of one chain. The first `dimension` places are continuous.

    The log mass is the mean log density plus the entropy. That is at most the entropy of
    independent normals with the spread of the draws, and at least that of independent normals with
    the spread of the gradients (Stam's inequality). Correlation only moves the two apart.
    """
    heights = window.log_density
    error = 3 * heights.std() * np.sqrt(_DRAWS_PER_LOOK / heights.size)
    with np.errstate(all="ignore"):
        spread, of_counts = np.split(window.states.std(axis=0), [dimension])
        by_slope = (window.gradients[:, :dimension] ** 2).mean(axis=0) ** -0.5
        # Between constraints or jumps the gradient says nothing of the width.
        by_slope = np.fmin(by_slope, np.where(spread > 0, 10 * spread, np.inf))
        narrow, wide = np.fmin(spread, by_slope), _HIDDEN_SPREAD * np.fmax(spread, by_slope)
        base = heights.mean() + dimension * (1 + _LOG_2PI) / 2
        counts = np.log(_LEAST_VALUES * np.maximum(of_counts, 1)).sum()
        return LogMass(
            base + np.log(narrow).sum() - error, base + np.log(wide).sum() + counts + error
        )


@dataclass(frozen=True)
class Normal:
    """A normal distribution that resembles some draws."""

    centre: np.ndarray
    metric: Metric

    def log_density(self, points: np.ndarray) -> np.ndarray:
        squares = (self.metric.whiten(points - self.centre) ** 2).sum(axis=1)
        return np.asarray(-(squares + self.centre.size * _LOG_2PI) / 2 - self.metric.log_volume)


def fit_normal(states: np.ndarray, gradients: np.ndarray) -> Normal:
    """To the first half of the draws, in whichever way suits the second half better."""
    half = len(states) // 2
    own, centre = states[:half], states[:half].mean(axis=0)
    metrics = [low_rank_metric(own[None], gradients[None, :half], np.ones(centre.size))]
    if half > 2 * centre.size:
        metrics.append(covariance_metric(own))
    normals = (Normal(centre, metric) for metric in metrics)
    return max(normals, key=lambda normal: np.nan_to_num(normal.log_density(states[half:]).mean()))


def by_importance(chain: Chain, normal: Normal, states: np.ndarray, heights: np.ndarray) -> LogMass:
    """Surer and dearer. `normal` is what `fit_normal` made of the continuous places of the draws.

    Importance sampling from it is unbiased for the mass, and the second half of the draws give an
    unbiased inverse. So by Markov's inequality either passes the truth by k with a chance of e^-k.
    Each discrete place is proposed alone, as it fell in the first half.
    """
    half, size = len(states) // 2, normal.centre.size
    seen = states[:half, size:]

    def log_proposal(points: np.ndarray) -> np.ndarray:
        shares = (points[:, None, size:] == seen).mean(axis=1)
        return np.asarray(normal.log_density(points[:, :size]) + np.log(shares).sum(axis=1))

    white = chain.random.standard_normal((len(states), size))
    picks = chain.random.integers(half, size=(len(states), seen.shape[1]))
    proposed = np.column_stack(
        [normal.centre + normal.metric.colour(white), np.take_along_axis(seen, picks, axis=0)]
    )
    weights = chain.survey(proposed)[0] - log_proposal(proposed)
    inverses = log_proposal(states[half:]) - heights[half:]
    return LogMass(
        logsumexp(weights, b=1 / weights.size), -logsumexp(inverses, b=1 / inverses.size)
    )
