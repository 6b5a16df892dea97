"""Why a graph has no exact answer, and why one has no answer at all."""

from __future__ import annotations

import numpy as np

from platelet.circuit.values import known
from platelet.diagnostics import Diagnostic, ModelError, error
from platelet.network.bound import Term


class Obstacle(Exception):
    """A part of the graph that no formula covers. The sampler can take over."""

    def __init__(self, reason: str, term: Term | None = None) -> None:
        super().__init__(reason)
        self.reason, self.term = reason, term

    def diagnostic(self) -> Diagnostic:
        return error(
            "no-exact-answer",
            f"there is no exact answer: {self.reason}",
            self.term.block.relation.span if self.term else None,
            "leave out --method exact, and the model is sampled",
        )


def improper(name: str, term: Term, reason: str) -> ModelError:
    return ModelError(
        error(
            "improper-posterior",
            f"the posterior of {name} is improper: {reason}",
            term.block.relation.span,
            f"give {name} a proper prior that says which values are plausible",
        )
    )


def is_fixed(term: Term) -> np.ndarray:
    """For each iteration, whether its parameters and bounds are numbers."""
    fixed = np.ones(len(term), bool)
    for value in (*term.parameters, *(term.truncation or ()), *(term.censoring or ())):
        numbers = known(value)
        fixed &= ~np.isnan(numbers).reshape(len(numbers), -1).any(axis=1)
    return fixed


def require_top_nodes(parameters: list[Term]) -> None:
    """What every conjugate match needs first: continuous unknowns with priors of known form."""
    for term in parameters:
        if term.censoring:
            raise Obstacle(f"{term.describe(0)} is censored", term)
        if term.row.discrete:
            raise Obstacle(f"{term.describe(0)} is a discrete unknown among continuous ones", term)
        if not (fixed := is_fixed(term)).all():
            name = term.describe(int(fixed.argmin()))
            raise Obstacle(f"the prior of {name} depends on other unknowns", term)
