"""platelet batch"""

from __future__ import annotations

import sys
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer

from platelet.cli.common import AT_FAULT, NOT_CONVERGED, reporting
from platelet.cli.destinations import SavedElsewhere, refuse, unwritable, write_somewhere
from platelet.cli.fitting import progress_bar
from platelet.cli.messages import tell
from platelet.cli.options import (
    InitsOption,
    Inputs,
    ModelArgument,
    MonitorOption,
    ProbOption,
    Sampling,
)
from platelet.diagnostics import ModelError, error, raise_errors
from platelet.files import recording_reads

if TYPE_CHECKING:
    from platelet.batch.folder import Folder
    from platelet.batch.job import Job, Outcome
    from platelet.batch.run import Batch
    from platelet.language.document import Document
    from platelet.settings import Settings

INTERRUPTED = 130


def batch(
    model: ModelArgument,
    each: Annotated[
        list[str], typer.Option(metavar="FILES...", help="The data sets, a file for each.")
    ],
    out: Annotated[str, typer.Option("-o", "--out", metavar="DIR", help="Where the tables go.")],
    inputs: Inputs,
    sampling: Sampling,
    # An option takes one value, so the rest of a shell's glob arrives as arguments.
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="FILES")] = None,
    inits: InitsOption = None,
    monitor: MonitorOption = None,
    prob: ProbOption = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local workers; one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
) -> None:
    """Fit one model to many data sets. The same command again goes on where it stopped.

    Example: platelet batch occupancy.bug --each species/*.csv -o fits --monitor psi,p
    """
    if find_spec("distributed") is None:
        hint = "install it with: pip install distributed"
        refuse([error("wrong-call", "platelet batch needs Dask's distributed", hint=hint)], False)
    if workers and scheduler:
        message = "--workers sizes a local cluster, so it cannot go with --scheduler"
        refuse([error("wrong-call", message)], False)

    from platelet.batch.folder import Folder
    from platelet.batch.run import Batch, differing_codes, expanded
    from platelet.data import DataFile
    from platelet.reading import read_model

    try:
        settings = sampling.settings(monitor=monitor or (), prob=prob or ())
    except ValueError as problem:
        refuse([error("wrong-call", str(problem))], False)
    names, folder = expanded([*each, *(more or ())]), Folder(out)
    with reporting():
        with recording_reads() as read:
            document = read_model(model, inputs.reading())
            settings = replace(
                settings, chains=sampling.chains or document.chains or settings.chains
            )
            job = _job(document, inputs, inits or [], settings)
        _prepare(folder, [*read, *(DataFile.split(name)[1] for name in names)])
        try:
            settings = replace(job.settings, seed=folder.settle_seed(sampling.seed, settings.seed))
            work = Batch(replace(job, settings=settings), folder)
            outcomes = _outcomes(work, names, scheduler, workers)
            write_somewhere(partial(folder.write_tables, outcomes), str(folder.summary))
        except SavedElsewhere as rescue:
            tables = f"{folder.summary}, with {folder.datasets.name},"
            raise ModelError(rescue.fault(tables)) from None
        except OSError as problem:
            message = f"cannot write in {out}: {problem.strerror or problem}"
            raise ModelError(
                error("not-written", message, hint="earlier files are intact")
            ) from None
    tell(differing_codes(outcomes))
    counts = Counter(outcome.status for outcome in outcomes.values())
    print(f"wrote {folder.summary} and {folder.datasets}", file=sys.stderr)
    print(", ".join(f"{counts[own]} {own}" for own in ("converged", "not converged", "failed")))
    raise typer.Exit(
        AT_FAULT if counts["failed"] else NOT_CONVERGED * bool(counts["not converged"])
    )


def _job(document: Document, inputs: Inputs, inits: list[str], settings: Settings) -> Job:
    """What is wrong whatever the data set is said once, before any worker starts."""
    from platelet.analysis import Analysis
    from platelet.batch.job import Job
    from platelet.data import load_data, parse_setting

    order = inputs.array_order
    document = replace(document, data_files=())  # the data sets of the batch take their place
    bare = Analysis(replace(document, data=None, computed={}), (), order)
    raise_errors(fault for fault in bare.check() if fault.severity == "error")
    before = load_data(inputs.data or (), order, bare.graph)
    after = load_data(map(parse_setting, inputs.values or ()))
    starts = [load_data([path], order) for path in inits]
    before.notes += [own for start in starts for own in start.notes]
    settings = replace(settings, inits=[start.arrays for start in starts] or document.inits)
    return Job(document, before, after, settings, order)


def _prepare(folder: Folder, inputs: list[str]) -> None:
    try:
        if folder.holds_other_tables():
            message = f"{folder.summary.parent} holds a summary.csv or a datasets.csv of its own"
            refuse([error("output-path", message, hint="choose another folder")], False)
        folder.records.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        message = f"cannot write in {folder.summary.parent}: {problem.strerror}"
        refuse([error("output-path", message)], False)
    if faults := list(unwritable(map(str, (folder.summary, folder.datasets)), inputs)):
        refuse(faults, False)


def _outcomes(
    work: Batch, names: list[str], scheduler: str | None, workers: int | None
) -> dict[str, Outcome]:
    done: dict[str, Outcome] = {}
    said: set[str] = set()
    try:
        done |= {name: outcome for name in names if (outcome := work.recalled(name))}
        if done:
            print(f"{len(done)} of {len(names)} data sets are fitted already", file=sys.stderr)
        if left := [name for name in names if name not in done]:
            fits = work.fit(left, scheduler, workers, lambda diagnostic: tell([diagnostic]))
            with progress_bar() as progress, closing(fits):
                progress(f"{len(done)} of {len(names)}", len(done) / len(names))
                for name, outcome in fits:
                    done[name] = outcome
                    progress(f"{len(done)} of {len(names)}", len(done) / len(names))
                    _report(f"[{len(done)}/{len(names)}] {name}", outcome, said)
    except KeyboardInterrupt:
        kept = sum(outcome.status != "failed" for outcome in done.values())
        message = f"interrupted: {kept} of {len(names)} fits are kept; the same command goes on"
        print(message, file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    return {name: done[name] for name in names}


def _report(heading: str, outcome: Outcome, said: set[str]) -> None:
    """Each error, each different warning, and the first note of each kind."""
    from platelet.batch.folder import described

    lines = [f"{heading}: {outcome.status}"]
    for diagnostic in outcome.diagnostics:
        kind = diagnostic["code" if diagnostic["severity"] == "note" else "message"]
        if diagnostic["severity"] == "error" or kind not in said:
            said.add(kind)
            lines.append(f"  {described(diagnostic)}")
    if len(lines) > 1 or outcome.status != "converged" or not sys.stderr.isatty():
        for line in lines:
            print("".join(c if c.isprintable() else " " for c in line), file=sys.stderr)
