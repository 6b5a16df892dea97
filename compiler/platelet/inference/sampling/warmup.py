"""Bring the chains to the bulk of the posterior, and tune coordinates, metric and step size.

Each chain first finds its own way under its own scales. After that the chains pool what they see,
which needs a quarter of the draws that tuning each alone would.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from platelet.circuit.tape import Tape
from platelet.inference.clock import Clock
from platelet.inference.density.build import Density
from platelet.inference.sampling import iterate, mass, noise
from platelet.inference.sampling.bulk import find_bulk
from platelet.inference.sampling.chain import Chain, Window
from platelet.inference.sampling.discontinuities import true_jumps
from platelet.inference.sampling.division import Division
from platelet.inference.sampling.geometry import Geometry
from platelet.inference.sampling.iterate import Schedule
from platelet.inference.sampling.modes import Mode, packed
from platelet.inference.sampling.recentring import Recentring
from platelet.inference.sampling.runaway import refuse_runaways
from platelet.inference.sampling.sites import RUN_COST
from platelet.inference.sampling.slow import (
    Line,
    lines_through_slow_coordinates,
    merged,
    packed_lines,
)
from platelet.inference.sampling.threads import Threads

_TARGET = 0.8  # the acceptance rate, as in Stan and PyMC
_FIRST_DEPTH, _DEPTH = 8, 10  # of a tree, before the first pooled metric and after it
# In many dimensions the log density climbs by fresh momenta, which a longer path does not hasten.
_MANY, _FIRST_DEPTH_IN_MANY = 300, 6
_HALVINGS = 6  # of a step, until divergences ask for more
_MOST_CLIMBS = 40
_POOLED_WINDOWS = (80, 120, 200)  # draws of all the chains together
_BRIEF_WINDOWS, _FEW, _COSTLY = (60, 80), 12, 4e5  # draws; unknowns; operands, half a millisecond
_SHORTEST_WINDOW, _SETTLING = 15, 25  # iterations
_LEAST_STEP = 0.2  # to restart from under a new metric, unless divergences have asked for care
_MOST_SWEEPS = 25
_HOPS = 3  # each costs under half a gradient


class WarmUp:
    def __init__(
        self, density: Density, chains: list[Chain], clock: Clock,
        watch: Callable[[np.ndarray, np.ndarray], None],
    ) -> None:  # fmt: skip
        """`watch` sees each window's states and settings, and raises if the density must change."""
        self.density, self.chains, self.watch = density, chains, watch
        self.settings = density.centred_settings
        self.clock, self.threads = clock, Threads(clock)
        self.schedule = Schedule(
            _TARGET, _FIRST_DEPTH if density.dimension < _MANY else _FIRST_DEPTH_IN_MANY
        )
        self.recentring = Recentring(density) if density.adjustable.size else None
        self.iterations = 0
        self.work = 1.0  # operands that one iteration evaluates
        self.moves = np.zeros(len(chains), int)  # of each chain, out of a place without mass
        self.modes: list[Mode] = []  # that the chains hop between
        self.lines: list[Line] = []
        self.geometry = Geometry(density, chains, self.threads)
        self._divide(density.may_jump)

    @property
    def tape(self) -> Tape:
        return self.chains[0].tape

    def run(self) -> None:
        if not self.chains[0].state.size:
            return
        windows = find_bulk(self.chains, self._climb, _MOST_CLIMBS, self._is_brief)
        if windows and self.jumping.any():
            states = np.concatenate([window.states for window in windows])
            jumping = true_jumps(self.density, self.chains[0], states)
            if (jumping != self.jumping).any():
                self._divide(jumping)
                find_bulk(self.chains, self._climb, _MOST_CLIMBS)
        self.schedule.most_halvings = _HALVINGS
        self.tune(_BRIEF_WINDOWS if self._is_brief else _POOLED_WINDOWS)

    @property
    def _is_brief(self) -> bool:
        """Whether gradients are costly, and a few dozen draws will give the metric."""
        first = self.chains[0]
        return first.state.size <= _FEW and not first.sites.count and self._gradient_work > _COSTLY

    def tune(self, windows: tuple[int, ...]) -> None:
        for pooled in windows:
            if self.clock.stopped:
                return
            window = self._advance(max(_SHORTEST_WINDOW, pooled // len(self.chains)))
            window = self._without_stragglers(window)
            self.watch(window.states, self.settings)
            if self.recentring and not (self.modes or self.lines or self.clock.stopped):
                window = self._recentre(self.recentring, window)
            means = window.statistics.mean(axis=(0, 1))
            self.geometry.note_rounding(means[iterate.ROUNDING_ACCEPTED])
            self._learn(window.states, window.gradients, means[iterate.STEPS])
            self.schedule.max_depth = _DEPTH
        self._settle()

    def refine(self, states: np.ndarray, steps: float) -> None:
        """Learn from a round's own draws, which may then go on, since the coordinates stay.

        The draws of a slow round show its wide directions far better than a warm-up could.
        """
        if self._can_refine(states):
            self._learn(states, self.geometry.gradients_at(states), steps)
            self._settle()

    def needs_a_warp(self, states: np.ndarray) -> bool:
        """Whether `refine` would draw in a heavy tail, which these draws may have cut short."""
        return (
            not self.modes and self._can_refine(states) and self.geometry.has_unwarped_tails(states)
        )

    def _can_refine(self, states: np.ndarray) -> bool:
        has_path = self.chains[0].division.continuous.size > 0
        return has_path and states.shape[0] * states.shape[1] > 2 * _POOLED_WINDOWS[-1]

    def _settle(self) -> None:
        """Fix the step size, which is the same for all the chains."""
        self._advance(4 * _SETTLING if self._is_careful else _SETTLING)
        step = float(np.exp(np.median([np.log(chain.average_step) for chain in self.chains])))
        for chain in self.chains:
            chain.restart_adaptation(step)

    def hop_between(self, modes: list[Mode]) -> None:
        """The modes are described in today's coordinates, so those stay as they are."""
        self.modes, self.schedule.hops = modes, _HOPS
        nodes = self.tape.first_input + np.arange(self.density.dimension)
        mixtures = packed([(nodes, [mode.normal for mode in modes])])
        for chain in self.chains:
            chain.mixtures = mixtures

    def lay_lines(
        self, states: np.ndarray, steps: float, spacing: float, hops_may_serve: bool
    ) -> None:
        """Where one is needed. A path takes `steps` gradients; states lie `spacing` paths apart."""
        turns = self.schedule.sweeps if self.chains[0].sites.count else 1
        if new := lines_through_slow_coordinates(
            self.chains, self.threads, states, turns, spacing, hops_may_serve
        ):
            self.lines = merged(self.lines, new)
            lines = packed_lines(self.lines, self.tape, steps * self._gradient_work / turns / 2)
            for chain in self.chains:
                chain.lines = lines

    def recentred(self, states: np.ndarray) -> np.ndarray:
        """Centred states in today's coordinates."""
        if not self.recentring:
            return states
        return self.recentring.convert(states, self.density.centred_settings, self.settings)

    def move(self, number: int, leader: Chain, state: np.ndarray) -> None:
        chain = self.chains[number]
        chain.state[:], chain.metric, chain.step[:] = state, leader.metric, leader.step
        chain.warp, chain.shear = leader.warp, leader.shear
        self.moves[number] += 1

    def _divide(self, jumping: np.ndarray) -> None:
        self.jumping = jumping
        division = Division.of(self.density, self.tape, jumping)
        for chain in self.chains:
            chain.divide(division)

    def _climb(self, chains: Sequence[Chain], count: int, depth: int) -> Window | None:
        if self.clock.stopped:
            return None
        return self._advance(
            count, chains, replace(self.schedule, max_depth=min(depth, self.schedule.max_depth))
        )

    def _advance(
        self, count: int, chains: Sequence[Chain] = (), schedule: Schedule | None = None
    ) -> Window:
        window = self.threads.advance(chains or self.chains, count, schedule or self.schedule, 2)
        self.iterations += window.states.shape[1]
        self.geometry.shearing.gradients_taken += window.statistics[..., iterate.STEPS].sum()
        refuse_runaways(self.density, window.states[:, -1])
        self._balance_sweeps(window)
        return window

    @property
    def _gradient_work(self) -> float:
        tape, slopes = self.tape, self.chains[0].shear.count
        return 2 * (tape.args.size + RUN_COST * len(tape.runs) + slopes) + 10 * tape.input_count

    def work_of(self, window: Window, sweeps: int = 1) -> float:
        """The operands that one of its iterations evaluated."""
        path = window.statistics[..., iterate.STEPS].mean() * self._gradient_work
        return float(1 + path + sweeps * self.chains[0].division.sweep_cost)

    def _balance_sweeps(self, window: Window) -> None:
        """Spend about as long on the sites as on NUTS."""
        sweep = max(self.chains[0].division.sweep_cost, 1)
        self.schedule.sweeps = int(min(1 + self.work_of(window, 0) // sweep, _MOST_SWEEPS))
        self.work = self.work_of(window, self.schedule.sweeps)

    def _without_stragglers(self, window: Window) -> Window:
        """Move the chains that are shown to be where there is no mass.

        Those that only seem so stay, but have no say in the tuning, which changes no result.
        """
        chains = range(len(self.chains))
        masses = [mass.by_entropy(window[k], self.density.dimension) for k in chains]
        least = np.nan_to_num([own.least for own in masses], nan=-np.inf)
        spoilt = np.array([noise.overflows(chain, chain.state) for chain in self.chains])
        best = int(np.lexsort((-least, spoilt))[0])
        for k in chains:
            if masses[k].is_negligible_beside(masses[best]):
                self.move(k, self.chains[best], self.chains[best].state)
        heights = window.log_density
        lower = heights.max(axis=1) < heights[best].min()
        lighter = [own.estimate < masses[best].estimate - mass.NEGLIGIBLE for own in masses]
        return window[~(lower & lighter)]

    def _learn(self, states: np.ndarray, gradients: np.ndarray, steps: float) -> None:
        self.geometry.learn(states, gradients, steps, self.modes)
        step = float(np.median([chain.average_step for chain in self.chains]))
        for chain in self.chains:
            chain.restart_adaptation(step if self._is_careful else max(step, _LEAST_STEP))

    @property
    def _is_careful(self) -> bool:
        return self.schedule.target != _TARGET

    def _recentre(self, recentring: Recentring, window: Window) -> Window:
        first, states, flat = self.chains[0], window.states, np.concatenate(window.states)
        old, held = self.settings, np.array([chain.state for chain in self.chains])
        with np.errstate(all="ignore"):
            new = recentring.estimate(first, flat, old, ~self.jumping[recentring.places])
        converted = recentring.convert(np.concatenate([held, flat]), old, new)
        if not np.isfinite(converted).all():
            return window
        held, states = converted[: len(held)], converted[len(held) :].reshape(states.shape)
        self.settings, tape = new, self.density.log_density(new)
        division = first.division.on_tape(tape)
        for chain, state in zip(self.chains, held, strict=True):
            chain.change_tape(tape, division, state)
        return Window(states, self.geometry.gradients_at(states), window.statistics)
