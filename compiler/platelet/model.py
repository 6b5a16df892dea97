"""The Python interface."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from platelet.analysis import Analysis
from platelet.data import DataSource
from platelet.diagnostics import Diagnostic, Source
from platelet.language.jags.reader import Dialect
from platelet.reading import Reading, has_winbugs_data, read_model, read_text
from platelet.results.fit import Fit
from platelet.settings import Method, Settings

if TYPE_CHECKING:
    import networkx as nx
    import pymc as pm

    from platelet.diagram import Diagram

Sources = DataSource | Sequence[DataSource] | None


def load(
    path: str | os.PathLike[str],
    data: Sources = None,
    *,
    dialect: Dialect | None = None,
    model: int | None = None,
    run_r: bool = False,
    run_python: bool = False,
    array_order: Literal["row", "column"] | None = None,
) -> Model:
    """Read a model file, a script or a bundled spec. `data` is a path, a mapping, or a list."""
    how = Reading(dialect, model, run_r, array_order, has_winbugs_data(_listed(data)), run_python)
    document = read_model(path, how)
    return Model(Analysis(document, _listed(data), array_order))


def parse(text: str, data: Sources = None, *, dialect: Dialect | None = None) -> Model:
    """Read a model from JAGS or YAML text."""
    document = read_text(Source("<model>", text), Path(), Reading(dialect))
    return Model(Analysis(document, _listed(data)))


class Model:
    """A model with its data. Made by `load` or `parse`."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    def __repr__(self) -> str:
        """The outline that `platelet graph` prints."""
        return str(self.diagram())

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The variables, with an edge from each parent to its child."""
        return self._analysis.graph.to_networkx()

    def check(self) -> list[Diagnostic]:
        """Everything that is wrong or doubtful, in the model and in its data."""
        return self._analysis.check()

    def diagram(
        self,
        *,
        distributions: bool = False,
        constants: bool = True,
        deterministic: bool = True,
        focus: str | None = None,
        unroll: bool = False,
        observed: str | Sequence[str] = (),
        direction: Literal["down", "right"] = "down",
        overview: bool = False,
    ) -> Diagram:
        """The picture. It shows in a notebook, and `save(path)` writes it."""
        from platelet.diagram import Options, draw

        own = self._analysis
        options = Options(
            distributions, constants, deterministic, focus, unroll, observed, direction, overview
        )
        return draw(own.document, own.graph, own.network, options)

    def to_pymc(self, *, rewrite: bool = False) -> pm.Model:
        """A plain PyMC model, for any PyMC workflow.

        With `rewrite`, discrete unknowns are summed out and weak effects are non-centred.
        """
        from platelet.export.pymc import build_model

        return build_model(self._analysis.checked()[0], rewrite)

    def fit(
        self,
        *,
        monitor: str | Sequence[str] = (),
        prob: str | Sequence[str] = (),
        method: Method = "auto",
        engine: Literal["native", "pymc"] = "native",
        prior: bool = False,
        inits: Sources = None,
        chains: int | None = None,
        draws: int | None = None,
        target_ess: float = Settings.target_ess,
        max_time: float = Settings.max_time,
        seed: int | None = None,
        log_likelihood: bool = False,
        ppc: bool = False,
        sensitivity: bool = False,
    ) -> Fit:
        """The posterior. Raises `ModelError` if the model or its data are at fault."""
        own = self._analysis
        settings = Settings(
            monitor=[monitor] if isinstance(monitor, str) else monitor,
            prob=[prob] if isinstance(prob, str) else prob,
            method=method,
            engine=engine,
            prior=prior,
            inits=own.read_inits(_listed(inits)),
            chains=own.document.chains or Settings.chains if chains is None else chains,
            draws=draws,
            target_ess=target_ess,
            max_time=max_time,
            log_likelihood=log_likelihood,
            ppc=ppc,
            sensitivity=sensitivity,
        )
        return own.fit(settings if seed is None else replace(settings, seed=seed))


def _listed(sources: Sources) -> list[DataSource]:
    if isinstance(sources, Sequence) and not isinstance(sources, str):
        return list(sources)
    return [] if sources is None else [sources]
