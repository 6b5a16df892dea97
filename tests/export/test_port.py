import os
import runpy
import shlex
from pathlib import Path

import pytest
from scipy import stats

SCRIPT = """library(R2jags)
m <- function() {
  for (i in 1:N) { y[i] ~ dnorm(mu.y, 4) }  # precision 4
  mu.y ~ dnorm(0, 0.25)
}
y <- c(1, 2, 4)
jags(list(y = y, N = length(y)), list(list(mu.y = 0), list(mu.y = 1)), "mu.y", m, n.chains = 2)
"""


@pytest.fixture(autouse=True)
def script(in_scratch_folder):
    Path("s.R").write_text(SCRIPT)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_folder_stands_alone(cli, monkeypatch):
    assert cli("port", "s.R", "-o", "a/b").status == 0
    Path("s.R").unlink()
    monkeypatch.chdir("a/b")
    names = {"README.md", "model.bug", "data.R", "inits1.R", "inits2.R", "model.svg", "model.py"}
    assert set(contents(".")) == names
    assert (
        "# precision 4" in Path("model.bug").read_text() and b"<svg" in contents(".")["model.svg"]
    )
    account = Path("README.md").read_text()
    assert "sigma=tau**-0.5" in account and "indexed from 0" in account
    command = next(line for line in account.splitlines() if line.startswith("platelet "))
    summary = cli(*shlex.split(command)[1:], "--json", "--seed", 1).json["summary"]
    assert summary["mu.y"]["mean"] == pytest.approx(28 / 12.25, abs=0.04)


@pytest.mark.end_to_end
def test_the_pymc_program_has_the_models_density(cli):
    cli("port", "s.R", "-o", "out")
    model = runpy.run_path("out/model.py")["build_model"]()
    expected = stats.norm.logpdf(1.5, 0, 2) + stats.norm.logpdf([1, 2, 4], 1.5, 0.5).sum()
    assert model.compile_logp(mode="FAST_COMPILE")({"mu.y": 1.5}) == pytest.approx(expected)


def test_nothing_is_overwritten_without_force(cli):
    Path("out").mkdir()
    Path("out/data.R").write_text("mine")
    Path("out/notes.txt").write_text("mine")
    refused = cli("port", "s.R", "-o", "out")
    assert refused.status == 2 and "--force" in refused.err
    assert contents("out") == {"data.R": b"mine", "notes.txt": b"mine"}
    assert cli("port", "s.R", "-o", "out", "--force").status == 0
    assert contents("out")["data.R"] != b"mine" and contents("out")["notes.txt"] == b"mine"


def test_an_input_is_never_overwritten(cli):
    Path("data.R").write_text("N <- 3")
    assert cli("port", "s.R", "--data", "data.R", "-o", ".", "--force").status == 2
    assert Path("data.R").read_text() == "N <- 3"


def test_computed_data_leave_no_folder(cli):
    Path("s.R").write_text(SCRIPT.replace("c(1, 2, 4)", "rnorm(3)"))
    assert cli("port", "s.R", "-o", "out").status == 1 and not Path("out").exists()


@pytest.mark.parametrize("folder", ["old", "new/deep"])
def test_a_failure_half_way_changes_nothing(cli, monkeypatch, folder):
    Path("old").mkdir()
    Path("old/model.bug").write_text("mine")
    move = os.replace

    def failing(source, target):
        if Path(target).name == "model.py":
            raise OSError(28, "No space left on device")
        move(source, target)

    monkeypatch.setattr(os, "replace", failing)
    assert "No space left" in cli("port", "s.R", "-o", folder, "--force").err
    assert contents("old") == {"model.bug": b"mine"} and not Path("new").exists()
