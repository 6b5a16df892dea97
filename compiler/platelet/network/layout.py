"""The iterations of a statement's loops, the shapes of arrays, and where each cell is defined."""

from __future__ import annotations

import math

import numpy as np

from platelet import limits, memory
from platelet.circuit.graph import UNSET, ragged
from platelet.diagnostics import ModelError, error
from platelet.language import tree as t
from platelet.library.functions import flat
from platelet.network import faults
from platelet.network.bound import Block, Frame, Variable
from platelet.network.tracing import Tracer, cells_at, dropped, each_shape, extents

# For groups of iterations, each subscript on the left as (iterations, count), or None if empty.
Left = list[tuple[Frame, list[np.ndarray | None]]]


def enter_loop(tracer: Tracer, loop: t.Loop, outer: Frame) -> Frame:
    """The iterations of a loop's body, in the order in which they would run."""
    if not len(outer):
        return Frame(outer.iterations, {**outer.counters, loop.counter: np.zeros(0)})

    def expand(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(loop.over, t.Binary) and loop.over.operator == ":":
            first, length = (
                np.broadcast_to(a, len(frame)) for a in tracer.range_ends(loop.over, frame)
            )
            listed = None
        else:
            listed = flat(tracer.whole(loop.over, frame))
            length = np.full(len(frame), listed.shape[1])
        if length.sum() > limits.ELEMENTS:
            raise ModelError(faults.too_large(loop.over.span, "this loop", length.sum()))
        statements = sum(1 for _ in t.relations(loop.body))
        memory.require(memory.BOUND_ITERATION * int(length.sum()) * statements)
        row, step = ragged(length)
        return frame.iterations[row], first[row] + step if listed is None else listed[
            row % len(listed), step
        ]

    parts = [part for _, part in each_shape(outer, expand)]
    parent, counter = (np.concatenate(column) for column in zip(*parts, strict=True))
    if len(parts) > 1:
        order = np.argsort(parent, kind="stable")
        parent, counter = parent[order], counter[order]
    return Frame(
        np.arange(parent.size, dtype=np.int32), {**outer[parent].counters, loop.counter: counter}
    )


def left_subscripts(tracer: Tracer, block: Block) -> Left:
    target = block.relation.target
    written = target.subscripts if isinstance(target, t.Index) else ()

    def evaluate(frame: Frame) -> list[np.ndarray | None]:
        return [None if s is None else flat(tracer.whole(s, frame)) for s in written]

    return list(each_shape(block.frame, evaluate)) if len(block.frame) else []


def shape_from_left(blocks: list[Block], lefts: dict[Block, Left]) -> tuple[int, ...]:
    """The largest subscripts on the left."""
    target = blocks[0].relation.target
    shape = [0] * len(getattr(target, "subscripts", ()))
    for block in blocks:
        for _, subscripts in lefts[block]:
            if len(subscripts) != len(shape):
                message = (
                    f"{block.name} has {len(subscripts)} subscripts here and {len(shape)} on line "
                    f"{target.span.line}"
                )
                raise ModelError(error("subscript-count", message, block.relation.target.span))
            for axis, index in enumerate(subscripts):
                shape[axis] = (
                    shape[axis] if index is None else max(shape[axis], 1, int(index.max()))
                )
    if 0 in shape:
        raise ModelError(faults.unknown_size(target))
    return checked_shape(tuple(shape), target)


def checked_shape(shape: tuple[int, ...], place: t.Reference | t.Declaration) -> tuple[int, ...]:
    if len(shape) > limits.DIMENSIONS:
        message = f"{place.name} has more than {limits.DIMENSIONS} dimensions"
        raise ModelError(error("too-large", message, place.span))
    if (size := math.prod(map(float, shape))) > limits.ELEMENTS:
        raise ModelError(faults.too_large(place.span, place.name, size))
    return shape


def claim(variable: Variable, block: Block, left: Left, blocks: list[Block]) -> None:
    """Make the block the owner of the elements on its left."""
    target = block.relation.target
    shape = extents(target, variable)
    for frame, written in left:
        subscripts = [
            np.arange(1.0, extent + 1)[None] if index is None else index
            for index, extent in zip(written or [None] * len(shape), shape, strict=True)
        ]
        cells = dropped(cells_at(target, variable, subscripts, frame))
        cells = np.broadcast_to(cells, (len(frame), *cells.shape[1:]))
        iterations = np.broadcast_to(
            frame.iterations.reshape(-1, *[1] * (cells.ndim - 1)), cells.shape
        )
        if (taken := variable.owner[cells] != UNSET).any():
            cell = cells[taken][0]
            first = blocks[variable.owner[cell]], variable.owner_iteration[cell]
            raise ModelError(
                faults.defined_twice(variable.element(cell), first, (block, iterations[taken][0]))
            )
        variable.owner[cells], variable.owner_iteration[cells] = block.index, iterations
        if (variable.owner_iteration[cells] != iterations).any():
            cell = cells[variable.owner_iteration[cells] != iterations][0]
            both = [(block, row) for row in iterations[cells == cell][:2]]
            raise ModelError(faults.defined_twice(variable.element(cell), *both))
        block.parts.append((frame.iterations, cells))
