"""Set the centring of the random effects from pilot draws. See `density.centring` for the form."""

from __future__ import annotations

import numpy as np

from platelet.circuit.graph import places_in
from platelet.circuit.tape import build_tape
from platelet.inference.density.build import Density
from platelet.inference.density.joint import concatenated
from platelet.inference.sampling.chain import Chain

_PROBES = 48  # draws; a curvature that is off by a third hardly slows the sampler
_RUNG = 2**0.5  # curvatures are rounded to its powers, so that many effects share their nodes
_NUDGE = 1e-3  # of an effect's sd, for a finite difference


class Recentring:
    def __init__(self, density: Density) -> None:
        centring = density.centring
        self.places, self.group, self.names = density.adjustable, centring.group, centring.names
        self.describe = density.values(
            concatenated([centring.centred, centring.location, centring.precision])
        )
        self.centred_settings, self.switched = density.centred_settings, centring.switched
        self.gated = np.isin(centring.gate, density.centred_state)
        self.gates = places_in(density.centred_state, centring.gate[self.gated])
        inputs = concatenated([density.centred_state, centring.settings])
        self.standardise = build_tape(density.circuit, inputs, centring.backward)
        self.prior_share = np.zeros(self.places.size)

    def _described(self, states: np.ndarray, settings: np.ndarray) -> list[np.ndarray]:
        return np.split(self.describe(_with_settings(states, settings)), 3, axis=1)

    def estimate(
        self, chain: Chain, states: np.ndarray, settings: np.ndarray, movable: np.ndarray
    ) -> np.ndarray:
        """New settings, from the curvature and slope that the data give each effect."""
        states = self._with_open_gates(states[chain.random.choice(len(states), _PROBES)], settings)
        y, location, precision = self._described(states, settings)
        k, q, _ = np.split(settings, 3)
        variance = 1 / (k * precision + q)
        nudges = (
            _NUDGE
            * chain.random.choice([-1.0, 1.0], y.shape)
            / np.sqrt(variance * (precision + k * q))
        )
        slope, bend = chain.survey(states)[1][:, self.places], np.zeros(y.shape)
        for group in np.unique(self.group):
            own, nudged = (self.group == group) & movable, states.copy()
            nudged[:, self.places[own]] += nudges[:, own]
            change = chain.survey(nudged)[1][:, self.places[own]] - slope[:, own]
            bend[:, own] = -change / nudges[:, own]
        # Draws with a tight prior say little about the data's part, so they count for little.
        curvature = np.where(movable, bend / variance - precision, 0)
        pull = slope / np.sqrt(variance) + precision * (y - location)
        sound = np.isfinite(curvature) & np.isfinite(pull)
        weight = sound / (
            precision + np.maximum(np.median(np.where(sound, curvature, 0), axis=0), 0)
        )
        weight /= weight.sum(axis=0)
        q = np.maximum((weight * np.where(sound, curvature, 0)).sum(axis=0), 0)
        q = _RUNG ** np.round(np.log(q) / np.log(_RUNG))
        h = (weight * np.where(sound, pull + q * y, 0)).sum(axis=0)
        # The pull of data that carry almost no information is noise, and would move y as 1 / t.
        # A spike's t says nothing of how far that would be.
        widest = np.where(
            self.switched, np.minimum(precision.min(axis=0), q), np.median(precision, axis=0)
        )
        h -= (weight * np.where(sound, pull, 0)).sum(axis=0) * (1 - q / (q + 0.1 * widest))
        usable = movable & np.isfinite(q) & np.isfinite(h)
        self.prior_share = np.where(usable, np.median(precision / (precision + q), axis=0), 0)
        return np.concatenate([usable, np.where(usable, q, 1.0), np.where(usable, h, 0.0)])

    def _with_open_gates(self, states: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """An effect that is switched off is as good as one that is on and zero, which data see."""
        if not self.gates.size:
            return states
        states = self.convert(states, settings, self.centred_settings)
        states[:, self.places[self.gated]] *= states[:, self.gates]
        states[:, self.gates] = 1
        return self.convert(states, self.centred_settings, settings)

    def convert(self, states: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The same points in the coordinates of the new settings."""
        states = states.copy()
        states[:, self.places] = self._described(states, old)[0]
        states[:, self.places] = self.standardise(_with_settings(states, new))
        return states

    def mostly_non_centred(self) -> list[str]:
        return [
            name
            for k, name in enumerate(self.names)
            if self.prior_share[self.group == k].mean() > 0.25
        ]


def _with_settings(states: np.ndarray, settings: np.ndarray) -> np.ndarray:
    return np.column_stack([states, np.broadcast_to(settings, (len(states), settings.size))])
