"""Sum discrete unknowns out, one unit at a time.

    z[i] ~ dbern(psi); y[i, k] ~ dbern(p * z[i])

becomes a table of the log prior of each state of each unit, and an outcome with one more loop, over
the states. The script adds up the evidence of each unit and sums over its states; for a chain it
does so by the forward algorithm. Afterwards z is drawn from its conditional posterior, so the joint
distribution stays the same. A count is summed up to a bound, which the script checks.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.shapes import Shapes, ShapeUnknown, greatest
from platelet.export.pymc.outline.statements import (
    Ends,
    Extents,
    Outline,
    Role,
    Statement,
    computed,
)
from platelet.export.pymc.rewrites.groups import Coupled, Group, Placed, meeting_unknowns
from platelet.export.pymc.rewrites.mixtures import as_mixture
from platelet.language import tree as t

# A gradient takes some 20 ns for each term of a sum, and a run some 50,000 gradients. So this many
# terms take about ten minutes, past which PyMC's own steps are the better bet. With few states to a
# unit the sum costs only a small multiple of the likelihood, whatever the size of the data.
_MOST_TERMS, _FEW_STATES = 500_000, 64
_MOST_UNKNOWNS = 6  # in one unit, where no data tell how many states each has


def sum_out(outline: Outline, bound_for: Callable[[str], int]) -> Outline:
    """`bound_for` gives the highest value to which a count is summed."""
    for names in meeting_unknowns(outline):
        group = Group(outline, names)
        try:
            summed = as_mixture(group) or _Sum(group, bound_for).outline()
        except (Coupled, ShapeUnknown):
            continue
        if not any(s.group or s.role == Role.STATES for s in summed.cycles):
            outline = replace(summed, summed_out=(*summed.summed_out, *names))
    return outline


def _fixed_range(unknown: Statement) -> Ends:
    """That of a continuous scalar, which must be the same in every state."""
    row, bounds = unknown.row, unknown.bounds
    if row.discrete or row.space != "real" or callable(row.support) or any(unknown.limits):
        raise Coupled
    ends = list(row.support)
    for side, written in enumerate((bounds.lower, bounds.upper) if bounds else ()):
        if (value := a.constant(written) if written else ends[side]) is None:
            raise Coupled
        ends[side] = (max, min)[side](ends[side], value)
    lower, upper = (a.number(end) if math.isfinite(end) else None for end in ends)
    return lower, upper


@dataclass
class _Sum:
    group: Group
    bound_for: Callable[[str], int]

    def __post_init__(self) -> None:
        self.before, self.names = self.group.outline, self.group.names
        self.shapes = Shapes(self.before)
        self.members, self.outcomes = self.group.members(), self.group.outcomes()
        timed = [name for name, axis in self.group.time_axes.items() if axis is not None]
        self.axis = self.group.time_axes[timed[0]] if timed else None
        self.extents = self.before.shapes[(timed or self.names)[0]]
        self.bounds: dict[str, tuple[str, int]] = {}
        self.supports = {name: self._support(name) for name in self.names}
        self.count = a.simplified(
            a.joined("*", [a.length_of(*own) for own in self.supports.values()])
        )
        new = self.before.new_name
        self.variable = new(f"{'_'.join(self.names[:2])}_summed")
        self.joint = new(f"{'_'.join(self.names[:2])}_states")
        self.values = {name: new(f"{name}_values") for name in self.names}
        ending = "log_prior" if self.axis is None else "transitions"
        self.tables = {name: new(f"{name}_{ending}") for name in self.names}
        self.now, self.earlier = (a.loop(new(hint), 1, self.count) for hint in ("state", "before"))
        self.reading: dict[tuple[str, int], t.Expression] = {
            (name, lag): a.element(self.values[name], a.name(loop.counter))
            for name in self.names
            for lag, loop in enumerate((self.now, self.earlier))
        }

    def outline(self) -> Outline:
        self._require_supported()
        state = self.before.new_name(f"{self.names[0]}_state")
        drawn = computed(a.name(state), a.call(internal.STATE, a.name(self.variable)))
        said = f"{', '.join(self.names)}, given the data and each draw of the other unknowns"
        made = [*self._values(), *(s for own in self.members for s in self._tables(own))]
        made += [self._states(), replace(drawn, recovered=True, comments=(said,))]
        changes = {own: self._recovered(own, state) for own in self.group.own}
        changes[self.group.own[0]][:0] = made
        changes |= dict(zip(self.group.readers, map(self._outcome, self.outcomes), strict=True))
        states = (self.count,) * (1 if self.axis is None else 2)
        shapes: dict[str, Extents] = {self.variable: (), state: self.extents}
        shapes |= dict.fromkeys(self.values.values(), (self.count,))
        shapes |= {self.joint: (a.number(len(self.names)), self.count)} if self.names[1:] else {}
        shapes |= dict.fromkeys(self.tables.values(), (*states, *self.extents))
        shapes |= {argument: () for argument, _ in self.bounds.values()}
        return replace(
            self.before.replacing(changes),
            data=self.before.data | {argument for argument, _ in self.bounds.values()},
            shapes={**self.before.shapes, **shapes},
            fills={**self.before.fills, **{self.tables[n]: self._blank(n) for n in self.names}},
            count_bounds={**self.before.count_bounds, **self.bounds},
        )

    def _support(self, name: str) -> tuple[t.Expression, t.Expression]:
        random = [s for s in self.group.own if s.name == name and s.role != Role.COMPUTED]
        rows = {statement.row.name for statement in random}
        if any(s.bounds or s.interval or s.role == Role.DENSITY for s in random):
            raise Coupled
        if rows == {"dbern"}:
            return a.number(0), a.number(1)
        if rows == {"dcat"}:
            sizes = [
                self._highest(s, (self.shapes.of(s.arguments[0], s.counters) or [a.number(1)])[0])
                for s in random
            ]
            if not all(self._same(size, sizes[0]) for size in sizes):
                raise Coupled
            return a.number(1), sizes[0]
        if rows == {"dbin"} and all(self.before.is_known(s.arguments[1], s) for s in random):
            return a.number(0), greatest([self._highest(s, s.arguments[1]) for s in random])
        if not rows <= {"dbern", "dbin", "dpois", "dnegbin"}:
            raise Coupled
        self.bounds[name] = self.before.new_name(f"{name}_max"), self.bound_for(name)
        return a.number(0), a.name(self.bounds[name][0])

    def _highest(self, statement: Statement, size: t.Expression) -> t.Expression:
        if (bound := self.shapes.bound(size, statement.loops, highest=True)) is None:
            raise Coupled
        return bound

    def _same(self, one: t.Expression, other: t.Expression) -> bool:
        facts = self.before.facts
        return self.shapes.same(one, other) or bool(
            facts and facts.number(one) == facts.number(other)
        )

    def _require_supported(self) -> None:
        facts, is_chain = self.before.facts, self.axis is not None
        for name, axis in self.group.time_axes.items():
            timeless = is_chain and axis is None
            extents = [e for k, e in enumerate(self.extents) if not timeless or k != self.axis]
            if not all(map(self._same, extents, self.before.shapes[name])):
                raise Coupled
            if timeless and name in self.before.data:
                raise Coupled
        for outcome in (placed.statement for placed in self.outcomes):
            row = outcome.row
            if outcome.role not in (Role.FREE, Role.OBSERVED) or outcome.interval or outcome.form:
                raise Coupled
            if outcome.group or row.function or row.name == "car.normal":
                raise Coupled
        if not facts:
            if len(self.names) > _MOST_UNKNOWNS or (is_chain and self.bounds):
                raise Coupled
            return
        numbers = dict.fromkeys(self.names, (0.0, 0.0))
        for name, (first, last) in self.supports.items():
            numbers[name] = (
                facts.number(first),
                self.bounds[name][1] if name in self.bounds else facts.number(last),
            )
            variable = facts.variables[name]
            seen = variable.values[variable.given]
            if not np.isin(seen, np.arange(numbers[name][0], numbers[name][1] + 1)).all():
                raise Coupled
        states = math.prod(last - first + 1 for first, last in numbers.values())
        sizes = [
            sum(len(facts.frame(p.statement.loops)) for p in own)
            for own in (self.members, self.outcomes)
        ]
        widest = states ** (1 + is_chain)
        if not (widest <= _FEW_STATES or widest * sizes[0] + states * sizes[1] <= _MOST_TERMS):
            raise Coupled

    def _values(self) -> list[Statement]:
        ranges = [a.span(*support) for support in self.supports.values()]
        said = (f"The values of {', '.join(self.names)}, over which the model sums",)
        values = list(map(a.name, self.values.values()))
        if not ranges[1:]:
            return [replace(computed(values[0], ranges[0]), comments=said)]
        joint = computed(a.name(self.joint), a.call(internal.JOINT, *ranges))
        rows = [a.element(self.joint, a.number(k + 1), None) for k in range(len(values))]
        return [replace(joint, comments=said), *map(computed, values, rows)]

    def _by_state(self, placed: Placed) -> Statement:
        """A lone category that serves as a subscript is the counter itself, which gives a slice."""
        statement, (first, _) = placed.reading(self.reading), self.supports[self.names[0]]
        if self.names[1:] or first != a.number(1):
            return statement
        counters = {value: t.operands(value)[0] for value in self.reading.values()}

        def change(part: t.Expression) -> t.Expression | None:
            if not isinstance(part, t.Index):
                return None
            own = (s and (counters.get(s) or a.mapped(s, change)) for s in part.subscripts)
            return replace(part, subscripts=tuple(own))

        relation = a.with_right_side(statement.relation, lambda part: a.mapped(part, change))
        return replace(statement, relation=relation)

    def _subscripts(self, placed: Placed) -> list[t.Expression]:
        """Where the statement stands in a table. What has no time stands at the first step."""
        own = list(placed.unit)
        if self.axis is not None:
            own.insert(self.axis, placed.step or a.number(1))
        return own

    def _tables(self, placed: Placed) -> list[Statement]:
        statement = self._by_state(placed)
        name, value = statement.name, self.reading[statement.name, 0]
        loops = (self.now,) if self.axis is None else (self.earlier, self.now)
        states = [a.name(loop.counter) for loop in loops]
        if statement.role == Role.COMPUTED:
            mass: t.Expression = a.binary(value, "==", statement.value)
            mass = (
                a.call("ifelse", mass, a.number(0), a.number(-math.inf))
                if self.axis is None
                else mass
            )
        else:
            mass = a.call(
                internal.LOG_MASS if self.axis is None else internal.MASS,
                value,
                statement.distribution,
            )
        table = computed(
            a.element(self.tables[name], *states, *self._subscripts(placed)),
            mass,
            (*loops, *statement.loops),
        )
        made = [replace(table, where=statement.where, comments=statement.comments)]
        if self.axis is not None and placed.step is None:
            steps = a.loop(self.before.new_name("step"), 2, self.extents[self.axis])
            later = self._subscripts(replace(placed, step=a.name(steps.counter)))
            kept = computed(
                a.element(self.tables[name], *states, *later),
                a.binary(value, "==", self.reading[name, 1]),
                (*table.loops, steps),
            )
            made.append(
                replace(kept, where=statement.where, comments=(f"{name} keeps its value.",))
            )
        return made

    def _blank(self, name: str) -> t.Expression:
        table = internal.BLANK_PRIOR if self.axis is None else internal.BLANK_TRANSITIONS
        known = [internal.data(name)] * (name in self.before.data)
        return a.call(table, a.name(self.values[name]), *known)

    def _states(self) -> Statement:
        tables = [a.name(table) for table in self.tables.values()]
        known = [
            a.call(internal.KNOWN, a.name(self.values[name]), internal.data(name))
            for name in self.names
            if name in self.before.data
        ]
        names = ", ".join(self.names)
        if self.axis is None:
            value, said = a.call(internal.SUMMED, *tables, *known), f"Sum {names} out."
        else:
            value = a.call(internal.CHAIN, a.number(self.axis), a.joined("*", tables), *known)
            said = f"Sum {names} out, by the forward algorithm."
        return replace(computed(a.name(self.variable), value), role=Role.STATES, comments=(said,))

    def _outcome(self, placed: Placed) -> list[Statement]:
        own = self._by_state(placed)
        own = replace(
            own, group=self.variable, states=self.now, unit=tuple(self._subscripts(placed))
        )
        if own.role == Role.OBSERVED:
            # Without data nothing says that the outcome is complete, and PyMC could not impute it.
            seen = (
                ()
                if self.before.facts or own.where
                else (a.negated(a.call(internal.IS_MISSING, own.target)),)
            )
            return [replace(own, where=(*own.where, *seen))]
        # The unknown gets a flat prior, and the sum holds its density.
        prior, limits = a.call("dflat"), _fixed_range(own)
        if limits[0] and limits[1] and a.gap(limits[1], limits[0]) == 1:
            prior, limits = a.call("dunif", limits[0], limits[1]), (None, None)
        flat = t.Stochastic(own.target, prior, span=own.relation.span)
        said = (f"{own.name} has its density in the sum over {', '.join(self.names)}.",)
        return [
            Statement(
                Role.FREE, flat, own.loops, said, own.where, limits=limits, auxiliary=own.auxiliary
            ),
            replace(own, role=Role.DENSITY),
        ]

    def _recovered(self, statement: Statement, state: str) -> list[Statement]:
        if statement.role != Role.FREE:
            return [statement] if statement.role == Role.COMPUTED else []
        written = list(a.subscripts_of(statement.target))
        if self.axis is not None and self.group.time_axes[statement.name] is None:
            written.insert(self.axis, a.number(1))
        value = a.element(self.values[statement.name], a.plus(a.element(state, *written), 1))
        own = computed(statement.target, value, statement.loops)
        return [replace(own, where=statement.where, auxiliary=False)]
