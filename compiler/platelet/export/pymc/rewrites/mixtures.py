"""Sum out an indicator that one outcome reads, with PyMC's own distributions.

    z[i] ~ dcat(w); y[i] ~ dnorm(mu[z[i]], tau)       becomes     pm.Mixture
    z[i] ~ dbern(psi); y[i] ~ dpois(z[i] * m)         becomes     pm.ZeroInflatedPoisson

Each is the marginal distribution of y[i]. Afterwards z[i] is drawn given y[i], by Bayes' rule.
"""

from __future__ import annotations

import math
from dataclasses import replace

from platelet.export.pymc.distributions import template_of
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.shapes import Shapes
from platelet.export.pymc.outline.statements import Outline, Role, Statement, computed
from platelet.export.pymc.rewrites.groups import Group, Placed
from platelet.language import tree as t


def as_mixture(group: Group) -> Outline | None:
    outline, (name, *others) = group.outline, group.names
    if others or len(group.own) != 1 or len(group.readers) != 1 or name in outline.data:
        return None
    (prior,), (reader,), (placed,) = group.own, group.readers, group.outcomes()
    outcome, read = placed.statement, next(iter(placed.lags))
    names = a.renaming(prior.target, prior.loops, read, outcome.loops)
    if names is None or prior.where or outcome.where or not prior.is_plain("dbern", "dcat"):
        return None
    if a.subscripts_of(read) != a.subscripts_of(outcome.target) or reader in outline.cycles:
        return None
    if prior in outline.cycles or not _is_a_component(outcome):
        return None
    parameter = a.substituted(prior.arguments[0], names)
    said = (*prior.comments, *outcome.comments, f"{name} is summed out.")
    placed = replace(placed, statement=replace(outcome, comments=said))
    made = prior.row.name == "dbern" and _zero_inflated(placed, read, parameter)
    made = made or _mixture(outline, placed, read, prior, parameter)
    return outline.replacing({reader: made[:1], prior: made[1:]}) if made else None


def _is_a_component(outcome: Statement) -> bool:
    if outcome.role not in (Role.FREE, Role.OBSERVED) or not outcome.is_plain(outcome.row.name):
        return False
    row = outcome.row
    if outcome.role == Role.FREE and row.support != (-math.inf, math.inf):
        return False
    # PyMC's negative binomial refuses the parameters of a structural zero.
    scalars = row.is_scalar and not any(domain.rank for domain in row.parameters.values())
    return scalars and row.proper and row.name != "dnegbin" and bool(template_of(row))


def _zero_inflated(placed: Placed, read: t.Reference, psi: t.Expression) -> list[Statement]:
    outcome = placed.statement
    if outcome.role != Role.OBSERVED or outcome.row.name not in ("dpois", "dbin"):
        return []
    factors, more = list(a.factors(outcome.arguments[0])), outcome.arguments[1:]
    rest = [factor for factor in factors if factor != read]
    if (
        len(rest) != len(factors) - 1
        or not rest
        or any(a.mentions(x, [read.name]) for x in (*rest, *more))
    ):
        return []
    rate = a.joined("*", rest)
    zero = (
        a.binary(a.binary(1, "-", rate), "^", more[0])
        if more
        else a.call("exp", a.times(a.number(-1), rate))
    )
    present = a.binary(psi, "*", zero)
    given_zero = a.binary(present, "/", a.binary(a.binary(1, "-", psi), "+", present))
    chance = a.call("ifelse", a.binary(outcome.target, ">", 0), a.number(1), given_zero)
    span, said = outcome.relation.span, (f"{read.name}, given {outcome.name}",)
    relation = t.Stochastic(outcome.target, a.call(outcome.row.name, rate, *more), span=span)
    drawn = t.Stochastic(read, a.call("dbern", chance), span=span)
    return [
        replace(outcome, relation=relation, form=a.call(internal.INFLATED, psi)),
        Statement(Role.FREE, drawn, outcome.loops, said, recovered=True),
    ]


def _mixture(
    outline: Outline, placed: Placed, read: t.Reference, prior: Statement, parameter: t.Expression
) -> list[Statement]:
    outcome, binary = placed.statement, prior.row.name == "dbern"
    weights = a.call("c", a.binary(1, "-", parameter), parameter) if binary else parameter
    shape = Shapes(outline).of(weights, outcome.counters)
    if len(shape) != 1 or a.mentions(shape[0], outcome.counters):
        return []
    counter = outline.new_name("component")
    value = a.minus(a.name(counter), binary * 1.0)
    mixture = replace(
        placed.reading({(read.name, 0): value}),
        form=a.call(internal.MIXTURE, weights),
        states=a.loop(counter, 1, shape[0]),
        group=outcome.name,
    )
    drawn = a.plus(a.call(internal.STATE, a.name(outcome.name)), 1.0 - binary)
    said = (f"{read.name}, given {outcome.name}",)
    return [
        mixture,
        replace(
            computed(read, drawn, outcome.loops), auxiliary=False, recovered=True, comments=said
        ),
    ]
