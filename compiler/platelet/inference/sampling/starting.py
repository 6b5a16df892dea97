"""Find a point of positive density for each chain, or say which element stands in the way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from platelet.circuit import kernels
from platelet.circuit.kernels import KERNELS
from platelet.circuit.tape import Tape
from platelet.diagnostics import Diagnostic, ModelError, warning
from platelet.inference.density.build import Density
from platelet.inference.density.starts import Inits, start_tape
from platelet.inference.sampling import gibbs
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.iterate import SAMPLER
from platelet.inference.sampling.obstacle import obstacle
from platelet.inference.sampling.sites import build_sites

# Pairs of a jitter and a share of the vague priors to start near 1.
_FIRST_TRIES = [(jitter, share) for jitter in (0.7, 0.1, 0.002) for share in (1.0, 0.0, 0.5)]
_LATER_TRIES = [
    (jitter, share) for jitter in (0.3, 1.0, 2.0, 4.0, 8.0) for share in (1.0, 0.0, 0.5)
] * 4
_REPAIR_ROUNDS = 400


def start_chains(
    density: Density, tape: Tape, chains: Sequence[Chain], inits: Sequence[Inits]
) -> list[Diagnostic]:
    with np.errstate(all="ignore"):
        tapes = [
            start_tape(
                density.circuit, density.coordinates, density.counts, own, density.centred_state
            )
            for own in (*inits, {})
        ]
    set_aside = False
    for number, chain in enumerate(chains):
        chain.settings[:] = density.centred_settings
        if inits and _start(density, tape, chain, tapes[number % len(inits)]):
            continue
        set_aside = bool(inits)
        if _start(density, tape, chain, tapes[-1]):
            continue
        if number == 0:
            raise ModelError(obstacle(density, chain))
        chain.state[:] = chains[0].state
    message = "the initial values have no density, so platelet found its own"
    return [warning("inits-ignored", message)] if set_aside else []


def _start(density: Density, tape: Tape, chain: Chain, starts: Tape) -> bool:
    def candidates(tries: list[tuple[float, float]]) -> np.ndarray:
        return starts(
            np.column_stack([tries, chain.random.random((len(tries), starts.input_count - 2))])
        )

    def best_of(states: np.ndarray) -> bool:
        scores = [chain.evaluate(state) for state in states]
        heights = [height if np.isfinite(slope).all() else -np.inf for height, slope in scores]
        chain.state[:] = states[int(np.argmax(heights))]
        return bool(np.isfinite(max(heights)))

    first = candidates(_FIRST_TRIES)
    if best_of(first):
        return True
    everything = np.arange(chain.state.size)
    sampled = everything[density.dimension :]
    return (
        (sampled.size > 0 and _repair(chain, build_sites(density, tape, sampled), first[3:6]))
        or best_of(candidates(_LATER_TRIES))
        or _repair(chain, build_sites(density, tape, everything), first[3:6])
    )


def _repair(chain: Chain, sites: gibbs.Sites, states: np.ndarray) -> bool:
    for state in states:
        chain.state[:] = np.nan_to_num(state)
        for round_ in range(_REPAIR_ROUNDS):
            if np.isfinite(KERNELS[kernels.evaluate](chain.machine)):
                return True
            temperature = 0.05 + 0.1 * (round_ % 8)
            SAMPLER[gibbs.repair](
                chain.machine, sites, chain.bits.ctypes.state_address, temperature
            )
    return False
