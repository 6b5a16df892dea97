"""The code cells of a Jupyter notebook as one script, in Python or in R."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from platelet.diagnostics import ModelError, Source, Span, error
from platelet.reading.recognition import Language
from platelet.reading.scripts import Script

_SOURCE_KEY = re.compile(r'(?<!\\)"source"\s*:\s*(?:\[\s*)?')
_CELL_MAGIC = re.compile(r"\s*%%(\w+)(.*)")
_NOT_EVALUATED = re.compile(r"\A(?:\s*#\|.*\n)*?\s*#\|\s*eval\s*:\s*(?i:false|no)\b")
_SKIPPING_TAGS = {"skip-execution", "skip"}
_WRAPPING_MAGICS = {"time", "capture", "prun"}  # these run the cell as usual
# IPython's own lines: %magic, !command and name?
_MAGIC_LINE = re.compile(
    r"^(?P<indent>[ \t]*)(?:%(?P<magic>[A-Za-z]\w*)(?P<rest>.*)|![^=].*|\??[\w.]+\?\??|\?.*)$"
)


def notebook_script(source: Source, folder: Path) -> tuple[Language, Script]:
    """Each line of code keeps the number of its line in the file, as far as the layout allows."""
    try:
        notebook = json.loads(source.text)
        cells = notebook["cells"]
        texts = ["".join(cell["source"]) if _is_run(cell) else "" for cell in cells]
        language = _language(notebook.get("metadata", {}))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as fault:
        at = getattr(fault, "pos", 0)
        message = f"{source.name} looks like a Jupyter notebook, but cannot be read as one"
        hint = "open it in Jupyter and save it again"
        raise ModelError(error("no-model", message, Span(source, at, at + 1), hint)) from None
    in_r_magic = [re.match(r"\s*%%R\b", text) for text in texts]
    if language == "python" and any(in_r_magic) and not any("pyjags" in text for text in texts):
        language = "r"
        pairs = zip(texts, in_r_magic, strict=True)
        texts = [text.replace("%%R", "# R", 1) if in_r else "" for text, in_r in pairs]
    starts = [source.line_of(key.end()) for key in _SOURCE_KEY.finditer(source.text)]
    lines: list[str] = []
    for number, text in enumerate(texts):
        if len(starts) == len(texts):
            lines += [""] * (starts[number] - 1 - len(lines))
        code = text.replace("\r\n", "\n")
        lines += _as_python(code) if language == "python" else code.split("\n")
    code = "\n".join(lines) + "\n"
    return language, Script(Source(source.name, code), code, folder)


def _language(metadata: dict[str, Any]) -> Language:
    kernel, info = metadata.get("kernelspec", {}), metadata.get("language_info", {})
    names = (kernel.get("language"), kernel.get("name"), info.get("name"))
    return "r" if {str(name).lower() for name in names} & {"r", "ir"} else "python"


def _is_run(cell: dict[str, Any]) -> bool:
    skipped = _SKIPPING_TAGS & set(cell.get("metadata", {}).get("tags", ()))
    skipped_in_quarto = _NOT_EVALUATED.match("".join(cell["source"]))
    return cell["cell_type"] == "code" and not skipped and not skipped_in_quarto


def _as_python(cell: str) -> list[str]:
    """The lines of a cell, with plain Python in the place of each of IPython's additions."""
    lines = cell.split("\n")
    if magic := _CELL_MAGIC.match(cell):
        lines = ["", *cell[magic.end() :].split("\n")[1:]]
        if magic[1] in ("writefile", "file") and (words := magic[2].split()) and len(lines) > 1:
            mode = "a" if words[0] in ("-a", "--append") else "w"
            text = "\n".join(lines[1:]).replace("\\", "\\\\").replace("'''", r"\'\'\'")
            name = words[-1].strip("\"'")
            opening = f"with open({name!r}, {mode!r}) as _file: _file.write('''\\"
            return [opening, *text.split("\n"), "''')"]
        if magic[1] not in _WRAPPING_MAGICS:
            return []
    quotes = 0
    for number, line in enumerate(lines):
        # Inside a string of several lines, a line that starts with % belongs to the string.
        if quotes % 2 == 0 and (found := _MAGIC_LINE.match(line)):
            lines[number] = found["indent"] + _in_place_of(found["magic"], found["rest"] or "")
        quotes += line.count('"""') + line.count("'''")
    return lines


def _in_place_of(magic: str | None, rest: str) -> str:
    """The few line magics that can change what a script fits."""
    name = rest.strip().strip("\"'")
    if magic == "time" and name:
        return rest.strip()
    if magic == "cd":
        return f"import os; os.chdir({name!r})"
    if magic == "run":
        return f"exec(open({name!r}).read())"
    if magic == "store" and name.startswith("-r"):
        return "exec('get_ipython()')  # %store -r, which only IPython can do"
    return "pass"
