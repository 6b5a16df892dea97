"""One iteration of a statement, for messages that speak of the user's own elements and numbers."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, is_constant, known
from platelet.diagnostics import ModelError
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.network.bound import Block, Frame, Network, Term
from platelet.network.tracing import NotReady, Ragged, Tracer, Undefined, cells_at

UNTRACEABLE = (ModelError, NotReady, Ragged, Undefined)
_MOST_SHOWN = 6
_MOST_FOLLOWED = 6  # formulas, in search of the data behind a value


def shown(value: float) -> str:
    if np.isnan(value):
        return "undefined"
    if np.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    short = f"{value + 0.0:.8g}"
    # 1.0000000001 must not read as the 1 that would have been valid.
    return repr(float(value)) if float(short) != value and float(short).is_integer() else short


def shown_all(values: np.ndarray) -> str:
    numbers = [shown(value) for value in np.ravel(values)[:_MOST_SHOWN]]
    if np.size(values) == 1:
        return numbers[0]
    return f"({', '.join(numbers)}{', ...' * (np.size(values) > _MOST_SHOWN)})"


def listed(words: list[str], joint: str = "and") -> str:
    return f" {joint} ".join([", ".join(words[:-1]), words[-1]] if words[1:] else words)


@dataclass(frozen=True)
class Place:
    network: Network
    block: Block
    number: int  # of the iteration

    @classmethod
    def of(cls, network: Network, term: Term, row: int) -> Place:
        return cls(network, term.block, int(term.iterations[row]))

    @property
    def frame(self) -> Frame:
        return self.block.frame[np.array([self.number])]

    @property
    def when(self) -> str:
        return self.frame.where(0)

    @property
    def _tracer(self) -> Tracer:
        return Tracer(self.network.circuit, self.network.variables)

    def value(self, expression: t.Expression) -> Value | None:
        try:
            return self._tracer.value(expression, self.frame)
        except UNTRACEABLE:
            return None

    def cells(self, expression: t.Expression) -> np.ndarray | None:
        """The elements that the expression names, if it is a variable or a part of one."""
        if not isinstance(expression, t.Name | t.Index) or expression.name in self.frame.counters:
            return None
        if (variable := self.network.variables.get(expression.name)) is None:
            return None
        try:
            subscripts = self._tracer.subscripts(expression, variable, self.frame)
            return cells_at(expression, variable, subscripts, self.frame).ravel()
        except UNTRACEABLE:
            return None

    def name(self, expression: t.Expression) -> str:
        """`n[3]` for `n[i]`; any other expression as it is written."""
        if isinstance(expression, t.Index) and (cells := self.cells(expression)) is not None:
            return self.network.variables[expression.name].elements(cells)
        return expression_text(expression)

    def given(self, expression: t.Expression) -> str:
        """', as x[3] = -1': the known variables inside a formula, and the data behind them."""
        said: dict[str, None] = {}
        for place, reference in self.inputs(expression):
            value = place.value(reference)
            if value is not None and is_constant(value).all():
                said[f"{place.name(reference)} = {shown_all(known(value))}"] = None
        return f", as {listed([*said][:3])}" if said else ""

    def inputs(self, expression: t.Expression) -> Iterator[tuple[Place, t.Reference]]:
        """The variables that a formula reads, nearest first, and those that they are made from."""
        pending = deque([(self, expression)])
        for _ in range(_MOST_FOLLOWED):
            if not pending:
                return
            place, formula = pending.popleft()
            for reference in t.references(formula):
                if (cells := place.cells(reference)) is None:
                    continue
                if reference is not expression:
                    yield place, reference
                if cells.size == 1 and (definer := place.definer(reference.name, cells[0])):
                    pending.append((definer, t.right_side(definer.block.relation)[0]))

    def defining(self, expression: t.Expression) -> t.Deterministic | None:
        """The statement that computes the element which the expression names."""
        if (
            not isinstance(expression, t.Name | t.Index)
            or (cells := self.cells(expression)) is None
        ):
            return None
        definer = self.definer(expression.name, cells[0])
        return cast(t.Deterministic, definer.block.relation) if definer else None

    def is_unknown(self, expression: t.Expression) -> bool:
        """Whether the expression names an element that is drawn with ~ and has no data."""
        is_reference = isinstance(expression, t.Name | t.Index)
        varies = is_reference and isinstance(self.value(expression), Nodes)
        return varies and not self.defining(expression)

    def definer(self, name: str, cell: int) -> Place | None:
        """The iteration that computes an element with <-."""
        variable = self.network.variables[name]
        if variable.owner[cell] < 0:
            return None
        block = self.network.blocks[variable.owner[cell]]
        if not isinstance(block.relation, t.Deterministic):
            return None
        return Place(self.network, block, int(variable.owner_iteration[cell]))


def stochastic(term: Term) -> t.Stochastic:
    assert isinstance(term.block.relation, t.Stochastic)
    return term.block.relation


def first_true(mask: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(mask.argmax(), mask.shape)))
