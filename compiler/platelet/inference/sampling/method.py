"""What a run tells the user about how it sampled."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.diagnostics import Diagnostic, error, listed, note
from platelet.inference.sampling.warmup import WarmUp


def of_method(warm_up: WarmUp) -> Iterator[Diagnostic]:
    density = warm_up.density
    names = np.array(
        [c.term.variable.name for c in density.coordinates for _ in range(c.leaves.size)], str
    )
    parts = {
        "summed out": [name for name in density.integrated if name not in density.normals.names],
        "integrated out": density.normals.names,
        "sampled by NUTS": names[~warm_up.jumping].tolist(),
        "by slice steps, since the density jumps": names[warm_up.jumping].tolist(),
        "by Gibbs steps": density.counts.names(~density.counts.summed),
    }
    said = [f"{how}: {listed(names)}" for how, names in parts.items() if names]
    yield note(
        "method", "; ".join(said) or "no data inform the unknowns, so they were simulated forward"
    )
    changes = []
    if warm_up.recentring and (loosened := warm_up.recentring.mostly_non_centred()):
        changes.append(f"non-centred {listed(loosened)} as far as the data are weak")
    if rank := len(warm_up.chains[0].metric.basis):
        changes.append(f"allowed for correlation in {rank} direction{'s' * (rank > 1)}")
    if changes:
        yield note("reparameterised", f"{'; '.join(changes)}; the posterior is unchanged")
    if rescued := warm_up.rescued.sum():
        message = (
            f"{rescued} of the chains stayed where there is under a thousandth of the "
            "mass, and joined the best one"
        )
        yield note(
            "chain-restarted",
            message,
            hint="the posterior may have a minor mode; see whether other --inits agree",
        )


def cut_too_low(names: list[str]) -> Diagnostic:
    message = (
        f"the run stopped before the sum over {listed(names)} reached far enough to hold its "
        "posterior"
    )
    return error(
        "unbounded-count", message, hint="raise --max-time, or bound the count with T(, upper)"
    )
