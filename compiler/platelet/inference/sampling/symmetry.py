"""Bring chains that are in mirror images of one mode together, and report both. See `mirror`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.diagnostics import warning
from platelet.inference.sample import Sample
from platelet.inference.sampling.mirror import Mirror
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.warmup import WarmUp
from platelet.network.bound import Network

_DRAWS = 100  # of each chain, to compare it by
_MOST_SEARCHES = 3
_WIDEST_SPREAD = 4.0  # takes a hundred draws out to about 8 sds


class Symmetry:
    def __init__(self, network: Network, warm_up: WarmUp, outputs: Outputs) -> None:
        self.network, self.warm_up, self.outputs = network, warm_up, outputs
        self.searches = 0

    def unite(self, states: np.ndarray) -> bool:
        """Move the chains that mirror the first, and say whether there were any."""
        warm_up, outputs, first = self.warm_up, self.outputs, self.warm_up.chains[0]
        self.searches += outputs.mirror is None
        if self.searches > _MOST_SEARCHES or warm_up.modes:
            return False
        mirror = outputs.mirror or Mirror(self.network, warm_up.density, outputs.nodes)
        states = states[:, :: -(-states.shape[1] // _DRAWS)]
        here, *others = (self._unknowns(mirror, own) for own in states)
        outskirts = self._unknowns(mirror, np.concatenate(self._spread_out(states)))
        images = [
            k for k, own in enumerate(others, 1) if mirror.maps(here, own, outskirts, first.random)
        ]
        for k in images:
            warm_up.move(k, first, first.random.choice(states[0]))
            outputs.mirror = mirror
        return bool(images)

    def _unknowns(self, mirror: Mirror, states: np.ndarray) -> np.ndarray:
        settings = np.tile(self.warm_up.settings, (len(states), 1))
        return mirror.unknowns(np.column_stack([states, settings]), self.warm_up.chains[0].random)

    def _spread_out(self, states: np.ndarray) -> np.ndarray:
        """A bound may cut the tail of one mode alone, where no draw of the other has its image."""
        size, states = self.warm_up.density.dimension, states.copy()
        centres = states[..., :size].mean(axis=1, keepdims=True)
        factors = np.linspace(1, _WIDEST_SPREAD, states.shape[1])[:, None]
        states[..., :size] = centres + factors * (states[..., :size] - centres)
        return states

    def with_both_images(self, sample: Sample, names: list[str]) -> Sample:
        """The coin would hide how slowly the chains mix, so the sample's own figures stay."""
        count = self.outputs.monitored
        if sample.values.shape[-1] == self.outputs.own_width:
            return sample
        values, image = np.split(sample.values.copy(), [self.outputs.own_width], axis=-1)
        here, there = (np.median(own[..., :count], axis=(0, 1)) for own in (values, image))
        with np.errstate(all="ignore"):
            column = np.nan_to_num(np.abs(here - there) / image.std(axis=(0, 1)), posinf=0).argmax()
        heads = self.warm_up.chains[0].random.random(values.shape[:2]) < 0.5
        values[heads, :count] = image[heads]
        message = (
            "the posterior has two modes that are mirror images, and the results mix them equally "
            f"({names[column]} is about {here[column]:.3g} in one and {there[column]:.3g} in the "
            "other)"
        )
        hint = "to see one alone, tell the labels or signs apart with sort() or T(,)"
        doubts = [*sample.doubts, warning("several-modes", message, hint=hint)]
        return replace(sample, values=values, doubts=doubts)
