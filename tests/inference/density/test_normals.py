"""Condensed and integrated normals, against the multivariate normal law written out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import platelet
from densities import bound, unknowns
from platelet.circuit.tape import total_and_gradient
from platelet.inference.density.build import build_density
from platelet.inference.density.joint import INTEGRATED_OUT

RANDOM = np.random.default_rng(0)
N = 120
X, Y = RANDOM.normal(3, 1, N), RANDOM.normal(5, 2, N)
G, H = RANDOM.integers(1, 7, N), RANDOM.integers(1, 9, N)
IN_G, IN_H = (G[:, None] == np.arange(1, 7)) * 1.0, (H[:, None] == np.arange(1, 9)) * 1.0
EYE = np.eye(N)
DECAY = np.tril(0.7 ** np.subtract.outer(np.arange(N), np.arange(N)))
SHORT = np.tri(12)[np.arange(N) % 12]
PAIR = np.array([[2.0, 0.6], [0.6, 1.0]])
SLOPES = np.kron(IN_G, [1, 0]) + np.kron(IN_G, [0, 1]) * X[:, None]
DATA = {"N": N, "x": X, "y": Y, "g": G, "h": H, "A": PAIR, "w": np.arange(N) % 12 + 1}
A, S = 0.8, 1.3  # the values of the two unknowns that remain

# The effects, the mean and the precision of y[i], and the mean and the covariance of y.
MODELS = {
    "no effects": ("", "a * x[i] + s, 1 / s^2", A * X + S, S**2 * EYE),
    "weights": ("", "a + x[i] / s, w[i] / s^2", A + X / S, np.diag(S**2 / DATA["w"])),
    "a precision for each group": ("", "a, 1 / (s + g[i])^2", A + 0 * X, np.diag((S + G) ** 2)),
    "groups": (
        "for (j in 1:6) { u[j] ~ dnorm(a, 1 / s^2) }",
        "u[g[i]] + x[i], 2", A + X, S**2 * IN_G @ IN_G.T + EYE / 2,
    ),
    "crossed": (
        "for (j in 1:6) { u[j] ~ dnorm(0, 1 / s^2) }  for (k in 1:8) { v[k] ~ dnorm(1, 3) }",
        "u[g[i]] - v[h[i]] / a, 2", 0 * X - 1 / A,
        S**2 * IN_G @ IN_G.T + IN_H @ IN_H.T / (3 * A**2) + EYE / 2,
    ),
    "nested": (
        "for (j in 1:6) { u[j] ~ dnorm(a, 1) }  for (k in 1:N) { v[k] ~ dnorm(u[g[k]], 1 / s^2) }",
        "v[i] * x[i], 2", A * X, np.outer(X, X) * (IN_G @ IN_G.T + S**2 * EYE) + EYE / 2,
    ),
    "a chain": (
        "u[1] ~ dnorm(0, 1 / s^2)  for (t in 2:N) { u[t] ~ dnorm(0.7 * u[t - 1], 1 / s^2) }",
        "a * u[i], 2", 0 * X, (A * S) ** 2 * DECAY @ DECAY.T + EYE / 2,
    ),
    "running sums": (
        "for (t in 1:12) { r[t] ~ dnorm(a, 1 / s^2) }  u[1] <- r[1]"
        "  for (t in 2:12) { u[t] <- u[t - 1] + r[t] }",
        "u[w[i]], 2", A * SHORT.sum(axis=1), S**2 * SHORT @ SHORT.T + EYE / 2,
    ),
    "vectors": (
        "for (j in 1:6) { b[j, 1:2] ~ dmnorm.vcov(c(a, 0), A * s^2) }",
        "b[g[i], 1] + b[g[i], 2] * x[i], 2", A + 0 * X,
        SLOPES @ np.kron(np.eye(6), S**2 * PAIR) @ SLOPES.T + EYE / 2,
    ),
}  # fmt: skip


def text_of(effects, law):
    return f"a ~ dflat()  s ~ dflat()  {effects}  for (i in 1:N) {{ y[i] ~ {law} }}"


def height(density, a=A, s=S):
    """`s` is flat, but its constraints may have given it a transform."""
    point = [
        c.transform.backward(np.array([own]))
        for c, own in zip(density.coordinates, (a, s), strict=True)
    ]
    jacobian = sum(
        c.transform.forward(own)[1] for c, own in zip(density.coordinates, point, strict=True)
    )
    return total_and_gradient(density.log_density().machine(), np.ravel(point))[0] - np.sum(
        jacobian
    )


@pytest.mark.parametrize("rows_at_once", [7, 10_000])
@pytest.mark.parametrize("name", MODELS)
def test_the_marginal_density(name, rows_at_once, monkeypatch):
    monkeypatch.setattr("platelet.circuit.affine._ROWS_AT_ONCE", rows_at_once)
    effects, arguments, mean, covariance = MODELS[name]
    density = build_density(bound(text_of(effects, f"dnorm({arguments})"), **DATA))
    assert density.dimension == 2
    assert height(density) == pytest.approx(stats.multivariate_normal.logpdf(Y, mean, covariance))


def test_log_normal_observations():
    text = text_of(MODELS["groups"][0], "dlnorm(u[g[i]] + x[i], 2)")
    density = build_density(bound(text, **{**DATA, "y": np.exp(Y)}))
    expected = stats.multivariate_normal.logpdf(Y, *MODELS["groups"][2:]) - Y.sum()
    assert height(density) == pytest.approx(expected)


def test_vectors_with_one_mean_are_condensed():
    text = "a ~ dflat()  s ~ dflat()  for (i in 1:N) { y[i, 1:2] ~ dmnorm(c(a, s), A / s^2) }"
    y = np.column_stack([X, Y])
    density = build_density(bound(text, N=N, y=y, A=PAIR))
    expected = stats.multivariate_normal.logpdf(y, [A, S], S**2 * np.linalg.inv(PAIR)).sum()
    assert height(density) == pytest.approx(expected)
    assert density.log_density().args.size < N


def test_a_regression_costs_the_same_at_any_length():
    def operands(count):
        x, y = np.random.default_rng(1).normal(size=(2, count))
        network = bound(text_of("", "dnorm(a * x[i], 1 / s^2)"), N=count, x=x, y=y)
        return build_density(network).log_density().args.size

    assert operands(100) == operands(10_000)


def test_a_long_regression_keeps_its_density():
    x, y = np.random.default_rng(1).normal(size=(2, 70_000))
    density = build_density(bound(text_of("", "dnorm(a * x[i], 1 / s^2)"), N=x.size, x=x, y=y))
    assert height(density) == pytest.approx(stats.norm.logpdf(y, A * x, S).sum(), rel=1e-10)


def test_the_effects_are_drawn_back_from_their_joint_conditional():
    effects, arguments, _, covariance = MODELS["a chain"]
    network = bound(text_of(effects, f"dnorm({arguments})"), **DATA)
    density, leaves = build_density(network), unknowns(network)
    tape = density.values(np.array([leaves[f"u[{t + 1}]"] for t in range(N)]))
    noise = np.vstack([np.full(N, 0.5), stats.norm.cdf(EYE)])
    centre, *moved = tape(np.column_stack([np.tile([A, S], (N + 1, 1)), noise]))
    prior, root = S**2 * DECAY @ DECAY.T, np.array(moved) - centre
    gain = A * prior @ np.linalg.inv(covariance)
    assert_allclose(centre, gain @ Y, atol=1e-9)
    assert_allclose(root.T @ root, prior - A * gain @ prior, atol=1e-9)


@pytest.mark.parametrize(
    ("effect", "law"),
    [
        ("dnorm(0, 1)", "dnorm(u[g[i]]^2, 1)"),
        ("dnorm(0, 1)", "dnorm(u[g[i]] * u[1], 1)"),
        ("dnorm(0, 1)", "dnorm(1 / u[g[i]], 1)"),
        ("dnorm(0, 1)", "dnorm(u[g[i]], exp(u[1]))"),
        ("dnorm(0, 1)", "dt(u[g[i]], 1, 4)"),
        ("dnorm(0, 1)", "dnorm(u[g[i]], 1) T(-9, )"),
        ("dnorm(0, 1) T(0, )", "dnorm(u[g[i]], 1)"),
        ("dlnorm(0, 1)", "dnorm(u[g[i]], 1)"),
        ("dnorm(0, 1)  one[j] ~ dinterval(u[j], 0)", "dnorm(u[g[i]], 1)"),
        ("dnorm(0, 1)  v[j] ~ dnorm(u[j], 1)", "dnorm(exp(v[g[i]]), 1)"),
        ("dnorm(0, 1)  v[j] ~ dnorm(0, 1) T(u[j], )", "dnorm(u[g[i]] + v[1], 1)"),
        ("dnorm(0, 1)  v[j] ~ dt(0, 1, 3)  one[j] ~ dsum(v[j], 2 * u[j])", "dnorm(u[g[i]], 1)"),
        ("dnorm(0, 1)  n[j] ~ dpois(3)", "dnorm(u[g[i]] * n[g[i]], 1)"),
    ],
)
def test_near_misses_are_sampled(effect, law):
    text = f"for (j in 1:6) {{ u[j] ~ {effect} }}  for (i in 1:N) {{ y[i] ~ {law} }}"
    network = bound(text, one=[1] * 6, **DATA)
    gone = build_density(network).withdrawn.get(INTEGRATED_OUT, [])
    assert "u" not in [term.variable.name for term in gone]


def test_precisions_too_far_apart_fall_back_on_sampling():
    text = """model {
      s ~ dunif(1, 3)  u[1] ~ dnorm(0, 1e-4)
      for (t in 2:6) { u[t] ~ dnorm(u[t - 1], 1e14) }
      for (t in 1:6) { y[t] ~ dnorm(u[t], 1 / s^2) }
    }"""
    fit = platelet.parse(text, {"y": Y[:6]}).fit(monitor="u[6]", seed=1)
    assert "integrated out" not in next(d.message for d in fit.diagnostics if d.code == "method")
    assert fit.rows["u[6]"].mean == pytest.approx(Y[:6].mean(), abs=0.15)


def test_a_model_with_nothing_left_to_sample():
    text = """model {
      for (j in 1:6) { u[j] ~ dnorm(0, 1) }
      for (i in 1:N) { y[i] ~ dnorm(u[g[i]] + x[i] * u[1], 2) }
    }"""
    fit = platelet.parse(text, DATA).fit(monitor="u", seed=1)
    design = IN_G + np.outer(X, np.eye(6)[0])
    covariance, summary = np.linalg.inv(2 * design.T @ design + np.eye(6)), fit.summary()
    assert fit.converged
    assert_allclose(summary["mean"], covariance @ (2 * design.T @ Y), atol=0.01)
    assert_allclose(summary["sd"], np.sqrt(np.diag(covariance)), rtol=0.04)
