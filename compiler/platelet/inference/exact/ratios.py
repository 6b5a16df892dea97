"""A ratio u that multiplies one or more rates with gamma priors: Model B and its relatives.

With x1 counts of mean u * r * T1, and r ~ gamma(shape, rate) after its own counts,

    f(u) is proportional to f0(u) * u^x1 * (rate + T1 u)^-(shape + x1), a factor for each r,
    r given u is gamma(shape + x1, rate + T1 u).

So r and u * r are each a gamma variable times an independent function of u. All is in t = log u.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from platelet.circuit import special
from platelet.inference.exact import distributions
from platelet.inference.exact.distributions import BetaPrime, Gamma, Pair, Univariate
from platelet.inference.exact.priors import RatioPrior
from platelet.inference.exact.quadrature import Divergent, Panels, Unresolved, invert, peak, rule
from platelet.results.summary import BY_QUADRATURE, NO_NAME

_SCORES = np.arange(-11.0, 12.0)
_AROUND_A_BEND = np.array([-36, -28, -20, -14, -9, -5, -2, 0, 2, 5, 9, 14, 20, 28, 36.0])
_POINTS_AT_ONCE = 64
_NEARLY = 1e-3  # two distributions are very nearly the same if about this much mass differs


def _corner(x: np.ndarray) -> np.ndarray:
    """log(1 + exp(x)) - max(x, 0). On long arrays it is quicker than np.logaddexp."""
    return np.asarray(np.log1p(np.exp(-np.abs(x))))


@dataclass(frozen=True)
class Ratio:
    """The arrays have an entry for each rate."""

    prior: RatioPrior
    shape: np.ndarray
    rate: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray

    def log_likelihood(self, t: np.ndarray) -> np.ndarray:
        """With the rates integrated out, in a form whose terms do not cancel."""
        result = np.zeros(np.shape(t))
        for shape, counts, bend in zip(self.shape, self.counts, self.bends, strict=True):
            if np.isfinite(bend):
                past = t - bend
                result -= counts * np.maximum(-past, 0) + shape * np.maximum(past, 0)
                result -= (counts + shape) * _corner(past)
            elif bend < 0:
                result -= shape * t
        return result

    @cached_property
    def bends(self) -> np.ndarray:
        return np.asarray(np.log(self.rate) - np.log(self.exposure))

    @cached_property
    def panels(self) -> Panels:
        seeds = [self.prior.seeds(), np.round(self.bends)[:, None] + _AROUND_A_BEND]
        panels = Panels(
            lambda t: self.prior.log_density(t) + self.log_likelihood(t),
            np.concatenate(seeds, axis=None), *self.prior.support,
        )  # fmt: skip
        below, above = panels.tails(np.array(self.prior.trusted))
        if below[0] + above[1] > 1e-7:
            raise Unresolved
        return panels

    @cached_property
    def independent(self) -> tuple[Gamma, Gamma] | None:
        """Under a flat prior on u, r and u * r are independent gamma variables."""
        if self.shape.size > 1 or not self.prior.is_a_power:
            return None
        left = self.shape - self.prior.shape
        if left[0] <= 0 or self.rate[0] == 0 or self.exposure[0] == 0:
            raise Divergent
        return Gamma(left, self.rate), Gamma(self.prior.shape + self.counts, self.exposure)

    def distribution(self) -> Univariate:
        if not self.independent:
            return _RatioDistribution(self.panels, self._name())
        below, above = self.independent
        return BetaPrime(above.shape, below.shape, below.rate / above.rate)

    def distribution_of_rate(self, k: int, times_ratio: bool) -> Univariate:
        if self.independent:
            return self.independent[times_ratio]
        own, other = np.log(self.rate[k]), np.log(self.exposure[k])
        shape = np.array(self.shape[k] + self.counts[k])
        if times_ratio:
            return _GammaMixture(self.panels, shape, other, own, -1)
        return _GammaMixture(self.panels, shape, own, other, 1)

    def without_data(self, shape: np.ndarray, rate: np.ndarray) -> Ratio:
        prior = replace(self.prior, counts=0.0, exposure=0.0)
        return Ratio(prior, shape, rate, 0 * shape, 0 * shape)

    def draw(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """Columns for u and for each rate."""
        if self.independent:
            rate, product = (generator.gamma(g.shape, 1 / g.rate, count) for g in self.independent)
            return np.column_stack([product / rate, rate])
        u = np.exp(self.panels.draw(generator, count))[:, None]
        free = generator.standard_gamma(self.shape + self.counts, (count, self.shape.size))
        return np.hstack([u, free / (self.rate + self.exposure * u)])

    def _name(self) -> str:
        prior = self.prior
        if prior.gamma and self.shape.size == 1 and self.rate[0] and self.shape[0] > prior.shape:
            flat = BetaPrime(
                prior.shape + self.counts, self.shape - prior.shape, np.exp(self.bends)
            )
            # The prior's rate multiplies that density by exp(-rate * u).
            if prior.rate * flat.quantiles(np.array([[1 - _NEARLY]])).item() < _NEARLY:
                rounded = replace(flat, scale=np.array([float(f"{flat.scale[0]:.6g}")]))
                return f"very nearly {rounded.names()[0]}{BY_QUADRATURE}"
        return NO_NAME + BY_QUADRATURE


@dataclass(frozen=True)
class _RatioDistribution(Univariate):
    panels: Panels
    name: str

    def names(self) -> list[str]:
        return [self.name]

    def moments(self, power: float) -> Pair:
        mean, spread = self.panels.moments(lambda t: power * t)
        return np.array([mean]), np.array([mean * np.sqrt(spread)])

    def mode(self, power: float) -> np.ndarray:
        panels = self.panels
        grid = np.unique(rule(panels.edges[:-1], panels.edges[1:])[0])
        best = peak(lambda t: panels.log_density(t) - power * t, grid)
        return np.exp([np.clip(best, panels.lower, panels.upper)])

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.exp(self.panels.quantiles(levels))

    def tails(self, z: np.ndarray) -> Pair:
        return self.panels.tails(np.log(np.maximum(z, 0)))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        t = np.log(np.maximum(z, 1e-300))
        return np.where(z < 0, -np.inf, self.panels.log_density(t) - t)


@dataclass(frozen=True)
class _GammaMixture(Univariate):
    """G / (exp(steady) + exp(moving + sign * t)), where G is gamma(shape, 1). w is its log."""

    panels: Panels
    shape: np.ndarray
    steady: float
    moving: float
    sign: int
    depth = 45.0

    def names(self) -> list[str]:
        return [NO_NAME + BY_QUADRATURE]

    def moments(self, power: float) -> Pair:
        mean, one = self.panels.moments(lambda t: power * self._log_scale(t))
        more, other = distributions.gamma_power(self.shape[None], power)
        return mean * more, mean * more * np.sqrt(one + other + one * other)

    def mode(self, power: float) -> np.ndarray:
        grid = np.unique(self._bound(np.linspace(-6.5, 6.5, 27), roughly=True))
        return np.exp([peak(lambda w: self._log_density_of_log(*self._rule(w)) - power * w, grid)])

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        # A sum exceeds the sum of its terms' quantiles at most as often as one of them does.
        scores = [special.ndtri(levels.ravel() / 2), -special.ndtri((1 - levels.ravel()) / 2)]
        low, high = self._bound(np.array(scores))

        def cdf_and_log_density(w: np.ndarray) -> Pair:
            nodes = self._rule(w)
            return self._tails_of_log(*nodes)[0], self._log_density_of_log(*nodes)

        return np.exp(invert(cdf_and_log_density, levels.ravel(), low, high)).reshape(levels.shape)

    def tails(self, z: np.ndarray) -> Pair:
        return self._tails_of_log(*self._rule(np.log(np.maximum(z, 0))))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        # At zero itself, the limit from where the density is still resolved.
        w = np.where(z > 0, np.log(z), self._bound(np.array([-6.5])))
        pieces = np.array_split(w, 1 + w.size // _POINTS_AT_ONCE)
        found = np.concatenate([self._log_density_of_log(*self._rule(piece)) for piece in pieces])
        return np.where(z < 0, -np.inf, found - w)

    def _log_scale(self, t: np.ndarray) -> np.ndarray:
        moving = self.moving + self.sign * t
        return np.asarray(-np.maximum(self.steady, moving) - _corner(moving - self.steady))

    def _bound(self, scores: np.ndarray, roughly: bool = False) -> np.ndarray:
        """The sum of the two terms' quantiles."""
        quantiles = self.panels.rough_quantiles if roughly else self.panels.quantiles
        t = quantiles(special.ndtr(-self.sign * scores))
        return distributions.gamma_log_quantile(self.shape, scores) + self._log_scale(t)

    @cached_property
    def _steps(self) -> np.ndarray:
        cliff = [-30, -18, -10, -5, -2, 0, 1.5, 3] if self.shape < 2 else []
        return np.concatenate([distributions.gamma_log_quantile(self.shape, _SCORES), cliff])

    def _rule(self, w: np.ndarray) -> Pair:
        """For each w, the values of log G that go with the nodes in t, and the nodes' weights.

        G may be far narrower than the ratio, so the panels are also cut at the steps of G.
        """
        scale, edges = w[:, None] - self._steps, self.panels.edges
        cuts = self.sign * (np.log1p(-np.exp(self.steady + scale)) - scale - self.moving)
        cuts = np.where(np.isnan(cuts), edges[0], cuts).clip(edges[0], edges[-1])
        both = np.sort(np.hstack([np.broadcast_to(edges, (w.size, edges.size)), cuts]))
        t, weights = (array.reshape(w.size, -1) for array in rule(both[:, :-1], both[:, 1:]))
        return w[:, None] - self._log_scale(t), weights * np.exp(self.panels.log_density(t))

    def _tails_of_log(self, log_g: np.ndarray, weights: np.ndarray) -> Pair:
        below, above = (
            (weights * tail).sum(axis=1) for tail in distributions.gamma_tails(self.shape, log_g)
        )
        return below / (below + above), above / (below + above)

    def _log_density_of_log(self, log_g: np.ndarray, weights: np.ndarray) -> np.ndarray:
        density = np.exp(distributions.log_gamma_density_of_log(self.shape, log_g))
        return np.asarray(np.log((weights * density).sum(axis=1)))
