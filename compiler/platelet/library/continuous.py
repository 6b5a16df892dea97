"""The continuous distributions of one number."""

from __future__ import annotations

import math

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.linalg import dot
from platelet.circuit.primitives import Value, exp, log, log_gamma, sqrt, times, where
from platelet.circuit.values import choose, column, maximum, minimum, select
from platelet.library.distribution import (
    INF,
    NONNEGATIVE,
    POSITIVE,
    POSITIVE_VECTOR,
    REAL,
    VECTOR,
    Condition,
    Distribution,
    Noise,
    Unsupported,
    beta_tails,
    is_effect,
    log_beta,
    log_gamma_density,
    log_rising,
    log_standard_gamma,
    standard_normal,
)

LOG_2, LOG_PI, LOG_2PI = math.log(2), math.log(math.pi), math.log(2 * math.pi)
Pair = tuple[Value, Value]
# Past these degrees of freedom k / (k + t^2) has few digits left, and the root of
# (k - 1/2) log(1 + t^2 / k) is standard normal to within about 1 / k^2.
_NEARLY_NORMAL = 1e6


def _squared(x: Value) -> Value:
    return x * x


def _normal(x: Value, mu: Value, tau: Value) -> Value:
    return (log(tau) - LOG_2PI) / 2 + tau / -2 * _squared(mu - x)


def _normal_tails(x: Value, mu: Value, tau: Value) -> Pair:
    z = (x - mu) * sqrt(tau)
    return p.log_ndtr(z), p.log_ndtr(-z)


def _normal_quantile(below: Value, above: Value, mu: Value, tau: Value) -> Value:
    z = p.ndtri_exp(minimum(below, above))
    return mu + where(p.less(below, above), z, -z) / sqrt(tau)


def _t(x: Value, mu: Value, tau: Value, k: Value) -> Value:
    constant = log_rising(k / 2, 0.5) + (log(tau) - log(k) - LOG_PI) / 2
    return constant - (k + 1) / 2 * p.log1p(_squared(x - mu) * (tau / k))


def _symmetric_tails(z: Value, log_smaller: Value) -> Pair:
    larger = p.log1mexp(log_smaller)
    return where(p.less(z, 0), log_smaller, larger), where(p.less(z, 0), larger, log_smaller)


def _t_tails(x: Value, mu: Value, tau: Value, k: Value) -> Pair:
    z = (x - mu) * sqrt(tau)
    # At the centre the beta function's argument rounds to 1, and its slope is infinite.
    central = p.log1m(2 * where(p.less(z, 0), -z, z) * exp(_t(0.0, 0.0, 1.0, k)))
    outer = p.log_betainc(k / 2, 0.5, k / (k + z * z))
    smaller = where(p.less(z * z, 1e-7), central, outer) - LOG_2
    score = sqrt((k - 0.5) * p.log1p(z * z / k))
    nearly_normal = p.less(_NEARLY_NORMAL, k) * p.less_equal(1e-7, z * z)
    return _symmetric_tails(z, where(nearly_normal, p.log_ndtr(-score), smaller))


def _t_quantile(below: Value, above: Value, mu: Value, tau: Value, k: Value) -> Value:
    share = p.beta_quantile(k / 2, 0.5, minimum(LOG_2 + minimum(below, above), 0.0))
    score = p.ndtri_exp(minimum(below, above))
    odds = where(p.less(_NEARLY_NORMAL, k), p.expm1(score * score / (k - 0.5)), (1 - share) / share)
    size = sqrt(k * odds / tau)
    return mu + where(p.less(below, above), -size, size)


def _noncentral_t(x: Value, mu: Value, tau: Value, k: Value) -> Value:
    """Integrates s^k exp(-(s - a)^2 / 2) by the trapezoid rule in log s, around the mode."""
    z, delta = x * sqrt(tau), mu * sqrt(tau)
    spread = k + z * z
    a = delta * z / sqrt(spread)
    mode = (a + sqrt(a * a + 4 * (k + 1))) / 2
    step = 0.5 / sqrt(mode * mode + k + 1)
    grid = column(log(mode)) + column(step) * np.arange(-40.0, 15.0)
    integral = p.log_sum_exp(column(k + 1) * grid - _squared(exp(grid) - column(a)) / 2) + log(step)
    constant = (k * log(k) + log(tau) - LOG_PI - (k - 1) * LOG_2) / 2 - log_gamma(k / 2)
    return constant - k * delta * delta / (2 * spread) - (k + 1) / 2 * log(spread) + integral


def _noncentral_t_quantile(below: Value, above: Value, mu: Value, tau: Value, k: Value) -> Value:
    side, tail = where(p.less(below, above), 1.0, -1.0), exp(minimum(below, above))
    z = where(p.equal(tail, 0), -INF, p.nctdtrit(k, side * mu * sqrt(tau), tail))
    return side * z / sqrt(tau)


def _uniform_tails(x: Value, lower: Value, upper: Value) -> Pair:
    return log((x - lower) / (upper - lower)), log((upper - x) / (upper - lower))


def _from_cdf(cdf: Value) -> Pair:
    return log(cdf), p.log1m(cdf)


def _from_log_survival(above: Value) -> Pair:
    return p.log1mexp(above), above


def _gamma(x: Value, shape: Value, rate: Value) -> Value:
    if is_effect(x, shape):
        return log_gamma_density(log(x), shape, log(shape) - log(rate))
    return shape * log(rate) - log_gamma(shape) + times(shape - 1, log(x)) - rate * x


def _gamma_tails(x: Value, shape: Value, rate: Value) -> Pair:
    return p.log_gamma_below(shape, rate * x), p.log_gamma_above(shape, rate * x)


def _log_gamma_variance(shape: Value) -> Value:
    """Close to the trigamma function."""
    return (1 + 1 / shape) / shape


def _gamma_typical(shape: Value, rate: Value) -> Pair:
    return log(shape) - log(rate), sqrt(_log_gamma_variance(shape))


def _hazard(x: Value, shape: Value, rate: Value) -> Value:
    """rate * x^shape, whose two factors can underflow and overflow together."""
    return exp(log(rate) + shape * log(x))


def _beta(x: Value, a: Value, b: Value) -> Value:
    if not is_effect(x, a, b):
        return times(a - 1, log(x)) + times(b - 1, p.log1m(x)) - log_beta(a, b)
    # The two parts are gamma variables, divided by their sum.
    first = log_gamma_density(log(x), a, -p.log1p(b / a))
    return first + log_gamma_density(p.log1m(x), b, -p.log1p(a / b)) + p.stirling_gap(a + b)


def _beta_quantile(below: Value, above: Value, a: Value, b: Value) -> Pair:
    """The quantile, and one minus it."""
    lower = p.less(below, above)
    near = p.beta_quantile(where(lower, a, b), where(lower, b, a), minimum(below, above))
    return where(lower, near, 1 - near), where(lower, 1 - near, near)


def _f(x: Value, n: Value, m: Value) -> Value:
    powers = times(n / 2 - 1, log(x)) - (n + m) / 2 * p.log1p(n * x / m)
    return n / 2 * (log(n) - log(m)) + powers - log_beta(n / 2, m / 2)


def _f_tails(x: Value, n: Value, m: Value) -> Pair:
    return beta_tails(n * x / (n * x + m), m / (n * x + m), n / 2, m / 2)


def _f_quantile(below: Value, above: Value, n: Value, m: Value) -> Value:
    share, rest = _beta_quantile(below, above, n / 2, m / 2)
    return m * share / (n * rest)


def _noncentral_chi_square(x: Value, k: Value, delta: Value) -> Value:
    bessel = log(p.ive(k / 2 - 1, sqrt(x * delta))) + (k / 4 - 0.5) * (log(x) - log(delta))
    noncentral = bessel - LOG_2 - _squared(sqrt(x) - sqrt(delta)) / 2
    # Where the Bessel function would underflow, the first terms of its series are enough.
    u = x * delta / (2 * k)
    series = _gamma(x, k / 2, 0.5) - delta / 2 + p.log1p(u + u * u * k / (2 * k + 4))
    return where(p.less(u, 1e-4), series, noncentral)


def _log_shares(weights: Value) -> Value:
    return log(weights) - column(log(p.total(weights)))


def _mixture_draw(noise: Noise, mu: Value, tau: Value, weights: Value) -> Value:
    component = choose(noise(()), log(weights))
    return select(component, mu) + standard_normal(noise) / sqrt(select(component, tau))


def _units(d: Value) -> Value:
    """How many of the last decimal kept go into 1. JAGS rounds d itself."""
    return 10.0 ** p.floor(d + 0.5)


def _rounded(t: Value, d: Value) -> Value:
    return p.round_to_even(t * _units(d)) / _units(d)


def _no_draw(noise: Noise) -> Value:
    raise Unsupported("dflat is improper, so a node that no data inform cannot be drawn from it")


def _location_and_precision(mu: Value, tau: Value, *_: Value) -> Pair:
    return mu, 1 / sqrt(tau)


ROWS = (
    Distribution(
        "dnorm",
        "normal; tau is the precision",
        {"mu": REAL, "tau": POSITIVE},
        density=_normal,
        tails=_normal_tails,
        quantile=_normal_quantile,
        draw=lambda noise, mu, tau: mu + standard_normal(noise) / sqrt(tau),
        typical=_location_and_precision,
        residuals=lambda x, mu, tau: (mu - x, tau),
        peak=lambda x, tau: _normal(0.0, 0.0, tau),
        pymc="pm.Normal(mu=mu, sigma=tau**-0.5)",
    ),
    Distribution(
        "dlnorm",
        "log-normal: log x is dnorm(mu, tau)",
        {"mu": REAL, "tau": POSITIVE},
        density=lambda x, mu, tau: _normal(log(x), mu, tau) - log(x),
        support=(0, INF),
        constrains=lambda x, *_: [Condition(0.0, x, True, "the value is below the support")],
        tails=lambda x, mu, tau: _normal_tails(log(x), mu, tau),
        quantile=lambda *arguments: exp(_normal_quantile(*arguments)),
        typical=_location_and_precision,
        residuals=lambda x, mu, tau: (mu - log(x), tau),
        peak=lambda x, tau: _normal(0.0, 0.0, tau) - log(x),
        pymc="pm.LogNormal(mu=mu, sigma=tau**-0.5)",
    ),
    Distribution(
        "dt",
        "Student's t with k degrees of freedom",
        {"mu": REAL, "tau": POSITIVE, "k": POSITIVE},
        density=_t,
        tails=_t_tails,
        quantile=_t_quantile,
        peak=lambda x, tau, k: _t(0.0, 0.0, tau, k),
        typical=_location_and_precision,
        pymc="pm.StudentT(nu=k, mu=mu, sigma=tau**-0.5)",
    ),
    Distribution(
        "dnt",
        "non-central t: dnorm(mu, tau) over sqrt(dchisqr(k) / k)",
        {"mu": REAL, "tau": POSITIVE, "k": POSITIVE},
        density=_noncentral_t,
        tails=lambda x, mu, tau, k: (
            log(p.nctdtr(k, mu * sqrt(tau), x * sqrt(tau))),
            log(p.nctdtr(k, -mu * sqrt(tau), -x * sqrt(tau))),
        ),
        quantile=_noncentral_t_quantile,
        draw=lambda noise, mu, tau, k: (
            (mu + standard_normal(noise) / sqrt(tau))
            * exp((log(k / 2) - log_standard_gamma(noise, k / 2)) / 2)
        ),
        typical=_location_and_precision,
    ),
    Distribution(
        "dlogis",
        "logistic; tau is the inverse of the scale",
        {"mu": REAL, "tau": POSITIVE},
        density=lambda x, mu, tau: log(tau) + tau * (x - mu) - 2 * p.softplus(tau * (x - mu)),
        tails=lambda x, mu, tau: (-p.softplus(tau * (mu - x)), -p.softplus(tau * (x - mu))),
        quantile=lambda below, above, mu, tau: mu + (below - above) / tau,
        typical=lambda mu, tau: (mu, 1.8 / tau),
        peak=lambda x, tau: log(tau / 4),
        pymc="pm.Logistic(mu=mu, s=1 / tau)",
    ),
    Distribution(
        "ddexp",
        "Laplace; tau is the inverse of the scale",
        {"mu": REAL, "tau": POSITIVE},
        density=lambda x, mu, tau: log(tau) - LOG_2 - tau * p.absolute(x - mu),
        tails=lambda x, mu, tau: _symmetric_tails(x - mu, -tau * p.absolute(x - mu) - LOG_2),
        quantile=lambda below, above, mu, tau: (
            mu + where(p.less(below, above), below + LOG_2, -above - LOG_2) / tau
        ),
        typical=lambda mu, tau: (mu, 1.4 / tau),
        peak=lambda x, tau: log(tau / 2),
        pymc="pm.Laplace(mu=mu, b=1 / tau)",
    ),
    Distribution(
        "dunif",
        "uniform",
        {"lower": REAL, "upper": REAL},
        density=lambda x, lower, upper: 0 * x - log(upper - lower),
        support=lambda lower, upper: (lower, upper),
        requires=lambda lower, upper: [Condition(lower, upper, True, "lower must be below upper")],
        tails=_uniform_tails,
        quantile=lambda below, _, lower, upper: lower + (upper - lower) * exp(below),
        typical=lambda lower, upper: (0.0, 1.8),
        pymc="pm.Uniform(lower=lower, upper=upper)",
    ),
    Distribution(
        "dflat",
        "flat over all numbers, and so improper",
        {},
        density=lambda x: 0 * x,
        draw=_no_draw,
        typical=lambda: (0.0, 1e3),
        proper=False,
        module="WinBUGS",
        pymc="pm.Flat()",
    ),
    Distribution(
        "dbeta",
        "beta",
        {"a": POSITIVE, "b": POSITIVE},
        density=_beta,
        support=(0, 1),
        tails=lambda x, a, b: beta_tails(x, 1 - x, a, b),
        quantile=lambda *arguments: _beta_quantile(*arguments)[0],
        typical=lambda a, b: (
            log(a) - log(b),
            sqrt(_log_gamma_variance(a) + _log_gamma_variance(b)),
        ),
        pymc="pm.Beta(alpha=a, beta=b)",
    ),
    Distribution(
        "dexp",
        "exponential",
        {"rate": POSITIVE},
        density=lambda x, rate: log(rate) - rate * x,
        support=(0, INF),
        tails=lambda x, rate: _from_log_survival(-rate * x),
        quantile=lambda _, above, rate: -above / rate,
        typical=lambda rate: _gamma_typical(1.0, rate),
        pymc="pm.Exponential(lam=rate)",
    ),
    Distribution(
        "dgamma",
        "gamma",
        {"shape": POSITIVE, "rate": POSITIVE},
        density=_gamma,
        support=(0, INF),
        tails=_gamma_tails,
        quantile=lambda below, above, shape, rate: p.gamma_quantile(shape, below, above) / rate,
        typical=_gamma_typical,
        pymc="pm.Gamma(alpha=shape, beta=rate)",
    ),
    Distribution(
        "dgen.gamma",
        "generalised gamma: (rate x)^b is dgamma(shape, 1)",
        {"shape": POSITIVE, "rate": POSITIVE, "b": POSITIVE},
        density=lambda x, shape, rate, b: (
            log(b)
            + shape * b * log(rate)
            - log_gamma(shape)
            + times(shape * b - 1, log(x))
            - (rate * x) ** b
        ),
        support=(0, INF),
        tails=lambda x, shape, rate, b: _gamma_tails((rate * x) ** b, shape, 1.0),
        quantile=lambda below, above, shape, rate, b: (
            p.gamma_quantile(shape, below, above) ** (1 / b) / rate
        ),
        typical=lambda shape, rate, b: (
            log(shape) / b - log(rate),
            sqrt(_log_gamma_variance(shape)) / b,
        ),
        aliases=("dggamma",),
    ),
    Distribution(
        "dweib",
        "Weibull, with survival exp(-rate x^shape)",
        {"shape": POSITIVE, "rate": POSITIVE},
        density=lambda x, shape, rate: (
            log(shape) + log(rate) + times(shape - 1, log(x)) - _hazard(x, shape, rate)
        ),
        support=(0, INF),
        tails=lambda x, shape, rate: _from_log_survival(-_hazard(x, shape, rate)),
        quantile=lambda _, above, shape, rate: (-above / rate) ** (1 / shape),
        typical=lambda shape, rate: (-log(rate) / shape, 1.3 / shape),
        aliases=("dweibull",),
        # JAGS's second argument multiplies x**shape, so it is not the inverse of a scale.
        pymc="pm.Weibull(alpha=shape, beta=rate ** (-1 / shape))",
    ),
    Distribution(
        "dpar",
        "Pareto, from c upwards",
        {"alpha": POSITIVE, "c": POSITIVE},
        density=lambda x, alpha, c: log(alpha) + alpha * log(c) - (alpha + 1) * log(x),
        support=lambda alpha, c: (c, INF),
        tails=lambda x, alpha, c: _from_log_survival(alpha * (log(c) - log(x))),
        quantile=lambda _, above, alpha, c: c * exp(-above / alpha),
        typical=lambda alpha, c: (log(c) - log(maximum(alpha, 1.0)), 1.3 + 1 / alpha),
        pymc="pm.Pareto(alpha=alpha, m=c)",
    ),
    Distribution(
        "dchisqr",
        "chi-square",
        {"k": POSITIVE},
        density=lambda x, k: _gamma(x, k / 2, 0.5),
        support=(0, INF),
        tails=lambda x, k: _gamma_tails(x, k / 2, 0.5),
        quantile=lambda below, above, k: 2 * p.gamma_quantile(k / 2, below, above),
        typical=lambda k: _gamma_typical(k / 2, 0.5),
        aliases=("dchisq",),
        pymc="pm.ChiSquared(nu=k)",
    ),
    Distribution(
        "dnchisqr",
        "non-central chi-square, with mean k + delta",
        {"k": POSITIVE, "delta": NONNEGATIVE},
        density=_noncentral_chi_square,
        support=(0, INF),
        tails=lambda x, k, delta: _from_cdf(p.chndtr(x, k, delta)),
        quantile=lambda below, _, k, delta: p.chndtrix(exp(below), k, delta),
        typical=lambda k, delta: _gamma_typical((k + delta) / 2, 0.5),
        aliases=("dnchisq",),
    ),
    Distribution(
        "df",
        "F",
        {"n": POSITIVE, "m": POSITIVE},
        density=_f,
        support=(0, INF),
        tails=_f_tails,
        quantile=_f_quantile,
        typical=lambda n, m: (0.0, sqrt(_log_gamma_variance(n / 2) + _log_gamma_variance(m / 2))),
    ),
    Distribution(
        "dscaled.gamma",
        "a precision whose standard deviation is s times a half-t(k)",
        {"s": POSITIVE, "k": POSITIVE},
        # x s^2 is F(k, 1).
        density=lambda x, s, k: _f(x * s * s, k, 1.0) + 2 * log(s),
        support=(0, INF),
        tails=lambda x, s, k: _f_tails(x * s * s, k, 1.0),
        quantile=lambda below, above, s, k: _f_quantile(below, above, k, 1.0) / (s * s),
        typical=lambda s, k: (-2 * log(s), 2.5),
        module="glm",
    ),
    Distribution(
        "dnormmix",
        "a mixture of normals; the weights need not sum to 1",
        {"mu": VECTOR, "tau": POSITIVE_VECTOR, "weights": POSITIVE_VECTOR},
        density=lambda x, mu, tau, weights: p.log_sum_exp(
            _log_shares(weights) + _normal(column(x), mu, tau)
        ),
        tails=lambda x, mu, tau, weights: tuple(
            p.log_sum_exp(_log_shares(weights) + tail) for tail in _normal_tails(column(x), mu, tau)
        ),
        draw=_mixture_draw,
        typical=lambda mu, tau, weights: (
            dot(mu, weights) / p.total(weights),
            p.smallest(tau) ** -0.5,
        ),
        truncatable=False,
        module="mix",
        pymc=(
            "pm.NormalMixture(w=weights / weights.sum(axis=-1, keepdims=True), mu=mu, "
            "sigma=tau**-0.5)"
        ),
    ),
    Distribution(
        "dround",
        "t rounded to d decimals, halves to even",
        {"t": REAL, "d": REAL},
        density=lambda x, t, d: log(p.less(p.absolute(x - _rounded(t, d)), 0.5 / _units(d))),
        function=_rounded,
        confines=lambda x, t, d: (x - 0.5 / _units(d), x + 0.5 / _units(d)),
        truncatable=False,
    ),
)
