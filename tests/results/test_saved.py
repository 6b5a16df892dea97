"""A fit after it is made: its draws by name, its file, and new questions about either."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import platelet

MODEL = """model {
  for (s in 1:3) { rate[s] ~ dgamma(2, 1) }
  for (i in 1:4) { y[i] ~ dpois(rate[site[i]]) }
  for (i in 1:2) { late[i] ~ dinterval(t[i], 2); t[i] ~ dexp(rate[1]) }
}"""
TABLE = pd.DataFrame({"site": ["fen", "bog", "old marsh", "fen"], "y": [4, 1, 9, 6]})


@pytest.fixture(scope="module")
def fit():
    return platelet.parse(MODEL, [TABLE, {"late": [1, 0], "t": [None, 1]}]).fit(
        monitor="rate,deviance", prob="rate[fen] > 4", ppc=True, sensitivity=True, seed=1,
        draws=300, log_likelihood=True,
    )  # fmt: skip


@pytest.fixture(scope="module")
def path(fit, tmp_path_factory):
    fit.save(own := tmp_path_factory.mktemp("saved") / "fit.nc")
    return own


def test_draws_by_name_subscript_and_label(fit):
    assert dict(fit["rate"].sizes) == {"chain": 4, "draw": 300, "rate_dim_0": 3}
    assert fit["rate[fen]"].dims == ("chain", "draw")
    assert fit["rate[fen]"].mean() == pytest.approx(fit.summary().loc["rate[2]", "mean"])
    np.testing.assert_array_equal(fit["rate"].sel(rate_label_0="old marsh"), fit["rate[3]"])
    assert fit["rate[2:3]"]["rate_dim_0"].values.tolist() == [2, 3]
    assert fit.summary().loc["rate[3]", "label"] == "rate[old marsh]"
    assert "rate" in fit and "y" not in fit
    with pytest.raises(KeyError, match=r"no draws of t; it holds rate\[1:3\], deviance"):
        fit["t"]
    with pytest.raises(KeyError, match="did you mean fen"):
        fit["rate[fenn]"]


def test_an_opened_fit_is_the_fit_that_was_saved(fit, path, tmp_path):
    opened = platelet.open(path)
    assert isinstance(opened, platelet.Fit)
    assert opened.as_json() == fit.as_json() and repr(opened) == repr(fit)
    assert opened["rate"].identical(fit["rate"])
    opened.save(tmp_path / "again.nc")
    again = platelet.open(tmp_path / "again.nc").to_arviz()
    for group in ("posterior", "posterior_predictive", "completed_data", "log_prior"):
        assert again[group].equals(fit.to_arviz()[group]), group


def test_show_answers_new_questions(cli, fit, path, tmp_path):
    event, files = "max(rate) > y[3] && rate[bog] < 1", [tmp_path / "p.svg", tmp_path / "r.html"]
    asked = ("--monitor", "rate[old marsh]", "--prob", event)
    done = cli("show", path, *asked, "--json", "--plot", files[0], "--report", files[1])
    holds = (fit["rate"].max("rate_dim_0") > 9) & (fit["rate[1]"] < 1)
    assert done.status == 0 and list(done.json["summary"]) == ["rate[3]"]
    assert done.json["probabilities"] == fit.probabilities | {event: holds.mean().item()}
    for own in (file.read_text("utf-8") for file in files):
        assert "rate[old marsh]" in own and "Predictive check of y" in own
    assert '<div class="diagram"><svg' in files[1].read_text("utf-8")
    assert cli("show", path).out == f"{fit}\n"


def test_a_sum_is_not_taken_over_the_part_that_was_saved(cli, tmp_path):
    path = tmp_path / "part.nc"
    platelet.parse(MODEL, TABLE).fit(monitor="rate[1:2]", seed=1, draws=500).save(path)
    done = cli("show", path, "--prob", "sum(rate) > 1")
    assert done.status == 1 and "holds no draws of rate[3]" in done.err
    done = cli("show", path, "--prob", "rate[fen] > 4", "--json")
    exact = stats.gamma.sf(4, 12, scale=1 / 3)
    assert done.json["probabilities"]["rate[fen] > 4"] == pytest.approx(exact, abs=0.04)
    assert "from the 2,000 saved draws, and so not exact" in done.err


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "No such file"), (b"", "not a netCDF file"), (b"\x89HDF\r\n", "damaged")],
)
def test_a_file_that_is_no_fit(cli, tmp_path, content, words):
    if content is not None:
        (tmp_path / "x.nc").write_bytes(content)
    done = cli("show", tmp_path / "x.nc", "--json")
    assert done.status == 1 and words in done.json["diagnostics"][0]["message"]


@pytest.mark.end_to_end
def test_compare_gets_the_likelihood_that_a_fit_did_not_keep(tmp_path):
    y = np.array([4, 1, 9, 6])
    text = "model { r ~ dgamma(%d, 1); for (i in 1:4) { y[i] ~ dpois(r) } }"
    platelet.parse(text % 20, {"y": y}).fit(seed=1, log_likelihood=True).save(tmp_path / "b.nc")
    fits = {
        "a": platelet.parse(text % 2, {"y": y}).fit(seed=1),
        "b": platelet.open(tmp_path / "b.nc"),
    }
    found = platelet.compare(fits)
    for name, shape in (("a", 22), ("b", 40)):
        rate = stats.gamma.ppf(np.arange(0.5, 10_000) / 10_000, shape, scale=1 / 5)
        p_waic = stats.poisson.logpmf(y[:, None], rate).var(axis=1).sum()
        elpd = stats.nbinom.logpmf(y, shape, 5 / 6).sum() - p_waic
        row = found.criteria().loc[name]
        assert (row["p_waic"], row["elpd_waic"]) == pytest.approx((p_waic, elpd), rel=0.06)
        assert found.summary().loc[(name, "r"), "mean"] == pytest.approx(shape / 5)
    assert "elpd_waic" in repr(found) and max(map(len, repr(found).splitlines())) <= 80
    with pytest.raises(TypeError, match="fits by name"):
        platelet.compare(list(fits.values()))


def test_compare_matches_elements_by_label():
    text = "model { for (i in 1:2) { r[i] ~ dgamma(1, 1); y[i] ~ dpois(r[site[i]]) } }"
    tables = {
        "a": {"site": ["bog", "fen"], "y": [1, 3]},
        "b": {"site": ["fen", "mire"], "y": [5, 7]},
    }
    fits = {name: platelet.parse(text, pd.DataFrame(own)).fit() for name, own in tables.items()}
    rows = [line.split()[:3] for line in repr(platelet.compare(fits)).splitlines()]
    assert rows[rows.index(["r[fen]", "a", "2.000"]) + 1][:2] == ["b", "3.000"]


@pytest.mark.end_to_end
def test_compare_needs_no_cache_folder(tmp_path):
    """ArviZ 0.23 writes there on import. Nobody, root included, can make a folder inside a file."""
    (tmp_path / "file").touch()
    folders = {"XDG_CACHE_HOME": str(tmp_path / "file" / "cache")}
    command = [sys.executable, "-m", "platelet", "compare", "model-a", "model-b", "--draws", "200"]
    done = subprocess.run(command, env=os.environ | folders, capture_output=True, text=True)
    assert done.returncode == 0 and "elpd_loo" in done.stdout, done.stderr
