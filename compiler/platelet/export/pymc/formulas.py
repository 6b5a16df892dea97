"""Functions of the script that are printed from the library's own formulas.

A formula is traced on a small circuit with one leaf for each argument, and its nodes are written
out in PyTensor. So a density that PyMC lacks is never written twice.
"""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, ids_of
from platelet.export.pymc import helpers
from platelet.export.pymc.code import call, fill
from platelet.export.pymc.printing import Line
from platelet.export.pymc.script import Script
from platelet.library import Distribution, pymc_forms
from platelet.library.distribution import INF, Condition, Unsupported, is_bound
from platelet.network.relations import half_open

_TESTS = (p.less, p.less_equal, p.equal)
_LARGEST_UNNAMED = 32  # subexpressions, which is about three lines
_LOGS = (p.log.code, p.log1m.code)


def helper(script: Script, row: Distribution, what: str) -> ast.expr:
    """The name of a row's `random`, or of one of the functions of `_recipe`."""
    name = f"{pymc_forms.stem(row.name)}_{what}"
    if name in helpers.sources():
        return ast.Name(name)
    if name not in script.formulas:
        about, first, formula = _recipe(row, what)
        if any(domain.rank for domain in row.parameters.values()):
            raise Unsupported(f"{about} of {row.name} has no PyMC form")
        own = script.identifier(name)
        lines = _function(own, f"{about} of {row.name}.", [*first, *row.parameters], formula)
        script.formulas[name] = own, lines
    return ast.Name(script.formulas[name][0])


def _recipe(row: Distribution, what: str) -> tuple[str, list[str], Callable[..., Value]]:
    def valid(value: Value, parameters: Sequence[Value], *more: Condition) -> Value:
        for condition in reversed([*row.parameter_conditions(parameters), *more]):
            test = p.less if condition.strict else p.less_equal
            value = p.where(test(condition.small, condition.large), value, -INF)
        return value

    def mass(after: Value, upto: Value, *parameters: Value) -> Value:
        return valid(row.log_mass(after, upto, parameters), parameters)

    def cut(x: Value, lower: Value, upper: Value, *rest: Value) -> Value:
        density = row.density(x, *rest) - row.log_mass(*half_open(row, (lower, upper)), rest)
        inside = [Condition(lower, x, False, ""), Condition(x, upper, False, "")]
        return valid(density, rest, *row.value_conditions(x, rest), *inside[: 1 + is_bound(upper)])

    recipes: dict[str, tuple[str, list[str], Callable[..., Value]]] = {
        "logp": (
            "The log density", ["value"],
            lambda x, *rest: valid(row.density(x, *rest), rest, *row.value_conditions(x, rest)),
        ),
        "logcdf": ("The log distribution function", ["value"], lambda *a: mass(-INF, *a)),
        "log_below": ("The log lower tail", ["upto"], lambda *a: mass(-INF, *a)),
        "log_above": ("The log upper tail", ["after"], lambda x, *rest: mass(x, INF, *rest)),
        "log_between": ("The log probability in an interval", ["after", "upto"], mass),
        "from_logp": (
            "The truncated log density", ["value", "least"],
            lambda x, lower, *rest: cut(x, lower, INF, *rest),
        ),
        "between_logp": ("The truncated log density", ["value", "least", "most"], cut),
        "quantile": ("The quantile", ["q"], lambda q, *a: row.invert(p.log(q), p.log1m(q), a)),
    }  # fmt: skip
    return recipes[what]


def _function(
    name: str, about: str, arguments: list[str], formula: Callable[..., Value]
) -> list[Line]:
    circuit = Circuit()
    leaves = circuit.leaves((len(arguments), 1))
    with np.errstate(all="ignore"):
        result = int(ids_of(circuit, formula(*[Nodes(circuit, leaf) for leaf in leaves])).item())
    names = [ast.Name(argument) for argument in arguments]
    printer = _Printer(circuit, result, dict(zip(leaves.ravel().tolist(), names, strict=True)))
    options = [ast.Name("**_")] * ("logcdf" in name)  # PyMC 5 passes some
    returned = printer.number(printer.same[result])
    return [
        Line(0, "def ", call(ast.Name(name), *names, *options), ":"),
        Line(1, f'"""{about}"""'),
        Line(1, f"{', '.join(arguments)} = ", call("as_floats", *names)),
        *printer.lines,
        Line(1, "return ", returned),
    ]


class _Printer:
    def __init__(self, circuit: Circuit, result: int, leaves: dict[int, ast.Name]) -> None:
        self.circuit, self.lines = circuit, list[Line]()
        self.written: dict[int, ast.expr] = dict(leaves)
        self.same: dict[int, int] = {}  # the first node that computes what this one does
        self.operands: dict[int, tuple[int, ...]] = {}
        first: dict[object, int] = {}
        for node in np.flatnonzero(circuit.reach(np.array([result]))).tolist():
            key: object = node
            if circuit.op[node] == p.CONSTANT:
                self.written[node] = ast.Constant(float(circuit.values(np.array(node))))
                key = repr(float(circuit.values(np.array(node))))
            elif circuit.op[node] != p.LEAF:
                read = circuit.args[circuit.start[node] : circuit.start[node + 1]]
                key = (int(circuit.op[node]), *[self.same[k] for k in read.tolist()])
                if key not in first:
                    self.operands[node] = key[1:]
            self.same[node] = first.setdefault(key, node)
        self.uses = Counter(operand for read in self.operands.values() for operand in read)

    def number(self, node: int) -> ast.expr:
        is_test = p.BY_CODE.get(int(self.circuit.op[node])) in _TESTS
        return fill('a.astype("float64")', a=self.value(node)) if is_test else self.value(node)

    def value(self, node: int) -> ast.expr:
        if node not in self.written:
            self.written[node] = self._computed(p.BY_CODE[int(self.circuit.op[node])], node)
            size = sum(isinstance(own, ast.expr) for own in ast.walk(self.written[node]))
            if self.uses[node] > 1 or size > _LARGEST_UNNAMED:
                name = f"t{len(self.lines) + 1}"
                self.lines.append(Line(1, f"{name} = ", self.written[node]))
                self.written[node] = ast.Name(name)
        return self.written[node]

    def _is_constraint(self, node: int) -> bool:
        if self.circuit.op[node] != p.where.code:
            return False
        test, _, otherwise = self.operands[node]
        is_test = p.BY_CODE.get(int(self.circuit.op[test])) in _TESTS
        return is_test and self.circuit.values(np.array(otherwise)) == -INF

    def _computed(self, primitive: p.Primitive, node: int) -> ast.expr:
        if primitive.name not in pymc_forms.PRIMITIVES:
            raise Unsupported(f"{primitive.name} has no PyMC form")
        read, form = self.operands[node], pymc_forms.PRIMITIVES[primitive.name]
        parts = [
            self.value(operand) if primitive is p.where and not k else self.number(operand)
            for k, operand in enumerate(read)
        ]
        if primitive is p.where and self._is_constraint(node) and self._is_constraint(read[1]):
            match parts[1]:
                case ast.Call(args=[test, inner, _]):
                    parts[:2] = fill("a & b", a=parts[0], b=test), inner
        if primitive is p.total:
            return reduce(_plus, parts)
        if not primitive.arity:
            return reduce(lambda a, b: fill(form, a=a, b=b), parts)
        if primitive is p.times:
            for factor, other in (parts, parts[::-1]):
                if isinstance(factor, ast.Constant):
                    return fill("-b" if factor.value == -1 else form, a=factor, b=other)
            if np.isin(self.circuit.op[list(read)], _LOGS).any():
                form = "product_or_zero(a, b)"
        return fill(form, **dict(zip("abcd", parts, strict=False)))


def _plus(a: ast.expr, b: ast.expr) -> ast.expr:
    match b:
        case ast.UnaryOp(ast.USub(), operand):
            return fill("a - b", a=a, b=operand)
        case ast.Constant(float(value)) if value < 0:
            return fill("a - b", a=a, b=-value)
    return fill("a + b", a=a, b=b)
