"""Functions in the subset that `language` describes, to LLVM's textual form."""

from __future__ import annotations

import ast
import dataclasses
import inspect
import math
import textwrap
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from platelet.circuit.jit.language import (
    CHECKED,
    Foreign,
    call_routine,
    from_bits,
    report_overrun,
    to_bits,
)

_SCALARS = {"float": "double", "int": "i64", "bool": "i1", "None": "void"}
_ELEMENTS = {"Floats": "double", "Ints": "i32", "Bytes": "i8"}
_FLOAT_OPERATORS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_INT_OPERATORS = {
    ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.FloorDiv: "sdiv", ast.Mod: "srem",
    ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor", ast.LShift: "shl", ast.RShift: "ashr",
}  # fmt: skip
_COMPARISONS = {
    ast.Lt: ("olt", "slt"), ast.LtE: ("ole", "sle"), ast.Gt: ("ogt", "sgt"),
    ast.GtE: ("oge", "sge"), ast.Eq: ("oeq", "eq"), ast.NotEq: ("une", "ne"),
}  # fmt: skip
_INTRINSICS = {"sqrt", "floor", "ceil", "trunc", "fabs"}
# Finds a foreign function at its first call and keeps the address, as a dynamic linker would.
_BOUND_LATE = """
@"{name}.address" = internal global ptr null, align 8
declare ptr @"{name}.locate"() nounwind
define internal double @"{name}"({parameters}) nounwind noinline {{
start:
  %kept = load atomic ptr, ptr @"{name}.address" acquire, align 8
  %known = icmp ne ptr %kept, null
  br i1 %known, label %call, label %locate
locate:
  %found = call ptr @"{name}.locate"()
  store atomic ptr %found, ptr @"{name}.address" release, align 8
  %located = icmp ne ptr %found, null
  br i1 %located, label %call, label %fail
call:
  %function = phi ptr [%kept, %start], [%found, %locate]
  %result = call double %function({parameters}) nounwind
  ret double %result
fail:
  ret double 0x7FF8000000000000
}}"""

Function = Callable[..., Any]


class Operand(NamedTuple):
    text: str
    kind: Any  # the name of a scalar or array type, or a dataclass

    @property
    def typed(self) -> str:
        return f"{_llvm(self.kind)} {self.text}"


def _llvm(kind: Any) -> str:
    return "{ptr, ptr, ptr}" if word_count(kind) > 1 else _SCALARS.get(kind, "ptr")


def word_count(kind: Any) -> int:
    return 3 if CHECKED and kind in _ELEMENTS else 1


def symbol(function: Function) -> str:
    return f"{function.__module__}.{function.__name__}"


def signature(function: Function) -> tuple[list[Any], Any]:
    """The kinds of the parameters and of the result."""
    kinds = [_kind(name, function.__globals__) for name in function.__annotations__.values()]
    return kinds[:-1], kinds[-1]


@cache
def field_kinds(record: Any) -> dict[str, Any]:
    scope = vars(inspect.getmodule(record))
    return {field.name: _kind(str(field.type), scope) for field in dataclasses.fields(record)}


def _kind(name: str, scope: dict[str, Any]) -> Any:
    return name if name in _SCALARS or name in _ELEMENTS else scope[name]


def translate(exported: Iterable[Function], linked: Iterable[Function]) -> str:
    """A module that defines `exported` and all they call, except the `linked` functions."""
    module = _Module(set(exported), set(linked))
    for function in exported:
        module.require(function)
    return "\n".join([*module.declarations.values(), *module.definitions.values()])


class _Module:
    def __init__(self, exported: set[Function], linked: set[Function]) -> None:
        self.exported, self.linked = exported, linked
        self.declarations: dict[str, str] = {}
        self.definitions: dict[str, str] = {}

    def declare(self, name: str, parameters: Iterable[Any], result: Any) -> None:
        kinds = ", ".join(map(_llvm, parameters))
        self.declarations[name] = f'declare {_llvm(result)} @"{name}"({kinds}) nounwind'

    def bind_late(self, foreign: Foreign) -> None:
        parameters = ", ".join(f"{_llvm(k)} %a{n}" for n, k in enumerate(foreign.parameters))
        self.definitions[foreign.name] = _BOUND_LATE.format(
            name=foreign.name, parameters=parameters
        )

    def require(self, function: Function) -> None:
        name = symbol(function)
        if function in self.linked:
            self.declare(name, *signature(function))
        elif name not in self.definitions:
            self.definitions[name] = ""  # a recursive call finds it taken
            self.definitions[name] = (_CheckedBody if CHECKED else _Body)(
                self, function
            ).definition()


class _Body:
    """Emits one function. Every local lives in a stack slot that LLVM turns into a register."""

    def __init__(self, module: _Module, function: Function) -> None:
        self.module, self.function = module, function
        self.slots: dict[str, Operand] = {}
        self.lines: list[str] = []
        self.loops: list[tuple[str, str]] = []
        self.count = 0
        self.vectorised = "vectorised" in function.__dict__ and not CHECKED

    def definition(self) -> str:
        function = self.function
        text = function.__dict__.get("source") or textwrap.dedent(inspect.getsource(function))
        node = ast.parse(text).body[0]
        assert isinstance(node, ast.FunctionDef)
        kinds, self.result = signature(function)
        parameters = []
        for argument, kind in zip(node.args.args, kinds, strict=True):
            alone = " noalias" if self.vectorised and kind in _ELEMENTS else ""
            parameters.append(f"{_llvm(kind)}{alone} %{argument.arg}.in")
            self.assign(argument.arg, Operand(f"%{argument.arg}.in", kind))
        self.block(node.body)
        self.lines.append("ret void" if self.result == "None" else "unreachable")
        linkage = "" if function in self.module.exported else "internal "
        traits = f"nounwind {function.__dict__.get('inlining', '')}"
        head = f'define {linkage}{_llvm(self.result)} @"{symbol(function)}"'
        slots = [f"{slot.text} = alloca {_llvm(slot.kind)}" for slot in self.slots.values()]
        return "\n".join([f"{head}({', '.join(parameters)}) {traits} {{", *slots, *self.lines, "}"])

    def fresh(self) -> str:
        self.count += 1
        return f"t{self.count}"

    def emit(self, instruction: str, kind: Any) -> Operand:
        name = f"%{self.fresh()}"
        self.lines.append(f"{name} = {instruction}")
        return Operand(name, kind)

    def jump(self, target: str, then: str | None = None) -> None:
        self.lines += [f"br label %{target}", f"{then or self.fresh()}:"]

    def branch(self, test: Operand, yes: str, no: str) -> None:
        self.lines += [f"br {self.cast(test, 'bool').typed}, label %{yes}, label %{no}", f"{yes}:"]

    def cast(self, value: Operand, kind: Any) -> Operand:
        if value.kind == kind:
            return value
        if kind == "bool" and value.kind == "int":
            return self.emit(f"icmp ne {value.typed}, 0", kind)
        ways = {("int", "float"): "sitofp", ("bool", "float"): "uitofp", ("bool", "int"): "zext"}
        if (value.kind, kind) not in ways:
            raise TypeError(f"{self.function.__name__}: {value.kind} where {kind} is needed")
        return self.emit(f"{ways[value.kind, kind]} {value.typed} to {_llvm(kind)}", kind)

    def unify(self, left: Operand, right: Operand) -> tuple[Operand, Operand]:
        kind = "float" if "float" in (left.kind, right.kind) else "int"
        return self.cast(left, kind), self.cast(right, kind)

    def assign(self, name: str, value: Operand) -> None:
        slot = self.slots.setdefault(name, Operand(f"%{name}.slot", value.kind))
        self.lines.append(f"store {self.cast(value, slot.kind).typed}, ptr {slot.text}")

    def store(self, target: ast.expr, value: Operand) -> None:
        if isinstance(target, ast.Name):
            self.assign(target.id, value)
            return
        assert isinstance(target, ast.Subscript)
        place = self.element(target)
        element = _ELEMENTS[place.kind]
        value = self.cast(value, "float" if element == "double" else "int")
        if element in ("i32", "i8"):
            value = self.emit(f"trunc {value.typed} to {element}", "int")
        self.lines.append(f"store {element} {value.text}, ptr {place.text}")

    def element(self, subscript: ast.Subscript) -> Operand:
        """A plain pointer that is about to be read or written."""
        return self.address(subscript.value, subscript.slice)

    def pointer(self, array: Operand) -> Operand:
        return array

    def address(self, array: ast.expr, index: ast.expr) -> Operand:
        base, offset = self.value(array), self.cast(self.value(index), "int")
        step = f"getelementptr inbounds {_ELEMENTS[base.kind]}, {base.typed}, {offset.typed}"
        return self.emit(step, base.kind)

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.Expr(call):
                self.value(call)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, operand in zip(targets, [self.value(v) for v in values], strict=True):
                    self.store(target, operand)
            case ast.Assign([target], value):
                self.store(target, self.value(value))
            case ast.AugAssign(target, operator, value):
                self.store(target, self.value(ast.BinOp(target, operator, value)))
            case ast.Return(value):
                result = self.cast(self.value(value), self.result).typed if value else "void"
                self.lines += [f"ret {result}", f"{self.fresh()}:"]
            case ast.If(test, body, otherwise):
                yes, no, after = self.fresh(), self.fresh(), self.fresh()
                self.branch(self.value(test), yes, no)
                self.block(body)
                self.jump(after, no)
                self.block(otherwise)
                self.jump(after, after)
            case ast.While(test, body):
                self.loop(lambda: self.value(test), body, lambda: None)
            case ast.For(ast.Name(counter), ast.Call(ast.Name("range"), arguments), body):
                self.counted_loop(counter, arguments, body)
            case ast.Break():
                self.jump(self.loops[-1][1])
            case ast.Continue():
                self.jump(self.loops[-1][0])
            case _:
                raise TypeError(f"{self.function.__name__}: cannot compile {ast.unparse(node)}")

    def loop(
        self, test: Callable[[], Operand], body: list[ast.stmt], step: Callable[[], None]
    ) -> None:
        head, inside, again, after = (self.fresh() for _ in range(4))
        self.jump(head, head)
        self.branch(test(), inside, after)
        self.loops.append((again, after))
        self.block(body)
        self.loops.pop()
        self.jump(again, again)
        step()
        self.jump(head, after)

    def counted_loop(self, counter: str, arguments: list[ast.expr], body: list[ast.stmt]) -> None:
        ends = [self.cast(self.value(argument), "int") for argument in arguments[:2]]
        step = ast.literal_eval(arguments[2]) if len(arguments) == 3 else 1
        self.assign(counter, ends[0] if len(ends) == 2 else Operand("0", "int"))
        name, order = ast.Name(counter), "slt" if step > 0 else "sgt"
        self.loop(
            lambda: self.emit(f"icmp {order} {self.value(name).typed}, {ends[-1].text}", "bool"),
            body,
            lambda: self.assign(
                counter, self.emit(f"add nsw {self.value(name).typed}, {step}", "int")
            ),
        )

    def outside(self, node: ast.expr) -> Any:
        """The Python object that a global name, or an attribute of one, stands for."""
        if isinstance(node, ast.Attribute):
            return getattr(self.outside(node.value), node.attr)
        assert isinstance(node, ast.Name)
        builtins = {f.__name__: f for f in (int, float, abs, min, max)}
        return builtins.get(node.id) or self.function.__globals__[node.id]

    def value(self, node: ast.expr) -> Operand:
        match node:
            case ast.Constant(constant):
                return _constant(constant)
            case ast.Name(name) if name in self.slots:
                slot = self.slots[name]
                return self.emit(f"load {_llvm(slot.kind)}, ptr {slot.text}", slot.kind)
            case ast.Attribute(ast.Name(name)) if name not in self.slots:
                return _constant(self.outside(node))
            case ast.Name():
                return _constant(self.outside(node))
            case ast.Attribute(owner, name):
                record = self.value(owner)
                kinds = field_kinds(record.kind)
                before = sum(map(word_count, [*kinds.values()][: [*kinds].index(name)]))
                place = self.emit(f"getelementptr i64, {record.typed}, i64 {before}", None)
                return self.emit(f"load {_llvm(kinds[name])}, ptr {place.text}", kinds[name])
            case ast.Subscript(array, ast.Slice(ast.expr() as lower, None, None)):
                return self.address(array, lower)
            case ast.Subscript():
                return self.load(self.element(node))
            case ast.BinOp(left, operator, right):
                return self.arithmetic(type(operator), self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return self.arithmetic(ast.Mult, _constant(-1), self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return self.emit(
                    f"xor {self.cast(self.value(operand), 'bool').typed}, true", "bool"
                )
            case ast.Compare(left, [operator], [right]):
                return self.compare(type(operator), self.value(left), self.value(right))
            case ast.BoolOp(operator, operands):
                word = "and" if isinstance(operator, ast.And) else "or"
                result, *rest = (self.cast(self.value(operand), "bool") for operand in operands)
                for other in rest:
                    result = self.emit(f"{word} {result.typed}, {other.text}", "bool")
                return result
            case ast.IfExp(test, yes, no):
                return self.choose(self.value(test), self.value(yes), self.value(no))
            case ast.Call(callee, arguments):
                return self.call(self.outside(callee), [self.value(a) for a in arguments])
        raise TypeError(f"{self.function.__name__}: cannot compile {ast.unparse(node)}")

    def load(self, place: Operand) -> Operand:
        element = _ELEMENTS[place.kind]
        value = self.emit(
            f"load {element}, ptr {place.text}", "float" if element == "double" else "int"
        )
        if element in ("i32", "i8"):
            widen = "sext" if element == "i32" else "zext"
            return self.emit(f"{widen} {element} {value.text} to i64", "int")
        return value

    def arithmetic(self, operator: Any, left: Operand, right: Operand) -> Operand:
        left, right = self.unify(self.cast(left, "float") if operator is ast.Div else left, right)
        if left.kind == "int":
            return self.emit(f"{_INT_OPERATORS[operator]} {left.typed}, {right.text}", "int")
        flags = "contract reassoc nsz" if self.vectorised else "contract"
        return self.emit(
            f"{_FLOAT_OPERATORS[operator]} {flags} {left.typed}, {right.text}", "float"
        )

    def compare(self, operator: Any, left: Operand, right: Operand) -> Operand:
        left, right = self.unify(left, right)
        real, whole = _COMPARISONS[operator]
        test = f"fcmp {real}" if left.kind == "float" else f"icmp {whole}"
        return self.emit(f"{test} {left.typed}, {right.text}", "bool")

    def choose(self, test: Operand, yes: Operand, no: Operand) -> Operand:
        if yes.kind != no.kind:
            yes, no = self.unify(yes, no)
        return self.emit(
            f"select {self.cast(test, 'bool').typed}, {yes.typed}, {no.typed}", yes.kind
        )

    def call(self, callee: Any, arguments: list[Operand]) -> Operand:
        first = arguments[0]
        if callee is float:
            return self.cast(first, "float")
        if callee is int and first.kind != "float":
            return self.cast(first, "int")
        if callee in (min, max):
            return self.choose(
                self.compare(ast.Lt if callee is min else ast.Gt, *arguments[::-1]),
                *arguments[::-1],
            )
        if callee in (to_bits, from_bits):
            kind = "int" if callee is to_bits else "float"
            return self.emit(f"bitcast {first.typed} to {_llvm(kind)}", kind)
        if callee is call_routine:
            routine = self.emit(f"inttoptr {first.typed} to ptr", None)
            pointers = ", ".join(f"ptr {self.pointer(array).text}" for array in arguments[1:])
            self.lines.append(f"call void {routine.text}({pointers})")
            return Operand("", "None")
        if inspect.isfunction(callee):
            self.module.require(callee)
            name, (parameters, result) = symbol(callee), signature(callee)
        else:
            name, parameters, result = _external(callee, len(arguments))
            arguments += [_constant(0)] * (len(parameters) - len(arguments))
            if isinstance(callee, Foreign):
                self.module.bind_late(callee)
            else:
                self.module.declare(name, parameters, result)
        passed = ", ".join(
            self.cast(a, k).typed for a, k in zip(arguments, parameters, strict=True)
        )
        instruction = f'call {_llvm(result)} @"{name}"({passed})'
        if result == "None":
            self.lines.append(instruction)
            return Operand("", result)
        return self.emit(instruction, result)


class _CheckedBody(_Body):
    """A subscript outside its array is reported, and reads or writes a spare word in its place."""

    def pointer(self, array: Operand, part: int = 0) -> Operand:
        return self.emit(f"extractvalue {array.typed}, {part}", array.kind)

    def address(self, array: ast.expr, index: ast.expr) -> Operand:
        base, offset = self.value(array), self.cast(self.value(index), "int")
        step = (
            f"getelementptr {_ELEMENTS[base.kind]}, ptr {self.pointer(base).text}, {offset.typed}"
        )
        return self.emit(
            f"insertvalue {base.typed}, ptr {self.emit(step, None).text}, 0", base.kind
        )

    def element(self, subscript: ast.Subscript) -> Operand:
        array = self.address(subscript.value, subscript.slice)
        place, begin, end = (self.pointer(array, part).text for part in range(3))
        early = self.emit(f"icmp ult ptr {place}, {begin}", "bool")
        late = self.emit(f"icmp uge ptr {place}, {end}", "bool")
        outside = self.emit(f"or {early.typed}, {late.text}", "bool")
        words = f"{self.function.__name__}: {ast.unparse(subscript)}"
        label = f'@"{symbol(self.function)}.{self.fresh()}"'
        self.module.declarations[label] = (
            f'{label} = private constant [{len(words) + 1} x i8] c"{words}\\00"'
        )
        self.module.declarations["spare"] = "@spare = internal global i64 0"
        report, after = self.fresh(), self.fresh()
        self.branch(outside, report, after)
        self.call(report_overrun, [self.emit(f"ptrtoint ptr {label} to i64", "int")])
        self.jump(after, after)
        return self.emit(f"select {outside.typed}, ptr @spare, ptr {place}", array.kind)


def _external(callee: Any, arity: int) -> tuple[str, list[Any], Any]:
    if isinstance(callee, Foreign):
        return callee.name, list(callee.parameters), "float"
    if callee is int:
        return "llvm.fptosi.sat.i64.f64", ["float"], "int"
    name = "fabs" if callee is abs else callee.__name__
    assert hasattr(math, name), f"cannot compile a call of {name}"
    return f"llvm.{name}.f64" if name in _INTRINSICS else name, ["float"] * arity, "float"


def _constant(value: Any) -> Operand:
    if isinstance(value, bool):
        return Operand(str(value).lower(), "bool")
    if isinstance(value, int):
        return Operand(str(int(value)), "int")
    return Operand(f"0x{to_bits(value) % 2**64:016X}", "float")
