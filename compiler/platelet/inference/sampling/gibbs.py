"""Compiled updates of one unknown, or of a pair, that recompute only the nodes that depend on it.

A *site* is an unknown that is updated in this way.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.jit.language import Bytes, Floats, Ints, inline, uniform
from platelet.circuit.machine import COUNT, FIRST_NODE, RUN_FIELDS, Machine
from platelet.circuit.scalar import exp, log
from platelet.inference.sampling.local import (
    Dependents,
    finite_or_impossible,
    recompute,
    runs_of,
    total_of,
    weighted,
)

MOST_ENUMERATED = 16  # values; a slice step takes about 7 evaluations, and mixes less well
_MOST_STEPS_OUT = 10
_MOST_SHRINKINGS = 200  # enough to close any interval to rounding error
_SHARE_OF_WHOLE_RANGES = 0.25
_SHARE_OF_LEAPS, _LOG_OF_LONGEST_LEAP = 0.25, 10.0  # any values are exact; this reaches 22,000
_WIDTH_OVER_MOVE = 3.0  # two uniform points in a slice lie a third of its width apart


@dataclass
class Sums:
    """Sums of counts that the density reads. An *entry* is the place of a site in one of them."""

    begin: Ints  # the first entry of each sum, and the end of the last
    site: Ints  # of each entry
    sign: Floats
    sum: Ints
    site_begin: Ints  # in `site_entries`
    site_entries: Ints


@dataclass
class Sites:
    count: int
    node: Ints
    discrete: Bytes
    first: Floats
    last: Floats
    dependents: Dependents
    sums: Sums
    width: Floats  # of each site's slice
    weights: Floats  # room for MOST_ENUMERATED numbers


def local_density(m: Machine, s: Sites, site: int) -> float:
    """The part of the log density that the site touches."""
    own = weighted(m, s.node[site], s.node[site] + 1)
    return finite_or_impossible(own + total_of(m, s.dependents, site))


def _pair_density(m: Machine, s: Sites, a: int, b: int) -> float:
    """The part that either site touches. The runs of each are in the order of their nodes."""
    total = weighted(m, s.node[a], s.node[a] + 1) + weighted(m, s.node[b], s.node[b] + 1)
    d = s.dependents
    of_a, of_b, left_a, left_b = runs_of(d, a), runs_of(d, b), d.count[a], d.count[b]
    counted = 0  # the end of the nodes that are in the total
    while left_a + left_b > 0:
        from_a = left_b == 0
        if left_a > 0 and left_b > 0:
            from_a = of_a[FIRST_NODE] < of_b[FIRST_NODE]
        run = of_a if from_a else of_b
        end = run[FIRST_NODE] + run[COUNT]
        total += weighted(m, max(counted, run[FIRST_NODE]), end)
        counted = max(counted, end)
        if from_a:
            of_a, left_a = of_a[RUN_FIELDS:], left_a - 1
        else:
            of_b, left_b = of_b[RUN_FIELDS:], left_b - 1
    return finite_or_impossible(total)


def assign(m: Machine, s: Sites, site: int, value: float) -> None:
    if value != m.values[s.node[site]]:
        m.values[s.node[site]] = value
        recompute(m, s.dependents, site)


@inline
def _is_allowed(s: Sites, site: int, value: float) -> bool:
    return value >= s.first[site] and value <= s.last[site]


def move_to(m: Machine, s: Sites, site: int, position: float) -> float:
    """Returns the local density there."""
    value = math.floor(position) if s.discrete[site] else position
    if not _is_allowed(s, site, value):
        return -math.inf
    assign(m, s, site, value)
    return local_density(m, s, site)


def _enumerate(m: Machine, s: Sites, site: int, generator: int) -> None:
    count = int(s.last[site] - s.first[site]) + 1
    current = int(m.values[s.node[site]] - s.first[site])
    top, total = -math.inf, 0.0
    for k in range(count):
        s.weights[k] = move_to(m, s, site, s.first[site] + (current + k) % count)
        top = max(top, s.weights[k])
    for k in range(count):
        s.weights[k] = exp(s.weights[k] - top)
        total += s.weights[k]
    left, chosen = uniform(generator) * total, 0
    for k in range(count):
        chosen = k if s.weights[k] > 0 and left >= 0 else chosen
        left -= s.weights[k]
    assign(m, s, site, s.first[site] + (current + chosen) % count)


def _slice(m: Machine, s: Sites, site: int, generator: int, learning: float) -> None:
    """Neal's stepping out and shrinking. A whole number stands for the unit interval above it."""
    held, width = m.values[s.node[site]], s.width[site]
    origin = held + (uniform(generator) if s.discrete[site] else 0.0)
    level = local_density(m, s, site) + log(1 - uniform(generator))
    low = origin - width * uniform(generator)
    high = low + width
    down = int(_MOST_STEPS_OUT * uniform(generator))
    up = _MOST_STEPS_OUT - 1 - down
    # Now and then start from the whole range, to reach modes that stepping out would not.
    if s.last[site] - s.first[site] < math.inf and uniform(generator) < _SHARE_OF_WHOLE_RANGES:
        low, high, down, up = s.first[site], s.last[site] + 1, 0, 0
    for _ in range(down):
        if not move_to(m, s, site, low) > level:
            break
        low -= width
    for _ in range(up):
        if not move_to(m, s, site, high) > level:
            break
        high += width
    for _ in range(_MOST_SHRINKINGS):
        position = low + (high - low) * uniform(generator)
        if move_to(m, s, site, position) >= level:
            s.width[site] += learning * (_WIDTH_OVER_MOVE * abs(position - origin) - width)
            return
        if position < origin:
            low = position
        else:
            high = position
    assign(m, s, site, held)


@inline
def _log_chance_of_leap(distance: float) -> float:
    share = log(1 + 1 / distance) / _LOG_OF_LONGEST_LEAP
    return (
        0.0
        if distance == 0
        else (log(share) if log(distance + 1) < _LOG_OF_LONGEST_LEAP else -math.inf)
    )


def _leap(m: Machine, s: Sites, site: int, generator: int) -> None:
    """A Metropolis step between a count's least value and any other, even on a log scale.

    A zero-inflated count has a gap there that no slice crosses.
    """
    held, least = m.values[s.node[site]], s.first[site]
    far = math.floor(exp(_LOG_OF_LONGEST_LEAP * uniform(generator)))
    there, back = (far if held == least else 0.0), held - least
    if _log_chance_of_leap(there) == -math.inf:
        return
    level = local_density(m, s, site) + log(1 - uniform(generator))
    odds = _log_chance_of_leap(back) - _log_chance_of_leap(there)
    if not move_to(m, s, site, least + there) + odds > level:
        assign(m, s, site, held)


@inline
def _one_of(begin: Ints, owner: int, generator: int) -> int:
    return begin[owner] + int(uniform(generator) * (begin[owner + 1] - begin[owner]))


def _exchange(m: Machine, s: Sites, a: int, generator: int) -> None:
    """A Metropolis step that moves two parts of a sum and keeps the sum.

    Where the sum is observed, exactly or closely, neither part can move far alone.
    """
    sums = s.sums
    entry = sums.site_entries[_one_of(sums.site_begin, a, generator)]
    other = _one_of(sums.begin, sums.sum[entry], generator)
    b = sums.site[other]
    longest = min(min(s.width[a], s.width[b]), s.last[a] - s.first[a])
    shift = 1 + math.floor(longest * uniform(generator) * uniform(generator))
    shift = shift if uniform(generator) < 0.5 else -shift
    old_a, old_b = m.values[s.node[a]], m.values[s.node[b]]
    new_a, new_b = old_a + shift * sums.sign[entry], old_b - shift * sums.sign[other]
    if a == b or not (_is_allowed(s, a, new_a) and _is_allowed(s, b, new_b)):
        return
    level = _pair_density(m, s, a, b) + log(1 - uniform(generator))
    assign(m, s, a, new_a)
    assign(m, s, b, new_b)
    if not _pair_density(m, s, a, b) > level:
        assign(m, s, a, old_a)
        assign(m, s, b, old_b)


def sweep(m: Machine, s: Sites, generator: int, learning: float) -> None:
    """Update the sites. The machine's values must be current, and stay so."""
    for site in range(s.count):
        if s.last[site] - s.first[site] < MOST_ENUMERATED:
            _enumerate(m, s, site, generator)
        else:
            _slice(m, s, site, generator, learning)
            if s.discrete[site] and uniform(generator) < _SHARE_OF_LEAPS:
                _leap(m, s, site, generator)
        if s.sums.site_begin[site + 1] > s.sums.site_begin[site]:
            _exchange(m, s, site, generator)
