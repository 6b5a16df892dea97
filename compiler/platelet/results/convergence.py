"""Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), for many columns.

ArviZ has the same, but importing it takes longer than most fits.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from platelet.circuit import special

WORST_R_HAT = 1.01
_TAIL_SHARE = 0.5  # of the target that the tail ESS must reach
_BLOCK_VALUES, _MOST_THREADS = 500_000, 4  # a block takes some 50 MB while it is assessed


@dataclass(frozen=True)
class Convergence:
    """One entry for each column; NaN where the draws do not vary."""

    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    r_hat: np.ndarray

    def shortfall(self, target: float, worst_r_hat: float = WORST_R_HAT) -> float:
        """About how many times more draws are needed. At most 1 means converged."""
        needs = [
            target / self.ess_bulk,
            _TAIL_SHARE * target / self.ess_tail,
            (self.r_hat - 1) / (worst_r_hat - 1),
        ]
        return float(np.fmax.reduce(np.concatenate(needs), initial=0.0))


def assess(draws: np.ndarray, threads: int = 1) -> Convergence:
    """`draws` is (chain, draw, column)."""
    chains, length, columns = draws.shape
    half, result = length // 2, np.full((3, columns), np.nan)
    threads = min(threads, _MOST_THREADS)
    step = max(1, min(_BLOCK_VALUES // (chains * length), math.ceil(columns / threads)))

    def assess_block(first: int) -> None:
        block = np.moveaxis(draws[:, length - 2 * half :, first : first + step], 2, 0)
        block = np.nan_to_num(block.reshape(len(block), 2 * chains, half), nan=np.finfo(float).max)
        varies = (block != block[:, :1, :1]).any(axis=(1, 2))
        if varies.any():
            with np.errstate(all="ignore"):
                result[:, first + np.flatnonzero(varies)] = _assess(block[varies])

    firsts = range(0, columns, step)
    if threads > 1 and len(firsts) > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(assess_block, firsts))
    else:
        for first in firsts:
            assess_block(first)
    return Convergence(*result)


def plain_r_hat(draws: np.ndarray) -> np.ndarray:
    """Split R-hat without ranks, which is cheap enough to ask of every unknown."""
    chains, length, columns = draws.shape
    halves = draws[:, length % 2 :].reshape(2 * chains, length // 2, columns)
    with np.errstate(all="ignore"):
        within = halves.var(axis=1, ddof=1).mean(axis=0)
        return np.asarray(
            np.sqrt(1 - 2 / length + halves.mean(axis=1).var(axis=0, ddof=1) / within)
        )


def _assess(split: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    flat = split.reshape(len(split), -1)
    scores, ordered = _normal_scores(flat)
    low, middle, high = (
        ordered[:, [int(level * (flat.shape[1] - 1))]] for level in (0.05, 0.5, 0.95)
    )
    folded = _normal_scores(np.abs(flat / 2 - middle / 2))[0]
    r_hat = np.fmax(_r_hat(scores.reshape(split.shape)), _r_hat(folded.reshape(split.shape)))
    bulk = _ess(scores.reshape(split.shape))
    tail = np.fmin(*(_ess((flat <= end).reshape(split.shape).astype(float)) for end in (low, high)))
    return bulk, np.where(np.isnan(tail), bulk, tail), r_hat


def _normal_scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal quantiles of the average ranks, and the sorted rows."""
    count = rows.shape[1]
    order = np.argsort(rows, axis=1)
    ordered, places = np.take_along_axis(rows, order, axis=1), np.arange(count)
    changes = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    first = np.maximum.accumulate(np.where(changes[:, :-1], places, 0), axis=1)
    last = np.minimum.accumulate(np.where(changes[:, 1:], places, count)[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty(rows.shape)
    np.put_along_axis(scores, order, _scores_by_twice_the_rank(count)[first + last], axis=1)
    return scores, ordered


@lru_cache(1)
def _scores_by_twice_the_rank(count: int) -> np.ndarray:
    levels = (np.arange(count) / 2 + 0.625) / (count + 0.25)  # up to the median
    if count <= 100_000:  # these take a tenth as long, one by one, as importing SciPy does
        lower = np.array([*map(NormalDist().inv_cdf, levels.tolist())])
    else:
        lower = special.ndtri(levels)
    return np.concatenate([lower, -lower[-2::-1]])


def _variances(split: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    within, length = split.var(axis=2, ddof=1).mean(axis=1), split.shape[2]
    return within, within * (length - 1) / length + split.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(split: np.ndarray) -> np.ndarray:
    within, overall = _variances(split)
    return np.where(overall > 1e-20, np.sqrt(overall / within), np.nan)


def _ess(split: np.ndarray) -> np.ndarray:
    length, size = split.shape[2], split[0].size
    # Twice the length keeps the lags from wrapping round, and small factors make the FFT quick.
    padded = min(k << ((2 * length - 1) // k).bit_length() for k in (2, 3, 5))
    spectrum = np.fft.rfft(split - split.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, : length - length % 2] / length
    within, overall = _variances(split)
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    # Antithetic draws help the mean but not the quantiles, so never claim more than there are.
    time = np.maximum(2 * pairs.clip(0).sum(axis=1) - 1, 1.0)
    return np.where(overall > 0, size / time, np.nan)
