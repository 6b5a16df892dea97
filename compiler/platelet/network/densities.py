"""The log density of a term, and draws from it, with its truncation taken into account."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from platelet.circuit.primitives import Value
from platelet.circuit.values import broadcast, maximum, minimum
from platelet.diagnostics import ModelError, error
from platelet.library.distribution import Condition, Noise, Unsupported, constrained, is_bound
from platelet.network.bound import Term
from platelet.network.relations import half_open


@contextmanager
def refusing(term: Term) -> Iterator[None]:
    try:
        yield
    except Unsupported as reason:
        raise ModelError(error("unsupported", str(reason), term.block.relation.span)) from None


def limit_conditions(term: Term) -> list[Condition]:
    """What T(,) and censoring ask of the value. WinBUGS ignores the censoring of data."""
    lower, upper = term.truncation or (None if term.observed else term.censoring) or (None, None)
    conditions = []
    if lower is not None and is_bound(lower):
        conditions.append(Condition(lower, term.value, False, "the value is below its lower bound"))
    if upper is not None and is_bound(upper):
        conditions.append(Condition(term.value, upper, False, "the value is above its upper bound"))
    return conditions


def conditions_of(term: Term) -> list[Condition]:
    row, parameters = term.row, term.parameters
    return [
        *row.parameter_conditions(parameters),
        *row.value_conditions(term.value, parameters),
        *limit_conditions(term),
    ]


def log_density(term: Term) -> Value:
    """One for each iteration."""
    with refusing(term):
        density = term.row.density(term.value, *term.parameters) - _log_normaliser(term)
        return broadcast(constrained(density, conditions_of(term)), (len(term),))


def log_probability(term: Term, after: Value, upto: Value) -> Value:
    """Of a value between the two, for each iteration."""
    with refusing(term):
        mass = term.row.log_mass(*_within(term, after, upto), term.parameters) - _log_normaliser(
            term
        )
        valid = list(term.row.parameter_conditions(term.parameters))
        return broadcast(constrained(mass, valid), (len(term),))


def draw(term: Term, noise: Noise, after: Value, upto: Value) -> Value:
    with refusing(term):
        drawn = term.row.sample(noise, term.parameters, *_within(term, after, upto))
        return broadcast(drawn, term.cells.shape)


def _within(term: Term, after: Value, upto: Value) -> tuple[Value, Value]:
    lower, upper = half_open(term.row, term.truncation or term.censoring)
    return maximum(after, lower), minimum(upto, upper)


def _log_normaliser(term: Term) -> Value:
    if term.truncation is None or not term.row.proper:
        return 0.0
    return term.row.log_mass(*half_open(term.row, term.truncation), term.parameters)
