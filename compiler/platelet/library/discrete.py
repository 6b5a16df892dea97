"""The distributions of one whole number."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from platelet.circuit import primitives as pr
from platelet.circuit.primitives import Value, log, log1m, log_gamma, times, where
from platelet.circuit.values import (
    choose,
    column,
    is_constant,
    join,
    known,
    maximum,
    minimum,
    select,
)
from platelet.library.distribution import (
    COUNT,
    INF,
    NONNEGATIVE,
    POSITIVE,
    PROBABILITY,
    REAL,
    VECTOR,
    WEIGHTS,
    Condition,
    Distribution,
    Domain,
    Noise,
    Unsupported,
    beta_tails,
    log_choose,
    log_rising,
    log_standard_gamma,
)


def binomial_draw(u: Value, p: Value, n: Value) -> Value:
    return pr.binomial_quantile(p, n, log(u), log1m(u))


def has_weight(weights: Value, *_: Value) -> list[Condition]:
    return [Condition(0.0, pr.total(weights), True, "the weights must not all be zero")]


def _bernoulli(x: Value, p: Value) -> Value:
    return times(x, log(p)) + times(1 - x, log1m(p))


def _negative_binomial(x: Value, p: Value, r: Value) -> Value:
    ways = log_rising(r, x) - log_gamma(x + 1)
    return ways + times(r, log(p)) + times(x, log1m(p))


def _hypergeometric(x: Value, n1: Value, n2: Value, m: Value, psi: Value) -> Value:
    ways = log_choose(n1, x) + log_choose(n2, m - x)
    if (known(psi) == 1).all():
        return ways - log_choose(n1 + n2, m)
    most = np.minimum(known(n1, INF), known(m, INF)).max()
    if not most < INF:
        raise Unsupported("dhyper with an odds ratio other than 1 needs n1 or m to be known")
    k = np.arange(most + 1)
    possible = pr.less_equal(column(m - n2), k) * pr.less_equal(k, column(minimum(n1, m)))
    each = log_choose(column(n1), k) + log_choose(column(n2), column(m) - k) + k * column(log(psi))
    return ways + x * log(psi) - pr.log_sum_exp(where(possible, each, -INF))


def _beta_binomial_draw(noise: Noise, a: Value, b: Value, n: Value) -> Value:
    p = pr.sigmoid(log_standard_gamma(noise, a) - log_standard_gamma(noise, b))
    return binomial_draw(noise(()), p, n)


def _increasing(cuts: Value, strict: bool) -> list[Condition]:
    if cuts.shape[-1] == 1:
        return []
    return [Condition(cuts[..., :-1], cuts[..., 1:], strict, "the cut points must increase", 1)]


def _interval(x: Value, cuts: Value) -> tuple[Value, Value]:
    """Cut points number x and x + 1, where number 0 and the one after the last are infinite."""
    padded = join([np.array([-INF]), cuts, np.array([INF])])
    return select(x + 1, padded), select(x + 2, padded)


def count_below(t: Value, cuts: Value) -> Value:
    return pr.total(pr.less(cuts, column(t)))


def _in_interval(x: Value, t: Value, cuts: Value) -> Value:
    after, upto = _interval(x, cuts)
    return log(
        where(known(after) == -INF, 1.0, pr.less(after, t))
        * where(known(upto) == INF, 1.0, pr.less_equal(t, upto))
    )


def _ordered(
    link: str, log_cdf: Callable[[Value], Value], error: Callable[[Value], Value]
) -> Distribution:
    def density(x: Value, mu: Value, cuts: Value) -> Value:
        if not is_constant(x).all():
            every = np.arange(1.0, cuts.shape[-1] + 2)
            return select(x, density(every, column(mu), cuts[..., None, :]))
        low, high = (cut - mu for cut in _interval(x - 1, cuts))
        # The distribution is symmetric, so mirror an interval that lies in the upper tail.
        mirrored = pr.less(0, low + high)
        near, far = log_cdf(where(mirrored, -low, high)), log_cdf(where(mirrored, -high, low))
        inner = where(x == cuts.shape[-1] + 1, log_cdf(-low), near + pr.log1mexp(far - near))
        return where(x == 1, log_cdf(high), inner)

    return Distribution(
        f"dordered.{link}",
        f"ordered {link}: categories from 1",
        {"mu": REAL, "cuts": VECTOR},
        density=density,
        support=lambda mu, cuts: (1.0, cuts.shape[-1] + 1.0),
        discrete=True,
        requires=lambda mu, cuts: _increasing(cuts, strict=True),
        draw=lambda noise, mu, cuts: 1 + count_below(mu + error(noise(())), cuts),
        truncatable=False,
        module="glm",
    )


ROWS = (
    Distribution(
        "dbern",
        "Bernoulli",
        {"p": PROBABILITY},
        density=_bernoulli,
        support=(0, 1),
        discrete=True,
        draw=lambda noise, p: pr.less(noise(()), p),
        truncatable=False,
        pymc="pm.Bernoulli(p=p)",
    ),
    Distribution(
        "dbin",
        "binomial; p comes first",
        {"p": PROBABILITY, "n": COUNT},
        density=lambda x, p, n: log_choose(n, x) + times(x, log(p)) + times(n - x, log1m(p)),
        support=lambda p, n: (0.0, n),
        discrete=True,
        tails=lambda x, p, n: (
            pr.log_betainc(n - x, x + 1, 1 - p),
            pr.log_betainc(x + 1, n - x, p),
        ),
        quantile=lambda below, above, p, n: pr.binomial_quantile(p, n, below, above),
        aliases=("dbinom",),
        pymc="pm.Binomial(n=n, p=p)",
    ),
    Distribution(
        "dpois",
        "Poisson",
        {"mean": NONNEGATIVE},
        density=lambda x, mean: times(x, log(mean)) - mean - log_gamma(x + 1),
        support=(0, INF),
        discrete=True,
        tails=lambda x, mean: (pr.log_gamma_above(x + 1, mean), pr.log_gamma_below(x + 1, mean)),
        quantile=lambda below, above, mean: pr.poisson_quantile(mean, 0.0, below, above),
        pymc="pm.Poisson(mu=mean)",
    ),
    Distribution(
        "dnegbin",
        "negative binomial: failures before success r; p comes first",
        {"p": Domain("above 0 and at most 1", 0, 1, strict=True), "r": NONNEGATIVE},
        density=_negative_binomial,
        support=(0, INF),
        discrete=True,
        tails=lambda x, p, r: beta_tails(p, 1 - p, r, x + 1),
        quantile=lambda below, above, p, r: pr.negative_binomial_quantile(p, r, below, above),
        aliases=("dnbinom",),
        pymc="pm.NegativeBinomial(n=r, p=p)",
    ),
    Distribution(
        "dcat",
        "categories from 1; the weights need not sum to 1",
        {"weights": WEIGHTS},
        density=lambda x, weights: log(select(x, weights)) - log(pr.total(weights)),
        support=lambda weights: (1.0, float(weights.shape[-1])),
        discrete=True,
        requires=has_weight,
        draw=lambda noise, weights: choose(noise(()), log(weights)),
        truncatable=False,
    ),
    Distribution(
        "dhyper",
        "Fisher's non-central hypergeometric, with odds ratio psi",
        {"n1": COUNT, "n2": COUNT, "m": COUNT, "psi": POSITIVE},
        density=_hypergeometric,
        support=lambda n1, n2, m, psi: (maximum(m - n2, 0.0), minimum(n1, m)),
        discrete=True,
        requires=lambda n1, n2, m, psi: [Condition(m, n1 + n2, False, "m must be at most n1 + n2")],
        truncatable=False,
    ),
    Distribution(
        "dbetabin",
        "beta-binomial; n comes last",
        {"a": POSITIVE, "b": POSITIVE, "n": COUNT},
        density=lambda x, a, b, n: (
            log_choose(n, x) + log_rising(a, x) + log_rising(b, n - x) - log_rising(a + b, n)
        ),
        support=lambda a, b, n: (0.0, n),
        discrete=True,
        draw=_beta_binomial_draw,
        aliases=("dbetabinom",),
        module="mix",
        pymc="pm.BetaBinomial(n=n, alpha=a, beta=b)",
    ),
    _ordered("logit", lambda z: -pr.softplus(-z), lambda u: log(u) - log1m(u)),
    _ordered("probit", pr.log_ndtr, pr.ndtri),
    Distribution(
        "dinterval",
        "how many cut points lie below t; observed, it censors t",
        {"t": REAL, "cuts": VECTOR},
        density=_in_interval,
        support=lambda t, cuts: (0.0, float(cuts.shape[-1])),
        discrete=True,
        requires=lambda t, cuts: _increasing(cuts, strict=False),
        function=count_below,
        confines=lambda x, t, cuts: _interval(x, cuts),
        truncatable=False,
    ),
)
