"""The plain names of distributions, and the JAGS call that each set of keywords stands for."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Law:
    # Each set of keywords, with its meaning in JAGS in terms of them.
    forms: dict[str, str]
    # The first arguments, where all conventions agree on them, so that they need no keyword.
    positional: str = ""
    # Whether it is the law of one number, and so takes lower= and upper= to truncate it.
    truncatable: bool = True
    # Keywords whose sign the formula would lose, or which it would hide from the later checks.
    positive: str = "sd sdlog scale variance"


LAWS = {
    "normal": Law({
        "mean sd": "dnorm(mean, 1 / sd^2)",
        "mean precision": "dnorm(mean, precision)",
        "mean variance": "dnorm(mean, 1 / variance)",
    }, "mean"),
    "half_normal": Law({
        "sd": "dnorm(0, 1 / sd^2) T(0, )",
        "precision": "dnorm(0, precision) T(0, )",
    }, truncatable=False),
    "lognormal": Law({
        "meanlog sdlog": "dlnorm(meanlog, 1 / sdlog^2)",
        "meanlog precision": "dlnorm(meanlog, precision)",
    }),
    "student_t": Law({
        "df location scale": "dt(location, 1 / scale^2, df)",
        "df location precision": "dt(location, precision, df)",
    }),
    "half_student_t": Law({"df scale": "dt(0, 1 / scale^2, df) T(0, )"}, truncatable=False),
    "cauchy": Law({"location scale": "dt(location, 1 / scale^2, 1)"}, "location"),
    "half_cauchy": Law({"scale": "dt(0, 1 / scale^2, 1) T(0, )"}, truncatable=False),
    "logistic": Law({"location scale": "dlogis(location, 1 / scale)"}, "location"),
    "laplace": Law({"location scale": "ddexp(location, 1 / scale)"}, "location"),
    "uniform": Law({"lower upper": "dunif(lower, upper)"}, "lower upper", truncatable=False),
    "flat": Law({"": "dflat()"}),
    "beta": Law({
        "a b": "dbeta(a, b)",
        "mean sd": "dbeta(mean * (mean * (1 - mean) / sd^2 - 1),"
        " (1 - mean) * (mean * (1 - mean) / sd^2 - 1))",
        "mean concentration": "dbeta(mean * concentration, (1 - mean) * concentration)",
    }, "a b"),
    "exponential": Law({
        "rate": "dexp(rate)",
        "mean": "dexp(1 / mean)",
    }, positive="mean"),
    "gamma": Law({
        "mean sd": "dgamma(mean^2 / sd^2, mean / sd^2)",
        "shape rate": "dgamma(shape, rate)",
        "shape scale": "dgamma(shape, 1 / scale)",
    }, "shape", positive="mean sd scale"),
    "weibull": Law({
        "shape scale": "dweib(shape, 1 / scale^shape)",
    }),
    "pareto": Law({"shape minimum": "dpar(shape, minimum)"}),
    "chi_squared": Law({"df": "dchisqr(df)"}, "df"),
    "f": Law({"df1 df2": "df(df1, df2)"}, "df1 df2"),
    "bernoulli": Law({"p": "dbern(p)"}, "p", truncatable=False),
    "binomial": Law({"n p": "dbin(p, n)"}),
    "beta_binomial": Law({"n a b": "dbetabin(a, b, n)"}),
    "poisson": Law({"mean": "dpois(mean)"}, "mean"),
    "negative_binomial": Law({
        "mean size": "dnegbin(size / (size + mean), size)",
        "p size": "dnegbin(p, size)",
    }),
    "hypergeometric": Law({
        "successes failures draws": "dhyper(successes, failures, draws, 1)",
    }, truncatable=False),
    "categorical": Law({"p": "dcat(p)"}, "p", truncatable=False),
    "ordered_logit": Law({"location cuts": "dordered.logit(location, cuts)"}, truncatable=False),
    "ordered_probit": Law({"location cuts": "dordered.probit(location, cuts)"}, truncatable=False),
    "multinomial": Law({"n p": "dmulti(p, n)"}, truncatable=False),
    "dirichlet": Law({"alpha": "ddirch(alpha)"}, "alpha", truncatable=False),
    "multivariate_normal": Law({
        "mean covariance": "dmnorm.vcov(mean, covariance)",
        "mean precision": "dmnorm(mean, precision)",
    }, "mean", truncatable=False),
    "multivariate_t": Law({
        "df location scale": "dmt(location, inverse(scale), df)",
        "df location precision": "dmt(location, precision, df)",
    }, truncatable=False, positive=""),
    "wishart": Law({
        "df scale": "dwish(inverse(scale), df)",
        "df inverse_scale": "dwish(inverse_scale, df)",
    }, truncatable=False, positive=""),
}  # fmt: skip


def forms(name: str) -> list[str]:
    """Each way to call a plain name, as in normal(mean=, sd=)."""
    sets = [*LAWS[name].forms, *["lower", "lower upper"] * (name == "flat")]
    return [f"{name}({', '.join(f'{key}=' for key in keys.split())})" for keys in sets]


def offer(name: str) -> str:
    return f"write {' or '.join(forms(name))}"
