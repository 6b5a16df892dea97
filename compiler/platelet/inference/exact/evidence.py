"""Match the observations against the conjugate likelihoods, and add up what they say."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from platelet.circuit.graph import Circuit
from platelet.circuit.values import broadcast, known
from platelet.inference.exact.forms import Forms, forms_of
from platelet.inference.exact.obstacles import Obstacle, is_fixed
from platelet.inference.exact.priors import Family, Priors
from platelet.network.bound import Term
from platelet.network.densities import log_density


@dataclass(frozen=True)
class Update:
    """What a term's iterations add to the two numbers of a family, for the unknowns they read."""

    term: Term
    family: Family
    leaves: np.ndarray  # (count, 2); the second is NONE, unless a Poisson mean reads two
    a: np.ndarray
    b: np.ndarray


def updates(circuit: Circuit, term: Term) -> list[Update]:
    fixed = is_fixed(term)
    if fixed.any():
        own = term[fixed]
        _require(own, known(log_density(own)) > -np.inf, "the value of {} is impossible")
        if fixed.all():
            return []
        term = term[~fixed]
    if term.row.name not in _LIKELIHOODS:
        reason = f"{term.describe(0)} follows {term.row.name}, which has no conjugate form here"
        raise Obstacle(reason, term)
    if term.truncation or term.censoring:
        kind = "truncated" if term.truncation else "censored"
        raise Obstacle(f"{term.describe(0)} is {kind}", term)
    return [_LIKELIHOODS[term.row.name](circuit, term)]


def _require(term: Term, holds: np.ndarray, reason: str) -> None:
    holds = np.asarray(holds.reshape(len(holds), -1).all(axis=1))
    if not holds.all():
        raise Obstacle(reason.format(term.describe(int(holds.argmin()))), term)


def _parameter(circuit: Circuit, term: Term, position: int) -> Forms:
    forms = forms_of(circuit, term.parameters[position])
    return forms if forms.found.size == len(term) else forms[np.zeros(len(term), int)]


def _is_linear(forms: Forms) -> np.ndarray:
    return np.asarray(forms.found & (forms.degree == 1) & (forms.powers[:, 0] == 1))


def _counts(term: Term) -> np.ndarray:
    x = term.value
    _require(term, (x >= 0) & (x == np.floor(x)) & (x < np.inf), "{} is not a count")
    return np.asarray(x)


def _trials(term: Term) -> np.ndarray:
    trials = known(term.parameters[1]) if len(term.parameters) > 1 else np.ones(1)
    _require(term, ~np.isnan(trials), "the number of trials of {} is unknown")
    return trials


def _poisson(circuit: Circuit, term: Term) -> Update:
    mean = _parameter(circuit, term, 0)
    plain = mean.is_product & (mean.factor > 0) & np.isin(mean.powers, (0, 1)).all(axis=1)
    reason = "the mean of {} is not a known exposure times one rate, or times a rate and a ratio"
    _require(term, plain, reason)
    return Update(term, Family.GAMMA, mean.leaves, _counts(term), mean.factor)


def _binomial(circuit: Circuit, term: Term) -> Update:
    trials, chance = _trials(term), _parameter(circuit, term, 0)
    direct = (chance.offset == 0) & (chance.factor == 1)
    opposite = (chance.offset == 1) & (chance.factor == -1)
    reason = "the probability of {} is not an unknown itself, or one minus it"
    _require(term, _is_linear(chance) & (direct | opposite), reason)
    hits = _counts(term)
    _require(term, hits <= trials, "{} is more than its number of trials")
    a = np.where(direct, hits, trials - hits)
    return Update(term, Family.BETA, chance.leaves, a, trials - a)


def _normal(circuit: Circuit, term: Term) -> Update:
    precision = known(term.parameters[1])
    _require(term, precision > 0, "the precision of {} is not a known positive number")
    mean = _parameter(circuit, term, 0)
    _require(term, _is_linear(mean), "the mean of {} is not linear in a single unknown")
    weight = precision * mean.factor
    a = weight * (term.value - mean.offset)
    _require(term, np.isfinite(a), "{} is not finite")
    return Update(term, Family.NORMAL, mean.leaves, a, weight * mean.factor)


def _multinomial(circuit: Circuit, term: Term) -> Update:
    trials, weights, x = _trials(term), term.parameters[0], _counts(term)
    width = weights.shape[-1]
    if term.row.is_scalar:
        _require(term, (x >= 1) & (x <= width), "{} is not one of the categories")
        rows = np.arange(len(term)) if len(weights) > 1 else 0
        places = rows * width + x.astype(int) - 1
        x = np.bincount(places, minlength=len(weights) * width).reshape(-1, width)
    else:
        _require(term, x.sum(axis=1) == trials, "{} does not sum to its number of trials")
        x = x.sum(axis=0, keepdims=True) if len(weights) == 1 else x
    forms = forms_of(circuit, broadcast(weights, x.shape))
    factor = forms.factor.reshape(x.shape)
    plain = (_is_linear(forms) & forms.is_product).reshape(x.shape)
    _require(term, plain & (factor > 0) & (factor == factor[:, :1]), _NOT_A_SIMPLEX)
    others = x.sum(axis=1, keepdims=True) - x
    return Update(term, Family.DIRICHLET, forms.leaves, x.ravel(), others.ravel())


_NOT_A_SIMPLEX = "the weights of {} are not the elements of one Dirichlet vector"
_LIKELIHOODS: dict[str, Callable[[Circuit, Term], Update]] = {
    "dpois": _poisson,
    "dbin": _binomial,
    "dbern": _binomial,
    "dnorm": _normal,
    "dmulti": _multinomial,
    "dcat": _multinomial,
}


@dataclass
class Evidence:
    """The updates, summed for each entry of the priors and for each product of two entries."""

    a: np.ndarray
    b: np.ndarray
    families: np.ndarray  # a bit for each family whose likelihood reads the entry
    pairs: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))
    pair_counts: np.ndarray = field(default_factory=lambda: np.zeros(0))
    pair_exposure: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, priors: Priors, found: list[Update]) -> Evidence:
        size = priors.leaves.size
        sums = cls(np.zeros(size), np.zeros(size), np.zeros(size, np.uint8))
        paired = []
        for update in found:
            entries = priors.index(update.leaves)
            alone = entries[:, 1] < 0
            if update.family is Family.DIRICHLET:
                _require_whole_vectors(priors, update.term, entries[:, 0])
            sums.families[entries[entries >= 0]] |= 1 << update.family
            sums.a += np.bincount(entries[alone, 0], update.a[alone], size)
            sums.b += np.bincount(entries[alone, 0], update.b[alone], size)
            paired.append((entries[~alone] @ [size, 1], update.a[~alone], update.b[~alone]))
        if paired:
            keys, counts, exposure = (np.concatenate(part) for part in zip(*paired, strict=True))
            keys, which = np.unique(keys, return_inverse=True)
            sums.pairs = np.column_stack(np.divmod(keys, size))
            sums.pair_counts, sums.pair_exposure = (
                np.bincount(which, v) for v in (counts, exposure)
            )
        return sums


def _require_whole_vectors(priors: Priors, term: Term, entries: np.ndarray) -> None:
    rows = np.sort(entries.reshape(-1, term.parameters[0].shape[-1]))
    same = (priors.vector[rows] == priors.vector[rows[:, :1]]) & (
        priors.size[rows] == rows.shape[1]
    )
    _require(term, same.all(axis=1) & (np.diff(rows) > 0).all(axis=1), _NOT_A_SIMPLEX)
