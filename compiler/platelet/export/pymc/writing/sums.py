"""The lines for unknowns that are summed out, and for PyMC's own compound distributions."""

from __future__ import annotations

import ast
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from platelet.export.pymc import functions
from platelet.export.pymc.code import (
    ANY_COUNT,
    Code,
    as_tensor,
    call,
    combined,
    fill,
    ranked,
    shifted,
    spread,
)
from platelet.export.pymc.distributions import Constructor
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.definitions import is_strictly_inside
from platelet.export.pymc.outline.statements import Role, Statement
from platelet.export.pymc.writing.expressions import Expressions, whole
from platelet.export.pymc.writing.scope import Scope
from platelet.export.pymc.writing.variables import Random
from platelet.language import tree as t


@dataclass
class Sums:
    scope: Scope
    # For each mixture, the arguments of `draw_component` after its name.
    mixtures: dict[str, list[Any]] = field(default_factory=dict)

    def value(self, statement: Statement, expressions: Expressions) -> Code | None:
        """What a statement computes, if it is one of those that a sum brings."""
        script, value = self.scope.script, statement.value
        match value:
            case t.Call(internal.MASS | internal.LOG_MASS, (state, t.Call() as distribution)):
                return self._mass(statement, expressions, expressions.value(state), distribution)
            case t.Call(internal.SUMMED | internal.CHAIN, _):
                return self._object(value, expressions)
            case t.Call(internal.STATE, (t.Name(name),)) | t.Binary(
                "+", t.Call(internal.STATE, (t.Name(name),)), _
            ):
                if name in self.mixtures:
                    node = call(
                        "draw_component",
                        script.label(f"{statement.name}_component"),
                        *self.mixtures[name],
                    )
                    code = Code(
                        node, expressions.frame.shape, kind="int", tensor=True, limits=ANY_COUNT
                    )
                    return shifted(code, int(isinstance(value, t.Binary)))
                node = call(
                    ast.Attribute(self.scope.arrays[name].node, "draw"),
                    script.label(f"{statement.name}_uniform"),
                )
                own = tuple(map(expressions.size, self.scope.shapes[statement.name]))
                return Code(node, own=own, kind="int", tensor=True, limits=ANY_COUNT)
        return None

    def _mass(
        self, statement: Statement, expressions: Expressions, state: Code, distribution: t.Call
    ) -> Code:
        relation = t.Stochastic(statement.target, distribution, span=a.NOWHERE)
        member = Statement(Role.DENSITY, relation, statement.loops[1:], states=statement.loops[0])
        random = Random(member, replace(expressions, statement=member))
        parameters = {f"a{k}": code for k, code in enumerate(random.parameters())}
        as_logs = a.operation(statement.value) == internal.LOG_MASS
        if random.row.name == "dcat":
            # The density of pm.Categorical forgets which axes have length 1, and cannot broadcast.
            mass = combined("category_mass(x, w)", (), x=state, w=ranked(parameters["a0"], 1))
            return mass.then("pt.log(interior(a))") if as_logs else mass
        if random.row.name == "dbern" and not as_logs:
            return combined("bernoulli_mass(x, p)", (), x=state, p=parameters["a0"])
        node = call("pm.logp", random.constructor().dist(), state)
        code = combined("None", (), x=state, **parameters)
        return replace(code, node=node if as_logs else call("pt.exp", node), tensor=True)

    def _object(self, value: t.Call, expressions: Expressions) -> Code:
        def part(expression: t.Expression) -> ast.expr:
            if a.operation(expression) != internal.KNOWN:
                return expressions.value(expression).node
            values, data = t.operands(expression)
            return call(
                "known_states",
                expressions.value(values),
                self.scope.given[str(internal.data_of(data))],
            )

        def total(parts: tuple[t.Expression, ...]) -> list[ast.expr]:
            return [reduce(lambda x, y: fill("a + b", a=x, b=y), map(part, parts))] if parts else []

        if value.function == internal.SUMMED:
            return Code(call("SummedOut", *total(value.arguments)))
        axis, transitions, *known = value.arguments
        weights = next(iter(total(tuple(known))), None)
        return Code(
            call("SummedChain", part(transitions), time_axis=part(axis), log_weights=weights)
        )

    def outcome(self, random: Random, label: str, dims: Any) -> ast.expr:
        statement, made = random.statement, random.constructor()
        family, parameters = fill(f"{made.name}.dist"), made.keywords
        if made.arguments or statement.bounds:
            family, parameters = _as_function(random)
        elif random.row.name == "dbin" and _is_a_remainder(statement):
            family = fill("binomial_of_remainder")
            parameters = random.constructor(random.parameters()).keywords
        method = "observe" if statement.role == Role.OBSERVED else "weigh"
        group = ast.Attribute(self.scope.arrays[str(statement.group)].node, method)
        return call(
            group, label, family, random.value(), at=self._units(random), dims=dims, **parameters
        )

    def _units(self, random: Random) -> tuple[Code, ...] | None:
        """The subscripts of each outcome's unit, unless its first axes run over all the units."""
        statement, frame, shapes = random.statement, random.expressions.frame, self.scope.shapes
        (states,) = self.scope.outline.definers[str(statement.group)]
        table = next(r.name for r, _ in states.reads() if r.name in self.scope.outline.fills)
        extents = shapes[table][len(shapes[table]) - len(statement.unit) :]
        axes = frame.axes[1:]
        if len(axes) >= len(extents) and all(
            axis.ends and own == a.name(next(iter(axis.values)))
            and shapes.same(axis.ends[0], 1) and shapes.same(axis.ends[1], extent)
            for own, axis, extent in zip(statement.unit, axes, extents, strict=False)
        ):  # fmt: skip
            return None
        last = max((k for own in statement.unit for k in frame.axes_in(own)), default=0)
        inner = replace(random.expressions, frame=frame.only(range(1, last + 1)), fixed=True)
        places = [shifted(whole(inner.number(own)), -1) for own in statement.unit]
        if any(all(k + 1 not in frame.axes_in(own) for own in statement.unit) for k in range(last)):
            places[0] = spread(places[0], inner.frame.shape)
        return tuple(places)

    def compound(self, random: Random) -> Constructor:
        """PyMC's own distribution for a statement that has a form."""
        statement, expressions, script = random.statement, random.expressions, self.scope.script
        assert statement.form
        made, (first, *others) = random.constructor(), statement.form.arguments
        if statement.form.function == internal.INFLATED:
            keywords = dict(made.keywords)
            if "logit_p" in keywords:
                keywords["p"] = call("pm.math.sigmoid", keywords.pop("logit_p"))
            name = made.name.replace("pm.", "pm.ZeroInflated")
            return Constructor(name, keywords={"psi": expressions.number(first), **keywords})
        if statement.form.function == internal.AUTOREGRESSION:
            assert isinstance(others[0], t.Call)
            initial = Statement(
                Role.DENSITY, t.Stochastic(statement.target, others[0], span=a.NOWHERE)
            )
            rest = {
                "sigma": made.keywords["sigma"],
                "init_dist": Random(initial, replace(expressions, statement=initial))
                .constructor()
                .dist(),
                "steps": expressions.scalar(a.minus(self.scope.shapes[statement.name][0], 1)),
            }
            if a.constant(first) == 1:
                return Constructor(
                    "pm.GaussianRandomWalk", keywords={"mu": made.keywords["mu"], **rest}
                )
            rho = [
                functions.as_float(expressions.number(part))
                for part in (statement.arguments[0], first)
            ]
            return Constructor(
                "pm.AR",
                keywords={"rho": call("pt.stack", rho), "constant": True, "ar_order": 1, **rest},
            )
        units = replace(
            expressions, frame=expressions.frame.only(range(len(expressions.frame.axes) - 1))
        )
        weights = units.value(first)
        sources = (
            self.scope.outline.sources(first, statement.loops)
            if isinstance(first, t.Reference)
            else []
        )
        is_simplex = len(sources) == 1 and sources[0].is_plain("ddirch")
        parts = t.operands(first) if a.operation(first) == "c" else ()
        is_pair = len(parts) == 2 and a.plus(*parts) == a.number(1)
        adds_up = is_pair or (is_simplex and _is_whole_vector(first, sources[0]))
        node = weights.node if adds_up else call("shares", weights)
        inside = is_pair and is_strictly_inside(self.scope.outline, parts[1], statement.loops)
        node = call("interior", node) if weights.tensor and not (is_simplex or inside) else node
        names = [script.identifier(f"{statement.name}_{own}") for own in ("weights", "components")]
        script.write(node, names[0])
        script.write(made.dist(), names[1], tensor=False)
        self.mixtures[statement.name] = [*map(ast.Name, names)]
        return Constructor(
            "pm.Mixture", keywords=dict(zip(("w", "comp_dists"), map(ast.Name, names), strict=True))
        )


def _is_a_remainder(binomial: Statement) -> bool:
    """Whether its size is a difference that reads the state, as in removal sampling."""
    assert binomial.states
    differences = [part for part in t.walk(binomial.arguments[1]) if a.operation(part) == "-"]
    return any(a.mentions(part, [binomial.states.counter]) for part in differences)


def _is_whole_vector(read: t.Expression, source: Statement) -> bool:
    if not isinstance(read, t.Reference):
        return False
    return a.subscripts_of(read) in ((), (None,), a.subscripts_of(source.target))


def _as_function(random: Random) -> tuple[ast.expr, dict[str, Any]]:
    """For a distribution that is more than one call with keywords."""
    codes = dict(zip(random.row.parameters, random.parameters(), strict=True))
    ends = dict(zip(("least", "most"), random.truncation(), strict=True))
    named = {
        n: replace(code, node=ast.Name(n), tensor=True)
        for n, code in (codes | ends).items()
        if code
    }
    made = random.constructor(
        [named[name] for name in codes], (named.get("least"), named.get("most"))
    )
    arguments = ast.arguments([], [ast.arg(name) for name in named], None, [], [], None, [])
    values: dict[str, Any] = {name: code for name, code in (codes | ends).items() if code}
    if random.row.name == "dnegbin":
        values["p"] = call("interior", as_tensor(values["p"]), upper=1)
    return ast.Lambda(arguments, made.dist()), values
