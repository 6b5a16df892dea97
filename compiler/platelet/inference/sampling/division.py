"""Which places of a state NUTS moves, and which are updated one by one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit.graph import UNSET
from platelet.circuit.tape import Tape
from platelet.inference.density.build import Density
from platelet.inference.sampling.gibbs import Sites
from platelet.inference.sampling.large_counts import Following
from platelet.inference.sampling.leapfrog import Ties
from platelet.inference.sampling.metric import Metric
from platelet.inference.sampling.sites import build_sites, on_tape, site_costs


@dataclass(frozen=True)
class Division:
    on_path: np.ndarray  # the places that NUTS moves: continuous coordinates, and then counts
    sites: Sites
    ranges: tuple[np.ndarray, np.ndarray]  # of every place
    continuous: np.ndarray
    following: Following
    given_counts: Metric  # of the continuous places, while the counts stand still

    @classmethod
    def of(cls, density: Density, tape: Tape, jumping: np.ndarray) -> Division:
        """`jumping` marks the coordinates at which the density jumps."""
        alone = np.append(jumping, np.ones(density.centred_state.size - jumping.size, bool))
        sites, smooth = build_sites(density, tape, np.flatnonzero(alone)), np.flatnonzero(~alone)
        following, metric = Following.nothing(alone.size), Metric.diagonal(np.ones(smooth.size))
        return cls(smooth, sites, density.ranges, smooth, following, metric)

    @property
    def dimension(self) -> int:
        """The number of continuous places, with or without jumps. They come first."""
        return self.ranges[0].size - int(self.sites.discrete.sum())

    @property
    def counts(self) -> np.ndarray:
        return self.on_path[self.continuous.size :]

    @property
    def site_places(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.ranges[0].size), self.continuous)

    @property
    def sweep_cost(self) -> float:
        return float(site_costs(self.sites).sum())

    def with_counts_on_path(
        self, places: np.ndarray, following: Following, gradients: np.ndarray
    ) -> Division:
        """They stay sites too."""
        on_path = np.append(self.continuous, places)
        steepness = np.nan_to_num(gradients[..., self.continuous] ** 2).mean(axis=(0, 1))
        metric = Metric.diagonal((steepness + 1e-12) ** -0.5)
        return replace(self, on_path=on_path, following=following, given_counts=metric)

    def on_tape(self, tape: Tape) -> Division:
        return replace(self, sites=on_tape(self.sites, tape, self.site_places))

    def without_counts(self) -> Division:
        return replace(self, on_path=self.continuous)

    def ties(self, first_input: int) -> Ties:
        follower = self.following.follower[self.on_path]
        coordinates = np.flatnonzero(follower != UNSET)
        followers, tie = np.unique(follower[coordinates], return_inverse=True)
        first, last = (ends[followers] for ends in self.ranges)
        return Ties(
            followers.size, (first_input + followers).astype(np.int32), first, last,
            np.zeros(followers.size), tie.size, tie.astype(np.int32), coordinates.astype(np.int32),
            self.following.sign[self.on_path[coordinates]],
        )  # fmt: skip
