"""The data, inits, monitors and chains of a fitting call, as parts of a document."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from platelet.diagnostics import Diagnostic, Source, error, listed, note
from platelet.language.document import Document
from platelet.language.tree import variable_names
from platelet.reading.model_file import Reading, with_monitors
from platelet.reading.r.models import RUN_R, named_file, place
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

_TAG = re.compile(r"#(data|monitor|inits)#([^#\n]*)")


def tagged(model: str) -> dict[str, list[str]]:
    """The names after runjags's #data#, #monitor# and #inits#."""
    found: dict[str, list[str]] = {"data": [], "monitor": [], "inits": []}
    for tag, names in _TAG.findall(model):
        found[tag] += re.findall(r"[A-Za-z.][\w.]*(?:\[[^\]]*\])?", names)
    return found


class Settler:
    def __init__(self, fitting: Fitting, source: Source, folder: Path, how: Reading) -> None:
        self.fitting, self.source, self.folder, self.how = fitting, source, folder, how
        self.notes: list[Diagnostic] = []
        self.used: list[str] = []  # the model's variables

    def settle(self, document: Document, model: str) -> Document:
        runjags = self.fitting.function.endswith("run.jags")
        tags, self.used = tagged(model if runjags else ""), variable_names(document.program)
        data, computed = self._data(tags["data"])
        chains = self.fitting.arguments.get("chains")
        count = None
        if isinstance(chains, Numbers) and chains.array.size == 1 and 1 <= chains.flat[0] <= 1000:
            count = int(chains.flat[0])
        inits = self._inits(tags["inits"])
        monitors = [word for value in self.fitting.monitors for word in self._monitors(value)]
        document = replace(
            document, data=data, computed=computed, inits=tuple(inits),
            chains=count or (len(inits) if len(inits) > 1 else None),
            notes=(*document.notes, *self.notes),
        )  # fmt: skip
        return with_monitors(document, monitors + tags["monitor"])

    def _given(self, role: str) -> Value:
        value = self.fitting.arguments.get(role, NULL)
        absent = isinstance(value, Numbers) and np.isnan(value.array).all()  # runjags's NA
        return NULL if absent else value

    def _fetched(self, name: str) -> Value:
        absent = Unknown(f"the script itself gives {name} no value", self.fitting.node)
        return self.fitting.variables.get(name, absent)

    def _named(self, value: Value) -> dict[str, Value] | Unknown:
        """A list of values, a list of the names of variables, or the name of a data file."""
        if isinstance(value, Unknown):
            return value
        if isinstance(value, List) and all(name for name, _ in value.items):
            items = {str(name): item for name, item in value.items}
            if len(items) == len(value.items):
                return items
        elif (names := words(value)) is not None:
            if len(names) != 1 or names[0] in self.fitting.variables:
                return {name: self._fetched(name) for name in names}
            if names[0] not in self.fitting.files and (
                path := named_file(names[0], self.fitting, self.folder)
            ):
                from platelet.data import load_data

                read = load_data([path], self.how.array_order, self.used)
                self.notes += [note("script-file", f"read {path}, as the script says"), *read.notes]
                return {name: Numbers(np.atleast_1d(array)) for name, array in read.arrays.items()}
        return Unknown("it is not a list with a different name for each value", self.fitting.node)

    def _data(self, tags: list[str]) -> tuple[dict[str, np.ndarray] | None, dict[str, Diagnostic]]:
        given = self._named(self._given("data"))
        if isinstance(given, Unknown):
            return None, {"*": self._lacking("the data are", given, "give them with --data")}
        data: dict[str, np.ndarray] = {}
        computed = {}
        for name, value in ({name: self._fetched(name) for name in tags} | given).items():
            if name not in self.used or isinstance(value, Null):
                continue
            if (array := _as_array(value)) is not None:
                data |= {name: array} if array.size else {}
            elif isinstance(value, Unknown):
                computed[name] = self._lacking(f"{name} is", value, "give it with --data or --set")
            else:
                where = place(self.source, self.fitting.node)
                hint = "convert it to numbers in the script, or give it with --data or --set"
                computed[name] = error("data-value", f"{name} is not numeric", where, hint)
        return data, computed

    def _lacking(self, subject: str, cause: Unknown, otherwise: str) -> Diagnostic:
        where = place(self.source, cause.node)
        if self.how.run_r:
            return error("data-value", f"{subject} not usable: {cause.why}", where, otherwise)
        message = f"{subject} not known without running R: {cause.why}"
        return error("needs-r", message, where, f"{RUN_R}, or {otherwise}")

    def _inits(self, tags: list[str]) -> list[dict[str, np.ndarray]]:
        value = self._given("inits")
        sets: list[Value] = [value]
        if isinstance(value, List) and all(
            isinstance(v, List | Unknown | Strings | Null) and not n for n, v in value.items
        ):
            sets = [item for _, item in value.items]
        elif isinstance(value, Strings):
            sets = [Strings((text,)) for text in value.texts]
        fetched = {name: self._fetched(name) for name in tags}
        # A list after #inits# holds a value for each chain.
        lengths = [len(item.items) for item in fetched.values() if isinstance(item, List)]
        chains = []
        unknown: dict[str, Value] = {}
        for chain in range(max([len(sets), *lengths])):
            given = self._named(sets[chain % len(sets)] if sets else NULL)
            if isinstance(given, Unknown):
                unknown[""], given = given, {}
            for name, item in fetched.items():
                if isinstance(item, List) and item.items:
                    item = item.items[chain % len(item.items)][1]
                given.setdefault(name, item)
            arrays = {name: _as_array(item) for name, item in given.items() if name in self.used}
            unknown |= {name: given[name] for name, array in arrays.items() if array is None}
            chains.append({name: a for name, a in arrays.items() if a is not None and a.size})
        if unknown:
            which = "" if "" in unknown else f" of {listed(unknown)}"
            message = f"the script computes the initial values{which}; platelet chooses its own"
            self.notes.append(note("computed-inits", message))
        return chains if any(chains) else []

    def _monitors(self, value: Value) -> list[str]:
        if (names := words(last_known(value))) is None and not isinstance(value, Numbers):
            message = "the script computes its list of monitors; the usual nodes are reported"
            self.notes.append(note("computed-monitors", message, hint="choose with --monitor"))
        return names or []


def _as_array(value: Value) -> np.ndarray | None:
    if isinstance(value, List) and value.frame:
        columns = [item.flat for _, item in value.items if isinstance(item, Numbers)]
        return np.column_stack(columns)
    if not isinstance(value, Numbers):
        return None
    return value.array.reshape(()) if value.array.shape == (1,) else value.array.copy()
