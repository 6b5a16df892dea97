"""Bring the chains to the bulk of the posterior, and tune coordinates, metric and step size.

Each chain first finds its own way under its own scales. After that the chains pool what they see,
which needs a quarter of the draws that tuning each alone would.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.circuit.tape import Tape
from platelet.inference.clock import Clock
from platelet.inference.density.build import Density
from platelet.inference.sampling import iterate
from platelet.inference.sampling.chain import Chain, Stretch
from platelet.inference.sampling.iterate import Pace
from platelet.inference.sampling.jumps import true_jumps
from platelet.inference.sampling.metric import diagonal_metric, low_rank_metric
from platelet.inference.sampling.modes import log_mass_bounds
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.recentring import Recentring
from platelet.inference.sampling.runaway import refuse_runaways
from platelet.inference.sampling.sites import build_sites, sweep_cost
from platelet.inference.sampling.threads import Threads

_FIRST_WINDOWS = (5, 5, 6, 8, 10, 14)
_CLIMBING_WINDOW, _MOST_CLIMBS = 20, 40
_POOLED_WINDOWS = (80, 120, 200)  # draws of all the chains together
_SETTLING = 25
_UNSETTLED = 30  # the factor by which a scale changes in one window
_MOST_SWEEPS = 25
_NEGLIGIBLE_MASS = 7  # in logs
_DRAWS_PER_LOOK = 15  # about how many draws one independent look at the log density takes


class WarmUp:
    def __init__(
        self,
        density: Density,
        tape: Tape,
        chains: list[Chain],
        clock: Clock,
        outputs: Outputs,
    ) -> None:
        self.density, self.tape, self.outputs = density, tape, outputs
        self.chains, self.clock, self.threads = chains, clock, Threads(clock)
        self.pace = Pace(np.zeros(0), target=0.8, max_depth=6, sweeps=1, thin=1)
        self.recentring = Recentring(density) if density.adjustable.size else None
        self.iterations = 0
        self.rescued = np.zeros(len(chains), bool)
        self.has_sampled = False
        self.work = 0.0  # operands that one iteration evaluates
        self._divide(density.may_jump)

    def _divide(self, jumping: np.ndarray) -> None:
        self.jumping = jumping
        alone = np.append(jumping, np.ones(self.chains[0].state.size - jumping.size, bool))
        sites = build_sites(self.density, self.tape, np.flatnonzero(alone))
        for chain in self.chains:
            chain.divide(np.flatnonzero(~alone), sites)

    def _advance(self, count: int) -> Stretch:
        stretch = self.threads.advance(self.chains, count, self.pace, least=2)
        self.iterations += stretch.states.shape[1]
        refuse_runaways(self.density, stretch.states[:, -1])
        gradients = [
            c.metric.unwhiten(g) for c, g in zip(self.chains, stretch.gradients, strict=True)
        ]
        self._balance_sweeps(stretch)
        return replace(stretch, gradients=np.stack(gradients))

    def _balance_sweeps(self, stretch: Stretch) -> None:
        """Spend about as long on the sites as on NUTS."""
        gradient = (
            2 * self.tape.args.size + 30 * len(self.tape.runs) + 10 * stretch.states.shape[-1]
        )
        trajectory = stretch.statistics[..., iterate.STEPS].mean() * gradient
        sweep = sweep_cost(self.chains[0].sites)
        self.pace.sweeps = int(np.clip(trajectory / max(sweep, 1), 1, _MOST_SWEEPS))
        self.work = trajectory + self.pace.sweeps * sweep

    def run(self) -> None:
        if not self.chains[0].state.size:
            return
        stretch = self._find_bulk()
        if self.jumping.any():
            jumping = true_jumps(self.density, self.chains[0], stretch.states)
            if (jumping != self.jumping).any():
                self._divide(jumping)
                self._find_bulk()
        self.pace.max_depth = 8
        self.tune(_POOLED_WINDOWS)
        self.has_sampled = True

    def _find_bulk(self) -> Stretch:
        for count in _FIRST_WINDOWS:
            stretch, rescaled = self._own_window(count)
            if self.clock.stopped:
                break
        for _ in range(_MOST_CLIMBS):
            first, second = np.array_split(stretch.log_density, 2, axis=1)
            rise = second.mean(axis=1) - first.mean(axis=1)
            level = (rise < 3 + np.sqrt(self.chains[0].state.size)).all()
            if self.clock.stopped or (level and not rescaled):
                break
            self.pace.max_depth = 8
            stretch, rescaled = self._own_window(_CLIMBING_WINDOW)
        return stretch

    def _own_window(self, count: int) -> tuple[Stretch, bool]:
        """Also says whether a scale is still far from settled, as with units like 1e30."""
        stretch, before = self._advance(count), [chain.metric.scale for chain in self.chains]
        for chain, states, gradients in zip(
            self.chains, stretch.states, stretch.gradients, strict=True
        ):
            stuck = (states[0, chain.smooth] == states[-1, chain.smooth]).all()
            chain.metric = diagonal_metric(
                states[None, :, chain.smooth], gradients[None], chain.metric.scale
            )
            step = chain.step[iterate.STEP]
            chain.restart_adaptation(step / 4 if stuck else max(chain.average_step, 0.05))
        change = np.log([chain.metric.scale for chain in self.chains]) - np.log(before)
        return stretch, bool((np.abs(change) > np.log(_UNSETTLED)).any())

    def tune(self, windows: tuple[int, ...]) -> None:
        for pooled in windows:
            if self.clock.stopped:
                return
            stretch = self._rescue_stragglers(self._advance(max(15, pooled // len(self.chains))))
            self._check_cuts(stretch.states)
            self._learn(stretch)
            self.pace.max_depth = 10
        self._advance(_SETTLING if self.pace.target < 0.9 else 4 * _SETTLING)
        step = float(np.exp(np.median([np.log(chain.average_step) for chain in self.chains])))
        for chain in self.chains:
            chain.restart_adaptation(step)

    def _check_cuts(self, states: np.ndarray) -> None:
        """Learn early, and not after sampling, that a count needs a longer sum."""
        if self.outputs.cut.any():
            settings = self.chains[0].settings
            self.threads.each(
                lambda k: self.outputs(k, states[k], settings, warming=True), len(states)
            )

    def _rescue_stragglers(self, stretch: Stretch) -> Stretch:
        """Move a chain that is caught where the posterior has no mass to where the best one is.

        The log mass around a chain is about its mean log density plus the log of its widths.
        """
        heights, smooth = stretch.log_density, self.chains[0].smooth
        widths = [
            diagonal_metric(states[None, :, smooth], gradients[None], chain.metric.scale).scale
            for chain, states, gradients in zip(
                self.chains, stretch.states, stretch.gradients, strict=True
            )
        ]
        masses = heights.mean(axis=1) + np.log(widths).sum(axis=1)
        best = int(masses.argmax())
        doubt = np.median(heights.std(axis=1)) * np.sqrt(_DRAWS_PER_LOOK / heights.shape[1])
        lower = heights.mean(axis=1) < heights[best].mean() - 3 * doubt
        # Nothing here measures how many discrete states lie around a chain.
        unmeasured = self.chains[0].sites.count * np.log(4)
        behind = lower & (masses < masses[best] - _NEGLIGIBLE_MASS - 3 * doubt - unmeasured)
        self._join(behind, best)
        return Stretch(
            stretch.states[~behind], stretch.gradients[~behind], stretch.statistics[~behind]
        )

    def leave_minor_modes(self, count: int) -> None:
        """A surer and dearer test than the one in the warm-up, for chains that stay apart."""
        if self.chains[0].sites.count or len(self.chains) < 2:
            return
        s = self._advance(count)
        if self.clock.stopped:
            return

        def bounds(k: int) -> tuple[float, float]:
            return log_mass_bounds(self.chains[k], s.states[k], s.gradients[k], s.log_density[k])

        least, most = np.transpose(self.threads.each(bounds, len(self.chains)))

        self._join(np.fmax(least, most) < least.max() - _NEGLIGIBLE_MASS, int(least.argmax()))

    def _join(self, behind: np.ndarray, best: int) -> None:
        for number in np.flatnonzero(behind):
            chain, leader = self.chains[number], self.chains[best]
            chain.state[:], chain.metric, chain.step[:] = leader.state, leader.metric, leader.step
        self.rescued |= behind & self.has_sampled

    def _learn(self, stretch: Stretch) -> None:
        first, smooth = self.chains[0], self.chains[0].smooth
        states, gradients = stretch.states, stretch.gradients
        if not smooth.size:
            return
        if self.recentring and not self.clock.stopped:
            states, gradients = self._recentre(self.recentring, states, gradients)
        metric = low_rank_metric(states[..., smooth], gradients, first.metric.scale)
        step = float(np.median([chain.average_step for chain in self.chains]))
        for chain in self.chains:
            chain.metric = metric
            chain.restart_adaptation(max(step, 0.2) if self.pace.target < 0.9 else step)

    def _recentre(
        self, recentring: Recentring, states: np.ndarray, gradients: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        first, flat = self.chains[0], states.reshape(-1, states.shape[-1])
        old, held = first.settings.copy(), np.array([chain.state for chain in self.chains])
        with np.errstate(all="ignore"):
            new = recentring.estimate(first, flat, ~self.jumping[recentring.places])
        converted = recentring.convert(np.concatenate([held, flat]), old, new)
        if not np.isfinite(converted).all():
            return states, gradients
        held, states = converted[: len(held)], converted[len(held) :].reshape(states.shape)
        for chain in self.chains:
            chain.settings[:] = new

        def slopes(k: int) -> np.ndarray:
            return np.array(
                [self.chains[k].evaluate(state)[1][first.smooth] for state in states[k]]
            )

        gradients = np.stack(self.threads.each(slopes, len(states)))
        for chain, state in zip(self.chains, held, strict=True):
            chain.state[:] = state
        return states, gradients
