"""Values that their distribution cannot produce, whatever the unknowns turn out to be."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from platelet.checks.parameters import arguments, broken, matrix_flaw, with_numbers
from platelet.checks.places import Place, first_true, listed, shown, shown_all, stochastic
from platelet.circuit.values import known
from platelet.diagnostics import Diagnostic, error
from platelet.language import tree as t
from platelet.language.jags.printer import distribution_text
from platelet.library.distribution import Unsupported
from platelet.network.bound import Network, Term

_ORDINARY = 0.37  # stands in for an unknown: valid as a probability, a weight or a scale
_CODE = "outside-support"


@dataclass(frozen=True)
class Breach:
    """`bad` marks elements, or whole iterations, of a term's value."""

    code: str
    bad: np.ndarray
    reason: str  # about the first of them
    hint: str | None = None


def impossible_data(network: Network, term: Term) -> Iterator[Diagnostic]:
    if term.observed and (breach := first_breach(network, term)):
        span = stochastic(term).target.span
        yield error(breach.code, describe(network, term, breach), span, breach.hint)


def first_breach(network: Network, term: Term) -> Breach | None:
    """For a term whose value is numbers, with NaN where there is none to judge."""
    numbers = with_numbers(term)
    return next((breach for test in _TESTS for breach in test(network, numbers)), None)


def describe(network: Network, term: Term, breach: Breach) -> str:
    at = first_true(breach.bad)
    cells, others = np.ravel(term.cells[at]), term.cells[breach.bad][1:]
    when = Place.of(network, term, at[0]).when
    message = (
        f"{term.variable.elements(cells)} is {shown_all(term.value[at])}{when}, but {breach.reason}"
    )
    return message + (f"; likewise {term.variable.elements(others)}" if others.size else "")


def _infinite(network: Network, term: Term) -> Iterator[Breach]:
    if (bad := np.isinf(term.value)).any():
        hint = "look for the log of a zero, or a division by zero, where the value was made"
        yield Breach(_CODE, bad, f"{term.row.name} gives only finite values", hint)


def _fractional(network: Network, term: Term) -> Iterator[Breach]:
    if term.row.discrete and (bad := np.abs(term.value - np.rint(term.value)) > 1e-9).any():
        hint = (
            "give the count itself, not a rate or a proportion, and put the exposure in the "
            "parameters; or use a continuous distribution"
        )
        yield Breach("fractional-count", bad, f"{term.row.name} gives only whole numbers", hint)


def _beyond_support(network: Network, term: Term) -> Iterator[Breach]:
    lower, upper = (np.broadcast_to(b, term.value.shape) for b in term.row.bounds(term.parameters))
    if not (bad := (term.value < lower) | (term.value > upper)).any():
        return
    at = first_true(bad)
    value, least, most = term.value[at], lower[at], upper[at]
    if np.isfinite(least) and np.isfinite(most):
        support = f"only values from {shown(least)} to {shown(most)}"
    else:
        support = (
            f"no value below {shown(least)}" if value < least else f"no value above {shown(most)}"
        )
    hint = "correct the data, or choose a distribution that allows this value"
    if value in (-9, -99, -999, -9999, 999, 9999):
        hint = f"if {shown(value)} stands for a missing value, write NA"
    elif term.row.discrete and value == 0 and least == 1:
        hint = "categories count from 1; if they are coded from 0, add 1 to them"
    elif term.row.name == "dbern":
        hint = "code the two outcomes as 0 and 1; for a count of successes, use dbin(p, n)"
    where = _with_values(network, term, at[0]) if callable(term.row.support) else ""
    yield Breach(_CODE, bad, f"{distribution_text(stochastic(term))} gives {support}{where}", hint)


def _beyond_truncation(network: Network, term: Term) -> Iterator[Breach]:
    relation = stochastic(term)
    if not (bounds := term.truncation or (None if term.observed else term.censoring)):
        return
    lower, upper = (np.broadcast_to(bound, term.value.shape) for bound in bounds)
    if (bad := (term.value < lower) | (term.value > upper)).any():
        at = first_true(bad)
        side = f"below at {shown(lower[at])}"
        side = side if term.value[at] < lower[at] else f"above at {shown(upper[at])}"
        hint = "T(,) says that no value beyond it can occur; for censored values, use dinterval"
        yield Breach(
            "outside-bounds", bad, f"{distribution_text(relation)} is cut off {side}", hint
        )


def _constrained(network: Network, term: Term) -> Iterator[Breach]:
    """What a vector or matrix must meet as a whole."""
    row = term.row
    if row.space == "definite" and (flaw := matrix_flaw(term.value)):
        reason = f"{row.name} gives symmetric positive definite matrices, and this {flaw[1]}"
        yield Breach(_CODE, np.arange(len(term)) == flaw[0], reason)
    if row.is_scalar or not row.constrains:
        return
    for condition in row.constrains(term.value, *term.parameters):
        if (bad := broken(condition)).any():
            first = int(bad.argmax())
            total = f"they sum to {shown(term.value[first].sum())}"
            reason = f"for {row.name} {condition.meaning}: {total}"
            yield Breach(_CODE, bad, reason + _with_values(network, term, first, scalars=True))


def _on_the_edge(network: Network, term: Term) -> Iterator[Breach]:
    """A 0 from dgamma or a 1 from dbeta, where the density is zero or infinite."""
    row = term.row
    if row.discrete or row.function or callable(row.support):
        return
    if (bad := _without_density(term, _by_iteration(np.isin(term.value, row.support)))).any():
        reason = f"{distribution_text(stochastic(term))} has no density on the edge of its support"
        hint = (
            "treat the value as censored with dinterval, or give such values a model of their own"
        )
        yield Breach(_CODE, bad, reason, hint)


def _ruled_out(network: Network, term: Term) -> Iterator[Breach]:
    """A success at probability 0, or a censoring indicator that its known time contradicts."""
    if not term.parameters or not (term.row.discrete or term.row.function):
        return
    suspect = np.zeros(len(term), bool)
    if term.row.function:
        suspect = ~suspect
        for value in term.parameters:
            suspect &= ~_by_iteration(np.isnan(value))
    for _, domain, _, value in arguments(term):
        if domain.lower == 0 and not domain.whole:
            suspect |= _by_iteration((value == 0) | (value == domain.upper))
    if (bad := _without_density(term, suspect)).any():
        statement = distribution_text(stochastic(term))
        reason = (
            f"{statement} cannot give that value{_with_values(network, term, int(bad.argmax()))}"
        )
        hint = "the data contradict one another or the model; check how they are coded"
        if term.row.name == "dinterval":
            hint = "0 means at or below the first cut point, and 1 above it; a censored value is NA"
        yield Breach("impossible-value", bad, reason, hint)


def _by_iteration(mask: np.ndarray) -> np.ndarray:
    return np.asarray(mask.reshape(len(mask), -1).any(axis=1))


def _without_density(term: Term, suspect: np.ndarray) -> np.ndarray:
    """Those of the suspect iterations whose density is not finite, even at ordinary parameters."""
    bad = np.zeros(len(term), bool)
    rows = np.flatnonzero(suspect & ~_by_iteration(np.isnan(term.value)))
    if not rows.size:
        return bad
    part, parameters = term[rows], []
    for (_, domain), value in zip(
        term.row.domains(len(part.parameters)), part.parameters, strict=True
    ):
        # An unknown number of trials may be just the number observed.
        ordinary = part.value.reshape(len(part), -1).sum(axis=1) if domain.whole else _ORDINARY
        parameters.append(np.where(np.isnan(value), ordinary, value))
    try:
        bad[rows] = ~np.isfinite(term.row.density(part.value, *parameters))
    except Unsupported:
        return bad
    return bad


def _with_values(network: Network, term: Term, row: int, scalars: bool = False) -> str:
    place, said = Place.of(network, term, row), []
    for _, domain, written, value in arguments(term[np.array([row])]):
        if (
            any(t.references(written))
            and not np.isnan(value).any()
            and not (scalars and domain.rank)
        ):
            said.append(f"{place.name(written)} = {shown_all(known(value))}")
            if behind := place.given(written):
                said[-1] += f" ({behind.removeprefix(', ')})"
    return f", with {listed(said)}" if said else ""


_TESTS: tuple[Callable[[Network, Term], Iterator[Breach]], ...] = (
    _infinite, _fractional, _beyond_support, _beyond_truncation, _constrained, _on_the_edge,
    _ruled_out,
)  # fmt: skip
