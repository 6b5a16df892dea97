"""Data that the model never reads, and unknowns that the data never reach."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
import numpy as np

from platelet.checks.places import listed
from platelet.checks.subject import Subject
from platelet.circuit.graph import UNSET
from platelet.diagnostics import Diagnostic, warning
from platelet.network.bound import Network, Term
from platelet.network.faults import similar
from platelet.syntax import tree as t

_MOST_NAMED = 12


def _some(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return listed(names[:_MOST_NAMED] + [f"{rest:,} more"] * (rest > 0))


def _open_outcomes(subject: Subject, network: Network) -> dict[str, t.Relation]:
    """Variables without data that look like outcomes: they have unknown parents and no children."""
    return {
        term.variable.name: term.block.relation
        for term in network.terms
        if not term.variable.given.any()
        and term.all_parent_ids().size
        and not any(
            subject.graph.nodes[child]["kind"] != "deterministic"
            for child in subject.graph.successors(term.variable.name)
            if child != term.variable.name
        )
    }


def unused_data(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    unused = [name for name in subject.data if name not in subject.graph and name[:1] != "."]
    if not unused:
        return
    lacking = [
        n
        for n, kind in subject.graph.nodes(data="kind")
        if kind == "constant" and n not in subject.data
    ]
    drawn = {r.target.name: r for r in subject.laws if r.target.name not in subject.data}
    outcomes = _open_outcomes(subject, network)
    nothing_observed = not any(term.observed for term in network.terms)
    others = []
    for name in unused:
        if similar(name, lacking):
            continue  # the error about that name suggests this one
        meant = similar(name, outcomes) or {own.lower(): own for own in drawn}.get(name.lower())
        if meant is None:
            others.append(name)
            continue
        message = f"{name} in the data is never used, and {meant} in the model has no data"
        hint = f"if they are the same, spell them alike; as it is, {meant} is drawn and not fitted"
        yield warning("unused-data", message, drawn[meant].target.span, hint)
    if others:
        message = f"{_some(others)} in the data {'are' if others[1:] else 'is'} never used"
        if nothing_observed and outcomes:
            message += f", and nothing is observed: {_some([*outcomes])} has no data"
            hint = (
                "the data must call an outcome what the model calls it, or the result is the prior"
            )
            yield warning("unused-data", message, next(iter(outcomes.values())).target.span, hint)
        else:
            yield warning("unused-data", message, hint="see whether the model leaves something out")


def outcome_missing(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    """Sizes and covariates are supplied, but no observation."""
    if any(term.observed or term.censoring for term in network.terms):
        return
    outcomes = _open_outcomes(subject, network)
    if subject.data and outcomes and all(name in subject.graph for name in subject.data):
        message = (
            f"nothing is observed, so the result is the prior: the data lack {_some([*outcomes])}"
        )
        hint = "add the outcome to the data, unless the model is meant to simulate it"
        yield warning("nothing-observed", message, next(iter(outcomes.values())).target.span, hint)


def observations_left_out(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    """A loop that stops short of the end of an outcome."""
    for name, block in {
        term.variable.name: term.block for term in network.terms if term.observed
    }.items():
        variable = network.variables[name]
        spare = (variable.given & (variable.owner == UNSET)).reshape(variable.shape)
        if not spare.any() or _read_elsewhere(subject, name):
            continue
        owned, beyond = (variable.owner != UNSET).reshape(variable.shape), np.zeros_like(spare)
        for axis in range(owned.ndim):
            last = np.flatnonzero(
                np.moveaxis(owned, axis, 0).reshape(owned.shape[axis], -1).any(axis=1)
            )[-1]
            np.moveaxis(beyond, axis, 0)[last + 1 :] = True
        if (cells := np.flatnonzero(spare & beyond)).size:
            sizes = [read.name for loop in block.loops for read in t.references(loop.over)]
            message = f"{variable.elements(cells)} in the data {'are' if cells.size > 1 else 'is'} never used: the statements for {name} stop short"
            hint = f"check {listed([*dict.fromkeys(sizes)]) or 'the ranges'} against the size of {name}"
            yield warning("unused-data", message, block.relation.target.span, hint)


def _read_elsewhere(subject: Subject, name: str) -> bool:
    """Whether another density may take the rest of the array as a covariate."""
    below = nx.descendants(subject.graph, name) - {name}
    return any(subject.graph.nodes[other]["kind"] != "deterministic" for other in below)


def uninformed(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    """Top nodes only: a node with an informed parent is a prediction."""
    if not any(term.observed for term in network.terms):
        return
    by_name: dict[str, list[Term]] = defaultdict(list)
    for term in network.terms:
        by_name[term.variable.name].append(term)
    for name, terms in by_name.items():
        tops = [term for term in terms if not term.observed and not term.all_parent_ids().size]
        idle = [(term, term.cells[~network.informed[term.leaves]]) for term in tops]
        idle = [(term, cells) for term, cells in idle if cells.size]
        if not idle or any(term.observed for term in terms):
            continue
        variable = network.variables[name]
        names = variable.elements(np.concatenate([cells for _, cells in idle]))
        below = [other for other in nx.descendants(subject.graph, name) if other != name]
        message = f"no data inform {names}, so its posterior is its prior"
        hint = f"nothing uses {name}: see whether a formula leaves it out"
        if any(other in subject.data for other in below):
            hint = "no observation depends on it: check the subscripts, and look for a group without data"
        elif below:
            hint = f"it leads only to {_some(sorted(below))}, and to no observation"
        yield warning("uninformed", message, idle[0][0].block.relation.target.span, hint)
