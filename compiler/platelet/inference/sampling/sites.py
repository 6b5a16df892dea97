"""For each unknown that is updated alone, the runs of the tape that depend on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import ragged
from platelet.circuit.machine import (
    ARITY,
    BY_ROWS,
    COUNT,
    FIRST_COLUMN,
    FIRST_NODE,
    FIRST_OPERAND,
    OP,
)
from platelet.circuit.tape import NOTHING, Tape
from platelet.inference.density.build import Density
from platelet.inference.density.count_sums import sums_of_counts
from platelet.inference.sampling import gibbs
from platelet.inference.sampling.gibbs import Sites, Sums
from platelet.inference.sampling.iterate import SAMPLER
from platelet.inference.sampling.local import Dependents, list_dependents

RUN_COST = 15.0  # of starting a run, in operands
_WHOLE_TAPE_SHARE = 0.5  # past it, the tape's own long runs are faster than their pieces
_WIDTH_FOR_A_COUNT = 5.0  # of a slice, until the warm-up has learnt it
_EVALUATIONS_IN_A_SLICE_STEP, _EVALUATIONS_IN_AN_EXCHANGE = 7, 4


def build_sites(density: Density, tape: Tape, places: np.ndarray) -> Sites:
    """`places` are positions in the state."""
    first, last = (ends[places] for ends in density.ranges)
    nodes, discrete = (tape.first_input + places).astype(np.int32), places >= density.dimension
    return Sites(
        places.size, nodes, discrete.astype(np.uint8), first, last,
        dependents_of(tape, nodes[:, None]), _sums(density, places),
        np.where(discrete, _WIDTH_FOR_A_COUNT, 1.0), np.zeros(gibbs.MOST_ENUMERATED),
    )  # fmt: skip


def on_tape(sites: Sites, tape: Tape, places: np.ndarray) -> Sites:
    """The same sites, for another tape of the same density."""
    nodes = (tape.first_input + places).astype(np.int32)
    return replace(sites, node=nodes, dependents=dependents_of(tape, nodes[:, None]))


def costs_of(dependents: Dependents) -> np.ndarray:
    """Of recomputing each owner's, in operands."""
    runs, begin = dependents.runs, dependents.begin
    running = np.append(0, np.cumsum(runs[:, COUNT] * runs[:, ARITY] + RUN_COST))
    return np.asarray(running[begin + dependents.count] - running[begin])


def site_costs(sites: Sites) -> np.ndarray:
    """Of one update of each, roughly, in operands evaluated."""
    each, exchanges = costs_of(sites.dependents), np.diff(sites.sums.site_begin) > 0
    evaluations = np.minimum(sites.last - sites.first + 1, _EVALUATIONS_IN_A_SLICE_STEP)
    return np.asarray(each * (evaluations + _EVALUATIONS_IN_AN_EXCHANGE * exchanges))


def _sums(density: Density, places: np.ndarray) -> Sums:
    counts = np.flatnonzero(places >= density.dimension)
    owner, site, sign = NOTHING, NOTHING, np.zeros(0)
    if counts.size > 1:
        with density.as_sampled():
            found = sums_of_counts(
                density.circuit, density.summands, density.centred_state[places[counts]]
            )
        owner, site, sign = found.sum, counts[found.count], np.sign(found.factor)
    begin, site_begin = (
        np.append(0, np.cumsum(np.bincount(own, minlength=places.size))).astype(np.int32)
        for own in (owner, site)
    )
    by_site = np.argsort(site, kind="stable").astype(np.int32)
    return Sums(begin, site.astype(np.int32), sign, owner.astype(np.int32), site_begin, by_site)


def dependents_of(tape: Tape, owners: np.ndarray | Sequence[np.ndarray]) -> Dependents:
    """Each owner is a few input nodes. One on which most of the tape depends gets all its runs."""
    begin, count = np.zeros(len(owners), np.int32), np.full(len(owners), len(tape.runs), np.int32)
    if not begin.size:
        return Dependents(tape.runs, begin, count)
    size = tape.bias.size
    order = np.argsort(tape.args, kind="stable")
    readers = ragged(np.diff(tape.start))[0][order]
    first_reader = np.searchsorted(tape.args[order], np.arange(size + 1)).astype(np.int32)
    run_of = np.searchsorted(tape.runs[:, FIRST_NODE], np.arange(size), side="right") - 1
    seen, found = np.zeros(size, np.int32), np.empty(size, np.int32)
    table, used = [tape.runs], len(tape.runs)
    for owner, nodes in enumerate(owners):
        found[: nodes.size] = nodes
        end = SAMPLER[list_dependents](found, nodes.size, first_reader, readers, seen, owner + 1)
        reached = np.sort(found[nodes.size : end])
        if reached.size > _WHOLE_TAPE_SHARE * size:
            continue
        heads = np.flatnonzero(
            (np.diff(reached, prepend=-2) != 1) | (np.diff(run_of[reached], prepend=-1) != 0)
        )
        runs = tape.runs[run_of[reached[heads]]]
        runs[:, FIRST_NODE], runs[:, COUNT], runs[:, FIRST_OPERAND] = (
            reached[heads],
            np.diff(heads, append=reached.size),
            tape.start[reached[heads]],
        )
        partial = runs[:, COUNT] != tape.runs[run_of[reached[heads]], COUNT]
        runs[partial | (runs[:, OP] == p.inner.code), FIRST_COLUMN] = BY_ROWS  # panels are shared
        table.append(runs)
        begin[owner], count[owner], used = used, len(runs), used + len(runs)
    return Dependents(np.concatenate(table), begin, count)
