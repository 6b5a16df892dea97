"""The unknowns whose priors are fixed, sorted into the conjugate families."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from platelet.circuit import special
from platelet.circuit.values import known
from platelet.inference.exact.quadrature import FAR
from platelet.library import Distribution
from platelet.library.distribution import INF
from platelet.network.bound import Term

# The log of the largest ratio at which a prior's formula is safe from overflow.
_EDGE = 300.0


class Family(IntEnum):
    """With the meaning of the two numbers that describe a member."""

    OTHER = 0
    GAMMA = 1  # shape, rate; flat from zero upwards is 1, 0
    BETA = 2  # a, b
    NORMAL = 3  # precision times mean, precision; flat is 0, 0
    DIRICHLET = 4  # the element's alpha, the sum of the other elements' alphas


_SPELLINGS: dict[str, tuple[Family, Callable[..., tuple[np.ndarray | float, ...]]]] = {
    "dgamma": (Family.GAMMA, lambda shape, rate: (shape, rate)),
    "dexp": (Family.GAMMA, lambda rate: (1.0, rate)),
    "dchisqr": (Family.GAMMA, lambda k: (k / 2, 0.5)),
    "dbeta": (Family.BETA, lambda a, b: (a, b)),
    "dnorm": (Family.NORMAL, lambda mu, tau: (tau * mu, tau)),
    "ddirch": (Family.DIRICHLET, lambda alpha: (alpha, alpha.sum(axis=-1, keepdims=True) - alpha)),
}
_SUPPORTS = {Family.GAMMA: (0, INF), Family.BETA: (0, 1), Family.NORMAL: (-INF, INF)}
_FLAT = {Family.GAMMA: (1, 0), Family.BETA: (1, 1), Family.NORMAL: (0, 0)}


def support(term: Term) -> tuple[np.ndarray, np.ndarray]:
    """Of each element, with its truncation. A bound that is not fixed counts as none."""
    own = term.row.bounds([known(value) for value in term.parameters])
    cut = term.truncation or (-INF, INF)
    lower = np.fmax(np.fmax(known(own[0]), known(cut[0])), -INF)
    upper = np.fmin(np.fmin(known(own[1]), known(cut[1])), INF)
    return np.broadcast_to(lower, term.cells.shape), np.broadcast_to(upper, term.cells.shape)


def _classified(term: Term) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    family, a, b = np.zeros(term.cells.shape, np.int8), *np.zeros((2, *term.cells.shape))
    lower, upper = support(term)
    if term.row.name in ("dflat", "dunif"):
        for candidate, ends in _SUPPORTS.items():
            own = (lower == ends[0]) & (upper == ends[1])
            family[own], a[own], b[own] = candidate, *_FLAT[candidate]
    elif term.row.name in _SPELLINGS:
        candidate, numbers = _SPELLINGS[term.row.name]
        a[:], b[:] = numbers(*map(known, term.parameters))
        ends = _SUPPORTS.get(candidate, (0, 1))
        valid = np.isfinite(a + b) & (b > 0) & ((a > 0) | (candidate is Family.NORMAL))
        whole = (valid & (lower == ends[0]) & (upper == ends[1])).reshape(len(term), -1)
        family[whole.all(axis=1)] = candidate
    return family, a, b


class Priors:
    """An entry for each leaf of the terms, which have fixed parameters, in the leaves' order."""

    def __init__(self, terms: list[Term]) -> None:
        self.terms = terms
        columns: list[tuple[np.ndarray, ...]] = [(np.zeros(0, int),) * 5 + (np.zeros(0),) * 2]
        for number, term in enumerate(terms):
            leaves = term.leaves.reshape(len(term), -1)
            sizes = np.full(leaves.size, leaves.shape[1])
            own = (leaves, np.full(leaves.size, number), np.arange(leaves.size), sizes)
            columns.append(tuple(np.ravel(array) for array in (*own, *_classified(term))))
        joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
        order = np.argsort(joined[0])
        self.leaves, self.term, self._place, self.size, self.family, self.a, self.b = (
            column[order] for column in joined
        )

    def index(self, leaves: np.ndarray) -> np.ndarray:
        """The entries of these leaves; -1 for one that has none."""
        if not self.leaves.size:
            return np.full(np.shape(leaves), -1)
        places = np.searchsorted(self.leaves, leaves).clip(max=self.leaves.size - 1)
        return np.where(self.leaves[places] == leaves, places, -1)

    @cached_property
    def vector(self) -> np.ndarray:
        """A number that the elements of one multivariate node share."""
        return np.asarray(self.term * self.leaves.size + self._place // self.size)

    def term_of(self, entry: int) -> Term:
        """The one iteration that defines the entry."""
        return self.terms[self.term[entry]][np.array([self._place[entry] // self.size[entry]])]

    def name(self, entries: np.ndarray | int) -> str:
        """For entries of one term."""
        term = self.terms[np.ravel(self.term[entries])[0]]
        return term.variable.elements(term.cells.ravel()[np.ravel(self._place[entries])])


@dataclass(frozen=True)
class RatioPrior:
    """Any prior on a ratio, as a density of t = log(ratio), times counts of the ratio alone."""

    row: Distribution
    parameters: tuple[float, ...]
    support: tuple[float, float]
    gamma: tuple[float, float] | None  # shape and rate, if it is of that family
    counts: float
    exposure: float

    @classmethod
    def of(
        cls, term: Term, gamma: tuple[float, float] | None, counts: float, exposure: float
    ) -> RatioPrior:
        # A negative ratio would make a Poisson mean negative, so the data rule it out.
        lower, upper = np.log(np.ravel(support(term)).clip(0)).clip(-FAR, FAR)
        parameters = tuple(known(value).item() for value in term.parameters)
        return cls(term.row, parameters, (lower, upper), gamma, counts, exposure)

    @property
    def shape(self) -> float:
        return self.counts + (self.gamma[0] if self.gamma else 0)

    @property
    def rate(self) -> float:
        return self.exposure + (self.gamma[1] if self.gamma else 0)

    @property
    def is_a_power(self) -> bool:
        return self.gamma is not None and self.rate == 0

    def log_density(self, t: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        result = self.shape * t - (self.rate * np.exp(t) if self.rate else 0)
        if self.gamma:
            return np.asarray(result)
        if self.row.name == "dlnorm":  # a vague one reaches far beyond the edge
            return np.asarray(result - self.parameters[1] * (t - self.parameters[0]) ** 2 / 2)
        # Beyond the range of floating-point numbers, a tail goes on as the power that it is there.
        inside = t.clip(-_EDGE, _EDGE)
        slope = np.where(t < 0, *self._slopes[:, 0])
        return np.asarray(
            result + self._own(inside) + np.where(t == inside, 0, slope * (t - inside))
        )

    @property
    def trusted(self) -> tuple[float, float]:
        """The range of t in which `log_density` is right."""
        if self.gamma or self.row.name == "dlnorm":
            return -FAR, FAR
        straight = np.abs(self._slopes[:, 0] - self._slopes[:, 1]) < 1e-9
        return -FAR if straight[0] else -_EDGE, FAR if straight[1] else _EDGE

    def quantiles(self, scores: np.ndarray) -> np.ndarray:
        """Of t, before truncation, at normal scores; NaN where there are none."""
        if not self.row.quantile:
            return np.full(scores.shape, np.nan)
        tails = special.log_ndtr(scores), special.log_ndtr(-scores)
        return np.asarray(np.log(self.row.invert(*tails, self.parameters)))

    def seeds(self) -> np.ndarray:
        # A gamma density times the likelihood has a single peak, which needs no pointing out.
        return np.zeros(0) if self.gamma else self.quantiles(np.arange(-6.0, 7.0))

    def _own(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(self.row.density(np.exp(t), *self.parameters) + t)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """At the lower and at the upper edge, over the last stretch and the one before."""
        t = np.array([[-1.0], [1.0]]) * (_EDGE - np.array([0, 50, 100]))
        slopes = np.diff(self._own(t)) / np.diff(t)
        return np.where(np.isnan(slopes), [[INF], [-INF]], slopes)
