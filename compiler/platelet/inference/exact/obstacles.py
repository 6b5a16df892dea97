"""Why a graph has no exact answer, and why one has no answer at all."""

from __future__ import annotations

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
