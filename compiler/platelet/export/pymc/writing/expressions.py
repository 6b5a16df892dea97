"""An expression of the model, for all the iterations of a frame at once."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from platelet.diagnostics import ModelError, error
from platelet.export.pymc import distributions, functions
from platelet.export.pymc.code import (
    ANY_COUNT,
    Code,
    Size,
    call,
    combined,
    fill,
    fitted,
    flattened,
    number,
    numeric,
    ranked,
    shifted,
    spread,
    widened,
)
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.definitions import may_be_infinite, may_be_zero, scale_of
from platelet.export.pymc.outline.ragged import padded_range
from platelet.export.pymc.outline.shapes import Shapes
from platelet.export.pymc.outline.statements import Statement
from platelet.export.pymc.writing.frames import COUNTER_LIMITS, Frame
from platelet.export.pymc.writing.places import locate
from platelet.export.pymc.writing.scope import Scope
from platelet.language import tree as t
from platelet.library import OPERATORS
from platelet.library.distribution import Unsupported

_SHORT = 6  # digits of a number that is written in place of its formula


@dataclass
class Expressions:
    scope: Scope
    frame: Frame = Frame()  # noqa: RUF009
    statement: Statement | None = None
    fixed: bool = False  # the result must be NumPy's, as for a size
    padded_to: int | None = None  # the length of the longest, inside a sum over varying ranges

    @property
    def shapes(self) -> Shapes:
        return self.scope.shapes

    def value(self, expression: t.Expression) -> Code:
        known = a.constant(expression)
        if known is not None and (isinstance(expression, t.Number) or _is_short(known)):
            return replace(
                number(known if isinstance(expression, t.Number) else float(f"{known:.{_SHORT}g}")),
                lead=self.frame.unvarying,
            )
        match expression:
            case t.Name(name) if name in self.frame.counters:
                return self.frame.counter(name)
            case t.Name() | t.Index():
                return self._read(expression)
            case t.Binary(":", first, last):
                return self._range(first, last)
        try:
            code = self._call(expression)
        except Unsupported as reason:
            span = None if expression.span is a.NOWHERE else expression.span
            raise ModelError(error("unsupported", str(reason), span)) from None
        stepping = any(counter.tensor for counter in self.frame.scalars.values())
        if self.fixed and code.tensor and not stepping:
            return replace(code.then("evaluated(a)"), tensor=False)
        return code

    def number(self, expression: t.Expression) -> Code:
        """A scalar in each iteration."""
        return fitted(numeric(self.value(expression)), ())

    def scalar(self, expression: t.Expression) -> Code:
        """A whole number that is the same in all iterations."""
        own = Expressions(self.scope, Frame(scalars=self.frame.scalars), fixed=True)
        return whole(own.number(a.simplified(expression)))

    def size(self, length: t.Expression) -> int:
        code = self.scalar(self.shapes.resolved(length))
        # In a shape, 1 is kept for an axis along which nothing varies.
        return int(code.number) if code.number is not None and code.number > 1 else Size(code.node)

    def place(self, expression: t.Expression, frame: Frame) -> Code:
        code = numeric(replace(self, frame=frame).value(expression))
        return whole(code) if code.known else code

    def inside(self, expression: t.Expression, wrapper: str) -> Code | None:
        """What the expression is the `wrapper` of, here or where its variable is defined."""
        if wrapper == "precision":
            loops = self.statement.all_loops if self.statement else ()
            scale = scale_of(self.scope.outline, expression, loops)
            return self.number(scale) if scale else None
        if a.operation(expression) == wrapper:
            return self.value(t.operands(expression)[0])
        if not isinstance(expression, t.Reference) or expression.name in self.frame.counters:
            return None
        if (wrapper, expression, self.frame.key) in self.scope.parts:
            return self.scope.parts[wrapper, expression, self.frame.key]
        base = self.scope.inner.get((wrapper, expression.name))
        return base and locate(self, expression).read(base)

    def _read(self, reference: t.Reference) -> Code:
        scope, statement = self.scope, self.statement
        if not self.fixed and (None, reference, self.frame.key) in scope.parts:
            return scope.parts[None, reference, self.frame.key]
        base = scope.arrays.get(reference.name)
        if self.fixed or statement is None or statement.has_data_at(reference) or not base:
            base = scope.given.get(reference.name, base)
        if base is None:
            raise Unsupported(f"{reference.name} is read before any of it is defined")
        return locate(self, reference).read(base)

    def _range(self, first: t.Expression, last: t.Expression) -> Code:
        length = a.length_of(first, last)
        if length == a.number(1):
            return self.number(first)
        varying = bool(self.frame.axes_in(length))
        if varying and self.padded_to is None:
            raise Unsupported("a range differs in length from one iteration to the next")
        size = self.padded_to if varying and self.padded_to else self.size(length)
        if not self.frame.axes_in(a.span(first, last)):
            ends = {"a": self.scalar(first), "b": self.scalar(a.plus(last, 1))}
            form = "xp.arange(b)" if ends["a"].number == 0 else "xp.arange(a, b)"
            code = combined(form, (size,), "int", **ends)
            return replace(code, lead=self.frame.unvarying, limits=COUNTER_LIMITS)
        steps = Code(call("np.arange", size), own=(size,), kind="int", limits=COUNTER_LIMITS)
        start, end = (whole(replace(self, fixed=True).number(part)) for part in (first, last))
        places = functions.elementwise("+", [start, steps])
        if not varying:
            return places
        clipped = combined("xp.minimum(a, b)", (size,), "int", a=places, b=widened(end, 1))
        return replace(clipped, padded=True)

    def padded(self, vector: t.Expression, filling: float | None = 0.0) -> tuple[Code, Code | None]:
        """A vector that may vary in length, with the mask of the elements that are present."""
        if not (own := padded_range(vector, self.frame.varying)):
            return numeric(replace(self, padded_to=None).value(vector)), None
        length = whole(replace(self, fixed=True).number(a.length_of(*t.operands(own))))
        if length.tensor:
            raise Unsupported("a range differs in length from one step to the next")
        most = Size(fill("a.max()", a=length))
        steps = Code(call("np.arange", most), own=(most,), kind="int")
        present = functions.elementwise("<", [steps, length])
        code = numeric(replace(self, padded_to=most).value(vector))
        if filling is not None:
            code = combined(
                "xp.where(p, a, b)", code.own, "float", {"b": filling}, p=present, a=code
            )
        return replace(code, padded=False), present

    def _call(self, expression: t.Expression) -> Code:
        name, arguments, outline = (
            a.operation(expression),
            t.operands(expression),
            self.scope.outline,
        )
        if name.startswith("@"):
            return self._internal(expression)
        if not isinstance(expression, t.Call):
            name = OPERATORS[name, len(arguments)].name
        if name in functions.PADDED_REDUCTIONS:
            return self._reduction(name, arguments)
        if name == "*":
            factors = list(a.factors(expression))
            for k, factor in enumerate(factors):
                others = factors[:k] + factors[k + 1 :]
                if may_be_infinite(outline, factor) and any(
                    may_be_zero(outline, x) for x in others
                ):
                    return functions.product_or_zero([self.value(own) for own in factors])
        codes = [self.value(argument) for argument in arguments]
        if functions.is_elementwise(name):
            return functions.elementwise(name, codes)
        codes = [numeric(code) for code in codes]
        if name in functions.ON_ARRAYS:
            return functions.ON_ARRAYS[name](*codes)
        if name == "rep":
            return self._repeated(codes[0], expression)
        if name == "cut":
            if not codes[0].known:
                raise Unsupported("cut() gives no joint distribution, so no PyMC model can hold it")
            return codes[0]
        return distributions.family_member(self.scope.script, name, codes)

    def _repeated(self, code: Code, whole_call: t.Expression) -> Code:
        times = whole(numeric(replace(self, fixed=True).value(t.operands(whole_call)[1])))
        own = (self.size(self.shapes.of(whole_call, self.frame.counters)[0]),)
        if not code.shape:
            return code.then("xp.full(n, a)", own, n=own)
        form = "xp.repeat(a, n, axis=-1)" if times.own else "xp.tile(a, n)"
        return flattened(code).then(form, own, n=times)

    def _reduction(self, name: str, arguments: tuple[t.Expression, ...]) -> Code:
        """Ranges of varying length are padded, so that all iterations still go together."""
        varying = [padded_range(argument, self.frame.varying) for argument in arguments]
        if name == "sum" and len(arguments) == 1 and (total := self._running_sum(arguments[0])):
            return total
        if name == "inprod" and any(varying):
            name, arguments = "sum", (a.binary(arguments[0], "*", arguments[1]),)
        filling = functions.REDUCTIONS.get(name, ("", 0.0))[1]
        codes, masks = zip(*[self.padded(argument, filling) for argument in arguments], strict=True)
        if name == "mean" and masks[0]:
            return functions.elementwise(
                "/", [functions.reduced("sum", x) for x in (codes[0], masks[0])]
            )
        return functions.ON_ARRAYS[name](*codes)

    def _running_sum(self, vector: t.Expression) -> Code | None:
        """`sum(x[1:t])`, in linear time."""
        own = padded_range(vector, self.frame.varying)
        if not own or not isinstance(vector, t.Index) or own not in vector.subscripts:
            return None
        first, last = t.operands(own)
        if first != a.number(1) or len(self.shapes.of(vector, self.frame.counters)) > 1:
            return None
        axis = vector.subscripts.index(own)
        base = numeric(self._read(a.name(vector.name))).then("a.cumsum(axis=k)", k=axis)
        end = a.element(
            vector.name, *vector.subscripts[:axis], last, *vector.subscripts[axis + 1 :]
        )
        return locate(self, end).read(
            replace(base, categories=0, limits=ANY_COUNT if base.kind == "int" else Code.limits)
        )

    def _internal(self, expression: t.Expression) -> Code:
        lead, scope = self.frame.unvarying, self.scope
        if extent := internal.extent_of(expression):
            return Code(scope.extent(*extent), lead, kind="int", limits=COUNTER_LIMITS)
        match expression:
            case t.Call(internal.IS_MISSING, (t.Name() | t.Index() as read,)):
                value = locate(self, read).read(
                    scope.given.get(read.name) or scope.arrays[read.name]
                )
                return combined("np.isnan(a)", (), "bool", a=fitted(value, ()))
            case t.Call(internal.WHOLE_BELOW, (bound,)):
                code = self.number(bound)
                return (
                    shifted(code, -1)
                    if code.kind == "int"
                    else combined("xp.ceil(a) - 1", (), a=code)
                )
            case t.Call(internal.LARGEST | internal.SMALLEST as which, (array,)):
                form = "np.nanmax(a)" if which == internal.LARGEST else "np.nanmin(a)"
                return combined(form, (), a=self.value(array))
            case t.Call(internal.CUT_BELOW | internal.CUT_ABOVE as side, (count, cuts)):
                place = shifted(self.number(count), int(side == internal.CUT_ABOVE))
                points = ranked(self.value(cuts), 1)
                if not points.tensor and not place.tensor:
                    code = combined("known_cut_point(a, k)", (), a=points, k=place)
                    return replace(code, tensor=False)
                code = combined("cut_point(a, k)", (), a=points, k=place)
                return (
                    replace(code.then("evaluated(a)"), tensor=False)
                    if code.known and self.fixed
                    else code
                )
            case t.Call(internal.STACK, (shape, *elements)):
                sizes = tuple(map(self.size, t.operands(shape)))
                return functions.stacked(sizes, [self.number(element) for element in elements])
            case t.Call(internal.CUMSUM, (counter, step)):
                (axis,), code = (
                    self.frame.axes_in(counter),
                    functions.as_float(numeric(self.value(step))),
                )
                lead = tuple(
                    n if k == axis or m != 1 else 1
                    for k, (n, m) in enumerate(
                        zip(self.frame.shape, (*lead, *code.lead)[-len(lead) :], strict=True)
                    )
                )
                code = spread(code, lead)
                return code.then("a.cumsum(axis=k)", k=axis - len(lead) - len(code.own))
            case t.Call(internal.JOINT, ranges):
                values = [ranked(self.value(own), 1) for own in ranges]
                table = len(values), math.prod(own.own[0] for own in values)
                return Code(
                    call("joint_states", *values), lead, table, "int", limits=COUNTER_LIMITS
                )
        raise AssertionError(f"{a.operation(expression)} belongs to a statement of its own")


def whole(code: Code) -> Code:
    """Known numbers as integers."""
    if code.kind == "int":
        return code
    form = 'pt.round(a).astype("int64")' if code.tensor else "as_whole(a)"
    return replace(code.then(form), kind="int", limits=ANY_COUNT)


def _is_short(value: float) -> bool:
    return math.isclose(float(f"{value:.{_SHORT}g}"), value, rel_tol=1e-15)
