"""What can be said of a model whose data are not at hand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from platelet.checks import structure
from platelet.checks.subject import Subject
from platelet.checks.top_nodes import own_faults, undefined_names
from platelet.diagnostics import Diagnostic
from platelet.network.binding import bind
from platelet.network.bound import Network

_OF_THE_TEXT = (
    structure.defined_twice, structure.forgotten_subscript, structure.cycles,
    structure.subscript_counts, structure.subscripts_below_one,
)  # fmt: skip
# Data can give an array its size and its missing elements.
_DATA_MAY_MEND = (
    "missing-prior",
    "missing-size",
    "unknown-size",
    "index-out-of-range",
    "random-size",
)
# Binding finds these wrongly in a model that lacks a name: an unknown subscript reads everything.
_NEED_EVERY_NAME = (*_DATA_MAY_MEND, "cycle", "not-whole", "shape-mismatch", "subscript-count")


def faults_without_data(
    subject: Subject, in_numbers: Callable[[Subject, Network], Iterable[Diagnostic]]
) -> Iterator[Diagnostic]:
    """A fault that some data could avoid, with a loop that runs once or never, is a warning."""
    complete = not undefined_names(subject)
    found = [fault for lint in _OF_THE_TEXT for fault in lint(subject)]
    if not found:
        network = bind(subject.program, {})
        bound = (*own_faults(subject, network), *in_numbers(subject, network))
        found = [fault for fault in bound if complete or fault.code not in _NEED_EVERY_NAME]
    for fault in found:
        if fault.severity != "error":
            yield fault
        elif fault.code == "missing-prior":  # of some elements, as the first of a series
            yield replace(_warning(fault, "the data must supply the values"), code="data-needed")
        elif not complete and not _is_certain(subject, fault):
            yield _warning(fault, "this is an error once the model has its data")
        elif _data_may_mend(fault):
            yield _warning(fault, "this is an error unless the data supply what is lacking")
        else:
            yield fault


def _is_certain(subject: Subject, fault: Diagnostic) -> bool:
    """Statements outside all loops run whatever the data are."""
    outside = [relation.span for relation, loops in subject.relations if not loops]
    places = (fault.span, *(span for span, _ in fault.related))
    return fault.code in ("defined-twice", "cycle") and all(
        place and any(own.start <= place.start < own.end for own in outside) for place in places
    )


def _data_may_mend(fault: Diagnostic) -> bool:
    written = "".join(fault.span.text.split()) if fault.span else ""
    open_ended = any(gap in written for gap in ("[]", "[,", ",]", ",,"))
    if fault.code == "index-out-of-range":
        return "count from 1" not in (fault.hint or "")
    return fault.code in _DATA_MAY_MEND or (fault.code == "shape-mismatch" and open_ended)


def _warning(fault: Diagnostic, outlook: str) -> Diagnostic:
    return replace(fault, severity="warning", hint="; ".join(filter(None, (outlook, fault.hint))))
