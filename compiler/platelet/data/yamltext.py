"""YAML, from the parser's events: nothing is constructed, and no node is kept for each number."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import yaml

from platelet.data.cells import number_in
from platelet.data.contents import DEPTH, Allowance, Data, refuse, shown
from platelet.data.objects import read_parsed
from platelet.diagnostics import Source, Span

_KINDS = ("int", "float", "bool", "null", "str", "seq", "map")
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in _KINDS)}
_WORDS = {"~": math.nan, "null": math.nan, ".nan": math.nan, "true": 1.0, "false": 0.0}
_WORDS |= {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf}


def read_yaml(source: Source) -> Data:
    reader = _Reader(source)
    try:
        value = reader.document()
    except yaml.MarkedYAMLError as problem:
        place = reader.place(problem.problem_mark)
        # libyaml has a limit of its own on the depth.
        code = "too-large" if "depth" in str(problem.problem) else "data-syntax"
        refuse(code, f"not valid YAML: {problem.problem}", place)
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(source.text)
        place = Span(source, *(odd.span() if odd else (0, 1)))
        refuse("data-syntax", "not valid YAML: it holds a control character", place)
    return read_parsed(value, lambda path: reader.keys.get(path, Span(source, 0, 1)))


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.allowance = source, Allowance()
        self.keys: dict[tuple[str, ...], Span] = {}
        self.anchors: dict[str, tuple[Any, float]] = {}  # the value, and how many it holds
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        self.events: Iterator[Any] = yaml.parse(source.text.replace("\xa0", " "), loader)

    def place(self, mark: Any, length: int = 1) -> Span:
        last = max(len(self.source.text.rstrip()) - 1, 0)
        within = mark is not None and mark.line < self.source.line_of(last)
        start = min(self.source.start_of(mark.line + 1) + mark.column, last) if within else last
        return Span(self.source, start, start + length)

    def document(self) -> Any:
        value = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                if value is None:
                    value = self.node(event, (), 0)
                elif getattr(event, "value", None) != "":
                    message = "a second YAML document starts here"
                    refuse("data-syntax", message, self.place(event.start_mark))
        return value or {}

    def node(self, event: Any, path: tuple[str, ...], depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            place = self.place(event.start_mark)
            if event.anchor not in self.anchors:
                refuse("data-syntax", f"no finished value has the anchor &{event.anchor}", place)
            value, size = self.anchors[event.anchor]
            self.allowance.spend(size, place, "these aliases")
            return value
        if event.tag not in _TAGS:
            message = f"the tag {shown(event.tag)} has no meaning in data"
            refuse("data-syntax", message, self.place(event.start_mark))
        if depth > DEPTH:
            message = f"the data are nested more than {DEPTH} deep"
            refuse("too-large", message, self.place(event.start_mark))
        before = self.allowance.left
        self.allowance.left -= 1
        if isinstance(event, yaml.ScalarEvent):
            value = number_in(event.value)
            value = _WORDS.get(event.value.lower(), event.value) if value is None else value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self.node(item, path, depth + 1))
        else:
            value = self.mapping(path, depth)
        if event.anchor is not None:
            self.anchors[event.anchor] = value, before - self.allowance.left
        return value

    def mapping(self, path: tuple[str, ...], depth: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent) or key.tag not in _TAGS:
                refuse("data-syntax", "expected a name", self.place(key.start_mark))
            name = key.value.strip()
            if name in found:
                refuse(
                    "data-value", f"{name} is given twice", self.place(key.start_mark, len(name))
                )
            if (*path, name) not in self.keys:
                self.keys[*path, name] = self.place(key.start_mark, len(name))
            found[name] = self.node(next(self.events), (*path, name), depth + 1)
        if isinstance(found.get("<<"), dict):
            found = found.pop("<<") | found
        return found
