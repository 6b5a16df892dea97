"""One step along a Hamiltonian path, compiled, with a step size that adapts along the path.

Where the energy is not conserved over a step, as in the neck of a funnel, the step is taken again
as 2, 4, 8, ... smaller ones. That keeps the posterior only if the way back would choose the same
number, so the way back is tried, and the path ends where it would not. This is the within-orbit
adaptation of Bou-Rabee, Carpenter, Kleppe and Liu (WALNUTS).

Momenta live in whitened coordinates, which `scale * (I + basis' diag(stretch) basis)` maps to the
residuals of a `shear`. Those give the position, which a `warp` maps to the tape's inputs.
A *point* holds a position, a whitened gradient, a momentum and the log density, end to end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.columns import add_scaled, copy, dot, multiply_by
from platelet.circuit.jit.language import Floats, Ints, inline
from platelet.circuit.kernels import differentiate
from platelet.circuit.machine import Machine
from platelet.inference.sampling import warp
from platelet.inference.sampling.shear import Shear, from_residuals, gradient_by_residuals
from platelet.inference.sampling.warp import Warp

# How a step ends.
ACCURATE, REFINED, AT_BOUNDARY, IRREVERSIBLE, TOO_COARSE = range(5)
DIVERGENT_ERROR = 1000.0  # in energy, as in Stan and PyMC
# A step tuned for an acceptance of 0.8 changes the energy by about 1, so it seldom passes this.
_TOLERATED_ERROR = 3.0
# An infinite density may be an overflow after too long a step, but hardly after a quarter of one.
_HALVINGS_AT_A_BOUNDARY = 2


@dataclass
class Ties:
    """Sums of counts that a path keeps. One part of each, its *follower*, makes up the rest."""

    count: int
    followers: Ints  # nodes
    first: Floats  # the range of each follower
    last: Floats
    totals: Floats
    entry_count: int  # there is an entry for each other part that is on the path
    tie: Ints
    coordinate: Ints
    sign: Floats


@dataclass
class Hamiltonian:
    machine: Machine
    dimension: int
    places: Ints  # of the coordinates among the tape's nodes
    ties: Ties
    scale: Floats
    rank: int
    basis: Floats
    stretch: Floats
    shear: Shear
    warp: Warp
    most_halvings: int
    spare_point: Floats
    scratch: Floats  # four vectors
    gradients_taken: Floats  # one number


@inline
def point_size(dimension: int) -> int:
    return 3 * dimension + 1


@inline
def gradient_of(h: Hamiltonian, point: Floats) -> Floats:
    return point[h.dimension :]


@inline
def momentum_of(h: Hamiltonian, point: Floats) -> Floats:
    return point[2 * h.dimension :]


@inline
def log_density_of(h: Hamiltonian, point: Floats) -> float:
    return point[3 * h.dimension]


@inline
def copy_point(h: Hamiltonian, target: Floats, source: Floats) -> None:
    copy(target, source, point_size(h.dimension))


def energy_of(h: Hamiltonian, point: Floats) -> float:
    momentum = momentum_of(h, point)
    return dot(momentum, momentum, h.dimension) / 2 - log_density_of(h, point)


def _stretched(h: Hamiltonian, target: Floats, source: Floats) -> None:
    d = h.dimension
    copy(target, source, d)
    for k in range(h.rank):
        add_scaled(target, h.stretch[k] * dot(h.basis[k * d :], source, d), h.basis[k * d :], d)


@inline
def _room_for_warp(h: Hamiltonian) -> Floats:
    return h.scratch[2 * h.dimension :]


def place(h: Hamiltonian, point: Floats) -> float:
    """Put the point's position in the machine, and return the log Jacobian of the warp."""
    values, places = h.machine.values, h.places
    for i in range(h.dimension):
        values[places[i]] = point[i]
    ties = h.ties
    for k in range(ties.count):
        values[ties.followers[k]] = ties.totals[k]
    for e in range(ties.entry_count):
        values[ties.followers[ties.tie[e]]] -= ties.sign[e] * point[ties.coordinate[e]]
    return warp.place(h.warp, point, values, places, _room_for_warp(h))


def read(h: Hamiltonian, point: Floats) -> None:
    """The reverse of `place`, which also notes the sums to keep."""
    values, ties = h.machine.values, h.ties
    for i in range(h.dimension):
        point[i] = values[h.places[i]]
    warp.to_position(h.warp, point)
    for k in range(ties.count):
        ties.totals[k] = values[ties.followers[k]]
    for e in range(ties.entry_count):
        ties.totals[ties.tie[e]] += ties.sign[e] * point[ties.coordinate[e]]


def complete(h: Hamiltonian, point: Floats) -> float:
    """Fill in the gradient and the log density at the point's position, and return the latter."""
    adjoints, places, scale, scaled = h.machine.adjoints, h.places, h.scale, h.scratch
    log_density, ties = place(h, point) + differentiate(h.machine), h.ties
    for e in range(ties.entry_count):
        adjoints[places[ties.coordinate[e]]] -= ties.sign[e] * adjoints[ties.followers[ties.tie[e]]]
    for i in range(h.dimension):
        scaled[i] = adjoints[places[i]]
    warp.gradient_by_position(h.warp, scaled, _room_for_warp(h))
    gradient_by_residuals(h.shear, scaled)
    multiply_by(scaled, scale, h.dimension)
    _stretched(h, gradient_of(h, point), scaled)
    point[3 * h.dimension] = log_density
    h.gradients_taken[0] += 1
    return log_density


def _leapfrog(h: Hamiltonian, point: Floats, step: float) -> None:
    d, scale = h.dimension, h.scale
    momentum, velocity = momentum_of(h, point), h.scratch[d:]
    add_scaled(momentum, step / 2, gradient_of(h, point), d)
    _stretched(h, velocity, momentum)
    multiply_by(velocity, scale, d)
    from_residuals(h.shear, velocity)
    add_scaled(point, step, velocity, d)
    complete(h, point)
    add_scaled(momentum, step / 2, gradient_of(h, point), d)


def _try_step(h: Hamiltonian, point: Floats, step: float, halvings: int) -> int:
    """The range of the energy is judged, since that is the same in both directions."""
    tolerated = _TOLERATED_ERROR if halvings < h.most_halvings else DIVERGENT_ERROR
    lowest = energy_of(h, point)
    highest = lowest
    for _ in range(1 << halvings):
        _leapfrog(h, point, step / (1 << halvings))
        if not abs(log_density_of(h, point)) < math.inf:
            at_boundary = halvings >= min(_HALVINGS_AT_A_BOUNDARY, h.most_halvings)
            return AT_BOUNDARY if at_boundary else TOO_COARSE
        energy = energy_of(h, point)
        lowest, highest = min(lowest, energy), max(highest, energy)
        if not (highest - lowest <= tolerated and energy == energy):
            return TOO_COARSE
    return ACCURATE


def take_step(h: Hamiltonian, point: Floats, step: float) -> int:
    """Move the point. It is of further use only after an ACCURATE or a REFINED step."""
    spare, halvings = h.spare_point, 0
    copy_point(h, spare, point)
    outcome = _try_step(h, point, step, 0)
    while outcome == TOO_COARSE and halvings < h.most_halvings:
        halvings += 1
        copy_point(h, point, spare)
        outcome = _try_step(h, point, step, halvings)
    if outcome != ACCURATE or halvings == 0:
        return outcome
    for fewer in range(halvings - 1, -1, -1):
        copy_point(h, spare, point)
        if _try_step(h, spare, -step, fewer) != TOO_COARSE:
            return IRREVERSIBLE
    return REFINED
