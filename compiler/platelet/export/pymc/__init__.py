"""A model as a PyMC program. The program that is printed is the one that runs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from platelet.diagnostics import Diagnostic, ModelError

if TYPE_CHECKING:
    import numpy as np
    import pymc as pm

    from platelet.language.tree import Program
    from platelet.network.bound import Network

__all__ = ["Export", "build_model", "export", "variable_parts"]


@dataclass(frozen=True)
class Export:
    source: str
    data: bytes | None  # an .npz file that the script expects beside itself
    notes: list[Diagnostic]  # each convention that changed


def export(
    model: Network | Program,
    data_file: str | None = None,
    rewrite: bool = True,
    observed: Collection[str] | None = None,
) -> Export:
    """A script that stands alone. Large data go into `data_file`, if a name is given.

    For a program without data, `observed` names the random variables that will have some.
    Raises `ModelError` for what cannot be exported.
    """
    from platelet.export.pymc.outline.observations import likely_observed, require_random
    from platelet.export.pymc.program import lower
    from platelet.language.tree import Program

    if observed is None:
        observed = likely_observed(model) if isinstance(model, Program) else ()
    elif isinstance(model, Program):
        require_random(model, observed)
    program = lower(model, data_file, rewrite, observed)
    return Export(program.source, program.data, program.notes)


def build_model(network: Network, rewrite: bool = False) -> pm.Model:
    """The model that the exported script builds, starting where the script would start it."""
    from platelet.export.pymc.program import DATA_FILE, lower

    program = lower(network, DATA_FILE, rewrite)
    model = program.run()["build_model"]()
    for label, values in program.plan.initvals.items():
        model.set_initval(model[label], values.astype(model[label].dtype))
    model.rvs_to_initial_values = _InitialValues(model.rvs_to_initial_values)
    return model


class _InitialValues(dict):
    """A model object has no call of pm.sample to hand its starting values to, so it holds them.

    pm.compute_log_likelihood refuses a model in which it sees any, though it uses none.
    """

    def values(self) -> tuple[()]:  # type: ignore[override]
        return ()


def variable_parts(network: Network) -> dict[str, tuple[str, np.ndarray]]:
    """The free variables of `build_model(network)` that are parts of arrays, with their cells."""
    from platelet.export.pymc.program import literal_parts

    try:
        parts = literal_parts(network)
    except ModelError:
        return {}  # there is no such model
    return {label: part for label, part in parts.items() if label != part[0]}
