"""The model, data, inits, monitors and chains of a fitting call, as a document."""

from __future__ import annotations

import numpy as np

from platelet.data import DataFile, DataSource, load_data
from platelet.diagnostics import Diagnostic, Span, error, listed, note, warning
from platelet.language.document import Document
from platelet.language.jags.reader import read_jags
from platelet.language.jags.words import Locate
from platelet.language.tree import variable_names
from platelet.reading.model_file import Reading, with_monitors
from platelet.reading.r import interfaces
from platelet.reading.r.interpreter import values_in
from platelet.reading.r.models import RUN_R, named_file, place
from platelet.reading.r.runjags import Block, Layout, for_jags, read_layout
from platelet.reading.r.values import (
    NULL,
    Fitting,
    List,
    Null,
    Numbers,
    Strings,
    Unknown,
    Value,
    last_known,
    words,
)
from platelet.reading.scripts import Script

Named = dict[str, Value]


class Settler:
    def __init__(self, fitting: Fitting, script: Script, how: Reading) -> None:
        self.fitting, self.script, self.how = fitting, script, how
        self.where = place(script.source, fitting.node)
        self.notes: list[Diagnostic] = []
        self.used: list[str] = []  # the model's variables
        self.layout = Layout()
        self.block_values: dict[Block, Named | Unknown] = {}

    def document(self, text: str, locate: Locate) -> Document:
        function = self.fitting.function
        if function in interfaces.RUNJAGS:
            text, locate = self._without_blocks(text, locate)
        dialect = self.how.dialect or ("winbugs" if function in interfaces.WINBUGS else None)
        read = read_jags(text, locate, dialect)
        self.used = variable_names(read.program)
        self._warn_of_arguments()
        data, computed = self._data()
        inits, monitors = self._inits(), self._monitors()
        document = Document(
            read.program, data=data, computed=computed, inits=tuple(inits),
            chains=self.fitting.chains or (len(inits) if len(inits) > 1 else None),
            notes=(*read.notes, *dict.fromkeys(self.notes)),
        )  # fmt: skip
        if function == "jags.model" and set(monitors) == {"dic"}:  # from dic.samples() alone
            return with_monitors(document, [], dic=True)
        dic = self.fitting.arguments.get("dic")
        declined = isinstance(dic, Numbers) and not dic.array.any()
        by_default = "DIC" in interfaces.FITTING[function]
        return with_monitors(document, monitors, by_default and not declined)

    def _without_blocks(self, text: str, locate: Locate) -> tuple[str, Locate]:
        layout = read_layout(text)
        for block in (*layout.of_kind("data"), *layout.of_kind("inits")):
            values = self._values_in(block.code, block.by_row)
            self.block_values[block] = values
            known = isinstance(values, dict) and all(map(_is_numeric, values.values()))
            if block.may_be_jags and not known and not layout.statements:
                others = tuple(other for other in layout.blocks if other is not block)
                layout = Layout(layout.tags, others, (block,))
        self.layout = layout
        if not layout.blocks and not layout.statements:
            return text, locate
        model, offsets = for_jags(text, layout)

        def located(start: int, end: int) -> Span:
            first, last = (offsets[min(at, len(offsets) - 1)] for at in (start, max(end - 1, 0)))
            return locate(first, max(first, last) + 1)

        return model, located

    def _values_in(self, code: str, by_row: bool = False) -> Named | Unknown:
        values = values_in(code, self.fitting.variables, self.fitting.node)
        if isinstance(values, Unknown) or not by_row:
            return values
        return {
            name: Numbers(value.flat.reshape(value.array.shape))
            if isinstance(value, Numbers)
            else value
            for name, value in values.items()
        }

    def _warn_of_arguments(self) -> None:
        if strange := self.fitting.strange:
            message = f"{self.fitting.function}() has no argument {listed(strange)} that is known"
            hint = "it is left out; check that it changes neither the model nor the data"
            self.notes.append(warning("unknown-argument", message, self.where, hint))
        in_text = self.layout.of_kind("mutate") or self.layout.names("mutate")
        if in_text or not isinstance(self._given("mutate"), Null):
            message = "the quantities that mutate computes from the draws are not reported"
            hint = "define them in the model with <-, and monitor them"
            self.notes.append(warning("not-converted", message, self.where, hint))

    def _given(self, role: str) -> Value:
        value = self.fitting.arguments.get(role, NULL)
        absent = isinstance(value, Numbers) and np.isnan(value.array).all()  # runjags's NA
        return NULL if absent else value

    def _fetched(self, name: str) -> Value:
        absent = Unknown(f"the script itself gives {name} no value", self.fitting.node)
        return self.fitting.variables.get(name, absent)

    def _named(self, value: Value) -> Named | Unknown:
        """A list of values, the names of variables, text in the dump format, or names of files."""
        if isinstance(value, Unknown):
            return value
        if isinstance(value, List) and all(name for name, _ in value.items):
            items = {str(name): item for name, item in value.items}
            if len(items) == len(value.items):
                return items
        elif (names := words(value)) is not None:
            if names and all("<-" in name for name in names):
                return self._values_in("\n".join(names))
            if any(name in self.fitting.variables for name in names):
                return {name: self._fetched(name) for name in names}
            parts = [self._in_file(name) for name in names]
            if not any(part is not None for part in parts) and len(names) != 1:
                return {name: self._fetched(name) for name in names}
            merged: Named = {}
            for name, part in zip(names, parts, strict=True):
                if part is None:
                    return Unknown(f"there is no variable or file {name[:200]}", self.fitting.node)
                if isinstance(part, Unknown):
                    return part
                merged |= part
            return merged
        return Unknown("it is not a list with a different name for each value", self.fitting.node)

    def _in_file(self, name: str) -> Named | Unknown | None:
        file, said = named_file(name, self.fitting, self.script)
        source: DataSource
        if isinstance(file, Strings):
            source = DataFile(name, "\n".join(words(file) or ()).encode(errors="replace"))
        elif isinstance(file, Value):
            return self._named(file)
        elif file is None:
            return None
        else:
            source = file
            said = said or (note("script-file", f"read {file}, as the script says"),)
        read = load_data([source], self.how.array_order, self.used)
        self.notes += [*said, *read.notes]
        return {name: Numbers(np.atleast_1d(array)) for name, array in read.arrays.items()}

    def _with_layout(self, kind: str, argument: Value, chain: int) -> Named | Unknown:
        """The data or one chain's inits: those of the call, of the tags and of the blocks."""
        given, tags, blocks = (
            self._named(argument),
            self.layout.names(kind),
            self.layout.of_kind(kind),
        )
        if isinstance(given, Unknown) or not (tags or blocks):
            return given
        if isinstance(argument, Strings) or (isinstance(argument, List) and argument.dumped):
            message = (
                f"runjags ignores the {kind} in the model's text, as the call gives them as text"
            )
            self.notes.append(warning("not-converted", message, self.where))
            return given
        if tags:
            if untagged := [name for name in given if name not in tags and name in self.used]:
                message = f"runjags leaves out {listed(untagged)}, which no #{kind}# names"
                self.notes.append(warning("not-converted", message, self.where))
            given = {name: given.get(name) or self._fetched(name) for name in tags}
            if kind == "inits":  # a list holds a value for each chain
                given = {name: _for_chain(value, chain) for name, value in given.items()}
        for block in blocks if kind == "data" or not blocks else [blocks[chain % len(blocks)]]:
            if isinstance(values := self.block_values[block], Unknown):
                return values
            given = given | values
        return given

    def _data(self) -> tuple[dict[str, np.ndarray] | None, dict[str, Diagnostic]]:
        given = self._with_layout("data", self._given("data"), 0)
        if isinstance(given, Unknown):
            return None, {"*": self._lacking("the data are", given, "give them with --data")}
        data: dict[str, np.ndarray] = {}
        computed = {}
        for name, value in given.items():
            if name not in self.used or isinstance(value, Null):
                continue
            if (array := _as_array(value)) is not None:
                data |= {name: array} if array.size else {}
            elif isinstance(value, Unknown):
                computed[name] = self._lacking(f"{name} is", value, "give it with --data or --set")
            else:
                hint = "convert it to numbers in the script, or give it with --data or --set"
                computed[name] = error("data-value", f"{name} is not numeric", self.where, hint)
        return data, computed

    def _lacking(self, subject: str, cause: Unknown, otherwise: str) -> Diagnostic:
        where = place(self.script.source, cause.node)
        if self.how.run_r or not self.script.code:
            return error("data-value", f"{subject} not usable: {cause.why}", where, otherwise)
        message = f"{subject} not known without running R: {cause.why}"
        return error("needs-r", message, where, f"{RUN_R}, or {otherwise}")

    def _inits(self) -> list[dict[str, np.ndarray]]:
        value = self._given("inits")
        sets: list[Value] = [value]
        if isinstance(value, List) and all(
            isinstance(v, List | Unknown | Strings | Null) and not n for n, v in value.items
        ):
            sets = [item for _, item in value.items] or [NULL]
        elif isinstance(value, Strings):
            sets = [Strings((text,)) for text in value.texts] or [NULL]
        tagged = map(self._fetched, self.layout.names("inits"))
        lengths = [len(item.items) for item in tagged if isinstance(item, List)]
        chains = []
        unknown: Named = {}
        for chain in range(max(len(sets), len(self.layout.of_kind("inits")), *lengths)):
            given = self._with_layout("inits", sets[chain % len(sets)], chain)
            if isinstance(given, Unknown):
                unknown[""], given = given, {}
            arrays = {name: _as_array(item) for name, item in given.items() if name in self.used}
            unknown |= {name: given[name] for name, array in arrays.items() if array is None}
            chains.append({name: a for name, a in arrays.items() if a is not None and a.size})
        if unknown:
            which = "" if "" in unknown else f" of {listed(unknown)}"
            message = f"the script computes the initial values{which}; platelet chooses its own"
            self.notes.append(note("computed-inits", message))
        return chains if any(chains) else []

    def _monitors(self) -> list[str]:
        # For runjags, monitor= replaces the tags, and a later add.monitor= adds to either.
        monitors = self.layout.names("monitor") if isinstance(self._given("monitor"), Null) else []
        for value in (self._given("monitor"), *self.fitting.later_monitors):
            if (names := words(last_known(value))) is None and not isinstance(value, Numbers):
                message = "the script computes its list of monitors; the usual nodes are reported"
                hint = "choose with --monitor"
                self.notes.append(note("computed-monitors", message, hint=hint))
            monitors += names or []
        return monitors


def _for_chain(value: Value, chain: int) -> Value:
    if isinstance(value, List) and value.items:
        return value.items[chain % len(value.items)][1]
    return value


def _is_numeric(value: Value) -> bool:
    return _as_array(value) is not None


def _as_array(value: Value) -> np.ndarray | None:
    if isinstance(value, List) and value.frame:
        columns = [item.flat for _, item in value.items if isinstance(item, Numbers)]
        return np.column_stack(columns) if len(columns) == len(value.items) > 0 else None
    if not isinstance(value, Numbers):
        return None
    return value.array.reshape(()) if value.array.shape == (1,) else value.array.copy()
