"""The lines of the model: a few for each piece, under its statement as a comment."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from platelet.diagnostics import ModelError, error
from platelet.export.pymc import functions
from platelet.export.pymc.code import ANY_COUNT, Code, as_tensor, call, fill, numeric, spread
from platelet.export.pymc.literal.assembly import Assembly
from platelet.export.pymc.literal.expressions import Expressions, link_call
from platelet.export.pymc.literal.pieces import Piece, Plan, Role
from platelet.export.pymc.literal.reads import cells_read
from platelet.export.pymc.literal.starts import find_starts
from platelet.export.pymc.literal.variables import Random
from platelet.language import tree as t
from platelet.language.jags.printer import relation_text
from platelet.library.distribution import Unsupported
from platelet.network.tracing import Ragged

_INNER_NAMES = {"ilogit": "logit_{}", "inverse": "{}_inverse", "precision": "{}_sigma"}


class Statements(Assembly):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.starts = find_starts(plan)
        self.walls = 0  # potentials that stand beside the pieces' own terms

    def write(self, piece: Piece) -> None:
        writers = {
            Role.OBSERVED: self._observed, Role.CENSORED: self._censored, Role.FREE: self._free,
            Role.DENSITY: self._density, Role.CONFINING: self._confining,
        }  # fmt: skip
        sources = [piece.source[0]] if piece.source else []
        self.script.paragraph(*[relation_text(b.relation) for b in (piece.block, *sources)])
        with refusing(piece):
            writers.get(piece.role, self._computed)(piece)

    def random(self, piece: Piece) -> Random:
        return Random(self.plan, self.starts, piece, self.expressions(piece))

    def _observed(self, piece: Piece) -> None:
        random = self.random(piece)
        if random.row.discrete and (piece.variable.values[piece.cells] % 1).any():
            raise Unsupported(f"PyMC takes only whole numbers for {random.row.name}")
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
            self.walls += 1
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
        said = f"the observed sum {relation.target.name} decides a part in {piece.variable.name}"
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
        code = spread(as_tensor(code), piece.shape)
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


@contextmanager
def refusing(piece: Piece) -> Iterator[None]:
    try:
        yield
    except Unsupported as reason:
        message = f"{piece.variable.name} cannot be exported: {reason}"
        raise ModelError(error("unsupported", message, piece.block.relation.span)) from None
