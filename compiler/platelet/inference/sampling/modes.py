"""Weigh the modes in which the chains have settled."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.metric import low_rank_metric


def log_mass_bounds(
    chain: Chain, states: np.ndarray, gradients: np.ndarray, heights: np.ndarray
) -> tuple[float, float]:
    """From below and from above, by a normal law that is fitted to the first half of the draws.

    Importance sampling from it is unbiased for the mass, and the other half of the draws give an
    unbiased inverse. So by Markov's inequality either passes the truth by k with a chance of e^-k.
    """
    half, held = len(states) // 2, chain.state.copy()
    centre = states[:half].mean(axis=0)
    metric = low_rank_metric(states[None, :half], gradients[None, :half], chain.metric.scale)

    def log_normal(points: np.ndarray) -> np.ndarray:
        return -(metric.whiten(points - centre) ** 2).sum(axis=1) / 2 - metric.log_volume

    proposed = centre + metric.colour(chain.random.standard_normal(states.shape))
    weights = np.array([chain.evaluate(point)[0] for point in proposed]) - log_normal(proposed)
    chain.state[:] = held
    inverses = log_normal(states[half:]) - heights[half:]
    return logsumexp(weights, b=1 / weights.size), -logsumexp(inverses, b=1 / inverses.size)
