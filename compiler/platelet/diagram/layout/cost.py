"""How untidy a placement is. Compiled to machine code: see `circuit/jit/language.py`.

Nodes stand in rows, anywhere along x. A plate is the box around its members, so a move of a node
reshapes its plates. Costs are in points of arrow length: a crossing is as bad as an arrow that is
CROSSING points longer. The weights were chosen by eye, on the diagrams of published models.

Each function counts only the terms that involve a moved node, arrow or plate, so the difference
between two placements costs time in proportion to what was moved.
"""

from __future__ import annotations

from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, Ints, inline, never_inline, vectorised

NODE_GAP, PLATE_GAP = 14.0, 11.0  # points of clear space beside a node, and outside a plate
SHORTEST_ARROW = 30.0
CAPTION_INSET = 6.0

CROSSING = 110.0
THROUGH_NODE, THROUGH_CAPTION, THROUGH_PLATE, THROUGH_LOOP = 170.0, 70.0, 45.0, 130.0
CAPTION_IN_OTHER_PLATE, CAPTION_ON_TOP, CAPTION_ON_LEFT = 110.0, 14.0, 4.0
NARROW_ANGLE, NARROW_COSINE = 70.0, 0.955  # arrows that reach a node less than 17° apart
NOT_UPRIGHT, SLANT_SQUARED = 9.0, 0.0009  # the second centres a node over its children
NEARLY_UPRIGHT, SLIGHT_SLANT = 12.0, 14.0  # an arrow off by less than the second looks like a slip
UPHILL = 160.0  # for each row that an arrow climbs, and once more for climbing at all
PLATE_OUTLINE = 0.4
OFF_PAGE, OFF_CENTRE = 0.7, 0.02
TOUCHING = 12.0  # the least cost of an overlap, in points of its depth

ON_LEFT, ON_TOP = 1, 2  # the bits of a caption's corner
APART, CROSSED, INSIDE, AROUND = 0, 1, 2, 3  # how one plate lies to another


@dataclass
class Problem:
    """What is to be placed. Tables of two indices are flat, with the plate first."""

    nodes: int
    edges: int
    plates: int  # a plate comes after those inside it
    rows: int
    pitch: float  # from one row to the next
    half_page: float
    # For each node and then each caption: how far it reaches from its centre.
    half_width: Floats
    half_height: Floats
    through: Floats  # the cost of an arrow through it
    reach: Floats  # to its right, where a node has the loop of a recurrence
    tail: Ints
    head: Ints
    weight: Floats
    girth: Floats  # the clear space that it needs to either side
    level: Floats  # the cost if the arrow stays in its row; negative if it may even climb
    first_edge: Ints  # of each node, in `incident`
    incident: Ints
    member: Ints  # plate by node
    first_member: Ints  # of each plate, in `members`
    members: Ints
    relation: Ints  # plate by plate
    foreign: Floats  # plate by edge: 1 if neither end lies in the plate
    pad_left: Floats
    pad_right: Floats
    overhang: float  # from the centre of a plate's last row to its caption
    # Pairs of nodes that should stand side by side, the earlier on the left.
    pairs: int
    earlier: Ints
    later: Ints
    if_swapped: Floats
    if_staggered: Floats


@dataclass
class Placement:
    x: Floats  # of the nodes, and then of the captions
    y: Floats
    corner: Ints  # of each plate's caption
    spread: Floats  # how much a plate is widened on the side of its caption
    # What follows from those.
    left: Floats
    right: Floats
    top: Floats  # the y of a plate's first row
    bottom: Floats
    tail_x: Floats
    tail_y: Floats
    run: Floats  # head minus tail
    rise: Floats
    length: Floats


@dataclass
class Move:
    """What differs between two placements: as lists, and as marks of 0 or 1."""

    counts: Ints
    nodes: Ints
    edges: Ints
    plates: Ints
    node_moved: Floats  # captions too
    edge_moved: Floats


NODES, EDGES, PLATES = 0, 1, 2  # in `Move.counts`


@never_inline
def crowding(problem: Problem, at: Placement, move: Move, strictness: float) -> float:
    """The lengths of arrows, the sizes of plates, and whatever overlaps that must not."""
    cost, overlap = 0.0, 0.0
    captions = problem.nodes
    for k in range(move.counts[NODES]):
        node = move.nodes[k]
        x, y = at.x[node], at.y[node]
        left, right = x - problem.half_width[node], x + problem.reach[node]
        overlap += _on_nodes(problem, at, move.node_moved, left, right, y)
        cost += OFF_PAGE * max(0.0, max(-left, right) - problem.half_page)
        cost += OFF_CENTRE * (abs(x) + 2 * abs(y - problem.pitch * (problem.rows // 2)))
        for plate in range(problem.plates):
            if (
                problem.member[plate * problem.nodes + node] + move.node_moved[captions + plate]
                == 0
            ):
                overlap += _in_plate(problem, at, plate, left, right, y, y)
    for k in range(move.counts[EDGES]):
        cost += _arrow(problem, at, move.edges[k])
    for k in range(move.counts[PLATES]):
        plate = move.plates[k]
        size = at.right[plate] - at.left[plate] + at.bottom[plate] - at.top[plate]
        cost += PLATE_OUTLINE * size + CAPTION_ON_LEFT * (at.corner[plate] & ON_LEFT)
        cost += CAPTION_ON_TOP * (at.corner[plate] >= ON_TOP)
        overlap += _strangers(problem, at, plate)
        for other in range(problem.plates):
            relation = problem.relation[plate * problem.plates + other]
            share = 1 - move.node_moved[captions + other] / 2
            if relation == APART:
                left, right = at.left[other], at.right[other]
                depth = _in_plate(problem, at, plate, left, right, at.top[other], at.bottom[other])
                overlap += share * depth
            elif relation == CROSSED:
                astray = _caption_in(problem, at, plate, other)
                cost += share * (astray + _caption_in(problem, at, other, plate))
    for k in range(problem.pairs):
        earlier, later = problem.earlier[k], problem.later[k]
        if move.node_moved[earlier] + move.node_moved[later] > 0:
            gap = at.x[later] - at.x[earlier]
            cost += problem.if_swapped[k] * ((gap <= 0) * (1 - gap / 200) + abs(gap) / 900)
            cost += problem.if_staggered[k] * (at.y[earlier] != at.y[later])
    return cost + strictness * overlap


@inline
def _arrow(problem: Problem, at: Placement, edge: int) -> float:
    run, rise, level = abs(at.run[edge]), at.rise[edge], problem.level[edge]
    cost = problem.weight[edge] * (at.length[edge] + SLANT_SQUARED * run * run)
    cost += (run > 0) * (NOT_UPRIGHT + NEARLY_UPRIGHT * (run < SLIGHT_SLANT))
    if rise == 0:
        tail, head = problem.tail[edge], problem.head[edge]
        shown = run - problem.reach[tail] - problem.reach[head]
        cost += abs(level) + 3 * max(0.0, SHORTEST_ARROW - shown)
        first = tail if at.run[edge] > 0 else head
        cost += THROUGH_LOOP * (problem.reach[first] > problem.half_width[first])
    elif rise < 0 and level >= 0:
        cost += 2 * level + UPHILL * (1 - rise / problem.pitch)
    return cost


@vectorised
def _on_nodes(
    problem: Problem, at: Placement, moved: Floats, left: float, right: float, y: float
) -> float:
    """How deep a node lies in the others. Its overlap with itself is the same everywhere."""
    total = 0.0
    xs, ys, half_width, reach = at.x, at.y, problem.half_width, problem.reach
    for node in range(problem.nodes):
        depth = NODE_GAP + min(right - xs[node] + half_width[node], xs[node] + reach[node] - left)
        total += (depth + TOUCHING) * (1 - moved[node] / 2) if depth > 0 and ys[node] == y else 0.0
    return total


@inline
def _in_plate(
    problem: Problem,
    at: Placement,
    plate: int,
    left: float,
    right: float,
    top: float,
    bottom: float,
) -> float:
    """How far a box would have to go to be clear of a plate."""
    across = PLATE_GAP + min(right - at.left[plate], at.right[plate] - left)
    along = problem.pitch + min(bottom - at.top[plate], at.bottom[plate] - top)
    depth = min(across, along)
    return depth + TOUCHING if depth > 0 else 0.0


@vectorised
def _strangers(problem: Problem, at: Placement, plate: int) -> float:
    total = 0.0
    member = problem.member[plate * problem.nodes :]
    for node in range(problem.nodes):
        x, y = at.x[node], at.y[node]
        left, right = x - problem.half_width[node], x + problem.reach[node]
        total += (1 - member[node]) * _in_plate(problem, at, plate, left, right, y, y)
    return total


@inline
def _caption_in(problem: Problem, at: Placement, plate: int, other: int) -> float:
    """A caption within a plate that crosses its own could be taken for that one's."""
    caption = problem.nodes + plate
    x, y, half = at.x[caption], at.y[caption], problem.half_width[caption]
    across = CAPTION_INSET + min(x + half - at.left[other], at.right[other] - x + half)
    # Of two plates that end in one row, the later is drawn further out.
    margin = problem.overhang + 1 if other > plate else 0.0
    inside = across > 0 and y > at.top[other] - margin and y < at.bottom[other] + margin
    return CAPTION_IN_OTHER_PLATE + min(across, 2 * half) / 2 if inside and half > 0 else 0.0


@never_inline
def tangle(problem: Problem, at: Placement, move: Move) -> float:
    """Arrows that cross each other, or that run through a node, a caption or a foreign plate."""
    cost = 0.0
    for k in range(move.counts[EDGES]):
        edge = move.edges[k]
        cost += _crossings(problem, at, move.edge_moved, edge) + _obstacles(problem, at, edge)
        for plate in range(problem.plates):
            if problem.foreign[plate * problem.edges + edge] > 0:
                cost += THROUGH_PLATE * _meets_plate(problem, at, edge, plate)
    for k in range(move.counts[NODES]):
        cost += _struck(problem, at, move.edge_moved, move.nodes[k])
    for k in range(move.counts[PLATES]):
        plate = move.plates[k]
        cost += _struck(problem, at, move.edge_moved, problem.nodes + plate)
        cost += _trespassers(problem, at, move.edge_moved, plate)
    return cost


@vectorised
def _crossings(problem: Problem, at: Placement, moved: Floats, edge: int) -> float:
    """Coordinates are whole numbers, so arrows that share an end give exactly 0 here."""
    x, y, run, rise = at.tail_x[edge], at.tail_y[edge], at.run[edge], at.rise[edge]
    total = 0.0
    for other in range(problem.edges):
        dx, dy = at.tail_x[other] - x, at.tail_y[other] - y
        other_run, other_rise = at.run[other], at.rise[other]
        turn = run * other_rise - rise * other_run
        side, own_side = run * dy - rise * dx, other_rise * dx - other_run * dy
        crosses = side * (side + turn) < 0 and own_side * (own_side - turn) < 0
        same_head = dx + other_run == run and dy + other_rise == rise and other != edge
        cosine = (run * other_run + rise * other_rise) / (at.length[edge] * at.length[other] + 1)
        narrow = max(0.0, cosine - NARROW_COSINE) * (NARROW_ANGLE / (1 - NARROW_COSINE))
        total += (1 - moved[other] / 2) * (CROSSING if crosses else narrow if same_head else 0.0)
    return total


@inline
def _meets(at: Placement, edge: int, x: float, y: float, across: float, along: float) -> bool:
    """Whether an arrow meets the box of these half sizes: no axis separates them."""
    run, rise = at.run[edge], at.rise[edge]
    dx, dy = x - at.tail_x[edge] - run / 2, y - at.tail_y[edge] - rise / 2
    return (
        abs(dx) < across + abs(run) / 2
        and abs(dy) < along + abs(rise) / 2
        and abs(run * dy - rise * dx) < across * abs(rise) + along * abs(run)
    )


@inline
def _strikes(problem: Problem, at: Placement, edge: int, thing: int) -> float:
    girth, loop = problem.girth[edge], (problem.reach[thing] - problem.half_width[thing]) / 2
    across, along = problem.half_width[thing] + loop + girth, problem.half_height[thing] + girth
    meets = _meets(at, edge, at.x[thing] + loop, at.y[thing], across, along)
    own = thing == problem.tail[edge] or thing == problem.head[edge]
    return problem.through[thing] if meets and not own else 0.0


@vectorised
def _obstacles(problem: Problem, at: Placement, edge: int) -> float:
    total = 0.0
    for thing in range(problem.nodes + problem.plates):
        total += _strikes(problem, at, edge, thing)
    return total


@vectorised
def _struck(problem: Problem, at: Placement, moved: Floats, thing: int) -> float:
    total = 0.0
    for edge in range(problem.edges):
        total += (1 - moved[edge]) * _strikes(problem, at, edge, thing)
    return total


@inline
def _meets_plate(problem: Problem, at: Placement, edge: int, plate: int) -> bool:
    left, right, top, bottom = at.left[plate], at.right[plate], at.top[plate], at.bottom[plate]
    across = (right - left) / 2 + PLATE_GAP / 2  # so that no arrow runs along a border
    along = (bottom - top) / 2 + problem.overhang
    return _meets(at, edge, (left + right) / 2, (top + bottom) / 2, across, along)


@vectorised
def _trespassers(problem: Problem, at: Placement, moved: Floats, plate: int) -> float:
    total = 0.0
    foreign = problem.foreign[plate * problem.edges :]
    for edge in range(problem.edges):
        total += (1 - moved[edge]) * foreign[edge] * _meets_plate(problem, at, edge, plate)
    return THROUGH_PLATE * total
