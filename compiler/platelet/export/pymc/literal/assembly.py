"""Pieces in the script: their names and dimensions, and the arrays that they fill together."""

from __future__ import annotations

import ast
from collections import Counter
from typing import Any

import numpy as np

from platelet.export.pymc.code import Code, call, fill
from platelet.export.pymc.literal import subscripts
from platelet.export.pymc.literal.arrays import Arrays
from platelet.export.pymc.literal.expressions import Expressions
from platelet.export.pymc.literal.grid import Grid
from platelet.export.pymc.literal.pieces import WRITING, Piece, Plan, Role
from platelet.network.bound import Variable


class Assembly:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.arrays = Arrays(plan.network, plan.tracer)
        self.script = self.arrays.script
        self.unwritten = Counter(p.variable.name for p in plan.pieces if p.role in WRITING)
        self.arrays.assembled = set(self.unwritten)
        self.nested = False  # inside a local function, where no PyMC variable may be made
        self.labels: dict[Piece, str] = {}
        self.opened: set[str] = set()
        self._roles = Counter((piece.variable.name, piece.role) for piece in plan.pieces)

    def label(self, piece: Piece) -> str:
        """The name of the piece's PyMC variable, which is the user's own where that is free."""
        if piece not in self.labels:
            variable, roles = piece.variable, self._roles
            name, only = (
                variable.name,
                sum(n for key, n in roles.items() if key[0] == variable.name),
            )
            has_data = roles[name, Role.OBSERVED] > 0
            suffix = {Role.FREE: "missing" if has_data else "free", Role.CONFINING: "observed"}.get(
                piece.role, piece.role.name.lower()
            )
            if piece.cells.size == 1 and variable.size > 1 and suffix != "censored":
                places = np.unravel_index(piece.cells.item(), variable.shape)
                suffix = "_".join(str(k + 1) for k in places)
            alone = only == 1 and piece.role in (Role.OBSERVED, Role.CONFINING)
            own = self.script.labels[name]
            plain = alone or (piece.role in WRITING and piece.is_whole)
            self.labels[piece] = own if plain else self.script.label(f"{own}_{suffix}")
        return self.labels[piece]

    def expressions(self, piece: Piece) -> Expressions:
        name = self.label(piece) if piece.terms else piece.variable.name
        grid = Grid(self.script, piece.frame, piece.shape, name)
        self._name_missing_places(piece, grid)
        return Expressions(self.arrays, grid)

    def _name_missing_places(self, piece: Piece, grid: Grid) -> None:
        """Where the passes are those with data, or those without, the script finds them itself."""
        variable = piece.variable
        if piece.cells.ndim > 1 or len(piece.shape) != 1 or not 0 < variable.given.mean() < 1:
            return
        absent = np.isnan(variable.values).reshape(subscripts.squeezed(variable.shape))
        for mask, form in ((absent, "np.isnan(a)"), (~absent, "~np.isnan(a)")):
            if np.array_equal(np.flatnonzero(mask), piece.cells):
                test = fill(form, a=self.arrays.constant(variable.name))
                dimensions = self.arrays.dimensions(variable)
                for axis, places in enumerate(np.nonzero(mask)):
                    found = "np.nonzero(a)[k]" if mask.ndim > 1 else "np.flatnonzero(a)"
                    hint = f"{grid.name}_{dimensions[axis]}"
                    self.script.array(places, hint, fill(found, a=test, k=axis))

    def dims(self, piece: Piece, grid: Grid, added_axes: int = 0) -> Any:
        found = (
            self.arrays.dimensions(piece.variable)
            if piece.is_whole
            else self.arrays.part_dimensions(piece.variable, grid, piece.cells)
        )
        for _ in range(added_axes):
            found.append(self.script.dimension(f"{grid.name}_dim", np.arange(1), found))
        return _dims(found)

    def open(self, variable: Variable) -> None:
        """Begin an array that is filled piece by piece. What nothing defines stays NaN."""
        if variable.name in self.opened:
            return
        self.opened.add(variable.name)
        shape: Any = subscripts.squeezed(variable.shape)
        shape = shape[0] if len(shape) == 1 else shape
        node = call("pt.zeros", shape)
        if variable.given.any():
            node = call("pt.as_tensor", self.arrays.constant(variable.name))
        elif not self._is_filled(variable):
            node = call("pt.as_tensor", call("np.full", shape, np.nan))
        self.script.write(node, self.script.identifiers[variable.name])

    def _is_filled(self, variable: Variable) -> bool:
        return bool(variable.defined.all()) and not self._roles[variable.name, Role.CENSORED]

    def clear(self, piece: Piece) -> None:
        """Make sure that the piece's elements are zero."""
        self.open(piece.variable)
        if piece.variable.given.any() or not self._is_filled(piece.variable):
            self.store(piece, self.expressions(piece).grid, Code(ast.Constant(0)))

    def store(self, piece: Piece, grid: Grid, value: Code, method: str = "set") -> None:
        self.open(piece.variable)
        base = self.arrays.tensor(piece.variable.name)
        target = subscripts.target(grid, base, piece.cells)
        node: ast.expr = call(ast.Attribute(target, method), value)
        if target is base.node:  # a scalar in a scan
            node = fill("a + b", a=base, b=value)
        self.script.write(node, self.script.identifiers[piece.variable.name])

    def finish(self, piece: Piece) -> None:
        """Once its last piece is in, the array goes into the trace."""
        if self.nested:
            return
        variable, name = piece.variable, piece.variable.name
        self.unwritten[name] -= 1
        if not self.unwritten[name]:
            dims = _dims(self.arrays.dimensions(variable))
            node = call(
                "pm.Deterministic", self.script.labels[name], self.arrays.tensor(name), dims=dims
            )
            self.script.write(node, self.script.identifiers[name])


def _dims(labels: list[str]) -> Any:
    return labels[0] if len(labels) == 1 else tuple(labels) or None
