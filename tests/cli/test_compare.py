import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

Y = np.array([1.2, 0.3, 2.2, 1.9, 0.8, 1.1, 1.5, 0.2])
MODELS = {
    "free.bug": "for (i in 1:8) { y[i] ~ dnorm(mu, 1) }; mu ~ dnorm(0, 1.0E-6)",
    "null.bug": "for (i in 1:8) { y[i] ~ dnorm(0, 1) }; mu ~ dnorm(0, 1); own ~ dunif(0, 1)",
    "fewer.bug": "for (i in 1:7) { y[i] ~ dnorm(mu, 1) }; mu ~ dnorm(0, 1.0E-6)",
    "joint.bug": "y[1:8] ~ dmnorm(rep(mu, 8), identity); mu ~ dnorm(0, 1.0E-6)",
    "array.bug": "for (i in 1:8) { y[i] ~ dnorm(m[i], 1); m[i] ~ dnorm(0, 0.01) }",
    "broken.bug": "for (i in 1:8) { y[i] ~ dnorm(nu, 1) }",
}
DATA = ("--data", "d.json", "--seed", 1)
pytestmark = pytest.mark.end_to_end


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, body in MODELS.items():
        (tmp_path / name).write_text(f"model {{ {body} }}")
    (tmp_path / "d.json").write_text(json.dumps({"y": Y.tolist(), "identity": np.eye(8).tolist()}))
    return tmp_path


def said(done, code):
    return " ".join(d["message"] for d in done.json["diagnostics"] if d["code"] == code)


def test_the_criteria_are_those_of_the_formulas(cli):
    done = cli("compare", "free.bug", "null.bug", *DATA, "--json")
    free, null = done.json["models"].values()
    left_out = stats.norm.logpdf(Y, (Y.sum() - Y) / 7, np.sqrt(8 / 7))
    difference = stats.norm.logpdf(Y) - left_out
    assert done.status == 0
    assert free["loo"]["elpd"] == pytest.approx(left_out.sum(), abs=0.1)
    assert free["dic"]["pd"] == pytest.approx(1, abs=0.25)
    assert null["dic"]["dic"] == pytest.approx(-2 * stats.norm.logpdf(Y).sum())
    assert null["loo"]["elpd_diff"] == pytest.approx(difference.sum(), abs=0.1)
    assert null["loo"]["se_diff"] == pytest.approx(np.sqrt(8) * difference.std(ddof=1), rel=0.03)
    assert (list(free["summary"]), list(null["summary"])) == (["mu"], ["mu", "own"])


def test_the_table_and_the_plot(cli, folder):
    done = cli("compare", "free.bug", "null.bug", *DATA, "--monitor", "mu", "--plot", "both.svg")
    rows = [line.split() for line in done.out.splitlines()]
    first = next(k for k, row in enumerate(rows) if row[:2] == ["mu", "free.bug"])
    assert float(rows[first][2]) == pytest.approx(Y.mean(), abs=0.05)
    assert rows[first + 1][0] == "null.bug"
    assert "elpd_loo" in done.out
    assert "null.bug" in (folder / "both.svg").read_text()


def test_a_censored_observation_counts_by_its_probability(cli, folder):
    for rate in (1, 2):
        (folder / f"{rate}.bug").write_text(f"""model {{
          for (i in 1:3) {{ late[i] ~ dinterval(t[i], 4); t[i] ~ dexp({rate}) }}
        }}""")
    data = ("--set", "t=c(1, NA, 0.5)", "--set", "late=c(0, 1, 0)")
    done = cli("compare", "1.bug", "2.bug", *data, "--seed", 1, "--json")
    for rate, model in enumerate(done.json["models"].values(), 1):
        expected = 2 * np.log(rate) - rate * (1 + 4 + 0.5)
        assert model["dic"]["dic"] == pytest.approx(-2 * expected)
        assert model["loo"]["elpd"] == pytest.approx(expected)


def test_other_observations_get_no_criteria_and_a_reason(cli):
    done = cli("compare", "free.bug", "fewer.bug", *DATA, "--json")
    assert done.status == 0
    assert all(m["dic"] is m["loo"] is None for m in done.json["models"].values())
    assert "the observations in y differ" in said(done, "not-comparable")


def test_observations_grouped_differently_get_dic_but_no_loo(cli):
    done = cli("compare", "free.bug", "joint.bug", *DATA, "--json")
    free, joint = done.json["models"].values()
    assert joint["dic"]["dic"] == pytest.approx(free["dic"]["dic"], abs=0.5)
    assert free["loo"] is joint["loo"] is None
    assert "group the observations differently" in said(done, "not-comparable")


def test_criteria_from_too_few_draws_are_doubted(cli):
    cli("run", "free.bug", *DATA, "--method", "mcmc", "--draws", 10, "--out", "short.nc")
    done = cli("compare", "short.nc", "null.bug", *DATA, "--json")
    assert (done.status, done.json["converged"]) == (3, False)
    assert said(done, "doubtful-criteria").startswith("short.nc: the deviance has ESS")


def test_saved_results_stand_in_for_a_model_and_high_pareto_k_is_told(cli):
    saved = cli("run", "array.bug", *DATA, "--out", "a.nc", "--json").json
    done = cli("compare", "a.nc", "free.bug", *DATA, "--monitor", "m[2:3],mu", "--json")
    array, free = done.json["models"].values()
    assert array["summary"] == {label: saved["summary"][label] for label in ("m[2]", "m[3]")}
    assert array["dic"]["pd"] == pytest.approx(8, abs=1.5)
    assert array["loo"]["high_pareto_k"] > 4
    assert free["loo"]["high_pareto_k"] == 0
    assert said(done, "pareto-k").startswith("a.nc: LOO is unreliable")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["free.bug"], 2, "two or more"),
        (["free.bug", "free.bug"], 2, "each named once"),
        (["free.bug", "null.bug", "--plot", "nowhere/p.png"], 2, "no folder"),
        (["free.bug", "null.bug", "--monitor", "zeta"], 1, "none of the models has zeta"),
        (["free.bug", "broken.bug"], 1, "nu"),
        (["free.bug", "missing.bug"], 1, "missing.bug"),
        (["free.bug", "foreign.nc"], 1, "platelet did not write it"),
        (["free.bug", "later.nc"], 1, "a later version"),
        (["free.bug", "cut.nc"], 1, "damaged"),
    ],
)
def test_mistakes_are_named(cli, folder, arguments, status, words):
    xr.Dataset({"x": 1.0}).to_netcdf("foreign.nc", engine="h5netcdf")
    xr.Dataset(attrs={"platelet_format": 2}).to_netcdf("later.nc", engine="h5netcdf")
    (folder / "cut.nc").write_bytes((folder / "later.nc").read_bytes()[:100])
    done = cli("compare", *arguments, *DATA, "--json")
    errors = [d["message"] for d in done.json["diagnostics"] if d["severity"] == "error"]
    assert done.status == status
    assert words in errors[0]
