"""A bound network as a PyMC program. The program that is printed is the one that runs."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from platelet.diagnostics import Diagnostic

if TYPE_CHECKING:
    import pymc as pm

    from platelet.export.pymc.literal.program import Program
    from platelet.network.bound import Network

__all__ = ["Export", "build_model", "export"]

DATA_FILE = "data.npz"


@dataclass(frozen=True)
class Export:
    source: str
    data: bytes | None  # an .npz file that the script expects beside itself
    notes: list[Diagnostic]  # each convention that changed


def export(network: Network, data_file: str | None = None) -> Export:
    """A script that stands alone. Large data go into `data_file`, if a name is given.

    Raises `ModelError` for what cannot be exported.
    """
    from platelet.export.pymc.literal.program import lower

    program = lower(network, data_file)
    return Export(program.source, program.data, program.notes)


def build_model(network: Network) -> pm.Model:
    """The model that the exported script builds."""
    from platelet.export.pymc.literal.program import lower

    return builder(lower(network, DATA_FILE))()


def builder(program: Program) -> Callable[..., pm.Model]:
    """Run a program that was lowered for `DATA_FILE`, and return its build_model."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if program.data is not None:
            Path(folder, DATA_FILE).write_bytes(program.data)
        names = {"__name__": "pymc_export", "__file__": str(Path(folder, "model.py"))}
        exec(compile(program.source, "<pymc export>", "exec"), names)
    return names["build_model"]  # type: ignore[return-value]
