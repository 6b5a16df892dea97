"""What a model observed, as far as it decides whether two models' likelihoods can be compared."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from platelet.circuit.values import Nodes, is_constant, known
from platelet.network.bound import Network, Term
from platelet.results.draws import Draws


@dataclass(frozen=True)
class Observations:
    digests: dict[str, str]  # of each observed variable's values and censoring limits
    uncounted: list[str]  # variables with observations that the log likelihood leaves out
    caveats: list[str]


def observations(network: Network, log_likelihood: Draws | None) -> Observations:
    by_name = defaultdict(list)
    for term in _evidence(network):
        by_name[term.variable.name].append(term)
    pointwise = log_likelihood.quantities if log_likelihood else []
    nodes = [network.variables[own.name].nodes[own.cells] for own in pointwise]
    counted = np.concatenate([np.zeros(0, int), *nodes])
    uncounted = [
        name
        for name, terms in by_name.items()
        if not all(np.isin(_confined(term), counted).all() for term in terms)
    ]
    digests = {name: _digest(terms) for name, terms in by_name.items()}
    return Observations(digests, uncounted, list(dict.fromkeys(_caveats(network, counted))))


def censored_variables(network: Network) -> list[str]:
    """Those whose observations confine an unknown, and add nothing to JAGS's deviance."""
    terms = [term for term in _evidence(network) if term.row.confines or term.censoring]
    return list(dict.fromkeys(term.variable.name for term in terms if _confined(term).size))


def paired(first: Observations, other: Observations) -> dict[str, str] | str:
    """The other model's name for each observed variable of the first, or else what differs."""
    pairs = {name: name for name in first.digests if name in other.digests}
    if unequal := [name for name in pairs if first.digests[name] != other.digests[name]]:
        return f"the observations in {unequal[0]} differ"
    spare = [name for name in other.digests if name not in pairs]
    for name in [name for name in first.digests if name not in pairs]:
        twin = next((twin for twin in spare if other.digests[twin] == first.digests[name]), None)
        if twin is None:
            return f"only one of them observes {name}"
        pairs[name] = twin
        spare.remove(twin)
    return f"only one of them observes {spare[0]}" if spare else pairs


def _evidence(network: Network) -> list[Term]:
    return [term for term in network.terms if term.observed or term.censoring]


def _confined(term: Term) -> np.ndarray:
    """The unknowns that the term informs by confining them, with no density of its own."""
    if not term.observed:
        return term.leaves.ravel()
    if not term.row.function:
        return np.zeros(0, int)
    subjects = term.parameters[:1] if term.row.confines else term.parameters
    unknown = [v.ids[~is_constant(v)] for v in subjects if isinstance(v, Nodes)]
    return np.concatenate([np.zeros(0, int), *unknown])


def _digest(terms: list[Term]) -> str:
    """The same for the same observations, however the statements divide them."""
    variable = terms[0].variable
    facts = np.full((3, variable.size), np.nan)
    for term in terms:
        cells = term.cells.reshape(len(term), -1)
        facts[0, cells] = variable.values[cells]
        limits = None if term.observed else term.censoring
        if term.observed and term.row.confines:
            limits = term.row.confines(term.value, *term.parameters)
        for place, limit in enumerate(limits or (), 1):
            facts[place, cells[:, 0]] = known(limit)
    used = facts[:, ~np.isnan(facts).all(axis=0)]
    # NaN and zero each have several bit patterns.
    canonical = np.where(np.isnan(used), np.finfo(float).max, used + 0.0).astype("<f8")
    return hashlib.sha256(canonical.tobytes()).hexdigest()[:16]


def _caveats(network: Network, counted: np.ndarray) -> Iterator[str]:
    discrete = dict.fromkeys(
        term.variable.name
        for term in network.by_role()[1]
        if term.row.discrete and not np.isin(term.leaves, counted).all()
    )
    if discrete:
        yield (
            f"the likelihood is taken given discrete unknowns ({', '.join(discrete)}), "
            "which makes the criteria unreliable"
        )
    for name, value in possible_tricks(network):
        yield (
            f"{name} is all {value}s: if that is the zeros or ones trick, the criteria include "
            "its constant, and platelet cannot tell which data it stands for"
        )


def possible_tricks(network: Network) -> list[tuple[str, int]]:
    """The variables that look like the zeros or the ones trick, each with its one value."""
    found = {}
    for term in network.terms:
        trick = {"dpois": 0, "dbern": 1}.get(term.row.name)
        if term.observed and trick is not None:
            values = term.variable.values[term.variable.given]
            if values.size > 1 and (values == trick).all():
                found[term.variable.name] = trick
    return list(found.items())
