"""Subscripts as a NumPy index: slices where they follow a loop, and else arrays of places."""

from __future__ import annotations

import ast
from dataclasses import dataclass, replace
from typing import Any, Protocol

from platelet.export.pymc.code import (
    EVERY,
    Code,
    Shape,
    as_tensor,
    call,
    fill,
    fitted,
    flattened,
    shifted,
    spread,
    stripped,
    subscript,
    widened,
)
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.shapes import Shapes, ShapeUnknown
from platelet.export.pymc.writing.frames import Frame
from platelet.language import tree as t


class Evaluator(Protocol):
    frame: Frame

    @property
    def shapes(self) -> Shapes: ...

    def size(self, length: t.Expression) -> int: ...

    def scalar(self, expression: t.Expression) -> Code: ...

    def place(self, expression: t.Expression, frame: Frame) -> Code: ...


@dataclass(frozen=True)
class Place:
    """`labels` say what each axis of the result is: axis k of the frame, or for higher numbers an
    axis of the value in one iteration."""

    frame: Frame
    index: list[Any]
    labels: list[int]
    own: Shape
    codes: dict[int, Code]  # the subscripts that are no slices, by position
    safe: bool  # no sampler can propose a subscript that is out of range

    def read(self, base: Code) -> Code:
        codes, labels, count = self.codes.values(), self.labels, len(self.frame.axes)
        ends = [
            end for part in self.index if isinstance(part, slice) for end in (part.start, part.stop)
        ]
        tensor = any(isinstance(code, Code) and code.tensor for code in (*codes, *ends))
        if self.safe:
            base = as_tensor(base) if tensor else base
            node = subscript(base, self.index)
        else:
            node, labels = self._picked(base)
            base = replace(base, kind="float", categories=0, limits=Code.limits)
        order = tuple(sorted(range(len(labels)), key=labels.__getitem__))
        lead = tuple(n if k in labels else 1 for k, n in enumerate(self.frame.shape))
        gaps = [EVERY if k in labels else None for k in range(count - len(stripped(lead)), count)]
        if order != tuple(range(len(order))):
            node = subscript(transposed(node, order), gaps)
        elif None in gaps and isinstance(node, ast.Subscript) and not self.codes:
            parts = iter([*self.index, *[EVERY] * len(gaps)])
            node = subscript(
                base, [*(gap and next(parts) for gap in gaps), *list(parts)[: len(self.own)]]
            )
        else:
            node = subscript(node, gaps)
        return replace(
            base, node=node, lead=lead, own=self.own, tensor=base.tensor or tensor or not self.safe,
            known=base.known and all(code.known for code in codes),
            padded=any(code.padded for code in codes),
        )  # fmt: skip

    def _picked(self, base: Code) -> tuple[ast.expr, list[int]]:
        """`pick` wants the axes that it subscripts in front."""
        sliced = [k for k in range(len(self.index)) if k not in self.codes]
        index = [EVERY if k in self.codes else part for k, part in enumerate(self.index)]
        before = sum(k < min(self.codes) for k in sliced)
        after = len(self.labels) - (len(sliced) - before)
        labels = self.labels[before:after] + self.labels[:before] + self.labels[after:]
        node = transposed(subscript(base, index), (*self.codes, *sliced))
        return call("pick", node, *[self.index[k] for k in self.codes]), labels

    def arranged(self, value: Code) -> Code:
        """The value with its axes in the order of the array's."""
        value = fitted(value, self.own)
        if not value.own:
            value = replace(
                widened(value, len(self.own)), own=(1,) * len(self.own) * bool(value.shape)
            )
        if self.labels == sorted(self.labels) or not value.shape:
            return value
        full = spread(replace(value, own=self.own), self.frame.shape)
        return replace(
            full,
            node=transposed(full.node, tuple(sorted(self.labels).index(k) for k in self.labels)),
        )


def transposed(node: ast.expr, order: tuple[int, ...]) -> ast.expr:
    if order == tuple(range(len(order))):
        return node
    turned = order == tuple(reversed(range(len(order))))
    return fill("a.T" if turned else "a.transpose(order)", a=node, order=order)


def locate(evaluator: Evaluator, reference: t.Reference) -> Place:
    frame, shapes = evaluator.frame, evaluator.shapes
    extents = shapes[reference.name]
    written = a.subscripts_of(reference) or (None,) * len(extents)
    if len(written) != len(extents):
        raise ShapeUnknown(reference.name)
    full = [s or a.span(1, extent) for s, extent in zip(written, extents, strict=True)]
    runs = {k: run for k, s in enumerate(full) if (run := _run(frame, full, k, written[k] is None))}
    others = [k for k in range(len(full)) if k not in runs]
    if any(frame.axes_in(full[k]) or shapes.of(full[k], frame.counters) for k in others):
        # NumPy keeps arrays of places in their position only if no slice stands between them.
        others = list(range(others[0], others[-1] + 1))
    crossed = sorted({axis for k in others for axis in frame.axes_in(full[k])})
    codes = {k: evaluator.place(full[k], frame.only(crossed)) for k in others}
    codes = {k: flattened(code) if code.own else code for k, code in codes.items()}
    vectors = [k for k, code in codes.items() if code.own]
    index, labels, own = list[Any](), list[int](), list[int]()
    for k, extent in enumerate(extents):
        labels += crossed * (others[:1] == [k])
        if k in codes:
            code = codes[k]
            # Vectors cross, so each goes on an axis of its own.
            gaps = [EVERY] * len(stripped(code.lead)) + [EVERY if v == k else None for v in vectors]
            index.append(
                subscript(shifted(code, -1), gaps[gaps.index(EVERY) :] if code.shape else [])
            )
            sizes, axis = code.own, None
        else:
            first, last, axis = runs[k]
            index.append(_slice(evaluator, first, last, extent))
            sizes = () if axis is not None else (evaluator.size(a.length_of(first, last)),)
        labels += [len(frame.axes) + k] * len(sizes) if axis is None else [axis]
        own += sizes
    safe = all(_is_safe(code, evaluator, extents[k]) for k, code in codes.items())
    return Place(frame, index, labels, tuple(own), codes, safe)


def _run(
    frame: Frame, subscripts: list[t.Expression], k: int, is_empty: bool
) -> tuple[t.Expression, t.Expression, int | None] | None:
    """The first and last place of a subscript that a slice can stand for, and the frame's axis."""
    own, axes = subscripts[k], frame.axes_in(subscripts[k])
    if limits := a.ends(own):
        return None if axes or (a.gap(*limits) == 0 and not is_empty) else (*limits, None)
    if not (followed := a.following(own, frame.varying)):
        return None
    (axis,), offset = frame.axes_in(a.name(followed[0])), followed[1]
    limits = frame.axes[axis].ends
    if not limits or sum(axis in frame.axes_in(s) for s in subscripts) > 1:
        return None
    return a.plus(limits[0], offset), a.plus(limits[1], offset), axis


def _slice(
    evaluator: Evaluator, first: t.Expression, last: t.Expression, extent: t.Expression
) -> slice:
    shapes = evaluator.shapes
    start = None if shapes.same(first, 1) else evaluator.scalar(a.minus(first, 1))
    short = a.gap(shapes.resolved(extent), shapes.resolved(last))
    if short == 0:
        return slice(start, None)
    from_end = short is not None and short > 0 and not isinstance(last, t.Number)
    return slice(start, -short if short and from_end else evaluator.scalar(last))


def _is_safe(code: Code, evaluator: Evaluator, extent: t.Expression) -> bool:
    if code.kind != "int" or code.known:
        return code.kind == "int"
    size = evaluator.size(extent)
    inside = isinstance(extent, t.Number) and code.limits[0] >= 1 and code.limits[1] <= size
    return inside or code.categories == size
