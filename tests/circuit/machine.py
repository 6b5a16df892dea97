"""Run a formula as machine code, to hold it against its NumPy form."""

import numpy as np
from numpy.testing import assert_allclose

from platelet.circuit.graph import Circuit
from platelet.circuit.tape import build_tape, total_and_gradient
from platelet.circuit.values import Nodes, ids_of


def in_numpy(formula, *arguments):
    with np.errstate(all="ignore"):
        return np.asarray(formula(*[np.asarray(a, float) for a in arguments]), float)


class Compiled:
    """The formula with leaves for the arguments numbered in `unknown`, and the rest as numbers."""

    def __init__(self, formula, arguments, unknown=None, facts=0):
        arguments = [np.asarray(a, float) for a in arguments]
        unknown = range(len(arguments)) if unknown is None else unknown
        self.circuit = circuit = Circuit()
        leaves = {k: circuit.leaves(arguments[k].shape, facts) for k in unknown}
        values = [Nodes(circuit, leaves[k]) if k in leaves else a for k, a in enumerate(arguments)]
        with np.errstate(all="ignore"):
            self.result = ids_of(circuit, formula(*values))
        self.leaves = np.concatenate([ids.ravel() for ids in leaves.values()])
        self.point = np.concatenate([arguments[k].ravel() for k in leaves])

    def value(self):
        tape = build_tape(self.circuit, self.leaves, self.result)
        return tape(self.point[None]).reshape(self.result.shape)

    def total_and_gradient(self):
        tape = build_tape(self.circuit, self.leaves, summed=self.result)
        return total_and_gradient(tape.machine(), self.point)


def natively(formula, *arguments):
    return Compiled(formula, arguments).value()


def assert_value(formula, arguments, expected, free=None, rtol=1e-9, atol=1e-12):
    """In NumPy, then with all the free arguments unknown, then with each of them alone."""
    found = in_numpy(formula, *arguments)
    assert_allclose(found, expected, rtol, atol, err_msg="in NumPy")
    free = list(range(len(arguments)) if free is None else free)
    for unknown in [free] * (len(free) > 1) + [[k] for k in free]:
        native = Compiled(formula, arguments, unknown).value()
        assert_allclose(native, expected, rtol, atol, err_msg=f"with unknown arguments {unknown}")


def differences(formula, arguments, unknown):
    """Central differences of the total of the NumPy form."""
    arguments, slopes = [np.array(a, float) for a in arguments], []
    for k in unknown:
        for place in np.ndindex(arguments[k].shape):
            centre = arguments[k][place]
            step, ends = 1e-6 * (abs(centre) or 1), []
            for x in (centre + step, centre - step):
                arguments[k][place] = x
                ends.append(in_numpy(formula, *arguments).sum())
            arguments[k][place] = centre
            slopes.append((ends[0] - ends[1]) / (2 * step))
    return np.array(slopes)


def assert_gradient(formula, arguments, unknown=None, facts=0):
    unknown = list(range(len(arguments)) if unknown is None else unknown)
    if unknown:
        total, gradient = Compiled(formula, arguments, unknown, facts).total_and_gradient()
        assert np.isfinite(total)
        assert_allclose(total, in_numpy(formula, *arguments).sum(), 1e-9, 1e-11)
        expected = differences(formula, arguments, unknown)
        assert_allclose(gradient, expected, 2e-5, 2e-7 * (1 + abs(total)))
