"""Sum out chains of small counts by the forward algorithm, and draw them back afterwards.

    S[t] ~ dbin(phi, N[t - 1]); R[t] ~ dpois(gamma); N[t] <- S[t] + R[t]

becomes a hidden Markov chain in N, whose transition is the convolution of the two distributions.
That is exact because nothing reads S or R but their sum (see `lineages`). Sites with the same
parameters share one transition matrix, and sites with the same history so far share its work.
The sum is cut, and `cuts` bounds what it leaves out.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import NONNEGATIVE, UNSET, WHOLE, groups, ragged
from platelet.circuit.linalg import running_total, transpose
from platelet.circuit.primitives import Value
from platelet.circuit.tape import NOTHING, defining, depths, equals
from platelet.circuit.values import (
    choose,
    column,
    ids_of,
    join,
    known,
    select,
    wrap,
)
from platelet.inference.density.cuts import Cuts, ceiling, is_probability
from platelet.inference.density.discrete import marginal_factors, widening_of
from platelet.inference.density.elimination import Plan, tabulate
from platelet.inference.density.joint import Joint, concatenated
from platelet.inference.density.lineages import Lineages, find_lineages
from platelet.inference.density.scopes import find_scopes
from platelet.library.distribution import INF
from platelet.network.bound import take

# A first guess at the number of values: so many, and so many for each individual ever seen.
_LEAST_VALUES, _VALUES_FOR_EACH_SEEN = 12, 3
_NEXT_SIZE = 1.35  # times the last; each size has a transition matrix of its own
# In operands. Gibbs steps on a state of two parts take as long as a thousand or more, and need a
# hundred times as many iterations as NUTS on the sum, which takes a handful of gradients in each.
_ALWAYS_AFFORDABLE, _FOR_EACH_STATE, _MOST_OPERANDS = 200_000, 13_000, 16_000_000
# `elimination` may take a chain that is too dear here, at so many operands for each pair of values.
# That is worth less, since a state of one part mixes well alone.
_FOR_EACH_PAIR, _FOR_EACH_TABLED_STATE = 3, 4000


def sum_out_populations(
    joint: Joint, cuts: Cuts, widening: Mapping[int, float], unconfined: np.ndarray
) -> np.ndarray:
    """Returns the leaves of the chains whose counts are too large to be worth any sum."""
    lineages = find_lineages(joint, unconfined)
    if lineages is None or not lineages.is_sound.any():
        return NOTHING
    states = np.flatnonzero(lineages.is_sound)
    parts = lineages.parts[states][lineages.parts[states] != UNSET]
    placeholder = joint.circuit.leaves((), NONNEGATIVE | WHOLE)
    # With every state written alike, equal nodes show which states can share their tables.
    with defining(joint.circuit, lineages.standing_for(joint, placeholder)):
        chains = _Chains(joint, lineages, placeholder)
        sizes = chains.sizes(widening)
        if not chains.is_worthwhile(sizes):
            # By the data alone: a sum that had to be lengthened may hold mass beyond a gap.
            tables = _FOR_EACH_PAIR * (chains.sizes({})[states] ** 2.0).sum()
            return parts if tables > chains.budget(_FOR_EACH_TABLED_STATE) else NOTHING
        runs = [
            _Run(chains, cuts, states[own], sizes[states[own[0]]]) for own in groups(sizes[states])
        ]
    joint.keep_summands(~np.isin(lineages.state_of_summand, states))
    for run in runs:
        joint.factors += marginal_factors(lineages.terms, run.sources, run.marginals)
        run.draw_back()
    joint.withdraw(parts)
    return NOTHING


def _classes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, and the kind of each row."""
    _, first, kind = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first, kind.ravel()


class _Chains:
    """What makes up the transition into each state, and what reads the state."""

    def __init__(self, joint: Joint, lineages: Lineages, placeholder: np.ndarray) -> None:
        self.joint, self.lineages, self.placeholder = joint, lineages, placeholder
        circuit, count = joint.circuit, len(lineages.parts)
        # For either part of each state: its term and iteration, and the nodes of its parameters.
        self.term, self.row = np.full((2, count, 2), UNSET)
        width = max(len(term.parameters) for term in lineages.terms)
        parameters = np.array(joint.ids(0.0, (count, 2, width)))
        for number, (term, state) in enumerate(
            zip(lineages.terms, lineages.state_of_part, strict=True)
        ):
            side = (lineages.parts[state, 1] == term.leaves).astype(int)
            self.term[state, side], self.row[state, side] = number, np.arange(len(term))
            for k, value in enumerate(term.parameters):
                parameters[state, side, k] = joint.ids(value, (len(term),))
        self.reading = np.flatnonzero((lineages.state_of_summand != UNSET) & ~lineages.is_prior)
        self.reading = self.reading[lineages.is_sound[lineages.state_of_summand[self.reading]]]
        self.state, summands = (
            lineages.state_of_summand[self.reading],
            joint.summands()[self.reading],
        )
        same = equals(circuit, np.append(parameters, summands))
        self.parameters, self.summands = same[parameters], same[summands]
        rows = np.array([id(term.row) for term in lineages.terms] + [0])[self.term]
        self.transition = _classes(np.column_stack([rows, self.parameters.reshape(count, -1)]))[1]
        ends = np.cumsum([factor.ids.size for factor in joint.factors])
        self.factor = np.searchsorted(ends, self.reading, side="right")
        self.place = self.reading - np.append(0, ends)[self.factor]

    def sizes(self, widening: Mapping[int, float]) -> np.ndarray:
        """For each state, the number of values of its chain."""
        lineages, seen = self.lineages, np.zeros(len(self.lineages.parts))
        for own in groups(self.factor):
            factor = self.joint.factors[self.factor[own[0]]]
            if factor.role == "density" and factor.term.observed and factor.term.row.is_scalar:
                values = factor.term.value[self.place[own]]
                np.maximum.at(seen, lineages.first[self.state[own]], values)
        guess = (_LEAST_VALUES + _VALUES_FOR_EACH_SEEN * seen) * widening_of(
            widening, lineages.parts[:, 0]
        )
        steps = np.ceil(np.log(np.minimum(guess, 1e5) / _LEAST_VALUES) / np.log(_NEXT_SIZE))
        return np.asarray(_LEAST_VALUES * _NEXT_SIZE**steps, int)[lineages.first]

    def budget(self, for_each_state: float) -> float:
        states = self.lineages.is_sound.sum()
        return float(np.clip(for_each_state * states, _ALWAYS_AFFORDABLE, _MOST_OPERANDS))

    def is_worthwhile(self, sizes: np.ndarray) -> bool:
        sound = self.lineages.is_sound
        kinds = np.unique(np.column_stack([self.transition, sizes])[sound], axis=0)[:, 1] * 1.0
        operands = 2 * (sizes[sound] ** 2.0).sum() + (2 * kinds**3 + 20 * kinds**2).sum()
        if operands > self.budget(_FOR_EACH_STATE):
            return False
        distinct = np.unique(self.summands, return_index=True)[1]
        return not (known(self.ceilings(distinct, 2)) == INF).any()

    def tabulated(self, nodes: np.ndarray, size: int) -> np.ndarray:
        """The nodes at each value of the state that they read, along a new last axis."""
        circuit, leaves = self.joint.circuit, self.placeholder[None]
        scopes = find_scopes(circuit, nodes, leaves, np.array([size]))
        tables = tabulate(circuit, Plan(np.ones(1, bool), leaves, np.zeros(1), scopes, []))
        slots = scopes.slot[circuit.resolve(nodes)][..., None]
        return np.where(
            slots == UNSET, nodes[..., None], tables.pool[tables.offset[slots] + np.arange(size)]
        )

    def ceilings(self, chosen: np.ndarray, size: int) -> Value:
        """Of some of the summands that read a state, for a state of `size` or more."""
        circuit, result = self.joint.circuit, np.empty(chosen.size, np.int32)
        for own in groups(self.factor[chosen]):
            whole = self.joint.factors[self.factor[chosen[own[0]]]]
            factor = whole[self.place[chosen[own]]]
            least = np.zeros(own.size)
            if (
                factor.role == "density"
                and factor.term.row.is_scalar
                and factor.term.parameters[-1].ndim == 1
            ):
                trials = self.tabulated(self.joint.ids(factor.term.parameters[-1], own.shape), 3)
                least[(circuit.values(trials) == np.arange(3)).all(axis=1)] = size
            bound = self.joint.ids(ceiling(factor, least), own.shape)
            steady = self.tabulated(bound, 1)[:, 0] == bound
            otherwise = circuit.constants(0.0 if is_probability(factor) else INF)
            result[own] = np.where(steady, bound, otherwise)
        return wrap(circuit, result)

    def reads_state(self, states: np.ndarray, side: int) -> np.ndarray:
        parameters = self.parameters[states, side]
        depth = depths(self.joint.circuit, parameters, self.placeholder[None])
        return np.asarray(depth[parameters].any(axis=1))

    def masses(self, states: np.ndarray, side: int, size: int) -> tuple[Value, Value]:
        """Of one part, by the previous value: the probability of each value, and of a greater."""
        circuit, values = self.joint.circuit, np.arange(size * 1.0)
        masses = np.array(self.joint.ids(values == 0, (states.size, size, size)))
        tails = np.array(self.joint.ids(0.0, (states.size, size)))
        for own in groups(self.term[states, side]):
            if (number := self.term[states[own[0]], side]) != UNSET:
                term = self.lineages.terms[number]
                tables = self.tabulated(self.parameters[states[own], side], size)
                given = [wrap(circuit, tables[:, k]) for k in range(len(term.parameters))]
                density = term.row.log_density(values, [column(value) for value in given])
                masses[own] = ids_of(circuit, p.exp(_or_impossible(density)))
                tail = term.row.log_tails(size - 1.0, given)[1]
                tails[own] = ids_of(circuit, p.exp(_or_impossible(tail)))
        return wrap(circuit, masses), wrap(circuit, tails)


def _or_impossible(log_weight: Value) -> Value:
    """NaN, which an invalid parameter gives, as minus infinity."""
    return p.log_sum_exp(column(log_weight))


def _inner(a: Value, b: Value) -> Value:
    return p.inner(join([a, b]))


@dataclass(frozen=True)
class _Step:
    states: np.ndarray
    history: np.ndarray  # for each state, its row of `filtered`
    filtered: Value  # the probability of each value, given the data so far


class _Run:
    """The forward algorithm for the chains with one number of values."""

    def __init__(self, chains: _Chains, cuts: Cuts, states: np.ndarray, size: int) -> None:
        self.chains, self.size, self.circuit = chains, size, chains.joint.circuit
        circuit, lineages = self.circuit, chains.lineages
        self.kind, evidence_of, history = np.full((3, len(lineages.parts)), UNSET)
        first, self.kind[states] = _classes(chains.transition[states])
        self.matrices, escapes = self._transitions(states[first])
        # (kind, value or overflow, previous value or overflow). An overflow may lead anywhere.
        into = join([transpose(join([self.matrices, column(escapes)])), np.ones(1)])
        evidence_of[states], heights, evidence, ceilings = self._evidence(states)
        self.steps: list[_Step] = []
        marginals, sources = [], []
        filtered, beyond = np.eye(size)[:1], np.zeros(1)  # before the first state, any will do
        for step in range(lineages.step[states].max() + 1):
            now = states[lineages.step[states] == step]
            before = history[lineages.previous[now]] if step else np.zeros(now.size, int)
            rows = np.column_stack([self.kind[now], before, evidence_of[now]])
            first, history[now] = _classes(rows)
            kind, before, seen = rows[first].T
            earlier = join([filtered, column(beyond)])[before, None]
            joint = _inner(earlier, into[kind, :-1]) * evidence[seen]
            allowed = cuts.allow(
                circuit, history[now], lineages.parts[lineages.first[now], 0], size
            )
            escaped = _inner(earlier[:, 0], into[kind, -1]) * ceilings[seen]
            escaped = cuts.only_when_bounding(circuit, allowed * escaped)
            total = p.total(joint) + escaped
            filtered, beyond = joint * column(1 / total), escaped * (1 / total)
            self.steps.append(_Step(now, history[now], filtered))
            marginals.append(ids_of(circuit, p.log(total) + heights[seen])[history[now]])
            sources.append(lineages.parts[now, 0])
        self.marginals, self.sources = concatenated(marginals), concatenated(sources)

    def _transitions(self, states: np.ndarray) -> tuple[Value, Value]:
        """(kind, previous value, value), and at least the probability of passing the last."""
        (a, a_above), (b, b_above) = (self.chains.masses(states, k, self.size) for k in (0, 1))
        # Where the second part does not depend on the previous value, this is a matrix product.
        swap = self.chains.reads_state(states, 1)[:, None, None]
        a, b = p.where(swap, b, a), p.where(swap, a, b)
        rest = np.arange(self.size)[:, None] - np.arange(self.size)
        sums = _inner(a[..., None, :], join([b, np.zeros(1)])[..., np.maximum(rest, -1)])
        too_many = _inner(a[..., 1:], running_total(b[..., :0:-1]))
        return sums, too_many + a_above + b_above

    def _evidence(self, states: np.ndarray) -> tuple[np.ndarray, Value, Value, Value]:
        """The kind of each state's data; and for each kind the greatest log likelihood, and
        beside that the likelihood of each value and its ceiling."""
        chains, circuit = self.chains, self.circuit
        mine = np.flatnonzero(np.isin(chains.state, states))
        nodes, first, which = np.unique(
            chains.summands[mine], return_index=True, return_inverse=True
        )
        owner = np.searchsorted(states, chains.state[mine])
        count = np.bincount(owner, minlength=states.size)
        members = np.full((states.size, int(count.max(initial=1))), nodes.size)
        members[ragged(count)] = which[np.lexsort((which, owner))]
        example, kind = _classes(members)
        tables = np.array(chains.joint.ids(0.0, (nodes.size + 1, self.size + 1)))
        if nodes.size:
            tables[:-1, :-1] = chains.tabulated(nodes, self.size)
            tables[:-1, -1] = ids_of(circuit, chains.ceilings(mine[first], self.size))
        logs = _or_impossible(p.total(transpose(wrap(circuit, tables[members[example]]))))
        heights = p.log_sum_exp(logs[:, :-1])
        scaled = p.exp(logs - column(heights))
        return kind, heights, scaled[:, :-1], scaled[:, -1]

    def draw_back(self) -> None:
        """From the last state to the first, and then the parts of each."""
        joint, lineages = self.chains.joint, self.chains.lineages
        drawn, following = np.full((2, len(lineages.parts)), UNSET)
        for step in reversed(self.steps):
            weights = np.array(ids_of(self.circuit, step.filtered[step.history]))
            if (later := following[step.states][following[step.states] != UNSET]).size:
                has = following[step.states] != UNSET
                value = column(wrap(self.circuit, drawn[later]))
                into = select(value + 1, self.matrices[self.kind[later]])
                weights[has] = ids_of(self.circuit, wrap(self.circuit, weights[has]) * into)
            noise = joint.noise_for(step.states.size)(())
            value = choose(noise, p.log(wrap(self.circuit, weights))) - 1
            drawn[step.states] = ids_of(self.circuit, value)
            if (lineages.previous[step.states] != UNSET).all():
                following[lineages.previous[step.states]] = step.states
        states = concatenated(step.states for step in self.steps)
        for own in groups(self.chains.term[states]):
            self._draw_parts(states[own], wrap(self.circuit, drawn[states[own]]))

    def _draw_parts(self, states: np.ndarray, total: Value) -> None:
        chains, parts = self.chains, self.chains.lineages.parts[states]
        if parts[0, 1] == UNSET:
            chains.joint.define(parts[:, 0], total)
            return
        values, weights = np.arange(self.size * 1.0), 0.0
        for side, value in enumerate((values, column(total) - values)):
            term = chains.lineages.terms[chains.term[states[0], side]]
            given = [column(take(own, chains.row[states, side])) for own in term.parameters]
            weights = weights + term.row.log_density(value, given)
        first = choose(chains.joint.noise_for(states.size)(()), weights) - 1
        chains.joint.define(parts[:, 0], first)
        chains.joint.define(parts[:, 1], total - first)
