"""Bounds on the values that a node can take, by interval arithmetic.

The bounds are sure but need not be tight: an operation without a rule here may give any value.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import AT_MOST_ONE, NONNEGATIVE
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes
from platelet.network.bound import Network, Term

Range = tuple[float, float]
_ANY: Range = (-math.inf, math.inf)
_MOST_NODES = 200_000  # that are looked at, one by one: about a second's work
_DEEPEST = 200  # well within Python's limit on recursion
# Where it is defined, each of these rises or falls in each argument, so its extremes lie at ends.
_MONOTONE = (
    p.times, p.sqrt, p.exp, p.expm1, p.log, p.log1p, p.log1m, p.softplus, p.sigmoid, p.icloglog,
    p.ndtr, p.ndtri, p.tanh, p.arctan, p.arcsin, p.arccos, p.floor, p.trunc, p.round_to_even,
)  # fmt: skip


class Ranges:
    def __init__(self, network: Network) -> None:
        self.circuit = network.circuit
        self.unknown = [term for term in network.terms if not term.observed]
        self.found: dict[int, Range] = {}

    def is_bounded(self, node: int) -> bool:
        with np.errstate(all="ignore"):
            return all(map(math.isfinite, self.of(node)))

    def of(self, node: int, depth: int = 0) -> Range:
        if node not in self.found:
            low, high = _ANY
            if depth < _DEEPEST and len(self.found) < _MOST_NODES:
                low, high = self._computed(node, lambda other: self.of(other, depth + 1))
            facts = self.circuit.facts[node]
            low = np.fmax(low, 0.0 if facts & NONNEGATIVE else -math.inf)
            high = np.fmin(high, 1.0 if facts & AT_MOST_ONE else math.inf)
            self.found[node] = float(low), float(high)
        return self.found[node]

    def _computed(self, node: int, of: Callable[[int], Range]) -> Range:
        """An end that is NaN is unknown."""
        code = int(self.circuit.op[node])
        if code == p.CONSTANT:
            value = float(self.circuit.values(np.array(node)))
            return value, value
        if code == p.LEAF:
            return self._support(node, of)
        primitive, operands = p.BY_CODE.get(code), self._operands(node)
        if primitive in (p.sin, p.cos):
            return -1.0, 1.0
        if primitive is p.divide and self._is_part(operands[0], operands[1], of):
            return 0.0, 1.0
        if primitive in (p.where, p.select_row):
            lows, highs = zip(*map(of, operands[1:]), strict=True)
            return min(lows), max(highs)
        ranges = [of(operand) for operand in operands]
        if primitive in (p.total, p.largest, p.smallest):
            low, high = primitive(np.array(ranges).T)
            return low, high
        if primitive is p.absolute:
            return 0.0, max(map(abs, ranges[0]))
        if primitive is p.power and ranges[0][0] < 0:
            ranges[0] = 0.0, max(map(abs, ranges[0]))
            size = np.max([p.power(*corner) for corner in product(*ranges)])
            return -size, size
        if primitive is p.divide and ranges[1][0] <= 0 <= ranges[1][1]:
            return _ANY
        if primitive and primitive in (*_MONOTONE, p.divide, p.power):
            corners = [primitive(*corner) for corner in product(*ranges)]
            return np.min(corners), np.max(corners)
        return _ANY

    def _operands(self, node: int) -> list[int]:
        start = self.circuit.start
        return list(self.circuit.args[start[node] : start[node + 1]].tolist())

    def _is_part(self, part: int, whole: int, of: Callable[[int], Range]) -> bool:
        """Whether `whole` adds `part` to other terms, none negative, as in a / (a + b)."""
        terms, pending = set(), [whole]
        while pending:
            if (node := pending.pop()) not in terms:
                terms.add(node)
                is_sum = self.circuit.op[node] == p.total.code and node != part
                pending += self._operands(node) if is_sum else []
        return part in terms and all(of(node)[0] >= 0 for node in terms)

    def _support(self, leaf: int, of: Callable[[int], Range]) -> Range:
        for term in self.unknown:
            if (places := np.argwhere(term.leaves == leaf)).size:
                own, place = term[places[0, :1]], (0, *places[0, 1:])
                ends = [
                    [_range_at(bound, own, place, of) for bound in bounds]
                    for bounds in (own.row.bounds(own.parameters), own.truncation, own.censoring)
                    if bounds
                ]
                return max(lower[0] for lower, _ in ends), min(upper[1] for _, upper in ends)
        return _ANY


def _range_at(
    bound: Value, term: Term, place: tuple[int, ...], of: Callable[[int], Range]
) -> Range:
    if isinstance(bound, Nodes):
        return of(int(np.broadcast_to(bound.ids, term.leaves.shape)[place]))
    value = float(np.broadcast_to(bound, term.leaves.shape)[place])
    return value, value
