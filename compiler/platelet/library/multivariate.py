"""The distributions of vectors and matrices, and of sums."""

from __future__ import annotations

import math

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.linalg import (
    cholesky,
    diagonal,
    dot,
    gram,
    inverted_from,
    is_large_and_dense,
    log_determinant,
    normal_misfit,
    running_total,
    scaled,
    solve_lower,
    solve_upper,
    transpose,
)
from platelet.circuit.primitives import Value, exp, log, log_gamma, sqrt, times, total, where
from platelet.circuit.values import Nodes, column, is_constant, join, known, minimum, stack
from platelet.library.continuous import LOG_2, LOG_2PI, LOG_PI
from platelet.library.discrete import binomial_draw, has_weight
from platelet.library.distribution import (
    COUNT,
    DEFINITE,
    POSITIVE,
    POSITIVE_VECTOR,
    REAL,
    VECTOR,
    WEIGHTS,
    Condition,
    Distribution,
    Noise,
    Unsupported,
    is_effect,
    log_gamma_density,
    log_rising,
    log_standard_gamma,
    standard_normal,
)

Shape = tuple[int, ...]


def _vector_and_matrix(vector: Shape, matrix: Shape, *_: Shape) -> Shape | None:
    return vector if matrix == vector * 2 else None


def _like_first(first: Shape, *_: Shape) -> Shape:
    return first


def _sums_to(x: Value, amount: Value, meaning: str) -> list[Condition]:
    return [
        Condition(p.absolute(total(x) - amount), 1e-6 * (1 + total(p.absolute(x))), False, meaning)
    ]


def _as_written(matrix: Value, covariance: bool) -> tuple[Value, bool]:
    """The matrix before any `inverse`, and whether that one is a covariance."""
    source = inverted_from(matrix)
    return (matrix, covariance) if source is None else (source, not covariance)


def _factored(matrix: Value, covariance: bool) -> tuple[Value, Value, bool]:
    """A Cholesky factor, a multiple of the precision that it leaves out, and what it is one of."""
    matrix, covariance = _as_written(matrix, covariance)
    if (split := scaled(matrix)) is None:
        return cholesky(matrix), 1.0, covariance
    scale, numbers = split
    return cholesky(numbers), column(1 / scale if covariance else scale), covariance


def _whitened(gap: Value, factor: Value, covariance: bool) -> Value:
    return solve_lower(factor, gap) if covariance else dot(transpose(factor), gap[..., None, :])


def _residuals(x: Value, mu: Value, matrix: Value, covariance: bool) -> tuple[Value, Value]:
    factor, precision, covariance = _factored(matrix, covariance)
    return _whitened(x - mu, factor, covariance), precision


def _distance(x: Value, mu: Value, matrix: Value, covariance: bool) -> tuple[Value, Value]:
    """The squared Mahalanobis distance, and half the log determinant of the precision."""
    factor, precision, covariance = _factored(matrix, covariance)
    white, logs = _whitened(x - mu, factor, covariance), log(diagonal(factor))
    half = total(log(precision) / 2 + (-logs if covariance else logs))
    return total(precision * column(dot(white, white))), half


def _coloured_noise(noise: Noise, matrix: Value, covariance: bool) -> Value:
    factor, precision, covariance = _factored(matrix, covariance)
    white = standard_normal(noise, matrix.shape[-1:]) / sqrt(precision)
    return dot(factor, white[..., None, :]) if covariance else solve_upper(factor, white)


def _conditional(x: Value, mu: Value, matrix: Value, covariance: bool) -> tuple[Value, Value]:
    """A precision conditions each element on the later ones, a covariance on the earlier."""
    factor, precision, covariance = _factored(matrix, covariance)
    pivots, rest = diagonal(factor), times(factor, np.tri(matrix.shape[-1], k=-1))
    if covariance:
        return mu + dot(rest, solve_lower(factor, x - mu)[..., None, :]), pivots / sqrt(precision)
    middle = mu - dot(transpose(rest), (x - mu)[..., None, :]) / pivots
    return middle, 1 / (pivots * sqrt(precision))


def _normal(x: Value, mu: Value, matrix: Value, covariance: bool) -> Value:
    (matrix, covariance), constant = _as_written(matrix, covariance), mu.shape[-1] * LOG_2PI
    vectors = math.prod(np.broadcast_shapes(x.shape[:-1], mu.shape[:-1]))
    # The coordinates of an unknown x need the entries of the factor anyway.
    if isinstance(x, Nodes) or not is_large_and_dense(matrix, vectors):
        length, half = _distance(x, mu, matrix, covariance)
        return half - (length + constant) / 2
    gap = x - mu
    if covariance:
        return -(normal_misfit(matrix, gap) + constant) / 2
    return (log_determinant(matrix) - dot(gap, dot(matrix, gap[..., None, :])) - constant) / 2


def _t(x: Value, mu: Value, omega: Value, k: Value) -> Value:
    (length, half), size = _distance(x, mu, omega, covariance=False), mu.shape[-1]
    constant = log_rising(k / 2, size / 2) - size / 2 * (log(k) + LOG_PI)
    return constant + half - (k + size) / 2 * p.log1p(length / k)


def _t_draw(noise: Noise, mu: Value, omega: Value, k: Value) -> Value:
    stretch = exp((log(k / 2) - log_standard_gamma(noise, k / 2)) / 2)
    return mu + column(stretch) * _coloured_noise(noise, omega, covariance=False)


def _wishart_kernel(x: Value, k: Value) -> Value:
    size = x.shape[-1]
    gammas = total(log_gamma((column(k) - np.arange(size)) / 2)) + size * (size - 1) / 4 * LOG_PI
    return (k - size - 1) / 2 * log_determinant(x) - k * size / 2 * LOG_2 - gammas


def _wishart_draw(noise: Noise, r: Value, k: Value) -> Value:
    """By Bartlett's decomposition."""
    size = r.shape[-1]
    roots = exp((log_standard_gamma(noise, (column(k) - np.arange(size)) / 2, (size,)) + LOG_2) / 2)
    upper = times(standard_normal(noise, (size, size)), np.triu(np.ones((size, size)), 1))
    return gram(
        transpose(solve_upper(cholesky(r)[..., None, :, :], upper + column(roots) * np.eye(size)))
    )


def _scaled_wishart(x: Value, s: Value, k: Value) -> Value:
    nu = column(k + s.shape[-1] - 1)
    constant = (
        nu / 2 * log(column(k)) + log_gamma((nu + 1) / 2) - log(s) - LOG_PI / 2 + nu / 2 * LOG_2
    )
    each = constant - (nu + 1) / 2 * log(column(k) * diagonal(x) + 1 / (s * s))
    return _wishart_kernel(x, nu[..., 0]) + total(each)


def _scaled_wishart_draw(noise: Noise, s: Value, k: Value) -> Value:
    size = s.shape[-1]
    a = exp(log_standard_gamma(noise, 0.5, (size,))) * s * s
    return _wishart_draw(noise, column(2 * column(k) * a) * np.eye(size), k + size - 1)


def _dirichlet(x: Value, alpha: Value) -> Value:
    absent = known(alpha) == 0
    if is_effect(x, alpha):  # as gamma variables that are divided by their sum
        log_means = log(alpha) - column(log(total(alpha)))
        each = where(
            absent, p.require_less_equal(x, 0.0), log_gamma_density(log(x), alpha, log_means)
        )
        return total(each) + p.stirling_gap(total(alpha))
    each = where(absent, p.require_less_equal(x, 0.0), times(alpha - 1, log(x)) - log_gamma(alpha))
    return total(each) + log_gamma(total(alpha))


def _dirichlet_draw(noise: Noise, alpha: Value) -> Value:
    logs = log_standard_gamma(noise, alpha, alpha.shape[-1:])
    return exp(logs - column(p.log_sum_exp(logs)))


def _multinomial(x: Value, weights: Value, n: Value) -> Value:
    each = times(x, log(weights)) - log_gamma(x + 1)
    return total(each) + log_gamma(n + 1) - times(n, log(total(weights)))


def _multinomial_draw(noise: Noise, weights: Value, n: Value) -> Value:
    rest, counts = running_total(weights[..., ::-1])[..., ::-1], []
    for j in range(weights.shape[-1] - 1):
        share = where(p.less(0, rest[..., j]), minimum(weights[..., j] / rest[..., j], 1.0), 0.0)
        counts.append(binomial_draw(noise(()), share, n))
        n = n - counts[-1]
    return stack([*counts, n])


def _sample(x: Value, weights: Value, n: Value) -> Value:
    if not is_constant(n).all():
        raise Unsupported("dsample needs a known number of picks")
    # The normalising constants for 0, 1, ... picks, taking in one weight at a time.
    sums = np.eye(int(np.max(n)) + 1)[0]
    for j in range(weights.shape[-1]):
        sums = sums + weights[..., j : j + 1] * join([np.zeros(1), sums[..., :-1]])
    return total(times(x, log(weights))) - log(dot(sums, column(n) == np.arange(sums.shape[-1])))


def _sample_draw(noise: Noise, weights: Value, n: Value) -> Value:
    """Picks one at a time as JAGS does: each item's clock rings at a rate set by its weight."""
    rings = -log(noise(weights.shape[-1:])) / weights
    return p.less(total(p.less(rings[..., None, :], column(rings))), column(n))


def _walk(x: Value, tau: Value, at: Value) -> Value:
    steps = x[..., 1:] - x[..., :-1]
    return (at.shape[-1] - 1) / 2 * (log(tau) - LOG_2PI) - tau * dot(steps, steps) / 2


def _walk_draw(noise: Noise, tau: Value, at: Value) -> Value:
    path = running_total(standard_normal(noise, at.shape[-1:])) / column(sqrt(tau))
    return path - column(total(path) / at.shape[-1])


def _conditional_autoregression(
    x: Value, adjacent: Value, weights: Value, counts: Value, tau: Value
) -> Value:
    from scipy.sparse import coo_array, csgraph

    size = counts.shape[-1]
    if not all(
        is_constant(v).all() and (known(v) == known(v)[:1]).all() for v in (adjacent, counts)
    ):
        raise Unsupported("car.normal needs one known map for all its iterations")
    area, other = (
        np.repeat(np.arange(size), known(counts)[0].astype(int)),
        known(adjacent)[0].astype(int) - 1,
    )
    if area.size != other.size or not ((other >= 0) & (other < size)).all():
        raise Unsupported("the neighbours given to car.normal do not match its counts")
    pieces = csgraph.connected_components(
        coo_array((np.ones(area.size), (area, other)), (size, size))
    )[0]
    gaps = x[..., area] - x[..., other]
    return (size - pieces) / 2 * (log(tau) - LOG_2PI) - tau * dot(weights, gaps * gaps) / 4


def _no_draw(noise: Noise, *_: Value) -> Value:
    raise Unsupported("car.normal cannot be drawn from where no data inform it")


def _equals_sum(x: Value, amount: Value) -> Value:
    return log(p.less(p.absolute(x - amount), 1e-8))


ROWS = (
    Distribution(
        "dmnorm",
        "multivariate normal; omega is the precision",
        {"mu": VECTOR, "omega": DEFINITE},
        density=lambda x, mu, omega: _normal(x, mu, omega, covariance=False),
        draw=lambda noise, mu, omega: mu + _coloured_noise(noise, omega, covariance=False),
        conditional=lambda x, mu, omega: _conditional(x, mu, omega, covariance=False),
        residuals=lambda x, mu, omega: _residuals(x, mu, omega, covariance=False),
        shape=_vector_and_matrix,
        truncatable=False,
        pymc="pm.MvNormal(mu=mu, tau=omega)",
    ),
    Distribution(
        "dmnorm.vcov",
        "multivariate normal; sigma is the covariance",
        {"mu": VECTOR, "sigma": DEFINITE},
        density=lambda x, mu, sigma: _normal(x, mu, sigma, covariance=True),
        draw=lambda noise, mu, sigma: mu + _coloured_noise(noise, sigma, covariance=True),
        conditional=lambda x, mu, sigma: _conditional(x, mu, sigma, covariance=True),
        residuals=lambda x, mu, sigma: _residuals(x, mu, sigma, covariance=True),
        shape=_vector_and_matrix,
        truncatable=False,
        pymc="pm.MvNormal(mu=mu, cov=sigma)",
    ),
    Distribution(
        "dmt",
        "multivariate t; omega is the inverse of the scale matrix",
        {"mu": VECTOR, "omega": DEFINITE, "k": POSITIVE},
        density=_t,
        draw=_t_draw,
        conditional=lambda x, mu, omega, k: _conditional(x, mu, omega, covariance=False),
        shape=_vector_and_matrix,
        truncatable=False,
        pymc="pm.MvStudentT(nu=k, mu=mu, tau=omega)",
    ),
    Distribution(
        "dwish",
        "Wishart, with mean k times the inverse of r",
        {"r": DEFINITE, "k": POSITIVE},
        density=lambda x, r, k: (
            _wishart_kernel(x, k) + (k * log_determinant(r) - total(dot(r, x))) / 2
        ),
        requires=lambda r, k: [
            Condition(r.shape[-1] - 1.0, k, True, "k must exceed the dimension less 1")
        ],
        draw=_wishart_draw,
        typical=lambda r, k: (log(column(k)) - log(diagonal(r)), 1.0),
        shape=lambda r, k: r if r[0] == r[1] else None,
        space="definite",
        truncatable=False,
    ),
    Distribution(
        "dscaled.wishart",
        "a precision matrix whose standard deviations are s times a half-t(k)",
        {"s": POSITIVE_VECTOR, "k": POSITIVE},
        density=_scaled_wishart,
        draw=_scaled_wishart_draw,
        typical=lambda s, k: (-2 * log(s), 1.0),
        shape=lambda s, k: s * 2,
        space="definite",
        truncatable=False,
        module="glm",
    ),
    Distribution(
        "ddirch",
        "Dirichlet; a zero in alpha fixes that element at zero",
        {"alpha": WEIGHTS},
        density=_dirichlet,
        support=(0, 1),
        requires=has_weight,
        constrains=lambda x, alpha: _sums_to(x, 1.0, "the elements must sum to 1"),
        draw=_dirichlet_draw,
        shape=_like_first,
        space="simplex",
        truncatable=False,
        aliases=("ddirich",),
        pymc="pm.Dirichlet(a=alpha)",
    ),
    Distribution(
        "dmulti",
        "multinomial; the weights come first and need not sum to 1",
        {"weights": WEIGHTS, "n": COUNT},
        density=_multinomial,
        support=lambda weights, n: (0.0, column(n)),
        discrete=True,
        requires=lambda weights, n: [
            Condition(0.0, total(weights) + p.equal(n, 0), True, "the weights must not all be zero")
        ],
        constrains=lambda x, weights, n: [
            Condition(p.absolute(total(x) - n), 0.0, False, "the counts must sum to n")
        ],
        draw=_multinomial_draw,
        shape=_like_first,
        space="fixed-sum",
        truncatable=False,
        aliases=("dmultinom",),
        pymc="pm.Multinomial(n=n, p=weights / weights.sum(axis=-1, keepdims=True))",
    ),
    Distribution(
        "dsample",
        "n items marked 1, chosen without replacement",
        {"weights": WEIGHTS, "n": COUNT},
        density=_sample,
        support=(0, 1),
        discrete=True,
        requires=has_weight,
        constrains=lambda x, weights, n: [
            Condition(p.absolute(total(x) - n), 0.0, False, "n elements must be 1")
        ],
        draw=_sample_draw,
        shape=_like_first,
        space="fixed-sum",
        truncatable=False,
    ),
    Distribution(
        "drw1",
        "a random walk that sums to zero",
        {"tau": POSITIVE, "at": VECTOR},
        density=_walk,
        requires=lambda tau, at: [
            Condition(
                p.absolute(at[..., 1:] - at[..., :-1] - 1),
                1e-9,
                False,
                "at must go up in steps of 1",
                1,
            )
        ],
        constrains=lambda x, tau, at: _sums_to(x, 0.0, "the elements must sum to 0"),
        draw=_walk_draw,
        typical=lambda tau, at: (0.0, column(tau) ** -0.5 * np.ones(at.shape[-1])),
        shape=lambda tau, at: at,
        space="zero-sum",
        truncatable=False,
    ),
    Distribution(
        "car.normal",
        "intrinsic autoregression over a map; sums to zero, and islands are zero",
        {"adjacent": VECTOR, "weights": VECTOR, "counts": VECTOR, "tau": POSITIVE},
        density=_conditional_autoregression,
        draw=_no_draw,
        typical=lambda adjacent, weights, counts, tau: (
            0.0,
            times(column(tau) ** -0.5, p.less(0, counts)),
        ),
        shape=lambda adjacent, weights, counts, tau: counts if adjacent == weights else None,
        space="zero-sum",
        proper=False,
        truncatable=False,
        module="WinBUGS",
    ),
    # Binding maps dsum over arrays, and hands the elements of sum's arrays over one by one.
    Distribution(
        "dsum",
        "exactly the sum of its arguments; observed, it constrains them",
        {"part": REAL},
        density=lambda x, *parts: _equals_sum(x, total(stack(parts))),
        function=lambda *parts: total(stack(parts)),
        variadic=True,
        truncatable=False,
        aliases=("sum",),
    ),
)
