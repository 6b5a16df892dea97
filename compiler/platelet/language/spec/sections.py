"""The top-level keys of a spec, to a document."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import yaml

from platelet import limits
from platelet.data import load_data
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error, raise_errors, warning
from platelet.language import tree as t
from platelet.language.document import Document
from platelet.language.jags.transformations import random_names
from platelet.language.spec.distributions import constant
from platelet.language.spec.fragments import content_start
from platelet.language.spec.habits import jags_habits
from platelet.language.spec.hints import as_in_a_spec
from platelet.language.spec.nodes import compose
from platelet.language.spec.pasted import unpasted
from platelet.language.spec.statements import Statements
from platelet.language.spec.values import read_data
from platelet.language.spec.walker import Walker, items, shown

VERSION = 1
KEYS = ("version", "title", "var", "data_block", "model", "data", "monitor", "labels", "about")
_SIGNED = ("dnorm", "dt", "dlogis", "ddexp", "dflat")


def read_document(source: Source, folder: Path, array_order: str | None) -> Document:
    """A spec that does not read as it stands is read again without what pasting brought along."""
    try:
        return _read(source, folder, array_order, [])
    except ModelError as fault:
        faults = fault.diagnostics
    plain, said = unpasted(source)
    if said:
        try:
            return _read(plain, folder, array_order, said)
        except ModelError as fault:
            faults = fault.diagnostics
    # YAML notices a missing colon only on a later line, or takes two statements for one.
    if habits := list(jags_habits(plain)):
        raise ModelError(*said, *habits)
    worded = (replace(d, hint=d.hint and as_in_a_spec(d.hint)) for d in faults)
    raise ModelError(*dict.fromkeys([*said, *(d for d in worded if d.code != "pasted-character")]))


def _read(
    source: Source, folder: Path, array_order: str | None, pasted: list[Diagnostic]
) -> Document:
    limits.allow_deep_trees()
    walker = Walker(source)
    root, sections = _sections(walker)
    statements = Statements(walker)
    blocks: dict[str, tuple[t.Statement, ...]] = {"data_block": (), "model": ()}
    title, data, monitor, declarations = None, None, [], []
    for key, node in sections.items():
        with walker.going_on():
            if key in blocks:
                blocks[key] = statements.body(node, key)
            elif key == "title":
                title = walker.text(node, "the title").strip() or None
            elif key == "var":
                declarations = [_declaration(walker, item) for item in items(node)]
            elif key == "monitor":
                monitor = [_monitored(walker, item) for item in items(node)]
    comments = {c.span.start: c for c in (*_comments(walker, root), *walker.comments)}
    program = t.Program(
        tuple(declarations), blocks["data_block"], blocks["model"],
        tuple(comments[start] for start in sorted(comments)),
        span=Span(source, 0, len(source.text)),
    )  # fmt: skip
    names = names_in(program)
    if "data" in sections:
        with walker.going_on():
            data = read_data(
                walker,
                sections["data"],
                lambda name: load_data([folder / name], array_order, names),
            )
    for kind, key in (("label", "labels"), ("about", "about")):
        if key in sections:
            with walker.going_on():
                _captions(statements, kind, sections[key], key, names)
    raise_errors(dict.fromkeys(sorted(walker.said, key=lambda d: _order(d, source))))
    signs = _lost_signs(statements.positive, program, data.arrays if data else {})
    notes = (*pasted, *walker.said, *signs, *_unclear_bounds(program))
    return Document(
        program, title, statements.captions["label"], statements.captions["about"],
        data=data.arrays if data else None, monitor=tuple(monitor),
        codings=data.codings if data else {}, tables=data.tables if data else {},
        notes=(*notes, *(data.notes if data else ())),
    )  # fmt: skip


def names_in(program: t.Program) -> set[str]:
    names = {declaration.name for declaration in program.declarations}
    for relation, loops in t.relations((*program.data, *program.model)):
        read = (relation.target, *t.right_side(relation), *(loop.over for loop in loops))
        names.update(reference.name for reference in t.references(*read))
    return names


def _order(said: Diagnostic, source: Source) -> int:
    return said.span.start if said.span and said.span.source is source else len(source.text)


def _sections(walker: Walker) -> tuple[yaml.Node, dict[str, yaml.Node]]:
    root, start = compose(walker.source), Span(walker.source, 0, 0)
    hint = "write model: and indent the statements below it"
    missing = ModelError(error("spec-value", "the spec has no model", start, hint))
    if not isinstance(root, yaml.MappingNode):
        raise missing
    # First, since a later format may have keys that this one would call mistakes.
    for key, node in root.value:
        if key.value == "version":
            _check_version(walker, node)
    sections = walker.fields(root, "a spec", KEYS)
    if "model" not in sections:
        raise_errors(walker.said)
        raise missing
    return root, sections


def _check_version(walker: Walker, node: yaml.Node) -> None:
    text = walker.text(node, "the version")
    if re.fullmatch(r"1(\.0)?", text):
        return
    if re.fullmatch(r"[1-9][0-9]*(\.[0-9]+)*", text):
        message = f"this spec is in format {shown(text)}, and platelet reads up to format {VERSION}"
        hint = "upgrade platelet; version numbers the format of the file, not the model"
    else:
        message, hint = f"{shown(text)} is not a version of the format", f"write version: {VERSION}"
    raise ModelError(error("spec-version", message, walker.span(node), hint))


def _declaration(walker: Walker, node: yaml.Node) -> t.Declaration:
    match walker.code(node, "a declaration").parse():
        case t.Name(name) as whole:
            return t.Declaration(name, (), span=whole.span)
        case t.Index(name, sizes) as whole if all(sizes):
            return t.Declaration(name, t.operands(whole), span=whole.span)
    raise walker.fault(node, "a declaration is a name with its sizes, such as b[N, 2]")


def _monitored(walker: Walker, node: yaml.Node) -> str:
    if not (text := walker.text(node, "a monitor").strip()):
        raise walker.fault(node, "monitor needs names", "write monitor: [a, b]")
    return text


def _captions(
    statements: Statements, kind: str, node: yaml.Node, what: str, names: set[str]
) -> None:
    walker = statements.walker
    if not isinstance(node, yaml.MappingNode):
        hint = f"write {what}: {{x: a text}}; the model as a whole has a title and comments"
        raise walker.fault(node, f"{what} must give a text for each of some variables", hint)
    complete = not walker.said
    for key, value in walker.pairs(node, what):
        statements.caption(kind, key.value, value)
        if complete and key.value not in names:
            close = get_close_matches(key.value, sorted(names), 1)
            message = f"{what} names {shown(key.value)}, which is not in the model"
            guess = f"did you mean {close[0]}?" if close else None
            fault = warning("unknown-key", message, walker.span(key), guess)
            walker.said.append(fault.fixed_by(close[0] if close else None))


def _comments(walker: Walker, root: yaml.Node) -> Iterator[t.Comment]:
    """Outside the scalars, every # starts a comment."""
    text = walker.source.text
    scalars, pending = {(len(text), len(text))}, [root]
    while pending:
        node = pending.pop()
        if isinstance(node, yaml.MappingNode):
            pending += [part for pair in node.value for part in pair]
        elif isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif isinstance(node, yaml.ScalarNode) and "#" in node.value:
            span = walker.span(node)
            scalars.add((content_start(span, node), span.end))
    at, comment = 0, re.compile(r"#[^\r\n]*")
    for start, end in sorted(scalars):
        for found in comment.finditer(text, at, start):
            yield t.Comment(found.group(), span=Span(walker.source, *found.span()))
        at = end


def _lost_signs(
    positive: list[tuple[str, t.Expression]], program: t.Program, data: Mapping[str, np.ndarray]
) -> Iterator[Diagnostic]:
    """JAGS's precision is the same for an sd and its negative, so no later check can tell."""
    signed = {
        relation.target.name
        for relation, _ in t.relations(program.model)
        if isinstance(relation, t.Stochastic) and _reaches_below_zero(relation)
    }
    for key, argument in positive:
        if key in ("sd", "sdlog", "scale") and isinstance(argument, t.Name | t.Index):
            name = argument.name
            if name in data and (data[name] < 0).any():
                cause, hint = f"the data for {name} go down to {np.nanmin(data[name]):g}", None
            elif name in signed and name not in data:
                cause = f"the prior of {name} allows negative values"
                hint = "give it a prior on positive values, such as half_normal(sd=1)"
            else:
                continue
            message = f"{key}= must be positive, but {cause}"
            yield warning("negative-scale", message, argument.span, hint)


def _unclear_bounds(program: t.Program) -> Iterator[Diagnostic]:
    random = random_names(program)
    for relation, _ in t.relations(program.model):
        if isinstance(relation, t.Stochastic) and relation.bounds and relation.bounds.kind == "I":
            read = {reference.name for reference in t.references(relation.distribution)}
            if read & random:
                message = "I(,) censors where parameters are unknown, which JAGS does not allow"
                hint = "write T(,) to truncate, or use the key censored"
                yield warning("dialect", message, relation.bounds.span, hint)


def _reaches_below_zero(relation: t.Stochastic) -> bool:
    call = relation.distribution
    if relation.bounds and relation.bounds.lower:
        return (constant(relation.bounds.lower) or 0) < 0
    if call.function == "dunif" and call.arguments:
        return (constant(call.arguments[0]) or 0) < 0
    return call.function in _SIGNED
