"""Where chains that disagree have settled: the groups that never meet, and what marks each."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from platelet.diagnostics import Diagnostic, warning
from platelet.inference.sample import APART, Sample
from platelet.results.convergence import plain_r_hat

_FEWEST_DRAWS = 64  # of a chain, whose later half is looked at
_MOST_COLUMNS, _MOST_NAMED = 200, 3
_TAIL = 0.05  # two chains are apart in an element if their central 90% do not overlap


def separate_places(sample: Sample, names: list[str]) -> Iterator[Diagnostic]:
    """`names` are those of the monitored columns. Chains that still drift have no place yet."""
    r_hat = np.nan_to_num(sample.convergence.r_hat)
    columns = np.argsort(-r_hat)[: min(_MOST_COLUMNS, int((r_hat > APART).sum()))]
    if sample.length < _FEWEST_DRAWS or not columns.size:
        return
    later = sample.values[:, sample.length // 2 :, columns]
    gaps = _gaps(later)
    groups = _groups(gaps.max(axis=2) <= 0)
    if len(groups) < 2:
        return
    telling = (gaps[np.ix_(a, b)].min(axis=(0, 1)).argmax() for a, b in combinations(groups, 2))
    named = list(dict.fromkeys(telling))[:_MOST_NAMED]
    places = [
        f"chain{'s' * (len(group) > 1)} {', '.join(str(k + 1) for k in group)} where "
        + " and ".join(
            f"{names[columns[c]]} is about {np.median(later[group, :, c]):.3g}" for c in named
        )
        for group in groups
    ]
    message = f"the chains stay in {len(groups)} places, which may be modes: {'; '.join(places)}"
    hint = "the results mix them in shares that mean nothing; see each chain with --plot"
    yield warning("chains-differ", message, hint=hint)


def _gaps(draws: np.ndarray) -> np.ndarray:
    """(chain, chain, column): the room between two steady chains, in their widths. Else <= 0."""
    with np.errstate(all="ignore"):
        low, high = np.quantile(draws, [_TAIL, 1 - _TAIL], axis=1)
        steady = np.array([~(plain_r_hat(chain[None]) > APART) for chain in draws])
        room = np.maximum(low[:, None] - high, low - high[:, None])
        gaps = np.nan_to_num(room / ((high - low)[:, None] + (high - low)))
    return np.where(steady[:, None] & steady, gaps, 0.0)


def _groups(together: np.ndarray) -> list[list[int]]:
    """The chains that are linked by a series of overlaps, the largest group first."""
    for _ in range(len(together).bit_length()):
        together = together @ together
    groups = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in together)
    return sorted(map(list, groups), key=lambda group: -len(group))
