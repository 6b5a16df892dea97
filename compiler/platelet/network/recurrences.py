"""Order the iterations of statements that read one another, and find cycles between elements."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from platelet.circuit.graph import groups, ragged
from platelet.diagnostics import ModelError
from platelet.language import tree as t
from platelet.network import faults
from platelet.network.bound import Block, Frame, Variable
from platelet.network.tracing import NotReady, Tracer, Undefined, cells_at, each_shape, extents
from platelet.network.variables import value_reads


def waves(tracer: Tracer, blocks: list[Block]) -> Iterator[tuple[Block, np.ndarray]]:
    """Groups of iterations, each after all those of these blocks that it reads."""
    level = levels(tracer, blocks)
    which, rows = ragged(np.array([len(block.frame) for block in blocks]))
    for members in groups(level * len(blocks) + which):
        yield blocks[which[members[0]]], rows[members]


def levels(tracer: Tracer, blocks: list[Block]) -> np.ndarray:
    """The depth of each iteration of each block, laid end to end. A cycle is an error."""
    first = np.cumsum([0, *(len(block.frame) for block in blocks)])
    parent, child = _edges(tracer, blocks, first)
    order = np.argsort(parent, kind="stable")
    children, begin = child[order], np.searchsorted(parent[order], np.arange(first[-1] + 1))
    waiting = np.bincount(child, minlength=first[-1])
    level, depth = np.full(first[-1], -1), 0
    frontier = np.flatnonzero(waiting == 0)
    while frontier.size:
        level[frontier], depth = depth, depth + 1
        row, step = ragged(begin[frontier + 1] - begin[frontier])
        reached, times = np.unique(children[begin[frontier][row] + step], return_counts=True)
        waiting[reached] -= times
        frontier = reached[waiting[reached] == 0]
    if (level < 0).any():
        raise ModelError(
            faults.cycle(
                [_named(tracer, blocks, first, k) for k in _a_cycle(parent, child, level < 0)]
            )
        )
    return level


def _edges(tracer: Tracer, blocks: list[Block], first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    offsets = np.full(max(block.index for block in blocks) + 2, -1)
    offsets[[block.index for block in blocks]] = first[:-1]
    definers = {block.name: block for block in blocks}
    pairs = [np.zeros((2, 0), np.int64)]
    for block in blocks:
        for reference, shape_only in value_reads(block.relation, block.loops):
            if reference.name not in definers:
                continue
            if (
                variable := tracer.variables.get(reference.name)
            ) is None:  # its shape is still open
                reader = offsets[block.index] + block.frame.iterations
                pairs.append(
                    np.stack(np.broadcast_arrays(offsets[definers[reference.name].index], reader))
                )
                continue
            with suppress(ModelError):  # tracing will report it
                for frame, cells in (
                    ()
                    if shape_only
                    else each_shape(block.frame, partial(_cells, tracer, reference, variable))
                ):
                    owner = offsets.take(variable.owner[cells], mode="clip")
                    reader = offsets[block.index] + frame.iterations[:, None]
                    inside = (variable.owner[cells] >= 0) & (owner >= 0)
                    parent, child, inside = np.broadcast_arrays(
                        owner + variable.owner_iteration[cells], reader, inside
                    )
                    pairs.append(np.stack([parent[inside], child[inside]]))
    parent, child = np.concatenate(pairs, axis=1)
    return parent, child


def _cells(tracer: Tracer, reference: t.Reference, variable: Variable, frame: Frame) -> np.ndarray:
    shape = extents(reference, variable)
    subscripts = []
    for written, extent in zip(
        getattr(reference, "subscripts", (None,) * len(shape)), shape, strict=True
    ):
        try:
            subscripts.append(tracer.subscript(written, extent, frame))
        except (NotReady, Undefined):
            subscripts.append(tracer.subscript(None, extent, frame))
    cells = cells_at(reference, variable, subscripts, frame)
    return cells.reshape(len(cells), -1)


def _a_cycle(parent: np.ndarray, child: np.ndarray, stuck: np.ndarray) -> list[int]:
    needs = np.zeros(stuck.size, int)
    needs[child[stuck[parent]]] = parent[stuck[parent]]
    path: dict[int, None] = {}
    node = int(stuck.argmax())
    while node not in path:
        path[node], node = None, int(needs[node])
    return [*path][[*path].index(node) :]


def _named(tracer: Tracer, blocks: list[Block], first: np.ndarray, node: int) -> tuple[Block, str]:
    position = int(np.searchsorted(first, node, side="right")) - 1
    block, row = blocks[position], node - first[position]
    if (variable := tracer.variables.get(block.name)) is None:
        return block, block.name
    return block, variable.elements(
        np.flatnonzero((variable.owner == block.index) & (variable.owner_iteration == row))
    )
