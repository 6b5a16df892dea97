"""Constants that have no value, such as log(-1), traced back to the formula that made them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from platelet.checks.parameters import arguments, matrix_flaw
from platelet.checks.places import Place, first_true, shown, stochastic
from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET, WHOLE, Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, known
from platelet.diagnostics import Diagnostic, Severity
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.library.distribution import REAL
from platelet.network.binding import bind
from platelet.network.bound import Network, Term

# A NaN among the operands of these need not reach the result.
_CHOOSING = [f.code for f in (p.where, p.select_row, p.log_sum_exp)]
_KEEPING_INFINITY = [p.total.code, p.times.code, p.LINEAR]


def undefined_values(network: Network, data: Mapping[str, np.ndarray]) -> Iterator[Diagnostic]:
    """Each formula once: an error if a density or the data depend on it, else a warning."""
    found: dict[object, Diagnostic] = {}
    for fault in (*_in_data_block(network, data), *_in_parameters(network), *_computed(network)):
        found.setdefault(fault.span, fault)
    yield from found.values()


def _in_data_block(network: Network, data: Mapping[str, np.ndarray]) -> Iterator[Diagnostic]:
    """There a NaN would pass for a missing value. Binding the block by itself tells them apart."""
    program = network.program
    made = [network.variables.get(r.target.name) for r, _ in t.relations(program.data)]
    if any(variable and not variable.given.all() for variable in made):
        alone = bind(replace(program, data=(), model=program.data), data)
        yield from _computed(alone, "error")


def _computed(network: Network, severity: Severity = "warning") -> Iterator[Diagnostic]:
    for name in dict.fromkeys(block.name for block in network.blocks):
        if (variable := network.variables.get(name)) is None:
            continue
        bad = variable.ready & (variable.nodes == UNSET) & np.isnan(variable.values)
        if not bad.any():
            continue
        place = Place(network, network.blocks[0], 0).definer(name, int(bad.argmax()))
        if place and isinstance(relation := place.block.relation, t.Deterministic):
            yield _explained(place, relation.value, False, severity, "")


def _in_parameters(network: Network) -> Iterator[Diagnostic]:
    pool_is_finite = np.isfinite(network.circuit.pool).all()
    for infinite in (False, True):
        uses = [
            (term, written, value)
            for term in network.terms
            for written, value in (_locations(term) if infinite else _parents(term))
            if not (isinstance(value, Nodes) and pool_is_finite)
        ]
        rows = _spoilt_rows(network.circuit, [value for *_, value in uses], infinite)
        for number, row in rows.items():
            term, written, _ = uses[number]
            effect = f"; {term.describe(row)} depends on it"
            yield _explained(Place.of(network, term, row), written, infinite, "error", effect)


def _parents(term: Term) -> Iterator[tuple[t.Expression, Value]]:
    yield from ((written, value) for _, _, written, value in arguments(term))
    bounds, values = stochastic(term).bounds, term.truncation or term.censoring
    if bounds and values:
        pairs = zip((bounds.lower, bounds.upper), values, strict=True)
        yield from ((written, value) for written, value in pairs if written)


def _locations(term: Term) -> Iterator[tuple[t.Expression, Value]]:
    """Unknown means of data, which an infinite covariate ruins. A rate may be exp(-infinity)."""
    for _, domain, written, value in arguments(term):
        if term.observed and domain is REAL and isinstance(value, Nodes) and not term.row.function:
            yield written, value


def _spoilt_rows(circuit: Circuit, values: list[Value], infinite: bool) -> dict[int, int]:
    """For values that are certainly NaN (or infinite) in some pass, their number and that pass."""
    is_bad, found = np.isinf if infinite else np.isnan, {}
    roots = [np.zeros((3, 0), np.int32)]
    for number, value in enumerate(values):
        if isinstance(value, Nodes):
            rows = np.arange(len(value)).repeat(value.ids[0].size)
            roots.append(np.stack(np.broadcast_arrays(value.ids.ravel(), number, rows)))
        elif (bad := is_bad(value)).any():
            found[number] = first_true(bad)[0]
    frontier = np.concatenate(roots, axis=1)
    seen = np.zeros(circuit.size if frontier.size else 0, bool)
    while frontier.size:
        frontier = frontier[:, np.unique(frontier[0], return_index=True)[1]]
        ids = frontier[0]
        seen[ids], op = True, circuit.op[ids]
        for _, number, row in frontier[:, (op == p.CONSTANT) & is_bad(circuit.values(ids))].T[:100]:
            found.setdefault(int(number), int(row))
        passing = np.isin(op, _KEEPING_INFINITY) if infinite else ~np.isin(op, _CHOOSING)
        reader, read = circuit.edges(ids)
        # An unknown indicator may switch the spoilt part off, since zero times anything is zero.
        switch = (circuit.op[read] != p.CONSTANT) & (circuit.facts[read] & WHOLE != 0)
        passing[reader[switch & (op[reader] == p.times.code)]] = False
        kept = passing[reader] & ~seen[read]
        frontier = np.vstack([read[kept], frontier[1:, reader[kept]]])
    return found


def _origin(place: Place, expression: t.Expression, infinite: bool) -> tuple[Place, t.Expression]:
    """The innermost formula that is spoilt although its operands are sound."""
    circuit = place.network.circuit
    for _ in range(1000):  # a long recurrence is not followed to its start
        if isinstance(expression, t.Name | t.Index):
            if (cells := place.cells(expression)) is None:
                break
            value = place.network.variables[expression.name].read(circuit, cells)
            row = _spoilt_rows(circuit, [value], infinite).get(0)
            definer = None if row is None else place.definer(expression.name, cells[row])
            if definer is None:
                break
            place, expression = definer, t.right_side(definer.block.relation)[0]
            continue
        spoilt = (
            operand
            for operand in t.operands(expression)
            if (own := place.value(operand)) is not None and _spoilt_rows(circuit, [own], infinite)
        )
        if (inner := next(spoilt, None)) is None:
            break
        expression = inner
    return place, expression


def _explained(
    place: Place, expression: t.Expression, infinite: bool, severity: Severity, effect: str
) -> Diagnostic:
    place, expression = _origin(place, expression, infinite)
    value, why = place.value(expression), place.given(expression)
    spoilt = np.zeros(0) if value is None else known(value)[np.isinf(known(value))]
    state = (
        shown(spoilt[0]) if infinite and len(spoilt) else "infinite" if infinite else "undefined"
    )
    hint = "correct the data, or change the formula so that it has a value for all of them"
    match expression:
        case t.Call("inverse" | "logdet" as function, (argument,)):
            matrix = place.value(argument)
            if matrix is not None and matrix.ndim == 3 and (flaw := matrix_flaw(known(matrix))):
                why = f", as {expression_text(argument)} {flaw[1]}"
            hint = f"{function}() needs a symmetric positive definite matrix"
    message = f"{place.name(expression)} is {state}{place.when}{why}{effect}"
    return Diagnostic(severity, "undefined-value", message, expression.span, hint)
