"""Read a fit back from the netCDF file that platelet wrote."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import xarray as xr

from platelet import limits
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error
from platelet.language.document import Document
from platelet.language.tree import Program
from platelet.network.quantities import Quantity
from platelet.reading import Reading, read_text
from platelet.results.criteria import Dic
from platelet.results.draws import Draws
from platelet.results.fit import Fit
from platelet.results.labels import Labels
from platelet.results.netcdf import FORMAT_VERSION
from platelet.results.observations import Observations
from platelet.results.predictive import PredictiveCheck, Statistic
from platelet.results.sensitivity import Response, Sensitivity
from platelet.results.summary import Row

_SIGNATURE = b"\x89HDF"
_DATA = ("observed_data", "constant_data")


def open(path: str | os.PathLike[str]) -> Fit:
    """A fit that `Fit.save` or `platelet run --out` wrote to a .nc file, in any release."""
    name, hint = os.fspath(path), None
    try:
        with Path(name).open("rb") as file:
            start = file.read(len(_SIGNATURE))
    except OSError as problem:
        reason = problem.strerror or str(problem)
    else:
        reason = "it is not a netCDF file"
        hint = "save a fit with platelet run MODEL --out FIT.nc" if start != _SIGNATURE else None
        if start == _SIGNATURE:
            try:
                with xr.open_datatree(name, engine="h5netcdf") as tree:
                    saved_as = tree.attrs.get("platelet_format")
                    if saved_as is not None and saved_as <= FORMAT_VERSION:
                        return _fit(tree, Path(name).parent)
                writer = (
                    "platelet did not write"
                    if saved_as is None
                    else "a later version of platelet wrote"
                )
                reason = f"{writer} it"
            except (OSError, LookupError, ValueError, TypeError, RuntimeError) as problem:
                reason = f"it is damaged, or was changed after platelet wrote it ({problem})"
    message = f"cannot read results from {name}: {reason}"
    raise ModelError(error("unreadable-file", message, hint=hint))


def _fit(tree: xr.DataTree, folder: Path) -> Fit:
    attributes, report = tree.attrs, json.loads(tree.attrs["report"])
    groups = {name: child.to_dataset() for name, child in tree.children.items()}
    observed, constant = (_arrays(groups.get(name, xr.Dataset())) for name in _DATA)
    data = {name: own.to_numpy().astype(float) for name, own in (observed | constant).items()}
    rows = {element: _row(figures) for element, figures in report["summary"].items()}
    first, thin = int(attributes["first_iteration"]), int(attributes["thin"])
    draws = _draws(groups["posterior"], data, rows)
    draws = replace(draws, first_iteration=first, thin=thin)
    if missing := rows.keys() - draws.elements().keys():
        raise KeyError(min(missing))
    document = _document(attributes, folder)
    fit = Fit(
        method=report["method"],
        converged=report["converged"],
        rows=rows,
        probabilities={text: _number(own) for text, own in report["probabilities"].items()},
        diagnostics=[
            _diagnostic(own, document.program.span.source) for own in report["diagnostics"]
        ],
        timings=report["timings"],
        seed=report["seed"],
        make_draws=lambda: draws,
        document=document,
        labels=Labels.from_text(attributes["labels"]) if "labels" in attributes else Labels(),
        data=data,
        observed=tuple(observed),
        saved_observations=Observations(**json.loads(attributes["observations"])),
    )
    for name, array in _arrays(groups.get("sample_stats", xr.Dataset())).items():
        fit.sampler_statistics[name] = array.to_numpy()
    if "log_likelihood" in groups:
        fit.log_likelihood = _draws(groups["log_likelihood"], data)
    if dic := report.get("dic"):
        fit.dic = Dic(_number(dic["mean_deviance"]), _number(dic["pd"]), dic["note"])
    if "ppc" in report:
        fit.predictive = _predictive(groups, data, report["ppc"])
    if "sensitivity" in report:
        responses = {
            element: Response(_number(own["prior"]), _number(own["likelihood"]), own.get("source"))
            for element, own in report["sensitivity"].items()
        }
        log_prior = _draws(groups.get("log_prior", xr.Dataset()), {})
        fit.power_scaling = Sensitivity(responses, log_prior)
    return fit


def _document(attributes: Mapping[Any, Any], folder: Path) -> Document:
    """With the source as it was saved. If it cannot be read again, the model has no statements."""
    source = Source(attributes["model_file"], attributes["model"])
    whole = Span(source, 0, len(source.text))
    document = Document(Program((), (), (), span=whole))
    with suppress(ModelError):
        if "program" in attributes:
            document = read_text(
                Source(source.name, attributes["program"]), folder, Reading("jags")
            )
        else:  # an early file has only the source, which may be a script and may name other files
            document = read_text(source, folder, Reading())
    described = json.loads(attributes.get("descriptions", "{}"))
    return Document(
        replace(document.program, span=whole),
        **{key: described.get(key, getattr(document, key)) for key in ("title", "labels", "about")},
    )


def _diagnostic(saved: Mapping[str, Any], model: Source) -> Diagnostic:
    """Of a file other than the model, only the place is known, and not the text."""
    span, line, column = None, saved["line"], saved["column"]
    if saved["file"] and 0 < line < limits.MODEL_BYTES and 0 < column < limits.MODEL_BYTES:
        is_model = PurePath(saved["file"]).name == model.name and line <= model.text.count("\n") + 1
        source = Source(saved["file"], model.text if is_model else "\n" * (line - 1) + " " * column)
        start = source.start_of(line) + column - 1
        span = Span(source, start, start + 1)
    return Diagnostic(saved["severity"], saved["code"], saved["message"], span, saved["hint"])


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _row(figures: dict[str, Any]) -> Row:
    names = ("mean", "sd", "ess_bulk", "ess_tail", "r_hat", "mode")
    return Row(
        **{name: _number(figures[name]) for name in names},
        quantiles=tuple(map(_number, figures["quantiles"].values())),
        distribution=figures["distribution"],
        nan_share=figures.get("nan_share", 0.0),
        infinite_share=figures.get("infinite_share", 0.0),
    )


def _predictive(
    groups: Mapping[str, xr.Dataset], data: Mapping[str, np.ndarray], saved: Mapping[str, Any]
) -> PredictiveCheck:
    replicates = _draws(groups["posterior_predictive"], data)
    censored = _draws(groups.get("completed_data", xr.Dataset()), data)
    imputed = {quantity.name: (quantity, own) for quantity, own in censored.by_quantity()}
    completed, columns = [], [replicates.values[..., :0]]
    for quantity in replicates.quantities:
        if quantity.name in imputed:
            completed.append(imputed[quantity.name][0])
            columns.append(imputed[quantity.name][1])
        elif saved[quantity.name]:
            values = data[quantity.name].ravel()[quantity.cells]
            completed.append(Quantity.of(quantity.name, values, quantity.shape, quantity.cells))
    statistics = {
        variable: {name: _statistic(figures) for name, figures in own.items()}
        for variable, own in saved.items()
    }
    return PredictiveCheck(
        replicates, Draws(completed, np.concatenate(columns, axis=2)), statistics
    )


def _statistic(figures: Mapping[str, float | None]) -> Statistic:
    keys = ("observed", "lower", "replicated", "upper", "p_value")
    observed, low, median, high, p_value = (_number(figures[key]) for key in keys)
    return Statistic(observed, (low, median, high), p_value)


def _arrays(group: xr.Dataset) -> dict[str, xr.DataArray]:
    return {
        str(array.attrs.get("name_in_model", name)): array
        for name, array in group.data_vars.items()
    }


def _draws(
    group: xr.Dataset, data: Mapping[str, np.ndarray], rows: Mapping[str, Row] | None = None
) -> Draws:
    """Of the elements in `rows`, or else of all but the gaps, in JAGS's order."""
    quantities, columns = [], []
    for name, array in _arrays(group).items():
        places = _places(array)
        if "shape_in_model" in array.attrs:
            shape = tuple(json.loads(array.attrs["shape_in_model"]))
        elif name in data:
            shape = data[name].shape if places.size else ()
        else:
            # An early file does not say where the array ends. One element more, which nothing
            # defines, keeps sum(x) from being taken over a part of x.
            shape = tuple((places.max(axis=1) + 1).tolist())
        order = np.lexsort(places) if shape else np.zeros(1, int)
        cells = np.ravel_multi_index(tuple(places[:, order] - 1), shape) if shape else order
        values = np.asarray(array, float).reshape(*array.shape[:2], -1)[..., order]
        quantity = Quantity(name, shape, cells, cells, np.full(cells.size, np.nan))
        kept = ~np.isnan(values).all(axis=(0, 1))
        kept = kept if rows is None else np.array([own in rows for own in quantity.labels])
        quantities.append(quantity[kept])
        columns.append(values[..., kept])
    return Draws(quantities, np.concatenate(columns, axis=2) if columns else np.zeros((0, 0, 0)))


def _places(array: xr.DataArray) -> np.ndarray:
    """The subscripts of its elements, with a row for each dimension."""
    subscripts = [array[dimension].to_numpy() for dimension in array.dims[2:]]
    if not subscripts:
        return np.ones((0, 1), int)
    if subscripts[0].dtype.kind in "OU":  # the names of elements that fill no box
        return np.array([json.loads(label[label.index("[") :]) for label in subscripts[0]]).T
    return np.array([grid.ravel() for grid in np.meshgrid(*subscripts, indexing="ij")])
