"""GeoBUGS's normal distributions over places: by their distances, and by their neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.linalg import dot, from_lower
from platelet.circuit.primitives import Value, exp, log, total, where
from platelet.circuit.values import column, is_constant, known
from platelet.library import multivariate
from platelet.library.continuous import LOG_2PI
from platelet.library.distribution import (
    POSITIVE,
    POSITIVE_VECTOR,
    REAL,
    VECTOR,
    Condition,
    Distribution,
    Domain,
    Formula,
    Noise,
    Unsupported,
    standard_normal,
)
from platelet.library.functions import Function, with_rank

_ASYMMETRY = 1e-3  # weights are often typed in with four digits
(_NORMAL,) = [row for row in multivariate.ROWS if row.name == "dmnorm.vcov"]


def _covariance(east: Value, north: Value, tau: Value, phi: Value, kappa: Value) -> Value:
    rows, columns = np.tril_indices(east.shape[-1])
    gaps = [own[..., rows] - own[..., columns] for own in (east, north)]
    squared = gaps[0] * gaps[0] + gaps[1] * gaps[1]
    decay = exp(column(kappa) * (column(log(phi)) + log(squared) / 2))
    correlation = where((rows == columns) | (known(squared) == 0), 1.0, exp(-decay))
    return from_lower(column(1 / tau) * correlation, east.shape[-1])


def _with_covariance(formula: Formula | None) -> Formula:
    assert formula
    return lambda first, mu, *rest: formula(first, mu, _covariance(*rest))


@dataclass(frozen=True)
class _Map:
    """M^-1/2 C M^1/2, which is symmetric, by its entries that are not zero."""

    area: np.ndarray
    neighbour: np.ndarray
    weights: np.ndarray
    variances: np.ndarray  # the diagonal of M

    @classmethod
    def of(cls, *given: Value) -> _Map:
        if not all(is_constant(v).all() and (known(v) == known(v)[:1]).all() for v in given):
            raise Unsupported("a proper CAR needs one known map, with known weights and variances")
        weights, adjacent, counts, variances = (known(value)[0] for value in given)
        areas = np.arange(counts.size)
        fitting = (counts >= 0).all() and counts.sum() == adjacent.size == weights.size
        if not (fitting and variances.size == counts.size and np.isin(adjacent - 1, areas).all()):
            raise Unsupported("the neighbours given to a proper CAR do not match its counts")
        area, neighbour = np.repeat(areas, counts.astype(int)), adjacent.astype(int) - 1
        weights = weights * np.sqrt(variances[neighbour] / variances[area])
        found = cls(area, neighbour, weights, variances)
        if not np.allclose(found.matrix, found.matrix.T, _ASYMMETRY, 0):
            raise Unsupported("a proper CAR needs C[i, j] M[j] = C[j, i] M[i] for all neighbours")
        return found

    @cached_property
    def matrix(self) -> np.ndarray:
        dense = np.zeros((self.variances.size,) * 2)
        np.add.at(dense, (self.area, self.neighbour), self.weights)
        return dense

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues in ascending order, and the eigenvectors as columns."""
        return np.linalg.eigh((self.matrix + self.matrix.T) / 2)


def _proper_car(x: Value, mu: Value, *rest: Value) -> Value:
    """The precision is tau M^-1 (I - gamma C), whose determinant the eigenvalues give."""
    *_, tau, gamma = rest
    chart = _Map.of(*rest[:4])
    z, size = (x - mu) * chart.variances**-0.5, chart.variances.size
    shared = dot(chart.weights, z[..., chart.area] * z[..., chart.neighbour])
    determinant = total(p.log1m(column(gamma) * chart.spectrum[0])) - np.log(chart.variances).sum()
    return (size * (log(tau) - LOG_2PI) + determinant - tau * (dot(z, z) - gamma * shared)) / 2


def _proper_car_draw(noise: Noise, mu: Value, *rest: Value) -> Value:
    *_, tau, gamma = rest
    chart = _Map.of(*rest[:4])
    values, vectors = chart.spectrum
    along = standard_normal(noise, values.shape) / p.sqrt(
        column(tau) * (1 - column(gamma) * values)
    )
    return mu + dot(np.sqrt(chart.variances)[:, None] * vectors, along[..., None, :])


def _gamma_within_bounds(mu: Value, *rest: Value) -> list[Condition]:
    try:
        ends = _Map.of(*rest[:4]).spectrum[0][[0, -1]]
    except Unsupported:  # the density refuses it
        return []
    meaning = "gamma must lie between min.bound() and max.bound()"
    return [Condition(column(rest[-1]) * ends, 1.0, True, meaning, 1)]


def _bound(name: str, about: str, end: int) -> Function:
    def compute(*given: Value) -> Value:
        return 1 / _Map.of(*(with_rank(value, 1) for value in given)).spectrum[0][[end]]

    return Function(name, about, 4, compute, elementwise=False, module="GeoBUGS")


ROWS = (
    Distribution(
        "spatial.exp",
        "normal, with covariance exp(-(phi d)^kappa) / tau between places at a distance d",
        {
            "mu": VECTOR,
            "east": VECTOR,
            "north": VECTOR,
            "tau": POSITIVE,
            "phi": POSITIVE,
            "kappa": Domain("above 0 and at most 2", 0, 2, strict=True),
        },
        density=_with_covariance(_NORMAL.density),
        draw=_with_covariance(_NORMAL.draw),
        conditional=_with_covariance(_NORMAL.conditional),
        residuals=_with_covariance(_NORMAL.residuals),
        shape=lambda mu, east, north, *_: mu if mu == east == north else None,
        truncatable=False,
        module="GeoBUGS",
        pymc="pm.MvNormal(mu=mu, cov=powered_exponential(east, north, tau, phi, kappa))",
    ),
    Distribution(
        "car.proper",
        "proper autoregression over a map, with precision tau M^-1 (I - gamma C); "
        "the weights are C's entries and the variances M's diagonal",
        {
            "mu": VECTOR,
            "weights": VECTOR,
            "adjacent": VECTOR,
            "counts": VECTOR,
            "variances": POSITIVE_VECTOR,
            "tau": POSITIVE,
            "gamma": REAL,
        },
        density=_proper_car,
        requires=_gamma_within_bounds,
        draw=_proper_car_draw,
        typical=lambda mu, weights, adjacent, counts, variances, tau, gamma: (
            mu,
            p.sqrt(variances / column(tau)),
        ),
        shape=lambda mu, weights, adjacent, counts, variances, *_: (
            mu if mu == counts == variances and weights == adjacent else None
        ),
        truncatable=False,
        module="GeoBUGS",
        pymc=(
            "pm.MvNormal(mu=mu, "
            "tau=car_precision(weights, adjacent, counts, variances, tau, gamma))"
        ),
    ),
)
FUNCTIONS = (
    _bound("min.bound", "the least gamma of car.proper, from its four arguments on the map", 0),
    _bound("max.bound", "the greatest such gamma", -1),
)
