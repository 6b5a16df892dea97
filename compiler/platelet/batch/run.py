"""Fit the data sets that have no record yet."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from pathlib import Path

from platelet.batch.folder import Folder, keep, recall
from platelet.batch.job import Job, Outcome
from platelet.data import DataFile, shown_label
from platelet.diagnostics import Diagnostic, ModelError, warning


def expanded(arguments: Sequence[str]) -> list[str]:
    """Each data set once. A shell leaves Y=*.csv as it is, and on Windows any pattern."""
    found = []
    for argument in arguments:
        variable, path = DataFile.split(argument)
        matches = [] if os.path.lexists(path) else sorted(glob.glob(path))
        found += [f"{variable}={match}" if variable else match for match in matches] or [argument]
    return list(dict.fromkeys(found))


def differing_codes(outcomes: Mapping[str, Outcome]) -> list[Diagnostic]:
    """A warning for each column in which one code stands for two labels.

    Each data set codes its own labels, so that it is fitted as it would be alone. One coding for
    all would leave gaps, and pass the sizes that a model or a data set gives for its arrays.
    """
    meanings: dict[tuple[str, int], tuple[str, str]] = {}
    found: dict[str, Diagnostic] = {}
    for name, outcome in outcomes.items():
        for column, codes in outcome.codes.items():
            for label, code in codes.items():
                first, where = meanings.setdefault((column, code), (label, name))
                if first != label and column not in found:
                    message = (
                        f"code {code} of {column} is {shown_label(first)} in {where}, but "
                        f"{shown_label(label)} in {name}"
                    )
                    hint = (
                        "compare data sets by the label column of summary.csv, not by node; if the "
                        "model gives a code a meaning, as for a baseline, put numbers in the data"
                    )
                    found[column] = warning("labels-differ", message, hint=hint)
    return list(found.values())


class Batch:
    def __init__(self, job: Job, folder: Folder) -> None:
        self.job, self.folder, self._fingerprint = job, folder, job.fingerprint()

    def recalled(self, name: str) -> Outcome | None:
        """The outcome of an earlier run with the same model, data and settings."""
        try:
            return recall(self._record(DataFile.open(name))) if _can_reread(name) else None
        except ModelError:
            return None

    def fit(
        self, names: Sequence[str], address: str | None, workers: int | None,
        tell: Callable[[Diagnostic], None],
    ) -> Generator[tuple[str, Outcome], None, None]:  # fmt: skip
        """Each outcome as it comes. A failure is not recorded, so the next run tries it again."""
        from platelet.batch.cluster import connected, fit_all

        records: dict[str, Path] = {}
        unreadable: list[tuple[str, Outcome]] = []

        def files() -> Iterator[tuple[str, DataFile]]:
            for name in names:
                try:
                    file = DataFile.open(name)
                except ModelError as fault:
                    unreadable.append((name, Outcome.failure(*fault.diagnostics)))
                else:
                    records[name] = self._record(file)
                    yield name, file

        with connected(address, workers, len(names)) as client:
            for name, outcome in fit_all(client, self.job, files(), tell, not address):
                if outcome.status != "failed":
                    keep(records[name], outcome)
                yield name, outcome
        yield from unreadable

    def _record(self, file: DataFile) -> Path:
        return self.folder.record_of(self._fingerprint, file, self.job.seed_for(file))


def _can_reread(name: str) -> bool:
    """A pipe gives its content once."""
    return os.path.isfile(DataFile.split(name)[1])
