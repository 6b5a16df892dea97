"""What every check is given."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platelet.language import tree as t
from platelet.network.bound import Network
from platelet.network.graphs import Digraph

Looped = tuple[t.Relation, tuple[t.Loop, ...]]


@dataclass(frozen=True)
class Subject:
    program: t.Program
    graph: Digraph[str]
    data: Mapping[str, np.ndarray]
    network: Network | None  # None without data
    running: bool
    names_are_sound: bool = True  # otherwise binding has passed over some statements
    spare_columns: Collection[str] = ()  # unused, but in a table of which the model reads others

    @cached_property
    def relations(self) -> list[Looped]:
        return list(t.relations(self.program.data + self.program.model))

    @cached_property
    def stochastic(self) -> list[t.Stochastic]:
        return [relation for relation, _ in self.relations if isinstance(relation, t.Stochastic)]

    @cached_property
    def loops(self) -> list[t.Loop]:
        found, pending = [], list(reversed(self.program.data + self.program.model))
        while pending:
            if isinstance(statement := pending.pop(), t.Loop):
                found.append(statement)
                pending += reversed(statement.body)
        return found

    def expressions(self) -> Iterator[t.Expression]:
        """Every expression and all its parts, once. A distribution's call is not one."""
        for declaration in self.program.declarations:
            yield from t.walk(*declaration.shape)
        yield from t.walk(*(loop.over for loop in self.loops))
        for relation, _ in self.relations:
            yield from t.walk(relation.target, *t.right_side(relation))

    def definitions(self, name: str) -> list[t.Relation]:
        own = self.graph.nodes[name]["relations"] if name in self.graph else ()
        return [relation for relation, _ in own]

    def is_given(self, name: str) -> bool:
        """Whether the data hold all of it."""
        return name in self.data and not np.isnan(self.data[name]).any()


def literal(expression: t.Expression | None) -> float | None:
    match expression:
        case t.Number(value):
            return value
        case t.Unary("-", t.Number(value)):
            return -value
    return None
