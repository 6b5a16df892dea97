"""The PyMC variables of one piece of a `~`: its distribution, bounds, transform and start."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from platelet.circuit.primitives import Value
from platelet.circuit.values import known
from platelet.export.pymc import formulas, functions, laws
from platelet.export.pymc.code import Code, call, combined, fill, numeric, ranked, shifted, spread
from platelet.export.pymc.laws import Law
from platelet.export.pymc.literal.expressions import Expressions
from platelet.export.pymc.literal.pieces import Piece, Plan, Role
from platelet.export.pymc.literal.starts import Starts
from platelet.inference.density.draft import concatenated
from platelet.language import tree as t
from platelet.library import Distribution, pymc_forms
from platelet.library.distribution import INF, Unsupported
from platelet.network.bound import Term
from platelet.network.relations import half_open

Ends = tuple[Code | None, Code | None]
_FAR_TAIL = -12.0


@dataclass
class Random:
    plan: Plan
    starts: Starts
    piece: Piece
    expressions: Expressions

    def __post_init__(self) -> None:
        assert isinstance(self.piece.block.relation, t.Stochastic)
        self.relation: t.Stochastic = self.piece.block.relation
        self.grid, self.script = self.expressions.grid, self.expressions.grid.script
        self.row: Distribution = self.piece.terms[0].row
        self.is_truncated = self.row.proper and self.piece.terms[0].truncation is not None
        # A vector or a matrix of one element has axes that the variable lacks.
        rank = 0 if self.row.is_scalar else 1 + (self.row.space == "definite")
        self.added_axes = 0 if self.piece.cells.ndim > 1 else rank
        self.shape = self.piece.extents + (1,) * self.added_axes

    def parameters(self) -> list[Code]:
        return [numeric(self.expressions.value(a)) for a in self.relation.distribution.arguments]

    def value(self) -> Code:
        code = spread(self.expressions.value(self.relation.target), self.piece.shape)
        return ranked(code, self.added_axes)

    def law(self) -> Law:
        row, arguments = self.row, self.relation.distribution.arguments
        if row.name in pymc_forms.CONVENTIONS:
            said = f"{row.name} {pymc_forms.CONVENTIONS[row.name]}"
            self.script.note("convention", said, self.relation.distribution.span)
        ends = self.truncation()
        if (lower := ends[0]) and self._may_lose_normaliser(ends):
            return laws.from_lower(self.script, row, self.parameters(), lower, ends[1])
        if self._is_custom():
            law = laws.custom(self.script, row, self._custom_parameters(), any(ends))
        else:
            inside = self.expressions.inside
            law = laws.stock(row, self.parameters(), lambda k, what: inside(arguments[k], what))
        return laws.truncated(law, *ends)

    def _may_lose_normaliser(self, ends: Ends) -> bool:
        if self.row.name in pymc_forms.STEADY_TAILS or not self.row.tails:
            return False
        if self.piece.role == Role.FREE and not all(end.known for end in ends if end):
            return False  # only pm.Truncated has a transform that follows unknown bounds
        terms = [term.on(self.plan.tracer.circuit) for term in self.piece.terms]
        masses = [u.row.log_mass(*half_open(u.row, u.truncation), u.parameters) for u in terms]
        return not all((known(mass) > _FAR_TAIL).all() for mass in masses)

    def _is_custom(self) -> bool:
        """PyMC's negative binomial and Dirichlet refuse parameters at the edge; JAGS takes them."""
        terms, circuit = self.piece.terms, self.plan.network.circuit
        if self.row.name == "dnegbin":
            counts = [
                u.leaves for u in self.plan.network.terms if u.row.discrete and not u.observed
            ]
            reached = circuit.reach(concatenated(term.all_parent_ids() for term in terms))
            edges = [(known(u.parameters[0]) == 1) | (known(u.parameters[1]) == 0) for u in terms]
            return bool(reached[concatenated(counts)].any() or concatenated(edges).any())
        if self.row.space == "simplex":
            return bool(self.added_axes) or any((known(u.parameters[0]) == 0).any() for u in terms)
        if self.row.name == "dbetabin" and self.is_truncated:
            return True  # PyMC's distribution function takes one value at a time
        return laws.template_of(self.row) is None

    def _custom_parameters(self) -> list[Any]:
        codes = laws.with_ranks(self.row, self.parameters())
        if self.row.name != "car.normal":
            return [functions.as_float(code) if not code.shape else code for code in codes]
        from scipy.sparse import coo_array, csgraph

        adjacent, _, counts, _ = (known(value)[0] for value in self.piece.terms[0].parameters)
        area, other = (
            np.repeat(np.arange(counts.size), counts.astype(int)),
            adjacent.astype(int) - 1,
        )
        links = coo_array((np.ones(area.size), (area, other)), (counts.size,) * 2)
        rank = counts.size - csgraph.connected_components(links)[0]
        pairs = [self.script.array(v, f"{self.grid.name}_area") for v in (area, other)]
        return [*pairs, codes[1], float(rank), functions.as_float(codes[3]), codes[2]]

    def written_bounds(self) -> Ends:
        """Those of T(,) or of censoring that cut anything off, as values that can be taken."""
        bounds = self.relation.bounds
        support = (-INF, INF) if callable(self.row.support) else self.row.support
        ends: list[Code | None] = []
        for side, written in enumerate((bounds.lower, bounds.upper) if bounds else (None, None)):
            code = None if written is None else numeric(self.expressions.value(written))
            if code and written and code.known:
                beyond = np.greater_equal if side else np.less_equal
                code = (
                    None if beyond(self.expressions.numbers(written), support[side]).all() else code
                )
            if code and self.row.discrete and code.kind != "int":
                code = code.then("xp.floor(a)" if side else "xp.ceil(a)")
            ends.append(code)
        return ends[0], ends[1]

    def truncation(self) -> Ends:
        return self.written_bounds() if self.is_truncated else (None, None)

    def walls(self, value: Code) -> Code | None:
        """What censoring asks of an unknown that stays, unless its transform sees to that."""
        lower, upper = (None, None) if self.is_truncated else self.written_bounds()
        tests = [
            functions.elementwise(sign, [value, end])
            for sign, end in ((">=", lower), ("<=", upper))
            if end and (self.row.discrete or callable(self.row.support) or not end.known)
        ]
        return functions.elementwise("&&", tests) if len(tests) > 1 else next(iter(tests), None)

    def options(self, law: Law | None) -> dict[str, Any]:
        """The transform and the start of a free variable. Without a law, PyMC has no defaults."""
        own = law is not None and not law.is_custom
        transform, leaves = self._transform(own), self.piece.leaves
        needed = not own or not self.starts.default[leaves].all()
        if law and law.constructor.startswith("pm.Half") and self._is_modest(law):
            needed = False
        start = self.starts.values[leaves].reshape(self.shape)
        return {
            "default_transform": transform,
            "initval": self.script.array(start, f"{self.grid.name}_start") if needed else None,
        }

    def _is_modest(self, law: Law) -> bool:
        """Whether a half-normal starts, at its sigma, where we would have it start."""
        sigma = law.keywords["sigma"]
        return isinstance(sigma, int) and (self.starts.values[self.piece.leaves] == sigma).all()

    def _transform(self, has_default: bool) -> ast.expr | None:
        row, size = self.row, self.shape[-1:]
        if row.discrete:
            return None
        if row.space == "definite":
            return call("PositiveDefinite", *size)
        if row.space != "real":
            simplex = row.space == "simplex"
            form = "pm.distributions.transforms." + (
                "simplex" if simplex else "ZeroSumTransform([-1])"
            )
            sizes = self.piece.terms[0].parameters[0 if simplex else -2]
            present = known(sizes)[0] != 0 if row.name != "drw1" else np.ones(1, bool)
            if present.all():
                return None if has_default else fill(form)
            return call(
                "OnlySome", fill(form), self.script.array(present, f"{self.grid.name}_present")
            )
        leaves, draft = self.piece.leaves, self.plan.draft
        support = self._per_leaf(lambda term: term.row.bounds(term.parameters))
        cut = self._per_leaf(lambda term: term.truncation or term.censoring or (-INF, INF))
        lower = np.fmax(np.fmax(support[0], cut[0]), draft.lower.number(leaves))
        upper = np.fmin(np.fmin(support[1], cut[1]), draft.upper.number(leaves))
        default = np.array([-INF, INF]).reshape(2, *[1] * leaves.ndim)
        if has_default and any(ends := self.truncation()):
            default = np.stack(
                [
                    c if end else c * 0 + d
                    for c, end, d in zip(np.nan_to_num(cut, nan=np.nan), ends, default, strict=True)
                ]
            )
        elif has_default:
            default = support
        if np.isnan(default).any() or ((lower <= default[0]) & (upper >= default[1])).all():
            return None
        if (lower == lower.flat[0]).all() and (upper == upper.flat[0]).all():
            first, last = (None if np.isinf(end.flat[0]) else end.flat[0] for end in (lower, upper))
            if first == 0 and last is None:
                return fill("pm.distributions.transforms.log")
            return call("pm.distributions.transforms.Interval", lower=first, upper=last)
        ends_ = [self.script.array(end, f"{self.grid.name}_bound") for end in (lower, upper)]
        return call("Between", *ends_)

    def _per_leaf(self, bounds: Callable[[Term], tuple[Value, Value]]) -> np.ndarray:
        """Two arrays in the shape of the piece, with NaN for what is not known."""
        found = np.empty((2, self.piece.variable.size))
        for term in self.piece.terms:
            for side, end in enumerate(bounds(term.on(self.plan.tracer.circuit))):
                found[side, term.cells] = known(end)
        return found[:, self.piece.cells].reshape(2, *self.piece.extents)

    def censored(self, label: str, dims: Any) -> ast.expr:
        """The probability of the interval, as an observed variable."""
        ends = self._interval()
        after, upto = (
            end if side else None for end, side in zip(ends, self.piece.sides, strict=True)
        )
        given = [end for end in (after, upto) if end]
        if len(given) == 1 and given[0].known and self.row.name in pymc_forms.STEADY_TAILS:
            observed = spread(given[0], self.piece.shape)
            bounds = {"lower": upto, "upper": after}
            return Law("pm.Censored", (self.law().dist(),), bounds).variable(
                label, observed=observed, dims=dims
            )
        what = "log_between" if len(given) == 2 else "log_above" if after else "log_below"
        mass = call(formulas.helper(self.script, self.row, what), *given, *self.parameters())
        return call("observed_event", label, mass, shape=self.piece.shape, dims=dims)

    def source(self) -> tuple[t.Stochastic, Expressions] | None:
        """The dinterval or dround that censors the piece, on a grid that matches its own."""
        if self.piece.source is None:
            return None
        block, passes = self.piece.source
        assert isinstance(block.relation, t.Stochastic)
        grid = replace(self.grid, frame=block.frame[passes])
        return block.relation, Expressions(self.expressions.arrays, grid)

    def _interval(self) -> Ends:
        if (source := self.source()) is None:
            lower, upper = self.written_bounds()
            return (shifted(lower, -1) if lower and self.row.discrete else lower), upper
        relation, expressions = source
        seen, second = map(expressions.value, (relation.target, relation.distribution.arguments[1]))
        if relation.distribution.function == "dround":
            half = combined("10.0**-d / 2", (), d=second)
            if second.number is not None:
                half = replace(half, node=ast.Constant(10.0**-second.number / 2))
            return functions.elementwise("-", [seen, half]), functions.elementwise(
                "+", [seen, half]
            )
        if not second.own:
            return second, second
        if not second.known:
            return functions.nth(second, seen), functions.nth(second, shifted(seen, 1))
        count = expressions.numbers(relation.target).astype(int)[:, None]
        cuts = expressions.numbers(relation.distribution.arguments[1])
        after, upto = (
            np.take_along_axis(cuts, (count + k).clip(0, second.own[0] - 1), axis=1)[:, 0]
            for k in (-1, 0)
        )
        return self.grid.constant(after, "after"), self.grid.constant(upto, "upto")

    def fixed_sum(self, label: str, dims: Any) -> ast.expr:
        if self.added_axes:
            raise Unsupported(f"an unobserved {self.row.name} of one element has no PyMC form")
        return call(
            "counts_with_sum", label, *self.parameters(),
            logp=formulas.helper(self.script, self.row, "logp"),
            random=formulas.helper(self.script, self.row, "random"),
            initval=self.options(None)["initval"], dims=dims,
        )  # fmt: skip
