"""Statements, what each reads, and which of them the data inform."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import networkx as nx

from platelet.diagnostics import ModelError, error
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.facts import UNKNOWABLE, Facts
from platelet.language import tree as t
from platelet.library import DISTRIBUTIONS, Distribution

Read = tuple[t.Reference, a.Loops]
Extents = tuple[t.Expression, ...]
Ends = tuple[t.Expression | None, t.Expression | None]


class Role(Enum):
    COMPUTED = auto()
    FREE = auto()
    OBSERVED = auto()
    CENSORED = auto()  # the event that a value lies in the statement's interval
    DENSITY = auto()  # of a value that another statement defines
    STATES = auto()  # a group of discrete unknowns that are summed out


@dataclass(frozen=True, eq=False)
class Statement:
    role: Role
    relation: t.Relation
    loops: a.Loops = ()
    comments: tuple[str, ...] = ()
    where: tuple[t.Expression, ...] = ()  # only the iterations that meet these conditions
    # (after, up to). If the value stays an unknown, the statement confines it to this interval.
    interval: Ends | None = None
    limits: Ends = (None, None)  # known bounds that other statements set, for its transform
    auxiliary: bool = False  # a rewrite made its variable, which the trace does not need
    recovered: bool = False  # it was summed or integrated out, and is drawn after sampling
    form: t.Call | None = None  # one of the forms in `internal`
    # For a statement that reads discrete unknowns which are summed out: the variable of their
    # group, the loop over their joint states, and the subscripts at which it reads them.
    group: str | None = None
    states: t.Loop | None = None
    unit: tuple[t.Expression, ...] = ()

    @property
    def target(self) -> t.Reference:
        return self.relation.target

    @property
    def name(self) -> str:
        return self.relation.target.name

    @property
    def all_loops(self) -> a.Loops:
        return (*self.loops, self.states) if self.states else self.loops

    @property
    def counters(self) -> list[str]:
        return [loop.counter for loop in self.all_loops]

    @property
    def defines(self) -> bool:
        return self.role in (Role.COMPUTED, Role.FREE, Role.STATES)

    @property
    def value(self) -> t.Expression:
        assert isinstance(self.relation, t.Deterministic)
        return self.relation.value

    @property
    def distribution(self) -> t.Call:
        assert isinstance(self.relation, t.Stochastic)
        return self.relation.distribution

    @property
    def row(self) -> Distribution:
        return DISTRIBUTIONS[self.distribution.function]

    @property
    def arguments(self) -> tuple[t.Expression, ...]:
        return self.distribution.arguments

    @property
    def bounds(self) -> t.Bounds | None:
        return self.relation.bounds if isinstance(self.relation, t.Stochastic) else None

    def is_plain(self, *rows: str) -> bool:
        """Whether it is a `~` of one of these, with no bounds and nothing summed out."""
        if self.role not in (Role.FREE, Role.OBSERVED) or self.row.name not in rows:
            return False
        return not (self.bounds or self.interval or any(self.limits) or self.group or self.form)

    def layout(self) -> list[t.Expression]:
        """The expressions that decide its iterations and places."""
        ranges = [loop.over for loop in self.all_loops]
        return [*ranges, *t.operands(self.target), *self.where, *self.unit]

    def right_side(self) -> list[t.Expression]:
        ends = [end for end in self.interval or () if end]
        own = [*t.right_side(self.relation), *ends, *([self.form] if self.form else [])]
        return [*own, self.target] if self.role == Role.DENSITY else own

    def reads(self) -> Iterator[Read]:
        counters = self.counters
        for reference in t.references(*self.right_side()):
            if reference.name not in counters and not self.has_data_at(reference):
                yield reference, self.all_loops
        if self.group and not self.form:
            yield a.name(self.group), ()

    def has_data_at(self, reference: t.Reference) -> bool:
        """Whether its conditions keep to the elements that have data."""
        return bool(self.where) and a.negated(a.call(internal.IS_MISSING, reference)) in self.where

    def mapped(self, change: Callable[[t.Expression], t.Expression]) -> Statement:
        """With each of its expressions changed."""

        def both(ends: Ends) -> Ends:
            return ends[0] and change(ends[0]), ends[1] and change(ends[1])

        return replace(
            self,
            relation=a.with_all_parts(self.relation, change),
            loops=tuple(replace(loop, over=change(loop.over)) for loop in self.loops),
            where=tuple(map(change, self.where)),
            interval=self.interval and both(self.interval),
            limits=both(self.limits),
            form=self.form and a.call(self.form.function, *map(change, self.form.arguments)),
            unit=tuple(map(change, self.unit)),
        )

    def changed(self, **parts: Any) -> Statement:
        """With these parts of its relation replaced."""
        return replace(self, relation=replace(self.relation, **parts))

    def at(self, values: Mapping[str, t.Expression]) -> Statement:
        """For one value of each of these counters."""
        rest = tuple(loop for loop in self.loops if loop.counter not in values)
        return replace(self, loops=rest).mapped(lambda part: a.substituted(part, values))

    def refusal(self, reason: str, hint: str | None = None) -> ModelError:
        message = f"{self.name} cannot be exported: {reason}"
        span = None if self.relation.span is a.NOWHERE else self.relation.span
        return ModelError(error("unsupported", message, span, hint))


def computed(target: t.Reference, value: t.Expression, loops: a.Loops = ()) -> Statement:
    """A statement for a variable that a rewrite made."""
    relation = t.Deterministic(target, value, span=a.NOWHERE)
    return Statement(Role.COMPUTED, relation, loops, auxiliary=True)


class Exclusion(NamedTuple):
    """Iterations that the data at hand do not have. The script refuses data that have some."""

    loops: a.Loops
    where: tuple[t.Expression, ...]
    meaning: str


@dataclass(frozen=True, eq=False)
class Outline:
    statements: tuple[Statement, ...]
    data: frozenset[str]  # the names that the script takes as arguments
    facts: Facts | None = None
    shapes: Mapping[str, Extents] = field(default_factory=dict)
    fills: Mapping[str, t.Expression] = field(default_factory=dict)  # what an array begins as
    exclusions: tuple[Exclusion, ...] = ()
    count_bounds: Mapping[str, tuple[str, int]] = field(default_factory=dict)  # argument, default
    summed_out: tuple[str, ...] = ()

    def replacing(self, changes: Mapping[Statement, Iterable[Statement]]) -> Outline:
        if not changes:
            return self
        own = (new for old in self.statements for new in changes.get(old, [old]))
        return replace(self, statements=tuple(own))

    def new_name(self, hint: str) -> str:
        """One that nothing has, and that this outline has not given out before."""
        name, count = hint, 1
        while name in self._names:
            count += 1
            name = f"{hint}_{count}"
        self._names.add(name)
        return name

    @cached_property
    def _names(self) -> set[str]:
        return {*self.data, *(n for s in self.statements for n in (s.name, *s.counters))}

    @cached_property
    def definers(self) -> dict[str, list[Statement]]:
        found = defaultdict(list)
        for statement in self.statements:
            if statement.defines:
                found[statement.name].append(statement)
        return dict(found)

    def sources(self, reference: t.Reference, loops: a.Loops) -> list[Statement]:
        """The statements that may define an element which the reference reads."""
        own = self.definers.get(reference.name, [])
        if own and reference.name in self.data and self._is_given(reference, loops):
            return []
        return [s for s in own if may_overlap((reference, loops), (s.target, s.loops))]

    def _is_given(self, reference: t.Reference, loops: a.Loops) -> bool:
        if not self.facts:
            return False
        try:
            cells = self.facts.all_cells(reference, self.facts.frame(loops))
        except UNKNOWABLE:
            return False
        return bool(self.facts.variables[reference.name].given[cells].all())

    @cached_property
    def graph(self) -> nx.DiGraph:
        """An edge from each statement to those that need it."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.statements)
        for statement in self.statements:
            fill = [self.fills[statement.name]] if statement.name in self.fills else []
            sizes = [*statement.layout(), *self.shapes.get(statement.name, ()), *fill]
            for name in {r.name for r in t.references(*sizes)} & self.constants:
                if name not in statement.counters:
                    graph.add_edges_from((s, statement) for s in self.definers.get(name, ()))
            for read in statement.reads():
                graph.add_edges_from(
                    (source, statement)
                    for source in self.sources(*read)
                    if source is not statement or not _mirrors(statement, read[0])
                )
        return graph

    @cached_property
    def constants(self) -> set[str]:
        """The variables that follow from the data alone."""
        readers = nx.DiGraph()
        for statement in self.statements:
            if statement.role == Role.COMPUTED:
                readers.add_edges_from((r.name, statement.name) for r, _ in statement.reads())
        # The tables of a sum stay in the model, where PyMC's densities are at hand.
        states = [s for s in self.statements if s.role == Role.STATES]
        random = {r.name for s in states for r, _ in s.reads() if r.name in self.fills}
        defining = [s for s in self.statements if s.defines]
        random |= {s.name for s in defining if s.role != Role.COMPUTED or s.recovered}
        readers.add_nodes_from(random)
        return {*self.data, *self.definers} - reached(readers, random)

    def is_known(self, expression: t.Expression, statement: Statement) -> bool:
        """Whether it follows from the data and the statement's counters."""
        return all(
            r.name in self.constants
            or r.name in statement.counters
            or not self.sources(r, statement.all_loops)
            for r in t.references(expression)
        )

    @cached_property
    def informed(self) -> set[Statement]:
        """The likelihood, and all that it depends on."""
        roots = [
            s for s in self.statements if s.interval or s.role not in (Role.COMPUTED, Role.FREE)
        ]
        return reached(self.graph.reverse(copy=False), roots)

    def informed_readers(self, statement: Statement) -> list[Statement]:
        return [reader for reader in self.graph[statement] if reader in self.informed]

    def parents(self, expression: t.Expression, statement: Statement) -> set[Statement]:
        """The random statements that it reads, directly or through computed ones."""
        own = [r for r in t.references(expression) if r.name not in statement.counters]
        first = [s for r in own for s in self.sources(r, statement.all_loops)]
        through = nx.subgraph_view(
            self.graph.reverse(copy=False), filter_edge=lambda s, _: s.role == Role.COMPUTED
        )
        return {s for s in reached(through, first) if s.role == Role.FREE}

    def ordered(self, chosen: Iterable[Statement]) -> list[list[Statement]]:
        """Sets of statements that need one another, each just before the first that needs it."""
        place = {statement: k for k, statement in enumerate(self.statements)}
        condensed = nx.condensation(self.graph.subgraph(chosen))
        members = {k: sorted(own, key=place.__getitem__) for k, own in condensed.nodes("members")}
        # A standardised effect stands last, next to the formula that scales it.
        rank = {
            k: (own[0].auxiliary and own[0].role == Role.FREE, place[own[0]])
            for k, own in members.items()
        }
        needs = nx.DiGraph()
        for k in sorted(members, key=rank.__getitem__):
            needs.add_edge(-1, k)
            needs.add_edges_from((k, p) for p in sorted(condensed.pred[k], key=rank.__getitem__))
        order = nx.dfs_postorder_nodes(needs, -1) if members else ()
        return [members[k] for k in order if k >= 0]

    @cached_property
    def cycles(self) -> dict[Statement, set[Statement]]:
        """For each statement of a recurrence, all the statements of that recurrence."""
        parts = nx.strongly_connected_components(self.graph)
        return {s: own for own in parts for s in own if len(own) > 1 or self.graph.has_edge(s, s)}


def reached(graph: nx.DiGraph, sources: Iterable) -> set:
    return {node for layer in nx.bfs_layers(graph, list(sources)) for node in layer}


@lru_cache(maxsize=2**16)
def may_overlap(one: Read, other: Read) -> bool:
    """False only if, on some axis, one lies below the other for any data."""
    return not (_lie_apart(one, other) or _lie_apart(*_in_one_row(one, other)))


def _lie_apart(one: Read, other: Read) -> bool:
    for first, second in zip(a.subscripts_of(one[0]), a.subscripts_of(other[0]), strict=False):
        if first is None or second is None:
            continue
        sides = (first, one[1]), (second, other[1])
        for low, high in (sides, sides[::-1]):
            top, bottom = a.extreme(*low, highest=True), a.extreme(*high, highest=False)
            if top and bottom and (a.gap(bottom, top) or 0) > 0:
                return True
    return False


def _in_one_row(one: Read, other: Read) -> list[Read]:
    """Counters on the same axis are equal where elements meet, as i in z[i, f[i]] and z[i, t]."""
    counters = [[loop.counter for loop in loops] for _, loops in (one, other)]
    shared: list[dict[str, t.Expression]] = [{}, {}]
    pairs = zip(a.subscripts_of(one[0]), a.subscripts_of(other[0]), strict=False)
    for axis, (x, y) in enumerate(pairs):
        mine, theirs = (s.name if isinstance(s, t.Name) else "" for s in (x, y))
        if mine in counters[0] and theirs in counters[1]:
            shared[0][mine] = shared[1][theirs] = a.name(f"@axis {axis}")
    found: list[Read] = []
    for (reference, loops), names in zip((one, other), shared, strict=True):
        rest = [
            replace(x, over=a.substituted(x.over, names)) for x in loops if x.counter not in names
        ]
        own = [s and a.substituted(s, names) for s in a.subscripts_of(reference)]
        found.append((a.element(reference.name, *own), tuple(rest)))
    return found


def _mirrors(statement: Statement, read: t.Reference) -> bool:
    """Whether it fills one triangle of a matrix from the other: S[j, i] <- S[i, j]."""
    own, loops = a.subscripts_of(statement.target), statement.loops
    if len(loops) < 2 or not (limits := a.ends(loops[-1].over)):
        return False
    outer, inner = a.name(loops[-2].counter), a.name(loops[-1].counter)
    strict = (a.gap(limits[0], outer) or 0) > 0 or (a.gap(limits[1], outer) or 0) < 0
    swapped = tuple(inner if s == outer else outer if s == inner else s for s in own)
    return strict and outer in own and inner in own and a.subscripts_of(read) == swapped


def arrangement(statement: Statement) -> list[a.Loops]:
    """Its loops as the axes of an array, in the order of the subscripts on the left.

    Loops that depend on one another, or on a condition, share one axis.
    """
    counters = [loop.counter for loop in statement.loops]
    tied = {r.name for r in t.references(*statement.where)}
    for loop in statement.loops:
        outer = counters[: counters.index(loop.counter)]
        if read := {r.name for r in t.references(loop.over)} & {*outer}:
            tied |= {loop.counter, *read}
    shared = tuple(loop for loop in statement.loops if loop.counter in tied)
    axes = [(loop,) for loop in statement.loops if loop.counter not in tied] + [shared] * bool(
        shared
    )
    order = [*(r.name for r in t.references(*t.operands(statement.target))), *counters]
    return sorted(axes, key=lambda axis: min(order.index(loop.counter) for loop in axis))
