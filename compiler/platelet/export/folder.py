"""Write a whole analysis to a folder, all of it or none."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from platelet.data import dump_text
from platelet.diagnostics import Diagnostic
from platelet.diagram import Options, draw
from platelet.export.pymc import export
from platelet.export.readme import readme
from platelet.language.document import Document
from platelet.language.jags.formatting import program_text
from platelet.language.tree import variable_names
from platelet.network.bound import Network
from platelet.network.graphs import Digraph


def ported_files(
    script: str,
    document: Document,
    data: dict[str, np.ndarray],
    graph: Digraph[str],
    network: Network,
    remarks: Sequence[Diagnostic],
) -> dict[str, bytes]:
    """The content of each file of the folder, by name."""
    used = set(variable_names(document.program))
    exported = export(network, "model-data.npz")
    starts = list(dict.fromkeys(dump_text(inits) for inits in document.inits))
    if len(starts) > 1:
        starts = [dump_text(inits) for inits in document.inits]
    inits = {
        f"inits{k}.R" if len(starts) > 1 else "inits.R": text for k, text in enumerate(starts, 1)
    }
    parts: dict[str, tuple[str | bytes | None, str]] = {
        "model.bug": (program_text(document.program), "the model, in the JAGS language"),
        "data.R": (
            dump_text({n: a for n, a in data.items() if n in used}) or None,
            "its data, in the dump format",
        ),
        **{name: (text, "initial values") for name, text in inits.items()},
        "model.svg": (draw(document, graph, network, Options()).svg(), "its diagram"),
        "model.py": (exported.source, "the same model as a PyMC program, which needs no platelet"),
        "model-data.npz": (exported.data, "the data that `model.py` reads"),
    }
    contents = {name: content for name, (content, _) in parts.items() if content is not None}
    about = {name: parts[name][1] for name in contents}
    contents["README.md"] = readme(script, document, about, list(inits), exported.notes, remarks)
    return {name: c.encode() if isinstance(c, str) else c for name, c in contents.items()}


def write_folder(folder: Path, files: dict[str, bytes]) -> None:
    """Replaces files of the same names and leaves others alone. A failure changes nothing."""
    with _made(folder):
        stage = folder / f".platelet-{secrets.token_hex(6)}"
        stage.mkdir()
        placed: list[str] = []
        try:
            for name, content in files.items():
                (stage / name).write_bytes(content)
            for name in files:
                if os.path.lexists(folder / name):
                    os.replace(folder / name, stage / f"{name}.old")
                placed.append(name)
                os.replace(stage / name, folder / name)
        except BaseException:
            for name in files:
                if os.path.lexists(stage / f"{name}.old"):
                    os.replace(stage / f"{name}.old", folder / name)
                elif name in placed:
                    (folder / name).unlink(missing_ok=True)
            shutil.rmtree(stage)
            raise
        shutil.rmtree(stage)


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in new:
            with suppress(OSError):
                path.rmdir()
        raise
