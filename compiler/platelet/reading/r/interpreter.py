"""Follow an R script without running it, to see what it hands to JAGS.

A value is either exactly what R would hold at that point or `Unknown`, with the reason. A call of
a function that is not in the tables is taken to change no variable, as R's functions rarely do;
`changes.py` lists those that can.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from platelet.data.rcalls import match_arguments
from platelet.reading.paths import absolute
from platelet.reading.r import interfaces
from platelet.reading.r.builtins import BUILTINS, apply, attempt, element, index, size_of, updated
from platelet.reading.r.changes import IN_PLACE, SWEEPING, Changes, updates_table
from platelet.reading.r.files import WRITERS, entered
from platelet.reading.r.parser import parse
from platelet.reading.r.state import CONSTANTS, REWRITING, Return, State, merged
from platelet.reading.r.tree import (
    Broken,
    Call,
    Function,
    Node,
    Number,
    String,
    Symbol,
    root,
    walk,
    word,
)
from platelet.reading.r.values import (
    NULL,
    Arguments,
    Closure,
    Fitting,
    List,
    Null,
    Scope,
    Strings,
    Undecided,
    Unknown,
    Value,
    last_known,
    numbers,
    scalar,
)
from platelet.reading.text import Text

_DEEPEST_CALL = 6
_EFFORT = 100_000_000  # in elements of arrays; a step of evaluation counts as _STEP of them
_STEP = 200
_KNOWN = {*interfaces.FITTING, *interfaces.SAMPLING, *WRITERS, *BUILTINS}
_ONCE = {"system.time", "suppressWarnings", "suppressMessages", "print"}
_OTHER_SCOPE = {"with", "within", "transform", "%$%", "%do%", "%dopar%"}
_NOT_EVALUATED = {"~", "quote", "expression", "bquote", "substitute", "::", "?"}


class Interpreter(State):
    def __init__(
        self, script: str, statements: Sequence[Node], outer: Mapping[str, Value] | None = None
    ) -> None:
        """`outer` are variables that the code can read, besides its own."""
        super().__init__(script, Changes(statements))
        if outer:
            self.globals.parent = Scope(self.globals.parent, dict(outer))
        self.fittings: list[Fitting] = []
        self.last: Value = NULL  # the value of the last statement
        self.statement: Node | None = None
        self.active: list[Function] = []
        self.entered: set[Function] = set()
        for self.statement in statements:
            with suppress(Return):
                self.last = self.evaluate(self.statement)
        self.statement = None
        self._enter_uncalled(statements)

    def _enter_uncalled(self, statements: Sequence[Node]) -> None:
        """Scripts often only define the function that fits, for another script to call."""
        for node in walk(*statements):
            if isinstance(node, Function) and node not in self.entered:
                calls = self.changes.calls(node)
                if calls & {*self.changes.fitting, *WRITERS, "paste", "paste0"}:
                    cause = Unknown("it is set outside a function that is never called", node)
                    self._enter(Closure(node, Scope(self.globals, veil=cause)), None, node)

    def evaluate(self, node: Node | None) -> Value:
        self.effort += _STEP
        match node:
            case Number(value):
                return Unknown("it is a complex number", node) if value is None else numbers(value)
            case String(text):
                return Strings((text,))
            case Symbol(name):
                found = CONSTANTS.get(name) or self.find(name)
                return found or Unknown(f"the script itself gives {name} no value", node)
            case Function():
                return Closure(node, self.scope)
            case Broken():
                self.forget_all("code that is not valid R comes before its use", node)
            case Call():
                return self._call(node)
        return NULL

    def _call(self, node: Call) -> Value:
        name, parts = node.name, node.arguments
        own = isinstance(node.function, Symbol) and name in self.changes.functions
        if isinstance(node.function, Symbol):
            bound = self.find(name) or NULL
            if isinstance(closure := last_known(bound), Closure):
                result = self._enter(closure, self._arguments(node), node)
                return result if bound is closure else self._unknown(node)
            own = own and isinstance(bound, Unknown)
        if own or not name:
            return self._opaque(node)
        match name, parts:
            case "{" | "(", _:
                value: Value = NULL
                for part in parts:
                    value = self.evaluate(part)
                return value
            case "<-" | "<<-", (Node() as target, source):
                return self._assign(target, self.evaluate(source), node)
            case "if", (condition, *ways) if ways:
                return self._choose(node, self.evaluate(condition), ways)
            case "return", _:
                raise Return(self.evaluate(parts[0]) if parts else NULL)
            case "$" | "[" | "[[", (whole, *subscripts) if not updates_table(node):
                return self._select(node, self.evaluate(whole), subscripts)
            case _, (only,) if name in _ONCE:
                self.evaluate(only)
            case "tempfile" | "tempdir", _:
                made = f"<{name}>" if name == "tempdir" else f"<{name} {node.start}>"
                return Strings((Text.made(made, node.start),))
            case _ if name in _KNOWN:
                return self._known(node, self._arguments(node))
            case "getwd", ():
                return self._working_folder(node)
            case "setwd", (folder,):
                before = self._working_folder(node)
                self.files.folder = entered(self.files.folder, self.evaluate(folder))
                if self.choices:
                    why = "setwd() is called in code that may or may not run"
                    self.files.folder = Unknown(why, node)
                return before
            case _ if name not in _NOT_EVALUATED:
                return self._opaque(node)
        return self._unknown(node)

    def _working_folder(self, node: Call) -> Value:
        folder = self.files.folder
        return Strings(
            (Text.made(absolute(folder if isinstance(folder, str) else "."), node.start),)
        )

    def _unknown(self, node: Call) -> Unknown:
        name = node.name or "a function"
        return Unknown(f"it depends on what {name}{'()' * node.name[:1].isalpha()} gives", node)

    def _arguments(self, node: Call) -> Arguments:
        empty = Unknown("an argument is left empty", node)
        arguments = []
        for name, part in zip(node.names, node.arguments, strict=True):
            dots = isinstance(part, Symbol) and part.name == "..."
            arguments.append(("..." if dots else name, self.evaluate(part) if part else empty))
        return arguments

    def _known(self, node: Call, arguments: Arguments) -> Value:
        name = node.name
        if name in interfaces.FITTING or name in interfaces.SAMPLING:
            return self._fit(node, *interfaces.by_role(name, arguments))
        if self.effort > _EFFORT:
            spent = Unknown("the script does too much to be followed", node)
            if name not in WRITERS:
                return spent
            self.files.contents = dict.fromkeys(self.files.contents, spent)
        if name in WRITERS:
            value = self.files.write(name, arguments, node)
        else:
            value = apply(name, arguments, node)
        self.effort += size_of(value) + sum(size_of(argument) for _, argument in arguments) // 4
        if name == "file":
            self.files.opened(value, node)
        self.notice_models(name, [argument for _, argument in arguments], value)
        if name in WRITERS:
            return self._unknown(node) if name.startswith("bugs") else NULL
        return value

    def _fit(self, node: Call, roles: dict[str, Value], strange: list[str]) -> Value:
        model = last_known(roles.get("model", NULL))
        if node.name in interfaces.SAMPLING:
            if node.name == "dic.samples":
                roles["monitor"] = Strings((Text.made("dic", node.start),))
            if isinstance(model, Fitting) and "monitor" in roles:
                model.later_monitors.append(roles["monitor"])
            return model if "extend" in node.name else self._unknown(node)
        if node.name == "autojags" and "model" not in roles:  # R2jags's, which extends a fit
            return self._unknown(node)
        variables = self.in_sight()
        self.effort += _STEP * len(variables)
        folder = entered(self.files.folder, roles.get("folder", NULL))
        fitting = Fitting(
            node.name, node, self.statement, roles, strange, variables,
            files=dict(self.files.contents), folder=folder,
        )  # fmt: skip
        if isinstance(data := roles.get("data"), Closure):
            roles["data"] = self._enter(data, [], node)
        if isinstance(inits := roles.get("inits"), Closure):
            roles["inits"] = self._initial_values(inits, fitting)
        fitting.choices = dict(self.choices)
        # Of two calls on opposite sides of an `if`, R makes only one.
        earlier = [other for other in self.fittings[-50:] if other.statement is self.statement]
        fitting.ordinal += sum(fitting.rival(other) is None for other in earlier)
        self.fittings.append(fitting)
        extensible = node.name == "jags.model" or node.name in interfaces.RUNJAGS
        return fitting if extensible else self._unknown(node)

    def _initial_values(self, inits: Closure, fitting: Fitting) -> Value:
        node = fitting.node
        chain = interfaces.chain_parameter(fitting.function, inits.function.parameters)
        if chain is None:
            return self._enter(inits, [], node)
        if fitting.chains is None:
            return self._enter(inits, [(chain, Unknown("it differs between chains", node))], node)
        each = (self._enter(inits, [(chain, numbers(k + 1))], node) for k in range(fitting.chains))
        return List(tuple((None, values) for values in each))

    def _select(self, node: Call, whole: Value, parts: list[Node | None]) -> Value:
        if node.name == "$":
            pick = partial(element, whole, word(parts[0]) if parts else "", exact=False)
            subscripts: list[Value | None] = []
        else:
            subscripts = [self.evaluate(part) if part else None for part in parts]
            pick = partial(index, node.name, whole, subscripts)
        for value in (whole, *subscripts):
            if isinstance(value, Unknown):
                return Unknown(value.why, value.node)
        self.effort += size_of(whole)
        if any(node.names) or self.effort > _EFFORT:
            return self._unknown(node)
        return attempt(pick, "a subscript", node)

    def _assign(self, target: Node, value: Value, node: Call) -> Value:
        name, new = root(target), value
        if isinstance(target, Call):
            old = self.find(name) or NULL
            if isinstance(old, Unknown | Null) and self.changes.holds_environments:
                self.forget_all("an assignment to an environment may have changed it", node)
            new = updated(old, target, value, node)
            self.forget(self.changes.assigned(target), "it is set in a subscript")
        self.scope.variables[name] = new
        return value

    def _choose(self, node: Call, condition: Value, ways: list[Node | None]) -> Value:
        yes, no = (*ways, None)[:2]
        try:
            taken = yes if scalar(condition) else no
        except Undecided:
            why = "it is set in a branch that only R can choose"
            self.either(node, why, partial(self.evaluate, yes), partial(self.evaluate, no))
            return Unknown(why, node)
        return self.evaluate(taken)

    def _opaque(self, node: Call) -> Value:
        """A loop, or a function that may evaluate each argument any number of times."""
        name, looping = node.name, node.name in ("for", "while", "repeat")
        why = "it is set in a loop" if looping else f"it is set inside {name or 'a function'}()"
        assigned = self.changes.assigned(node)
        sweeps = self.changes.sweeps(node) or (name in IN_PLACE and "list" in node.names)
        if name in IN_PLACE or name == "%<>%" or updates_table(node):
            why = "it is removed" if name in ("rm", "remove") else "it is changed in place"
        values: list[Value] = []

        def once() -> None:
            outer = self.scope
            if name in _OTHER_SCOPE:
                self.scope = Scope(outer, veil=Unknown(f"{name} may take it from elsewhere", node))
            try:
                for part in (node.function if not name else None, *node.arguments):
                    values.append(self.evaluate(part))
                    if isinstance(closure := last_known(values[-1]), Closure):
                        self._enter(closure, None, node)
                    if not looping:
                        self.forget(assigned, why)
            finally:
                self.scope = outer

        self.forget(assigned, why)
        if sweeps:
            what = f"{name}()" if name in SWEEPING | IN_PLACE else "code that is not followed"
            self.forget_all(f"{what} may set it", node)
        if assigned or self.changes.calls(node) & {*WRITERS, *self.changes.functions, "return"}:
            self.either(node, why, lambda: None, once)
        else:
            once()
        self.forget(assigned, why)
        result = self._unknown(node)
        if name == "attach":  # what it attaches is found only where no variable hides it
            self.globals.veil = Unknown("it may come from attach()", node)
        if name in REWRITING:
            self.notice_models(name, values, result)
        return result

    def _enter(self, closure: Closure, arguments: Arguments | None, call: Node) -> Value:
        """Call one of the script's functions; with None, on arguments that could be anything."""
        function = closure.function
        self.entered.add(function)
        if function in self.active or len(self.active) >= _DEEPEST_CALL or self.effort > _EFFORT:
            if self.changes.sweeps(function):
                self.forget_all("code that is not followed may set it", call)
            return Unknown("it comes from calls that are nested too deep to follow", call)
        given, _ = match_arguments(function.parameters, arguments or ())
        open_ended = arguments is None or any(name == "..." for name, _ in arguments)
        outer, doubt, written = self.scope, self.may_have_returned, dict(self.files.contents)
        self.scope, self.may_have_returned = Scope(closure.scope), False
        self.active.append(function)
        try:
            self._bind(function, given, defaults=not open_ended)
            result = self.evaluate(function.body)
        except Return as returned:
            result = returned.value
        if self.may_have_returned:
            result = Unknown("it depends on where a function returns", call)
            self.files.contents = merged([written, self.files.contents], result)
        self.active.pop()
        self.scope, self.may_have_returned = outer, doubt
        if self.changes.sweeps(function):
            self.forget_all("a function that it calls may set it", call)
        return result

    def _bind(self, function: Function, given: dict[str, Value], defaults: bool) -> None:
        # R evaluates a default when it is first used, by which time these may have changed.
        own = {*self.changes.assigned(function.body), *function.parameters}
        for name, default in zip(function.parameters, function.defaults, strict=True):
            value = given.get(name)
            steady = not any(word(part) in own for part in walk(default))
            if value is None and default and defaults and steady:
                value = self.evaluate(default)
            why = f"it depends on the argument {name} of a function"
            self.scope.variables[name] = value or Unknown(why, function)


def values_in(code: str, outer: Mapping[str, Value], at: Node) -> dict[str, Value] | Unknown:
    """What a text of assignments, or one list(...), defines. What is unknown points to `at`."""
    is_list = code.lstrip().startswith("list")
    statements = parse(code.replace(";", ",") if is_list else code)
    for node in statements:
        if isinstance(node, Broken):
            return Unknown(f"a block of values is not valid R: {node.message}", at)
    run = Interpreter(code, statements, outer)
    values = dict(run.globals.variables)
    if isinstance(run.last, List) and is_list:
        values |= {name: value for name, value in run.last.items if name}
    return {
        name: Unknown(value.why, at) if isinstance(value, Unknown) else value
        for name, value in values.items()
    }
