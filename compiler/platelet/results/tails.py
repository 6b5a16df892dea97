"""Warn of a tail so heavy that the mean and sd may not exist."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from platelet.diagnostics import Diagnostic, listed, warning
from platelet.network.bound import Network
from platelet.network.ranges import Ranges
from platelet.results.posterior import Posterior

_TAIL_SHARE, _LEAST_TAIL = 200, 20  # the tail is one draw in 200, and needs 20 to be judged
# The variance exists if the tail falls faster than x^-2. The rest is room for the estimate's error.
_LEAST_INDEX = 2.2


def heavy_tails(network: Network, fit: Posterior) -> Iterator[Diagnostic]:
    """Of the elements whose figures come from draws. A bounded one has every moment."""
    drawn = {element for element, row in fit.rows.items() if math.isfinite(row.ess_bulk)}
    if not drawn:
        return
    columns, ranges = fit.draws.elements(), Ranges(network)
    heavy = [
        element
        for quantity in fit.draws.quantities
        for element, node in zip(quantity.labels, quantity.nodes.tolist(), strict=True)
        if element in drawn and _falls_slowly(columns[element]) and not ranges.is_bounded(node)
    ]
    if heavy:
        message = f"the tail of {listed(heavy, 3)} is so heavy that the mean and sd may not exist"
        yield warning("heavy-tail", message, hint="rely on the quantiles")


def _falls_slowly(draws: np.ndarray) -> bool:
    """By Hill's estimate of the tail index."""
    finite = draws[np.isfinite(draws)]
    count = finite.size // _TAIL_SHARE
    if count < _LEAST_TAIL:
        return False
    far = np.sort(np.abs(finite - np.median(finite)))[-count - 1 :]
    return bool(far[0] > 0 and np.log(far[1:] / far[0]).mean() > 1 / _LEAST_INDEX)
