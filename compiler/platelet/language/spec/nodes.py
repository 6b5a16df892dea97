"""YAML text to nodes with positions. No tag is obeyed and no scalar is given a type."""

from __future__ import annotations

import re
from typing import Any

import yaml
from yaml.composer import Composer
from yaml.resolver import BaseResolver

from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error

DEPTH = 100  # lists and mappings inside one another
ALIASED_CHARACTERS = 200_000  # what all the aliases of a spec may add to it, written out

# What YAML forbids, and the rare characters that it takes for a line end although editors do not.
UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]"
)
_TOO_DEEP = f"the spec is nested more than {DEPTH} levels deep"
_HINTS = {
    "mapping values are not allowed": "check the indentation; a text with ': ' in it needs quotes",
    "cannot start any token": "indent with spaces, not tabs",
    "tab character": "indent with spaces, not tabs",
    "expected ':'": "write each line as name: ~ distribution, or as name: = expression",
    "expected ','": "close the bracket; inside [ ] or { }, quote a text with brackets or commas",
    "expected key": "line this up with the keys above it",
    "undefined alias": "a text that starts with * needs quotes",
}

# libyaml parses ten times as fast, which counts with inline data. Its own composer is left aside,
# since it recurses in C without a limit.
_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class _Loader(_Parser):
    get_single_node = Composer.get_single_node
    compose_document = Composer.compose_document
    compose_scalar_node = Composer.compose_scalar_node
    compose_sequence_node = Composer.compose_sequence_node
    compose_mapping_node = Composer.compose_mapping_node

    def __init__(self, source: Source) -> None:
        # A byte-order mark would be skipped without being counted.
        super().__init__(re.sub("^\ufeff", "\n", source.text))
        self.source = source
        self.anchors: dict[str, yaml.Node] = {}
        self.finished: dict[str, tuple[int, int]] = {}  # each anchor's size and height
        self.depth = self.deepest = self.size = self.aliased = 0

    def resolve(self, *_: Any) -> str:
        return BaseResolver.DEFAULT_SCALAR_TAG

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        if isinstance(event, yaml.AliasEvent):
            if event.anchor in self.anchors:
                self._count_alias(event)
            return Composer.compose_node(self, parent, index)
        if event.tag is not None:
            hint = "remove it, or put quotes around a text that starts with !"
            raise self._refusal("spec-tag", "a spec cannot use YAML tags", event, hint)
        size, outer_deepest = self.size, self.deepest
        self.size += 1 + len(getattr(event, "value", ""))
        self.deepest = self.depth = self.depth + 1
        self._check_depth(event)
        node = Composer.compose_node(self, parent, index)
        self.depth -= 1
        if event.anchor:
            self.finished[event.anchor] = (self.size - size, self.deepest - self.depth)
        self.deepest = max(self.deepest, outer_deepest)
        return node

    def _count_alias(self, event: Any) -> None:
        if event.anchor not in self.finished:
            raise self._refusal("too-large", f"*{event.anchor} contains itself", event)
        size, height = self.finished[event.anchor]
        self.size += size
        self.aliased += size
        self.deepest = max(self.deepest, self.depth + height)
        self._check_depth(event)
        if self.aliased > ALIASED_CHARACTERS:
            message = f"aliases add more than {ALIASED_CHARACTERS:,} characters to the spec"
            raise self._refusal("too-large", message, event, "use a loop, or a data file")

    def _check_depth(self, event: Any) -> None:
        if self.deepest > DEPTH:
            raise self._refusal("too-large", _TOO_DEEP, event)

    def _refusal(self, code: str, message: str, event: Any, hint: str | None = None) -> ModelError:
        return ModelError(error(code, message, span_of(self.source, event), hint))


def compose(source: Source) -> yaml.Node | None:
    if found := UNPRINTABLE.search(source.text, source.text.startswith("\ufeff")):
        message = f"a spec cannot contain the character U+{ord(found.group()):04X}"
        raise ModelError(error("spec-syntax", message, Span(source, *found.span()), "delete it"))
    try:
        return yaml.compose(source, Loader=_Loader)  # type: ignore[arg-type]
    except yaml.MarkedYAMLError as problem:
        raise ModelError(_explained(source, problem)) from None
    except (UnicodeError, ValueError):  # in the escapes of a tag or of a quoted text
        message = "not valid YAML: an escape stands for no character"
        raise ModelError(error("spec-syntax", message, Span(source, 0, 1))) from None


def span_of(source: Source, node: Any) -> Span:
    last = len(source.text)
    return Span(source, min(node.start_mark.index, last), min(node.end_mark.index, last))


def _explained(source: Source, problem: yaml.MarkedYAMLError) -> Diagnostic:
    def place(mark: Any) -> Span:
        start = min(mark.index if mark else 0, len(source.text.rstrip()))
        return Span(source, start, start + 1)

    what, context = problem.problem or "", problem.context or ""
    span, related = place(problem.problem_mark), []
    if "nesting depth" in what:  # libyaml looks ahead, and has a limit of its own
        return error("too-large", _TOO_DEEP, span)
    if "simple key" in context:  # noticed only on the next line
        span = place(problem.context_mark)
    elif context and problem.context_mark and "block" not in context:
        related = [(place(problem.context_mark), context)]
    hint = next((hint for sign, hint in _HINTS.items() if sign in what), None)
    if "cannot start any token" in what and span.text != "\t":
        hint = f"take the {span.text} out, or put quotes around the text that starts with it"
    others = tuple(other for other in related if other[0] != span)
    return Diagnostic("error", "spec-syntax", f"not valid YAML: {what}", span, hint, others)
