"""Merge Poisson counts with their binomial thinning, or with their observed sum.

    n ~ dpois(m); y ~ dbin(p, n)                      becomes    y ~ dpois(m * p)
    u ~ dpois(m); v ~ dpois(k); y ~ dsum(u, v)        becomes    y ~ dpois(m + k)

Only predictions may read the counts besides. Afterwards n is y + Poisson(m * (1 - p)), and u is
Binomial(y, m / (m + k)). Each pair is the same joint distribution, factorised the other way round.
"""

from __future__ import annotations

from dataclasses import replace

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.definitions import range_of
from platelet.export.pymc.outline.statements import Outline, Role, Statement
from platelet.language import tree as t

Changes = dict[Statement, list[Statement]]


def merge_poisson_counts(outline: Outline) -> Outline:
    for statement in outline.statements:
        if (
            statement in outline.informed
            and not statement.recovered
            and statement.is_plain("dbin", "dsum")
        ):
            if statement.distribution.function == "sum":
                continue
            merge = _thinned if statement.row.name == "dbin" else _summed
            if changes := merge(outline, statement):
                gone = [own.name for own in changes if own is not statement]
                merged = replace(outline, summed_out=(*outline.summed_out, *gone))
                return merge_poisson_counts(merged.replacing(changes))
    return outline


def _count(
    outline: Outline, read: t.Expression, reader: Statement
) -> tuple[Statement, t.Expression] | None:
    """The Poisson statement whose elements the reader alone takes, one each; and their mean."""
    if not isinstance(read, t.Reference) or read.name in outline.data:
        return None
    sources = outline.sources(read, reader.loops)
    if len(sources) != 1 or not (source := sources[0]).is_plain("dpois"):
        return None
    renamed = a.renaming(source.target, source.loops, read, reader.loops)
    if renamed is None or source.where or reader.where:
        return None
    fits = (
        outline.informed_readers(source) == [reader]
        and sum(r.name == read.name for r, _ in reader.reads()) == 1
        and source not in outline.cycles
    )
    return (source, a.substituted(source.arguments[0], renamed)) if fits else None


def _drawn(like: Statement, target: t.Reference, distribution: t.Call, *comments: str) -> Statement:
    relation = t.Stochastic(target, distribution, span=like.relation.span)
    return Statement(Role.FREE, relation, like.loops, comments, recovered=True)


def _equal(like: Statement, target: t.Reference, value: t.Expression) -> Statement:
    relation = t.Deterministic(target, value, span=like.relation.span)
    return Statement(Role.COMPUTED, relation, like.loops, recovered=True)


def _as_poisson(statement: Statement, mean: t.Expression, counts: list[Statement]) -> Statement:
    said = [text for count in counts for text in count.comments if " ~ " in text]
    summed = f"With {', '.join(count.name for count in counts)} summed out, this is Poisson."
    relation = statement.changed(distribution=a.call("dpois", mean)).relation
    own = [text for text in statement.comments if " ~ " in text]
    return replace(statement, relation=relation, comments=(*said, *own, summed))


def _thinned(outline: Outline, statement: Statement) -> Changes | None:
    chance, read = statement.arguments
    lowest, highest = range_of(outline, chance)
    # A Poisson mean would not rule out a chance above 1, as the binomial does.
    if lowest < 0 or highest > 1 or not (found := _count(outline, read, statement)):
        return None
    assert isinstance(read, t.Reference)
    count, mean = found
    unseen = a.element(outline.new_name(f"{read.name}_unseen"), *a.subscripts_of(read))
    rest = a.call("dpois", a.binary(mean, "*", a.binary(1, "-", chance)))
    said = f"{read.name} is {statement.name} and those that the thinning left out"
    return {
        statement: [_as_poisson(statement, a.binary(mean, "*", chance), [count])],
        count: [
            replace(_drawn(statement, unseen, rest, said), auxiliary=True),
            _equal(statement, read, a.binary(statement.target, "+", unseen)),
        ],
    }


def _summed(outline: Outline, statement: Statement) -> Changes | None:
    reads = [read for read in statement.arguments if isinstance(read, t.Reference)]
    counts = [found for read in reads if (found := _count(outline, read, statement))]
    if len(counts) < max(2, len(statement.arguments)):
        return None
    means = [mean for _, mean in counts]
    changes = {statement: [_as_poisson(statement, a.joined("+", means), [c for c, _ in counts])]}
    left: t.Expression = statement.target
    for k, read in enumerate(reads[:-1]):
        share = a.binary(means[k], "/", a.joined("+", means[k:]))
        said = f"{read.name} is a binomial share of {statement.name}"
        changes[counts[k][0]] = [_drawn(statement, read, a.call("dbin", share, left), said)]
        left = a.binary(left, "-", read)
    return changes | {counts[-1][0]: [_equal(statement, reads[-1], left)]}
