"""Closed forms, quadrature and exact sums, for the graphs that have them."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from platelet.diagnostics import ModelError
from platelet.inference.exact.obstacles import Obstacle, improper, require_top_nodes
from platelet.network.bound import Network, Term
from platelet.network.quantities import Request
from platelet.results.fit import Fit
from platelet.settings import Settings

# The matchers are imported where they are used: `check` and `graph` load this module too.
if TYPE_CHECKING:
    from platelet.inference.exact.conjugate import Conjugate
    from platelet.inference.exact.discrete import Discrete


def solve_exactly(network: Network, request: Request, settings: Settings) -> Fit | None:
    """The exact answer, or None if the model is to be sampled."""
    with np.errstate(all="ignore"):
        if settings.method == "mcmc":
            if not all(term.row.proper for term in network.terms):
                # A sampler would not notice an improper posterior; the match raises on one.
                conjugate_posterior(network)
            return None
        try:
            return _solve(network, request, settings)
        except Obstacle as obstacle:
            if settings.method == "exact":
                raise ModelError(obstacle.diagnostic()) from None
            return None


def conjugate_posterior(network: Network) -> Conjugate | None:
    with np.errstate(all="ignore"), suppress(Obstacle):
        return _conjugate(network, _unknowns(network, informed=True), patient=False)
    return None


def _solve(network: Network, request: Request, settings: Settings) -> Fit:
    began = time.perf_counter()
    parameters = _unknowns(network, informed=True)
    joint = _joint(network, parameters, patient=settings.method == "exact")

    from platelet.inference.exact.answer import answer, formulas, require_formulas

    if not settings.prior:
        _require_data_for_flat_priors(network, request)
    found = formulas(joint, request)
    if not parameters:
        require_formulas(network, found, request)
    solved = time.perf_counter()
    fit = answer(network, joint, found, request, settings)
    fit.timings["compile"] = solved - began
    return fit


def _require_data_for_flat_priors(network: Network, request: Request) -> None:
    from platelet.inference.exact.priors import support

    for term in _unknowns(network, informed=False):
        if term.row.is_scalar and not term.row.proper:
            nodes = np.concatenate([q.nodes[q.varies] for q in request.quantities])
            lower, upper = support(term)
            loose = network.circuit.reach(nodes, parents=True)[term.leaves] & np.isinf(
                upper - lower
            )
            if loose.any():
                name = term.describe(int(loose.argmax()))
                raise improper(name, term, "its prior is flat and no data inform it")


def _joint(network: Network, parameters: list[Term], patient: bool) -> Conjugate | Discrete:
    deciding = parameters or _unknowns(network, informed=False)
    if deciding and all(term.row.discrete for term in deciding):
        from platelet.inference.exact.discrete import Discrete

        return Discrete(network, parameters, _unknowns(network, informed=False))
    return _conjugate(network, parameters, patient)


def _conjugate(network: Network, parameters: list[Term], patient: bool) -> Conjugate:
    require_top_nodes(parameters)  # which turns a hierarchical model away before the import

    from platelet.inference.exact.conjugate import Conjugate

    return Conjugate(network, patient)


def _unknowns(network: Network, informed: bool) -> list[Term]:
    """Like `by_role`, without copying the terms that have one role throughout."""
    found = []
    for term in network.terms:
        if not term.observed:
            own = network.informed[term.leaves.reshape(len(term), -1)[:, 0]] == informed
            found += [term] if own.all() else [term[own]] if own.any() else []
    return found
