"""Give each node a row and a place in it: state the problem, and anneal it a few times.

Here and in `frames.py` arrows point down. A diagram that runs to the right is transposed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import accumulate, chain
from statistics import fmean
from typing import Any

import numpy as np

from platelet.diagram import lettering
from platelet.diagram.drawing import Drawing
from platelet.diagram.figure import Figure, Node, Plate
from platelet.diagram.layout import cost, habits, start
from platelet.diagram.layout.annealing import GRID, KERNELS, Schedule, Search, anneal
from platelet.diagram.layout.cost import Move, Placement, Problem
from platelet.diagram.notation import Run

PAD, CAPTION_HEIGHT = 9.0, 14.0  # points inside a plate, and more on the side of its caption
_LOOP_ROOM = 23.0  # beside a node that depends on its own past, and more for the label
_GIRTH, _GIRTH_OF_TWO = 4.0, 14.0  # clear points beside an arrow, and beside one with its return
_STAGGER = 5.0  # keeps the borders of crossing plates from falling on each other
# The effort is counted, not timed, so that a busy machine draws the same picture. A step takes
# time in proportion to the figure's size, plus the pairs of plates, plus _OVERHEAD.
# benchmarks/diagrams.py bounds _WORK.
_WORK, _OVERHEAD = 1e8, 130
_STEPS_FOR_A_NODE, _FEWEST_FOR_A_NODE, _MOST_RUNS = 4000, 60, 8
# These, and the schedules in `annealed`, gave the lowest costs on a sample of published models.
_FEWEST_RUNS, _SKETCHES = 3, 4


@dataclass
class Sizes:
    """Half the extent of each node within its row and across the rows, and the plates' needs."""

    half_width: dict[Node, float]
    half_height: dict[Node, float]
    reach: dict[Node, float]  # to the right
    captions: dict[Plate, float]  # their lengths
    transposed: bool


@dataclass
class Arrangement:
    row: dict[Node, int]
    x: dict[Node, float]
    plates: dict[Plate, frozenset[Node]]  # each after those inside it
    pad: dict[Plate, float]
    corner: dict[Plate, int] = field(default_factory=dict)
    extent: dict[Plate, tuple[float, float]] = field(default_factory=dict)  # left and right


def sizes_of(drawing: Drawing) -> Sizes:
    transposed = drawing.direction == "right"
    widths = {node: shape.width / 2 for node, shape in drawing.shapes.items()}
    heights = {node: shape.height / 2 for node, shape in drawing.shapes.items()}
    if transposed:
        widths, heights = heights, widths
    reach = dict(widths)
    for edge, label in drawing.figure.arrows():
        if edge.parent is edge.child:
            reach[edge.child] += _LOOP_ROOM + lettering.width((Run(label),), lettering.LABEL_SIZE)
    captions = {
        plate: 1.05 * lettering.width(drawing.notation.plate(plate), lettering.SMALL)
        for plate in drawing.figure.plates()
    }
    return Sizes(widths, heights, reach, captions, transposed)


def first_arrangement(figure: Figure, sizes: Sizes) -> Arrangement:
    rank = start.ranks(figure)
    room = {n: sizes.half_width[n] + sizes.reach[n] + cost.NODE_GAP for n in figure.nodes}
    plates = _inner_first(figure)
    return Arrangement(rank, start.positions(figure, rank, room), plates, _pads(plates))


def annealed(figure: Figure, sizes: Sizes, first: Arrangement, effort: float = 1) -> Arrangement:
    """Raises `ModelError` on a system that forbids making machine code."""
    flow, plates = start.flow(figure), first.plates
    affordable = int(effort * _WORK / (figure.size + _OVERHEAD + len(plates) * (len(plates) + 2)))
    if affordable < _FEWEST_FOR_A_NODE * len(figure.nodes):
        return first
    pairs = habits.side_by_side(figure)
    problem = _problem(figure, sizes, first, set(flow), pairs)
    number = {node: k for k, node in enumerate(figure.nodes)}
    together = sorted(sorted(map(number.__getitem__, g)) for g in habits.groups(figure, pairs))
    search = Search(np.array([20_011.0]), len(together), *_packed(together))
    blank = partial(_placement, problem, figure.nodes, first)

    def best_of(starts: Iterable[Placement], plan: Schedule) -> Placement:
        run = partial(KERNELS[anneal], problem)
        return min(starts, key=lambda now: run(now, blank(), _move(problem), search, plan))

    wanted = _STEPS_FOR_A_NODE * len(figure.nodes)
    if (runs := min(_MOST_RUNS, affordable // wanted)) >= _FEWEST_RUNS:
        plan = Schedule(wanted, hottest=80, coldest=0.6, laxest=1.2, minds_tangle=True)
        best = best_of((blank() for _ in range(runs)), plan)
    else:
        # Among many nodes, plates that start entangled stay so. Cheap sketches sort them out first.
        steps = int(0.75 * affordable / _SKETCHES)  # they take about a third of the time
        plan = Schedule(steps, hottest=40, coldest=8, laxest=0.15, minds_tangle=False)
        sketch = best_of((blank() for _ in range(_SKETCHES)), plan)
        # A search that is cut short does better to keep more of its start.
        hottest = 200 * min(1, math.sqrt(4 * affordable / wanted))
        plan = Schedule(int(0.65 * affordable), hottest, coldest=0.6, laxest=10, minds_tangle=True)
        best = best_of([sketch], plan)
    return Arrangement(
        {node: round(best.y[k] / problem.pitch) for node, k in number.items()},
        {node: float(best.x[k]) for node, k in number.items()},
        plates,
        first.pad,
        dict(zip(plates, best.corner.tolist(), strict=True)),
        {plate: (float(best.left[k]), float(best.right[k])) for k, plate in enumerate(plates)},
    )


def _inner_first(figure: Figure) -> dict[Plate, frozenset[Node]]:
    members = figure.plates()
    order = sorted(members, key=lambda p: (len(members[p]), -members[p][0].place.index(p)))
    return {plate: frozenset(members[plate]) for plate in order}


def _pads(plates: dict[Plate, frozenset[Node]]) -> dict[Plate, float]:
    pads: dict[Plate, float] = {}
    for plate, members in plates.items():
        taken = {pad for p, pad in pads.items() if plates[p] & members and plates[p] - members}
        pads[plate] = next(
            p for k in range(len(taken) + 1) if (p := PAD + k * _STAGGER) not in taken
        )
    return pads


def _problem(
    figure: Figure,
    sizes: Sizes,
    first: Arrangement,
    downward: set[tuple[Node, Node]],
    pairs: habits.Pairs,
) -> Problem:
    nodes, plates = figure.nodes, first.plates
    number, outgoing = {node: k for k, node in enumerate(nodes)}, figure.outgoing()
    # Two arrows between the same nodes are one line here, and a loop is none.
    lines = sorted(figure.edges, key=lambda edge: (edge.parent, edge.child) in downward)
    edges = [
        e for ends, e in {frozenset((e.parent, e.child)): e for e in lines}.items() if len(ends) > 1
    ]
    links = {(edge.parent, edge.child) for edge in figure.edges}
    two_way = np.array([(edge.child, edge.parent) in links for edge in edges], bool)
    incident: list[list[int]] = [[] for _ in nodes]
    for k, edge in enumerate(edges):
        incident[number[edge.parent]].append(k)
        incident[number[edge.child]].append(k)
    height = fmean(sizes.half_height.values())
    pitch = GRID * round((2 * height + (38 if plates else 32)) / GRID)
    # Room for about three times what the nodes cover, in the shape of a page or as deep as needed.
    area = 3 * pitch * sum(sizes.half_width[n] + sizes.reach[n] + cost.NODE_GAP for n in nodes)
    width = max(460, math.sqrt(area))
    rows = max(max(first.row.values()) + 3, round(1.2 * math.sqrt(area) / pitch))
    # Beside a transposed plate, the caption takes a strip that arrows seldom cross.
    captions = [0 if sizes.transposed else sizes.captions[plate] / 2 for plate in plates]
    strip = CAPTION_HEIGHT if sizes.transposed else 0
    first_edge, all_incident = _packed(incident)
    first_member, members = _packed([sorted(number[n] for n in own) for own in plates.values()])
    sets = list(plates.values())
    return Problem(
        nodes=len(nodes),
        edges=len(edges),
        plates=len(plates),
        rows=rows,
        pitch=pitch,
        half_page=width / 2,
        half_width=_floats([*(sizes.half_width[node] for node in nodes), *captions]),
        half_height=_floats([*(sizes.half_height[node] for node in nodes), *[7] * len(plates)]),
        through=_floats(
            [cost.THROUGH_NODE] * len(nodes) + [cost.THROUGH_CAPTION * (c > 0) for c in captions]
        ),
        reach=_floats([*(sizes.reach[node] for node in nodes), *captions]),
        tail=_ints(number[edge.parent] for edge in edges),
        head=_ints(number[edge.child] for edge in edges),
        weight=_floats(map(habits.stiffness, edges)) * np.where(two_way, 1.8, 1),
        girth=np.where(two_way, _GIRTH_OF_TWO, _GIRTH),
        level=_floats(
            habits.level_cost(edge, not outgoing[edge.child])
            if (edge.parent, edge.child) in downward
            else -10
            for edge in edges
        ),
        first_edge=first_edge,
        incident=all_incident,
        member=_ints(node in own for own in sets for node in nodes),
        first_member=first_member,
        members=members,
        relation=_ints(_relation(sets, a, b) for a in range(len(sets)) for b in range(len(sets))),
        foreign=_floats(own.isdisjoint((e.parent, e.child)) for own in sets for e in edges),
        pad_left=_floats(first.pad.values()),
        pad_right=_floats(pad + strip for pad in first.pad.values()),
        overhang=height + PAD + CAPTION_HEIGHT / 2,
        pairs=len(pairs),
        earlier=_ints(number[node] for node, _ in pairs),
        later=_ints(number[node] for _, node in pairs),
        if_swapped=_floats(pair.order for pair in pairs.values()),
        if_staggered=_floats(pair.row for pair in pairs.values()),
    )


def _relation(sets: list[frozenset[Node]], plate: int, other: int) -> int:
    if other >= plate and sets[plate] <= sets[other]:
        return cost.INSIDE
    if sets[other] <= sets[plate]:
        return cost.AROUND
    return cost.CROSSED if sets[plate] & sets[other] else cost.APART


def _placement(problem: Problem, nodes: Sequence[Node], first: Arrangement) -> Placement:
    size = max(problem.edges, problem.nodes + problem.plates)
    blank: dict[str, Any] = {part.name: np.zeros(size) for part in fields(Placement)}
    blank["corner"] = np.zeros(problem.plates, np.int32)
    placement = Placement(**blank)
    spare = (problem.rows - 1 - max(first.row.values())) // 2
    placement.x[: len(nodes)] = [GRID * round(first.x[node] / GRID) for node in nodes]
    placement.y[: len(nodes)] = [problem.pitch * (first.row[node] + spare) for node in nodes]
    return placement


def _move(problem: Problem) -> Move:
    lists = (np.zeros(n, np.int32) for n in (3, problem.nodes, problem.edges, problem.plates))
    counts, nodes, edges, plates = lists
    marks = np.zeros(problem.nodes + problem.plates), np.zeros(problem.edges)
    return Move(counts, nodes, edges, plates, *marks)


def _packed(lists: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Where each list starts, and all of them end to end."""
    return _ints(accumulate(map(len, lists), initial=0)), _ints(chain.from_iterable(lists))


def _ints(values: Iterable[int]) -> np.ndarray:
    return np.fromiter(values, np.int32)


def _floats(values: Iterable[float]) -> np.ndarray:
    return np.fromiter(values, np.float64)
