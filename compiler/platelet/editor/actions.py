"""Quick fixes: those that messages carry, and those that add a statement or name the data."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from platelet.analysis import Analysis
from platelet.diagnostics import Diagnostic, Fix, Span
from platelet.editor.completion import data_files
from platelet.editor.formatting import script_kind
from platelet.editor.revision import Revision
from platelet.editor.symbols import NAME, occurrences
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.language.spec.hints import PLAIN_PRIORS
from platelet.network.priors import suggest_prior
from platelet.network.sizes import likely_size
from platelet.network.variables import layout_reads, value_reads

NEEDS_DATA = ("data-needed", "unknown-size")
_MOST_FILES = 5
_Looped = tuple[t.Reference, tuple[t.Loop, ...]]


def fixes(revision: Revision, said: Diagnostic) -> list[Fix]:
    """Each leaves the text of every other line as it is."""
    found, analysis = list(said.fixes), revision.checked.analysis
    if analysis and said.span and not script_kind(revision.source.text):
        name = NAME.search(said.span.text)
        lacking = [n for n, kind in analysis.graph.having("kind") if kind == "constant"]
        if said.code == "missing-size" and name:
            found += _size_from_the_data(analysis, name[0])
        elif said.code == "missing-prior" and name and name[0] in lacking:
            found += _prior(revision, analysis, name[0])
        elif said.code in NEEDS_DATA and not analysis.has_data:
            found += _named_data(revision, analysis)
    return [fix for fix in found if all(_is_as_typed(revision, span) for span in fix.spans)]


def priors_at(revision: Revision, start: int, end: int) -> list[Fix]:
    """Without data, no message can tell a forgotten prior from a datum; the author can."""
    analysis = revision.checked.analysis
    if analysis is None or analysis.has_data or script_kind(revision.source.text):
        return []
    names = {
        own.name: None
        for own in occurrences(analysis.document.program)
        if own.span.start <= end and start <= own.span.end and not own.loop
        if own.name in analysis.graph and analysis.graph.nodes[own.name]["kind"] == "constant"
    }
    found = (fix for name in names for fix in _prior(revision, analysis, name))
    return [fix for fix in found if _is_as_typed(revision, fix.spans[0])]


def _is_as_typed(revision: Revision, span: Span) -> bool:
    """A place in a data file is not, nor one in a line of a spec that was read as if retyped."""
    source = revision.source
    same_file = span.source.name == source.name
    return same_file and span.source.line_text(span.line) == source.line_text(span.line)


def _named_data(revision: Revision, analysis: Analysis) -> Iterator[Fix]:
    source, text = revision.source, revision.source.text
    if analysis.document.data_files:
        return
    for name in data_files(revision.context.folder, source.name)[:_MOST_FILES]:
        line, at = f"# data: {name}\n", 0
        if revision.is_spec:
            line, at = "\n" * (not text.endswith("\n")) + f"data: {name}\n", len(text)
        if re.fullmatch(r"\w[\w .-]*", name):
            yield Fix(f"Take the data from {name}", (Span(source, at, at),), line)


def _size_from_the_data(analysis: Analysis, name: str) -> Iterator[Fix]:
    """N is the length of what its loop runs along, or the largest code that picks from it."""
    network = analysis.network
    if not network or not (likely := likely_size(name, network.blocks, network.variables)):
        return
    array, size = likely
    shape = network.variables[array].shape
    if size in shape and len(shape) > 1:
        return  # JAGS cannot subscript dim(x) in a range
    outcomes = (
        block.name
        for block in network.blocks
        if isinstance(block.relation, t.Stochastic) and block.name in analysis.data.arrays
        if analysis.data.arrays[block.name].shape == shape
        if any(read.name == name for read, _ in layout_reads(block.relation, block.loops))
    )
    formula = f"length({next(outcomes, array)})" if size in shape else f"max({array})"
    uses = analysis.graph.nodes[name]["uses"]
    spans = [t.name_span(use) for use in uses if isinstance(use, t.Name)]
    if len(spans) == len(uses) and None not in spans:
        title = f"Write {formula}, which is {size:,}, for {name}"
        yield Fix(title, tuple(dict.fromkeys(filter(None, spans))), formula)


def _prior(revision: Revision, analysis: Analysis, name: str) -> Iterator[Fix]:
    """A statement for each element that is read, put before the first statement that reads one."""
    program, prior = analysis.document.program, suggest_prior(analysis.graph, name)
    reads: list[_Looped] = []
    for relation, loops in t.relations(program.data + program.model):
        if any(use.name == name for use, _ in layout_reads(relation, loops)):
            return  # it sets a size
        reads += [(use, loops) for use, _ in value_reads(relation, loops) if use.name == name]
    first = next((s for s in program.model if reads and _holds(s, reads[0][0].span)), None)
    if first is None or "dwish" in prior:
        return
    prior = PLAIN_PRIORS.get(prior, prior) if revision.is_spec else prior
    taken = {*analysis.graph, *analysis.data.arrays}
    counters = [own for own in "kjlmnqr" if own not in taken]
    headers = {(s.counter, s.over) for s in program.model if isinstance(s, t.Loop)}
    parts = [_elements(use, loops, counters) for use, loops in reads]
    elements = {target: own for own, target in filter(None, parts)}
    if None in parts or (len(elements) > 1 and any(elements.values())):
        return  # the author knows better which elements there are
    lines: list[str] = []
    for target, own in elements.items():
        if revision.is_spec and own and (own[0].counter, own[0].over) in headers:
            return (yield from _into_loop(program, own, f"{target}: ~ {prior}"))
        lines += _statement(own, target, prior, revision.is_spec)
    yield from _before(first, lines, f"Give {name} the prior {prior}")


def _holds(statement: t.Statement, span: Span) -> bool:
    return statement.span.start <= span.start < statement.span.end


def _elements(
    use: t.Reference, loops: tuple[t.Loop, ...], free: list[str]
) -> tuple[list[t.Loop], str] | None:
    """The loops and the target that define what a reference reads; None unless that is plain."""
    around = {loop.counter: loop for loop in loops}
    own, subscripts, counters = [], [], iter(free)
    for subscript in use.subscripts if isinstance(use, t.Index) else ():
        match subscript:
            case t.Number():
                subscripts.append(expression_text(subscript))
                continue
            case t.Name(counter) if counter in around:
                loop = around[counter]
            case t.Index(codes) if loops and (new := next(counters, None)):
                largest = t.Call("max", (t.Name(codes, span=use.span),), span=use.span)
                over = t.Binary(":", t.Number(1, span=use.span), largest, span=use.span)
                loop = replace(loops[0], counter=new, over=over)
            case _:
                return None
        unbound = {read.name for read in t.references(loop.over)} & {*around} - {*subscripts}
        if unbound or loop.counter in subscripts:
            return None
        own.append(loop)
        subscripts.append(loop.counter)
    return own, f"{use.name}[{', '.join(subscripts)}]" if subscripts else use.name


def _statement(loops: list[t.Loop], target: str, prior: str, in_spec: bool) -> list[str]:
    lines = [f"{target}: ~ {prior}" if in_spec else f"{target} ~ {prior}"]
    for loop in reversed(loops):
        header, body = f"{loop.counter} in {expression_text(loop.over)}", [f"  {s}" for s in lines]
        lines = [f"for {header}:", *body] if in_spec else [f"for ({header}) {{", *body, "}"]
    return lines


def _into_loop(program: t.Program, loops: list[t.Loop], statement: str) -> Iterator[Fix]:
    """A spec cannot have the same header twice, so the statement joins the loops that are there."""
    if tuple(loops) in (around[: len(loops)] for _, around in t.relations(program.model)):
        name, _, prior = statement.partition(": ~ ")
        title = f"Give {name.partition('[')[0]} the prior {prior}"
        yield from _before(loops[-1].body[0], [statement], title)


def _before(statement: t.Statement, lines: list[str], title: str) -> Iterator[Fix]:
    span = statement.span
    lead = span.source.line_text(span.line)[: span.column - 1]
    is_spec_line = lines[0].endswith(":") or ": ~" in lines[0]
    if is_spec_line and lead.strip(" -"):
        return  # within { }, or after a quote
    margin = lead if lead.isspace() else " " * len(lead)
    text = "".join(f"{line}\n{margin}" for line in lines)
    yield Fix(title, (Span(span.source, span.start, span.start),), text)
