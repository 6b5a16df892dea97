"""The time at which a diffusion first leaves an interval, negative if it leaves at the bottom.

The formulas are for leaving (0, 1) at 0, from the start w, at the time u. Leaving at the top is the
mirror image, and an interval of width alpha divides the time by alpha^2. The density has two
series (Navarro and Fuss 2009): one over the reflections of the start in the two ends, which
converges fast at early times, and one over sine waves, which does at late times.
"""

from __future__ import annotations

import math

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value, exp, log, sqrt, total, where
from platelet.circuit.values import column, maximum, minimum
from platelet.library.continuous import LOG_2PI, LOG_PI
from platelet.library.distribution import (
    POSITIVE,
    REAL,
    Condition,
    Distribution,
    Domain,
    Noise,
)

# With these terms on either side of this time, what is left out is below 1e-11 of the density.
_LATE = 0.4
_REFLECTIONS, _WAVES = np.array([-2.0, -1, 0, 1, 2]), np.array([1.0, 2, 3])
# A draw is sought between the times beyond which e^-50 of the mass lies, in so many halvings. On
# the log scale those times are about 10 apart, so a draw is within 1e-5 of its exact quantile.
_FAR, _HALVINGS = 50.0, 20
_LEAST_DRIFT = 1e-9  # in place of 0, where the chance of each end is 0 / 0


def _without_drift(u: Value, w: Value) -> Value:
    """The log density. The leading term of each series is taken out, so that none underflows."""
    early, late, k = minimum(u, _LATE), maximum(u, _LATE), _REFLECTIONS
    reflections = (column(w) + 2 * k) * exp(-2 * k * (column(w) + k) / column(early))
    first = log(total(reflections)) - w * w / (2 * early) - 1.5 * log(early) - LOG_2PI / 2
    k, decay = _WAVES, math.pi**2 / 2 * late
    waves = k * p.sin(math.pi * k * column(w)) * exp((1 - k * k) * column(decay))
    return where(p.less(u, _LATE), first, LOG_PI - decay + log(total(waves)))


def _density(x: Value, alpha: Value, tau: Value, beta: Value, delta: Value) -> Value:
    bottom, time = p.less(x, 0.0), p.absolute(x) - tau
    time = where(p.less(0.0, time), time, 1.0)  # a mixture with lapses needs slopes outside too
    w, drift = where(bottom, beta, 1 - beta), where(bottom, delta, -delta)
    tilt = -drift * alpha * w - delta * delta * time / 2
    return tilt - 2 * log(alpha) + _without_drift(time / (alpha * alpha), w)


def _log_mass(speed: Value, w: Value) -> Value:
    """Of exp(-speed^2 u / 2) times the density without drift: sinh(speed (1 - w)) / sinh(speed)."""
    return -speed * w + p.log1mexp(-2 * speed * (1 - w)) - p.log1mexp(-2 * speed)


def _left_by(u: Value, speed: Value, w: Value, log_mass: Value) -> Value:
    """The distribution function of the time, among the paths that leave at 0."""
    u, speed, w, log_mass = map(column, (u, speed, w, log_mass))
    # Each reflection adds or takes away an inverse Gaussian distribution.
    signs, root = np.where(_REFLECTIONS[:-1] < 0, -1.0, 1.0), sqrt(u)
    far = signs * (w + 2 * _REFLECTIONS[:-1])
    direct = p.log_ndtr((speed * u - far) / root) - speed * far
    turned = p.log_ndtr(-(speed * u + far) / root) + speed * far
    early = total(signs * (exp(direct - log_mass) + exp(turned - log_mass)))
    rates = (speed * speed + (math.pi * _WAVES) ** 2) / 2
    waves = math.pi * _WAVES * p.sin(math.pi * _WAVES * w) / rates
    return where(p.less(u[..., 0], _LATE), early, 1 - total(waves * exp(-rates * u - log_mass)))


def _draw(noise: Noise, alpha: Value, tau: Value, beta: Value, delta: Value) -> Value:
    """The end by its chance, and then the time by bisection."""
    speed = maximum(p.absolute(alpha * delta), _LEAST_DRIFT)
    bottom = p.less(log(noise(())), _log_mass(speed, beta) - alpha * delta * beta)
    w, share = where(bottom, beta, 1 - beta), noise(())
    log_mass, reach = _log_mass(speed, w), 2 * (_FAR + speed * w)
    least, most = log(w * w / reach), log(reach / (speed * speed + math.pi**2))
    log_time = (least + most) / 2
    for halving in range(_HALVINGS):
        too_soon = p.less(_left_by(exp(log_time), speed, w, log_mass), share)
        log_time = log_time + (too_soon - 0.5) * (most - least) / 2 ** (halving + 1)
    return where(bottom, -1.0, 1.0) * (tau + alpha * alpha * exp(log_time))


_PARAMETERS = {
    "alpha": POSITIVE,
    "tau": POSITIVE,
    "beta": Domain("above 0 and below 1", 0, 1, strict=True),
    "delta": REAL,
}


def _row(name: str, about: str, parameters: dict[str, Domain]) -> Distribution:
    def at_unit_noise(
        alpha: Value, tau: Value, beta: Value, delta: Value, s: Value = 1.0
    ) -> tuple[Value, ...]:
        return alpha / s, tau, beta, delta / s

    return Distribution(
        name,
        about,
        parameters,
        density=lambda x, *own: _density(x, *at_unit_noise(*own)),
        requires=lambda alpha, tau, beta, *_: [Condition(beta, 1.0, True, "beta must be below 1")],
        constrains=lambda x, alpha, tau, *_: [
            Condition(tau, p.absolute(x), True, "the response time must be longer than tau")
        ],
        draw=lambda noise, *own: _draw(noise, *at_unit_noise(*own)),
        typical=lambda alpha, tau, *_: (tau + alpha * alpha / 4, alpha * alpha),
        has_gap=True,
        truncatable=False,
        module="wiener",
        log_function="dlogwiener" if name == "dwiener" else None,
    )


ROWS = (
    _row(
        "dwiener",
        "a response time, negative for the lower boundary; alpha is the boundaries' separation, "
        "tau the non-decision time, beta the relative start and delta the drift",
        _PARAMETERS,
    ),
    _row("dwieners", "dwiener with noise of standard deviation s", _PARAMETERS | {"s": POSITIVE}),
)
