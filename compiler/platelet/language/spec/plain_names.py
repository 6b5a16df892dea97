"""The plain names of distributions, and the JAGS call that each set of keywords stands for."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PlainName:
    # Each set of keywords, with its meaning in JAGS in terms of them.
    forms: dict[str, str]
    # The first arguments, where all conventions agree on them, so that they need no keyword.
    positional: str = ""
    # Whether it is the distribution of one number, and so takes lower= and upper= to truncate it.
    truncatable: bool = True
    # Keywords whose sign the formula would lose, or which it would hide from the later checks.
    positive: str = "sd sdlog scale variance"


PLAIN_NAMES = {
    "normal": PlainName({
        "mean sd": "dnorm(mean, 1 / sd^2)",
        "mean precision": "dnorm(mean, precision)",
        "mean variance": "dnorm(mean, 1 / variance)",
    }, "mean"),
    "half_normal": PlainName({
        "sd": "dnorm(0, 1 / sd^2) T(0, )",
        "precision": "dnorm(0, precision) T(0, )",
    }, truncatable=False),
    "lognormal": PlainName({
        "meanlog sdlog": "dlnorm(meanlog, 1 / sdlog^2)",
        "meanlog precision": "dlnorm(meanlog, precision)",
    }),
    "student_t": PlainName({
        "df location scale": "dt(location, 1 / scale^2, df)",
        "df location precision": "dt(location, precision, df)",
    }),
    "half_student_t": PlainName({"df scale": "dt(0, 1 / scale^2, df) T(0, )"}, truncatable=False),
    "cauchy": PlainName({"location scale": "dt(location, 1 / scale^2, 1)"}, "location"),
    "half_cauchy": PlainName({"scale": "dt(0, 1 / scale^2, 1) T(0, )"}, truncatable=False),
    "logistic": PlainName({"location scale": "dlogis(location, 1 / scale)"}, "location"),
    "laplace": PlainName({"location scale": "ddexp(location, 1 / scale)"}, "location"),
    "uniform": PlainName({"lower upper": "dunif(lower, upper)"}, "lower upper", truncatable=False),
    "flat": PlainName({"": "dflat()"}),
    "beta": PlainName({
        "a b": "dbeta(a, b)",
        "mean sd": "dbeta(mean * (mean * (1 - mean) / sd^2 - 1),"
        " (1 - mean) * (mean * (1 - mean) / sd^2 - 1))",
        "mean concentration": "dbeta(mean * concentration, (1 - mean) * concentration)",
    }, "a b"),
    "exponential": PlainName({
        "rate": "dexp(rate)",
        "mean": "dexp(1 / mean)",
    }, positive="mean"),
    "gamma": PlainName({
        "mean sd": "dgamma(mean^2 / sd^2, mean / sd^2)",
        "shape rate": "dgamma(shape, rate)",
        "shape scale": "dgamma(shape, 1 / scale)",
    }, "shape", positive="mean sd scale"),
    "weibull": PlainName({
        "shape scale": "dweib(shape, 1 / scale^shape)",
    }),
    "pareto": PlainName({"shape minimum": "dpar(shape, minimum)"}),
    "chi_squared": PlainName({"df": "dchisqr(df)"}, "df"),
    "f": PlainName({"df1 df2": "df(df1, df2)"}, "df1 df2"),
    "bernoulli": PlainName({"p": "dbern(p)"}, "p", truncatable=False),
    "binomial": PlainName({"n p": "dbin(p, n)"}),
    "beta_binomial": PlainName({"n a b": "dbetabin(a, b, n)"}),
    "poisson": PlainName({"mean": "dpois(mean)"}, "mean"),
    "negative_binomial": PlainName({
        "mean size": "dnegbin(size / (size + mean), size)",
        "p size": "dnegbin(p, size)",
    }),
    "hypergeometric": PlainName({
        "successes failures draws": "dhyper(successes, failures, draws, 1)",
    }, truncatable=False),
    "categorical": PlainName({"p": "dcat(p)"}, "p", truncatable=False),
    "ordered_logit": PlainName({
        "location cuts": "dordered.logit(location, cuts)",
    }, truncatable=False),
    "ordered_probit": PlainName({
        "location cuts": "dordered.probit(location, cuts)",
    }, truncatable=False),
    "multinomial": PlainName({"n p": "dmulti(p, n)"}, truncatable=False),
    "dirichlet": PlainName({"alpha": "ddirch(alpha)"}, "alpha", truncatable=False),
    "multivariate_normal": PlainName({
        "mean covariance": "dmnorm.vcov(mean, covariance)",
        "mean precision": "dmnorm(mean, precision)",
    }, "mean", truncatable=False),
    "multivariate_t": PlainName({
        "df location scale": "dmt(location, inverse(scale), df)",
        "df location precision": "dmt(location, precision, df)",
    }, truncatable=False, positive=""),
    "wishart": PlainName({
        "df scale": "dwish(inverse(scale), df)",
        "df inverse_scale": "dwish(inverse_scale, df)",
    }, truncatable=False, positive=""),
}  # fmt: skip


def keyword_sets(name: str) -> list[str]:
    return [*PLAIN_NAMES[name].forms, *["lower", "lower upper"] * (name == "flat")]


def offer(name: str) -> str:
    """Each way to call a plain name, as in normal(mean=, sd=)."""
    calls = (", ".join(f"{key}=" for key in keys.split()) for keys in keyword_sets(name))
    return "write " + " or ".join(f"{name}({keywords})" for keywords in calls)
