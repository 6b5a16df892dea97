"""Notice where the log density is an artefact of floating-point arithmetic.

A sampler climbs rounding errors and overflows as it would true peaks, and no other test need
notice.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.diagnostics import Diagnostic, warning
from platelet.inference.density.build import Density
from platelet.inference.sampling.chain import Chain
from platelet.inference.verdict import NOT_CONVERGED

_PROBES = 48
_NUDGE = 1e-5  # of each coordinate's scale: too little for any true curvature to show
_ROUGH = 0.2  # a second difference of this size changes the odds of a draw by a tenth
_TOLERATED_SHARE = 0.05  # of the probes, since one may straddle a true jump


def overflows(chain: Chain, state: np.ndarray) -> int:
    """How many nodes of the tape are plus infinity there. A zero factor hides them."""
    chain.survey(state[None])
    return int(np.count_nonzero(chain.machine.values == np.inf))


def is_rough(chain: Chain, states: np.ndarray) -> bool:
    return bool((_bends(chain, states)[1] > _ROUGH).mean() > _TOLERATED_SHARE)


def _bends(chain: Chain, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some of the states, and the second difference of the log density at each."""
    places = chain.division.continuous
    states = states[chain.random.choice(len(states), _PROBES)]
    nudges = np.zeros(states.shape)
    nudges[:, places] = _NUDGE * chain.metric.scale[: places.size]
    nudges *= chain.random.choice([-1, 1], nudges.shape)
    here, up, down = (chain.survey(states + side * nudges)[0] for side in (0, 1, -1))
    with np.errstate(all="ignore"):
        return states, np.nan_to_num(np.abs(up + down - 2 * here), posinf=0)


def rounding_noise(density: Density, chain: Chain, states: np.ndarray) -> Iterator[Diagnostic]:
    places = chain.division.continuous
    if not places.size:
        return
    states, bends = _bends(chain, states)
    if (rough := bends > _ROUGH).mean() > _TOLERATED_SHARE:
        sizes = np.where(np.isin(np.arange(states.shape[1]), places), np.abs(states[rough]), 0)
        extreme = sizes.mean(axis=0) == sizes.mean(axis=0).max()
        message = (
            f"not converged: at {rough.mean():.0%} of the draws, rounding errors of about "
            f"{np.median(bends[rough]):.1g} roughen the log density; the most extreme unknown "
            f"there is {density.elements.describe(extreme)}"
        )
        hint = "bound its prior, or rescale the data, so that no vast numbers need to cancel"
        yield warning(NOT_CONVERGED, message, hint=hint)
