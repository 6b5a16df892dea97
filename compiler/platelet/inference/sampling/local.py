"""Recompute only the nodes that depend on a few inputs, and their part of the log density."""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.jit.language import Ints, inline
from platelet.circuit.kernels import NO_SLOPES, execute
from platelet.circuit.machine import COUNT, FIRST_NODE, RUN_FIELDS, Machine


@dataclass(frozen=True)
class Dependents:
    """For each *owner*, a site or a line, the runs of the tape that depend on its inputs."""

    runs: Ints
    begin: Ints
    count: Ints


def list_dependents(
    found: Ints, count: int, begin: Ints, readers: Ints, seen: Ints, mark: int
) -> int:
    """Extend the `count` nodes in `found` by all that is computed from them."""
    done = 0
    while done < count:
        for k in range(begin[found[done]], begin[found[done] + 1]):
            if seen[readers[k]] != mark:
                seen[readers[k]] = mark
                found[count] = readers[k]
                count += 1
        done += 1
    return count


@inline
def runs_of(d: Dependents, owner: int) -> Ints:
    return d.runs[d.begin[owner] * RUN_FIELDS :]


@inline
def recompute(m: Machine, d: Dependents, owner: int) -> None:
    execute(m, runs_of(d, owner), d.count[owner], NO_SLOPES)


@inline
def weighted(m: Machine, first: int, end: int) -> float:
    weight, values, total = m.weight, m.values, 0.0
    for node in range(first, end):
        total += weight[node] * values[node] if weight[node] != 0 else 0.0
    return total


@inline
def finite_or_impossible(log_density: float) -> float:
    return log_density if abs(log_density) < math.inf else -math.inf


@inline
def total_of(m: Machine, d: Dependents, owner: int) -> float:
    """Without the weights of the inputs themselves."""
    total = 0.0
    for r in range(d.count[owner]):
        run = runs_of(d, owner)[r * RUN_FIELDS :]
        total += weighted(m, run[FIRST_NODE], run[FIRST_NODE] + run[COUNT])
    return total
