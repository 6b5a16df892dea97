"""What release 4241716 offered keeps working. That release made the files in its folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RELEASE = Path(__file__).parent / "4241716"


@pytest.mark.end_to_end
@pytest.mark.parametrize("part", ["library", "fitting_commands", "other_commands"])
def test_a_program_written_for_the_release_runs(part, tmp_path):
    folder = shutil.copytree(RELEASE, tmp_path / "work")
    command, environment = [sys.executable, "program.py", part], {**os.environ, "MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
