"""Subscripts from 1 as slices, where the elements lie in a box, or else as arrays of places."""

from __future__ import annotations

import ast
from dataclasses import replace
from typing import Any

import numpy as np

from platelet.export.pymc.code import Code, Shape, call, fill, shifted, stripped, subscript
from platelet.export.pymc.grid import Grid, collapsed

EVERY = slice(None)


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
        node = subscript(base, _with_gaps(index, gaps))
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


def _with_gaps(index: list[Any], gaps: list[slice | None]) -> list[Any]:
    merged, pending = list[Any](), list(gaps)
    for part in index:
        while isinstance(part, slice) and pending.pop(0) is None:
            merged.append(None)
        merged.append(part)
    return merged + pending


def as_tensor(code: Code) -> Code:
    return code if code.tensor else replace(code.then("pt.as_tensor(a)"), tensor=True)


def target(grid: Grid, base: Code, cells: np.ndarray) -> ast.expr:
    """The cells of `base`, in a form that can be set."""
    if box := sliced(grid, base, cells, transposing=False):
        return box.node
    places = places_of(grid, cells, base.own)
    return subscript(base, [_index(grid, axis) for axis in places])


def gathered(base: Code, written: list[Code | slice]) -> Code:
    """`base` at subscripts from 1, one for each axis. Slices may only come last."""
    codes = [part for part in written if isinstance(part, Code)]
    slices = written[len(codes) :]
    vectors = [k for k, code in enumerate(codes) if code.own]
    places, safe = [], True
    for k, (code, extent) in enumerate(zip(codes, base.own, strict=False)):
        inside = code.limits[0] >= 1 and code.limits[1] <= extent
        safe &= code.kind == "int" and (code.known or inside or 0 < code.categories <= extent)
        # Vectors cross, so each goes on an axis of its own.
        gaps = [EVERY if other == k else None for other in vectors] if code.shape else []
        gaps = [EVERY] * len(stripped(code.lead)) + gaps
        places.append(subscript(shifted(code, -1), gaps[gaps.index(EVERY) :] if gaps else []))
    tensor = any(code.tensor for code in codes)
    if safe:
        node = subscript(as_tensor(base) if tensor else base, [*places, *slices])
    else:
        node = call("pick", subscript(base, [*[EVERY] * len(codes), *slices]), *places)
        base = replace(base, kind="float", categories=0, limits=Code.limits)
    rest = [len(range(n)[s]) for s, n in zip(slices, base.own[len(codes) :], strict=True)]  # type: ignore[index]
    return replace(
        base, node=node, lead=np.broadcast_shapes(*[code.lead for code in codes]),
        own=(*[codes[k].own[0] for k in vectors], *rest),
        tensor=base.tensor or tensor or not safe,
        known=base.known and all(code.known for code in codes),
        padded=any(code.padded for code in codes),
    )  # fmt: skip
