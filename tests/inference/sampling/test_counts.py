"""Each treatment of integer states, against enumeration."""

import numpy as np
import pytest
from scipy import special, stats

from inference.sampling.posteriors import assert_follows, between, fit, method
from platelet.inference.sampling import geometry

OPEN = """
  phi ~ dunif(0, 1)
  for (i in 1:3) {
    N[i, 1] ~ dpois(first)
    for (t in 2:4) {
      S[i, t] ~ dbin(phi, N[i, t - 1])  R[i, t] ~ dpois(RECRUITS)
      N[i, t] <- S[i, t] + R[i, t]
    }
    for (t in 1:4) { for (j in 1:2) { y[i, t, j] ~ dbin(p, N[i, t]) } }
  }"""
SEEN = np.array([[[1, 2], [2, 2], [0, 1], [3, 1]], [[0, 0], [0, 1], [1, 1], [0, 0]]] * 2)[:3]


def smoothed(transitions, start, evidence):
    """The weight of each value of each state, by the forward and backward recursions."""
    forward, backward = [start * evidence[0]], [np.ones(start.size)]
    for own, later in zip(evidence[1:], evidence[:0:-1], strict=True):
        forward.append(forward[-1] @ transitions * own)
        backward.insert(0, transitions @ (later * backward[0]))
    return np.array(forward) * backward


def transitions(n, phi, recruits):
    arrivals = stats.poisson.pmf(n, np.broadcast_to(recruits, n.shape)[:, None])
    rows = zip(stats.binom.pmf(n, n[:, None], phi), arrivals, strict=True)
    return np.array([np.convolve(a, b)[: n.size] for a, b in rows])


@pytest.mark.parametrize(
    ("recruits", "first", "p"),
    [("0.8", 2, 0.5), ("0.2 + 0.3 * N[i, t - 1]", 2, 0.5), ("2", 10, 0.1)],
    ids=["constant", "per capita", "far above the counts"],
)
def test_an_open_population(recruits, first, p):
    result = fit(OPEN.replace("RECRUITS", recruits), "phi,N,S", y=SEEN, first=first, p=p)
    n, grid = np.arange(70), between(0, 1, 60)
    mean = 0.2 + 0.3 * n if "N" in recruits else float(recruits)
    evidence, start = stats.binom.pmf(SEEN[..., None], n, p).prod(2), stats.poisson.pmf(n, first)
    matrices = [transitions(n, phi, mean) for phi in grid]
    each = np.array([[smoothed(m, start, own) for own in evidence] for m in matrices])
    likelihood = each[:, :, 0].sum(axis=-1)
    weights = likelihood.prod(axis=1)
    assert_follows(result, "phi", grid, weights)
    assert_follows(result, "N[2,3]", n, weights / likelihood[:, 1] @ each[:, 1, 2])
    draws = result.draws.elements()
    assert (draws["S[1,3]"] <= np.minimum(draws["N[1,2]"], draws["N[1,3]"])).all()
    assert p < 0.5 or "Gibbs" not in method(result)


def test_a_chain_of_large_counts_is_sampled_and_not_summed():
    y = np.array([26, 26, 40, 38, 24, 21, 16, 33, 25, 31, 20, 24])
    result = fit(
        "growth ~ dunif(0.5, 1.5)  N[1] ~ dpois(30)"
        "for (t in 2:12) { N[t] ~ dpois(growth * N[t - 1]) }"
        "for (t in 1:12) { y[t] ~ dpois(N[t]) }",
        "growth,N", y=y,
    )  # fmt: skip
    n, grid, poisson = np.arange(110), between(0.5, 1.5, 100), stats.poisson.pmf
    start, evidence = poisson(n, 30), poisson(y[:, None], n)
    each = np.array([smoothed(poisson(n, g * n[:, None]), start, evidence) for g in grid])
    assert_follows(result, "growth", grid, each[:, 0].sum(axis=1))
    assert_follows(result, "N[7]", n, each[:, 6].sum(axis=0))
    assert "summed out" not in method(result)


def test_survivors_that_are_read_alone_stay_unknowns_of_their_own():
    result = fit(
        "N ~ dpois(4)  x ~ dbin(0.5, N)  S ~ dbin(0.6, N)  R ~ dpois(1.5)"
        "y ~ dbin(0.7, S + R)  marked ~ dbin(0.9, S)",
        "S,R", x=2, y=4, marked=1,
    )  # fmt: skip
    n, s, r = (own.ravel() for own in np.indices((30, 30, 30)))
    binomial, poisson = stats.binom.pmf, stats.poisson.pmf
    weights = poisson(n, 4) * binomial(2, n, 0.5) * binomial(s, n, 0.6) * poisson(r, 1.5)
    weights *= binomial(4, s + r, 0.7) * binomial(1, s, 0.9)
    assert_follows(result, "S", s, weights)
    assert_follows(result, "R", r, weights)


def test_poisson_counts_that_are_split_and_added():
    result = fit(
        "a ~ dpois(3)  b ~ dpois(5)  male ~ dbin(0.3, a + b)  more ~ dpois(2)"
        "x ~ dnorm(male + more, 0.5)  y ~ dnorm(a + b - male, 0.5)",
        "a,male,more", x=6, y=3,
    )  # fmt: skip
    a, b, male, more = (own.ravel() for own in np.indices((16, 20, 16, 14)))
    weights = stats.poisson.pmf([a, b, more], [[3], [5], [2]]).prod(axis=0)
    weights *= stats.binom.pmf(male, a + b, 0.3)
    weights *= np.exp(-((male + more - 6) ** 2 + (a + b - male - 3) ** 2) / 4)
    for name, values in (("a", a), ("male", male), ("more", more)):
        assert_follows(result, name, values, weights)


@pytest.mark.parametrize(("first", "sd"), [(120, 15), (120, 0.5), (14, 4)])
def test_large_counts_on_the_path(first, sd, monkeypatch):
    """With a loose and a tight count of their sum, and near zero."""
    monkeypatch.setattr("platelet.inference.density.build.sum_out_populations", lambda *_: None)
    monkeypatch.setattr("platelet.inference.density.discrete.plan_elimination", lambda *_: None)
    ties = []
    monkeypatch.setattr(
        geometry, "tight_sums",
        lambda *given, find=geometry.tight_sums: ties.append(find(*given)) or ties[-1],
    )  # fmt: skip
    y = np.round(first * np.array([1, 1.1, 0.95, 1.05, 0.9]))
    result = fit(
        "phi ~ dunif(0.2, 0.9)  N[1] ~ dpois(first)"
        "for (t in 2:5) {"
        "  S[t] ~ dbin(phi, N[t - 1])  R[t] ~ dpois(0.4 * N[t - 1])  N[t] <- S[t] + R[t] }"
        "for (t in 1:5) { y[t] ~ dnorm(N[t], 1 / sd^2) }",
        "phi,N", y=y, first=first, sd=sd,
    )  # fmt: skip
    n, grid = np.arange(int(1.6 * first) + 25), between(0.2, 0.9, 50)
    evidence, start = stats.norm.pdf(y[:, None], n, sd), stats.poisson.pmf(n, first)
    each = np.array([smoothed(transitions(n, phi, 0.4 * n), start, evidence) for phi in grid])
    assert_follows(result, "phi", grid, each[:, 0].sum(axis=1))
    assert_follows(result, "N[4]", n, each[:, 3].sum(axis=0))
    assert "with rounding" in method(result)
    assert ties[-1].sign.any() == (sd < 1)


def test_a_count_that_a_density_without_a_ceiling_reads_is_sampled():
    result = fit("m ~ dgamma(30, 10)  n ~ dpois(m)  y ~ dgamma(1 + n, 2)", "n", y=6)
    n = np.arange(60)
    weights = stats.nbinom.pmf(n, 30, 10 / 11) * 12.0**n / special.factorial(n)
    assert_follows(result, "n", n, weights)
    assert "Gibbs steps: n" in method(result)
