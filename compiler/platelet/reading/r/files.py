"""The text files that a script writes, kept in memory: nothing touches the disk."""

from __future__ import annotations

import re
from contextlib import suppress

from platelet import limits
from platelet.data.rcalls import match_arguments
from platelet.reading.paths import resolved
from platelet.reading.r.builtins import as_texts, join
from platelet.reading.r.tree import Call, Function, Node, walk, word
from platelet.reading.r.values import (
    NULL,
    Arguments,
    Closure,
    Connection,
    Null,
    Strings,
    Undecided,
    Unknown,
    Value,
    last_known,
    one_text,
    scalar,
)
from platelet.reading.text import Text

Key = str | Unknown  # a file whose name is unknown is still the same file each time
WRITERS = {
    "cat": ("...", "file", "sep", "fill", "labels", "append"),
    "write": ("x", "file", "ncolumns", "append", "sep"),
    "writeLines": ("text", "con", "sep", "useBytes"),
    "write_lines": ("x", "file", "sep", "na", "append"),
    "write_file": ("x", "file", "append"),
    "write.model": ("model", "con", "digits"),
    "writeModel": ("model", "con", "digits"),
    # What these write is left to R, but an older file of that name must not be read in its place.
    "dump": ("list", "file", "append"),
    "dput": ("x", "file"),
    "bugs.data": ("data", "dir", "digits", "data.file"),
    "bugsData": ("data", "fileName"),
    "sink": ("file", "append", "type", "split"),
}
_TARGETS = ("file", "con", "data.file", "fileName")
_DEFAULT_TARGETS = {"write.model": "model.bug", "writeModel": "model.txt", "bugs.data": "data.txt"}
_NOT_R = re.compile(r"#[^\n]*|(%_%|;(?=\s*[TIC]\s*\())")


def file_key(target: Value, folder: str | Unknown) -> Key:
    """Where the working folder is not known, it is taken to be the script's."""
    target = last_known(target)
    if isinstance(target, Connection):
        return file_key(target.target, folder)
    if isinstance(target, Unknown):
        return target
    return resolved(folder if isinstance(folder, str) else ".", one_text(target).value)


def entered(folder: str | Unknown, target: Value) -> str | Unknown:
    """The working folder after a move to `target`."""
    if isinstance(target, Unknown) and target.was is None:
        return target
    try:
        return file_key(target, folder)
    except Undecided:
        return folder


def is_model_function(function: Function) -> bool:
    """Whether one of its statements, at the top or in loops, reads `x ~ dname(...)`."""
    pending: list[Node | None] = [function.body]
    while pending:
        if isinstance(node := pending.pop(), Call):
            if node.name in ("{", "for"):
                pending += node.arguments
            elif node.name == "~" and len(node.arguments) == 2:
                calls = [n.name for n in walk(node.arguments[1]) if isinstance(n, Call)]
                if any(name.startswith("d") for name in calls[:2]):
                    return True
    return False


def function_model(function: Function, script: str) -> Text:
    """The body as model text, less the `%_%` or `;` that R's parser needs before T(,)."""
    body = function.body
    code = script[body.start : body.end]
    code = _NOT_R.sub(lambda found: " " * len(found[0]) if found[1] else found[0], code)
    parts = [Text.made("model ", function.start), Text.copied(code, body.start)]
    if not (isinstance(body, Call) and word(body.function) == "{"):
        parts = [Text.made("model {", function.start), parts[1], Text.made("}", body.end - 1)]
    return Text.joined(parts)


class Files:
    def __init__(self, script: str) -> None:
        self.script = script
        self.contents: dict[Key, Value] = {}
        self.sinks: list[Key] = []
        self.folder: str | Unknown = "."  # R's working folder

    def write(self, function: str, arguments: Arguments, node: Node) -> Value:
        """Do what a call of one of WRITERS does. Gives the new content of the file, if any."""
        named, rest = match_arguments(WRITERS[function], arguments)
        target = next((named[name] for name in _TARGETS if name in named), None)
        if target is None and function in _DEFAULT_TARGETS:
            target = Strings((Text.made(_DEFAULT_TARGETS[function], node.start),))
        try:
            key = (
                None
                if target is None or isinstance(target, Null)
                else file_key(target, self.folder)
            )
        except Undecided:
            return NULL
        append = named.get("append")
        if function == "sink":
            self._sink(key, append, node)
            return NULL
        adding = isinstance(opened := last_known(target or NULL), Connection) and opened.open
        console = key is None or (isinstance(target, Strings) and not target.texts[0].value)
        if console and not self.sinks:
            return NULL
        if key is None or console:
            key, adding = self.sinks[-1], True
        self.contents[key] = self._after(key, function, named, rest, adding, node)
        return self.contents[key]

    def opened(self, connection: Value, node: Node) -> None:
        if isinstance(connection, Connection) and connection.open:
            with suppress(Undecided):
                key = file_key(connection, self.folder)
                self.contents[key] = Strings((Text.made("", node.start),))

    def _sink(self, key: Key | None, append: Value | None, node: Node) -> None:
        if key is None:
            self.sinks[-1:] = []
            return
        self.sinks.append(key)
        if append is None:
            self.contents[key] = Strings((Text.made("", node.start),))
        else:
            self.contents[key] = self._after(key, "cat", {"append": append}, [], False, node)

    def _after(
        self,
        key: Key,
        function: str,
        named: dict[str, Value],
        rest: Arguments,
        adding: bool,
        node: Node,
    ) -> Value:
        printed = [value for _, value in rest] if function == "cat" else []
        printed += [named[name] for name in ("x", "text", "model") if name in named]
        try:
            before: Value = Strings((Text.made("", node.start),))
            if adding or ("append" in named and scalar(last_known(named["append"]))):
                before = self.contents.get(key, before)
            match printed, before:
                case [Unknown(why, cause, was)], Strings([Text("")]) if was:
                    text = self._printed(function, named, [was], node.start)
                    return Unknown(why, cause, Strings((text,)))
            for value in (before, *printed):
                if isinstance(value, Unknown):
                    return Unknown(value.why, value.node)
            text = Text.joined(
                [one_text(before), self._printed(function, named, printed, node.start)]
            )
            if len(text.value) > limits.SCRIPT_VALUES:
                raise Undecided
        except Undecided:
            return Unknown(f"it depends on what {function}() writes", node)
        return Strings((text,))

    def _printed(
        self, function: str, named: dict[str, Value], printed: list[Value], at: int
    ) -> Text:
        if function in ("dump", "dput", "bugs.data", "bugsData"):
            raise Undecided
        if function in ("write.model", "writeModel"):
            if len(printed) != 1 or not isinstance(printed[0], Closure):
                raise Undecided
            return function_model(printed[0].function, self.script)
        texts = [text for value in printed for text in as_texts(value, at, digits=7)]
        between = Text.made({"cat": " ", "write_file": ""}.get(function, "\n"), at)
        if "sep" in named and function != "write":
            between = one_text(named["sep"])
        text = join(texts, between)
        if function != "cat":
            return Text.joined([text, between])
        filled = "fill" in named and scalar(last_known(named["fill"]))
        return Text.joined([text, Text.made("\n" * bool(filled or between.value == "\n"), at)])
