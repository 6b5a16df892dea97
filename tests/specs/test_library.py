"""Every ready model, against figures that are worked out here or in the paper."""

import math

import numpy as np
import pytest
from platelet.specs import bundled, library
from scipy import special, stats

import platelet
from platelet.reading import Reading, read_model


def fitted(name, **settings):
    return platelet.load(name).fit(seed=1, **settings)


def has_moments(row, mean, sd):
    """To four digits if exact, and within Monte Carlo error if not."""
    slack = 1e-4 if row.distribution else 4.5 / math.sqrt(min(row.ess_bulk, 5000))
    assert (row.mean, row.sd) == pytest.approx((mean, sd), abs=slack * sd)


def weighted(values, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    mean = np.average(values, weights=weights)
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))


MODEL_A = {"r1": (4 / 3, 2 / 3), "r2": (7 / 6, 7**0.5 / 6), "rho": (4 / 3, 8**0.5 / 3)}
MODEL_B = {"r1": (4 / 3, 2 / 3), "r2": (1, 6**-0.5), "rho": (1.6, 1.2)}
EXACT = {
    "single-rate": {"r": (4 / 3, 2 / 3)},
    "combined-runs": {"r": (21.25 / 5.25, 21.25**0.5 / 5.25)},
    "zero-counts": {"r": (0.1, 0.1)},
    "model-a": MODEL_A,
    "model-a.bug": MODEL_A,
    "model-b": MODEL_B,
    "model-b.bug": MODEL_B,
    "combined-ratios": {"r2": (1, 0.25), "rho": stats.betaprime(13, 16, scale=1.6)},
}


@pytest.mark.parametrize("name", EXACT)
def test_exact_specs(name):
    fit = fitted(name)
    assert fit.method == "exact"
    for label, law in EXACT[name].items():
        has_moments(fit.rows[label], *(law if isinstance(law, tuple) else (law.mean(), law.std())))
    assert [d.code for d in fit.diagnostics] == ["zero-counts"] * (name == "zero-counts")


@pytest.mark.parametrize("name", [name for name in library() if name.endswith(".bug")])
def test_jags_text_gets_the_data_of_its_spec(name):
    own, twin = (read_model(each, Reading()).data for each in (name, name.removesuffix(".bug")))
    np.testing.assert_equal(own, twin)
    assert own


def test_difference_of_counts():
    fit = fitted("count-difference", prob="D == 0", draws=50_000)
    assert fit.probabilities["D == 0"] == pytest.approx(0.309, abs=0.004)
    has_moments(fit.rows["D"], 0, 2**0.5)


def test_ratio_of_counts():
    row, none = fitted("count-ratio", draws=25_000).rows["ratio"], math.exp(-1)
    assert (row.nan_share, row.infinite_share) == pytest.approx(
        (none**2, none * (1 - none)), abs=0.006
    )


def test_the_prior_that_model_a_implies():
    event = "rho >= 0.1 && rho <= 10"
    fit = fitted("implied-prior-a", prob=event, draws=25_000)
    assert fit.probabilities[event] == pytest.approx(0.9, abs=0.004)
    has_moments(fit.rows["log10_rho"], 0, 2**0.5 / math.log(10))


def test_the_prior_that_model_b_implies():
    fit = fitted("implied-prior-b", prob="r1 < 10", draws=25_000)
    assert fit.probabilities["r1 < 10"] == pytest.approx(0.1 * (1 + math.log(10)), abs=0.006)
    has_moments(fit.rows["r1"], 25, 100 * math.sqrt(1 / 9 - 1 / 16))


def test_efficiencies():
    # The seen rates follow Model B. The flat priors tilt only eps[1], by 1 / eps[1].
    seen, one, two = stats.betaprime(16, 32, scale=2), stats.beta(110, 91), stats.beta(171, 31)
    first, second = (
        seen.moment(k) * two.moment(k) * special.beta(110 - k, 91) / special.beta(110, 91)
        for k in (1, 2)
    )
    rows = fitted("efficiencies").rows
    has_moments(rows["rho"], first, math.sqrt(second - first**2))
    has_moments(rows["eps[1]"], one.mean(), one.std())


def test_efficiencies_with_background():
    random, size = np.random.default_rng(0), (300_000, 2)

    def beta(mean, sd):
        strength = mean * (1 - mean) / sd**2 - 1
        return random.beta(mean * strength, (1 - mean) * strength, size)

    background = random.gamma([25, 36], [0.16, 1 / 12], size) * beta(0.25, 0.04)
    rho, r2 = random.uniform([0.1, 2], [3.5, 13], size).T
    mean = (np.column_stack([rho * r2, r2]) * beta(0.85, 0.03) + background) * [4, 8]
    log_weights = (np.log(mean) * [30, 52] - mean).sum(axis=1)
    rows = fitted("efficiencies-background").rows
    has_moments(rows["rho"], *weighted(rho, log_weights))
    has_moments(rows["r[2]"], *weighted(r2, log_weights))


@pytest.mark.parametrize("name", ["linear-ratio", "linear-ratio-modelled-rate"])
def test_linear_ratios(name):
    """By importance sampling from a wide bell around the values that made the data."""
    fit, random = fitted(name), np.random.default_rng(0)
    data = fit.document.data
    x1, x2, T = data["x1"], data["x2"], data["T1"]
    z = random.normal(size=(4, 300_000, 1))
    m, k = 0.2 + 0.075 * z[0], 0.25 + 0.04 * z[2]
    c, a = 0.75 - 0.23 * z[0] + 0.12 * z[1], 22 + 3 * z[2] + 2.2 * z[3]
    v = random.normal(data["v_obs"], 0.15, (300_000, 7))
    rho, r2 = np.clip(m * v + c, 1e-9, None), np.clip(a, 1e-9, None) * np.exp(-k * v)
    if name == "linear-ratio":
        each = x1 * np.log(rho) - (x1 + x2 + 1) * np.log1p(rho)
    else:
        each = x1 * np.log(rho) + (x1 + x2) * np.log(r2) - (1 + rho) * r2 * T
    used = 2 if name == "linear-ratio" else 4
    log_weights = each.sum(axis=1) + (z[:used, :, 0] ** 2).sum(axis=0) / 2
    for label, values in list({"m": m, "c": c, "a": a, "k": k}.items())[:used]:
        has_moments(fit.rows[label], *weighted(values[:, 0], log_weights))


def test_the_command_lists_and_prints(cli, tmp_path):
    listed = [line.split(maxsplit=1) for line in cli("specs").out.splitlines()]
    assert [name for name, _ in listed] == list(library())
    assert dict(listed)["model-b"] == "Ratio of two rates, inferred directly (Model B)"
    copy = tmp_path / "mine.yaml"
    copy.write_text(cli("specs", "model-b").out, encoding="utf-8")
    assert cli("run", copy, "--json").json["summary"]["rho"]["mean"] == pytest.approx(1.6, abs=1e-4)


def test_an_unknown_name(cli):
    done = cli("specs", "modelb")
    assert (done.status, done.out) == (2, "")
    assert "did you mean model-b?" in done.err
    assert bundled("../pyproject.toml") is None
    assert bundled("__init__.py") is None
