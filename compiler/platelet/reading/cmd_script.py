"""A script for JAGS's own command line to a document."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from platelet import limits
from platelet.data import load_data
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error, note
from platelet.files import read_source
from platelet.language.document import Document
from platelet.language.tree import variable_names
from platelet.reading.model_file import Reading, read_model_file, with_monitors
from platelet.reading.paths import locate, resolved

_COMMENT = re.compile(r'"[^"\n]*"|(#[^\n]*|/\*.*?(?:\*/|\Z))', re.DOTALL)
_FILE = r'(?P<file>"[^"]+"|[^\s,"]+)'
_OPTIONS = r'(?P<options>(?:\s*+,\s*+\w++\s*+\((?:"[^"]*+"|[^()"]*+)\s*+\))*+)'
_NODE = r'"?(?P<node>[A-Za-z][\w.]*+(?:\s*+\[[^\]]*+\])?|\*)"?'
_FORMS = {
    "model": rf"model\s+in\s+{_FILE}",
    "forget": r"model\s+clear",
    "data": rf"data\s+in\s+{_FILE}",
    "undata": r"data\s+clear",
    "inits": rf"(?:parameters|inits)\s+in\s+{_FILE}{_OPTIONS}",
    "compile": rf"compile{_OPTIONS}",
    "unmonitor": rf"monitor\s+clear\s+{_NODE}{_OPTIONS}",
    "monitor": rf"monitor\s+(?:set\s+)?{_NODE}{_OPTIONS}",
    "coda": rf"coda\s+{_NODE}{_OPTIONS}",
    "cd": rf"cd\s+{_FILE}",
    "run": rf"run\s+{_FILE}",
    "exit": r"exit",
    "unwritten": rf"(?:parameters|inits|data|samplers|monitors)\s+to\s+{_FILE}{_OPTIONS}",
    # How long to run, and with which samplers, is for platelet to decide.
    "tuning": rf"(?:(?:update|adapt)\s+[\d.eE+]+|autoadapt\b.*|initialize){_OPTIONS}"
    r"|(?:load|unload|list|set|seed)\s.*|pwd|dir",
}
_DEEPEST_RUN, _MOST_COMMANDS = 8, 100_000


@dataclass
class _Segment:
    """What a script says about one model."""

    model: Path | None = None
    data: list[Path] = field(default_factory=list)
    inits: list[tuple[Path, int | None]] = field(default_factory=list)
    chains: int | None = None
    compiled: bool = False
    monitors: list[str] = field(default_factory=list)
    active: list[str] = field(default_factory=list)
    coda: dict[str, list[str]] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)


def read_command_script(source: Source, folder: Path, how: Reading, every: bool) -> list[Document]:
    script = _Script(folder)
    script.follow(source, 0)
    segments = [segment for segment in script.segments if segment.model]
    number = how.model or 1
    if not 1 <= number <= len(segments):
        message = f"there is no model {number}: {source.name} reads {len(segments)}"
        raise ModelError(error("no-model", message, Span(source, 0, 1)))
    if len(segments) > 1 and not every and how.model is None:
        message = f"{source.name} reads {len(segments)} models; this is model 1"
        segments[0].notes.append(note("several-models", message, hint="choose with --model N"))
    chosen = segments if every else [segments[number - 1]]
    chosen[0].notes[:0] = script.said
    return [_document(segment, how) for segment in chosen]


def _commands(source: Source) -> Iterator[tuple[str, dict[str, str], Span]]:
    code = _COMMENT.sub(lambda m: re.sub(r".", " ", m[0]) if m[1] else m[0], source.text)
    for line in re.finditer(r"\S.*", code):
        command = line[0].rstrip("; \t")
        where = Span(source, line.start(), line.start() + len(command))
        for kind, form in _FORMS.items():
            if found := re.fullmatch(form, command):
                parts = found.groupdict("")
                options = re.findall(
                    r"(\w+)\s*\(\s*(\"[^\"]*\"|[^()\s]*)", parts.get("options", "")
                )
                yield kind, {k: v.strip('"') for k, v in [*options, *parts.items()]}, where
                break
        else:
            hint = "commands look like: data in FILE; compile, nchains(2); monitor x; coda *"
            raise ModelError(error("script-syntax", "this is not a JAGS command", where, hint))


class _Script:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.moved = "."  # by cd
        self.said: list[Diagnostic] = []
        self.segments = [_Segment()]
        self.ended, self.count = False, 0

    def follow(self, source: Source, depth: int) -> None:
        for kind, parts, where in _commands(source):
            self.count += 1
            if depth > _DEEPEST_RUN or self.count > _MOST_COMMANDS:
                raise ModelError(error("too-large", "the script goes on without end", where))
            if kind == "run":
                self.follow(read_source(self.file(parts, where), limits.MODEL_BYTES), depth + 1)
            else:
                self.do(kind, parts, where)
            if self.ended:
                return

    def file(self, parts: dict[str, str], where: Span) -> Path:
        if found := locate(resolved(self.moved, parts["file"]), self.folder, where):
            self.said += found.said
            return found.path
        message = f"the script names {parts['file']}, which is not there"
        raise ModelError(error("unreadable-file", message, where, "put it beside the script"))

    def do(self, kind: str, parts: dict[str, str], where: Span) -> None:
        now = self.segments[-1]
        node = "".join(parts.get("node", "").split())
        match kind:
            case "model" | "forget":
                if now.model:  # JAGS keeps its table of data from one model to the next
                    self.segments.append(now := _Segment(data=list(now.data)))
                now.model = self.file(parts, where) if kind == "model" else None
            case "data" | "undata":
                if now.compiled:  # too late for this model
                    self.segments.append(now := _Segment(data=list(now.data)))
                now.data = [*now.data, self.file(parts, where)] if kind == "data" else []
            case "compile":
                now.compiled, now.chains = True, _number(parts, "nchains", 1000, where)
            case "inits":
                chain = _number(parts, "chain", now.chains or 1, where)
                now.inits.append((self.file(parts, where), chain))
            case "monitor":
                now.monitors.append(node)
                now.active += [node] if parts.get("type", "trace") == "trace" else []
            case "unmonitor":
                now.active = [active for active in now.active if active != node]
            case "coda":
                stem = parts.get("stem", "CODA")
                stem = stem if self.moved == "." else os.path.join(self.moved, stem)
                if not os.path.isdir(folder := os.path.dirname(stem) or "."):
                    stem = re.split(r"[/\\]", stem)[-1]
                    message = f"there is no folder {folder}, so the CODA files go in this one"
                    self.said.append(note("script-file", message, where))
                now.coda.setdefault(stem, []).extend(now.active if node == "*" else [node])
            case "cd":
                self.moved = resolved(self.moved, parts["file"])
            case "unwritten":
                now.notes.append(note("not-written", f"{parts['file']} is not written", where))
            case "exit":
                self.ended = True


def _number(parts: dict[str, str], option: str, most: int, where: Span) -> int | None:
    if option not in parts:
        return None
    if not re.fullmatch(r"[0-9]{1,9}", parts[option]) or not 1 <= int(parts[option]) <= most:
        message = f"{option} must be a whole number from 1 to {most}"
        raise ModelError(error("script-syntax", message, where))
    return int(parts[option])


def _document(segment: _Segment, how: Reading) -> Document:
    assert segment.model
    document = read_model_file(read_source(segment.model, limits.MODEL_BYTES), how)
    names = variable_names(document.program)
    data = load_data(segment.data, how.array_order, names)
    said = [*segment.notes, *document.notes, *data.notes]
    inits: list[dict[str, np.ndarray]] = [{} for _ in range(segment.chains or 1)]
    for path, chain in segment.inits:
        read = load_data([path], how.array_order, names)
        said += read.notes
        for start in inits if chain is None else inits[chain - 1 : chain]:
            start |= {name: array for name, array in read.arrays.items() if name in names}
    document = replace(
        document, data=data.arrays, computed={}, inits=tuple(inits) if any(inits) else (),
        chains=segment.chains, notes=tuple(dict.fromkeys(said)),
        codings=data.codings, tables=data.tables,
    )  # fmt: skip
    document = with_monitors(document, segment.monitors)
    coda = []
    for stem, asked in segment.coda.items():
        nodes = [m for m in document.monitor if m in asked or m.partition("[")[0] in asked]
        if nodes:
            coda.append((stem, () if len(nodes) == len(document.monitor) else tuple(nodes)))
    return replace(document, coda=tuple(coda))
