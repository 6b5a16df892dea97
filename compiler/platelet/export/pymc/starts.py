"""A starting point with a density: PyMC's own if it has one, and else the nearest thing to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value
from platelet.circuit.tape import build_tape
from platelet.circuit.values import broadcast, clip, is_constant, known, maximum, minimum
from platelet.export.pymc.pilot import Pilot
from platelet.inference.density.censoring import confine
from platelet.inference.density.constraints import bound_by_constraints
from platelet.inference.density.joint import Joint, concatenated
from platelet.inference.density.sums import solve_sums
from platelet.library import pymc_forms
from platelet.library.distribution import INF, is_bound
from platelet.network.bound import Network, Term
from platelet.network.densities import log_density

_MODERATE = 30.0  # a vague prior whose mean is further from 1 than this factor starts at 1


@dataclass(frozen=True)
class Starts:
    """Both arrays are indexed by leaf."""

    values: np.ndarray
    default: np.ndarray  # whether PyMC would start there by itself
    finite: bool


def find_starts(network: Network, pilot: Callable[[], Pilot], moderate: bool) -> Starts:
    """Unless `moderate`, the mean of a vague prior will do, so long as it has a density."""
    joint, size = Joint.of(network), network.circuit.size
    confine(joint)
    solve_sums(joint)
    bound_by_constraints(joint)
    circuit = joint.circuit
    terms = [term.on(circuit) for term in network.terms]
    unknown = [term for term in terms if not term.observed]

    def ids(value: Callable[[Term], Value]) -> np.ndarray:
        return concatenated(joint.ids(value(term), term.leaves.shape) for term in unknown)

    leaves, centres = concatenated(term.leaves for term in unknown), ids(_centre)
    guesses = [ids(lambda term: _guess(joint, term, moderate=False))] if not moderate else []
    guesses.append(ids(lambda term: _guess(joint, term, moderate=True)))
    densities = [joint.ids(log_density(term), (len(term),)) for term in terms]
    outputs, free, best = concatenated([leaves, centres, *densities]), joint.is_free(leaves), None
    for chosen in _attempts(network, unknown, pilot):
        for guess in guesses:
            own = np.where(np.isnan(chosen[leaves]), guess, circuit.constants(chosen[leaves]))
            try:
                tape = build_tape(
                    circuit, leaves[:0], outputs, definitions=[(leaves[free], own[free])]
                )
            except RuntimeError:  # a guess reads the part of a sum that is solved from it
                continue
            at, default, density = np.split(
                tape(np.zeros((1, 0)))[0], [leaves.size, 2 * leaves.size]
            )
            starts = Starts(np.zeros(size), np.zeros(size, bool), bool(np.isfinite(density).all()))
            starts.values[leaves] = np.where(np.isfinite(at), at, 1.0)
            starts.default[leaves] = np.isclose(at, default, rtol=1e-9, atol=0)
            if starts.finite:
                return starts
            best = best or starts
    return best or Starts(np.ones(size), np.ones(size, bool), False)


def _attempts(
    network: Network, unknown: list[Term], pilot: Callable[[], Pilot]
) -> Iterator[np.ndarray]:
    """Values for more and more of the leaves, with NaN for those that keep their guess."""
    size = network.circuit.size

    def only(values: np.ndarray, terms: list[Term]) -> np.ndarray:
        chosen, leaves = np.full(size, np.nan), concatenated(term.leaves for term in terms)
        leaves = leaves[network.informed[leaves]]
        chosen[leaves] = values[leaves]
        return chosen

    yield np.full(size, np.nan)
    if indicators := [term for term in unknown if term.row.name == "dbern"]:
        yield only(np.ones(size), indicators)
    found, short, draws = np.full(size, np.nan), np.full(size, np.nan), pilot().draws
    for term in unknown:
        if term.variable.name in draws:
            own = found[term.leaves] = draws[term.variable.name][-1][term.cells]
            rounded = [float(f"{value:.3g}") for value in own.ravel().tolist()]
            short[term.leaves] = own if term.row.discrete else np.reshape(rounded, own.shape)
    counts = [term for term in unknown if term.row.discrete]
    tops = [term for term in unknown if term.row.space == "real" and not term.all_parent_ids().size]
    if counts:
        yield only(found, counts)
    yield only(short, counts + tops)
    yield only(short, [term for term in unknown if term.row.space in ("real", "fixed-sum")])
    yield only(found, unknown)


def _centre(term: Term) -> Value:
    """Where PyMC starts it, if that is known."""
    if (formula := pymc_forms.CENTRES.get(term.row.name)) is None:
        return np.nan
    centre = formula(*term.parameters)
    if not term.truncation:
        return centre
    lower, upper = term.truncation
    middle = (lower + upper) / 2 if is_bound(upper) else lower + 1
    middle = middle if is_bound(lower) else upper - 1
    half = not is_bound(upper) and all((known(value) == 0).all() for value in (lower, centre))
    if half and term.row.name in ("dnorm", "dt"):
        return term.parameters[1] ** -0.5
    if term.row.name == "dnorm":
        return middle
    middle = np.nan if is_bound(lower) and is_bound(upper) else middle  # PyMC's lies anywhere
    return p.where(p.less_equal(lower, centre) * p.less_equal(centre, upper), centre, middle)


def _guess(joint: Joint, term: Term, moderate: bool) -> Value:
    row, parameters, shape = term.row, term.parameters, term.leaves.shape
    formula = pymc_forms.CENTRES.get(row.name)
    if row.space == "definite":
        return np.eye(shape[-1])
    if row.space == "zero-sum":
        return 0.0
    if formula:
        value = formula(*parameters) if moderate or not term.truncation else _centre(term)
    elif row.discrete:
        generator = np.random.default_rng(0)
        value = row.sample(
            lambda own: generator.random((1, *own)) if own else np.full(1, 0.5), parameters
        )
    else:
        assert row.typical
        value = row.typical(*parameters)[0]
        value = p.exp(value) if row.support == (0, INF) else value
    if row.space != "real":
        return value
    lower, upper = (limit.value(joint.circuit, term.leaves) for limit in (joint.lower, joint.upper))
    for bounds in (row.bounds(parameters), term.truncation, term.censoring):
        if bounds:
            lower, upper = maximum(lower, bounds[0]), minimum(upper, bounds[1])
    if row.discrete:
        return clip(value, -p.floor(-lower), p.floor(upper))
    fixed = all(is_constant(v).all() for v in parameters)
    if moderate and fixed and row.support == (0, INF) and row.typical:
        absurd = ~(np.abs(np.log(value)) < np.log(_MODERATE))
        value = np.where(absurd & (row.typical(*parameters)[1] >= 1), 1.0, value)
    no_lower, no_upper = (np.isinf(known(broadcast(end, shape))) for end in (lower, upper))
    middle = p.where(no_upper, lower + 1, p.where(no_lower, upper - 1, (lower + upper) / 2))
    inside = p.less(lower, value) * p.less(value, upper)
    return p.where(inside, value, p.where(no_lower & no_upper, 0.0, middle))
