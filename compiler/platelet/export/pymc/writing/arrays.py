"""The model's arrays in the script: their dimensions, and how statements fill them."""

from __future__ import annotations

import ast
from collections import Counter
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from platelet.export.pymc.code import (
    Code,
    as_tensor,
    call,
    fitted,
    numeric,
    shifted,
    spread,
    subscript,
)
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.statements import Role, Statement, arrangement
from platelet.export.pymc.printing import Line
from platelet.export.pymc.writing.expressions import Expressions
from platelet.export.pymc.writing.places import locate
from platelet.export.pymc.writing.scope import Scope
from platelet.language import tree as t


def covers(scope: Scope, statement: Statement) -> Literal["in order", "transposed"] | None:
    """Whether the statement runs over every element of its array, each axis along one loop."""
    shapes, axes = scope.shapes, arrangement(statement)
    extents = shapes[statement.name]
    written = a.subscripts_of(statement.target) or (None,) * len(extents)
    if statement.where or any(len(axis) > 1 for axis in axes) or len(written) != len(extents):
        return None
    ranges, follows = {axis[0].counter: a.ends(axis[0].over) for axis in axes}, []
    for own, extent in zip(written, extents, strict=True):
        limits = a.ends(own) if own else (a.number(1), extent)
        if followed := a.following(own, statement.counters):
            counter, offset = followed
            limits = (ends := ranges.pop(counter, None)) and (
                a.plus(ends[0], offset),
                a.plus(ends[1], offset),
            )
        if not limits or not shapes.same(limits[0], 1) or not shapes.same(limits[1], extent):
            return None
        follows.append(bool(followed))
    if ranges:
        return None
    return "in order" if follows == sorted(follows, reverse=True) else "transposed"


class Arrays:
    def __init__(self, scope: Scope) -> None:
        self.scope, self.outline, self.script = scope, scope.outline, scope.script
        self.unwritten = Counter(s.name for s in self.outline.statements if s.defines)
        self.opened: set[str] = set()
        self._zeros: set[str] = set()  # opened as zeros
        self._identifiers: dict[str, str] = {}
        self._state_counters = {s.states.counter for s in self.outline.statements if s.states}

    def identifier(self, name: str) -> str:
        """That of its tensor. An array that has data too leaves its own name to those."""
        if name not in self._identifiers:
            own = self.script.identifiers.get(name) or self.script.identifier(name)
            self._identifiers[name] = (
                self.script.identifier(f"{own}_all") if name in self.scope.given else own
            )
        return self._identifiers[name]

    def is_whole(self, statement: Statement) -> bool:
        """Whether its value is the array."""
        name, how = statement.name, covers(self.scope, statement)
        alone = len(self.outline.definers.get(name, ())) <= 1 and name not in self.outline.data
        fits = how == "in order" or (how == "transposed" and statement.role == Role.COMPUTED)
        return alone and fits and name not in self.opened

    def is_hidden(self, name: str) -> bool:
        own = self.outline.definers.get(name, ())
        return name in self.outline.constants or all(statement.auxiliary for statement in own)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(map(Expressions(self.scope).size, self.scope.shapes[name]))

    def dims(self, name: str) -> list[str]:
        found: list[str] = []
        for axis, extent in enumerate(self.scope.shapes[name]):
            found.append(self._dimension(self._hint(name, axis), a.number(1), extent, found))
        return found

    def _dimension(
        self, hint: str, first: t.Expression, last: t.Expression, besides: list[str]
    ) -> str:
        ends = (self.scope.shapes.resolved(end) for end in (first, a.plus(last, 1)))
        coordinates = call("np.arange", *map(Expressions(self.scope).scalar, ends))
        size = last.name if isinstance(last, t.Name) and not self.scope.literal else ""
        return self.script.dimension(hint, coordinates, besides, size)

    def _hint(self, name: str, axis: int) -> str:
        """The counter that runs along it, on the left if there is one; or along its like."""
        statements = sorted(self.outline.statements, key=lambda s: s.name != name)
        for s in (
            statements
            if name in self.outline.constants
            else [s for s in statements if s.name == name]
        ):
            for reference in t.references(
                s.target, *s.right_side() * (name in self.outline.constants)
            ):
                own = a.subscripts_of(reference)[axis : axis + 1] if reference.name == name else ()
                counters = [c for c in s.counters if own and a.mentions(own[0], [c])]
                counters = [c for c in counters if c not in self._state_counters]
                if len(counters) == 1 and isinstance(own[0], t.Name | t.Binary):
                    return counters[0]
        extent = self.scope.shapes[name][axis]
        if not self.scope.literal and a.constant(extent) is None:
            for loop in (loop for s in self.outline.statements for loop in s.loops):
                if loop.over == a.span(1, extent) and loop.counter not in self._state_counters:
                    return loop.counter
        return f"{name}_dim" + f"_{axis + 1}" * (len(self.scope.shapes[name]) > 1)

    def part_dims(self, statement: Statement, expressions: Expressions, label: str) -> list[str]:
        """For one statement's variable. An axis along a subscript has that as coordinates."""
        if covers(self.scope, statement) == "in order":
            return self.dims(statement.name)
        shapes, name, found = self.scope.shapes, statement.name, list[str]()
        extents = shapes[name]
        written = a.subscripts_of(statement.target) or (None,) * len(extents)

        def along(k: int | None, hint: str, first: t.Expression, last: t.Expression) -> None:
            if k is not None and shapes.same(first, 1) and shapes.same(last, extents[k]):
                found.append(self._dimension(self._hint(name, k), first, last, found))
            else:
                found.append(
                    self._dimension(
                        hint if shapes.same(first, 1) else f"{label}_{hint}", first, last, found
                    )
                )

        for axis in expressions.frame.axes:
            counter = next(iter(axis.values))
            if statement.states and counter == statement.states.counter:
                continue
            if axis.ends:
                followed = [
                    (k, f[1])
                    for k, s in enumerate(written)
                    if (f := a.following(s, [counter])) and not a.mentions(f[1], statement.counters)
                ]
                k, offset = followed[0] if followed else (None, a.number(0))
                along(k, counter, a.plus(axis.ends[0], offset), a.plus(axis.ends[1], offset))
                continue
            single = len(axis.values) == 1
            found.append(self.script.label(f"{label}_{counter if single else 'element'}"))
            places = axis.values[counter] if single else call("np.arange", axis.size)
            self.script.write(call("model.add_coord", found[-1], shifted(Code(places), 1)))
        for k, own in enumerate(written):
            if shape := (extents[k],) if own is None else shapes.of(own, statement.counters):
                limits = a.ends(own) if not a.mentions(own, statement.counters) else None
                along(
                    k if limits or not own else None,
                    f"{name}_dim",
                    *limits or (a.number(1), shape[0]),
                )
        return found

    def open(self, name: str, as_nan: bool = False) -> None:
        """Begin an array that is filled statement by statement. What nothing defines stays NaN."""
        if name in self.opened:
            return
        self.opened.add(name)
        constant, shape = name in self.outline.constants, self.shape(name)
        if constant and name in self.outline.data:
            return
        node: ast.expr = call("np.full", shape, np.nan)
        filling = self.outline.fills.get(name)
        if isinstance(filling, t.Call):
            self.assign(name, Code(self._blank(filling, shape), tensor=True, known=False))
            return
        if name in self.scope.given:
            node = self.scope.given[name].node
        elif filling:
            node = call("np.full", shape, a.constant(filling))
        elif not as_nan and self._is_tiled(name):
            node = call("np.zeros" if constant else "pt.zeros", shape)
            self._zeros.add(name)
        if not constant and name not in self._zeros:
            node = call("pt.as_tensor", node)
        self.assign(name, Code(node, tensor=not constant, known=constant))

    def _blank(self, table: t.Call, shape: tuple[int, ...]) -> ast.expr:
        values, *known = table.arguments
        data = [self.scope.given[str(internal.data_of(own))] for own in known]
        return call(table.function[1:], Expressions(self.scope).value(values), shape, *data)

    def _is_tiled(self, name: str) -> bool:
        """Whether its statements follow one another along a vector, without a gap for any data."""
        shapes, spans = self.scope.shapes, []
        for s in self.outline.definers.get(name, ()):
            written = a.subscripts_of(s.target)
            if s.where or len(s.loops) > 1 or len(written) != 1 or not (own := written[0]):
                return False
            spans.append([a.extreme(own, s.loops, highest) for highest in (False, True)])
            if None in spans[-1] or (s.loops and not a.following(own, s.counters)):
                return False
        end: t.Expression | None = a.number(0)
        for _ in range(len(spans)):
            end = next(
                (
                    last
                    for first, last in spans
                    if end and first and shapes.same(first, a.plus(end, 1))
                ),
                None,
            )
        return bool(spans and end and shapes.same(end, shapes[name][0]))

    def assign(self, name: str, code: Code) -> None:
        own = self.identifier(name)
        optional = self.is_hidden(name) and name not in self.outline.constants
        self.script.write(code.node, own, tensor=code.tensor, optional=optional)
        self.scope.arrays[name] = replace(code, node=ast.Name(own), lead=(), own=(), padded=False)

    def store(self, statement: Statement, expressions: Expressions, value: Code) -> None:
        name = statement.name
        self.open(name)
        base, place = (
            self.scope.arrays[name],
            locate(replace(expressions, fixed=True), statement.target),
        )
        value = place.arranged(numeric(value))
        if value.number == 0 and name in self._zeros:
            return
        target = subscript(base, place.index)
        if base.tensor:
            own = (
                call(ast.Attribute(target, "set"), value)
                if target is not base.node
                else call("pt.full_like", base, value)
            )
            self.assign(name, replace(base, node=own))
        else:
            target = subscript(base, [...]) if target is base.node else target
            self.script.lines.append(Line(self.script.depth, node=value.node, target=target))

    def whole_value(self, statement: Statement, expressions: Expressions, value: Code) -> Code:
        """The value of a statement that covers its array, in that array's shape."""
        place = locate(replace(expressions, fixed=True), statement.target)
        value = fitted(numeric(value), place.own)
        if place.own and not value.own:
            full = (*expressions.frame.shape, *place.own)
            value = replace(
                place.arranged(value).then("xp.broadcast_to(a, shape)", shape=full),
                lead=expressions.frame.shape,
                own=place.own,
            )
        if statement.name not in self.outline.constants:
            value = as_tensor(value)
        return place.arranged(spread(value, expressions.frame.shape))

    def record(self, name: str, node: ast.expr) -> ast.expr:
        return call(
            "pm.Deterministic", self.script.labels[name], node, dims=as_dims(self.dims(name))
        )

    def finish(self, statement: Statement, recorded: bool = False) -> None:
        """Once its last statement is in, the array goes into the trace."""
        name = statement.name
        self.unwritten[name] -= 1
        if not (self.unwritten[name] or recorded or self.is_hidden(name)):
            self.script.write(self.record(name, self.scope.arrays[name].node))


def as_dims(labels: list[str]) -> Any:
    return labels[0] if len(labels) == 1 else tuple(labels) or None
