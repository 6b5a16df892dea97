"""A model with its data, and the passes from there to a posterior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from platelet.checks import check, check_inits
from platelet.data import Data, DataSource, load_data
from platelet.diagnostics import Diagnostic, note, raise_errors
from platelet.language.document import Document
from platelet.network.binding import bind
from platelet.network.bound import Network
from platelet.network.coding import code_labels
from platelet.network.footprint import within_memory
from platelet.network.graphs import Digraph
from platelet.network.quantities import DEVIANCE, Request, default_monitors
from platelet.network.variables import variable_graph
from platelet.reading.data_comment import as_sources
from platelet.results.labels import Labels

if TYPE_CHECKING:
    from platelet.results.fit import Fit
    from platelet.settings import Settings


class Analysis:
    def __init__(
        self, document: Document, data: Sequence[DataSource] = (), array_order: str | None = None
    ) -> None:
        self.document, self.array_order = document, array_order
        # A --set value comes ready parsed, and cannot stand for data whose names are unknown.
        whole = any(not isinstance(source, Data) for source in data)
        named, about_named = as_sources(() if whole else document.data_files)
        sources = [*([] if document.data is None else [self._own_data()]), *named, *data]
        coded = code_labels(document.program, load_data(sources, array_order, used=self.graph))
        self.data, self.labels = coded.data, Labels(coded.labels, frozenset(self.graph))
        self.codes = coded.codes  # of each column of labels
        self.data.notes[:0] = about_named
        supplied = {*self.data.arrays, *(["*"] if whole else []), *(["?"] if data else [])}
        self.lacking = [fault for name, fault in document.computed.items() if name not in supplied]
        self.has_data = bool(sources) and not self.lacking

    @cached_property
    def graph(self) -> Digraph[str]:
        return variable_graph(self.document.program)

    @cached_property
    def network(self) -> Network | None:
        """For checking and drawing: it may have faults, and is None without data."""
        return self._bind(seed=0) if self.has_data else None

    def check(self) -> list[Diagnostic]:
        lacking = [replace(fault, severity="warning") for fault in self.lacking]
        return lacking + self._diagnose(self.network, running=False)

    def checked(self, seed: int = 0, prior: bool = False) -> tuple[Network, list[Diagnostic]]:
        """A network that can be run, with the warnings about it. Raises on an error."""
        raise_errors(self.lacking)
        network = self._bind(seed)
        said = self._diagnose(network, running=True)
        raise_errors(said)
        if prior:
            network = bind(self.document.program, self.data.arrays, seed, without=network)
            raise_errors(network.faults + network.refusals)
            said.append(note("prior", "the observations were left out: this is the prior"))
        return network, said

    def read_inits(self, sources: Sequence[DataSource]) -> list[Mapping[str, np.ndarray]]:
        """One for each chain: those of the sources, or else the document's own."""
        read = [load_data([source], self.array_order) for source in sources]
        self.data.notes += dict.fromkeys(
            n for r in read for n in r.notes if n not in self.data.notes
        )
        return [inits.arrays for inits in read] or [*self.document.inits]

    def fit(self, settings: Settings) -> Fit:
        # Imported here, so that checks and diagrams wait for neither these nor SciPy.
        from platelet.inference.exact import solve_exactly
        from platelet.results.pressed import pressed_against_bounds
        from platelet.results.tails import heavy_tails

        network, said = self.checked(settings.seed, settings.prior)
        said += dict.fromkeys(d for inits in settings.inits for d in check_inits(network, inits))
        raise_errors(said)
        usual = (*default_monitors(network), DEVIANCE) if self.document.dic else ()
        settings = replace(settings, monitor=settings.monitor or self.document.monitor or usual)
        with within_memory(network):
            wanted = self.labels.request(network, settings.monitor, settings.prob)
            fit = solve_exactly(network, wanted, settings) or _sample(network, wanted, settings)
        fit.diagnostics += [*heavy_tails(network, fit), *pressed_against_bounds(network, fit.rows)]
        fit.attach(self.document, network, self.labels)
        fit.diagnostics[:0] = said
        again = replace(settings, log_likelihood=True, ppc=False, sensitivity=False)
        fit.again_with_log_likelihood = partial(self.fit, again)
        fit.pymc_parts = partial(_pymc_parts, network)
        return fit

    def _own_data(self) -> Data:
        document = self.document
        own = load_data([document.data or {}], used=self.graph)
        own.codings |= {name: c for name, c in document.codings.items() if name in own.arrays}
        own.tables |= document.tables
        return own

    def _bind(self, seed: int) -> Network:
        return bind(self.document.program, self.data.arrays, seed)

    def _diagnose(self, network: Network | None, running: bool) -> list[Diagnostic]:
        arrays, spare = self.data.arrays, self.data.spare_columns(self.graph)
        with within_memory(network):
            found = check(self.document.program, self.graph, network, arrays, running, spare)
        return [*self.document.notes, *self.data.notes, *found]


def _pymc_parts(network: Network) -> dict[str, tuple[str, np.ndarray]]:
    from platelet.export.pymc import variable_parts

    return variable_parts(network)


def _sample(network: Network, wanted: Request, settings: Settings) -> Fit:
    # Imported here, so that checks, diagrams and exact answers do not wait for a sampler.
    if settings.engine == "pymc":
        from platelet.export.pymc.sampling import sample
    else:
        from platelet.inference.sampling.run import sample

    return sample(network, wanted, settings)
