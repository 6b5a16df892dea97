import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from platelet.data import load_data
from platelet.reading import Reading, read_model

needs_jags = pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")
RATE = """\
title: One rate
model:
  r: ~ flat(lower=0)  # per hour
  x: {dist: poisson(r * T), label: X, about: counts}
data: {x: 3, T: 2}
monitor: [r]
"""
CENSORED = """\
model:
  r: ~ gamma(shape=2, rate=1)
  for i in 1:3:
    t[i]:
      dist: exponential(rate=r)
      censored:
        lower: cut[i]
data: {t: [1.5, NA, NA], cut: [2, 2, 3]}
"""
WINBUGS = """\
model;
{
  for (i in 1:n-1) { t[i] ~ dexp(r) I(cut[i], ) }  # censored
  r ~ dgamma(2, 1) I(0, )
  m ~ dflat()
  y ~ dnorm(m, 1)
}
list(n = 4, t = c(1.5, NA, NA), cut = c(0, 2, 3), y = 1)
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tree(path):
    return read_model(path, Reading()).program


def mean_in_jags(model, data, node):
    script = f"""model in "{model}"\ndata in "{data}"\ncompile\ninitialize\nupdate 1000
    monitor {node}\nupdate 40000\ncoda *\nexit\n"""
    done = subprocess.run(["jags"], input=script, text=True, capture_output=True)
    assert Path("CODAchain1.txt").exists(), done.stderr
    return np.loadtxt("CODAchain1.txt")[:, 1].mean()


def test_a_spec_as_jags_text(cli):
    Path("m.yaml").write_text(RATE)
    done = cli("convert", "m.yaml", "--to", "jags")
    assert done.out == (
        "# One rate\n# x (X): counts\n# Nodes of interest: r\n\nmodel {\n"
        "  r ~ dgamma(1, 1e-6)  # stands in for a flat prior, which JAGS lacks  # per hour\n"
        "  x ~ dpois(r * T)\n}\n"
    )
    assert "warning[stand-in]" in done.err
    assert "x, T are not in this text" in done.err


@needs_jags
@pytest.mark.parametrize(
    ("text", "node", "law"),
    [
        (RATE, "r", stats.gamma(4, scale=1 / 2)),
        (RATE.replace("lower=0", "lower=2"), "r", None),
        (CENSORED, "r", stats.gamma(3, scale=1 / 7.5)),
        (WINBUGS, "r", stats.gamma(3, scale=1 / 7.5)),
        (WINBUGS, "m", stats.norm(1, 1)),
        (CENSORED.replace("t: [1.5, NA, NA], ", ""), "r", stats.gamma(2, scale=1 / 8)),
    ],
    ids=["flat", "flat above 2", "censored", "winbugs censoring", "winbugs flat", "none observed"],
)
def test_jags_runs_what_is_written_and_finds_the_known_mean(cli, text, node, law):
    Path("m.txt").write_text(text)
    assert cli("convert", "m.txt", "--to", "jags", "-o", "m.bug").status == 0
    mean = law.mean() if law else stats.gamma(4, scale=1 / 2).expect(lb=2, conditional=True)
    assert mean_in_jags("m.bug", "m-data.R", node) == pytest.approx(mean, rel=0.05)


def test_winbugs_comes_back_through_yaml_with_its_meaning_and_data(cli):
    Path("m.txt").write_text(WINBUGS)
    assert cli("convert", "m.txt", "--to", "yaml", "-o", "m.yaml").status == 0
    done = cli("convert", "m.yaml", "--to", "jags", "-o", "back.bug")
    assert tree("back.bug") == tree("m.yaml") == tree("m.txt")
    assert "for (i in 1:(n - 1))" in Path("back.bug").read_text()
    assert tree("back.bug").model[0].body[0].bounds.kind == "C"
    assert "# censored" in Path("back.bug").read_text()
    assert "JAGS has no dflat" in done.err
    assert "JAGS has no C(,)" in done.err
    np.testing.assert_equal(load_data(["back-data.R"]).arrays["t"], [1.5, np.nan, np.nan])


def test_a_text_that_would_be_taken_for_winbugs_is_warned_of(cli):
    Path("m.yaml").write_text("model:\n  m: ~ dflat()\n  for i in 2:n-1:\n    x[i]: = m")
    assert "read it with --dialect jags" in cli("convert", "m.yaml", "--to", "jags").err


def test_given_data_go_into_the_spec(cli):
    Path("m.yaml").write_text(RATE)
    assert {"  x: 7", "  T: 2"} <= set(
        cli("convert", "m.yaml", "--set", "x=7", "--to", "yaml").out.split("\n")
    )


def test_long_data_go_beside_the_spec(cli, monkeypatch):
    monkeypatch.setattr("platelet.cli.convert.MOST_INLINE", 1)
    Path("m.yaml").write_text(RATE)
    Path("out").mkdir()
    assert cli("convert", "m.yaml", "--to", "yaml", "-o", "out/n.yaml").status == 0
    assert Path("out/n.yaml").read_text().endswith("data: n-data.R\n")
    assert read_model("out/n.yaml", Reading()).data == {"x": 3, "T": 2}


def test_a_data_file_that_is_there_already_survives(cli):
    Path("m.yaml").write_text(RATE)
    Path("m-data.R").write_text("mine <- 1\n")
    for _ in range(2):
        assert "m-data-2.R" in cli("convert", "m.yaml", "--to", "jags", "-o", "m.bug").err
    assert Path("m-data.R").read_text() == "mine <- 1\n"
    assert load_data(["m-data-2.R"]).arrays == {"x": 3, "T": 2}


@pytest.mark.parametrize("output", ["m.yaml", "absent/m.bug", "."])
def test_an_output_that_cannot_be_written_is_a_wrong_call(cli, output):
    Path("m.yaml").write_text(RATE)
    assert cli("convert", "m.yaml", "--to", "jags", "-o", output).status == 2
    assert Path("m.yaml").read_text() == RATE


def test_a_data_file_that_the_spec_names_is_not_overwritten(cli):
    Path("d.R").write_text("x <- 3\n")
    Path("m.yaml").write_text("model: {y: = x}\ndata: d.R")
    assert cli("convert", "m.yaml", "--to", "jags", "-o", "d.R").status == 2
    assert Path("d.R").read_text() == "x <- 3\n"


def test_a_faulty_model_leaves_the_output_as_it_was(cli):
    Path("m.bug").write_text("model { x ~ }")
    Path("m.yaml").write_text("earlier")
    assert cli("convert", "m.bug", "--to", "yaml", "-o", "m.yaml").status == 1
    assert Path("m.yaml").read_text() == "earlier"


@pytest.mark.end_to_end
def test_the_pymc_program_finds_its_data_from_another_folder(cli):
    y = np.random.default_rng(1).normal(size=20_000)
    Path("y.R").write_text(f"y <- c({', '.join(map(str, y))})")
    Path("m.yaml").write_text(
        "model:\n  m: ~ flat()\n  for i in 1:length(y):\n    y[i]: ~ normal(m, sd=2)\ndata: y.R"
    )
    Path("out").mkdir()
    assert cli("convert", "m.yaml", "--to", "pymc", "-o", "out/m.py").status == 0
    assert Path("out/m-data.npz").exists()
    density = runpy.run_path("out/m.py")["build_model"]().compile_logp(mode="FAST_COMPILE")
    assert density({"m": 0.5}) == pytest.approx(stats.norm(0.5, 2).logpdf(y).sum())
