"""What a fit reports: monitored elements, the deviance, and events to give a probability."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import AT_MOST_ONE, NONNEGATIVE, UNSET, WHOLE
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, column, join, known
from platelet.diagnostics import ModelError, Source, Span, error
from platelet.language import tree as t
from platelet.language.jags.parser import parse_fragment
from platelet.library import FUNCTIONS
from platelet.network import faults
from platelet.network.bound import Frame, Network, Variable
from platelet.network.densities import log_density
from platelet.network.tracing import NotReady, Tracer, Undefined, cells_at

DEVIANCE = "deviance"


@dataclass(frozen=True, eq=False)
class Quantity:
    """Elements of one array, in the order in which JAGS lists them."""

    name: str
    shape: tuple[int, ...]
    cells: np.ndarray
    nodes: np.ndarray  # UNSET for an element whose value is fixed
    fixed: np.ndarray

    @classmethod
    def of(
        cls, name: str, value: Value, shape: tuple[int, ...] = (), cells: np.ndarray | None = None
    ) -> Quantity:
        fixed = known(value).ravel()
        nodes = np.full(fixed.size, UNSET, np.int32)
        if isinstance(value, Nodes):
            nodes = np.where(value.circuit.op[value.ids] == p.CONSTANT, UNSET, value.ids).ravel()
        return cls(name, shape, np.zeros(1, int) if cells is None else cells, nodes, fixed)

    @cached_property
    def labels(self) -> list[str]:
        if np.prod(self.shape) == 1:
            return [self.name]
        places = np.column_stack(np.unravel_index(self.cells, self.shape)) + 1
        return [f"{self.name}[{','.join(map(str, place))}]" for place in places.tolist()]

    @property
    def varies(self) -> np.ndarray:
        return np.asarray(self.nodes != UNSET)

    def __getitem__(self, chosen: np.ndarray) -> Quantity:
        return Quantity(
            self.name, self.shape, self.cells[chosen], self.nodes[chosen], self.fixed[chosen]
        )

    def filled(self, varying: np.ndarray) -> np.ndarray:
        """Values of all the elements, along the last axis, from those of the ones that vary."""
        if self.varies.all():
            return varying
        values = np.empty((*varying.shape[:-1], self.cells.size))
        values[...] = self.fixed
        values[..., self.varies] = varying
        return values


@dataclass(frozen=True)
class Request:
    monitors: list[Quantity]
    events: list[Quantity]  # each named by its text, and 1 where it holds

    @property
    def quantities(self) -> list[Quantity]:
        return self.monitors + self.events


def request(network: Network, monitors: Iterable[str], events: Iterable[str] = ()) -> Request:
    """A monitor is a name or a subset such as `p[2, 1:3]`; one string may list several."""
    chosen: dict[str, list[np.ndarray]] = {}
    with np.errstate(all="ignore"):
        for text in split_monitors(monitors) or default_monitors(network):
            name, cells = _monitored_cells(network, text)
            chosen.setdefault(name, []).append(cells)
        return Request(
            [
                _monitor(network, name, np.unique(np.concatenate(cells)))
                for name, cells in chosen.items()
            ],
            [_event(network, text) for text in dict.fromkeys(events)],
        )


def split_monitors(texts: Iterable[str]) -> list[str]:
    """At the commas that stand outside square brackets."""
    parts = (part for text in texts for part in re.findall(r"(?:[^,\[]|\[[^\]]*\]?)+", text))
    return [part.strip() for part in parts if part.strip()]


def default_monitors(network: Network) -> list[str]:
    """The unobserved top nodes and the scalar results; failing those, every unknown."""
    unknown = [term for term in network.terms if not term.observed]
    tops = {term.variable.name for term in unknown if not term.all_parent_ids().size}
    varying = [
        name for name in dict.fromkeys(block.name for block in network.blocks)
        if name in network.variables and (network.variables[name].nodes != UNSET).any()
    ]  # fmt: skip
    chosen = [name for name in varying if name in tops or network.variables[name].size == 1]
    return (
        chosen
        or varying
        or [name for name, v in network.variables.items() if (v.owner != UNSET).any()]
    )


def _parse(text: str, origin: str) -> t.Expression:
    source = Source(origin, text)
    return parse_fragment(text, "expression", lambda start, end: Span(source, start, end))


def _trace(network: Network, expression: t.Expression) -> Tracer:
    for part in t.walk(expression):
        if isinstance(part, t.Name | t.Index) and part.name not in network.variables:
            close = faults.similar(part.name, network.variables)
            hint = f"did you mean {close}?" if close else None
            raise ModelError(
                error("unknown-monitor", f"the model has no variable {part.name}", part.span, hint)
            )
        if isinstance(part, t.Call) and part.function not in FUNCTIONS:
            raise ModelError(
                error("unknown-function", f"there is no function {part.function}", part.span)
            )
    return Tracer(network.circuit, network.variables)


def _monitored_cells(network: Network, text: str) -> tuple[str, np.ndarray]:
    if text == DEVIANCE and text not in network.variables:
        return text, np.zeros(1, int)
    reference = _parse(text, "--monitor")
    if not isinstance(reference, t.Name | t.Index):
        hint = "define it in the model with <-, and monitor that name"
        raise ModelError(
            error("unknown-monitor", f"{text} is not a variable", reference.span, hint)
        )
    tracer, variable = _trace(network, reference), network.variables[reference.name]
    with _explaining(reference):
        subscripts = tracer.subscripts(reference, variable, Frame())
    if any(isinstance(index, Nodes) for index in subscripts):
        raise ModelError(faults.not_fixed(reference))
    cells = cells_at(reference, variable, subscripts, Frame()).ravel()
    if not variable.defined[cells].any():
        raise ModelError(error("unknown-monitor", f"nothing defines {text}", reference.span))
    return reference.name, cells[variable.defined[cells]]


def _monitor(network: Network, name: str, cells: np.ndarray) -> Quantity:
    if name not in network.variables:
        return deviance(network)
    variable: Variable = network.variables[name]
    cells = variable.by_column(cells)
    return Quantity(name, variable.shape, cells, variable.nodes[cells], variable.values[cells])


def deviance(network: Network) -> Quantity:
    """As in JAGS: -2 times the log density of the data, given every unknown."""
    parts = [log_density(term) for term in network.terms if term.observed and not term.row.function]
    return Quantity.of(DEVIANCE, -2 * p.total(join([column(0.0), *parts])))


def _event(network: Network, text: str) -> Quantity:
    expression = _parse(text, "--prob")
    with _explaining(expression):
        value = _trace(network, expression).value(expression, Frame())
    truth = WHOLE | NONNEGATIVE | AT_MOST_ONE
    ids = value.ids if isinstance(value, Nodes) else network.circuit.constants(value)
    if value.ndim > 1 or network.circuit.facts[ids] & truth != truth:
        hint = "write one comparison of scalars, such as 'rho > 1', or join several with && and ||"
        raise ModelError(
            error("not-an-event", f"{text} is not true or false", expression.span, hint)
        )
    return Quantity.of(text, value)


@contextmanager
def _explaining(expression: t.Expression) -> Iterator[None]:
    try:
        yield
    except Undefined as hole:
        message = f"nothing defines {hole.variable.elements(hole.cells)}"
        raise ModelError(error("unknown-monitor", message, hole.reference.span)) from None
    except NotReady:
        message = "a function here has the wrong number of arguments, or an operator is unknown"
        raise ModelError(error("argument-count", message, expression.span)) from None
