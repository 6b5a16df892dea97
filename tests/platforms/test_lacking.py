"""A system that lacks something stops only what needs it, and says why."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("folder")
SAMPLED = ("run", "mean.bug", "--data", "y.csv", "--seed=1")
UNSUPPORTED = 77

# What systemd's MemoryDenyWriteExecute does: prctl(PR_SET_MDWE, PR_MDWE_REFUSE_EXEC_GAIN).
NO_EXECUTABLE_MEMORY = f"""
import ctypes, sys
if sys.platform != "linux" or ctypes.CDLL(None).prctl(65, *map(ctypes.c_ulong, (1, 0, 0, 0))):
    sys.exit({UNSUPPORTED})
"""
NO_NONCENTRAL_T = """
import scipy.special.cython_special
del scipy.special.nctdtr
exported = scipy.special.cython_special.__pyx_capi__
for name in [name for name in exported if name.endswith("nctdtr")]:
    del exported[name]
"""


def platelet(prelude, *arguments):
    program = f"{prelude}\nfrom platelet.cli import main\nmain()"
    command = [sys.executable, "-c", program, *arguments, "--json"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=900)
    if done.returncode == UNSUPPORTED:
        pytest.skip("needs Linux 6.3")
    assert done.returncode in (0, 1), done.stderr.decode(errors="replace")
    return json.loads(done.stdout)


def the_error(report):
    (fault,) = (d for d in report["diagnostics"] if d["severity"] == "error")
    return fault


def test_without_executable_memory_a_fit_names_the_cause_and_the_way_out():
    fault = the_error(platelet(NO_EXECUTABLE_MEMORY, *SAMPLED))
    assert fault["code"] == "no-executable-memory"
    assert "MemoryDenyWriteExecute" in fault["hint"]


def test_without_executable_memory_checks_and_exact_answers_work():
    assert not platelet(NO_EXECUTABLE_MEMORY, "check", "mean.bug", "--data=y.csv")["diagnostics"]
    report = platelet(NO_EXECUTABLE_MEMORY, "run", "model-b", "--prob", "rho > 1")
    assert report["probabilities"]["rho > 1"] == pytest.approx(0.6503, abs=1e-4)


def test_a_missing_special_function_leaves_other_models_alone():
    assert platelet(NO_NONCENTRAL_T, *SAMPLED)["summary"]["mu"]["mean"] == pytest.approx(
        3, abs=0.05
    )


def test_a_missing_special_function_is_named_by_the_model_that_needs_it(folder):
    (folder / "t.bug").write_text("model { m ~ dnorm(0, 1)  y ~ dbern(pnt(1, m, 1, 4)) }")
    fault = the_error(platelet(NO_NONCENTRAL_T, "run", "t.bug", "--set=y=1"))
    assert "needs the function nctdtr" in fault["message"]
