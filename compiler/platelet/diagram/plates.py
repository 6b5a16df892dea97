"""The figure with plates: a node for each part of a variable, in the plates of its indices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeGuard

from platelet.diagram import subscripts
from platelet.diagram.figure import Edge, Figure, Node, Place, merged, order_plates
from platelet.diagram.loops import Loops, plates_of_loops
from platelet.diagram.roles import Roles
from platelet.diagram.sizes import Sizes
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text, number_text
from platelet.network.bound import Network
from platelet.network.graphs import Digraph
from platelet.network.variables import layout_reads, value_reads

# Statements of one kind for one array in one plate are drawn apart only if they are few.
_MOST_PARTS, _MOST_STATEMENTS = 3, 30


class _Statement(NamedTuple):
    relation: t.Relation
    loops: Loops
    node: Node
    box: subscripts.Box


def with_plates(program: t.Program, graph: Digraph[str], network: Network | None) -> Figure:
    return _Builder(program, graph, network).figure()


class _Builder:
    def __init__(self, program: t.Program, graph: Digraph[str], network: Network | None) -> None:
        self.graph, self.roles = graph, Roles(graph, network)
        components = graph.components()
        self.cycle = {name: names for names in components for name in names}
        found = list(t.relations(program.model))
        self.plates, self.sizes = plates_of_loops(found), Sizes(graph)
        self.statements = list(self._parts(found))
        self.definers: dict[str, list[_Statement]] = defaultdict(list)
        for statement in self.statements:
            self.definers[statement.node.name].append(statement)
        self.tops: dict[object, Node] = {}
        self.uses: dict[Node, list[tuple[t.Reference, Loops]]] = defaultdict(list)

    def figure(self) -> Figure:
        edges = merged(edge for statement in self.statements for edge in self._edges(statement))
        for statement in self.statements:
            for reference, _ in layout_reads(statement.relation, statement.loops):
                name = reference.name
                if name not in self.definers and self.roles.of_top_node(reference) == "missing":
                    self._top(reference, statement.loops)
        for node, uses in self.uses.items():
            self._settle(node, uses)
        defined = dict.fromkeys(statement.node for statement in self.statements)
        children = {edge.child for edge in edges}
        for node in defined:
            if node.role == "deterministic" and node not in children:
                node.role = "constant"
        figure = self.sizes.without_computed(Figure((*defined, *self.tops.values()), edges))
        order_plates(figure)
        return figure

    def _place(self, loops: Loops) -> Place:
        return tuple(self.plates[id(loop)] for loop in loops)

    def _in_plates(self, part: subscripts.Part, loops: Loops) -> subscripts.Part:
        return subscripts.renamed(part, {x.counter: self.plates[id(x)].counter for x in loops})

    def _parts(self, found: list[tuple[t.Relation, Loops]]) -> Iterator[_Statement]:
        alike = defaultdict(list)
        for relation, loops in found:
            plates = frozenset(self._place(loops))
            alike[relation.target.name, plates, type(relation)].append((relation, loops))
        for (name, _, _), members in alike.items():
            # As one node, parts that depend on each other would show a cycle that is not there.
            on_cycle = self.graph.is_cyclic(self.cycle[name])
            apart = len(members) <= _MOST_PARTS and (on_cycle or len(found) <= _MOST_STATEMENTS)
            for group in [[member] for member in members] if apart else [members]:
                relations = [relation for relation, _ in group]
                formulas = tuple(self._in_plates(*member) for member in group)
                shown = common_subscripts([formula.target for formula in formulas])
                role = self.roles.of_relations(relations)
                node = Node(name, shown, role, self._place(group[0][1]), tuple(relations), formulas)
                for relation, loops in group:
                    yield _Statement(relation, loops, node, subscripts.box(relation.target, loops))

    def _edges(self, reader: _Statement) -> Iterator[Edge]:
        stochastic = isinstance(reader.relation, t.Stochastic)
        for reference, shape_only in value_reads(reader.relation, reader.loops):
            if shape_only:
                continue
            if reference in self.sizes:
                if self.roles.of_top_node(reference) == "missing":
                    self._top(reference, reader.loops)
                continue
            box, found = subscripts.box(reference, reader.loops), False
            for definer in self.definers.get(reference.name, ()):
                if subscripts.may_overlap(box, definer.box):
                    found, lag = True, self._lag(definer, reference, reader)
                    if lag == 0 and definer is reader:
                        yield Edge(definer.node, reader.node, stochastic, None if box else 0)
                    elif lag != 0 or definer.node is not reader.node:
                        yield Edge(definer.node, reader.node, stochastic, lag)
            if not found or reference.span in self.roles.holes:
                yield Edge(self._top(reference, reader.loops), reader.node, stochastic)

    def _lag(self, definer: _Statement, reference: t.Reference, reader: _Statement) -> int | None:
        """An offset is a lag only within a recurrence: `beta[k + 1]` is mostly bookkeeping."""
        if definer.node.name not in self.cycle[reader.node.name]:
            return 0
        shared = {p.counter for p in definer.node.place} & {p.counter for p in reader.node.place}
        target = self._in_plates(definer.relation.target, definer.loops)
        return subscripts.lag(target, self._in_plates(reference, reader.loops), shared)

    def _top(self, reference: t.Reference, loops: Loops) -> Node:
        name, role = reference.name, self.roles.of_top_node(reference)
        if name not in self.tops:
            own = self.graph.nodes[name]["relations"] if name not in self.definers else ()
            self.tops[name] = Node(name, (), role, (), tuple(relation for relation, _ in own))
        node = self.tops[name]
        node.role = "missing" if role == "missing" else node.role
        self.uses[node].append((reference, loops))
        return node

    def _settle(self, node: Node, uses: list[tuple[t.Reference, Loops]]) -> None:
        """Put a top node in the plates that its subscripts name. If it is read in several ways,
        go by the one with the most counters, and then by the commonest."""
        places: dict[Place, list[t.Reference]] = defaultdict(list)
        for reference, loops in uses:
            # All of x[1:(i - 1)] is one vector, whereas x[first[i]:last[i]] is a part for each i.
            starts = (s.left if _is_range(s) else s for s in t.operands(reference))
            named = {part.name for part in t.references(*starts)}
            plates = {self.plates[id(loop)] for loop in loops if loop.counter in named}
            plates = plates.union(*(plate.within for plate in plates))
            place = tuple(plate for plate in self._place(loops) if plate in plates)
            places[place].append(self._in_plates(reference, loops))
        node.place = max(places, key=lambda place: (len(place), len(places[place])))
        # Of x[t] and x[t - 1], the first names the node.
        plain = [r for r in places[node.place] if all(isinstance(s, t.Name) for s in t.operands(r))]
        node.subscripts = common_subscripts(
            plain[:1] if node.place and plain else places[node.place]
        )


def _is_range(subscript: t.Expression) -> TypeGuard[t.Binary]:
    return isinstance(subscript, t.Binary) and subscript.operator == ":"


def common_subscripts(references: Sequence[t.Reference]) -> tuple[str, ...]:
    """What the references agree on, a range for a run of numbers, and a blank for the rest."""
    rows = [r.subscripts if isinstance(r, t.Index) else () for r in references]
    if len({len(row) for row in rows}) > 1:
        return ()
    columns = [set(column) for column in zip(*rows, strict=True)]
    varying = sum(len(column) > 1 for column in columns)
    shown = []
    for column in columns:
        numbers = sorted(s.value for s in column if isinstance(s, t.Number))
        if len(column) == 1:
            shown.append(expression_text(*column).replace(" ", ""))
        elif varying == 1 and len(numbers) == len(column) == numbers[-1] - numbers[0] + 1:
            shown.append(f"{number_text(numbers[0])}:{number_text(numbers[-1])}")
        else:
            shown.append("")
    return tuple(shown)
