"""The few graph algorithms that binding, checking and drawing need.

NetworkX has them all, and is what they are tested against. But importing it takes a quarter of the
time of a check, so only the export and `Model.graph` wait for it.
"""

from __future__ import annotations

import heapq
from collections.abc import Collection, Hashable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    import networkx as nx

Node = TypeVar("Node", bound=Hashable)
Attributes = dict[str, Any]


class Digraph(Generic[Node]):
    """Nodes and edges have attributes, and keep the order in which they were added."""

    def __init__(self) -> None:
        self.nodes: dict[Node, Attributes] = {}
        self.children: dict[Node, dict[Node, Attributes]] = {}
        self.parents: dict[Node, dict[Node, Attributes]] = {}

    def __contains__(self, node: object) -> bool:
        return node in self.nodes

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __len__(self) -> int:
        return len(self.nodes)

    def add_node(self, node: Node) -> Attributes:
        """The attributes of the node, which may have been there already."""
        if node not in self.nodes:
            self.nodes[node], self.children[node], self.parents[node] = {}, {}, {}
        return self.nodes[node]

    def add_edge(self, parent: Node, child: Node) -> Attributes:
        """The attributes of the edge, which may have been there already."""
        self.add_node(parent)
        self.add_node(child)
        return self.parents[child].setdefault(parent, self.children[parent].setdefault(child, {}))

    def having(self, attribute: str) -> list[tuple[Node, Any]]:
        """Each node with its value of the attribute."""
        return [(node, own[attribute]) for node, own in self.nodes.items()]

    def descendants(self, node: Node) -> set[Node]:
        return _reached(self.children, node) - {node}

    def ancestors(self, node: Node) -> set[Node]:
        return _reached(self.parents, node) - {node}

    def components(self) -> list[set[Node]]:
        """The strongly connected components, each after its descendants (Kosaraju's method)."""
        found: list[set[Node]] = []
        placed: set[Node] = set()
        for node in reversed(self.finishing_order()):
            if node not in placed:
                found.append(_reached(self.parents, node, avoiding=placed))
                placed |= found[-1]
        return found[::-1]

    def is_cyclic(self, component: set[Node]) -> bool:
        return len(component) > 1 or any(node in self.children[node] for node in component)

    def cycle_from(self, node: Node, component: set[Node]) -> list[Node]:
        """The nodes of a cycle in a cyclic component, found by walking on from one of its own."""
        walked: dict[Node, int] = {}
        while node not in walked:
            walked[node] = len(walked)
            node = next(child for child in self.children[node] if child in component)
        return [*walked][walked[node] :]

    def in_order(self: Digraph[Any]) -> Iterator[list[Any]]:
        """The components, sorted within, each after its ancestors and otherwise least first."""
        groups = sorted(sorted(component) for component in self.components())
        place = {node: k for k, group in enumerate(groups) for node in group}
        waiting = [
            sum(place[parent] != k for node in group for parent in self.parents[node])
            for k, group in enumerate(groups)
        ]
        ready = [k for k, count in enumerate(waiting) if not count]
        while ready:
            done = heapq.heappop(ready)
            yield groups[done]
            for k in (place[child] for node in groups[done] for child in self.children[node]):
                waiting[k] -= 1  # below zero for an edge within the group that is done
                if not waiting[k]:
                    heapq.heappush(ready, k)

    def to_networkx(self) -> nx.DiGraph:
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.nodes.items())
        for parent, children in self.children.items():
            graph.add_edges_from((parent, child, own) for child, own in children.items())
        return graph

    def finishing_order(self) -> list[Node]:
        """Of a depth-first search, without recursion since chains can be long."""
        finished: list[Node] = []
        seen: set[Node] = set()
        path: list[Node] = []
        choices = [iter(self.nodes)]
        while choices:
            for node in choices[-1]:
                if node not in seen:
                    seen.add(node)
                    path.append(node)
                    choices.append(iter(self.children[node]))
                    break
            else:
                choices.pop()
                if path:
                    finished.append(path.pop())
        return finished


def _reached(
    steps: dict[Node, dict[Node, Attributes]], start: Node, avoiding: Collection[Node] = ()
) -> set[Node]:
    reached, pending = {start}, [start]
    while pending:
        fresh = [n for n in steps[pending.pop()] if n not in reached and n not in avoiding]
        reached.update(fresh)
        pending += fresh
    return reached


class DisjointSets:
    """`sets[x]` is the member that stands for the set of `x`, which is alone until it is joined."""

    def __init__(self) -> None:
        self._above: dict[Hashable, Hashable] = {}

    def __getitem__(self, member: Hashable) -> Any:
        path = []
        while member in self._above:
            path.append(member)
            member = self._above[member]
        self._above.update(dict.fromkeys(path, member))
        return member

    def union(self, *members: Hashable) -> None:
        roots = [*dict.fromkeys(self[member] for member in members)]
        for root in roots[1:]:
            self._above[root] = roots[0]
