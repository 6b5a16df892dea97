"""Move large counts along the NUTS path, together with the continuous unknowns. Compiled.

Each count n is spread over the unit interval around it, as x = n + offset. The path follows the
density extended to real numbers, which the log-gamma function does for binomials and Poissons.
Its end is rounded, and accepted by the Metropolis rule with the weight

    true density at n * density of the offset / extended density at x

That is exact whatever the extension is, because a NUTS transition is reversible. The offset's
density slopes as the extended one does at n, so that only curvature makes the weight vary.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, inline, uniform
from platelet.circuit.scalar import log, log1p
from platelet.inference.sampling import nuts
from platelet.inference.sampling.leapfrog import Hamiltonian, complete, copy_point, log_density_of
from platelet.inference.sampling.nuts import Path

_LEAST_SLOPE, _STEEPEST_SLOPE = 1e-6, 8.0  # any slope is exact; these keep the formulas finite


@dataclass
class Rounding:
    """The counts are the last coordinates of a position."""

    count: int
    first: Floats
    last: Floats
    offsets: Floats
    held_point: Floats


@inline
def _slope(h: Hamiltonian, coordinate: int) -> float:
    slope = h.machine.adjoints[h.places[coordinate]]
    slope = slope if abs(slope) > _LEAST_SLOPE else _LEAST_SLOPE
    return min(max(slope, -_STEEPEST_SLOPE), _STEEPEST_SLOPE)


def _log_density_of_offsets(h: Hamiltonian, r: Rounding) -> float:
    """The machine must hold the gradient at the whole numbers."""
    total = 0.0
    for k in range(r.count):
        slope = _slope(h, h.dimension - r.count + k)
        total += slope * (r.offsets[k] + 0.5) + log(slope / math.expm1(slope))
    return total


def _spread(path: Path, r: Rounding) -> float:
    """Add offsets to the chain's counts, and return the log weight."""
    h, point = path.hamiltonian, path.trees
    counts, true = point[h.dimension - r.count :], log_density_of(h, point)
    for k in range(r.count):
        slope = _slope(h, h.dimension - r.count + k)
        r.offsets[k] = log1p(uniform(path.generator) * math.expm1(slope)) / slope - 0.5
        counts[k] += r.offsets[k]
    joint = true + _log_density_of_offsets(h, r)
    return joint - complete(h, point)


def _round(path: Path, r: Rounding) -> float:
    """The reverse of `_spread`."""
    h, point = path.hamiltonian, path.trees
    counts, extended = point[h.dimension - r.count :], log_density_of(h, point)
    for k in range(r.count):
        whole = math.floor(counts[k] + 0.5)
        if whole < r.first[k] or whole > r.last[k]:
            return -math.inf
        r.offsets[k], counts[k] = counts[k] - whole, whole
    true, ties = complete(h, point), h.ties
    for k in range(ties.count):
        follower = h.machine.values[ties.followers[k]]
        if follower < ties.first[k] or follower > ties.last[k]:
            return -math.inf
    return true + _log_density_of_offsets(h, r) - extended


def transition(path: Path, r: Rounding, step: float, max_depth: int) -> bool:
    """As `nuts.transition`, right after `complete`. Says whether the move was accepted."""
    h, point = path.hamiltonian, path.trees
    copy_point(h, r.held_point, point)
    before, after = _spread(path, r), -math.inf
    if abs(before) < math.inf:
        nuts.transition(path, step, max_depth)
        after = _round(path, r)
    if abs(after) < math.inf and log(1 - uniform(path.generator)) < after - before:
        return True
    copy_point(h, point, r.held_point)
    return False
