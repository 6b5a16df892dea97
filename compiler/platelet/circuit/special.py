"""SciPy's special functions, each looked up at its first call: `special.gammaln(x)`.

Importing them takes a third of the start-up, and most checks, diagrams and normal models call none.
One that this SciPy lacks stops only the models that need it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from platelet.diagnostics import ModelError, error


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_"):
        raise AttributeError(name)
    return partial(call, name)


def call(name: str, *arguments: Any, **options: Any) -> Any:
    return _function(name)(*arguments, **options)


def gammaln(x: Any) -> Any:
    """One modest number, as in the constant of a gamma prior, does not wait for SciPy."""
    x = np.asarray(x)
    if x.size == 1 and 0 < x.item() < 100:  # where the two agree to 1e-13
        return np.full(x.shape, math.lgamma(x.item()))[()]
    return call("gammaln", x)


@cache
def _function(name: str) -> Callable[..., Any]:
    import scipy.special

    if not hasattr(scipy.special, name):
        message = f"this model needs the function {name}, which SciPy {scipy.__version__} lacks"
        hint = "install another release of SciPy, as with: pip install --upgrade scipy"
        raise ModelError(error("unsupported", message, hint=hint))
    return getattr(scipy.special, name)
