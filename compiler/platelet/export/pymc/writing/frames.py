"""The iterations of a statement laid out along axes, so that its loops become broadcasting."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from platelet.export.pymc.code import EVERY, Code, Shape, shifted, subscript
from platelet.language import tree as t

COUNTER_LIMITS = (0.0, 2.0**24)  # low enough that the product of two counters stays an integer


@dataclass(frozen=True)
class Axis:
    size: int
    values: Mapping[str, ast.expr]  # of each counter along it, from 0
    ends: tuple[t.Expression, t.Expression] | None = None  # if it is one loop over a range


@dataclass(frozen=True)
class Frame:
    axes: tuple[Axis, ...] = ()
    scalars: Mapping[str, Code] = field(default_factory=dict)  # counters that have one value
    key: object = None  # the same for frames of the same iterations

    @property
    def shape(self) -> Shape:
        return tuple(axis.size for axis in self.axes)

    @property
    def unvarying(self) -> Shape:
        return (1,) * len(self.axes)

    @property
    def varying(self) -> list[str]:
        return [counter for axis in self.axes for counter in axis.values]

    @property
    def counters(self) -> list[str]:
        return [*self.scalars, *self.varying]

    def axes_in(self, expression: t.Expression | None) -> set[int]:
        names = {reference.name for reference in t.references(expression)} if expression else set()
        return {k for k, axis in enumerate(self.axes) if names & {*axis.values}}

    def only(self, axes: Iterable[int]) -> Frame:
        return Frame(tuple(self.axes[k] for k in sorted(axes)), self.scalars)

    def counter(self, name: str) -> Code:
        """Its values, from 1."""
        for k, axis in enumerate(self.axes):
            if name in axis.values:
                node = subscript(axis.values[name], [EVERY, *[None] * (len(self.axes) - k - 1)])
                lead = (*self.unvarying[:k], axis.size, *self.unvarying[k + 1 :])
                return shifted(Code(node, lead, kind="int", limits=COUNTER_LIMITS), 1)
        return shifted(replace(self.scalars[name], lead=self.unvarying), 1)
