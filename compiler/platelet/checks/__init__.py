"""From the graph, and the network if there are data, to diagnostics. Each lint is one function."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from platelet.checks import (
    loops,
    names,
    observations,
    parameters,
    precision,
    priors,
    top_nodes,
    undefined,
    unknowns,
    usage,
)
from platelet.checks.inits import misfits
from platelet.checks.subject import Subject
from platelet.checks.subscripts import with_causes
from platelet.checks.without_data import faults_without_data
from platelet.diagnostics import Diagnostic, Span
from platelet.language.spec.hints import in_own_syntax
from platelet.language.tree import Program
from platelet.limits import allow_deep_trees
from platelet.network.bound import Block, Network
from platelet.network.graphs import Digraph

_OF_NAMES = (names.distributions, names.functions, names.links)
_ALWAYS = (
    loops.range_precedence, loops.descending, loops.single_iteration, loops.reused_counter,
    precision.sd_as_precision, precision.covariance_as_precision, precision.narrow_prior,
    precision.cancelled_divisor, priors.invalid_values_allowed, priors.link_for_its_inverse,
)  # fmt: skip
_WITHOUT_DATA = (top_nodes.data_needed, top_nodes.misspelt, top_nodes.stray_counters)
# In this order, and only the first fault of a statement: the later ones tend to follow from it.
_OF_EACH_TERM = (
    parameters.out_of_domain, parameters.not_definite, parameters.inconsistent,
    parameters.continuous_count, parameters.empty_bounds, observations.impossible_data,
)  # fmt: skip
# These would mislead if a statement had failed, or been passed over.
_OF_A_WHOLE_NETWORK = (
    usage.outcome_missing,
    usage.observations_left_out,
    usage.fixed_by_data,
    usage.uninformed,
)
_SEVERITIES = ("error", "warning", "note")


def check(
    program: Program,
    graph: Digraph[str],
    network: Network | None,
    data: Mapping[str, np.ndarray],
    running: bool = False,
    spare_columns: Collection[str] = (),
) -> list[Diagnostic]:
    """All that is wrong or doubtful. `running` makes an error of what can be drawn but not run."""
    allow_deep_trees()
    subject = Subject(program, graph, data, network, running, spare_columns=spare_columns)
    found = [fault for lint in _OF_NAMES for fault in lint(subject)]
    subject = replace(subject, names_are_sound=not found)
    found += [fault for lint in _ALWAYS for fault in lint(subject)]
    with np.errstate(all="ignore"):
        if network is None:
            found += [fault for lint in _WITHOUT_DATA for fault in lint(subject)]
            found += faults_without_data(subject, _in_numbers)
        else:
            found += _with_data(subject, network)
            said = any(f.severity == "error" or f.code == "nothing-observed" for f in found)
            found += usage.prior_only(subject, network) if running and not said else ()
    found = in_own_syntax(program, found)
    return sorted(
        dict.fromkeys(found), key=lambda fault: (_SEVERITIES.index(fault.severity), fault.line or 0)
    )


def check_inits(network: Network, inits: Mapping[str, np.ndarray]) -> list[Diagnostic]:
    with np.errstate(all="ignore"):
        return list(misfits(network, inits))


def _with_data(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    yield from (with_causes(network, fault) for fault in top_nodes.own_faults(subject, network))
    yield from _in_numbers(subject, network)
    yield from usage.unused_data(subject, network)
    if subject.names_are_sound and not network.faults and not network.refusals:
        yield from (fault for lint in _OF_A_WHOLE_NETWORK for fault in lint(subject, network))


def _in_numbers(subject: Subject, network: Network) -> Iterator[Diagnostic]:
    for refusal in network.refusals:
        yield refusal if subject.running else replace(refusal, severity="warning")
    faulty: dict[Block, Span | None] = {}
    for term in network.terms:
        faults = (fault for lint in _OF_EACH_TERM for fault in lint(network, term))
        if term.block not in faulty and (fault := next(faults, None)):
            faulty[term.block] = fault.span
            yield fault
    spoilt = undefined.undefined_values(network, subject.data)
    yield from (fault for fault in spoilt if fault.span not in faulty.values())
    yield from unknowns.random_subscripts(network)
    if not faulty:
        yield from unknowns.prior_excludes_data(network)
