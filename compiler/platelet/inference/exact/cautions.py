"""Where an exact figure is right for the model as written, and yet says little about the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.circuit.graph import groups
from platelet.diagnostics import Diagnostic, warning
from platelet.inference.exact.conjugate import Conjugate, Linked
from platelet.inference.exact.priors import Family

_NEARLY_FLAT = 1e-3  # a gamma prior with at most this rate is taken to be meant as flat
_NOTICEABLE = 0.01  # a relative change in the mean
_FAR_BEYOND = 30  # times the ratio that the counts point to
_HANGING = ("every figure", "the mean and sd", "the sd")  # by the moments that the data bound


def cautions(posterior: Conjugate) -> list[Diagnostic]:
    found = [*_zero_counts(posterior), *_short_exposures(posterior)]
    said: set[int] = set()
    for linked in posterior.linked:
        number = int(posterior.priors.term[linked.entry])
        if number not in said and (caution := _vague_ratio(posterior, linked)):
            said.add(number)
            found.append(caution)
    return found


def _by_statement(posterior: Conjugate, mask: np.ndarray) -> Iterator[np.ndarray]:
    entries = np.flatnonzero(mask)
    return (entries[rows] for rows in groups(posterior.priors.term[entries]))


def _zero_counts(posterior: Conjugate) -> Iterator[Diagnostic]:
    priors, evidence = posterior.priors, posterior.evidence
    counts = evidence.a.copy()
    np.add.at(counts, evidence.pairs, evidence.pair_counts[:, None])
    silent = (evidence.families == 1 << Family.GAMMA) & (counts == 0)
    for entries in _by_statement(posterior, silent):
        name = priors.name(entries)
        yield warning(
            "zero-counts",
            f"no event was counted for {name}, so its upper limit hangs on the prior",
            priors.term_of(entries[0]).block.relation.span,
            "the data cannot tell a small value from a smaller one; see what they do say with "
            f"--plot FILE --belief-ratio {priors.name(entries[0])}",
        )


def _short_exposures(posterior: Conjugate) -> Iterator[Diagnostic]:
    """A nearly flat prior acts as a little more exposure, which matters if there is not much."""
    priors, rate = posterior.priors, posterior.prior_b
    felt = posterior.informed & (posterior.family == Family.GAMMA) & (rate <= _NEARLY_FLAT)
    felt &= rate > _NOTICEABLE * posterior.b
    felt[[linked.entry for linked in posterior.linked]] = False
    for entries in _by_statement(posterior, felt):
        own, exposure = rate[entries[0]], posterior.evidence.b[entries[0]]
        yield warning(
            "prior-sensitive",
            f"the prior, and not only the data, sets the figures of {priors.name(entries)}: "
            f"its rate of {own:g} is not small beside the exposure of {exposure:g}",
            priors.term_of(entries[0]).block.relation.span,
            "such a prior is only nearly flat; change the units, or use a prior that you believe",
        )


def _vague_ratio(posterior: Conjugate, linked: Linked) -> Diagnostic | None:
    ratio, prior = linked.ratio, linked.ratio.prior
    if prior.exposure or ratio.independent:
        return None
    name, term = posterior.priors.name(linked.entry), posterior.priors.term_of(linked.entry)
    # Where the likelihood peaks or levels off, and where the prior ends, as logs.
    scale = np.log((ratio.counts.sum() + 1) * ratio.rate.sum() / ratio.exposure.sum())
    end = -np.log(prior.rate) if prior.gamma else prior.quantiles(np.array([2.0]))[0]
    end = np.fmin(end, prior.support[1])
    between = np.array([-0.5, 0.5]) + (scale + min(end, scale + 30)) / 2
    power = prior.shape if prior.gamma else np.diff(prior.log_density(between))[0]
    # Between the two the density falls as ratio^-(decay + 1): lower moments than that exist.
    decay = np.round(ratio.shape.sum() - power, 1)
    nearly_flat = prior.gamma is not None and prior.rate <= _NEARLY_FLAT
    hint = f"give {name} a prior that says which values are plausible, or count for longer"
    if decay <= 2 and (nearly_flat or end - scale > np.log(_FAR_BEYOND)):
        figures = _HANGING[int(np.ceil(max(decay, 0)))]
        rates = posterior.priors.name(int(linked.rates[0]))
        whose = name if decay > 0 else f"{name} and of {rates}"
        message = (
            f"the prior and not the data sets {figures} of {whose}: with so few counts of {rates} "
            "alone, only the far end of this nearly flat prior bounds the tail"
        )
        return warning("prior-sensitive", message, term.block.relation.span, hint)
    if nearly_flat:
        # The prior moves the mean by about its rate times the variance.
        low, middle, high = ratio.distribution().quantiles(np.array([0.16, 0.5, 0.84]))
        sd = (high - low) / 2
        if prior.rate * sd**2 > _NOTICEABLE * min(middle, 10 * sd):
            message = (
                f"the prior, and not only the data, sets the figures of {name}: "
                f"with a rate of {prior.rate:g} it is not flat out to {middle:.3g}"
            )
            return warning("prior-sensitive", message, term.block.relation.span, hint)
    return None
