"""What a layout consists of. A point is a complex number, in points, with y running down."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from platelet.diagram.figure import Edge, Node, Plate

HEAD_LENGTH, HEAD_WIDTH = 7.5, 5.2


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @staticmethod
    def at(centre: complex, width: float, height: float) -> Box:
        x, y = centre.real, centre.imag
        return Box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @staticmethod
    def around(boxes: Iterable[Box]) -> Box:
        lefts, tops, rights, bottoms = zip(*boxes, strict=True)
        return Box(min(lefts), min(tops), max(rights), max(bottoms))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.top + self.bottom) / 2

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def moved(self, by: complex) -> Box:
        return Box.at(self.centre + by, self.width, self.height)

    def transposed(self) -> Box:
        return Box(self.top, self.left, self.bottom, self.right)

    def overlaps(self, other: Box) -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def contains(self, other: Box) -> bool:
        across = self.left <= other.left and other.right <= self.right
        return across and self.top <= other.top and other.bottom <= self.bottom


class Curve(NamedTuple):
    """A quadratic Bézier curve, or without a control point a straight line."""

    start: complex
    control: complex | None
    end: complex

    def points(self, steps: int) -> list[complex]:
        """Points along it, without its start."""
        if self.control is None:
            return [self.end]
        shares = (k / steps for k in range(1, steps + 1))
        a, c, b = self.start, self.control, self.end
        return [(1 - u) ** 2 * a + 2 * u * (1 - u) * c + u * u * b for u in shares]

    def moved(self, by: complex) -> Curve:
        control = None if self.control is None else self.control + by
        return Curve(self.start + by, control, self.end + by)


@dataclass
class Frame:
    """A plate as it is drawn. One that no rectangle can show has several frames."""

    plate: Plate
    members: frozenset[Node]
    box: Box
    caption: Box


@dataclass
class Arrow:
    edge: Edge
    label: str
    curves: list[Curve]  # from the outline of the parent to the base of the arrowhead
    tip: complex
    label_box: Box | None = None

    def points(self) -> list[complex]:
        along = [point for curve in self.curves for point in curve.points(10)]
        return [self.curves[0].start, *along[:-1], self.tip]

    def head(self) -> tuple[complex, complex, complex]:
        base = self.curves[-1].end
        side = unit(self.tip - base) * 1j * HEAD_WIDTH / 2
        return self.tip, base + side, base - side


@dataclass
class Layout:
    width: float
    height: float
    nodes: dict[Node, Box]
    frames: list[Frame]  # each before those inside it
    arrows: list[Arrow]
    refused: bool = False  # the system forbade the machine code that anneals


def unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1j


def as_array(boxes: Sequence[Box]) -> np.ndarray:
    return np.array(boxes, float).reshape(-1, 4)


def meets(starts: np.ndarray, ends: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Which segments meet which boxes. The result has one more axis, for the boxes."""
    half = ((ends - starts) / 2)[..., None]
    across, down = (boxes[:, 2] - boxes[:, 0]) / 2, (boxes[:, 3] - boxes[:, 1]) / 2
    dx = boxes[:, 0] + across - starts.real[..., None] - half.real
    dy = boxes[:, 1] + down - starts.imag[..., None] - half.imag
    run, rise = abs(half.real), abs(half.imag)
    beside = abs(half.real * dy - half.imag * dx) > across * rise + down * run
    return (abs(dx) < across + run) & (abs(dy) < down + rise) & ~beside


def crosses(starts: np.ndarray, ends: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Which segments cross which of those from `a` to `b`, on one more axis."""
    start, along = starts[..., None], (ends - starts)[..., None]
    turn = (along.conj() * (b - a)).imag
    side, other_side = (along.conj() * (a - start)).imag, ((b - a).conj() * (start - a)).imag
    return (side * (side + turn) < 0) & (other_side * (other_side - turn) < 0)
