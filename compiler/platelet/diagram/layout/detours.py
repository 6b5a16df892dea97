"""The way of one arrow: straight if that is free, else one bow, else around the corners."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from platelet.diagram.layout.geometry import HEAD_LENGTH, Curve, crosses, meets, unit
from platelet.diagram.layout.outlines import Outline

_BOWS = np.array([side * k for k in (14, 24, 36, 50, 68, 90, 120, 160, 210) for side in (1, -1)])
_APEXES = np.array([0.5, 0.3, 0.7, 0.12, 0.88])  # where along the arrow a bow is drawn to
_SHARES = np.linspace(0, 1, 13)
_CROSSING = 45.0  # points of length that avoiding a crossing is worth
_HOOK = 900.0  # the cost of turning by a radian within a point, as sharp turns look like hooks
_MOST_OBLIQUE = 1.05  # radians from head-on
_BERTH = 5.0  # at which a way passes the corner of an obstacle
_MOST_OBSTACLES = 40  # that one way is searched around


def bow(
    parent: Outline,
    child: Outline,
    tip: complex | None,
    obstacles: np.ndarray,
    others: np.ndarray,
    wanted: float = 0,
) -> complex | None:
    """The control point of the best free bow, if possible at least `wanted` from the straight way.

    Without a tip it aims at the child's centre. `others` are the segments of the other arrows.
    """
    start, end = parent.centre, child.centre
    bows = _BOWS[abs(_BOWS) <= max(0.62 * abs(end - start), 50)]
    controls = (start + (end - start) * _APEXES[:, None] + 1j * unit(end - start) * bows).ravel()
    starts = parent.towards(controls)
    tips = child.towards(controls) if tip is None else np.full_like(controls, tip)
    bases = tips + HEAD_LENGTH * np.exp(1j * np.angle(controls - tips))
    u = _SHARES[:, None]
    points = np.vstack([(1 - u) ** 2 * starts + 2 * u * (1 - u) * controls + u**2 * bases, tips]).T
    free = ~meets(points[:, :-1], points[:, 1:], _near(obstacles, points)).any(axis=(1, 2))
    free &= (abs(controls - start) > abs(starts - start) + 2) & arrives(controls, tips, end)
    free &= abs(controls - tips) > HEAD_LENGTH + 2
    if not free.any():
        return None
    coarse = points[free, 1:-1:2]
    crossings = crosses(coarse[:, :-1], coarse[:, 1:], others[:, 0], others[:, 1]).sum(axis=(1, 2))
    length = abs(starts - start) + abs(np.diff(points)).sum(axis=1) + abs(tips - end)
    out, back = abs(controls - starts), abs(controls - tips)
    hooked = abs(np.angle((tips - controls) / (controls - starts + 1e-9))) / np.minimum(out, back)
    flat = np.maximum(0, wanted - np.tile(abs(bows), len(_APEXES)))
    badness = (2 * length + _HOOK * hooked + 3 * flat)[free] + _CROSSING * crossings
    return complex(controls[free][np.argmin(badness)])


def arrives(sources: np.ndarray, tips: np.ndarray, centre: complex) -> np.ndarray:
    """Whether arrows meet their node from outside, and do not graze it."""
    return abs(np.angle((sources - tips) / (tips - centre))) < _MOST_OBLIQUE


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
        boxes, berth = obstacles[considered], _BERTH + lane
        corners = [
            boxes[:, x] + berth * (x - 1) + 1j * (boxes[:, y] + berth * (y - 2))
            for x in (0, 2)
            for y in (1, 3)
        ]
        points = np.concatenate([[start, end], *corners])
        first, second = np.triu_indices(len(points), 1)
        free = ~meets(points[first], points[second], boxes).any(axis=1)
        first, second = first[free], second[free]
        lengths = np.full((len(points), len(points)), np.inf)
        # Few turns are better.
        lengths[first, second] = abs(points[first] - points[second]) + 4 * _BERTH
        if not (steps := _shortest(np.minimum(lengths, lengths.T))):
            return None
        way = points[steps]
    return way[1:-1].tolist()


def _shortest(lengths: np.ndarray) -> list[int]:
    """The way from point 0 to point 1, if there is one, by Bellman and Ford's method."""
    to_end, way = np.full(len(lengths), np.inf), [0]
    to_end[1] = 0
    while ((shorter := (lengths + to_end).min(axis=1)) < to_end).any():
        to_end = np.minimum(to_end, shorter)
    if np.isinf(to_end[0]):
        return []
    while way[-1] != 1:
        way.append(int(np.argmin(lengths[way[-1]] + to_end)))
    return way


def smoothed(way: Sequence[complex], radius: float) -> list[Curve]:
    """Straight lines, with each turn rounded off from at most `radius` before it."""
    curves, at = [], way[0]
    for k in range(1, len(way) - 1):
        before, turn, after = way[k - 1 : k + 2]
        # Two turns share the line between them.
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
