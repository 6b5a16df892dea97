"""From a program, with or without its data, to an outline."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from platelet.diagnostics import ModelError, error, listed
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.facts import UNKNOWABLE, Facts
from platelet.export.pymc.outline.shapes import ShapeUnknown, with_shapes
from platelet.export.pymc.outline.statements import Exclusion, Outline, Role, Statement
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text, relation_text
from platelet.library import FUNCTIONS, pymc_forms
from platelet.network.bound import Network, Term
from platelet.network.relations import row_of


def outline_of(
    program: t.Program, network: Network | None, observed: Collection[str] = ()
) -> Outline:
    """Without a network, `observed` names the random variables that will have data."""
    facts = Facts.of(network) if network else None
    if not network:
        _require_known_names(program)
    pairs = [(_plain(relation), _bare(loops)) for relation, loops in t.relations(program.model)]
    comments = [relation_text(relation) for relation, _ in t.relations(program.model)]
    statements = _data_block(program, facts)
    prepared = {statement.name for statement in statements}
    partly = {name for relation, _ in pairs for name in _censored_by(relation, observed)}
    exclusions: list[Exclusion] = []
    split = (
        {id(term.block.relation.span) for term in network.terms if _is_part(term)}
        if network
        else ()
    )
    for (relation, loops), comment in zip(pairs, comments, strict=True):
        name, role = relation.target.name, Role.OBSERVED if row_of(relation) else Role.COMPUTED
        whole = Statement(role, relation, loops, (comment,))
        if facts and not len(facts.frame(loops)):
            exclusions.append(_no_iterations(loops, facts))
            continue
        if facts:
            given = facts.variables[name].given[
                facts.all_cells(relation.target, facts.frame(loops))
            ]
        else:
            given = np.array([name in {*observed, *partly, *prepared}, name not in partly])
            given[1] &= given[0]
        in_parts = facts and id(relation.span) in split
        for statement in _with_gaps(whole, facts) if facts and in_parts else _by_data(whole, given):
            statements.append(_without_idle_loops(statement, exclusions))
    outline = Outline(
        tuple(statements), _arguments(statements, prepared, facts, exclusions), facts,
        exclusions=tuple(dict.fromkeys(exclusions)),
    )  # fmt: skip
    try:
        declared = {d.name: d.shape for d in program.declarations if d.shape}
        return with_shapes(outline, declared if facts else _usable(declared, outline))
    except ShapeUnknown as unknown:
        message = f"the shape of {unknown} does not follow from the text of the model"
        raise needs_data(outline, message) from None


def _require_known_names(program: t.Program) -> None:
    """Without data, the checks let the distributions and functions of add-on modules through."""
    for relation, _ in t.relations(program.data + program.model):
        calls = [part for part in t.walk(*t.right_side(relation)) if isinstance(part, t.Call)]
        unknown = [call for call in calls if call.function not in FUNCTIONS]
        if isinstance(relation, t.Stochastic) and not row_of(relation):
            unknown.insert(0, relation.distribution)
        for call in unknown:
            message = f"platelet has no {call.function}, so it cannot write one for PyMC"
            raise ModelError(error("unsupported", message, call.span))


def needs_data(outline: Outline, reason: str, part: t.Expression | None = None) -> ModelError:
    hint = f"give the data with --data: {listed(sorted(outline.data), 12)}"
    return ModelError(error("data-needed-for-export", reason, part.span if part else None, hint))


def _usable(declared: dict[str, tuple], outline: Outline) -> dict[str, tuple]:
    names = {*outline.data, *outline.definers}
    return {n: s for n, s in declared.items() if {r.name for r in t.references(*s)} <= names}


def _arguments(
    statements: list[Statement], prepared: set[str], facts: Facts | None, more: list[Exclusion]
) -> frozenset[str]:
    used = {
        reference.name
        for s in statements
        for reference in t.references(s.target, *s.right_side(), *s.layout())
        if reference.name not in s.counters
    }
    for loops, where, _ in more:
        own = {r.name for r in t.references(*where, *(loop.over for loop in loops))}
        used |= own - {loop.counter for loop in loops}
    if facts:
        return frozenset(n for n in used - prepared if facts.variables[n].given.any())
    observed = {s.name for s in statements if s.role == Role.OBSERVED}
    return frozenset((used - {s.name for s in statements} | observed) - prepared)


def _data_block(program: t.Program, facts: Facts | None) -> list[Statement]:
    """None at all if the script cannot repeat it. Its results are then the script's data."""
    statements = []
    for relation, loops in t.relations(program.data):
        if isinstance(relation, t.Stochastic) and not getattr(row_of(relation), "function", None):
            if facts:
                return []
            message = (
                f"the data block draws {relation.target.name} at random, and the script would not"
            )
            raise ModelError(error("data-needed-for-export", message, relation.span, "give --data"))
        said = f"In the data block: {relation_text(relation)}"
        statements.append(
            _computed(Statement(Role.COMPUTED, _plain(relation), _bare(loops), (said,)))
        )
    if facts:
        try:
            if not _makes_whole_arrays(statements, facts):
                return []
        except (*UNKNOWABLE, KeyError):
            return []
    return [_without_idle_loops(statement, []) for statement in statements]


def _makes_whole_arrays(statements: list[Statement], facts: Facts) -> bool:
    """Whether nothing else gives or defines elements of what the data block computes."""
    for name in {statement.name for statement in statements}:
        own = [s for s in statements if s.name == name]
        counts = [facts.all_cells(s.target, facts.frame(s.loops)).size for s in own]
        if not all(counts) or sum(counts) != facts.variables[name].defined.sum():
            return False
    return True


def _censored_by(relation: t.Relation, observed: Collection[str]) -> Iterator[str]:
    if isinstance(relation, t.Stochastic) and relation.target.name in observed:
        subject = relation.distribution.arguments[:1]
        if relation.distribution.function == "dinterval" and isinstance(subject[0], t.Reference):
            yield subject[0].name
        elif relation.bounds and relation.bounds.kind != "T":
            yield relation.target.name


def _plain(relation: t.Relation) -> t.Relation:
    """With no link on the left, and each function under its own name."""

    def own_name(part: t.Expression) -> t.Expression | None:
        if not isinstance(part, t.Call) or part.function not in FUNCTIONS:
            return None
        arguments = tuple(a.mapped(argument, own_name) for argument in part.arguments)
        return replace(part, function=FUNCTIONS[part.function].name, arguments=arguments)

    if isinstance(relation, t.Deterministic) and relation.link:
        value = a.call(pymc_forms.INVERSE_LINKS[relation.link], relation.value)
        relation = replace(relation, value=value, link=None)
    if isinstance(relation, t.Stochastic) and relation.bounds:
        ends = relation.bounds.lower, relation.bounds.upper
        relation = relation if any(ends) else replace(relation, bounds=None)
    return a.with_all_parts(relation, lambda part: a.mapped(part, own_name))


def _bare(loops: a.Loops) -> a.Loops:
    """Without their bodies. A counter that an inner loop hides gets a name of its own."""
    bare, names = [], dict[str, t.Expression]()
    for depth, loop in enumerate(loops):
        hidden = sum(inner.counter == loop.counter for inner in loops[depth + 1 :])
        over = a.substituted(loop.over, names) if names else loop.over
        bare.append(replace(loop, counter=loop.counter + "_" * hidden, over=over, body=()))
        names.pop(loop.counter, None)
        names |= {loop.counter: a.name(bare[-1].counter)} if hidden else {}
    return tuple(bare)


def _computed(statement: Statement) -> Statement:
    """A dsum, dinterval or dround without data is a function of its parameters."""
    if isinstance(relation := statement.relation, t.Stochastic):
        relation = t.Deterministic(relation.target, relation.distribution, span=relation.span)
    return replace(statement, role=Role.COMPUTED, relation=relation)


def _by_data(whole: Statement, given: np.ndarray) -> list[Statement]:
    """One statement, or else one for the iterations with data and one for those without."""
    if whole.role == Role.COMPUTED or given.all():
        return [whole]
    unknown = _computed(whole) if whole.row.function else replace(whole, role=Role.FREE)
    if not given.any():
        return [unknown]
    absent = a.call(internal.IS_MISSING, whole.target)
    return [replace(whole, where=(a.negated(absent),)), replace(unknown, where=(absent,))]


def _is_part(term: Term) -> bool:
    """Whether it holds only the observed or only the missing elements of its vectors."""
    sizes = {cells[0].size for own, cells in term.block.parts if term.iterations[0] in own}
    return not term.row.is_scalar and term.cells[0].size not in sizes


def _with_gaps(whole: Statement, facts: Facts) -> list[Statement]:
    """Partly observed vectors: each missing element is flat, and each vector has its density."""
    name, shape = whole.name, facts.variables[whole.name].shape
    subscripts = list(a.subscripts_of(whole.target) or (None,) * len(shape))
    along = [k for k, own in enumerate(subscripts) if (own is None and shape[k] > 1) or a.ends(own)]
    if len(along) != 1:
        raise whole.refusal("it is partly observed, and its elements are not one range")
    taken = {*facts.variables, *whole.counters}
    counter = next(own for n in count() if (own := "k" + "_" * n) not in taken)
    first, last = a.ends(subscripts[along[0]]) or (a.number(1), internal.extent(name, along[0]))
    subscripts[along[0]] = a.name(counter)
    element = a.element(name, *(own or a.number(1) for own in subscripts))
    missing = Statement(
        Role.FREE, t.Stochastic(element, a.call("dflat"), span=a.NOWHERE),
        (*whole.loops, a.loop(counter, first, last)), (f"The missing elements of {name}",),
        where=(a.call(internal.IS_MISSING, element),),
    )  # fmt: skip
    return [missing, replace(whole, role=Role.DENSITY)]


def _no_iterations(loops: a.Loops, facts: Facts) -> Exclusion:
    depth = next(k for k in range(len(loops)) if not len(facts.frame(loops[: k + 1])))
    first, last = a.ends(loops[depth].over) or (a.number(1), a.number(0))
    meaning = f"the loop over {expression_text(loops[depth].over)} is not empty"
    return Exclusion(loops[:depth], (a.binary(last, ">=", first),), meaning)


def _without_idle_loops(statement: Statement, exclusions: list[Exclusion]) -> Statement:
    """A loop whose counter plays no part on the left can have only one iteration."""
    for depth, loop in reversed(list(enumerate(statement.loops))):
        inner = [own.over for own in statement.loops[depth + 1 :]]
        limits = a.ends(loop.over)
        single = isinstance(loop.over, t.Number) or (limits and a.gap(*limits) == 0)
        used = any(
            a.mentions(part, [loop.counter]) for part in (*t.operands(statement.target), *inner)
        )
        if single or (limits and not used and not a.mentions(loop.over, statement.counters)):
            if limits and not single:
                meaning = f"the loop over {expression_text(loop.over)} does not run exactly once"
                exclusions.append(Exclusion((), (a.binary(limits[0], "!=", limits[1]),), meaning))
            statement = statement.at({loop.counter: limits[0] if limits else loop.over})
    return statement


def for_these_data(
    outline: Outline, kinds: dict[str, Statement]
) -> tuple[list[Statement], list[Exclusion]]:
    """Of statements that share out some iterations, those that have any, by what sets each apart.

    The others become exclusions, which make it safe to drop a condition that always holds.
    """
    if not (facts := outline.facts):
        return list(kinds.values()), []
    kept, exclusions = [], []
    for meaning, statement in kinds.items():
        loops, where = statement.loops, statement.where
        if not (count := len(facts.frame(loops, where))):
            exclusions.append(Exclusion(loops, where, meaning))
            continue
        while where and len(facts.frame(loops, where[:-1])) == count:
            where = where[:-1]
        kept.append(replace(statement, where=where))
    return kept, exclusions
