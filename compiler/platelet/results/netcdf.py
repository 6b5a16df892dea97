"""A fit in ArviZ's layout, in memory and as a netCDF file."""

from __future__ import annotations

import io
import json
import os
import platform
from collections.abc import Collection, Mapping
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from platelet.files import replacing
from platelet.network.bound import Network
from platelet.results.draws import Draws
from platelet.results.observations import observations
from platelet.results.text_files import AXES, free_name, saved_names
from platelet.version import __version__

if TYPE_CHECKING:
    from platelet.results.fit import Fit

FORMAT_VERSION = 1
_RECORDED_PACKAGES = ("numpy", "scipy", "llvmlite", "pymc", "nutpie", "xarray")


def as_tree(fit: Fit) -> xr.DataTree:
    variables = fit.network.variables if fit.network else {}
    names = saved_names([*variables, *(quantity.name for quantity in fit.draws.quantities)])
    groups = {"posterior": _of_draws(fit.draws, names, with_gaps=True)}
    if fit.log_likelihood:
        # One NaN would spoil every information criterion.
        groups["log_likelihood"] = _of_draws(fit.log_likelihood, names, with_gaps=False)
    if fit.sampler_statistics:
        statistics = {name: (AXES, values) for name, values in fit.sampler_statistics.items()}
        groups["sample_stats"] = xr.Dataset(statistics, _axes(fit.draws))
    if fit.network:
        groups |= _of_data(fit.network, names)
    made_by = {"inference_library": "platelet", "inference_library_version": __version__}
    kept = {name: group.assign_attrs(made_by) for name, group in groups.items() if group.data_vars}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=made_by | _account(fit)), **kept})


def for_arviz(tree: xr.DataTree) -> Any:
    """ArviZ 1 works on the tree itself, and earlier versions on a class of their own."""
    if int(version("arviz").split(".")[0]) >= 1:
        return tree
    import arviz

    return arviz.InferenceData.from_datatree(tree)


def write_netcdf(fit: Fit, path: str | os.PathLike[str]) -> None:
    # HDF5 does not recover from a full disk, so it writes to memory, and Python to the disk.
    content = io.BytesIO()
    as_tree(fit).to_netcdf(content, engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(content.getbuffer())


def _account(fit: Fit) -> dict[str, Any]:
    versions = {"platelet": __version__, "python": platform.python_version()}
    for package in _RECORDED_PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    account = {
        "platelet_format": FORMAT_VERSION,
        "method": fit.method,
        "converged": int(fit.converged),
        "seed": fit.seed if fit.seed < 2**63 else str(fit.seed),
        "first_iteration": fit.draws.first_iteration,
        "thin": fit.draws.thin,
        "versions": json.dumps(versions),
        "report": json.dumps(fit.as_json()),
    }
    if fit.document:
        source = fit.document.program.span.source
        account |= {"model": _storable(source.text)}
        account |= {"model_file": _storable(PurePath(source.name).name)}
    if fit.network:
        account["observations"] = json.dumps(asdict(observations(fit.network, fit.log_likelihood)))
    return account


def _storable(text: str) -> str:
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def _axes(draws: Draws) -> dict[str, np.ndarray]:
    return {
        axis: np.arange(1, size + 1) for axis, size in zip(AXES, draws.values.shape, strict=False)
    }


def _of_draws(draws: Draws, names: Mapping[str, str], with_gaps: bool) -> xr.Dataset:
    arrays = {}
    for quantity, varying in draws.by_quantity():
        name, shape, cells = names[quantity.name], quantity.shape, quantity.cells
        values = np.empty((*varying.shape[:2], cells.size))
        values[...] = quantity.fixed
        values[..., quantity.varies] = varying
        coordinates, places = _box(name, shape, cells, names.values())
        sizes = [len(subscripts) for subscripts in coordinates.values()]
        if with_gaps or cells.size == np.prod(sizes):
            whole = np.full((*values.shape[:2], int(np.prod(sizes))), np.nan)
            whole[..., places] = values
            values = whole.reshape(*values.shape[:2], *sizes)
        else:
            dimension = free_name(f"{name}_element", names.values())
            coordinates = {dimension: np.array(quantity.labels, object)}
        arrays[name] = _array(quantity.name, values, _axes(draws) | coordinates)
    return xr.Dataset(arrays)


def _box(
    name: str, shape: tuple[int, ...], cells: np.ndarray, taken: Collection[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The subscripts that occur in each dimension, and the cells' places in the box they span."""
    if np.prod(shape) == 1:
        return {}, np.zeros(1, int)
    found = [np.unique(index, return_inverse=True) for index in np.unravel_index(cells, shape)]
    coordinates = {
        free_name(f"{name}_dim_{k}", taken): used + 1 for k, (used, _) in enumerate(found)
    }
    sizes = [len(used) for used, _ in found]
    return coordinates, np.asarray(np.ravel_multi_index([place for _, place in found], sizes))


def _array(name: str, values: np.ndarray, coordinates: Mapping[str, np.ndarray]) -> xr.DataArray:
    attributes = {"name_in_model": name} if name in AXES else {}
    return xr.DataArray(values, dict(coordinates), list(coordinates), attrs=attributes)


def _of_data(network: Network, names: Mapping[str, str]) -> dict[str, xr.Dataset]:
    observed = {term.variable.name for term in network.terms if term.observed}
    groups: dict[str, dict[str, xr.DataArray]] = {"observed_data": {}, "constant_data": {}}
    for name, variable in network.variables.items():
        if variable.given.any():
            coordinates, _ = _box(
                names[name], variable.shape, np.arange(variable.size), names.values()
            )
            values = np.where(variable.given, variable.values, np.nan)
            values = values.reshape(variable.shape if coordinates else ())
            group = groups["observed_data" if name in observed else "constant_data"]
            group[names[name]] = _array(name, values, coordinates)
    return {name: xr.Dataset(arrays) for name, arrays in groups.items()}
