"""platelet graph"""

from __future__ import annotations

from typing import Annotated, Literal

import typer

from platelet.cli.common import reporting
from platelet.cli.destinations import writing
from platelet.cli.messages import tell
from platelet.cli.options import Inputs, ModelArgument
from platelet.diagnostics import note


def graph(
    model: ModelArgument,
    inputs: Inputs,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .svg, .png, .pdf, .tex, .html, .json, .dot or .mmd file to write.",
        ),
    ] = None,
    distributions: Annotated[
        bool, typer.Option("--distributions", help="Show each node's distribution or formula.")
    ] = False,
    no_constants: Annotated[bool, typer.Option("--no-constants", help="Hide constants.")] = False,
    no_deterministic: Annotated[
        bool, typer.Option("--no-deterministic", help="Collapse deterministic nodes into arrows.")
    ] = False,
    focus: Annotated[
        str | None, typer.Option("--focus", metavar="NODE", help="Show only its neighbourhood.")
    ] = None,
    unroll: Annotated[
        bool, typer.Option("--unroll", help="Draw each element of a small model, without plates.")
    ] = False,
    overview: Annotated[
        bool, typer.Option("--overview", help="Fold a large model to fit a page, and say how.")
    ] = False,
    observed: Annotated[
        list[str] | None,
        typer.Option("--observed", metavar="y,z", help="Shade these outcomes, without their data."),
    ] = None,
    direction: Annotated[
        Literal["down", "right"], typer.Option("--direction", help="Which way the arrows run.")
    ] = "down",
) -> None:
    """Draw a model, even a broken one. Without -o, print its outline.

    Example: platelet graph rats.bug --data rats-data.R -o rats.svg
    """
    from platelet.diagram import Options, draw, format_of, write

    if output is not None:
        try:
            format_of(output)
        except ValueError as problem:
            raise typer.BadParameter(str(problem), param_hint="-o") from None
    with reporting():
        own = inputs.open(model)
        tell(own.check())
        options = Options(
            distributions=distributions,
            constants=not no_constants,
            deterministic=not no_deterministic,
            focus=focus,
            unroll=unroll,
            observed=observed or (),
            direction=direction,
            overview=overview,
        )
        diagram = draw(own.document, own.graph, own.network, options)
        tell(note("folded", line) for line in diagram.folded)
        if output is None:
            typer.echo(diagram)
            return
        with writing(output):
            remarks = write(diagram, output)
        tell(remarks)
