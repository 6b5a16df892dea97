"""WinBUGS lets `y[i] <- log(z[i])` stand beside `y[i] ~`. JAGS says that in a data block."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from platelet.language import tree as t
from platelet.language.jags.printer import expression_text


def _reads(relation: t.Relation, loops: tuple[t.Loop, ...]) -> set[str]:
    sides = (*t.operands(relation.target), *t.right_side(relation), *(loop.over for loop in loops))
    return {read.name for read in t.references(*sides)} - {loop.counter for loop in loops}


def _closure(names: Iterable[str], neighbours: Mapping[str, set[str]]) -> set[str]:
    found = set(names)
    pending = list(found)
    while pending:
        fresh = neighbours.get(pending.pop(), set()) - found
        found |= fresh
        pending += fresh
    return found


def random_names(program: t.Program) -> set[str]:
    """Those with a distribution, and those computed from them."""
    readers, drawn = defaultdict(set), set()
    for relation, loops in t.relations(program.model):
        if isinstance(relation, t.Stochastic):
            drawn.add(relation.target.name)
        for name in _reads(relation, loops):
            readers[name].add(relation.target.name)
    return _closure(drawn, readers)


def elements_key(reference: t.Reference, loops: tuple[t.Loop, ...]) -> tuple[str, ...]:
    """Equal for two references that name the same elements, whatever their counters are called."""
    subscripts = reference.subscripts if isinstance(reference, t.Index) else ()
    ranges = {loop.counter: loop for loop in loops}
    key, numbers = [reference.name], dict[str, int]()
    pending: list[t.Expression | None] = list(reversed(subscripts))
    while pending:
        match part := pending.pop():
            case t.Name(name) if name in ranges:
                pending += [] if name in numbers else [ranges[name].over]
                key.append(f"#{numbers.setdefault(name, len(numbers))}")
            case t.Binary(label) | t.Unary(label) | t.Call(label):
                key.append(f"{label}/{len(t.operands(part))}")
                pending += reversed(t.operands(part))
            case t.Index(name, inner):
                key.append(f"{name}[{len(inner)}")
                pending += reversed(inner)
            case _:
                key.append(expression_text(part and replace(part, parenthesised=False)))
    return tuple(key)


def transformations(program: t.Program) -> list[t.Deterministic]:
    """Relations that compute, from data alone, elements which also have a distribution."""
    pairs = list(t.relations(program.model))
    drawn = {elements_key(r.target, loops) for r, loops in pairs if isinstance(r, t.Stochastic)}
    twins = [
        (relation, loops)
        for relation, loops in pairs
        if isinstance(relation, t.Deterministic) and elements_key(relation.target, loops) in drawn
    ]
    random = random_names(program) if twins else set()
    return [relation for relation, loops in twins if not _reads(relation, loops) & random]


def to_data_block(program: t.Program, moved: list[t.Deterministic]) -> t.Program:
    """Move these relations, and those that compute what they read."""
    if not moved:
        return program
    needs: dict[str, set[str]] = defaultdict(set)
    chosen, read = set(map(id, moved)), set()
    for relation, loops in t.relations(program.model):
        needs[relation.target.name] |= _reads(relation, loops)
        read |= _reads(relation, loops) if id(relation) in chosen else set()
    needed = _closure(read, needs)

    def goes(relation: t.Relation) -> bool:
        return id(relation) in chosen or relation.target.name in needed

    return replace(
        program,
        data=program.data + _only(program.model, goes),
        model=_only(program.model, lambda relation: not goes(relation)),
    )


def _only(
    statements: tuple[t.Statement, ...], keep: Callable[[t.Relation], bool]
) -> tuple[t.Statement, ...]:
    kept: list[t.Statement] = []
    for statement in statements:
        if not isinstance(statement, t.Loop):
            kept += [statement] if keep(statement) else []
        elif body := _only(statement.body, keep):
            kept.append(replace(statement, body=body))
    return tuple(kept)
