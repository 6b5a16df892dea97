"""What the script does when it is run: sample, draw what that leaves out, and summarise."""

from __future__ import annotations

import ast
from typing import Any

from platelet.export.pymc.code import call, fill, node_of
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.statements import Role, Statement
from platelet.export.pymc.plan import Plan
from platelet.export.pymc.printing import Line
from platelet.export.pymc.writing.model import Stage
from platelet.export.pymc.writing.statements import Writer
from platelet.language import tree as t

_INDEPENDENT_DRAWS = 4000
# A step of a scan takes some 0.2 ms in Python, so this many take as long for 4,000 draws as the
# half minute that Numba needs to compile them.
_LONG_LOOP = 40


def later_names(writer: Writer, stages: dict[Statement, Stage]) -> list[str]:
    """The variables that are complete only after sampling."""
    names = [s.name for s, stage in stages.items() if stage > Stage.SAMPLED]
    return [
        writer.script.labels[name]
        for name in dict.fromkeys(names)
        if not writer.arrays.is_hidden(name)
    ]


def _building(flags: dict[str, Any], with_data: bool) -> ast.Call:
    node = call("build_model", **flags)
    node.keywords += [ast.keyword(None, ast.Name("data"))] * with_data
    return node


def _drawing_mode(writer: Writer, stages: dict[Statement, Stage]) -> ast.expr | None:
    return None if _has_long_loop(writer, stages) else fill('{"mode": "FAST_COMPILE"}')


def _has_long_loop(writer: Writer, stages: dict[Statement, Stage]) -> bool:
    """Whether drawing takes so many steps of a scan that compiling it pays."""
    outline, lengths = writer.outline, list[t.Expression]()
    for statement, stage in stages.items():
        if statement.role == Role.STATES and a.operation(statement.value) == internal.CHAIN:
            axis, transitions = t.operands(statement.value)[:2]
            table = next(t.references(transitions)).name
            lengths.append(outline.shapes[table][2 + int(a.constant(axis) or 0)])
        elif stage > Stage.SAMPLED and statement in outline.cycles:
            lengths += writer.scope.shapes[statement.name]
    return any(not outline.facts or outline.facts.number(n) > _LONG_LOOP for n in lengths)


def recover_function(writer: Writer, stages: dict[Statement, Stage]) -> list[Line]:
    script, outline = writer.script, writer.outline
    flags = {"recovered": True} if Stage.RECOVERED in stages.values() else {}
    drawn = call(
        "pm.sample_posterior_predictive",
        ast.Name("trace"),
        var_names=fill("names"),
        random_seed=fill("random_seed"),
        progressbar=fill("progressbar"),
        compile_kwargs=_drawing_mode(writer, stages),
    )
    lines = [
        Line(0, "def recover(trace, random_seed=None, progressbar=True, **data):"),
        Line(
            1,
            '"""Draw what sampling leaves out, and add it to the trace."""',
        ),
        Line(1, "names = ", node_of(later_names(writer, stages))),
        Line(1, "with ", _building(flags, with_data=True), ":"),
        Line(2, "drawn = ", drawn),
        Line(1, "for name in names:"),
        Line(2, "trace.posterior[name] = drawn.posterior_predictive[name]"),
    ]
    for name, (argument, _) in outline.count_bounds.items():
        own = script.identifiers[argument]
        bound = call("data.get", own, ast.Name(own))
        lines.append(
            Line(
                1,
                node=call(
                    "check_bound", fill("trace.posterior[k]", k=script.labels[name]), own, bound
                ),
            )
        )
    return [*lines, Line(1, "return drawn")]


def main_block(
    writer: Writer, stages: dict[Statement, Stage], plan: Plan, has_predictions: bool
) -> list[Line]:
    outline, script = writer.outline, writer.script
    lines, asks = [Line(0, 'if __name__ == "__main__":')], not outline.facts and bool(outline.data)
    if asks:
        lines += [
            Line(1, "if ", fill("len(sys.argv) != 2"), ":"),
            Line(
                2,
                node=call("sys.exit", "give an .npz file that holds the arguments of build_model"),
            ),
            Line(1, "data = ", fill("dict(np.load(sys.argv[1]))")),
        ]
    if not any(s.role == Role.FREE or s.recovered for s in stages):
        return [*lines, Line(1, "", _building({}, asks), "  # it has no unknowns to sample")]
    if plan.has_steps:
        lines += _sampling(
            writer, plan, _building({"predictions": False} if has_predictions else {}, asks)
        )
        if later_names(writer, stages):
            recovery = call("recover", ast.Name("trace"))
            recovery.keywords += [ast.keyword(None, ast.Name("data"))] * asks
            lines.append(Line(1, "predictions = ", recovery))
        kind = None
    else:
        flags = {"recovered": True} if Stage.RECOVERED in stages.values() else {}
        lines += [
            Line(
                1,
                "# Nothing is left for a sampler: the draws are exact and independent.",
            ),
            Line(1, "with ", _building(flags, asks), ":"),
            Line(
                2,
                "trace = ",
                call(
                    "pm.sample_prior_predictive",
                    _INDEPENDENT_DRAWS,
                    compile_kwargs=_drawing_mode(writer, stages),
                ),
            ),
            Line(1, 'trace["posterior"] = trace["prior"].copy()'),
        ]
        for name, (argument, _) in outline.count_bounds.items():
            own = script.identifiers[argument]
            lines.append(
                Line(
                    1,
                    node=call(
                        "check_bound",
                        fill("trace.posterior[k]", k=script.labels[name]),
                        own,
                        ast.Name(own),
                    ),
                )
            )
        kind = "stats"
    shown = [s.name for s in stages if s.defines and not writer.arrays.is_hidden(s.name)]
    top = {
        s.name
        for s in stages
        if s.role == Role.FREE
        and stages[s] == Stage.SAMPLED
        and not any(outline.parents(x, s) for x in s.arguments)
    }
    names = [
        script.labels[n] for n in dict.fromkeys(shown) if not writer.scope.shapes[n] or n in top
    ]
    summary = call("az.summary", ast.Name("trace"), var_names=names or None, kind=kind)
    return [*lines, Line(1, "summary = ", summary), Line(1, "print(summary)")]


def _sampling(writer: Writer, plan: Plan, building: ast.expr) -> list[Line]:
    script, lines = writer.script, []
    initvals = fill("initvals") if plan.initvals else None
    if plan.initvals:
        values = [script.array(values, f"{label}_start") for label, values in plan.initvals.items()]
        lines.append(
            Line(1, "initvals = ", ast.Dict([node_of(label) for label in plan.initvals], values))
        )
    steps = (
        call("pm.Slice", [fill("model[k]", k=label) for label in plan.sliced])
        if plan.sliced
        else None
    )
    start = [ast.Name("model"), *[initvals] * bool(initvals)]
    sampling = call(
        "pm.sample",
        draws=plan.draws,
        chains=4,
        initvals=call("nudged", *start) if plan.is_pure_nuts and not plan.jitter else initvals,
        step=steps,
        target_accept=plan.target_accept,
    )
    if plan.is_pure_nuts and (plan.adaptation or not plan.jitter):
        options = call(
            "nuts_options",
            jitter=None if plan.jitter else False,
            adaptation=plan.adaptation,
        )
        sampling.keywords.append(ast.keyword(None, options))
    return [
        *lines,
        Line(1, "with ", building, " as model:"),
        Line(2, node=call("check_start", *start)),
        Line(2, "trace = ", sampling),
    ]
