"""Constants that have no value, such as log(-1), traced back to the formula that made them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from platelet.checks.origins import SATURATING, may_be_spoilt, origin, spoilt_rows
from platelet.checks.parameters import arguments, matrix_flaw
from platelet.checks.places import Place, shown, stochastic
from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, known
from platelet.diagnostics import Diagnostic, Severity
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.network.binding import bind
from platelet.network.bound import Network, Term, take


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
    suspect = may_be_spoilt(network.circuit)
    for infinite in (False, True) if suspect else (False,):
        parameters = partial(_unknown_parameters, network) if infinite else _parents
        uses = [
            (term, written, value)
            for term in network.terms
            for written, value in parameters(term)
            if suspect or not isinstance(value, Nodes)
        ]
        rows = spoilt_rows(network.circuit, [value for *_, value in uses], infinite)
        for number, row in rows.items():
            term, written, _ = uses[number]
            effect = f"; {term.describe(row)} depends on it"
            yield _explained(Place.of(network, term, row), written, infinite, "error", effect)
    for term in network.terms:
        if suspect and term.observed:
            yield from _at_a_limit(network, term)


def _parents(term: Term) -> Iterator[tuple[t.Expression, Value]]:
    yield from ((written, value) for _, _, written, value in arguments(term))
    bounds, values = stochastic(term).bounds, term.truncation or term.censoring
    if bounds and values:
        pairs = zip((bounds.lower, bounds.upper), values, strict=True)
        yield from ((written, value) for written, value in pairs if written)


def _unknown_parameters(network: Network, term: Term) -> Iterator[tuple[t.Expression, Value]]:
    """Those that an infinite covariate ruins. A cut point or a prediction may be infinite."""
    if term.row.function or not (term.observed or network.informed[term.leaves].all()):
        return
    for name, _, written, value in arguments(term):
        if isinstance(value, Nodes) and name != "cuts":
            yield written, value


def _at_a_limit(network: Network, term: Term) -> Iterator[Diagnostic]:
    """A probability or a rate that a link makes of an infinite predictor, such as b * log(0).

    Whatever b is, the probability is 0 or 1. That is an error for an observation that neither
    allows, and otherwise fixes the sign of b.
    """
    circuit = network.circuit
    for written, value in _unknown_parameters(network, term):
        if (row := spoilt_rows(circuit, [value], True, through_links=True).get(0)) is None:
            continue
        impossible = None
        if term.row.discrete and term.row.is_scalar and value is term.parameters[0]:
            # Only the counts that need a parameter off its limits: 0 < y < n, or y > 0.
            upper = known(term.row.bounds(term.parameters)[1])
            inside = np.flatnonzero((term.value > 0) & (term.value < upper))
            if inside.size and term.row.name in ("dbin", "dpois"):
                own = take(value, inside)
                first = _first_at_a_limit(own) if isinstance(own, Nodes) else None
                impossible = None if first is None else int(inside[first])
        row = row if impossible is None else impossible
        place = Place.of(network, term, row)
        effect = f"; so {place.name(written)} is at a limit of its range"
        if impossible is None:
            effect += f", and {term.describe(row)} may rule out every prior value of one sign"
        else:
            effect += f", where {term.describe(row)} = {shown(term.value[row])} cannot occur"
        yield _explained(place, written, True, "warning" if impossible is None else "error", effect)


def _first_at_a_limit(value: Nodes) -> int | None:
    """The first iteration whose value is a link's inverse of infinity, or a multiple of one."""
    circuit, rows, ids = value.circuit, np.arange(len(value)), value.ids
    product = circuit.op[ids] == p.times.code
    reader, factors = circuit.edges(ids[product])
    is_exp = circuit.op[factors] == p.exp.code
    rows = np.concatenate([rows, rows[product][reader[is_exp]]])
    ids = np.concatenate([ids, factors[is_exp]])
    linked = np.isin(circuit.op[ids], SATURATING)
    if not linked.any():
        return None
    found = spoilt_rows(circuit, [Nodes(circuit, circuit.operand(ids[linked]))], True).get(0)
    return None if found is None else int(rows[linked][found])


def _explained(
    place: Place, expression: t.Expression, infinite: bool, severity: Severity, effect: str
) -> Diagnostic:
    def spoilt(value: Value) -> int | None:
        return spoilt_rows(place.network.circuit, [value], infinite).get(0)

    place, expression = origin(place, expression, spoilt) or (place, expression)
    value, why = place.value(expression), place.given(expression)
    ends = np.zeros(0) if value is None else known(value)[np.isinf(known(value))]
    state = shown(ends[0]) if infinite and len(ends) else "infinite" if infinite else "undefined"
    hint = "correct the data, or change the formula so that it has a value for all of them"
    match expression:
        case t.Call("inverse" | "logdet" as function, (argument,)):
            matrix = place.value(argument)
            if matrix is not None and matrix.ndim == 3 and (flaw := matrix_flaw(known(matrix))):
                why = f", as {expression_text(argument)} {flaw[1]}"
            hint = f"{function}() needs a symmetric positive definite matrix"
    message = f"{place.name(expression)} is {state}{place.when}{why}{effect}"
    return Diagnostic(severity, "undefined-value", message, expression.span, hint)
