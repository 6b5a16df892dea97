"""Route all the arrows clear of nodes and captions, and keep their heads apart."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from platelet.diagram.drawing import Drawing
from platelet.diagram.figure import Edge, Node
from platelet.diagram.layout import detours
from platelet.diagram.layout.geometry import (
    HEAD_LENGTH,
    Arrow,
    Box,
    Curve,
    Frame,
    as_array,
    crosses,
    meets,
    unit,
)
from platelet.diagram.layout.outlines import Outline

_MARGIN = 2.0  # points that an arrow keeps from a box
_SECOND_BOW = 36.0  # of the second arrow between two nodes, so that both can be seen
_RADII = (math.inf, 60.0, 30.0, 16.0, 8.0, 0.0)  # to round a turn with, the best first
_MOST_DETOURS = 400  # in a thicket of more, the rest stay straight
_LOOP_LENGTH, _LOOP_GAP = 21.0, 17.0  # how far a loop stands out, and between its ends


@dataclass(eq=False)
class _Route:
    edge: Edge
    label: str
    parent: Outline
    child: Outline
    least_bow: float = 0
    turns: list[complex] = field(default_factory=list)

    def aim(self) -> float:
        """The angle at which it meets its child if it aims at the centre, seen from there."""
        return cmath.phase([self.parent.centre, *self.turns][-1] - self.child.centre)


def routed(drawing: Drawing, nodes: dict[Node, Box], frames: list[Frame]) -> list[Arrow]:
    return _Router(drawing, nodes, frames).arrows()


class _Router:
    def __init__(self, drawing: Drawing, nodes: dict[Node, Box], frames: list[Frame]) -> None:
        self.drawing, self.nodes, self.frames = drawing, nodes, frames
        self.number = {node: k for k, node in enumerate(nodes)}
        boxes = [*nodes.values(), *(frame.caption for frame in frames)]
        self.boxes = as_array([box.grown(_MARGIN) for box in boxes])
        outlines = {node: Outline(box.centre, drawing.shapes[node]) for node, box in nodes.items()}
        self.routes = [
            _Route(edge, label, outlines[edge.parent], outlines[edge.child])
            for edge, label in drawing.figure.arrows()
        ]
        self.lines = [route for route in self.routes if route.parent is not route.child]
        chords = [(route.parent.centre, route.child.centre) for route in self.lines]
        self.chords = np.array(chords, complex).reshape(-1, 2)
        self.detours = 0

    def arrows(self) -> list[Arrow]:
        joined: set[frozenset[Node]] = set()
        arriving = defaultdict(list)
        for route in sorted(self.lines, key=lambda route: route.edge.lag != 0):
            ends = frozenset((route.edge.parent, route.edge.child))
            route.least_bow = _SECOND_BOW if ends in joined else 0
            route.turns = self._way(route)
            joined.add(ends)
            arriving[route.child].append(route)
        found = {}
        for child, routes in arriving.items():
            routes.sort(key=_Route.aim)
            for route, angle in zip(routes, child.spread([r.aim() for r in routes]), strict=True):
                found[route] = self._arrow(route, child.at(angle))
        loops = [route for route in self.routes if route not in found]
        ways = (detours.segments(arrow.points()) for arrow in found.values() if loops)
        lines = np.concatenate([detours.segments([]), *ways])
        tips = np.array(
            [end for a in found.values() for end in (a.curves[0].start, a.tip)], complex
        )
        found |= {route: self._loop(route, lines, tips) for route in loops}
        return [found[route] for route in self.routes]

    def _obstacles(self, edge: Edge) -> np.ndarray:
        return np.delete(self.boxes, [self.number[edge.parent], self.number[edge.child]], 0)

    def _way(self, route: _Route) -> list[complex]:
        """The turns on the way from centre to centre."""
        obstacles, start, end = self._obstacles(route.edge), route.parent.centre, route.child.centre
        is_straight = not route.least_bow and detours.is_free([Curve(start, None, end)], obstacles)
        if is_straight or self.detours > _MOST_DETOURS:
            return []
        self.detours += 1
        if route.least_bow:  # the straight way is taken
            obstacles = np.vstack([obstacles, Box.at((start + end) / 2, 4, 4)])
        # Ways around one corner take different lanes.
        lanes = (2.5 * (self.detours % 3), -3.0)
        ways = (detours.around(start, end, obstacles, lane) for lane in lanes)
        return self._bow(route, None) or next(filter(None, ways), [])

    def _bow(self, route: _Route, tip: complex | None) -> list[complex]:
        among = self._obstacles(route.edge), self.chords
        control = detours.bow(route.parent, route.child, tip, *among, route.least_bow)
        return [] if control is None else [control]

    def _arrow(self, route: _Route, tip: complex) -> Arrow:
        """Moving its head to `tip` may bring an arrow against something. Then it bows anew, or
        else keeps its first aim: two heads that touch mislead less than an arrow through a node."""
        arrow = self._smoothed(route, route.turns, tip)
        if self.detours > _MOST_DETOURS or self._is_free(arrow):
            return arrow
        if turns := self._bow(route, tip):
            return self._smoothed(route, turns, tip)
        aimed = self._smoothed(route, route.turns, route.child.at(route.aim()))
        return aimed if self._is_free(aimed) else arrow

    def _is_free(self, arrow: Arrow) -> bool:
        base, centre = arrow.curves[-1].end, self.nodes[arrow.edge.child].centre
        tight = self._obstacles(arrow.edge) + 0.8 * _MARGIN * np.array([1, 1, -1, -1])
        is_head_on = detours.arrives(np.array(base), np.array(arrow.tip), centre)
        whole = [*arrow.curves, Curve(base, None, arrow.tip)]
        return bool(is_head_on) and detours.is_free(whole, tight)

    def _smoothed(self, route: _Route, turns: list[complex], tip: complex) -> Arrow:
        start = route.parent.at(cmath.phase([*turns, tip][0] - route.parent.centre))
        base = tip + HEAD_LENGTH * unit([start, *turns][-1] - tip)
        for radius in _RADII:
            curves = detours.smoothed([start, *turns, base], radius)
            arrow = Arrow(route.edge, route.label, curves, tip)
            if not turns or self._is_free(arrow):
                break
        return arrow

    def _loop(self, route: _Route, lines: np.ndarray, tips: np.ndarray) -> Arrow:
        """A small loop where there is most room, by choice on the side that was kept for it."""
        kept = 0 if self.drawing.direction == "down" else math.pi / 2
        obstacles = self._obstacles(route.edge)
        around = as_array([self.nodes[route.edge.child].grown(3 * _LOOP_LENGTH)])
        starts, ends = lines[meets(lines[:, 0], lines[:, 1], around)[:, 0]].T

        def crowding(arrow: Arrow) -> float:
            box = Box.around(Box.at(point, 5, 5) for point in arrow.points())
            borders = sum(f.box.overlaps(box) and not f.box.contains(box) for f in self.frames)
            apex, own = arrow.curves[0].end, detours.segments(arrow.points())
            label = Box.at(apex + 12 * unit(apex - route.child.centre), 26, 12)
            return (
                9 * (not detours.is_free(arrow.curves, obstacles))
                + 5 * (abs(tips - arrow.tip) < HEAD_LENGTH).any()
                + 5 * crosses(own[:, 0], own[:, 1], starts, ends).any()
                + 2 * meets(starts, ends, as_array([Box.at(apex, 16, 16), label])).any(axis=0).sum()
                + 3 * borders
            )

        turns = sorted(range(-11, 13), key=abs)  # in 24ths of a circle
        loops = (self._loop_at(route, kept + k * math.pi / 12, s) for k in turns for s in (1, -1))
        return min(loops, key=crowding)

    def _loop_at(self, route: _Route, angle: float, sense: int) -> Arrow:
        tip, start = (route.child.beside(angle, side * _LOOP_GAP / 2) for side in (-sense, sense))
        middle, out = route.child.at(angle), -1j * sense * unit(start - tip)
        turns = [middle + out * complex(_LOOP_LENGTH, side * 17) for side in (sense, -sense)]
        base = tip + HEAD_LENGTH * unit(turns[1] - tip)
        curves = detours.smoothed([start, *turns, base], math.inf)
        return Arrow(route.edge, route.label, curves, tip)
