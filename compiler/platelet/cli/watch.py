"""platelet watch"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from platelet import limits
from platelet.cli.common import reporting
from platelet.cli.options import Inputs
from platelet.files import read_bytes


def watch(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A JAGS model, a spec or a script.")
    ],
    inputs: Inputs,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[DATA]...", help="The same as --data.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")
    ] = 0,
    open_: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
    distributions: Annotated[
        bool, typer.Option("--distributions", help="Show each node's distribution or formula.")
    ] = False,
    overview: Annotated[bool, typer.Option("--overview", help="Fold a large diagram.")] = False,
) -> None:
    """Serve a page on this computer that redraws the diagram and the messages at each save.

    Example: platelet watch rats.bug rats-data.R --open
    """
    import webbrowser

    from platelet.diagram import Options
    from platelet.editor.revision import Context
    from platelet.editor.watch import Page, PageServer

    inputs = replace(inputs, data=[*(files or ()), *(inputs.data or ())])
    with reporting():
        read_bytes(model, limits.MODEL_BYTES)  # a mistyped name is told here, and not on the page
        context = Context(Path(model).parent, inputs.reading(), inputs.sources())
    page = Page(model, context, Options(distributions=distributions, overview=overview))
    try:
        server = PageServer(page.html, port)
    except OSError as problem:
        message = f"cannot serve on port {port}: {problem.strerror}"
        raise typer.BadParameter(message, param_hint="--port") from None
    with server, suppress(KeyboardInterrupt):
        print(f"{model} is shown at {server.url} until you press Ctrl-C", flush=True)
        if open_:
            webbrowser.open(server.url)
        server.serve_forever()
