"""Models just past the edge of a shortcut, where it would give a wrong answer in silence."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import platelet
from inference.sampling.posteriors import assert_follows, between, fit, method
from platelet.inference.density.overflows import Overflows
from platelet.inference.sampling import gibbs, rounds, sites
from platelet.inference.sampling.coverage import Final, earlier_round
from platelet.inference.sampling.survey import Survey


def codes(result):
    return [diagnostic.code for diagnostic in result.diagnostics]


def test_a_chain_that_only_brushed_the_final_draws_was_late():
    rng = np.random.default_rng(0)
    final, earlier = Final(rng.normal(size=(2000, 1)), ["x"]), rng.normal(size=(4, 500, 1))
    earlier[0, :400] = rng.normal(-9, 2, (400, 1))
    assert not list(earlier_round(final, earlier))


def test_a_ridge_does_not_draw_the_chains_into_a_mode_without_mass():
    result = fit(
        "z ~ dbern(0.5)  mu ~ dnorm(0, 0.001)"
        "for (j in 1:16) { a[j] ~ dnorm(0, 0.001)  y[j] ~ dpois(exp(mu + z * a[j])) }",
        "z",
        y=np.random.default_rng(0).poisson(9, 16),
    )
    assert result.rows["z"].mean < 0.01  # each of 15 free effects costs a factor of about 60


@pytest.mark.parametrize("sampled", [False, True])
def test_a_count_has_mass_on_both_sides_of_a_gap(sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr(Overflows, "without_bound", lambda self: np.isfinite(self.cut))
    result = fit(
        "z ~ dbern(0.5)  m ~ dgamma(400, 2)  N ~ dpois(z * m)"
        "for (j in 1:2) { y[j] ~ dbin(0.002, N) }",
        "z",
        y=[0, 0],
    )
    assert ("Gibbs steps: N" in method(result)) == sampled
    unseen = (1 + (1 - 0.998**2) / 2) ** -400
    assert_follows(result, "z", np.arange(2), np.array([1, unseen]))


@pytest.mark.parametrize("spike", [1e4, 1e8])
def test_a_spike_and_a_slab_are_weighed(spike):
    result = fit(
        "z ~ dbern(0.5)  b ~ dnorm(0, ifelse(z == 1, 0.01, spike))  y ~ dnorm(b, 1)",
        "z",
        y=2.3,
        spike=spike,
    )
    evidence = stats.norm.pdf(2.3, 0, np.sqrt(1 + np.array([1 / spike, 100])))
    assert_follows(result, "z", np.arange(2), evidence)


def test_what_a_discarded_round_saw_counts():
    rng = np.random.default_rng(0)
    final, earlier = Final(rng.normal(size=(800, 1)), ["b"]), rng.normal(size=(4, 200, 1))
    assert not list(earlier_round(final, earlier))
    earlier[0, 100:160] += 30
    assert [doubt.code for doubt in earlier_round(final, earlier)] == ["not-converged"]


PINNED = (
    "for (i in 1:12) { z[i] ~ dbern(0.4)  y[i] ~ dnorm(shift[i] * z[i], 1) }"
    f"total ~ dsum({', '.join(f'z[{i}]' for i in range(1, 13))})"
)
PINNED_DATA = {"total": 5, "shift": [1] * 11 + [40], "y": [*np.linspace(-1, 2, 11), 40]}


def test_the_parts_of_a_sum_swap_although_the_last_is_pinned():
    result = fit(PINNED, "z", **PINNED_DATA)
    states = np.array([z for z in itertools.product([0, 1], repeat=11) if sum(z) == 4])
    weights = stats.norm.pdf(np.linspace(-1, 2, 11), states).prod(axis=1)
    for i in (0, 5, 10):
        assert_follows(result, f"z[{i + 1}]", states[:, i], weights)


def test_without_swaps_the_frozen_parts_are_not_called_converged(monkeypatch):
    nothing = np.zeros(0, np.int32)
    no_sums = gibbs.Sums(nothing, nothing, np.zeros(0), nothing, np.zeros(12, np.int32), nothing)
    monkeypatch.setattr(sites, "_sums", lambda *_: no_sums)
    model = platelet.parse(f"model {{ {PINNED} }}", PINNED_DATA)
    result = model.fit(monitor="z", seed=1, inits={"z": [1] * 4 + [0] * 7 + [1]})
    assert not result.converged
    assert any("never moved" in diagnostic.message for diagnostic in result.diagnostics)


def test_a_run_that_is_out_of_time_does_not_go_on_to_probe_its_unknowns(monkeypatch):
    monkeypatch.setattr(rounds, "frozen_places", lambda *_: pytest.fail("probed"))
    model = platelet.parse(f"model {{ {PINNED} }}", PINNED_DATA)
    assert not model.fit(monitor="z", seed=1, max_time=0).converged


@pytest.mark.parametrize(
    "prior", ["dunif(-1e20, 1e20)", "dunif(-1e30, 50)", "dnorm(0, 1e-60) T(-1e18, )"]
)
def test_far_bounds(prior):
    result = fit(f"mu ~ {prior}  y ~ dt(mu, 4, 8)", "mu", y=3)
    grid = between(-9, 15)
    assert_follows(result, "mu", grid, stats.t.pdf(grid, 8, 3, 0.5))


def test_degrees_of_freedom_that_a_vague_prior_lets_grow_vast():
    y, mu = np.array([2.1, 3.4, 2.8, 3.9, 2.2, 3.1]), between(0, 6, 300)
    result = fit(
        "r ~ dgamma(0.1, 0.1)  mu ~ dnorm(0, 0.01)  for (i in 1:6) { y[i] ~ dt(mu, 1, 1 / r) }",
        "mu",
        y=y,
    )
    freedom = np.minimum(1 / stats.gamma.ppf(between(0, 1, 400), 0.1, scale=10), 1e7)
    weights = stats.t.pdf(y - mu[:, None], freedom[:, None, None]).prod(axis=-1).sum(axis=0)
    assert_follows(result, "mu", mu, weights * stats.norm.pdf(mu, 0, 10))


def test_intervals_that_bound_each_other():
    result = fit(
        "for (i in 1:2) { z[i] ~ dnorm(0, 1) }"
        "low ~ dinterval(z[1], z[2])  high ~ dinterval(z[2], z[1])",
        "z",
        low=0,
        high=1,
    )
    grid = between(-6, 6)
    assert_follows(result, "z[2]", grid, stats.norm.pdf(grid) * stats.norm.cdf(grid))


@pytest.mark.parametrize("prior", ["dpois(3)", "dnorm(0, 1)"])
def test_intervals_that_contradict_each_other_are_refused(prior):
    with pytest.raises(platelet.ModelError, match="contradicts"):
        fit(
            f"n ~ {prior}  a ~ dinterval(n, 5)  b ~ dinterval(n, 3)  y ~ dnorm(n, 1)",
            "n", a=1, b=0, y=4,
        )  # fmt: skip


def test_a_second_mode_is_found_and_weighed():
    result = fit("m ~ dnorm(1, 0.2) T(-4, )  y ~ dnorm(m * m, 9)", "m", y=9)
    grid = between(-4, 4)
    weights = stats.norm.pdf(grid, 1, 5**0.5) * stats.norm.pdf(9, grid**2, 1 / 3)
    assert_follows(result, "m", grid, weights)
    assert "several-modes" in codes(result)


@pytest.mark.parametrize("seed", range(4))
def test_an_angle_has_mass_at_both_ends_of_its_range(seed):
    text = "model { m ~ dunif(0, 6.283)  y ~ dpois(exp(3 + 9 * cos(m - 0.22) - 9)) }"
    result = platelet.parse(text, {"y": 24}).fit(monitor="m", seed=seed)
    grid = between(0, 6.283)
    assert_follows(result, "m", grid, stats.poisson.pmf(24, np.exp(9 * np.cos(grid - 0.22) - 6)))


def test_a_second_mode_is_found_within_a_vast_range():
    result = fit("m ~ dunif(-1e15, 2)  y ~ dnorm(abs(m - 0.5), 25)", "m", y=1.4)
    grid = between(-3, 2)
    assert_follows(result, "m", grid, stats.norm.pdf(1.4, np.abs(grid - 0.5), 0.2))


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_neighbour_is_found_under_a_vague_prior(seed):
    text = "model { m ~ dnorm(0, 1e-6)  y ~ dnorm(m^3 / 4 - m, 9) }"
    result = platelet.parse(text, {"y": 0.9}).fit(monitor="m", seed=seed)
    grid = between(-4, 4)
    assert_follows(result, "m", grid, stats.norm.pdf(0.9, grid**3 / 4 - grid, 1 / 3))


def test_modes_are_weighed_beside_a_sampled_indicator():
    result = fit(
        "m ~ dunif(-4, 10)  y ~ dnorm(m * m, 100)"
        "z ~ dbern(0.5)  b ~ dnorm(0, 0.1)  x ~ dnorm(m / 2 + z * b, 1)",
        "m", y=4, x=1,
    )  # fmt: skip
    grid = between(-4, 4)
    either = stats.norm.pdf(1, grid / 2, np.sqrt([[1], [11]])).sum(axis=0)
    assert_follows(result, "m", grid, either * stats.norm.pdf(4, grid**2, 0.1))


def test_a_zero_count_under_a_vague_prior_is_no_false_alarm():
    result = fit("b ~ dnorm(0, 1e-6)  y ~ dpois(exp(b))", "b", y=0)
    grid = between(-6000, 6, 60_000)
    assert_follows(result, "b", grid, stats.norm.pdf(grid, 0, 1000) * np.exp(-np.exp(grid)))


def test_a_category_that_nobody_used():
    counts, grid = np.array([[9, 0], [5, 0], [12, 0], [7, 0]]), between(0, 3)
    result = fit(
        "c[1] <- 2  c[2] ~ dgamma(1, 3)"
        "for (w in 1:4) { s[w, 1:2] ~ ddirch(c)  y[w, ] ~ dmulti(s[w, ], n[w]) }",
        "c,s",
        y=counts,
        n=counts.sum(axis=1),
    )
    weights = stats.betabinom.pmf(0, counts[:, :1], grid, 2).prod(axis=0) * np.exp(-3 * grid)
    assert_follows(result, "c[2]", grid, weights)
    share = weights @ (grid / (grid + 11)) / weights.sum()
    assert result.rows["s[1,2]"].mean == pytest.approx(share, abs=0.004)


def test_shares_that_something_else_reads_are_sampled():
    result = fit(
        "c[1] <- 2  c[2] ~ dgamma(9, 3)  s ~ ddirch(c)  y ~ dmulti(s, 5)  x ~ dnorm(s[1], 1)",
        "s", y=[3, 2], x=0.5,
    )  # fmt: skip
    assert "integrated out" not in method(result)


def test_a_floor_is_no_jump():
    result = fit(
        "a ~ dnorm(0, 1)  q <- ifelse(phi(a) < 0.3, 0.3, phi(a))  y ~ dbin(q, 9)", "a", y=3
    )
    grid = between(-6, 6)
    likelihood = stats.binom.pmf(3, 9, np.maximum(special.ndtr(grid), 0.3))
    assert_follows(result, "a", grid, likelihood * stats.norm.pdf(grid))
    assert "slice" not in method(result)


@pytest.mark.parametrize(
    ("second", "reader"), [("0", ""), ("1", ""), ("0", "x ~ dnorm(raw[1], 1)")]
)
def test_unknowns_that_are_sorted(second, reader):
    """Only in the first case may they be kept in order."""
    result = fit(
        f"for (k in 1:2) {{ raw[k] ~ dnorm({second} * k, 1)  y[k] ~ dnorm(cut[k], 1) }}"
        f"cut <- sort(raw)  {reader}",
        "raw,cut", y=[-1, 2], **({"x": 1} if reader else {}),
    )  # fmt: skip
    a, b = (own.ravel() for own in np.meshgrid(*[between(-6, 7, 300)] * 2))
    low, high, m = np.minimum(a, b), np.maximum(a, b), float(second)
    squares = (a - m) ** 2 + (b - 2 * m) ** 2 + (low + 1) ** 2 + (high - 2) ** 2
    weights = np.exp(-(squares + bool(reader) * (a - 1) ** 2) / 2)
    assert_follows(result, "raw[1]", a, weights)
    assert_follows(result, "cut[1]", low, weights)


MIRRORED = """model {
  s ~ dnorm(shift, 1)  y ~ dnorm(s * s, 100)  half <- s / 2
  for (t in 1:2) { n[t] ~ dpois(40 * s * s + sum(before[1:t]))  before[t + 1] <- n[t] / 9 }
  before[1] <- 0  x ~ dt(n[2], 0.01, 5)
}"""


@pytest.fixture
def without_hops(monkeypatch):
    monkeypatch.setattr(Survey, "look", lambda *_, **__: False)


def mirrored(shift):
    model = platelet.parse(MIRRORED, {"y": 4, "x": 180, "shift": shift})
    return model.fit(monitor="half", seed=1, inits=[{"s": -2}, {"s": 2}], max_time=4)


def test_mirror_images_are_mixed_equally(without_hops):
    result = mirrored(0)
    assert result.converged
    assert (result.draws.values > 0).mean() == pytest.approx(0.5, abs=0.04)
    assert any("mirror images" in diagnostic.message for diagnostic in result.diagnostics)


def test_modes_that_only_look_like_mirror_images_are_not(without_hops):
    result = mirrored(0.1)
    assert not result.converged
    assert not any("mirror images" in diagnostic.message for diagnostic in result.diagnostics)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_modes_of_which_a_bound_cuts_only_one_are_no_mirror_images(seed):
    model = platelet.parse("model { s ~ dunif(-1.0E15, 2)  y ~ dnorm(s * s - 2, 2) }", {"y": 1.37})
    result, grid = model.fit(monitor="s", seed=seed, method="mcmc"), between(-4, 2)
    assert_follows(result, "s", grid, np.exp(-((grid**2 - 3.37) ** 2)))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_heavy_tail_along_a_curved_ridge_is_visited(seed):
    """Far below its bound a truncated normal is an exponential, which the data allow."""
    y = stats.truncnorm.ppf(between(0, 1, 18), -2, np.inf, 1, 0.5)
    text = "m ~ dnorm(0, 0.01)  s ~ dnorm(0, 0.01) T(0, )"
    text += "  for (i in 1:18) { y[i] ~ dnorm(m, pow(s, -2)) T(0, ) }"
    result = platelet.parse(f"model {{ {text} }}", {"y": y}).fit(monitor="m", seed=seed)
    m, s = np.meshgrid(between(-50, 2, 2000), between(0.1, 10, 500))
    logs = -((y - m[..., None]) ** 2).sum(axis=-1) / (2 * s * s) - (m * m + s * s) / 200
    weights = special.softmax(logs - 18 * (np.log(s) + special.log_ndtr(m / s)))
    assert result.converged
    assert any("heavy tails of m" in diagnostic.message for diagnostic in result.diagnostics)
    assert (result.draws.values < -2).mean() == pytest.approx(weights[m < -2].sum(), rel=0.3)


def test_local_modes_under_heavy_tails_are_crossed():
    y = np.zeros((30, 2))
    y[7] = -4, 4
    result = fit(
        "for (i in 1:30) { x[i] ~ dnorm(0.5, 0.1)  for (j in 1:2) { y[i, j] ~ dt(x[i], 25, 3) } }",
        "x",
        y=y,
    )
    grid = between(-7, 7)
    weights = stats.norm.pdf(grid, 0.5, 10**0.5) * stats.t.pdf(grid, 3, y[7, :, None], 0.2).prod(0)
    assert_follows(result, "x[8]", grid, weights)
