"""The files that `platelet run` and `platelet show` write."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from platelet.cli.destinations import PICTURES, unwritable, write_all, write_somewhere, wrong_ending
from platelet.diagnostics import Diagnostic, ModelError, error, warning
from platelet.files import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from platelet.results.fit import Fit


@dataclass(frozen=True)
class Outputs:
    out: Sequence[str] = ()
    coda: Sequence[tuple[str, tuple[str, ...]]] = ()  # stems, with their nodes if not all
    plot: str | None = None
    belief_ratio: str | None = None
    report: str | None = None

    @property
    def need_log_likelihood(self) -> bool:
        return any(Path(path).suffix.lower() == ".nc" for path in self.out)

    def faults(self, chains: int, inputs: Sequence[str]) -> list[Diagnostic]:
        found = [
            fault for path in self.out for fault in wrong_ending("--out", path, (".nc", ".csv"))
        ]
        found += wrong_ending("--plot", self.plot, PICTURES)
        found += wrong_ending("--report", self.report, (".html", ".htm"))
        if self.belief_ratio is not None and self.plot is None:
            message = "--belief-ratio draws a plot, so it needs --plot FILE"
            found.append(error("wrong-call", message))
        paths = [path for path in (*self.out, self.plot, self.report) if path]
        if self.coda:
            from platelet.results.text_files import coda_paths

            paths += [path for stem, _ in self.coda for path in coda_paths(stem, chains)]
        return found or [*unwritable(paths, inputs)][:3]

    def write(self, fit: Fit) -> list[Diagnostic]:
        return write_all(self._jobs(fit))

    def _jobs(self, fit: Fit) -> Iterator[tuple[str, Callable[[], str | None]]]:
        """The draws come first: the pictures can be made again from them."""
        for path in self.out:
            yield path, partial(write_somewhere, fit.save, path)
        for stem, nodes in self.coda:
            write = partial(write_somewhere, partial(_coda, fit, nodes), stem, "*.txt")
            yield f"{stem}index.txt and {stem}chain*.txt", write
        if self.plot:
            yield (
                self.plot,
                partial(write_somewhere, partial(_plot, fit, self.belief_ratio), self.plot),
            )
        if self.report:
            yield (
                self.report,
                partial(write_somewhere, partial(_report, fit), self.report),
            )


def save_figure(figure: Figure, path: str) -> None:
    from platelet.results.canvas import rendered

    write_file(path, rendered(figure, Path(path).suffix[1:].lower()))


def _coda(fit: Fit, nodes: Sequence[str], stem: str) -> None:
    from platelet.network.quantities import request
    from platelet.results.text_files import write_coda

    labels = None
    if nodes:
        assert fit.network
        asked = [label for q in request(fit.network, nodes).monitors for label in q.labels]
        labels = [label for label in asked if label in fit.rows]
        if not labels:
            message = f"the script saves {', '.join(nodes)}, which this run did not monitor"
            raise ModelError(error("unknown-monitor", message, hint="add it to --monitor"))
    write_coda(fit.draws, stem, labels)


def _plot(fit: Fit, belief_ratio: str | None, path: str) -> str | None:
    from platelet.results.plots import fit_figure

    if belief_ratio is None:
        figure, remark = fit_figure(fit)
    else:
        from platelet.inference.belief import belief_figure

        assert fit.network
        figure, remark = belief_figure(fit.network, fit, belief_ratio), None
    save_figure(figure, path)
    return remark


def _report(fit: Fit, path: str) -> str | None:
    from platelet.diagram import Options, draw
    from platelet.network.variables import variable_graph
    from platelet.results.page import report_html

    assert fit.document
    try:
        graph = variable_graph(fit.document.program)
        if not graph:
            raise ModelError(error("no-model", "the model in the saved fit cannot be read again"))
        # A saved fit has no network, but knows its outcomes.
        outcomes = [] if fit.network else [name for name in fit.observed if name in graph]
        diagram = draw(fit.document, graph, fit.network, Options(observed=outcomes)).svg()
    except ModelError as fault:
        diagram, reason = None, fault.diagnostics[0].message
        fit.diagnostics.append(warning("no-diagram", f"the report has no diagram: {reason}"))
    page, remark = report_html(fit, diagram)
    write_file(path, page)
    return remark
