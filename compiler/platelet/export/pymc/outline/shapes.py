"""The shapes of arrays and expressions, as expressions in the data."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from platelet.export.pymc.functions import is_elementwise
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.ranks import ranks_of_data
from platelet.export.pymc.outline.statements import Extents, Outline, Role, Statement
from platelet.language import tree as t
from platelet.library import DISTRIBUTIONS
from platelet.library.functions import SHAPE_FUNCTIONS


class ShapeUnknown(Exception):
    """The text of the model does not tell the shape of this array."""


class Shapes:
    def __init__(self, outline: Outline, declared: Mapping[str, Extents] | None = None) -> None:
        self.outline, self.declared = outline, declared or {}
        self.known = dict(outline.shapes)
        self._busy: set[str] = set()

    def __getitem__(self, name: str) -> Extents:
        if name not in self.known:
            if name in self._busy or name not in self.outline.definers:
                raise ShapeUnknown(name)
            self._busy.add(name)
            try:
                self.known[name] = self._chosen(name)
            finally:
                self._busy.discard(name)
        return self.known[name]

    def _chosen(self, name: str) -> Extents:
        """From the statements, or else the declaration, or else the data at hand."""
        facts, options = self.outline.facts, []
        with suppress(ShapeUnknown):
            options.append(self._from_statements(name))
        if name in self.declared:
            options.append(tuple(map(self.resolved, self.declared[name])))
        if not facts or name not in facts.variables:
            if not options:
                raise ShapeUnknown(name)
            return options[0]
        variable = facts.variables[name]
        rank = max(len(a.subscripts_of(s.target)) for s in self.outline.definers[name])
        for extents in options:
            numbers = tuple(map(facts.number, extents))
            if numbers == variable.shape or (variable.size == 1 and {*numbers} <= {1}):
                return extents
        return tuple(map(a.number, variable.shape if variable.size > 1 else (1,) * rank))

    def _from_statements(self, name: str) -> Extents:
        statements = self.outline.definers[name]
        if isinstance(statements[0].target, t.Name):
            return self.of_right_side(statements[0])
        extents = []
        for axis in range(len(a.subscripts_of(statements[0].target))):
            found = []
            for statement in statements:
                written = a.subscripts_of(statement.target)
                if len(written) <= axis:
                    raise ShapeUnknown(name)
                if subscript := written[axis]:
                    found.append((subscript, statement.loops))
                    continue
                with suppress(ShapeUnknown, IndexError):
                    before = sum(s is None or bool(a.ends(s)) for s in written[:axis])
                    found.append(
                        (a.span(1, self.of_right_side(statement)[before]), statement.loops)
                    )
            if not found:
                raise ShapeUnknown(name)
            extents.append(self._largest(found, name))
        return tuple(extents)

    def _largest(self, subscripts: list[tuple[t.Expression, a.Loops]], name: str) -> t.Expression:
        tops = [self.bound(*own, highest=True) for own in subscripts]
        bottoms = [a.extreme(*own, highest=False) for own in subscripts]
        # What lies at or below the start of another statement's elements is not the end.
        kept: list[t.Expression] = []
        for k, own in enumerate(subscripts):
            end = a.extreme(*own, highest=True) or (a.ends(own[0]) or own[:1])[-1]
            starts = [_first(*other) for j, other in enumerate(subscripts) if j != k]
            if any((a.gap(start, end) or 0) > 0 for start in starts):
                continue
            if (top := tops[k]) is None:
                raise ShapeUnknown(name)
            below = [b for j, b in enumerate(bottoms) if b and j != k]
            if not any((a.gap(self.resolved(bottom), top) or 0) > 0 for bottom in below):
                kept.append(top)
        return greatest(kept)

    def bound(self, subscript: t.Expression, loops: a.Loops, highest: bool) -> t.Expression | None:
        """Its highest or lowest value over the loops, or a value beyond that."""
        found = (a.ends(subscript) or (subscript, subscript))[highest]
        extreme = "max" if highest else "min"
        counters = [loop.counter for loop in loops]
        if self.of(found, counters):
            found = a.call(extreme, found)
        for depth, loop in reversed(list(enumerate(loops))):
            if not a.mentions(found, [loop.counter]):
                continue
            inner = t.operands(found)[0] if _is_extreme(found, extreme) else None
            if (linear := a.extreme(found, (loop,), highest)) is not None:
                found = linear
            elif a.maps_over(found, loop.counter):
                offset = a.linear(found).get(None, 0.0)
                vector = a.substituted(a.minus(found, offset), {loop.counter: loop.over})
                found = a.plus(a.call(extreme, vector), offset)
            else:
                return self._whole_array(inner or found, loops[: depth + 1], highest)
        return self.resolved(found)

    def _whole_array(
        self, found: t.Expression, loops: a.Loops, highest: bool
    ) -> t.Expression | None:
        counters, form = [loop.counter for loop in loops], a.Linear()
        for term, factor in a.linear(found).items():
            if term and a.mentions(term, counters):
                if not isinstance(term, t.Index) or term.name not in self.outline.constants:
                    return None
                which = internal.LARGEST if highest == (factor > 0) else internal.SMALLEST
                term = a.call(which, a.name(term.name))
            form[term] = form.get(term, 0) + factor
        return a.from_linear(form)

    def resolved(self, size: t.Expression) -> t.Expression:
        """A size in the one form that lets it be compared with others."""

        def change(part: t.Expression) -> t.Expression | None:
            own = self.outline.definers.get(part.name, []) if isinstance(part, t.Name) else []
            if len(own) == 1:
                scalar = own[0].role == Role.COMPUTED and not own[0].loops
                if scalar and a.operation(own[0].value) == "length":
                    return self.measured(own[0].value, ())
                if scalar and internal.extent_of(own[0].value):
                    return own[0].value
            return self.measured(part, ()) if a.operation(part) == "length" else None

        return a.simplified(a.mapped(size, change))

    def same(self, one: t.Expression, other: t.Expression | float) -> bool:
        other = a.number(other) if isinstance(other, int | float) else other
        return a.gap(self.resolved(one), self.resolved(other)) == 0

    def measured(self, call: t.Expression, counters: Collection[str]) -> t.Expression:
        """What length() or dim() comes to."""
        shape = self.of(t.operands(call)[0], counters)
        return (
            _product(shape)
            if a.operation(call) == "length"
            else a.call("c", *shape or [a.number(1)])
        )

    def of(self, expression: t.Expression, counters: Collection[str]) -> Extents:
        """The shape of its value in one iteration."""
        name, operands = a.operation(expression), t.operands(expression)
        match expression:
            case t.Name(variable):
                return () if variable in counters else self[variable]
            case t.Index(variable, subscripts):
                each = [
                    self[variable][axis : axis + 1] if s is None else self.of(s, counters)
                    for axis, s in enumerate(subscripts)
                ]
                return tuple(_product(own) for own in each if own)
            case t.Binary(":", first, last):
                length = a.length_of(first, last)
                return () if length == a.number(1) else (length,)
            case t.Call(internal.STACK, (shape, *_)):
                return t.operands(shape)
            case t.Call(internal.CUMSUM, (_, summed)):
                return self.of(summed, counters)
        if (name in DISTRIBUTIONS and name != "dinterval") or name[1:] in _FAMILIES:
            name = "+"
        if not is_elementwise(name) and name not in _RESHAPING:
            return ()
        shapes = [self.of(operand, counters) for operand in operands]
        match name:
            case "c":
                return (a.simplified(a.joined("+", [_product(shape) for shape in shapes])),)
            case "rep":
                total = a.call("sum", operands[1]) if shapes[1] else None
                return (total or a.times(_product(shapes[0]), operands[1]),)
            case "dim":
                return (a.number(max(1, len(shapes[0]))),)
            case "sort" | "rank" | "order":
                return (_product(shapes[0]),) if shapes[0] else ()
            case "t":
                return shapes[0][::-1]
            case "%*%":
                return shapes[0][:-1] + shapes[1][1:]
        return max(shapes, key=len)

    def of_right_side(self, statement: Statement) -> Extents:
        if isinstance(statement.relation, t.Deterministic):
            return self.of(statement.value, statement.counters)
        row = statement.row
        if row.is_scalar:
            return ()
        domains = list(row.parameters.values())
        order = [2] if row.name == "car.normal" else range(len(domains))
        for k in order:
            with suppress(ShapeUnknown):
                if domains[k].rank:
                    own = self.of(statement.arguments[k], statement.counters)[:1]
                    return own * (1 + (row.space == "definite"))
        raise ShapeUnknown(statement.name)


_RESHAPING = ("c", "rep", "dim", "sort", "rank", "order", "t", "%*%", "inverse", "mexp")
_FAMILIES = {name[1:] for name, row in DISTRIBUTIONS.items() if row.is_scalar and not row.function}


def _is_extreme(expression: t.Expression, name: str) -> bool:
    return a.operation(expression) == name and len(t.operands(expression)) == 1


def _first(subscript: t.Expression, loops: a.Loops) -> t.Expression:
    """Its value in the first iteration of the innermost loop."""
    own = (a.ends(subscript) or (subscript,))[0]
    return a.extreme(own, loops[-1:], highest=False) or own


def _product(shape: Extents) -> t.Expression:
    return a.simplified(a.joined("*", shape)) if shape else a.number(1)


def greatest(sizes: list[t.Expression]) -> t.Expression:
    kept: list[t.Expression] = []
    for size in sizes:
        if not any((gap := a.gap(other, size)) is not None and gap >= 0 for other in kept):
            kept = [other for other in kept if a.gap(size, other) is None] + [size]
    kept = [size for size in kept if size != a.number(1)] or kept
    return a.call("max", *kept) if len(kept) > 1 else kept[0]


def with_shapes(outline: Outline, declared: Mapping[str, Extents]) -> Outline:
    """Settle the shape of every array, and write length() and dim() in terms of those."""
    ranks = ranks_of_data(outline.statements, outline.data, outline.facts)
    own: dict[str, Extents] = {
        n: tuple(internal.extent(n, k) for k in range(rank)) for n, rank in ranks.items()
    }
    shapes = Shapes(replace(outline, shapes=own), declared)
    claimed = dict(_claims(outline, shapes))
    own = {n: tuple(claimed.get(extent, extent) for extent in shape) for n, shape in own.items()}
    shapes = Shapes(replace(outline, shapes=own), declared)

    def without_measures(statement: Statement) -> Statement:
        def change(part: t.Expression) -> t.Expression | None:
            if a.operation(part) not in SHAPE_FUNCTIONS:
                return None
            return a.mapped(shapes.measured(part, statement.counters), change)

        return statement.mapped(lambda part: a.mapped(part, change))

    statements = tuple(map(without_measures, outline.statements))
    return replace(
        outline, statements=statements, shapes={n: shapes[n] for n in (*own, *outline.definers)}
    )


def _claims(outline: Outline, shapes: Shapes) -> Iterator[tuple[t.Expression, t.Expression]]:
    """For a dimension of the data, the size of the loops that run along it, such as N."""
    tops: dict[t.Expression, list[t.Expression | None]] = {}
    runs: dict[t.Expression, list[t.Expression]] = {}  # the ends of loops and ranges alone
    measured = set()
    for statement in sorted(outline.statements, key=lambda s: s.role != Role.OBSERVED):
        for part in t.walk(statement.target, *statement.right_side(), *statement.layout()):
            if a.operation(part) in SHAPE_FUNCTIONS:
                measured |= {r.name for r in t.references(part)}
            if isinstance(part, t.Reference) and part.name in outline.data - {*statement.counters}:
                extents = shapes[part.name]
                for extent, s in zip(
                    extents, a.subscripts_of(part) or (None,) * len(extents), strict=False
                ):
                    top = s and a.extreme(s, statement.loops, highest=True)
                    tops.setdefault(extent, []).append(top := _if_plain(top, shapes))
                    if top and (a.ends(s) or a.mentions(s, statement.counters)):
                        runs.setdefault(extent, []).append(top)
    for extent, found in tops.items():
        # The k of p[k] picks an element. It is a length only if a loop ends near it.
        ends = [a.number(0), *runs.get(extent, ())]
        sizes = [x for x in found if x and any(a.gap(x, end) is not None for end in ends)]
        if (internal.extent_of(extent) or ("",))[0] in measured or not sizes:
            continue
        if outline.facts:
            fitting = [s for s in sizes if outline.facts.number(s) == outline.facts.number(extent)]
            if fitting:
                yield extent, min(fitting, key=lambda size: isinstance(size, t.Number))
        elif len(sizes) == len(found) and a.operation(size := greatest(sizes)) != "max":
            yield extent, size


def _if_plain(size: t.Expression | None, shapes: Shapes) -> t.Expression | None:
    """If it is made of numbers, scalars in the data and the lengths of data."""
    try:
        size = size and shapes.resolved(size)
    except ShapeUnknown:
        return None
    for term in a.linear(size) if size else ():
        name = term.name if isinstance(term, t.Name) else ""
        scalar = name in shapes.outline.data and shapes.known.get(name) == ()
        if term and not scalar and not internal.extent_of(term):
            return None
    return size
