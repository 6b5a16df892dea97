"""The immutable syntax tree that JAGS text and YAML specs share.

Two trees are equal when they say the same: positions, spelling and comments are not compared.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from platelet.diagnostics import Span


@dataclass(frozen=True)
class _Located:
    span: Span = field(compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class _Expression(_Located):
    parenthesised: bool = field(default=False, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Number(_Expression):
    value: float
    spelling: str | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Name(_Expression):
    name: str


@dataclass(frozen=True)
class Index(_Expression):
    """`name[i, , 1:3]`; an empty subscript is None."""

    name: str
    subscripts: tuple[Expression | None, ...]


@dataclass(frozen=True)
class Call(_Expression):
    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Unary(_Expression):
    operator: str
    operand: Expression


@dataclass(frozen=True)
class Binary(_Expression):
    """Any infix operation, the range `:` included. `**` is stored as `^`."""

    operator: str
    left: Expression
    right: Expression


Expression = Number | Name | Index | Call | Unary | Binary
Reference = Name | Index


@dataclass(frozen=True)
class Bounds(_Located):
    """T truncates, C censors, and I does one or the other according to the dialect."""

    kind: Literal["T", "I", "C"]
    lower: Expression | None
    upper: Expression | None


@dataclass(frozen=True)
class Stochastic(_Located):
    target: Reference
    distribution: Call
    bounds: Bounds | None = None


@dataclass(frozen=True)
class Deterministic(_Located):
    target: Reference
    value: Expression
    link: str | None = None


@dataclass(frozen=True)
class Loop(_Located):
    counter: str
    over: Expression
    body: tuple[Statement, ...]


Relation = Stochastic | Deterministic
Statement = Relation | Loop


@dataclass(frozen=True)
class Declaration(_Located):
    name: str
    shape: tuple[Expression, ...]


@dataclass(frozen=True)
class Comment(_Located):
    """A comment as written, with its `#` or `/* */`."""

    text: str


@dataclass(frozen=True)
class Program(_Located):
    declarations: tuple[Declaration, ...]
    data: tuple[Statement, ...]
    model: tuple[Statement, ...]
    comments: tuple[Comment, ...] = field(default=(), compare=False, repr=False)


def operands(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Index(_, subscripts):
            return tuple(s for s in subscripts if s is not None)
        case Call(_, arguments):
            return arguments
        case Unary(_, operand):
            return (operand,)
        case Binary(_, left, right):
            return (left, right)
    return ()


def walk(*expressions: Expression) -> Iterator[Expression]:
    """The expressions and all their parts, in reading order."""
    pending = list(reversed(expressions))
    while pending:
        expression = pending.pop()
        yield expression
        pending.extend(reversed(operands(expression)))


def references(*expressions: Expression) -> Iterator[Reference]:
    return (part for part in walk(*expressions) if isinstance(part, Name | Index))


def name_span(part: Reference | Call | Declaration) -> Span | None:
    """Where just the name is written. None if it is not, as when a spec says normal for dnorm."""
    name, span = part.function if isinstance(part, Call) else part.name, part.span
    written = re.match(rf"[(\s]*({re.escape(name)})(?![\w.])", span.text)
    return written and Span(span.source, span.start + written.start(1), span.start + written.end(1))


def right_side(relation: Relation) -> tuple[Expression, ...]:
    """What a relation reads: its value, or its distribution's arguments and bounds."""
    if isinstance(relation, Deterministic):
        return (relation.value,)
    bounds = (relation.bounds.lower, relation.bounds.upper) if relation.bounds else ()
    return (*relation.distribution.arguments, *(b for b in bounds if b is not None))


def relations(
    statements: tuple[Statement, ...], loops: tuple[Loop, ...] = ()
) -> Iterator[tuple[Relation, tuple[Loop, ...]]]:
    """Each relation with the loops around it, outermost first."""
    for statement in statements:
        if isinstance(statement, Loop):
            yield from relations(statement.body, (*loops, statement))
        else:
            yield statement, loops


def variable_names(program: Program) -> list[str]:
    """Every variable that the model defines or reads, without the loop counters."""
    names = [declaration.name for declaration in program.declarations]
    names += (r.name for d in program.declarations for r in references(*d.shape))
    for relation, loops in relations(program.data + program.model):
        counters = {loop.counter for loop in loops}
        parts = (relation.target, *right_side(relation), *(loop.over for loop in loops))
        names += (r.name for r in references(*parts) if r.name not in counters)
    return list(dict.fromkeys(names))
