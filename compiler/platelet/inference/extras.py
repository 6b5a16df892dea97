"""What a fit computes on request from its draws, beside the monitored nodes.

These are the pointwise log likelihood, the replicates of a predictive check, and the log prior
for power-scaling. A back end evaluates `quantities` at each draw, and hands the values to `add_to`.
They take no part in deciding when to stop.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from platelet import limits
from platelet.circuit import primitives as p
from platelet.circuit.graph import POSITIVE, Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, column, join
from platelet.diagnostics import Diagnostic, listed, note, warning
from platelet.inference.density.joint import Factor, concatenated
from platelet.inference.density.pointwise import pointwise_log_likelihood
from platelet.library.distribution import Noise
from platelet.network.bound import Network, Term
from platelet.network.densities import log_density
from platelet.network.quantities import Quantity
from platelet.network.replicates import Replication
from platelet.results import predictive, sensitivity
from platelet.results.draws import Draws
from platelet.results.observations import possible_tricks
from platelet.results.posterior import Posterior
from platelet.settings import Settings

# Of the draws that fit in memory. The rest is for the log likelihood and the monitored nodes.
_SHARE_FOR_REPLICATES = 0.1


class Extras:
    def __init__(
        self, network: Network, circuit: Circuit, censored: list[Factor], settings: Settings
    ) -> None:
        """`censored` holds the probabilities of the censored values that were integrated out."""
        self.network, self.circuit, self.settings = network, circuit, settings
        self.groups: dict[str, list[Quantity]] = {}
        self.said: list[Diagnostic] = []
        self._noise: list[np.ndarray] = []
        pointwise = []
        if settings.log_likelihood or settings.sensitivity:
            pointwise = pointwise_log_likelihood(network, circuit, censored)
        if settings.log_likelihood and pointwise:
            self.groups["pointwise"] = pointwise
        with np.errstate(all="ignore"):
            if settings.sensitivity:
                self._add_log_densities(pointwise, censored)
            if settings.ppc:
                self._add_replicates()

    @property
    def quantities(self) -> list[Quantity]:
        return [quantity for group in self.groups.values() for quantity in group]

    @property
    def noise(self) -> np.ndarray:
        """New leaves, which the back end must feed with uniform numbers."""
        return concatenated(self._noise)

    def add_to(self, fit: Posterior, values: np.ndarray) -> None:
        """`values` is (chain, draw, the varying elements of the quantities in turn)."""
        widths = [sum(int(q.varies.sum()) for q in own) for own in self.groups.values()]
        parts = np.split(values, np.cumsum(widths), axis=2)
        draws = {
            name: Draws(group, part)
            for (name, group), part in zip(self.groups.items(), parts, strict=False)
        }
        fit.log_likelihood = draws.get("pointwise")
        fit.diagnostics += self.said
        if "replicates" in draws:
            names = ("replicates", "completed", "deviance of replicates", "deviance of data")
            fit.predictive = predictive.PredictiveCheck.of(*(draws[name] for name in names))
            fit.diagnostics += _undefined(draws["replicates"])
        if "prior" in draws and fit.draws.count < sensitivity.LEAST_DRAWS:
            message = f"no sensitivities: they need at least {sensitivity.LEAST_DRAWS} draws"
            fit.diagnostics.append(warning("no-sensitivity", message))
        elif "prior" in draws:
            (total,) = draws["likelihood"].elements().values()
            fit.power_scaling = sensitivity.Sensitivity.of(fit.draws, draws["prior"], total)
            fit.diagnostics += fit.power_scaling.remarks()
            fit.diagnostics += _not_scaled(draws["prior"], total)

    def _add_log_densities(self, pointwise: list[Quantity], censored: list[Factor]) -> None:
        """Only priors with fixed parameters are scaled, as Kallioinen et al. advise.

        The distribution of a group's effect given its hyperparameters is part of the model.
        """
        if not any(term.observed or term.censoring for term in self.network.terms):
            self.said.append(warning("no-sensitivity", "no sensitivities: nothing is observed"))
            return
        outcomes = {factor.term.variable for factor in censored if factor.term.variable.has_data}
        priors = defaultdict(list)
        for term in self.network.by_role()[1]:
            is_top = (self.network.circuit.op[term.parent_ids()] == p.CONSTANT).all(axis=1)
            if is_top.any() and term.variable not in outcomes and not self._is_non_centred(term):
                priors[term.variable.name].append(log_density(term[is_top].on(self.circuit)))
        self.groups["prior"] = [_total(name, parts) for name, parts in priors.items()]
        parts = [Nodes(self.circuit, q.nodes[q.varies]) for q in pointwise if q.varies.any()]
        self.groups["likelihood"] = [_total("likelihood", parts)]

    def _is_non_centred(self, term: Term) -> bool:
        """Whether it is the z[i] ~ dnorm(0, 1) of group effects that are written sigma * z[i]."""
        if term.row.name != "dnorm" or len(term) < 2:
            return False
        circuit = self.network.circuit
        readers, read = circuit.edges(np.arange(circuit.size))
        readers, read = (own[np.isin(read, term.leaves)] for own in (readers, read))
        if (
            not readers.size
            or not np.isin(circuit.op[readers], (p.times.code, p.divide.code)).all()
        ):
            return False
        first, second = circuit.operand(readers), circuit.operand(readers, 1)
        scales = np.where(first == read, second, first)
        is_positive = circuit.facts[scales] & POSITIVE == POSITIVE
        return bool((is_positive & (circuit.op[scales] != p.CONSTANT)).all())

    def _add_replicates(self) -> None:
        replication, settings = (
            Replication(self.network, self.circuit, self._noise_for),
            self.settings,
        )
        for name, reason in replication.failed.items():
            self.said.append(warning("no-replicates", f"{name} has no replicates: {reason}"))
        if not replication.shown:
            if not replication.failed:
                self.said.append(warning("no-replicates", "no replicates: nothing is observed"))
            return
        draws = settings.chains * settings.draws if settings.draws else 2 * settings.target_ess
        step = math.ceil(replication.size * draws / (_SHARE_FOR_REPLICATES * limits.STORED_VALUES))
        self.groups["replicates"], self.groups["completed"] = replication.quantities(step)
        deviances = replication.deviances() if step == 1 else ([], [])
        self.groups["deviance of replicates"], self.groups["deviance of data"] = deviances
        remarks = [*replication.remarks()]
        if step > 1:
            remarks.append(f"to fit in memory, only one observation in {step:,} is checked")
        for name, value in possible_tricks(self.network):
            trick = "if that is the zeros or ones trick, its check means nothing"
            remarks.append(f"{name} is all {value}s: {trick}")
        self.said += [note(predictive.REMARK, remark) for remark in remarks]

    def _noise_for(self, count: int) -> Noise:
        def fresh(shape: tuple[int, ...]) -> Value:
            self._noise.append(self.circuit.leaves((count, *shape)))
            return Nodes(self.circuit, self._noise[-1])

        return fresh


def _total(name: str, parts: list[Value]) -> Quantity:
    return Quantity.of(name, p.total(join([column(0.0), *parts])))


def _undefined(replicates: Draws) -> Iterator[Diagnostic]:
    for quantity, own in replicates.by_quantity():
        if share := np.isnan(own).any(axis=2).mean():
            message = (
                f"{100 * share:.3g}% of the replicates of {quantity.name} are undefined, and the "
                "check leaves them out"
            )
            yield warning("no-replicates", message)


def _not_scaled(log_prior: Draws, log_likelihood: np.ndarray) -> Iterator[Diagnostic]:
    densities = {f"the prior of {name}": own for name, own in log_prior.elements().items()}
    densities["the likelihood"] = log_likelihood
    if faulty := [name for name, own in densities.items() if not np.isfinite(own).all()]:
        message = f"some sensitivities are missing: {listed(faulty)} is 0 or infinite at some draws"
        yield warning("no-sensitivity", message)
