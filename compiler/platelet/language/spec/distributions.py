"""What follows `~` in a spec, to a JAGS call with its bounds."""

from __future__ import annotations

import math
import operator
import re
from dataclasses import replace
from difflib import get_close_matches
from functools import cache

from platelet.diagnostics import ModelError, Source, Span, error
from platelet.language import tree as t
from platelet.language.jags.parser import parse_fragment
from platelet.language.jags.printer import expression_text, number_text
from platelet.language.spec.fragments import Fragment
from platelet.language.spec.plain_names import PLAIN_NAMES, PlainName, offer

Given = dict[str, t.Expression]
_MARKS = re.compile(r"(?<=[(,])\s*([A-Za-z][\w.]*)\s*=(?!=)|[(\[]|[)\]]|,")
_ARITHMETIC = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
}  # fmt: skip


def read_distribution(
    fragment: Fragment,
) -> tuple[t.Call, t.Bounds | None, Given]:
    """Also gives those arguments that only make sense if they are positive."""
    keywords = _keywords(fragment)
    # With the keywords blanked out, the one grammar reads the rest at its true positions.
    blanked = fragment.blanked([found.span() for found in keywords.values()])
    call, bounds = blanked.parse("distribution")
    named = {n: (k.group(1), fragment.locate(*k.span(1))) for n, k in keywords.items()}
    if call.function not in PLAIN_NAMES:
        _check_other_name(call, [span for _, span in named.values()])
        return call, bounds, {}
    row = PLAIN_NAMES[call.function]
    if any(place >= len(call.arguments) for place in named):
        raise _fault(f"{named[max(named)][0]}= has no value", named[max(named)][1])
    given = _by_keyword(call, row, named)
    limits = [given.pop(side, None) if row.truncatable else None for side in ("lower", "upper")]
    formula = next((f for keys, f in row.forms.items() if set(keys.split()) == set(given)), None)
    if formula is None:
        has = " and ".join(f"{key}=" for key in given)
        message = f"{call.function} cannot be set by {has}" if has else None
        alone = " alone" if any(set(given) < set(keys.split()) for keys in row.forms) else ""
        raise _fault(
            message + alone if message else f"{call.function} needs its parameters",
            call.span,
            offer(call.function),
        )
    if call.function == "flat" and limits[0] and limits[1] and not bounds:
        return t.Call("dunif", (limits[0], limits[1]), span=call.span), None, {}
    positive = {key: value for key, value in given.items() if key in row.positive.split()}
    _check_constants(call, given, positive)
    meaning, own = _parsed(formula)
    if own or any(limits):
        if bounds:
            how = "is already truncated at 0" if own else "has bounds twice"
            hint = (
                "give the whole distribution with lower= and upper=" if own else "keep one of them"
            )
            raise _fault(f"{call.function} {how}", bounds.span, hint)
        lower = t.Number(0.0, span=call.span) if own else limits[0]
        bounds = t.Bounds("T", lower, limits[1], span=call.span)
    arguments = tuple(_filled(part, given, call.span) for part in meaning.arguments)
    return t.Call(meaning.function, arguments, span=call.span), bounds, positive


def respaced(fragment: Fragment) -> str:
    """The distribution as it is written, keywords and all, with the printer's spacing."""
    keywords = _keywords(fragment)
    call, bounds = fragment.blanked([k.span() for k in keywords.values()]).parse("distribution")
    arguments = (
        (f"{keywords[place][1]}=" if place in keywords else "") + expression_text(argument)
        for place, argument in enumerate(call.arguments)
    )
    text = f"{call.function}({', '.join(arguments)})"
    if bounds:
        text += f" {bounds.kind}({expression_text(bounds.lower)}, {expression_text(bounds.upper)})"
    return text


def constant(expression: t.Expression) -> float | None:
    """The value of arithmetic on numbers, if it has one."""
    try:
        match expression:
            case t.Number(value):
                return value
            case t.Unary("-", operand) if (inner := constant(operand)) is not None:
                return -inner
            case t.Binary(sign, left, right) if sign in _ARITHMETIC:
                first, second = constant(left), constant(right)
                if first is not None and second is not None:
                    return float(_ARITHMETIC[sign](first, second))
    except (ArithmeticError, ValueError):
        pass
    return None


def _keywords(fragment: Fragment) -> dict[int, re.Match[str]]:
    """The keywords of the outermost call, by the number of their argument."""
    found, depth, place = {}, 0, 0
    for mark in _MARKS.finditer(fragment.text):
        if mark.group(1):
            if depth == 1:
                found[place] = mark
        elif mark.group() == ",":
            place += depth == 1
        else:
            depth += 1 if mark.group() in "([" else -1
            if depth <= 0:
                break
    return found


def _check_other_name(call: t.Call, keywords: list[Span]) -> None:
    """A name that may be JAGS's is left to the checks that JAGS text gets."""
    name = call.function
    plain = [
        key
        for key, row in PLAIN_NAMES.items()
        if any(f.startswith(f"{name}(") for f in row.forms.values())
    ]
    if not plain and not re.match(r"d(?!irich)|sum$|.*\.", name):
        close = get_close_matches(name.lower(), [*PLAIN_NAMES, "gaussian"], 1, 0.7)
        if close or keywords:
            hint = f"the plain names are {', '.join(PLAIN_NAMES)}"
            if meant := close[0].replace("gaussian", "normal") if close else None:
                hint = f"did you mean {meant}?"
            message = f"there is no distribution called {name}"
            fault = error("unknown-distribution", message, call.span, hint)
            raise ModelError(fault.fixed_by(meant, t.name_span(call)))
    if keywords:
        hint = offer(plain[0]) if plain else "give its arguments in JAGS's order"
        raise _fault(f"{name} is read as in JAGS, where it takes no keywords", keywords[0], hint)


def _by_keyword(call: t.Call, row: PlainName, named: dict[int, tuple[str, Span]]) -> Given:
    name, positional = call.function, row.positional.split()
    known = [*dict.fromkeys(" ".join(row.forms).split()), *["lower", "upper"] * row.truncatable]
    given: Given = {}
    for place, argument in enumerate(call.arguments):
        if place in named:
            key, span = named[place]
        elif place < len(positional) and not any(earlier < place for earlier in named):
            key, span = positional[place], argument.span
        else:
            message = f"{name} needs a keyword to say what {expression_text(argument)} is"
            raise _fault(message, argument.span, offer(name))
        if key not in known:
            close = get_close_matches(key, known, 1, 0.75)
            hint = (f"did you mean {close[0]}=? " if close else "") + offer(name)
            fault = error("spec-keywords", f"{name} has no parameter called {key}", span, hint)
            raise ModelError(fault.fixed_by(close[0] if close else None))
        if key in given:
            raise _fault(f"{name} is given {key} twice", span, offer(name))
        given[key] = argument
    return given


def _check_constants(call: t.Call, given: Given, positive: Given) -> None:
    for key, argument in positive.items():
        if (value := constant(argument)) is not None and value <= 0:
            message = f"the {key} of {call.function} must be positive, but it is {value:g}"
            raise ModelError(error("invalid-parameter", message, argument.span))
    if call.function == "beta" and "sd" in given:
        mean, sd = constant(given["mean"]), constant(given["sd"])
        if mean is not None and sd is not None and sd * sd >= mean * (1 - mean):
            message = f"no beta distribution has mean {mean:g} and sd {sd:g}"
            hint = "the mean must be between 0 and 1, and the sd below sqrt(mean * (1 - mean))"
            raise ModelError(error("invalid-parameter", message, call.span, hint))


def _fault(message: str, span: Span, hint: str | None = None) -> ModelError:
    return ModelError(error("spec-keywords", message, span, hint))


@cache
def _parsed(formula: str) -> tuple[t.Call, t.Bounds | None]:
    source = Source("formula", formula)
    return parse_fragment(formula, "distribution", lambda start, end: Span(source, start, end))


def _filled(formula: t.Expression, given: Given, whole: Span) -> t.Expression:
    """The formula with the user's arguments in it, placed at the argument that it comes from."""
    used = {part.name for part in t.references(formula)}
    span = given[used.pop()].span if len(used) == 1 else whole
    filled: t.Expression
    match formula:
        case t.Name(name):
            return given[name]
        case t.Binary(sign, left, right):
            filled = t.Binary(
                sign, _filled(left, given, span), _filled(right, given, span), span=span
            )
        case t.Call(function, arguments):
            filled = t.Call(function, tuple(_filled(a, given, span) for a in arguments), span=span)
        case _:
            return replace(formula, span=span)
    # A result that is short in decimals is written as an author would: 0.01, but 1 / 3^2.
    value = constant(filled)
    if value is not None and 0 < value < math.inf:
        short = float(f"{value:.8g}")
        if math.isclose(short, value, rel_tol=1e-15):
            return t.Number(short, number_text(short), span=span)
    return filled
