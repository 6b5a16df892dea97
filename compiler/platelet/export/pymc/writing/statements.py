"""The lines of the model: a few for each statement, under its text as a comment."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from platelet.export.pymc import functions
from platelet.export.pymc.code import ANY_COUNT, Code, call, fill, numeric, ranked, spread
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.statements import Role, Statement
from platelet.export.pymc.starts import Starts
from platelet.export.pymc.writing.arrays import Arrays, as_dims
from platelet.export.pymc.writing.expressions import Expressions
from platelet.export.pymc.writing.labels import cells_of, labels_of
from platelet.export.pymc.writing.loops import expressions_of
from platelet.export.pymc.writing.scope import Scope
from platelet.export.pymc.writing.sums import Sums
from platelet.export.pymc.writing.variables import Random
from platelet.language import tree as t
from platelet.library.distribution import Unsupported

_INNER_NAMES = {"ilogit": "logit_{}", "inverse": "{}_inverse"}


class Writer:
    def __init__(self, scope: Scope, starts: Starts | None) -> None:
        self.scope, self.script, self.outline, self.starts = (
            scope,
            scope.script,
            scope.outline,
            starts,
        )
        self.arrays, self.sums = Arrays(scope), Sums(scope)
        self.labels = labels_of(self.arrays)
        self.nested = False  # inside a local function, where no PyMC variable may be made
        self.moved: set[Statement] = set()  # for which PyMC's own start has no density
        self.conditions = 0  # potentials that stand beside the statements' own terms

    def write(self, statement: Statement) -> None:
        if statement.comments:
            self.script.paragraph(*_comments(statement))
        with refusing(statement):
            if statement.role == Role.STATES:
                self._states(statement)
            elif statement.role == Role.COMPUTED:
                recorded = self.compute(statement, record=not self.nested)
                if not self.nested:
                    self.arrays.finish(statement, recorded)
            elif statement.row.confines:
                self._confining(statement)
            else:
                writers = {Role.FREE: self._free, Role.CENSORED: self._censored}
                writers.get(statement.role, self._likelihood)(self.random(statement))

    def random(self, statement: Statement) -> Random:
        return Random(statement, expressions_of(self.scope, statement), self.starts)

    def dims(self, random: Random) -> Any:
        statement = random.statement
        found = self.arrays.part_dims(statement, random.expressions, self.labels[statement])
        for _ in range(random.added_axes):
            found.append(
                self.script.dimension(f"{statement.name}_dim", fill("np.arange(1, 2)"), found)
            )
        return as_dims(found)

    def _likelihood(self, random: Random) -> None:
        statement, label, facts = (
            random.statement,
            self.labels[random.statement],
            self.outline.facts,
        )
        is_observed = statement.role == Role.OBSERVED
        if (
            is_observed
            and random.row.discrete
            and facts
            and (cells := cells_of(self.scope, statement)) is not None
        ) and (facts.variables[statement.name].values[cells] % 1 > 0).any():
            raise Unsupported(f"PyMC takes only whole numbers for {random.row.name}")
        dims = self.dims(random) if is_observed else None
        if statement.group and not statement.form:
            self.script.write(self.sums.outcome(random, label, dims))
            return
        made = self.sums.compound(random) if statement.form else random.constructor()
        value = random.value()
        if is_observed:
            self.script.write(made.variable(label, observed=value, dims=dims))
        else:
            self.script.write(call("pm.Potential", label, call("pm.logp", made.dist(), value)))
        self.sums.mixtures.get(statement.name, []).append(value)
        self.require(f"{statement.name}_bounds", random.confinement(value))

    def _censored(self, random: Random) -> None:
        statement = random.statement
        fate = "is not in the trace" if self.scope.literal else "is drawn after sampling"
        said = (
            f"the censored values of {statement.name} are integrated out: each counts by the "
            f"probability of its interval, and {fate}"
        )
        self.script.note("censoring", said, statement.relation.span)
        self.script.write(random.censored(self.labels[statement], self.dims(random)))
        for end in statement.interval or ():
            if end and a.operation(end) in (internal.CUT_BELOW, internal.CUT_ABOVE):
                self._require_increasing(statement, random.expressions.value(t.operands(end)[1]))
                break

    def _require_increasing(self, statement: Statement, cuts: Code) -> None:
        if cuts.own and not cuts.known:
            self.require(f"{statement.name}_cuts", cuts.then("pt.diff(a) >= 0"))

    def require(self, hint: str, condition: Code | None) -> None:
        if condition:
            self.conditions += 1
            self.script.write(call("require", self.script.label(hint), condition))

    def _confining(self, statement: Statement) -> None:
        """An observed dinterval or dround of unknowns that stay."""
        random, label = self.random(statement), self.labels[statement]
        expressions, seen = random.expressions, random.value()
        found, second = (
            expressions.value(statement.distribution),
            expressions.value(statement.arguments[1]),
        )
        if statement.row.discrete:
            self.script.write(
                call("pm.DiracDelta", label, c=found, observed=seen, dims=self.dims(random))
            )
            self._require_increasing(statement, second)
        else:
            close = fill("pt.abs(a - b) < 10.0**-d / 2", a=seen, b=found, d=second)
            self.script.write(call("require", label, close))

    def _free(self, random: Random) -> None:
        statement, label = random.statement, self.labels[random.statement]
        dims, value, made = self.dims(random), self.unknown(random), None
        if random.row.space == "fixed-sum":
            self.script.label(f"{label}_free")
            node = random.fixed_sum(label, dims)
        else:
            made = self.sums.compound(random) if statement.form else random.constructor()
            # A shape that does not follow the dimensions lets PyMC take draws from another trace.
            shape = random.shape if self.scope.literal and dims else None
            options = random.options(made)
            self.moved |= {statement} if "initval" in options else set()
            node = made.variable(label, shape=shape, dims=dims, **options)
        if made and made.name == "pm.Bernoulli":
            value = replace(value, limits=(0, 1))
        if made and made.name == "pm.Categorical":
            value = replace(value, categories=ranked(random.parameters()[0], 1).own[0])
        self.script.write(node, value.node.id)  # type: ignore[attr-defined]
        self.sums.mixtures.get(statement.name, []).append(value)
        self.arrays.finish(statement, recorded=self.place(random, value))
        self.require(f"{label}_bounds", random.confinement(value))

    def unknown(self, random: Random) -> Code:
        """A name for the free variable of a statement."""
        statement, frame = random.statement, random.expressions.frame
        lead = frame.shape[: len(frame.axes) - bool(statement.states)]
        whole = self.arrays.is_whole(statement) and not random.added_axes
        name = (
            self.arrays.identifier(statement.name)
            if whole
            else self.script.identifier(self.labels[statement])
        )
        code = Code(ast.Name(name), lead, random.own, tensor=True, known=statement.recovered)
        return replace(code, kind="int", limits=ANY_COUNT) if random.row.discrete else code

    def place(self, random: Random, value: Code) -> bool:
        """Make the free variable of a statement part of its array. True if it is all of that."""
        statement, expressions = random.statement, random.expressions
        if statement.states:
            expressions = replace(expressions, frame=expressions.frame.only(range(len(value.lead))))
        if random.added_axes:
            value = value.then("a[k]", k=(..., *[0] * random.added_axes))
        if self.arrays.is_whole(statement):
            self.scope.arrays[statement.name] = replace(value, lead=(), own=())
            return True
        self.arrays.store(statement, expressions, value)
        self.scope.parts[None, statement.target, expressions.frame.key] = value
        return False

    def compute(
        self, statement: Statement, record: bool, scalars: Mapping[str, Code] | None = None
    ) -> bool:
        """True if that has put its array into the trace."""
        arrays, name = self.arrays, statement.name
        expressions, whole = (
            expressions_of(self.scope, statement, scalars),
            arrays.is_whole(statement),
        )
        value = self.sums.value(statement, expressions) or self._through_inner(
            statement, expressions, whole
        )
        value = value or expressions.value(statement.value)
        if not whole:
            arrays.store(statement, expressions, value)
            return False
        value = arrays.whole_value(statement, expressions, value)
        if record and not arrays.is_hidden(name):
            value = replace(value, node=arrays.record(name, value.node))
        arrays.assign(name, value)
        return record

    def _through_inner(
        self, statement: Statement, expressions: Expressions, whole: bool
    ) -> Code | None:
        """Name the logit of a probability, or the like, so that a distribution can take that."""
        wrapper, frame = a.operation(statement.value), expressions.frame
        if (
            wrapper not in _INNER_NAMES
            or expressions.fixed
            or statement in self.outline.cycles
            or frame.scalars
        ):
            return None
        inner = numeric(expressions.value(t.operands(statement.value)[0]))
        readers = [s for s in self.outline.graph.succ.get(statement, ()) if s.role != Role.COMPUTED]
        if (
            not readers
            or spread(inner, frame.shape) is not inner
            or (whole and inner.own and frame.axes)
        ):
            return None
        if not isinstance(inner.node, ast.Name):
            own = self.script.identifier(
                _INNER_NAMES[wrapper].format(self.arrays.identifier(statement.name))
            )
            self.script.write(inner.node, own)
            inner = replace(inner, node=ast.Name(own))
        if whole:
            self.scope.inner[wrapper, statement.name] = replace(inner, lead=(), own=())
        else:
            self.scope.parts[wrapper, statement.target, frame.key] = inner
        return (
            functions.elementwise(wrapper, [inner])
            if wrapper == "ilogit"
            else functions.ON_ARRAYS[wrapper](inner)
        )

    def _states(self, statement: Statement) -> None:
        code = self.sums.value(statement, expressions_of(self.scope, statement))
        assert code
        own = self.arrays.identifier(statement.name)
        self.script.write(code.node, own, tensor=False)
        self.scope.arrays[statement.name] = Code(ast.Name(own))
        if not any(other.group == statement.name for other in self.outline.statements):
            self.script.write(call(f"{own}.weigh", self.script.label(f"{statement.name}_density")))


def _comments(statement: Statement) -> tuple[str, ...]:
    """A statement whose values are partly missing stands once for each kind."""
    absent, (*others, last) = a.call(internal.IS_MISSING, statement.target), statement.comments
    kinds = {absent: "missing", a.negated(absent): "observed"}
    kind = next((kinds[test] for test in statement.where if test in kinds), None)
    if not kind or statement.recovered or statement.interval or " ~ " not in last:
        return statement.comments
    return (*others, f"{last}, where {statement.name} is {kind}")


@contextmanager
def refusing(statement: Statement) -> Iterator[None]:
    try:
        yield
    except Unsupported as reason:
        raise statement.refusal(str(reason)) from None
