"""The body of a model, of a data block or of a loop, to statements."""

from __future__ import annotations

import re
from dataclasses import replace

import yaml

from platelet.diagnostics import ModelError, Span, error
from platelet.language import tree as t
from platelet.language.spec.distributions import read_distribution
from platelet.language.spec.fragments import Fragment
from platelet.language.spec.plain_names import PLAIN_NAMES
from platelet.language.spec.walker import Walker, items, shown

LONG_FORM = ("dist", "expr", "censored", "label", "about")
_SECTIONS = ("title", "var", "data_block", "model", "data", "monitor", "labels", "about")
LOOP = re.compile(r"\s*for(?:\s*(\()\s*|\s+)([A-Za-z][A-Za-z0-9._]*)\s+in\b")
SIGN = re.compile(r"\s*(~|=|<-)")
_TWICE = "merge the two, or make the body a list, with a - before each part"


class Statements:
    def __init__(self, walker: Walker) -> None:
        self.walker = walker
        self.captions: dict[str, dict[str, str]] = {"label": {}, "about": {}}
        self.positive: list[tuple[str, t.Expression]] = []  # such as each sd=, with its keyword

    def body(self, node: yaml.Node, what: str) -> tuple[t.Statement, ...]:
        found: list[t.Statement] = []
        for part in items(node):
            if not isinstance(part, yaml.MappingNode):
                hint = "indent them below it, each as name: ~ distribution or name: = expression"
                raise self.walker.fault(part, f"{what} must hold statements", hint)
            for key, value in self.walker.pairs(part, what, _TWICE):
                with self.walker.going_on():
                    head = self.walker.code(key, "a key")
                    is_loop = re.match(r"\s*for(\s*\(|\s+\w)", head.text)
                    found.append(
                        self._loop(head, value) if is_loop else self._relation(head, value)
                    )
        return tuple(found)

    def caption(self, kind: str, name: str, node: yaml.Node) -> None:
        text = self.walker.text(node, f"the {kind} of {shown(name)}").strip()
        if (earlier := self.captions[kind].setdefault(name, text)) != text:
            message = f"{shown(name)} already has the {kind} {shown(earlier)}"
            raise self.walker.fault(node, message, "it belongs to the whole variable: give it once")

    def _loop(self, head: Fragment, node: yaml.Node) -> t.Loop:
        found, text = LOOP.match(head.text), head.text.rstrip()
        if not found or (found.group(1) and not text.endswith(")")):
            hint = "write it as for i in 1:N:"
            raise ModelError(error("syntax", "this is not the header of a loop", head.span, hint))
        over = head.part(found.end(), len(text) - bool(found.group(1))).parse()
        body = self.body(node, "this loop")
        span = head.span.through(body[-1].span if body else head.span)
        return t.Loop(found.group(2), over, body, span=span)

    def _relation(self, head: Fragment, node: yaml.Node) -> t.Relation:
        target, link = _target(head)
        if head.text in _SECTIONS and not _is_definition(node):
            message = f"{head.text} is a key of the whole spec, but it stands among the statements"
            raise ModelError(error("unknown-key", message, head.span, "remove its indentation"))
        if isinstance(node, yaml.MappingNode):
            return self._long_form(head.span, target, link, node)
        name = shown(head.text)
        if isinstance(node, yaml.SequenceNode):
            hint = "values go under data; a computed vector is = c(1, 2, 3)"
            raise self.walker.fault(node, f"{name} needs a distribution or an expression", hint)
        right = self.walker.code(node, name)
        if not (sign := SIGN.match(right.text)):
            text = shown(right.text.strip()) if right.text.strip() else "..."
            called = text.partition("(")[0] if "(" in text else ""
            mark = "~" if called in PLAIN_NAMES or called.startswith("d") else "="
            message = f"{name} needs ~ before a distribution, or = before an expression"
            fault = error(
                "spec-value", message, self.walker.span(node), f"write {name}: {mark} {text}"
            )
            start = right.locate(0, 0) if right.text.strip() else None
            raise ModelError(fault.fixed_by(f"{mark} ", start, title=f"Add the {mark}"))
        return self._built(head.span, target, link, sign.group(1) == "~", right.part(sign.end()))

    def _long_form(
        self, head: Span, target: t.Reference, link: str | None, node: yaml.Node
    ) -> t.Relation:
        faults = len(self.walker.said)
        fields = self.walker.fields(node, f"the definition of {target.name}", LONG_FORM)
        for kind in self.captions:
            if kind in fields:
                self.caption(kind, target.name, fields[kind])
        if ("dist" in fields) == ("expr" in fields):
            if len(self.walker.said) > faults:  # a misspelt key is the cause
                raise ModelError
            message = f"{target.name} needs either dist or expr" + ", not both" * ("dist" in fields)
            hint = "data get their label under the top-level key labels" * ("dist" not in fields)
            raise ModelError(error("spec-value", message, head, hint or None))
        key = "dist" if "dist" in fields else "expr"
        right = self.walker.code(fields[key], key)
        if (sign := SIGN.match(right.text)) and (sign.group(1) == "~") == (key == "dist"):
            right = right.part(sign.end())
        relation = self._built(head, target, link, key == "dist", right)
        return self._censored(relation, fields["censored"]) if "censored" in fields else relation

    def _built(
        self, head: Span, target: t.Reference, link: str | None, drawn: bool, right: Fragment
    ) -> t.Relation:
        span = head.through(right.span)
        if not drawn:
            return t.Deterministic(target, right.parse(), link, span=span)
        if link:
            name = target.name
            message = f"{link}({name}) cannot have a distribution: a link goes only with ="
            hint = f"give {link}.{name} the distribution, and add {link}({name}): = {link}.{name}"
            raise ModelError(error("syntax", message, head, hint))
        call, bounds, positive = read_distribution(right)
        self.positive += positive.items()
        return t.Stochastic(target, call, bounds, span=span)

    def _censored(self, relation: t.Relation, node: yaml.Node) -> t.Relation:
        if not isinstance(relation, t.Stochastic):
            raise self.walker.fault(node, "only a node with a distribution can be censored")
        if relation.bounds:
            hint = "keep the truncation, and censor with dinterval as in JAGS"
            raise self.walker.fault(node, f"{relation.target.name} already has bounds", hint)
        sides = self.walker.fields(node, "censored", ("lower", "upper"))
        if not node.value:
            raise self.walker.fault(node, "censored needs lower, upper or both")
        lower, upper = (
            self.walker.code(sides[side], side).parse() if side in sides else None
            for side in ("lower", "upper")
        )
        span = self.walker.span(node.value[0][0])
        return replace(relation, bounds=t.Bounds("C", lower, upper, span=span))


def _is_definition(node: yaml.Node) -> bool:
    if isinstance(node, yaml.MappingNode):
        return any(key.value in LONG_FORM for key, _ in node.value)
    return isinstance(node, yaml.ScalarNode) and bool(SIGN.match(node.value))


def _target(head: Fragment) -> tuple[t.Reference, str | None]:
    if head.text == "<<":
        hint = "make the body a list, with the alias as one of its items"
        raise ModelError(error("unknown-key", "a spec cannot merge with <<", head.span, hint))
    match head.parse():
        case t.Name() | t.Index() as target:
            return target, None
        case t.Call(link, (t.Name() | t.Index() as target,)):
            return target, link
    message = f"{shown(head.text)} cannot be defined"
    hint = "a key is a name, an element such as y[i], a link such as logit(p[i]), or for i in 1:N"
    raise ModelError(error("syntax", message, head.span, hint))
