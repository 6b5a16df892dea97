"""Coordinates for random effects that follow their conditional posterior.

With prior location m and precision t, and data that act like a normal likelihood of precision q
and mean h / q, an effect y is normal with precision t + q. Sampling u in

    y = (t m + h) / (t + q) + u / sqrt(t + q)

is the non-centred form where the data are weak, the centred form where they are strong, and moves
between the two as t does. Any q and h leave the posterior unchanged, so they are *settings*
that the warm-up chooses. A third setting k multiplies t: with k = 0, q = 1 and h = 0, u is y.

Where an indicator switches the effect's prior, or multiplies the effect, t or the data's part
follow it. Then u is about standard normal in either state, and a Gibbs step on the indicator at a
fixed u takes the effect along: it compares the two marginal likelihoods. See `switches`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import Circuit
from platelet.circuit.tape import Definitions
from platelet.circuit.values import Nodes, wrap
from platelet.inference.density.coordinates import Coordinates
from platelet.inference.density.joint import Factor, Joint, concatenated
from platelet.inference.density.switches import Switches


@dataclass(frozen=True)
class Centring:
    """Nodes, each with one entry for every adjustable coordinate."""

    centred: np.ndarray  # the leaves y
    standard: np.ndarray  # the leaves u
    settings: np.ndarray  # the leaves k, q and h, as three rows
    forward: np.ndarray  # y from u
    backward: np.ndarray  # u from y
    location: np.ndarray
    precision: np.ndarray
    gate: np.ndarray  # the indicator that multiplies the effect, or the constant 1
    switched: np.ndarray  # a mask: whether an indicator sets the prior or gates the effect
    group: np.ndarray  # numbers the variables
    names: list[str]

    def at(self, circuit: Circuit, settings: np.ndarray) -> Definitions:
        """What the leaves stand for in a tape that has these settings built in."""
        rows = settings.reshape(self.settings.shape)
        effects = np.where(rows[0] == 0, self.standard, self.forward)
        return [(self.settings, circuit.constants(rows)), (self.centred, effects)]


def centre(joint: Joint, coordinates: list[Coordinates], switches: Switches) -> Centring:
    circuit = joint.circuit
    guided = [(c, c.guide) for c in coordinates if c.guide]
    adjustable = [c for c, _ in guided]
    names = list(dict.fromkeys(c.term.variable.name for c in adjustable))
    centred = concatenated(c.leaves for c in adjustable)
    standard, settings = circuit.leaves(centred.shape), circuit.leaves((3, centred.size))
    location = concatenated(joint.ids(middle, c.leaves.shape) for c, (middle, _) in guided)
    precision = concatenated(joint.ids(1 / (s * s), c.leaves.shape) for c, (_, s) in guided)
    group = concatenated(
        np.full(c.leaves.size, names.index(c.term.variable.name)) for c in adjustable
    )
    unknowns = concatenated(c.unknowns for c in adjustable)
    gate, switched = switches.gates_of(circuit, unknowns), np.isin(unknowns, switches.effects)
    described = location, precision, gate, switched, group, names
    if not adjustable:
        return Centring(centred, standard, settings, centred, centred, *described)
    y, u, k, q, h, m, t = (
        Nodes(circuit, ids) for ids in (centred, standard, *settings, location, precision)
    )
    seen = 1 - p.times(k, 1 - wrap(circuit, gate))
    q, h = seen * q, seen * h
    variance = 1 / (k * t + q)
    # Written so that a chain of effects passes through as few operations as possible.
    pull, rest, spread = variance * (k * t), variance * h, p.sqrt(variance)
    joint.factors.append(Factor(adjustable[0].term, (p.log(variance) / 2).ids, "jacobian"))
    forward, backward = pull * m + (rest + spread * u), (y - pull * m - rest) / spread
    return Centring(centred, standard, settings, forward.ids, backward.ids, *described)
