"""A compiled random search for a state of positive density, one site at a time."""

from __future__ import annotations

import math

from platelet.circuit import primitives
from platelet.circuit.jit.language import uniform
from platelet.circuit.machine import COUNT, FIRST_NODE, FIRST_OPERAND, OP, RUN_FIELDS, Machine
from platelet.circuit.scalar import exp, log, standard_normal
from platelet.inference.sampling.gibbs import Sites, move_to
from platelet.inference.sampling.local import runs_of

_REQUIRE_LESS, _REQUIRE_LESS_EQUAL = (
    primitives.require_less.code,
    primitives.require_less_equal.code,
)
_TRIES = 8  # at each site in one round
# What a broken condition costs: a little as such, and more the further its two sides are apart.
_FOR_EACH, _FOR_LOG_GAP, _FOR_UNKNOWN_GAP = 0.3, 2.0, 3.0


def _violation(m: Machine, s: Sites, site: int) -> float:
    """How far the site's surroundings are from having a positive density."""
    total = 0.0
    for r in range(s.dependents.count[site]):
        run = runs_of(s.dependents, site)[r * RUN_FIELDS :]
        for i in range(run[COUNT]):
            node = run[FIRST_NODE] + i
            if m.weight[node] == 0 or abs(m.values[node]) < math.inf:
                continue
            total += _FOR_EACH
            if run[OP] == _REQUIRE_LESS or run[OP] == _REQUIRE_LESS_EQUAL:
                sides = m.args[run[FIRST_OPERAND] + 2 * i :]
                gap = m.values[sides[0]] - m.values[sides[1]] + (run[OP] == _REQUIRE_LESS)
                total += _FOR_LOG_GAP * log(1 + gap) if gap < math.inf else _FOR_UNKNOWN_GAP
    return total


def _shift(discrete: int, held: float, generator: int) -> float:
    """Of a size that varies over several orders of magnitude."""
    if not discrete:
        return exp(1 - 5 * uniform(generator)) * standard_normal(generator)
    shift = exp(-6 * uniform(generator)) * (10 + abs(held)) * standard_normal(generator)
    return math.floor(shift) + (shift >= 0)


def repair(m: Machine, s: Sites, generator: int, temperature: float) -> None:
    """One round of random moves towards a valid state, at the sites next to a violation."""
    for site in range(s.count):
        before = _violation(m, s, site)
        for _ in range(_TRIES):
            if before == 0:
                break
            held = m.values[s.node[site]]
            moved = held + _shift(s.discrete[site], held, generator)
            move_to(m, s, site, min(max(moved, s.first[site]), s.last[site]))
            after = _violation(m, s, site)
            allowance = -temperature * log(1 - uniform(generator)) if s.discrete[site] else 0.0
            if after < before + allowance:
                before = after
            else:
                move_to(m, s, site, held)
