"""Compiled updates of one unknown at a time, each recomputing only the nodes that depend on it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit import primitives
from platelet.circuit.jit.language import Bytes, Floats, Ints, uniform
from platelet.circuit.kernels import NO_SLOPES, execute
from platelet.circuit.machine import RUN_FIELDS, Machine
from platelet.circuit.scalar import exp, log
from platelet.inference.sampling.nuts import normal

MOST_ENUMERATED = 16
_MOST_STEPS_OUT = 10
_SHARE_OF_WHOLE_RANGES = 0.25
_WALL_LESS, _WALL_LESS_EQUAL = primitives.wall_less.code, primitives.wall_less_equal.code


@dataclass
class Sites:
    count: int
    node: Ints
    discrete: Bytes
    first: Floats
    last: Floats
    runs: Ints
    run_begin: Ints
    run_count: Ints
    width: Floats  # of each site's slice
    weights: Floats  # room for MOST_ENUMERATED numbers


def dependents(node: int, begin: Ints, readers: Ints, seen: Ints, found: Ints) -> int:
    """List the node and all that is computed from it."""
    found[0] = node
    done, count = 0, 1
    while done < count:
        for k in range(begin[found[done]], begin[found[done] + 1]):
            if seen[readers[k]] != node + 1:
                seen[readers[k]] = node + 1
                found[count] = readers[k]
                count += 1
        done += 1
    return count


def _local_density(m: Machine, s: Sites, site: int) -> float:
    """The part of the log density that the site touches."""
    weight, values = m.weight, m.values
    total = weight[s.node[site]] * values[s.node[site]]
    for r in range(s.run_begin[site], s.run_begin[site] + s.run_count[site]):
        first = s.runs[r * RUN_FIELDS + 1]
        for node in range(first, first + s.runs[r * RUN_FIELDS + 2]):
            total += weight[node] * values[node] if weight[node] != 0 else 0.0
    return total if abs(total) < math.inf else -math.inf


def _move_to(m: Machine, s: Sites, site: int, position: float) -> float:
    value = math.floor(position) if s.discrete[site] else position
    if value < s.first[site] or value > s.last[site]:
        return -math.inf
    if value != m.values[s.node[site]]:
        m.values[s.node[site]] = value
        execute(m, s.runs[s.run_begin[site] * RUN_FIELDS :], s.run_count[site], NO_SLOPES)
    return _local_density(m, s, site)


def _enumerate(m: Machine, s: Sites, site: int, generator: int) -> None:
    count = int(s.last[site] - s.first[site]) + 1
    current = int(m.values[s.node[site]] - s.first[site])
    top, total = -math.inf, 0.0
    for k in range(count):
        s.weights[k] = _move_to(m, s, site, s.first[site] + (current + k) % count)
        top = max(top, s.weights[k])
    for k in range(count):
        s.weights[k] = exp(s.weights[k] - top)
        total += s.weights[k]
    left, chosen = uniform(generator) * total, 0
    for k in range(count):
        chosen = k if s.weights[k] > 0 and left >= 0 else chosen
        left -= s.weights[k]
    _move_to(m, s, site, s.first[site] + (current + chosen) % count)


def _slice(m: Machine, s: Sites, site: int, generator: int, learning: float) -> None:
    """Neal's stepping out and shrinking. A whole number stands for the unit interval above it."""
    held, width = m.values[s.node[site]], s.width[site]
    origin = held + (uniform(generator) if s.discrete[site] else 0.0)
    level = _local_density(m, s, site) + log(1 - uniform(generator))
    low = origin - width * uniform(generator)
    high = low + width
    down = int(_MOST_STEPS_OUT * uniform(generator))
    up = _MOST_STEPS_OUT - 1 - down
    # Now and then start from the whole range, to reach modes that stepping out would not.
    if s.last[site] - s.first[site] < math.inf and uniform(generator) < _SHARE_OF_WHOLE_RANGES:
        low, high, down, up = s.first[site], s.last[site] + 1, 0, 0
    for _ in range(down):
        if not _move_to(m, s, site, low) > level:
            break
        low -= width
    for _ in range(up):
        if not _move_to(m, s, site, high) > level:
            break
        high += width
    for _ in range(200):
        position = low + (high - low) * uniform(generator)
        if _move_to(m, s, site, position) >= level:
            s.width[site] += learning * (3 * abs(position - origin) - width)
            return
        if position < origin:
            low = position
        else:
            high = position
    _move_to(m, s, site, held)


def sweep(m: Machine, s: Sites, generator: int, learning: float) -> None:
    """Update every site. The machine's values must be current, and stay so."""
    for site in range(s.count):
        if s.last[site] - s.first[site] < MOST_ENUMERATED:
            _enumerate(m, s, site, generator)
        else:
            _slice(m, s, site, generator, learning)


def _violation(m: Machine, s: Sites, site: int) -> float:
    """How far the site's surroundings are from having a positive density."""
    total = 0.0
    for r in range(s.run_begin[site], s.run_begin[site] + s.run_count[site]):
        run = s.runs[r * RUN_FIELDS :]
        for i in range(run[2]):
            if m.weight[run[1] + i] == 0 or abs(m.values[run[1] + i]) < math.inf:
                continue
            total += 0.3
            if run[0] == _WALL_LESS or run[0] == _WALL_LESS_EQUAL:
                gap = m.values[m.args[run[4] + 2 * i]] - m.values[m.args[run[4] + 2 * i + 1]]
                total += 2 * log(1 + gap) if gap < math.inf else 3.0
    return total


def repair(m: Machine, s: Sites, generator: int, temperature: float) -> None:
    """One round of random moves towards a valid state, at the sites next to a violation."""
    for site in range(s.count):
        before = _violation(m, s, site)
        for _ in range(8):
            if before == 0:
                break
            held = m.values[s.node[site]]
            size = (
                exp(-6 * uniform(generator)) * (10 + abs(held))
                if s.discrete[site]
                else exp(1 - 5 * uniform(generator))
            )
            shift = size * normal(generator)
            if s.discrete[site]:
                shift = math.floor(shift) + (shift >= 0)
            _move_to(m, s, site, min(max(held + shift, s.first[site]), s.last[site]))
            after = _violation(m, s, site)
            allowance = -temperature * log(1 - uniform(generator)) if s.discrete[site] else 0.0
            if after < before + allowance:
                before = after
            else:
                _move_to(m, s, site, held)
