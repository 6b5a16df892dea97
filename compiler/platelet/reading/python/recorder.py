"""Runs a script with a replacement for pyjags that writes down what each model is given.

running.py copies this file into a folder with `plan.json` and starts it there, perhaps under
another Python than platelet's, so it imports nothing of platelet.
"""

from __future__ import annotations

import ast
import json
import os
import sys
import traceback
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

OUT = Path(__file__).parent


class NoResult(BaseException):
    """Not an Exception, so that the script's own `except Exception` lets it through."""


class Unfitted:
    """Stands for the draws of a fit that was not made, and for whatever depends on them."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise NoResult("this needs the result of a fit, and --run-python makes none")

    __getattr__ = __getitem__ = __setitem__ = __iter__ = __len__ = __call__ = __float__ = _refuse


class Session:
    def __init__(self, plan: dict[str, Any]) -> None:
        self.plan = plan
        self.lines: list[int] = []  # of each call of Model so far
        self.waiting = False  # the wanted model is in; only its monitors are still to come
        self.files = 0

    def save(self, name: str, **fields: object) -> None:
        (OUT / f"{name}.json").write_text(json.dumps(fields), encoding="utf-8")

    def finish(self) -> NoReturn:
        os._exit(0)  # the script can neither catch this nor run its `finally` blocks

    def plain(self, value: Any, depth: int = 0) -> object:
        """JSON, with each array of numbers in a file of its own and NaN for what is masked."""
        if value is None or isinstance(value, (str, bool, int, float)):
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Unfitted):
            value._refuse()
        if (isinstance(value, Mapping) or hasattr(value, "columns")) and depth < 2:
            return {"members": {str(k): self.plain(value[k], depth + 2) for k in value}}
        import numpy as np

        try:
            array = np.ma.asarray(value)
            if array.dtype.kind in "US" or (array.dtype.kind == "O" and depth < 2):
                raise ValueError
            numbers = np.ma.filled(array.astype(float), np.nan)
        except (TypeError, ValueError):
            listed = hasattr(value, "__iter__") and depth < 2
            return [self.plain(part, depth + 1) for part in value] if listed else repr(type(value))
        self.files += 1
        np.save(OUT / f"{self.files}.npy", numbers)
        return {"array": f"{self.files}.npy"}

    def record(self, arguments: dict[str, Any]) -> int:
        """The number of this fit among all, or 0 if it is not wanted."""
        if self.waiting:
            self.finish()
        line, plan = self.line(traceback.extract_stack()), self.plan
        self.lines.append(line)
        count = self.lines.count(plan["line"]) if plan["line"] else len(self.lines)
        if plan["number"] and (count != plan["number"] or plan["line"] not in (0, line)):
            return 0
        text, file = arguments.pop("code", None), arguments.get("file")
        if file:
            text = Path(os.fsdecode(file)).read_bytes() if os.path.isfile(file) else None
        elif not isinstance(text, (str, bytes)):
            raise ValueError("pyjags.Model needs the model as code or as a file")
        if isinstance(text, bytes):
            text = text.decode(arguments.get("encoding", "utf-8"), errors="replace")
        members = {name: self.plain(value) for name, value in arguments.items()}
        self.save(
            f"fit{len(self.lines):06}", line=line, text=text, folder=os.getcwd(),
            arguments={"members": members},
        )  # fmt: skip
        self.waiting = bool(plan["number"])
        return len(self.lines)

    def add_to(self, number: int, **fields: object) -> Unfitted:
        if number:
            self.files += 1
            self.save(f"later{number:06}-{self.files:06}", **fields)
        if self.waiting and fields.get("vars", []) != []:  # a burn-in monitors nothing
            self.finish()
        return Unfitted()

    def line(self, frames: traceback.StackSummary) -> int:
        lines = [frame.lineno or 1 for frame in frames if frame.filename == self.plan["file"]]
        return lines[-1] if lines else 1

    def fail(self, problem: BaseException) -> NoReturn:
        if not self.waiting:
            line = self.line(traceback.extract_tb(problem.__traceback__))
            line = getattr(problem, "lineno", line) if isinstance(problem, SyntaxError) else line
            kind = "" if isinstance(problem, NoResult) else f"{type(problem).__name__}: "
            self.save("error", line=line, message=f"{kind}{problem}")
        self.finish()

    def run(self) -> None:
        main = sys.modules["__main__"] = types.ModuleType("__main__")
        main.__file__ = path = self.plan["file"]
        vars(main)["display"] = print  # a notebook has it without an import
        sys.argv, sys.path[0] = [path], os.path.dirname(path)
        os.environ["MPLBACKEND"] = "Agg"
        beyond: set[str] = set()  # variables that depend on a fit which was never made
        try:
            statements = ast.parse(self.plan["code"], path).body
        except SyntaxError as problem:
            self.fail(problem)
        for statement in statements:
            before = len(self.lines)
            names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
            depends = any(name.id in beyond for name in names)
            try:
                exec(compile(ast.Module([statement], []), path, "exec"), vars(main))
            except SystemExit:
                raise
            except BaseException as problem:
                # On the way to a later model, a statement that fails for want of an earlier fit
                # is passed over. What it would have changed must not keep its old value.
                if self.waiting or not (depends or isinstance(problem, NoResult)):
                    self.fail(problem)
                if len(self.lines) > before and not isinstance(problem, NoResult):
                    self.fail(problem)
                if self.due(before):
                    self.fail(problem)
                vars(main).update(dict.fromkeys(_changed(statement, vars(main)), Unfitted()))
                depends = True
            if depends or len(self.lines) > before:
                beyond.update(_changed(statement, vars(main)))

    def due(self, before: int) -> bool:
        """Whether a fit that was wanted was reached in the last statement, and not recorded."""
        plan = self.plan
        for number in range(before + 1, len(self.lines) + 1):
            count = self.lines[:number].count(plan["line"]) if plan["line"] else number
            wanted = not plan["number"] or count == plan["number"]
            if wanted and not (OUT / f"fit{number:06}.json").exists():
                return True
        return False


def _changed(statement: ast.stmt, variables: dict[str, Any]) -> set[str]:
    """The names that it assigns, and the lists, dicts and arrays that it may change in place."""
    changed = set()
    for node in ast.walk(statement):
        target: ast.AST = node
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            target = node.func
        elif not isinstance(getattr(node, "ctx", None), (ast.Store, ast.Del)):
            continue
        while isinstance(target, (ast.Attribute, ast.Subscript)):
            target = target.value
        if isinstance(target, ast.Name):
            mutable = hasattr(type(variables.get(target.id)), "__setitem__")
            changed |= {target.id} if target is node or mutable else set()
    return changed


def replace_pyjags(session: Session) -> types.ModuleType:
    class Model:
        def __init__(self, *given: object, **named: object) -> None:
            arguments = dict(zip(session.plan["parameters"], given))  # noqa: B905
            self._number = session.record(arguments | named)

        def __getattr__(self, name: str) -> object:
            if name in ("update", "adapt"):
                return lambda *_, **__: True
            if name not in session.plan["sampling"]:
                return Unfitted()
            return lambda *given, **named: sampled(
                self, given, named, session.plan["sampling"][name]
            )

    def sampled(model: Model, given: tuple[Any, ...], named: dict[str, Any], at: int) -> Unfitted:
        names = given[at] if at < len(given) else named.get("vars")
        return session.add_to(model._number, vars=None if names is None else list(map(str, names)))

    pyjags = types.ModuleType("pyjags")
    vars(pyjags).update(
        dict.fromkeys(("load_module", "unload_module", "set_modules_dir"), lambda *_, **__: None),
        Model=Model,
        sample_until=lambda model, *given, **named: sampled(model, given, named, 4),
        dic_samples=lambda model, *_, **__: session.add_to(model._number, dic=True),
        list_modules=lambda: ["basemod", "bugs"],
        model=pyjags, modules=pyjags, dic=pyjags, incremental_sampling=pyjags, __path__=[],
        __all__=["Model", "load_module"], __version__="0",
    )  # fmt: skip

    def anything_else(name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return lambda *_, **__: Unfitted()

    vars(pyjags)["__getattr__"] = anything_else
    for part in ("", ".model", ".modules", ".dic", ".incremental_sampling", ".chain_utilities"):
        sys.modules[f"pyjags{part}"] = pyjags
    return pyjags


if __name__ == "__main__":
    _recorder = sys.modules["__main__"]  # kept alive, as the script takes over its name
    _session = Session(json.loads((OUT / "plan.json").read_text(encoding="utf-8")))
    replace_pyjags(_session)
    _session.run()
