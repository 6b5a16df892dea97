"""The lines of the model: a few for each piece, under its statement as a comment."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from platelet.diagnostics import ModelError, error
from platelet.library.distribution import Unsupported
from platelet.lowering import functions, subscripts
from platelet.lowering.arrays import Arrays
from platelet.lowering.code import ANY_COUNT, Code, call, fill, is_whole, numeric, spread
from platelet.lowering.expressions import Expressions, link_call
from platelet.lowering.grid import Grid
from platelet.lowering.pieces import WRITING, Piece, Plan, Role
from platelet.lowering.reads import cells_read
from platelet.lowering.starts import find_starts
from platelet.lowering.variables import Random
from platelet.network.bound import Variable
from platelet.network.tracing import Ragged
from platelet.syntax import tree as t
from platelet.syntax.printer import relation_text

_INNER_NAMES = {"ilogit": "logit_{}", "inverse": "{}_inverse", "precision": "{}_sigma"}


class Statements:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.starts = plan, find_starts(plan)
        self.arrays = Arrays(plan.network, plan.tracer)
        self.script = self.arrays.script
        self.unwritten = Counter(p.variable.name for p in plan.pieces if p.role in WRITING)
        self.arrays.assembled = set(self.unwritten)
        self.nested = False  # inside a local function, where no PyMC variable may be made
        self.labels: dict[Piece, str] = {}
        self.opened: set[str] = set()
        self._roles = Counter((piece.variable.name, piece.role) for piece in plan.pieces)

    def write(self, piece: Piece) -> None:
        writers = {
            Role.OBSERVED: self._observed, Role.CENSORED: self._censored, Role.FREE: self._free,
            Role.DENSITY: self._density, Role.CONFINING: self._confining,
        }  # fmt: skip
        sources = [piece.source[0]] if piece.source else []
        self.script.paragraph(*[relation_text(b.relation) for b in (piece.block, *sources)])
        with refusing(piece):
            writers.get(piece.role, self._computed)(piece)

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

    def random(self, piece: Piece) -> Random:
        return Random(self.plan, self.starts, piece, self.expressions(piece))

    def dims(self, piece: Piece, grid: Grid, added_axes: int = 0) -> Any:
        found = (
            self.arrays.dimensions(piece.variable)
            if piece.is_whole
            else self.arrays.part_dimensions(piece.variable, grid, piece.cells)
        )
        for _ in range(added_axes):
            found.append(self.script.dimension(f"{grid.name}_dim", np.arange(1), found))
        return _dims(found)

    def _observed(self, piece: Piece) -> None:
        random = self.random(piece)
        if random.row.discrete and not is_whole(piece.variable.values[piece.cells]):
            raise Unsupported(f"PyMC takes only whole numbers below 2^31 for {random.row.name}")
        law, dims = random.law(), self.dims(piece, random.grid, random.added_axes)
        self.script.write(law.variable(self.label(piece), observed=random.value(), dims=dims))

    def _censored(self, piece: Piece) -> None:
        random, name = self.random(piece), piece.variable.name
        said = (
            f"the censored values of {name} are integrated out: each counts by the probability of "
            "its interval, and is not in the trace"
        )
        self.script.note("censoring", said, piece.block.relation.span)
        self.script.write(random.censored(self.label(piece), self.dims(piece, random.grid)))
        if source := random.source():
            self._require_increasing(*source)

    def _require_increasing(self, relation: t.Stochastic, expressions: Expressions) -> None:
        cuts = expressions.value(relation.distribution.arguments[1])
        if cuts.own and not cuts.known:
            self._require(f"{relation.target.name}_cuts", cuts.then("pt.diff(a) >= 0"))

    def _require(self, hint: str, condition: Code | None) -> None:
        if condition:
            self.script.write(call("require", self.script.label(hint), condition))

    def _confining(self, piece: Piece) -> None:
        relation, expressions = piece.block.relation, self.expressions(piece)
        assert isinstance(relation, t.Stochastic)
        seen, found = (expressions.value(e) for e in (relation.target, relation.distribution))
        if piece.terms[0].row.discrete:
            options = {
                "observed": spread(seen, piece.shape),
                "dims": self.dims(piece, expressions.grid),
            }
            self.script.write(call("pm.DiracDelta", self.label(piece), c=found, **options))
            self._require_increasing(relation, expressions)
        else:
            digits = expressions.value(relation.distribution.arguments[1])
            close = fill("pt.abs(a - b) < 10.0**-d / 2", a=seen, b=found, d=digits)
            self.script.write(call("require", self.label(piece), close))

    def _density(self, piece: Piece) -> None:
        random = self.random(piece)
        density = call("pm.logp", random.law().dist(), random.value())
        self.script.write(call("pm.Potential", self.label(piece), density))
        if not random.is_truncated:
            for sign, end in zip((">=", "<="), random.written_bounds(), strict=True):
                test = end and functions.elementwise(sign, [random.value(), end])
                self._require(f"{piece.variable.name}_bounds", test)

    def _free(self, piece: Piece) -> None:
        random, label = self.random(piece), self.label(piece)
        dims, law = self.dims(piece, random.grid, random.added_axes), None
        if not piece.is_whole:
            self.open(piece.variable)
        if random.row.space == "fixed-sum":
            self.script.label(f"{label}_free")
            node = random.fixed_sum(label, dims)
        else:
            law = random.law()
            node = law.variable(label, dims=dims, **random.options(law))
        value = self.unknown(random)
        if law and law.constructor == "pm.Bernoulli":
            value = replace(value, limits=(0, 1))
        if law and law.constructor == "pm.Categorical":
            count = int(np.max([term.parameters[0].shape[-1] for term in piece.terms]))
            value = replace(value, limits=(0, count), categories=count)
        self.script.write(node, value.node.id)  # type: ignore[attr-defined]
        self.place(random, value)

    def unknown(self, random: Random) -> Code:
        """A name for the free variable of a piece."""
        piece, script = random.piece, self.script
        whole = piece.is_whole and not random.added_axes
        name = script.identifiers[piece.variable.name] if whole else None
        code = Code(
            ast.Name(name or script.identifier(self.label(piece))),
            piece.shape, piece.cells.shape[1:], tensor=True, known=False,
        )  # fmt: skip
        return replace(code, kind="int", limits=ANY_COUNT) if random.row.discrete else code

    def place(self, random: Random, value: Code) -> None:
        """Make the free variable of a piece part of its array."""
        piece = random.piece
        if random.added_axes:
            value = value.then("a[k]", k=(..., *[0] * random.added_axes))
        if piece.is_whole:
            self.arrays.tensors[piece.variable.name] = replace(value, lead=(), own=piece.extents)
        else:
            self.store(piece, random.grid, value)
            self.finish(piece)
        if not self.nested:
            self._require(f"{self.label(piece)}_bounds", random.walls(value))

    def value(self, piece: Piece, expressions: Expressions) -> Code:
        """What a piece computes."""
        relation = piece.block.relation
        if piece.role == Role.SOLVED:
            return self._remainder(piece, expressions)
        right = (
            link_call(relation) if isinstance(relation, t.Deterministic) else relation.distribution
        )
        if piece.role == Role.COMPUTED:
            return numeric(expressions.value(right))
        try:
            if (code := expressions.value(right)).known:
                return numeric(code)
        except Ragged:
            pass
        return expressions.grid.constant(piece.variable.values[piece.cells], "values")

    def _remainder(self, piece: Piece, expressions: Expressions) -> Code:
        """The total less the other parts. Where this part is among them, it is still zero."""
        relation = piece.block.relation
        assert isinstance(relation, t.Stochastic)
        said = f"the observed sum {relation.target.name} decides one of its parts, in {piece.variable.name}"
        self.script.note("sum", said, relation.span)
        others = tuple(
            argument
            for argument in relation.distribution.arguments
            if not isinstance(argument, t.Reference) or argument.name != piece.variable.name
            or not all(
                np.isin(cells, piece.cells).all()
                for _, cells in cells_read(self.plan.tracer, argument, piece.frame)
            )
        )  # fmt: skip
        total = expressions.value(relation.target)
        if not others:
            return total
        rest = expressions.value(replace(relation.distribution, arguments=others))
        return functions.elementwise("-", [total, rest])

    def _computed(self, piece: Piece) -> None:
        expressions, name = self.expressions(piece), piece.variable.name
        if not piece.is_whole:
            if piece.role == Role.SOLVED:
                self.clear(piece)
            self.open(piece.variable)
            self.store(piece, expressions.grid, self.value(piece, expressions))
            self.finish(piece)
            return
        code = self._through_inner(piece, expressions) or self.value(piece, expressions)
        code = spread(subscripts.as_tensor(code), piece.shape)
        own, node = self.script.identifiers[name], code.node
        if not self.nested:
            dims = self.dims(piece, expressions.grid)
            node = call("pm.Deterministic", self.label(piece), code, dims=dims)
        self.script.write(node, own)
        self.arrays.tensors[name] = replace(
            code, node=ast.Name(own), lead=(), own=piece.extents, known=False
        )

    def _through_inner(self, piece: Piece, expressions: Expressions) -> Code | None:
        """Name the logit of a probability, or the like, so that a distribution can take that."""
        relation = piece.block.relation
        if not isinstance(relation, t.Deterministic):
            return None
        if not (found := expressions.unwrapped(link_call(relation))):
            return None
        (wrapper, written), name = found, piece.variable.name
        inner = numeric(expressions.value(written))
        if inner.shape != piece.extents or inner.known:
            return None
        if not isinstance(inner.node, ast.Name):
            own = self.script.identifier(
                _INNER_NAMES[wrapper].format(self.script.identifiers[name])
            )
            self.script.write(inner.node, own)
            inner = replace(inner, node=ast.Name(own))
        self.arrays.inner[name] = wrapper, replace(inner, lead=(), own=piece.extents)
        if wrapper == "ilogit":
            return functions.elementwise(wrapper, [inner])
        return functions.ON_ARRAYS[wrapper](inner) if wrapper == "inverse" else None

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
        node = call(ast.Attribute(target, method), value)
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


@contextmanager
def refusing(piece: Piece) -> Iterator[None]:
    try:
        yield
    except Unsupported as reason:
        message = f"{piece.variable.name} cannot be exported: {reason}"
        raise ModelError(error("unsupported", message, piece.block.relation.span)) from None
