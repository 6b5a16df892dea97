"""Recognise a model by its content, and read it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from platelet import limits
from platelet.diagnostics import ModelError, Source, error
from platelet.files import decode, read_source
from platelet.language.document import Document
from platelet.language.spec import inline_data, is_spec, read_spec
from platelet.reading import recognition
from platelet.reading.data_comment import named_files
from platelet.reading.model_file import Reading, read_model_file
from platelet.reading.scripts import Script
from platelet.specs import bundled, library

__all__ = ["Reading", "has_winbugs_data", "read_all_models", "read_model", "read_text"]

_AS_DATA = "name the model first, and give data with --data FILE"
_LIST = re.compile(r"(?:\s|#[^\n]*+)*+list\s*\(")
_HEAD = 4096


def read_model(path: str | os.PathLike[str], how: Reading) -> Document:
    return _read_file(os.fspath(path), how, every=False)[0]


def read_all_models(path: str | os.PathLike[str], how: Reading) -> list[Document]:
    """Every model in the file, unless `how` chooses one."""
    return _read_file(os.fspath(path), how, every=how.model is None)


def read_text(source: Source, folder: Path, how: Reading) -> Document:
    """Files that the text names are looked for in `folder`."""
    return _read(source, folder, how, every=False)[0]


def _read_file(name: str, how: Reading, every: bool) -> list[Document]:
    if not os.path.exists(name) or os.path.isdir(name):
        if ready := bundled(name):
            source = Source(name, read_source(ready, limits.MODEL_BYTES).text)
            document = read_text(source, ready.parent, how)
            # JAGS text holds no data, so it gets those of the spec that says the same.
            if ready.suffix == ".bug" and (twin := bundled(ready.stem)):
                document = replace(
                    document, data=inline_data(read_source(twin, limits.MODEL_BYTES))
                )
            return [document]
        near = get_close_matches(name, library(), 1, cutoff=0.75)
        if near and not os.path.exists(name):
            message = (
                f"cannot read {name}: there is no such file, and no bundled model of that name"
            )
            hint = f"did you mean {near[0]}? `platelet specs` lists the bundled models"
            raise ModelError(error("unreadable-file", message, hint=hint))
    return _read(read_source(name, limits.MODEL_BYTES), Path(name).parent, how, every)


def _read(source: Source, folder: Path, how: Reading, every: bool) -> list[Document]:
    text = source.text
    if not text.strip():
        hint = "a JAGS model looks like model { ... }"
        raise ModelError(error("no-model", f"{source.name} is empty", hint=hint))
    if recognition.is_binary(text):
        message = f"{source.name} is not a text file, so it cannot be a model"
        odc = "in WinBUGS, save the document as plain text" if "Documents." in text[:200] else None
        raise ModelError(error("no-model", message, hint=odc or _AS_DATA))
    # The readers of scripts are imported here so that a plain model does not wait for them.
    if recognition.is_notebook(text):
        from platelet.reading.notebooks import notebook_script

        return _read_script(*notebook_script(source, folder), how, every)
    if recognition.has_chunks(text):
        from platelet.reading.chunks import evaluated_chunks

        return _read_script(*evaluated_chunks(source, folder), how, every)
    if recognition.is_python_script(text):
        return _read_script("python", Script(source, text, folder), how, every)
    if is_spec(text):
        document = read_spec(source, folder, how.array_order)
    elif recognition.is_r_script(text):
        return _read_script("r", Script(source, text, folder), how, every)
    elif recognition.is_command_script(text):
        from platelet.reading.cmd_script import read_command_script

        return read_command_script(source, folder, how, every)
    elif recognition.is_data(text):
        raise ModelError(error("no-model", f"{source.name} holds data, not a model", hint=_AS_DATA))
    elif recognition.is_runjags_file(text):
        from platelet.reading.r.script import read_runjags_file

        document = read_runjags_file(Script(source, "", folder), how)
    else:
        document = _read_plain(source, folder, how)
    if how.model not in (None, 1):
        message = f"there is no model {how.model}: {source.name} holds one model"
        raise ModelError(error("no-model", message))
    return [document]


def _read_plain(source: Source, folder: Path, how: Reading) -> Document:
    files = named_files(source, folder)
    winbugs = how.winbugs_data or has_winbugs_data(file.path for file in files)
    document = read_model_file(source, replace(how, winbugs_data=winbugs))
    brings_data = document.data is not None or document.computed
    return document if brings_data else replace(document, data_files=files)


def _read_script(
    language: recognition.Language, script: Script, how: Reading, every: bool
) -> list[Document]:
    if language == "python":
        from platelet.reading.python.script import read_python_script

        return read_python_script(script, how, every)
    from platelet.reading.r.script import read_r_script

    return read_r_script(script, how, every)


def has_winbugs_data(sources: Iterable[object]) -> bool:
    """Whether a data file starts with list(...), which is evidence of the model's dialect."""
    for source in sources:
        if isinstance(source, str | os.PathLike) and os.path.isfile(source):
            with suppress(OSError), open(source, "rb") as file:
                if _LIST.match(decode(file.read(_HEAD))):
                    return True
    return False
