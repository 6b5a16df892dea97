"""The store of scalar nodes: a few flat arrays, and no Python object for a node."""

from __future__ import annotations

import copy

import numpy as np

from platelet import limits, memory
from platelet.circuit.primitives import CONSTANT, LEAF
from platelet.diagnostics import ModelError, error

# What is certain of a node's value, as bits.
NONNEGATIVE, NONZERO, AT_MOST_ONE, WHOLE = 1, 2, 4, 8
POSITIVE = NONNEGATIVE | NONZERO
UNSET = -1


class Circuit:
    """Node i applies `op[i]` to the nodes `args[start[i]:start[i + 1]]`.

    A constant's one argument is its place in `pool`. A leaf stands for an unknown and has two:
    the node that it has been defined as, and a node that reads all its parents. Only a leaf can
    point to a later node.
    """

    def __init__(self) -> None:
        self.size = self._constants = 0
        self.op = np.zeros(64, np.uint8)
        self.facts = np.zeros(64, np.uint8)
        self.start = np.zeros(64, np.int32)
        self.args = np.zeros(64, np.int32)
        self.pool = np.zeros(64)
        self.has_definitions = False
        # For the nodes of a matrix that was made by inverting another, the nodes of that other.
        self.inverted: dict[bytes, np.ndarray] = {}
        # For each call of sort(): its rows of operands, and the nodes that compare them.
        self.sortings: list[tuple[np.ndarray, slice]] = []

    def copy(self) -> Circuit:
        twin = copy.copy(self)
        twin.op, twin.facts = self.op[: self.size].copy(), self.facts[: self.size].copy()
        twin.start = self.start[: self.size + 1].copy()
        twin.args = self.args[: self.start[self.size] + 1].copy()
        twin.pool = self.pool[: self._constants + 1].copy()
        twin.inverted, twin.sortings = dict(self.inverted), list(self.sortings)
        return twin

    def append(self, op: int, args: np.ndarray, facts: np.ndarray | int) -> np.ndarray:
        """One new node for each row of `args`."""
        count, arity = args.shape
        first, used = self.size, int(self.start[self.size])
        require_room(args.size, used)
        self.size += count
        self.op, self.facts = _grown(self.op, self.size), _grown(self.facts, self.size)
        self.start = _grown(self.start, self.size + 1)
        self.args = _grown(self.args, used + args.size)
        self.op[first : self.size], self.facts[first : self.size] = op, facts
        self.start[first : self.size + 1] = np.arange(used, used + args.size + 1, arity)
        self.args[used : used + args.size] = args.ravel()
        return np.arange(first, self.size, dtype=np.int32)

    def constants(self, values: np.ndarray | float) -> np.ndarray:
        flat = np.asarray(values, float).ravel()
        first, self._constants = self._constants, self._constants + flat.size
        self.pool = _grown(self.pool, self._constants)
        self.pool[first : self._constants] = flat
        facts = np.uint8(NONNEGATIVE) * (flat >= 0) | np.uint8(NONZERO) * (flat != 0)
        facts |= np.uint8(AT_MOST_ONE) * (flat <= 1) | np.uint8(WHOLE) * (flat == np.floor(flat))
        places = np.arange(first, self._constants, dtype=np.int32)[:, None]
        return self.append(CONSTANT, places, facts).reshape(np.shape(values))

    def leaves(self, shape: tuple[int, ...], facts: int = 0) -> np.ndarray:
        args = np.full((int(np.prod(shape)), 2), UNSET, np.int32)
        return self.append(LEAF, args, facts).reshape(shape)

    def define(self, leaves: np.ndarray, nodes: np.ndarray) -> None:
        """From now on the leaves stand for these nodes, also where they are in use already."""
        self.args[self.start[leaves]] = nodes
        self.has_definitions = True

    def set_parents(self, leaves: np.ndarray, nodes: np.ndarray) -> None:
        self.args[self.start[leaves] + 1] = nodes

    def resolve(self, ids: np.ndarray) -> np.ndarray:
        """The nodes with each defined leaf replaced by its definition."""
        while self.has_definitions:
            first = self.args[self.start[ids]]
            defined = (self.op[ids] == LEAF) & (first != UNSET)
            if not defined.any():
                break
            ids = np.where(defined, first, ids)
        return ids

    def values(self, ids: np.ndarray) -> np.ndarray:
        """The value of each constant, and NaN for any other node."""
        return np.where(
            self.op[ids] == CONSTANT,
            self.pool.take(self.args[self.start[ids]], mode="clip"),
            np.nan,
        )

    def operand(self, ids: np.ndarray, position: int = 0) -> np.ndarray:
        return self.args.take(self.start[ids] + position, mode="clip")

    def arity(self, ids: np.ndarray) -> np.ndarray:
        return self.start[ids + 1] - self.start[ids]

    def edges(self, ids: np.ndarray, parents: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a position in `ids` and a node that is read there.

        A leaf reads its definition and, if `parents` is set, the parents of its unknown.
        """
        op = self.op[ids]
        count = np.where(op == LEAF, 1 + parents, self.arity(ids) * (op != CONSTANT))
        reader, position = ragged(count)
        read = self.args[self.start[ids][reader] + position]
        return reader[read != UNSET], read[read != UNSET]

    def are_alike(self, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether each pair of nodes is one formula of the same leaves and numbers."""
        while (differ := a != b).any():
            a, b = np.divmod(np.unique(a[differ] * np.int64(self.size) + b[differ]), self.size)
            op = self.op[a]
            if ((op != self.op[b]) | (op == LEAF) | (self.arity(a) != self.arity(b))).any():
                return False
            if (self.values(a) != self.values(b))[op == CONSTANT].any():
                return False
            a, b = self.edges(a)[1], self.edges(b)[1]
        return True

    def reach(self, roots: np.ndarray, parents: bool = False) -> np.ndarray:
        """A mask of the roots and all that they depend on."""
        seen = np.zeros(self.size, bool)
        last = np.empty(self.size, np.int32)
        frontier = np.ravel(roots)
        while frontier.size:
            # Keeping the last copy of each node is cheaper than sorting.
            places = np.arange(frontier.size, dtype=np.int32)
            last[frontier] = places
            frontier = frontier[last[frontier] == places]
            seen[frontier] = True
            read = self.edges(frontier, parents)[1]
            frontier = read[~seen[read]]
        return seen


def ragged(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of these lengths laid end to end, each entry's row and its place in the row."""
    row = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    first = (np.cumsum(counts) - counts).astype(np.int32)
    return row, np.arange(row.size, dtype=np.int32) - first[row]


def places_in(among: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Where each of the ids stands in `among`, flattened. All of them must be there."""
    order = np.argsort(among, axis=None)
    return np.asarray(order[np.searchsorted(among.ravel(), ids, sorter=order)])


def groups(keys: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct key (or row of keys), in the order of the keys."""
    if keys.ndim > 1:
        keys = np.unique(keys.reshape(len(keys), -1), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if order.size else []


def require_room(operands: int, used: int = 0) -> None:
    """For this many more operands, after those `used`, whose memory is taken already."""
    if used + operands > limits.OPERANDS:
        message = f"the model needs more than {limits.OPERANDS:,} scalar operands"
        hint = "look for a sum or product over a long array inside a long loop"
        raise ModelError(error("too-large", message, hint=hint))
    memory.require(memory.BOUND_OPERAND * int(operands))


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    if size <= array.size:
        return array
    larger = np.zeros(2 * size, array.dtype)  # pages that stay untouched cost no memory
    larger[: array.size] = array
    return larger
