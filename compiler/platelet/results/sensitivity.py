"""Which results hang on their priors, by power-scaling (Kallioinen et al. 2024).

Raising the prior, or the likelihood, to a power near 1 gives a nearby posterior, which the draws
reach by reweighting. The *sensitivity* of an element is how fast its distribution moves.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from platelet.diagnostics import Diagnostic, listed, note
from platelet.results.arviz_api import power_scaling
from platelet.results.draws import Draws
from platelet.results.summary import finite

REMARK = "sensitivity"  # the code of the notes that say what was scaled
THRESHOLD = 0.05  # the paper's, and ArviZ's
LEAST_DRAWS = 100  # with fewer, ArviZ cannot fit the tail of the weights
# The sd of a log prior over the draws. Below it the prior is level to a thousandth where the
# posterior lies, and any power of it is as level.
_FLAT = 1e-3
_JITTER = 1e-6  # added to a log density; far too little to show in a sensitivity


@dataclass(frozen=True)
class Response:
    """The sensitivities of one element."""

    prior: float
    likelihood: float
    source: str | None = None  # if it is sensitive, the variable whose prior moves it most

    @property
    def is_sensitive(self) -> bool:
        return self.prior >= THRESHOLD

    @property
    def diagnosis(self) -> str | None:
        if not self.is_sensitive:
            return None
        return "prior-data conflict" if self.likelihood >= THRESHOLD else "weak data"

    def as_json(self) -> dict[str, Any]:
        figures = {"prior": finite(self.prior), "likelihood": finite(self.likelihood)}
        return figures | ({"source": self.source} if self.source else {})


@dataclass(frozen=True)
class Sensitivity:
    elements: dict[str, Response]
    log_prior: Draws  # one total for each variable whose prior was scaled

    @classmethod
    def of(cls, draws: Draws, log_prior: Draws, log_likelihood: np.ndarray) -> Sensitivity:
        """Of the elements that vary and are finite. `log_likelihood` is the (chain, draw) total."""
        usable = {
            element: own
            for element, own in draws.elements().items()
            if np.isfinite(own).all() and own.min() < own.max()
        }
        if not usable:
            return cls({}, log_prior)
        values, priors = np.stack(list(usable.values()), axis=2), _sloping(log_prior)
        total = sum(priors.values(), np.zeros(values.shape[:2]))
        by_prior, by_likelihood = _responses(values, total), _responses(values, log_likelihood)
        sources = np.full(len(usable), None)
        if (sensitive := by_prior >= THRESHOLD).any():
            each = [_responses(values[..., sensitive], own) for own in priors.values()]
            sources[sensitive] = np.array(list(priors), object)[np.argmax(each, axis=0)]
        responses = map(Response, by_prior.tolist(), by_likelihood.tolist(), sources)
        return cls(dict(zip(usable, responses, strict=True)), log_prior)

    def remarks(self) -> Iterator[Diagnostic]:
        scaled = _sloping(self.log_prior)
        if scaled:
            yield note(REMARK, f"the priors that were scaled: {listed(scaled)}")
        if flat := [q.name for q in self.log_prior.quantities if q.name not in scaled]:
            message = (
                f"this cannot test the prior of {listed(flat)}: it is flat where the posterior "
                "lies, and stays so under any power"
            )
            yield note(REMARK, message, hint="to see if its shape matters, fit again with another")

    def as_json(self) -> dict[str, dict[str, Any]]:
        return {element: response.as_json() for element, response in self.elements.items()}


def _sloping(log_prior: Draws) -> dict[str, np.ndarray]:
    with np.errstate(all="ignore"):
        return {name: own for name, own in log_prior.elements().items() if not _is_flat(own)}


def _is_flat(log_density: np.ndarray) -> bool:
    return bool(log_density.std() < _FLAT)


def _responses(values: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    if not np.isfinite(log_density).all():
        return np.full(values.shape[2], np.nan)
    if _is_flat(log_density):
        return np.zeros(values.shape[2])
    # Discrete unknowns give a density few values, and ArviZ refuses to fit a tail to equal weights.
    jitter = _JITTER * np.random.default_rng(0).standard_normal(log_density.shape)
    try:
        return power_scaling(values, log_density - log_density.mean() + jitter)
    except ValueError:  # no tail could be fitted to the weights, which must not cost the fit
        return np.full(values.shape[2], np.nan)
