"""What the kernels work on: a tape with the working memory of one thread."""

from __future__ import annotations

from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, Ints
from platelet.circuit.lapack import Lapack

# A *run* is adjacent nodes with one operation. These are the places in its row of `runs`.
OP, FIRST_NODE, COUNT, ARITY, FIRST_OPERAND, FIRST_COLUMN = range(6)
RUN_FIELDS = 6
BY_ROWS = -1  # as the first column of a run that is computed a node at a time
LONGEST_RUN = 512  # so that one operand of a whole run stays in the nearest cache
MOST_PRODUCTS = 8 * LONGEST_RUN
# A *column* is one operand of all the nodes of a run. It has no segments if those are scattered.
FIRST_SEGMENT, SEGMENTS, FIRST_COEFFICIENT = range(3)
COLUMN_FIELDS = 3
# A *segment* of a column reads one node again and again (a stride of 0) or adjacent nodes (1).
LENGTH, SOURCE, STRIDE = range(3)
SEGMENT_FIELDS = 3


@dataclass
class Columns:
    """One entry for each operand of each long run."""

    table: Ints
    segments: Ints
    coefficients: Floats
    products: Ints  # for the runs that are matrix products; see `products`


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
    scratch: Floats  # room for MOST_PRODUCTS numbers, which is more than two columns
    # Only if the tape has dense algebra: two numbers for each operand, and their adjoints.
    matrices: Floats
    matrix_adjoints: Floats
    lapack: Lapack
