"""Simulated annealing of a placement. Compiled to machine code, as `cost.py` is.

Two placements are kept equal. A move changes the trial, and is then copied to the other or undone.
The random numbers are our own, so that a model always gets the same picture.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, Ints, inline, never_inline
from platelet.circuit.jit.library import Library
from platelet.diagram.layout.cost import (
    AROUND,
    CAPTION_INSET,
    EDGES,
    NODES,
    ON_LEFT,
    ON_TOP,
    PLATE_GAP,
    PLATES,
    Move,
    Placement,
    Problem,
    crowding,
    tangle,
)

GRID = 2.0  # points between the places that a node may take
STRICTEST = 40.0  # the cost of a point of overlap, in the end
_MOST_UNTANGLED = 330.0  # for each moved node: a move that costs more is not worth a closer look


@dataclass
class Search:
    seed: Floats  # one number, the state of the generator
    # Sets of nodes that move as one, such as a plate with what hangs on it.
    groups: int
    first: Ints  # of each group, in `members`
    members: Ints


@dataclass
class Schedule:
    """The cost of overlap rises with cooling, so early on plates can pass through nodes."""

    steps: int
    hottest: float  # temperatures are in the units of the cost
    coldest: float
    laxest: float
    minds_tangle: int  # 0 makes a step several times cheaper, and blind to crossings


def anneal(
    problem: Problem, now: Placement, trial: Placement, move: Move, search: Search, plan: Schedule
) -> float:
    """Improve `now`, of which only x, y, corner and spread need be set. Returns its cost."""
    _move_all(problem, now, move)
    _copy(problem, now, trial, move)
    _clear(problem, move)
    cooling, tightening = math.log(plan.coldest / plan.hottest), math.log(STRICTEST / plan.laxest)
    for step in range(plan.steps):
        # Most of the time goes to the warm half, where the arrangement is decided.
        progress = (step / plan.steps) * (step / plan.steps)
        temperature = plan.hottest * math.exp(progress * cooling)
        strictness = plan.laxest * math.exp(progress * tightening)
        _propose(problem, trial, move, search, 8 + 14 * math.sqrt(temperature))
        _follow(problem, trial, move, 0)
        allowed = -temperature * math.log(_uniform(search))
        if _is_within(problem, now, trial, move, strictness, allowed, plan.minds_tangle):
            _copy(problem, trial, now, move)
        else:
            _copy(problem, now, trial, move)
        _clear(problem, move)
    _move_all(problem, now, move)
    cost = crowding(problem, now, move, STRICTEST) + tangle(problem, now, move)
    _clear(problem, move)
    return cost


@inline
def _is_within(
    problem: Problem,
    now: Placement,
    trial: Placement,
    move: Move,
    strictness: float,
    allowed: float,
    minds_tangle: int,
) -> bool:
    """Whether the trial costs at most `allowed` more. The dear terms are counted last."""
    for k in range(move.counts[NODES]):
        y = trial.y[move.nodes[k]]
        if y < 0 or y >= problem.rows * problem.pitch:
            return False
    more = crowding(problem, trial, move, strictness) - crowding(problem, now, move, strictness)
    if minds_tangle == 0:
        return more <= allowed
    if more > allowed + _MOST_UNTANGLED * (1 + move.counts[NODES]) / 2:
        return False
    more -= tangle(problem, now, move)
    if more > allowed:
        return False
    return more + tangle(problem, trial, move) <= allowed


@never_inline
def _uniform(search: Search) -> float:
    """Park and Miller's generator, which never gives 0 or 1."""
    search.seed[0] = int(search.seed[0]) * 48271 % 2147483647
    return search.seed[0] / 2147483647


@inline
def _below(search: Search, count: int) -> int:
    return int(_uniform(search) * count)


@inline
def _step(search: Search, scale: float) -> float:
    """A distance on the grid, mostly short."""
    signed = 2 * _uniform(search) - 1
    size = GRID * math.ceil(signed * signed * scale / GRID)
    return size if signed > 0 else -size


@never_inline
def _propose(problem: Problem, at: Placement, move: Move, search: Search, scale: float) -> None:
    """The shares of the kinds of move gave the lowest costs on published models."""
    kind, node = _uniform(search), _below(search, problem.nodes)
    rows = problem.pitch * (_below(search, 3) - 1)
    if kind < 0.30:
        _shift(at, move, node, _step(search, scale), rows if kind < 0.12 else 0.0)
    elif kind < 0.36 and problem.plates > 0:
        _leave_plate(problem, at, move, search, node)
    elif kind < 0.55:
        _approach(problem, at, move, search, node, rows)
    elif kind < 0.70:
        _swap(problem, at, move, search, node)
    elif kind < 0.78 and problem.plates > 0:
        plate = _below(search, problem.plates)
        at.corner[plate] = _below(search, 4) if kind < 0.75 else at.corner[plate]
        at.spread[plate] = max(0.0, at.spread[plate] + _step(search, 70.0)) if kind > 0.72 else 0.0
        _mark_plate(problem, move, plate)
    elif kind < 0.99 and search.groups > 0:
        _move_group(at, move, search, scale, rows)
    elif kind >= 0.99:  # make room, or close a gap
        sideways, step = kind < 0.996, _step(search, scale)
        x, y, side = at.x[node], at.y[node], 2 * _below(search, 2) - 1
        for other in range(problem.nodes):
            if side * (at.x[other] - x if sideways else at.y[other] - y) >= 0:
                _shift(at, move, other, step if sideways else 0.0, 0.0 if sideways else rows)


@inline
def _approach(
    problem: Problem, at: Placement, move: Move, search: Search, node: int, rows: float
) -> None:
    """Jump to a neighbour: straight above or below it, or a little to one side."""
    first = problem.first_edge[node]
    degree = problem.first_edge[node + 1] - first
    other = _below(search, problem.nodes)
    if degree > 0:
        edge = problem.incident[first + _below(search, degree)]
        other = problem.tail[edge] + problem.head[edge] - node
    style = _uniform(search)
    x = at.x[other] + (0.0 if style < 0.35 else _step(search, 190.0))
    y = at.y[node] if style < 0.2 else at.y[other] + rows
    _shift(at, move, node, x - at.x[node], y - at.y[node])


@inline
def _leave_plate(problem: Problem, at: Placement, move: Move, search: Search, node: int) -> None:
    """Jump out of a plate that is not the node's own, or failing that to a side of any plate."""
    plate, x, y = _below(search, problem.plates), at.x[node], at.y[node]
    for other in range(problem.plates):
        inside = at.left[other] < x and x < at.right[other]
        inside = inside and at.top[other] <= y and y <= at.bottom[other]
        if inside and problem.member[other * problem.nodes + node] == 0:
            plate = other
    side, gap = _below(search, 4), problem.reach[node] + PLATE_GAP + abs(_step(search, 120.0))
    if side < 2:
        to = at.left[plate] - gap if side == 0 else at.right[plate] + gap
        _shift(at, move, node, GRID * math.ceil((to - x) / GRID), 0.0)
    else:
        to = at.top[plate] - problem.pitch if side == 2 else at.bottom[plate] + problem.pitch
        _shift(at, move, node, 0.0, to - y)


@inline
def _swap(problem: Problem, at: Placement, move: Move, search: Search, node: int) -> None:
    """Change places with the nearest of a few nodes."""
    other, least = node, 1e18
    for _ in range(2 + problem.nodes // 6):
        candidate = _below(search, problem.nodes)
        distance = abs(at.x[candidate] - at.x[node]) + 2 * abs(at.y[candidate] - at.y[node])
        if candidate != node and distance < least:
            other, least = candidate, distance
    dx, dy = at.x[other] - at.x[node], at.y[other] - at.y[node]
    _shift(at, move, node, dx, dy)
    if other != node:
        _shift(at, move, other, -dx, -dy)


@inline
def _move_group(at: Placement, move: Move, search: Search, scale: float, rows: float) -> None:
    """Slide a group, or mirror it about one of its nodes or its middle."""
    group, other = _below(search, search.groups), _below(search, search.groups)
    if (
        search.first[other + 1] - search.first[other]
        < search.first[group + 1] - search.first[group]
    ):
        group = other  # small groups are cheap to try
    first, last = search.first[group], search.first[group + 1]
    style, dx = _uniform(search), _step(search, 2 * scale)
    one, two = first + _below(search, last - first), first + _below(search, last - first)
    mirror = at.x[search.members[one]] + at.x[search.members[two]]
    for k in range(first, last):
        node = search.members[k]
        if style < 0.25:
            _shift(at, move, node, mirror - 2 * at.x[node], 0.0)
        else:
            _shift(at, move, node, dx if style > 0.35 else 0.0, rows if style < 0.6 else 0.0)


@never_inline
def _shift(at: Placement, move: Move, node: int, dx: float, dy: float) -> None:
    at.x[node] += dx
    at.y[node] += dy
    move.node_moved[node] = 1
    move.nodes[move.counts[NODES]] = node
    move.counts[NODES] += 1


@inline
def _mark_plate(problem: Problem, move: Move, plate: int) -> None:
    if move.node_moved[problem.nodes + plate] == 0:
        move.node_moved[problem.nodes + plate] = 1
        move.plates[move.counts[PLATES]] = plate
        move.counts[PLATES] += 1


@never_inline
def _move_all(problem: Problem, at: Placement, move: Move) -> None:
    for node in range(problem.nodes):
        _shift(at, move, node, 0.0, 0.0)
    _follow(problem, at, move, 1)


@never_inline
def _follow(problem: Problem, at: Placement, move: Move, everything: int) -> None:
    """Bring the arrows and the plates up to date with the moved nodes, and mark them."""
    for k in range(move.counts[NODES]):
        node = move.nodes[k]
        for position in range(problem.first_edge[node], problem.first_edge[node + 1]):
            edge = problem.incident[position]
            if move.edge_moved[edge] == 0:
                move.edge_moved[edge] = 1
                move.edges[move.counts[EDGES]] = edge
                move.counts[EDGES] += 1
                tail, head = problem.tail[edge], problem.head[edge]
                run, rise = at.x[head] - at.x[tail], at.y[head] - at.y[tail]
                at.tail_x[edge], at.tail_y[edge] = at.x[tail], at.y[tail]
                at.run[edge], at.rise[edge] = run, rise
                at.length[edge] = math.sqrt(run * run + rise * rise)
    for plate in range(problem.plates):
        touched = int(move.counts[NODES] == 0)  # then a caption moved, and may widen outer plates
        for k in range(move.counts[NODES]):
            touched += problem.member[plate * problem.nodes + move.nodes[k]]
        if touched == 0:
            continue
        if _reframe(problem, at, plate) + everything > 0:
            _mark_plate(problem, move, plate)


@inline
def _reframe(problem: Problem, at: Placement, plate: int) -> int:
    """Fit a plate around its members and its caption. Returns 1 if that changes it."""
    left, right, top, bottom = 1e18, -1e18, 1e18, -1e18
    for k in range(problem.first_member[plate], problem.first_member[plate + 1]):
        node = problem.members[k]
        left = min(left, at.x[node] - problem.half_width[node])
        right = max(right, at.x[node] + problem.reach[node])
        top, bottom = min(top, at.y[node]), max(bottom, at.y[node])
    for inner in range(plate):
        if problem.relation[plate * problem.plates + inner] == AROUND:
            left, right = min(left, at.left[inner]), max(right, at.right[inner])
    left, right = left - problem.pad_left[plate], right + problem.pad_right[plate]
    caption, corner = problem.nodes + plate, at.corner[plate]
    inset = problem.half_width[caption] + CAPTION_INSET
    lacking = max(0.0, inset - (right - left) / 2)
    on_left = (corner & ON_LEFT) > 0
    left -= lacking + (at.spread[plate] if on_left else 0.0)
    right += lacking + (0.0 if on_left else at.spread[plate])
    same = left == at.left[plate] and right == at.right[plate]
    same = same and top == at.top[plate] and bottom == at.bottom[plate]
    at.left[plate], at.right[plate], at.top[plate], at.bottom[plate] = left, right, top, bottom
    at.x[caption] = left + inset if on_left else right - inset
    at.y[caption] = top - problem.overhang if corner >= ON_TOP else bottom + problem.overhang
    return int(not same)


@never_inline
def _copy(problem: Problem, source: Placement, target: Placement, move: Move) -> None:
    for k in range(move.counts[NODES]):
        node = move.nodes[k]
        target.x[node], target.y[node] = source.x[node], source.y[node]
    for k in range(move.counts[EDGES]):
        edge = move.edges[k]
        target.tail_x[edge], target.tail_y[edge] = source.tail_x[edge], source.tail_y[edge]
        target.run[edge], target.rise[edge] = source.run[edge], source.rise[edge]
        target.length[edge] = source.length[edge]
    for k in range(move.counts[PLATES]):
        plate = move.plates[k]
        caption = problem.nodes + plate
        target.x[caption], target.y[caption] = source.x[caption], source.y[caption]
        target.left[plate], target.right[plate] = source.left[plate], source.right[plate]
        target.top[plate], target.bottom[plate] = source.top[plate], source.bottom[plate]
        target.corner[plate], target.spread[plate] = source.corner[plate], source.spread[plate]


@never_inline
def _clear(problem: Problem, move: Move) -> None:
    for k in range(move.counts[NODES]):
        move.node_moved[move.nodes[k]] = 0
    for k in range(move.counts[EDGES]):
        move.edge_moved[move.edges[k]] = 0
    for k in range(move.counts[PLATES]):
        move.node_moved[problem.nodes + move.plates[k]] = 0
    move.counts[NODES], move.counts[EDGES], move.counts[PLATES] = 0, 0, 0


KERNELS = Library([anneal])
