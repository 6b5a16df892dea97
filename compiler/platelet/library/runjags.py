"""The distributions that come with the R package runjags: the Paretos and the half-Cauchy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value, exp, log, times, where
from platelet.circuit.values import known, maximum
from platelet.library import continuous
from platelet.library.continuous import LOG_2, LOG_PI, Pair
from platelet.library.distribution import INF, POSITIVE, REAL, Condition, Distribution

_QUARTER_TURN = 1.5707963267948966
# Below this, three terms of a series are exact to rounding, and a quotient would lose digits.
_NEAR_ZERO = 1e-5


def _pareto(
    name: str, about: str, names: str, in_full: Callable[..., tuple[Value, ...]]
) -> Distribution:
    """A special case of type IV, whose survival is (1 + ((x - mu) / sigma)^(1 / gamma))^-alpha.

    `in_full` gives alpha, sigma, mu and gamma from the row's own parameters.
    """

    def log_base(x: Value, sigma: Value, mu: Value, gamma: Value) -> Value:
        z = (x - mu) / sigma
        return p.softplus(log(z) / gamma) if "gamma" in names else p.log1p(z)

    def density(x: Value, *own: Value) -> Value:
        alpha, sigma, mu, gamma = in_full(*own)
        rise = times(1 / gamma - 1, log((x - mu) / sigma))
        return log(alpha / (gamma * sigma)) + rise - (alpha + 1) * log_base(x, sigma, mu, gamma)

    def tails(x: Value, *own: Value) -> Pair:
        alpha, *rest = in_full(*own)
        above = -alpha * log_base(x, *rest)
        return p.log1mexp(above), above

    def quantile(_: Value, above: Value, *own: Value) -> Value:
        alpha, sigma, mu, gamma = in_full(*own)
        return mu + sigma * p.expm1(-above / alpha) ** gamma

    def typical(*own: Value) -> Pair:
        alpha, sigma, _, gamma = in_full(*own)
        return log(sigma) - gamma * log(maximum(alpha, 1.0)), gamma * (1.3 + 1 / alpha)

    return Distribution(
        name,
        about,
        {own: REAL if own == "mu" else POSITIVE for own in names.split()},
        density=density,
        support=(lambda *own: (in_full(*own)[2], INF)) if "mu" in names else (0, INF),
        tails=tails,
        quantile=quantile,
        typical=typical,
        module="runjags",
    )


def _log1p_over(xi: Value, z: Value) -> Value:
    """log(1 + xi z) / xi, which is z where xi is 0, and infinite beyond the end of the support."""
    u = maximum(xi * z, -1.0)
    small = p.less(u * u, _NEAR_ZERO**2)
    return where(small, z * (1 - u / 2 + u * u / 3), p.log1p(u) / where(small, 1.0, xi))


def _generalised_tails(x: Value, sigma: Value, mu: Value, xi: Value) -> Pair:
    above = -_log1p_over(xi, (x - mu) / sigma)
    return p.log1mexp(above), above


def _generalised_quantile(_: Value, above: Value, sigma: Value, mu: Value, xi: Value) -> Value:
    u = times(xi, -above)
    small = p.less(u * u, _NEAR_ZERO**2)
    series = -above * (1 + u / 2 + times(u, u) / 6)
    return mu + sigma * where(small, series, p.expm1(u) / where(small, 1.0, xi))


def _half_cauchy_quantile(below: Value, above: Value, sigma: Value) -> Value:
    near, far = p.tan(_QUARTER_TURN * exp(below)), 1 / p.tan(_QUARTER_TURN * exp(above))
    return sigma * where(p.less(below, above), near, far)


(_FIRST_TYPE,) = [row for row in continuous.ROWS if row.name == "dpar"]

ROWS = (
    replace(_FIRST_TYPE, name="dpar1", about="the same as dpar", module="runjags"),
    _pareto(
        "dpar2",
        "Pareto II, with survival (1 + (x - mu) / sigma)^-alpha",
        "alpha sigma mu",
        lambda alpha, sigma, mu: (alpha, sigma, mu, 1.0),
    ),
    _pareto(
        "dpar3",
        "Pareto III: dpar4 with alpha = 1",
        "sigma mu gamma",
        lambda sigma, mu, gamma: (1.0, sigma, mu, gamma),
    ),
    _pareto(
        "dpar4",
        "Pareto IV, with survival (1 + ((x - mu) / sigma)^(1 / gamma))^-alpha",
        "alpha sigma mu gamma",
        lambda *own: own,
    ),
    _pareto(
        "dlomax",
        "Lomax: dpar2 with mu = 0",
        "alpha sigma",
        lambda alpha, sigma: (alpha, sigma, 0.0, 1.0),
    ),
    _pareto("dmouch", "DuMouchel's: dlomax with alpha = 1", "sigma", lambda s: (1.0, s, 0.0, 1.0)),
    Distribution(
        "dgenpar",
        "generalised Pareto, with survival (1 + xi (x - mu) / sigma)^(-1 / xi)",
        {"sigma": POSITIVE, "mu": REAL, "xi": REAL},
        density=lambda x, sigma, mu, xi: (
            -log(sigma) - times(1 + xi, _log1p_over(xi, (x - mu) / sigma))
        ),
        # While xi is unknown, so is whether there is an upper end; `constrains` then keeps to it.
        support=lambda sigma, mu, xi: (mu, where(known(xi) < 0, mu - sigma / xi, INF)),
        constrains=lambda x, sigma, mu, xi: [
            Condition(times(xi, mu - x), sigma, False, "the value is above the support")
        ],
        tails=_generalised_tails,
        quantile=_generalised_quantile,
        typical=lambda sigma, mu, xi: (where(known(xi) < 0, 0.0, log(sigma)), 1.5),
        module="runjags",
    ),
    Distribution(
        "dhalfcauchy",
        "half-Cauchy; sigma is the scale",
        {"sigma": POSITIVE},
        density=lambda x, sigma: LOG_2 - LOG_PI - log(sigma) - p.log1p((x / sigma) ** 2),
        support=(0, INF),
        tails=lambda x, sigma: (
            log(p.arctan(x / sigma) / _QUARTER_TURN),
            log(p.arctan(sigma / x) / _QUARTER_TURN),
        ),
        quantile=_half_cauchy_quantile,
        typical=lambda sigma: (log(sigma), 1.6),
        module="runjags",
        pymc="pm.HalfCauchy(beta=sigma)",
    ),
)
