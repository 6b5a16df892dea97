"""A compiler for Bayesian models written in the JAGS language or in YAML."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from platelet.version import __version__

if TYPE_CHECKING:
    from platelet.diagnostics import Diagnostic, ModelError
    from platelet.model import Model, load, parse
    from platelet.results.comparison import Comparison, compare
    from platelet.results.fit import Fit
    from platelet.results.saved import open

__all__ = [
    "Comparison", "Diagnostic", "Fit", "Model", "ModelError", "__version__", "compare", "load",
    "open", "parse",
]  # fmt: skip

# Imported on first use, so that `platelet --help` and `platelet fmt` do not wait for NumPy.
_HOMES = {
    "Comparison": "results.comparison",
    "Diagnostic": "diagnostics",
    "Fit": "results.fit",
    "Model": "model",
    "ModelError": "diagnostics",
    "compare": "results.comparison",
    "load": "model",
    "open": "results.saved",
    "parse": "model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'platelet' has no attribute {name!r}")
    return getattr(import_module(f"platelet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
