"""nutpie has no wheel for Windows on ARM."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.end_to_end
# In a process of its own, since PyMC looks for nutpie as it is imported.
PROGRAM = """
import sys
sys.modules["nutpie"] = None
from platelet.cli import main
main()
"""


def test_pymcs_own_nuts_takes_its_place(tmp_path):
    (tmp_path / "m.bug").write_text("model { mu ~ dnorm(0, 1)  y ~ dnorm(mu, 3) }")
    options = ["--set=y=4", "--engine=pymc", "--method=mcmc", "--chains=1", "--seed=1", "--json"]
    command = [sys.executable, "-c", PROGRAM, "run", "m.bug", *options]
    report = json.loads(subprocess.check_output(command, cwd=tmp_path))
    mu = report["summary"]["mu"]
    assert (mu["mean"], mu["sd"]) == pytest.approx((3, 0.5), abs=0.06)
    assert any("PyMC's own NUTS" in said["message"] for said in report["diagnostics"])
