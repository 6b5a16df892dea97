"""Carry out some iterations of a relation: store what `<-` computes, and record each `~`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import AT_MOST_ONE, NONNEGATIVE, POSITIVE, UNSET, WHOLE, groups
from platelet.circuit.linalg import cholesky, diagonal, transpose
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, broadcast, is_constant, known, rearrange
from platelet.diagnostics import ModelError, error
from platelet.language import tree as t
from platelet.library import DISTRIBUTIONS, LINKS, Distribution
from platelet.library.distribution import INF, Unsupported
from platelet.library.families import ranked_parameters, value_shape
from platelet.library.functions import ShapeError, flat
from platelet.library.partly_observed import SPLITTABLE, split
from platelet.network import faults
from platelet.network.bound import Block, Frame, Term, Variable, take
from platelet.network.tracing import NotReady, Tracer, aligned, dropped

# Given the shape of the right side, the variable and the cells that the iterations define.
Destination = Callable[[tuple[int, ...]], tuple[Variable, np.ndarray]]


def row_of(relation: t.Relation) -> Distribution | None:
    return (
        DISTRIBUTIONS.get(relation.distribution.function)
        if isinstance(relation, t.Stochastic)
        else None
    )


def is_computed(relation: t.Relation) -> bool:
    """Whether the parents decide the value of an unobserved element."""
    row = row_of(relation)
    return isinstance(relation, t.Deterministic) or bool(row and row.function)


@dataclass
class Relations:
    tracer: Tracer
    # The data block has a generator, and draws each of its unknowns once.
    generator: np.random.Generator | None
    terms: list[Term] = field(default_factory=list)

    def carry_out(self, block: Block, frame: Frame, destination: Destination) -> None:
        relation = block.relation
        if isinstance(relation, t.Stochastic):
            try:
                self._stochastic(block, relation, frame, destination)
            except Unsupported as reason:
                raise ModelError(
                    error("unsupported", str(reason), relation.distribution.span)
                ) from None
            return
        if relation.link and relation.link not in LINKS:
            raise NotReady
        value = self.tracer.value(relation.value, frame)
        variable, cells = _fitting(block, destination, value.shape[1:])
        if variable.given[cells].any():
            raise ModelError(
                faults.observed_deterministic(
                    block, variable.elements(cells[variable.given[cells]])
                )
            )
        store(variable, cells, LINKS[relation.link](value) if relation.link else value)

    def _stochastic(
        self, block: Block, relation: t.Stochastic, frame: Frame, destination: Destination
    ) -> None:
        call, row = relation.distribution, row_of(relation)
        if row is None or len(call.arguments) != (
            max(1, len(call.arguments)) if row.variadic else len(row.parameters)
        ):
            raise NotReady  # the check of names reports these
        values = [self.tracer.value(argument, frame) for argument in call.arguments]
        try:
            parameters, shape = _parameters(row, call, values)
        except ShapeError as needed:
            shapes = [value.shape[1:] for value in values]
            raise ModelError(
                faults.wrong_shape(call.span, call.function, str(needed), shapes)
            ) from None
        bounds = self._bounds(relation.bounds, row, frame)
        variable, cells = _fitting(block, destination, tuple(n for n in shape if n != 1))
        cells, iterations = cells.reshape(len(frame), *shape), frame.iterations
        if row.variadic and shape:  # a sum of arrays is a sum for each element
            parameters = [
                rearrange(np.ravel, broadcast(value, cells.shape)) for value in parameters
            ]
            cells, iterations = cells.ravel(), iterations.repeat(cells[0].size)
        given = variable.given[cells].reshape(len(cells), -1)
        if (partly := given.any(axis=1) & ~given.all(axis=1)).any():
            if row.name not in SPLITTABLE:
                raise ModelError(faults.partly_observed(block, variable.elements(cells[partly][0])))
            whole = Term(
                block,
                variable,
                iterations,
                cells,
                row,
                True,
                variable.values[cells],
                tuple(parameters),
            )
            self._record_in_parts(whole[np.flatnonzero(partly)])
        # JAGS takes I(,) only where the parameters are fixed, and then as truncation.
        kind = relation.bounds.kind if relation.bounds else None
        truncated = kind == "T" or (kind == "I" and all(is_constant(v).all() for v in parameters))
        for observed in (True, False):
            if (rows := np.flatnonzero((given[:, 0] == observed) & ~partly)).size:
                chosen = bounds and (take(bounds[0], rows), take(bounds[1], rows))
                term = Term(
                    block,
                    variable,
                    iterations[rows],
                    cells[rows],
                    row,
                    observed,
                    variable.values[cells[rows]]
                    if observed
                    else Nodes(self.tracer.circuit, variable.nodes[cells[rows]]),
                    tuple(take(value, rows) for value in parameters),
                    chosen if truncated else None,
                    None if truncated else chosen,
                )
                self._record(term)

    def _record_in_parts(self, term: Term) -> None:
        """For each pattern of missing elements, a term for the data and one for the rest."""
        variable = term.variable
        if isinstance(matrix := term.parameters[1], np.ndarray) and not _is_definite(matrix):
            self.terms.append(term)  # as it is written, for the check of parameters to explain
            return
        for rows in groups(variable.given[term.cells]):
            own = term[rows]
            seen = variable.given[own.cells[0]]
            marginal, conditional = split(own.row, own.value, seen, own.parameters)
            observed, missing = own.cells[:, seen], own.cells[:, ~seen]
            self._record(
                replace(own, cells=observed, value=own.value[:, seen], parameters=marginal)
            )
            leaves = Nodes(self.tracer.circuit, variable.nodes[missing])
            self._record(
                replace(own, cells=missing, observed=False, value=leaves, parameters=conditional)
            )

    def _bounds(
        self, bounds: t.Bounds | None, row: Distribution, frame: Frame
    ) -> tuple[Value, Value] | None:
        if bounds is None or (bounds.lower is None and bounds.upper is None):
            return None
        if not row.truncatable:
            raise ModelError(
                error("cannot-truncate", f"{row.name} cannot take {bounds.kind}(,)", bounds.span)
            )
        lower, upper = (
            np.array([absent]) if written is None else self.tracer.value(written, frame)
            for written, absent in ((bounds.lower, -INF), (bounds.upper, INF))
        )
        if lower.ndim > 1 or upper.ndim > 1:
            shapes = lower.shape[1:], upper.shape[1:]
            raise ModelError(
                faults.wrong_shape(bounds.span, f"{bounds.kind}(,)", "scalars", shapes)
            )
        return lower, upper

    def _record(self, term: Term) -> None:
        generator, row = self.generator, term.row
        if term.observed:
            self.terms.append(term)
        elif row.function:
            store(term.variable, term.cells, row.function(*term.parameters))
        elif generator:
            after, upto = half_open(row, term.truncation or term.censoring)
            drawn = row.sample(
                lambda shape: generator.random((len(term), *shape)), term.parameters, after, upto
            )
            store(term.variable, term.cells, drawn)
        else:
            self._describe_leaves(term)
            self.terms.append(term)

    def _describe_leaves(self, term: Term) -> None:
        circuit, row, leaves = self.tracer.circuit, term.row, term.leaves
        lower, upper = (known(bound) for bound in row.bounds(term.parameters))
        if term.truncation:
            lower, upper = (
                np.fmax(lower, known(term.truncation[0])),
                np.fmin(upper, known(term.truncation[1])),
            )
        above_zero = POSITIVE if row.is_scalar and not row.discrete else NONNEGATIVE
        circuit.facts[leaves] = (
            (lower >= 0) * above_zero | (upper <= 1) * AT_MOST_ONE | row.discrete * WHOLE
        )
        siblings = leaves.reshape(len(term), -1)
        reads = np.concatenate(
            [term.parent_ids(), siblings[:, : 0 if row.is_scalar else None]], axis=1
        )
        if reads.size:
            circuit.set_parents(siblings, circuit.append(p.total.code, reads, 0)[:, None])


def _is_definite(matrices: np.ndarray) -> bool:
    symmetric = np.allclose(matrices, transpose(matrices), 1e-7, 1e-7)
    return symmetric and bool((diagonal(cholesky(matrices)) > 0).all())


def half_open(row: Distribution, bounds: tuple[Value, Value] | None) -> tuple[Value, Value]:
    """Inclusive bounds as (after, up to)."""
    if bounds is None:
        return -INF, INF
    lower, upper = bounds
    return (-p.floor(-lower) - 1 if row.discrete else lower), upper


def store(variable: Variable, cells: np.ndarray, value: Value) -> None:
    variable.values[cells], variable.ready[cells] = known(value), True
    if isinstance(value, Nodes):
        variable.nodes[cells] = np.where(is_constant(value), UNSET, value.ids)


def _fitting(
    block: Block, destination: Destination, shape: tuple[int, ...]
) -> tuple[Variable, np.ndarray]:
    variable, cells = destination(shape)
    if cells.shape[1:] != shape:
        raise ModelError(faults.wrong_target(block, cells.shape[1:], shape))
    return variable, cells


def _parameters(
    row: Distribution, call: t.Call, values: list[Value]
) -> tuple[list[Value], tuple[int, ...]]:
    if call.function == "sum":
        return [flat(v)[:, k] for v in values for k in range(flat(v).shape[1])], ()
    if row.variadic:
        return aligned(values), max(dropped(value).shape[1:] for value in values)
    parameters = ranked_parameters(row, values)
    return parameters, value_shape(row, parameters)
