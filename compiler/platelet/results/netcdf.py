"""A fit in ArviZ's layout, in memory and as a netCDF file."""

from __future__ import annotations

import io
import json
import os
import platform
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from platelet.files import replacing
from platelet.language.jags.formatting import program_text
from platelet.results.draws import Draws
from platelet.results.posterior import Posterior
from platelet.results.text_files import AXES, free_name, saved_names
from platelet.version import __version__

FORMAT_VERSION = 1
_RECORDED_PACKAGES = ("numpy", "scipy", "llvmlite", "pymc", "nutpie", "xarray")


def as_tree(fit: Posterior, labelled: bool = False) -> xr.DataTree:
    """`labelled` puts the labels in the place of the subscripts that they stand for."""
    layout = _Layout(fit)
    groups = {"posterior": layout.of_draws(fit.draws)}
    if fit.log_likelihood:
        # One NaN would spoil every information criterion.
        groups["log_likelihood"] = layout.of_draws(fit.log_likelihood, with_gaps=False)
    if check := fit.predictive:
        groups["posterior_predictive"] = layout.of_draws(check.replicates, like_the_data=True)
        censored = [quantity for quantity in check.completed.quantities if quantity.varies.any()]
        completed = Draws(censored, check.completed.values)
        groups["completed_data"] = layout.of_draws(completed, like_the_data=True)
    if fit.power_scaling:
        groups["log_prior"] = layout.of_draws(fit.power_scaling.log_prior)
    if fit.sampler_statistics:
        statistics = {name: (AXES, values) for name, values in fit.sampler_statistics.items()}
        groups["sample_stats"] = xr.Dataset(statistics, _axes(fit.draws))
    groups["observed_data"] = layout.of_data(name for name in fit.data if name in fit.observed)
    groups["constant_data"] = layout.of_data(name for name in fit.data if name not in fit.observed)
    if fit.predictive:
        _prepare_for_plots(groups["posterior_predictive"], groups["observed_data"])
    made_by = {"inference_library": "platelet", "inference_library_version": __version__}
    arrange = _indexed_by_labels if labelled else _with_labels_apart
    kept = {
        name: arrange(own).assign_attrs(made_by) for name, own in groups.items() if own.data_vars
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=made_by | _attributes(fit)), **kept})


def _prepare_for_plots(replicates: xr.Dataset, observed: xr.Dataset) -> None:
    """ArviZ's predictive plots know counts by their type, and need a dimension to run along."""
    for name in [name for name in replicates.data_vars if name in observed]:
        pair = [replicates[name], observed[name]]
        if all(((own == own.round()) & (abs(own) < 2**53)).all() for own in pair):
            pair = [own.astype(np.int64) for own in pair]
        if not observed[name].ndim:
            dimension = free_name(f"{name}_dim_0", [*map(str, replicates.variables)])
            pair = [own.expand_dims({dimension: [1]}, axis=-1) for own in pair]
        replicates[name], observed[name] = pair


def _with_labels_apart(group: xr.Dataset) -> xr.Dataset:
    """Each list of labels along a dimension of its own.

    ArviZ 1 cannot summarise a group in which only some of the arrays have a second coordinate.
    """
    labels = {name: own.to_numpy() for name, own in group.coords.items() if name not in group.dims}
    return group.drop_vars(list(labels)).assign_coords(labels)


def _indexed_by_labels(group: xr.Dataset) -> xr.Dataset:
    labels = {name: own for name, own in group.coords.items() if name not in group.dims}
    indexes = {own.dims[0]: own.to_numpy() for own in labels.values()}
    return group.drop_vars(list(labels)).assign_coords(indexes)


def as_arrays(fit: Posterior, draws: Draws) -> dict[str, xr.DataArray]:
    return {str(name): own for name, own in _Layout(fit).of_draws(draws).data_vars.items()}


def write_netcdf(fit: Posterior, path: str | os.PathLike[str]) -> None:
    # HDF5 does not recover from a full disk, so it writes to memory, and Python to the disk.
    content = io.BytesIO()
    as_tree(fit).to_netcdf(content, engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(content.getbuffer())


def _attributes(fit: Posterior) -> dict[str, Any]:
    versions = {"platelet": __version__, "python": platform.python_version()}
    for package in _RECORDED_PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    attributes = {
        "platelet_format": FORMAT_VERSION,
        "method": fit.method,
        "converged": int(fit.converged),
        "seed": fit.seed if fit.seed < 2**63 else str(fit.seed),
        "first_iteration": fit.draws.first_iteration,
        "thin": fit.draws.thin,
        "versions": json.dumps(versions),
        "report": json.dumps(fit.as_json()),
    }
    if document := fit.document:
        source = document.program.span.source
        words = {
            "title": document.title,
            "labels": {**document.labels},
            "about": {**document.about},
        }
        attributes |= {
            "model": _storable(source.text),
            "model_file": _storable(PurePath(source.name).name),
            "program": _storable(program_text(document.program)),
            "descriptions": json.dumps(words),
            "labels": fit.labels.as_text(),
        }
    if observations := fit.observations:
        attributes["observations"] = json.dumps(asdict(observations))
    return attributes


def _storable(text: str) -> str:
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def _axes(draws: Draws) -> dict[str, np.ndarray]:
    return {
        axis: np.arange(1, size + 1) for axis, size in zip(AXES, draws.values.shape, strict=False)
    }


class _Layout:
    """Gives the arrays of one fit their names, dimensions and coordinates."""

    def __init__(self, fit: Posterior) -> None:
        self.fit = fit
        monitored = (quantity.name for quantity in fit.draws.quantities)
        self.names = saved_names([*fit.labels.variables, *fit.data, *monitored])

    def of_draws(
        self, draws: Draws, with_gaps: bool = True, like_the_data: bool = False
    ) -> xr.Dataset:
        """`like_the_data` spans the whole array, as `observed_data` does, if most of it is used."""
        arrays = {}
        for quantity, varying in draws.by_quantity():
            name, shape, cells = quantity.name, quantity.shape, quantity.cells
            values, size = quantity.filled(varying), int(np.prod(shape))
            if like_the_data and size <= 2 * cells.size:
                coordinates, places = self._box(name, shape, np.arange(size))[0], cells
            else:
                coordinates, places = self._box(name, shape, cells)
            sizes = [len(subscripts) for subscripts in coordinates.values()]
            if with_gaps or cells.size == np.prod(sizes):
                whole = np.full((*values.shape[:2], int(np.prod(sizes))), np.nan)
                whole[..., places] = values
                values = whole.reshape(*values.shape[:2], *sizes)
                array = self._array(name, values, coordinates, _axes(draws))
            else:
                elements = {self._free(name, "element"): np.array(quantity.labels, object)}
                array = self._array(name, values, {}, _axes(draws) | elements)
            arrays[self.names[name]] = array.assign_attrs(
                {"shape_in_model": json.dumps(list(map(int, shape)))} if size > 1 else {}
            )
        return xr.Dataset(arrays)

    def of_data(self, names: Iterable[str]) -> xr.Dataset:
        arrays = {}
        for name in names:
            values = self.fit.data[name]
            coordinates, _ = self._box(name, values.shape, np.arange(values.size))
            values = values.reshape(values.shape if coordinates else ())
            arrays[self.names[name]] = self._array(name, values, coordinates, {})
        return xr.Dataset(arrays)

    def _free(self, name: str, ending: str) -> str:
        return free_name(f"{self.names[name]}_{ending}", self.names.values())

    def _box(
        self, name: str, shape: tuple[int, ...], cells: np.ndarray
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The subscripts that occur in each dimension, and the cells' places in their box."""
        if np.prod(shape) == 1:
            return {}, np.zeros(1, int)
        found = [np.unique(index, return_inverse=True) for index in np.unravel_index(cells, shape)]
        coordinates = {self._free(name, f"dim_{k}"): used + 1 for k, (used, _) in enumerate(found)}
        sizes = [len(used) for used, _ in found]
        return coordinates, np.asarray(np.ravel_multi_index([place for _, place in found], sizes))

    def _array(
        self,
        name: str,
        values: np.ndarray,
        subscripts: dict[str, np.ndarray],
        leading: dict[str, np.ndarray],
    ) -> xr.DataArray:
        """A dimension with labels keeps its numbers, and has the labels as a second coordinate."""
        labels, dimensions = self.fit.labels, leading | subscripts
        coordinates: dict[str, Any] = dict(dimensions)
        for k, (dimension, used) in enumerate(subscripts.items()):
            if labels.along(name, k):
                words = [_storable(labels.word(name, k, subscript)) for subscript in used.tolist()]
                coordinates[self._free(name, f"label_{k}")] = dimension, np.array(words, object)
        attributes = {"name_in_model": name} if name in AXES else {}
        return xr.DataArray(values, coordinates, list(dimensions), attrs=attributes)
