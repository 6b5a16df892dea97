"""Which discrete unknowns each node depends on, and in what order they can be summed out.

Unknowns are numbered from 0. A scope is a sorted row of those numbers, padded with their count.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit.graph import UNSET, Circuit, ragged
from platelet.circuit.tape import batches, depths

WIDTH = 8  # the most unknowns in one table
LARGEST_TABLE = 100_000  # entries; one such table takes about a millisecond for each gradient
_PATIENT_ROUNDS = 24  # each is a level of the tape, so a long chain is halved after so many
_CHEAP_TABLE = 256  # entries, up to which the larger tables of halving are worth the fewer levels


@dataclass(frozen=True)
class Scopes:
    sizes: np.ndarray  # the number of values of each unknown, and 1 for the padding
    slot: np.ndarray  # the row of `rows` for each node, or UNSET
    rows: np.ndarray
    batches: list[tuple[int, np.ndarray, np.ndarray]]
    entangled: np.ndarray  # unknowns that share a node with too many others
    cost: np.ndarray  # operands of the tables, charged to the unknown with the most values


@dataclass(frozen=True)
class Round:
    """Unknowns that share no factor and are summed out together."""

    chosen: np.ndarray
    neighbours: np.ndarray  # the scope of the factor that each leaves


def _packed(row: np.ndarray, unknown: np.ndarray, count: int, padding: int) -> np.ndarray:
    """Sorted pairs as scopes, cut off at WIDTH."""
    _, place = ragged(np.bincount(row, minlength=count))
    scopes = np.full((count, WIDTH), padding, np.int32)
    scopes[row[place < WIDTH], place[place < WIDTH]] = unknown[place < WIDTH]
    return scopes


def _distinct_pairs(
    row: np.ndarray, unknown: np.ndarray, padding: int
) -> tuple[np.ndarray, np.ndarray]:
    keys = np.sort(row.astype(np.int64) * padding + unknown)
    return np.divmod(keys[np.diff(keys, prepend=-1) > 0], padding)


def _charge(
    cost: np.ndarray, scopes: np.ndarray, sizes: np.ndarray, operands: np.ndarray | int
) -> None:
    extents = sizes[scopes]
    np.add.at(
        cost,
        scopes[np.arange(len(scopes)), extents.argmax(axis=1)],
        extents.prod(axis=1, dtype=float) * operands,
    )


def find_scopes(
    circuit: Circuit, roots: np.ndarray, leaves: np.ndarray, counts: np.ndarray
) -> Scopes:
    padding, sizes = leaves.size, np.append(counts, 1).astype(np.int64)
    depth = depths(circuit, roots, leaves)
    found = list(batches(circuit, depth))
    nodes = np.concatenate([leaves, *(ids for _, ids, _ in found)])
    slot = np.full(circuit.size, UNSET, np.int32)
    slot[nodes] = np.arange(nodes.size)
    rows = np.full((nodes.size, WIDTH), padding, np.int32)
    rows[:padding, 0] = np.arange(padding)
    entangled, cost = np.zeros(padding + 1, bool), np.zeros(padding + 1)
    for _, ids, operands in found:
        reader, position = np.nonzero(slot[operands] != UNSET)
        read = rows[slot[operands[reader, position]]]
        entry, place = np.nonzero(read != padding)
        row, unknown = _distinct_pairs(reader[entry], read[entry, place], padding)
        scopes = _packed(row, unknown, ids.size, padding)
        too_large = (np.bincount(row, minlength=ids.size) > WIDTH) | (
            sizes[scopes].prod(axis=1, dtype=float) > LARGEST_TABLE
        )
        entangled[unknown[too_large[row]]] = True
        scopes[too_large] = padding
        rows[slot[ids]] = scopes
        _charge(cost, scopes, sizes, operands.shape[1])
    return Scopes(sizes, slot, rows, found, entangled[:-1], cost)


def plan_rounds(
    factors: np.ndarray, sizes: np.ndarray, cost: np.ndarray
) -> tuple[list[Round], np.ndarray]:
    """The rounds, and the unknowns that they leave. Adds the tables' operands to `cost`."""
    padding = sizes.size - 1
    left = np.ones(padding, bool)
    rounds: list[Round] = []
    scattered = np.arange(padding) * 0.6180339887 % 1
    while left.any():
        widths = (factors != padding).sum(axis=1)
        narrow = factors[:, : max(1, widths.max(initial=0))]
        each, other = np.broadcast_arrays(narrow[:, :, None], narrow[:, None, :])
        real = (each != padding) & (other != padding) & (each != other)
        unknown, neighbour = _distinct_pairs(each[real], other[real], padding)
        degree = np.bincount(unknown, minlength=padding) + 1
        table = np.rint(
            sizes[:-1]
            * np.exp(np.bincount(unknown, np.log(sizes[neighbour]), padding).clip(max=50))
        )
        widest = np.ones(padding + 1, int)
        np.maximum.at(widest, narrow, widths[:, None])
        feasible = left & (degree <= WIDTH) & (table <= LARGEST_TABLE)
        # The ends of a chain add no new links. Past a few rounds, halve long chains instead.
        ends = feasible & (degree == widest[:-1])
        halving = feasible & (table <= _CHEAP_TABLE) & (len(rounds) >= _PATIENT_ROUNDS)
        candidates = ends | halving if ends.any() else feasible
        if not candidates.any():
            break
        priority = np.argsort(np.lexsort((np.where(ends, 0, scattered), table)))
        beaten = candidates[neighbour] & (priority[neighbour] < priority[unknown])
        candidates[unknown[beaten]] = False
        chosen = np.flatnonzero(candidates)
        mine = candidates[unknown]
        neighbours = _packed(
            np.searchsorted(chosen, unknown[mine]), neighbour[mine], chosen.size, padding
        )
        rounds.append(Round(chosen, neighbours))
        touches = np.append(candidates, False)[factors]
        members = np.bincount(factors[touches], minlength=padding)[chosen]
        _charge(cost, np.column_stack([chosen, neighbours]), sizes, members + 1)
        factors = np.concatenate(
            [factors[~touches.any(axis=1)], neighbours[neighbours[:, 0] != padding]]
        )
        left[chosen] = False
    return rounds, left
