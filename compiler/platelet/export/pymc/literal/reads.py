"""Which elements the passes of a statement read."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.export.pymc.literal.subscripts import squeezed
from platelet.language import tree as t
from platelet.network.bound import Frame, Variable
from platelet.network.tracing import Tracer, cells_at, each_shape


def cells_read(
    tracer: Tracer, reference: t.Reference, frame: Frame
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of rows of the frame, each with its cells as (rows or 1, *own).

    A random subscript stands for its whole extent.
    """
    variable = tracer.variables[reference.name]

    def cells(part: Frame) -> np.ndarray:
        found = cells_at(reference, variable, tracer.subscripts(reference, variable, part), part)
        return found.reshape(len(found), *squeezed(found.shape[1:]))

    for part, found in each_shape(Frame(np.arange(len(frame)), frame.counters), cells):
        yield part.passes, found


def is_fixed(variable: Variable, cells: np.ndarray | slice = slice(None)) -> bool:
    return bool((variable.nodes[cells] < 0).all())
