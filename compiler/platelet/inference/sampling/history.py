"""A bounded record of where the chains have been, kept beside the monitored draws."""

from __future__ import annotations

import numpy as np

# Each chain's record holds between half of its capacity and all of it.
_CAPACITY, _LEAST_CAPACITY = 512, 16
_MOST_VALUES = 2_000_000  # over all chains, unless that leaves less than the least capacity


class History:
    """Evenly spaced states of each chain, and which places of a state ever moved.

    Threads may add to different chains at once.
    """

    def __init__(self, starts: np.ndarray) -> None:
        chains, self.starts = len(starts), starts
        self.moved = np.zeros(starts.shape, bool)
        self._capacity = int(np.clip(_MOST_VALUES // (starts.size + 1), _LEAST_CAPACITY, _CAPACITY))
        self._states = [starts[:0] for _ in range(chains)]
        self._seen, self._spacing = [0] * chains, [1] * chains

    def add(self, chain: int, states: np.ndarray) -> None:
        self.moved[chain] |= (states != self.starts[chain]).any(axis=0)
        spacing = self._spacing[chain]
        kept = np.concatenate(
            [self._states[chain], states[-self._seen[chain] % spacing :: spacing]]
        )
        while len(kept) > self._capacity:
            kept, spacing = kept[::2], 2 * spacing
        self._states[chain], self._spacing[chain] = kept, spacing
        self._seen[chain] += len(states)

    def states(self) -> np.ndarray:
        """(chain, draw, place)"""
        widest = max(self._spacing)
        pairs = zip(self._states, self._spacing, strict=True)
        chains = [states[:: widest // spacing] for states, spacing in pairs]
        return np.stack([states[: min(map(len, chains))] for states in chains])
