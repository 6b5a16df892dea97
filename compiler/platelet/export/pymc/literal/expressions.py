"""An expression of the model, for all the passes of a grid at once."""

from __future__ import annotations

import ast
import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from platelet.circuit.graph import NONNEGATIVE
from platelet.circuit.values import ids_of
from platelet.diagnostics import ModelError, error
from platelet.export.pymc import functions, helpers, laws
from platelet.export.pymc.code import (
    EVERY,
    Code,
    combined,
    flattened,
    gathered,
    names_in,
    number,
    numeric,
    widened,
)
from platelet.export.pymc.literal import subscripts
from platelet.export.pymc.literal.grid import Grid
from platelet.export.pymc.literal.reads import cells_read, is_fixed
from platelet.language import tree as t
from platelet.library import FUNCTIONS, OPERATORS, pymc_forms
from platelet.library.distribution import Unsupported
from platelet.library.functions import SHAPE_FUNCTIONS
from platelet.network.bound import Frame
from platelet.network.tracing import Ragged, Tracer, each_shape, extents


class Readable(Protocol):
    """The model's variables, as an expression finds them in the script."""

    tracer: Tracer
    inner: dict[str, tuple[str, Code]]

    def tensor(self, name: str) -> Code: ...

    def constant(self, name: str) -> Code: ...


@dataclass
class Expressions:
    """Raises `Ragged` where the passes differ in shape in a way that padding cannot mend."""

    arrays: Readable
    grid: Grid
    # Inside a sum or the like: the lengths of its ranges, and their code, once one has varied.
    _padding: list[tuple[np.ndarray, Code]] | None = field(default=None, init=False)

    def value(self, expression: t.Expression) -> Code:
        match expression:
            case t.Number(value):
                return replace(number(value), lead=self.grid.unvarying)
            case t.Name(name) if name in self.grid.frame.counters:
                return self.grid.counter(name)
            case t.Name() | t.Index():
                return self._read(expression)
            case t.Binary(":", _, _):
                return self._range(expression)
            case t.Binary(operator, left, right):
                return self._call(OPERATORS[operator, 2].name, expression, (left, right))
            case t.Unary(operator, operand):
                return self._call(operator, expression, (operand,))
            case t.Call(function, arguments):
                return self._call(FUNCTIONS[function].name, expression, arguments)

    def inside(self, expression: t.Expression, wrapper: str) -> Code | None:
        """What the expression is the `wrapper` of, here or where its variable is defined."""
        if (found := self.unwrapped(expression)) and found[0] == wrapper:
            return self.value(found[1])
        if isinstance(expression, t.Reference) and expression.name not in self.grid.frame.counters:
            kind, inner = self.arrays.inner.get(expression.name, (None, None))
            return self._read(expression, inner) if kind == wrapper else None
        return None

    def unwrapped(self, expression: t.Expression) -> tuple[str, t.Expression] | None:
        """An inverse logit, an inverse matrix or a precision, with what it was made from."""
        match expression:
            case t.Call("ilogit" | "inverse" as wrapper, (inner,)):
                return wrapper, inner
            case t.Binary("/", t.Number(1), t.Binary("*", root, other)) if root == other:
                pass
            case t.Binary("/", t.Number(1), t.Binary("^", root, t.Number(2))):
                pass
            case t.Binary("/", t.Number(1), t.Call("pow", (root, t.Number(2)))):
                pass
            case t.Binary("^", root, power) | t.Call("pow", (root, power)) if _is_minus_two(power):
                pass
            case _:
                return None
        if not isinstance(root, t.Reference):
            return None
        tracer = self.arrays.tracer
        for _, value in each_shape(self.grid.frame, partial(tracer.value, root)):
            ids = ids_of(tracer.circuit, value)
            if not (tracer.circuit.facts[ids] & NONNEGATIVE).all():
                return None
        return "precision", root

    def numbers(self, expression: t.Expression) -> np.ndarray:
        """As (passes or 1, *own). Ranges inside it may vary in length, so long as it does not."""
        frame = Frame(np.arange(len(self.grid.frame)), self.grid.frame.counters)
        parts = list(each_shape(frame, partial(self.arrays.tracer.fixed, expression)))
        if len(parts) == 1:
            return parts[0][1]
        shapes = list(dict.fromkeys(values.shape[1:] for _, values in parts))
        found = np.empty((len(frame), *shapes[0]) if len(shapes) == 1 else len(frame))
        for part, values in parts:
            found[part.passes] = values if len(shapes) == 1 else shapes.index(values.shape[1:])
        if len(shapes) > 1:
            raise Ragged(found)
        return found

    def _folded(self, expression: t.Expression) -> Code:
        return self.grid.constant(self.numbers(expression), "values")

    def _read(self, reference: t.Reference, base: Code | None = None) -> Code:
        tracer, grid = self.arrays.tracer, self.grid
        variable = tracer.variables[reference.name]
        groups = [cells for _, cells in cells_read(tracer, reference, grid.frame)]
        fixed = base is None and all(is_fixed(variable, cells) for cells in groups)
        shape = extents(reference, variable)
        written = getattr(reference, "subscripts", (None,) * len(shape))
        kept = [(s, n) for s, n in zip(written, shape, strict=True) if n > 1]
        codes = [None if s is None else numeric(self.value(s)) for s, _ in kept]
        certain = len(groups) == 1 and all(code is None or code.known for code in codes)
        if fixed and certain and groups[0].size == 1 and not is_fixed(variable):
            return grid.constant(variable.values[groups[0]], "values")
        base = base or (self.arrays.constant if fixed else self.arrays.tensor)(reference.name)
        if certain and (box := subscripts.sliced(grid, base, groups[0])):
            return box
        index: list[Code | slice] = []
        for (s, extent), code in reversed(list(zip(kept, codes, strict=True))):
            trailing = all(isinstance(part, slice) for part in index)
            index.insert(0, self._subscript(s, code, extent, trailing))
        vectors = [part for part in index if isinstance(part, slice) or part.own]
        if self._padding and len(vectors) > 1 and any(c and c.padded for c in codes):
            raise Ragged(self._padding[0][0])
        if not any(isinstance(part, Code) for part in index):  # a subscript on an extent of one
            return replace(base, lead=grid.unvarying)
        return gathered(base, index)

    def _subscript(
        self, written: t.Expression | None, code: Code | None, extent: int, may_slice: bool
    ) -> Code | slice:
        if written is None or code is None:
            every = np.arange(1, extent + 1)[None]
            return EVERY if may_slice else self.grid.constant(every, "places")
        code = flattened(code) if code.own else code
        if code.known and not code.padded:
            places = np.rint(self.numbers(written))
            places = places.reshape(len(places), *code.own, order="F")
            steady = may_slice and code.own and (places == places[0]).all()
            if steady and (part := subscripts.as_slice(places[0] - 1, extent)):
                return part
            if code.kind != "int":
                return self.grid.constant(places, "places")
        return code

    def _range(self, expression: t.Binary) -> Code:
        first, final = (np.rint(self.numbers(end)) for end in (expression.left, expression.right))
        length = (final - first + 1).astype(int)
        most, ragged = int(length.max()), (length != length[0]).any()
        if ragged and (self._padding is None or any((n != length).any() for n, _ in self._padding)):
            raise Ragged(length)
        if not ragged and (most == 1 or (first == first[0]).all()):
            return self._folded(expression)
        start = self._whole(expression.left, first)
        steps = self.grid.constant(np.arange(most)[None], "steps")
        places = functions.elementwise("+", [start, steps])
        if not ragged or self._padding is None:
            return places
        last = self._whole(expression.right, final)
        present = functions.elementwise("<=", [places, last])
        self._padding.append((length, present))
        clipped = combined("xp.minimum(a, b)", (most,), "int", a=places, b=widened(last, 1))
        return replace(clipped, padded=True)

    def _whole(self, expression: t.Expression, values: np.ndarray) -> Code:
        code = numeric(self.value(expression))
        return code if code.kind == "int" and code.known else self.grid.constant(values, "ends")

    def _call(self, name: str, whole: t.Expression, arguments: tuple[t.Expression, ...]) -> Code:
        if name in SHAPE_FUNCTIONS:
            return self._folded(whole)
        try:
            if name in ("mean", "inprod", *functions.REDUCTIONS):
                code = self._reduction(name, arguments)
            else:
                code = self._applied(name, arguments)
        except _OnlyNumbers:
            return self._folded(whole)
        except Unsupported as reason:
            raise ModelError(error("unsupported", str(reason), whole.span)) from None
        if not code.known or code.padded:
            return code
        # NumPy does not follow JAGS where infinities are involved, and lacks some functions.
        plain = (self.grid.sequences and code.tensor) or not _needs_pytensor(code.node)
        if plain and (code.shape or code.tensor or code.kind != "bool"):
            parts = (whole, *arguments) if name not in functions.ON_ARRAYS else (whole,)
            if all(np.isfinite(self.numbers(part)).all() for part in parts):
                return code
        return self._folded(whole)

    def _applied(self, name: str, arguments: tuple[t.Expression, ...]) -> Code:
        codes = [self.value(argument) for argument in arguments]
        alike = functions.is_elementwise(name) and all(c.padded or not c.own for c in codes)
        if self._padding and any(code.padded for code in codes) and not alike:
            raise Ragged(self._padding[0][0])
        if name == "*" and any(map(_may_be_zero_times_infinity, arguments, codes[::-1])):
            (a, b), own = functions.aligned([numeric(code) for code in codes])
            return combined("product_or_zero(a, b)", own, a=a, b=b)
        if functions.is_elementwise(name):
            return functions.elementwise(name, codes)
        if name == "c" and all(code.number is not None for code in codes):
            raise _OnlyNumbers
        if name in functions.ON_ARRAYS:
            return functions.ON_ARRAYS[name](*[numeric(code) for code in codes])
        if all(code.known for code in codes):
            raise _OnlyNumbers
        if name == "rep":
            return self._repeated(codes[0], arguments[1])
        return laws.family_member(self.grid.script, name, [numeric(code) for code in codes])

    def _repeated(self, code: Code, times: t.Expression) -> Code:
        counts = self.numbers(times)
        if (counts != counts[0]).any():
            raise Ragged(counts)
        places = FUNCTIONS["rep"].compute(np.arange(math.prod(code.own))[None], counts[:1])[0]
        index = self.grid.script.array(places.squeeze(), f"{self.grid.name}_places")
        return flattened(code).then("a[..., k]", places.squeeze().shape, k=index)

    def _reduction(self, name: str, arguments: tuple[t.Expression, ...]) -> Code:
        """Ranges of varying length are padded, so that all passes still go together."""
        outer, self._padding = self._padding, []
        try:
            codes, padding = [numeric(self.value(a)) for a in arguments], self._padding
        finally:
            self._padding = outer
        if not any(code.padded for code in codes):
            return functions.ON_ARRAYS[name](*codes)
        lengths, present = padding[0]
        if name == "inprod":
            if not all(code.padded for code in codes):
                raise Ragged(lengths)
            name, codes = "sum", [functions.elementwise("*", codes)]
        absent = functions.REDUCTIONS.get(name, ("", 0.0))[1]
        codes = [
            combined("xp.where(p, a, b)", code.own, "float", {"b": absent}, p=present, a=code)
            if code.padded and absent is not None
            else code
            for code in codes
        ]
        if name != "mean":
            return functions.reduction(name, codes)
        total, count = (functions.reduced("sum", code) for code in (codes[0], present))
        return functions.elementwise("/", [total, count])


class _OnlyNumbers(Exception):
    """The call is of constants, and is best written as its value."""


def _is_minus_two(expression: t.Expression) -> bool:
    match expression:
        case t.Number(-2) | t.Unary("-", t.Number(2)):
            return True
    return False


def _needs_pytensor(node: ast.expr) -> bool:
    return any(name in ("pt", "pm") or name in helpers.sources() for name in names_in([node]))


def _may_be_zero_times_infinity(factor: t.Expression, other: Code) -> bool:
    is_log = isinstance(factor, t.Call) and factor.function == "log"
    return is_log and other.kind != "float" and other.limits[0] <= 0 <= other.limits[1]


def link_call(relation: t.Deterministic) -> t.Expression:
    """The right side, with the inverse of the link on the left."""
    if relation.link is None:
        return relation.value
    return t.Call(pymc_forms.INVERSE_LINKS[relation.link], (relation.value,), span=relation.span)
