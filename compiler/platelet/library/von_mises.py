"""The von Mises distribution of an angle, from 0 to 2 pi."""

from __future__ import annotations

import math

from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value, log, sqrt, where
from platelet.library.continuous import LOG_2PI
from platelet.library.distribution import NONNEGATIVE, REAL, Distribution, Noise

_TURN = 2 * math.pi
_PROPOSALS = 24  # each is accepted at least 65% of the time, so all fail once in 10^11 draws


def _density(x: Value, mu: Value, kappa: Value) -> Value:
    # 1 - cos(a) is written with a sine, which keeps its digits when kappa is large.
    return -2 * kappa * p.sin((x - mu) / 2) ** 2 - LOG_2PI - log(p.ive(0.0, kappa))


def _draw(noise: Noise, mu: Value, kappa: Value) -> Value:
    """By rejection from a wrapped Cauchy distribution (Best and Fisher 1979)."""
    root = sqrt(1 + 4 * kappa * kappa)
    # The tangent of half a proposed angle is Cauchy, with this scale.
    scale = 1 / sqrt(2 * kappa + root)
    least = (1 + 1 / (2 * kappa + root)) / 2
    angle: Value = math.nan
    for _ in range(_PROPOSALS):
        half = p.arctan(scale * p.tan(math.pi * (noise(()) - 0.5)))
        # The density over that of the proposal is c exp(1 - c), times a constant.
        c = least + 2 * kappa * p.sin(half) ** 2
        angle = where(p.less(log(noise(())), log(c) + 1 - c), 2 * half, angle)
    return mu + angle - _TURN * p.floor((mu + angle) / _TURN)


ROWS = (
    Distribution(
        "dvonmises",
        "an angle with mean direction mu and concentration kappa",
        {"mu": REAL, "kappa": NONNEGATIVE},
        density=_density,
        support=(0, _TURN),
        draw=_draw,
        # Wherever mu is, for the mass may lie at both ends of the support.
        typical=lambda mu, kappa: (0.0, 1.8),
        truncatable=False,
        module="vonmises",
        log_function="dlogvonmises",
    ),
)
