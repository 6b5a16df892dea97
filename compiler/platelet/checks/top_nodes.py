"""Names that nothing defines."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from platelet.checks.spelling import nearest
from platelet.checks.subject import Subject
from platelet.diagnostics import Diagnostic, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.network.bound import Network
from platelet.network.faults import missing_prior, missing_size, similar
from platelet.network.priors import suggest_prior
from platelet.network.sizes import likely_size
from platelet.network.variables import layout_reads, value_reads

_MOST_COMPARED = 200


def undefined_names(subject: Subject) -> list[str]:
    return [name for name, kind in subject.graph.having("kind") if kind == "constant"]


def data_needed(subject: Subject) -> Iterator[Diagnostic]:
    if names := undefined_names(subject):
        message = f"these top nodes have no prior, so the data must supply them: {', '.join(names)}"
        hint = "add --data FILE or --set NAME=VALUE to check the model together with its data"
        yield warning("data-needed", message, subject.graph.nodes[names[0]]["uses"][0].span, hint)


def misspelt(subject: Subject) -> Iterator[Diagnostic]:
    """A name that is used but not defined, beside a like one that has a prior but is not used."""
    nodes = subject.graph.nodes
    idle = [
        name
        for name, own in nodes.items()
        if own["kind"] == "stochastic" and not own["uses"] and not subject.graph.parents[name]
    ][:_MOST_COMPARED]
    for name in undefined_names(subject)[:_MOST_COMPARED]:
        meant = nearest(name, idle) if 3 < len(name) < 60 else None
        if meant and meant.rstrip("0123456789") != name.rstrip("0123456789"):
            message = f"{name} is used but not defined, while {meant} is defined but not used"
            span = nodes[name]["uses"][0].span
            fault = warning("misspelt-name", message, span, f"did you mean {meant}?")
            yield respelt(subject, fault, name, meant)


def respelt(subject: Subject, fault: Diagnostic, name: str, meant: str | None) -> Diagnostic:
    """With the fix that changes the name everywhere."""
    own = subject.graph.nodes[name]
    written = [*own["uses"], *(relation.target for relation, _ in own["relations"])]
    return fault.fixed_by(meant, *map(t.name_span, written), title=f"Change {name} to {meant}")


def stray_counters(subject: Subject) -> Iterator[Diagnostic]:
    for use, hint in _strays(subject):
        message = f"{use.name} is used outside any loop over {use.name}, so the data must supply it"
        yield warning("counter-outside-loop", message, use.span, hint)


def own_faults(subject: Subject, network: Network) -> list[Diagnostic]:
    """Binding's faults, to which a stray counter or a statement passed over is a missing name."""
    unmade = {
        relation.target.name
        for relation, _ in t.relations(subject.program.data)
        if not subject.names_are_sound
    }
    strays = {use.name: hint for use, hint in _strays(subject)}
    lacking = {*undefined_names(subject)} - {*subject.data}
    known = {*subject.data, *subject.graph} - lacking
    spare = [name for name in subject.data if name not in subject.graph]

    def explained(fault: Diagnostic) -> Diagnostic:
        name = _name_at(fault)
        if name not in subject.graph or name in subject.data:
            return fault
        if fault.code == "unknown-size" and (meant := similar(name, spare)):
            message = f"{name} is not in the data, so its size is not known"
            fault = replace(fault, message=message, hint=f"did you mean {meant}?")
            return respelt(subject, fault, name, meant)
        if fault.code not in ("missing-prior", "missing-size"):
            return fault
        if name not in strays:
            return respelt(subject, fault, name, similar(name, known) if name in lacking else None)
        message = f"{name} is used outside any loop over {name}, where it has no value"
        return replace(fault, code="counter-outside-loop", message=message, hint=strays[name])

    def follows(fault: Diagnostic) -> bool:
        return fault.code.startswith("missing-") and _name_at(fault) in unmade

    faults = [*network.faults, *_hidden(subject, network, lacking, known)]
    return [explained(fault) for fault in faults if not follows(fault)]


def _name_at(fault: Diagnostic) -> str:
    return fault.span.text.partition("[")[0].strip("() ") if fault.span else ""


def _hidden(
    subject: Subject, network: Network, lacking: set[str], known: set[str]
) -> Iterator[Diagnostic]:
    """Missing names in statements that binding never reached, because their loops failed."""
    unreported = lacking - {_name_at(f) for f in network.faults if f.code.startswith("missing-")}
    for block in network.blocks if network.faults else ():
        if block.parts or not len(block.frame):  # a loop that is empty needs nothing
            continue
        for reads in (layout_reads, value_reads):
            for use, _ in reads(block.relation, block.loops):
                if use.name not in unreported:
                    continue
                unreported.remove(use.name)
                if reads is layout_reads:
                    size = likely_size(use.name, network.blocks, network.variables)
                    yield missing_size(use, known, size)
                else:
                    yield missing_prior(use, suggest_prior(subject.graph, use.name), known)


def _strays(subject: Subject) -> Iterator[tuple[t.Name, str]]:
    loops = {loop.counter: loop for loop in reversed(subject.loops)}
    names = {*loops} & {*undefined_names(subject)} - {*subject.data}
    for relation, around in subject.relations if names else ():
        for use, _ in (*layout_reads(relation, around), *value_reads(relation, around)):
            if isinstance(use, t.Name) and use.name in names:
                names.remove(use.name)
                hint = (
                    f"move the statement for {expression_text(relation.target)} into the loop on "
                    f"line {loops[use.name].span.line}, or use the counter of a loop around it"
                )
                yield use, hint
