"""Draws as text: one CSV table, or CODA files as JAGS writes them."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Collection, Iterable
from contextlib import ExitStack

import numpy as np

from platelet.files import replacing
from platelet.results.draws import Draws

AXES = ("chain", "draw")


def free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def saved_names(names: Collection[str]) -> dict[str, str]:
    """A variable that is called like one of the axes gets an underscore."""
    return {name: free_name(name, {*AXES, *names}) if name in AXES else name for name in names}


def write_csv(draws: Draws, path: str | os.PathLike[str]) -> None:
    elements = draws.elements()
    chains, length = draws.values.shape[:2]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow([*AXES, *saved_names(elements).values()])
        for chain in range(chains):
            rows = np.column_stack(
                [np.arange(1, length + 1), *(e[chain] for e in elements.values())]
            )
            for row in rows:
                file.write(f"{chain + 1},{','.join(map(_number, row.tolist()))}\n")


def coda_paths(stem: str, chains: int) -> list[str]:
    return [f"{stem}index.txt", *(f"{stem}chain{k}.txt" for k in range(1, chains + 1))]


def write_coda(draws: Draws, stem: str, labels: Iterable[str] | None = None) -> None:
    """Of the given elements, or all. No file is replaced until all of them are written."""
    elements = draws.elements()
    if labels is not None:
        elements = {label: elements[label] for label in labels}
    chains, length = draws.values.shape[:2]
    iterations = (draws.first_iteration + draws.thin * np.arange(length)).tolist()
    with ExitStack() as stack:
        index, *files = (stack.enter_context(replacing(path)) for path in coda_paths(stem, chains))
        lines = (f"{name} {k * length + 1} {(k + 1) * length}\n" for k, name in enumerate(elements))
        index.write_text("".join(lines), encoding="utf-8")
        for chain, path in enumerate(files):
            with path.open("w", encoding="utf-8") as file:
                for values in elements.values():
                    numbers = map(_number, values[chain].tolist())
                    file.writelines(map("{}  {}\n".format, iterations, numbers))


def _number(value: float) -> str:
    """With all its digits, in a spelling that both R and pandas read."""
    if math.isfinite(value):
        return repr(value).removesuffix(".0")
    return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
