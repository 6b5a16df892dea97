"""A posterior predictive check: statistics of the data beside those of their replicates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from platelet.results.draws import Draws
from platelet.results.summary import finite

REMARK = "ppc"  # the code of the notes that say how the replicates were made
EXTREME = 0.025  # a p-value this near to 0 or 1 puts the data outside the central 95%
_TIE = 1e-12  # relative; sums of the same numbers in another order differ by less


@dataclass(frozen=True)
class Statistic:
    observed: float
    replicated: tuple[float, float, float]  # the 2.5%, 50% and 97.5% quantiles
    p_value: float  # P(replicated > observed), with half of the ties

    @classmethod
    def of(cls, observed: np.ndarray, replicated: np.ndarray) -> Statistic | None:
        """From its value in each draw. None if the two never differ, as a multinomial's means."""
        observed, replicated = np.broadcast_arrays(observed, replicated)
        usable = ~np.isnan(observed) & ~np.isnan(replicated)
        observed, replicated = observed[usable], replicated[usable]
        tied = np.isclose(replicated, observed, rtol=_TIE, atol=0)
        if tied.all():
            return None
        low, median, high = np.quantile(replicated, [0.025, 0.5, 0.975], method="nearest")
        central = float(np.quantile(observed, 0.5, method="nearest"))
        return cls(
            central, (low, median, high), float(np.where(tied, 0.5, replicated > observed).mean())
        )

    @property
    def is_extreme(self) -> bool:
        return min(self.p_value, 1 - self.p_value) < EXTREME

    def as_json(self) -> dict[str, float | None]:
        low, median, high = map(finite, self.replicated)
        figures = {"observed": finite(self.observed), "replicated": median}
        return figures | {"lower": low, "upper": high, "p_value": finite(self.p_value)}


@dataclass(frozen=True)
class PredictiveCheck:
    replicates: Draws
    # The data, at the same elements, of the variables that are checked. A censored value varies:
    # it is drawn within its limits.
    completed: Draws
    statistics: dict[str, dict[str, Statistic]]  # by variable, then by name

    @classmethod
    def of(
        cls, replicates: Draws, completed: Draws, replicated_deviance: Draws, deviance: Draws
    ) -> PredictiveCheck:
        """The deviances hold a total for each variable, given the unknowns of each draw."""
        check = cls(replicates, completed, {q.name: {} for q in replicates.quantities})
        deviances = deviance.elements(), replicated_deviance.elements()
        with np.errstate(all="ignore"):
            for variable, data, replicated in check.pairs():
                measures = _measures(data, replicated).items()
                pairs = {name: (measure(data), measure(replicated)) for name, measure in measures}
                if variable in deviances[0] and data.shape[1] > 1:
                    pairs["deviance"] = (
                        deviances[0][variable].ravel(),
                        deviances[1][variable].ravel(),
                    )
                check.statistics[variable] |= {
                    name: found for name, pair in pairs.items() if (found := Statistic.of(*pair))
                }
        return check

    def pairs(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """For each checked variable, its data and replicates as (draw, element).

        Data that are the same in every draw have one row.
        """
        replicated = {q.name: (q, own) for q, own in self.replicates.by_quantity()}
        for quantity, varying in self.completed.by_quantity():
            data = quantity.filled(varying if varying.size else varying[:1, :1])
            twin, own = replicated[quantity.name]
            size = quantity.cells.size
            yield quantity.name, data.reshape(-1, size), twin.filled(own).reshape(-1, size)

    def as_json(self) -> dict[str, dict[str, dict[str, float | None]]]:
        return {
            variable: {name: statistic.as_json() for name, statistic in own.items()}
            for variable, own in self.statistics.items()
        }


def are_whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values))[np.isfinite(values)].all())


def _measures(data: np.ndarray, replicates: np.ndarray) -> dict[str, Callable[..., np.ndarray]]:
    """Each takes (draw, element), and gives a number for each draw."""
    measures: dict[str, Callable[..., np.ndarray]] = {"mean": lambda y: y.mean(axis=1)}
    counts = are_whole(data) and are_whole(replicates)
    binary = counts and all(own.min() >= 0 and own.max() <= 1 for own in (data, replicates))
    if data.shape[1] == 1 or binary:  # the others would follow from the mean
        return measures
    measures |= {
        "sd": lambda y: y.std(axis=1, ddof=1),
        "min": lambda y: y.min(axis=1),
        "max": lambda y: y.max(axis=1),
    }
    if counts and (not data.all() or not replicates.all()):
        measures["zeros"] = lambda y: (y == 0).sum(axis=1).astype(float)
    return measures
