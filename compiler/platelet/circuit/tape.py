"""A circuit laid out for evaluation: runs of nodes with one operation, each after its operands."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from platelet import memory
from platelet.circuit import dense, kernels, lapack, layout, walks
from platelet.circuit.graph import Circuit, groups
from platelet.circuit.kernels import KERNELS
from platelet.circuit.machine import MOST_PRODUCTS, OP, Columns, Machine
from platelet.circuit.primitives import CONSTANT, LEAF
from platelet.circuit.walks import WALKS, Flat, Walk

NOTHING = np.zeros(0, np.int32)
Definitions = Sequence[tuple[np.ndarray, np.ndarray]]


class Cyclic(Exception):
    """The definitions of leaves lead round in a circle."""


@dataclass(frozen=True)
class Tape:
    """Constants come first, then the inputs in their given order, then what is computed."""

    runs: np.ndarray
    start: np.ndarray
    args: np.ndarray
    coefficients: np.ndarray
    columns: Columns
    bias: np.ndarray  # also holds the constants
    weight: np.ndarray
    offset: float
    first_input: int
    input_count: int
    outputs: np.ndarray

    def machine(self) -> Machine:
        terms = np.flatnonzero(self.weight).astype(np.int32)
        back = layout.backwards(self.runs)
        has_matrices = bool(np.isin(self.runs[:, OP], dense.OPERATIONS).any())
        room = 2 * self.args.size * has_matrices  # pages that stay untouched cost no memory
        return Machine(
            self.runs, len(self.runs), back, len(back), self.args, self.coefficients, self.columns,
            self.bias, self.weight, self.offset, terms, terms.size, self.first_input,
            self.bias.size, self.bias.copy(), np.zeros(self.args.size), np.zeros(self.bias.size),
            np.zeros(MOST_PRODUCTS), np.zeros(room), np.zeros(room),
            lapack.for_one_thread(has_matrices),
        )  # fmt: skip

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs for each row of inputs."""
        inputs = np.ascontiguousarray(inputs, float)
        rows, width = inputs.shape
        if width != self.input_count:
            raise ValueError(f"{width} inputs for a tape of {self.input_count}")
        results = np.empty((rows, self.outputs.size))
        KERNELS[kernels.evaluate_rows](
            self.machine(), inputs, width, rows, self.outputs, self.outputs.size, results
        )
        return results


def total_and_gradient(machine: Machine, inputs: np.ndarray) -> tuple[float, np.ndarray]:
    place = slice(machine.first_input, machine.first_input + inputs.size)
    machine.values[place] = inputs
    return KERNELS[kernels.differentiate](machine), machine.adjoints[place].copy()


def totals_and_gradients(machine: Machine, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row sets the machine's first inputs."""
    rows = np.ascontiguousarray(rows, float)
    totals, gradients = np.empty(len(rows)), np.empty(rows.shape)
    KERNELS[kernels.differentiate_rows](machine, rows, rows.shape[1], len(rows), totals, gradients)
    return totals, gradients


def _ids(nodes: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.ravel(nodes), np.int32)


def _walk(circuit: Circuit, roots: np.ndarray, merge: bool) -> tuple[Walk, int]:
    size = circuit.size
    walk = Walk(
        circuit.op, circuit.start, circuit.args, circuit.pool,
        same=np.full(size, walks.UNSEEN, np.int32),
        order=np.empty(size, np.int32),
        stack=np.empty(2 * size + circuit.start[size] + 2, np.int32),
    )  # fmt: skip
    order_nodes, roots = WALKS[walks.order_nodes], _ids(roots)
    count = order_nodes(walk, roots, roots.size, np.zeros(1, np.int32), 0)
    if count < 0:
        raise Cyclic
    if merge:
        # Sized by the first walk, since a small tape is often cut from a huge circuit.
        table = np.zeros(1 << (count + count // 4 + 1).bit_length(), np.int32)
        walk.same[:] = walks.UNSEEN
        count = order_nodes(walk, roots, roots.size, table, table.size - 1)
    return walk, count


def equals(circuit: Circuit, roots: np.ndarray) -> np.ndarray:
    """For each node that the roots need, the one that stands for all that are made the same way."""
    return _walk(circuit, roots, merge=True)[0].same


def depths(circuit: Circuit, roots: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """For each node that the roots need, how far it lies from the leaves: 0 if it reads none."""
    walk, count = _walk(circuit, roots, merge=False)
    depth = np.zeros(circuit.size, np.int32)
    depth[leaves] = 1
    WALKS[walks.measure_depth](walk, count, depth)
    return np.where(walk.same >= 0, depth[walk.same], 0)


def batches(circuit: Circuit, depth: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The computed nodes of positive depth as (operation, nodes, operands), operands first."""
    nodes = np.flatnonzero((depth > 0) & (circuit.op[: depth.size] > LEAF))
    for members in groups(layout.run_keys(depth[nodes], circuit.op[nodes], circuit.arity(nodes))):
        ids = nodes[members]
        places = circuit.start[ids][:, None] + np.arange(int(circuit.arity(ids[0])))
        yield int(circuit.op[ids[0]]), ids, circuit.resolve(circuit.args[places])


@contextmanager
def defining(circuit: Circuit, definitions: Definitions) -> Iterator[None]:
    before = [(leaves, circuit.operand(leaves)) for leaves, _ in definitions]
    for leaves, nodes in definitions:
        circuit.define(leaves, nodes)
    try:
        yield
    finally:
        for leaves, nodes in before:
            circuit.define(leaves, nodes)


def build_tape(
    circuit: Circuit,
    inputs: np.ndarray,
    outputs: np.ndarray = NOTHING,
    summed: np.ndarray = NOTHING,
    definitions: Definitions = (),
) -> Tape:
    """A tape for the `outputs` and for the total of `summed`, from the leaves `inputs`.

    `definitions` give leaves a meaning for this tape alone.
    """
    inputs, outputs, summed = _ids(inputs), _ids(outputs), _ids(summed)
    memory.require(memory.TAPE_OPERAND * int(circuit.start[circuit.size]))
    with defining(circuit, definitions):
        flat, origin, weight, offset, outputs = _flattened(circuit, inputs, outputs, summed)
    size = weight.size
    if np.count_nonzero(flat.op[:size] == LEAF) != inputs.size:
        raise RuntimeError("the circuit reads a leaf that is not an input")
    order, rank, heads = layout.arrange(flat, origin)
    start, edges = np.zeros(size + 1, np.int32), flat.start[size]
    args, slopes = np.empty(edges, np.int32), np.empty(edges)
    WALKS[walks.permute](flat, order, rank, size, start, args, slopes)
    runs = layout.cut_runs(heads, flat.op[order], start)
    return Tape(
        runs, start, args, slopes, layout.describe_columns(runs, args, slopes),
        flat.bias[order], weight[order], offset,
        int(np.count_nonzero(flat.op[:size] == CONSTANT)), inputs.size, rank[outputs],
    )  # fmt: skip


def _flattened(
    circuit: Circuit, inputs: np.ndarray, outputs: np.ndarray, summed: np.ndarray
) -> tuple[Flat, np.ndarray, np.ndarray, float, np.ndarray]:
    """The kept nodes with their old numbers and weights, the offset, and the outputs' places."""
    walk, count = _walk(circuit, np.concatenate([inputs, outputs, summed]), merge=True)
    weight = np.zeros(circuit.size)
    np.add.at(weight, walk.same[summed], 1.0)
    uses = np.zeros(circuit.size, np.uint8)
    uses[inputs] = uses[walk.same[outputs]] = walks.KEPT
    offset = WALKS[walks.spread_weights](walk, count, weight, uses)
    kept = walk.order[:count][uses[walk.order[:count]] >= walks.KEPT]
    size, edges = kept.size, int(circuit.start[circuit.size]) + 1
    weight = weight[kept]
    flat = Flat(
        np.zeros(size, np.uint8), np.zeros(size + 1, np.int32), np.zeros(edges, np.int32),
        np.zeros(edges), np.zeros(size), np.zeros(size, np.int32),
    )  # fmt: skip
    place = np.zeros(circuit.size, np.int32)
    WALKS[walks.flatten](walk, count, uses, place, flat, np.empty(edges), np.zeros(size, np.int32))
    WALKS[walks.postpone_ends](flat, size, np.zeros(size, np.int32))
    return flat, kept, weight, offset, place[walk.same[outputs]]
