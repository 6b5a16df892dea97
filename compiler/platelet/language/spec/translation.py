"""What JAGS has no word for, said in words that it has.

A spec can also hold WinBUGS's own words, dflat() and C(,), as one converted from WinBUGS does.
Those stay, so that converting it back gives the model that it came from.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from platelet.diagnostics import Diagnostic, Span, note, warning
from platelet.language import tree as t
from platelet.language.document import Document
from platelet.language.jags.formatting import program_text
from platelet.language.jags.printer import distribution_text, left_text
from platelet.language.jags.transformations import random_names
from platelet.language.spec.recognition import is_spec
from platelet.language.spec.sections import names_in
from platelet.library import DISTRIBUTIONS, FUNCTIONS

_VAGUE_PRECISION, _VAGUE_RATE = "1e-12", "1e-6"  # both spread over about a million


@dataclass
class Translation:
    program: t.Program
    text: str = ""
    data: dict[str, np.ndarray] = field(default_factory=dict)  # what it needs beyond the model's
    notes: list[Diagnostic] = field(default_factory=list)


def is_plain_flat(call: t.Call) -> bool:
    return call.function == "dflat" and call.span.text.startswith("flat")


def is_plain_censoring(bounds: t.Bounds) -> bool:
    return bounds.kind == "C" and bounds.span.text.strip("'\"") in ("lower", "upper")


def for_jags(document: Document, data: Mapping[str, np.ndarray]) -> Translation:
    """`data` is what will be written with the model, and so can be added to."""
    program = document.program
    rewriter = _Rewriter(program, data)
    block = rewriter.body(program.data, None)
    model = rewriter.body(program.model, ())
    comments = [comment for _, comment in sorted(rewriter.comments.items())]
    written = replace(
        program, data=(*block, *rewriter.constants), model=model, comments=tuple(comments)
    )
    notes = [*rewriter.notes, *_foreign_words(written)]
    heading = "".join(f"# {line}".rstrip() + "\n" for line in _heading(document))
    text = heading + "\n" * bool(heading) + program_text(written)
    return Translation(written, text, rewriter.added, notes)


def _heading(document: Document) -> Iterator[str]:
    """A model file has no place for these but a comment."""
    lines = [document.title] if document.title else []
    for name in dict.fromkeys([*document.labels, *document.about]):
        label = f" ({document.labels[name]})" if name in document.labels else ""
        lines.append(f"{name}{label}: {document.about.get(name, '')}".rstrip(": "))
    if document.monitor:
        lines.append(f"Nodes of interest: {', '.join(document.monitor)}")
    for line in "\n".join(lines).splitlines():
        yield "".join(c if c.isprintable() else " " for c in line)


class _Rewriter:
    def __init__(self, program: t.Program, data: Mapping[str, np.ndarray]) -> None:
        self.data = data
        self.random = random_names(program)
        self.keeps_bugs_words = is_spec(program.span.source.text)
        self.taken = {*data, *names_in(program)}
        self.comments = {comment.span.start: comment for comment in program.comments}
        at = _line_end(program.data[-1].span) if program.data else 0
        self.after_data = Span(program.span.source, at, at)
        self.notes: list[Diagnostic] = []
        self.constants: list[t.Statement] = []  # for the data block
        self.added: dict[str, np.ndarray] = {}

    def body(
        self, statements: tuple[t.Statement, ...], loops: tuple[t.Loop, ...] | None
    ) -> tuple[t.Statement, ...]:
        """`loops` is None in the data block, where nothing can be observed."""
        written: list[t.Statement] = []
        for statement in statements:
            match statement:
                case t.Loop():
                    inner = None if loops is None else (*loops, statement)
                    written.append(replace(statement, body=self.body(statement.body, inner)))
                case t.Stochastic():
                    written += self._stochastic(statement, loops)
                case _:
                    written.append(statement)
        return tuple(written)

    def _stochastic(
        self, relation: t.Stochastic, loops: tuple[t.Loop, ...] | None
    ) -> list[t.Statement]:
        call, bounds = relation.distribution, relation.bounds
        keeps = self.keeps_bugs_words
        if call.function == "dflat" and (is_plain_flat(call) or not keeps):
            return [self._proper(relation)]
        if bounds and bounds.kind == "C" and (is_plain_censoring(bounds) or not keeps):
            if not (bounds.lower or bounds.upper):
                return [replace(relation, bounds=None)]
            # Where nothing unknown enters the normalising constant, the two are the same.
            fixed = self.random.isdisjoint(r.name for r in t.references(*t.right_side(relation)))
            if loops is None or (fixed and not is_plain_censoring(bounds)):
                return [replace(relation, bounds=replace(bounds, kind="T"))]
            return [replace(relation, bounds=None), self._interval(relation, bounds, loops)]
        return [relation]

    def _proper(self, relation: t.Stochastic) -> t.Stochastic:
        span, bounds = relation.distribution.span, relation.bounds
        lower, upper = (bounds.lower, bounds.upper) if bounds else (None, None)
        zero, bounds = _number("0", span), bounds and replace(bounds, kind="T")
        if lower and upper:
            call, bounds = t.Call("dunif", (lower, upper), span=span), None
        elif lower == zero:
            vague = (_number("1", span), _number(_VAGUE_RATE, span))
            call, bounds = t.Call("dgamma", vague, span=span), None
        else:
            # Centred on the bound, it is normalised by the same half wherever the bound is.
            centre = replace(lower or upper or zero, span=span)
            call = t.Call("dnorm", (centre, _number(_VAGUE_PRECISION, span)), span=span)
            bounds = bounds if lower or upper else None
        written = replace(relation, distribution=call, bounds=bounds)
        self._remark(relation, "stands in for a flat prior, which JAGS lacks")
        message = (
            f"JAGS has no flat prior, so {left_text(relation)} gets {distribution_text(written)}"
        )
        hint = "that is nearly flat only for values well below 1e6; give JAGS initial values too"
        if lower and upper:
            hint = "the two differ if a bound is an unknown, since dunif is normalised"
        self.notes.append(warning("stand-in", message, span, hint))
        return written

    def _interval(
        self, relation: t.Stochastic, bounds: t.Bounds, loops: tuple[t.Loop, ...]
    ) -> t.Stochastic:
        """An observed dinterval that confines the node as its censoring did."""
        end = relation.span.end
        target, span = relation.target, Span(relation.span.source, end, end)
        name = f"{target.name}.interval"
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        lower, row = bounds.lower, DISTRIBUTIONS.get(relation.distribution.function)
        if lower and row and row.discrete:  # dinterval excludes its lower cut point
            lower = t.Binary("-", lower, _number("1e-6", span), span=span)
        cuts = tuple(replace(cut, span=span) for cut in (lower, bounds.upper) if cut)
        points = cuts[0] if len(cuts) == 1 else t.Call("c", cuts, span=span)
        witness, value = replace(target, name=name, span=span), 1 if lower else 0
        hints = []
        if row and row.discrete:
            hints.append(f"give JAGS initial values of {target.name} within the bounds")
        if target.name in self.data:
            self.added[name] = np.where(np.isnan(self.data[target.name]), value, np.nan)
        else:
            place = self.after_data
            constant: t.Statement = t.Deterministic(witness, _number(str(value), place), span=place)
            for loop in reversed(loops):
                constant = replace(loop, body=(constant,), span=place)
            self.constants.append(constant)
            hints.append(
                "JAGS holds observed values to the bounds too, and stops if one is outside"
            )
        message = f"JAGS censors with dinterval, so {name} now confines {left_text(relation)}"
        self.notes.append(note("stand-in", message, bounds.span, "; ".join(hints) or None))
        self._remark(relation, f"censored by {name}")
        call = t.Call("dinterval", (replace(target, span=span), points), span=span)
        return t.Stochastic(witness, call, span=span)

    def _remark(self, relation: t.Relation, text: str) -> None:
        """End the relation's line with a comment, ahead of the author's own if there is one."""
        source, at = relation.span.source, relation.span.end - 1
        line_end = _line_end(relation.span)
        own = next((start for start in range(at + 1, line_end) if start in self.comments), None)
        joins = own is not None and self.comments[own].text.startswith("#")
        after = f"  {self.comments.pop(own).text}" if own and joins else ""
        self.comments[at] = t.Comment(f"# {text}{after}", span=Span(source, at, at))


def _line_end(span: Span) -> int:
    end = span.source.text.find("\n", span.end)
    return len(span.source.text) if end < 0 else end


def _number(text: str, span: Span) -> t.Number:
    return t.Number(float(text), text, span=span)


def _foreign_words(program: t.Program) -> Iterator[Diagnostic]:
    """What JAGS 4 will refuse, or takes only from a module. Each is said once."""
    found: dict[str, Diagnostic] = {}

    def lacks(word: str, span: Span, hint: str | None = None) -> None:
        message = f"JAGS has no {word}, which is written as it stands"
        found.setdefault(word, warning("not-in-jags", message, span, hint))

    for relation, _ in t.relations((*program.data, *program.model)):
        parts = list(t.walk(relation.target, *t.right_side(relation)))
        rows: list[tuple[t.Call, str]] = [
            (part, FUNCTIONS[part.function].module)
            for part in parts
            if isinstance(part, t.Call) and part.function in FUNCTIONS
        ]
        for part in parts:
            if isinstance(part, t.Unary) and part.operator == "!":
                lacks("! before version 5", part.span, "write x == 0 for !x")
            elif isinstance(part, t.Name | t.Index) and part.name in ("var", "data", "model", "in"):
                message = f"JAGS reserves the word {part.name}, and will refuse it as a name"
                found.setdefault(part.name, warning("not-in-jags", message, part.span, "rename it"))
        if isinstance(relation, t.Stochastic):
            call = relation.distribution
            if call.function in DISTRIBUTIONS:
                rows.append((call, DISTRIBUTIONS[call.function].module))
            if relation.bounds and relation.bounds.kind == "C":
                hint = "say it with the key censored, and it is written with dinterval"
                lacks("C(,)", relation.bounds.span, hint)
        for call, module in rows:
            if module == "WinBUGS":
                advice = "write flat() in the spec, and it gets a proper prior in its place"
                lacks(call.function, call.span, advice if call.function == "dflat" else None)
            elif module != "bugs":
                message = f"{call.function} needs JAGS's {module} module: load it first"
                found.setdefault(module, note("jags-module", message, call.span))
    yield from found.values()
