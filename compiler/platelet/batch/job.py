"""What all the data sets of a batch share, and the fit of one of them."""

from __future__ import annotations

import hashlib
import pickle
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from platelet import limits
from platelet.analysis import Analysis
from platelet.data import Data, DataFile, load_data
from platelet.diagnostics import Diagnostic, ModelError, error
from platelet.language import tree as t
from platelet.language.document import Document
from platelet.language.jags.formatting import program_text
from platelet.network.variables import variable_graph
from platelet.settings import Settings
from platelet.version import __version__

Status = Literal["converged", "not converged", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of one data set, in plain values that are kept as JSON."""

    status: Status
    diagnostics: list[dict[str, Any]]
    seed: int | None = None
    method: str | None = None
    seconds: float | None = None
    summary: dict[str, dict[str, Any]] = field(default_factory=dict)
    probabilities: dict[str, float | None] = field(default_factory=dict)
    codes: dict[str, dict[str, int]] = field(default_factory=dict)  # by column, then by label

    @classmethod
    def failure(cls, *diagnostics: Diagnostic, seed: int | None = None) -> Outcome:
        return cls("failed", [diagnostic.as_json() for diagnostic in diagnostics], seed)


@dataclass(frozen=True)
class Job:
    document: Document
    before: Data  # from --data; a data set replaces these
    after: Data  # from --set; these replace a data set's own
    settings: Settings
    array_order: str | None = None

    def fingerprint(self) -> str:
        """Changes with anything, other than the data set itself, that a result depends on."""
        document, digest = self.document, hashlib.sha256()
        plain = {
            own.name: getattr(self.settings, own.name)
            for own in fields(Settings)
            if own.name not in ("inits", "progress")
        }
        texts = (document.program.span.source.text, program_text(document.program))
        digest.update(
            ascii((__version__, texts, document.monitor, plain, self.array_order)).encode()
        )
        parts: list[Mapping[str, np.ndarray]] = [document.data or {}, self.before.arrays]
        for arrays in (*parts, self.after.arrays, *self.settings.inits):
            digest.update(ascii([(name, array.shape) for name, array in arrays.items()]).encode())
            for array in arrays.values():
                digest.update(array.tobytes())
        for own in (document, self.before, self.after):
            keys = [key for table in dict.fromkeys(own.tables.values()) for key in table.keys]
            codings = [
                (coding.levels, coding.own_order) for coding in (*own.codings.values(), *keys)
            ]
            digest.update(ascii(codings).encode())
        return digest.hexdigest()

    def packed(self) -> bytes:
        # Pickling recurses in C. With operands stored first, a long sum is never deep to it.
        program = self.document.program
        relations = [own for own, _ in t.relations((*program.data, *program.model))]
        parts = [part for own in relations for part in t.walk(own.target, *t.right_side(own))]
        quiet = replace(self, settings=replace(self.settings, progress=_quiet))
        return pickle.dumps((parts[::-1], quiet))

    def seed_for(self, file: DataFile) -> int:
        """From the data set alone, so that neither its neighbours nor its worker matter."""
        name = file.name.replace("\\", "/").rpartition("/")[2]
        digest = hashlib.sha256(ascii((self.settings.seed, name)).encode() + file.content)
        return int.from_bytes(digest.digest()[:4]) >> 1


def _quiet(stage: str, share: float) -> None:
    """A worker has no terminal to show progress on."""


def fit_one(version: str, packed: bytes, file: DataFile) -> Outcome:
    """Runs on a worker, which sees none of the user's files."""
    if version != __version__:
        message = f"a worker has platelet {__version__}, but this is {version}"
        return Outcome.failure(error("batch-worker", message))
    limits.allow_deep_trees()
    job: Job = pickle.loads(packed)[1]
    started, seed = time.perf_counter(), job.seed_for(file)
    try:
        names = variable_graph(job.document.program)
        own = load_data([file], job.array_order, names)
        if not any(name in names for name in own.arrays):
            message = f"{file.name} holds none of the model's variables"
            raise ModelError(error("data-empty", message), *own.notes)
        analysis = Analysis(job.document, [job.before, own, job.after], job.array_order)
        fit = analysis.fit(replace(job.settings, seed=seed, threads=1))
    except ModelError as fault:
        return Outcome.failure(*fault.diagnostics, seed=seed)
    except Exception as problem:  # Dask waits for ever for an exception that it cannot pickle
        message = f"the fit stopped on its worker with {problem!r}"
        return Outcome.failure(error("batch-worker", message), seed=seed)
    report = fit.as_json()
    return Outcome(
        "converged" if fit.converged else "not converged", report["diagnostics"], seed, fit.method,
        round(time.perf_counter() - started, 3), report["summary"], report["probabilities"],
        analysis.codes,
    )  # fmt: skip
