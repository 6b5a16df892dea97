"""Tell WinBUGS text from JAGS text by its evidence, and rewrite it to say the same in JAGS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from platelet.diagnostics import Diagnostic, note, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.language.jags.rewriting import counted_rank, rewritten, widened
from platelet.language.jags.transformations import random_names, to_data_block, transformations

Dialect = Literal["jags", "winbugs"]

_ONLY_WINBUGS = (
    "dflat",
    "cut",
    "ranked",
    "car.normal",
    "car.proper",
    "spatial.exp",
    "car.l1",
    "mv.car",
    "dloglik",
)
_ONLY_JAGS = ("dinterval", "dround", "dsum", "ifelse", "length", "dim", "c", "rep", "dmnorm.vcov")
_SHARED_OPERATORS = ("+", "-", "*", "/", ":")
_TITLE = {"jags": "JAGS", "winbugs": "WinBUGS"}


@dataclass(frozen=True)
class Choice:
    dialect: Dialect
    reason: str
    certain: bool = True

    def saying(
        self, code: str, message: str, place: t.Expression | t.Bounds | t.Relation
    ) -> Diagnostic:
        other = "jags" if self.dialect == "winbugs" else "winbugs"
        message = f"{message}, as in {_TITLE[self.dialect]}, since {self.reason}"
        hint = f"--dialect {other} gives the other reading"
        return (note if self.certain else warning)(code, message, place.span, hint)


def choose(program: t.Program, layout: str | None, asked: Dialect | None) -> Choice:
    """`layout` is what marks the text around the statements as WinBUGS's, if anything does."""
    if asked:
        return Choice(asked, "--dialect or the script asks for that")
    jags = next(_signs_of_jags(program), None)
    winbugs = layout or next(_signs_of_winbugs(program), None)
    if jags:
        return Choice("jags", f"the model uses {jags}", certain=not winbugs)
    if winbugs:
        return Choice("winbugs", f"the file has {winbugs}")
    if any(_censors(program)):  # also what a JAGS user writes by mistake
        return Choice("winbugs", "JAGS would refuse the model", certain=False)
    return Choice("jags", "nothing marks the file as WinBUGS", certain=False)


def _parts(program: t.Program) -> Iterator[t.Expression]:
    for relation, loops in t.relations(program.model):
        call = (relation.distribution,) if isinstance(relation, t.Stochastic) else ()
        sides = (relation.target, *(call or t.right_side(relation)))
        yield from t.walk(*sides, *(loop.over for loop in loops[-1:]))


def _signs_of_jags(program: t.Program) -> Iterator[str]:
    if program.data:
        yield "a data block"
    for part in _parts(program):
        if isinstance(part, t.Call) and part.function in _ONLY_JAGS:
            yield part.function
        elif isinstance(part, t.Binary) and part.operator not in _SHARED_OPERATORS:
            yield part.operator


def _signs_of_winbugs(program: t.Program) -> Iterator[str]:
    for part in _parts(program):
        if isinstance(part, t.Call) and part.function in _ONLY_WINBUGS:
            yield part.function
    yield from ("C(,)" for _ in _bounded(program, "C"))


def _bounded(program: t.Program, kind: str) -> Iterator[tuple[t.Stochastic, t.Bounds]]:
    for relation, _ in t.relations(program.model):
        if isinstance(relation, t.Stochastic) and relation.bounds and relation.bounds.kind == kind:
            yield relation, relation.bounds


def _censors(program: t.Program) -> Iterator[t.Bounds]:
    """Each I(,) on a distribution with unknown parameters, which JAGS does not allow."""
    bounded = list(_bounded(program, "I"))
    random = random_names(program) if bounded else set()
    for relation, bounds in bounded:
        if any(read.name in random for read in t.references(relation.distribution)):
            yield bounds


def in_jags_terms(program: t.Program, choice: Choice) -> tuple[t.Program, list[Diagnostic]]:
    said = [*_about_bounds(program, choice)]

    if choice.dialect == "jags":
        return _with_ranks(
            program
        ), said  # the checks warn of 1:n-1, whichever language the model is in

    def as_range(expression: t.Expression) -> t.Expression:
        if (wide := widened(expression)) is not None:
            message = f"{expression_text(expression)} is read as {expression_text(wide)}"
            said.append(choice.saying("dialect", message, wide))
        return wide or expression

    program = _with_ranks(rewritten(program, as_range, _censoring))
    moved = transformations(program) if choice.certain else []
    for relation in moved:
        message = (
            f"{expression_text(relation.target)} has both <- and ~, so <- is taken to transform "
            "data before the model is fitted"
        )
        said.append(choice.saying("dialect", message, relation))
    return to_data_block(program, moved), said


def _with_ranks(program: t.Program) -> t.Program:
    """JAGS has no rank of two arguments, so in either dialect it is WinBUGS's."""
    ranks = any(getattr(part, "function", "") == "rank" for part in _parts(program))
    return rewritten(program, on_call=counted_rank) if ranks else program


def _censoring(bounds: t.Bounds) -> t.Bounds:
    return replace(bounds, kind="C") if bounds.kind == "I" else bounds


def _about_bounds(program: t.Program, choice: Choice) -> Iterator[Diagnostic]:
    """With known parameters and bounds, the two meanings of I(,) give one posterior."""
    bounded, censors = list(_bounded(program, "I")), {id(b) for b in _censors(program)}
    random = random_names(program) if bounded else set()
    for relation, bounds in bounded:
        if not any(read.name in random for read in t.references(*t.right_side(relation))):
            continue
        subject = f"I(,) on {expression_text(relation.target)}"
        if choice.dialect == "winbugs":
            said = choice.saying("dialect", f"{subject} is read as censoring", bounds)
            yield replace(said, hint="censoring does not renormalise; write T(,) to truncate")
        elif id(bounds) in censors:
            message = (
                f"{subject} is read as censoring, as in WinBUGS: JAGS "
                "allows it only with known parameters"
            )
            yield warning(
                "dialect", message, bounds.span, "write T(,) to truncate, or C(,) to censor"
            )
        else:
            said = choice.saying("dialect", f"{subject} is read as truncation", bounds)
            yield replace(said, severity="note")
