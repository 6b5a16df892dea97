"""Compiled walks over a circuit: order it, merge equal nodes, and flatten sums."""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit import primitives
from platelet.circuit.jit.language import Bytes, Floats, Ints, inline, to_bits
from platelet.circuit.jit.library import Library
from platelet.circuit.primitives import CONSTANT, LEAF, LINEAR

TOTAL, TIMES = primitives.total.code, primitives.times.code
UNSEEN, OPEN = -1, -2
KEPT = 128  # a bit of `uses`; the bits below it count linear readers, up to two
_SHALLOW, _DEEP = 16, 64  # levels: as many as one density takes, and more than any but a recurrence


@dataclass
class Walk:
    op: Bytes
    start: Ints
    args: Ints
    pool: Floats
    same: Ints  # the node that stands for each node, once it is seen
    order: Ints  # those nodes, each after its operands
    stack: Ints


@dataclass
class Flat:
    """The nodes that are kept, numbered anew."""

    op: Bytes
    start: Ints
    args: Ints
    slopes: Floats
    bias: Floats
    level: Ints


@inline
def _operand_count(w: Walk, node: int) -> int:
    if w.op[node] == LEAF:
        return int(w.args[w.start[node]] >= 0)
    return 0 if w.op[node] == CONSTANT else w.start[node + 1] - w.start[node]


@inline
def _key(w: Walk, node: int, k: int) -> int:
    if w.op[node] == CONSTANT:
        return to_bits(w.pool[w.args[w.start[node]]])
    return w.same[w.args[w.start[node] + k]]


def _twin(w: Walk, node: int, table: Ints, mask: int) -> int:
    """An earlier node with the same operation and operands, or else the node itself."""
    arity = w.start[node + 1] - w.start[node]
    code = w.op[node] + 0
    for k in range(arity):
        code = (code ^ _key(w, node, k)) * 0x2545F4914F6CDD1D
        code ^= code >> 32
    slot = (code * 0x2545F4914F6CDD1D >> 32) & mask
    while table[slot] != 0:
        other = table[slot] - 1
        equal = w.op[other] == w.op[node] and w.start[other + 1] - w.start[other] == arity
        k = 0
        while equal and k < arity:
            equal = _key(w, other, k) == _key(w, node, k)
            k += 1
        if equal:
            return other
        slot = (slot + 1) & mask
    table[slot] = node + 1
    return node


def order_nodes(w: Walk, roots: Ints, root_count: int, table: Ints, mask: int) -> int:
    """Fill `order` and `same`; return the count, or -1 on a cycle. A mask of 0 merges nothing."""
    count = 0
    for r in range(root_count):
        depth = int(w.same[roots[r]] == UNSEEN)
        w.stack[0] = roots[r]
        w.stack[1] = 0
        while depth > 0:
            node, k = w.stack[2 * depth - 2], w.stack[2 * depth - 1]
            w.same[node] = OPEN
            if k < _operand_count(w, node):
                w.stack[2 * depth - 1] = k + 1
                operand = w.args[w.start[node] + k]
                if w.same[operand] == OPEN:
                    return -1
                if w.same[operand] == UNSEEN:
                    w.stack[2 * depth] = operand
                    w.stack[2 * depth + 1] = 0
                    depth += 1
                continue
            depth -= 1
            w.same[node] = node
            if w.op[node] == LEAF and k > 0:
                w.same[node] = w.same[w.args[w.start[node]]]
            elif w.op[node] != LEAF and mask != 0:
                w.same[node] = _twin(w, node, table, mask)
            if w.same[node] == node:
                w.order[count] = node
                count += 1
    return count


def measure_depth(w: Walk, count: int, depth: Ints) -> None:
    """Given a depth of 1 at some leaves, give each node one more than its deepest such operand."""
    for i in range(count):
        node = w.order[i]
        for k in range(_operand_count(w, node)):
            below = depth[_key(w, node, k)]
            depth[node] = max(depth[node], below + 1 if below > 0 else 0)


@inline
def _value(w: Walk, node: int) -> float:
    return w.pool[w.args[w.start[node]]]


def _constant_side(w: Walk, node: int) -> int:
    """Which operand of a product is a finite constant: 0, 1, or -1 for neither or no product."""
    if w.op[node] == TIMES:
        for side in range(2):
            if w.op[_key(w, node, side)] != CONSTANT:
                continue
            if abs(_value(w, _key(w, node, side))) < math.inf:
                return side
    return -1


def _is_scaled_away(w: Walk, node: int, side: int) -> bool:
    """Zero times anything is zero, so the other operand of such a product need not be computed."""
    if side < 0:
        return False
    return _value(w, _key(w, node, side)) == 0


def spread_weights(w: Walk, count: int, weight: Floats, uses: Bytes) -> float:
    """Push weights through sums and scalings, which yields the sufficient statistics.

    Also decide which nodes are kept, and return the constant part of the total. `flatten` has room
    to write out each sum once, and looks through every scaling, so a scaling passes its readers on.
    """
    offset = 0.0
    for i in range(count - 1, -1, -1):
        node = w.order[i]
        side = _constant_side(w, node)
        linear = side >= 0 or w.op[node] == TOTAL
        share = weight[node]
        if share != 0 and (linear or w.op[node] == CONSTANT):
            weight[node] = 0.0
            if w.op[node] == CONSTANT:
                offset += share * _value(w, node)
            elif side >= 0:
                weight[_key(w, node, 1 - side)] += share * _value(w, _key(w, node, side))
            else:
                for k in range(_operand_count(w, node)):
                    weight[_key(w, node, k)] += share
        readers = uses[node] & 3
        shared = readers > (1 if linear else 0) and side < 0 and w.op[node] != CONSTANT
        if weight[node] != 0 or shared:
            uses[node] |= KEPT
        kept = int(uses[node] >= KEPT)
        if kept + readers > 0 and not _is_scaled_away(w, node, side):
            for k in range(_operand_count(w, node)):
                operand = _key(w, node, k)
                more = min(2, (uses[operand] & 3) + (kept + readers if side >= 0 else 1))
                uses[operand] = (uses[operand] & KEPT) | more if linear else uses[operand] | KEPT
    return offset


def _flatten_sum(
    w: Walk, root: int, uses: Bytes, place: Ints, flat: Flat, scales: Floats, slot: Ints
) -> int:
    """Write a linear node over kept nodes alone, and return where its operands end."""
    new = place[root]
    first, end = flat.start[new], flat.start[new]
    w.stack[0] = root
    scales[0] = 1.0
    depth = 1
    while depth > 0:
        depth -= 1
        node, scale = w.stack[depth], scales[depth]
        side = _constant_side(w, node)
        if scale == 0:
            continue
        if w.op[node] == CONSTANT:
            flat.bias[new] += scale * _value(w, node)
        elif side >= 0:
            w.stack[depth] = _key(w, node, 1 - side)
            scales[depth] = scale * _value(w, _key(w, node, side))
            depth += 1
        elif node == root or uses[node] < KEPT:
            for k in range(_operand_count(w, node) - 1, -1, -1):
                w.stack[depth] = _key(w, node, k)
                scales[depth] = scale
                depth += 1
        elif slot[place[node]] > first:
            flat.slopes[slot[place[node]] - 1] += scale
        else:
            flat.args[end] = place[node]
            flat.slopes[end] = scale
            end += 1
            slot[place[node]] = end
    return end


def flatten(
    w: Walk, count: int, uses: Bytes, place: Ints, flat: Flat, scales: Floats, slot: Ints
) -> int:
    """Copy the kept nodes to `flat`, noting the new numbers in `place`; return their count."""
    new = 0
    for i in range(count):
        node = w.order[i]
        if uses[node] < KEPT:
            continue
        place[node] = new
        flat.op[new] = w.op[node]
        end = flat.start[new]
        if w.op[node] == CONSTANT:
            flat.bias[new] = _value(w, node)
        elif w.op[node] == TOTAL or _constant_side(w, node) >= 0:
            flat.op[new] = LINEAR
            end = _flatten_sum(w, node, uses, place, flat, scales, slot)
        else:
            for k in range(_operand_count(w, node)):
                flat.args[end] = place[_key(w, node, k)]
                end += 1
        flat.level[new] = int(w.op[node] > LEAF)
        for k in range(flat.start[new], end):
            flat.level[new] = max(flat.level[new], flat.level[flat.args[k]] + 1)
        new += 1
        flat.start[new] = end
    return new


def postpone_ends(flat: Flat, count: int, height: Ints) -> None:
    """Let what only reads a long recurrence wait for its end, and so fall into a few long runs.

    A node's *height* is the length of the longest path on from it. Its readers have less.
    """
    last = 0
    for node in range(count - 1, -1, -1):
        last = max(last, flat.level[node])
        for k in range(flat.start[node], flat.start[node + 1]):
            height[flat.args[k]] = max(height[flat.args[k]], height[node] + 1)
    for node in range(count if last > _DEEP else 0):
        if flat.level[node] > _SHALLOW and height[node] < _SHALLOW:
            flat.level[node] = last + _SHALLOW - height[node]


def permute(
    flat: Flat, order: Ints, rank: Ints, count: int, start: Ints, args: Ints, slopes: Floats
) -> None:
    end = 0
    for i in range(count):
        for k in range(flat.start[order[i]], flat.start[order[i] + 1]):
            args[end] = rank[flat.args[k]]
            slopes[end] = flat.slopes[k]
            end += 1
        start[i + 1] = end


WALKS = Library([order_nodes, measure_depth, spread_weights, flatten, postpone_ends, permute])
