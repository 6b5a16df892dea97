"""Metropolis steps along fixed lines, which cross the local modes of a few coordinates. Compiled.

A line's first coordinate, its *pivot*, is proposed uniformly over a fixed range, and the others
move in proportion. The proposal is symmetric, so any lines keep the posterior. See `slow`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, Ints, uniform
from platelet.circuit.kernels import evaluate
from platelet.circuit.machine import Machine
from platelet.circuit.scalar import log


@dataclass
class Lines:
    count: int
    tries: int  # on each line in one iteration
    begin: Ints  # in `nodes` and `slopes`, and the end of the last line
    nodes: Ints
    slopes: Floats
    low: Floats
    high: Floats
    held: Floats  # room for one line


def _try_line(m: Machine, x: Lines, line: int, generator: int, log_density: float) -> float:
    nodes, slopes, v = x.nodes[x.begin[line] :], x.slopes[x.begin[line] :], m.values
    size, low, high = x.begin[line + 1] - x.begin[line], x.low[line], x.high[line]
    if v[nodes[0]] < low or v[nodes[0]] > high:
        return log_density
    shift = low + (high - low) * uniform(generator) - v[nodes[0]]
    for i in range(size):
        x.held[i] = v[nodes[i]]
        v[nodes[i]] += shift * slopes[i]
    there = evaluate(m)
    if there < math.inf and log(1 - uniform(generator)) < there - log_density:
        return there
    for i in range(size):
        v[nodes[i]] = x.held[i]
    return log_density


def move_along(m: Machine, x: Lines, generator: int) -> None:
    """The machine's values go stale."""
    log_density = evaluate(m)
    for _ in range(x.tries):
        for line in range(x.count):
            log_density = _try_line(m, x, line, generator, log_density)
