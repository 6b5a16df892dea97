"""Passes of a statement laid out along axes, so that its loops become broadcasting."""

from __future__ import annotations

import ast
import math
from dataclasses import dataclass, field, replace

import numpy as np

from platelet.export.pymc.code import Code, Shape, described, shifted, stripped, subscript
from platelet.export.pymc.script import Script
from platelet.network.bound import Frame


@dataclass
class Sequences:
    """The arrays of which a scan takes one row at each step."""

    steps: int
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def add(self, script: Script, values: np.ndarray, hint: str) -> str:
        for name, other in self.arrays.items():
            if np.array_equal(values, other):
                return name
        self.arrays[name := script.identifier(hint)] = values
        return name


@dataclass(frozen=True)
class Grid:
    """The frame holds the passes in C order. In a scan, the steps are one more axis in front."""

    script: Script
    frame: Frame
    shape: Shape
    name: str = ""  # what the arrays that it needs are named after
    sequences: Sequences | None = None

    @property
    def unvarying(self) -> Shape:
        return (1,) * len(self.shape)

    def compact(self, values: np.ndarray) -> np.ndarray:
        """From (passes, *own) to the grid's axes, each cut to length 1 if nothing varies on it."""
        full = (self.sequences.steps, *self.shape) if self.sequences else self.shape
        values = values.reshape((full if len(values) > 1 else (1,) * len(full)) + values.shape[1:])
        return collapsed(values, len(full))

    def constant(self, values: np.ndarray, hint: str) -> Code:
        """The code of numbers that are given as (passes, *own)."""
        return self.placed(self.compact(values), hint)

    def placed(self, values: np.ndarray, hint: str) -> Code:
        """The code of numbers that have the grid's axes already."""
        stepping = bool(self.sequences and len(values) > 1)
        each = values.shape[bool(self.sequences) :]
        lead, own = each[: len(self.shape)], each[len(self.shape) :]
        if self.sequences and stepping:
            node: ast.expr = ast.Name(self.sequences.add(self.script, values.squeeze(), hint))
        else:
            node = self.script.array(values.squeeze(), f"{self.name}_{hint}")
        node = subscript(node, [None if n == 1 else slice(None) for n in stripped(each)])
        return replace(described(node, values, lead, own), tensor=stepping)

    def counter(self, name: str) -> Code:
        values = self.frame.counters[name]
        return shifted(self.constant(values - 1, name), 1)


def collapsed(values: np.ndarray, axes: int) -> np.ndarray:
    for axis in range(axes):
        first = values.take([0], axis)
        if ((values == first) | ((values != values) & (first != first))).all():
            values = first
    return values


def arrange(frame: Frame, cells: np.ndarray) -> tuple[np.ndarray, Shape]:
    """An order of the passes, and their shape: an axis to each loop if the loops are rectangular.

    The axes go in the order of the array that is defined, whose `cells` are given for each pass.
    """
    rows, counters = np.arange(len(frame)), list(frame.counters.values())
    shape = tuple(np.unique(values).size for values in counters)
    if math.prod(shape) != len(frame) or any(
        collapsed(values.reshape(shape), len(shape)).size != shape[axis]
        for axis, values in enumerate(counters)
    ):
        return rows, (len(frame),)
    shape = tuple(n for n in shape if n > 1)
    first = cells.reshape(len(frame), -1)[:, 0].reshape(shape)
    strides = [abs(int(first.take(1, axis).flat[0] - first.flat[0])) for axis in range(len(shape))]
    order = sorted(range(len(shape)), key=lambda axis: -strides[axis])
    return rows.reshape(shape).transpose(order).ravel(), tuple(shape[axis] for axis in order)
