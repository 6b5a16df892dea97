"""Find the coordinates with heavy tails, and choose a `Warp` for them. Any warp is exact."""

from __future__ import annotations

from itertools import product

import numpy as np

from platelet.inference.sampling.warp import NO_WARP, Warp

# The candidates: centres as quantiles, since often one tail alone is heavy, and widths in IQRs.
_CENTRES, _WIDTHS = (0.2, 0.5, 0.8), (0.7, 1.5, 3.0)
_LEAST_GAIN = 1.2  # in the misfit, which is 1 for a normal
# From the 20% to the 2% quantile, over the distance from the median to the 20% one. It is 1.4 for a
# normal, 2.5 for an exponential tail, which NUTS has no trouble with, and 3.6 for Student's t(2).
_HEAVY = 3.0


def choose_warp(draws: np.ndarray, gradients: np.ndarray) -> Warp:
    """Both arrays are (chain, draw, coordinate)."""
    with np.errstate(all="ignore"):
        least = _misfit(draws, gradients) / _LEAST_GAIN
        if not (tried := np.flatnonzero(least > 1)).size:
            return NO_WARP
        draws, gradients, least = draws[..., tried], gradients[..., tried], least[tried]
        *middles, low, high = np.quantile(draws, [*_CENTRES, 0.25, 0.75], axis=(0, 1))
        centres, widths = np.zeros((2, tried.size))
        for centre, width in product(middles, np.outer(_WIDTHS, high - low)):
            misfit = _misfit(*_warped(draws, gradients, centre, width))
            better = misfit < least
            centres[better], widths[better] = centre[better], width[better]
            least[better] = misfit[better]
    chosen = widths > 0
    return Warp(int(chosen.sum()), tried[chosen].astype(np.int32), centres[chosen], widths[chosen])


def warped(warp: Warp, draws: np.ndarray, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the path, and the gradients by them."""
    if warp.count:
        draws, gradients, own = draws.copy(), gradients.copy(), (..., warp.coordinates)
        with np.errstate(all="ignore"):
            draws[own], gradients[own] = _warped(
                draws[own], gradients[own], warp.centres, warp.widths
            )
    return draws, gradients


def heavy_tails(warp: Warp, draws: np.ndarray) -> np.ndarray:
    """A mask of the coordinates that have one under this warp."""
    positions = warped(warp, draws, draws)[0]
    gaps = np.diff(np.quantile(positions, [0.02, 0.2, 0.5, 0.8, 0.98], axis=(0, 1)), axis=0)
    return np.asarray((gaps[0] > _HEAVY * gaps[1]) | (gaps[3] > _HEAVY * gaps[2]))


def _warped(
    draws: np.ndarray, gradients: np.ndarray, centres: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    sinh = (draws - centres) / widths
    cosh = np.hypot(1, sinh)
    return widths * np.arcsinh(sinh), gradients * cosh + sinh / (cosh * widths)


def _misfit(draws: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """About the steps that it takes to cross each coordinate, against a normal one."""
    spread = draws.var(axis=1).mean(axis=0)  # the distance between chains is no tail
    return np.asarray(np.sqrt(spread * gradients.var(axis=(0, 1))))
