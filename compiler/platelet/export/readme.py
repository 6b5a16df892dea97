"""The page that says what a ported folder holds and which conventions changed on the way."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path

from platelet.diagnostics import Diagnostic
from platelet.language import tree as t
from platelet.language.document import Document
from platelet.library import DISTRIBUTIONS


def readme(
    script: str,
    document: Document,
    files: dict[str, str],
    inits: Sequence[str],
    changes: Sequence[Diagnostic],
    remarks: Sequence[Diagnostic],
) -> str:
    """`files` says what each file is; `changes` come from the export, `remarks` from reading."""
    command = ["platelet", "run", "model.bug"]
    command += ["--data", "data.R"] if "data.R" in files else []
    command += [word for name in inits for word in ("--inits", name)]
    command += ["--monitor", ",".join(document.monitor)] if document.monitor else []
    command += ["--chains", str(document.chains)] if document.chains else []
    lines = [
        f"# {Path(script).name}, ported",
        "",
        *_table(("File", "Holds"), [(f"`{name}`", about) for name, about in files.items()]),
        "",
        "Either command fits the model:",
        "",
        "```sh",
        shlex.join(command),
        "python model.py",
        "```",
        "",
        "## From JAGS to PyMC",
        "",
        *_table(("JAGS", "Meaning", "PyMC", "Nodes"), _distributions(document.program)),
        "",
        *_items(changes),
        "- the script's numbers of iterations, its burn-in, thinning and seeds are not carried"
        " over: they were chosen for other samplers",
    ]
    if inits:
        lines.append("- the script's initial values are for `model.bug`; `model.py` has its own")
    if remarks:
        lines += ["", "## From reading the script", "", *_items(remarks)]
    return "\n".join(lines) + "\n"


def _distributions(program: t.Program) -> list[tuple[str, ...]]:
    nodes: dict[str, dict[str, None]] = {}
    for relation, _ in t.relations(program.model):
        if isinstance(relation, t.Stochastic):
            nodes.setdefault(relation.distribution.function, {})[relation.target.name] = None
    rows: list[tuple[str, ...]] = []
    for name, targets in nodes.items():
        row = DISTRIBUTIONS[name]
        pymc = f"`{row.pymc}`" if row.pymc else "see `model.py`"
        names = ", ".join(f"`{target}`" for target in targets)
        rows.append((f"`{name}({', '.join(row.parameters)})`", row.about, pymc, names))
    return rows


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows)]


def _items(said: Iterable[Diagnostic]) -> list[str]:
    lines = []
    for item in said:
        where = f" ({Path(item.file).name}, line {item.line})" if item.file else ""
        label = "Warning: " if item.severity == "warning" else ""
        lines.append(f"- {label}{' '.join(item.message.split())}{where}")
    return list(dict.fromkeys(lines))
