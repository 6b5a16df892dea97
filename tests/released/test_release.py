"""What release 4241716 offered keeps working. That release made the files in its folder."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import platelet

RELEASE = Path(__file__).parent / "4241716"


@pytest.mark.end_to_end
@pytest.mark.parametrize("part", ["library", "fitting_commands", "other_commands"])
def test_a_program_written_for_the_release_runs(part, tmp_path):
    folder = shutil.copytree(RELEASE, tmp_path / "work")
    command, environment = [sys.executable, "program.py", part], {**os.environ, "MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["exact", "sampled"])
def test_its_saved_fits_open_whole(name, cli, tmp_path):
    """The .json is what the release printed as it wrote the .nc."""
    path, printed = RELEASE / f"{name}.nc", json.loads((RELEASE / f"{name}.json").read_text())
    report = tmp_path / "report.html"
    shown = cli("show", path, "--json", "--report", report)
    assert shown.json == printed and shown.status == (0 if printed["converged"] else 3)
    assert '<div class="diagram"><svg' in report.read_text("utf-8")
    platelet.open(path).save(tmp_path / "again.nc")
    with xr.open_datatree(path) as old, xr.open_datatree(tmp_path / "again.nc") as new:
        assert list(new.children) == list(old.children)
        assert all(new[group].equals(old[group]) for group in old.children)
        for key in ("model", "model_file", "observations", "seed", "first_iteration", "thin"):
            assert new.attrs[key] == old.attrs[key]


def test_its_saved_fits_answer_new_questions(cli):
    fit = platelet.open(RELEASE / "sampled.nc")
    done = cli("show", RELEASE / "sampled.nc", "--prob", "rate[3] > 2 * rate[2]", "--json")
    expected = (fit["rate[3]"] > 2 * fit["rate[2]"]).mean()
    assert done.json["probabilities"]["rate[3] > 2 * rate[2]"] == expected
    np.testing.assert_allclose(fit["contrast[3,1]"], np.log(fit["rate[3]"] / fit["rate[1]"]))
    today = platelet.load(RELEASE / "plots.bug", RELEASE / "plots.csv").fit(seed=1, draws=500)
    criteria = platelet.compare({"then": fit, "now": today}).criteria()
    assert criteria.loc["then", "elpd_loo"] == pytest.approx(criteria.loc["now", "elpd_loo"], abs=1)


def test_its_spec_gives_what_it_gave():
    printed = json.loads((RELEASE / "exact.json").read_text())["summary"]
    table = platelet.load(RELEASE / "rates.yaml").fit().summary()
    assert list(table.index) == list(printed)
    for element, row in printed.items():
        assert table.loc[element, ["mean", "sd"]].tolist() == pytest.approx(
            [row["mean"], row["sd"]]
        )
