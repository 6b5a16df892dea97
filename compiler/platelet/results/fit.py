"""The answer to a model, exact or sampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from platelet.diagnostics import Diagnostic
from platelet.document import Document
from platelet.network.bound import Network
from platelet.results.draws import Draws
from platelet.results.summary import PERCENTS, Row, finite
from platelet.results.table import summary_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(repr=False, eq=False)
class Fit:
    method: Literal["exact", "mcmc"]
    converged: bool
    rows: dict[str, Row]
    probabilities: dict[str, float]
    diagnostics: list[Diagnostic]
    timings: dict[str, float]
    seed: int
    make_draws: Callable[[], Draws]  # an exact answer draws only when asked
    log_likelihood: Draws | None = None
    sampler_statistics: dict[str, np.ndarray] = field(default_factory=dict)
    # For the elements whose law is known exactly, its density at an array of points.
    densities: dict[str, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)

    # What was fitted; set by the pipeline once the answer is in.
    document: Document | None = None
    network: Network | None = None

    @cached_property
    def draws(self) -> Draws:
        return self.make_draws()

    def summary(self) -> pd.DataFrame:
        """One row for each monitored element."""
        import pandas as pd

        extra = (
            ("mode", "distribution")
            if self.method == "exact"
            else ("ess_bulk", "ess_tail", "r_hat")
        )
        table = [
            (r.mean, r.sd, *r.quantiles, *(getattr(r, name) for name in extra))
            for r in self.rows.values()
        ]
        return pd.DataFrame(
            table,
            index=list(self.rows),
            columns=["mean", "sd", *(f"{p:g}%" for p in PERCENTS), *extra],
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "converged": self.converged,
            "summary": {label: row.as_json() for label, row in self.rows.items()},
            "probabilities": {text: finite(value) for text, value in self.probabilities.items()},
            "diagnostics": [diagnostic.as_json() for diagnostic in self.diagnostics],
            "timings": self.timings,
            "seed": self.seed,
        }

    def __repr__(self) -> str:
        return summary_table(self.rows, self.probabilities)
