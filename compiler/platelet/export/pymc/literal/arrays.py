"""The model's variables in the script: their constants, tensors and dimensions."""

from __future__ import annotations

import ast
from collections import defaultdict
from contextlib import suppress

import numpy as np

from platelet.export.pymc.code import Code, Shape, described, numeric
from platelet.export.pymc.literal.expressions import Expressions, link_call
from platelet.export.pymc.literal.grid import Grid, arrange
from platelet.export.pymc.literal.reads import is_fixed
from platelet.export.pymc.literal.subscripts import places_of, squeezed
from platelet.export.pymc.script import Definition, Script
from platelet.language import tree as t
from platelet.language.jags.printer import relation_text
from platelet.network.bound import Block, Network, Variable
from platelet.network.tracing import Ragged, Tracer


class Arrays:
    def __init__(self, network: Network, tracer: Tracer) -> None:
        self.network, self.tracer = network, tracer
        self.script = Script(network.variables)
        self.blocks: dict[str, list[Block]] = defaultdict(list)
        for block in network.blocks:
            self.blocks[block.name] += [block] if block.parts else []
        self.tensors: dict[str, Code] = {}
        # For a variable such as p <- ilogit(eta): "ilogit", and the code of eta.
        self.inner: dict[str, tuple[str, Code]] = {}
        self.assembled: set[str] = set()  # those that have a tensor as well as constants
        self._constants: dict[str, Code] = {}
        self._begun: set[str] = set()

    def tensor(self, name: str) -> Code:
        shape = squeezed(self.network.variables[name].shape)
        node = ast.Name(self.script.identifiers[name])
        return self.tensors.get(name) or Code(node, (), shape, tensor=True, known=False)

    def constant(self, name: str) -> Code:
        """All the known elements, with NaN for the others."""
        if name not in self._constants:
            variable, script = self.network.variables[name], self.script
            own = script.identifiers[name]
            own = script.identifier(f"{own}_data") if name in self.assembled else own
            values = variable.values.reshape(squeezed(variable.shape))
            self._constants[name] = described(ast.Name(own), values, own=values.shape)
            formula = self._formula(variable, values)
            script.define(own, values, self._origin(variable))
            if formula:
                script.definitions[own] = Definition(formula.node, self._origin(variable))
                self._constants[name] = Code(
                    ast.Name(own), (), values.shape, formula.kind, limits=formula.limits
                )
        return self._constants[name]

    def computed_constants(self) -> list[str]:
        variables = self.network.variables.items()
        return [name for name, own in variables if self._origin(own) and is_fixed(own)]

    def _origin(self, variable: Variable) -> list[str]:
        made = [
            f"In the data block: {relation_text(relation)}"
            for relation, _ in t.relations(self.network.program.data)
            if relation.target.name == variable.name
        ]
        computed = is_fixed(variable) and (variable.owner[~variable.given] >= 0).any()
        return made + [
            relation_text(block.relation)
            for block in (self.blocks[variable.name] if computed else ())
            if (variable.owner[~variable.given] == block.index).any()
        ]

    def _formula(self, variable: Variable, values: np.ndarray) -> Code | None:
        """A constant that one plain statement computes is written as that computation."""
        blocks = self.blocks[variable.name]
        if len(blocks) != 1 or len(blocks[0].parts) != 1 or not is_fixed(variable):
            return None
        block, (passes, cells) = blocks[0], blocks[0].parts[0]
        if not isinstance(block.relation, t.Deterministic) or not np.isfinite(values).all():
            return None
        read = {reference.name for reference in t.references(block.relation.value)}
        rows, shape = arrange(block.frame[passes], cells)
        self._begun.add(variable.name)
        try:
            if read & self._begun or (cells[rows].ravel() != np.arange(cells.size)).any():
                return None
            with suppress(Ragged):
                grid = Grid(self.script, block.frame[passes[rows]], squeezed(shape), variable.name)
                code = numeric(Expressions(self, grid).value(link_call(block.relation)))
                return code if code.known and code.shape == values.shape else None
            return None
        finally:
            self._begun.discard(variable.name)

    def dimensions(self, variable: Variable) -> list[str]:
        found: list[str] = []
        for axis, extent in enumerate(variable.shape):
            if extent > 1:
                hint = self._counter_on(variable, axis)
                found.append(self.script.dimension(hint, np.arange(extent), found))
        return found

    def _counter_on(self, variable: Variable, axis: int) -> str:
        for block in self.blocks[variable.name]:
            written = getattr(block.relation.target, "subscripts", ())[axis : axis + 1]
            counters = [
                reference.name
                for reference in t.references(*[s for s in written if s is not None])
                if reference.name in block.frame.counters
            ]
            if counters and isinstance(written[0], t.Name | t.Binary) and len(counters) == 1:
                return counters[0]
        return f"{variable.name}_dim" + f"_{axis + 1}" * (len(squeezed(variable.shape)) > 1)

    def part_dimensions(self, variable: Variable, grid: Grid, cells: np.ndarray) -> list[str]:
        """For some of the cells. An axis that follows a subscript has that as coordinates."""
        shape: Shape = squeezed(variable.shape)
        places, whole = places_of(grid, cells, shape), self.dimensions(variable)
        found: list[str] = []
        for axis, extent in enumerate(grid.shape + cells.shape[1:]):
            moving = [k for k, own in enumerate(places) if own.shape[axis] > 1]
            hint, labels = f"{grid.name}_element", np.arange(extent)
            if len(moving) == 1 and places[moving[0]].size == extent:
                hint, labels = f"{grid.name}_{whole[moving[0]]}", places[moving[0]].ravel()
                if np.array_equal(labels, np.arange(shape[moving[0]])):
                    found.append(whole[moving[0]])
                    continue
            found.append(self.script.dimension(hint, labels, found))
        return found
