"""Tell an unknown that never moved because it is as good as certain from one that is trapped."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.inference.density.build import Density
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.starting import repaired

_MOST_PROBES = 48
_REPAIR_ROUNDS = 12
_PLAUSIBLE = 4.0  # in logs below the state; a chain that could get there would often have done so


def frozen_places(density: Density, chain: Chain, still: np.ndarray) -> np.ndarray:
    """Of the places in the mask `still`, those for which another value is possible.

    A discrete unknown is forced to a neighbouring value, and the others are moved until the state
    is valid again. If that state is nearly as probable, the sampler had no way to reach it.
    """
    frozen, held = still & (np.arange(still.size) < density.dimension), chain.state.copy()
    sites, height = chain.sites, chain.evaluate()[0]
    places = sites.node - chain.machine.first_input
    suspects = np.flatnonzero(still[places] & (sites.discrete > 0) & (sites.first < sites.last))
    for site in chain.random.permutation(suspects)[:_MOST_PROBES]:
        for value in held[places[site]] + np.array([-1.0, 1.0]):
            if sites.first[site] <= value <= sites.last[site]:
                first, last = sites.first.copy(), sites.last.copy()
                chain.state[:] = held
                chain.state[places[site]] = first[site] = last[site] = value
                if repaired(chain, replace(sites, first=first, last=last), _REPAIR_ROUNDS):
                    frozen[places[site]] |= chain.evaluate()[0] > height - _PLAUSIBLE
    chain.state[:] = held
    return frozen
