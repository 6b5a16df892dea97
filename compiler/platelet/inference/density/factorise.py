"""Factorise a sparse sum of squares in circuit nodes, many pivots at a time.

The unknowns are numbered from 0. One more column, numbered last, holds the constants.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit.affine import sums_by_key
from platelet.circuit.graph import ragged
from platelet.circuit.primitives import Value
from platelet.circuit.values import join


@dataclass(frozen=True)
class Factorised:
    """The squares add up to a constant plus, for each unknown x, pivot * (x - its mean)^2.

    The mean is the sum over the entries in x's row of `slope` times the unknown in `column`.
    """

    diagonal: Value  # before any elimination
    pivot: Value
    row: np.ndarray
    column: np.ndarray
    slope: Value


def factorise(
    row: np.ndarray, column: np.ndarray, entry: Value, weight: Value, size: int, most: int
) -> Factorised | None:
    """Of the weighted squares of sparse rows, sorted. None if that takes over `most` products."""
    if (most := most - _pair_count(row)) < 0:
        return None
    a, b = _pairs(row, column < size)
    keys, values = sums_by_key(_key(column[a], column[b]), (weight[row] * entry)[a] * entry[b])
    diagonal = values[keys >> 32 == keys.astype(np.int32)]
    order, steps = _bits_reversed(size), []
    while keys.size:
        low, high = keys >> 32, keys & 0xFFFFFFFF
        chosen = _independent(low, high, order)
        on, off = (low == high) & chosen[low], (low != high) & (chosen[low] | chosen[high])
        own, other = np.where(chosen[low], [low, high], [high, low])[:, off]
        places = np.lexsort((other, own))
        own, other, shared = own[places], other[places], values[np.flatnonzero(off)[places]]
        if (most := most - _pair_count(own) - 50) < 0:
            return None
        slope = shared * (-1 / values[on])[np.searchsorted(low[on], own)]
        steps.append((low[on], values[on], own, other, slope))
        a, b = _pairs(own, other < size)
        keys, values = sums_by_key(
            np.concatenate([keys[~on & ~off], _key(other[a], other[b])]),
            join([values[~on & ~off], slope[a] * shared[b]]),
        )
    unknowns, pivots, rows, columns, slopes = zip(*steps, strict=True)
    pivot = join(pivots)[np.argsort(np.concatenate(unknowns))]
    return Factorised(diagonal, pivot, np.concatenate(rows), np.concatenate(columns), join(slopes))


def _key(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return low.astype(np.int64) << 32 | high


def _pair_count(row: np.ndarray) -> int:
    counts = np.bincount(row)
    return int(counts @ (counts + 1)) // 2


def _pairs(row: np.ndarray, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each entry that `leads`, with itself and with each later entry of its row."""
    ends = np.searchsorted(row, row, side="right")
    first, step = ragged((ends - np.arange(row.size)) * leads)
    return first, first + step


def _bits_reversed(size: int) -> np.ndarray:
    """An order of preference under which every round halves a chain."""
    numbers, mirrored = np.arange(size + 1), np.zeros(size + 1, np.int64)
    for bit in range(size.bit_length()):
        mirrored = mirrored << 1 | numbers >> bit & 1
    return -mirrored


def _independent(low: np.ndarray, high: np.ndarray, order: np.ndarray) -> np.ndarray:
    """A mask of unknowns with few neighbours, no two of which are neighbours."""
    links = (low != high) & (high < order.size - 1)
    each, other = np.concatenate([[low[links], high[links]], [high[links], low[links]]], axis=1)
    degree, left = np.bincount(each, minlength=order.size), np.zeros(order.size, bool)
    left[low] = True
    chosen = left & (degree <= 1.25 * degree[left].min() + 1 + np.median(degree[left]) // 2)
    after = (degree[other] < degree[each]) | (
        (degree[other] == degree[each]) & (order[other] < order[each])
    )
    chosen[each[chosen[other] & after]] = False
    return chosen
