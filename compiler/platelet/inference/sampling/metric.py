"""A metric from draws and their gradients: a scale for each coordinate, plus a few directions.

The covariance of a normal posterior is that of its draws, and the inverse of that of its gradients.
Their geometric mean needs far fewer draws than either (Seyboldt, Carlson and Carpenter's Fisher
adaptation, as in nutpie).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# Each direction costs four operations for each coordinate in every step.
_MOST_DIRECTIONS, _AFFORDABLE_ENTRIES = 64, 100_000
_MOST_STRETCH = 1e5  # its square is about as much as an eigenvalue can be trusted to
_WILD = 1e30  # as a scaled draw or gradient: a chain that is far out, whose products would overflow
_LEAST_WIDENING, _MOST_WIDENING = 1.5, 300.0  # worth a direction; believable from one window
_MOST_DRAWS = 160  # where the draws must stand in for a basis


@dataclass(frozen=True)
class Metric:
    scale: np.ndarray
    basis: np.ndarray  # orthonormal rows
    stretch: np.ndarray  # along each, the standard deviation less 1

    @classmethod
    def diagonal(cls, scale: np.ndarray) -> Metric:
        return cls(np.clip(scale, 1e-100, 1e100), np.zeros((0, scale.size)), np.zeros(0))

    @property
    def log_volume(self) -> float:
        return float(np.log(self.scale).sum() + np.log1p(self.stretch).sum())

    def colour(self, white: np.ndarray) -> np.ndarray:
        return self._along_basis(white, self.stretch) * self.scale

    def whiten(self, shifts: np.ndarray) -> np.ndarray:
        return self._along_basis(shifts / self.scale, 1 / (1 + self.stretch) - 1)

    def _along_basis(self, rows: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        return rows + (rows @ self.basis.T * stretch) @ self.basis


def diagonal_metric(draws: np.ndarray, gradients: np.ndarray, before: np.ndarray) -> Metric:
    """Both arrays are (chain, draw, coordinate). Where nothing moved, the scale stays as it was."""
    with np.errstate(all="ignore"):
        spread, steepness = (
            np.sqrt(draws.var(axis=1).mean(axis=0)),
            np.sqrt(gradients.var(axis=1).mean(axis=0)),
        )
        scale = np.sqrt(spread / steepness)
        # On a flat or straight stretch the gradient says nothing of the width.
        scale = np.minimum(scale, np.maximum(10 * spread, 3 * before))
    moved = spread > 1e-14 * np.abs(draws).max(axis=(0, 1))
    return Metric.diagonal(np.where(moved & np.isfinite(scale) & (scale > 0), scale, before))


def covariance_metric(draws: np.ndarray) -> Metric:
    """From many more draws than coordinates. It does not need the density to be smooth."""
    metric = Metric.diagonal(draws.std(axis=0))
    scaled = (draws - draws.mean(axis=0)) / metric.scale
    variances, directions = np.linalg.eigh(scaled.T @ scaled / len(draws))
    stretch = np.sqrt(variances.clip(_MOST_STRETCH**-2)) - 1
    return Metric(metric.scale, np.ascontiguousarray(directions.T), stretch)


def low_rank_metric(draws: np.ndarray, gradients: np.ndarray, before: np.ndarray) -> Metric:
    metric = diagonal_metric(draws, gradients, before)
    size = metric.scale.size
    x = (draws - draws.mean(axis=1, keepdims=True)).reshape(-1, size) / metric.scale
    g = (gradients - gradients.mean(axis=1, keepdims=True)).reshape(-1, size) * metric.scale
    if size < 2 or not ((np.abs(x) < _WILD).all() and (np.abs(g) < _WILD).all()):
        return metric
    if len(x) >= 4 * size:
        basis, least = _directions(x, g), 1.4 if size > 30 else 1.1
    else:
        # With few draws, directions that fit half of them must prove themselves on the other half.
        half = len(x) // 2
        chosen = slice(0, half, -(-half // _MOST_DRAWS))
        basis, least = _directions(x[chosen], g[chosen]), 1.6
        x, g = x[half:], g[half:]
    with np.errstate(all="ignore"):
        deviation = np.nan_to_num(
            ((x @ basis.T).var(axis=0) / (g @ basis.T).var(axis=0)) ** 0.25, nan=1, posinf=1
        )
    deviation = deviation.clip(1 / _MOST_STRETCH, _MOST_STRETCH)
    most = max(_MOST_DIRECTIONS, _AFFORDABLE_ENTRIES // size)
    order = np.argsort(-np.abs(np.log(deviation)))[:most]
    kept = order[np.abs(np.log(deviation[order])) > np.log(least)]
    return Metric(metric.scale, np.ascontiguousarray(basis[kept]), deviation[kept] - 1)


def widened(metric: Metric, candidates: np.ndarray, gradients: np.ndarray) -> Metric:
    """Stretched along those combinations of the rows in which the gradient hardly varies.

    A chain need not have travelled far along a direction for its gradients to show the width.
    """
    span = np.linalg.qr(metric.whiten(candidates).T)[0].T
    slopes = gradients @ metric.colour(span).T
    slopes = np.concatenate(slopes - slopes.mean(axis=1, keepdims=True))
    if len(slopes) < 3 * len(span) or not (np.abs(slopes) < _WILD).all():
        return metric
    curvatures, combinations = np.linalg.eigh(slopes.T @ slopes / len(slopes))
    # Chance alone spreads the eigenvalues of so few draws by this factor (Marchenko and Pastur).
    widths = curvatures.clip(_MOST_WIDENING**-2) ** -0.5 * (1 - (len(span) / len(slopes)) ** 0.5)
    if not (wide := widths > _LEAST_WIDENING).any():
        return metric
    more = Metric(np.ones(metric.scale.size), combinations.T[wide] @ span, widths[wide] - 1)
    both = np.linalg.qr(np.concatenate([metric.basis, more.basis]).T)[0].T
    root = metric.colour(more.colour(both)) / metric.scale @ both.T
    _, deviations, axes = np.linalg.svd(root)
    return Metric(metric.scale, np.ascontiguousarray(axes @ both), deviations - 1)


def _directions(x: np.ndarray, g: np.ndarray) -> np.ndarray:
    span = None
    if 2 * len(x) < x.shape[1]:
        span = np.linalg.qr(np.concatenate([x, g]).T)[0]
        x, g = x @ span, g @ span
    ridge = 1e-7 * np.eye(x.shape[1])
    values, vectors = np.linalg.eigh(g.T @ g / len(g) + ridge)
    root, inverse_root = (vectors * values.clip(1e-7) ** power for power in (0.5, -0.5))
    values, vectors = np.linalg.eigh(root.T @ (x.T @ x / len(x) + ridge) @ root)
    half = inverse_root @ (vectors * values.clip(0) ** 0.25)
    basis = np.linalg.eigh(half @ half.T)[1]
    return (basis if span is None else span @ basis).T
