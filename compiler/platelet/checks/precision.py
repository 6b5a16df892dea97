"""A standard deviation or a variance where the language wants a precision."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from platelet.checks.subject import Subject, literal
from platelet.diagnostics import Diagnostic, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text

_TAKE_A_PRECISION = ("dnorm", "dlnorm", "dt", "dnt")
_PRECISION = re.compile(r"^(tau|prec|inv|isig|ivar|isd)|(inv|prec|precision)$")
_SD = re.compile(r"(sigma|sig|sd|se|std|stdev|stddev)([01]|[3-9])?|sigma[a-z]+")
_VARIANCE = re.compile(r"(sigma|sig|sd|s)(2|sq|squared)|var|variance")
_DEEPEST = 12
_KINDS = {1: "a standard deviation", 2: "a variance", -1: "one over a standard deviation"}
_KEYWORDS = {1: "sd", 2: "variance", -2: "precision"}  # of a spec's normal, by the same powers


def _parts(name: str) -> list[str]:
    return re.split("[._]", re.sub("(?<=[a-z])(?=[A-Z])", ".", name).lower())


def power_by_name(name: str) -> float | None:
    """1 for the name of a standard deviation, 2 for that of a variance."""
    parts = _parts(name)
    if any(_PRECISION.search(part) for part in parts):
        return None
    if any(_VARIANCE.fullmatch(part) for part in parts):
        return 2
    if any(_SD.fullmatch(part) for part in parts):
        return 2 if {"2", "sq", "squared"} & {*parts} else 1
    return None


def _power(subject: Subject, expression: t.Expression, depth: int = 0) -> float | None:
    """The power of a standard deviation that the expression is, as far as names tell."""

    def of(part: t.Expression) -> float | None:
        return _power(subject, part, depth + 1) if depth < _DEEPEST else None

    match expression:
        case t.Number():
            return 0
        case t.Name(name) | t.Index(name):
            return _power_of_variable(subject, name, depth)
        case t.Call("sqrt", (inner,)):
            return None if (own := of(inner)) is None else own / 2
        case t.Binary("^", base, exponent) | t.Call("pow", (base, exponent)):
            own, times = of(base), literal(exponent)
            return None if own is None or times is None else own * times
        case t.Binary("*" | "/" as sign, left, right):
            if (first := of(left)) is not None and (second := of(right)) is not None:
                return first + second if sign == "*" else first - second
    return None


def _power_of_variable(subject: Subject, name: str, depth: int) -> float | None:
    relations = subject.definitions(name)
    formulas = [r.value for r in relations if isinstance(r, t.Deterministic) and not r.link]
    one_formula = len(relations) == len(formulas) == 1 and depth < _DEEPEST
    if one_formula and (own := _power(subject, formulas[0], depth + 1)):
        return own
    if any(_inverts(part) for part in t.walk(*formulas)):
        return None
    families = {r.distribution.function for r in relations if isinstance(r, t.Stochastic)}
    if families == {"dgamma"} and name.lower().startswith(("tau", "prec")):
        return -2
    return power_by_name(name)


def _inverts(expression: t.Expression) -> bool:
    match expression:
        case t.Binary("/") | t.Call("inverse"):
            return True
        case t.Binary("^", _, t.Unary("-")) | t.Call("pow", (_, t.Unary("-"))):
            return True
    return False


def sd_as_precision(subject: Subject) -> Iterator[Diagnostic]:
    reported = set()
    for relation in subject.stochastic:
        call = relation.distribution
        if call.function not in _TAKE_A_PRECISION or len(call.arguments) < 2:
            continue
        argument = call.arguments[1]
        power, text = _power(subject, argument), expression_text(argument)
        if power not in _KINDS or text in reported:
            continue
        reported.add(text)
        formulas = [
            r for read in t.references(argument) for r in subject.definitions(read.name)
            if isinstance(r, t.Deterministic)
        ][:1]  # fmt: skip
        made = "".join(
            f" ({expression_text(r.target)} <- {expression_text(r.value)})" for r in formulas
        )
        message = (
            f"{text}{made} looks like {_KINDS[int(power)]}, "
            f"but the second argument of {call.function} is a precision"
        )
        plain = text if isinstance(argument, t.Name | t.Index) else f"({text})"
        mended = {1: f"1 / {plain}^2", 2: f"1 / {plain}", -1: f"{plain}^2"}[int(power)]
        hint = f"the precision is 1 / sd^2: write {mended}, or rename it if it is one already"
        related = tuple((r.span, "computed here") for r in formulas)
        fault = Diagnostic("warning", "sd-as-precision", message, argument.span, hint, related)
        if (keyword := _keyword(call, argument)) is None:
            yield fault.fixed_by(mended)
        elif keyword != "sd":
            given, own = argument.span.text, int(-power if keyword == "variance" else power)
            message = f"{given}{made} looks like {_KINDS.get(own, 'a precision')}"
            if call.function == "dnorm" and own in _KEYWORDS:
                fault = replace(fault, hint=f"write {_KEYWORDS[own]}={given}")
            yield replace(fault, message=f"{message}, but is given as {keyword}=")


def _keyword(call: t.Call, argument: t.Expression) -> str | None:
    """What a spec calls the argument, if it gives the distribution by its plain name."""
    if t.name_span(call):
        return None
    before = call.span.source.text[call.span.start : argument.span.start]
    found = re.search(r"(\w+)\s*=\s*$", before)
    return found[1] if found and found[1] in ("precision", "variance") else "sd"


def covariance_as_precision(subject: Subject) -> Iterator[Diagnostic]:
    """A matrix that the model inverts somewhere is one whose meaning the author has in mind."""
    inverted = {
        read.name
        for part in subject.expressions()
        if isinstance(part, t.Call) and part.function == "inverse"
        for read in t.references(part)
    }
    for relation in subject.stochastic:
        match relation.distribution:
            case t.Call(
                "dmnorm" | "dmt" as family, (_, t.Name(name) | t.Index(name) as matrix, *_)
            ):
                parts = _parts(name)
                like_one = power_by_name(name) or {"cov", "covar", "covariance", "vcov"} & {*parts}
                made = t.walk(*(e for r in subject.definitions(name) for e in t.right_side(r)))
                if not like_one or any(map(_PRECISION.search, parts)) or any(map(_inverts, made)):
                    continue
                drawn = any(isinstance(r, t.Stochastic) for r in subject.definitions(name))
                if not (drawn and name in inverted):
                    message = f"{name} looks like a covariance matrix"
                    message += f", but {family} takes a precision matrix"
                    hint = f"write inverse({name})" + ", or use dmnorm.vcov" * (family == "dmnorm")
                    yield warning("sd-as-precision", message, matrix.span, hint)


def cancelled_divisor(subject: Subject) -> Iterator[Diagnostic]:
    for part in subject.expressions():
        match part:
            case t.Binary("*", t.Binary("/", top, t.Name() | t.Index() as divisor) as left, factor):
                name = expression_text(divisor)
                if not left.parenthesised and expression_text(factor) == name:
                    message = (
                        f"{name} cancels in {expression_text(part)}, which is read from the left"
                    )
                    squared = f"{expression_text(top, 6)} / {name}^2"
                    hint = f"to divide by the square, write {squared}"
                    fault = warning("cancelled-divisor", message, part.span, hint)
                    yield fault.fixed_by(None if part.parenthesised else squared)


def narrow_prior(subject: Subject) -> Iterator[Diagnostic]:
    """dnorm(0, 1000) is nearly always meant to be vague."""
    for relation in subject.stochastic:
        match relation.distribution:
            case t.Call("dnorm", (t.Number(0), t.Number(tau) as written)) if 100 <= tau < 1e300:
                if _keyword(relation.distribution, written):
                    continue  # the keyword says what is meant
                if relation.target.name not in subject.data and f"{tau:.3e}".startswith("1.000"):
                    message = (
                        f"{expression_text(relation.distribution)} holds {relation.target.name} "
                        f"within about {2 * tau**-0.5:.2g} of 0, since its "
                        "second argument is a precision"
                    )
                    hint = f"for a standard deviation of {tau:g}, write dnorm(0, {tau**-2:g})"
                    fault = warning("narrow-prior", message, written.span, hint)
                    yield fault.fixed_by(f"{tau**-2:g}")
