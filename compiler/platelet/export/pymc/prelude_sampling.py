# mypy: ignore-errors
"""Helpers for running a script, to be copied into it when it needs them. Never imported."""

from importlib.util import find_spec

import numpy as np
import pymc as pm


def check_start(model, initvals=None):
    """Stop with a message if there is no density to start from; nutpie would crash."""
    point = pm.initial_point.make_initial_point_fn(model=model, overrides=initvals)(0)
    model.check_start_vals(point, mode="FAST_COMPILE")


def nudged(model, initvals=None):
    """The start, moved by a hair: nutpie refuses a point at which a slope is exactly zero."""
    point = pm.initial_point.make_initial_point_fn(model=model, overrides=initvals)(0)
    rng = np.random.default_rng(0)
    return {name: x + 1e-6 * rng.normal(size=x.shape) for name, x in point.items()}


def nuts_options(jitter=True, adaptation="diag"):
    """For pm.sample, which runs nutpie from PyMC 6 on if that is installed, and else its own NUTS.

    Jitter moves each start by up to 1, which is far outside a narrow posterior.
    Correlated unknowns need the adaptation "low_rank" or, if they are many, "draw_diag".
    """
    if int(pm.__version__.split(".")[0]) < 6 or not find_spec("nutpie"):
        init = "adapt_full" if adaptation == "low_rank" else "adapt_diag"
        return {"init": "jitter+" * jitter + init}
    return {
        "compile_kwargs": {} if jitter else {"jitter_rvs": set()},
        "nuts": {"adaptation": adaptation},
    }


def check_bound(draws, name, bound):
    """A sum was cut at this bound, which is harmless only if the posterior stays well below it."""
    if (most := np.nanmax(draws)) > 0.9 * bound:
        raise ValueError(f"a count reached {most:.0f}: sample again with {name} above {bound}")
