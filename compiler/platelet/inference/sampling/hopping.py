"""Metropolis steps that hop between modes, compiled.

A *block* of coordinates is proposed afresh from a mixture of normal distributions, one for each
known mode. The step is exact however poor the mixture is, so the chains weigh the modes themselves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.columns import add_scaled, copy, dot
from platelet.circuit.jit.language import Floats, Ints, inline, uniform
from platelet.circuit.kernels import evaluate
from platelet.circuit.machine import Machine
from platelet.circuit.scalar import exp, log, standard_normal

# A block is: its first place in `nodes`, its size, its first component, and their number.
FIRST_PLACE, SIZE, FIRST_COMPONENT, COMPONENTS = range(4)
BLOCK_FIELDS = 4
# A component is: where its numbers begin, and its rank. The numbers are its log volume, its centre,
# and then the scale, the stretch and the basis of its metric.
FIRST_NUMBER, RANK = range(2)
COMPONENT_FIELDS = 2


@dataclass
class Mixtures:
    count: int  # of the blocks
    blocks: Ints
    nodes: Ints
    components: Ints
    numbers: Floats
    scratch: Floats  # three vectors


@inline
def _component(x: Mixtures, block: Ints, k: int) -> Ints:
    return x.components[(block[FIRST_COMPONENT] + k) * COMPONENT_FIELDS :]


@inline
def _centre(x: Mixtures, component: Ints) -> Floats:
    return x.numbers[component[FIRST_NUMBER] + 1 :]


def _stretch(x: Mixtures, component: Ints, size: int, vector: Floats, undo: bool) -> None:
    """The basis is orthonormal, so its directions can be taken one after another."""
    stretch = _centre(x, component)[2 * size :]
    for k in range(component[RANK]):
        direction = stretch[component[RANK] + k * size :]
        change = 1 / (1 + stretch[k]) - 1 if undo else stretch[k]
        add_scaled(vector, change * dot(direction, vector, size), direction, size)


def _log_proposal(x: Mixtures, block: Ints, position: Floats) -> float:
    size, total = block[SIZE], -math.inf
    white = x.scratch[2 * size :]
    for k in range(block[COMPONENTS]):
        component = _component(x, block, k)
        centre = _centre(x, component)
        scale = centre[size:]
        for i in range(size):
            white[i] = (position[i] - centre[i]) / scale[i]
        _stretch(x, component, size, white, True)
        own = -dot(white, white, size) / 2 - x.numbers[component[FIRST_NUMBER]]
        total = max(total, own) + log(1 + exp(-abs(total - own)))
    return total


def _propose(x: Mixtures, block: Ints, position: Floats, generator: int) -> None:
    size = block[SIZE]
    component = _component(x, block, int(uniform(generator) * block[COMPONENTS]))
    centre = _centre(x, component)
    scale = centre[size:]
    for i in range(size):
        position[i] = standard_normal(generator)
    _stretch(x, component, size, position, False)
    for i in range(size):
        position[i] = centre[i] + scale[i] * position[i]


def hop(m: Machine, x: Mixtures, generator: int, log_density: float) -> float:
    """One step for each block. Returns the new log density; the machine's values go stale."""
    for number in range(x.count):
        block = x.blocks[number * BLOCK_FIELDS :]
        size, nodes = block[SIZE], x.nodes[block[FIRST_PLACE] :]
        held, proposed = x.scratch, x.scratch[size:]
        _propose(x, block, proposed, generator)
        for i in range(size):
            held[i], m.values[nodes[i]] = m.values[nodes[i]], proposed[i]
        there = evaluate(m)
        odds = there - log_density + _log_proposal(x, block, held)
        odds -= _log_proposal(x, block, proposed)
        if there < math.inf and log(1 - uniform(generator)) < odds:
            log_density = there
            copy(held, proposed, size)
        for i in range(size):
            m.values[nodes[i]] = held[i]
    return log_density
