"""The data as keyword arguments of build_model, and which of them can be pm.Data."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from platelet.export.pymc.code import ANY_COUNT, Code, call, fill, is_whole, node_of
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.statements import Outline, Role, Statement, arrangement
from platelet.export.pymc.writing.arrays import covers
from platelet.export.pymc.writing.expressions import Expressions
from platelet.export.pymc.writing.scope import Scope
from platelet.language import tree as t

_UNSET = ast.Constant(None)


def take_arguments(scope: Scope) -> dict[str, ast.expr | None]:
    """Write the lines that check them. Returns the default of each, by its identifier."""
    outline, script = scope.outline, scope.script
    whole, inferred = _whole_numbers(outline), _inferred_sizes(outline)
    scalars = [name for name in _in_order(outline) if not outline.shapes[name]]
    arrays = [name for name in _in_order(outline) if outline.shapes[name]]
    defaults = {
        script.identifiers[n]: _UNSET if n in inferred else _default(scope, n)
        for n in (*arrays, *scalars)
    }
    for name in scalars:
        own = ast.Name(script.identifiers[name])
        node: ast.expr = call("as_whole" if name in whole else "float", own)
        if name in inferred:
            array, axis = inferred[name]
            form = "np.shape(a)[k]" if axis else "len(a)"
            size = fill(form, a=ast.Name(script.identifiers[array]), k=axis)
            node = ast.IfExp(fill("a is None", a=own), size, own)
        script.write(node, own.id, tensor=False)
        _register(scope, name, name in whole or name in inferred)
    # An array whose own size the model asks for comes first, as the others may follow it.
    for name in sorted(
        arrays,
        key=lambda n: not any(map(internal.extent_of, outline.shapes[n])) or _follows(outline, n),
    ):
        _take_array(scope, name, name in whole)
    return defaults


def _follows(outline: Outline, name: str) -> bool:
    measured = [internal.extent_of(part) for part in t.walk(*outline.shapes[name])]
    return any(own and own[0] != name for own in measured)


def _take_array(scope: Scope, name: str, whole: bool) -> None:
    outline, script = scope.outline, scope.script
    own, extents = script.identifiers[name], outline.shapes[name]
    free = [extent == internal.extent(name, k) for k, extent in enumerate(extents)]
    sizes = [
        None if is_free else Expressions(scope).size(e)
        for e, is_free in zip(extents, free, strict=True)
    ]
    cut = True if not outline.facts and not all(free) else None
    node = call("as_data", name, ast.Name(own), *sizes, cut=cut)
    if whole:
        node = call("as_whole", node, least=1 if _is_a_subscript(outline, name) else None)
    script.write(node, own, tensor=False)
    _register(scope, name, whole)
    scope.measures[name] = script.identifier(f"{own}_shape" if extents[1:] else f"n_{own}")
    measure = fill("a.shape" if extents[1:] else "len(a)", a=ast.Name(own))
    script.write(measure, scope.measures[name], tensor=False, optional=True)


def _register(scope: Scope, name: str, whole: bool) -> None:
    code = Code(ast.Name(scope.script.identifiers[name]))
    code = replace(code, kind="int", limits=ANY_COUNT) if whole else code
    (scope.arrays if name in scope.outline.constants else scope.given)[name] = code


def _in_order(outline: Outline) -> list[str]:
    """The outcomes, and then the rest as the model comes to them."""
    names = [s.name for s in outline.statements if s.role == Role.OBSERVED]
    for s in outline.statements:
        names += [r.name for r in t.references(*s.layout(), s.target, *s.right_side())]
    return [name for name in dict.fromkeys([*names, *sorted(outline.data)]) if name in outline.data]


def _default(scope: Scope, name: str) -> ast.expr | None:
    outline, own = scope.outline, scope.script.identifiers[name]
    if name in (bounds := dict(outline.count_bounds.values())):
        scope.script.define(own, np.array(bounds[name]))
        return ast.Name(own)
    if not outline.facts:
        return None
    variable, rank = outline.facts.variables[name], len(outline.shapes[name])
    values = np.where(variable.given, variable.values, np.nan)
    if not rank:
        return node_of(int(values[0]) if is_whole(values) else values[0])
    scope.script.define(own, values.reshape(variable.shape if variable.size > 1 else (1,) * rank))
    return ast.Name(own)


def _inferred_sizes(outline: Outline) -> dict[str, tuple[str, int]]:
    """The scalars that are the length of an array, with that array and its axis."""
    found: dict[str, tuple[str, int]] = {}
    for name in _in_order(outline):
        for axis, extent in enumerate(outline.shapes[name]):
            if isinstance(extent, t.Name) and extent.name in outline.data:
                found.setdefault(extent.name, (name, axis))
    return found


def _whole_numbers(outline: Outline) -> set[str]:
    """The data that serve as subscripts, sizes or counts."""

    def terms(expression: t.Expression) -> Iterator[str]:
        if isinstance(expression, t.Reference):
            yield expression.name
        elif a.operation(expression) in ("+", "-", "*", ":", "max", "min", "c"):
            yield from (name for operand in t.operands(expression) for name in terms(operand))

    used: list[t.Expression] = [extent for shape in outline.shapes.values() for extent in shape]
    for s in outline.statements:
        used += [loop.over for loop in s.all_loops]
        for part in t.walk(s.target, *s.right_side(), *s.layout()):
            used += t.operands(part) if isinstance(part, t.Index) or a.ends(part) else ()
        if s.role in (Role.FREE, Role.OBSERVED) and not s.row.variadic:
            used += [
                x for x, d in zip(s.arguments, s.row.parameters.values(), strict=True) if d.whole
            ]
            used += [s.target] * bool(outline.facts and s.role == Role.OBSERVED and s.row.discrete)
    names = {name for expression in used for name in terms(expression)} & outline.data
    names -= {
        s.name
        for s in outline.statements
        if s.defines or s.where or (s.role == Role.OBSERVED and not outline.facts)
    }
    variables = outline.facts.variables if outline.facts else {}
    return {
        n for n in names if n not in variables or is_whole(variables[n].values[variables[n].given])
    }


def _is_a_subscript(outline: Outline, name: str) -> bool:
    """Whether every element of it serves as a subscript, just as it is."""
    if any(map(internal.extent_of, outline.shapes[name])):
        return False
    for s in outline.statements:
        if not s.where and all(len(axis) == 1 for axis in arrangement(s)):
            inner = (x for r in t.references(s.target, *s.right_side()) for x in a.subscripts_of(r))
            if any(
                isinstance(x, t.Index)
                and x.name == name
                and {*x.subscripts} <= {*map(a.name, s.counters)}
                for x in inner
            ):
                variable = outline.facts.variables[name] if outline.facts else None
                return variable is None or not (variable.values < 1).any()
    return False


def swappable(scope: Scope) -> list[str]:
    """The constants that pm.set_data may replace: no size, place or other constant follows them."""
    outline = scope.outline
    read: list[str] = []
    fixed = {r.name for shape in outline.shapes.values() for r in t.references(*shape)}
    fixed |= {r.name for fill_ in outline.fills.values() for r in t.references(fill_)}
    for s in outline.statements:
        names = [reference.name for reference, _ in s.reads()]
        fixed |= {r.name for r in t.references(*_in_numpy(s))}
        if s.name in outline.constants and s.defines:
            # A mean of x stays what it was when x is replaced, as a prediction needs.
            summary = not s.loops and not scope.shapes[s.name]
            fixed |= {name for name in names if not (summary and scope.shapes[name])}
            fixed |= {s.name} if summary or s.auxiliary or s.name in outline.data else set()
            continue
        if s.where or any(len(axis) > 1 for axis in arrangement(s)):
            fixed |= {*names, s.name}
        read += names
    outcomes = [s for s in outline.statements if s.role == Role.OBSERVED]
    for s in outcomes:
        alone = sum(other.name == s.name for other in outcomes) == 1 and s.name not in read
        plain = (
            outline.facts and not s.group and not s.row.function and covers(scope, s) == "in order"
        )
        fixed |= set() if alone and plain else {s.name}
    names = [
        n for n in dict.fromkeys([*read, *(s.name for s in outcomes)]) if n in outline.constants
    ]
    variables = outline.facts.variables if outline.facts else {}
    return [
        n
        for n in names
        if n not in fixed and (n not in variables or np.isfinite(variables[n].values).all())
    ]


def _in_numpy(statement: Statement) -> Iterator[t.Expression]:
    """The expressions that the script works out while it builds the model."""
    yield from statement.layout()
    yield from (end for end in (*statement.limits, *(statement.interval or ())) if end)
    for part in t.walk(*statement.right_side()):
        if a.ends(part) or a.operation(part) in ("rep", internal.MASS, internal.LOG_MASS):
            yield from t.operands(part)[: 1 if a.operation(part)[0] == "@" else None]
    if statement.role == Role.FREE:
        own = t.right_side(statement.relation)
        spaces = callable(statement.row.support) or statement.row.space in ("simplex", "zero-sum")
        yield from own if spaces and not statement.row.discrete else own[len(statement.arguments) :]
