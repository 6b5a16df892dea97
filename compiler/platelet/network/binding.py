"""Bind data to a model: take its statements in the order of their needs, and collect all faults."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from platelet import limits
from platelet.circuit.graph import UNSET, WHOLE, Circuit, groups
from platelet.diagnostics import Diagnostic, ModelError
from platelet.language import tree as t
from platelet.network import faults, footprint, layout, recurrences
from platelet.network.bound import Block, Frame, Network, Variable
from platelet.network.graphs import Digraph
from platelet.network.priors import suggest_prior
from platelet.network.relations import Relations, is_computed, row_of
from platelet.network.sizes import likely_size
from platelet.network.tracing import NotReady, Tracer, Undefined, each_shape
from platelet.network.variables import layout_reads, value_reads, variable_graph

# A step is one of these with a block's number or a variable's name. Among steps that are free to
# go, the earlier kind goes first: a prior tells the simplifier the sign of its node.
_LAY_OUT, _SHAPE, _DONE, _PRIOR, _COMPUTE = range(5)


def bind(
    program: t.Program,
    data: Mapping[str, np.ndarray],
    seed: int | None = None,
    without: Network | None = None,
) -> Network:
    """`seed` serves the draws of a data block. The observations of `without` are left out."""
    limits.allow_deep_trees()
    graph = variable_graph(program)
    with np.errstate(all="ignore"):
        first = _Binder(program, program.data, graph, data, np.random.default_rng(seed))
        first.run()
        made = {name: first.variables.get(name) for name in first.definers}
        data = {**data, **{n: v.values.reshape(v.shape) for n, v in made.items() if v is not None}}
        data = data if without is None else _unobserved(data, without)
        binder = _Binder(program, program.model, graph, data, None)
        binder.found = first.found
        binder.broken = set(first.definers) if first.found else set()
        binder.run()
    found = sorted(binder.found.values(), key=lambda fault: fault.line or 0)
    network = Network(
        program, binder.tracer.circuit, binder.variables, binder.blocks, binder.relations.terms,
        faults=[fault for fault in found if fault.code != "unsupported"],
        refusals=[fault for fault in found if fault.code == "unsupported"],
    )  # fmt: skip
    network.refusals += [
        faults.across_a_gap(term.block, term.row.name)
        for term in network.terms
        if term.row.has_gap and not term.observed and network.informed[term.leaves].any()
    ]
    return network


def _unobserved(data: Mapping[str, np.ndarray], network: Network) -> dict[str, np.ndarray]:
    """The data less the observations, except those that set the shape of the model."""
    reads = (read for b in network.blocks for read in layout_reads(b.relation, b.loops))
    sizes = {reference.name for reference, shape_only in reads if not shape_only}
    blanked = dict(data)
    for term in network.terms:
        if term.observed and (name := term.variable.name) not in sizes:
            blanked[name] = np.array(blanked[name])
            blanked[name].flat[term.cells] = np.nan
    return blanked


class _Binder:
    def __init__(
        self, program: t.Program, statements: tuple[t.Statement, ...], graph: Digraph[str],
        data: Mapping[str, np.ndarray], generator: np.random.Generator | None,
    ) -> None:  # fmt: skip
        self.program, self.graph, self.in_data_block = program, graph, generator is not None
        self.blocks = [Block(k, *pair) for k, pair in enumerate(t.relations(statements))]
        self.definers: dict[str, list[Block]] = defaultdict(list)
        for block in self.blocks:
            self.definers[block.name].append(block)
        self.known_names = {*data, *(name for name, own in graph.having("relations") if own)}
        self.variables = {
            name: Variable(name, array.shape, array)
            for name, array in data.items()
            if self.blocks and name in graph
        }
        self.tracer = Tracer(Circuit(), self.variables)
        self.relations = Relations(self.tracer, generator)
        self.found: dict[object, Diagnostic] = {}
        self.broken: set[str] = set()  # names whose faults have been reported
        self.failed: set[Block] = set()
        self.lefts: dict[Block, layout.Left] = {}
        self.frames: dict[int, Frame] = {}

    def run(self) -> None:
        for name in self.broken:
            self.variables.pop(name, None)
        for declaration in self.program.declarations:
            if declaration.name in self.definers or declaration.name in self.variables:
                self._declare(declaration)
        self.open_shape = {name for name in self.definers if self._takes_shape_from_the_right(name)}
        for steps in self._steps().in_order():  # steps that need one another come together
            self._take(steps)
        if not self.found:
            self._look_for_cycles()

    @contextmanager
    def _collecting(self, block: Block | None = None) -> Iterator[None]:
        """Note a fault and go on. What depends on a failed statement fails without a message."""
        circuit = self.tracer.circuit
        before = int(circuit.start[circuit.size])
        try:
            yield
            if block:
                block.operands += int(circuit.start[circuit.size]) - before
            return
        except MemoryError as shortage:
            raise footprint.refusal(shortage, self.blocks, self.relations.terms, block) from None
        except ModelError as raised:
            for fault in raised.diagnostics:
                self.found.setdefault((fault.code, fault.message), fault)
        except Undefined as hole:
            name = hole.variable.name
            if name not in self.broken:
                prior = suggest_prior(self.graph, name)
                self.found.setdefault(
                    name, faults.missing_elements(hole.reference, hole.variable, hole.cells, prior)
                )
        except NotReady:
            pass
        if block:
            self.failed.add(block)
            self.broken.add(block.name)

    def _require_names(self, references: Iterable[t.Reference], for_layout: bool) -> None:
        """Report every name that has neither a statement nor data, once for each name."""
        missing = [
            r for r in references if r.name not in self.variables and not self._is_defined(r.name)
        ]
        for reference in missing:
            if reference.name not in self.broken:
                fault = (
                    faults.missing_size(
                        reference,
                        self.known_names,
                        likely_size(reference.name, self.blocks, self.variables),
                    )
                    if for_layout
                    else faults.missing_prior(
                        reference, suggest_prior(self.graph, reference.name), self.known_names
                    )
                )
                self.found.setdefault(reference.name, fault)
        if missing:
            raise NotReady

    def _is_defined(self, name: str) -> bool:
        return any(len(block.frame) for block in self.definers.get(name, ()))

    def _declare(self, declaration: t.Declaration) -> None:
        name, needed = declaration.name, list(t.references(*declaration.shape))
        if not declaration.shape or name in self.broken:
            return
        if self.in_data_block and any(reference.name not in self.variables for reference in needed):
            return
        with self._collecting():
            self._require_names(needed, for_layout=True)
            sizes = [self.tracer.whole(extent, Frame()).ravel()[0] for extent in declaration.shape]
            shape = layout.checked_shape(tuple(max(0, int(size)) for size in sizes), declaration)
            given = self.variables.get(name)
            if given and [n for n in given.shape if n != 1] != [n for n in shape if n != 1]:
                raise ModelError(faults.declared_otherwise(declaration, shape, given.shape))
            self.variables[name] = Variable(name, shape, given.values if given else None)

    def _takes_shape_from_the_right(self, name: str) -> bool:
        block, *others = self.definers[name]
        row = row_of(block.relation)
        is_open = not (row and row.is_scalar and not row.variadic)
        return is_open and not (
            others or block.loops or name in self.variables or t.operands(block.relation.target)
        )

    def _steps(self) -> Digraph[tuple]:
        steps: Digraph[tuple] = Digraph()
        for block in self.blocks:
            name, stochastic = block.name, isinstance(block.relation, t.Stochastic)
            laid_out, traced = (
                (_LAY_OUT, block.index),
                (_PRIOR if stochastic else _COMPUTE, block.index),
            )
            steps.add_edge(laid_out, (_SHAPE, name))
            steps.add_edge((_SHAPE, name), traced)
            steps.add_edge((_SHAPE, name), (_DONE, name))
            if is_computed(block.relation) or name in self.open_shape or self.in_data_block:
                steps.add_edge(traced, (_DONE, name))
            for step, reads in ((laid_out, layout_reads), (traced, value_reads)):
                for reference, shape_only in reads(block.relation, block.loops):
                    read = reference.name
                    variable = self.variables.get(read)
                    at_hand = variable and (shape_only or (step == laid_out and variable.has_data))
                    if read in self.definers and not at_hand:
                        steps.add_edge(
                            (_SHAPE if shape_only and read not in self.open_shape else _DONE, read),
                            step,
                        )
        return steps

    def _take(self, steps: list[tuple]) -> None:
        kind, subject = steps[0]
        blocks = [self.blocks[subject] for kind, subject in steps if kind in (_PRIOR, _COMPUTE)]
        if len(steps) > 1 and kind == _LAY_OUT:
            block, names = self.blocks[subject], {name for kind, name in steps if kind == _SHAPE}
            reference = next(
                r for r, _ in layout_reads(block.relation, block.loops) if r.name in names
            )
            self.found.setdefault(reference.name, faults.unknown_size(reference))
            self.broken |= names
            self.failed.update(block for name in names for block in self.definers[name])
        elif len(steps) > 1:
            self._trace_recurrence([b for b in blocks if b not in self.failed and len(b.frame)])
        elif kind == _LAY_OUT:
            self._lay_out(self.blocks[subject])
        elif kind == _SHAPE:
            self._shape(subject)
        elif blocks:
            self._trace(blocks[0], blocks[0].frame.iterations)

    def _lay_out(self, block: Block) -> None:
        with self._collecting(block):
            frame, counters = Frame(), set()
            for loop in block.loops:
                if id(loop) not in self.frames:
                    used = [r for r in t.references(loop.over) if r.name not in counters]
                    self._require_names(used if len(frame) else (), for_layout=True)
                    self.frames[id(loop)] = layout.enter_loop(self.tracer, loop, frame)
                frame = self.frames[id(loop)]
                counters.add(loop.counter)
            block.frame = frame
            used = [reference for reference, _ in layout_reads(block.relation, block.loops)]
            self._require_names(used if len(frame) else (), for_layout=True)
            self.lefts[block] = layout.left_subscripts(self.tracer, block)

    def _shape(self, name: str) -> None:
        blocks = [block for block in self.definers[name] if self.lefts.get(block)]
        if (
            name in self.open_shape
            or not blocks
            or (name in self.broken and name not in self.variables)
        ):
            return
        if name not in self.variables:
            with self._collecting(blocks[0]):
                self.variables[name] = Variable(name, layout.shape_from_left(blocks, self.lefts))
        for block in blocks if name in self.variables else ():
            self._claim(block)

    def _claim(self, block: Block) -> None:
        with self._collecting(block):
            layout.claim(self.variables[block.name], block, self.lefts.pop(block), self.blocks)
            if not is_computed(block.relation) and not self.in_data_block:
                self._fill_with_unknowns(block)

    def _fill_with_unknowns(self, block: Block) -> None:
        variable, row = self.variables[block.name], row_of(block.relation)
        facts = WHOLE if row and row.discrete else 0  # a recurrence reads them before their prior
        for _, cells in block.parts:
            blank = cells[~variable.ready[cells] & (variable.nodes[cells] == UNSET)]
            variable.nodes[blank] = self.tracer.circuit.leaves(blank.shape, facts)
            variable.ready[blank] = True

    def _trace_recurrence(self, blocks: list[Block]) -> None:
        with self._collecting():
            for block, iterations in recurrences.waves(self.tracer, blocks) if blocks else ():
                self._trace(block, iterations)

    def _trace(self, block: Block, iterations: np.ndarray) -> None:
        if not iterations.size or block in self.failed:
            return
        with self._collecting(block):
            reads = value_reads(block.relation, block.loops)
            self._require_names((reference for reference, _ in reads), for_layout=False)
            if block.name not in self.variables and block.name not in self.open_shape:
                raise NotReady
            for rows in self._by_part(block, iterations):
                frame = block.frame if rows.size == len(block.frame) else block.frame[rows]
                list(each_shape(frame, partial(self._carry_out, block)))
        if block in self.failed and block.name in self.variables:
            self._fill_with_unknowns(block)  # so that its readers can show faults of their own

    def _by_part(self, block: Block, iterations: np.ndarray) -> list[np.ndarray]:
        if len(block.parts) < 2:
            return [iterations]
        part = np.empty(len(block.frame), int)
        for number, (members, _) in enumerate(block.parts):
            part[members] = number
        return [iterations[rows] for rows in groups(part[iterations])]

    def _carry_out(self, block: Block, frame: Frame) -> None:
        def destination(shape: tuple[int, ...]) -> tuple[Variable, np.ndarray]:
            if block.name not in self.variables:
                self.variables[block.name] = Variable(block.name, shape)
                self._claim(block)
            for iterations, cells in block.parts:
                rows = np.searchsorted(iterations, frame.iterations)
                if iterations.take(rows[0], mode="clip") == frame.iterations[0]:
                    return self.variables[block.name], cells[rows]
            raise NotReady

        self.relations.carry_out(block, frame, destination)

    def _may_vary(self, block: Block) -> bool:
        """A function of the data alone is as good as data, as in WinBUGS: n <- sum(y[])."""
        if not block.parts or isinstance(block.relation, t.Stochastic):
            return bool(block.parts)
        nodes = self.variables[block.name].nodes
        return any((nodes[cells] != UNSET).any() for _, cells in block.parts)

    def _look_for_cycles(self) -> None:
        """Tracing has ordered the computed elements; a cycle can still pass through a `~`."""
        names: Digraph[str] = Digraph()
        for name in self.definers:
            for child in self.graph.children[name]:
                if child in self.definers:
                    names.add_edge(name, child)
        for component in filter(names.is_cyclic, names.components()):
            blocks = [b for name in component for b in self.definers[name] if self._may_vary(b)]
            if not all(is_computed(block.relation) for block in blocks):
                with self._collecting():
                    recurrences.levels(self.tracer, sorted(blocks, key=lambda block: block.index))
