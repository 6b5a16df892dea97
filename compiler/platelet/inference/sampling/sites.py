"""For each unknown that is updated alone, the runs of the tape that depend on it."""

from __future__ import annotations

import numpy as np

from platelet.circuit.graph import ragged
from platelet.circuit.machine import BY_ROWS
from platelet.circuit.tape import Tape
from platelet.inference.density.build import Density
from platelet.inference.sampling import gibbs
from platelet.inference.sampling.gibbs import Sites
from platelet.inference.sampling.iterate import SAMPLER

_WHOLE_TAPE_SHARE = 0.5


def build_sites(density: Density, tape: Tape, places: np.ndarray) -> Sites:
    """`places` are positions in the state."""
    sampled, endless = ~density.counts.summed, np.full(density.dimension, np.inf)
    first = np.append(-endless, density.counts.first[sampled])[places]
    last = np.append(endless, density.counts.last[sampled])[places]
    nodes, discrete = (tape.first_input + places).astype(np.int32), places >= density.dimension
    runs, begin, count = _dependent_runs(tape, nodes)
    return Sites(
        places.size, nodes, discrete.astype(np.uint8), first, last, runs, begin, count,
        np.where(discrete, 5.0, 1.0), np.zeros(gibbs.MOST_ENUMERATED),
    )  # fmt: skip


def sweep_cost(sites: Sites) -> float:
    """Roughly, in operands evaluated."""
    running = np.append(0, np.cumsum(sites.runs[:, 2] * sites.runs[:, 3] + 10.0))
    each = running[sites.run_begin + sites.run_count] - running[sites.run_begin]
    return float(each @ np.minimum(sites.last - sites.first + 1, 7))


def _dependent_runs(tape: Tape, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The table starts with the tape's own runs, for the sites on which most of it depends."""
    begin, count = np.zeros(nodes.size, np.int32), np.full(nodes.size, len(tape.runs), np.int32)
    if not nodes.size:
        return tape.runs, begin, count
    size = tape.bias.size
    order = np.argsort(tape.args, kind="stable")
    readers = ragged(np.diff(tape.start))[0][order]
    first_reader = np.searchsorted(tape.args[order], np.arange(size + 1)).astype(np.int32)
    run_of = np.searchsorted(tape.runs[:, 1], np.arange(size), side="right") - 1
    seen, found = np.zeros(size, np.int32), np.empty(size, np.int32)
    table, used = [tape.runs], len(tape.runs)
    for site, node in enumerate(nodes):
        reached = np.sort(
            found[1 : SAMPLER[gibbs.dependents](node, first_reader, readers, seen, found)]
        )
        if reached.size > _WHOLE_TAPE_SHARE * size:
            continue
        heads = np.flatnonzero(
            (np.diff(reached, prepend=-2) != 1) | (np.diff(run_of[reached], prepend=-1) != 0)
        )
        runs = tape.runs[run_of[reached[heads]]]
        runs[:, 1], runs[:, 2], runs[:, 4] = (
            reached[heads],
            np.diff(heads, append=reached.size),
            tape.start[reached[heads]],
        )
        runs[runs[:, 2] != tape.runs[run_of[reached[heads]], 2], 5] = BY_ROWS
        table.append(runs)
        begin[site], count[site], used = used, len(runs), used + len(runs)
    return np.concatenate(table), begin, count
