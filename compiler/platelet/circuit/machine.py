"""What the kernels work on: a tape with the working memory of one thread."""

from __future__ import annotations

from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, Ints

# A run is: operation, first node, count, arity, first operand, and its first entry in `columns`.
RUN_FIELDS = 6
BY_ROWS = -1  # in place of that entry, for a run that is computed a node at a time
LONGEST_RUN = 512  # so that one operand of a whole run stays in the nearest cache
COLUMN_FIELDS = 3  # first segment, number of segments or 0 if scattered, first coefficient
SEGMENT_FIELDS = 3  # length, first node, and the step between nodes: 0 or 1


@dataclass
class Columns:
    """One entry for each operand of each long run."""

    table: Ints
    segments: Ints
    coefficients: Floats


@dataclass
class Machine:
    runs: Ints
    run_count: int
    runs_back: Ints
    count_back: int
    args: Ints
    coefficients: Floats  # the slopes of the linear nodes, which never change and so are shared
    columns: Columns
    bias: Floats
    weight: Floats  # of each node in the tape's total
    offset: float
    terms: Ints  # the nodes that have a weight
    term_count: int
    first_input: int
    size: int
    values: Floats
    slopes: Floats
    adjoints: Floats
    scratch: Floats  # room for two columns
