"""Find the effects that an indicator switches on and off, as in variable selection.

    z ~ dbern(p); b ~ dnorm(0, tau[z + 1])       a spike and a slab
    z ~ dbern(p); b ~ dnorm(0, t); z * b         a gate

With z summed out, b would have a narrow and a wide mode that NUTS cannot cross. So z is sampled,
and the coordinate of b follows it: see `centring`. Any coordinates leave the posterior unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.tape import NOTHING, build_tape
from platelet.inference.density.joint import Joint, concatenated, occurs_once
from platelet.inference.density.scopes import find_scopes

_SPIKE = 5.0  # times narrower than the slab; NUTS copes with less
_MOST_STATES = 10  # of an indicator
_TYPICAL = 0.5  # a value that suits a probability, a scale and a location


@dataclass(frozen=True)
class Switches:
    effects: np.ndarray
    indicators: np.ndarray  # one for each effect
    is_gate: np.ndarray

    def gates_of(self, circuit: Circuit, leaves: np.ndarray) -> np.ndarray:
        gates = np.full(circuit.size + 1, circuit.constants(1.0), np.int32)
        gates[self.effects[self.is_gate > 0]] = self.indicators[self.is_gate > 0]
        return np.asarray(gates[leaves])


def find_switches(joint: Joint) -> Switches:
    discrete = concatenated(term.leaves for term in joint.unknown if term.row.discrete)
    discrete = discrete[joint.is_free(discrete)]
    terms = [t for t in joint.unknown if t.row.typical and t.row.is_scalar and not t.censoring]
    if not (discrete.size and terms):
        return Switches(NOTHING, NOTHING, NOTHING)
    effects = concatenated(term.leaves for term in terms)
    typical = [term.row.typical(*term.parameters) for term in terms if term.row.typical]
    location, scale = (
        concatenated(joint.ids(own[k], (len(t),)) for t, own in zip(terms, typical, strict=True))
        for k in (0, 1)
    )
    states = joint.upper.number(discrete) - np.maximum(joint.lower.number(discrete), 0) + 1
    governor = _sole_unknowns(joint, np.column_stack([location, scale]), discrete)
    free = joint.is_free(effects) & ~joint.tied[effects]
    spiked = free & np.isin(governor, discrete[states <= _MOST_STATES])
    if spiked.any():
        spiked[spiked] = _has_spike(joint, scale[spiked], discrete)
    # In a chain of such effects, every indicator would move all that come after it.
    if joint.circuit.reach(np.append(location[spiked], scale[spiked]))[effects[spiked]].any():
        spiked[:] = False
    gate = _gates(joint, effects, discrete[(states == 2) & (joint.upper.number(discrete) == 1)])
    gated = free & joint.is_unbounded(effects) & (governor == UNSET) & (gate != UNSET)
    gated[gated] = occurs_once(gate[gated], gate[gated])
    chosen = spiked | gated
    return Switches(effects[chosen], np.where(gated, gate, governor)[chosen], gated[chosen])


def _sole_unknowns(joint: Joint, rows: np.ndarray, discrete: np.ndarray) -> np.ndarray:
    """The one discrete unknown that each row of nodes reads; UNSET for none, and less for more."""
    both = joint.circuit.append(p.total.code, rows, 0)
    scopes = find_scopes(joint.circuit, both, discrete, np.ones(discrete.size))
    own = scopes.rows[scopes.slot[both]]
    sole = (own[:, 0] < discrete.size) & (own[:, 1] == discrete.size)
    found = np.where(sole, discrete.take(own[:, 0], mode="clip"), UNSET - 1)
    return np.where(scopes.slot[both] == UNSET, UNSET, found)


def _has_spike(joint: Joint, scales: np.ndarray, discrete: np.ndarray) -> np.ndarray:
    """Judged at typical values of the other unknowns. A wrong guess only costs time."""
    circuit = joint.circuit
    read = np.flatnonzero(circuit.reach(scales))
    inputs = read[joint.is_free(read)]
    steps = np.maximum(joint.lower.number(inputs), 0) + np.arange(_MOST_STATES)[:, None]
    values = np.where(
        np.isin(inputs, discrete), np.fmin(steps, joint.upper.number(inputs)), _TYPICAL
    )
    widths = build_tape(circuit, inputs, scales)(values)
    return np.asarray(widths.max(axis=0) > _SPIKE * widths.min(axis=0))


def _gates(joint: Joint, effects: np.ndarray, indicators: np.ndarray) -> np.ndarray:
    """For each effect, the indicator that multiplies it wherever it is read, or UNSET."""
    circuit = joint.circuit
    roots = concatenated(term.all_parent_ids() for term in joint.observed + joint.unknown)
    nodes = np.flatnonzero(circuit.reach(roots) & (circuit.op[: circuit.size] > p.LEAF))
    products = nodes[circuit.op[nodes] == p.times.code]
    left, right = (circuit.operand(products, k) for k in (0, 1))
    # The indicator that is a factor of a node, as z is of z and of z * x.
    factor = np.full(circuit.size, UNSET)
    factor[indicators] = indicators
    factor[products] = np.maximum(factor[left], factor[right])
    reader, read = circuit.edges(nodes)
    mine = np.isin(read, effects)
    reader, read = nodes[reader[mine]], read[mine]
    other = circuit.operand(reader) + circuit.operand(reader, 1) - read
    by = np.where(circuit.op[reader] == p.times.code, factor.take(other, mode="clip"), UNSET)
    least, most = np.full(circuit.size, circuit.size), np.full(circuit.size, UNSET)
    np.minimum.at(least, read, by)
    np.maximum.at(most, read, by)
    least[roots] = UNSET
    return np.where(least == most, most, UNSET)[effects]
