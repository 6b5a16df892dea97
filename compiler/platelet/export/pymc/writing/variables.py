"""The PyMC variable of one `~`: its distribution, bounds, transform and start."""

from __future__ import annotations

import ast
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from platelet.circuit.values import known
from platelet.export.pymc import distributions, formulas, functions
from platelet.export.pymc.code import Code, call, fill, fitted, flattened, numeric, ranked, spread
from platelet.export.pymc.distributions import Constructor
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.definitions import is_strictly_inside, opened
from platelet.export.pymc.outline.ranks import value_rank
from platelet.export.pymc.outline.statements import Role, Statement
from platelet.export.pymc.starts import Starts
from platelet.export.pymc.writing.expressions import Expressions, whole
from platelet.export.pymc.writing.labels import cells_of
from platelet.export.pymc.writing.places import locate
from platelet.language import tree as t
from platelet.library import pymc_forms
from platelet.library.distribution import INF, Unsupported
from platelet.network.relations import half_open

Ends = tuple[Code | None, Code | None]
_FAR_TAIL = -12.0  # a log probability below which one minus its complement has lost five digits
# The keywords that JAGS lets lie on their boundary, with their upper limit if they have one.
_BOUNDARIES = {
    **dict.fromkeys(("pm.Bernoulli", "pm.Binomial"), ("p", 1)),
    **dict.fromkeys(("pm.Categorical", "pm.Multinomial"), ("p", None)),
    "pm.Poisson": ("mu", None),
}
_CLAMPS = ("min", "max", "ifelse", "step", "equals", "<", "<=", ">", ">=", "==", "!=")


@dataclass
class Random:
    statement: Statement
    expressions: Expressions
    starts: Starts | None = None

    def __post_init__(self) -> None:
        self.scope, self.row = self.expressions.scope, self.statement.row
        self.script, self.outline = self.scope.script, self.scope.outline
        self.terms = self.outline.facts.terms(self.statement.relation) if self.outline.facts else []
        self.terms = [term for term in self.terms if term.row is self.row]

    @property
    def own(self) -> tuple[int, ...]:
        """The shape of its target in one iteration."""
        return locate(replace(self.expressions, fixed=True), self.statement.target).own

    @property
    def added_axes(self) -> int:
        """A vector or a matrix of one element has axes that its target lacks."""
        return 0 if self.own else value_rank(self.statement)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.expressions.frame.shape, *self.own, *(1,) * self.added_axes)

    def parameters(self) -> list[Code]:
        own, codes = self.expressions, []
        for argument, domain in zip(
            self.statement.arguments, self.row.parameters.values(), strict=True
        ):
            if self.row.name == "dcat":
                codes.append(own.padded(argument)[0])
            else:
                codes.append(numeric(own.value(argument)) if domain.rank else own.number(argument))
            if len(codes[-1].own) > domain.rank:
                codes[-1] = flattened(codes[-1])
        return codes

    def value(self) -> Code:
        """Its target as an array, without the axis of any states."""
        statement, frame = self.statement, self.expressions.frame
        if statement.states:
            frame = frame.only(
                set(range(len(frame.axes))) - frame.axes_in(a.name(statement.states.counter))
            )
        own = replace(self.expressions, frame=frame, fixed=statement.role == Role.OBSERVED)
        code = own.value(statement.target)
        code = fitted(code, ()) if self.row.is_scalar and not self.row.variadic else code
        return ranked(spread(code, frame.shape), value_rank(statement))

    def constructor(
        self, parameters: list[Code] | None = None, ends: Ends | None = None
    ) -> Constructor:
        """Of the statement's own parameters and bounds, unless others are given."""
        row, arguments = self.row, self.statement.arguments
        if row.name in pymc_forms.CONVENTIONS:
            self.script.note(
                "convention", f"{row.name} {pymc_forms.CONVENTIONS[row.name]}", self._span()
            )
        inside: distributions.Inside = (
            (lambda k, what: self.expressions.inside(arguments[k], what))
            if parameters is None
            else (lambda k, what: None)
        )
        parameters, ends = parameters or self.parameters(), ends or self.truncation()
        if row.name == "dflat":
            return Constructor(
                "pm.HalfFlat" if self.statement.limits == (a.number(0), None) else "pm.Flat"
            )
        if ends[0] and self._may_lose_normaliser():
            made = distributions.from_lower(self.script, row, parameters, ends[0], ends[1])
            return self._with_start(made)
        if self._is_custom():
            codes = self._custom_parameters(parameters)
            made = self._with_start(distributions.custom(self.script, row, codes, any(ends)))
        else:
            made = self._guarded(distributions.stock(row, parameters, inside))
        return distributions.truncated(made, *ends)

    def _span(self) -> Any:
        span = self.statement.distribution.span
        return None if span is a.NOWHERE else span

    def _with_start(self, made: Constructor) -> Constructor:
        if (
            self.statement.role != Role.FREE
            or self.statement.recovered
            or self.statement in self.outline.cycles
        ):
            return made
        return replace(
            made, keywords={**made.keywords, "support_point": call("start_at", self.start())}
        )

    def _guarded(self, made: Constructor) -> Constructor:
        key, upper = _BOUNDARIES.get(made.name, (None, None))
        if key not in made.keywords or not self._may_touch_boundary():
            return made
        guarded = call("interior", made.keywords[key], upper=upper)
        return replace(made, keywords={**made.keywords, key: guarded})

    def _may_touch_boundary(self) -> bool:
        statement, argument = self.statement, self.statement.arguments[0]
        if statement.recovered or self.outline.is_known(argument, statement):
            return False
        if is_strictly_inside(self.outline, argument, statement.all_loops):
            return False
        parts = list(opened(self.outline, argument, statement))
        parents = self.outline.parents(argument, statement)
        if statement.states or any(parent.row.discrete for parent in parents):
            return True
        if any(
            a.operation(part) in _CLAMPS and not self.outline.is_known(part, statement)
            for part in parts
        ):
            return True
        if not self.outline.facts:
            return self.row.name in ("dcat", "dmulti") and a.number(0) in parts
        upper = 1 if self.row.name in ("dbern", "dbin") else 0
        return any(np.isin(known(term.parameters[0]), (0, upper)).any() for term in self.terms)

    def _may_lose_normaliser(self) -> bool:
        statement, bounds = self.statement, self.statement.bounds
        if self.row.name in pymc_forms.STEADY_TAILS or not self.row.tails or statement.recovered:
            return False
        assert bounds
        written = [end for end in (bounds.lower, bounds.upper) if end]
        if statement.role == Role.FREE and not all(
            self.outline.is_known(e, statement) for e in written
        ):
            return False  # only pm.Truncated has a transform that follows unknown bounds
        if not all(
            self.outline.is_known(part, statement) for part in (*statement.arguments, *written)
        ):
            return True
        masses = [u.row.log_mass(*half_open(u.row, u.truncation), u.parameters) for u in self.terms]
        return not all((known(mass) > _FAR_TAIL).all() for mass in masses)

    def _is_custom(self) -> bool:
        """PyMC's negative binomial and Dirichlet refuse parameters at the edge; JAGS takes them."""
        statement = self.statement
        if self.row.name == "dnegbin":
            parents = {s for x in statement.arguments for s in self.outline.parents(x, statement)}
            edges = [
                (known(u.parameters[0]) == 1) | (known(u.parameters[1]) == 0) for u in self.terms
            ]
            return (
                bool(statement.states)
                or any(s.row.discrete for s in parents)
                or any(map(np.any, edges))
            )
        if self.row.space == "simplex":
            return bool(self.added_axes) or self._has_zeros()
        if self.row.name == "dbetabin" and statement.bounds:
            return True  # PyMC's distribution function takes one value at a time
        return distributions.template_of(self.row) is None

    def _has_zeros(self) -> bool:
        """Among the parameters of a Dirichlet, or the numbers of neighbours of a car.normal."""
        statement, facts = self.statement, self.outline.facts
        if self.row.name not in ("ddirch", "car.normal") or not facts:
            return self.row.name == "car.normal"
        sizes = statement.arguments[0 if self.row.name == "ddirch" else 2]
        return (
            bool(
                (
                    known(facts.value(sizes, facts.frame(statement.loops, statement.where))) == 0
                ).any()
            )
            if self.terms and not statement.states
            else False
        )

    def _custom_parameters(self, parameters: list[Code]) -> list[Any]:
        codes = distributions.with_ranks(self.row, parameters)
        if self.row.name != "car.normal":
            return [functions.as_float(code) if not code.shape else code for code in codes]
        adjacent, weights, counts, tau = codes
        if adjacent.tensor or counts.tensor or len(adjacent.shape) + len(counts.shape) > 2:
            raise Unsupported(
                "the neighbours of a car.normal must be the same data in all iterations"
            )
        names = [
            self.script.identifier(f"{self.statement.name}_{own}")
            for own in ("area", "neighbour", "rank")
        ]
        self.script.write(
            call("neighbour_pairs", whole(adjacent), whole(counts)), *names, tensor=False
        )
        area, neighbour, rank = map(ast.Name, names)
        return [area, neighbour, weights, rank, functions.as_float(tau), counts]

    def truncation(self) -> Ends:
        """The bounds of T(,) that cut anything off, as values that can be taken."""
        bounds = self.statement.bounds
        support = (-INF, INF) if callable(self.row.support) else self.row.support
        ends: list[Code | None] = []
        for side, written in enumerate((bounds.lower, bounds.upper) if bounds else (None, None)):
            value = written and a.constant(written)
            if (
                written
                and self.outline.facts
                and np.isinf(found := self.outline.facts.number(written))
            ):
                value = found
            beyond = isinstance(value, float) and (
                value >= support[1] if side else value <= support[0]
            )
            code = None if written is None or beyond else self.expressions.number(written)
            if code and self.row.discrete and code.kind != "int":
                code = code.then("xp.floor(a)" if side else "xp.ceil(a)")
            ends.append(code)
        return ends[0], ends[1]

    def confinement(self, value: Code) -> Code | None:
        """What its interval asks of a value that stays, unless its transform sees to that."""
        statement, tests = self.statement, []
        strict = statement.role == Role.FREE
        for sign, end in zip(
            (">" if strict else ">=", "<="), statement.interval or (), strict=False
        ):
            transformed = strict and not self.row.discrete and not callable(self.row.support)
            if end and not (transformed and self.outline.is_known(end, statement)):
                tests.append(functions.elementwise(sign, [value, self.expressions.number(end)]))
        return reduce(lambda x, y: functions.elementwise("&&", [x, y]), tests) if tests else None

    def start(self) -> ast.expr:
        """Where it has a density. An array of values is recycled to fit other data."""
        start = self._start()
        recycled = isinstance(start, ast.Call) and getattr(start.func, "attr", "") == "resize"
        return call("np.full", self.shape, start) if self.shape and not recycled else start

    def _start(self) -> ast.expr:
        row, statement = self.row, self.statement
        if (values := self._start_values()) is not None:
            if (values == values.flat[0]).all():
                return self.script.array(values.flat[0] + np.zeros(()), "")
            if row.space != "definite" or not (values == np.eye(values.shape[-1])).all():
                return call(
                    "np.resize", self.script.array(values, f"{statement.name}_start"), self.shape
                )
        if row.space == "definite":
            return call("np.eye", self.shape[-1])
        if row.space == "simplex":
            return fill("1 / n", n=self.shape[-1])
        lower, upper = self._transformed_range()
        if lower and upper:
            return fill("(a + b) / 2", a=lower, b=upper)
        if lower or upper:
            return (
                fill("a + 1" if lower else "a - 1", a=lower or upper)
                if (lower and lower.number != 0) or upper
                else ast.Constant(1)
            )
        return ast.Constant(int(row.discrete and row.space == "real"))

    def _leaves(self) -> np.ndarray | None:
        facts = self.outline.facts
        if not (self.starts and facts and self.terms) or self.statement.form:
            return None
        if (cells := cells_of(self.scope, self.statement)) is None:
            return None
        return (
            facts.variables[self.statement.name]
            .nodes[cells]
            .reshape(cells.shape + (1,) * self.added_axes)
        )

    def _start_values(self) -> np.ndarray | None:
        leaves = self._leaves()
        return None if leaves is None or not self.starts else self.starts.values[leaves]

    def options(self, made: Constructor | None) -> dict[str, Any]:
        """A free variable's transform and start. Without a constructor, PyMC has no defaults."""
        if self.statement.recovered:
            return {}
        stock = made is not None and not made.is_custom
        transform, leaves = self._transform(made if stock else None), self._leaves()
        if leaves is not None and self.starts:
            needed = not self.starts.default[leaves].all() or (
                self.row.name == "dflat" and bool(transform)
            )
        else:
            needed = transform is not None and self.row.space == "real"
        if not (stock and needed) or (made and made.name == "pm.Truncated" and self._is_custom()):
            return {"default_transform": transform}
        return {"default_transform": transform, "initval": self.start()}

    def _transform(self, stock: Constructor | None) -> ast.expr | None:
        row, statement = self.row, self.statement
        if row.discrete:
            return None
        if row.space == "definite":
            return call("PositiveDefinite", self.shape[-1])
        if row.space != "real":
            simplex = row.space == "simplex"
            form = fill(
                "pm.distributions.transforms."
                + ("simplex" if simplex else "ZeroSumTransform([-1])")
            )
            if not self._has_zeros():
                return None if stock else form
            sizes = replace(self.expressions, fixed=True).value(
                statement.arguments[0 if simplex else 2]
            )
            return call("OnlySome", form, _first_vector(sizes))
        if stock and (stock.name == "pm.HalfFlat" or not self._has_own_limits()):
            return None
        if not any(ends := self._transformed_range()):
            return None
        if any(end and end.shape for end in ends) or any(
            a.operation(e).startswith("@") for e in statement.limits if e
        ):
            return call("Between", ends[0] or -INF, ends[1] or INF)
        if ends[0] and ends[0].number == 0 and ends[1] is None:
            return fill("pm.distributions.transforms.log")
        lowest, highest = (end and functions.as_float(end) for end in ends)
        return call("pm.distributions.transforms.Interval", lower=lowest, upper=highest)

    def _range_written(self) -> list[tuple[t.Expression | None, t.Expression | None]]:
        """The ends of its support and of its truncation."""
        row, statement, bounds = self.row, self.statement, self.statement.bounds
        found = [(bounds.lower, bounds.upper)] if bounds else []
        if not callable(row.support):
            lower, upper = (a.number(end) if np.isfinite(end) else None for end in row.support)
            return [*found, (lower, upper)]
        # An end that is one of the parameters shows as that parameter's mark.
        marks = [
            np.full((1,) * (1 + d.rank), 0.1 + k / 100)
            for k, d in enumerate(row.parameters.values())
        ]
        named = {
            float(mark.flat[0]): own for mark, own in zip(marks, statement.arguments, strict=True)
        }
        least, most = (
            {0.0: a.number(0), **named}.get(float(np.ravel(end)[0])) for end in row.support(*marks)
        )
        return [*found, (least, most)]

    def _has_own_limits(self) -> bool:
        """Whether it has bounds that PyMC's transform would not know, and can have our own."""
        statement = self.statement
        ends = [end for end in (*statement.limits, *(statement.interval or ())) if end]
        ours = any(self.outline.is_known(end, statement) for end in ends)
        theirs = all(
            self.outline.is_known(end, statement)
            for pair in self._range_written()
            for end in pair
            if end
        )
        return (ours and theirs) or (self.row.name == "dflat" and bool(statement.bounds))

    def _transformed_range(self) -> Ends:
        statement, own = self.statement, replace(self.expressions, fixed=True)
        pairs = [*self._range_written(), statement.limits, statement.interval or (None, None)]
        found: list[Code | None] = []
        for side, name in enumerate(("max", "min")):
            ends = [
                end
                for pair in pairs
                if (end := pair[side]) and self.outline.is_known(end, statement)
            ]
            numbers = [value for end in ends if (value := a.constant(end)) is not None]
            ends = [end for end in ends if a.constant(end) is None]
            ends += [a.number(min(numbers) if side else max(numbers))] if numbers else []
            found.append(own.number(a.call(name, *ends) if ends[1:] else ends[0]) if ends else None)
        return found[0], found[1]

    def censored(self, label: str, dims: Any) -> ast.expr:
        """The probability of the interval, as an observed variable."""
        statement, shape = self.statement, self.expressions.frame.shape
        written = statement.interval or (None, None)
        after, upto = (
            end
            and replace(self.expressions, fixed=self.outline.is_known(end, statement)).number(end)
            for end in written
        )
        given = [end for end in (after, upto) if end]
        if len(given) == 1 and not given[0].tensor and self.row.name in pymc_forms.STEADY_TAILS:
            made = Constructor(
                "pm.Censored", (self.constructor().dist(),), {"lower": upto, "upper": after}
            )
            return made.variable(label, observed=spread(given[0], shape), dims=dims)
        what = "log_between" if len(given) == 2 else "log_above" if after else "log_below"
        mass = call(formulas.helper(self.script, self.row, what), *given, *self.parameters())
        return call("observed_event", label, mass, shape=shape, dims=dims)

    def fixed_sum(self, label: str, dims: Any) -> ast.expr:
        if self.added_axes:
            raise Unsupported(f"an unobserved {self.row.name} of one element has no PyMC form")
        return call(
            "counts_with_sum", label, *self.parameters(),
            logp=formulas.helper(self.script, self.row, "logp"),
            random=formulas.helper(self.script, self.row, "random"),
            start=self.start(), dims=dims,
        )  # fmt: skip


def _first_vector(vectors: Code) -> Code:
    """The vector of the first iteration."""
    count = len(vectors.shape) - 1
    return vectors.then("a[k]", k=(0,) * count) if count else vectors
