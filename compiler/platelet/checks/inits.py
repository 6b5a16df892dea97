"""Initial values that do not fit the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from platelet.checks.observations import describe, first_breach
from platelet.diagnostics import Diagnostic, Span, error, warning
from platelet.network.bound import Network, Variable
from platelet.network.faults import shape_text, similar


def misfits(network: Network, inits: Mapping[str, np.ndarray]) -> Iterator[Diagnostic]:
    for name, values in inits.items():
        if name.startswith("."):  # .RNG.seed and its like
            continue
        if (variable := network.variables.get(name)) is None:
            close = similar(name, network.variables)
            message = f"the initial value of {name} is not used: the model has no such variable"
            yield warning("unused-inits", message, hint=close and f"did you mean {close}?")
            continue
        values = np.asarray(values, float)
        if [n for n in values.shape if n != 1] != [n for n in variable.shape if n != 1]:
            message = (
                f"the initial value of {name} is "
                f"{shape_text(values.shape if values.size != 1 else ())}, "
                f"but {name} is {shape_text(variable.shape)}"
            )
            hint = "give one value for each element, and NA for those that need none"
            yield error("inits-shape", message, _definition(network, name), hint)
            continue
        yield from _not_unknown(network, variable, values.ravel())
        yield from _impossible(network, variable, values.ravel())


def _definition(network: Network, name: str) -> Span | None:
    return next(
        (block.relation.target.span for block in network.blocks if block.name == name), None
    )


def _not_unknown(network: Network, variable: Variable, values: np.ndarray) -> Iterator[Diagnostic]:
    spare = ~np.isnan(values) & variable.defined
    for term in network.terms:
        if term.variable is variable and not term.observed:
            spare[term.cells] = False
    for cells, reason in (
        (np.flatnonzero(spare & variable.given), "given in the data"),
        (np.flatnonzero(spare & ~variable.given), "computed from other nodes"),
    ):
        if cells.size:
            message = f"the initial value of {variable.elements(cells)} is not used: it is {reason}"
            hint = "only an unknown with a distribution takes one; write NA for the other elements"
            yield warning("unused-inits", message, _definition(network, variable.name), hint)


def _impossible(network: Network, variable: Variable, values: np.ndarray) -> Iterator[Diagnostic]:
    for term in network.terms:
        if term.variable is variable and not term.observed:
            started = replace(term, value=values[term.cells])
            if breach := first_breach(network, started):
                message = f"the initial value of {describe(network, started, breach)}"
                hint = "correct it or leave it out; platelet finds starting values of its own"
                yield warning("inits-outside-support", message, term.block.relation.span, hint)
                return
