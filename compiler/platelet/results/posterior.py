"""What a fit holds. Tables, plots and files are made from this, and `Fit` offers them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from platelet.diagnostics import Diagnostic
from platelet.language.document import Document
from platelet.network.bound import Network
from platelet.network.quantities import DEVIANCE
from platelet.results.draws import Draws
from platelet.results.labels import Labels
from platelet.results.observations import Observations, censored_variables, observations
from platelet.results.predictive import PredictiveCheck
from platelet.results.sensitivity import Sensitivity
from platelet.results.summary import Row, finite

if TYPE_CHECKING:  # few fits ask for the deviance
    from platelet.results.criteria import Dic


@dataclass(repr=False, eq=False)
class Posterior:
    method: Literal["exact", "mcmc"]
    converged: bool
    rows: dict[str, Row]
    probabilities: dict[str, float]
    diagnostics: list[Diagnostic]
    timings: dict[str, float]
    seed: int
    make_draws: Callable[[], Draws]  # an exact answer draws only when asked
    sampler_statistics: dict[str, np.ndarray] = field(default_factory=dict)
    # For the elements whose distribution is known exactly, its density at an array of points.
    densities: dict[str, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)

    # Computed on request.
    log_likelihood: Draws | None = None
    predictive: PredictiveCheck | None = None
    power_scaling: Sensitivity | None = None

    # What was fitted: set by `attach`, or read from a file.
    document: Document | None = None
    labels: Labels = field(default_factory=Labels)
    data: dict[str, np.ndarray] = field(default_factory=dict)  # NaN where nothing is given
    observed: tuple[str, ...] = ()  # those of the data that have a distribution
    dic: Dic | None = None
    network: Network | None = None  # a fit from a file has none, and has these instead:
    saved_observations: Observations | None = None
    # Makes the same fit again from the same seed, and keeps the log likelihood.
    again_with_log_likelihood: Callable[[], Posterior] | None = None
    # By its name in PyMC, each part of an array: the array's name, and the part's cells.
    pymc_parts: Callable[[], dict[str, tuple[str, np.ndarray]]] | None = None

    def attach(self, document: Document, network: Network, labels: Labels) -> None:
        self.document, self.network, self.labels = document, network, labels
        self.diagnostics = [replace(d, message=labels.worded(d.message)) for d in self.diagnostics]
        self.data = {
            name: np.where(variable.given, variable.values, np.nan).reshape(variable.shape)
            for name, variable in network.variables.items()
            if variable.given.any()
        }
        self.observed = tuple(dict.fromkeys(t.variable.name for t in network.terms if t.observed))
        # A variable of the user's own may be called deviance too.
        if self.observed and DEVIANCE in self.rows and DEVIANCE not in network.variables:
            from platelet.results.criteria import Dic

            self.dic = Dic.of(self.draws.elements()[DEVIANCE], _censoring_note(network))

    @cached_property
    def draws(self) -> Draws:
        return self.make_draws()

    @property
    def observations(self) -> Observations | None:
        if self.network:
            return observations(self.network, self.log_likelihood)
        return self.saved_observations

    def labelled_rows(self) -> dict[str, Row]:
        return {self.labels.of(element): row for element, row in self.rows.items()}

    def as_json(self) -> dict[str, Any]:
        asked_for = {"dic": self.dic, "ppc": self.predictive, "sensitivity": self.power_scaling}
        return {
            "method": self.method,
            "converged": self.converged,
            "summary": {name: row.as_json() | self._label(name) for name, row in self.rows.items()},
            "probabilities": {text: finite(value) for text, value in self.probabilities.items()},
            "diagnostics": [diagnostic.as_json() for diagnostic in self.diagnostics],
            "timings": self.timings,
            "seed": self.seed,
            **{key: part.as_json() for key, part in asked_for.items() if part},
        }

    def _label(self, element: str) -> dict[str, str]:
        label = self.labels.of(element)
        return {} if label == element else {"label": label}


def _censoring_note(network: Network) -> str | None:
    if not (censored := censored_variables(network)):
        return None
    return (
        f"as in JAGS, censored and rounded values ({', '.join(censored)}) add nothing to "
        "the deviance, so this DIC cannot rank models; platelet compare counts them"
    )
