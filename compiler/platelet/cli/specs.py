"""platelet specs"""

from __future__ import annotations

from difflib import get_close_matches
from typing import Annotated

import typer

from platelet.cli.common import WRONG_CALL
from platelet.cli.messages import tell
from platelet.diagnostics import error
from platelet.specs import bundled, library, title


def specs(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The model to print.")
    ] = None,
) -> None:
    """List the ready models, or print one. Any command takes their names as MODEL.

    Example: platelet specs model-b > mine.yaml
    """
    if name is None:
        width = max(map(len, library()))
        for listed, path in library().items():
            print(f"{listed:{width}}  {title(path)}")
    elif found := bundled(name):
        # As bytes, so that a redirected copy is UTF-8 whatever the terminal's encoding.
        typer.echo(found.read_bytes(), nl=False)
    else:
        near = [f"did you mean {close}? " for close in get_close_matches(name, library(), 1)]
        hint = f"{''.join(near)}`platelet specs` lists them"
        tell([error("unknown-spec", f"there is no bundled model {name}", hint=hint)])
        raise typer.Exit(WRONG_CALL)
