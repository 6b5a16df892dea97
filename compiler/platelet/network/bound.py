"""What binding data to a model yields. Facts about elements are arrays, never objects."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from platelet import memory
from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, moved
from platelet.diagnostics import Diagnostic
from platelet.language import tree as t
from platelet.language.jags.printer import number_text
from platelet.library import Distribution


class Variable:
    """An array of the model. A *cell* is an element's position in the flattened (C order) array."""

    def __init__(self, name: str, shape: tuple[int, ...], data: np.ndarray | None = None) -> None:
        self.name, self.shape, self.size = name, shape, math.prod(shape)
        memory.require(memory.BOUND_ELEMENT * self.size)
        self.values = np.full(self.size, np.nan) if data is None else np.array(data, float).ravel()
        self.given = ~np.isnan(self.values)  # by the data or the data block
        self.has_data = data is not None
        self.nodes = np.full(self.size, UNSET, np.int32)  # in the circuit, unless constant
        self.owner = np.full(self.size, UNSET, np.int32)  # the block that defines the element
        self.owner_iteration = np.zeros(self.size, np.int32)
        self.ready = self.given.copy()

    @property
    def defined(self) -> np.ndarray:
        return self.given | (self.owner != UNSET)

    def read(self, circuit: Circuit, cells: np.ndarray) -> Value:
        ids = np.array(self.nodes[cells])
        constant = ids == UNSET
        if constant.all():
            return self.values[cells]
        if constant.any():
            ids[constant] = circuit.constants(self.values[cells[constant]])
        return Nodes(circuit, ids)

    def element(self, cell: int) -> str:
        """The element's name as JAGS spells it."""
        if self.size == 1:
            return self.name
        return element_name(self.name, [int(k) + 1 for k in np.unravel_index(cell, self.shape)])

    def elements(self, cells: np.ndarray, most: int = 4) -> str:
        """Names for a message, with ranges collapsed."""
        if self.size == 1:
            return self.name
        places = np.column_stack(np.unravel_index(np.unique(cells), self.shape)) + 1
        return collapsed(self.name, places, most)

    def by_column(self, cells: np.ndarray) -> np.ndarray:
        """The cells in the order in which JAGS lists them."""
        shape = self.shape or (1,)
        return cells[
            np.argsort(np.ravel_multi_index(np.unravel_index(cells, shape), shape, order="F"))
        ]


def element_name(name: str, subscripts: Iterable[float]) -> str:
    return f"{name}[{','.join(number_text(float(k)) for k in subscripts)}]"


def collapsed(name: str, places: np.ndarray, most: int = 4) -> str:
    """Sorted, distinct rows of subscripts, written as boxes such as y[6:400]."""

    def box(rows: np.ndarray) -> str:
        ends = zip(
            map(number_text, rows.min(axis=0)), map(number_text, rows.max(axis=0)), strict=True
        )
        return f"{name}[{','.join(a if a == b else f'{a}:{b}' for a, b in ends)}]"

    if len(places) == np.prod(np.ptp(places, axis=0) + 1.0):
        return box(places)
    follows = (np.diff(places, axis=0) == np.eye(places.shape[1])[-1]).all(axis=1)
    ends = [0, *np.flatnonzero(~follows)[:most] + 1, len(places)][: most + 1]
    text = ", ".join(box(places[a:b]) for a, b in pairwise(ends))
    return text + (f" and {len(places) - ends[-1]:,} more" if ends[-1] < len(places) else "")


@dataclass(frozen=True)
class Frame:
    """Some iterations through the loops around a statement, with each counter's value in them."""

    iterations: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int32))
    counters: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.iterations)

    def __getitem__(self, rows: np.ndarray) -> Frame:
        return Frame(self.iterations[rows], {name: v[rows] for name, v in self.counters.items()})

    def where(self, row: int) -> str:
        """' when i = 2, j = 3', or nothing outside loops."""
        said = ", ".join(f"{name} = {number_text(v[row])}" for name, v in self.counters.items())
        return f" when {said}" if said else ""


@dataclass(eq=False)
class Block:
    """A relation in all the iterations of its loops."""

    index: int
    relation: t.Relation
    loops: tuple[t.Loop, ...]
    frame: Frame = field(default_factory=Frame)
    # Groups of iterations of one shape, with the cells that they define: (iterations, *shape).
    parts: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    operands: int = 0  # that it has added to the circuit

    @property
    def name(self) -> str:
        return self.relation.target.name


def take(value: Value, rows: np.ndarray) -> Value:
    """Some iterations of a value, which may be the same in all of them."""
    return value if len(value) == 1 else value[rows]


@dataclass(frozen=True, eq=False)
class Term:
    """Iterations of a `~` that have one shape and are all observed, or all not.

    Every value has a leading axis as long as `iterations`, or of length 1.
    """

    block: Block
    variable: Variable
    iterations: np.ndarray
    cells: np.ndarray
    row: Distribution
    observed: bool
    value: Value  # the data, or leaves of the circuit
    parameters: tuple[Value, ...]
    truncation: tuple[Value, Value] | None = None  # inclusive bounds, which renormalise
    censoring: tuple[Value, Value] | None = None  # inclusive bounds, which do not

    def __len__(self) -> int:
        return len(self.iterations)

    def __getitem__(self, rows: np.ndarray) -> Term:
        chosen = self._mapped(lambda value: take(value, rows))
        return replace(
            chosen, iterations=self.iterations[rows], cells=self.cells[rows], value=self.value[rows]
        )

    def on(self, circuit: Circuit) -> Term:
        return self._mapped(lambda value: moved(value, circuit))

    def _mapped(self, change: Callable[[Value], Value]) -> Term:
        def pair(bounds: tuple[Value, Value] | None) -> tuple[Value, Value] | None:
            return bounds and (change(bounds[0]), change(bounds[1]))

        return replace(
            self, value=change(self.value), parameters=tuple(map(change, self.parameters)),
            truncation=pair(self.truncation), censoring=pair(self.censoring),
        )  # fmt: skip

    @property
    def leaves(self) -> np.ndarray:
        return self.value.ids

    def parent_ids(self) -> np.ndarray:
        """For each iteration, the nodes among its parameters and bounds: (iterations, count)."""
        values = (*self.parameters, *(self.truncation or ()), *(self.censoring or ()))
        ids = [v.ids.reshape(len(v), -1) for v in values if isinstance(v, Nodes)]
        spread = [np.broadcast_to(row, (len(self), row.shape[1])) for row in ids]
        return np.concatenate([np.zeros((len(self), 0), np.int32), *spread], axis=1)

    def all_parent_ids(self) -> np.ndarray:
        values = (*self.parameters, *(self.truncation or ()), *(self.censoring or ()))
        ids = [v.ids.ravel() for v in values if isinstance(v, Nodes)]
        return np.concatenate([np.zeros(0, np.int32), *ids])

    def describe(self, row: int) -> str:
        return self.variable.elements(np.ravel(self.cells[row]))


@dataclass
class Network:
    """A model with its data. It is complete only if `faults` holds no error."""

    program: t.Program
    circuit: Circuit
    variables: dict[str, Variable]
    blocks: list[Block]
    terms: list[Term]
    faults: list[Diagnostic]
    refusals: list[Diagnostic]  # why a model that is not at fault cannot be run

    @cached_property
    def informed(self) -> np.ndarray:
        """A mask of the nodes that have data at or below them. Other unknowns merely predict."""
        roots = [term.all_parent_ids() for term in self.terms if term.observed]
        roots += [
            term.leaves.ravel() for term in self.terms if term.censoring and not term.observed
        ]
        return self.circuit.reach(np.concatenate([np.zeros(0, np.int32), *roots]), parents=True)

    def by_role(self) -> tuple[list[Term], list[Term], list[Term]]:
        """The observed terms, those of the parameters, and those that merely predict."""
        observed, parameters, predictive = [], [], []
        for term in self.terms:
            if term.observed:
                observed.append(term)
                continue
            informed = self.informed[term.leaves.reshape(len(term), -1)[:, 0]]
            parameters += [term[informed]] if informed.any() else []
            predictive += [] if informed.all() else [term[~informed]]
        return observed, parameters, predictive
