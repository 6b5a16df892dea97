"""Mistakes that show in the text alone. With data, binding finds them element by element."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from platelet.checks.subject import Looped, Subject, literal
from platelet.diagnostics import Diagnostic, error, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.language.jags.transformations import elements_key, transformations
from platelet.network.faults import twice_hint
from platelet.network.graphs import Digraph
from platelet.network.variables import value_reads


def _deciding(relation: t.Relation, loops: tuple[t.Loop, ...]) -> set[str]:
    """The names that decide which elements an iteration defines, also through inner loops."""
    names = {read.name for read in t.references(*t.operands(relation.target))}
    for loop in reversed(loops):
        if loop.counter in names:
            names |= {read.name for read in t.references(loop.over)}
    return names


def _always_run(statements: tuple[t.Statement, ...]) -> Iterator[Looped]:
    """Not the relations in a loop that picks no elements: `for (k in 1:flag)` is a switch."""
    for relation, loops in t.relations(statements):
        if {loop.counter for loop in loops} <= _deciding(relation, loops):
            yield relation, loops


def defined_twice(subject: Subject) -> Iterator[Diagnostic]:
    transformed = set(map(id, transformations(subject.program)))
    for statements in (subject.program.data, subject.program.model):
        seen: dict[tuple[str, ...], t.Relation] = {}
        for relation, loops in _always_run(statements):
            first = seen.setdefault(elements_key(relation.target, loops), relation)
            if first is not relation:
                name = expression_text(relation.target)
                message = f"{name} is defined on line {first.span.line}, and again here"
                # WinBUGS allows a transformation, and only running needs to know the dialect.
                report = warning if {id(first), id(relation)} & transformed else error
                fault = report(
                    "defined-twice", message, relation.target.span, twice_hint(first, relation)
                )
                yield replace(fault, related=((first.target.span, "the first definition"),))


def forgotten_subscript(subject: Subject) -> Iterator[Diagnostic]:
    for relation, loops in subject.relations:
        deciding = _deciding(relation, loops)
        read = {reference.name for reference in t.references(*t.right_side(relation))}
        for loop in loops:
            if loop.counter not in deciding and not _runs_once(loop):
                name = expression_text(relation.target)
                message = (
                    f"{name} is defined again in each iteration of the loop over {loop.counter}"
                )
                hint = f"give it the subscript {loop.counter}, or move it out of the loop"
                # A loop whose counter nothing uses may be a switch that runs once or not at all.
                certain = loop.counter in read or _counts(loop)
                yield (error if certain else warning)(
                    "defined-twice", message, relation.target.span, hint
                )
                break


def _runs_once(loop: t.Loop) -> bool:
    match loop.over:
        case t.Binary(":", first, last):
            return expression_text(first) == expression_text(last)
    return not isinstance(loop.over, t.Call)  # a vector in the data may have one element


def _counts(loop: t.Loop) -> bool:
    targets = (relation.target for relation, _ in t.relations(loop.body))
    return any(read.name == loop.counter for read in t.references(*targets))


def cycles(subject: Subject) -> Iterator[Diagnostic]:
    """Among scalars, or among elements that are written alike on both sides."""
    for statements in (subject.program.data, subject.program.model):
        pairs = list(_always_run(statements))
        keys = [elements_key(relation.target, loops) for relation, loops in pairs]
        definers: dict[tuple[str, ...], int | None] = {}
        for number, key in enumerate(keys):
            definers[key] = None if key in definers else number  # twice: reported as that
        needs: Digraph[int] = Digraph()
        for number, (relation, loops) in enumerate(pairs):
            own = _subscripts(relation.target)
            for read, shape_only in value_reads(relation, loops):
                alike = _subscripts(read) == own or not any(t.references(*t.operands(read)))
                definer = definers.get(elements_key(read, loops)) if alike else None
                if definer is not None and not shape_only:
                    needs.add_edge(number, definer)
        for group in filter(needs.is_cyclic, needs.components()):
            yield _cycle([pairs[number][0] for number in needs.cycle_from(min(group), group)])


def _subscripts(reference: t.Reference) -> list[str]:
    return [expression_text(subscript) for subscript in t.operands(reference)]


def _cycle(path: list[t.Relation]) -> Diagnostic:
    names = [expression_text(relation.target) for relation in path]
    shown = names if len(names) < 8 else [*names[:4], "...", *names[-2:]]
    message = f"{names[0]} depends on itself: {' needs '.join([*shown, names[0]])}"
    hint = "give one of them a prior or a value that does not depend on the others"
    others = zip(path[1:6], names[1:], strict=False)
    related = tuple((relation.span, f"defines {name}") for relation, name in others)
    return Diagnostic("error", "cycle", message, path[0].span, hint, related)


def subscript_counts(subject: Subject) -> Iterator[Diagnostic]:
    for name, own in subject.graph.nodes.items():
        written = [relation.target for relation, _ in own["relations"]] + own["uses"]
        indexed = [reference for reference in written if isinstance(reference, t.Index)]
        other = next((r for r in indexed if len(r.subscripts) != len(indexed[0].subscripts)), None)
        if other:
            counts = [len(reference.subscripts) for reference in (other, indexed[0])]
            message = (
                f"{name} has {counts[0]} subscript{'s' * (counts[0] > 1)} here, "
                f"and {counts[1]} on line {indexed[0].span.line}"
            )
            fault = error("subscript-count", message, other.span, "write one for each dimension")
            yield replace(fault, related=((indexed[0].span, "the other use"),))


def subscripts_below_one(subject: Subject) -> Iterator[Diagnostic]:
    for relation, loops in subject.relations:
        firsts = {
            loop.counter: literal(loop.over.left)
            if isinstance(loop.over, t.Binary) and loop.over.operator == ":"
            else None
            for loop in loops
        }
        if None in firsts.values():  # such a loop may be empty just where it matters
            continue
        for reference in t.references(relation.target, *t.right_side(relation)):
            least = [_least(subscript, firsts) for subscript in t.operands(reference)]
            if low := [value for value in least if value is not None and value < 1]:
                message = f"{expression_text(reference)} is out of range: a subscript is {low[0]:g}"
                hint = "subscripts count from 1, and a negative one does not leave an element out"
                yield error("index-out-of-range", message, reference.span, hint)
                break


def _least(subscript: t.Expression, firsts: dict[str, float | None]) -> float | None:
    match subscript:
        case t.Name(name):
            return firsts.get(name)
        case t.Binary("-", t.Name(name), t.Number(lag)) if (first := firsts.get(name)) is not None:
            return first - lag
    return literal(subscript)
