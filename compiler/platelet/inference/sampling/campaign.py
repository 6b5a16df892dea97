"""Draw in rounds, and tune again between them, until the monitored nodes have converged."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from platelet.diagnostics import Diagnostic, warning
from platelet.inference.sample import APART, Sample
from platelet.inference.sampling.coverage import Final, earlier_round
from platelet.inference.sampling.frozen import frozen_places
from platelet.inference.sampling.left_out import MOST_LEFT_OUT, LeftOut
from platelet.inference.sampling.noise import rounding_noise
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.rounds import Round
from platelet.inference.sampling.survey import Survey
from platelet.inference.sampling.symmetry import Symmetry
from platelet.inference.sampling.warmup import WarmUp
from platelet.inference.verdict import NOT_CONVERGED

Trouble = Literal["divergence", "mixing", "modes", "local modes"]
# After divergences: the acceptance rate to aim at, and how often a step may be halved.
_MORE_CARE = ((0.9, 10), (0.97, 13))
_TOLERATED_DIVERGENCES = 0.002  # of the transitions
_RETUNING_WINDOWS, _WINDOWS_FOR_NEW_MOVES = (300, 600), (200, 300)  # draws of all the chains
_MOST_RETUNINGS = 4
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
        self.windows: tuple[int, ...] = _RETUNING_WINDOWS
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
            self._retune(trouble)
            if clock.stopped:  # the next round would be too short to show anything
                sample = replace(sample, doubts=[*self._unfinished(trouble)])
                return self.symmetry.with_both_images(sample, names)
        return self._examined(self.symmetry.with_both_images(sample, names), names)

    def _retune(self, trouble: Trouble) -> None:
        """New moves need only settle. A poor metric or step needs more draws each time."""
        warm_up, windows = self.warm_up, _WINDOWS_FOR_NEW_MOVES
        if trouble == "divergence":
            warm_up.schedule.target, warm_up.schedule.most_halvings = self.care.pop(0)
        if trouble in ("divergence", "mixing"):
            windows, self.windows = self.windows, tuple(2 * draws for draws in self.windows)
        warm_up.tune(windows)

    def _draw(self, can_tune: bool) -> tuple[Sample, Trouble | None]:
        """Ends early, and says why, on a trouble that more tuning may cure."""
        current, clock = Round(self.warm_up, self.outputs), self.clock
        sample, first = current.begin(), True
        while True:
            assert sample.unknowns
            states, convergence = sample.unknowns.draws, sample.convergence
            self.left_out.check(states, self.warm_up.settings, MOST_LEFT_OUT)
            needed, apart = convergence.shortfall(self.target), (convergence.r_hat > APART).any()
            goes_on = needed > 1 and not (clock.settings.draws or clock.stopped)
            steps = sample.statistics["n_steps"].mean()
            had_lines = bool(self.warm_up.lines)
            has_new_lines = goes_on and self.warm_up.lay_lines(states, steps)
            if can_tune and not clock.stopped:
                if apart and self.symmetry.unite(states):
                    return sample, "modes"
                if apart and has_new_lines and not had_lines:
                    return sample, "local modes"
                unsure = needed > 1 and convergence.shortfall(0) > 2 and not self.warm_up.lines
                if (first or unsure) and self.survey.look(states, chains_differ=unsure):
                    return sample, "modes"
                if (
                    self.care
                    and sample.divergences > 2 + _TOLERATED_DIVERGENCES * sample.iterations
                ):
                    return sample, "divergence"
                if first and goes_on and not has_new_lines and self._is_worth_tuning(sample):
                    return sample, "mixing"
            hopeless = apart and sample.is_stuck_apart(self.target)
            if not goes_on or clock.stopped:
                return sample, None
            if hopeless and clock.share_of_time > _PATIENCE:
                return sample, None
            if needed > _WORTH_REFINING and not hopeless:
                self.warm_up.refine(states, current.statistics)
            sample, first = current.grow(sample), False

    def _is_worth_tuning(self, sample: Sample) -> bool:
        needed = sample.convergence.shortfall(self.target, np.inf)
        before, self.slowness = self.slowness, needed * sample.iterations
        has_path = self.warm_up.chains[0].division.on_path.size > 0
        is_early = self.clock.share_of_time < _LAST_RETUNING
        return (
            has_path and is_early and needed > _SLOW and before > _WORTHWHILE_GAIN * self.slowness
        )

    def _unfinished(self, trouble: Trouble) -> list[Diagnostic]:
        if trouble != "modes":
            return []
        message = "not converged: the time ran out before the posterior's modes were weighed"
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
        frozen = frozen_places(density, chain, unknowns.frozen)
        return replace(sample, unknowns=replace(unknowns, frozen=frozen), doubts=doubts)
