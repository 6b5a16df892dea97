"""How many dimensions each array has, read off the way in which the model uses it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from platelet.export.pymc.functions import is_elementwise
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.facts import Facts
from platelet.export.pymc.outline.statements import Role, Statement
from platelet.language import tree as t

_OF_A_VECTOR = ("sum", "prod", "mean", "sd", "max", "min", "length", "sort", "rank", "order")
_OF_A_MATRIX = ("inverse", "logdet", "dim", "t", "mexp")


def ranks_of_data(
    statements: Sequence[Statement], data: Collection[str], facts: Facts | None
) -> dict[str, int]:
    """Without facts, a name that has no subscripts anywhere gets the rank that its place asks for.

    The script checks the rank of each argument, so a wrong guess is an error and no wrong answer.
    """
    written: dict[str, int] = {}
    for statement in statements:
        for part in t.walk(statement.target, *statement.right_side(), *statement.layout()):
            if isinstance(part, t.Index):
                written[part.name] = max(written.get(part.name, 0), len(part.subscripts))
    if facts:
        arrays = {name: facts.variables[name] for name in data}
        return {n: len(v.shape) if v.size > 1 else written.get(n, 0) for n, v in arrays.items()}
    for statement in statements:
        _guess_in(statement, written, data)
    return {name: written.get(name, 0) for name in data}


def _guess_in(statement: Statement, ranks: dict[str, int], data: Collection[str]) -> None:
    def expect(expression: t.Expression, rank: int) -> None:
        if not rank or rank_of(expression):
            return
        if isinstance(expression, t.Name):
            if expression.name in data and expression.name not in statement.counters:
                ranks.setdefault(expression.name, rank)
        elif is_elementwise(a.operation(expression)):
            for operand in t.operands(expression):
                expect(operand, rank)

    def rank_of(expression: t.Expression) -> int:
        if isinstance(expression, t.Name):
            return 0 if expression.name in statement.counters else ranks.get(expression.name, 0)
        if isinstance(expression, t.Index):
            return sum(s is None or bool(a.ends(s)) for s in expression.subscripts)
        operands = t.operands(expression) if is_elementwise(a.operation(expression)) else ()
        return max(map(rank_of, operands), default=0)

    for loop in statement.loops:
        expect(loop.over, 1)
    if statement.role == Role.COMPUTED:
        expect(statement.value, rank_of(statement.target))
    elif not statement.row.function:
        for argument, domain in zip(
            statement.arguments, statement.row.parameters.values(), strict=True
        ):
            expect(argument, domain.rank)
        expect(statement.target, value_rank(statement))
    for part in t.walk(*statement.right_side(), *statement.layout()):
        name, operands = a.operation(part), t.operands(part)
        if name == "%*%":
            expect(operands[0], 2 if rank_of(statement.target) or not statement.loops else 1)
            expect(operands[1], 1)
        elif name == "inprod" or (name in _OF_A_VECTOR + _OF_A_MATRIX and len(operands) == 1):
            for operand in operands:
                expect(operand, 1 + (name in _OF_A_MATRIX))


def value_rank(statement: Statement) -> int:
    """Of one draw from its distribution."""
    return 0 if statement.row.is_scalar else 1 + (statement.row.space == "definite")
