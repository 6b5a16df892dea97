# mypy: ignore-errors
"""Distributions that PyMC lacks, to be copied into an exported script. Never imported.

A density is here only if its size depends on the data, so that it cannot be printed from its row.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import sparse, stats

from platelet.export.pymc.prelude import as_floats, nth, product_or_zero, shares


def if_valid(valid, density):
    return pt.switch(valid & ~pt.isnan(density), density, -np.inf)


def log_choose(n, k):
    return pt.gammaln(n + 1) - pt.gammaln(k + 1) - pt.gammaln(n - k + 1)


def log_sum_where(chosen, terms):
    """Of exp(terms), along the last axis."""
    return pt.logsumexp(pt.switch(chosen, terms, -np.inf), axis=-1)


def generalised_gamma_random(shape, rate, b, *, rng, size):
    return stats.gengamma.rvs(shape, b, scale=1 / rate, size=size, random_state=rng)


def f_random(n, m, *, rng, size):
    return rng.f(n, m, size)


def scaled_gamma_random(s, k, *, rng, size):
    return stats.f.rvs(k, 1, scale=s**-2.0, size=size, random_state=rng)


def noncentral_chi_square_random(k, delta, *, rng, size):
    return rng.noncentral_chisquare(k, delta, size)


def negative_binomial_random(p, r, *, rng, size):
    return rng.poisson(rng.gamma(r, (1 - p) / p, size))


def beta_binomial_random(a, b, n, *, rng, size):
    return stats.betabinom.rvs(n.astype(int), a, b, size=size, random_state=rng)


def beta_binomial_logcdf(value, a, b, n, **_):
    value, a, b, n = (x[..., None] for x in as_floats(value, a, b, n))
    k = pt.arange(n.max() + 1)
    masses = pm.logp(pm.BetaBinomial.dist(n=n, alpha=a, beta=b), pt.minimum(k, n))
    return pt.minimum(log_sum_where((k <= value) & (k <= n), masses), 0.0)


def bernoulli_logcdf(value, p):
    return pm.logcdf(pm.Bernoulli.dist(p), pt.floor(value))


def count_quantile(logcdf, q, most, *parameters):
    """The least count, of those up to `most`, at which the distribution function is q."""
    q, most, *parameters = (x[..., None] for x in as_floats(q, most, *parameters))
    below = pt.exp(logcdf(pt.arange(most.max()), *parameters))
    return (below < q * (1 - 1e-13)).sum(axis=-1)


def noncentral_t_random(mu, tau, k, *, rng, size):
    sigma = tau**-0.5
    return stats.nct.rvs(k, mu / sigma, scale=sigma, size=size, random_state=rng)


def noncentral_t_logp(value, mu, tau, k):
    """By the trapezoid rule around the mode of the integrand, on the log scale."""
    value, mu, tau, k = as_floats(value, mu, tau, k)
    z, delta = value * pt.sqrt(tau), mu * pt.sqrt(tau)
    a = delta * z / pt.sqrt(k + z**2)
    mode = (a + pt.sqrt(a**2 + 4 * (k + 1))) / 2
    step = 0.5 / pt.sqrt(mode**2 + k + 1)
    grid = pt.log(mode)[..., None] + step[..., None] * np.arange(-40.0, 15.0)
    terms = (k + 1)[..., None] * grid - (pt.exp(grid) - a[..., None]) ** 2 / 2
    integral = pt.logsumexp(terms, axis=-1) + pt.log(step)
    scale = (k * pt.log(k / 2) + pt.log(2 * tau / np.pi)) / 2 - pt.gammaln(k / 2)
    power = k * delta**2 / (k + z**2) + (k + 1) * pt.log(k + z**2)
    return if_valid((tau > 0) & (k > 0), scale - power / 2 + integral)


def hypergeometric_random(n1, n2, m, psi, *, rng, size):
    n1, n2, m = n1.astype(int), n2.astype(int), m.astype(int)
    return stats.nchypergeom_fisher.rvs(n1 + n2, n1, m, psi, size=size, random_state=rng)


def hypergeometric_mass(first, last, n1, n2, m, psi):
    """The log probability of a count from first to last."""
    values = as_floats(first, last, n1, n2, m, psi)
    first, last, n1, n2, m, psi = (x[..., None] for x in values)
    k = pt.arange(pt.maximum(pt.minimum(n1, m).max(), 0) + 1)
    possible = (m - n2 <= k) & (k <= n1) & (k <= m)
    terms = log_choose(n1, k) + log_choose(n2, m - k) + k * pt.log(psi)
    wanted = log_sum_where(possible & (first <= k) & (k <= last), terms)
    return if_valid(psi[..., 0] > 0, wanted - log_sum_where(possible, terms))


def hypergeometric_logp(value, n1, n2, m, psi):
    return hypergeometric_mass(value, value, n1, n2, m, psi)


def hypergeometric_logcdf(value, n1, n2, m, psi):
    return hypergeometric_mass(0, value, n1, n2, m, psi)


def ordered_logp(error, value, mu, cuts):
    """Categories count from 1. An interval in the upper tail is mirrored, to keep digits."""
    value, mu, cuts = as_floats(value, mu, cuts)
    count = cuts.shape[-1]
    low = nth(cuts, pt.clip(value - 2, 0, count - 1)) - mu
    high = nth(cuts, pt.clip(value - 1, 0, count - 1)) - mu
    first, last, mirrored = value <= 1, value > count, low + high > 0
    near = pm.logcdf(error, pt.switch(~first & (last | mirrored), -low, high))
    far = pm.logcdf(error, pt.switch(mirrored, -high, low))
    gap = pt.log1mexp(pt.switch(first | last, -1.0, far - near))
    valid = (value >= 1) & (value <= count + 1) & (pt.diff(cuts) > 0).all(axis=-1)
    return if_valid(valid, near + pt.switch(first | last, 0.0, gap))


def ordered_logit_logp(value, mu, cuts):
    return ordered_logp(pm.Logistic.dist(), value, mu, cuts)


def ordered_logit_random(mu, cuts, *, rng, size):
    return 1 + (cuts < np.asarray(rng.logistic(mu, 1, size))[..., None]).sum(axis=-1)


def ordered_probit_logp(value, mu, cuts):
    return ordered_logp(pm.Normal.dist(), value, mu, cuts)


def ordered_probit_random(mu, cuts, *, rng, size):
    return 1 + (cuts < np.asarray(rng.normal(mu, 1, size))[..., None]).sum(axis=-1)


def log_det(matrix):
    """NaN unless the matrix is positive definite."""
    factor = pt.linalg.cholesky(matrix, on_error="nan")
    return 2 * pt.log(pt.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)


def wishart_kernel(value, k):
    n = value.shape[-1]
    gammas = pt.gammaln((k[..., None] - pt.arange(n)) / 2).sum(axis=-1)
    constant = gammas + n * (n - 1) / 4 * np.log(np.pi) + k * n / 2 * np.log(2)
    return (k - n - 1) / 2 * log_det(value) - constant


def wishart_logp(value, r, k):
    """The mean is k times the inverse of r."""
    value, r, k = as_floats(value, r, k)
    rest = (k * log_det(r) - (r * value).sum(axis=(-2, -1))) / 2
    return if_valid(k > value.shape[-1] - 1, wishart_kernel(value, k) + rest)


def wishart_random(r, k, *, rng, size):
    """By Bartlett's decomposition."""
    n = r.shape[-1]
    size = np.broadcast_shapes(r.shape[:-2], k.shape) if size is None else tuple(size)
    roots = np.sqrt(rng.chisquare(k[..., None] - np.arange(n), (*size, n)))
    bartlett = np.tril(rng.normal(size=(*size, n, n)), -1) + roots[..., None] * np.eye(n)
    factor = np.linalg.cholesky(np.linalg.inv(r)) @ bartlett
    return factor @ np.swapaxes(factor, -1, -2)


def scaled_wishart_logp(value, s, k):
    """A precision matrix whose standard deviations are s times a half-t(k)."""
    value, s, k = as_floats(value, s, k)
    k, nu = k[..., None], k[..., None] + s.shape[-1] - 1
    each = nu / 2 * pt.log(2 * k) + pt.gammaln((nu + 1) / 2) - pt.log(s * np.pi**0.5)
    each -= (nu + 1) / 2 * pt.log(k * pt.diagonal(value, axis1=-2, axis2=-1) + s**-2)
    return if_valid(k[..., 0] > 0, wishart_kernel(value, nu[..., 0]) + each.sum(axis=-1))


def scaled_wishart_random(s, k, *, rng, size):
    n = s.shape[-1]
    size = np.broadcast_shapes(s.shape[:-1], k.shape) if size is None else tuple(size)
    a = 2.0 * k[..., None] * rng.gamma(0.5, s**2.0, (*size, n))
    return wishart_random(a[..., None] * np.eye(n), k + n - 1.0, rng=rng, size=size)


def dirichlet_logp(value, alpha):
    """A zero in alpha fixes that element at zero."""
    value, alpha = as_floats(value, alpha)
    absent = pt.eq(alpha, 0)
    x, a = pt.switch(absent, 1.0, value), pt.switch(absent, 1.0, alpha)
    each = product_or_zero(a - 1, pt.log(x)) - pt.gammaln(a)
    valid = ((alpha > 0) | absent & pt.eq(value, 0)).all(axis=-1)
    valid &= pt.abs(value.sum(axis=-1) - 1) < 2e-6
    return if_valid(valid, each.sum(axis=-1) + pt.gammaln(alpha.sum(axis=-1)))


def dirichlet_random(alpha, *, rng, size):
    return shares(rng.gamma(alpha, size=None if size is None else (*size, alpha.shape[-1])))


def multinomial_logp(value, weights, n):
    return pm.logp(pm.Multinomial.dist(n=n, p=shares(weights)), value)


def multinomial_random(weights, n, *, rng, size):
    return rng.multinomial(n.astype(int), shares(weights), size)


def subset_logp(value, weights, n):
    """n items marked 1, with a mass in proportion to the product of their weights."""
    value, weights, n = as_floats(value, weights, n)

    def take_in(weight, sums):  # the normalising constants for 0, 1, ... items
        return sums[..., 1:].inc(weight[..., None] * sums[..., :-1])

    scaled = shares(weights) * weights.shape[-1]
    none = pt.zeros_like(scaled[..., :1]) + pt.eq(pt.arange(n.max() + 1), 0)
    sums = pytensor.scan(take_in, pt.moveaxis(scaled, -1, 0), none, return_updates=False)
    chosen = pt.log(pt.switch(value, scaled, 1.0)).sum(axis=-1)
    valid = (pt.eq(value, value**2) & (weights >= 0)).all(axis=-1)
    return if_valid(valid & pt.eq(value.sum(axis=-1), n), chosen - pt.log(nth(sums[-1], n)))


def subset_random(weights, n, *, rng, size):
    """Picks one item at a time, as JAGS does."""
    shape = weights.shape if size is None else (*size, weights.shape[-1])
    rings = rng.exponential(size=shape) / weights
    return rings.argsort(axis=-1).argsort(axis=-1) < n[..., None]


def random_walk_logp(value, tau, at):
    """The elements sum to zero."""
    steps = pm.logp(pm.Normal.dist(sigma=tau[..., None] ** -0.5), pt.diff(value))
    return steps.sum(axis=-1)


def random_walk_random(tau, at, *, rng, size):
    shape = (*(np.shape(tau) if size is None else size), at.shape[-1])
    path = rng.normal(size=shape).cumsum(axis=-1) * tau[..., None] ** -0.5
    return path - path.mean(axis=-1, keepdims=True)


def neighbour_pairs(adjacent, counts):
    """Both areas of each pair, from 0, and the number of areas less that of connected groups."""
    area, neighbour = np.repeat(np.arange(len(counts)), counts), adjacent - 1
    links = sparse.coo_array((np.ones(len(area)), (area, neighbour)), (len(counts),) * 2)
    return area, neighbour, float(len(counts) - sparse.csgraph.connected_components(links)[0])


def car_normal_logp(value, area, neighbour, weights, rank, tau, counts):
    """The intrinsic autoregression. Each pair of neighbours is listed both ways."""
    gaps = value[..., area.flatten()] - value[..., neighbour.flatten()]
    squares = (weights * gaps**2).sum(axis=-1)
    return if_valid(tau > 0, rank / 2 * pt.log(tau / (2 * np.pi)) - tau * squares / 4)


def pareto_4_random(alpha, sigma, mu, gamma, *, rng, size):
    return stats.burr12.rvs(1 / gamma, alpha, mu, sigma, size=size, random_state=rng)


def pareto_3_random(sigma, mu, gamma, *, rng, size):
    return stats.fisk.rvs(1 / gamma, mu, sigma, size=size, random_state=rng)


def pareto_2_random(alpha, sigma, mu, *, rng, size):
    return stats.lomax.rvs(alpha, mu, sigma, size=size, random_state=rng)


def lomax_random(alpha, sigma, *, rng, size):
    return stats.lomax.rvs(alpha, scale=sigma, size=size, random_state=rng)


def dumouchel_random(sigma, *, rng, size):
    return stats.lomax.rvs(1, scale=sigma, size=size, random_state=rng)


def generalised_pareto_random(sigma, mu, xi, *, rng, size):
    return stats.genpareto.rvs(xi, mu, sigma, size=size, random_state=rng)


def von_mises_logp(value, mu, kappa):
    """Angles run from 0 to 2 pi, where those of pm.VonMises run from -pi to pi."""
    value, mu, kappa = as_floats(value, mu, kappa)
    density = kappa * (pt.cos(value - mu) - 1) - pt.log(2 * np.pi * pt.ive(0.0, kappa))
    return if_valid((kappa >= 0) & (value >= 0) & (value <= 2 * np.pi), density)


def von_mises_random(mu, kappa, *, rng, size):
    return rng.vonmises(mu, kappa, size) % (2 * np.pi)


def wiener_random(alpha, tau, beta, delta, *, rng, size):
    """The boundary by its chance, and then the time by bisection on the log scale."""
    size = np.broadcast(alpha, tau, beta, delta).shape if size is None else size
    speed = np.maximum(np.abs(1.0 * alpha * delta), 1e-9)

    def log_mass(start):
        return np.log(np.expm1(-2 * speed * (1 - start)) / np.expm1(-2 * speed)) - speed * start

    bottom = np.log(rng.random(size)) < log_mass(beta) - alpha * beta * delta
    start, share = np.where(bottom, beta, 1 - beta), rng.random(size)
    early, late = np.full(size, -30.0), np.full(size, 3.0)
    for _ in range(30):
        middle, reached = (early + late) / 2, 0.0
        time = np.exp(middle)
        for reflection in range(-15, 15):
            far = np.abs(start + 2 * reflection)
            for way in (1, -1):
                tail = stats.norm.logcdf((way * speed * time - far) / np.sqrt(time))
                term = np.exp(tail - way * speed * far - log_mass(start))
                reached = reached + (term if reflection >= 0 else -term)
        early, late = np.where(reached < share, (middle, late), (early, middle))
    return np.where(bottom, -1, 1) * (tau + alpha**2.0 * np.exp(early))


def scaled_wiener_random(alpha, tau, beta, delta, s, *, rng, size):
    return wiener_random(alpha / s, tau, beta, delta / s, rng=rng, size=size)


def matrix_exponential(matrix):
    """A short series for matrix / 2**30, squared 30 times. Unlike expm, it is smooth everywhere."""
    (matrix,) = as_floats(matrix)
    identity, small = pt.eye(matrix.shape[-1]), matrix * 2.0**-30

    def product(a, b):
        return (a[..., None] * b[..., None, :, :]).sum(axis=-2)

    excess = small + product(small, small + product(small, small) / 3) / 2
    for _ in range(18):  # beside the identity, small entries would be rounded away
        excess = product(excess, excess + 2 * identity)
    power = identity + excess
    for _ in range(12):
        power = product(power, power)
    return pt.switch((matrix**2).sum(axis=(-2, -1), keepdims=True) < 2.0**56, power, np.nan)


def state_chances(initial, time, intensity):
    """Of each state of a Markov chain, some time after it was in the state `initial`."""
    initial, time, intensity = as_floats(initial, time, intensity)
    transitions = matrix_exponential(time[..., None, None] * intensity)
    return nth(transitions.swapaxes(-1, -2), initial[..., None] - 1)


def powered_exponential(east, north, tau, phi, kappa):
    """The covariance exp(-(phi * distance)**kappa) / tau between places."""
    east, north = (x[..., None] - x[..., None, :] for x in as_floats(east, north))
    tau, phi, kappa = (x[..., None, None] for x in as_floats(tau, phi, kappa))
    apart = east**2 + north**2 > 0
    distance = pt.sqrt(pt.switch(apart, east**2 + north**2, 1.0))
    covariance = pt.exp(-pt.switch(apart, (phi * distance) ** kappa, 0.0)) / tau
    return pt.switch((phi > 0) & (kappa > 0) & (kappa <= 2), covariance, np.nan)


def neighbour_matrix(weights, adjacent, counts, variances):
    """M**-0.5 C M**0.5 of a proper CAR, which is symmetric."""
    weights, adjacent, counts, variances = as_floats(weights, adjacent, counts, variances)
    area = (pt.arange(adjacent.shape[-1])[:, None] >= counts.flatten().cumsum()).sum(axis=-1)
    size, roots = counts.shape[-1], pt.sqrt(variances.flatten())
    neighbour = adjacent.flatten().astype("int64") - 1
    matrix = pt.zeros((size, size))[area, neighbour].inc(weights.flatten()) * roots / roots[:, None]
    return (matrix + matrix.T) / 2


def car_bounds(weights, adjacent, counts, variances):
    """The least and the greatest gamma of a proper CAR."""
    return 1 / pt.linalg.eigh(neighbour_matrix(weights, adjacent, counts, variances))[0][[0, -1]]


def car_precision(weights, adjacent, counts, variances, tau, gamma):
    matrix = neighbour_matrix(weights, adjacent, counts, variances)
    tau, gamma = (x[..., None, None] for x in as_floats(tau, gamma))
    roots = pt.sqrt(pt.as_tensor(variances).flatten().astype("float64"))
    return tau * (pt.eye(matrix.shape[0]) - gamma * matrix) / pt.outer(roots, roots)
