"""A posterior that the bound of a uniform prior cuts off."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from platelet.checks.places import shown, stochastic
from platelet.checks.precision import power_by_name
from platelet.circuit.values import known
from platelet.diagnostics import Diagnostic, warning
from platelet.language.jags.printer import distribution_text
from platelet.network.bound import Network
from platelet.results.summary import PERCENTS, Row

# The density at the bound, as a share of that between the quartiles. A normal posterior reaches
# this when the bound is about 1.6 standard deviations from its centre.
_PRESSED = 0.35


def pressed_against_bounds(network: Network, rows: Mapping[str, Row]) -> Iterator[Diagnostic]:
    monitored = {label.partition("[")[0] for label in rows}
    for term in network.terms:
        if term.observed or term.row.name != "dunif" or term.variable.name not in monitored:
            continue
        lower, upper = (np.broadcast_to(known(value), len(term)) for value in term.parameters)
        pressed = [
            (cell, bound)
            for k in np.flatnonzero(network.informed[term.leaves])
            if (row := rows.get(term.variable.element(cell := int(term.cells[k]))))
            for bound in (lower[k], upper[k])
            if not _is_natural(term.variable.name, bound, lower[k], upper[k])
            and _is_pressed(row, bound)
        ]
        if pressed:
            bound = pressed[0][1]
            names = term.variable.elements(
                np.array([cell for cell, own in pressed if own == bound])
            )
            message = (
                f"the posterior of {names} is pressed against {shown(bound)}, a bound of its prior "
                f"{distribution_text(stochastic(term))}"
            )
            hint = (
                "the bound, and not the data, decides the result there: "
                "widen it unless it is a true limit"
            )
            yield warning("pressed-against-bound", message, term.block.relation.span, hint)


def _is_natural(name: str, bound: float, lower: float, upper: float) -> bool:
    """Zero, the ends of a probability or a correlation, and those of an angle."""
    if (abs(bound) <= 1e-3 * (upper - lower) and bound == lower) or bound == 0:
        return True
    if abs(abs(bound) - 1) <= 0.011 and lower >= -1 and upper <= 1:
        return power_by_name(name) is None
    return any(math.isclose(abs(bound), turn * math.pi, rel_tol=1e-3) for turn in (0.5, 1, 2))


def _is_pressed(row: Row, bound: float) -> bool:
    first, quarter, _, three_quarters, last = row.quantiles
    gap = min(abs(bound - first), abs(bound - last))
    return bool(PERCENTS[0] * (three_quarters - quarter) > _PRESSED * 50 * gap)
