"""What expressions and loops come to for the data at hand.

The script computes all of this again from its arguments. Here it only decides between forms.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from platelet.circuit.primitives import Value
from platelet.circuit.values import known
from platelet.diagnostics import ModelError
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.language import tree as t
from platelet.network.bound import Frame, Network, Term
from platelet.network.layout import enter_loop
from platelet.network.tracing import NotReady, Ragged, Tracer, Undefined, cells_at, each_shape

# What evaluating can raise: for a name that a rewrite made, or an element that does not exist.
UNKNOWABLE = (NotReady, Undefined, Ragged, ModelError)


@dataclass
class Facts(Tracer):
    network: Network
    _frames: dict[object, Frame] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, network: Network) -> Facts:
        return cls(network.circuit.copy(), dict(network.variables), network)

    def value(self, expression: t.Expression, frame: Frame) -> Value:
        if found := internal.extent_of(expression):
            shape = self.variables[found[0]].shape
            return np.array([float(shape[found[1]] if found[1] < len(shape) else 1)])
        match expression:
            case t.Call(internal.IS_MISSING, (t.Name() | t.Index() as read,)):
                given = self.variables[read.name].given[self.cells(read, frame)]
                return 1.0 - given.reshape(len(given), -1)[:, 0]
            case t.Call(internal.WHOLE_BELOW, (bound,)):
                return np.ceil(known(self.value(bound, frame))) - 1
            case t.Call(internal.LARGEST | internal.SMALLEST as which, (t.Name(name),)):
                extreme = np.nanmax if which == internal.LARGEST else np.nanmin
                return np.array([extreme(self.variables[name].values)])
            case t.Call(internal.CUT_BELOW | internal.CUT_ABOVE as side, (count, cuts)):
                points = known(self.value(cuts, frame))
                ends = [(0, 0), (1, 1)]
                points = np.pad(points.reshape(len(points), -1), ends, constant_values=np.inf)
                points[:, 0] = -np.inf
                place = self.whole(count, frame).astype(int) + (side == internal.CUT_ABOVE)
                return np.take_along_axis(points, place[:, None], axis=1)[:, 0]
        return super().value(expression, frame)

    def cells(self, reference: t.Reference, frame: Frame) -> np.ndarray:
        """As (iterations or 1, one axis for each subscript)."""
        variable = self._variable(reference)
        return cells_at(reference, variable, self.subscripts(reference, variable, frame), frame)

    def all_cells(self, reference: t.Reference, frame: Frame) -> np.ndarray:
        """In one vector, so that the iterations may differ in shape."""
        parts = each_shape(frame, partial(self.cells, reference)) if len(frame) else ()
        return np.concatenate([np.zeros(0, int), *(cells.ravel() for _, cells in parts)])

    def numbers(self, expression: t.Expression, frame: Frame) -> np.ndarray:
        """A scalar for each iteration: NaN where it depends on unknowns."""
        found = np.empty(len(frame))
        numbered = Frame(np.arange(len(frame)), frame.counters)
        for part, value in each_shape(numbered, partial(self.value, expression)):
            found[part.iterations] = known(value)
        return found

    def number(self, expression: t.Expression) -> float:
        try:
            return float(self.numbers(expression, Frame())[0])
        except UNKNOWABLE:
            return np.nan

    def frame(self, loops: a.Loops, where: tuple[t.Expression, ...] = ()) -> Frame:
        """The iterations of the loops that meet the conditions, in the order in which they run."""
        if (loops, where) not in self._frames:
            frame = Frame()
            if where:
                frame = self.frame(loops, where[:-1])
                frame = frame[self.numbers(where[-1], frame) == 1] if len(frame) else frame
            elif loops:
                frame = enter_loop(self, loops[-1], self.frame(loops[:-1]))
            self._frames[loops, where] = frame
        return self._frames[loops, where]

    def terms(self, relation: t.Relation) -> list[Term]:
        """Those of the model's statement that the relation was made from."""
        return [term for term in self.network.terms if term.block.relation.span == relation.span]
