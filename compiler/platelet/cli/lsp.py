"""platelet lsp"""

from __future__ import annotations

from typing import Annotated

import typer


def lsp(
    stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True,  # some editors add it
) -> None:
    """Serve an editor over the Language Server Protocol, on standard input and output.

    The editor starts this itself; docs/editors.md has the settings.
    """
    from platelet.editor.server import serve

    serve()
