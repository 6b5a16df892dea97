"""The diagram of a revision, for the panel of an editor and for the page of `platelet watch`."""

from __future__ import annotations

from platelet.diagnostics import ModelError
from platelet.diagram import Options, draw
from platelet.editor.revision import Revision


def picture(revision: Revision, options: Options) -> tuple[str | None, str]:
    """The SVG; or None, and why there is none. The caller then keeps its last one."""
    if (analysis := revision.checked.analysis) is None:
        return None, "The diagram follows when the model can be read."
    try:
        return draw(analysis.document, analysis.graph, analysis.network, options).svg(), ""
    except ModelError as fault:
        return None, f"There is no diagram: {fault.diagnostics[0].message}."
    except Exception as problem:  # one text that cannot be drawn must not end the session
        return None, f"platelet failed to draw this, through no fault of the model: {problem!r}"
