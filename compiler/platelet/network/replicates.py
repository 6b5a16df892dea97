"""Replicates of the observed nodes, for a posterior predictive check.

A replicate is a new draw from an observed node's distribution, given its parents as they stand in
one draw of the posterior. So latent states are kept, and observed parents stay as observed.

    late ~ dinterval(t, limit);  t ~ dexp(rate)

Here `late` has no distribution of its own. The value that it censors is drawn anew, free of the
limit, and `late` follows from that. These replicates of t are compared with the *completed* data,
in which each censored t is drawn within its limits (Gelman et al. 2005). That needs no limits for
the values that were not censored, which data files often make up from the values themselves.
Observed `dround` and `dsum` are treated alike.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, broadcast, ids_of, join, known
from platelet.diagnostics import ModelError, listed
from platelet.language import tree as t
from platelet.library.distribution import INF, Noise
from platelet.network.bound import Network, Term, Variable
from platelet.network.densities import draw, log_density
from platelet.network.quantities import Quantity
from platelet.network.tracing import Ragged, Tracer, cells_at
from platelet.network.variables import variable_graph


class Replication:
    """Adds the replicates to `circuit`, which is the network's own or a copy of it."""

    def __init__(
        self, network: Network, circuit: Circuit, noise_for: Callable[[int], Noise]
    ) -> None:
        self.network, self.circuit, self.noise_for = network, circuit, noise_for
        # The node of each cell's replicate, or UNSET.
        self.nodes: dict[Variable, np.ndarray] = {}
        self.redrawn: dict[Variable, None] = {}  # in order; those with unknowns drawn anew
        self.draws: dict[Variable, list[tuple[Term, Value]]] = defaultdict(list)
        self.failed: dict[str, str] = {}  # the variables without replicates, and why
        observed = [term.on(circuit) for term in network.terms if term.observed]
        self.direct = [term for term in observed if not term.row.function]
        for term in self.direct:
            self._draw(term)
        shown = [term.variable for term in observed]
        for term in network.terms:
            if term.censoring and not term.observed and self._stands_for_data(term):
                self._draw_anew(term.variable, term.cells.ravel())
                shown.append(term.variable)
        limited = defaultdict(list)
        for term in observed:
            if term.row.confines and (subject := self._censor(term)):
                limited[term.variable, subject].append(term)
            elif term.row.function and not term.row.confines:
                self._add_up(term)
        self.unchecked = {own for (own, _), terms in limited.items() if _limits_differ(terms)}
        shown += [subject for own, subject in limited if own in self.unchecked]
        self.shown = [variable for variable in dict.fromkeys(shown) if variable in self.nodes]

    @property
    def size(self) -> int:
        return sum(int((self.nodes[variable] != UNSET).sum()) for variable in self.shown)

    def quantities(self, step: int = 1) -> tuple[list[Quantity], list[Quantity]]:
        """The replicates, and the completed data that they test; of every `step`th element."""
        replicates, completed = [], []
        for variable in self.shown:
            name, shape, nodes = variable.name, variable.shape, self.nodes[variable]
            cells = variable.by_column(np.flatnonzero(nodes != UNSET))[::step]
            replicates.append(Quantity.of(name, Nodes(self.circuit, nodes[cells]), shape, cells))
            if variable not in self.unchecked:
                own = variable.nodes[cells], variable.values[cells]
                completed.append(Quantity(name, shape, cells, *own))
        return replicates, completed

    def deviances(self) -> tuple[list[Quantity], list[Quantity]]:
        """For each variable with a density, the deviances of its replicates and of its data."""
        replicated, completed = [], []
        for variable in self.shown:
            if draws := self.draws.get(variable):
                again = [replace(term, value=value) for term, value in draws]
                replicated.append(_deviance(variable.name, again))
                completed.append(_deviance(variable.name, [term for term, _ in draws]))
        return replicated, completed

    def remarks(self) -> Iterator[str]:
        """What a reader must know of how the replicates were made."""
        latent = [
            term.variable.name
            for term in self.network.by_role()[1]
            if term.variable not in self.redrawn
            and (term.row.discrete or (term.all_parent_ids().size and term.variable.size > 1))
        ]
        states = f"latent states ({listed(latent)})" if latent else "any latent states"
        yield (
            f"the parameters and {states} were kept at their posterior draws, not redrawn: the "
            "replicates are new observations of the same units"
        )
        if censored := [own.name for own in self.redrawn if own in self.shown]:
            yield (
                f"the replicates of {listed(censored)} are not censored, so they are compared "
                "with data in which each censored value is drawn within its limits"
            )
        if behind := [own.name for own in self.redrawn if own not in self.shown]:
            yield f"{listed(behind)}, which the data only confine, had to be redrawn"
        if self.unchecked:
            yield (
                f"{listed(sorted(own.name for own in self.unchecked))} has no p-values: its "
                "limits differ between elements, and may have been set from the outcomes"
            )
        if given := self._observed_parents():
            yield f"what depends on {listed(given)} was replicated given the observed values"

    def _draw(self, term: Term) -> None:
        term = replace(term, censoring=None)
        try:
            value = draw(term, self.noise_for(len(term)), -INF, INF)
        except ModelError as fault:
            self.failed[term.variable.name] = fault.diagnostics[0].message
        else:
            self._store(term, value)
            self.draws[term.variable].append((term, value))

    def _store(self, term: Term, value: Value) -> None:
        nodes = self.nodes.setdefault(term.variable, np.full(term.variable.size, UNSET, np.int32))
        nodes[term.cells] = ids_of(self.circuit, broadcast(value, term.cells.shape))

    def _draw_anew(self, variable: Variable, cells: np.ndarray) -> np.ndarray:
        """The replicates of these cells, with UNSET for any that has no distribution."""
        for term in self.network.terms:
            if term.variable is variable and not term.observed:
                wanted = np.isin(term.cells, cells)
                if variable in self.nodes:
                    wanted &= self.nodes[variable][term.cells] == UNSET
                if (rows := np.asarray(wanted.reshape(len(term), -1).any(axis=1))).any():
                    self._draw(term[rows].on(self.circuit))
                    self.redrawn[variable] = None
        return self.nodes[variable][cells] if variable in self.nodes else np.full(1, UNSET)

    def _stands_for_data(self, term: Term) -> bool:
        """WinBUGS's I(,) censors an outcome, but it is also used to bound a parameter."""
        parents = np.concatenate([own.all_parent_ids() for own in self.network.terms])
        return term.variable.has_data or not self.network.circuit.reach(parents)[term.leaves].any()

    def _censor(self, term: Term) -> Variable | None:
        """Replicate a dinterval or a dround, and give the variable that it confines."""
        assert term.row.function
        subject = self._subject(term)
        if subject is None or ((nodes := self._draw_anew(*subject)) == UNSET).any():
            self.failed[term.variable.name] = "what it confines has no distribution of its own"
            return None
        self._store(term, term.row.function(Nodes(self.circuit, nodes), *term.parameters[1:]))
        return subject[0]

    def _subject(self, term: Term) -> tuple[Variable, np.ndarray] | None:
        """From the statement, since in the circuit an observed value is just a number."""
        assert isinstance(term.block.relation, t.Stochastic)
        reference, variables = term.block.relation.distribution.arguments[0], self.network.variables
        if not isinstance(reference, t.Name | t.Index) or reference.name not in variables:
            return None
        variable, frame = variables[reference.name], term.block.frame[term.iterations]
        try:
            subscripts = Tracer(self.circuit, variables).subscripts(reference, variable, frame)
        except Ragged:
            return None
        if any(isinstance(subscript, Nodes) for subscript in subscripts):
            return None
        cells = cells_at(reference, variable, subscripts, frame).ravel()
        return (variable, np.resize(cells, len(term))) if cells.size in (1, len(term)) else None

    def _add_up(self, term: Term) -> None:
        """Replicate a dsum from new draws of those parts that have a distribution."""
        assert term.row.function
        old = [ids_of(self.circuit, part) for part in term.parameters]
        new = np.arange(self.circuit.size, dtype=np.int32)
        for other in self.network.terms:
            if not other.observed and (own := np.isin(other.leaves, np.concatenate(old))).any():
                new[other.leaves[own]] = self._draw_anew(other.variable, other.cells[own])
        if (new == UNSET).any() or all((new[part] == part).all() for part in old):
            self.failed[term.variable.name] = "its parts have no distributions of their own"
        else:
            self._store(term, term.row.function(*(Nodes(self.circuit, new[own]) for own in old)))

    def _observed_parents(self) -> list[str]:
        graph = variable_graph(self.network.program)
        outcomes = dict.fromkeys(term.variable.name for term in self.direct)
        above: set[str] = set()
        pending = list(outcomes)
        while pending:
            parents = set(graph.parents[pending.pop()]) - above
            above |= parents
            pending += [name for name in parents if graph.nodes[name]["kind"] != "stochastic"]
        return [name for name in outcomes if name in above]


def _deviance(name: str, terms: list[Term]) -> Quantity:
    return Quantity.of(name, -2 * p.total(join([log_density(term) for term in terms])))


def _limits_differ(terms: list[Term]) -> bool:
    """Whether limits that are data differ between elements. Unknown cut points may."""
    limits = [known(term.parameters[1], 0.0) for term in terms]
    first = limits[0][0]
    return any(own[0].shape != first.shape or (own != first).any() for own in limits)
