"""Expressions and relations back to JAGS text, on one line."""

from __future__ import annotations

from platelet.syntax import tree as t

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


def expression_text(expression: t.Expression | None, least: int = 0) -> str:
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
            text = f"{name}[{', '.join([expression_text(s) for s in subscripts])}]"
        case t.Call(function, arguments):
            text = f"{function}({', '.join([expression_text(a) for a in arguments])})"
        case t.Unary(operator, operand):
            text = operator + expression_text(operand, own)
        case t.Binary("^", left, right):
            text = f"{expression_text(left, _ATOM)}^{expression_text(right, _SIGN)}"
        case t.Binary(":", left, right):
            text = f"{expression_text(left, _SIGN)}:{expression_text(right, _SIGN)}"
        case t.Binary(operator, left, right):
            first = expression_text(left, own + (own == _COMPARISON))
            text = f"{first} {operator} {expression_text(right, own + 1)}"
    return f"({text})" if expression.parenthesised or own < least else text


def distribution_text(relation: t.Stochastic) -> str:
    text = expression_text(relation.distribution)
    if bounds := relation.bounds:
        text += f" {bounds.kind}({expression_text(bounds.lower)}, {expression_text(bounds.upper)})"
    return text


def relation_text(relation: t.Relation) -> str:
    target = expression_text(relation.target)
    if isinstance(relation, t.Stochastic):
        return f"{target} ~ {distribution_text(relation)}"
    left = f"{relation.link}({target})" if relation.link else target
    return f"{left} <- {expression_text(relation.value)}"
