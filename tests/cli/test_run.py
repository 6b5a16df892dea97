import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from platelet import limits

MODEL = """model {
  for (i in 1:4) { y[i] ~ dnorm(mu, 4) }
  mu ~ dnorm(0, 1)
  for (j in 1:2) { shifted[j] <- mu + j }
}"""
RUN = ("run", "m.bug", "--data", "d.csv", "--method", "mcmc", "--seed", "1")
MEAN, SD = 20 / 17, 17**-0.5
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.bug").write_text(MODEL)
    (tmp_path / "d.csv").write_text("y\n1\n2\n0.5\n1.5\n")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_every_output_holds_the_draws_that_were_summarised(cli, folder):
    done = cli(
        *RUN, "--json", "--draws", 1000, "--chains", 3, "--out", "f.nc", "--out", "f.csv",
        "--coda", "c-", "--plot", "f.pdf", "--report", "f.html",
    )  # fmt: skip
    mean = done.json["summary"]["mu"]["mean"]
    assert (done.status, mean) == (0, pytest.approx(MEAN, abs=0.05))
    assert pd.read_csv("f.csv")["mu"].mean() == pytest.approx(mean)
    assert np.mean([np.loadtxt(f"c-chain{k}.txt")[:, 1] for k in (1, 2, 3)]) == pytest.approx(mean)
    with xr.open_datatree("f.nc") as tree:
        assert float(tree["posterior"]["mu"].mean()) == pytest.approx(mean)
        assert tree["log_likelihood"]["y"].shape == (3, 1000, 4)
    assert (folder / "f.pdf").read_bytes().startswith(b"%PDF")
    assert f"{mean:#.4g}" in (folder / "f.html").read_text("utf-8")


def test_saving_does_not_change_the_numbers(cli):
    plain, saving = (cli(*RUN, "--draws", 100, *flags).out for flags in ((), ("--out", "f.nc")))
    assert plain == saving


def test_prior_leaves_the_observations_out(cli):
    done = cli(*RUN, "--prior", "--monitor", "mu", "--json")
    row = done.json["summary"]["mu"]
    assert "this is the prior" in done.err
    assert (row["mean"], row["sd"]) == pytest.approx((0, 1), abs=0.05)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--out", "f.xlsx"], ".nc or .csv"),
        (["--out", ""], ".nc or .csv"),
        (["--plot", "f"], ".png, .svg or .pdf"),
        (["--report", "m.bug"], ".html"),
        (["--out", "nowhere/f.nc"], "no folder nowhere"),
        (["--coda", "nowhere/"], "no folder nowhere"),
        (["--out", "folder.nc"], "it is a folder"),
        (["--out", "x" * 300 + ".nc"], "too long"),
        (["--out", "./d.csv"], "an input"),
        (["--data", "z=e.csv", "--out", "e.csv"], "an input"),
        (["--out", "f.csv", "--out", "./f.csv"], "two outputs"),
        (["--belief-ratio", "mu"], "needs --plot"),
    ],
)
def test_a_wrong_call_is_refused_before_sampling(cli, folder, monkeypatch, flags, reason):
    monkeypatch.delattr("platelet.analysis.Analysis.fit")
    (folder / "folder.nc").mkdir()
    (folder / "e.csv").write_text("1,2\n3,4\n")
    before = contents(folder)
    done = cli(*RUN, "--json", *flags)
    assert done.status == 2
    assert reason in done.json["diagnostics"][0]["message"]
    assert contents(folder) == before


def test_the_data_file_that_a_spec_names_is_not_overwritten(cli, folder):
    (folder / "m.yaml").write_text(
        "model:\n  mu: ~ dnorm(0, 1)\n  y[1]: ~ dnorm(mu, 1)\ndata: d.csv\n"
    )
    before = contents(folder)
    assert cli("run", "m.yaml", "--out", "d.csv").status == 2
    assert contents(folder) == before


def test_a_fault_of_the_model_is_json_too_and_writes_nothing(cli, folder):
    done = cli(*RUN, "--monitor", "nu", "--out", "f.csv", "--json")
    assert (done.status, done.json["diagnostics"][0]["code"]) == (1, "unknown-monitor")
    assert not (folder / "f.csv").exists()


def test_results_that_did_not_converge_are_printed_and_saved(cli):
    done = cli(*RUN, "--draws", 10, "--out", "f.csv")
    assert done.status == 3
    assert "NOT CONVERGED" in done.out
    assert len(pd.read_csv("f.csv")) == 40


def test_a_script_sets_the_chains_and_gets_its_coda_files(cli, folder):
    (folder / "d.R").write_text("y <- c(1, 2, 0.5, 1.5)")
    (folder / "go.cmd").write_text(
        'model in "m.bug"\ndata in "d.R"\ncompile, nchains(2)\ninitialize\nmonitor mu\n'
        "monitor shifted\nupdate 1000\ncoda *\ncoda shifted, stem(part)\n"
    )
    assert cli("run", "go.cmd", "--method", "mcmc", "--draws", 1000, "--seed", 1).status == 0
    assert (folder / "partindex.txt").read_text() == "shifted[1] 1 1000\nshifted[2] 1001 2000\n"
    assert np.loadtxt("CODAchain2.txt")[:1000, 1].mean() == pytest.approx(MEAN, abs=0.08)
    assert not (folder / "CODAchain3.txt").exists()
    before = contents(folder)
    assert cli("run", "go.cmd", "--prior").status == 0
    assert contents(folder) == before


def test_an_exact_answer_saves_independent_draws(cli):
    done = cli("run", "m.bug", "--data", "d.csv", "--seed", 1, "--out", "f.nc")
    assert "mu ~ normal" in done.out
    with xr.open_datatree("f.nc") as tree:
        assert tree.attrs["method"] == "exact"
        assert float(tree["posterior"]["mu"].std()) == pytest.approx(SD, rel=0.05)
        assert tree["log_likelihood"]["y"].shape[2] == 4


def test_the_belief_ratio_takes_the_place_of_the_usual_plot(cli, folder):
    done = cli("run", "zero-counts", "--belief-ratio", "r", "--plot", "f.svg")
    assert done.status == 0
    assert "belief updating ratio" in (folder / "f.svg").read_text("utf-8")


def test_a_plot_says_when_it_leaves_elements_out(cli, monkeypatch):
    monkeypatch.setattr("platelet.results.plots.MOST_PLOTS", 2)
    done = cli(*RUN, "--monitor", "mu,shifted", "--draws", 200, "--plot", "f.svg")
    assert "only 2 of 3 nodes are plotted" in done.err


def test_a_log_likelihood_too_large_to_hold_does_not_cost_the_fit(cli, monkeypatch):
    monkeypatch.setattr(limits, "STORED_VALUES", 10_000)
    done = cli(*RUN, "--draws", 1000, "--out", "f.nc")
    assert done.status == 0
    assert "warning[no-log-likelihood]" in done.err
    with xr.open_datatree("f.nc") as tree:
        assert "log_likelihood" not in tree.children


@posix
def test_a_write_that_fails_leaves_earlier_files_and_still_prints(folder):
    import resource

    for name in ("f.nc", "f.csv", "cindex.txt", "cchain1.txt"):
        (folder / name).write_text("earlier")
    before = contents(folder)
    flags = ["--draws", "1000", "--json", "--out", "f.nc", "--out", "f.csv", "--coda", "c"]
    done = subprocess.run(
        [sys.executable, "-B", "-m", "platelet", *RUN, *flags],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        capture_output=True,
        text=True,
    )
    report = json.loads(done.stdout)
    assert done.returncode == 1
    assert report["summary"]["mu"]["mean"] == pytest.approx(MEAN, abs=0.03)
    assert [d["code"] for d in report["diagnostics"]].count("not-written") == 3
    assert "Traceback" not in done.stderr
    assert contents(folder) == before


@posix
def test_ctrl_c_keeps_the_draws_made_so_far():
    import pty

    # On a terminal, the progress bar tells when the sampling has begun.
    screen, terminal = pty.openpty()
    child = subprocess.Popen(
        [sys.executable, "-m", "platelet", *RUN, "--draws", "20000000", "--json", "--out", "f.csv"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=terminal,
    )
    os.close(terminal)
    try:
        shown = b""
        while b"sampling" not in shown:
            shown += os.read(screen, 4096)
        child.send_signal(signal.SIGINT)
        report = json.loads(child.communicate(timeout=120)[0])
    finally:
        child.kill()
        os.close(screen)
    draws = pd.read_csv("f.csv")["mu"]
    assert (child.returncode, report["converged"]) == (3, False)
    assert any("interrupted" in d["message"] for d in report["diagnostics"])
    assert draws.mean() == pytest.approx(report["summary"]["mu"]["mean"])
    assert draws.mean() == pytest.approx(MEAN, abs=SD)
