"""Find the discrete unknowns whose sum falls apart into one small sum for each unit.

    z[i] ~ dbern(psi); y[i, k] ~ dbern(p * z[i])

Each y reads one z, so the sum over all z is a product of sums, one for each *unit* i. The same
holds for several unknowns of one unit, and for a chain in which z[i, t] reads z[i, t - 1].
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.definitions import formula
from platelet.export.pymc.outline.statements import Outline, Role, Statement, reached
from platelet.language import tree as t

_DEEPEST = 30  # formulas within formulas; past this, one is taken to be a recurrence


class Coupled(Exception):
    """The sum does not fall apart, or is too long."""


def meeting_unknowns(outline: Outline) -> list[list[str]]:
    """The names of the discrete unknowns, grouped where they meet in some statement."""
    unknown = [s for s in outline.statements if s.role == Role.FREE and s in outline.informed]
    names = list(dict.fromkeys(s.name for s in unknown if s.row.discrete))
    meeting = nx.Graph()
    meeting.add_edges_from((name, s) for name in names for s in _below(outline, [name]))
    return [[name for name in names if name in own] for own in nx.connected_components(meeting)]


def _below(outline: Outline, names: Collection[str]) -> set[Statement]:
    """Their statements, and the informed ones that read them, directly or through formulas."""
    own = [s for name in names for s in outline.definers[name] if s.role == Role.FREE]
    graph = nx.subgraph_view(
        outline.graph,
        filter_edge=lambda parent, child: (
            child in outline.informed and (parent.role == Role.COMPUTED or parent.name in names)
        ),
    )
    return reached(graph, [s for s in own if s in outline.informed])


@dataclass(frozen=True)
class Placed:
    """A statement in which formulas have been written out, down to the unknowns that it reads."""

    statement: Statement
    unit: tuple[t.Expression, ...]  # the subscripts of its unit
    step: t.Expression | None  # that of its time
    lags: dict[t.Reference, int]  # of each unknown that it reads

    def reading(self, values: dict[tuple[str, int], t.Expression]) -> Statement:
        """With an expression in place of each unknown, by its name and its lag."""
        own: dict[t.Expression, t.Expression] = {r: values[r.name, k] for r, k in self.lags.items()}
        relation = a.with_right_side(self.statement.relation, lambda e: a.mapped(e, own.get))
        return replace(self.statement, relation=relation)


@dataclass
class Group:
    outline: Outline
    names: list[str]

    @cached_property
    def below(self) -> set[Statement]:
        return _below(self.outline, self.names)

    @cached_property
    def own(self) -> list[Statement]:
        """The statements of the unknowns that the sum takes in, with their observed parts."""
        spans = {s.relation.span for s in self.below if s.name in self.names}
        return [
            s
            for s in self.outline.statements
            if s.name in self.names
            and (
                s.relation.span in spans or (s.role == Role.COMPUTED and s in self.outline.informed)
            )
        ]

    @cached_property
    def readers(self) -> list[Statement]:
        own = [s for s in self.outline.statements if s in self.below and s.name not in self.names]
        return [s for s in own if s.role != Role.COMPUTED]

    @cached_property
    def priors(self) -> list[Statement]:
        """A statement whose values are partly known stands twice in the outline, and once here."""
        whole = {}
        for statement in self.own:
            tests = [
                w for w in statement.where if internal.IS_MISSING not in map(a.operation, t.walk(w))
            ]
            whole[statement.relation, statement.loops, *tests] = replace(
                statement, where=tuple(tests)
            )
        return [self._inlined(statement) for statement in whole.values()]

    @cached_property
    def time_axes(self) -> dict[str, int | None]:
        """For each unknown, which subscript counts the steps of a chain."""
        ranks = {name: len(self.outline.shapes[name]) for name in self.names}
        top = max(ranks.values())
        lagging = {
            axis
            for s in self.priors
            for read in self._reads(s)
            if ranks[s.name] == ranks[read.name] == top
            for axis, (mine, theirs) in enumerate(
                zip(a.subscripts_of(s.target), a.subscripts_of(read), strict=False)
            )
            if mine and theirs and a.gap(mine, theirs) == 1
        }
        if len(lagging) > 1 or min(ranks.values()) < top - 1:
            raise Coupled
        axis = min(lagging, default=self._shared_axis(ranks) if min(ranks.values()) < top else None)
        return {name: axis if rank == top else None for name, rank in ranks.items()}

    def _shared_axis(self, ranks: dict[str, int]) -> int:
        """That of the sites i in `z[i, k] ~ dbern(w[k] * psi)`, which are then taken as steps."""
        for statement in (*self.priors, *map(self._inlined, self.readers)):
            own = [r for r in (statement.target, *self._reads(statement)) if r.name in ranks]
            for wide, narrow in itertools.permutations(map(a.subscripts_of, own), 2):
                for axis in reversed(range(len(wide))):
                    if wide[:axis] + wide[axis + 1 :] == narrow:
                        return axis
        return max(ranks.values()) - 1

    def members(self) -> list[Placed]:
        return [self._placed(statement, defining=True) for statement in self.priors]

    def outcomes(self) -> list[Placed]:
        return [self._placed(self._inlined(s), defining=False) for s in self.readers]

    def _inlined(self, statement: Statement) -> Statement:
        comments: list[str] = []

        def opened(expression: t.Expression, depth: int = 0) -> t.Expression:
            def change(part: t.Expression) -> t.Expression | None:
                if not isinstance(part, t.Reference) or part.name in (
                    *self.names,
                    *statement.counters,
                ):
                    return None
                sources = self.outline.sources(part, statement.loops)
                if not any(s in self.below and s.role == Role.COMPUTED for s in sources):
                    return None
                if (
                    depth > _DEEPEST
                    or (inner := formula(self.outline, part, statement.loops)) is None
                ):
                    raise Coupled
                inner = opened(inner, depth + 1)
                comments.extend(sources[0].comments if len(sources) == 1 else ())
                return inner

            return a.mapped(expression, change)

        relation = a.with_right_side(statement.relation, opened)
        return replace(
            statement, relation=relation, comments=(*dict.fromkeys(comments), *statement.comments)
        )

    def _reads(self, statement: Statement) -> Iterator[t.Reference]:
        return (reference for reference, _ in statement.reads() if reference.name in self.names)

    def _place(
        self, reference: t.Reference, statement: Statement
    ) -> tuple[tuple[t.Expression, ...], t.Expression | None]:
        written = [a.simplified(s) for s in a.subscripts_of(reference) if s and not a.ends(s)]
        known = all(self.outline.is_known(s, statement) for s in written)
        if len(written) != len(self.outline.shapes[reference.name]) or not known:
            raise Coupled
        axis = self.time_axes[reference.name]
        step = None if axis is None else written.pop(axis)
        return tuple(written), step

    def _placed(self, statement: Statement, defining: bool) -> Placed:
        reads = [*([statement.target] if defining else []), *self._reads(statement)]
        places = [self._place(reference, statement) for reference in reads]
        if not places or any(unit != places[0][0] for unit, _ in places):
            raise Coupled
        now = next((step for _, step in places if step), None)
        if defining and now and places[0][1] is None:
            raise Coupled  # an unknown of the whole unit reads one step
        lags = {}
        for reference, (_, step) in list(zip(reads, places, strict=True))[defining:]:
            lag = a.gap(now, step) if now and step else 0
            if lag is None or not 0 <= lag <= defining:
                raise Coupled
            lags[reference] = lag
        return Placed(statement, places[0][0], now, lags)
