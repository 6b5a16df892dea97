"""The way of one arrow: straight if that is free, else one bow, else around the corners."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import networkx as nx
import numpy as np

from platelet.diagram.layout.geometry import Curve, crosses, meets, unit

_BOWS = np.array([side * k for k in (14, 24, 36, 50, 68, 90, 120, 160, 210) for side in (1, -1)])
_APEXES = np.array([0.5, 0.3, 0.7, 0.12, 0.88])  # where along the arrow a bow is drawn to
_SHARES = np.linspace(0, 1, 13)
_CROSSING = 45.0  # points of length that avoiding a crossing is worth
_BERTH = 5.0  # at which a way passes the corner of an obstacle
_MOST_OBSTACLES = 40  # that one way is searched around


def bow(
    start: complex, end: complex, obstacles: np.ndarray, others: np.ndarray, least: float = 0
) -> complex | None:
    """The control point of the best free bow. `others` are the segments of the other arrows."""
    length, normal = abs(end - start), 1j * unit(end - start)
    bows = _BOWS[(abs(_BOWS) >= least) & (abs(_BOWS) <= max(0.62 * length, 50))]
    controls = (start + (end - start) * _APEXES[:, None] + normal * bows).ravel()
    u = _SHARES
    points = (1 - u) ** 2 * start + 2 * u * (1 - u) * controls[:, None] + u**2 * end
    near = _near(obstacles, points)
    free = ~meets(points[:, :-1], points[:, 1:], near).any(axis=(1, 2))
    if not free.any():
        return None
    controls, points = controls[free], points[free]
    coarse = points[:, 1:-1:2]
    crossings = crosses(coarse[:, :-1], coarse[:, 1:], others[:, 0], others[:, 1]).sum(axis=(1, 2))
    lopsided = abs(abs(controls - start) - abs(controls - end))
    badness = 2 * abs(np.diff(points)).sum(axis=1) + _CROSSING * crossings + 0.03 * lopsided
    return complex(controls[np.argmin(badness)])


def _near(obstacles: np.ndarray, points: np.ndarray) -> np.ndarray:
    left, top, right, bottom = obstacles.T
    x, y = points.real, points.imag
    return obstacles[(left < x.max()) & (right > x.min()) & (top < y.max()) & (bottom > y.min())]


def around(
    start: complex, end: complex, obstacles: np.ndarray, lane: float
) -> list[complex] | None:
    """The turns of the shortest free way. Obstacles are considered only once they are hit."""
    considered = np.zeros(len(obstacles), bool)
    way = np.array([start, end])
    while (hit := meets(way[:-1], way[1:], obstacles).any(axis=0)).any():
        considered |= hit
        if considered.sum() > _MOST_OBSTACLES:
            return None
        boxes = obstacles[considered]
        corners = [
            boxes[:, x] + berth * (x - 1) + 1j * (boxes[:, y] + berth * (y - 2))
            for berth in [_BERTH + lane]
            for x in (0, 2)
            for y in (1, 3)
        ]
        points = np.concatenate([[start, end], *corners])
        first, second = np.triu_indices(len(points), 1)
        free = ~meets(points[first], points[second], boxes).any(axis=1)
        first, second = first[free], second[free]
        lengths = abs(points[first] - points[second]) + 4 * _BERTH  # few turns are better
        graph = nx.Graph()
        graph.add_weighted_edges_from(zip(first.tolist(), second.tolist(), lengths, strict=True))
        try:
            way = points[nx.bidirectional_dijkstra(graph, 0, 1)[1]]
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None
    return way[1:-1].tolist()


def smoothed(way: Sequence[complex], radius: float) -> list[Curve]:
    """Straight pieces, with each turn rounded off from at most `radius` before it."""
    curves, at = [], way[0]
    for k in range(1, len(way) - 1):
        before, turn, after = way[k - 1 : k + 2]
        # Two turns share the piece between them.
        back = min(radius, abs(before - turn) / (1 if k == 1 else 2))
        forth = min(radius, abs(after - turn) / (1 if k == len(way) - 2 else 2))
        entry, exit_ = turn + back * unit(before - turn), turn + forth * unit(after - turn)
        curves += [Curve(at, None, entry), Curve(entry, turn, exit_)]
        at = exit_
    curves.append(Curve(at, None, way[-1]))
    return [c for c in curves if not math.isclose(abs(c.end - c.start), 0, abs_tol=0.01)] or curves


def is_free(curves: Sequence[Curve], obstacles: np.ndarray) -> bool:
    points = np.array([curves[0].start, *(p for curve in curves for p in curve.points(10))])
    return not meets(points[:-1], points[1:], obstacles).any()


def segments(points: Sequence[complex]) -> np.ndarray:
    return np.array(list(pairwise(points)), complex).reshape(-1, 2)
