"""The text of a script: its header, imports, data and helpers, around the parts that are given."""

from __future__ import annotations

import io
import zipfile
from pathlib import PurePath

import numpy as np

from platelet.diagnostics import Diagnostic
from platelet.export.pymc import helpers
from platelet.export.pymc.code import call, names_in
from platelet.export.pymc.printing import Line, array_text, comment, constant
from platelet.export.pymc.script import Script

_MOST_INLINE = 2000  # numbers in all; past that, the longer arrays go into the data file
_SHORT = 20
_IMPORTS = (
    {
        "sys": "import sys",
        "find_spec": "from importlib.util import find_spec",
        "Path": "from pathlib import Path",
    },
    {
        "az": "import arviz as az",
        "np": "import numpy as np",
        "pm": "import pymc as pm",
        "pytensor": "import pytensor",
        "pt": "import pytensor.tensor as pt",
    },
)


def module_text(
    script: Script,
    about: str,
    notes: list[Diagnostic],
    parts: list[list[Line]],
    data_file: str | None,
) -> tuple[str, bytes | None]:
    """The source, and the content of `data_file` if the data are too large to print."""
    used = set(names_in(node for part in parts for line in part for node in line.nodes))
    data_text, data = _data(script, used, data_file)
    for name, lines in reversed(script.formulas.values()):
        used.update(names_in(line.node for line in lines if line.node and name in used))
    printed = [lines for name, lines in script.formulas.values() if name in used]
    used = helpers.needed({*used, "np", "pm", *["Path"] * (data is not None)})
    standard, others = ([line for name, line in own.items() if name in used] for own in _IMPORTS)
    if scipy := [name for name in ("sparse", "special", "stats") if name in used]:
        others.append(f"from scipy import {', '.join(scipy)}")
    head = [f'"""{about}"""', ""]
    if notes:
        said = [line for note in notes for line in comment(f"- {note.message}", 0, "  ")]
        head += ["# What changed on the way:", _joined(said), ""]
    imports = [*standard, *[""] * bool(standard), *others]
    sections = [
        "\n".join([*head, *imports, *(["", data_text] if data_text else [])]),
        *[text for name, (text, _) in helpers.sources().items() if name in used],
        *map(_joined, [*printed, *parts]),
    ]
    return "\n\n\n".join(sections) + "\n", data


def _joined(lines: list[Line]) -> str:
    return "\n".join(line.text() for line in lines)


def _data(script: Script, used: set[str], data_file: str | None) -> tuple[str, bytes | None]:
    arrays = {name: values for name, values in script.definitions.items() if name in used}
    large = data_file is not None and sum(a.size for a in arrays.values()) > _MOST_INLINE
    stored = {name: a for name, a in arrays.items() if large and a.size > _SHORT}
    lines, data = [], None
    if stored and data_file is not None:
        data = _archive(stored)
        place = call("Path(__file__).with_name", PurePath(data_file).name)
        lines.append(Line(0, "arrays = ", call("np.load", place)).text())
    for name, values in arrays.items():
        if name in stored:
            lines.append(f"{name} = arrays[{constant(name)}]")
        else:
            lines.append(array_text(name, values) if values.ndim else f"{name} = {values}")
    return "\n".join(lines), data


def _archive(arrays: dict[str, np.ndarray]) -> bytes:
    """As np.savez_compressed, but for any names, and the same bytes every time."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, values in arrays.items():
            member = io.BytesIO()
            np.save(member, values, allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED
            )
    return buffer.getvalue()
