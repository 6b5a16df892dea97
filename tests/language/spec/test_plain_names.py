"""Each plain name, with each set of keywords, has the density that SciPy gives it."""

import re
from math import exp, log, sqrt

import numpy as np
import pytest
from scipy import special, stats

from platelet.language.spec.plain_names import PLAIN_NAMES
from platelet.network.binding import bind
from platelet.network.densities import log_density

V, W = np.array([0.5, -1.0]), np.array([0.2, 0.3, 0.5])
S = np.array([[2.0, 0.6], [0.6, 0.5]])
X = np.array([[3.0, 0.4], [0.4, 1.5]])


def with_moments(law, mean, sd):
    assert (law.mean(), law.std()) == pytest.approx((mean, sd))
    return law


CASES = [
    ("normal(mean=1, sd=3)", 2.5, stats.norm(1, 3)),
    ("normal(1, precision=4)", 2.5, stats.norm(1, 0.5)),
    ("normal(variance=9, mean=-1)", 2.5, stats.norm(-1, 3)),
    ("normal(mean=1, sd=2, lower=0, upper=7)", 2.5, stats.truncnorm(-0.5, 3, 1, 2)),
    ("normal(mean=1, sd=2) T(0, 7)", 2.5, stats.truncnorm(-0.5, 3, 1, 2)),
    ("half_normal(sd=3)", 2.5, stats.halfnorm(scale=3)),
    ("half_normal(precision=4)", 2.5, stats.halfnorm(scale=0.5)),
    ("lognormal(meanlog=1, sdlog=3)", 2.5, stats.lognorm(3, scale=exp(1))),
    ("lognormal(meanlog=1, precision=4)", 2.5, stats.lognorm(0.5, scale=exp(1))),
    ("student_t(df=5, location=1, scale=3)", 2.5, stats.t(5, 1, 3)),
    ("student_t(df=5, location=1, precision=4)", 2.5, stats.t(5, 1, 0.5)),
    ("half_student_t(df=5, scale=3)", 2.5, log(2) + stats.t(5, 0, 3).logpdf(2.5)),
    ("cauchy(location=1, scale=3)", 2.5, stats.cauchy(1, 3)),
    ("half_cauchy(scale=3)", 2.5, stats.halfcauchy(scale=3)),
    ("logistic(location=1, scale=3)", 2.5, stats.logistic(1, 3)),
    ("laplace(location=1, scale=3)", 2.5, stats.laplace(1, 3)),
    ("uniform(2, 7)", 2.5, stats.uniform(2, 5)),
    ("flat()", -2.5, 0.0),
    ("flat(lower=0)", 2.5, 0.0),
    ("flat(lower=0)", -2.5, -np.inf),
    ("flat(lower=2, upper=7)", 2.5, stats.uniform(2, 5)),
    ("beta(2, 5)", 0.3, stats.beta(2, 5)),
    ("beta(mean=0.25, sd=0.125)", 0.3, with_moments(stats.beta(2.75, 8.25), 0.25, 0.125)),
    ("beta(mean=0.25, concentration=8)", 0.3, stats.beta(2, 6)),
    ("exponential(rate=3)", 2.5, stats.expon(scale=1 / 3)),
    ("exponential(mean=3)", 2.5, stats.expon(scale=3)),
    ("gamma(mean=5, sd=3)", 2.5, with_moments(stats.gamma(25 / 9, scale=1.8), 5, 3)),
    ("gamma(shape=5, rate=3)", 2.5, stats.gamma(5, scale=1 / 3)),
    ("gamma(5, scale=3)", 2.5, stats.gamma(5, scale=3)),
    ("weibull(shape=1.7, scale=3)", 2.5, stats.weibull_min(1.7, scale=3)),
    ("pareto(shape=3, minimum=2)", 2.5, stats.pareto(3, scale=2)),
    ("chi_squared(3)", 2.5, stats.chi2(3)),
    ("f(3, 8)", 2.5, stats.f(3, 8)),
    ("bernoulli(0.3)", 1, stats.bernoulli(0.3)),
    ("binomial(n=10, p=0.3)", 4, stats.binom(10, 0.3)),
    ("beta_binomial(n=10, a=2, b=5)", 4, stats.betabinom(10, 2, 5)),
    ("poisson(2.5)", 4, stats.poisson(2.5)),
    ("poisson(2.5, lower=1)", 4, stats.poisson(2.5).logpmf(4) - log(1 - exp(-2.5))),
    ("negative_binomial(mean=6, size=2)", 4, with_moments(stats.nbinom(2, 0.25), 6, sqrt(24))),
    ("negative_binomial(p=0.3, size=2)", 4, stats.nbinom(2, 0.3)),
    ("hypergeometric(successes=7, failures=12, draws=5)", 4, stats.hypergeom(19, 7, 5)),
    ("categorical(W)", 2, log(0.3)),
    ("ordered_logit(location=1, cuts=W)", 1, log(special.expit(0.2 - 1))),
    ("ordered_probit(location=1, cuts=W)", 4, stats.norm.logsf(0.5 - 1)),
    ("multinomial(n=6, p=W)", [1, 3, 2], stats.multinomial(6, W)),
    ("dirichlet(W)", [0.1, 0.6, 0.3], stats.dirichlet(W)),
    ("multivariate_normal(mean=V, covariance=S)", [1, 2], stats.multivariate_normal(V, S)),
    ("multivariate_normal(V, precision=S)", [1, 2], stats.multivariate_normal(V, np.linalg.inv(S))),
    ("multivariate_t(df=5, location=V, scale=S)", [1, 2], stats.multivariate_t(V, S, 5)),
    (
        "multivariate_t(df=5, location=V, precision=S)",
        [1, 2],
        stats.multivariate_t(V, np.linalg.inv(S), 5),
    ),
    ("wishart(df=5, scale=S)", X, stats.wishart(5, S)),
    ("wishart(df=5, inverse_scale=S)", X, stats.wishart(5, np.linalg.inv(S))),
]


@pytest.mark.parametrize("named", [False, True], ids=["numbers", "names"])
@pytest.mark.parametrize(("call", "x", "law"), CASES, ids=[case[0] for case in CASES])
def test_density_is_scipys(spec, call, x, law, named):
    data = {"x": np.array(x, float), "V": V, "W": W, "S": S}

    def as_name(number):
        data[f"n{len(data)}"] = np.array(float(number.group()))
        return f"n{len(data) - 1}"

    # Numbers are folded as the spec is read, and names are not.
    call = re.sub(r"(?<!\w)\d[\d.]*", as_name, call) if named else call
    (term,) = bind(spec(f"model:\n  x: ~ {call}").program, data, 0).terms
    expected = law if isinstance(law, float) else (getattr(law, "logpmf", None) or law.logpdf)(x)
    with np.errstate(all="ignore"):
        assert log_density(term).item() == pytest.approx(float(expected), rel=1e-9)


def test_every_form_has_a_case(spec):
    for name, law in PLAIN_NAMES.items():
        calls = [call for call, _, _ in CASES if call.startswith(f"{name}(")]
        for keys in law.forms:
            needed = set(keys.split()) - set(law.positional.split())
            assert any(needed <= set(re.findall(r"(\w+)=", call)) for call in calls), (name, keys)


def test_an_expression_is_squared_whole(spec, jags):
    written = spec("model:\n  x: ~ normal(a - b, sd=a + b)").program
    assert written == jags("model { x ~ dnorm(a - b, 1 / (a + b)^2) }")


@pytest.mark.parametrize(
    ("call", "at", "words"),
    [
        ("normal(0, 10)", "10", "normal(mean=, sd=) or normal(mean=, precision=)"),
        ("gamma(1, 2)", "2", "gamma(shape=, rate=)"),
        ("exponential(2)", "2", "exponential(rate=) or exponential(mean=)"),
        ("binomial(10, 0.5)", "10", "binomial(n=, p=)"),
        ("normal(sd=1, 0)", "0", "needs a keyword"),
        ("normal(mean=0)", "normal(mean=0)", "mean= alone"),
        ("normal(0, sd=1, precision=1)", "normal(0, sd=1, precision=1)", "cannot be set by"),
        ("normal(0, mean=1, sd=1)", "mean", "twice"),
        ("normal(0, precison=1)", "precison", "did you mean precision=?"),
        ("lognormal(mean=0, sd=1)", "mean", "lognormal(meanlog=, sdlog=)"),
        ("dnorm(mean=0, sd=1)", "mean", "normal(mean=, sd=)"),
        ("poison(2)", "poison(2)", "did you mean poisson?"),
        ("Normal(0, sd=1)", "Normal(0, sd=1)", "did you mean normal?"),
        ("normal(0, sd=-2)", "-2", "must be positive"),
        ("gamma(mean=-1, sd=1)", "-1", "must be positive"),
        ("beta(mean=0.5, sd=0.6)", "beta(mean=0.5, sd=0.6)", "no beta distribution"),
        ("half_normal(sd=1) T(, 2)", "T(, 2)", "already truncated"),
        ("flat(lower=0) T(1, )", "T(1, )", "bounds twice"),
    ],
)
def test_an_unclear_call_is_refused_with_the_choices(faults, call, at, words):
    (said,) = faults(f"model:\n  x: ~ {call}")
    assert said.span.text == at
    assert words in str(said)


@pytest.mark.parametrize(
    ("rest", "warned"),
    [
        ("  s: ~ normal(0, sd=1)", True),
        ("  s: ~ flat()", True),
        ("  s: ~ uniform(-1, 1)", True),
        ("data: {s: [2, -999]}", True),
        ("  s: ~ half_normal(sd=1)", False),
        ("  s: ~ flat(lower=0)", False),
        ("data: {s: [2, NA]}", False),
    ],
)
def test_an_sd_that_can_be_negative_is_warned_of(spec, rest, warned):
    notes = spec(f"model:\n  x: ~ normal(0, sd=s)\n{rest}").notes
    assert [(said.code, said.line) for said in notes] == [("negative-scale", 2)] * warned
