"""Networks whose unknowns all take a few values: exact marginals by variable elimination.

The compiler's elimination gives the order and each factor's table. With no continuous unknown the
tables are numbers, so one pass down and one pass back give the distribution of every node at once.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.values import ids_of
from platelet.inference.density.elimination import Plan, plan_elimination, tabulate
from platelet.inference.density.joint import concatenated
from platelet.inference.density.scopes import find_scopes
from platelet.inference.exact.obstacles import Obstacle
from platelet.inference.exact.priors import support
from platelet.network.bound import Network, Term
from platelet.network.densities import log_density

_MOST_UNKNOWNS = 2000
_MOST_FACTORS = 20_000
_MOST_NODES = 300_000
_MOST_OPERANDS = 2_000_000

# The values of a node, which may repeat, and their probabilities.
Masses = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Table:
    scope: tuple[int, ...]  # ascending numbers of unknowns, one for each axis
    values: np.ndarray

    def over(self, scope: tuple[int, ...]) -> np.ndarray:
        """Shaped to broadcast over a wider scope."""
        extents = dict(zip(self.scope, self.values.shape, strict=True))
        return self.values.reshape([extents.get(unknown, 1) for unknown in scope])

    def summed_to(self, scope: tuple[int, ...]) -> Table:
        others = tuple(axis for axis, unknown in enumerate(self.scope) if unknown not in scope)
        return Table(scope, self.values.sum(axis=others))


@dataclass
class Solution:
    leaves: np.ndarray
    first: np.ndarray
    log_evidence: float = 0.0
    # Of each unknown given those that are summed out after it, in the order of summing.
    conditionals: dict[int, Table] = field(default_factory=dict)
    masses: dict[int, Masses] = field(default_factory=dict)  # by node


class Discrete:
    """Raises Obstacle unless the parameters can be summed out quickly."""

    def __init__(self, network: Network, parameters: list[Term], predictive: list[Term]) -> None:
        self.network, self.parameters, self.predictive = network, parameters, predictive
        for term in parameters:
            if not (finite := _is_finite(term)).all():
                reason = f"{term.describe(int(finite.argmin()))} has no short list of values"
                raise Obstacle(reason, term)
        self._solution = self._solve(parameters, np.zeros(0, np.int32))
        self.leaves = self._solution.leaves

    def masses(self, wanted: list[np.ndarray]) -> dict[int, Masses]:
        """The distributions of the nodes, given in groups, that a small table describes."""
        circuit = self.network.circuit
        if circuit.size > _MOST_NODES:
            return {}
        finite = [(term, _is_finite(term)) for term in self.predictive]
        others = concatenated(term.leaves[~own] for term, own in finite)
        nodes = concatenated(n for n in wanted if not circuit.reach(n, parents=True)[others].any())
        needed = circuit.reach(nodes, parents=True)
        added = [term[own] for term, _ in finite if (own := _first_leaf(term, needed)).any()]
        try:
            solution = self._solve(self.parameters + added, nodes)
        except Obstacle:
            return {}
        # A node that merely predicts must not rule out the values that make its parameters invalid.
        same = abs(solution.log_evidence - self._solution.log_evidence) < 1e-9
        return solution.masses if same else {}

    def draw(self, generator: np.random.Generator, count: int) -> np.ndarray:
        drawn = np.zeros((count, self.leaves.size), int)
        for unknown, table in reversed(self._solution.conditionals.items()):
            given = tuple(drawn[:, other] for other in table.scope if other != unknown)
            running = np.moveaxis(table.values, table.scope.index(unknown), -1).cumsum(axis=-1)
            uniform = generator.random(count) * running[(*given, -1)]
            low, high = np.zeros(count, int), np.full(count, running.shape[-1] - 1)
            while (low < high).any():
                middle = (low + high) // 2
                past = running[(*given, middle)] > uniform
                low, high = np.where(past, low, middle + 1), np.where(past, middle, high)
            drawn[:, unknown] = low
        return drawn + self._solution.first

    def _solve(self, unknown: list[Term], nodes: np.ndarray) -> Solution:
        leaves = concatenated(term.leaves for term in unknown)
        if not leaves.size:
            return Solution(leaves, np.zeros(0))
        circuit = self.network.circuit
        terms = [term for term in self.network.terms if term.observed] + unknown
        sizes = leaves.size, sum(map(len, terms)), circuit.size
        if np.greater(sizes, (_MOST_UNKNOWNS, _MOST_FACTORS, _MOST_NODES)).any():
            raise Obstacle("the network is too large to sum exactly", unknown[0])
        circuit = circuit.copy()
        factors = concatenated(ids_of(circuit, log_density(term.on(circuit))) for term in terms)
        first, last = (np.concatenate(ends) for ends in zip(*map(_range, unknown), strict=True))
        nodes = _tabulable(circuit, np.unique(nodes), leaves, last - first + 1)
        roots = concatenated([factors, nodes])
        plan = plan_elimination(circuit, roots, leaves, first, last, np.zeros(leaves.size, int))
        if plan is None or not plan.summed.all() or plan.scopes.cost.sum() > _MOST_OPERANDS:
            reason = "the discrete unknowns have too many joint values to sum over"
            raise Obstacle(reason, unknown[0])
        tables = _tables(circuit, plan, roots)
        asked = dict(zip(nodes.tolist(), tables[factors.size :], strict=True))
        solution = _eliminate(plan, tables[: factors.size], asked)
        if not np.isfinite(solution.log_evidence):
            raise Obstacle("no values of the unknowns make the data possible", terms[0])
        return solution


def _range(term: Term) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = support(term)
    first = np.ceil(np.maximum(lower, 0))
    return first, np.maximum(first, np.floor(upper))


def _is_finite(term: Term) -> np.ndarray:
    if not (term.row.discrete and term.row.is_scalar):
        return np.zeros(len(term), bool)
    return np.asarray(np.isfinite(_range(term)[1]))


def _first_leaf(term: Term, mask: np.ndarray) -> np.ndarray:
    return np.asarray(mask[term.leaves.reshape(len(term), -1)[:, 0]])


def _tabulable(
    circuit: Circuit, nodes: np.ndarray, leaves: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Without the nodes, such as a long sum, that read too many unknowns for one table."""
    scopes, wide = find_scopes(circuit, nodes, leaves, counts), np.zeros(circuit.size, bool)
    for _, ids, operands in scopes.batches:
        wide[ids] = (scopes.rows[scopes.slot[ids], 0] == leaves.size) | wide[operands].any(axis=1)
    return nodes[~wide[nodes]]


def _tables(circuit: Circuit, plan: Plan, roots: np.ndarray) -> list[Table]:
    tables, found = tabulate(circuit, plan), []
    numbers, fixed = circuit.values(tables.pool), circuit.values(roots)
    for slot, value in zip(plan.scopes.slot[roots], fixed, strict=True):
        if slot == UNSET:
            found.append(Table((), np.array(value)))
            continue
        scope = tables.scopes[slot][tables.scopes[slot] != plan.leaves.size]
        own = numbers[tables.offset[slot] :][: tables.length[slot]]
        found.append(Table(tuple(scope.tolist()), own.reshape(tables.sizes[scope])))
    return found


def _eliminate(plan: Plan, factors: list[Table], asked: dict[int, Table]) -> Solution:
    solution = Solution(plan.leaves, plan.first)
    order = concatenated(step.chosen for step in plan.rounds).tolist()
    rank = {unknown: place for place, unknown in enumerate(order)}
    buckets = {k: [Table((k,), np.zeros(plan.scopes.sizes[k]))] for k in order}

    def earliest(scope: tuple[int, ...]) -> int:
        return min(scope, key=rank.__getitem__)

    def file(table: Table) -> None:
        if table.scope:
            buckets[earliest(table.scope)].append(table)
        else:
            solution.log_evidence += float(table.values)

    for table in factors:
        # NaN is what invalid parameters give, and those are impossible.
        file(Table(table.scope, np.where(np.isnan(table.values), -np.inf, table.values)))
    # A factor of 1 over a node's scope makes some bucket hold the joint distribution of that scope.
    for table in asked.values():
        file(Table(table.scope, np.zeros(table.values.shape)))
    for unknown in order:
        members = buckets.pop(unknown)
        scope = tuple(sorted({other for table in members for other in table.scope}))
        joint, axis = np.asarray(sum(table.over(scope) for table in members)), scope.index(unknown)
        total = np.logaddexp.reduce(joint, axis=axis, keepdims=True)
        solution.conditionals[unknown] = Table(scope, np.nan_to_num(np.exp(joint - total)))
        file(Table(scope[:axis] + scope[axis + 1 :], total.squeeze(axis)))
    joints: dict[int, Table] = {}
    for unknown, table in reversed(solution.conditionals.items()):
        rest = tuple(other for other in table.scope if other != unknown)
        given = joints[earliest(rest)].summed_to(rest).over(table.scope) if rest else 1.0
        joints[unknown] = Table(table.scope, table.values * given)
    for node, table in asked.items():
        masses = joints[earliest(table.scope)].summed_to(table.scope).values.ravel()
        if np.isfinite(table.values.ravel()[masses > 0]).all():
            solution.masses[node] = table.values.ravel(), masses
    return solution
