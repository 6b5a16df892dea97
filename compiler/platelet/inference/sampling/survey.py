"""What is known of the modes, what the chains do about them, and what the user is told."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.diagnostics import Diagnostic, note, warning
from platelet.inference.sampling.coverage import MOST_MISSED, Final
from platelet.inference.sampling.modes import (
    FEWEST_DRAWS,
    Mode,
    largest_shares,
    nearest,
    shares,
    unexplained,
)
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.scouts import Scouts
from platelet.inference.sampling.warmup import WarmUp
from platelet.inference.verdict import NOT_CONVERGED

_MOST_DRAWS = 600  # to describe a mode by
_MOST_MODES = 16
_MOST_DISCRETE = 12  # a hop leaves them as they are, and so fails where many would have to follow
_EQUAL_MASS, _WIDEST_GAP = 0.15, 10.0  # in logs: beyond the gaps between the bounds; and those gaps
_MOST_DESCRIBED = 4
_ROUGHNESS = 10  # the factor by which the estimate of a mode's mass may be too high


class Survey:
    def __init__(self, warm_up: WarmUp, scouts: Scouts, outputs: Outputs) -> None:
        self.warm_up, self.scouts, self.outputs = warm_up, scouts, outputs
        self.has_searched = False
        self.set_aside: list[np.ndarray] = []  # monitored values of mirror images of the mode

    def look(self, states: np.ndarray, chains_differ: bool) -> bool:
        """At a round's (chain, draw, place) states. Says whether the round must be drawn again."""
        warm_up = self.warm_up
        dimension = warm_up.density.dimension
        can_hop = dimension > 0 and states.shape[-1] - dimension <= _MOST_DISCRETE
        if not can_hop or states.shape[1] < 2 * FEWEST_DRAWS or warm_up.clock.stopped:
            return False
        with np.errstate(all="ignore"):
            modes = self._of_the_chains(states, chains_differ)
            if not self.has_searched:
                self.has_searched = True
                modes += self._without_mirrors(modes, self.scouts.search(modes))
            if len(modes) == max(1, len(warm_up.modes)):
                return False
            return self._act_on(modes)

    def _of_the_chains(self, states: np.ndarray, chains_differ: bool) -> list[Mode]:
        chains, modes = self.warm_up.chains, list(self.warm_up.modes)
        if not chains_differ:
            return modes or Mode(chains[0], _some(np.concatenate(states.swapaxes(0, 1)))).parts()
        for chain, own in zip(chains, states, strict=True):
            own = _some(own)
            if modes:
                own = own[unexplained(modes, own, chain.survey(own)[0])]
            if len(own) >= max(2 * FEWEST_DRAWS, min(states.shape[1], _MOST_DRAWS) / 4):
                modes += Mode(chain, own).parts()
        return modes

    def _without_mirrors(self, known: list[Mode], found: list[Mode]) -> list[Mode]:
        """Inits are the usual way to choose among modes that differ only in labels or signs."""
        if not self.warm_up.clock.settings.inits or len(known) > 1:
            return found
        own = known[0].mass
        mirrors = [
            mode
            for mode in found
            if abs(mode.mass.estimate - own.estimate) < _EQUAL_MASS + (mode.mass.gap + own.gap) / 2
            and mode.mass.gap < _WIDEST_GAP
        ]
        self.set_aside += [self._values(mode.states) for mode in mirrors]
        return [mode for mode in found if mode not in mirrors]

    def _act_on(self, modes: list[Mode]) -> bool:
        warm_up, chains = self.warm_up, self.warm_up.chains
        modes = sorted(modes, key=lambda mode: -np.nan_to_num(mode.mass.least, nan=-np.inf))
        heavy = [mode for mode in modes if not mode.mass.is_negligible_beside(modes[0].mass)]
        homes = nearest(modes, np.array([chain.state for chain in chains]))
        lost = [number for number, home in enumerate(homes) if modes[home] not in heavy]
        for number in lost:
            states = modes[0].states
            warm_up.move(number, modes[0].chain, chains[number].random.choice(states))
        if len(heavy) > 1 and set(heavy[:_MOST_MODES]) != set(warm_up.modes):
            warm_up.hop_between(heavy[:_MOST_MODES])
            return True
        return bool(lost)

    def _values(self, states: np.ndarray) -> np.ndarray:
        values = self.outputs(0, states, self.warm_up.settings)
        return values[:, : self.outputs.monitored]

    def findings(self, final: Final) -> Iterator[Diagnostic]:
        for values in self.set_aside:
            if (contrast := final.contrast(values))[0] > 0.5:
                message = (
                    "the posterior has a mirror image with as much mass, in which "
                    f"{contrast[1]}; the initial values chose against it"
                )
                hint = "that is harmless if the two differ only in labels or signs"
                yield warning("other-mode", message, hint=hint)
                break
        if modes := self.warm_up.modes:
            yield from self._of_modes(final, modes)

    def _of_modes(self, final: Final, modes: list[Mode]) -> Iterator[Diagnostic]:
        values, masses = [self._values(mode.states) for mode in modes], shares(modes)
        are_weighed = all(mode.mass.gap < _WIDEST_GAP for mode in modes)
        held = _what_each_holds(final.names, values, masses, are_weighed)
        is_far = np.array([final.contrast(own)[0] > 0.5 for own in values])
        reached = np.where(is_far, 0, [_ROUGHNESS * final.most_share_in(own) for own in values])
        # A near one that cannot be weighed is often no more than a scout's visit to a tail.
        is_missed = (masses - reached > MOST_MISSED) & (is_far | are_weighed)
        # Modes that only one scout found foretell how many no scout found (Good and Turing).
        seen_once = [self.scouts.sightings.get(mode) == 1 for mode in modes]
        floor = modes[masses.argmax()].heights.min()
        has_high_unexplored = any(w.log_density.mean() > floor for w in self.scouts.unexplored)
        if not held:
            return
        if is_missed.any():
            message = f"not converged: the chains do not cross between all the modes ({held})"
        elif len(modes) > 3 and (masses @ seen_once > 0.4 or has_high_unexplored):
            message = f"not converged: the posterior has too many modes to find them all ({held})"
        elif (largest_shares(modes) - reached).max() > MOST_MISSED and not are_weighed:
            message = f"the results leave out a mode whose mass could not be measured ({held})"
            yield warning("other-mode", message, hint="start there with --inits, and compare")
            return
        else:
            message = f"the posterior has {len(modes)} modes, and the results weigh them ({held})"
            hint = "a mean and an sd say little of such a posterior; look at it with --plot"
            say = warning if np.sort(masses)[-2] > 5 * MOST_MISSED else note
            yield say("several-modes", message, hint=hint)
            return
        hint = "tell labels or signs apart with sort() or T(,), or choose a mode with --inits"
        yield warning(NOT_CONVERGED, message, hint=hint)


def _some(states: np.ndarray) -> np.ndarray:
    return states[:: -(-len(states) // _MOST_DRAWS)]


def _what_each_holds(
    names: list[str], values: list[np.ndarray], masses: np.ndarray, are_weighed: bool
) -> str:
    """By the monitored element that tells the modes apart best. Empty if none does."""
    if not names:
        return ""
    low, middle, high = np.stack([np.quantile(v, [0.1, 0.5, 0.9], axis=0) for v in values], axis=1)
    with np.errstate(all="ignore"):
        apart = np.nan_to_num((low.max(axis=0) - high.min(axis=0)) / (high - low).mean(axis=0))
    if apart.max() <= 0:
        return ""
    column = int(apart.argmax())
    sizes = [f"{mass:.{0 if mass > 0.02 else 1}%}" if are_weighed else "one" for mass in masses]
    return "; ".join(
        f"{sizes[k]} where {names[column]} is about {middle[k, column]:.3g}"
        for k in np.argsort(-masses)[:_MOST_DESCRIBED]
    )
