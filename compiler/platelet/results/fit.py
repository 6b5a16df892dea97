"""The answer to a model, exact or sampled, as users hold it."""

from __future__ import annotations

import os
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from platelet.diagnostics import ModelError
from platelet.results.posterior import Posterior
from platelet.results.summary import PERCENTS
from platelet.results.text import summary_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

_PUBLIC = (
    "converged", "diagnostics", "method", "plot", "ppc", "probabilities", "save", "seed",
    "sensitivity", "summary", "timings", "to_arviz",
)  # fmt: skip


class Fit(Posterior):
    """What `Model.fit` and `platelet.open` return. Printing it gives the summary table.

    Public: `fit["mu"]`, the methods `summary`, `to_arviz`, `plot` and `save`, and the attributes
    `method`, `converged`, `probabilities`, `ppc`, `sensitivity`, `diagnostics`, `timings` and
    `seed`. The constructor and all other members are internal, and may change in any release.
    """

    def __getitem__(self, node: str) -> xr.DataArray:
        """The draws of a monitored variable, or of a part such as "b[2:3]" or "b[high]"."""
        from platelet.results.netcdf import as_arrays
        from platelet.results.selection import selected

        if not isinstance(node, str) or not node.strip():
            raise TypeError(f'a fit takes the name of a node, as in fit["mu"], not {node!r}')
        try:
            array, *others = as_arrays(self, selected(self, [node]).draws).values()
        except ModelError as fault:
            said = fault.diagnostics[0]
            raise KeyError("; ".join(filter(None, [said.message, said.hint]))) from None
        if others:
            raise KeyError(f"{node} names several variables; ask for one at a time")
        if "[" in node:
            array = array.squeeze([name for name in array.dims[2:] if array.sizes[name] == 1])
        for name, coordinate in array.coords.items():  # so that sel() takes labels
            if coordinate.ndim == 1 and name not in array.dims:
                array = array.set_xindex(str(name))
        return array

    def __contains__(self, node: str) -> bool:
        try:
            self[node]
        except KeyError:
            return False
        return True

    @property
    def ppc(self) -> dict[str, dict[str, dict[str, float | None]]] | None:
        """With `fit(ppc=True)`, the statistics of each observed variable, as in the JSON."""
        return self.predictive.as_json() if self.predictive else None

    @property
    def sensitivity(self) -> dict[str, dict[str, Any]] | None:
        """With `fit(sensitivity=True)`, each element's sensitivities, as in the JSON."""
        return self.power_scaling.as_json() if self.power_scaling else None

    def summary(self) -> pd.DataFrame:
        """One row for each monitored element."""
        import pandas as pd

        extra = (
            ("mode", "distribution")
            if self.method == "exact"
            else ("ess_bulk", "ess_tail", "r_hat")
        )
        table = pd.DataFrame(
            [
                (r.mean, r.sd, *r.quantiles, *(getattr(r, name) for name in extra))
                for r in self.rows.values()
            ],
            index=list(self.rows),
            columns=["mean", "sd", *(f"{p:g}%" for p in PERCENTS), *extra],
        )
        labels = [self.labels.of(element) for element in self.rows]
        return table if labels == list(self.rows) else table.assign(label=labels)

    def to_arviz(self, *, labelled: bool = False) -> Any:
        """The draws and the data: a DataTree for ArviZ 1, an InferenceData for earlier versions.

        `labelled` indexes arrays by the labels in the data, so that ArviZ shows `b[high]`.
        """
        from xarray import DataArray

        from platelet.results.arviz_api import for_arviz
        from platelet.results.netcdf import as_tree

        tree = as_tree(self, labelled)
        # model.to_pymc() makes some arrays from parts, and PyMC would redraw a part that it lacks.
        parts = self.pymc_parts() if self.pymc_parts and "posterior" in tree else {}
        arrays = self.draws.arrays() if parts else {}
        for label, (name, cells) in parts.items():
            if name in arrays and label not in tree["posterior"]:
                draws = arrays[name].reshape(*arrays[name].shape[:2], -1)[..., cells]
                if not np.isnan(draws).any():
                    dims = ("chain", "draw", *(f"{label}_dim_{k}" for k in range(cells.ndim)))
                    tree["posterior"][label] = DataArray(draws, dims=dims)
        return for_arviz(tree)

    def plot(self) -> Figure:
        """Densities and traces, forests or bands for arrays, and the predictive check."""
        from platelet.results.canvas import on_screen
        from platelet.results.plots import fit_figure

        return on_screen(lambda page: fit_figure(self, page)[0])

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

    def __repr__(self) -> str:
        return self.text()

    def text(self, verbose: bool = False) -> str:
        return summary_text(self, verbose)

    def _repr_html_(self) -> str:
        from platelet.results.page import notebook_html

        return notebook_html(self)

    def __dir__(self) -> list[str]:
        return list(_PUBLIC)
