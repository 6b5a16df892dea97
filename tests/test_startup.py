"""What the small commands may import, since imports are most of their time.

If this fails, move the new import into the function that needs it. Widen a list only if
benchmarks/startup.py still meets its aims.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
GROWTH = ["growth.bug", "--data", "growth-data.R"]
# The libraries come first, so that what they import themselves is not held against the command.
PROGRAM = """
import json, sys
import {libraries}
def command(option: int = 0): pass
app = typer.Typer()
app.command()(command)
app([], standalone_mode=False)
before = set(sys.modules)
from platelet.cli import main
try:
    main()
finally:
    print(json.dumps([sorted(before), sorted(set(sys.modules) - before)]))
"""

TO_CHECK = ["lark", "numpy", "platformdirs", "typer"]
TO_SOLVE = [*TO_CHECK, "scipy.special", "yaml"]
TO_SAMPLE = [*TO_CHECK, "llvmlite.binding", "llvmlite.ir"]
# Parts of platelet, and slow parts of the standard library.
NEVER = [
    *("platelet.batch", "platelet.diagram", "platelet.editor", "platelet.export"),
    *("platelet.reading.r", "platelet.reading.cmd_script", "platelet.data.workbook"),
    *("platelet.results.netcdf", "platelet.results.page", "platelet.results.plots"),
    *("asyncio", "http", "multiprocessing", "xml"),
]
NOT_TO_SAMPLE = [*NEVER, "platelet.inference.exact.conjugate", "platelet.data.delimited"]
NOT_TO_SOLVE = [*NEVER, "platelet.inference.sampling", "platelet.circuit.jit.library"]
NOT_TO_CHECK = [*NOT_TO_SOLVE, "platelet.inference", "platelet.cli.run", "platelet.results.fit"]


def within(module, packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize(
    ("arguments", "libraries", "barred"),
    [
        pytest.param(["check", *GROWTH], TO_CHECK, NOT_TO_CHECK, id="check"),
        pytest.param(["run", "model-b", "--prob=rho > 1"], TO_SOLVE, NOT_TO_SOLVE, id="exact"),
        pytest.param(["run", *GROWTH, "--seed=1"], TO_SAMPLE, NOT_TO_SAMPLE, id="sampled"),
    ],
)
def test_a_command_imports_only_what_it_needs(arguments, libraries, barred):
    program = PROGRAM.format(libraries=", ".join(libraries))
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], cwd=EXAMPLES)
    before, loaded = json.loads(printed.splitlines()[-1])
    assert "platelet.analysis" in loaded
    begun = {name.partition(".")[0] for name in before} - {"scipy"}  # each part of it is slow
    allowed = ["platelet", *libraries, *begun, *sys.stdlib_module_names]
    # Names with a leading underscore are the private helpers of compiled modules.
    public = [name for name in loaded if not name.startswith(("_", "cython_runtime"))]
    assert [name for name in public if within(name, barred) or not within(name, allowed)] == []
