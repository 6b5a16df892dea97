"""Outputs that cannot be written are noticed before sampling, and later ones cost no draws."""

import csv
import errno
import os
import re
import sys
import tempfile
from pathlib import Path

import pytest

from platelet.analysis import Analysis

pytestmark = pytest.mark.usefixtures("folder")
RUN = ("run", "mean.bug", "--data", "y.csv", "--seed=1", "--json")
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")


def mean_in(path):
    with open(path, newline="", encoding="utf-8") as file:
        draws = [float(row["mu"]) for row in csv.DictReader(file)]
    return sum(draws) / len(draws)


def rescued(done):
    (fault,) = (d for d in done.json["diagnostics"] if d["code"] == "not-written")
    assert done.status == 1
    return re.search(r"It is saved as (.*) instead", fault["message"])[1]


@pytest.fixture
def while_sampling(monkeypatch):
    """Arrange for something to happen between the check of the outputs and their writing."""

    def arrange(happen):
        fit = Analysis.fit
        monkeypatch.setattr(Analysis, "fit", lambda *own: (happen(), fit(*own))[1])

    return arrange


def refuse_new_files(monkeypatch, folder):
    """As an access list does on Windows, where `os.access` still calls the folder writable."""
    tries = []

    def refusing(real):
        def call(path, *others, **options):
            if Path(path).resolve().parent != folder.resolve():
                return real(path, *others, **options)
            tries.append(path)
            assert len(tries) < 20, "it keeps trying"
            raise PermissionError(errno.EACCES, "Permission denied")

        return call

    monkeypatch.setattr(os, "open", refusing(os.open))
    monkeypatch.setattr(os, "replace", refusing(os.replace))


def test_a_folder_that_refuses_files_is_noticed_at_once(cli, folder, monkeypatch, while_sampling):
    while_sampling(lambda: pytest.fail("it went on to sample"))
    refuse_new_files(monkeypatch, folder)
    done = cli(*RUN, "--out", "draws.csv")
    assert done.status == 2
    assert "cannot write draws.csv: Permission denied" in done.err


@on_windows
def test_an_open_file_is_noticed_at_once(cli, while_sampling):
    while_sampling(lambda: pytest.fail("it went on to sample"))
    Path("draws.csv").write_text("earlier")
    with open("draws.csv"):
        done = cli(*RUN, "--out", "draws.csv")
    assert done.status == 2
    assert "another program has it open" in done.err


@on_windows
def test_a_file_opened_meanwhile_keeps_its_content_and_the_draws_go_beside_it(cli, while_sampling):
    Path("draws.csv").write_text("earlier")
    Path("rescued-1-draws.csv").write_text("rescued earlier")
    held = []
    while_sampling(lambda: held.append(open("draws.csv")))  # noqa: SIM115
    done = cli(*RUN, "--out", "draws.csv")
    held[0].close()
    assert rescued(done) == "rescued-2-draws.csv"
    assert mean_in(rescued(done)) == pytest.approx(3, abs=0.05)
    assert Path("draws.csv").read_text() == "earlier"


def test_draws_whose_folder_has_gone_go_to_the_working_folder(cli, while_sampling):
    os.mkdir("share")
    Path("rescued-1-draws.csv").write_text("rescued earlier")
    while_sampling(lambda: os.rmdir("share"))
    done = cli(*RUN, "--out", "share/draws.csv")
    assert rescued(done) == "rescued-2-draws.csv"
    assert mean_in(rescued(done)) == pytest.approx(done.json["summary"]["mu"]["mean"], abs=1e-4)
    assert Path("rescued-1-draws.csv").read_text() == "rescued earlier"


def test_the_last_resort_is_the_folder_of_temporary_files(
    cli, folder, tmp_path, monkeypatch, while_sampling
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = sorted(os.listdir())
    while_sampling(lambda: refuse_new_files(monkeypatch, folder))
    done = cli(*RUN, "--out", "draws.csv")
    assert Path(rescued(done)).parent.parent == tmp_path
    assert mean_in(rescued(done)) == pytest.approx(3, abs=0.05)
    assert sorted(os.listdir()) == before
