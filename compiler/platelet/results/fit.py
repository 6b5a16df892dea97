"""The answer to a model, exact or sampled."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from platelet.diagnostics import Diagnostic
from platelet.language.document import Document
from platelet.network.bound import Network
from platelet.network.quantities import DEVIANCE
from platelet.results.criteria import Dic
from platelet.results.draws import Draws
from platelet.results.labels import Labels
from platelet.results.observations import censored_variables
from platelet.results.summary import PERCENTS, Row, finite
from platelet.results.table import summary_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PUBLIC = (
    "converged", "diagnostics", "method", "plot", "probabilities", "save", "seed", "summary",
    "timings", "to_arviz",
)  # fmt: skip


@dataclass(repr=False, eq=False)
class Fit:
    """What `Model.fit` returns. Printing it gives the summary table.

    Public: the methods `summary`, `to_arviz`, `plot` and `save`, and the attributes `method`,
    `converged`, `probabilities`, `diagnostics`, `timings` and `seed`. The constructor and all
    other members serve platelet's own passes, and may change in any release.
    """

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
    labels: Labels = field(default_factory=Labels)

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

    def to_arviz(self) -> Any:
        """The draws and the data: a DataTree for ArviZ 1, an InferenceData for earlier versions."""
        from platelet.results.netcdf import as_tree, for_arviz

        return for_arviz(as_tree(self))

    def plot(self) -> Figure:
        """The density of each monitored element, and its trace if it was sampled."""
        from matplotlib import pyplot

        from platelet.results.plots import fit_figure

        figure, _ = fit_figure(self, pyplot.figure())
        if "inline" in pyplot.get_backend():
            pyplot.close(figure)  # or a notebook would show it twice
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write what `to_arviz` gives to a .nc file, or the draws to a .csv file."""
        match PurePath(path).suffix.lower():
            case ".nc":
                from platelet.results.netcdf import write_netcdf

                write_netcdf(self, path)
            case ".csv":
                from platelet.results.text_files import write_csv

                write_csv(self.draws, path)
            case _:
                raise ValueError(f"{os.fspath(path)} must end in .nc or .csv")

    @cached_property
    def dic(self) -> Dic | None:
        """If the deviance is monitored, and is not a variable of the user's own."""
        if DEVIANCE not in self.rows or not self.network or DEVIANCE in self.network.variables:
            return None
        if not any(term.observed for term in self.network.terms):
            return None
        note = None
        if censored := censored_variables(self.network):
            note = (
                f"as in JAGS, censored and rounded values ({', '.join(censored)}) add nothing to "
                "the deviance, so this DIC cannot rank models; platelet compare counts them"
            )
        return Dic.of(self.draws.elements()[DEVIANCE], note)

    def as_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "converged": self.converged,
            "summary": {name: row.as_json() | self._label(name) for name, row in self.rows.items()},
            "probabilities": {text: finite(value) for text, value in self.probabilities.items()},
            "diagnostics": [diagnostic.as_json() for diagnostic in self.diagnostics],
            "timings": self.timings,
            "seed": self.seed,
            **({"dic": self.dic.as_json()} if self.dic else {}),
        }

    def _label(self, element: str) -> dict[str, str]:
        label = self.labels.of(element)
        return {} if label == element else {"label": label}

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        from platelet.results.page import notebook_html

        return notebook_html(self)

    def __dir__(self) -> list[str]:
        return list(_PUBLIC)
