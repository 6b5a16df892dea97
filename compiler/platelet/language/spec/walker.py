"""What every part of the reader needs: keys, texts, and a list of the faults found so far."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

import yaml

from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error
from platelet.language import tree as t
from platelet.language.spec.fragments import Fragment
from platelet.language.spec.nodes import span_of

MOST_FAULTS = 50

# Words that people reach for, which no measure of spelling would lead to the key.
_SYNONYMS = {
    "name": "title", "description": "about", "monitors": "monitor", "parameters": "monitor",
    "declarations": "var", "transformed_data": "data_block", "distribution": "dist",
    "prior": "dist", "expression": "expr", "value": "expr", "min": "lower", "max": "upper",
}  # fmt: skip


class Walker:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.said: list[Diagnostic] = []
        self.comments: list[t.Comment] = []  # those inside scalars

    def span(self, node: yaml.Node) -> Span:
        return span_of(self.source, node)

    def fault(self, node: yaml.Node, message: str, hint: str | None = None) -> ModelError:
        return ModelError(error("spec-value", message, self.span(node), hint))

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """Keep a fault for later, so that one run reports them all."""
        try:
            yield
        except ModelError as fault:
            if len(self.said) >= MOST_FAULTS:
                raise ModelError(*self.said) from None
            self.said += fault.diagnostics

    def text(self, node: yaml.Node, what: str) -> str:
        if not isinstance(node, yaml.ScalarNode):
            hint = "put it in quotes if it starts with a bracket or has ': ' in it"
            raise self.fault(node, f"{what} must be a text, not {kind_of(node)}", hint)
        return str(node.value)

    def code(self, node: yaml.Node, what: str) -> Fragment:
        self.text(node, what)
        assert isinstance(node, yaml.ScalarNode)
        fragment, comments = Fragment.of(self.source, node).without_comments()
        self.comments += comments
        return fragment

    def pairs(
        self, node: yaml.Node, what: str, if_repeated: str = "keep one of them"
    ) -> list[tuple[yaml.Node, yaml.Node]]:
        if not isinstance(node, yaml.MappingNode):
            raise self.fault(
                node, f"{what} must be a mapping of keys to values, not {kind_of(node)}"
            )
        found: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            with self.going_on():
                name = self.text(key, "a key")
                if name in found:
                    first = ((self.span(found[name][0]), "first here"),)
                    message = f"the key {shown(name)} appears twice in {what}"
                    raise ModelError(
                        Diagnostic(
                            "error", "duplicate-key", message, self.span(key), if_repeated, first
                        )
                    )
                found[name] = (key, value)
        return list(found.values())

    def fields(self, node: yaml.Node, what: str, keys: Sequence[str]) -> dict[str, yaml.Node]:
        found = {}
        for key, value in self.pairs(node, what):
            with self.going_on():
                if key.value not in keys:
                    message = f"{what} has no key called {shown(key.value)}"
                    meant = _meant(key.value, keys)
                    hint = f"did you mean {meant}?" if meant else _all_keys(keys)
                    fault = error("unknown-key", message, self.span(key), hint)
                    raise ModelError(fault.fixed_by(meant))
                found[key.value] = value
        return found


def items(node: yaml.Node) -> list[yaml.Node]:
    """The items of a list, where one item may also stand alone."""
    return list(node.value) if isinstance(node, yaml.SequenceNode) else [node]


def kind_of(node: yaml.Node) -> str:
    if isinstance(node, yaml.ScalarNode):
        return "a text" if node.value else "empty"
    return "a list" if isinstance(node, yaml.SequenceNode) else "a mapping"


def shown(text: str) -> str:
    """Part of the user's text, safe and short enough for a message."""
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return text if text.isprintable() and text.strip() else repr(text)


def _meant(key: str, keys: Sequence[str]) -> str | None:
    if (meant := _SYNONYMS.get(key.lower())) in keys:
        return meant
    return next(iter(get_close_matches(key.lower()[:40], keys, 1)), None)


def _all_keys(keys: Sequence[str]) -> str:
    statements = "; statements go indented under model" * ("model" in keys)
    return f"the keys are {', '.join(keys)}{statements}"
