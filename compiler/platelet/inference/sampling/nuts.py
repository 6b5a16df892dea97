"""One transition of the multinomial no-U-turn sampler (Betancourt 2017), compiled.

A *tree* sums up a stretch of the path. It holds, end to end, the point that it proposes, the sum
of its momenta, its first and its last momentum, and its log weight.
"""

from __future__ import annotations

from dataclasses import dataclass

from platelet.circuit.columns import add_scaled, copy
from platelet.circuit.jit.language import Floats, inline, uniform, vectorised
from platelet.circuit.scalar import exp, log, standard_normal
from platelet.inference.sampling import leapfrog
from platelet.inference.sampling.leapfrog import (
    Hamiltonian,
    copy_point,
    energy_of,
    momentum_of,
    point_size,
)

# Places in `Path.tally`.
ACCEPTED, JUDGED, DIVERGED, ENERGY, _LAST_ERROR = range(5)
TALLY_SIZE = 5
# The vectors of a tree that follow its point.
_MOMENTUM_SUM, _FIRST_MOMENTUM, _LAST_MOMENTUM, _VECTORS = range(4)
_ERROR_OF_A_BLOW_UP = 10.0  # past it, an infinite density is an overflow and not a boundary


@dataclass
class Path:
    hamiltonian: Hamiltonian
    generator: int
    trees: Floats  # the whole tree, whose point is the chain's, and then one for each depth
    ends: Floats  # two points
    tally: Floats


@inline
def tree_size(dimension: int) -> int:
    return point_size(dimension) + _VECTORS * dimension + 1


@inline
def _part(h: Hamiltonian, tree: Floats, vector: int) -> Floats:
    return tree[point_size(h.dimension) + vector * h.dimension :]


@inline
def _log_weight(h: Hamiltonian, tree: Floats) -> Floats:
    return _part(h, tree, _VECTORS)


def _plant(h: Hamiltonian, tree: Floats, log_weight: float) -> None:
    """Make the tree that of its point alone."""
    for vector in range(_VECTORS):
        copy(_part(h, tree, vector), momentum_of(h, tree), h.dimension)
    _log_weight(h, tree)[0] = log_weight


def _leaf(path: Path, point: Floats, step: float, tree: Floats) -> bool:
    h, tally = path.hamiltonian, path.tally
    outcome = leapfrog.take_step(h, point, step)
    if outcome == leapfrog.AT_BOUNDARY and tally[_LAST_ERROR] < _ERROR_OF_A_BLOW_UP:
        # A boundary ends the path, but says nothing of the step size unless the path never began.
        tally[JUDGED] = max(tally[JUDGED], 1.0)
        return False
    tally[JUDGED] += 1
    if outcome == leapfrog.IRREVERSIBLE:
        return False
    error = energy_of(h, point) - tally[ENERGY]
    tally[_LAST_ERROR] = error
    if outcome == leapfrog.TOO_COARSE or not error < leapfrog.DIVERGENT_ERROR:
        tally[DIVERGED] = 1.0
        return False
    if outcome == leapfrog.AT_BOUNDARY:
        return False
    if outcome == leapfrog.ACCURATE:
        tally[ACCEPTED] += exp(min(0.0, -error))
    copy_point(h, tree, point)
    _plant(h, tree, -error)
    return True


@vectorised
def _is_straight(a: Floats, b: Floats, first: Floats, last: Floats, count: int) -> bool:
    """Whether both momenta point along a + b."""
    along_first, along_last = 0.0, 0.0
    for i in range(count):
        along_first += (a[i] + b[i]) * first[i]
        along_last += (a[i] + b[i]) * last[i]
    return along_first > 0 and along_last > 0


def _goes_on(h: Hamiltonian, tree: Floats, later: Floats) -> bool:
    """No U-turn over the two trees together, nor over either with the other's nearest point."""
    d = h.dimension
    total, later_total = _part(h, tree, _MOMENTUM_SUM), _part(h, later, _MOMENTUM_SUM)
    first, later_first = _part(h, tree, _FIRST_MOMENTUM), _part(h, later, _FIRST_MOMENTUM)
    last, later_last = _part(h, tree, _LAST_MOMENTUM), _part(h, later, _LAST_MOMENTUM)
    return (
        _is_straight(total, later_total, first, later_last, d)
        and _is_straight(total, later_first, first, later_first, d)
        and _is_straight(later_total, last, last, later_last, d)
    )


def _merge(path: Path, tree: Floats, later: Floats, favour_later: bool) -> bool:
    h = path.hamiltonian
    old, new = _log_weight(h, tree)[0], _log_weight(h, later)[0]
    both = max(old, new) + log(1 + exp(-abs(old - new)))
    if uniform(path.generator) < exp(new - (old if favour_later else both)):
        copy_point(h, tree, later)
    going = _goes_on(h, tree, later)
    add_scaled(_part(h, tree, _MOMENTUM_SUM), 1.0, _part(h, later, _MOMENTUM_SUM), h.dimension)
    copy(_part(h, tree, _LAST_MOMENTUM), _part(h, later, _LAST_MOMENTUM), h.dimension)
    _log_weight(h, tree)[0] = both
    return going


def _build(path: Path, point: Floats, step: float, depth: int, tree: Floats) -> bool:
    if depth == 0:
        return _leaf(path, point, step, tree)
    later = path.trees[(depth + 1) * tree_size(path.hamiltonian.dimension) :]
    if not _build(path, point, step, depth - 1, tree):
        return False
    if not _build(path, point, step, depth - 1, later):
        return False
    return _merge(path, tree, later, False)


def _turn_round(h: Hamiltonian, tree: Floats) -> None:
    first, last = _part(h, tree, _FIRST_MOMENTUM), _part(h, tree, _LAST_MOMENTUM)
    for i in range(h.dimension):
        first[i], last[i] = last[i], first[i]


def transition(path: Path, step: float, max_depth: int) -> None:
    """Move the point of the first tree, whose gradient and log density must be current."""
    h, tree, tally = path.hamiltonian, path.trees, path.tally
    momentum, size = momentum_of(h, tree), point_size(h.dimension)
    for i in range(h.dimension):
        momentum[i] = standard_normal(path.generator)
    _plant(h, tree, 0.0)
    copy_point(h, path.ends, tree)
    copy_point(h, path.ends[size:], tree)
    for k in range(TALLY_SIZE):
        tally[k] = 0.0
    tally[ENERGY] = energy_of(h, tree)
    later, facing = path.trees[tree_size(h.dimension) :], 0
    for depth in range(max_depth):
        side = int(uniform(path.generator) < 0.5)
        if side != facing:
            facing = side
            _turn_round(h, tree)
        if not _build(path, path.ends[size * side :], step * (1 - 2 * side), depth, later):
            break
        if not _merge(path, tree, later, True):
            break
