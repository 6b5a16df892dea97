"""Distributions, functions and links that do not exist, or get the wrong number of arguments."""

from __future__ import annotations

from collections.abc import Iterator

from platelet.diagnostics import Diagnostic, error
from platelet.library import DISTRIBUTIONS, FUNCTIONS, LINKS, OPERATORS
from platelet.syntax import tree as t


def unknown_names(program: t.Program) -> Iterator[Diagnostic]:
    for relation, loops in t.relations(program.data + program.model):
        if isinstance(relation, t.Stochastic):
            call = relation.distribution
            if (row := DISTRIBUTIONS.get(call.function)) is None:
                yield error(
                    "unknown-distribution", f"there is no distribution {call.function}", call.span
                )
            else:
                yield from _count(call, None if row.variadic else len(row.parameters))
        elif relation.link and relation.link not in LINKS:
            yield error("unknown-link", f"{relation.link} is not a link function", relation.span)
        for part in t.walk(
            relation.target, *t.right_side(relation), *(loop.over for loop in loops)
        ):
            if isinstance(part, t.Call) and part.function not in FUNCTIONS:
                yield error("unknown-function", f"there is no function {part.function}", part.span)
            elif isinstance(part, t.Call):
                yield from _count(part, FUNCTIONS[part.function].arity)
            elif (
                isinstance(part, t.Binary)
                and part.operator != ":"
                and (part.operator, 2) not in OPERATORS
            ):
                yield error("unknown-function", f"there is no operator {part.operator}", part.span)


def _count(call: t.Call, wanted: int | None) -> Iterator[Diagnostic]:
    given = len(call.arguments)
    if given != (max(1, given) if wanted is None else wanted):
        yield error(
            "argument-count",
            f"{call.function} takes {wanted or 1} arguments, not {given}",
            call.span,
        )
