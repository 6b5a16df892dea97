"""Metropolis steps along fixed lines, which cross the local modes of a few coordinates. Compiled.

A line's first coordinate, its *pivot*, is proposed uniformly over a fixed range, or by a random
walk, which also serves in a long tail beyond that range. The others move in proportion. Both
proposals are symmetric, so any lines keep the posterior. See `slow`.
"""

from __future__ import annotations

from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, Ints, uniform
from platelet.circuit.machine import Machine
from platelet.circuit.scalar import exp, log
from platelet.inference.sampling.local import (
    Dependents,
    finite_or_impossible,
    recompute,
    total_of,
    weighted,
)

_SHARE_OF_WALKS, _LOG_OF_SHORTEST_WALK = 0.4, 2.5  # a twelfth of the range


@dataclass
class Lines:
    count: int
    tries: Ints  # on each line in one turn
    begin: Ints  # in `nodes` and `slopes`, and the end of the last line
    nodes: Ints
    slopes: Floats
    low: Floats
    high: Floats
    dependents: Dependents
    held: Floats  # room for one line


def _shift(m: Machine, x: Lines, line: int, distance: float) -> None:
    """Go that far from the held point."""
    nodes, slopes = x.nodes[x.begin[line] :], x.slopes[x.begin[line] :]
    for i in range(x.begin[line + 1] - x.begin[line]):
        m.values[nodes[i]] = x.held[i] + distance * slopes[i]
    recompute(m, x.dependents, line)


def _local_density(m: Machine, x: Lines, line: int) -> float:
    total = total_of(m, x.dependents, line)
    for k in range(x.begin[line], x.begin[line + 1]):
        total += weighted(m, x.nodes[k], x.nodes[k] + 1)
    return finite_or_impossible(total)


def _move_along(m: Machine, x: Lines, line: int, generator: int) -> None:
    for i in range(x.begin[line + 1] - x.begin[line]):
        x.held[i] = m.values[x.nodes[x.begin[line] + i]]
    least, most = x.low[line] - x.held[0], x.high[line] - x.held[0]
    accepted, proposed, log_density = 0.0, 0.0, _local_density(m, x, line)
    for _ in range(x.tries[line]):
        proposed = least + (most - least) * uniform(generator)
        if uniform(generator) < _SHARE_OF_WALKS:
            reach = (most - least) * exp(-_LOG_OF_SHORTEST_WALK * uniform(generator))
            proposed = accepted + reach * (uniform(generator) - 0.5)
        elif accepted < least or accepted > most:
            proposed = accepted
        _shift(m, x, line, proposed)
        there = _local_density(m, x, line)
        if log(1 - uniform(generator)) < there - log_density:
            accepted, log_density = proposed, there
    if accepted != proposed:
        _shift(m, x, line, accepted)


def move_along(m: Machine, x: Lines, generator: int) -> None:
    """The machine's values must be current, and stay so."""
    for line in range(x.count):
        _move_along(m, x, line, generator)
