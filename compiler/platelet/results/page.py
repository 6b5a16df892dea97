"""A fit as HTML: a table for notebooks, and a report that is one self-contained page.

Every string that is not written here passes through `escape`, except the diagram.
"""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files
from itertools import islice
from pathlib import PurePath
from typing import TYPE_CHECKING

from platelet.diagnostics import Diagnostic
from platelet.results.table import NOT_CONVERGED, footnotes, heading, summary_cells
from platelet.version import __version__

if TYPE_CHECKING:
    from platelet.results.fit import Fit

MOST_PLOTS = 24
_NOTEBOOK_ROWS = 60
_MOST_VALUES = 8
# A second line of defence: the page runs no script and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'"


def notebook_html(fit: Fit) -> str:
    parts = [f"<p>{escape(heading(fit))}</p>", _table(fit, _NOTEBOOK_ROWS)]
    if (more := len(fit.rows) - _NOTEBOOK_ROWS) > 0:
        parts.append(f"<p>and {more:,} more rows: <code>summary()</code> has them all</p>")
    parts += [_paragraph(lines[:_NOTEBOOK_ROWS]) for lines in footnotes(fit)]
    parts += _messages(d for d in fit.diagnostics if d.severity != "note")
    # The classes keep a notebook from typesetting what stands between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def report_html(fit: Fit, diagram: str | None) -> tuple[str, str | None]:
    """The page, and what to say if it does not plot every element. `diagram` is an <svg>."""
    assert fit.document
    source = fit.document.program.span.source
    name = PurePath(source.name).name
    title = escape(fit.document.title or name)
    plots, remark = _plots(fit)
    warnings = [d for d in fit.diagnostics if d.severity != "note"]
    sections = {
        "Warnings": _messages(warnings),
        "Diagram": [f'<div class="diagram">{diagram}</div>'] if diagram else [],
        "Summary": [
            f'<div class="wide">{_table(fit)}</div>',
            *(_paragraph(lines) for lines in footnotes(fit) if lines != [NOT_CONVERGED]),
            *_glossary(fit),
        ],
        "Densities" if fit.method == "exact" else "Traces and densities": plots,
        "Notes": _messages(d for d in fit.diagnostics if d.severity == "note"),
        "Data": _data(fit),
        "Source": [f'<p class="quiet">{escape(name)}</p>', _listing(source.text)],
    }  # fmt: skip
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>",
        f"<style>\n{files(__package__).joinpath('page.css').read_text('utf-8')}</style>",
        f"</head>\n<body>\n<h1>{title}</h1>",
        f'<p class="quiet">{escape(heading(fit))}</p>',
        *([] if fit.converged else [f'<p class="alarm">{NOT_CONVERGED}</p>']),
        *(f"<h2>{head}</h2>\n" + "\n".join(parts) for head, parts in sections.items() if parts),
        f"<footer>platelet {__version__}, seed {fit.seed}</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(page).encode(errors="replace").decode(), remark


def _table(fit: Fit, most: int | None = None) -> str:
    names, *rows = summary_cells(dict(islice(fit.rows.items(), most)))
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in names)
    body = "\n".join(
        f'<tr><th scope="row">{escape(label)}</th>'
        f"<td>{'</td><td>'.join(map(escape, cells))}</td></tr>"
        for label, *cells in rows
    )
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"


def _paragraph(lines: Iterable[str]) -> str:
    return f"<p>{'<br>'.join(map(escape, lines))}</p>"


def _messages(diagnostics: Iterable[Diagnostic]) -> list[str]:
    return [f'<pre class="{d.severity}">{escape(str(d))}</pre>' for d in diagnostics]


def _glossary(fit: Fit) -> Iterator[str]:
    monitored = {label.partition("[")[0] for label in fit.rows}
    for name, about in fit.document.about.items() if fit.document else ():
        if name in monitored:
            yield f'<dl class="quiet"><dt>{escape(name)}</dt><dd>{escape(about)}</dd></dl>'


def _plots(fit: Fit) -> tuple[list[str], str | None]:
    from platelet.results.plots import chosen, panels, rendered, varying

    labels, remark = chosen(varying(fit), MOST_PLOTS)
    images = []
    for label in labels:
        picture = base64.b64encode(rendered(panels(fit, [label]), "png", 130)).decode()
        described = f"{'Density' if fit.method == 'exact' else 'Trace and density'} of {label}"
        images.append(f'<img alt="{escape(described)}" src="data:image/png;base64,{picture}">')
    key = "The darker area holds the central 95%, and the line marks the median."
    key += " Each chain has its own colour." * (fit.method == "mcmc")
    if (diverging := fit.sampler_statistics.get("diverging")) is not None and diverging.any():
        key += " Black ticks mark divergences."
    key += f" {remark.capitalize()}; monitor fewer to choose them." if remark else ""
    grid = f'<div class="plots {fit.method}">', *images, "</div>"
    return [f'<p class="quiet">{key}</p>', *grid], remark


def _data(fit: Fit) -> list[str]:
    """As they were used: the command line may have replaced what the source says."""
    lines = []
    for name, variable in fit.network.variables.items() if fit.network else ():
        if variable.given.any():
            first = variable.values.reshape(variable.shape).flatten("F")[:_MOST_VALUES]
            values = ", ".join(f"{value:.10g}".replace("nan", "NA") for value in first)
            size = f"[{', '.join(f'1:{n}' for n in variable.shape)}]" * (variable.size > 1)
            lines.append(f"{name}{size} = {values}" + ", …" * (variable.size > _MOST_VALUES))
    text = "\n".join(lines)
    return [f"<pre>{escape(text)}</pre>"] if lines else []


def _listing(text: str) -> str:
    lines = enumerate(text.rstrip("\n").split("\n"), 1)
    numbered = "\n".join(f'<span data-line="{k}">{escape(line)}</span>' for k, line in lines)
    return f'<pre class="source">{numbered}</pre>'
