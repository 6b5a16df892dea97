"""The graph algorithms against NetworkX's, on random graphs."""

import random
from itertools import combinations, pairwise

import networkx as nx
import pytest

from platelet.network.graphs import Digraph, DisjointSets


@pytest.fixture(params=range(40))
def edges(request):
    """From no cycles to one large one, with loops and repeats."""
    draw = random.Random(request.param)
    return [(draw.randrange(15), draw.randrange(15)) for _ in range(request.param)]


def digraph(edges):
    graph = Digraph()
    for edge in edges:
        graph.add_edge(*edge)
    return graph


def test_relatives(edges):
    ours, theirs = digraph(edges), nx.DiGraph(edges)
    assert nx.utils.graphs_equal(ours.to_networkx(), theirs)
    for node in theirs:
        assert ours.descendants(node) == nx.descendants(theirs, node)
        assert ours.ancestors(node) == nx.ancestors(theirs, node)


def test_components_and_their_cycles(edges):
    ours, theirs = digraph(edges), nx.DiGraph(edges)
    assert ours.components() == list(nx.strongly_connected_components(theirs))
    for component in ours.components():
        acyclic = nx.is_directed_acyclic_graph(theirs.subgraph(component))
        assert ours.is_cyclic(component) != acyclic
        if not acyclic:
            cycle = ours.cycle_from(min(component), component)
            assert len(set(cycle)) == len(cycle) and nx.is_path(theirs, [*cycle, cycle[0]])


def test_order(edges):
    condensed = nx.condensation(nx.DiGraph(edges))
    members = {group: sorted(own) for group, own in condensed.nodes(data="members")}
    order = nx.lexicographical_topological_sort(condensed, key=lambda group: members[group][0])
    assert list(digraph(edges).in_order()) == [members[group] for group in order]


def test_a_long_chain():
    graph = digraph(pairwise(range(20_000, -1, -1)))
    assert [node for (node,) in graph.in_order()] == list(range(20_000, -1, -1))


def test_disjoint_sets(edges):
    ours, theirs = DisjointSets(), nx.utils.UnionFind()
    for members in [*edges[::3], (), (1, 2, 3)]:
        ours.union(*members)
        theirs.union(*members)
    for a, b in combinations(range(15), 2):
        assert (ours[a] == ours[b]) == (theirs[a] == theirs[b])
