"""The command line: a thin shell over the Python interface, with one module for each command."""

from __future__ import annotations

import gc
import json
import os
import sys
from typing import NoReturn

from platelet.cli.messages import tell
from platelet.diagnostics import Diagnostic, error

_INTERRUPTED, _CLOSED_PIPE = 130, 141


def main() -> NoReturn:
    # The chains have the cores. Idle BLAS threads would spin against them, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(500_000)  # imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        # A label that the terminal cannot show is no reason to fail.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _run()
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        status = _CLOSED_PIPE
    except MemoryError:
        status = _fail(
            error("out-of-memory", "there is not enough memory for this model and its data")
        )
    except OSError as problem:
        status = _fail(error("system", str(problem)))
    except Exception as problem:
        if os.environ.get("PLATELET_DEBUG"):
            raise
        message = f"platelet failed, through no fault of the model: {problem!r}"
        status = _fail(
            error(
                "internal",
                message,
                hint="run again with PLATELET_DEBUG=1, and report what it prints",
            )
        )
    gc.freeze()  # spares the collector a last walk over everything
    sys.exit(status)


def _run() -> int:
    import typer

    from platelet.cli.app import application
    from platelet.cli.common import WRONG_CALL

    app = application(sys.argv[1] if len(sys.argv) > 1 else None)
    try:
        return int(app(prog_name="platelet", standalone_mode=False) or 0)
    except SystemExit as leaving:
        if isinstance(leaving.__context__, BrokenPipeError):  # which Typer turns into status 1
            raise leaving.__context__ from None
        raise
    except typer.Abort:
        return _INTERRUPTED
    except Exception as problem:
        # Typer's usage errors have had several homes; all of them can show themselves.
        if not (hasattr(problem, "show") and hasattr(problem, "format_message")):
            raise
        problem.show()
        _print_json(error("usage", problem.format_message()))
        return WRONG_CALL


def _fail(fault: Diagnostic) -> int:
    tell([fault])
    try:
        _print_json(fault)
        sys.stdout.flush()
    except OSError:
        _discard_output()
    return 1


def _print_json(fault: Diagnostic) -> None:
    if "--json" in sys.argv:
        print(json.dumps({"diagnostics": [fault.as_json()]}))


def _discard_output() -> None:
    """Or Python would try to flush it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
