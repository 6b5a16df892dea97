"""Closed forms and quadrature, for the graphs that have them."""

from __future__ import annotations

from platelet.network.bound import Network
from platelet.network.quantities import Request
from platelet.results.fit import Fit
from platelet.settings import Settings


def solve_exactly(network: Network, request: Request, settings: Settings) -> Fit | None:
    return None
