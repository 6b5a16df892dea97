"""The command line: a thin shell over the Python interface, with one module for each command."""

from __future__ import annotations

import os


def main() -> None:
    # The chains have the cores. Idle BLAS threads would spin against them, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from platelet.cli.app import app

    app(prog_name="platelet")
