"""A short run of the native engine, which tells where the posterior lies and what shape it has.

What it finds chooses between forms that are all exact, and sets starting values, options of the
sampler and the bound of a sum, which the script checks. So a poor pilot can slow a script, and
cannot change its target.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from platelet.circuit.values import Nodes
from platelet.diagnostics import ModelError, Span
from platelet.export.pymc.outline.statements import Statement
from platelet.network.bound import Network
from platelet.network.quantities import Quantity, Request
from platelet.settings import Settings

_SETTINGS = Settings(seed=0, chains=1, draws=400, max_time=60, threads=1)
_MOST_FOLLOWED = 20_000  # elements of one statement
# Given J effects, the log of their scale has variance 1 / (2 J). If the data make up a share w of
# each effect's precision, its posterior variance is about 1 / w**2 times that. The two forms mix
# alike near w = 1/2, and the centred one fails worse, so the threshold lies a little below 4.
_WEAK_RATIO = 3.0
# If an effect's posterior is this much narrower than its prior, its standardised form lies on a
# thin, curved ridge. One such effect, like the first of a vague random walk, spoils them all.
_PINNED = 0.05
_USUAL_BOUND = 200  # of a count, with nothing to go by
_MOST_COMPARED = 80  # unknowns: 400 draws would show correlations by chance among many more
# A correlation matrix with an eigenvalue this small has a direction five times narrower than its
# margins, which costs NUTS with a diagonal metric as many times more steps.
_NARROW = 0.04


@dataclass(frozen=True)
class Pilot:
    draws: dict[str, np.ndarray] = field(default_factory=dict)  # (draw, cell), NaN if not followed
    ratios: dict[Span, float] = field(default_factory=dict)

    def is_weak(self, statement: Statement) -> bool:
        """Whether the data say little of each of these effects. Without a run, that is assumed."""
        return self.ratios.get(statement.relation.span, np.inf) > _WEAK_RATIO

    def bound_for(self, name: str) -> int:
        """Well past the largest count that was drawn, since the script wants a margin."""
        if name not in self.draws:
            return _USUAL_BOUND
        return int(np.ceil((1.5 * np.nanmax(self.draws[name]) + 10) / 10) * 10)

    def of(self, name: str, cells: np.ndarray) -> np.ndarray | None:
        own = self.draws[name][:, cells] if name in self.draws else np.array([np.nan])
        return own if np.isfinite(own).all() else None


def middle(draws: np.ndarray) -> np.ndarray:
    """The medians, to the digits that matter."""
    low, median, high = np.quantile(draws, [0.3, 0.5, 0.7], axis=0)
    room = np.minimum(median - low, high - median).clip(1e-300)
    digits = np.ceil(-np.log10(room)).clip(-300, 300).astype(int)
    rounded = [round(float(x), int(k)) for x, k in zip(median.flat, digits.flat, strict=True)]
    return np.reshape(rounded, median.shape) + 0.0


def is_correlated(draws: list[np.ndarray]) -> bool:
    """Whether the variables with the fewest elements have a narrow direction among them."""
    columns = [own.reshape(len(own), -1) for own in sorted(draws, key=np.size)]
    values = np.column_stack([np.zeros((len(draws[0]) if draws else 0, 0)), *columns])
    values = values[:, :_MOST_COMPARED]
    if (
        len(values) < 4 * values.shape[1]
        or (values := values[:, values.std(axis=0) > 0]).shape[1] < 2
    ):
        return False
    ranks = values.argsort(axis=0).argsort(axis=0)
    return bool(np.linalg.eigvalsh(np.corrcoef(ranks.T))[0] < _NARROW)


def run_pilot(network: Network) -> Pilot:
    from platelet.inference.sampling.run import sample

    _, informed, predictive = network.by_role()
    # PyMC samples a statement whole, with those of its elements that only predict.
    blocks = {term.block for term in informed}
    terms = [
        u for u in informed + predictive if u.block in blocks and u.leaves.size <= _MOST_FOLLOWED
    ]
    scaled = [
        term for term in terms if term in informed
        if term.row.name in ("dnorm", "dlnorm", "dt") and isinstance(term.parameters[1], Nodes)
    ]  # fmt: skip
    values = [term.value for term in terms] + [term.parameters[1] for term in scaled]
    moving = [term for term in scaled if isinstance(term.parameters[0], Nodes)]
    values += [term.parameters[0] for term in moving]
    if not values:
        return Pilot()
    quantities = [
        Quantity.of(f"q{k}", value, (value.ids.size,), np.arange(value.ids.size))
        for k, value in enumerate(values)
    ]
    try:
        arrays = sample(network, Request(quantities, []), _SETTINGS).draws.arrays()
    except (ModelError, np.linalg.LinAlgError):
        return Pilot()  # the script may still sample
    drawn, pilot = [arrays[quantity.name][0] for quantity in quantities], Pilot()
    for term, own in zip(terms, drawn, strict=False):
        blank = np.full((len(own), term.variable.size), np.nan)
        pilot.draws.setdefault(term.variable.name, blank)[:, term.cells.ravel()] = own
    means = dict(zip(moving, drawn[len(terms) + len(scaled) :], strict=True))
    for term, precision in zip(scaled, drawn[len(terms) :], strict=False):
        effects = pilot.draws[term.variable.name][:, term.cells.ravel()]
        effects = np.log(effects) if term.row.name == "dlnorm" else effects
        mean = means.get(term, term.parameters[0])
        if ((effects - mean).std(axis=0) * np.sqrt(np.median(precision, axis=0))).min() < _PINNED:
            pilot.ratios[term.block.relation.span] = 0.0
            continue
        log_scale = -np.log(precision) / 2
        # Precisions that are multiples of one another come from one scale.
        scales = np.unique((log_scale[-1] - log_scale[0]).round(8)).size
        sharing = len(term) / (scales if scales < len(term) / 2 else 1)
        pilot.ratios[term.block.relation.span] = 2 * sharing * float(log_scale.var(axis=0).max())
    return pilot
