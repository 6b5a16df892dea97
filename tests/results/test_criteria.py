import numpy as np
import pytest
from scipy import stats

import platelet
from platelet.results.criteria import Dic, loo
from platelet.results.observations import observations, paired

Y = np.array([1.2, 0.3, 2.2, 1.9, 0.8, 1.1, 1.5, 0.2])
NORMAL = "model { for (i in 1:8) { y[i] ~ dnorm(mu, 1) }\n mu ~ dnorm(0, 1.0E-6) }"
CENSORED = """model {
  for (i in 1:3) { late[i] ~ dinterval(t[i], limit); t[i] ~ dexp(rate) }
  rate ~ dgamma(2, 1)
}"""
TIMES = {"t": [1.0, np.nan, 0.5], "late": [0, 1, 0], "limit": 2}


def sampled(text, data, **settings):
    return platelet.parse(text, data).fit(method="mcmc", seed=2, **({"draws": 50} | settings))


def seen(text, data):
    fit = sampled(text, data, log_likelihood=True)
    return observations(fit.network, fit.log_likelihood)


def test_pd_is_half_the_variance_within_chains():
    dic = Dic.of(np.array([[1.0, 2.0, 3.0], [10.0, 12.0, 14.0]]))
    assert (dic.mean_deviance, dic.pd, dic.dic) == (7, (1 + 4) / 4, 8.25)


def test_one_free_parameter_has_a_pd_of_one():
    fit = sampled(NORMAL, {"y": Y}, monitor="mu,deviance", draws=4000)
    report = fit.as_json()["dic"]
    assert report["pd"] == pytest.approx(1, abs=0.15)
    assert report["dic"] == pytest.approx(2 - 2 * stats.norm.logpdf(Y, Y.mean()).sum(), abs=0.25)
    assert report["note"] is None
    assert f"DIC = {report['dic']:.1f}" in repr(fit)


def test_no_dic_without_the_monitor_or_for_a_variable_of_that_name():
    assert "dic" not in sampled(NORMAL, {"y": Y}).as_json()
    own = NORMAL.replace("}\n", "}\n deviance <- mu\n")
    assert "dic" not in sampled(own, {"y": Y}, monitor="deviance").as_json()


def test_the_dic_of_a_censored_model_says_what_it_leaves_out():
    fit = sampled(CENSORED, TIMES, monitor="deviance")
    assert "censored" in fit.as_json()["dic"]["note"]
    assert "(late) add nothing to the deviance" in " ".join(repr(fit).split())


@pytest.mark.end_to_end
def test_loo_agrees_with_leaving_each_one_out():
    mu = np.random.default_rng(1).normal(Y.mean(), 8**-0.5, (4, 2000, 1))
    found = loo(stats.norm.logpdf(Y, mu))
    expected = stats.norm.logpdf(Y, (Y.sum() - Y) / 7, np.sqrt(1 + 1 / 7))
    np.testing.assert_allclose(found.pointwise, expected, atol=0.02)
    assert not found.unreliable.any()


@pytest.mark.end_to_end
def test_an_observation_that_alone_informs_an_unknown_is_unreliable():
    mu = np.random.default_rng(1).normal(0, 1, (4, 2000, 1))
    assert loo(stats.norm.logpdf([0.0, 0.0], mu, [0.7, 5])).unreliable.tolist() == [True, False]


def test_loo_of_a_likelihood_with_few_values():
    either = np.tile([0.2, 0.8], 200).reshape(2, 200)
    found = loo(np.log(np.stack([either, np.full((2, 200), 0.3)], axis=2)))
    np.testing.assert_allclose(np.exp(found.pointwise), [1 / (0.5 / 0.2 + 0.5 / 0.8), 0.3])


def test_observations_are_matched_whatever_their_names_and_statements():
    split = NORMAL.replace("y[i]", "z[i]").replace(
        "for (i in 1:8)", "z[1] ~ dt(mu, 1, 3)\nfor (i in 2:8)"
    )
    assert paired(seen(NORMAL, {"y": Y}), seen(split, {"z": Y})) == {"y": "z"}


@pytest.mark.parametrize(
    ("change", "name"), [({"t": [1.0, np.nan, 0.6]}, "t"), ({"limit": 3}, "late")]
)
def test_other_values_or_censoring_limits_are_other_observations(change, name):
    difference = paired(seen(CENSORED, TIMES), seen(CENSORED, TIMES | change))
    assert difference == f"the observations in {name} differ"


def test_censoring_that_the_likelihood_cannot_count_is_known():
    reading = CENSORED.replace("rate ~", "w ~ dnorm(t[2], 1); rate ~")
    assert seen(CENSORED, TIMES).uncounted == []
    assert seen(reading, TIMES | {"w": 3}).uncounted == ["late"]


def test_discrete_unknowns_and_the_zeros_trick_are_caveats():
    mixture = "model { for (i in 1:2) { z[i] ~ dbern(0.5); y[i] ~ dnorm(z[i], 1) } }"
    assert "discrete unknowns (z)" in seen(mixture, {"y": [0, 1]}).caveats[0]
    trick = "model { for (i in 1:2) { o[i] ~ dpois(m^2 + 10) }; m ~ dnorm(0, 1) }"
    assert "zeros or ones trick" in seen(trick, {"o": [0, 0]}).caveats[0]
