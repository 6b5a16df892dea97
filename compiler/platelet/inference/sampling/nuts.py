"""One transition of the multinomial no-U-turn sampler, compiled.

Momenta live in whitened coordinates, which `scale * (I + basis' diag(stretch) basis)` maps to the
tape's. A *point* is a position, a whitened gradient and a momentum, end to end. A *tree* is a
proposal's position and gradient, the sum of its momenta, its first and last momentum, its log
weight, and the proposal's log density.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.columns import add_scaled, copy
from platelet.circuit.jit.language import Floats, Ints, inline, uniform, vectorised
from platelet.circuit.kernels import differentiate
from platelet.circuit.machine import Machine
from platelet.circuit.scalar import exp, log

MAX_DEPTH = 12
# Places in `Hamiltonian.tally`.
ACCEPTED, JUDGED, STEPS, DIVERGED, DEPTH, ENERGY, _LAST_ERROR = range(7)
TALLY_SIZE = 7


@dataclass
class Hamiltonian:
    machine: Machine
    generator: int
    dimension: int
    places: Ints  # of the coordinates among the tape's nodes
    scale: Floats
    rank: int
    basis: Floats
    stretch: Floats
    trees: Floats  # the whole tree, then one for each depth; the first holds the chain's position
    ends: Floats  # two points
    scratch: Floats  # two vectors
    tally: Floats


@vectorised
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


def _stretched(h: Hamiltonian, target: Floats, source: Floats) -> None:
    d = h.dimension
    copy(target, source, d)
    for k in range(h.rank):
        add_scaled(target, h.stretch[k] * _dot(h.basis[k * d :], source, d), h.basis[k * d :], d)


def gradient_at(h: Hamiltonian, point: Floats) -> float:
    """Fill in the point's gradient and return its log density."""
    m, d = h.machine, h.dimension
    values, adjoints, places, scale, raw = m.values, m.adjoints, h.places, h.scale, h.scratch
    for i in range(d):
        values[places[i]] = point[i]
    log_density = differentiate(m)
    for i in range(d):
        raw[i] = scale[i] * adjoints[places[i]]
    _stretched(h, point[d:], raw)
    return log_density


def _leaf(h: Hamiltonian, point: Floats, step: float, tree: Floats) -> bool:
    d, tally, scale = h.dimension, h.tally, h.scale
    momentum, velocity = point[2 * d :], h.scratch[d:]
    add_scaled(momentum, step / 2, point[d:], d)
    _stretched(h, velocity, momentum)
    for i in range(d):
        point[i] += step * scale[i] * velocity[i]
    log_density = gradient_at(h, point)
    add_scaled(momentum, step / 2, point[d:], d)
    error = _dot(momentum, momentum, d) / 2 - log_density - tally[ENERGY]
    tally[STEPS] += 1
    if not abs(log_density) < math.inf and tally[_LAST_ERROR] < 10:
        # A wall ends the path, but says nothing of the step size unless the path never began.
        tally[JUDGED] += tally[STEPS] == 1
        return False
    tally[JUDGED] += 1
    tally[_LAST_ERROR] = error
    if not abs(error) < math.inf or error > 1000:
        tally[DIVERGED] = 1.0
        return False
    tally[ACCEPTED] += exp(min(0.0, -error))
    copy(tree, point, 3 * d)
    copy(tree[3 * d :], momentum, d)
    copy(tree[4 * d :], momentum, d)
    tree[5 * d] = -error
    tree[5 * d + 1] = log_density
    return True


@vectorised
def _goes_on(left: Floats, right: Floats, d: int) -> bool:
    """No U-turn over the two trees together, nor over either with the other's nearest point."""
    a, b, c, e, f, g = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(d):
        both = left[2 * d + i] + right[2 * d + i]
        a += both * left[3 * d + i]
        b += both * right[4 * d + i]
        c += (left[2 * d + i] + right[3 * d + i]) * left[3 * d + i]
        e += (left[2 * d + i] + right[3 * d + i]) * right[3 * d + i]
        f += (right[2 * d + i] + left[4 * d + i]) * left[4 * d + i]
        g += (right[2 * d + i] + left[4 * d + i]) * right[4 * d + i]
    return a > 0 and b > 0 and c > 0 and e > 0 and f > 0 and g > 0


def _merge(h: Hamiltonian, tree: Floats, later: Floats, favour_later: bool) -> bool:
    d = h.dimension
    old, new = tree[5 * d], later[5 * d]
    both = max(old, new) + log(1 + exp(-abs(old - new)))
    if uniform(h.generator) < exp(new - (old if favour_later else both)):
        copy(tree, later, 2 * d)
        tree[5 * d + 1] = later[5 * d + 1]
    going = _goes_on(tree, later, d)
    add_scaled(tree[2 * d :], 1.0, later[2 * d :], d)
    copy(tree[4 * d :], later[4 * d :], d)
    tree[5 * d] = both
    return going


@inline
def tree_size(dimension: int) -> int:
    return 5 * dimension + 2


def _build(h: Hamiltonian, point: Floats, step: float, depth: int, tree: Floats) -> bool:
    if depth == 0:
        return _leaf(h, point, step, tree)
    later = h.trees[(depth + 1) * tree_size(h.dimension) :]
    if not _build(h, point, step, depth - 1, tree):
        return False
    if not _build(h, point, step, depth - 1, later):
        return False
    return _merge(h, tree, later, False)


def normal(generator: int) -> float:
    radius = math.sqrt(-2 * log(1 - uniform(generator)))
    return radius * math.cos(2 * math.pi * uniform(generator))


def transition(h: Hamiltonian, step: float, max_depth: int) -> None:
    """Move the position in the first tree, whose gradient and log density must be current."""
    d, tree, tally = h.dimension, h.trees, h.tally
    for i in range(d):
        momentum = normal(h.generator)
        for k in range(2, 5):
            tree[k * d + i] = momentum
    copy(h.ends, tree, 3 * d)
    copy(h.ends[3 * d :], tree, 3 * d)
    tree[5 * d] = 0.0
    for k in range(TALLY_SIZE):
        tally[k] = 0.0
    tally[ENERGY] = _dot(tree[2 * d :], tree[2 * d :], d) / 2 - tree[5 * d + 1]
    later, facing = h.trees[tree_size(d) :], 0
    for depth in range(max_depth):
        side = int(uniform(h.generator) < 0.5)
        if side != facing:
            facing = side
            for i in range(d):
                tree[3 * d + i], tree[4 * d + i] = tree[4 * d + i], tree[3 * d + i]
        if not _build(h, h.ends[3 * d * side :], step * (1 - 2 * side), depth, later):
            break
        if not _merge(h, tree, later, True):
            break
        tally[DEPTH] = depth + 1.0  # reaches max_depth only if the path was cut short
