"""Unknowns whose support does not suit them: as subscripts, or as bounds on the data."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from platelet.checks.parameters import arguments
from platelet.checks.places import UNTRACEABLE, Place, first_true, shown, stochastic
from platelet.circuit.values import Nodes, known
from platelet.diagnostics import Diagnostic, error, warning
from platelet.language import tree as t
from platelet.language.jags.printer import distribution_text, expression_text
from platelet.network.bound import Block, Network, Term
from platelet.network.tracing import Tracer, each_shape


def _support(term: Term) -> tuple[np.ndarray, np.ndarray]:
    """For each iteration; NaN where it depends on another unknown."""
    lower, upper = term.row.bounds([known(value) for value in term.parameters])
    if term.row.name == "dcat":  # a category of weight 0 never comes up
        possible = known(term.parameters[0]) != 0
        lower, upper = 1.0 + possible.argmax(axis=1), upper - possible[:, ::-1].argmax(axis=1)
    if bounds := term.truncation or term.censoring:
        lower, upper = np.maximum(lower, known(bounds[0])), np.minimum(upper, known(bounds[1]))
    return np.broadcast_to(lower, len(term)), np.broadcast_to(upper, len(term))


def _drawn(
    network: Network, name: str, value: Nodes
) -> Iterator[tuple[Term, np.ndarray, np.ndarray, np.ndarray]]:
    """Each prior of `name`, where the value is one of its unknowns, and their support."""
    for term in network.terms:
        if term.variable.name == name and not term.observed and term.row.is_scalar:
            order = np.argsort(term.leaves)
            rows = order.take(np.searchsorted(term.leaves[order], value.ids), mode="clip")
            lower, upper = _support(term)
            yield term, term.leaves[rows] == value.ids, lower[rows], upper[rows]


def random_subscripts(network: Network) -> Iterator[Diagnostic]:
    """A subscript out of range would count as impossible, and change its prior in silence."""
    random = {term.variable.name for term in network.terms if not term.observed}
    reported: set[str] = set()
    for block in network.blocks:
        for array in t.references(*t.right_side(block.relation)):
            variable = network.variables.get(array.name)
            subscripts = getattr(array, "subscripts", ())
            if variable is None or len(subscripts) != len(variable.shape) or not block.parts:
                continue
            for subscript, extent in zip(subscripts, variable.shape, strict=True):
                index, shift = _shifted(subscript)
                if index is None or index.name not in random - reported - {*block.frame.counters}:
                    continue
                with suppress(*UNTRACEABLE):
                    if fault := next(_beyond(network, block, array, index, shift, extent), None):
                        reported.add(index.name)
                        yield fault


def _shifted(subscript: t.Expression | None) -> tuple[t.Reference | None, float]:
    match subscript:
        case t.Name() | t.Index():
            return subscript, 0
        case t.Binary("+" | "-" as sign, t.Name() | t.Index() as index, t.Number(shift)):
            return index, shift if sign == "+" else -shift
        case t.Binary("+", t.Number(shift), t.Name() | t.Index() as index):
            return index, shift
    return None, 0


def _beyond(
    network: Network,
    block: Block,
    array: t.Reference,
    index: t.Reference,
    shift: float,
    extent: int,
) -> Iterator[Diagnostic]:
    tracer, use = Tracer(network.circuit, network.variables), expression_text(array)
    for frame, value in each_shape(block.frame, partial(tracer.value, index)):
        for term, own, lower, upper in (
            _drawn(network, index.name, value) if isinstance(value, Nodes) else ()
        ):
            bad = own & ((lower + shift < 1) | (upper + shift > extent) | (not term.row.discrete))
            if not bad.any():
                continue
            at = first_true(bad)
            name = Place(network, block, int(frame.iterations[at[0]])).name(index)
            statement = f"{name} ~ {distribution_text(stochastic(term))}"
            if not term.row.discrete:
                hint = f"give {index.name} a discrete prior such as dcat, or use round()"
                yield error(
                    "not-whole",
                    f"{statement} is continuous, but is a subscript in {use}",
                    index.span,
                    hint,
                )
                continue
            low = lower[at] + shift < 1
            reach = shown(lower[at] if low else upper[at]).replace("infinity", "arbitrarily large")
            message = f"{statement} can be {reach}, which is out of range in {use}: "
            message += f"it runs from 1 to {extent}"
            hint = f"make {array.name} large enough, or bound {index.name}"
            hint = f"subscripts count from 1: write {expression_text(index)} + 1" if low else hint
            # A count may never get that far, and JAGS runs the model as long as it does not.
            report = error if term.row.name in ("dbern", "dcat") else warning
            yield report("index-out-of-range", message, array.span, hint)


def prior_excludes_data(network: Network) -> Iterator[Diagnostic]:
    """As when N ~ dcat(...) stops below a count y ~ dbin(p, N)."""
    for term in network.terms:
        if not (term.observed and term.row.is_scalar and callable(term.row.support)):
            continue
        written = {id(value): expression for _, _, expression, value in arguments(term)}
        for side, bound in zip((-1, 1), term.row.bounds(term.parameters), strict=True):
            reference = written.get(id(bound))
            if not (isinstance(bound, Nodes) and isinstance(reference, t.Name | t.Index)):
                continue
            for prior, own, *ends in _drawn(network, reference.name, bound):
                limit = np.broadcast_to(ends[side > 0], len(term))
                if (bad := own & (side * term.value > side * limit)).any():
                    row = int(bad.argmax())
                    name = Place.of(network, term, row).name(reference)
                    message = (
                        f"{term.describe(row)} is "
                        f"{shown(term.value[row])}, which needs {name} to be "
                        f"at {'least' if side > 0 else 'most'} that, but its "
                        f"prior stops at {shown(limit[row])}"
                    )
                    related = ((prior.block.relation.span, "the prior"),)
                    span, hint = term.block.relation.target.span, f"widen the prior of {name}"
                    yield Diagnostic("error", "impossible-value", message, span, hint, related)
