"""Draw in rounds, and tune again between them, until the monitored nodes have converged."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from platelet.diagnostics import Diagnostic, warning
from platelet.inference.sample import APART, Sample
from platelet.inference.sampling.coverage import Final, earlier_round
from platelet.inference.sampling.left_out import MOST_LEFT_OUT, LeftOut
from platelet.inference.sampling.noise import rounding_noise
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.rounds import Round
from platelet.inference.sampling.survey import Survey
from platelet.inference.sampling.symmetry import Symmetry
from platelet.inference.sampling.warmup import WarmUp
from platelet.inference.verdict import NOT_CONVERGED

Trouble = Literal["divergence", "mixing", "modes", "local modes", "tails"]
# After divergences: the acceptance rate to aim at, and how often a step may be halved.
_MORE_CARE = ((0.9, 10), (0.97, 13))
_TOLERATED_DIVERGENCES = 0.002  # of the transitions
_RETUNING_WINDOWS, _WINDOWS_FOR_NEW_MOVES = (300, 600), (200, 300)  # draws of all the chains
_MOST_RETUNINGS = 4
# The troubles that no diagnostic of the round itself would show.
_UNFINISHED = {"modes": "modes were weighed", "tails": "heavy tails were explored"}
_SLOW = 8  # times the first draws; a run that needs more is worth tuning again
_WORTH_REFINING = 2  # times the draws so far: most are then still to come
_WORTHWHILE_GAIN = 1.5  # in ESS for each draw, without which tuning is not tried once more
_LAST_RETUNING = 0.15  # the share of the time limit after which only a fault is worth a fresh start
_PATIENCE = 0.04  # the share of the time limit to wait for chains to cross between modes


class Campaign:
    def __init__(
        self,
        warm_up: WarmUp,
        outputs: Outputs,
        survey: Survey,
        symmetry: Symmetry,
        left_out: LeftOut,
    ) -> None:
        self.warm_up, self.outputs, self.survey, self.left_out = warm_up, outputs, survey, left_out
        self.clock, self.target = warm_up.clock, warm_up.clock.settings.target_ess
        self.symmetry, self.care = symmetry, list(_MORE_CARE)
        self.windows = _RETUNING_WINDOWS
        self.slowness = np.inf  # the draws that the last slow round would have needed
        # The monitored values of the discarded rounds, which still count in the verdict.
        self.discarded: list[np.ndarray] = []

    def run(self, names: list[str]) -> Sample:
        """`names` are those of the monitored columns."""
        warm_up, clock = self.warm_up, self.clock
        clock.announce("warming up")
        warm_up.run()
        for attempt in range(_MOST_RETUNINGS + 1):
            can_tune = attempt < _MOST_RETUNINGS and warm_up.chains[0].state.size > 0
            moved_before = warm_up.moves.copy()
            sample, trouble = self._draw(can_tune)
            if not trouble:
                break
            trusted = sample.values[warm_up.moves == moved_before, :, : self.outputs.monitored]
            self.discarded.append(trusted)
            clock.announce("tuning again")
            self._retune(trouble, sample)
            if clock.stopped:  # the next round would be too short to show anything
                sample = replace(sample, doubts=[*self._unfinished(trouble)])
                return self.symmetry.with_both_images(sample, names)
        return self._examined(self.symmetry.with_both_images(sample, names), names)

    def _retune(self, trouble: Trouble, sample: Sample) -> None:
        """New moves need only settle. A poor metric or step needs more draws each time."""
        warm_up, windows = self.warm_up, _WINDOWS_FOR_NEW_MOVES
        if trouble == "tails":  # a short window would not see them
            return warm_up.refine(_states(sample), _steps(sample))
        if trouble == "divergence":
            warm_up.schedule.target, warm_up.schedule.most_halvings = self.care.pop(0)
        if trouble in ("divergence", "mixing"):
            windows, self.windows = self.windows, (2 * self.windows[0], 2 * self.windows[1])
        warm_up.tune(windows)

    def _draw(self, can_tune: bool) -> tuple[Sample, Trouble | None]:
        """Ends early, and says why, on a trouble that more tuning may cure."""
        current, warm_up, clock = Round(self.warm_up, self.outputs), self.warm_up, self.clock
        sample, first = current.begin(), True
        while True:
            states, needed = _states(sample), sample.convergence.shortfall(self.target)
            self.left_out.check(states, warm_up.settings, MOST_LEFT_OUT)
            goes_on = needed > 1 and not (clock.settings.draws or clock.stopped)
            had_lines = bool(warm_up.lines)
            if goes_on:
                # Chains that cross now and then can show the survey a single mode.
                hops_may_serve = bool(warm_up.modes) or not self.survey.has_searched
                spacing = sample.iterations / states[..., 0].size
                warm_up.lay_lines(states, _steps(sample), spacing, hops_may_serve)
            first_lines = bool(warm_up.lines) and not had_lines
            may_stop = can_tune and not clock.stopped
            if may_stop and (trouble := self._trouble(sample, first, goes_on, first_lines)):
                return sample, trouble
            hopeless = sample.is_stuck_apart(self.target)
            if not goes_on or clock.stopped or (hopeless and clock.share_of_time > _PATIENCE):
                return sample, None
            if needed > _WORTH_REFINING and not hopeless:
                warm_up.refine(states, _steps(sample))
            sample, first = current.grow(sample), False

    def _trouble(
        self, sample: Sample, first: bool, goes_on: bool, first_lines: bool
    ) -> Trouble | None:
        """Why the round should be drawn again, if it should. A look for modes acts on them too."""
        states, convergence, warm_up = _states(sample), sample.convergence, self.warm_up
        needed, apart = convergence.shortfall(self.target), (convergence.r_hat > APART).any()
        if apart and self.symmetry.unite(states):
            return "modes"
        if first_lines and (apart or needed > _SLOW):
            return "local modes"
        unsure = needed > 1 and convergence.shortfall(0) > 2 and not warm_up.lines
        if (first or unsure) and self.survey.look(states, chains_differ=unsure):
            return "modes"
        if self.care and sample.divergences > 2 + _TOLERATED_DIVERGENCES * sample.iterations:
            return "divergence"
        if first and goes_on and not first_lines and self._is_worth_tuning(sample):
            return "mixing"
        is_last_chance = first and not (goes_on and needed > _WORTH_REFINING)
        return "tails" if is_last_chance and warm_up.needs_a_warp(states) else None

    def _is_worth_tuning(self, sample: Sample) -> bool:
        needed = sample.convergence.shortfall(self.target, np.inf)
        before, self.slowness = self.slowness, needed * sample.iterations
        has_path = self.warm_up.chains[0].division.on_path.size > 0
        is_early = self.clock.share_of_time < _LAST_RETUNING
        return (
            has_path and is_early and needed > _SLOW and before > _WORTHWHILE_GAIN * self.slowness
        )

    def _unfinished(self, trouble: Trouble) -> list[Diagnostic]:
        if trouble not in _UNFINISHED:
            return []
        message = f"not converged: the time ran out before the posterior's {_UNFINISHED[trouble]}"
        return [warning(NOT_CONVERGED, message, hint="raise --max-time")]

    def _examined(self, sample: Sample, names: list[str]) -> Sample:
        """With the doubts that R-hat and the ESS cannot raise."""
        assert sample.unknowns
        density, chain, unknowns = self.warm_up.density, self.warm_up.chains[0], sample.unknowns
        final = Final(np.concatenate(sample.values[..., : self.outputs.monitored]), names)
        earlier = [doubt for own in self.discarded for doubt in earlier_round(final, own)]
        doubts = [
            *sample.doubts,
            *self.survey.findings(final),
            *sorted(earlier, key=lambda doubt: doubt.code != NOT_CONVERGED)[:1],
            *rounding_noise(density, chain, np.concatenate(unknowns.draws)),
        ]
        return replace(sample, doubts=doubts)


def _states(sample: Sample) -> np.ndarray:
    assert sample.unknowns
    return sample.unknowns.draws


def _steps(sample: Sample) -> float:
    return float(sample.statistics["n_steps"].mean())
