"""Print what each stage of the compiler makes of a model, for learning and for debugging.

python -m platelet.stages MODEL [DATA ...] [--only tree|network|circuit|tape|pymc]
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property

import numpy as np

from platelet import ModelError, load
from platelet.analysis import Analysis
from platelet.circuit import machine
from platelet.circuit.primitives import BY_CODE, CONSTANT, LEAF, LINEAR
from platelet.circuit.values import Nodes
from platelet.export.pymc import export
from platelet.inference.density.build import build_density
from platelet.network.bound import Network

STAGES = ("tree", "network", "circuit", "tape", "pymc")


class Stages:
    """Each method gives the lines of one stage. `%7` is node 7 of the circuit."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis

    @cached_property
    def _network(self) -> Network:
        return self.analysis.checked()[0]

    def tree(self) -> Iterator[str]:
        yield from map(_outline, self.analysis.document.program.model)

    def network(self) -> Iterator[str]:
        for term in self._network.terms:
            value, *parameters = map(self._values, (term.value, *term.parameters))
            name, role = term.variable.elements(term.cells), "data" if term.observed else "unknown"
            yield f"{name} ({role}): {value} ~ {term.row.name}({', '.join(parameters)})"

    def circuit(self) -> Iterator[str]:
        circuit = self._network.circuit
        needed = circuit.reach(np.concatenate([t.all_parent_ids() for t in self._network.terms]))
        for node in np.flatnonzero(needed & (circuit.op[: circuit.size] != CONSTANT)):
            if circuit.op[node] == LEAF:
                yield f"%{node} = leaf"
            else:
                operands = self._values(Nodes(circuit, circuit.edges(np.array([node]))[1]))
                yield f"%{node} = {BY_CODE[circuit.op[node]].name}{operands}"

    def tape(self) -> Iterator[str]:
        density = build_density(self._network)
        tape, width = density.log_density(), density.centred_state.size
        yield f"inputs: {density.elements.describe(np.ones(width, bool), width)}"
        for op, count, arity in tape.runs[:, [machine.OP, machine.COUNT, machine.ARITY]]:
            yield f"{count} x {'linear' if op == LINEAR else BY_CODE[op].name} of {arity}"
        yield f"log density: {tape.offset:.4g} + {np.count_nonzero(tape.weight)} weighted nodes"

    def pymc(self) -> Iterator[str]:
        yield export(self._network).source

    def _values(self, value: Nodes | np.ndarray) -> str:
        if not isinstance(value, Nodes):
            return f"[{', '.join(f'{number:g}' for number in np.ravel(value))}]"
        ids = value.ids.ravel()
        pairs = zip(ids, value.circuit.values(ids), strict=True)
        return f"[{', '.join(f'%{node}' if np.isnan(x) else f'{x:g}' for node, x in pairs)}]"


def _outline(node: object) -> str:
    if isinstance(node, tuple):
        return f"[{', '.join(map(_outline, node))}]"
    if not is_dataclass(node):
        return str(node)
    parts = [getattr(node, field.name) for field in fields(node) if field.repr]
    inside = ", ".join(_outline(part) for part in parts if part is not None)
    return inside if len(parts) == 1 else f"{type(node).__name__}({inside})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("data", nargs="*")
    parser.add_argument("--only", choices=STAGES)
    options = parser.parse_args()
    try:
        stages = Stages(load(options.model, options.data)._analysis)
        for name in [options.only] if options.only else STAGES:
            print(f"== {name}", *getattr(stages, name)(), sep="\n")
    except ModelError as refusal:
        raise SystemExit(str(refusal)) from None


if __name__ == "__main__":
    main()
