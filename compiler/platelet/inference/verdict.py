"""Whether a sample can be trusted. Both back ends are judged here, and get their `Fit` here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platelet.diagnostics import Diagnostic, note, warning
from platelet.inference.apart import separate_places
from platelet.inference.clock import Clock
from platelet.inference.sample import APART, Sample
from platelet.network.quantities import Request
from platelet.results.convergence import WORST_R_HAT, assess, plain_r_hat
from platelet.results.draws import Draws
from platelet.results.fit import Fit
from platelet.results.summary import probabilities, summarise

NOT_CONVERGED = "not-converged"
# Shares of the transitions that diverged.
_NOTABLE_DIVERGENCES, _UNTRUSTWORTHY_DIVERGENCES = 0.001, 0.03
# In a short run of a fixed length, R-hat passes 1.01 by chance alone.
_LEAST_USABLE_ESS, _WORST_USABLE_R_HAT = 100, 1.05
_WORST_LOG_DENSITY_R_HAT = 1.1
_FEWEST_TO_JUDGE = 32  # draws of a chain; with fewer, some of many columns look apart by chance
_NEARLY_AS_SLOW = 1.5  # as the slowest unknown, to be named with it


def fit_of(sample: Sample, request: Request, clock: Clock, warm_up: int) -> Fit:
    """`warm_up` is its number of iterations, and 0 if there was nothing to sample."""
    widths = [sum(int(q.varies.sum()) for q in own) for own in (request.monitors, request.events)]
    monitors, events, _ = np.split(sample.values, np.cumsum(widths), axis=2)
    draws = Draws(request.monitors, monitors, warm_up + 1, sample.thin)
    rows, undefined = summarise(draws, sample.convergence)
    said = [*_Verdict(sample, request, clock).diagnostics(), *undefined]
    statistics = {
        name: values > 0 if name == "diverging" else values
        for name, values in sample.statistics.items()
    }
    return Fit(
        method="mcmc",
        converged=not any(diagnostic.code == NOT_CONVERGED for diagnostic in said),
        rows=rows,
        probabilities=probabilities(Draws(request.events, events)),
        diagnostics=said,
        timings={},
        seed=clock.settings.seed,
        make_draws=lambda: draws,
        sampler_statistics=statistics if warm_up else {},
    )


def column_names(request: Request) -> list[str]:
    return [q.labels[k] for q in request.quantities for k in np.flatnonzero(q.varies)]


@dataclass(frozen=True)
class _Verdict:
    sample: Sample
    request: Request
    clock: Clock

    @cached_property
    def names(self) -> list[str]:
        return column_names(self.request)

    @property
    def target(self) -> float:
        settings = self.clock.settings
        return min(settings.target_ess, _LEAST_USABLE_ESS if settings.draws else np.inf)

    def diagnostics(self) -> Iterator[Diagnostic]:
        sample, settings = self.sample, self.clock.settings
        yield from self._divergences()
        yield from sample.doubts
        tolerated = _WORST_USABLE_R_HAT if settings.draws else WORST_R_HAT
        cut_short = self.clock.interrupted.is_set() or sample.length < (settings.draws or 0)
        if cut_short or sample.convergence.shortfall(self.target, tolerated) > 1:
            yield self._shortfall()
            yield from separate_places(sample, self.names)
            return
        if sample.convergence.shortfall(self.target) > 1:
            hint = f"before publishing, raise --draws until it is at most {WORST_R_HAT}"
            yield warning("short-run", self._worst_r_hat(), hint=hint)
        yield from self._frozen_unknowns()
        yield from self._unmonitored()

    def _divergences(self) -> Iterator[Diagnostic]:
        diverged, iterations = self.sample.divergences, self.sample.iterations
        if diverged:
            serious = diverged > _UNTRUSTWORTHY_DIVERGENCES * iterations
            say = warning if diverged > _NOTABLE_DIVERGENCES * iterations else note
            message = (
                f"{diverged:,} of {iterations:,} transitions diverged, so a narrow part of the "
                "posterior may be under-sampled"
            )
            hint = "a less vague prior usually helps, such as a half-normal on a standard deviation"
            yield say(NOT_CONVERGED if serious else "divergences", message, hint=hint)

    def _frozen_unknowns(self) -> Iterator[Diagnostic]:
        """Draws that never vary have no R-hat and no ESS, so no other test can fail on them."""
        unknowns = self.sample.unknowns
        if unknowns and (frozen := unknowns.find_frozen()).any():
            message = (
                f"not converged: {unknowns.elements.describe(frozen)} never moved, "
                "although other values are possible"
            )
            hint = (
                "the sampler is trapped, as when constraints tie several unknowns together; "
                "see whether other --inits give other results"
            )
            yield warning(NOT_CONVERGED, message, hint=hint)

    def _unmonitored(self) -> Iterator[Diagnostic]:
        unknowns, log_density = self.sample.unknowns, self.sample.statistics["lp"]
        if self.sample.length < _FEWEST_TO_JUDGE:
            return
        if unknowns and (apart := plain_r_hat(unknowns.draws) > APART).any():
            message = (
                f"the monitored nodes have converged, but {unknowns.elements.describe(apart)} "
                "did not settle, and are not monitored"
            )
            hint = (
                "the data may not identify them, or they have several modes; that is harmless "
                "only if the results do not depend on which, so monitor them and look"
            )
            yield warning("chains-differ", message, hint=hint)
        elif assess(log_density[..., None]).r_hat[0] > _WORST_LOG_DENSITY_R_HAT:
            message = "the monitored nodes agree between chains, but the log density does not"
            hint = "monitor more nodes, to see which of them mix badly"
            yield warning("chains-differ", message, hint=hint)

    def _shortfall(self) -> Diagnostic:
        sample, clock = self.sample, self.clock
        convergence, may_be_apart = sample.convergence, False
        if clock.interrupted.is_set():
            cause, hint = "when interrupted", "these are the draws made so far; run again to finish"
        elif sample.is_stuck_apart(self.target):
            worst = int(np.nanargmax(convergence.r_hat))
            medians = ", ".join(f"{m:.3g}" for m in np.median(sample.values[..., worst], axis=1))
            cause = (
                "because the chains have settled in different modes, where the medians of "
                f"{self.names[worst]} are {medians}"
            )
            hint = (
                "a longer run will not help; tell labels or signs apart with sort() or T(,), or "
                "monitor only what does not depend on them"
            )
        elif clock.stopped:
            cause, may_be_apart = f"after {clock.settings.max_time:g} s", True
            hint = (
                f"raise --max-time{self._time_needed()}, or tighten the priors that the data say "
                "little about"
            )
        else:
            cause, may_be_apart = "with this many draws", True
            hint = "raise --draws, or leave it out to run until the target is met"
        facts = []
        if (convergence.r_hat > WORST_R_HAT).any():
            facts.append(f"{self._worst_r_hat()} (at most {WORST_R_HAT} is wanted)")
        if np.isfinite(convergence.ess_bulk).any():
            least = int(np.nanargmin(convergence.ess_bulk))
            facts.append(
                f"the least ESS is {convergence.ess_bulk[least]:.0f}, for {self.names[least]} "
                f"({self.target:g} is wanted)"
            )
        facts += self._slowest_unknowns()
        if may_be_apart and (convergence.r_hat > APART).any():
            hint += (
                "; if the chains stay apart, look for several modes, such as labels that can be "
                "swapped"
            )
        return warning(NOT_CONVERGED, "; ".join([f"not converged {cause}", *facts]), hint=hint)

    def _worst_r_hat(self) -> str:
        r_hat = self.sample.convergence.r_hat
        worst = int(np.nanargmax(r_hat))
        return f"{self.names[worst]} has R-hat {r_hat[worst]:.3f}"

    def _time_needed(self) -> str:
        """The ESS grows in proportion to the time, but only once the chains overlap."""
        convergence = self.sample.convergence
        more = self.sample.seconds * (convergence.shortfall(self.target, np.inf) - 1)
        if not 0 < more < np.inf:
            return ""
        needed = float(f"{self.clock.settings.max_time + 1.2 * more:.2g}")
        return f" to {'at least' if (convergence.r_hat > APART).any() else 'about'} {needed:g}"

    def _slowest_unknowns(self) -> Iterator[str]:
        unknowns = self.sample.unknowns
        if unknowns and unknowns.draws.shape[1] >= _FEWEST_TO_JUDGE:
            ess = np.nan_to_num(assess(unknowns.draws).ess_bulk, nan=np.inf)
            # Draws so far apart that they look independent cannot tell slow from fast.
            if ess.min(initial=np.inf) < unknowns.draws[..., 0].size / 3:
                slow = ess <= _NEARLY_AS_SLOW * ess.min()
                yield f"it is held back by {unknowns.elements.describe(slow)}"
