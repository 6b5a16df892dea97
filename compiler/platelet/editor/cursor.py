"""What stands before the cursor. It goes by words, since the statement is usually half typed."""

from __future__ import annotations

from dataclasses import dataclass, field

from platelet.editor import glossary
from platelet.editor.glossary import Signature
from platelet.language.jags.words import Word, text_at, words


@dataclass
class OpenBracket:
    """A bracket that is not closed before the cursor."""

    signatures: list[Signature]  # of the call that it opens
    argument: int = 0  # the one that the cursor is in
    keywords: dict[int, str] = field(default_factory=dict)  # as `sd=`, for the arguments so far
    is_subscript: bool = False


def statement_before(text: str, offset: int) -> list[Word]:
    """The words from the last sign or brace to the cursor."""
    run = list(words(text[:offset]))
    for position in reversed(range(len(run))):
        own = run[position].text
        opens_value = text_at(run, position - 1) == ":" and own == "="
        is_key = own in ("dist", "expr") and text_at(run, position + 1) == ":"
        if own in ("~", "<-", "{", "}", ";") or opens_value or is_key:
            return run[position:]
    return run


def wants_distribution(before: list[Word]) -> bool:
    return [word.text for word in before] in (["~"], ["dist", ":"])


def open_brackets(before: list[Word], in_spec: bool) -> list[OpenBracket]:
    """Outermost first."""
    stack: list[OpenBracket] = []
    for position, word in enumerate(before):
        previous = text_at(before, position - 1)
        if word.text == "[":
            stack.append(OpenBracket([], is_subscript=True))
        elif word.text == "(" and wants_distribution(before[: position - 1]):
            stack.append(OpenBracket(glossary.of_distribution(previous, in_spec)))
        elif word.text == "(" and text_at(before, position - 2) == ")" and not stack:
            stack.append(
                OpenBracket(glossary.of_bounds(previous) or glossary.of_function(previous))
            )
        elif word.text == "(":
            stack.append(OpenBracket(glossary.of_function(previous)))
        elif stack and word.text in (")", "]"):
            stack.pop()
        elif stack and word.text == ",":
            stack[-1].argument += 1
        elif stack and word.text == "=":
            stack[-1].keywords[stack[-1].argument] = f"{previous}="
    return stack


def call_around(text: str, offset: int, in_spec: bool) -> OpenBracket | None:
    brackets = open_brackets(statement_before(text, offset), in_spec)
    return next((bracket for bracket in reversed(brackets) if bracket.signatures), None)


def active_parameter(call: OpenBracket, signature: Signature) -> int:
    """The place of the argument under the cursor among the parameters."""
    names = list(signature.parameters)
    if keyword := call.keywords.get(call.argument):
        return names.index(keyword) if keyword in names else len(names)
    if call.keywords:
        taken = {*call.keywords.values(), *names[: min(call.keywords)]}
        return next((place for place, name in enumerate(names) if name not in taken), len(names))
    return min(call.argument, len(names) - 1) if "..." in names else call.argument
