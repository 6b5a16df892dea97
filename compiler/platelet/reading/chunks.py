"""The code that R Markdown, Quarto or Sweave would evaluate, each character still at its place."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import yaml

from platelet import limits
from platelet.data import parse_setting
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, note, warning
from platelet.files import read_source
from platelet.reading import recognition
from platelet.reading.r.parser import parse
from platelet.reading.r.tree import Call, walk
from platelet.reading.scripts import Script

_OPTION_LINES = re.compile(r"(?:[ \t>]*#\|.*\n)*+")
_YAML_OPTION = re.compile(r"^[ \t>]*#\|[ \t]*([\w.-]+)[ \t]*:(.*)", re.MULTILINE)
_FRONT_MATTER = re.compile(r"\A\s*---[ \t]*\n(.*?)^(?:---|\.\.\.)[ \t]*$", re.DOTALL | re.MULTILINE)
_TRUE, _FALSE = {"true", "t", "yes", "on"}, {"false", "f", "no", "off", "0"}
_CODE_FROM_ELSEWHERE = {"child", "ref.label", "ref-label", "code", "file"}


@dataclass(frozen=True)
class _Chunk:
    language: str
    start: int  # of its opening line
    first: int  # of its code
    last: int  # where its closing line starts
    options: dict[str, str]  # each value as it is written


def evaluated_chunks(source: Source, folder: Path) -> tuple[recognition.Language, Script]:
    """A document is Python if its Python chunks use pyjags, or if it has no R chunk."""
    text = source.text
    chunks = list(_chunks(text))
    python = "".join(text[c.first : c.last] for c in chunks if c.language == "python")
    in_python = "pyjags" in python or (python and all(c.language != "r" for c in chunks))
    language: recognition.Language = "python" if in_python else "r"
    code = list(_blank(text))
    said: list[Diagnostic] = []
    skipped: list[_Chunk] = []
    default = _document_default(source, folder)
    for chunk in chunks:
        body, setting = text[chunk.first : chunk.last], chunk.options.get("eval")
        evaluated = default if setting is None else _truth(setting)
        if evaluated is False:
            skipped += [chunk] if chunk.language == language else []
            continue
        if chunk.language == "r":
            default = _knitr_default(body, default)
        if chunk.language != language:
            continue
        if setting is not None and evaluated is None:
            said += _keep_if(setting, chunk, source, code)
        else:
            code[chunk.first : chunk.last] = _unquoted(body, text[chunk.start : chunk.first])
        for option in sorted(_CODE_FROM_ELSEWHERE & chunk.options.keys()):
            message = f"the code that this chunk takes from {option}= is not read"
            said.append(warning("chunk", message, _heading(source, chunk), "paste it in"))
        if re.search(r"^(?:knitr::)?knit_exit\(", body, re.MULTILINE):
            break
    if skipped:
        count = f"{len(skipped)} chunks are" if len(skipped) > 1 else "one chunk is"
        message = f"{count} not evaluated in {source.name}, and so not read"
        said.append(note("chunk", message, _heading(source, skipped[0])))
    return language, Script(source, "".join(code), folder, tuple(said))


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


def _heading(source: Source, chunk: _Chunk) -> Span:
    return Span(source, chunk.start, chunk.first - 1)


def _unquoted(body: str, heading: str) -> str:
    """Without the marks of a block quote, if the chunk stands in one."""
    if not heading.lstrip().startswith(">"):
        return body
    return re.sub(r"(?m)^[ \t>]+", lambda marks: _blank(marks[0]), body)


def _chunks(text: str) -> Iterator[_Chunk]:
    at = 0
    while opening := recognition.CHUNK.search(text, at):
        # A longer fence can hold shorter ones, as text.
        fence = rf"[ \t>]*{opening['fence']}`*[ \t]*$" if opening["fence"] else r"@(?:\s|$)"
        closing = re.compile(f"^{fence}", re.MULTILINE).search(text, opening.end())
        first, last = opening.end(), closing.start() if closing else len(text)
        options = _r_options(opening["options"] or opening["sweave"] or "")
        lines = _OPTION_LINES.match(text, first, last)
        written = lines[0] if lines else ""
        as_yaml = {key: value.partition(" #")[0] for key, value in _YAML_OPTION.findall(written)}
        options |= as_yaml or _r_options(re.sub(r"(?m)^[ \t>]*#\|", "", written))
        engine = options.get("engine", opening["engine"] or "r")
        yield _Chunk(engine.strip(" \"'").lower(), opening.start(), first, last, options)
        at = max(last + 1, first)


def _r_options(written: str) -> dict[str, str]:
    """The pairs of `label, eval = FALSE, fig.cap = "a, b"`. The label need not be valid R."""
    named = re.search(r"[\w.]+\s*=", written)
    call = f"options({written[named.start() :] if named else ''}\n)"
    match parse(call):
        case [Call() as options]:
            return _named_arguments(options, call)
    return dict(re.findall(r"([\w.]+)\s*=\s*([^,]*)", written))


def _named_arguments(call: Call, code: str) -> dict[str, str]:
    pairs = zip(call.names, call.arguments, strict=True)
    return {name: code[value.start : value.end] for name, value in pairs if name and value}


def _expression(setting: str) -> str:
    """The R code of an option, which YAML marks with !expr and may quote."""
    code = re.sub(r"^!(?:expr|r)\s+", "", setting.strip())
    return code[1:-1] if code[:1] in "\"'" and code[-1:] == code[:1] else code


def _truth(setting: str) -> bool | None:
    word = _expression(setting).lower()
    return True if word in _TRUE else False if word in _FALSE else None


def _knitr_default(body: str, default: bool) -> bool:
    """After `opts_chunk$set(eval = ...)`. If it takes R to tell, the chunks are meant to run."""
    for node in walk(*parse(body)) if "opts_chunk" in body else ():
        if isinstance(node, Call) and (setting := _named_arguments(node, body).get("eval")):
            sets_default = body[: node.function.end].endswith("opts_chunk$set")
            default = _truth(setting) is not False if sets_default else default
    return default


def _document_default(source: Source, folder: Path) -> bool:
    """What the front matter says about evaluation, or else the files of a Quarto project."""
    front = _FRONT_MATTER.match(source.text)
    texts = [front[1]] if front else []
    in_project = source.name.lower().endswith(".qmd")
    for base in (folder.resolve(), *folder.resolve().parents) if in_project else ():
        for path in filter(Path.is_file, (base / "_metadata.yml", base / "_quarto.yml")):
            texts.append(read_source(path, limits.MODEL_BYTES).text)
        if (base / "_quarto.yml").is_file():
            break
    for text in texts:
        with suppress(yaml.YAMLError, RecursionError):
            if (setting := _eval_setting(yaml.load(text, yaml.BaseLoader), 0)) is not None:
                return _truth(setting) is not False
    return True


def _eval_setting(settings: object, depth: int) -> str | None:
    """At the top, under `execute` or `knitr: opts_chunk`, or under those of the first format."""
    if not isinstance(settings, dict) or depth > 4:
        return None
    formats = settings.get("format")
    first = next(iter(formats.values()), None) if isinstance(formats, dict) else None
    for inner in (first, *map(settings.get, ("execute", "knitr", "opts_chunk"))):
        if (setting := _eval_setting(inner, depth + 1)) is not None:
            return setting
    return setting if isinstance(setting := settings.get("eval"), str) else None


def _keep_if(setting: str, chunk: _Chunk, source: Source, code: list[str]) -> list[Diagnostic]:
    """A chunk whose `eval` is a condition goes inside an `if`; numbers choose its statements."""
    text, condition = source.text, _expression(setting)
    body = text[chunk.first : chunk.last]
    code[chunk.first : chunk.last] = body
    if chunk.language == "r" and (chosen := _statement_numbers(condition)):
        for number, statement in enumerate(parse(body), 1):
            if -number in chosen or (max(chosen) > 0 and number not in chosen):
                start, end = chunk.first + statement.start, chunk.first + statement.end
                code[start:end] = _blank(text[start:end])
        return []
    # The opening and closing lines, and the line of the option, have room for the `if`.
    opening = f"if({condition}){{"
    at = text.find(setting, chunk.start, chunk.last)
    line = text.rfind("\n", 0, at) + 1
    room = len(source.line_text(source.line_of(line)))
    if chunk.language != "r" or len(opening) > room or "\n" in opening or chunk.last == len(text):
        message = f"this chunk is read, though it is evaluated only if {condition[:80]}"
        return [warning("chunk", message, _heading(source, chunk))]
    code[line : line + room] = opening.ljust(room)
    code[chunk.last] = "}"
    return []


def _statement_numbers(condition: str) -> list[float]:
    with suppress(ModelError, KeyError):
        return parse_setting(f"eval={condition}").arrays["eval"].ravel().tolist()
    return []
