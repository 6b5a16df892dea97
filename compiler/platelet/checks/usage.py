"""Data that the model never reads, and unknowns that the data never reach."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from platelet.checks.places import UNTRACEABLE, listed, shown
from platelet.checks.subject import Subject
from platelet.checks.top_nodes import respelt
from platelet.circuit.graph import UNSET
from platelet.diagnostics import Diagnostic, note, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.network.bound import Frame, Network, Term
from platelet.network.faults import similar
from platelet.network.tracing import Tracer, cells_at, each_shape
from platelet.network.variables import value_reads

_MOST_NAMED = 12
_MOST_BY_ACCIDENT = 4  # a model with more idle top nodes sets out to show its priors
_MEANT_TO_PREDICT = re.compile(r"(?i:prior|pred)|(^|[._])(new|rep|sim|star|future)($|[._])|New")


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
            for child in subject.graph.children[term.variable.name]
            if child != term.variable.name
        )
    }


def unused_data(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    unused = [name for name in subject.data if name not in subject.graph and name[:1] != "."]
    if not unused:
        return
    lacking = [
        n
        for n, kind in subject.graph.having("kind")
        if kind == "constant" and n not in subject.data
    ]
    drawn = {r.target.name: r for r in subject.stochastic if r.target.name not in subject.data}
    outcomes = _open_outcomes(subject, network)
    nothing_observed = not any(term.observed for term in network.terms)
    others = []
    for name in unused:
        if similar(name, lacking):
            continue  # the error about that name suggests this one
        meant = similar(name, outcomes) or {own.lower(): own for own in drawn}.get(name.lower())
        if meant is None:
            if name not in subject.spare_columns or (nothing_observed and outcomes):
                others.append(name)
            continue
        message = f"{name} in the data is never used, and {meant} in the model has no data"
        hint = f"if they are the same, spell them alike; as it is, {meant} is drawn and not fitted"
        fault = warning("unused-data", message, drawn[meant].target.span, hint)
        yield respelt(subject, fault, meant, name)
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
    for block in network.blocks:
        if (
            block.name in subject.data
            and isinstance(block.relation, t.Stochastic)
            and not len(block.frame)
        ):
            ranges = listed([expression_text(loop.over) for loop in block.loops], "or")
            message = (
                f"nothing is observed: {block.name} in the data is "
                f"never used, since {ranges} is empty"
            )
            yield warning("nothing-observed", message, block.loops[0].over.span, "check the sizes")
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
        owned |= _cells_read(subject, network, name).reshape(variable.shape)
        for axis in range(owned.ndim):
            last = np.flatnonzero(
                np.moveaxis(owned, axis, 0).reshape(owned.shape[axis], -1).any(axis=1)
            )[-1]
            np.moveaxis(beyond, axis, 0)[last + 1 :] = True
        if (cells := np.flatnonzero(spare & beyond)).size:
            sizes = [read.name for loop in block.loops for read in t.references(loop.over)]
            message = (
                f"{variable.elements(cells)} in the data {'are' if cells.size > 1 else 'is'} "
                f"never used: the statements for {name} stop short"
            )
            hint = (
                "check "
                f"{listed([*dict.fromkeys(sizes)]) or 'the ranges'} against the size of {name}"
            )
            yield warning("unused-data", message, block.relation.target.span, hint)


def _cells_read(subject: Subject, network: Network, name: str) -> np.ndarray:
    """Elements that the outcome's own statements read, as in s[1] ~ dbin(p, s[3])."""
    variable, tracer = network.variables[name], Tracer(network.circuit, network.variables)
    read, above = np.zeros(variable.size, bool), {name, *subject.graph.ancestors(name)}

    def mark(reference: t.Reference, frame: Frame) -> None:
        subscripts = tracer.subscripts(reference, variable, frame)
        read[cells_at(reference, variable, subscripts, frame)] = True

    for block in network.blocks:
        uses = value_reads(block.relation, block.loops) if block.name in above else ()
        for reference, shape_only in uses if len(block.frame) else ():
            if reference.name == name and not shape_only:
                with suppress(*UNTRACEABLE):
                    list(each_shape(block.frame, partial(mark, reference)))
    return read


def prior_only(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    """A run without observations must say that it shows the prior, whatever else was said."""
    if any(term.observed or term.censoring for term in network.terms) or not network.terms:
        return
    message = "nothing is observed, so the result is the prior"
    if outcomes := _open_outcomes(subject, network):
        message += f": no data were given for {_some([*outcomes])}"
        hint = "give the outcome with --data or --set, unless the model is meant to simulate it"
        yield warning("nothing-observed", message, next(iter(outcomes.values())).target.span, hint)
    else:
        yield note("nothing-observed", message)


def _read_elsewhere(subject: Subject, name: str) -> bool:
    """Whether another density may take the rest of the array as a covariate."""
    below = subject.graph.descendants(name)
    return any(subject.graph.nodes[other]["kind"] != "deterministic" for other in below)


def fixed_by_data(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    """A parameter with a prior and a value: often an initial value that went into the data."""
    for term in network.terms:
        name, relation = term.variable.name, term.block.relation
        if (
            not term.observed
            or term.row.discrete
            or term.variable.size > 1
            or name not in subject.data
        ):
            continue
        if not any(t.references(*t.right_side(relation))) and _read_elsewhere(subject, name):
            message = f"{name} has a prior, but the data fix it at {shown(term.value.item())}"
            hint = f"to estimate {name}, take it out of the data; a starting value goes in --inits"
            yield warning("fixed-by-data", message, relation.target.span, hint)


def uninformed(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    """Top nodes only: a node with an informed parent is a prediction."""
    observed = {term.variable.name for term in network.terms if term.observed}
    idle: dict[str, list[tuple[Term, np.ndarray]]] = defaultdict(list)
    for term in network.terms if observed else ():
        name = term.variable.name
        if name in observed or _MEANT_TO_PREDICT.search(name) or term.all_parent_ids().size:
            continue
        if (cells := term.cells[~network.informed[term.leaves]]).size:
            idle[name].append((term, cells))
    if len(idle) > _MOST_BY_ACCIDENT:
        yield note("uninformed", f"no data inform {_some([*idle])}, so they keep their priors")
        return
    for name, parts in idle.items():
        names = network.variables[name].elements(np.concatenate([cells for _, cells in parts]))
        message = f"no data inform {names}, so its posterior is its prior"
        below = sorted(subject.graph.descendants(name))
        report, hint = warning, f"nothing uses {name}: see whether a formula leaves it out"
        if observed.intersection(below):
            hint = "no observation depends on it: check the subscripts"
            if any(
                any(t.references(*t.operands(use))) for use in subject.graph.nodes[name]["uses"]
            ):
                report, hint = note, "that is as it should be for a group without observations"
        elif below:
            hint = f"it leads only to {_some(below)}, and to no observation"
        yield report("uninformed", message, parts[0][0].block.relation.target.span, hint)
