"""Priors that allow values which the node's children cannot take as a parameter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from platelet.checks.precision import power_by_name
from platelet.checks.subject import Subject, literal
from platelet.diagnostics import Diagnostic, warning
from platelet.language import tree as t
from platelet.language.jags.printer import distribution_text, expression_text
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import POSITIVE, Domain

_INF = math.inf
_NEGLIGIBLE = 3.5  # standard deviations
_INVERSES = {"logit": "ilogit", "probit": "phi", "cloglog": "icloglog"}
_CODE = "prior-allows-invalid"


def _reach(relation: t.Stochastic) -> tuple[float, float] | None:
    """The least and greatest value of a continuous node, trusting bounds that are not literals."""
    row = DISTRIBUTIONS.get(relation.distribution.function)
    if row is None or row.discrete or row.function or row.space != "real":
        return None
    numbers = [literal(argument) for argument in relation.distribution.arguments]
    match row.name, numbers:
        case "dunif", [first, last]:
            lower, upper = _INF if first is None else first, -_INF if last is None else last
        case "dnorm", [float(mean), float(tau)] if tau > 0:
            lower, upper = (mean + side * _NEGLIGIBLE / math.sqrt(tau) for side in (-1, 1))
        case _ if not callable(row.support):
            lower, upper = row.support
        case _:
            return None
    if (bounds := relation.bounds) and bounds.lower is not None:
        lower = _INF if (cut := literal(bounds.lower)) is None else max(lower, cut)
    if bounds and bounds.upper is not None:
        upper = -_INF if (cut := literal(bounds.upper)) is None else min(upper, cut)
    return lower, upper


def _priors(subject: Subject, name: str) -> list[t.Stochastic]:
    """Of a variable whose elements are all unknown and drawn. Otherwise its uses are ambiguous."""
    relations = subject.definitions(name)
    priors = [relation for relation in relations if isinstance(relation, t.Stochastic)]
    made = name in subject.graph and subject.graph.nodes[name]["in_data_block"]
    return priors if len(priors) == len(relations) and not (made or subject.is_given(name)) else []


def _exceeding(subject: Subject, expression: t.Expression, domain: Domain) -> t.Stochastic | None:
    if not isinstance(expression, t.Name | t.Index):
        return None
    priors = _priors(subject, expression.name)
    reaches = [_reach(prior) for prior in priors]
    beyond = [own and (own[0] < domain.lower or own[1] > domain.upper) for own in reaches]
    return priors[0] if priors and all(beyond) else None


def _signed_term(subject: Subject, expression: t.Expression) -> t.Stochastic | None:
    """The prior of a coefficient that can take either sign, in a sum of products with no link."""
    pending, seen = [expression], set()
    while pending:
        match pending.pop():
            case t.Name(name) | t.Index(name) as reference if name not in seen:
                seen.add(name)
                prior = _exceeding(subject, reference, POSITIVE)
                if prior and (reach := _reach(prior)) and reach[1] > 0:
                    return prior
                formulas = subject.definitions(name)
                if len(formulas) == 1 and isinstance(formulas[0], t.Deterministic):
                    pending += [] if formulas[0].link else [formulas[0].value]
            case t.Binary("*") as product:
                factors = _factors(product)
                names = [getattr(factor, "name", None) or id(factor) for factor in factors]
                plain = all(isinstance(f, t.Name | t.Index | t.Number) for f in factors)
                pending += factors if plain and len({*names}) == len(names) else []
            case t.Binary("+" | "-", left, right) | t.Call("inprod", (left, right)):
                pending += [right, left]
            case t.Unary("-", operand):
                pending.append(operand)
    return None


def _without_log_link(subject: Subject, expression: t.Expression, domain: Domain) -> t.Expression:
    """A log link keeps a probability above 0, but not below 1."""
    if domain.upper == 1 and isinstance(expression, t.Name | t.Index):
        match subject.definitions(expression.name):
            case [t.Deterministic(_, t.Binary("+") as predictor, "log")]:
                return predictor
            case [t.Deterministic(_, t.Call("exp", (t.Binary("+") as predictor,)), None)]:
                return predictor
    return expression


def _factors(product: t.Expression) -> list[t.Expression]:
    factors = []
    while isinstance(product, t.Binary) and product.operator == "*":
        factors.append(product.right)
        product = product.left
    return [*factors, product]


def _needs(subject: Subject) -> Iterator[tuple[t.Expression, Domain, str]]:
    """Each expression that must lie in a domain, with what it is used as."""
    for relation in subject.stochastic:
        call = relation.distribution
        row = DISTRIBUTIONS.get(call.function)
        if row and len(call.arguments) == len(row.parameters):
            for (name, domain), argument in zip(
                row.parameters.items(), call.arguments, strict=True
            ):
                if domain.lower > -_INF and not domain.whole:
                    what = "precision" if name == "tau" else f"parameter {name}"
                    yield argument, domain, f"the {what} of {expression_text(relation.target)}"
    for part in subject.expressions():
        match part:
            case t.Call("log" | "sqrt" as function, (t.Name() | t.Index() as argument,)):
                yield argument, POSITIVE, f"the argument of {function}"
            case t.Binary("^", t.Name(name) as base, t.Unary("-", t.Number(2))) | t.Call(
                "pow", (t.Name(name) as base, t.Unary("-", t.Number(2)))
            ) if power_by_name(name) == 1:
                yield base, POSITIVE, "a standard deviation"


def invalid_values_allowed(subject: Subject) -> Iterator[Diagnostic]:
    reported = set()
    for argument, domain, use in _needs(subject):
        direct = _exceeding(subject, argument, domain)
        prior = direct or _signed_term(subject, _without_log_link(subject, argument, domain))
        if prior is None or prior.target.name in reported:
            continue
        reported.add(prior.target.name)
        quoted, text = (
            f"{expression_text(prior.target)} ~ {distribution_text(prior)}",
            expression_text(argument),
        )
        message = f"{text} must be {domain.description} as {use}, but {quoted} allows other values"
        if direct:
            bounds = "T(0, 1)" if domain.upper == 1 else "T(0, )"
            example = "dbeta(1, 1)" if domain.upper == 1 else "dgamma(1, 1)"
            hint = f"choose a prior such as {example}, or state the cut with {bounds}"
        else:
            link = "logit" if domain.upper == 1 else "log"
            hint = (
                f"use a link, as in {link}(...) <-; as it is, the prior is "
                f"cut off wherever {text} is invalid"
            )
        fault = warning(_CODE, message, argument.span, hint)
        yield replace(fault, related=((prior.span, "the prior"),))


def link_for_its_inverse(subject: Subject) -> Iterator[Diagnostic]:
    """p <- logit(a + b * x), where logit(p) <- a + b * x is meant."""
    for part in subject.expressions():
        if isinstance(part, t.Call) and part.function in _INVERSES and len(part.arguments) == 1:
            text = expression_text(part.arguments[0])
            if prior := _signed_term(subject, part.arguments[0]):
                message = (
                    f"{part.function} takes a probability, but {text} can be any number, "
                    f"since {expression_text(prior.target)} ~ {distribution_text(prior)}"
                )
                hint = f"to make a probability of it, write {_INVERSES[part.function]}({text})"
                yield warning(_CODE, message, part.span, hint)
