"""Notice a chain that climbs an infinite spike of the density."""

from __future__ import annotations

import numpy as np

from platelet.circuit.values import known
from platelet.diagnostics import ModelError, error
from platelet.inference.density.build import Density
from platelet.inference.density.transforms import Interval

# In logs of the distance from a bound. Even dgamma(1e-6, 1e-6) alone stays within 1e8.
_FARTHEST = 1e12


def refuse_runaways(density: Density, states: np.ndarray) -> None:
    """`states` has a row for each chain."""
    if not (np.abs(states[:, : density.dimension]) > _FARTHEST).any():
        return
    ends = np.cumsum([c.leaves.size for c in density.coordinates])
    for c, own in zip(density.coordinates, np.split(states, ends, axis=1), strict=False):
        chain, element = np.unravel_index(np.abs(own).argmax(), own.shape)
        if not isinstance(c.transform, Interval) or abs(own[chain, element]) <= _FARTHEST:
            continue
        lower, upper = c.transform.lower, c.transform.upper
        if lower is None and upper is None:
            continue
        falling = own[chain, element] < 0
        near, far = (
            (upper, -np.inf) if lower is None else (lower, np.inf if upper is None else upper)
        )
        end = np.broadcast_to(known(near if falling else far), own.shape[1])[element]
        name = c.term.variable.element(int(c.cells[element]))
        message = (
            f"the posterior is improper: its density grows without limit as {name} approaches "
            + ("its bound" if np.isnan(end) else f"{end:g}")
        )
        hint = (
            "that happens to a standard deviation when the mean can match the data exactly; "
            "keep its prior away from 0, as in dunif(0.5, 50)"
        )
        raise ModelError(error("improper-posterior", message, c.term.block.relation.span, hint))
