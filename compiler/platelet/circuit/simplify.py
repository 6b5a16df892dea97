"""Rewrites made while a node is built: for less work, and for logs that do not underflow."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import AT_MOST_ONE, NONNEGATIVE, NONZERO, POSITIVE, WHOLE, Circuit
from platelet.circuit.primitives import CONSTANT, Primitive, Value

# The rows that a rewrite applies to, and how to build their replacement.
Rewrite = tuple[np.ndarray, Callable[[np.ndarray], Value]]
_UNIT = NONNEGATIVE | AT_MOST_ONE
_LAST_EXACT = 2.0**52  # up to here, adding 1 changes a number


class Operands:
    """The operands of many nodes that are about to be built, one node to a row."""

    def __init__(
        self, circuit: Circuit, ids: np.ndarray, nodes: Callable[[np.ndarray], Value]
    ) -> None:
        self.circuit, self.ids, self.nodes = circuit, ids, nodes
        self.op = circuit.op[ids]
        self.constant = self.op == CONSTANT

    @cached_property
    def values(self) -> np.ndarray:
        return self.circuit.values(self.ids)

    def at(self, rows: np.ndarray, position: int | np.ndarray = 0) -> Value:
        return self.nodes(self.ids[np.flatnonzero(rows), position])

    def inside(self, rows: np.ndarray, position: int = 0) -> Value:
        """An operand of the first operand."""
        return self.nodes(self.circuit.operand(self.ids[rows, 0], position))

    def made_by(self, primitive: Primitive) -> np.ndarray:
        return np.asarray(self.op[:, 0] == primitive.code)

    def has(self, facts: int, position: int = 0) -> np.ndarray:
        return np.asarray(self.circuit.facts[self.ids[:, position]] & facts == facts)


def rewrites(primitive: Primitive, o: Operands) -> Iterator[Rewrite]:
    if primitive is p.log:
        yield from _log(o)
    elif primitive is p.log1m:
        yield o.made_by(p.sigmoid), lambda r: -p.softplus(o.inside(r))
        yield o.made_by(p.ndtr), lambda r: p.log_ndtr(-o.inside(r))
        yield o.made_by(p.icloglog), lambda r: -p.exp(o.inside(r))
        yield o.made_by(p.exp), lambda r: p.log1mexp(o.inside(r))
        share, rest = _shares(o)
        yield share, lambda r: -p.log1p(o.inside(r) / o.nodes(rest[r]))
    elif primitive is p.power:
        yield from _power(o)
    elif primitive is p.where and not o.constant[:, 0].all():
        yield from _floors(o)
        yield from _with_a_constant(primitive, o)
    elif o.constant.any():
        yield from _with_a_constant(primitive, o)
    if primitive is p.require_less_equal:
        # The same between whole numbers, and in between it stands where a binomial density ends.
        whole = o.has(WHOLE) & o.has(WHOLE, 1) & ~(np.abs(o.values) > _LAST_EXACT).any(axis=1)
        yield whole & o.constant[:, 0], lambda r: p.require_less(o.values[r, 0] - 1, o.at(r, 1))
        yield whole, lambda r: p.require_less(o.at(r), o.at(r, 1) + 1)


def _log(o: Operands) -> Iterator[Rewrite]:
    yield o.made_by(p.exp), o.inside
    yield o.made_by(p.sigmoid), lambda r: o.inside(r) - p.softplus(o.inside(r))
    yield o.made_by(p.ndtr), lambda r: p.log_ndtr(o.inside(r))
    yield o.made_by(p.icloglog), lambda r: p.log1mexp(-p.exp(o.inside(r)))
    yield o.made_by(p.sqrt), lambda r: p.log(o.inside(r)) / 2
    share, rest = _shares(o)
    yield share, lambda r: -p.log1p(o.nodes(rest[r]) / o.inside(r))
    # Splitting the log of a long chain of products would cost its length for every link.
    split = (o.made_by(p.times) | o.made_by(p.divide)) & o.has(POSITIVE)
    if split.any():
        split[split] = _is_short_product(o.circuit, o.ids[split, 0], 3)
    yield split & o.made_by(p.times), lambda r: p.log(o.inside(r)) + p.log(o.inside(r, 1))
    yield split, lambda r: p.log(o.inside(r)) - p.log(o.inside(r, 1))


def _shares(o: Operands) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose operand is a / (a + b) with neither part negative, and each one's b.

    That is how a negative binomial is given its mean, and it rounds to 1 when a is vast.
    """
    circuit, share = o.circuit, o.made_by(p.divide)
    if not share.any():
        return share, o.ids[:, 0]
    part, whole = (np.where(share, circuit.operand(o.ids[:, 0], k), 0) for k in (0, 1))
    share &= (circuit.op[whole] == p.total.code) & (circuit.arity(whole) == 2)
    first, second = (np.where(share, circuit.operand(whole, k), 0) for k in (0, 1))
    is_first, is_second = (
        (own == part) | (circuit.values(own) == circuit.values(part)) for own in (first, second)
    )
    signed = circuit.facts[first] & circuit.facts[second] & NONNEGATIVE > 0
    return share & signed & (is_first | is_second), np.where(is_first, second, first)


def _floors(o: Operands) -> Iterator[Rewrite]:
    """ifelse(a < b, b, a) is max(a, b), which is seen to have no jump."""
    circuit, compares = o.circuit, o.made_by(p.less) | o.made_by(p.less_equal)
    small, large = (np.where(compares, circuit.operand(o.ids[:, 0], k), 0) for k in (0, 1))

    def are(position: int, ids: np.ndarray) -> np.ndarray:
        return (o.ids[:, position] == ids) | (o.values[:, position] == circuit.values(ids))

    yield compares & are(1, large) & are(2, small), lambda r: p.largest(o.nodes(o.ids[r, 1:]))
    yield compares & are(1, small) & are(2, large), lambda r: p.smallest(o.nodes(o.ids[r, 1:]))


def _is_short_product(circuit: Circuit, ids: np.ndarray, depth: int) -> np.ndarray:
    product = np.isin(circuit.op[ids], (p.times.code, p.divide.code))
    short = ~product
    if depth and product.any():
        short[product] = True
        for position in (0, 1):
            factor = circuit.operand(ids[product], position)
            positive = circuit.facts[factor] & POSITIVE == POSITIVE
            short[product] &= positive & _is_short_product(circuit, factor, depth - 1)
    return short


def _power(o: Operands) -> Iterator[Rewrite]:
    exponent = o.values[:, 1]
    yield (exponent == 0) | (o.values[:, 0] == 1), lambda r: 1.0
    yield exponent == 1, o.at
    yield exponent == 2, lambda r: o.at(r) * o.at(r)
    yield exponent == 0.5, lambda r: p.sqrt(o.at(r))
    yield np.isin(exponent, (-0.5, -1, -2)), lambda r: 1 / o.at(r) ** -exponent[r]
    # Whole powers must stay exact: they can be subscripts.
    inexact = ~(o.has(WHOLE) & o.has(WHOLE, 1))
    yield o.has(POSITIVE) & inexact, lambda r: p.exp(o.at(r, 1) * p.log(o.at(r)))


def _with_a_constant(primitive: Primitive, o: Operands) -> Iterator[Rewrite]:
    def sole(ignored: float) -> Rewrite:
        counts = o.values != ignored
        return counts.sum(axis=1) == 1, lambda r: o.at(r, counts[r].argmax(axis=1))

    if primitive is p.total:
        yield (o.values == -np.inf).any(axis=1), lambda r: -np.inf
        yield sole(0)
    elif primitive is p.times:
        yield (o.values == 0).any(axis=1), lambda r: 0.0
        yield sole(1)
    elif primitive is p.divide:
        # A whole number over a constant must round as JAGS rounds it.
        scaling = o.constant[:, 1] & (o.values[:, 1] != 0) & ~o.has(WHOLE)
        yield scaling, lambda r: o.at(r) * (1 / o.values[r, 1])
        yield (o.values[:, 0] == 0) & o.has(NONZERO, 1), lambda r: 0.0
    elif primitive is p.log_sum_exp or primitive is p.largest:
        yield sole(-np.inf)
    elif primitive is p.smallest:
        yield sole(np.inf)
    elif primitive is p.where:
        yield o.constant[:, 0], lambda r: o.at(r, np.where(o.values[r, 0] != 0, 1, 2))
    elif primitive is p.select_row:
        index = o.circuit.values(o.ids[:, 0])
        valid = (index >= 1) & (index < o.ids.shape[1]) & o.has(WHOLE)
        yield valid, lambda r: o.at(r, index[r].astype(int))
        yield o.constant[:, 0], lambda r: np.nan
    elif primitive is p.choose_row:
        possible = o.values[:, 1:] != -np.inf
        yield possible.sum(axis=1) == 1, lambda r: possible[r].argmax(axis=1) + 1.0
    elif primitive in (p.require_less, p.require_less_equal):
        small, large = o.values.T
        always_met = (small == -np.inf) | (large == np.inf) | ((small <= 0) & o.has(POSITIVE, 1))
        if primitive is p.require_less_equal:
            always_met |= ((small <= 0) & o.has(NONNEGATIVE, 1)) | (
                (large >= 1) & o.has(AT_MOST_ONE)
            )
        yield always_met, lambda r: 0.0


_ALWAYS = {
    p.exp: POSITIVE,
    p.softplus: POSITIVE,
    p.cosh: POSITIVE,
    **dict.fromkeys((p.sigmoid, p.ndtr, p.icloglog), POSITIVE | AT_MOST_ONE),
    **dict.fromkeys((p.less, p.less_equal, p.equal), _UNIT | WHOLE),
    **dict.fromkeys((p.floor, p.trunc, p.round_to_even, p.choose_row), WHOLE),
}


def facts_of(primitive: Primitive, circuit: Circuit, rows: np.ndarray) -> np.ndarray | int:
    if primitive in _ALWAYS:
        return _ALWAYS[primitive]
    facts = circuit.facts[rows]
    if primitive in (p.where, p.select_row):
        return np.bitwise_and.reduce(facts[:, 1:], axis=1)
    every = np.bitwise_and.reduce(facts, axis=1)
    if primitive is p.times:
        square = np.uint8(NONNEGATIVE) * (rows[:, 0] == rows[:, 1])
        return np.where(every & NONNEGATIVE, every, every & (NONZERO | WHOLE)) | square
    if primitive is p.total:
        some = np.bitwise_or.reduce(facts, axis=1)
        return np.where(every & NONNEGATIVE, some & POSITIVE, 0) | (every & WHOLE)
    if primitive in (p.largest, p.smallest):
        some = np.bitwise_or.reduce(facts, axis=1)
        return every | (some & (NONNEGATIVE if primitive is p.largest else AT_MOST_ONE))
    if primitive is p.divide:
        return every & POSITIVE
    if primitive in (p.sqrt, p.absolute):
        return every & NONZERO | NONNEGATIVE
    return 0
