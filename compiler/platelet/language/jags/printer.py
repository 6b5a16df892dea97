"""Expressions and relations back to JAGS text, on one line unless the caller breaks it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from platelet.diagnostics import Span
from platelet.language import tree as t

# What to put after an operator or a comma, given the parts on either side. Called in reading order.
Gap = Callable[[Span, Span], str]

_PRECEDENCE = {
    "||": 1, "&&": 2, "<": 4, "<=": 4, ">": 4, ">=": 4, "==": 4, "!=": 4,
    "+": 5, "-": 5, "*": 6, "/": 6, ":": 8, "^": 10,
}  # fmt: skip
_NOT, _COMPARISON, _SPECIAL, _SIGN, _ATOM = 3, 4, 7, 9, 11


def _precedence(expression: t.Expression) -> int:
    match expression:
        case t.Binary(operator):
            return _PRECEDENCE.get(operator, _SPECIAL)
        case t.Unary(operator):
            return _SIGN if operator == "-" else _NOT
        case t.Number(value) if value < 0:
            return _SIGN
    return _ATOM


def number_text(value: float) -> str:
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else repr(float(value))


def _space(before: Span, after: Span) -> str:
    return " "


def expression_text(expression: t.Expression | None, least: int = 0, gap: Gap = _space) -> str:
    """Text that parses to the same tree, with the author's own parentheses kept."""
    if expression is None:
        return ""
    own = _precedence(expression)
    match expression:
        case t.Number(value, spelling):
            text = spelling or number_text(value)
        case t.Name(name):
            text = name
        case t.Index(name, subscripts):
            text = f"{name}[{_listed(subscripts, gap)}]"
        case t.Call(function, arguments):
            text = f"{function}({_listed(arguments, gap)})"
        case t.Unary(operator, operand):
            text = operator + expression_text(operand, own, gap)
        case t.Binary("^", left, right):
            text = f"{expression_text(left, _ATOM, gap)}^{expression_text(right, _SIGN, gap)}"
        case t.Binary(":", left, right):
            text = f"{expression_text(left, _SIGN, gap)}:{expression_text(right, _SIGN, gap)}"
        case t.Binary(operator, left, right):
            text = f"{expression_text(left, own + (own == _COMPARISON), gap)} {operator}"
            text += gap(left.span, right.span) + expression_text(right, own + 1, gap)
    return f"({text})" if expression.parenthesised or own < least else text


def _listed(parts: Sequence[t.Expression | None], gap: Gap) -> str:
    texts = []
    for number, part in enumerate(parts):
        if number:
            before = parts[number - 1]
            texts.append("," + (gap(before.span, part.span) if before and part else " "))
        texts.append(expression_text(part, gap=gap))
    return "".join(texts)


def distribution_text(relation: t.Stochastic, gap: Gap = _space) -> str:
    text = expression_text(relation.distribution, gap=gap)
    if bounds := relation.bounds:
        text += f" {bounds.kind}({_listed((bounds.lower, bounds.upper), gap)})"
    return text


def left_text(relation: t.Relation) -> str:
    target = expression_text(relation.target)
    link = relation.link if isinstance(relation, t.Deterministic) else None
    return f"{link}({target})" if link else target


def relation_text(relation: t.Relation, gap: Gap = _space) -> str:
    left = left_text(relation)
    if isinstance(relation, t.Stochastic):
        space = gap(relation.target.span, relation.distribution.span)
        return f"{left} ~{space}{distribution_text(relation, gap)}"
    space = gap(relation.target.span, relation.value.span)
    return f"{left} <-{space}{expression_text(relation.value, gap=gap)}"


def declaration_text(declaration: t.Declaration) -> str:
    shape = _listed(declaration.shape, _space)
    return f"{declaration.name}[{shape}]" if shape else declaration.name
