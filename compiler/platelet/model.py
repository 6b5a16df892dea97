"""A model with its data: the pipeline from text to posterior."""

from __future__ import annotations

import os
import secrets
from collections.abc import Sequence
from functools import cached_property

import networkx as nx

from platelet.checks import check
from platelet.data import DataSource, load_data
from platelet.diagnostics import Diagnostic, Source, raise_errors
from platelet.document import Document
from platelet.network.binding import bind
from platelet.network.bound import Network
from platelet.network.quantities import request
from platelet.network.variables import variable_graph
from platelet.reading import read_document, read_model
from platelet.results.fit import Fit
from platelet.settings import Method, Progress, Settings

Sources = DataSource | Sequence[DataSource] | None


def load(path: str | os.PathLike[str], data: Sources = None) -> Model:
    """Read a model from a file. `data` is a path, a mapping, or a list of those."""
    return Model(read_model(path), data)


def parse(text: str, data: Sources = None) -> Model:
    """Read a model from text."""
    return Model(read_document(Source("<model>", text)), data)


def _listed(sources: Sources) -> list[DataSource]:
    return (
        list(sources) if isinstance(sources, list | tuple) else [] if sources is None else [sources]
    )


class Model:
    """Made by `load` or `parse`."""

    def __init__(self, document: Document, data: Sources = None) -> None:
        self._document = document
        sources = _listed(document.data) + _listed(data)
        self._has_data = bool(sources)
        self._data = load_data(sources)

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The variables, with an edge from each parent to its child."""
        return variable_graph(self._document.program)

    def check(self) -> list[Diagnostic]:
        """Everything that is wrong or doubtful, in the model and in its data."""
        return self._diagnose(self._bind(0) if self._has_data else None, running=False)

    def fit(
        self,
        *,
        monitor: str | Sequence[str] = (),
        prob: str | Sequence[str] = (),
        method: Method = "auto",
        inits: Sources = None,
        chains: int = 4,
        draws: int | None = None,
        target_ess: float = Settings.target_ess,
        max_time: float = Settings.max_time,
        seed: int | None = None,
        log_likelihood: bool = False,
        progress: Progress = lambda stage, share: None,
    ) -> Fit:
        """The posterior. Raises `ModelError` if the model or its data are at fault."""
        from platelet.sampling.run import sample

        starts = [load_data([source]).arrays for source in _listed(inits)] or self._document.inits
        seed = secrets.randbelow(2**31) if seed is None else seed
        settings = Settings(
            seed,
            method,
            chains,
            draws,
            target_ess,
            max_time,
            starts,
            log_likelihood,
            progress=progress,
        )
        network, said = self._checked(seed)
        wanted = request(network, _texts(monitor) or self._document.monitor, _texts(prob))
        fit = sample(network, wanted, settings)
        fit.diagnostics[:0] = said
        return fit

    def _bind(self, seed: int) -> Network:
        return bind(self._document.program, self._data.arrays, seed)

    def _diagnose(self, network: Network | None, running: bool) -> list[Diagnostic]:
        found = check(self._document.program, self.graph, network, running)
        return [*self._document.notes, *self._data.notes, *found]

    def _checked(self, seed: int) -> tuple[Network, list[Diagnostic]]:
        network = self._bind(seed)
        said = self._diagnose(network, running=True)
        raise_errors(said)
        return network, said


def _texts(texts: str | Sequence[str]) -> Sequence[str]:
    return [texts] if isinstance(texts, str) else texts
