"""What a run tells the user about how it sampled."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from platelet.diagnostics import Diagnostic, listed, note
from platelet.inference.density.joint import INTEGRATED_OUT, REGROUPED, SUMMED_OUT
from platelet.inference.sample import by_variable
from platelet.inference.sampling.warmup import WarmUp


def of_method(warm_up: WarmUp, mirrored: bool) -> Iterator[Diagnostic]:
    said = [f"{how}: {names}" for how, names in _treatments(warm_up).items()]
    yield note(
        "method", "; ".join(said) or "no data inform the unknowns, so they were simulated forward"
    )
    changes = []
    if warm_up.recentring and (loosened := warm_up.recentring.mostly_non_centred()):
        changes.append(f"non-centred {listed(loosened)} as far as the data are weak")
    if rank := len(warm_up.chains[0].metric.basis):
        changes.append(f"allowed for correlation in {rank} direction{'s' * (rank > 1)}")
    if sheared := np.unique(warm_up.chains[0].shear.coordinates).size:
        changes.append(f"measured {sheared:,} coordinates from their regressions on others")
    if (first := warm_up.chains[0]).warp.count:
        heavy = np.isin(np.arange(first.state.size), first.division.on_path[first.warp.coordinates])
        changes.append(f"drew in the heavy tails of {warm_up.density.elements.describe(heavy)}")
    if warm_up.lines:
        pivots = np.isin(
            np.arange(warm_up.chains[0].state.size), [x.places[0] for x in warm_up.lines]
        )
        changes.append(f"added long steps for {warm_up.density.elements.describe(pivots)}")
    if changes:
        yield note("reparameterised", f"{'; '.join(changes)}; the posterior is unchanged")
    if moved := np.count_nonzero(warm_up.moves) * (not mirrored):
        message = (
            f"{moved} of the chains stayed where there is under a thousandth of the "
            "mass, and joined the best one"
        )
        hint = "the posterior may have a minor mode; see whether other --inits agree"
        yield note("chain-restarted", message, hint=hint)


def _treatments(warm_up: WarmUp) -> dict[str, str]:
    """A variable goes by its name alone, unless its elements were treated in several ways."""
    density, counts = warm_up.density, warm_up.density.counts
    on_path = np.isin(np.arange(density.centred_state.size), warm_up.chains[0].division.on_path)
    is_count = np.arange(on_path.size) >= density.dimension
    gone = {
        how: [(term.variable, term.cells.ravel()) for term in terms]
        for how, terms in density.withdrawn.items()
    }
    sampled = density.elements
    treated = {
        SUMMED_OUT: gone.get(SUMMED_OUT, []) + counts.elements(counts.summed),
        INTEGRATED_OUT: gone.get(INTEGRATED_OUT, []),
        "sampled by NUTS": sampled.chosen(on_path & ~is_count),
        "by slice steps, since the density jumps": sampled.chosen(~on_path & ~is_count),
        "by Gibbs steps": sampled.chosen(is_count),
    }
    cells = {how: by_variable(parts) for how, parts in treated.items()}
    ways = Counter(variable for own in cells.values() for variable in own)
    said = {
        how: listed(v.name if ways[v] == 1 else v.elements(own[v], most=2) for v in own)
        for how, own in cells.items()
        if own
    }
    if rounded := by_variable(sampled.chosen(on_path & is_count)):
        said["large counts also by NUTS, with rounding"] = listed(v.name for v in rounded)
    if regrouped := gone.get(REGROUPED):
        said["drawn back from the Poisson sums that stood for them"] = listed(
            variable.name for variable, _ in regrouped
        )
    return said
