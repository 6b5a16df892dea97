"""The function `build_model`: its arguments, what it prepares from them, and the model."""

from __future__ import annotations

import ast
from dataclasses import replace
from enum import IntEnum

import networkx as nx
import numpy as np

from platelet.export.pymc.code import call, fill, node_of
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.statements import Outline, Role, Statement, computed, reached
from platelet.export.pymc.printing import Line
from platelet.export.pymc.script import needed_lines
from platelet.export.pymc.writing.arguments import swappable, take_arguments
from platelet.export.pymc.writing.arrays import as_dims
from platelet.export.pymc.writing.loops import all_of, expressions_of
from platelet.export.pymc.writing.recurrences import write_statements
from platelet.export.pymc.writing.statements import Writer

_MOST_TERMS = 28  # PyTensor's Python backend adds 31, and a transform can bring two more


class Stage(IntEnum):
    PREPARED = 0  # in NumPy, before the model
    SAMPLED = 1
    PREDICTED = 2  # no data inform it
    RECOVERED = 3  # it was summed or integrated out, or follows from what was


def stages_of(outline: Outline) -> dict[Statement, Stage]:
    stages = dict.fromkeys(outline.statements, Stage.SAMPLED)
    stages |= {s: Stage.PREPARED for s in stages if s.defines and s.name in outline.constants}
    free = [s for s in outline.statements if s.role == Role.FREE and not s.recovered]
    if any(statement in outline.informed for statement in free):
        predictions = [statement for statement in free if statement not in outline.informed]
        stages |= dict.fromkeys(reached(outline.graph, predictions), Stage.PREDICTED)
    recovered = [statement for statement in outline.statements if statement.recovered]
    stages |= dict.fromkeys(reached(outline.graph, recovered), Stage.RECOVERED)
    # A part of an array waits for the other parts, unless something needs it sooner.
    for statement, *others in reversed(outline.ordered(outline.statements)):
        if not others and statement.role == Role.COMPUTED and stages[statement] > Stage.PREPARED:
            last = max(stages[own] for own in outline.definers[statement.name])
            stages[statement] = min([last, *(stages[own] for own in outline.graph[statement])])
    return stages


def model_function(writer: Writer, stages: dict[Statement, Stage]) -> list[Line]:
    scope, script, outline = writer.scope, writer.script, writer.outline

    def at(stage: Stage) -> list[Statement]:
        return [statement for statement in outline.statements if stages[statement] == stage]

    defaults = take_arguments(scope)
    _add_size_edges(outline, at(Stage.PREPARED))
    write_statements(writer, at(Stage.PREPARED))
    _write_exclusions(writer)
    script.paragraph()
    opening = len(script.lines)
    with script.block("with ", ast.Name("")):
        for name in [] if scope.literal else swappable(scope):
            _write_data(writer, name)
        write_statements(writer, at(Stage.SAMPLED))
        flags = {}
        if at(Stage.PREDICTED) or any(_is_prediction(outline, s) for s in at(Stage.RECOVERED)):
            flags["predictions"] = True
        if at(Stage.RECOVERED):
            flags["recovered"] = False
        for stage, said in (
            (Stage.PREDICTED, "No data inform what follows."),
            (Stage.RECOVERED, "What follows was summed or integrated out, or depends on what was."),
        ):
            if at(stage):
                script.paragraph(said)
                test = "recovered" if stage == Stage.RECOVERED else " or ".join(flags)
                with script.block("if ", ast.Name(test)):
                    write_statements(writer, at(stage))
        if len(script.lines) == opening + 1:
            script.lines.append(Line(script.depth, "pass"))
    script.lines[opening : opening + 1] = _opening(writer, stages)
    return [
        *_signature(flags, defaults, bool(at(Stage.PREDICTED))),
        *needed_lines(script.lines),
        Line(0),
        Line(1, "return model"),
    ]


def _is_prediction(outline: Outline, statement: Statement) -> bool:
    return (
        statement.role == Role.FREE
        and not statement.recovered
        and statement not in outline.informed
    )


def _add_size_edges(outline: Outline, prepared: list[Statement]) -> None:
    """A constant may need the size of an array that it reads, which may be a constant too."""
    graph: nx.DiGraph = outline.graph
    for statement in prepared:
        for reference, _ in statement.reads():
            for name, own in outline.definers.items():
                if any(
                    a.mentions(extent, [name]) for extent in outline.shapes.get(reference.name, ())
                ):
                    graph.add_edges_from(
                        (s, statement) for s in own if not nx.has_path(graph, statement, s)
                    )


def _write_exclusions(writer: Writer) -> None:
    if writer.outline.exclusions:
        writer.script.paragraph()
    for loops, where, meaning in writer.outline.exclusions:
        own = expressions_of(writer.scope, computed(a.name("@none"), a.number(0), loops))
        writer.script.write(call("refuse", all_of(replace(own, fixed=True), where), meaning))


def _write_data(writer: Writer, name: str) -> None:
    scope, script = writer.scope, writer.script
    label, code = script.labels[name], scope.arrays[name]
    label = script.label(f"{label}_data") if label in writer.labels.values() else label
    node = call("pm.Data", label, code, dims=as_dims(writer.arrays.dims(name)))
    script.write(node, script.identifiers[name])
    scope.arrays[name] = replace(code, tensor=True)


def _opening(writer: Writer, stages: dict[Statement, Stage]) -> list[Line]:
    script = writer.script
    parts = (
        part
        for line in needed_lines(script.lines)
        for node in line.nodes
        for part in ast.walk(node)
    )
    used = {part.value for part in parts if isinstance(part, ast.Constant)}
    coords = {label: value for label, value in script.coords.items() if label in used}
    terms = writer.conditions + sum(_summands(s) for s in stages if stages[s] < Stage.RECOVERED)
    model = call(
        "pm.Model" if terms <= _MOST_TERMS else "ModelOfManyTerms",
        coords=fill("coords") if coords else None,
    )
    lines = [Line(1, "coords = ", ast.Dict([node_of(k) for k in coords], [*coords.values()]))]
    return [*lines * bool(coords), Line(1, "with ", model, " as model:")]


def _summands(statement: Statement) -> int:
    """At most how many it adds to the log density. A scalar's Jacobian may add two."""
    if statement.role == Role.FREE and not statement.loops and statement.row.is_scalar:
        row = statement.row
        bounded = row.support != (-np.inf, np.inf) or statement.bounds or statement.interval
        return 3 if bounded and not row.discrete else 1
    return int(statement.role not in (Role.COMPUTED, Role.STATES))


def _signature(
    flags: dict[str, bool], defaults: dict[str, ast.expr | None], predicts_alone: bool
) -> list[Line]:
    own = [ast.Name(f"{name}={value}") for name, value in flags.items()]
    own += [ast.Name("*")] * bool(defaults) + [
        ast.Name(n) for n, value in defaults.items() if not value
    ]
    header = call("build_model", *own, **defaults)
    said = {
        "predictions": "`predictions` adds the unknowns that no data inform; sample without them.",
        "recovered": "`recovered` adds what was summed or integrated out, for `recover` to draw.",
    }
    if not predicts_alone:
        said["predictions"] = "`predictions` changes nothing here: they all come with `recovered`."
    lines = [Line(0, "def ", header, ":")]
    if flags:
        first, *rest = ["The model, for these data.", "", *(said[flag] for flag in flags)]
        lines += [Line(1, f'"""{first}'), *(Line(1, text) for text in rest), Line(1, '"""')]
    return lines
