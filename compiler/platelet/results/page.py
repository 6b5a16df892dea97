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
from platelet.results.posterior import Posterior
from platelet.results.table import Table, summary_cells
from platelet.results.text import NOT_CONVERGED, REMARKS, Section, footnotes, heading, sections
from platelet.version import __version__

if TYPE_CHECKING:
    from platelet.results.plots import Plot

MOST_PLOTS = 24
_NOTEBOOK_ROWS = 60
_MOST_VALUES = 8
# A second line of defence: the page runs no script and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'"


def notebook_html(fit: Posterior) -> str:
    parts = [f"<p>{escape(heading(fit))}</p>", _summary(fit, _NOTEBOOK_ROWS)]
    if (more := len(fit.rows) - _NOTEBOOK_ROWS) > 0:
        parts.append(f"<p>and {more:,} more rows: <code>summary()</code> has them all</p>")
    parts += [_paragraph(lines[:_NOTEBOOK_ROWS]) for lines in footnotes(fit)]
    for section in sections(fit, verbose=False):
        parts += [f"<p><b>{section.heading}</b></p>", *_section(section)]
    parts += [] if fit.converged else [f"<p><b>{NOT_CONVERGED}</b></p>"]
    parts += _messages(d for d in fit.diagnostics if d.severity != "note")
    # The classes keep a notebook from typesetting what stands between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def report_html(fit: Posterior, diagram: str | None) -> tuple[str, str | None]:
    """The page, and what to say if it does not plot every element. `diagram` is an <svg>."""
    assert fit.document
    source = fit.document.program.span.source
    name = PurePath(source.name).name
    title = escape(fit.document.title or name)
    plots, remark = _plots(fit)
    checks = {section.heading: _section(section) for section in sections(fit)}
    if fit.predictive:
        checks[next(iter(checks))] += _check_plots(fit)
    warnings = [d for d in fit.diagnostics if d.severity != "note"]
    notes = [d for d in fit.diagnostics if d.severity == "note" and d.code not in REMARKS]
    contents = {
        "Warnings": _messages(warnings),
        "Diagram": [f'<div class="diagram">{diagram}</div>'] if diagram else [],
        "Summary": [
            f'<div class="wide">{_summary(fit)}</div>',
            *(_paragraph(lines) for lines in footnotes(fit)),
            *_glossary(fit),
        ],
        "Plots": plots,
        **checks,
        "Notes": _messages(notes),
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
        *(f"<h2>{head}</h2>\n" + "\n".join(parts) for head, parts in contents.items() if parts),
        f"<footer>platelet {__version__}, seed {fit.seed}</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(page).encode(errors="replace").decode(), remark


def _summary(fit: Posterior, most: int | None = None) -> str:
    return _table(summary_cells(dict(islice(fit.labelled_rows().items(), most))))


def _section(section: Section) -> list[str]:
    table = f'<div class="wide">{_table(section.table, section.names)}</div>'
    return [*[table] * (len(section.table) > 1), *(_paragraph([line]) for line in section.lines)]


def _table(table: Table, names: int = 1) -> str:
    def row(cells: list[str]) -> str:
        heads = "".join(f'<th scope="row">{escape(cell)}</th>' for cell in cells[:names])
        return f"<tr>{heads}<td>{'</td><td>'.join(map(escape, cells[names:]))}</td></tr>"

    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in table[0])
    body = "\n".join(map(row, table[1:]))
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"


def _paragraph(lines: Iterable[str]) -> str:
    return f"<p>{'<br>'.join(map(escape, lines))}</p>"


def _messages(diagnostics: Iterable[Diagnostic]) -> list[str]:
    return [f'<pre class="{d.severity}">{escape(str(d))}</pre>' for d in diagnostics]


def _glossary(fit: Posterior) -> Iterator[str]:
    monitored = {label.partition("[")[0] for label in fit.rows}
    for name, about in fit.document.about.items() if fit.document else ():
        if name in monitored:
            yield f'<dl class="quiet"><dt>{escape(name)}</dt><dd>{escape(about)}</dd></dl>'


def _plots(fit: Posterior) -> tuple[list[str], str | None]:
    from platelet.results.plots import node_plots

    plots, remark = node_plots(fit, MOST_PLOTS)
    key = "Under a density, the darker area holds the central 95%, and the line marks the median."
    key += " Each chain has its own colour." * (fit.method == "mcmc")
    if (diverging := fit.sampler_statistics.get("diverging")) is not None and diverging.any():
        key += " Black ticks mark divergences."
    key += f" {remark.capitalize()}; monitor fewer to choose them." if remark else ""
    return [f'<p class="quiet">{key}</p>', *_gallery(plots, fit.method == "mcmc")], remark


def _check_plots(fit: Posterior) -> list[str]:
    from platelet.results.plots import check_plots

    plots = check_plots(fit)
    return _gallery(plots, any(len(plot.panels) > 1 for plot in plots))


def _gallery(plots: list[Plot], in_pairs: bool) -> list[str]:
    from platelet.results.canvas import arranged, rendered

    images = []
    for plot in plots:
        panels = [*plot.panels, None][: 1 + in_pairs]
        picture = base64.b64encode(rendered(arranged(panels, len(panels)), "png")).decode()
        images.append(
            f'<img alt="{escape(plot.description)}" src="data:image/png;base64,{picture}">'
        )
    return [f'<div class="plots{" single" * (not in_pairs)}">', *images, "</div>"]


def _data(fit: Posterior) -> list[str]:
    """As they were used: the command line may have replaced what the source says."""
    lines = []
    for name, array in fit.data.items():
        first = array.flatten("F")[:_MOST_VALUES]
        values = ", ".join(f"{value:.10g}".replace("nan", "NA") for value in first)
        size = f"[{', '.join(f'1:{n}' for n in array.shape)}]" * (array.size > 1)
        lines.append(f"{name}{size} = {values}" + ", …" * (array.size > _MOST_VALUES))
    text = "\n".join(lines)
    return [f"<pre>{escape(text)}</pre>"] if lines else []


def _listing(text: str) -> str:
    lines = enumerate(text.rstrip("\n").split("\n"), 1)
    numbered = "\n".join(f'<span data-line="{k}">{escape(line)}</span>' for k, line in lines)
    return f'<pre class="source">{numbered}</pre>'
