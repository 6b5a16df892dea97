"""Find a point of positive density for each chain, or say which element stands in the way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from platelet.circuit import kernels
from platelet.circuit.kernels import KERNELS
from platelet.circuit.tape import Tape
from platelet.diagnostics import Diagnostic, ModelError, warning
from platelet.inference.density.build import Density
from platelet.inference.density.starts import Inits, start_tape
from platelet.inference.sampling import repair
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.gibbs import Sites
from platelet.inference.sampling.iterate import SAMPLER
from platelet.inference.sampling.obstacle import obstacle
from platelet.inference.sampling.sites import build_sites

# A try is a jitter, the share of the vague priors to start near 1, and a reach: see `start_tape`.
Tries = list[tuple[float, float, float]]
Conversion = Callable[[np.ndarray], np.ndarray]  # of centred states to a chain's coordinates
_SHARES = (1.0, 0.0, 0.5)
_NEAR: Tries = [(jitter, share, 1.0) for jitter in (0.7, 0.1, 0.002) for share in _SHARES]
_APART: Tries = [(2.0, share, 1.0) for share in _SHARES]  # as far as Stan starts its chains
_LATER: Tries = [(jitter, share, 1.0) for jitter in (0.3, 1, 2, 4, 8) for share in _SHARES] * 4
_TO_REPAIR: Tries = [(0.1, share, 1.0) for share in _SHARES]
_FAR_JITTER, _FARTHEST_REACH, _FAR_TRIES = 3.0, 1000.0, 8
_REPAIR_ROUNDS = 400


class Starts:
    def __init__(self, density: Density) -> None:
        self.density = density

    def place_chains(self, chains: Sequence[Chain], inits: Sequence[Inits]) -> list[Diagnostic]:
        """Without inits, every other chain starts well away from the centre of the priors."""
        given, set_aside = [self._tape_from(own) for own in inits], False
        for number, chain in enumerate(chains):
            if given and self._place(chain, given[number % len(given)]):
                continue
            set_aside = bool(given)
            if number % 2 and self._best_of(chain, self._own, _APART):
                continue
            if self._place(chain, self._own):
                continue
            if number == 0:
                raise ModelError(obstacle(self.density, chain))
            chain.state[:] = chains[0].state
        message = "the initial values have no density, so platelet found its own"
        return [warning("inits-ignored", message)] if set_aside else []

    def place_far_out(self, chains: Sequence[Chain], recentred: Conversion) -> list[Chain]:
        """Those that found a start anywhere that the priors allow, and at any distance if vague.

        Their first tries form a Latin hypercube, so that no end of a range is left out by chance.
        """
        count, width = len(chains), self._own.input_count - len(_NEAR[0])
        if not count:
            return []
        random, placed = chains[0].random, []
        design = latin_hypercube(random, count, width)
        for number, (chain, uniform) in enumerate(zip(chains, design, strict=True)):
            reaches = np.sort(_FARTHEST_REACH ** random.random(_FAR_TRIES) ** 2)[::-1]
            for k, reach in enumerate(np.roll(reaches, -random.integers(_FAR_TRIES))):
                share = random.random() * (k > 0 or number % 3 == 2)
                tries = [(_FAR_JITTER, share, reach)]
                states = self._candidates(chain, self._own, tries, None if k else uniform[None])
                if _take_best(chain, recentred(states)):
                    placed.append(chain)
                    break
        return placed

    @cached_property
    def _own(self) -> Tape:
        return self._tape_from({})

    def _tape_from(self, inits: Inits) -> Tape:
        own, inits = self.density, {name: np.array(value) for name, value in inits.items()}
        for name, cells in own.ordered:
            if name in inits:
                inits[name].put(cells, np.sort(inits[name].take(cells)))
        with np.errstate(all="ignore"), own.as_sampled():
            return start_tape(own.circuit, own.coordinates, own.counts, inits, own.centred_state)

    def _candidates(
        self, chain: Chain, starts: Tape, tries: Tries, uniform: np.ndarray | None = None
    ) -> np.ndarray:
        if uniform is None:
            uniform = chain.random.random((len(tries), starts.input_count - len(tries[0])))
        return starts(np.column_stack([tries, uniform]))

    def _best_of(self, chain: Chain, starts: Tape, tries: Tries) -> bool:
        return _take_best(chain, self._candidates(chain, starts, tries))

    def _place(self, chain: Chain, starts: Tape) -> bool:
        def by_repair(places: np.ndarray) -> bool:
            sites = build_sites(self.density, chain.tape, places)
            for state in self._candidates(chain, starts, _TO_REPAIR):
                chain.state[:] = np.nan_to_num(state)
                if repaired(chain, sites, _REPAIR_ROUNDS):
                    return True
            return False

        everything = np.arange(chain.state.size)
        discrete = everything[self.density.dimension :]
        return (
            self._best_of(chain, starts, _NEAR)
            or (discrete.size > 0 and by_repair(discrete))
            or self._best_of(chain, starts, _LATER)
            or by_repair(everything)
        )


def _take_best(chain: Chain, states: np.ndarray) -> bool:
    heights, slopes = chain.survey(states)
    heights[~np.isfinite(slopes).all(axis=1)] = -np.inf
    chain.state[:] = states[heights.argmax()]
    return bool(np.isfinite(heights.max()))


def latin_hypercube(random: np.random.Generator, count: int, width: int) -> np.ndarray:
    """Uniform numbers, of which each column has one in each of `count` equal parts."""
    return (random.random((count, width)).argsort(axis=0) + random.random((count, width))) / max(
        count, 1
    )


def repaired(chain: Chain, sites: Sites, rounds: int) -> bool:
    """Whether moving the sites gave the chain's state a density."""
    for number in range(rounds):
        if np.isfinite(KERNELS[kernels.evaluate](chain.machine)):
            return True
        temperature = 0.05 + 0.1 * (number % 8)  # mostly greedy, and now and then not
        SAMPLER[repair.repair](chain.machine, sites, chain.bits.ctypes.state_address, temperature)
    return False
