"""Distributions, functions and links that do not exist, or get the wrong number of arguments.

Binding passes over such statements in silence, so each of these must be an error when running.
"""

from __future__ import annotations

from collections.abc import Iterator

from platelet.checks.parameters import signature
from platelet.checks.spelling import ADD_ONS, nearest, other_distribution, other_function
from platelet.checks.subject import Subject
from platelet.diagnostics import Diagnostic, error, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.library import DISTRIBUTIONS, FUNCTIONS, LINKS, OPERATORS

_AS_IN_R = {
    ("pnorm", 1): "phi(x)", ("qnorm", 1): "probit(p)", ("plogis", 1): "ilogit(x)",
    ("qlogis", 1): "logit(p)", ("log", 2): "log(x) / log(base)",
    ("round", 2): "round(x * 10^d) / 10^d", ("rank", 2): "sum(x <= x[s])",
    ("mean", 2): "mean(c(a, b))",
}  # fmt: skip
_OPERATORS = {"%%": "write a - b * trunc(a / b)", "%/%": "write trunc(a / b)"}
_INVERSES = {"ilogit": "logit", "exp": "log", "phi": "probit", "icloglog": "cloglog"}


def distributions(subject: Subject) -> Iterator[Diagnostic]:
    reported = set()
    for relation in subject.stochastic:
        call = relation.distribution
        if row := DISTRIBUTIONS.get(call.function):
            hint = f"write {signature(row, call.function)}: {row.about}"
            yield from _count(call, None if row.variadic else len(row.parameters), hint)
        elif call.function not in reported:
            reported.add(call.function)
            yield _unknown_distribution(subject, relation)


def _unknown_distribution(subject: Subject, relation: t.Stochastic) -> Diagnostic:
    call, code = relation.distribution, "unknown-distribution"
    message = f"there is no distribution {call.function}"
    meant = None if call.function in ADD_ONS else other_distribution(call.function, DISTRIBUTIONS)
    hint = meant and (f"did you mean {meant}?" if meant in DISTRIBUTIONS else f"use {meant}")
    if call.function in FUNCTIONS and call.function not in ADD_ONS:
        target = expression_text(relation.target)
        hint = f"{hint or ''} {call.function} is a function: to compute {target}, write <- for ~"
    if hint:
        fault = error(code, message, call.span, hint.strip())
        return fault.fixed_by(meant if meant in DISTRIBUTIONS else None, t.name_span(call))
    return _add_on(subject, code, "distribution", call)


def _add_on(subject: Subject, code: str, kind: str, call: t.Call) -> Diagnostic:
    certainty = "comes" if call.function in ADD_ONS else "may come"
    message = f"platelet has no {kind} {call.function}, which {certainty} from an add-on module"
    hint = "the model can be checked and drawn, but not run; " + (
        "write its density with the zeros trick" if kind == "distribution" else "write it out"
    )
    return (error if subject.running else warning)(code, message, call.span, hint)


def functions(subject: Subject) -> Iterator[Diagnostic]:
    reported = set()
    for part in subject.expressions():
        if isinstance(part, t.Call) and (row := FUNCTIONS.get(part.function)):
            yield from _count(part, row.arity, _function_hint(part, row.about))
        elif isinstance(part, t.Call) and part.function not in reported:
            reported.add(part.function)
            yield _unknown_function(subject, part)
        elif isinstance(part, t.Binary) and (part.operator, 2) not in (*OPERATORS, (":", 2)):
            message = f"there is no operator {part.operator}"
            yield error("unknown-function", message, part.span, _OPERATORS.get(part.operator))


def _function_hint(call: t.Call, about: str) -> str:
    row = DISTRIBUTIONS.get(call.function)
    if row and not row.function and len(call.arguments) == len(row.parameters):
        return f"to give a variable the distribution {call.function}, write ~ in place of <- or ="
    instead = _AS_IN_R.get((call.function, len(call.arguments)))
    return f"write {instead}" if instead else f"{call.function}: {about}"


def _unknown_function(subject: Subject, call: t.Call) -> Diagnostic:
    name, hint, meant = call.function, None, None
    if name in ADD_ONS:
        return _add_on(subject, "unknown-function", "function", call)
    drawn = DISTRIBUTIONS.get(name) or (name[0] == "r" and DISTRIBUTIONS.get(f"d{name[1:]}"))
    if name in subject.graph or name in subject.data:
        hint = (
            f"{name} is a variable: write {name}[...] for a "
            f"subscript, or {name} * (...) to multiply"
        )
    elif drawn:
        hint = f"to give a variable a distribution, write name ~ {signature(drawn)}"
    elif name in ("T", "C"):
        hint = f"{name}(,) follows a distribution, as in x ~ dnorm(0, 1) T(0, )"
    elif meant := other_function(name, FUNCTIONS):
        hint = f"did you mean {meant}?" if meant in FUNCTIONS else f"use {meant}"
    if hint:
        fault = error("unknown-function", f"there is no function {name}", call.span, hint)
        return fault.fixed_by(meant if meant in FUNCTIONS else None, t.name_span(call))
    return _add_on(subject, "unknown-function", "function", call)


def links(subject: Subject) -> Iterator[Diagnostic]:
    for relation, _ in subject.relations:
        link = relation.link if isinstance(relation, t.Deterministic) else None
        if link is None or link in LINKS:
            continue
        target = expression_text(relation.target)
        hint = f"the links are {', '.join(LINKS)}; otherwise write {target} <- with the inverse"
        if meant := _INVERSES.get(link) or nearest(link, LINKS):
            hint = f"did you mean {meant}({target})?"
        elif link not in FUNCTIONS:
            hint = f"a subscript takes square brackets, as in {link}[{target}]; {hint}"
        fault = error("unknown-link", f"{link} is not a link function", relation.span, hint)
        yield fault.fixed_by(meant, t.name_span(t.Name(link, span=relation.span)))


def _count(call: t.Call, wanted: int | None, hint: str) -> Iterator[Diagnostic]:
    given = len(call.arguments)
    if given != (max(1, given) if wanted is None else wanted):
        count = (
            "at least 1 argument" if wanted is None else f"{wanted} argument{'s' * (wanted != 1)}"
        )
        message = f"{call.function} takes {count}, but is given {given}"
        yield error("argument-count", message, call.span, hint)
