"""JAGS or BUGS text to a document, with the data and inits that WinBUGS keeps after a model."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from platelet.diagnostics import Diagnostic, ModelError, Source, Span, listed, note, warning
from platelet.language import tree as t
from platelet.language.document import Document
from platelet.language.jags.reader import Dialect, read_jags

if TYPE_CHECKING:
    from platelet.data import Data

_HEADING = re.compile(
    r"^[\W_]{0,20}?(?:(?P<data>data)|(?P<inits>init\w*|starting))\b(?P<rest>[^\n=]{0,40}?)"
    r"(?=\s*+list\s*+\()",
    re.IGNORECASE | re.MULTILINE,
)
# Monitors that JAGS or an R package provides, and no model defines.
_FROM_DEVIANCE = {"deviance", "dic", "pd", "full.pd"}
_OTHER_MEASURES = {"ped", "popt", "pd.i", "waic"}


@dataclass(frozen=True)
class Reading:
    """How to settle what the files leave open."""

    dialect: Dialect | None = None
    model: int | None = None  # which of a script's models, from 1
    run_r: bool = False
    array_order: Literal["row", "column"] | None = None  # of arrays in list(...) data
    winbugs_data: bool = False  # whether the data come in a format that JAGS cannot read
    run_python: bool = False


def read_model_file(source: Source, how: Reading) -> Document:
    read = read_jags(source.text, partial(Span, source), how.dialect, how.winbugs_data)
    document = Document(read.program, notes=read.notes)
    return _with_lists(document, read.trailer, how) if read.trailer else document


def with_monitors(document: Document, monitors: list[str], dic: bool = False) -> Document:
    """JAGS passes over a monitor that the model does not have, and so scripts keep them.

    `dic` adds the deviance, from which a fit computes DIC.
    """
    names, monitors = t.variable_names(document.program), list(dict.fromkeys(monitors))
    kept = [text for text in monitors if text.partition("[")[0].strip() in names]
    others = [text for text in monitors if text not in kept]
    notes = document.notes
    if absent := [text for text in others if text.lower() not in _FROM_DEVIANCE | _OTHER_MEASURES]:
        message = f"the script monitors {listed(absent)}, which the model does not have"
        notes += (warning("unknown-monitor", message),)
    if measures := [text for text in others if text.lower() in _OTHER_MEASURES]:
        hint = "`platelet compare` ranks models by cross-validation"
        notes += (note("fit-measure", f"{listed(measures)} is not computed", hint=hint),)
    if (dic and kept) or any(text.lower() in _FROM_DEVIANCE for text in others):
        kept += [] if "deviance" in kept else ["deviance"]
    return replace(document, monitor=tuple(kept), dic=dic and not kept, notes=notes)


def _blocks(trailer: Span, how: Reading) -> Iterator[tuple[Data, str | None]]:
    """Each list or table, with "data" or "inits" if a heading just above it says which."""
    from platelet.data import read_lists

    start, label = trailer.start, None
    for heading in (*_HEADING.finditer(trailer.source.text, trailer.start, trailer.end), None):
        end = heading.start() if heading else trailer.end
        for block in read_lists(Span(trailer.source, start, end), how.array_order):
            yield block, label
            label = None
        if heading:
            start, label = heading.end(), "data" if heading["data"] else "inits"
            label = None if re.search("(?i)data|init", heading["rest"]) else label


def _with_lists(document: Document, trailer: Span, how: Reading) -> Document:
    try:
        blocks = list(_blocks(trailer, how))
    except ModelError as fault:
        hint = "mend the lists after the model, or give all of the data with --data"
        return replace(document, computed={"*": replace(fault.diagnostics[0], hint=hint)})
    nodes = _Nodes(document.program)
    certain = {name for b, _ in blocks if nodes.constants & b.arrays.keys() for name in b.arrays}
    data: dict[str, np.ndarray] = {}
    inits, readings = [], []
    said: list[Diagnostic] = []
    for block, label in blocks:
        names = f"({listed(block.arrays, 5)})"
        if not nodes.names & block.arrays.keys():
            readings.append(f"{names} left out, as the model uses none of them")
            continue
        if nodes.are_inits(block.arrays, label, data, certain | data.keys()):
            inits.append(block.arrays)
            readings.append(f"{names} as initial values")
        elif any(not _same(data.get(n, array), array) for n, array in block.arrays.items()):
            message = f"a further data set {names} follows the model; only the first is used"
            said.append(warning("several-data-sets", message, hint="give it with --data instead"))
            continue
        else:
            data |= block.arrays
            readings.append(f"{names} as data")
        said += block.notes
    if readings:
        said.insert(0, note("lists-after-model", f"read after the model: {'; '.join(readings)}"))
    notes = (*document.notes, *dict.fromkeys(said))
    return replace(document, data=data or None, inits=tuple(inits), notes=notes)


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return np.array_equal(a, b, equal_nan=True)


class _Nodes:
    """The kinds of a model's variables, as far as they show without data."""

    def __init__(self, program: t.Program) -> None:
        self.names = set(t.variable_names(program))
        parents: dict[str, set[str]] = {}
        self.random = set()
        for relation, _ in t.relations(program.data + program.model):
            read = {r.name for r in t.references(*t.right_side(relation))}
            parents.setdefault(relation.target.name, set()).update(read)
            if isinstance(relation, t.Stochastic):
                self.random.add(relation.target.name)
        self.constants = self.names - parents.keys()
        above = {name: self._random_above(name, parents) for name in self.random}
        informed = set().union(*above.values())
        self.leaves = self.random - informed
        self.priors = {name for name in informed if not above[name]}

    def _random_above(self, name: str, parents: dict[str, set[str]]) -> set[str]:
        seen, pending = {name}, list(parents[name])
        while pending:
            if (parent := pending.pop()) not in seen:
                seen.add(parent)
                pending += () if parent in self.random else parents.get(parent, ())
        return (seen & self.random) - {name}

    def are_inits(
        self,
        arrays: dict[str, np.ndarray],
        label: str | None,
        data: dict[str, np.ndarray],
        given: set[str],
    ) -> bool:
        if self.constants & arrays.keys():
            return False
        if label:
            return label == "inits"
        leaves = self.leaves & arrays.keys()
        if self.priors & arrays.keys():
            # An observed covariate can have a prior too, but then it comes with the outcome.
            return not leaves or bool(self.leaves & given) or self.priors <= arrays.keys()
        # Initial values of an outcome fill just the gaps in its data.
        return all(
            name in data
            and data[name].shape == arrays[name].shape
            and (np.isnan(data[name]) | np.isnan(arrays[name])).all()
            for name in leaves
        )
