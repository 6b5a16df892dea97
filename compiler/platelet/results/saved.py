"""Read a fit back from the netCDF file that platelet wrote."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from platelet.diagnostics import Diagnostic, ModelError, error
from platelet.network.quantities import Quantity
from platelet.results.draws import Draws
from platelet.results.fit import Fit
from platelet.results.netcdf import FORMAT_VERSION
from platelet.results.observations import Observations
from platelet.results.summary import Row


def read_fit(path: str) -> tuple[Fit, Observations]:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            saved_as = tree.attrs.get("platelet_format")
            if saved_as is None:
                reason = "platelet did not write it"
            elif saved_as > FORMAT_VERSION:
                reason = "a later version of platelet wrote it"
            else:
                return _fit(tree), Observations(**json.loads(tree.attrs["observations"]))
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as problem:
        reason = f"it is damaged, or was changed after platelet wrote it ({problem})"
    raise ModelError(error("unreadable-file", f"cannot read results from {path}: {reason}"))


def _fit(tree: xr.DataTree) -> Fit:
    report = json.loads(tree.attrs["report"])
    rows = {label: _row(figures) for label, figures in report["summary"].items()}
    first, thin = int(tree.attrs["first_iteration"]), int(tree.attrs["thin"])
    draws = replace(_draws(tree["posterior"].to_dataset()), first_iteration=first, thin=thin)
    if missing := rows.keys() - draws.elements().keys():
        raise KeyError(min(missing))
    pointwise = tree.children.get("log_likelihood")
    return Fit(
        method=report["method"],
        converged=report["converged"],
        rows=rows,
        probabilities={},
        diagnostics=[
            Diagnostic(d["severity"], d["code"], d["message"], hint=d["hint"])
            for d in report["diagnostics"]
        ],
        timings=report["timings"],
        seed=report["seed"],
        make_draws=lambda: draws,
        log_likelihood=None if pointwise is None else _draws(pointwise.to_dataset()),
    )


def _row(figures: dict[str, Any]) -> Row:
    def number(value: float | None) -> float:
        return math.nan if value is None else float(value)

    names = ("mean", "sd", "ess_bulk", "ess_tail", "r_hat", "mode")
    return Row(
        **{name: number(figures[name]) for name in names},
        quantiles=tuple(map(number, figures["quantiles"].values())),
        distribution=figures["distribution"],
        nan_share=figures.get("nan_share", 0.0),
        infinite_share=figures.get("infinite_share", 0.0),
    )


def _draws(group: xr.Dataset) -> Draws:
    quantities, columns = [], []
    for name, array in group.data_vars.items():
        subscripts = [array[dimension].to_numpy() for dimension in array.dims[2:]]
        if not subscripts:
            places = np.ones((0, 1), int)
        elif subscripts[0].dtype.kind in "OU":  # the names of elements that fill no box
            places = np.array([json.loads(label[label.index("[") :]) for label in subscripts[0]]).T
        else:
            places = np.array([grid.ravel() for grid in np.meshgrid(*subscripts, indexing="ij")])
        # Any shape will do that holds the elements and does not make an array a scalar.
        shape = tuple((places.max(axis=1) + 1).tolist())
        cells = np.atleast_1d(np.ravel_multi_index(tuple(places - 1), shape) if shape else 0)
        own_name = str(array.attrs.get("name_in_model", name))
        quantities.append(Quantity(own_name, shape, cells, cells, np.full(cells.size, np.nan)))
        columns.append(array.to_numpy().reshape(*array.shape[:2], -1))
    return Draws(quantities, np.concatenate(columns, axis=2))
