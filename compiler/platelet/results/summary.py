"""One row of figures for each monitored element."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from platelet.diagnostics import Diagnostic, warning
from platelet.results.convergence import Convergence
from platelet.results.draws import Draws

PERCENTS = (2.5, 25, 50, 75, 97.5)
# In the description of an exact distribution: its ending if the figures were integrated
# numerically, and its start if it belongs to no known family.
BY_QUADRATURE, NO_NAME = ", by quadrature", "no standard distribution"
_MOST_NAMED = 3


@dataclass(frozen=True)
class Row:
    """NaN is a figure that does not exist or does not apply."""

    mean: float
    sd: float
    quantiles: tuple[float, ...]  # at PERCENTS
    ess_bulk: float = math.nan
    ess_tail: float = math.nan
    r_hat: float = math.nan
    mode: float = math.nan
    distribution: str | None = None  # in words, where it is known exactly
    nan_share: float = 0.0  # of the draws; the other figures leave them out
    infinite_share: float = 0.0  # the mean and sd leave these out too

    @classmethod
    def fixed(cls, value: float) -> Row:
        return cls(value, 0.0, (value,) * len(PERCENTS))

    def as_json(self) -> dict[str, Any]:
        figures = ("ess_bulk", "ess_tail", "r_hat", "mode")
        shares = {
            name: share
            for name in ("nan_share", "infinite_share")
            if (share := getattr(self, name))
        }
        return {
            "mean": finite(self.mean),
            "sd": finite(self.sd),
            "quantiles": {
                f"{p:g}": finite(q) for p, q in zip(PERCENTS, self.quantiles, strict=True)
            },
            **{name: finite(getattr(self, name)) for name in figures},
            "distribution": self.distribution,
            **shares,
        }


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def summarise(draws: Draws, convergence: Convergence) -> tuple[dict[str, Row], list[Diagnostic]]:
    """The rows, and warnings about figures that cannot be taken at face value."""
    varying = _varying_rows(draws.values, convergence)
    rows, warnings = {}, []
    for quantity in draws.quantities:
        for label, varies, fixed in zip(
            quantity.labels, quantity.varies, quantity.fixed.tolist(), strict=True
        ):
            rows[label] = next(varying) if varies else Row.fixed(fixed)
        faulty = [label for label in quantity.labels if _has_gaps(rows[label])]
        if faulty:
            said = "; ".join(f"{label} {_gaps(rows[label])}" for label in faulty[:_MOST_NAMED])
            more = f"; and {len(faulty) - _MOST_NAMED} more elements" * (len(faulty) > _MOST_NAMED)
            hint = (
                "the mean and sd are those of the finite draws; look for a division by zero, a "
                "log of a negative number or an invalid parameter"
            )
            warnings.append(warning("not-finite", said + more, hint=hint))
    return rows, warnings


def _has_gaps(row: Row) -> bool:
    return bool(row.nan_share or row.infinite_share or math.isnan(row.mean))


def _gaps(row: Row) -> str:
    shares = {"undefined": row.nan_share, "infinite": row.infinite_share}
    said = " and ".join(f"{kind} in {100 * share:.3g}%" for kind, share in shares.items() if share)
    return f"is {said} of the draws" if said else "is undefined"


def _varying_rows(values: np.ndarray, convergence: Convergence) -> Iterator[Row]:
    for column in range(values.shape[2]):
        ordered = np.sort(values[..., column], axis=None)
        defined = ordered[: np.searchsorted(ordered, np.nan)]
        usable = defined[np.isfinite(defined)]
        with np.errstate(all="ignore"):
            mean, sd = math.nan, math.nan
            if usable.size:
                mean, sd = (
                    (usable[0], 0.0)
                    if usable[0] == usable[-1]
                    else (usable.mean(), usable.std(ddof=1))
                )
            quantiles = _quantiles(defined)
        yield Row(
            float(mean),
            float(sd),
            quantiles,
            float(convergence.ess_bulk[column]),
            float(convergence.ess_tail[column]),
            float(convergence.r_hat[column]),
            nan_share=1 - defined.size / ordered.size,
            infinite_share=(defined.size - usable.size) / ordered.size,
        )


def _quantiles(ordered: np.ndarray) -> tuple[float, ...]:
    if not ordered.size:
        return (math.nan,) * len(PERCENTS)
    place = np.array(PERCENTS) / 100 * (ordered.size - 1)
    low, high = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    return tuple(np.where(np.isfinite(high - low), low + (place % 1) * (high - low), low).tolist())


def probabilities(events: Draws) -> dict[str, float]:
    return {text: float(holds.mean()) for text, holds in events.elements().items()}
