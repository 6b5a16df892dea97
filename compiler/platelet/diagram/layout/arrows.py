"""Route all the arrows clear of nodes and captions, and keep their heads apart."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from platelet.diagram.drawing import Drawing, Shape
from platelet.diagram.figure import Edge, Node
from platelet.diagram.layout import detours
from platelet.diagram.layout.geometry import (
    HEAD_LENGTH,
    HEAD_WIDTH,
    Arrow,
    Box,
    Curve,
    Frame,
    as_array,
    meets,
    unit,
)

_MARGIN = 2.0  # points that an arrow keeps from a box
_BETWEEN_HEADS = HEAD_WIDTH + 3.5
_RADII = (math.inf, 60.0, 30.0, 16.0, 8.0, 0.0)  # to round a turn with, the best first
_MOST_DETOURS = 400  # in a thicket of more, the rest stay straight
_LOOP_LENGTH, _LOOP_SPREAD = 21.0, 0.42  # how far a loop stands out, and radians to either side


@dataclass(eq=False)
class _Route:
    edge: Edge
    label: str
    turns: list[complex] = field(default_factory=list)
    angle: float = 0  # at which it meets its child, seen from the child's centre


def routed(drawing: Drawing, nodes: dict[Node, Box], frames: list[Frame]) -> list[Arrow]:
    return _Router(drawing, nodes, frames).arrows()


class _Router:
    def __init__(self, drawing: Drawing, nodes: dict[Node, Box], frames: list[Frame]) -> None:
        self.drawing, self.nodes, self.frames = drawing, nodes, frames
        self.number = {node: k for k, node in enumerate(nodes)}
        boxes = [*nodes.values(), *(frame.caption for frame in frames)]
        self.boxes = as_array([box.grown(_MARGIN) for box in boxes])
        self.routes = [_Route(edge, label) for edge, label in drawing.figure.arrows()]
        self.lines = [route for route in self.routes if route.edge.parent is not route.edge.child]
        self.chords = np.array([self._ends(route) for route in self.lines], complex).reshape(-1, 2)
        self.detours = 0

    def arrows(self) -> list[Arrow]:
        joined: set[frozenset[Node]] = set()
        for route in sorted(self.lines, key=lambda route: bool(route.label)):
            ends = frozenset((route.edge.parent, route.edge.child))
            self._find_way(route, *self._ends(route), second=ends in joined)
            joined.add(ends)
        self._spread_heads()
        found = {route: self._arrow(route) for route in self.lines}
        for route in self.routes:
            if route not in found:
                found[route] = self._loop(route, list(found.values()))
        return [found[route] for route in self.routes]

    def _ends(self, route: _Route) -> tuple[complex, complex]:
        return self.nodes[route.edge.parent].centre, self.nodes[route.edge.child].centre

    def _obstacles(self, route: _Route) -> np.ndarray:
        return np.delete(
            self.boxes, [self.number[route.edge.parent], self.number[route.edge.child]], 0
        )

    def _find_way(self, route: _Route, start: complex, end: complex, second: bool) -> None:
        """The second arrow between two nodes bows, so that both can be seen."""
        obstacles, straight = self._obstacles(route), [Curve(start, None, end)]
        if self.detours > _MOST_DETOURS or (not second and detours.is_free(straight, obstacles)):
            return
        self.detours += 1
        control = detours.bow(start, end, obstacles, self.chords, 36 if second else 0)
        if control is not None:
            route.turns = [control]
            return
        # Ways around one corner take different lanes.
        for lane in (2.5 * (self.detours % 3), -3.0):
            if turns := detours.around(start, end, obstacles, lane):
                route.turns = turns
                return

    def _spread_heads(self) -> None:
        arriving = defaultdict(list)
        for route in self.lines:
            start, end = self._ends(route)
            route.angle = cmath.phase([start, *route.turns][-1] - end)
            arriving[route.edge.child].append(route)
        for child, routes in arriving.items():
            shape = self.drawing.shapes[child]
            routes.sort(key=lambda route: route.angle)
            places = _spread([_along_outline(shape, route.angle) for route in routes], shape)
            for route, place in zip(routes, places, strict=True):
                route.angle = _angle_at(shape, place)

    def _outline(self, node: Node, angle: float) -> complex:
        return self.nodes[node].centre + _outline(self.drawing.shapes[node], angle)

    def _arrow(self, route: _Route) -> Arrow:
        arrow = self._smoothed(route)
        if self.detours <= _MOST_DETOURS and not self._is_free(arrow, route):
            # Moving its head brought it against something.
            self._find_way(route, self._ends(route)[0], arrow.tip, second=False)
            arrow = self._smoothed(route)
        return arrow

    def _is_free(self, arrow: Arrow, route: _Route) -> bool:
        tight = self._obstacles(route) + 0.8 * _MARGIN * np.array([1, 1, -1, -1])
        return detours.is_free([*arrow.curves, Curve(arrow.curves[-1].end, None, arrow.tip)], tight)

    def _smoothed(self, route: _Route) -> Arrow:
        edge, tip = route.edge, self._outline(route.edge.child, route.angle)
        first = [*route.turns, tip][0]
        start = self._outline(edge.parent, cmath.phase(first - self.nodes[edge.parent].centre))
        base = tip + HEAD_LENGTH * unit([start, *route.turns][-1] - tip)
        for radius in _RADII:
            curves = detours.smoothed([start, *route.turns, base], radius)
            arrow = Arrow(edge, route.label, curves, tip)
            if not route.turns or self._is_free(arrow, route):
                break
        return arrow

    def _loop(self, route: _Route, others: list[Arrow]) -> Arrow:
        """A small loop where there is most room, by choice on the side that was kept for it."""
        node = route.edge.child
        kept = 0 if self.drawing.direction == "down" else math.pi / 2
        obstacles = self._obstacles(route)
        own = [a for a in others if node in (a.edge.parent, a.edge.child)]
        lines = np.concatenate([detours.segments([]), *(detours.segments(a.points()) for a in own)])

        def crowding(arrow: Arrow) -> float:
            box = Box.around(Box.at(point, 5, 5) for point in arrow.points())
            borders = sum(f.box.overlaps(box) and not f.box.contains(box) for f in self.frames)
            struck = meets(lines[:, 0], lines[:, 1], as_array([box])).sum()
            return 3 * (not detours.is_free(arrow.curves, obstacles)) + borders + 2 * min(struck, 2)

        turns = (0, -1, 1, 6, -2, 2, -5, 5, -4, 4, -3, 3)  # twelfths of a circle
        return min((self._loop_at(route, kept + k * math.pi / 6) for k in turns), key=crowding)

    def _loop_at(self, route: _Route, angle: float) -> Arrow:
        node = route.edge.child
        middle, out = self._outline(node, angle), cmath.rect(1, angle)
        spread = _LOOP_SPREAD * 20 / abs(middle - self.nodes[node].centre)
        start, tip = self._outline(node, angle + spread), self._outline(node, angle - spread)
        turns = [middle + out * complex(_LOOP_LENGTH, side * 17) for side in (1, -1)]
        base = tip + HEAD_LENGTH * unit(turns[1] - tip)
        return Arrow(
            route.edge, route.label, detours.smoothed([start, *turns, base], math.inf), tip
        )


def _outline(shape: Shape, angle: float) -> complex:
    """Where a ray from the centre leaves a node."""
    across, down, ray = shape.width / 2, shape.height / 2, cmath.rect(1, angle)
    dx, dy = abs(ray.real), abs(ray.imag)
    if shape.corner is None:
        return ray / math.hypot(dx / across, dy / down)
    distance = 1 / max(dx / across, dy / down)
    x, y = across - shape.corner, down - shape.corner  # the centre of the rounded corner
    if distance * dx > x and distance * dy > y:
        nearest = x * dx + y * dy
        distance = nearest + math.sqrt(max(0, nearest**2 - x * x - y * y + shape.corner**2))
    return ray * distance


_ANGLES = np.linspace(-math.pi, math.pi, 73)


@lru_cache(256)
def _distances(shape: Shape) -> np.ndarray:
    """How far along the outline each of _ANGLES lies."""
    points = [_outline(shape, angle) for angle in _ANGLES.tolist()]
    return np.concatenate([[0], np.cumsum(abs(np.diff(points)))])


def _along_outline(shape: Shape, angle: float) -> float:
    return float(np.interp(angle, _ANGLES, _distances(shape)))


def _angle_at(shape: Shape, place: float) -> float:
    return float(np.interp(place % _distances(shape)[-1], _distances(shape), _ANGLES))


def _spread(places: list[float], shape: Shape) -> list[float]:
    """Move sorted places on the outline as little as keeps them apart."""
    whole = _distances(shape)[-1]
    gap = min(_BETWEEN_HEADS, whole / len(places))
    # Cut the ring open at its widest gap. Then this is isotonic regression, by pooling neighbours.
    cut = max(range(len(places)), key=lambda k: (places[k] - places[k - 1]) % whole)
    line = places[cut:] + [place + whole for place in places[:cut]]
    pools: list[tuple[float, int]] = []
    for k, place in enumerate(line):
        total, count = place - k * gap, 1
        while pools and pools[-1][0] / pools[-1][1] > total / count:
            earlier = pools.pop()
            total, count = total + earlier[0], count + earlier[1]
        pools.append((total, count))
    means = [total / count for total, count in pools for _ in range(count)]
    spread = [mean + k * gap for k, mean in enumerate(means)]
    return spread[len(places) - cut :] + spread[: len(places) - cut]
