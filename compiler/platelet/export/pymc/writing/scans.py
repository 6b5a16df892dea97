"""A recurrence of formulas as a loop over time: a scan whose state is one step of each array."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from platelet.export.pymc import functions
from platelet.export.pymc.code import Code, as_tensor, call, fill, node_of, subscript
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.ragged import varying_length
from platelet.export.pymc.outline.schedule import Schedule, slope
from platelet.export.pymc.outline.statements import Statement
from platelet.export.pymc.printing import Line
from platelet.export.pymc.writing.expressions import Expressions
from platelet.export.pymc.writing.loops import counted, counter_code
from platelet.export.pymc.writing.places import locate, transposed
from platelet.export.pymc.writing.statements import Writer, refusing
from platelet.language import tree as t

_MOST_APART = 4  # steps by which the loops may differ; each is written out before or after the scan


@contextmanager
def local_function(writer: Writer, name: str, first: list[str]) -> Iterator[list[str]]:
    scope = writer.scope
    before = writer.nested, dict(scope.inner), dict(scope.parts)
    writer.nested = True
    with writer.script.function(name, first) as parents:
        yield parents
    writer.nested, scope.inner, scope.parts = before


def returning(writer: Writer, values: list[Any], as_list: bool = False) -> None:
    node = node_of(values if as_list or values[1:] else values[0])
    writer.script.lines.append(Line(writer.script.depth, "return ", node))


@dataclass
class Steps:
    """The statements of a recurrence, all in terms of one counter for time."""

    writer: Writer
    schedule: Schedule
    time: t.Loop
    bodies: list[Statement]
    ranges: list[tuple[int, int]]  # how many steps each has before and after those of `time`

    @classmethod
    def of(cls, writer: Writer, schedule: Schedule) -> Steps | None:
        """None unless all the statements run over nearly the same steps, with nothing ragged."""
        outline, loops = writer.outline, schedule.loops
        counter = loops[schedule.order[0]].counter
        if (
            any(
                own.counter == counter and own != loops[s]
                for s in schedule.order
                for own in s.loops
            )
            or counter in outline.shapes
        ):
            counter = outline.new_name(counter)
        bodies, ends = [], []
        for s in schedule.order:
            own, shift = loops[s], schedule.direction * schedule.shifts[s]
            others = [*(x.over for x in s.loops), *s.where]
            if a.mentions(own.over, s.counters) or any(
                a.mentions(x, [own.counter]) for x in others
            ):
                return None
            lengths = [varying_length(part, [own.counter]) for part in t.walk(s.target, s.value)]
            if any(a.mentions(length, [*{*s.counters} - {own.counter}]) for length in lengths):
                return None
            bodies.append(s.at({own.counter: a.minus(a.name(counter), shift)}))
            ends.append([a.plus(end, shift) for end in t.operands(own.over)])
        gaps = [
            [a.gap(end, first) for end, first in zip(own, ends[0], strict=True)] for own in ends
        ]
        if any(gap is None or abs(gap) > _MOST_APART for own in gaps for gap in own):
            return None
        firsts, lasts = ([own[k] or 0 for own in gaps] for k in (0, 1))
        time = a.loop(counter, a.plus(ends[0][0], max(firsts)), a.plus(ends[0][1], min(lasts)))
        length = a.length_of(*t.operands(time.over))
        if (outline.facts.number(length) if outline.facts else a.constant(length) or 2) < 2:
            return None
        ranges = [(max(firsts) - x, y - min(lasts)) for x, y in zip(firsts, lasts, strict=True)]
        return cls(writer, schedule, time, bodies, ranges)

    def write(self) -> None:
        forwards = self.schedule.direction > 0
        self._write_apart(side=int(not forwards))
        if self.bodies[0].name in self.writer.outline.constants:
            self._write_loop()
        else:
            _Scan(self).write()
        self._write_apart(side=int(forwards))

    def _write_apart(self, side: int) -> None:
        """The steps before the first that all statements share (0), or after the last (1)."""
        end, most = t.operands(self.time.over)[side], max(own[side] for own in self.ranges)
        offsets = range(1, most + 1) if side else range(-most, 0)
        for offset in offsets[:: self.schedule.direction]:
            for body, own in zip(self.bodies, self.ranges, strict=True):
                if abs(offset) <= own[side]:
                    self.writer.script.paragraph(
                        f"The {'last' if side else 'first'} steps of {body.name}"
                    )
                    self._compute(body.at({self.time.counter: a.plus(end, offset)}))

    def _write_loop(self) -> None:
        scope, counter = self.writer.scope, self.time.counter
        values = counted(Expressions(scope, fixed=True), self.time.over, "range")
        values = values if self.schedule.direction > 0 else call("reversed", values)
        scope.script.paragraph(*[text for body in self.bodies for text in body.comments])
        with scope.script.block(f"for {scope.script.counter(counter)} in ", values):
            for body in self.bodies:
                self._compute(body, {counter: counter_code(scope, counter)})

    def _compute(self, body: Statement, scalars: dict[str, Code] | None = None) -> None:
        with refusing(body):
            self.writer.compute(body, record=False, scalars=scalars)


@dataclass
class _Scan:
    steps: Steps
    # By the name of an array and the subscript of its time: the name for that slice in a step.
    slices: dict[tuple[str, int, t.Expression], str] = field(default_factory=dict)
    sequences: dict[str, ast.expr] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.writer, self.time, self.schedule = (
            self.steps.writer,
            self.steps.time,
            self.steps.schedule,
        )
        self.scope, self.arrays = self.writer.scope, self.writer.arrays
        self.names = list(dict.fromkeys(body.name for body in self.steps.bodies))
        # The arrays that are read only a fixed number of steps back, with the most steps.
        self.lags = {
            name: lag for name in self.names if (lag := self._longest_lag(name)) is not None
        }

    def _written(self, name: str) -> list[t.Expression | None]:
        axis = self.schedule.axes[name]
        return [a.subscripts_of(b.target)[axis] for b in self.steps.bodies if b.name == name]

    def _lag(self, read: t.Reference, body: Statement) -> int | None:
        """-1 for elements that the recurrence does not define."""
        sources = self.scope.outline.sources(read, (self.time, *body.loops))
        if not any(source in self.schedule.order for source in sources):
            return -1
        mine, theirs = (
            a.subscripts_of(read)[self.schedule.axes[read.name]],
            self._written(read.name)[0],
        )
        if not mine or not theirs or (gap := a.gap(theirs, mine)) is None:
            return None
        return gap * slope(theirs, self.time.counter) * self.schedule.direction

    def _longest_lag(self, name: str) -> int | None:
        reads = [(r, body) for body in self.steps.bodies for r, _ in body.reads() if r.name == name]
        lags = [self._lag(*read) for read in reads]
        return (
            None
            if None in lags or len({*self._written(name)}) > 1
            else max([0, *filter(None, lags)])
        )

    def _slice(self, name: str, axis: int, at: t.Expression, hint: str) -> str:
        if (name, axis, at) not in self.slices:
            local = self.slices[name, axis, at] = self.scope.outline.new_name(hint)
            extents = self.scope.shapes[name]
            self.scope.shapes.known[local] = extents[:axis] + extents[axis + 1 :]
            base = self.scope.arrays.get(name) or self.scope.given[name]
            self.scope.arrays[local] = replace(
                base, node=ast.Name(self.arrays.identifier(local)), tensor=True
            )
        return self.slices[name, axis, at]

    def _state(self, name: str, lag: int) -> str:
        hint = f"{name}_now" if not lag else f"{name}_before" + f"_{lag}" * (lag > 1)
        return self._slice(name, self.schedule.axes[name], a.name(f"@lag {lag}"), hint)

    def _window(
        self, name: str, axis: int, at: t.Expression, first: t.Expression, last: t.Expression
    ) -> t.Index:
        ends = [a.simplified(a.substituted(at, {self.time.counter: end})) for end in (first, last)]
        written: list[t.Expression | None] = [None] * len(self.scope.shapes[name])
        written[axis] = a.span(*ends[:: slope(at, self.time.counter)])
        return t.Index(name, tuple(written), span=a.NOWHERE)

    def _in_time(self, window: t.Index, axis: int, at: t.Expression) -> ast.expr:
        """The window's slices in the order of the steps, along a first axis."""
        base = self.scope.arrays.get(window.name) or self.scope.given[window.name]
        node = as_tensor(locate(Expressions(self.scope), window).read(base)).node
        if a.gap(*t.operands(window.subscripts[axis] or at)) == 0:
            return node
        node = transposed(node, (axis, *(k for k in range(len(window.subscripts)) if k != axis)))
        return (
            node
            if slope(at, self.time.counter) == self.schedule.direction
            else fill("a[::-1]", a=node)
        )

    def _sequence(self, name: str, axis: int, at: t.Expression, local: str) -> None:
        window = self._window(name, axis, at, *t.operands(self.time.over))
        self.sequences.setdefault(self.arrays.identifier(local), self._in_time(window, axis, at))

    def _local(self, body: Statement) -> Statement:
        """With slices in place of the arrays that run along time."""
        counter = self.time.counter

        def without(read: t.Index, axis: int, name: str) -> t.Reference:
            return a.element(
                name,
                *[s and a.mapped(s, change) for k, s in enumerate(read.subscripts) if k != axis],
            )

        def change(part: t.Expression) -> t.Expression | None:
            if not isinstance(part, t.Index):
                return None
            lag = self._lag(part, body) if part.name in self.names else -1
            if part.name in self.lags and lag is not None and lag >= 0:
                return without(part, self.schedule.axes[part.name], self._state(part.name, lag))
            moving = [(k, s) for k, s in enumerate(part.subscripts) if s and slope(s, counter)]
            if lag != -1 or len(moving) != 1 or a.mentions(moving[0][1], body.counters):
                return None
            axis, at = moving[0]
            local = self._slice(part.name, axis, at, f"{part.name}_{counter}")
            self._sequence(part.name, axis, at, local)
            return without(part, axis, local)

        relation = a.with_right_side(body.relation, lambda part: a.mapped(part, change))
        if body.name in self.lags and isinstance(body.target, t.Index):
            target = without(body.target, self.schedule.axes[body.name], self._state(body.name, 0))
            relation = replace(relation, target=target)
        return replace(body, relation=relation)

    def _initial(self, name: str) -> Any:
        if name not in self.lags:
            return self.scope.arrays[name]
        if not (lag := self.lags[name]):
            return None
        axis, at, direction = (
            self.schedule.axes[name],
            self._written(name)[0],
            self.schedule.direction,
        )
        assert at
        start = t.operands(self.time.over)[direction < 0]
        ends = [a.minus(start, direction * k) for k in (lag, 1)][::direction]
        node = self._in_time(self._window(name, axis, at, *ends), axis, at)
        return node if lag == 1 else call("dict", initial=node, taps=list(range(-lag, 0)))

    def write(self) -> None:
        writer, script, arrays, counter = (
            self.writer,
            self.scope.script,
            self.arrays,
            self.time.counter,
        )
        bodies = [self._local(body) for body in self.steps.bodies]
        outputs = [self._state(name, 0) if name in self.lags else name for name in self.names]
        for name, local in zip(self.names, outputs, strict=True):
            own = [body for body in bodies if body.name == local]
            if name in self.lags and (own[1:] or not arrays.is_whole(own[0])):
                self._sequence(name, self.schedule.axes[name], self._written(name)[0], local)  # type: ignore[arg-type]
                arrays.opened.add(local)
        if not self.sequences or any(
            a.mentions(x, [counter]) for b in bodies for x in (b.target, b.value)
        ):
            values = counted(Expressions(self.scope, fixed=True), self.time.over, "pt.arange")
            self.sequences[script.counter(counter)] = (
                values if self.schedule.direction > 0 else fill("a[::-1]", a=values)
            )
        initial = [self._initial(name) for name in self.names]
        states = [
            local
            for name in self.names
            for local in (
                [self._state(name, k) for k in range(self.lags[name], 0, -1)]
                if name in self.lags
                else [name]
            )
        ]
        step = script.identifier(f"{self.names[0]}_step")
        with local_function(
            writer, step, [*self.sequences, *map(arrays.identifier, states)]
        ) as parents:
            for body in bodies:
                script.paragraph(*body.comments)
                with refusing(body):
                    writer.compute(
                        body,
                        record=False,
                        scalars={counter: counter_code(self.scope, counter, tensor=True)},
                    )
            returning(writer, [functions.as_float(self.scope.arrays[name]) for name in outputs])
        results = [script.identifier(f"{name}_steps") for name in self.names]
        scan = call(
            "pytensor.scan",
            ast.Name(step),
            sequences=list(self.sequences.values()),
            outputs_info=initial,
            non_sequences=list(map(ast.Name, parents)) or None,
            return_updates=False,
        )
        script.paragraph()
        script.write(scan, *results)
        for name, result in zip(self.names, results, strict=True):
            self._store(name, ast.Name(result))

    def _store(self, name: str, steps: ast.expr) -> None:
        base = self.scope.arrays[name]
        if name not in self.lags:
            self.arrays.assign(name, replace(base, node=fill("a[-1]", a=steps)))
            return
        axis, at = self.schedule.axes[name], self._written(name)[0]
        assert at
        window = self._window(name, axis, at, *t.operands(self.time.over))
        steps = (
            steps
            if slope(at, self.time.counter) == self.schedule.direction
            else fill("a[::-1]", a=steps)
        )
        steps = transposed(
            steps, (*range(1, axis + 1), 0, *range(axis + 1, len(window.subscripts)))
        )
        target = subscript(base, locate(Expressions(self.scope), window).index)
        node = steps if target is base.node else call(ast.Attribute(target, "set"), steps)
        self.arrays.assign(name, replace(base, node=node))
