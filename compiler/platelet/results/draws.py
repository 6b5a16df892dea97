"""Draws of some quantities. An element whose value is fixed is stored once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from platelet.network.quantities import Quantity


@dataclass(frozen=True)
class Draws:
    quantities: list[Quantity]
    values: np.ndarray  # (chain, draw, the varying elements of the quantities in turn)
    first_iteration: int = 1
    thin: int = 1

    @property
    def count(self) -> int:
        """Over all chains."""
        return int(self.values.shape[0] * self.values.shape[1])

    def by_quantity(self) -> Iterator[tuple[Quantity, np.ndarray]]:
        """Each quantity with the draws of its varying elements."""
        first = 0
        for quantity in self.quantities:
            count = int(quantity.varies.sum())
            yield quantity, self.values[..., first : first + count]
            first += count

    def elements(self) -> dict[str, np.ndarray]:
        """(chain, draw) arrays by the element's name, in JAGS's order."""
        found = {}
        for quantity, own in self.by_quantity():
            columns = iter(np.moveaxis(own, 2, 0))
            for label, varies, fixed in zip(
                quantity.labels, quantity.varies, quantity.fixed, strict=True
            ):
                found[label] = next(columns) if varies else np.broadcast_to(fixed, own.shape[:2])
        return found

    def arrays(self) -> dict[str, np.ndarray]:
        """(chain, draw, *shape) arrays by the variable's name, with NaN where not monitored."""
        found = {}
        for quantity, own in self.by_quantity():
            whole = np.full((*own.shape[:2], int(np.prod(quantity.shape))), np.nan)
            whole[..., quantity.cells] = quantity.fixed
            whole[..., quantity.cells[quantity.varies]] = own
            found[quantity.name] = whole.reshape(*own.shape[:2], *quantity.shape)
        return found
