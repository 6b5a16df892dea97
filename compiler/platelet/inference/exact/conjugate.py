"""The joint posterior of a graph whose unknowns have conjugate priors, or are ratios of such."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit.graph import groups
from platelet.circuit.values import Nodes
from platelet.inference.exact.distributions import Beta, BetaPrime, Gamma, Normal, Univariate
from platelet.inference.exact.evidence import Evidence, updates
from platelet.inference.exact.forms import Forms, forms_of
from platelet.inference.exact.marginals import Marginals
from platelet.inference.exact.obstacles import Obstacle, improper, is_fixed
from platelet.inference.exact.priors import Family, Priors, RatioPrior
from platelet.inference.exact.quadrature import Divergent, Unresolved
from platelet.inference.exact.ratios import Ratio
from platelet.network.bound import Network

# Each costs a few hundredths of a second of quadrature, so sampling is quicker for more.
_MOST_PAIRS = 100
_NEEDS = {
    Family.GAMMA: "a gamma, exponential, chi-square or flat prior",
    Family.BETA: "a beta prior, or a uniform one from 0 to 1",
    Family.NORMAL: "a normal or flat prior",
    Family.DIRICHLET: "a Dirichlet prior with no zero in it",
}


@dataclass(frozen=True)
class Linked:
    """A ratio and its rates, by their entries in the priors."""

    entry: int
    rates: np.ndarray
    ratio: Ratio


class Conjugate:
    """Raises Obstacle unless the graph matches. `patient` accepts a match however slow.

    The unknowns that data inform must have passed `require_top_nodes`.
    """

    def __init__(self, network: Network, patient: bool) -> None:
        self.circuit = circuit = network.circuit
        observed = [term for term in network.terms if term.observed]
        # One iteration of each statement turns most graphs away, whatever the size of their data.
        for term in observed:
            updates(circuit, term[np.array([len(term) - 1])])
        found = [update for term in observed for update in updates(circuit, term)]
        unknown = [(term, is_fixed(term)) for term in network.terms if not term.observed]
        self.priors = priors = Priors([term[fixed] for term, fixed in unknown if fixed.any()])
        self.evidence = evidence = Evidence.of(priors, found)
        self.informed = network.informed[priors.leaves]
        self.family, self.prior_a, self.prior_b = priors.family.copy(), priors.a.copy(), priors.b
        # Counts rule out a negative rate, so a prior that is flat on the whole line is a gamma.
        # The same holds for a ratio, once the rate that it multiplies is known to be positive.
        flat = (self.family == Family.NORMAL) & (priors.b == 0)
        flat &= evidence.families == 1 << Family.GAMMA
        positive = (self.family == Family.GAMMA) | (evidence.b > 0)
        positive[evidence.pairs[positive[evidence.pairs].any(axis=1)]] = True
        self.family[flat & positive], self.prior_a[flat & positive] = Family.GAMMA, 1
        self.a, self.b = self.prior_a + evidence.a, self.prior_b + evidence.b
        self.link = np.full(priors.leaves.size, -1)  # the place in `linked`
        self.linked = self._link(patient)

    @property
    def leaves(self) -> np.ndarray:
        """The unknowns that `draw` gives."""
        return np.asarray(self.priors.leaves[self.informed])

    def _link(self, patient: bool) -> list[Linked]:
        priors, evidence = self.priors, self.evidence
        ratios, rates = self._orient().T
        misfit = self.informed & (evidence.families != 1 << self.family)
        misfit[ratios] = evidence.families[ratios] != 1 << Family.GAMMA
        if misfit.any():
            raise self._misfit(int(misfit.argmax()))
        if not patient and len(ratios) > _MOST_PAIRS:
            raise Obstacle("there are too many ratios")
        linked: list[Linked] = []
        for rows in groups(ratios):
            entry, own = int(ratios[rows[0]]), rates[rows]
            term = priors.term_of(entry)
            if not term.row.is_scalar or any(d.rank for d in term.row.parameters.values()):
                raise Obstacle(f"the prior of {priors.name(entry)} is {term.row.name}", term)
            is_gamma = self.family[entry] == Family.GAMMA
            gamma = (self.prior_a[entry], self.prior_b[entry]) if is_gamma else None
            prior = RatioPrior.of(term, gamma, evidence.a[entry], evidence.b[entry])
            counts, exposure = evidence.pair_counts[rows], evidence.pair_exposure[rows]
            self.link[entry] = self.link[own] = len(linked)
            linked.append(
                Linked(entry, own, Ratio(prior, self.a[own], self.b[own], counts, exposure))
            )
            self._require_proper(linked[-1])
        if (loose := self.informed & (self.link < 0) & (self.b == 0)).any():
            entry = int(loose.argmax())
            reason = "its prior is flat and the data say nothing of it"
            raise improper(priors.name(entry), priors.term_of(entry), reason)
        return linked

    def _orient(self) -> np.ndarray:
        """Each product as (ratio, rate). The rate is the one that is integrated out."""
        pairs = self.evidence.pairs
        shared = np.bincount(pairs.ravel(), minlength=self.a.size)[pairs] > 1
        if (tangled := shared.all(axis=1)).any():
            one, other = pairs[tangled.argmax()]
            names = f"{self.priors.name(one)} and {self.priors.name(other)}"
            raise Obstacle(f"{names} each multiply several unknowns", self.priors.term_of(one))
        # The first of these in which the two differ is true of the ratio.
        marks = [shared, self.family[pairs] != Family.GAMMA, self.evidence.b[pairs] == 0]
        rank = sum(mark * weight for mark, weight in zip(marks, (8, 4, 2), strict=True))
        rank = rank + (self.b[pairs] < self.b[pairs[:, ::-1]])
        return np.where((rank[:, 0] >= rank[:, 1])[:, None], pairs, pairs[:, ::-1])

    def _misfit(self, entry: int) -> Obstacle:
        name, term = self.priors.name(entry), self.priors.term_of(entry)
        asked = [family for family in _NEEDS if self.evidence.families[entry] >> family & 1]
        if len(asked) != 1:
            return Obstacle(f"the observations below {name} are not of one kind", term)
        has = f"a truncated {term.row.name}" if term.truncation else term.row.name
        return Obstacle(f"the formula needs {name} to have {_NEEDS[asked[0]]}, not {has}", term)

    def _require_proper(self, linked: Linked) -> None:
        name, term = self.priors.name(linked.entry), self.priors.term_of(linked.entry)
        try:
            linked.ratio.distribution()
        except Divergent:
            rates = self.priors.name(int(linked.rates[0]))
            reason = f"under a flat prior, too few counts of {rates} alone leave it without a bound"
            raise improper(name, term, reason) from None
        except Unresolved:
            reason = f"quadrature cannot give the density of {name} to four digits"
            raise Obstacle(reason, term) from None

    def without_data(self) -> Conjugate:
        """The joint prior. Asking about a ratio with a flat prior raises Divergent."""
        prior = copy.copy(self)
        prior.a, prior.b = self.prior_a, self.prior_b
        prior.linked = [
            replace(one, ratio=one.ratio.without_data(prior.a[one.rates], prior.b[one.rates]))
            for one in self.linked
        ]
        return prior

    def marginals(self, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, Marginals]]:
        """Groups of places in `nodes`, with their distributions, where they have one."""
        return self.marginals_of(forms_of(self.circuit, Nodes(self.circuit, nodes)))

    def marginals_of(self, forms: Forms) -> Iterator[tuple[np.ndarray, Marginals]]:
        entries = self.priors.index(forms.leaves)
        usable = forms.found & (forms.degree > 0) & ((entries >= 0).sum(axis=1) == forms.degree)
        places = np.flatnonzero(usable)
        for rows in groups(forms.powers[places]) if places.size else ():
            power, other = forms.powers[places[rows[0]]]
            first, second = entries[places[rows]].T
            for chosen, distribution in self._distributions(first, second, power, other / power):
                own = places[rows[chosen]]
                if own.size:
                    yield (
                        own,
                        Marginals.of(distribution, forms.offset[own], forms.factor[own], power),
                    )

    def _distributions(
        self, first: np.ndarray, second: np.ndarray, power: float, relative: float
    ) -> Iterator[tuple[np.ndarray, Univariate]]:
        """Of first * second^relative, if that distribution can be raised to the power."""
        a, b = self.a[first], self.b[first]
        family = np.where((self.link < 0) & (self.b > 0), self.family, Family.OTHER)
        gamma = family[first] == Family.GAMMA
        if relative == 0:
            yield gamma, Gamma(a[gamma], b[gamma])
        if relative == 0 and power == 1:
            own = np.isin(family[first], (Family.BETA, Family.DIRICHLET))
            yield own, Beta(a[own], b[own])
            own = family[first] == Family.NORMAL
            yield own, Normal(a[own] / b[own], b[own] ** -0.5)
        if relative == -1:
            own = gamma & (family[second] == Family.GAMMA)
            yield own, BetaPrime(a[own], self.a[second[own]], self.b[second[own]] / b[own])
        for k in np.flatnonzero(self.link[first] >= 0) if relative in (0, 1) else ():
            linked = self.linked[self.link[first[k]]]
            read = {first[k], second[k]} - {-1}
            rate = np.flatnonzero(np.isin(linked.rates, list(read)))
            if read == {linked.entry}:
                yield np.array([k]), linked.ratio.distribution()
            elif rate.size == 1 and (relative == 0 or linked.entry in read):
                yield np.array([k]), linked.ratio.distribution_of_rate(int(rate[0]), bool(relative))

    def draw(self, generator: np.random.Generator, count: int) -> np.ndarray:
        entries = np.flatnonzero(self.informed)
        drawn = np.empty((count, entries.size))
        for family in _NEEDS:
            own = (self.family[entries] == family) & (self.link[entries] < 0)
            if own.any():
                drawn[:, own] = self._draw(generator, count, family, entries[own])
        for linked in self.linked:
            columns = np.searchsorted(entries, [linked.entry, *linked.rates])
            drawn[:, columns] = linked.ratio.draw(generator, count)
        return drawn

    def _draw(
        self, generator: np.random.Generator, count: int, family: Family, entries: np.ndarray
    ) -> np.ndarray:
        a, b, shape = self.a[entries], self.b[entries], (count, entries.size)
        if family is Family.GAMMA:
            return generator.gamma(a, 1 / b, shape)
        if family is Family.BETA:
            return generator.beta(a, b, shape)
        if family is Family.NORMAL:
            return generator.normal(a / b, b**-0.5, shape)
        drawn = np.empty(shape)
        for columns in groups(self.priors.vector[entries]):
            drawn[:, columns] = generator.dirichlet(a[columns], count)
        return drawn
