"""Closed forms, quadrature and exact sums, for the graphs that have them."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from platelet.diagnostics import ModelError
from platelet.exact.obstacles import Obstacle
from platelet.network.bound import Network, Term
from platelet.network.quantities import Request
from platelet.results.fit import Fit
from platelet.settings import Settings

# The matchers are imported where they are used: `check` and `graph` load this module too.
if TYPE_CHECKING:
    from platelet.exact.conjugate import Conjugate
    from platelet.exact.discrete import Discrete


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
    from platelet.exact.conjugate import Conjugate

    with np.errstate(all="ignore"), suppress(Obstacle):
        return Conjugate(network, _unknowns(network, informed=True), patient=False)
    return None


def _solve(network: Network, request: Request, settings: Settings) -> Fit:
    began = time.perf_counter()
    parameters = _unknowns(network, informed=True)
    joint = _joint(network, parameters, patient=settings.method == "exact")

    from platelet.exact.answer import answer, formulas, require_formulas

    found = formulas(joint, request)
    if not parameters:
        require_formulas(network, found, request)
    solved = time.perf_counter()
    fit = answer(network, joint, found, request, settings)
    fit.timings["compile"] = solved - began
    return fit


def _joint(network: Network, parameters: list[Term], patient: bool) -> Conjugate | Discrete:
    deciding = parameters or _unknowns(network, informed=False)
    if deciding and all(term.row.discrete for term in deciding):
        from platelet.exact.discrete import Discrete

        return Discrete(network, parameters, _unknowns(network, informed=False))

    from platelet.exact.conjugate import Conjugate

    return Conjugate(network, parameters, patient)


def _unknowns(network: Network, informed: bool) -> list[Term]:
    """Like `by_role`, without copying the terms that have one role throughout."""
    found = []
    for term in network.terms:
        if not term.observed:
            own = network.informed[term.leaves.reshape(len(term), -1)[:, 0]] == informed
            found += [term] if own.all() else [term[own]] if own.any() else []
    return found
