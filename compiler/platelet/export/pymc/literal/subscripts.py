"""Subscripts from 1 as slices, where the elements lie in a box, or else as arrays of places."""

from __future__ import annotations

import ast
from dataclasses import replace
from typing import Any

import numpy as np

from platelet.export.pymc.code import (
    EVERY,
    Code,
    Shape,
    as_tensor,
    fill,
    shifted,
    stripped,
    subscript,
    with_gaps,
)
from platelet.export.pymc.literal.grid import Grid, collapsed


def squeezed(shape: Shape) -> Shape:
    """Arrays in the script have no axis of length one."""
    return tuple(n for n in shape if n != 1)


def places_of(grid: Grid, cells: np.ndarray, shape: Shape) -> list[np.ndarray]:
    """For each axis of an array, the places of these cells, cut wherever they do not vary."""
    cells = grid.compact(cells)
    axes = np.unravel_index(cells.ravel(), shape) if shape else ()
    return [collapsed(axis.reshape(cells.shape), cells.ndim) for axis in axes]


def as_slice(places: np.ndarray, extent: int) -> slice | None:
    first, last, step = int(places[0]), int(places[-1]), int(places[1] - places[0])
    if not step or (np.diff(places) != step).any():
        return None
    if step < 0:
        return slice(first, last - 1 if last else None, step)
    return slice(first or None, last + 1 if last + 1 < extent else None, step if step > 1 else None)


def sliced(grid: Grid, base: Code, cells: np.ndarray, transposing: bool = True) -> Code | None:
    """The cells (passes, *own) of `base`, if numbers and slices can pick them."""
    index: list[Any] = []
    axes, in_scan = [], bool(grid.sequences)
    for places, extent in zip(places_of(grid, cells, base.own), base.own, strict=True):
        varying = [axis - in_scan for axis, n in enumerate(places.shape) if n > 1]
        if not varying:
            index.append(places.item())
        elif varying == [-1]:
            index.append(_index(grid, places.reshape(-1, *grid.unvarying)))
        elif len(varying) == 1 and (part := as_slice(places.ravel(), extent)):
            index.append(part)
            axes += varying
        else:
            return None
    count, own = len(grid.shape), cells.shape[1:]
    lead = tuple(n if axis in axes else 1 for axis, n in enumerate(grid.shape))
    ordered = axes == sorted(axes)
    if len(set(axes)) < len(axes) or sum(axis >= count for axis in axes) < len(own):
        return None
    if any(isinstance(part, Code) for part in index):
        base = as_tensor(base)
    gaps = [None if n == 1 else EVERY for n in stripped(lead) + own]
    if ordered:
        node = subscript(base, with_gaps(index, gaps))
    elif transposing:
        order = tuple(np.argsort(axes).tolist())
        turned = "a.T" if order == tuple(reversed(range(len(order)))) else "a.transpose(order)"
        node = subscript(fill(turned, a=subscript(base, index), order=order), gaps)
    else:
        return None
    return replace(base, node=node, lead=lead, own=own)


def _index(grid: Grid, places: np.ndarray) -> Code:
    """Places from 0, in terms of a loop counter if they follow one."""
    for name, values in grid.frame.counters.items():
        counter = grid.compact(values - 1)
        counter = counter.reshape(counter.shape + (1,) * (places.ndim - counter.ndim))
        if counter.shape == places.shape and not np.ptp(places - counter):
            return shifted(grid.placed(counter, name), int((places - counter).flat[0]))
    return grid.placed(places, "place")


def target(grid: Grid, base: Code, cells: np.ndarray) -> ast.expr:
    """The cells of `base`, in a form that can be set."""
    if box := sliced(grid, base, cells, transposing=False):
        return box.node
    places = places_of(grid, cells, base.own)
    return subscript(base, [_index(grid, axis) for axis in places])
