"""The relative belief updating ratio: posterior over prior density, scaled to a maximum of 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit.values import Nodes, known
from platelet.diagnostics import ModelError, error
from platelet.inference.exact.conjugate import Conjugate
from platelet.inference.exact.forms import forms_of
from platelet.inference.exact.marginals import Marginals
from platelet.inference.exact.obstacles import is_fixed
from platelet.inference.exact.quadrature import Curve, Divergent, Unresolved
from platelet.inference.exact.simulation import simulate
from platelet.network.bound import Network, Term
from platelet.network.quantities import Quantity
from platelet.settings import Settings

_POINTS = 400
_NEGLIGIBLE = 1e-3
_MOST_DECADES = 10  # to either side of the posterior
# Narrower in the tails, where the ratio changes most.
_BIN_EDGES = (0.002, 0.01, 0.025, 0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.975, 0.99, 0.998)
_FEWEST_PRIOR_DRAWS = 25


@dataclass(frozen=True)
class Updating:
    values: np.ndarray
    ratio: np.ndarray
    # For an estimate from draws: the ends of each bin, and the ratio's standard error.
    bins: np.ndarray | None = None
    error: np.ndarray | None = None


def cannot(label: str, reason: str, hint: str | None = None) -> ModelError:
    message = f"the belief updating ratio of {label} cannot be drawn: {reason}"
    return ModelError(error("no-belief-ratio", message, hint=hint))


def exact_updating(posterior: Conjugate, node: int) -> Updating | None:
    """None unless both the posterior and the prior of the node have a formula."""
    circuit = posterior.circuit
    forms = forms_of(circuit, Nodes(circuit, np.array([node])))
    if not (whole := next(posterior.marginals_of(forms), None)):
        return None
    # The ratio is the same on any scale, so it is computed for the bare unknown.
    power = forms.powers[0, 0]
    bare = replace(forms, offset=np.zeros(1), factor=np.ones(1), powers=forms.powers / power)
    after = next(posterior.marginals_of(bare))[1]
    term = posterior.priors.term_of(posterior.priors.index(forms.leaves[0, :1])[0])
    before: Curve
    if forms.degree[0] == 1 and term.row.is_scalar:
        before = _own_prior(term)
    else:
        try:
            before = _trusted(next(posterior.without_data().marginals_of(bare))[1])
        except (StopIteration, Divergent, Unresolved):
            return None
    own, positive = _trusted(after), whole[1].distribution.positive

    def log_ratio(place: np.ndarray) -> np.ndarray:
        z = np.exp(place) if positive else place
        found = own(z) - before(z)
        return np.where(found < np.inf, found, np.nan)

    ends = after.distribution.quantiles(np.array([[0.01], [0.99]])).ravel()
    low, high = np.log(ends.clip(1e-12 * ends[1])) if positive else ends
    places = _span(log_ratio, low, high, positive)
    found = log_ratio(places)
    if not np.isfinite(found).any():
        return None
    places, found = places[~np.isnan(found)], found[~np.isnan(found)]
    values = forms.offset + forms.factor * (np.exp(places) if positive else places) ** power
    return Updating(values, np.exp(found - found.max()))


def _own_prior(term: Term) -> Curve:
    parameters = [known(value) for value in term.parameters]
    return lambda z: np.asarray(term.row.log_density(z, parameters))


def _trusted(marginals: Marginals) -> Curve:
    distribution = marginals.distribution
    if distribution.depth == np.inf:
        return lambda z: marginals.log_density(0, z)
    median = distribution.quantiles(np.array([0.5]))
    floor = marginals.log_density(0, median) + np.log(median) - distribution.depth

    def log_density(z: np.ndarray) -> np.ndarray:
        found = marginals.log_density(0, z)
        return np.where(found + np.log(z) > floor, found, np.nan)

    return log_density


def _span(log_ratio: Curve, low: float, high: float, is_log: bool) -> np.ndarray:
    """From the posterior's range outwards, until the ratio has died away or levelled off."""
    steps = (high - low) / 8 * (1.25 ** np.arange(60) - 1)
    steps = steps[steps < _MOST_DECADES * np.log(10)] if is_log else steps
    places = np.concatenate([low - steps[:0:-1], np.linspace(low, high, 20), high + steps[1:]])
    found = log_ratio(places)
    ratio = np.exp(found - np.fmax.reduce(found))
    change = np.nan_to_num(np.abs(np.diff(ratio)))
    if not change.any():
        return np.linspace(low, high, _POINTS)
    # The stretch in which all but a negligible part of the rise and fall takes place.
    passed = np.cumsum(change) / change.sum()
    first, last = np.searchsorted(passed, [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
    margin = (places[last + 1] - places[first]) / 10
    return np.linspace(places[first] - margin, places[last + 1] + margin, _POINTS)


def binned_updating(
    network: Network, element: Quantity, draws: np.ndarray, ess: float, seed: int
) -> Updating:
    """Posterior over prior probability in bins, which needs no smoothing and so has no bias."""
    draws = draws[np.isfinite(draws)]
    edges = np.unique(np.quantile(draws, _BIN_EDGES, method="lower")) if draws.size else draws
    whole = bool((draws == np.floor(draws)).all())
    if whole:
        edges = np.concatenate([edges[:1] - 0.5, edges + 0.5])
    if edges.size < 3:
        raise cannot(element.labels[0], "its draws hardly vary")
    after = _shares(draws, edges)
    before, noise = _prior_shares(network, element, edges, seed)
    ratio = after / before
    ratio /= ratio.max()
    middle = (edges[1:] + edges[:-1]) / 2
    spread = np.sqrt((1 - after) / (after * ess) + noise)
    return Updating(middle, ratio, np.array([edges[:-1], edges[1:]]), ratio * spread)


def _shares(draws: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.diff(np.searchsorted(np.sort(draws), edges, side="right")) / draws.size


def _prior_shares(
    network: Network, element: Quantity, edges: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray | float]:
    """Up to a factor, with their relative variance."""
    label, above = element.labels[0], network.circuit.reach(element.nodes, parents=True)
    unknown = [term for term in network.terms if not term.observed]
    for term in unknown:
        rows = np.flatnonzero(term.leaves == element.nodes[0]) if term.row.is_scalar else ()
        if len(rows) and is_fixed(own := term[np.asarray(rows)]).all() and (mass := _mass(own)):
            return mass(edges), 0.0
    for term in unknown:
        if above[term.leaves].any() and (term.censoring or not term.row.proper):
            reason = f"it depends on {term.variable.name}, whose prior cannot be simulated"
            raise cannot(label, reason, "ask for a node with a prior of its own")
    draws = simulate(network, None, [[element]], Settings(seed), many=True).draws[0].values.ravel()
    shares = _shares(draws, edges)
    if shares.min() * draws.size < _FEWEST_PRIOR_DRAWS:
        reason = "its prior has no formula, and too few draws from it fall where the posterior lies"
        raise cannot(label, reason, "ask for a node with a prior of its own, or narrow the priors")
    return shares, 1 / (shares * draws.size)


def _mass(term: Term) -> Callable[[np.ndarray], np.ndarray] | None:
    """The prior probability between edges, up to a factor."""
    if not term.row.proper:
        return np.diff
    if not (term.row.tails or term.row.discrete):
        return None
    parameters = [known(value) for value in term.parameters]

    def between(edges: np.ndarray) -> np.ndarray:
        found = term.row.log_mass(edges[:-1], edges[1:], parameters)
        return np.asarray(np.exp(found - found.max()))

    return between
