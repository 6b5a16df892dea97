"""Follow a Python script without running it, to see what it hands to pyjags.

A value is either exactly what Python would hold at that point or `Unknown`, with the reason. A
function of a package is taken to leave its arguments alone; `changes.py` lists those that do not.
"""

from __future__ import annotations

import ast
import copy
import warnings
from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from platelet.reading.paths import START, resolved
from platelet.reading.python import changes, functions
from platelet.reading.python.state import State, Variable
from platelet.reading.python.values import (
    MODEL_PARAMETERS,
    SAMPLING,
    File,
    Fit,
    Function,
    Imported,
    OnDisk,
    Undecided,
    Unknown,
)

_DEEPEST_CALL = 6
_MOST_STEPS = 2_000_000  # a few seconds; literal data take one step for each number
Keywords = dict[str, Any]


class Interpreter(State):
    def __init__(self, module: ast.Module) -> None:
        super().__init__()
        self.fits: list[Fit] = []
        self.files: dict[str, object] = {}
        self.folder = "."
        self.unsure: Unknown | None = None  # set inside code that may run any number of times
        self.active: list[ast.FunctionDef] = []
        self.entered: set[ast.FunctionDef] = set()
        self.steps = 0
        self.bind("__name__", "__main__")
        self.bind("__file__", f"{START}/script.py")
        for node in ast.walk(module):
            for name in node.names if isinstance(node, ast.Global | ast.Nonlocal) else ():
                self.volatile[name] = Unknown("a function can change it", _line(node))
        self.run(module.body)
        self._enter_uncalled(module)

    def _enter_uncalled(self, module: ast.Module) -> None:
        """Scripts often only define the function that fits, for other code to call."""
        for node in ast.walk(module):
            if isinstance(node, ast.FunctionDef) and node not in self.entered:
                cause = Unknown("it is set outside a function that is never called", node.lineno)
                self.mutate(self.variables, cause)
                self._enter(node, None, {}, node)

    def run(self, statements: Sequence[ast.stmt]) -> object:
        """Gives the value of a `return` that is sure to be reached."""
        for at, node in enumerate(statements):
            if isinstance(node, ast.Return):
                return self.evaluate(node.value)
            self._statement(node)
            if not isinstance(node, ast.FunctionDef | ast.ClassDef) and _may_return(node):
                self._perhaps(statements[at + 1 :], node, "code that may not be reached")
                return Unknown("it depends on where a function returns", node.lineno)
        return None

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, source):
                value = self.evaluate(source)
                for target in targets:
                    self._assign(target, value, node)
                for stored in changes.targets(node):
                    cause = Unknown("it is put where it can be changed unseen", node.lineno)
                    self.mutate(changes.roots(stored), cause)
            case ast.AnnAssign(target, _, ast.expr() as source):
                self._assign(target, self.evaluate(source), node)
            case ast.AugAssign(ast.Name(name), sign, source) if isinstance(
                old := self.find(name), str | int | float
            ):
                new = self._operate(node, type(sign), old, self.evaluate(source))
                self._assign(node.target, new, node)
            case ast.Expr(source):
                self.evaluate(source)
            case ast.Import(aliases):
                for alias in aliases:
                    package = alias.name.partition(".")[0]
                    full = alias.name if alias.asname else package
                    self.bind(alias.asname or package, Imported(full))
            case ast.ImportFrom(module, aliases):
                self._import_from(module or "", aliases, node)
            case ast.FunctionDef(name) if not node.decorator_list:
                self.bind(name, Function(node))
            case ast.FunctionDef(name) | ast.ClassDef(name):
                # Its code can run at any later time, through objects that are not followed.
                for changed in changes.mutated(node) - _local_names(node):
                    self.volatile[changed] = Unknown(f"{name} can change it", node.lineno)
                self.bind(name, Unknown(f"it depends on what {name} gives", node.lineno))
            case ast.With(items) if any("suppress" in ast.dump(item) for item in items):
                self._perhaps([node], node, "code that may stop early")
            case ast.With(items, body):
                for item in items:
                    value = self.evaluate(item.context_expr)
                    if item.optional_vars:
                        self._assign(item.optional_vars, value, item)
                self.run(body)
            case ast.If(test, yes, no) if isinstance(taken := self.evaluate(test), bool | int):
                self.run(yes if taken else no)
            case ast.For() | ast.While():
                self._perhaps([node], node, "a loop")
            case ast.If() | ast.Try() | ast.Match():
                self._perhaps([node], node, "a branch that only Python can choose")
            case _:
                cause = Unknown("it is changed in place, or deleted", node.lineno)
                self._change(node, cause)
                self._sweep_calls(node, cause)

    def _import_from(self, module: str, aliases: list[ast.alias], node: ast.stmt) -> None:
        for alias in aliases:
            if alias.name != "*":
                self.bind(alias.asname or alias.name, Imported(f"{module}.{alias.name}"))
            elif module == "pyjags":
                self.bind("Model", Imported("pyjags.Model"))
            else:  # NumPy's sum and max hide the built-in ones, and any module may hold data
                self.forget_all(Unknown(f"it may come from {module}", node.lineno))
                self.forget(("sum", "min", "max"), Unknown(f"{module} may hide it", node.lineno))

    def _change(self, code: ast.AST, cause: Unknown) -> None:
        self.forget(changes.assigned(code), cause, changes.names_in(code))
        self.mutate(self._with_globals([*changes.mutated(code)]), cause)

    def _perhaps(self, code: Sequence[ast.AST], node: ast.AST, what: str) -> None:
        """Look for fits in code that may run any number of times, and forget all that it sets."""
        cause, before = Unknown(f"it is set in {what}", _line(node)), self.unsure
        self.unsure = before or cause
        for part in code:
            blocks = [
                block
                for inner in (part, *getattr(part, "handlers", ()), *getattr(part, "cases", ()))
                for field in ("body", "orelse", "finalbody")
                if isinstance(block := getattr(inner, field, None), list)
            ]
            imports: dict[str, Variable] = {}
            for block in blocks if part is node else [[part]]:
                if (
                    not isinstance(part, ast.If) and part is node
                ):  # an earlier iteration may have run
                    self._change(part, cause)
                    self._sweep_calls(part, cause)
                kept = dict(self.variables.maps[0])
                self.run([inner for inner in block if isinstance(inner, ast.stmt)])
                # `try: import pyjags`, and a fit made in a branch, are of use to later code.
                imports |= {
                    name: variable
                    for name, variable in self.variables.maps[0].items()
                    if isinstance(variable.value, Imported | Fit)
                }
                if part is node:
                    self.variables.maps[0] = kept
            if part is node:
                self._change(part, cause)
                self._sweep_calls(part, cause)
                self.variables.update(imports)
        self.unsure = before

    def _sweep_calls(self, code: ast.AST, cause: Unknown, depth: int = 0) -> None:
        """Forget what the script's own functions may change, if `code` calls them."""
        names = changes.names_in(code)
        if any(self.find(name) == Imported(name) for name in names & changes.SWEEPING):
            self.forget_all(cause)
        for name in names:
            if isinstance(function := self.find(name), Function):
                changed = changes.mutated(function.definition)
                local = _local_names(function.definition)
                if depth >= _DEEPEST_CALL:
                    self.mutate(self.variables, cause)
                    return
                self.mutate((changed - local) | (names if changed & local else set()), cause)
                self.steps += 1000
                if self.steps < _MOST_STEPS:
                    self._sweep_calls(function.definition, cause, depth + 1)

    def _assign(self, target: ast.expr, value: object, node: ast.AST) -> None:
        read = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n is not target]
        sources = self.named(self._with_globals(read))
        match target:
            case ast.Name(name):
                self.bind(name, value, sources)
            case ast.Tuple(parts) | ast.List(parts):
                fits = isinstance(value, list | tuple) and len(value) == len(parts)
                cause = value if isinstance(value, Unknown) else _unknown("unpacking", target)
                for at, part in enumerate(parts):
                    self._assign(part, value[at] if fits else cause, node)  # type: ignore[index]
            case ast.Subscript(ast.Name(name), ast.Constant(str(key))) if isinstance(
                whole := self.find(name), dict
            ):
                whole[key] = self.unsure or value
                self.share(self.variables[name], sources)
            case _:
                self._change(target, Unknown("a part of it is assigned to", target.lineno))

    def _with_globals(self, names: Sequence[str]) -> set[str]:
        """The names, and those that the script's functions among them read."""
        own = [value for name in names if isinstance(value := self.find(name), Function)]
        return {*names, *(n for function in own for n in changes.names_in(function.definition))}

    def evaluate(self, node: ast.expr | None) -> object:
        self.steps += 1
        if node is None:
            return None
        if self.steps > _MOST_STEPS:
            return Unknown("the script does too much to be followed", node.lineno)
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                return self._imported(self.find(name))
            case ast.List(parts):
                return (
                    [self.evaluate(part) for part in parts] if _plain(parts) else self._skip(node)
                )
            case ast.Tuple(parts) if _plain(parts):
                return tuple(self.evaluate(part) for part in parts)
            case ast.Dict(keys, values):
                return self._dictionary(node, keys, values)
            case ast.Attribute(whole, name):
                for target in changes.targets(node):
                    self.mutate(changes.roots(target), Unknown(f".{name} changes it", node.lineno))
                if isinstance(value := self.evaluate(whole), Imported):
                    return self._imported(Imported(f"{value.name}.{name}"))
                return self._attempt(node, f".{name}", functions.attribute, value, name)
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                return self._operate(node, type(sign), self.evaluate(left), self.evaluate(right))
            case ast.UnaryOp(sign, operand):
                return self._operate(node, type(sign), self.evaluate(operand))
            case ast.Subscript(whole, index):
                return self._operate(node, ast.Subscript, *map(self.evaluate, (whole, index)))
            case ast.Slice(lower, upper, step):
                return self._attempt(
                    node, "a slice", slice, *map(self.evaluate, (lower, upper, step))
                )
            case ast.JoinedStr(parts):
                return self._attempt(node, "an f-string", _joined, *map(self.evaluate, parts))
            case ast.FormattedValue(shown, -1, spec):
                field = self.evaluate(shown), self.evaluate(spec) if spec else ""
                return self._attempt(node, "an f-string", functions.formatted, *field)
            case ast.Call():
                return self._call(node)
        return self._skip(node)

    def _skip(self, node: ast.expr) -> Unknown:
        """A comprehension, a lambda, a conditional expression and the like."""
        cause = _unknown("this expression", node)
        # The counter of a comprehension is its own, but may be any part of what it runs over.
        bound = {n.target.id for n in ast.walk(node) if isinstance(n, ast.NamedExpr)}
        changed = changes.mutated(node)
        self.mutate(changes.names_in(node) if changed & changes.assigned(node) else changed, cause)
        self.forget(bound, cause, changes.names_in(node))
        self._sweep_calls(node, cause)
        return cause

    def _imported(self, value: object) -> object:
        return functions.CONSTANTS.get(value.name, value) if isinstance(value, Imported) else value

    def _dictionary(
        self, node: ast.expr, keys: Sequence[ast.expr | str | None], values: Sequence[ast.expr]
    ) -> Keywords | Unknown:
        """Of a display or of keyword arguments. A key of None stands for `**`."""
        found: Keywords = {}
        fault = None
        for written, part in zip(keys, values, strict=True):
            key = self.evaluate(written) if isinstance(written, ast.expr) else written
            value = self.evaluate(part)
            if isinstance(key, str):
                found[key] = value
            elif written is None and isinstance(value, dict):
                found |= value
            else:
                fault = value if isinstance(value, Unknown) else _unknown("this key", node)
        return fault or found

    def _operate(self, node: ast.AST, kind: type, *operands: object) -> object:
        what = "a subscript" if kind is ast.Subscript else "an operator"
        return self._attempt(node, what, lambda *given: functions.operate(kind, *given), *operands)

    def _attempt(
        self, node: ast.AST, what: str, compute: Callable[..., object], *given: Any
    ) -> Any:
        if cause := next((part for part in given if isinstance(part, Unknown)), None):
            return cause
        try:
            with warnings.catch_warnings(action="ignore"):
                value = compute(*given)
        except (Undecided, ArithmeticError, LookupError, TypeError, ValueError, AttributeError):
            return first_unknown(given) or _unknown(what, node)
        self.steps += getattr(value, "size", 0) // 100
        self.steps += len(value) // 10 if isinstance(value, str | list | tuple) else 0
        return value

    def _call(self, node: ast.Call) -> object:
        owner, name = None, getattr(node.func, "attr", None) or getattr(node.func, "id", "a call")
        function: object
        if isinstance(node.func, ast.Attribute):
            owner = self.evaluate(node.func.value)
            function = Imported(f"{owner.name}.{name}") if isinstance(owner, Imported) else None
        else:
            function = self.evaluate(node.func)
        arguments = [self.evaluate(part) for part in node.args]
        keys = [keyword.arg for keyword in node.keywords]
        keywords = self._dictionary(node, keys, [keyword.value for keyword in node.keywords])
        if not _plain(node.args) and not isinstance(keywords, Unknown):
            keywords = _unknown("* in a call", node)
        if isinstance(function, Function):
            open_ended = isinstance(keywords, Unknown)
            named = keywords if isinstance(keywords, dict) else {}
            return self._enter(function.definition, None if open_ended else arguments, named, node)
        if isinstance(function, Imported) and function.name.startswith("pyjags."):
            return self._pyjags(node, function.name.rpartition(".")[2], arguments, keywords)
        merges = name == "update" and all(isinstance(part, dict) for part in arguments)
        if merges and isinstance(owner, dict) and isinstance(keywords, dict) and not self.unsure:
            owner.update(*arguments, **keywords)
            for variable in self.named(changes.names_in(node.func)):
                self.share(variable, self.named(changes.names_in(node)))
            return None
        cause = _unknown(f"{name}()", node)
        for target in changes.targets(node):
            self.mutate(changes.roots(target), Unknown(f"{name}() changes it", node.lineno))
        if isinstance(function, Unknown):  # a class of the script's, or a function that it made
            self.mutate(changes.names_in(node), Unknown(f"{name}() may change it", node.lineno))
        if any(isinstance(part, Function) for part in arguments) or name in changes.SWEEPING:
            self._sweep_calls(node, cause)
        if isinstance(keywords, Unknown):
            return keywords
        if isinstance(owner, Fit) and name in SAMPLING:
            owner.monitors.append(_argument(arguments, keywords, SAMPLING[name], "vars"))
        elif isinstance(function, Imported):
            return self._attempt(
                node, f"{name}()", self._function, function.name, arguments, keywords
            )
        elif isinstance(owner, File | PurePosixPath) and not functions.has_method(owner, name):
            return self._attempt(
                node, f"{name}()", partial(self._on_file, cause), owner, name, arguments
            )
        elif functions.has_method(owner, name):
            given = (owner, name, _typed(arguments), _typed(keywords))
            return self._attempt(node, f"{name}()", functions.method, *given)
        return owner if isinstance(owner, Unknown) else cause

    def _function(self, name: str, arguments: list[Any], keywords: Keywords) -> object:
        match name, arguments:
            case "dict", [] | [dict()]:
                return dict(*arguments, **keywords)
            case "open", [str() | PurePosixPath() as path, *_]:
                return self._open(str(path), _argument(arguments, keywords, 1, "mode") or "r")
            case "os.chdir", [str() | PurePosixPath() as path]:
                self.folder = resolved(self.folder, str(path))
                return None
            case _ if functions.is_known(name):
                return functions.call(name, _typed(arguments), _typed(keywords))
        raise Undecided

    def _open(self, path: str, mode: Any) -> File:
        file = File(resolved(self.folder, path))
        if "w" in mode:
            self.files[file.name] = ""
        return file

    def _on_file(
        self, cause: Unknown, owner: File | PurePosixPath, name: str, arguments: list[Any]
    ) -> object:
        if isinstance(owner, PurePosixPath):
            mode = "w" if name == "write_text" else (*arguments, "r")[0] if name == "open" else "r"
            owner = self._open(str(owner), mode)
            if name == "open":
                return owner
        if name in ("read", "read_text"):
            return self.files.get(owner.name, OnDisk(owner.name))
        if name.startswith("write"):
            parts = [self.files.get(owner.name, cause), *arguments[:1]]
            known = all(isinstance(part, str) for part in parts) and name != "writelines"
            self.files[owner.name] = (
                "".join(map(str, parts)) if known else first_unknown(parts) or cause
            )
            if self.unsure:
                self.files[owner.name] = self.unsure
        raise Undecided

    def _pyjags(
        self, node: ast.Call, name: str, arguments: list[Any], keywords: Keywords | Unknown
    ) -> object:
        named = keywords if isinstance(keywords, dict) else {"data": keywords}
        if name == "Model":
            given = copy.deepcopy(dict(zip(MODEL_PARAMETERS, arguments, strict=False)) | named)
            if isinstance(keywords, Unknown) and not arguments:
                given["code"] = keywords
            ordinal = 1 + sum(fit.line == node.lineno for fit in self.fits)
            self.fits.append(Fit(node.lineno, given, ordinal, dict(self.files), self.folder))
            return self.fits[-1]
        if isinstance(model := _argument(arguments, named, 0, "model"), Fit):
            model.dic |= name == "dic_samples"
            model.monitors += [_argument(arguments, named, 5, "vars")] * (name == "sample_until")
        return _unknown(f"{name}()", node)

    def _enter(
        self, function: ast.FunctionDef, arguments: list[Any] | None, named: Keywords, call: ast.AST
    ) -> object:
        """Call one of the script's functions; with None, on arguments that could be anything."""
        self.entered.add(function)
        lazy = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in ast.walk(function))
        if lazy or function in self.active or len(self.active) >= _DEEPEST_CALL:
            cause = _unknown(f"{function.name}()", call)
            self._sweep_calls(call, cause)
            return cause
        self.steps += 100
        signature = function.args
        positional = [parameter.arg for parameter in (*signature.posonlyargs, *signature.args)]
        defaults: dict[str, ast.expr | None] = dict(
            zip(reversed(positional), reversed(signature.defaults), strict=False)
        )
        defaults |= zip((p.arg for p in signature.kwonlyargs), signature.kw_defaults, strict=True)
        given = dict(zip(positional, arguments or (), strict=False)) | named
        sources = self.named(changes.names_in(call)) if arguments is not None else []
        sources += self.named(changes.names_in(signature))
        outer = self.variables
        # A function inside another sees that one's variables; one at the top sees only globals.
        nested = any(function in ast.walk(caller) for caller in self.active)
        scope: dict[str, Variable] = {}
        self.variables = ChainMap(scope, *(outer.maps if nested else outer.maps[-1:]))
        for parameter in (node.arg for node in ast.walk(signature) if isinstance(node, ast.arg)):
            value: object = Unknown(f"it depends on the argument {parameter}", function.lineno)
            default = defaults.get(parameter)
            if arguments is not None and isinstance(default, ast.Constant):
                value = default.value
            self.bind(parameter, given.get(parameter, value), sources)
        self.active.append(function)
        result = self.run(function.body) if self.steps < _MOST_STEPS else None
        self.active.pop()
        self.variables = outer
        return result if self.steps < _MOST_STEPS else _unknown(f"{function.name}()", call)


def first_unknown(value: object, depth: int = 0) -> Unknown | None:
    if isinstance(value, list | tuple | dict) and depth < _DEEPEST_CALL:
        parts = value.values() if isinstance(value, dict) else value
        return next(filter(None, (first_unknown(part, depth + 1) for part in parts)), None)
    return value if isinstance(value, Unknown) else None


def _line(node: ast.AST) -> int:
    return getattr(node, "lineno", 1)


def _unknown(what: str, node: ast.AST) -> Unknown:
    return Unknown(f"it depends on what {what} gives", _line(node))


def _plain(parts: Sequence[ast.expr]) -> bool:
    return not any(isinstance(part, ast.Starred) for part in parts)


def _may_return(node: ast.stmt) -> bool:
    return any(isinstance(inner, ast.Return) for inner in ast.walk(node))


def _local_names(definition: ast.AST) -> set[str]:
    parameters = {node.arg for node in ast.walk(definition) if isinstance(node, ast.arg)}
    return parameters | changes.assigned(definition)


def _joined(*parts: str) -> str:
    functions.size_of(parts)
    return "".join(parts)


def _argument(arguments: Sequence[object], keywords: Keywords, position: int, name: str) -> object:
    return arguments[position] if position < len(arguments) else keywords.get(name)


def _typed(given: Any) -> Any:
    """With the types themselves in the place of their names, as in dtype=float."""
    if isinstance(given, dict):
        return dict(zip(given, _typed(list(given.values())), strict=True))
    return [functions.TYPES.get(v.name, v) if isinstance(v, Imported) else v for v in given]
