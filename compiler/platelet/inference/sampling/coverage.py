"""Hold the final draws against what was seen elsewhere: in earlier rounds, and by the scouts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from platelet.diagnostics import Diagnostic, warning
from platelet.inference.sample import APART
from platelet.inference.verdict import NOT_CONVERGED
from platelet.results.convergence import plain_r_hat

MOST_MISSED = 0.01  # of the mass; the standard error of a share is about that at an ESS of 1000
_BEYOND = 0.5  # of the range of the final draws, before a draw counts as lying elsewhere
_CENTRAL = 0.05  # in each tail of them, where a draw may as well belong to a neighbouring mode
_FEWEST_DRAWS = 32


@dataclass(frozen=True)
class Final:
    values: np.ndarray  # (draw, column): the monitored elements of all the chains
    names: list[str]

    def elsewhere(self, values: np.ndarray) -> np.ndarray:
        """A mask of the values that lie well outside the final draws of their column."""
        with np.errstate(all="ignore"):
            low, high = np.fmin.reduce(self.values), np.fmax.reduce(self.values)
            margin = _BEYOND * (high - low)
            return np.asarray((values < low - margin) | (values > high + margin))

    def most_share_in(self, values: np.ndarray) -> float:
        """The largest share of the final draws that can have come from the place of these values.

        Four fifths of those would lie between the deciles of the values, in every column.
        """
        with np.errstate(all="ignore"):
            low, high = np.quantile(values, [0.1, 0.9], axis=0)
            within = ~((self.values < low) | (self.values > high))  # NaN says nothing
        return float(within.mean(axis=0).min(initial=1.0) / 0.8)

    def contrast(self, values: np.ndarray) -> tuple[float, str]:
        """The share of the draws that lie elsewhere, and what sets them apart."""
        outside = self.elsewhere(values)
        if not outside.any():
            return 0.0, ""
        column = int(outside.sum(axis=0).argmax())
        there, here = (
            np.median(values[outside[:, column], column]),
            np.median(self.values[:, column]),
        )
        words = f"{self.names[column]} is about {there:.3g}, against {here:.3g} in these results"
        return float(outside[:, column].mean()), words


def earlier_round(final: Final, values: np.ndarray) -> Iterator[Diagnostic]:
    """`values` is (chain, draw, column), without the chains that were shown to have no mass."""
    if values.shape[1] < _FEWEST_DRAWS or not values.size:
        return
    outside = final.elsewhere(values)
    # A chain that went there from here shows mass. One that came from there may have been late.
    low, high = np.quantile(np.nan_to_num(final.values), [_CENTRAL, 1 - _CENTRAL], axis=0)
    is_here = ~outside.any(axis=2, keepdims=True) & (values >= low) & (values <= high)
    went = outside & np.logical_or.accumulate(is_here, axis=1)
    went &= ~outside[:, : values.shape[1] // 10].all(axis=1, keepdims=True)
    stayed = outside.all(axis=1) & np.array([~(plain_r_hat(c[None]) > APART) for c in values])
    hint = "the posterior has a part that is hard to reach; compare runs with other seeds"
    if (shares := went.mean(axis=(0, 1))).max() > 2 * MOST_MISSED:
        column = shares.argmax()
        words = final.contrast(values[went[..., column]])[1]
        message = f"not converged: in {shares.max():.0%} of an earlier round of draws, {words}"
        yield warning(NOT_CONVERGED, message, hint=hint)
    elif stayed.any():
        words = final.contrast(values[stayed.sum(axis=1).argmax()])[1]
        message = f"before the sampler was tuned again, a chain stayed in a mode where {words}"
        yield warning("other-mode", message, hint=hint)
