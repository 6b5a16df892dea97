"""Which dimensions of a model's arrays run over the same things, and which values pick from them.

    rate[s] <- exp(u[s]);  y[i] ~ dpois(rate[site[i]])

Here the values of `site` pick from the first dimension of `rate`, and that dimension runs in step
with the first of `u`. This is read off the syntax tree, before any data are bound, because it
decides how the labels in the data are coded.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from platelet.language import tree as t
from platelet.library import FUNCTIONS
from platelet.network.graphs import DisjointSets


class Axis(NamedTuple):
    variable: str
    dimension: int  # from 0


class Values(NamedTuple):
    """The values of a variable, taken as codes."""

    variable: str


class _Counter(NamedTuple):
    """A loop counter within one relation. Two relations may share a loop and nothing else."""

    relation: int
    name: str


# The distributions whose value, or whose categories, run in step with their first parameter.
_VECTOR_VALUED = (
    "dmnorm",
    "dmnorm.vcov",
    "dmt",
    "ddirch",
    "ddirich",
    "dmulti",
    "spatial.exp",
    "car.proper",
)


class Axes:
    """Two partitions of the axes and values of a model.

    `same_array` joins values that subscript one dimension, or that are copied or compared.
    `in_step` also joins the dimensions that one relation walks through together.
    """

    def __init__(self, program: t.Program, ranks: Mapping[str, int]) -> None:
        """`ranks` are the numbers of dimensions of the data."""
        self.same_array, self.in_step = DisjointSets(), DisjointSets()
        relations = list(t.relations(program.data + program.model))
        self.ranks = {own.name: len(own.shape) for own in program.declarations} | dict(ranks)
        for relation, _ in relations:
            for part in t.walk(relation.target, *t.right_side(relation)):
                if isinstance(part, t.Index) and part.subscripts != (None,):
                    self.ranks[part.name] = len(part.subscripts)
                elif isinstance(part, t.Index):
                    self.ranks.setdefault(part.name, 1)
        for number, (relation, loops) in enumerate(relations):
            self._counters = {loop.counter: _Counter(number, loop.counter) for loop in loops}
            self._read(relation)

    def _read(self, relation: t.Relation) -> None:
        target = relation.target
        if isinstance(relation, t.Deterministic):
            along = self._open_axes(relation.value)
            self.ranks.setdefault(target.name, len(along))
            self._align(self._open_axes(target), along)
            if not relation.link:
                self._identify(Values(target.name), *self._codes(relation.value))
            return
        along = next(iter([self._open_axes(part) for part in t.right_side(relation)]), [])
        if relation.distribution.function in _VECTOR_VALUED:
            self.ranks.setdefault(target.name, 1)
            self._align(self._open_axes(target), along)
            return
        self._open_axes(target)
        if relation.distribution.function == "dcat" and len(along) == 1 and along[0]:
            self._identify(Values(target.name), along[0])

    def _open_axes(self, expression: t.Expression) -> list[Axis | None]:
        """Link what the expression links, and give the axis behind each dimension of its value."""
        if isinstance(expression, t.Name):
            rank = 0 if expression.name in self._counters else self.ranks.get(expression.name, 0)
            return [Axis(expression.name, k) for k in range(rank)]
        if isinstance(expression, t.Index):
            axes = (Axis(expression.name, k) for k in range(len(expression.subscripts)))
            return [
                own
                for axis, subscript in zip(axes, expression.subscripts, strict=True)
                for own in self._subscript(axis, subscript)
            ]
        operands = t.operands(expression)
        each = [self._open_axes(operand) for operand in operands]
        if compares(expression):
            self._identify(*(code for operand in operands for code in self._codes(operand)))
        if not _is_elementwise(expression):
            return []
        widest = max(each, key=len, default=[])
        for own in each:
            self._align(widest, own)
        return widest

    def _subscript(self, axis: Axis, subscript: t.Expression | None) -> list[Axis | None]:
        match subscript:
            case None | t.Binary(":", t.Number(1)):
                return [axis]
            case t.Binary(":"):
                return [None]
        self._identify(axis, *self._codes(subscript))
        return self._open_axes(subscript)

    def _codes(self, expression: t.Expression) -> list[Hashable]:
        """Whose values the expression hands on unchanged."""
        return [self._counters.get(own.name, Values(own.name)) for own in handed_on(expression)]

    def _identify(self, *members: Hashable) -> None:
        self.in_step.union(*members)
        self.same_array.union(*(own for own in members if not isinstance(own, _Counter)))

    def _align(self, first: Sequence[Axis | None], second: Sequence[Axis | None]) -> None:
        for pair in zip(first, second, strict=True) if len(first) == len(second) else ():
            self.in_step.union(*filter(None, pair))


def handed_on(expression: t.Expression) -> list[t.Reference]:
    """The references of which the expression is a copy, or between which it chooses."""
    match expression:
        case t.Name() | t.Index():
            return [expression]
        case t.Call("ifelse", (_, *choices)) | t.Call("c", (*choices,)):
            return [reference for choice in choices for reference in handed_on(choice)]
    return []


def compares(expression: t.Expression) -> bool:
    match expression:
        case t.Binary("==" | "!=") | t.Call("equals"):
            return True
    return False


def _is_elementwise(expression: t.Expression) -> bool:
    if isinstance(expression, t.Call):
        return expression.function in FUNCTIONS and FUNCTIONS[expression.function].elementwise
    return not (isinstance(expression, t.Binary) and expression.operator in (":", "%*%"))
