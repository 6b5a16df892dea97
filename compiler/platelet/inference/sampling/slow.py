"""Find the few coordinates that mix far worse than the rest, and lay a line through each.

A position under heavy-tailed errors may have two modes, which NUTS seldom crosses. The line is the
regression of the other coordinates on the slow one, and so runs from one mode to the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platelet.circuit.tape import Tape
from platelet.inference.sample import APART
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.lines import Lines
from platelet.inference.sampling.sites import costs_of, dependents_of
from platelet.inference.sampling.threads import Threads
from platelet.results.convergence import assess

# Than the median coordinate, in ESS: a factor over all the draws, and a share in the thinned ones.
_SLOWER, _CLEARLY_SLOWER = 5.0, 0.5
_FEW_COORDINATES, _SLOW_SHARE = 10, 0.05  # among so few, the ESS is held against the draws
_MOST_SHARE = 0.25  # of the coordinates; more than that is hard geometry, and no local mode
_MOST_LINES, _MOST_KEPT, _LONGEST_LINE = 24, 120, 5  # at one look; in all; and in coordinates
_TRIALS = 160  # draws from which a line is tried
_LEAST_GAIN = 2.0  # in the pivot's ESS, for a line to be worth its time
_MARGIN = 0.15  # of the range seen
_MOST_TRIES = 12
_FEWEST_DRAWS = 64


@dataclass(frozen=True)
class Line:
    places: np.ndarray  # in a state; the pivot comes first
    slopes: np.ndarray
    low: float
    high: float


def lines_through_slow_coordinates(
    chains: Sequence[Chain],
    threads: Threads,
    states: np.ndarray,
    turns: int,
    spacing: float,
    hops_may_serve: bool,
) -> list[Line]:
    """From (chain, draw, place) states, `spacing` iterations apart, of `turns` turns each."""
    chain, dimension = chains[0], chains[0].division.dimension
    if states.shape[1] < _FEWEST_DRAWS or not dimension:
        return []
    convergence = assess(states[..., :dimension], threads.count)
    ess = np.nan_to_num(convergence.ess_bulk, nan=np.inf)
    if dimension < _FEW_COORDINATES:  # chains that stay apart are better served by hops
        slow = ess < _SLOW_SHARE * states[..., 0].size
        slow &= (convergence.r_hat < APART).all() or not hops_may_serve
    else:
        # Thinning lowers the ESS of the fast coordinates alone.
        slow = ess < np.median(ess) * min(spacing / _SLOWER, _CLEARLY_SLOWER)
        slow &= slow.mean() <= _MOST_SHARE
    if not slow.any():
        return []
    flat = np.concatenate(states)
    trials = flat[chain.random.choice(len(flat), _TRIALS)]
    centred, heights = (
        flat[:, :dimension] - flat[:, :dimension].mean(axis=0),
        chain.survey(trials)[0],
    )
    pivots = np.array_split(np.argsort(ess)[: min(slow.sum(), _MOST_LINES)], len(chains))

    def worth_laying(k: int) -> list[Line]:
        tried = (_best_line(chains[k], flat, centred, own, trials, heights) for own in pivots[k])
        # A jump of this mean square adds about half as much to the ESS.
        return [
            line
            for line, gain in tried
            if gain * turns * spacing * len(flat) / 2 > _LEAST_GAIN * ess[line.places[0]]
        ]

    return [line for lines in threads.each(worth_laying, len(chains)) for line in lines]


def _best_line(
    chain: Chain, flat: np.ndarray, centred: np.ndarray, pivot: int, trials: np.ndarray,
    heights: np.ndarray,
) -> tuple[Line, float]:  # fmt: skip
    """With the mean squared jump of its pivot in one turn, in variances.

    Slow coordinates look correlated by chance, so one joins only if it lengthens the jumps.
    """
    low, high = flat[:, pivot].min(), flat[:, pivot].max()
    low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    shifts = np.linspace(low, high, len(trials)) - trials[:, pivot]
    covariances = centred[:, pivot] @ centred
    slopes = covariances / covariances[pivot]

    def gain(places: list[int]) -> float:
        moved = trials.copy()
        moved[:, places] += shifts[:, None] * slopes[places]
        accepted = np.exp(np.minimum(chain.survey(moved)[0] - heights, 0))
        # More tries gain nothing once one is accepted.
        tries = min(_MOST_TRIES, 1 / (accepted.mean() + 1e-12))
        return float(tries * (accepted * shifts**2).mean() / flat[:, pivot].var())

    with np.errstate(all="ignore"):
        strength = np.nan_to_num(np.abs(covariances) / centred.std(axis=0))
    others = [k for k in np.argsort(-strength)[:_LONGEST_LINE] if k != pivot]
    best, places = gain([pivot]), [pivot]
    for other in others:
        if (own := gain([*places, other])) > best:
            best, places = own, [*places, other]
    return Line(np.array(places), slopes[places], low, high), best


def merged(old: list[Line], new: list[Line]) -> list[Line]:
    """A line that works leaves its pivot fast, so it stays. A slow pivot gains another."""
    return [*new, *old][:_MOST_KEPT]


def packed_lines(lines: list[Line], tape: Tape, work: float) -> Lines:
    """`work` is about how many operands one turn may evaluate. Each line gets an equal share."""
    nodes = [(tape.first_input + line.places).astype(np.int32) for line in lines]
    dependents = dependents_of(tape, nodes)
    tries = np.clip(work / len(lines) / costs_of(dependents), 2, _MOST_TRIES)
    return Lines(
        len(lines),
        tries.astype(np.int32),
        np.cumsum([0, *map(len, nodes)], dtype=np.int32),
        np.concatenate(nodes),
        np.concatenate([line.slopes for line in lines]),
        np.array([line.low for line in lines], float),
        np.array([line.high for line in lines], float),
        dependents,
        np.zeros(_LONGEST_LINE + 1),
    )
