"""A user's program, written against release 4241716 and run with it. Never edit this file.

It uses every public name, keyword, flag, JSON key and exit status of that release. Run it in a
copy of its folder.
"""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import platelet

DATA = {"x": [4, 10], "T": np.array([2.0, 5.0])}  # so r[1] is gamma(6, 3) and r[2] is gamma(12, 6)
SETS = ("--set", "x=c(4, 10)", "--set", "T=[2, 5]")
READING = ("--dialect", "jags", "--model", "1", "--array-order", "column")
DIAGNOSTIC = {"severity", "code", "message", "hint", "file", "line", "column"}
REPORT = {"method", "converged", "summary", "probabilities", "diagnostics", "timings", "seed"}
ROW = {"mean", "sd", "quantiles", "ess_bulk", "ess_tail", "r_hat", "mode", "distribution"}
PERCENTS = ["2.5", "25", "50", "75", "97.5"]


def near(value, expected, tolerance=1e-4):
    assert abs(value - expected) <= tolerance, (value, expected)


def written(*names):
    for name in names:
        assert Path(name).stat().st_size > 0, name


def command(*words, status=0):
    done = subprocess.run([sys.executable, "-m", "platelet", *words], capture_output=True)
    assert done.returncode == status, (words, done.returncode, done.stderr.decode())
    return json.loads(done.stdout) if "--json" in words else done.stdout.decode()


def library():
    public = {"Diagnostic", "Fit", "Model", "ModelError", "__version__", "load", "parse"}
    assert public <= set(platelet.__all__)
    assert isinstance(platelet.__version__, str)

    model = platelet.load(
        Path("rates.bug"), data=[DATA], dialect="jags", model=1, run_r=False, array_order="column"
    )
    assert isinstance(model, platelet.Model) and model.check() == [] and "ratio" in repr(model)
    assert model.graph.nodes["r"]["kind"] == "stochastic"
    assert model.graph.nodes["T"]["kind"] == "constant"
    assert model.graph.edges["r", "x"]["stochastic"]
    assert not model.graph.edges["r", "ratio"]["stochastic"]

    picture = model.diagram(
        distributions=True, constants=False, deterministic=False, focus="r", unroll=True
    )
    assert "<svg" in picture.svg() and "<svg" in picture._repr_svg_() and str(picture)
    for ending in ("svg", "png", "pdf", "dot", "mmd"):
        picture.save(f"picture.{ending}")
        written(f"picture.{ending}")

    exact = model.fit(monitor="r,ratio", prob="r[1] > 2", method="exact")
    assert isinstance(exact, platelet.Fit) and exact.method == "exact" and exact.converged
    table = exact.summary()
    assert list(table.index) == ["r[1]", "r[2]", "ratio"]
    assert {"mean", "sd", "mode", "distribution", *(f"{p}%" for p in PERCENTS)} <= set(table)
    near(table.loc["r[1]", "mean"], 2)
    near(table.loc["ratio", "mean"], 12 / 11)
    near(exact.probabilities["r[1] > 2"], 0.44568)
    assert "ratio" in str(exact) and "<table" in exact._repr_html_()

    sampled = model.fit(
        monitor=["r"], prob=["ratio > 1"], method="mcmc", engine="native", prior=False,
        inits=[{"r": [1, 1]}, {"r": [3, 3]}], chains=2, draws=3000, target_ess=500, max_time=300,
        seed=1, log_likelihood=True,
    )  # fmt: skip
    assert (sampled.method, sampled.converged, sampled.seed) == ("mcmc", True, 1)
    assert {"compile", "sample"} <= set(sampled.timings)
    assert all(isinstance(own, platelet.Diagnostic) for own in sampled.diagnostics)
    assert {"ess_bulk", "ess_tail", "r_hat"} <= set(sampled.summary())
    near(sampled.summary().loc["r[2]", "mean"], 2, 0.1)
    trace = sampled.to_arviz()
    assert dict(trace.posterior["r"].sizes) == {"chain": 2, "draw": 3000, "r_dim_0": 2}
    assert trace.log_likelihood["x"].shape == (2, 3000, 2)
    assert {"lp", "diverging", "energy"} <= set(trace.sample_stats.data_vars)
    assert trace.observed_data["x"].values.tolist() == [4, 10]
    assert trace.constant_data["T"].values.tolist() == [2, 5]
    sampled.plot().savefig("fit.pdf")
    sampled.save("fit.nc")
    sampled.save(Path("fit.csv"))
    assert list(pd.read_csv("fit.csv")) == ["chain", "draw", "r[1]", "r[2]"]

    prior = model.fit(monitor="r", prior=True, method="mcmc", engine="pymc", seed=1)
    near(prior.summary().loc["r[1]", "sd"], 2**0.5, 0.1)
    assert {"r", "x", "ratio"} <= set(model.to_pymc().named_vars)

    # Labels in the data leave the names of elements, and the numbers along an axis, as they are.
    labelled = platelet.load("plots.bug", pd.read_csv("plots.csv")).fit(monitor="rate[2:3]", seed=1)
    assert list(labelled.summary().index) == ["rate[2]", "rate[3]"]
    assert labelled.to_arviz().posterior["rate"]["rate_dim_0"].values.tolist() == [2, 3]

    near(platelet.parse(Path("rates.yaml").read_text()).fit().summary().loc["r[2]", "mean"], 2)
    near(platelet.load("model-b").fit().summary().loc["rho", "mean"], 1.6, 1e-3)
    try:
        platelet.parse("model { y ~ dpois(rate) }", data={"y": 3}, dialect="winbugs").fit()
    except platelet.ModelError as fault:
        said = fault.diagnostics[0]
        assert (said.severity, said.code, said.line, said.column) == (
            "error",
            "missing-prior",
            1,
            19,
        )
        assert "rate" in said.message and said.hint and said.file and "missing-prior" in str(said)
    else:
        raise AssertionError("a missing prior was accepted")


def fitting_commands():
    Path("inits.R").write_text("r <- c(1, 1)\n")
    report = command(
        "run", "rates.bug", *SETS, *READING, "--inits", "inits.R", "--monitor", "r,deviance",
        "--prob", "ratio > 1", "--method", "mcmc", "--engine", "native", "--chains", "2",
        "--draws", "3000", "--target-ess", "500", "--max-time", "300", "--seed", "1", "--json",
        "--out", "run.nc", "--out", "run.csv", "--coda", "run-", "--plot", "run.png",
        "--report", "run.html",
    )  # fmt: skip
    assert REPORT | {"dic"} <= set(report) and {"dic", "pd", "mean_deviance"} <= set(report["dic"])
    assert (report["method"], report["converged"], report["seed"]) == ("mcmc", True, 1)
    assert list(report["summary"]) == ["r[1]", "r[2]", "deviance"]
    row = report["summary"]["r[1]"]
    assert set(row) >= ROW and list(row["quantiles"]) == PERCENTS and row["mode"] is None
    near(row["mean"], 2, 0.1)
    near(report["probabilities"]["ratio > 1"], 0.48, 0.06)
    written("run.nc", "run.csv", "run-index.txt", "run-chain2.txt", "run.png", "run.html")

    report = command(
        "run", "rates.yaml", "--json", "--plot", "belief.svg", "--belief-ratio", "r[1]"
    )
    assert report["method"] == "exact" and "gamma" in report["summary"]["r[1]"]["distribution"]
    near(report["summary"]["r[1]"]["mode"], 5 / 3)
    near(command("run", "rates.yaml", "--prior", "--json")["summary"]["r[1]"]["sd"], 2**0.5, 0.05)

    short = ("--data", "plots.csv", "--draws", "4", "--seed", "1", "--json")
    assert command("run", "plots.bug", *short, status=3)["converged"] is False
    assert set(command("run", "rates.yaml", "--out", "x.txt", "--json", status=2)) == {
        "diagnostics"
    }

    report = command(
        "compare", "exact.nc", "rates.bug", *SETS, *READING, "--monitor", "r", "--max-time", "300",
        "--seed", "1", "--json", "--plot", "both.png",
    )  # fmt: skip
    assert {"converged", "models", "diagnostics"} <= set(report)
    assert list(report["models"]) == ["exact.nc", "rates.bug"]
    for own in report["models"].values():
        assert {"method", "converged", "seed", "summary", "dic", "loo"} <= set(own)
        figures = {"elpd", "se", "p_loo", "elpd_diff", "se_diff", "observations", "high_pareto_k"}
        assert figures <= set(own["loo"])
        near(own["summary"]["r[2]"]["mean"], 2)

    Path("a.csv").write_text("x\n4\n10\n")
    Path("b.csv").write_text("x\n-1\n10\n")
    Path("shared.json").write_text('{"T": [1, 1]}')
    command(
        "batch", "rates.bug", "--each", "a.csv", "b.csv", "--out", "fits", "--data", "shared.json",
        "--set", "T=[2, 5]", *READING, "--inits", "inits.R", "--monitor", "r", "--prob", "r[1] > 2",
        "--method", "auto", "--chains", "2", "--draws", "100", "--target-ess", "10",
        "--max-time", "300", "--seed", "1", "--workers", "1", status=1,
    )  # fmt: skip
    summary, datasets = (
        list(csv.DictReader(Path("fits", name).read_text().splitlines()))
        for name in ("summary.csv", "datasets.csv")
    )
    assert {"dataset", "node", "mean", "sd", "50%", "ess_bulk", "r_hat", "converged"} <= {
        *summary[0]
    }
    assert [row["node"] for row in summary] == ["r[1]", "r[2]", "P(r[1] > 2)"]
    near(float(summary[0]["mean"]), 2)
    assert {"dataset", "status", "method", "seed", "seconds", "messages"} <= {*datasets[0]}
    assert [row["status"] for row in datasets] == ["converged", "failed"]
    assert "--scheduler" in command("batch", "--help")


def other_commands():
    assert command("--version").startswith("platelet ")
    assert command("check", "rates.bug", *SETS, *READING, "--run-r", "--json")["diagnostics"] == []
    Path("bad.bug").write_text("model {y~dpois(rate)}")
    said = command("check", "bad.bug", "--set", "y=1", "--json", status=1)["diagnostics"][0]
    assert set(said) >= DIAGNOSTIC and (said["code"], said["file"]) == ("missing-prior", "bad.bug")
    assert (
        command("check", "--no-such-flag", "--json", status=2)["diagnostics"][0]["code"] == "usage"
    )

    assert "hazard" in command("graph", "plots.bug", "--data", "plots.csv")
    command(
        "graph", "rates.bug", *SETS, *READING, "--output", "graph.svg", "--distributions",
        "--no-constants", "--no-deterministic", "--focus", "r", "--unroll",
    )  # fmt: skip
    assert "dpois" in command("convert", "rates.yaml", "--to", "jags")
    command("convert", "rates.bug", *SETS, *READING, "--to", "yaml", "-o", "again.yaml")
    command("convert", "again.yaml", "--to", "pymc", "--output", "model.py")
    compile(Path("model.py").read_text(encoding="utf-8"), "model.py", "exec")
    command("port", "rates.bug", *SETS, *READING, "-o", "ported", "--force")
    written("graph.svg", *(f"ported/{own}" for own in ("model.bug", "model.svg", "model.py")))

    assert "+  y ~ dpois(rate)" in command("fmt", "--check", "--diff", "bad.bug", status=1)
    command("fmt", "bad.bug")
    assert "  y ~ dpois(rate)" in Path("bad.bug").read_text()
    assert "model-b" in command("specs") and "rho" in command("specs", "model-b")
    command("specs", "no-such-model", status=2)


if __name__ == "__main__":
    for part in (library, fitting_commands, other_commands):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
