"""Messages are worded for JAGS text. This words them for a spec, in the author's own terms."""

from __future__ import annotations

import re
from dataclasses import replace

from platelet.diagnostics import Diagnostic
from platelet.language import tree as t
from platelet.language.jags.printer import distribution_text, expression_text
from platelet.language.spec.plain_names import PLAIN_NAMES, offer
from platelet.language.spec.recognition import is_spec

# The priors that hints suggest.
PLAIN_PRIORS = {
    "dnorm(0, 1e-4)": "normal(0, sd=100)", "dgamma(1, 1e-6)": "exponential(mean=1e6)",
    "dgamma(1, 1)": "exponential(mean=1)", "dbeta(1, 1)": "beta(1, 1)",
    "dpois(100)": "poisson(100)", "dwish(R, k)": "wishart(df=k, inverse_scale=R)",
}  # fmt: skip
_TARGET = r"(?<=[\w\])])(?<!\bwith)(?<!\bwrite)(?<!\beither)(?<!\bor)(?<!\band)(?<!\bfor)"
_TARGET += r"(?<!\bof)(?<!\buse)(?<!\bthe)(?<!\bone)(?<!\bno)(?<!\bbefore)(?<!\bneeds)"
_REWORDINGS = [
    (re.compile(pattern), instead)
    for pattern, instead in (
        (
            r"a data \{ \} block(?: before the model)?(?: \(or use --dialect winbugs\))?",
            "data_block",
        ),
        (r"; --dialect winbugs .*", ""),
        (r"for \((\w+ in [^;]*?)\)(?=$|[;,]| runs)", r"for \1:"),
        (r"write ~ in place of <- or =", "write ~ in place of ="),
        (r"state the cut with T\(0, \)", "state the cut with lower=0 or T(0, )"),
        (_TARGET + r" ~(?= |$)", ": ~"),
        (_TARGET + r" <-(?![\w.])", ": ="),
        (r"(?<!: )<-", "="),
    )
]


def as_in_a_spec(text: str) -> str:
    """`p ~ dbeta(1, 1)` as `p: ~ dbeta(1, 1)`, and likewise for `<-`, loops and the data block."""
    for pattern, instead in _REWORDINGS:
        text = pattern.sub(instead, text)
    return text


def in_own_syntax(program: t.Program, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    if not diagnostics or not is_spec(program.span.source.text):
        return diagnostics
    plain = [
        relation
        for relation, _ in t.relations(program.data + program.model)
        if isinstance(relation, t.Stochastic) and _plain_name(relation)
    ]
    return [_reworded(diagnostic, plain) for diagnostic in diagnostics]


def _plain_name(relation: t.Stochastic) -> str | None:
    name = relation.distribution.span.text.partition("(")[0].strip()
    return name if name in PLAIN_NAMES else None


def _reworded(diagnostic: Diagnostic, plain: list[t.Stochastic]) -> Diagnostic:
    message, hint = diagnostic.message, diagnostic.hint or ""
    for jags, own in PLAIN_PRIORS.items():
        hint = hint.replace(jags, own)
    places = filter(None, (diagnostic.span, *(span for span, _ in diagnostic.related)))
    starts = [place.start for place in places]
    here = [r for r in plain if any(r.span.start <= start < r.span.end for start in starts)]
    for relation in here:
        call, name = relation.distribution, _plain_name(relation) or ""
        written = " ".join(call.span.text.split())
        if relation.bounds and relation.bounds.span == call.span:  # from lower= and upper=
            message = message.replace(distribution_text(relation), written)
        message = message.replace(expression_text(call), written)
        message = re.sub(rf"\b{re.escape(call.function)}\b(?!\()", name, message)
        # A keyword leaves no doubt about the order, or about which number is a precision.
        hint = re.sub(rf"^the order is {re.escape(call.function)}\(.*?\); ", "", hint)
        if re.match(rf"(the order is )?{re.escape(call.function)}\(", hint):
            hint = offer(name)
    for relation in plain:  # a message may also quote the prior of another node
        quoted = f"{relation.target.name} ~ {distribution_text(relation)}"
        written = " ".join(relation.distribution.span.text.split())
        message = message.replace(quoted, f"{relation.target.name} ~ {written}")
    return replace(diagnostic, message=as_in_a_spec(message), hint=as_in_a_spec(hint) or None)
