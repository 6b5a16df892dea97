"""Where PyMC should start: at its own defaults if those have a density, or else inside the bulk."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value
from platelet.circuit.tape import build_tape
from platelet.circuit.values import broadcast, clip, is_constant, known, maximum, minimum
from platelet.diagnostics import ModelError
from platelet.export.pymc.literal.pieces import Plan
from platelet.inference.density.build import Choices, build_density
from platelet.inference.density.draft import Draft, concatenated
from platelet.inference.sampling import starting
from platelet.inference.sampling.chain import Chain
from platelet.library import pymc_forms
from platelet.library.distribution import INF
from platelet.network.bound import Network, Term
from platelet.network.densities import log_density

_MODERATE = 30.0  # a vague prior whose mean is further from 1 than this factor starts at 1


@dataclass(frozen=True)
class Starts:
    """Both arrays are indexed by leaf."""

    values: np.ndarray
    default: np.ndarray  # whether PyMC would start there by itself
    finite: bool


def find_starts(plan: Plan) -> Starts:
    draft, size = plan.draft, plan.network.circuit.size
    circuit = draft.circuit
    terms = [term.on(circuit) for term in plan.network.terms]
    unknown = [term for term in terms if not term.observed]
    leaves = concatenated(term.leaves for term in unknown)
    centres = concatenated(draft.ids(_centre(term), term.leaves.shape) for term in unknown)
    guesses = concatenated(draft.ids(_guess(draft, term), term.leaves.shape) for term in unknown)
    densities = [draft.ids(log_density(term), (len(term),)) for term in terms]
    free, best = draft.is_free(leaves), None
    for chosen in _attempts(plan.network, unknown, size):
        own = np.where(np.isnan(chosen[leaves]), guesses, circuit.constants(chosen[leaves]))
        outputs = concatenated([leaves, centres, *densities])
        try:
            tape = build_tape(circuit, leaves[:0], outputs, definitions=[(leaves[free], own[free])])
        except RuntimeError:  # a guess reads the part of a sum that is solved from it
            continue
        at, default, density = np.split(tape(np.zeros((1, 0)))[0], [leaves.size, 2 * leaves.size])
        starts = Starts(np.zeros(size), np.zeros(size, bool), bool(np.isfinite(density).all()))
        starts.values[leaves] = np.where(np.isfinite(at), at, 1.0)
        starts.default[leaves] = np.isclose(at, default, rtol=1e-9, atol=0)
        if starts.finite:
            return starts
        best = best or starts
    return best or Starts(np.ones(size), np.ones(size, bool), False)


def _attempts(network: Network, unknown: list[Term], size: int) -> Iterator[np.ndarray]:
    """Values for more and more of the leaves, with NaN for those that keep their guess."""

    def only(values: np.ndarray, terms: list[Term]) -> np.ndarray:
        chosen, leaves = np.full(size, np.nan), concatenated(term.leaves for term in terms)
        leaves = leaves[network.informed[leaves]]
        chosen[leaves] = values[leaves]
        return chosen

    yield np.full(size, np.nan)
    if indicators := [term for term in unknown if term.row.name == "dbern"]:
        yield only(np.ones(size), indicators)
    try:
        found = _native_start(network, concatenated(term.leaves for term in unknown), size)
    except ModelError:
        return
    if counts := [term for term in unknown if term.row.discrete]:
        yield only(found, counts)
    short = np.array([float(f"{value:.3g}") for value in found.tolist()]) if size < 1e5 else found
    for term in counts:
        short[term.leaves] = found[term.leaves]
    yield only(short, [term for term in unknown if term.row.space in ("real", "fixed-sum")])
    yield only(found, unknown)


def _native_start(network: Network, leaves: np.ndarray, size: int) -> np.ndarray:
    density = build_density(network, Choices(keep_normals=True))
    leaves = leaves[network.informed[leaves]]
    tape = density.log_density()
    chain = Chain(tape, density.centred_state.size, np.random.SeedSequence(0))
    starting.Starts(density, tape).place_chains([chain], ())
    values, found = density.values(leaves), np.full(size, np.nan)
    medians = np.full(values.input_count - chain.inputs.size, 0.5)
    found[leaves] = values(np.append(chain.inputs, medians)[None])[0]
    return found


def _centre(term: Term) -> Value:
    formula = pymc_forms.CENTRES.get(term.row.name)
    return np.nan if formula is None or term.truncation else formula(*term.parameters)


def _guess(draft: Draft, term: Term) -> Value:
    row, parameters, shape = term.row, term.parameters, term.leaves.shape
    formula = pymc_forms.CENTRES.get(row.name)
    if row.space == "definite":
        return np.eye(shape[-1])
    if row.space == "zero-sum":
        return 0.0
    if formula:
        value = formula(*parameters)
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
    lower, upper = (limit.value(draft.circuit, term.leaves) for limit in (draft.lower, draft.upper))
    for bounds in (row.bounds(parameters), term.truncation, term.censoring):
        if bounds:
            lower, upper = maximum(lower, bounds[0]), minimum(upper, bounds[1])
    if row.discrete:
        return clip(value, -p.floor(-lower), p.floor(upper))
    if row.support == (0, INF) and row.typical and all(is_constant(v).all() for v in parameters):
        absurd = ~(np.abs(np.log(value)) < np.log(_MODERATE))
        value = np.where(absurd & (row.typical(*parameters)[1] >= 1), 1.0, value)
    no_lower, no_upper = (np.isinf(known(broadcast(end, shape))) for end in (lower, upper))
    middle = p.where(no_upper, lower + 1, p.where(no_lower, upper - 1, (lower + upper) / 2))
    inside = p.less(lower, value) * p.less(value, upper)
    return p.where(inside, value, p.where(no_lower & no_upper, 0.0, middle))
