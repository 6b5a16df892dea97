import numpy as np
import pytest
from scipy import integrate, stats

import platelet

pytestmark = pytest.mark.end_to_end  # ArviZ 0.23 and 1 have different functions for it


def fitted(statements, data, **how):
    model = platelet.parse(f"model {{ {statements} }}", data)
    return model.fit(**{"sensitivity": True, "seed": 1, "draws": 2500} | how)


def by_the_definition(posterior):
    """The cumulative Jensen-Shannon distance for each doubling of the power, by quadrature."""
    x, distances = np.linspace(*posterior(1).ppf([1e-4, 1 - 1e-4]), 4001), []
    for power in (0.99, 1.01):
        tails = []
        for tail in ("cdf", "sf"):
            p, q = (getattr(posterior(own), tail)(x) for own in (1, power))
            divergence = p * np.log2(2 * p / (p + q)) + q * np.log2(2 * q / (p + q))
            tails.append(np.sqrt(integrate.trapezoid(divergence) / integrate.trapezoid(p + q)))
        distances.append(max(tails) / abs(np.log2(power)))
    return np.mean(distances)


@pytest.mark.parametrize("method", ["exact", "mcmc"])
def test_the_figures_are_those_of_the_scaled_posteriors(method):
    fit = fitted("r ~ dgamma(20, 10); y ~ dpois(r * 2)", {"y": 12}, method=method)
    prior = by_the_definition(lambda a: stats.gamma(19 * a + 13, scale=1 / (10 * a + 2)))
    likelihood = by_the_definition(lambda a: stats.gamma(20 + 12 * a, scale=1 / (10 + 2 * a)))
    assert fit.sensitivity["r"]["prior"] == pytest.approx(prior, rel=0.12)
    assert fit.sensitivity["r"]["likelihood"] == pytest.approx(likelihood, rel=0.12)
    assert "prior-data conflict" in repr(fit)


def test_it_names_the_prior_that_a_result_hangs_on():
    statements = """a ~ dnorm(0, 1e-4); b ~ dnorm(0, 1); twice <- 2 * b
        x ~ dnorm(a, 1); y ~ dnorm(b, 1e-4)"""
    fit = fitted(statements, {"x": 1, "y": 1})
    assert fit.sensitivity["a"]["prior"] < 0.01 and "source" not in fit.sensitivity["a"]
    assert fit.sensitivity["twice"]["source"] == "b"
    assert "weak data" in repr(fit)


def test_only_priors_with_fixed_parameters_are_scaled():
    statements = "m ~ dnorm(0, 1e-6); for (i in 1:3) { u[i] ~ dnorm(m, 1); y[i] ~ dnorm(u[i], 1) }"
    fit = fitted(statements, {"y": [1, 2, 6]}, monitor="m,u")
    assert max(own["prior"] for own in fit.sensitivity.values()) < 0.01
    log_prior = fit.to_arviz().log_prior
    assert list(log_prior.data_vars) == ["m"]
    np.testing.assert_allclose(log_prior["m"], stats.norm.logpdf(fit["m"], 0, 1000))


@pytest.mark.parametrize(
    ("effect", "scaled"),
    [
        ("s * z[j]", ["s"]),
        ("z[j] / sqrt(s)", ["s"]),
        ("s + z[j]", ["s", "z"]),
        ("s + 2 * z[j]", ["s", "z"]),
    ],
)
def test_non_centred_effects_are_not_a_prior(effect, scaled):
    statements = f"s ~ dexp(1); for (j in 1:3) {{ z[j] ~ dnorm(0, 1); y[j] ~ dnorm({effect}, 4) }}"
    fit = fitted(statements, {"y": [1, -2, 3]}, draws=100)
    assert sorted(fit.to_arviz().log_prior.data_vars) == scaled


def test_a_discrete_model_whose_densities_take_few_values():
    fit = fitted("z ~ dbern(0.2); y ~ dbern(0.1 + 0.7 * z)", {"y": 1})
    assert min(fit.sensitivity["z"]["prior"], fit.sensitivity["z"]["likelihood"]) > 0.1


def test_a_flat_prior_is_not_passed_as_harmless():
    fit = platelet.load("model-b").fit(sensitivity=True, seed=1, draws=500)
    assert fit.sensitivity["rho"]["prior"] == 0 < fit.sensitivity["rho"]["likelihood"]
    assert "cannot test the prior of rho, r2" in repr(fit)


@pytest.mark.parametrize(("data", "draws"), [({}, 500), ({"y": 1}, 10)])
def test_without_observations_or_enough_draws_there_is_a_reason(data, draws):
    fit = fitted("m ~ dnorm(0, 1); y ~ dnorm(m, 1)", data, draws=draws)
    assert fit.sensitivity is None
    assert "no-sensitivity" in [own.code for own in fit.diagnostics]
