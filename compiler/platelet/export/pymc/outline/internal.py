"""Functions that the export puts into expressions. No model can call one, as none is a name."""

from __future__ import annotations

from platelet.export.pymc.outline import algebra as a
from platelet.language import tree as t

IS_MISSING = "@missing"  # (y[i]): whether the data lack that element
WHOLE_BELOW = "@whole below"  # (x): the greatest whole number that is less than x
CUT_BELOW, CUT_ABOVE = "@below", "@above"  # (k, cuts): the ends of interval k of a dinterval
LARGEST, SMALLEST = "@largest", "@smallest"  # (x): of an array of data that may have gaps
STACK = "@stack"  # (c(*shape), *elements in C order)
CUMSUM = "@cumsum"  # (counter, x): the sum of x over the iterations so far
MASS, LOG_MASS = "@mass", "@log mass"  # (value, distribution)

# For discrete unknowns that are summed out.
JOINT = "@joint"  # (*values of each unknown): a row for each, with its value in each joint state
# (values, *data): the tables as they stand where no statement applies
BLANK_PRIOR, BLANK_TRANSITIONS = "@blank_log_prior", "@blank_transitions"
KNOWN = "@known"  # (values, data): log weights that rule out the states which data contradict
SUMMED = "@summed"  # (*log weights)
CHAIN = "@chain"  # (time axis, transitions, *log weights)
STATE = "@state"  # (group): a draw of the joint state, from 0

# The forms in which a `~` stands for more than its own distribution.
MIXTURE = "@mixture"  # (weights)
INFLATED = "@inflated"  # (probability that the count is not a structural zero)
AUTOREGRESSION = "@autoregression"  # (coefficient, distribution of the first element)

_EXTENT, _DATA = "@extent", "@data"


def data(name: str) -> t.Call:
    """An array as the data give it, with NaN for its unknowns. It reads none of those."""
    return a.call(f"{_DATA} {name}")


def data_of(expression: t.Expression) -> str | None:
    function = a.operation(expression)
    return function.split(" ", 1)[1] if function.startswith(_DATA) else None


def extent(name: str, axis: int) -> t.Call:
    """The length of one dimension of an array of data."""
    return a.call(f"{_EXTENT} {axis} {name}")


def extent_of(expression: t.Expression) -> tuple[str, int] | None:
    if isinstance(expression, t.Call) and expression.function.startswith(_EXTENT):
        _, axis, name = expression.function.split(" ", 2)
        return name, int(axis)
    return None
