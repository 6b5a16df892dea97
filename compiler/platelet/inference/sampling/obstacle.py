"""Say why no starting point has a density: which element, and the formula and data behind it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from platelet.checks.origins import origin
from platelet.checks.parameters import arguments, outside
from platelet.checks.places import Place, listed, shown_all
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes
from platelet.diagnostics import Diagnostic, error
from platelet.inference.density.build import Density
from platelet.inference.density.joint import Factor, concatenated
from platelet.inference.sampling.chain import Chain
from platelet.language import tree as t
from platelet.language.spec.hints import in_own_syntax
from platelet.library.distribution import Domain
from platelet.network.bound import Term, take

_PRIORS = "check that the priors allow these data, or give starting values with --inits"
_FORMULA = (
    "correct the data, or change the formula so that it is valid for all of them; if it is valid "
    "for other values of the unknowns, give those with --inits"
)
_OVERFLOW = "centre and scale the covariates, or give starting values with --inits"


@dataclass(frozen=True)
class _Point:
    """The last starting point that was tried."""

    density: Density
    inputs: np.ndarray

    def numbers(self, value: Value) -> np.ndarray:
        if not isinstance(value, Nodes):
            return np.asarray(value, float)
        tape = self.density.values(concatenated([value.ids]))
        medians = np.full(tape.input_count - self.inputs.size, 0.5)  # of what is drawn afterwards
        return tape(np.append(self.inputs, medians)[None])[0].reshape(value.shape)

    def not_finite(self, value: Value) -> int | None:
        bad = ~np.isfinite(self.numbers(value)).reshape(len(value), -1).all(axis=1)
        return int(bad.argmax()) if bad.any() else None

    def place(self, term: Term, row: int) -> Place:
        return Place.of(replace(self.density.network, circuit=self.density.circuit), term, row)


def obstacle(density: Density, chain: Chain) -> Diagnostic:
    return in_own_syntax(density.network.program, [_obstacle(density, chain)])[0]


def _obstacle(density: Density, chain: Chain) -> Diagnostic:
    point = _Point(density, np.append(chain.state, density.centred_settings))
    factors = sorted(density.factors, key=lambda f: (f.summed, not f.term.observed))
    ids = concatenated(factor.ids for factor in factors)
    with np.errstate(all="ignore"):
        bad = ~np.isfinite(point.numbers(Nodes(density.circuit, ids)))
        ends = np.cumsum([factor.ids.size for factor in factors])
        for factor, own in zip(factors, np.split(bad, ends), strict=False):
            if own.any():
                return _without_density(point, factor, own)
        message = "no starting point has a finite density and gradient"
        return _in_the_observations(point, message) or error("no-start", message, hint=_PRIORS)


def _without_density(point: _Point, factor: Factor, bad: np.ndarray) -> Diagnostic:
    term, span = factor.term, factor.term.block.relation.span
    row = int(bad.argmax()) * len(term) // bad.size
    name = term.describe(row)
    if factor.summed:
        message = (
            f"no starting point found: the data rule out every value of {name} and the unknowns "
            "linked to it"
        )
        fault = error("no-start", message, span, _PRIORS)
        return _in_the_observations(point, "no starting point found") or fault
    value, *parameters = (
        _text(point.numbers(take(own, np.array([row])))) for own in (term.value, *term.parameters)
    )
    message = (
        f"no starting point found: at the last one tried, {name} = {value} has no finite density "
        f"under {term.row.name}({', '.join(parameters)})"
    )
    # A sum over many observations is one factor, whose fault may lie in any of them.
    return (
        _cause(point, term, row, message)
        or _in_the_observations(point, "no starting point found")
        or error("no-start", message, span, _PRIORS)
    )


def _in_the_observations(point: _Point, lead: str) -> Diagnostic | None:
    """The first observation with a parameter that is not finite."""
    for term in point.density.network.terms:
        for *_, written, value in (
            arguments(term.on(point.density.circuit)) if term.observed else ()
        ):
            if term.row.function or (row := point.not_finite(value)) is None:
                continue
            found = origin(point.place(term, row), written, point.not_finite)
            if found:
                message = f"{lead}: {term.describe(row)} has no finite density"
                return _blamed(point, term, *found, message, _FORMULA)
    return None


def _cause(point: _Point, term: Term, row: int, message: str) -> Diagnostic | None:
    """A parameter that is not finite, or is outside its domain or on the edge of it."""
    place = point.place(term, row)
    for _, domain, written, value in arguments(term):
        numbers = point.numbers(take(value, np.array([row])))
        if term.row.function or not _is_suspect(domain, numbers):
            continue
        found = origin(place, written, point.not_finite)
        if found:
            inner, expression = found
            definer = inner.defining(expression)  # a link overflows although its predictor is sound
            overflows = definer or (isinstance(expression, t.Call) and expression.function == "exp")
            return _blamed(point, term, *found, message, _OVERFLOW if overflows else _FORMULA)
        if (definer := place.defining(written)) and definer.link:
            return _blamed(point, term, place, written, message, _OVERFLOW)
        if place.given(written):
            return _blamed(point, term, place, written, message, _FORMULA)
    return None


def _is_suspect(domain: Domain, numbers: np.ndarray) -> bool:
    edge = (numbers == domain.lower) | (numbers == domain.upper)
    on_edge = edge.any() and not domain.whole and not domain.rank
    return bool(on_edge or not np.isfinite(numbers).all() or outside(domain, numbers).any())


def _blamed(
    point: _Point, term: Term, place: Place, expression: t.Expression, lead: str, hint: str
) -> Diagnostic:
    value = place.value(expression)
    assert value is not None
    message = (
        f"{lead}, because {place.name(expression)} is {_text(point.numbers(value))}{place.when}"
        f"{place.given(expression)}"
    )
    if unknowns := _unknowns(point, place, expression):
        message += f", with {listed(unknowns[:3])}"
    definer = place.defining(expression)
    span = definer.span if definer else expression.span
    statement = term.block.relation.span
    inside = statement.start <= span.start < statement.end
    related = () if inside else ((statement, "has no density"),)
    return Diagnostic("error", "no-start", message, span, hint, related)


def _unknowns(point: _Point, place: Place, expression: t.Expression) -> list[str]:
    said: dict[str, None] = {}
    for own, reference in place.inputs(expression):
        value = own.value(reference)
        if value is not None and own.is_unknown(reference) and point.not_finite(value) is None:
            said[f"{own.name(reference)} = {_text(point.numbers(value))}"] = None
    return [*said]


def _text(numbers: np.ndarray) -> str:
    return shown_all(np.array([float(f"{x:.6g}") for x in numbers.ravel()[:7]]))
