"""SciPy's special functions, each looked up at its first call: `special.gammaln(x)`.

Importing them takes a third of the start-up, and most checks and diagrams call none. One that this
SciPy lacks stops only the models that need it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from platelet.diagnostics import ModelError, error


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_"):
        raise AttributeError(name)
    return partial(call, name)


def call(name: str, *arguments: Any) -> Any:
    return _function(name)(*arguments)


@cache
def _function(name: str) -> Callable[..., Any]:
    import scipy.special

    if not hasattr(scipy.special, name):
        message = f"this model needs the function {name}, which SciPy {scipy.__version__} lacks"
        hint = "install another release of SciPy, as with: pip install --upgrade scipy"
        raise ModelError(error("unsupported", message, hint=hint))
    return getattr(scipy.special, name)
