"""The sparse part of the metric, against the exact precision matrix of a normal posterior."""

import numpy as np
import pytest

import platelet
from platelet.inference.clock import Clock
from platelet.inference.density.build import Choices, build_density
from platelet.inference.sampling import curvature, run
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.metric import Metric, widened
from platelet.inference.sampling.shearing import sheared
from platelet.inference.sampling.threads import Threads
from platelet.settings import Settings

GROUPS, X = 120, np.array([9.0, 10.0, 11.0])
LINES = """model {
  m ~ dnorm(0, 0.01)
  for (g in 1:length(y[, 1])) { a[g] ~ dnorm(m, 0.01)  b[g] ~ dnorm(0, 0.1)
    for (k in 1:3) { y[g, k] ~ dnorm(a[g] + b[g] * x[k], 4) } }
}"""
Y = np.random.default_rng(0).normal(size=(GROUPS, 3))


def precision_and_mean():
    """Of m, then all of a, then all of b."""
    eye, ones = np.eye(GROUPS), np.ones((GROUPS, 1))
    rows = [0.1 * np.eye(1, 1 + 2 * GROUPS), 0.1 * np.hstack([-ones, eye, 0 * eye])]
    rows += [0.1**0.5 * np.hstack([0 * ones, 0 * eye, eye])]
    data = np.vstack([2 * np.hstack([0 * ones, eye, x * eye]) for x in X])
    precision = np.vstack([*rows, data]).T @ np.vstack([*rows, data])
    return precision, np.linalg.solve(precision, data.T @ (2 * Y.T.ravel()))


@pytest.fixture
def measured():
    network = platelet.parse(LINES, {"y": Y, "x": X})._analysis.network
    tape = build_density(network, Choices(keep_normals=True)).log_density()
    chains = [Chain(tape, seed) for seed in np.random.SeedSequence(1).spawn(3)]
    places = np.arange(tape.input_count)
    exact = chains[0].survey(0 * places[None])[1] - chains[0].survey(np.eye(places.size))[1]
    return curvature.Curvature(
        Threads(Clock(Settings())), chains, places, exact.diagonal() ** -0.5
    ), exact


def test_a_few_probes_give_the_whole_hessian(measured, monkeypatch):
    own, exact = measured
    monkeypatch.setattr(curvature, "_BATCH_VALUES", 1)
    states = np.random.default_rng(1).normal(size=(4, len(exact)))
    pattern = own.pattern(states[0])
    assert pattern.probes == 3
    scaled = (exact * own.unit * own.unit[:, None])[np.ix_(pattern.order, pattern.order)]
    assert own.mean(pattern, states).toarray() == pytest.approx(scaled, abs=1e-6)


def test_the_residuals_are_independent(measured, monkeypatch):
    own, exact = measured
    monkeypatch.setattr(curvature, "_WEAKEST_SLOPE", 0)
    pattern = own.pattern(np.zeros(len(exact)))
    shear = own.shear(pattern, own.mean(pattern, np.zeros((1, len(exact)))), 0)
    root = np.linalg.inv(np.linalg.cholesky(exact))  # its rows have the posterior's covariance
    residuals, gradients = (own[0] for own in sheared(shear, root[None], (root @ exact)[None]))
    assert residuals.T @ gradients == pytest.approx(np.eye(len(exact)), abs=1e-8)
    covariance = residuals.T @ residuals
    sds = covariance.diagonal() ** 0.5
    assert covariance / sds / sds[:, None] == pytest.approx(np.eye(len(exact)), abs=1e-4)


def test_a_dense_hessian_has_no_pattern(measured, monkeypatch):
    monkeypatch.setattr(curvature, "_MOST_ENTRIES", 1)
    assert measured[0].pattern(np.zeros(len(measured[1]))) is None


def test_a_fit_with_a_ridge_in_every_group(monkeypatch):
    monkeypatch.setattr(run, "Choices", lambda: Choices(keep_normals=True))
    result = platelet.parse(LINES, {"y": Y, "x": X}).fit(monitor="m,a,b", seed=1, method="mcmc")
    assert result.converged
    assert any("from their regressions" in said.message for said in result.diagnostics)
    precision, mean = precision_and_mean()
    sd = np.linalg.inv(precision).diagonal() ** 0.5
    names = ["m", *(f"{name}[{g + 1}]" for name in "ab" for g in range(GROUPS))]
    assert ([result.rows[name].mean for name in names] - mean) / sd == pytest.approx(0, abs=0.14)
    assert [result.rows[name].sd for name in names] / sd == pytest.approx(1, abs=0.12)


def test_the_direction_that_the_ridge_hides_is_found_from_gradients_alone():
    """An intercept trades with 150 effects, each of which the data pin to 0.01."""
    model = """model {
      m ~ dnorm(0, 1)
      for (g in 1:length(y)) { a[g] ~ dnorm(0, 1)  y[g] ~ dnorm(m + a[g], 1e4) }
    }"""
    network = platelet.parse(model, {"y": np.zeros(150)})._analysis.network
    tape = build_density(network, Choices(keep_normals=True)).log_density()
    chain, places = Chain(tape, np.random.SeedSequence(1)), np.arange(151)
    exact = chain.survey(0 * places[None])[1] - chain.survey(np.eye(151))[1]
    own = curvature.Curvature(Threads(Clock(Settings())), [chain], places, exact.diagonal() ** -0.5)
    pattern = own.pattern(np.zeros(151))
    mean = own.mean(pattern, np.zeros((1, 151)))
    shear = own.shear(pattern, mean, 0.1)
    root = np.linalg.inv(np.linalg.cholesky(exact))
    draws = np.random.default_rng(2).normal(size=(1, 200, 151)) @ root
    slopes = sheared(shear, draws, -draws @ exact)[1]
    before = Metric.diagonal(1 / slopes[0].std(axis=0))
    found = curvature.widest_directions(
        own.inverse(pattern, mean), shear, before.scale, chain.random
    )
    after = widened(before, found * before.scale, slopes)
    residuals = sheared(shear, root[None], root[None])[0][0]
    assert np.linalg.svd(before.whiten(residuals))[1].max() > 8
    assert np.linalg.svd(after.whiten(residuals))[1] == pytest.approx(1.1, abs=0.7)
    assert after.basis @ after.basis.T == pytest.approx(np.eye(len(after.basis)))
