"""A Markov chain with its own random numbers and memory, so that threads change no result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from platelet.circuit.tape import NOTHING, Tape, total_and_gradient, totals_and_gradients
from platelet.inference.sampling import iterate, leapfrog, nuts
from platelet.inference.sampling.division import Division
from platelet.inference.sampling.gibbs import Sites
from platelet.inference.sampling.hopping import Mixtures
from platelet.inference.sampling.iterate import SAMPLER, Schedule
from platelet.inference.sampling.lines import Lines
from platelet.inference.sampling.local import Dependents
from platelet.inference.sampling.metric import Metric
from platelet.inference.sampling.rounding import Rounding
from platelet.inference.sampling.shear import NO_SHEAR
from platelet.inference.sampling.warp import NO_WARP, Warp

_FIRST_STEP = 0.1
_NO_LINES = Lines(
    0, NOTHING, NOTHING, NOTHING, np.zeros(0), np.zeros(0), np.zeros(0),
    Dependents(NOTHING, NOTHING, NOTHING), np.zeros(0),
)  # fmt: skip
_NO_MIXTURES = Mixtures(0, NOTHING, NOTHING, NOTHING, np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Window:
    """Consecutive draws of one chain, or of several along a first axis."""

    states: np.ndarray
    gradients: np.ndarray  # empty unless the step size was adapting
    statistics: np.ndarray

    @classmethod
    def side_by_side(cls, chunks: list[list[Window]], length: int) -> Window:
        """From the consecutive chunks of each chain."""

        def gathered(name: str) -> np.ndarray:
            chains = [np.concatenate([getattr(chunk, name) for chunk in own]) for own in chunks]
            return np.stack([chain[:length] for chain in chains])

        return cls(gathered("states"), gathered("gradients"), gathered("statistics"))

    def __getitem__(self, key: Any) -> Window:
        return Window(*(a[key] for a in (self.states, self.gradients, self.statistics)))

    @property
    def log_density(self) -> np.ndarray:
        return self.statistics[..., iterate.LOG_DENSITY]


@dataclass(frozen=True)
class _Stop:
    """Where a chain last stopped, as a state and as a position on its path."""

    state: np.ndarray
    warp: Warp
    division: Division
    position: np.ndarray

    def is_where(self, chain: Chain) -> bool:
        same_path = self.warp is chain.warp and self.division is chain.division
        return same_path and np.array_equal(self.state, chain.state)


class Chain:
    sites: Sites  # those of its division, with the widths of its own slices

    def __init__(self, tape: Tape, seed: np.random.SeedSequence) -> None:
        self._load(tape)
        self._stop: _Stop | None = None
        self.bits = np.random.PCG64(seed)
        self.random = np.random.Generator(self.bits)
        self.step = np.zeros(iterate.STEP_FIELDS)
        self.mixtures, self.lines = _NO_MIXTURES, _NO_LINES
        self.warp, self.shear = NO_WARP, NO_SHEAR  # `metric` describes what these two leave

    def _load(self, tape: Tape) -> None:
        self.tape, self.machine = tape, tape.machine()
        self.state = self.machine.values[tape.first_input :][: tape.input_count]

    def change_tape(self, tape: Tape, division: Division, state: np.ndarray) -> None:
        """To one of the same density in other coordinates."""
        self._load(tape)
        self.division, self.state[:] = division, state
        self.sites = replace(division.sites, width=self.sites.width, weights=self.sites.weights)

    def divide(self, division: Division) -> None:
        """Start afresh, with a scale for each coordinate that suits the slope here."""
        self.division, sites = division, division.sites
        self.sites = replace(sites, width=sites.width.copy(), weights=sites.weights.copy())
        with np.errstate(all="ignore"):
            steepness = np.nan_to_num(np.abs(self.evaluate()[1][division.on_path]), nan=1.0)
        self.metric = Metric.diagonal(np.maximum(steepness, 1.0) ** -0.5)
        self.restart_adaptation(_FIRST_STEP)

    def evaluate(self, state: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """The log density and its gradient, here or after moving to `state`."""
        total, gradient = total_and_gradient(self.machine, self.state if state is None else state)
        return total if np.isfinite(total) else -np.inf, gradient

    def survey(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density and its gradient at each row. The chain stays where it is."""
        held = self.state.copy()
        heights, gradients = totals_and_gradients(self.machine, states)
        self.state[:] = held
        return np.where(np.isfinite(heights), heights, -np.inf), gradients

    def restart_adaptation(self, step: float) -> None:
        self.step[:] = 0
        self.step[[iterate.ANCHOR, iterate.AVERAGE]], self.step[iterate.STEP] = np.log(step), step

    @property
    def average_step(self) -> float:
        return float(np.exp(self.step[iterate.AVERAGE]))

    def advance(self, count: int, schedule: Schedule) -> Window:
        width = self.state.size
        states, statistics = np.empty((count, width)), np.zeros((count, iterate.STATISTICS))
        gradients = np.empty((count, width if schedule.target else 0))
        moves = self._moves(schedule)
        SAMPLER[iterate.iterate](moves, schedule, count, width, states, gradients, statistics)
        self._stop = _Stop(self.state.copy(), self.warp, self.division, moves.position)
        return Window(states, gradients, statistics)

    def _moves(self, schedule: Schedule) -> iterate.Moves:
        division, counts = self.division, self.division.counts.size
        path = plain_path = self._path(division, self.metric, self.warp, schedule)
        if counts:
            plain_path = self._path(
                division.without_counts(), division.given_counts, NO_WARP, schedule
            )
        first, last = (ends[division.counts] for ends in division.ranges)
        held = np.zeros(leapfrog.point_size(division.on_path.size) * (counts > 0))
        rounding = Rounding(counts, first, last, np.zeros(counts), held)
        mixtures = replace(self.mixtures, scratch=np.zeros(self.mixtures.scratch.size))
        lines = replace(self.lines, held=np.zeros(self.lines.held.size))
        stop = self._stop if self._stop and self._stop.is_where(self) else None
        position = stop.position if stop else np.zeros(division.on_path.size)
        return iterate.Moves(
            path, plain_path, self.step, rounding, self.sites, mixtures, lines,
            position, stop is not None,
        )  # fmt: skip

    def _path(
        self, division: Division, metric: Metric, warp: Warp, schedule: Schedule
    ) -> nuts.Path:
        size, first_input = division.on_path.size, self.machine.first_input
        point = leapfrog.point_size(size)
        hamiltonian = leapfrog.Hamiltonian(
            self.machine, size, (first_input + division.on_path).astype(np.int32),
            division.ties(first_input), metric.scale, len(metric.basis), metric.basis,
            metric.stretch, self.shear, warp, schedule.most_halvings,
            np.zeros(point), np.zeros(4 * size), np.zeros(1),
        )  # fmt: skip
        return nuts.Path(
            hamiltonian, self.bits.ctypes.state_address,
            np.zeros((schedule.max_depth + 1) * nuts.tree_size(size)), np.zeros(2 * point),
            np.zeros(nuts.TALLY_SIZE),
        )  # fmt: skip
