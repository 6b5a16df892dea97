"""Measure each coordinate from its regression on a few others. Compiled.

    residual[i] = x[i] - sum of slope[i, j] * x[j]

The slopes form a sparse triangular matrix, so this is a shear: it keeps volumes, and costs one
operation for each slope in either direction. `curvature` chooses slopes that leave the residuals
nearly independent.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit.jit.language import Floats, Ints


@dataclass(frozen=True)
class Shear:
    """One entry for each slope. All those of a coordinate come before any that regresses on it."""

    count: int
    coordinates: Ints
    regressors: Ints
    slopes: Floats


NO_SHEAR = Shear(0, np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


def from_residuals(s: Shear, x: Floats) -> None:
    coordinates, regressors, slopes = s.coordinates, s.regressors, s.slopes
    for k in range(s.count):
        x[coordinates[k]] += slopes[k] * x[regressors[k]]


def gradient_by_residuals(s: Shear, gradient: Floats) -> None:
    coordinates, regressors, slopes = s.coordinates, s.regressors, s.slopes
    for k in range(s.count - 1, -1, -1):
        gradient[regressors[k]] += slopes[k] * gradient[coordinates[k]]


def shear_rows(s: Shear, draws: Floats, gradients: Floats, rows: int, width: int) -> None:
    """Turn draws into residuals, and their gradients into gradients by the residuals."""
    for row in range(rows):
        x = draws[row * width :]
        for k in range(s.count - 1, -1, -1):
            x[s.coordinates[k]] -= s.slopes[k] * x[s.regressors[k]]
        gradient_by_residuals(s, gradients[row * width :])
