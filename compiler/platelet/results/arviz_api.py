"""The calls to ArviZ, whose versions 0.23 and 1 differ in names and in containers."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


def for_arviz(tree: xr.DataTree) -> Any:
    """ArviZ 1 works on the tree itself, and earlier versions on a class of their own."""
    return tree if _is_modern() else _arviz().InferenceData.from_datatree(tree)


def smoothed_loo(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """PSIS-LOO's estimate and Pareto k for each observation, from (chain, draw, observation)."""
    with _quietly():
        groups = _groups(posterior=log_likelihood, log_likelihood=log_likelihood)
        found = _arviz().loo(groups, pointwise=True, reff=efficiency)
    if _is_modern():
        return np.asarray(found.elpd_i), np.asarray(found.pareto_k)
    # Before version 1, the scale is one of the user's settings.
    scale = {"log": 1, "negative_log": -1, "deviance": -2}[found["scale"]]
    return np.asarray(found["loo_i"]) / scale, np.asarray(found["pareto_k"])


def power_scaling(draws: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """How much each column of (chain, draw, column) moves when that density gets a power."""
    with _quietly():
        # The sums are the same for a likelihood, which differs only in the name of its group.
        groups = _groups(posterior=draws, log_prior=log_density[..., None])
        found = _arviz().psense(groups) if _is_modern() else _arviz().psens(groups)
    return np.asarray(found["x"] if hasattr(found, "data_vars") else found, float)


def _groups(**arrays: np.ndarray) -> Any:
    import xarray as xr

    def group(values: np.ndarray) -> xr.Dataset:
        bare = xr.Dataset({"x": (("chain", "draw", "column"), values)})
        return bare.assign_coords({name: np.arange(size) for name, size in bare.sizes.items()})

    return for_arviz(xr.DataTree.from_dict({name: group(own) for name, own in arrays.items()}))


def _is_modern() -> bool:
    from importlib.metadata import version  # slow to import, and every fit loads this module

    return int(version("arviz").split(".")[0]) >= 1


def _arviz() -> ModuleType:
    if _is_modern():
        return import_module("arviz_stats")  # the part of ArviZ 1 that loads no plotting library
    with _quietly():
        try:
            return import_module("arviz")
        except OSError:
            # On import, 0.23 notes the date in the user's cache folder, which may be read-only.
            from tempfile import TemporaryDirectory
            from unittest.mock import patch

            with (
                TemporaryDirectory() as spare,
                patch("platformdirs.user_cache_dir", return_value=spare),
            ):
                return import_module("arviz")


@contextmanager
def _quietly() -> Iterator[None]:
    """What ArviZ would warn of, the callers say in their own messages."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield
