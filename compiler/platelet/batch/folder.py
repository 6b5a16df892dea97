"""The output folder: a record of each finished fit, and the tables made from the records."""

from __future__ import annotations

import csv
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from platelet.batch.job import Outcome
from platelet.data import DataFile
from platelet.files import replacing, write_file
from platelet.results.summary import PERCENTS

_FIGURES = ("ess_bulk", "ess_tail", "r_hat")


class Folder:
    def __init__(self, path: str) -> None:
        self.summary, self.datasets = Path(path, "summary.csv"), Path(path, "datasets.csv")
        self.records = Path(path, ".fits")

    def holds_other_tables(self) -> bool:
        return not self.records.is_dir() and (self.summary.exists() or self.datasets.exists())

    def settle_seed(self, asked: int | None, fresh: int) -> int:
        """Without a seed of its own, a batch goes on with the one that it was started with."""
        path = self.records / "seed"
        if asked is None:
            try:
                return abs(int(path.read_text()))
            except (OSError, ValueError):
                asked = fresh
        write_file(path, f"{asked}\n")
        return asked

    def record_of(self, fingerprint: str, file: DataFile, seed: int) -> Path:
        digest = hashlib.sha256(ascii((fingerprint, file.variable, seed)).encode() + file.content)
        return self.records / f"{digest.hexdigest()[:40]}.json"

    def write_tables(self, outcomes: Mapping[str, Outcome], path: str) -> None:
        """The summary goes to `path`, which ends in summary.csv, and the other table beside it."""
        beside = path.removesuffix(self.summary.name) + self.datasets.name
        quantiles = (f"{percent:g}%" for percent in PERCENTS)
        summary = ["dataset", "node", "mean", "sd", *quantiles, *_FIGURES, "converged"]
        # Each data set has codes of its own, so rate[2] may be another site in the next.
        labelled = any("label" in row for own in outcomes.values() for row in own.summary.values())
        summary += ["label"] * labelled
        rows = (row[: len(summary)] for pair in outcomes.items() for row in _rows(*pair))
        datasets = ["dataset", "status", "method", "seed", "seconds", "messages"]
        accounts = (
            [name, own.status, own.method, own.seed, own.seconds, _messages(own)]
            for name, own in outcomes.items()
        )
        # Both are complete before either replaces an earlier table.
        with replacing(path) as first, replacing(beside) as second:
            _write(first, summary, rows)
            _write(second, datasets, accounts)


def keep(record: Path, outcome: Outcome) -> None:
    text = json.dumps(asdict(outcome))
    write_file(record, f"{_checksum(text)}\n{text}")


def recall(record: Path) -> Outcome | None:
    """None if there is no such record, or if it is damaged."""
    try:
        checksum, _, text = record.read_text(encoding="utf-8").partition("\n")
        return Outcome(**json.loads(text)) if checksum == _checksum(text) else None
    except (OSError, ValueError, TypeError):
        return None


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def described(diagnostic: Mapping[str, Any]) -> str:
    place = "{file}:{line}:{column}: ".format_map(diagnostic) if diagnostic["line"] else ""
    hint = f" ({diagnostic['hint']})" if diagnostic["hint"] else ""
    return place + "{severity}[{code}]: {message}".format_map(diagnostic) + hint


def _messages(outcome: Outcome) -> str:
    return " | ".join(map(described, outcome.diagnostics))


def _rows(name: str, outcome: Outcome) -> Iterator[list[Any]]:
    converged = "TRUE" if outcome.status == "converged" else "FALSE"
    for node, row in outcome.summary.items():
        figures = (*row["quantiles"].values(), *(row[figure] for figure in _FIGURES))
        yield [name, node, row["mean"], row["sd"], *figures, converged, row.get("label", node)]
    for event, probability in outcome.probabilities.items():
        blanks = [None] * (1 + len(PERCENTS) + len(_FIGURES))
        yield [name, f"P({event})", probability, *blanks, converged, f"P({event})"]


def _write(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet shows, and does not take for a formula."""
    if not isinstance(cell, str):
        return cell
    cell = "".join(c if c.isprintable() else " " for c in cell)
    for mark in "=+-@":  # some spreadsheets split cells at semicolons
        cell = cell.replace(f";{mark}", f";'{mark}")
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) else cell
