"""Each way of sampling, against a posterior that is known by formula or on a grid."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from inference.sampling.posteriors import assert_follows, between, fit, method
from platelet.inference.density import build, normals

NA = np.nan


@pytest.mark.end_to_end
def test_regression_with_an_uncentred_covariate():
    x = np.arange(2000.0, 2012)
    y = 0.5 * x + np.sin(x)
    result = fit(
        "for (k in 1:2) { b[k] ~ dnorm(0, 1e-6) }"
        "for (i in 1:12) { y[i] ~ dnorm(b[1] + b[2] * x[i], 4) }",
        "b",
        x=x,
        y=y,
    )
    design = np.column_stack([np.ones(12), x])
    covariance = np.linalg.inv(4 * design.T @ design + 1e-6 * np.eye(2))
    for k, mean in enumerate(covariance @ (4 * design.T @ y)):
        z = between(-6, 6)
        assert_follows(
            result, f"b[{k + 1}]", mean + np.sqrt(covariance[k, k]) * z, stats.norm.pdf(z)
        )


@pytest.mark.parametrize(
    "effects",
    [
        "for (j in 1:8) { u[j] ~ dnorm(0, tau) }",
        "for (j in 1:8) { u[j] <- log(e[j])  e[j] ~ dlnorm(0, tau) }",
        "u[1:8] ~ dmnorm(rep(0, 8), tau * I)",
    ],
)
@pytest.mark.parametrize("integrate", [True, False])
def test_a_funnel_under_a_vague_gamma_prior(effects, integrate, monkeypatch):
    if not integrate:
        monkeypatch.setattr(build, "integrate_normals", lambda joint: normals.NO_NORMALS)
    y = np.array([2.1, -0.4, 0.3, -1.5, 0.9, 1.2, -0.2, -2.0])
    result = fit(
        f"tau ~ dgamma(0.001, 0.001)  s <- log(tau)  {effects}"
        "for (j in 1:8) { y[j] ~ dnorm(u[j], 1) }",
        "s",
        y=y,
        I=np.eye(8),
    )
    s = between(-8, 11)
    likelihood = stats.norm.pdf(y, 0, np.sqrt(1 + np.exp(-s))[:, None]).prod(axis=1)
    assert_follows(result, "s", s, np.exp(0.001 * s - 0.001 * np.exp(s)) * likelihood)
    how = "integrated out: u" if integrate and "dlnorm" not in effects else "non-centred"
    assert any(how in d.message for d in result.diagnostics)


def test_truncation_renormalises_and_censoring_does_not():
    m = between(-6, 8)
    prior = "m ~ dnorm(0, 1)"
    truncated = fit(f"{prior}  y ~ dnorm(m, 4) T(1, )", "m", y=1.2)
    weights = stats.norm.logpdf(m) + stats.norm.logpdf(1.2, m, 0.5) - stats.norm.logsf(1, m, 0.5)
    assert_follows(truncated, "m", m, np.exp(weights))
    for censoring in ("y ~ dnorm(m, 4)  c ~ dinterval(y, 1)", "y ~ dnorm(m, 4) C(1, )"):
        censored = fit(f"{prior}  {censoring}", "m,y", c=1)
        assert "summed out: y" in method(censored)
        assert_follows(censored, "m", m, stats.norm.pdf(m) * stats.norm.sf(1, m, 0.5))
        y = between(1, 9)
        assert_follows(censored, "y", y, stats.norm.pdf(y, 0, np.sqrt(1.25)))


def test_censoring_far_in_the_tail():
    result = fit("m ~ dnorm(0, 1e4)  y ~ dnorm(m, 1)  c ~ dinterval(y, 60)", "y", c=1)
    y = between(60, 60.3)
    assert_follows(result, "y", y, np.exp(-(y**2 - 3600) / 2.0002))


def test_a_censored_value_that_is_read_elsewhere_is_sampled():
    result = fit("y ~ dnorm(0, 1)  c ~ dinterval(y, 0.5)  w ~ dnorm(y, 1)", "y", c=0, w=2)
    y = between(-6, 0.5)
    assert_follows(result, "y", y, stats.norm.pdf(y) * stats.norm.pdf(2, y))


def test_an_invalid_parameter_truncates_only_where_there_are_data():
    m = between(0, 8)
    informed = fit("m ~ dnorm(0.5, 1)  y ~ dpois(m)  w ~ dpois(2 * m)", "m", y=0, w=0)
    assert_follows(informed, "m", m, stats.norm.pdf(m, 0.5) * np.exp(-3 * m))
    m = between(-6, 7)
    assert_follows(fit("m ~ dnorm(0.5, 1)  y ~ dpois(m)", "m"), "m", m, stats.norm.pdf(m, 0.5))


def test_a_constraint_that_is_no_bound_on_one_unknown():
    result = fit("a ~ dunif(0, 1)  b ~ dunif(0, 1)  y ~ dbin(a + b, 4)  s <- a + b", "s", y=4)
    s = between(0, 1)
    assert_follows(result, "s", s, s**5)


def test_a_jump_gets_slice_steps_and_a_kink_does_not():
    x, y = np.arange(1.0, 9), np.array([0.1, -0.3, 0.2, 0.7, 0.4, 1.3, 0.9, 1.1])
    c = between(0, 9)[:, None]
    for shape, expected, sliced in [
        ("step(x[i] - c)", (x >= c) * 1.0, True),
        ("0.2 * step(x[i] - c) * (x[i] - c)", 0.2 * np.maximum(x - c, 0), False),
    ]:
        result = fit(
            f"c ~ dunif(0, 9)  for (i in 1:8) {{ y[i] ~ dnorm({shape}, 4) }}", "c", x=x, y=y
        )
        assert ("slice" in method(result)) == sliced
        assert_follows(result, "c", c[:, 0], stats.norm.pdf(y, expected, 0.5).prod(axis=1))


def test_an_observed_sum_of_gammas_is_a_dirichlet():
    result = fit("for (j in 1:4) { g[j] ~ dgamma(j / 2, 3) }  s ~ sum(g)", "g", s=2)
    u = between(0, 1)
    for j in (1, 3, 4):
        assert_follows(result, f"g[{j}]", 2 * stats.beta.ppf(u, j / 2, 5 - j / 2), np.ones(u.size))


def test_wishart_and_dirichlet_posteriors():
    y, r = np.array([[1, 0.5], [-0.3, 0.2], [2, 1.4]]), np.array([[2, 0.5], [0.5, 1]])
    result = fit(
        """
        W ~ dwish(r, 2.5)  for (i in 1:3) { y[i, ] ~ dmnorm(c(0, 0), W) }
        p ~ ddirch(c(0.5, 0, 2, 1))  n ~ dmulti(p, 9)
        """,
        "W,p",
        y=y,
        r=r,
        n=[0, 0, 7, 2],
    )
    u, scale = between(0, 1), np.linalg.inv(r + y.T @ y)
    assert_follows(result, "W[2,2]", scale[1, 1] * stats.chi2.ppf(u, 5.5), np.ones(u.size))
    assert_follows(result, "p[1]", stats.beta.ppf(u, 0.5, 12), np.ones(u.size))
    assert (result.rows["p[2]"].mean, result.rows["p[2]"].sd) == (0, 0)


def test_the_sum_over_a_count_is_lengthened_until_it_holds_the_posterior():
    result = fit(
        "m ~ dgamma(400, 1)  N ~ dpois(m)  for (j in 1:2) { y[j] ~ dbin(0.01, N) }", "N", y=[3, 5]
    )
    assert "summed out: N" in method(result)
    n = np.arange(5.0, 900)
    weights = (
        stats.nbinom.pmf(n, 400, 0.5) * stats.binom.pmf(3, n, 0.01) * stats.binom.pmf(5, n, 0.01)
    )
    assert_follows(result, "N", n, weights)


def test_thinned_and_added_poisson_counts():
    result = fit(
        """
        r ~ dgamma(2, 0.1)  n ~ dpois(r)  s ~ dbin(0.6, n)
        b ~ dpois(4)  x ~ dsum(s, b)
        """,
        "n,s",
        x=15,
    )
    n, s = np.arange(150.0)[:, None], np.arange(16.0)
    joint = (
        stats.nbinom.pmf(n, 2, 1 / 11) * stats.binom.pmf(s, n, 0.6) * stats.poisson.pmf(15 - s, 4)
    )
    assert_follows(result, "n", n[:, 0], joint.sum(axis=1))
    assert_follows(result, "s", s, joint.sum(axis=0))


@pytest.mark.parametrize("prior", ["dnorm(0, 2)", "dnorm(0, 2) T(-9, 9)"])
def test_variable_selection_by_gibbs_steps(prior):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(12, 10))
    y = x[:, 0] * 0.8 + rng.normal(size=12)
    result = fit(
        f"""
        for (j in 1:10) {{ g[j] ~ dbern(0.3)  b[j] ~ {prior} }}
        for (i in 1:12) {{ y[i] ~ dnorm(inprod(x[i, ], g * b), 1) }}
        size <- sum(g)
        """,
        "g,size",
        x=x,
        y=y,
    )
    assert "Gibbs steps: g" in method(result)
    assert ("integrated out: b" in method(result)) == ("T" not in prior)
    g = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    evidence = [stats.multivariate_normal.logpdf(y, cov=np.eye(12) + (x * k) @ x.T / 2) for k in g]
    weights = special.softmax(evidence + g.sum(axis=1) * np.log(0.3 / 0.7))
    assert_follows(result, "g[1]", g[:, 0], weights)
    assert_follows(result, "size", g.sum(axis=1), weights)


def test_a_population_starts_without_inits_though_the_prior_would_let_it_die_out():
    result = fit(
        """
        N[1] ~ dpois(1500)
        for (t in 2:6) { N[t] ~ dbin(0.5, N[t - 1]) }
        y ~ dbin(0.9, N[6])
        for (t in 1:6) { none[t] ~ dpois(0.01 * N[t]) }
        """,
        "N[5]",
        y=110,
        none=np.zeros(6),
    )
    assert "Gibbs steps: N" in method(result)
    rest = np.arange(200.0)
    # Each animal that was alive at 5 and not counted has escaped 5 or 6 chances of notice.
    mean = 1500 / 16 * np.exp(-0.05) * (0.5 + 0.05 * np.exp(-0.01))
    assert_follows(result, "N[5]", 110 + rest, stats.poisson.pmf(rest, mean))


def test_a_latent_multinomial():
    result = fit("n[1:3] ~ dmulti(c(1, 2, 3), 6)  y ~ dpois(1 + n[3])", "n", y=0)
    k = np.arange(7.0)
    assert_follows(result, "n[3]", k, stats.binom.pmf(k, 6, 0.5) * np.exp(-k))


def test_missing_values_and_the_deviance():
    result = fit(
        "m ~ dnorm(0, 1)  for (i in 1:3) { y[i] ~ dnorm(m, 1) }", "y,deviance", y=[1, NA, 2]
    )
    z = between(-7, 7)
    m = 1 + z / np.sqrt(3)
    assert_follows(result, "y[2]", 1 + z * np.sqrt(4 / 3), stats.norm.pdf(z))
    deviance = -2 * (stats.norm.logpdf(1, m) + stats.norm.logpdf(2, m))
    assert_follows(result, "deviance", deviance, stats.norm.pdf(z))
    assert (result.rows["y[3]"].mean, result.rows["y[3]"].sd) == (2, 0)


def test_a_continuous_unknown_whose_mean_and_bound_are_a_summed_out_count():
    result = fit("n ~ dpois(5)  x ~ dnorm(n, 1) T(n - 1, )  y ~ dnorm(x, 1)", "n", y=7)
    n = np.arange(30.0)
    inside = stats.norm.sf(n - 1, (n + 7) / 2, np.sqrt(0.5))
    weights = stats.poisson.pmf(n, 5) * stats.norm.pdf(7, n, np.sqrt(2)) * inside
    assert_follows(result, "n", n, weights)


@pytest.mark.parametrize("parts", ["a, b", "b, a"])
def test_an_observed_sum_of_a_node_and_its_descendant(parts):
    result = fit(f"b ~ dnorm(0, 1)  e ~ dnorm(b, 1)  a ~ dnorm(e, 1)  s ~ dsum({parts})", "b", s=3)
    b = between(-4, 6)
    assert_follows(result, "b", b, stats.norm.pdf(b) * stats.norm.pdf(3, 2 * b, np.sqrt(2)))


def test_a_cut_point_that_a_discrete_unknown_sets():
    result = fit(
        """
        k ~ dcat(c(1, 1))  x ~ dnorm(0, 1)  y ~ dinterval(x, k / 2)
        s ~ dunif(1, 2)  u ~ dnorm(x, 1 / s^2)  v ~ dnorm(u, 1e-8)
        """,
        "k",
        y=1,
        v=0,
    )
    k = np.array([1.0, 2.0])
    assert_follows(result, "k", k, stats.norm.sf(k / 2))
