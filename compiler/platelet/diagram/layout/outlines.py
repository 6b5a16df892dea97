"""Points on the outline of a node, where arrows start and end."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from platelet.diagram.drawing import Shape
from platelet.diagram.layout.geometry import HEAD_WIDTH

_BETWEEN_HEADS = HEAD_WIDTH + 3.5
_ANGLES = np.linspace(-math.pi, math.pi, 73)


@dataclass(frozen=True)
class Outline:
    centre: complex
    shape: Shape

    def at(self, angle: float) -> complex:
        return self.centre + complex(_reached(self.shape, np.array(angle)))

    def towards(self, points: np.ndarray) -> np.ndarray:
        return self.centre + _reached(self.shape, np.angle(points - self.centre))

    def beside(self, angle: float, distance: float) -> complex:
        """The point that lies so far along the outline from the one at this angle."""
        distances = _distances(self.shape)
        place = np.interp(math.remainder(angle, math.tau), _ANGLES, distances) + distance
        return self.at(float(np.interp(place % distances[-1], distances, _ANGLES)))

    def spread(self, angles: list[float]) -> list[float]:
        """Move sorted angles as little as keeps arrowheads apart."""
        distances = _distances(self.shape)
        places = _spread(np.interp(angles, _ANGLES, distances).tolist(), distances[-1])
        return np.interp(np.mod(places, distances[-1]), distances, _ANGLES).tolist()


def _reached(shape: Shape, angles: np.ndarray) -> np.ndarray:
    """Where rays from the centre leave a node."""
    across, down, rays = shape.width / 2, shape.height / 2, np.exp(1j * angles)
    dx, dy = abs(rays.real), abs(rays.imag)
    if shape.corner is None:
        return rays / np.hypot(dx / across, dy / down)
    straight = 1 / np.maximum(dx / across, dy / down)
    x, y = across - shape.corner, down - shape.corner  # the centre of the rounded corner
    nearest = x * dx + y * dy
    rounded = nearest + np.sqrt(np.maximum(0, nearest**2 - x * x - y * y + shape.corner**2))
    return rays * np.where((straight * dx > x) & (straight * dy > y), rounded, straight)


@lru_cache(256)
def _distances(shape: Shape) -> np.ndarray:
    """How far along the outline each of _ANGLES lies."""
    return np.concatenate([[0], np.cumsum(abs(np.diff(_reached(shape, _ANGLES))))])


def _spread(places: list[float], whole: float) -> list[float]:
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
