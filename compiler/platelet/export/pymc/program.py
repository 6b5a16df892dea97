"""The steps from a model, with or without its data, to the text of a PyMC program."""

from __future__ import annotations

import tempfile
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from platelet.diagnostics import Diagnostic, listed, raise_errors, warning
from platelet.export.pymc.module import module_text
from platelet.export.pymc.outline import tidying
from platelet.export.pymc.outline.building import needs_data, outline_of
from platelet.export.pymc.outline.censoring import with_censoring
from platelet.export.pymc.outline.ragged import split_ragged
from platelet.export.pymc.outline.shapes import ShapeUnknown
from platelet.export.pymc.outline.statements import Outline, Role, Statement
from platelet.export.pymc.outline.sums import solve_sums
from platelet.export.pymc.pilot import Pilot, run_pilot
from platelet.export.pymc.plan import Plan, plan_for
from platelet.export.pymc.rewrites.autoregression import match_autoregressions
from platelet.export.pymc.rewrites.centring import non_centre
from platelet.export.pymc.rewrites.enumeration import sum_out
from platelet.export.pymc.rewrites.jumps import jumping
from platelet.export.pymc.rewrites.merging import merge_elements
from platelet.export.pymc.rewrites.poisson import merge_poisson_counts
from platelet.export.pymc.starts import Starts, find_starts
from platelet.export.pymc.writing.labels import cells_of
from platelet.export.pymc.writing.main import later_names, main_block, recover_function
from platelet.export.pymc.writing.model import model_function, stages_of
from platelet.export.pymc.writing.scope import Scope
from platelet.export.pymc.writing.statements import Writer
from platelet.language import tree as t
from platelet.limits import allow_deep_trees
from platelet.network.bound import Network

DATA_FILE = "data.npz"
_ABOUT = """A JAGS model as a PyMC program. Each statement stands above its translation.

The data are the keyword arguments of `build_model`. Subscripts in them count from 1, as in JAGS.
"""


@dataclass(frozen=True)
class Program:
    source: str
    data: bytes | None
    notes: list[Diagnostic]
    plan: Plan
    has_predictions: bool  # whether build_model takes that argument
    labels: dict[str, str]  # the name in PyMC of each variable of the model
    # For each free variable that stands for elements of the model's own: their array and cells.
    parts: dict[str, tuple[str, np.ndarray]]
    bounds: dict[
        str, tuple[str, int]
    ]  # for a count, the argument that bounds its sum, and that bound

    def run(self) -> dict[str, Any]:
        """The names that it defines, if it was written for `DATA_FILE`."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            if self.data is not None:
                Path(folder, DATA_FILE).write_bytes(self.data)
            names = {"__name__": "pymc_export", "__file__": str(Path(folder, "model.py"))}
            exec(compile(self.source, "<pymc export>", "exec"), names)
            getattr(names.get("arrays"), "close", lambda: None)()
        return names


def lower(
    model: Network | t.Program,
    data_file: str | None = None,
    rewrite: bool = True,
    observed: Collection[str] = (),
    pilot: Pilot | None = None,
) -> Program:
    """Without a network, `observed` names the random variables that will have data."""
    allow_deep_trees()
    network = model if isinstance(model, Network) else None
    raise_errors(network.faults + network.refusals if network else [])
    piloted = cache(lambda: pilot or (run_pilot(network) if network else Pilot()))
    with np.errstate(all="ignore"):
        outline = outline_of(
            model.program if isinstance(model, Network) else model, network, observed
        )
        starts = find_starts(network, piloted, moderate=False) if network else None
        try:
            outline = _rewritten(outline, piloted(), starts) if rewrite else _literal(outline)
            writer = Writer(Scope(outline, literal=not rewrite), starts)
            stages = stages_of(outline)
            function = model_function(writer, stages)
        except ShapeUnknown as unknown:
            raise needs_data(
                outline, f"the shape of {unknown} does not follow from the model"
            ) from None
        free = [s for s in outline.statements if s.role == Role.FREE and not s.recovered]
        sampled = [s for s in free if s in outline.informed]
        jumps = jumping(outline) if rewrite else []
        found = piloted() if rewrite else Pilot()
        moderate = (
            find_starts(network, piloted, moderate=True) if network and not found.draws else None
        )
        plan = plan_for(writer, sampled, jumps, found, moderate)
        parts = _parts(writer)
    script, later = writer.script, later_names(writer, stages)
    has_predictions = "predictions=" in function[0].text()
    sections = [function, main_block(writer, stages, plan, has_predictions)]
    sections[1:1] = [recover_function(writer, stages)] if later and sampled else []
    notes = _notes(writer, plan, jumps, starts)
    source, data = module_text(script, _ABOUT, notes, sections, data_file)
    bounds = {
        script.labels[n]: (script.identifiers[a], v) for n, (a, v) in outline.count_bounds.items()
    }
    return Program(source, data, notes, plan, has_predictions, script.labels, parts, bounds)


def literal_parts(network: Network) -> dict[str, tuple[str, np.ndarray]]:
    """`lower(network, rewrite=False).parts`, without writing the program."""
    with np.errstate(all="ignore"):
        return _parts(Writer(Scope(_literal(outline_of(network.program, network)), True), None))


def _parts(writer: Writer) -> dict[str, tuple[str, np.ndarray]]:
    free = [s for s in writer.outline.statements if s.role == Role.FREE and not s.recovered]
    cells = {s: cells_of(writer.scope, s) for s in free}
    return {writer.labels[s]: (s.name, own) for s, own in cells.items() if own is not None}


def _literal(outline: Outline) -> Outline:
    outline = tidying.bound_by_readers(solve_sums(with_censoring(outline, recovering=False)))
    return tidying.drop_extents_of_one(
        _tidied(split_ragged(outline, pad_categories=not outline.facts))
    )


def _rewritten(outline: Outline, pilot: Pilot, starts: Starts | None) -> Outline:
    def is_weak(statement: Statement) -> bool:
        """An effect that must start away from its mean stays as it is."""
        terms = outline.facts.terms(statement.relation) if outline.facts else []
        usual = not starts or all(
            starts.default[term.leaves].all() for term in terms if not term.observed
        )
        return usual and pilot.is_weak(statement)

    outline = solve_sums(with_censoring(merge_poisson_counts(outline), recovering=True))
    outline = merge_elements(tidying.bound_by_readers(split_ragged(outline)))
    outline = match_autoregressions(non_centre(outline, is_weak))
    return _tidied(sum_out(outline, pilot.bound_for))


def _tidied(outline: Outline) -> Outline:
    return tidying.name_summaries(tidying.stack_literals(tidying.running_sums(outline)))


def _notes(
    writer: Writer, plan: Plan, jumps: list[Statement], starts: Starts | None
) -> list[Diagnostic]:
    script, outline = writer.script, writer.outline
    if outline.summed_out:
        script.note(
            "summed-out", f"summed out, and drawn after sampling: {', '.join(outline.summed_out)}"
        )
    for name, (argument, value) in outline.count_bounds.items():
        script.note(
            "summed-out",
            f"the sum over {name} ends at {argument} = {value}, which the script checks",
        )
    raw = [
        s.name.rpartition("_raw")[0]
        for s in outline.statements
        if s.role == Role.FREE and s.auxiliary and not s.recovered
    ]
    if raw:
        script.note("non-centred", f"non-centred: {', '.join(dict.fromkeys(raw))}")
    if plan.discrete:
        said = (
            "nothing discrete is summed out"
            if writer.scope.literal
            else "some unknowns could not be summed out"
        )
        script.note(
            "discrete",
            f"{said}: PyMC takes Gibbs or Metropolis steps for {', '.join(plan.discrete)}",
        )
    names = (
        listed(
            dict.fromkeys(s.name.rpartition("_raw")[0] if s.auxiliary else s.name for s in jumps), 8
        )
        if jumps
        else ""
    )
    if plan.sliced:
        script.note(
            "jumps",
            f"the density jumps in {names}, so slice steps take the place of NUTS there",
        )
    if script.coords:
        script.note("indices", "arrays are indexed from 0, and their coordinates count from 1")
    notes = list(script.notes.values())
    if jumps and not plan.sliced:
        message = (
            f"the density jumps in {names}, too many for slice steps: "
            "NUTS may not cross the jumps, so look at R-hat"
        )
        notes.append(warning("pymc-jumps", message))
    if not outline.facts:
        seen = dict.fromkeys(s.name for s in outline.statements if s.role == Role.OBSERVED)
        message = f"without data, these are taken as observed: {', '.join(seen) or 'none'}"
        notes.append(
            warning("pymc-observed", message, hint="name others with --observed, or give --data")
        )
    if starts and not starts.finite:
        message = (
            "no starting point with a finite density was found, so pm.sample may need initvals"
        )
        notes.append(warning("no-start", message))
    return notes
