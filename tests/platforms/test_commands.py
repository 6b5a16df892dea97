"""Each way in, once, as a process of its own: the short set that runs on every platform."""

import csv
import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.end_to_end


def platelet(folder, *arguments, status=0):
    command = [sys.executable, "-m", "platelet", *arguments]
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=900
    )
    said = done.stderr.decode(errors="replace")
    assert done.returncode == status, said
    assert "Traceback" not in said
    return done.stdout.decode(errors="replace")


def test_a_mistake_is_found_on_its_line(folder):
    (folder / "bad.bug").write_bytes("model {\r\n  # μ\r\n  a ~ dnrom(0, 1)\r\n}\r\n".encode())
    (fault,) = json.loads(platelet(folder, "check", "bad.bug", "--json", status=1))["diagnostics"]
    assert (fault["line"], fault["column"]) == (3, 7)


def test_an_exact_answer(folder):
    assert "P(rho > 1) = 0.6503" in platelet(folder, "run", "model-b", "--prob", "rho > 1")


def test_a_sampled_answer_is_right_and_saved(folder):
    arguments = ("mean.bug", "--data", "y.csv", "--seed=1", "--json", "--out", "draws.csv")
    mu = json.loads(platelet(folder, "run", *arguments))["summary"]["mu"]
    assert (mu["mean"], mu["sd"]) == pytest.approx((3, 0.5), abs=0.05)
    with (folder / "draws.csv").open(newline="", encoding="utf-8") as file:
        draws = [float(row["mu"]) for row in csv.DictReader(file)]
    assert sum(draws) / len(draws) == pytest.approx(mu["mean"], abs=1e-4)


def test_a_fit_is_saved_for_arviz_and_plotted(folder):
    import h5netcdf

    arguments = ("mean.bug", "--data", "y.csv", "--seed=1", "--out", "é.nc", "--plot", "é.png")
    platelet(folder, "run", *arguments)
    with h5netcdf.File(folder / "é.nc") as saved:
        assert saved["posterior"]["mu"][...].mean() == pytest.approx(3, abs=0.05)
    assert (folder / "é.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("ending", "mark"), [("svg", b"<svg"), ("png", b"\x89PNG")])
def test_a_diagram_is_drawn(folder, ending, mark):
    platelet(folder, "graph", "growth.bug", "-o", f"é.{ending}")
    assert mark in (folder / f"é.{ending}").read_bytes()


def test_a_model_converted_to_yaml_gives_the_same_answer(folder):
    platelet(folder, "convert", "model-b.bug", "--to", "yaml", "-o", "é.yaml")
    assert "P(rho > 1) = 0.6503" in platelet(folder, "run", "é.yaml", "--prob", "rho > 1")


def test_a_batch_expands_its_own_pattern(folder):
    (folder / "y2.csv").write_bytes(b"y\n11\n12\n14\n15\n")
    platelet(folder, "batch", "mean.bug", "--each=y*.csv", "-o", "fits", "--workers=1", "--seed=1")
    with (folder / "fits" / "summary.csv").open(newline="", encoding="utf-8") as file:
        means = {row["dataset"]: float(row["mean"]) for row in csv.DictReader(file)}
    assert means == pytest.approx({"y.csv": 3, "y2.csv": 13}, abs=0.05)
