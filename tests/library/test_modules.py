"""The rows of the modules wiener, vonmises and msm, of GeoBUGS, and partly observed vectors."""

import shutil
import subprocess

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import platelet
from circuit.machine import Compiled, assert_gradient, assert_value, in_numpy, natively
from densities import bound, joint_density
from library.drawing import FORMS
from platelet.circuit import primitives as p
from platelet.diagnostics import ModelError
from platelet.library import DISTRIBUTIONS, FUNCTIONS

COUNT = 3000
both_forms = pytest.mark.parametrize("draw", FORMS)


def density(name):
    return lambda x, *parameters: DISTRIBUTIONS[name].log_density(x, parameters)


def batch(*values):
    return [np.asarray(value, float)[None] for value in values]


def means(text, data, *monitor):
    fit = platelet.parse(text, data).fit(seed=1, monitor=monitor)
    assert fit.converged
    return fit.summary()["mean"]


def wiener(x, alpha, tau, beta, delta):
    """By the series of sines alone, in as many digits as its cancellation takes."""
    with mpmath.workdps(200):
        w, v = (mpmath.mpf(beta), delta) if x < 0 else (1 - mpmath.mpf(beta), -delta)
        time, pi = abs(mpmath.mpf(x)) - tau, mpmath.pi
        decay = pi**2 * time / (2 * alpha**2)
        waves = sum(k * mpmath.sin(k * pi * w) * mpmath.exp(-k * k * decay) for k in range(1, 500))
        return float(mpmath.log(pi * waves / alpha**2) - v * alpha * w - v * v * time / 2)


WIENERS = [(1.7, 0.25, 0.3, 0.8), (0.6, 0.29, 0.97, -6), (2.5, 0.1, 0.02, 0)]


@pytest.mark.parametrize("parameters", WIENERS)
def test_wiener_density(parameters):
    x = np.array([-40, -3, -1.41, -1.4, -0.31, 0.3, 0.44, 0.9, 2.6, 15])
    assert_value(density("dwiener"), (x, *parameters), [wiener(v, *parameters) for v in x])
    assert_gradient(density("dwiener"), (x, *parameters))
    assert in_numpy(density("dwiener"), parameters[1] / 2, *parameters) == -np.inf


def test_wiener_with_its_own_noise_and_as_a_function():
    expected = wiener(0.9, 1.7, 0.25, 0.3, 0.8)
    assert_value(density("dwieners"), (0.9, 0.17, 0.25, 0.3, 0.08, 0.1), expected)
    assert_value(FUNCTIONS["dlogwiener"].compute, (0.9, *WIENERS[0]), expected)


def test_a_mixture_with_lapses_has_slopes_at_times_that_are_too_short():
    def mixed(*arguments):
        return p.log(0.05 + FUNCTIONS["dwiener"].compute(*arguments))

    assert_gradient(mixed, ([0.1, -0.2, 0.9], *WIENERS[0]))


@both_forms
@pytest.mark.parametrize("parameters", WIENERS)
def test_wiener_draws(parameters, draw):
    times = parameters[1] + np.geomspace(1e-7, 60, 20_000)
    x = np.concatenate([-times[::-1], times])
    heights = np.exp(in_numpy(density("dwiener"), x, *parameters))
    cdf = integrate.cumulative_trapezoid(heights, x, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-5)
    draws = draw("dwiener", parameters, COUNT)
    assert stats.kstest(draws, lambda at: np.interp(at, x, cdf)).pvalue > 1e-4


def test_a_response_time_cannot_be_an_informed_unknown():
    with pytest.raises(ModelError, match="must be observed or only predict"):
        means("model { t ~ dwiener(1, 0.2, 0.5, 1); y ~ dnorm(t, 1) }", {"y": 1})


@pytest.mark.parametrize("parameters", [(0.4, 2.5), (6, 1e-3), (2, 4000)])
def test_von_mises_density(parameters):
    x, (mu, kappa) = np.array([0.1, 2.01, 6.2]), parameters
    expected = stats.vonmises.logpdf(x, kappa, mu)
    assert_value(density("dvonmises"), (x, *parameters), expected)
    assert_value(FUNCTIONS["dlogvonmises"].compute, (x, *parameters), expected)
    assert_gradient(density("dvonmises"), (x, *parameters))
    assert in_numpy(density("dvonmises"), -0.1, *parameters) == -np.inf


@both_forms
@pytest.mark.parametrize(("mu", "kappa"), [(0.4, 2.5), (6, 0), (2, 4000)])
def test_von_mises_draws(mu, kappa, draw):
    x = np.linspace(0, 2 * np.pi, 20_000)
    cdf = integrate.cumulative_trapezoid(np.exp(kappa * (np.cos(x - mu) - 1)), x, initial=0)
    draws = draw("dvonmises", (mu, kappa), COUNT)
    assert ((draws >= 0) & (draws <= 2 * np.pi)).all()
    assert stats.kstest(draws, lambda at: np.interp(at, x, cdf / cdf[-1])).pvalue > 1e-4


Q = np.array([[-0.7, 0.5, 0.2], [0.1, -0.7, 0.6], [0, 0, 0]])
CHAIN = np.array([[-2.0, 2, 0], [0, -2, 2], [0, 0, 0]])  # which has too few eigenvectors


@pytest.mark.parametrize("scale", [1e-9, 1, 60, 1e7])
@pytest.mark.parametrize("matrix", [Q, CHAIN])
def test_the_exponential_of_intensities_keeps_small_entries(matrix, scale):
    expected = np.array(mpmath.expm(mpmath.matrix(scale * matrix)).tolist(), float)
    assert_allclose(natively(FUNCTIONS["mexp"].compute, [scale * matrix])[0], expected, 1e-7, 1e-99)


@pytest.mark.parametrize("power", [1, 2])
def test_exponentials_at_many_times(power):
    times = np.array([0.3, 1, 0, 7.1])[:, None, None]
    multiples = times**power * np.eye(3) + times * (1 - np.eye(3))  # of one matrix, or not
    expected = linalg.expm(multiples * Q)
    assert_value(lambda q: FUNCTIONS["mexp"].compute(multiples * q), [[Q]], expected, atol=1e-11)


def test_an_exponential_beyond_reach_is_not_a_number():
    assert np.isnan(natively(FUNCTIONS["mexp"].compute, [1e10 * Q])).all()


STATES = np.array([1.0, 2, 3, 2, 3, 1]), np.array([1.0, 1, 2, 2, 1, 1]), [0.3, 7, 7, 0, 1e-4, 2.2]


def test_states_after_a_time():
    expected = [
        np.log(linalg.expm(Q * time)[int(first) - 1, int(x) - 1])
        for x, first, time in zip(*STATES, strict=True)
    ]
    assert_value(density("dmstate"), (*STATES, [Q]), expected, atol=1e-9)
    _, gradient = Compiled(
        DISTRIBUTIONS["dmstate"].density, (*STATES, [Q]), [3]
    ).total_and_gradient()
    slope = sum(
        linalg.expm_frechet(Q * time, CHAIN * time)[1][int(first) - 1, int(x) - 1] / np.exp(own)
        for x, first, time, own in zip(*STATES, expected, strict=True)
    )
    assert gradient @ CHAIN.ravel() == pytest.approx(slope)


@pytest.mark.parametrize(
    "parameters", [(4, 1, Q), (1, -1, Q), (1, 1, Q + 0.1), (1, 1, -Q)], ids=range(4)
)
def test_invalid_intensities(parameters):
    assert not in_numpy(density("dmstate"), *batch(1, *parameters)) > -np.inf
    assert not natively(density("dmstate"), *batch(1, *parameters)) > -np.inf


@both_forms
def test_draws_of_a_state(draw):
    counts = np.bincount(draw("dmstate", (2, 1.5, Q), COUNT).astype(int))[1:]
    assert stats.chisquare(counts, COUNT * linalg.expm(1.5 * Q)[1]).pvalue > 1e-4


@pytest.mark.skipif(not shutil.which("jags"), reason="needs JAGS")
def test_the_deviance_of_states_is_that_of_jags(tmp_path):
    text = "model { for (i in 1:6) { x[i] ~ dmstate(first[i], time[i], Q) }\n z ~ dnorm(0, 1) }"
    data = dict(zip(("x", "first", "time", "Q"), (*STATES, Q), strict=True))
    (tmp_path / "m.bug").write_text(text)
    (tmp_path / "d.R").write_text(platelet.data.dump_text(data))
    (tmp_path / "s.cmd").write_text(
        "load msm\nload dic\nmodel in m.bug\ndata in d.R\ncompile\ninitialize\n"
        "monitor deviance\nupdate 1\ncoda *\n"
    )
    subprocess.run(["jags", "s.cmd"], cwd=tmp_path, check=True, capture_output=True)
    theirs = np.loadtxt(tmp_path / "CODAchain1.txt")[1]
    assert means(text, data, "deviance")["deviance"] == pytest.approx(theirs, rel=1e-5)


X, MU = np.array([0.4, 0.2, 2.1, -1]), np.array([1.5, -0.7, 3, 0])
EAST, NORTH = np.array([0, 1, 1, 3.0]), np.array([0, 0, 2, 1.0])
DISTANCES = np.hypot(EAST[:, None] - EAST, NORTH[:, None] - NORTH)
# A triangle with a tail, in which each area has the mean of its neighbours.
LINKS = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])
C, M = LINKS / LINKS.sum(axis=1)[:, None], 1 / LINKS.sum(axis=1)
MAP = C[LINKS > 0], np.nonzero(LINKS)[1] + 1, LINKS.sum(axis=1), M
# For each row: its parameters, those that may be unknown, and the covariance.
PLACES = {
    "spatial.exp": (
        (MU, EAST, NORTH, 2.5, 0.7, 1.4),
        range(7),
        np.exp(-((0.7 * DISTANCES) ** 1.4)) / 2.5,
    ),
    "car.proper": (
        (MU, *MAP, 2.5, 0.8),
        [0, 1, 6, 7],
        np.linalg.inv(np.eye(4) - 0.8 * C) @ np.diag(M) / 2.5,
    ),
}


@pytest.mark.parametrize("name", PLACES)
def test_density_over_places(name):
    parameters, free, covariance = PLACES[name]
    expected = stats.multivariate_normal(MU, covariance).logpdf(X)
    assert_value(density(name), batch(X, *parameters), expected, free)
    assert_gradient(density(name), batch(X, *parameters), free)


@pytest.mark.parametrize("name", PLACES)
def test_draws_over_places(name):
    parameters, _, covariance = PLACES[name]
    draws = FORMS[0](name, parameters, COUNT)
    for a in np.array([[1, 0, 0, 0], [0, 0, 0, 1], [1, 1, 1, 1], [2, -1, 3, -3]]):
        spread = np.sqrt(a @ covariance @ a)
        assert stats.kstest(draws @ a, stats.norm(a @ MU, spread).cdf).pvalue > 1e-4


def test_the_bounds_of_gamma():
    least, most = (FUNCTIONS[f"{end}.bound"].compute(*batch(*MAP)) for end in ("min", "max"))
    assert_allclose([*least, *most], [1 / np.linalg.eigvals(C).min(), 1])
    for gamma in (least[0] - 0.01, 1.01):
        assert in_numpy(density("car.proper"), *batch(X, MU, *MAP, 2.5, gamma)) == -np.inf


def test_weights_that_are_not_symmetric_are_refused():
    text = "model { x[1:4] ~ car.proper(mu[], C[], adj[], num[], M[], tau, 0.5); tau ~ dexp(1) }"
    data = dict(zip(("C", "adj", "num"), MAP, strict=False), M=np.ones(4), x=X, mu=MU)
    with pytest.raises(ModelError, match=r"C\[i, j\] M\[j\] = C\[j, i\] M\[i\]"):
        means(text, data)


S = np.array([[2.5, 0.9, -0.4], [0.9, 0.8, 0.1], [-0.4, 0.1, 4]])
Y = np.array([[0.4, 0.2, 2.1], [1, -1, 0], [2, 0.3, 5], [0, 0, 1], [3, 1, -2]])
MISSING = np.array([[0, 1, 0], [1, 0, 1], [0, 0, 0], [0, 1, 0], [1, 1, 1]], bool)


@pytest.mark.parametrize("a", ["a", "1.3"])
@pytest.mark.parametrize(
    ("right", "reference"),
    [
        ("dmnorm(mu, A)", lambda a: stats.multivariate_normal(MU[:3], np.linalg.inv(a))),
        ("dmnorm(mu, inverse(A))", lambda a: stats.multivariate_normal(MU[:3], a)),
        ("dmnorm.vcov(mu, A)", lambda a: stats.multivariate_normal(MU[:3], a)),
        ("dmt(mu, A, 4.5)", lambda a: stats.multivariate_t(MU[:3], np.linalg.inv(a), 4.5)),
        ("dmt(mu, inverse(A), 4.5)", lambda a: stats.multivariate_t(MU[:3], a, 4.5)),
    ],
)
def test_the_parts_of_a_partly_observed_vector_make_its_density(right, reference, a):
    text = f"a ~ dexp(1)\n A <- S + {a} * E\n for (i in 1:5) {{ y[i, 1:3] ~ {right} }}"
    network = bound(text, y=np.where(MISSING, np.nan, Y), mu=MU[:3], S=S, E=np.eye(3))
    at = {f"y[{i + 1},{j + 1}]": Y[i, j] for i, j in np.argwhere(MISSING)}
    expected = reference(S + 1.3 * np.eye(3)).logpdf(Y).sum() - 1.3
    assert joint_density(network)(at | {"a": 1.3}) == pytest.approx(expected)


def test_a_missing_element_is_predicted_from_the_observed_ones():
    text = "model { y[1:3] ~ dmt(mu, inverse(S), 9) }"
    found = means(text, {"y": [4, np.nan, np.nan], "mu": MU[:3], "S": S}, "y")
    assert_allclose(found[["y[2]", "y[3]"]], MU[1:3] + S[0, 1:] / 2.5 * (4 - 1.5), atol=0.2)


def test_a_covariance_must_be_valid_where_it_only_concerns_missing_elements():
    text = """model { r ~ dunif(-1, 3)
        S[1, 1] <- 1; S[2, 2] <- 1; S[1, 2] <- r; S[2, 1] <- r; y[1:2] ~ dmnorm.vcov(mu, S) }"""
    assert means(text, {"y": [1, np.nan], "mu": [0, 0]}, "r")["r"] == pytest.approx(0, abs=0.08)


@pytest.mark.parametrize(
    ("right", "message"),
    [("dmnorm(mu, S)", "positive definite"), ("ddirch(mu)", "only a node of dmnorm")],
)
def test_partly_observed_vectors_that_are_refused(right, message):
    data = {"y": [0.5, np.nan], "mu": [1, 1], "S": [[1, 2], [2, 1]]}
    with pytest.raises(ModelError, match=message):
        means(f"model {{ y[1:2] ~ {right} }}", data)


def test_the_rank_of_one_element_counts_its_ties():
    text = """model { for # each element
        /* in turn */ (i in 1:3) { r[i] <- rank(v[], i); s[i] <- rank(A[2, 2:4], i) } }"""
    found = means(text, {"v": [5, 2, 5], "A": [[0, 0, 0, 0], [0, 9, 7, 8]]}, "r", "s")
    assert found.tolist() == [3, 1, 3, 3, 1, 2]
