"""How the model is to be sampled: where the chains start, and with which steps and options."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.statements import Outline, Role, Statement
from platelet.export.pymc.pilot import Pilot, is_correlated, middle
from platelet.export.pymc.starts import Starts
from platelet.export.pymc.writing.labels import cells_of
from platelet.export.pymc.writing.statements import Writer
from platelet.language import tree as t

_FEW = 40  # elements: larger arrays of effects start at their prior mean, unless that is unsafe
_NARROW = 0.02  # a posterior standard deviation beside which PyMC's jitter of 1 is a far tail
_MOST_SLICED = 20  # elements: each costs some ten evaluations of the density in every iteration
_MORE_DRAWS, _FOR_FUNNELS = 2000, 0.9  # twice PyMC's draws, and Stan's advice for funnels
# With few data the tails curve, and NUTS misses them at 0.9: a state-space model of 43 years had
# 145 divergences, and 3 at 0.99. Up to this many terms, the steps still cost less than compiling.
_CHEAP, _FOR_TAILS = 400, 0.99
# For a Poisson regression with 300 unknowns, nutpie's low-rank metric took a minute a chain, and
# its default gave an ESS of 36. The variances of the draws, as in Stan, gave 1900 in 35 seconds.
_MOST_FOR_LOW_RANK = 100


@dataclass
class Plan:
    initvals: dict[str, np.ndarray] = field(default_factory=dict)
    sliced: list[str] = field(default_factory=list)  # in which the density jumps
    discrete: list[str] = field(default_factory=list)
    has_nuts: bool = False
    jitter: bool = True
    adaptation: str | None = None  # of nutpie's metric, if its default will not do
    draws: int | None = None  # these two are None for PyMC's defaults
    target_accept: float | None = None

    @property
    def has_steps(self) -> bool:
        return bool(self.has_nuts or self.sliced or self.discrete)

    @property
    def is_pure_nuts(self) -> bool:
        return self.has_nuts and not self.sliced and not self.discrete


def plan_for(
    writer: Writer,
    sampled: list[Statement],
    jumping: list[Statement],
    pilot: Pilot,
    fallback: Starts | None,
) -> Plan:
    outline, scope, labels = writer.outline, writer.scope, writer.labels
    cells = {s: own for s in sampled if (own := cells_of(scope, s)) is not None}
    sizes = [cells[s].size if s in cells else _MOST_SLICED + 1 if s.loops else 1 for s in jumping]
    sliced = jumping if sum(sizes) <= _MOST_SLICED else []
    plan = Plan(
        sliced=[labels[s] for s in sliced],
        discrete=list(dict.fromkeys(s.name for s in sampled if s.row.discrete)),
        has_nuts=any(not s.row.discrete and s not in sliced for s in sampled),
    )
    plan.draws, plan.target_accept = (
        _effort(outline, sampled) if plan.is_pure_nuts else (_MORE_DRAWS, None)
    )
    cells = {s: own for s, own in cells.items() if s.row.space in ("real", "simplex", "definite")}
    draws = {s: own for s in cells if (own := pilot.of(s.name, cells[s])) is not None}
    if not draws:
        facts = outline.facts
        for s, own in cells.items() if fallback and facts else ():
            leaves = facts.variables[s.name].nodes[own]  # type: ignore[union-attr]
            if (
                fallback
                and s.row.space == "real"
                and not s.form
                and not fallback.default[leaves].all()
            ):
                plan.initvals[labels[s]] = fallback.values[leaves]
        return plan
    fragile = bool(plan.discrete) or _is_constrained(writer, sampled)
    for s, own in draws.items():
        if fragile or own[0].size <= _FEW or s in outline.cycles or s.form:
            plan.initvals[labels[s]] = (
                _one_draw(own) if fragile or s.row.space == "definite" else middle(own)
            )
    logs = [
        np.log(own) if (own > 0).all() and s.row.support != (-np.inf, np.inf) else own
        for s, own in draws.items()
        if s.row.space == "real"
    ]
    narrow = any(own.std(axis=0).min() < _NARROW for own in logs)
    classes = any(
        (s.states and s.states.over != a.span(1, 2))
        or a.operation(s.form or s.target) == internal.MIXTURE
        for s in outline.statements
    )
    plan.jitter = not (fragile or narrow or classes)
    if is_correlated(
        [own for s, own in draws.items() if not s.row.discrete and s.row.space == "real"]
    ):
        size = sum(own[0].size for own in pilot.draws.values())
        plan.adaptation = "low_rank" if size <= _MOST_FOR_LOW_RANK else "draw_diag"
    return plan


def _effort(outline: Outline, sampled: list[Statement]) -> tuple[int | None, float | None]:
    """The draws and the acceptance rate of NUTS: more for a funnel, and where they cost little."""
    funnel = any(
        s.states
        or s.auxiliary
        or (s.loops and any(outline.parents(x, s) for x in s.arguments[1:] or s.arguments))
        for s in sampled
    )
    sums = [a.operation(s.value) for s in outline.statements if s.role == Role.STATES]
    if internal.CHAIN in sums:  # each gradient runs the forward algorithm
        return None, _FOR_FUNNELS if funnel else None
    terms = outline.facts.network.terms if outline.facts else []
    if terms and not sums and sum(map(len, terms)) <= _CHEAP:
        return _MORE_DRAWS, _FOR_TAILS if any(s.loops for s in sampled) else None
    return (_MORE_DRAWS, _FOR_FUNNELS) if funnel else (None, None)


def _is_constrained(writer: Writer, sampled: list[Statement]) -> bool:
    """Whether the medians of the unknowns, or PyMC's defaults, might have no density."""
    outline = writer.outline
    informed = [s for s in outline.statements if s in outline.informed]
    for s in informed:
        if s.role == Role.COMPUTED:
            if (
                any(a.operation(part) in ("min", "max", "step") for part in t.walk(s.value))
                and s.name not in outline.constants
            ):
                return True
        elif s.role != Role.STATES and (
            s.row.confines
            or (s.role == Role.DENSITY and not s.group)
            or (s.role == Role.FREE and s.interval)
        ):
            return True
    return any(s in writer.moved for s in sampled)


def _one_draw(draws: np.ndarray) -> np.ndarray:
    """The last, so that all the variables fit together."""
    last = draws[-1]
    return np.reshape(
        [float(f"{value:.6g}") if value % 1 else value for value in last.flat], last.shape
    )
