"""Draw in the heavy tails of some coordinates of the path. Compiled.

    x = centre + width * sinh(u / width)

The path moves u, under the density with the Jacobian. Near the centre u is x, and far out it is a
logarithm, so a tail that falls as a power becomes exponential. Without that, NUTS crosses such a
tail by a slow random walk, and a short run misses it with every diagnostic content. See `tails`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from platelet.circuit.jit.language import Floats, Ints, never_inline, vectorised
from platelet.circuit.scalar import exp, log


@dataclass(frozen=True)
class Warp:
    count: int
    coordinates: Ints
    centres: Floats
    widths: Floats


NO_WARP = Warp(0, np.zeros(0, np.int32), np.zeros(0), np.zeros(0))


@never_inline
@vectorised
def _hyperbolic(sinh: Floats, cosh: Floats, count: int) -> float:
    """Of the numbers in `sinh`. Returns the sum of the logs of `cosh`."""
    total = 0.0
    for k in range(count):
        rising = exp(sinh[k])
        sinh[k], cosh[k] = (rising - 1 / rising) / 2, (rising + 1 / rising) / 2
        total += log(cosh[k])
    return total


def place(w: Warp, position: Floats, values: Floats, places: Ints, room: Floats) -> float:
    """Set the values, and return the log Jacobian. `room` keeps each sinh, then each cosh."""
    for k in range(w.count):
        room[k] = position[w.coordinates[k]] / w.widths[k]
    log_jacobian = _hyperbolic(room, room[w.count :], w.count)
    for k in range(w.count):
        values[places[w.coordinates[k]]] = w.centres[k] + w.widths[k] * room[k]
    return log_jacobian


def to_position(w: Warp, x: Floats) -> None:
    for k in range(w.count):
        i = w.coordinates[k]
        x[i] = w.widths[k] * math.asinh((x[i] - w.centres[k]) / w.widths[k])


def gradient_by_position(w: Warp, gradient: Floats, room: Floats) -> None:
    """Right after `place`."""
    for k in range(w.count):
        i, cosh = w.coordinates[k], room[w.count + k]
        gradient[i] = gradient[i] * cosh + room[k] / (cosh * w.widths[k])
