import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import platelet
from platelet.results.text_files import write_coda

AWKWARD = """model {  # ρ, "quoted" & <tagged>
  chain ~ dnorm(0, 1); draw ~ dnorm(5, 1); chain_ ~ dnorm(10, 1)
  a.b <- chain + 100; a_b <- chain + 200; m_dim_0 <- 7
  for (i in 1:2) { for (j in 1:3) {
    m[i, j] <- 10 * i + j + chain / 1000
    y[i, j] ~ dnorm(chain, 4)
  } }
  hole[1, 1] <- chain; hole[2, 2] <- draw
  odd <- log(draw - 5); huge <- 1 / step(draw - 5)
}"""
Y = np.array([[0.1, np.nan, 0.3], [0.4, 0.5, 0.6]])
MONITOR = "chain,draw,chain_,a.b,a_b,m_dim_0,m,hole,odd,huge,y[2,2:3]"


@pytest.fixture(scope="module")
def fit():
    model = platelet.parse(AWKWARD, {"y": Y})
    return model.fit(
        monitor=MONITOR, method="mcmc", chains=2, draws=60, seed=5, log_likelihood=True
    )


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    fit.save(path)
    return path


@pytest.fixture(scope="module")
def tree(saved):
    with xr.open_datatree(saved, engine="h5netcdf") as opened:
        return opened.load()


def test_awkward_names_survive(tree):
    posterior = tree["posterior"]
    assert posterior["chain__"].attrs["name_in_model"] == "chain"
    np.testing.assert_allclose(posterior["a.b"], posterior["chain__"] + 100)
    np.testing.assert_allclose(posterior["a_b"], posterior["chain__"] + 200)
    means = [float(posterior[name].mean()) for name in ("draw_", "chain_", "m_dim_0")]
    assert means == pytest.approx([5, 10, 7], abs=0.5)


def test_dimensions_count_from_one(tree):
    posterior = tree["posterior"]
    assert float(posterior["m"].sel(m_dim_0_=2, m_dim_1=3).mean()) == pytest.approx(23, abs=0.01)
    assert posterior["chain"].values.tolist() == [1, 2]
    assert float(posterior["y"].sel(chain=1, draw=60, y_dim_0=2, y_dim_1=3)) == 0.6
    assert posterior["hole"].sel(hole_dim_0=1, hole_dim_1=2).isnull().all()


def test_the_log_likelihood_has_each_observation_and_no_gap(tree):
    pointwise = tree["log_likelihood"]["y"]
    assert pointwise.shape == (2, 60, 5)
    expected = stats.norm.logpdf(0.4, tree["posterior"]["chain__"], 0.5)
    np.testing.assert_allclose(pointwise.sel(y_element="y[2,1]"), expected)
    np.testing.assert_array_equal(tree["observed_data"]["y"], Y)


def test_the_file_says_how_it_was_made(tree):
    assert tree.attrs["model"] == AWKWARD
    assert (tree.attrs["seed"], tree.attrs["platelet_format"]) == (5, 1)
    assert json.loads(tree.attrs["versions"])["numpy"] == np.__version__
    assert tree["sample_stats"]["diverging"].dtype == bool


def test_a_saved_fit_reads_back(fit, saved):
    read = platelet.open(saved)
    for kind in ("draws", "log_likelihood"):
        for label, values in getattr(fit, kind).elements().items():
            np.testing.assert_array_equal(getattr(read, kind).elements()[label], values)
    assert read.as_json()["summary"] == fit.as_json()["summary"]


@pytest.mark.end_to_end
@pytest.mark.filterwarnings("ignore")
def test_arviz_opens_the_file_and_the_fit(fit, saved):
    import arviz

    for data in (arviz.from_netcdf(str(saved)), fit.to_arviz()):
        table = arviz.summary(data, var_names=["a.b", "m"], kind="stats", round_to="none")
        assert float(table.loc["a.b", "mean"]) == pytest.approx(fit.rows["a.b"].mean)
        assert float(table.loc["m[2, 3]", "mean"]) == pytest.approx(23, abs=0.01)
        assert arviz.loo(data).n_data_points == 5
        assert data.attrs["seed"] == 5
    old = int(arviz.__version__.split(".")[0]) < 1
    assert isinstance(fit.to_arviz(), arviz.InferenceData if old else xr.DataTree)


def test_csv_keeps_every_digit(fit, tmp_path):
    fit.save(tmp_path / "draws.CSV")
    table = pd.read_csv(tmp_path / "draws.CSV", dtype=str).astype(float)
    assert table[["chain", "draw"]].iloc[[0, -1]].values.tolist() == [[1, 1], [2, 60]]
    elements = fit.draws.elements()
    for column, label in {
        "chain__": "chain",
        "m[2,1]": "m[2,1]",
        "odd": "odd",
        "huge": "huge",
    }.items():
        np.testing.assert_array_equal(table[column], elements[label].ravel())
    assert not any(name.startswith(("=", "+", "-", "@")) for name in table.columns)


def test_save_refuses_other_endings(fit, tmp_path):
    with pytest.raises(ValueError, match=r"\.nc or \.csv"):
        fit.save(tmp_path / "fit.xlsx")
    assert not list(tmp_path.iterdir())


def test_coda_lists_elements_by_column(fit, tmp_path):
    write_coda(fit.draws, f"{tmp_path}/", ["m[1,1]", "m[2,1]"])
    assert (tmp_path / "index.txt").read_text() == "m[1,1] 1 60\nm[2,1] 61 120\n"
    lines = np.loadtxt(tmp_path / "chain2.txt")
    assert lines[60:, 1] == pytest.approx(21, abs=0.01)
    assert lines[60:, 0].tolist() == [fit.draws.first_iteration + k for k in range(60)]


def test_coda_replaces_no_file_unless_it_can_write_all(fit, tmp_path):
    (tmp_path / "index.txt").write_text("earlier")
    (tmp_path / "chain2.txt").mkdir()
    with pytest.raises(OSError):
        write_coda(fit.draws, f"{tmp_path}/")
    assert (tmp_path / "index.txt").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["chain2.txt", "index.txt"]


def test_coda_in_r_reads_the_files(fit, tmp_path):
    def r(code):
        return subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True)

    if not shutil.which("Rscript") or r("library(coda)").returncode:
        pytest.skip("needs R with coda")
    draws = fit.draws
    write_coda(type(draws)(draws.quantities, draws.values, 101, 4), f"{tmp_path}/o-")
    done = r("""
        read <- function(k) coda::read.coda(sprintf("o-chain%d.txt", k), "o-index.txt", quiet=TRUE)
        x <- coda::mcmc.list(lapply(1:2, read)); all <- as.matrix(x)
        cat(coda::varnames(x), "\\n", start(x), end(x), coda::thin(x), "\\n")
        cat(format(colMeans(all[, c("chain", "a.b", "m[2,3]")]), digits=12), "\\n")
        cat(mean(is.na(all[, "odd"])), mean(is.infinite(all[, "huge"])))
    """)
    names, iterations, means, shares = (line.split() for line in done.stdout.splitlines())
    assert names == list(fit.rows)
    assert iterations == ["101", str(101 + 4 * 59), "4"]
    expected = [fit.rows[label].mean for label in ("chain", "a.b", "m[2,3]")]
    assert list(map(float, means)) == pytest.approx(expected)
    expected = [fit.rows["odd"].nan_share, fit.rows["huge"].infinite_share]
    assert list(map(float, shares)) == pytest.approx(expected, abs=1e-6)
