"""Maps from unconstrained coordinates onto intervals, simplexes, matrices and zero sums."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from platelet.circuit import linalg
from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value
from platelet.circuit.values import column, join

_FAR = 1e6  # cancelling this much leaves ten digits


class Transform(Protocol):
    def forward(self, y: Value) -> tuple[Value, Value]:
        """The constrained value, and terms that add up to the log of the Jacobian."""

    def backward(self, x: Value) -> Value: ...


@dataclass(frozen=True)
class Interval:
    """None is an open end."""

    lower: Value | None
    upper: Value | None

    def forward(self, y: Value) -> tuple[Value, Value]:
        if self.lower is None:
            return (y, 0.0) if self.upper is None else (self.upper - p.exp(y), y)
        if self.upper is None:
            return self.lower + p.exp(y), y
        width = self.upper - self.lower
        return self.lower + width * p.sigmoid(y), p.log(width) + y - 2 * p.softplus(y)

    def backward(self, x: Value) -> Value:
        if self.lower is None:
            return x if self.upper is None else p.log(self.upper - x)
        return p.log(x - self.lower) - (0.0 if self.upper is None else p.log(self.upper - x))

    def bell(self, location: Value, scale: Value) -> tuple[Value, Value]:
        """The rough location and scale of the value, from those of the coordinate."""
        if self.lower is None and self.upper is None:
            return location, scale
        middle, log_slope = self.forward(location)
        return middle, p.exp(log_slope) * scale

    def guide(self, location: Value, scale: Value) -> tuple[Value, Value]:
        """The rough location and scale of the coordinate, for a bell cut to the interval."""
        middle, width = 0.0, 0.0
        for bound, sign in ((self.lower, 1.0), (self.upper, -1.0)):
            if bound is not None:
                # The log of a typical distance from the bound, over scale / sqrt(2).
                reach = p.arcsinh(sign * (location - bound) / (math.sqrt(2) * scale))
                gap = reach + p.log(scale / math.sqrt(2))
                middle = middle + (-gap if sign < 0 and self.lower is not None else gap)
                width = width + 1 / p.sqrt(1 + p.exp(2 * reach) / 2)
        return middle, width


def has_far_end(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Whether `Interval` would reach values of a modest size only by cancelling a vast bound.

    Bounds that are not known numbers are NaN here.
    """
    start = np.where(np.isinf(lower), -upper, lower)
    return np.asarray(np.isfinite(start) & (start < -_FAR) & ~np.isnan(upper))


class AroundZero(Interval):
    """The same map, shifted so that 0 goes to 0 and all digits are kept there."""

    def forward(self, y: Value) -> tuple[Value, Value]:
        jacobian = super().forward(y + self._shift)[1]
        if self.lower is None or self.upper is None:
            bound: Value = self.upper if self.lower is None else self.lower
            return -bound * p.expm1(y), jacobian
        return p.expm1(y) / (p.exp(y) / self.upper - 1 / self.lower), jacobian

    def backward(self, x: Value) -> Value:
        below, above = (
            0.0 if bound is None else p.log1m(x / bound) for bound in (self.lower, self.upper)
        )
        return above if self.lower is None else below - above

    def guide(self, location: Value, scale: Value) -> tuple[Value, Value]:
        middle = self.backward(location)
        return middle, scale * p.exp(-self.forward(middle)[1])

    @property
    def _shift(self) -> Value:
        return super().backward(0.0)


class FromAbove(Interval):
    """The same map, measured from the upper bound, which is the one nearer to zero."""

    def forward(self, y: Value) -> tuple[Value, Value]:
        assert self.lower is not None and self.upper is not None
        return self.upper - (self.upper - self.lower) * p.sigmoid(-y), super().forward(y)[1]


class Simplex:
    """Stick breaking, under which the coordinates of a Dirichlet are independent."""

    def forward(self, y: Value) -> tuple[Value, Value]:
        used = linalg.running_total(p.softplus(y))
        logs = join([y - used, -used[..., -1:]])
        return p.exp(logs), logs

    def backward(self, x: Value) -> Value:
        return p.log(x[..., :-1]) - p.log(linalg.running_total(x[..., :0:-1])[..., ::-1])


@dataclass(frozen=True)
class Definite:
    """The logs of a Cholesky factor's diagonal, then its lower entries over their row's pivot."""

    size: int

    def forward(self, y: Value) -> tuple[Value, Value]:
        size = self.size
        rows, columns = np.tril_indices(size, -1)
        place = np.eye(size, dtype=int)
        place[rows, columns] = 2 + np.arange(rows.size)
        factor = join([np.array([0.0, 1.0]), y[..., size:]])[..., place] * column(
            p.exp(y[..., :size])
        )
        return linalg.gram(factor), (size + 1) * y[..., :size] + math.log(2)

    def backward(self, x: Value) -> Value:
        factor, (rows, columns) = linalg.cholesky(x), np.tril_indices(self.size, -1)
        pivots = linalg.diagonal(factor)
        return join([p.log(pivots), factor[..., rows, columns] / pivots[..., rows]])


class ZeroSum:
    """A reflection, which keeps lengths."""

    def forward(self, y: Value) -> tuple[Value, Value]:
        size, amount = y.shape[-1] + 1, column(p.total(y))
        return join([y - amount / (size + math.sqrt(size)), -amount / math.sqrt(size)]), 0.0

    def backward(self, x: Value) -> Value:
        return x[..., :-1] - x[..., -1:] / (1 + math.sqrt(x.shape[-1]))
