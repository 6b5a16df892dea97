"""Say why no starting point has a density."""

from __future__ import annotations

import numpy as np

from platelet.circuit.values import ids_of
from platelet.diagnostics import Diagnostic, error
from platelet.inference.density.build import Density
from platelet.inference.density.draft import Factor, concatenated
from platelet.inference.sampling.chain import Chain
from platelet.network.bound import take


def obstacle(density: Density, chain: Chain) -> Diagnostic:
    def at_start(ids: np.ndarray) -> np.ndarray:
        tape = density.values(concatenated([ids]))
        return tape(
            np.append(chain.inputs, np.full(tape.input_count - chain.inputs.size, 0.5))[None]
        )[0]

    factors = sorted(density.factors, key=lambda f: (f.summed, not f.term.observed))
    bad = ~np.isfinite(at_start(concatenated(factor.ids for factor in factors)))
    hint = "check that the priors allow these data, or give starting values with --inits"
    for factor, own in zip(
        factors, np.split(bad, np.cumsum([f.ids.size for f in factors])), strict=False
    ):
        if own.any():
            row = int(own.argmax()) * len(factor.term) // own.size
            term = factor.term[np.array([row])]
            shown = [
                at_start(ids_of(density.circuit, take(v, np.array([0]))))
                for v in (term.value, *term.parameters)
            ]
            return error(
                "no-start", _obstacle_text(factor, row, shown), term.block.relation.span, hint
            )
    return error("no-start", "no starting point has a finite density and gradient", hint=hint)


def _obstacle_text(factor: Factor, row: int, shown: list[np.ndarray]) -> str:
    name, term = factor.term.describe(row), factor.term
    if factor.summed:
        return (
            f"no starting point found: the data rule out every value of {name} and the unknowns "
            "linked to it"
        )
    value, *parameters = (
        f"{v[0]:.6g}"
        if v.size == 1
        else f"c({', '.join(f'{x:.4g}' for x in v[:6])}{', ...' * (v.size > 6)})"
        for v in shown
    )
    return (
        f"no starting point found: at the last one tried, {name} = {value} has no finite density "
        "under "
        f"{term.row.name}({', '.join(parameters)})"
    )
