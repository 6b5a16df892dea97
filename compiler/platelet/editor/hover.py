"""What to say, in Markdown, of the name or the distribution under the cursor."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from platelet.analysis import Analysis
from platelet.diagnostics import Span, listed
from platelet.editor import glossary
from platelet.editor.glossary import Signature
from platelet.editor.meanings import figure, meaning
from platelet.editor.revision import Revision
from platelet.editor.symbols import NAME, symbol_at
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.network.bound import Network, Variable
from platelet.network.faults import shape_text

_MOST_STATEMENTS = 4
_MOST_VALUES = 6


def hover(revision: Revision, offset: int) -> tuple[str, Span] | None:
    if (analysis := revision.best_analysis) is None:
        return None
    here, _ = symbol_at(revision, offset)
    if here and here.loop:
        return f"`{here.name}` runs over `{expression_text(here.loop.over)}`.", here.span
    if here:
        return "\n\n".join(_of_variable(analysis, here.name)), here.span
    program = analysis.document.program
    for relation, loops in t.relations(program.data + program.model):
        parts = (relation.target, *t.right_side(relation), *(loop.over for loop in loops))
        for call in t.walk(*parts):
            span = t.name_span(call) if isinstance(call, t.Call) else None
            if span and _holds(span, offset) and (known := glossary.of_function(span.text)):
                return "\n\n".join(_of_signatures(known)), span
        if _holds(relation.span, offset) and (found := _of_relation(revision, relation, offset)):
            return found
    return None


def _holds(span: Span, offset: int) -> bool:
    return span.start <= offset < span.end


def _of_relation(revision: Revision, relation: t.Relation, offset: int) -> tuple[str, Span] | None:
    if isinstance(relation, t.Deterministic):
        link = relation.link and t.name_span(t.Name(relation.link, span=relation.span))
        if not link or not _holds(link, offset):
            return None
        target = expression_text(relation.target)
        return f"A link: `{target}` is the inverse of `{relation.link}` of the right side.", link
    call, bounds = relation.distribution, relation.bounds
    span = bounds.span if bounds and not _holds(call.span, offset) else call.span
    if not _holds(span, offset) or not (name := NAME.match(span.text)):
        return None
    if bounds and span is not call.span:
        known = glossary.of_bounds(bounds.kind)
    else:
        known = glossary.of_distribution(name[0], revision.is_spec)
    analysis = revision.best_analysis
    paragraphs = [*meaning(relation, _variables(analysis)), *_of_signatures(known)]
    return ("\n\n".join(paragraphs), span) if paragraphs else None


def _variables(analysis: Analysis | None) -> dict[str, Variable]:
    return analysis.network.variables if analysis and analysis.network else {}


def _of_signatures(signatures: list[Signature]) -> Iterator[str]:
    for signature in signatures:
        yield f"`{signature.label}`  \n{signature.about}"
        if rows := [f"- `{name}`: {must}" for name, must in signature.parameters.items() if must]:
            yield "\n".join(rows)


def _of_variable(analysis: Analysis, name: str) -> Iterator[str]:
    yield f"`{name}`: {role(analysis, name)}"
    if about := analysis.document.about.get(name):
        yield _verbatim(about)
    if name not in analysis.graph:
        return
    relations = [relation for relation, _ in analysis.graph.nodes[name]["relations"]]
    if texts := [" ".join(relation.span.text.split()) for relation in relations]:
        shown = [*texts[:_MOST_STATEMENTS], *["..."] * (len(texts) > _MOST_STATEMENTS)]
        yield "\n".join(["```jags", *shown, "```"])
    if len(relations) == 1 and isinstance(relations[0], t.Stochastic):
        yield from meaning(relations[0], _variables(analysis))
    if (values := analysis.data.arrays.get(name)) is not None:
        yield _of_values(values)
    if coding := analysis.data.codings.get(name):
        yield f"Labels: {_verbatim(listed(coding.levels))}."
    if children := [child for child in analysis.graph.children[name] if child != name]:
        yield f"Used by {listed(f'`{child}`' for child in children)}."


def _verbatim(text: str) -> str:
    """Text from a file must not become a link or a picture."""
    return re.sub(r"([\\`*_\[\]<>&#])", r"\\\1", text)


def _of_values(values: np.ndarray) -> str:
    given = values[~np.isnan(values)]
    if values.size <= _MOST_VALUES or not given.size:
        shown = ("NA" if np.isnan(value) else f"{value:g}" for value in values.flat[:_MOST_VALUES])
        return f"In the data: {', '.join(shown)}{', ...' * (values.size > _MOST_VALUES)}."
    missing = f"; {values.size - given.size:,} missing" * (given.size < values.size)
    ends = f"from {figure(given.min())} to {figure(given.max())}"
    return f"In the data: {ends}, mean {figure(given.mean())}{missing}."


def role(analysis: Analysis, name: str) -> str:
    """As in 'observed, a vector of 40'."""
    if name not in analysis.graph:
        given = analysis.data.arrays.get(name)
        return "not used by the model" if given is None else f"data, {shape_text(given.shape)}"
    own, network = analysis.graph.nodes[name], analysis.network
    variable = _variables(analysis).get(name)
    if own["kind"] == "constant":
        kind = "data" if variable else "neither a prior nor a value" if network else "needs data"
    elif own["kind"] == "deterministic":
        kind = "computed in the data block" if own["in_data_block"] else "computed"
    else:
        kind = _stochastic_role(network, variable) if network and variable else "stochastic"
        kind += " or computed" * (own["kind"] == "mixed")
    return f"{kind}, {shape_text(variable.shape)}" if variable else kind


def _stochastic_role(network: Network, variable: Variable) -> str:
    terms = [term for term in network.terms if term.variable is variable]
    unknown = [term for term in terms if not term.observed]
    if variable.given.any() and (not terms or len(unknown) < len(terms)):
        return "partly observed" if unknown else "observed"
    is_sound = unknown and not network.faults
    if is_sound and not any(network.informed[term.leaves].any() for term in unknown):
        return "unknown, and no data depend on it"
    return "unknown"
