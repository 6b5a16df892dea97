"""Cut a model that does not parse into statements, so that each mistake is found by itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from platelet.diagnostics import Diagnostic, error
from platelet.language.jags.explaining import Snippet, explain
from platelet.language.jags.words import Locate, Word, opens_statement, text_at, words

MOST_ERRORS = 20
_CONTROL = ("for", "For", "FOR", "if", "while")
# The offset at which the grammar refuses a program, or None if it accepts it.
Refusal = Callable[[str], int | None]


def syntax_errors(text: str, locate: Locate, refusal: Refusal) -> list[Diagnostic]:
    snippets = list(_snippets(list(words(text))))
    found: list[Diagnostic] = []
    braces_agree = True
    for number, run in enumerate(snippets):
        if run[0].text in ("{", "}", "else") or len(found) >= MOST_ERRORS:
            continue
        before, after = _context(run, snippets[number - 1] if number else [])
        offset = refusal(before + text[run[0].start : run[-1].end] + after)
        snippet = Snippet(text, run, locate)
        if offset is not None:
            found.append(explain(snippet, run[0].start + offset - len(before)))
            braces_agree &= run[0].text in _CONTROL or not any(w.kind == "unclosed" for w in run)
        elif _is_header(run) and (snippets[number + 1 :][:1] or [run])[0][0].text != "{":
            hint = "the body goes between { and }, even if it is one statement"
            found.append(
                error("missing-brace", f"{snippet.quoted()} needs a {{", snippet.span(), hint)
            )
            braces_agree = False
    if braces_agree:
        found += _unclosed_brace(text, snippets, locate)
    once = {
        fault.message if fault.code == "unsupported" else id(fault): fault for fault in found[::-1]
    }
    return sorted(once.values(), key=lambda fault: fault.span.start if fault.span else 0)


def _is_header(run: list[Word]) -> bool:
    if run[0].text in ("model", "data"):
        return not opens_statement(run, 0, ("~", "<-", "="))
    return run[0].text in _CONTROL and not (
        text_at(run, 1) != "(" and opens_statement(run, 0, ("~", "<-", "="))
    )


def _context(run: list[Word], previous: list[Word]) -> tuple[str, str]:
    """The text that makes a whole program of the snippet."""
    if run[0].text == "var" and not previous:
        return "", ";model{}"
    if not _is_header(run):
        return "model{", "}"
    return {"model": ("", "{}"), "data": ("", "{}model{}")}.get(run[0].text, ("model{", "{}}"))


def _snippets(run: list[Word]) -> Iterator[list[Word]]:
    """Statements, the headers of blocks and loops, and each brace that opens or closes one."""
    snippet: list[Word] = []
    depth = braces = 0
    for position, word in enumerate(run):
        header = bool(snippet) and word.text in "{;" and _is_header(snippet)
        if word.opens_line:
            braces = 0
        if word.text == "{" and snippet and not header and _closes_on_its_line(run, position):
            braces += 1
        elif word.text == "}" and braces:
            braces -= 1
        elif word.text in ("{", "}") or (word.text == ";" and not (header and depth)):
            yield from filter(None, (snippet, [word] if word.text != ";" else []))
            snippet, depth = [], 0
            continue
        elif snippet and _starts_anew(run, position, snippet, depth):
            yield snippet
            snippet, depth = [], 0
        snippet.append(word)
        depth = max(0, depth + (word.text in ("(", "[")) - (word.text in (")", "]")))
    yield from filter(None, [snippet])


def _closes_on_its_line(run: list[Word], position: int) -> bool:
    for word in run[position + 1 : position + 100]:
        if word.opens_line or word.text == "}":
            return not word.opens_line
    return False


def _starts_anew(run: list[Word], position: int, snippet: list[Word], depth: int) -> bool:
    word, called = run[position], text_at(run, position + 1) == "("
    if word.text == "for" and called:
        return True
    if word.text == "else" and snippet[-1].ends_value:
        return all(earlier.text != "if" for earlier in snippet[:200])
    if snippet[0].text == "else":
        return (word.text != "if" and len(snippet) == 1) or word.opens_line
    if depth == 0 and snippet[0].text in _CONTROL and text_at(snippet, 1) == "(":
        return word.kind == "name"
    if snippet[0].text == "var" and snippet[1:2] and snippet[1].kind == "name":
        return word.text in ("model", "data")
    if not word.opens_line:
        return False
    if opens_statement(run, position):
        return True
    bounds = called and word.text in ("T", "I", "C")
    starts = word.kind != "sign" or (word.text == "(" and snippet[-1].kind != "name")
    complete = snippet[-1].ends_value and text_at(snippet, 0) + text_at(snippet, 1) != "var"
    return depth == 0 and starts and complete and not bounds


def _unclosed_brace(text: str, snippets: list[list[Word]], locate: Locate) -> list[Diagnostic]:
    """Counting says that a brace is missing, and the indentation says which."""

    def indentation(word: Word) -> int:
        line = text[text.rfind("\n", 0, word.start) + 1 : word.start].expandtabs()
        return len(line) - len(line.lstrip())

    if sum((run[0].text == "{") - (run[0].text == "}") for run in snippets) <= 0:
        return []
    opened: list[tuple[list[Word], Word]] = []
    suspect = None
    for number, run in enumerate(snippets):
        if run[0].text == "{":
            opened.append((snippets[max(0, number - 1)], run[0]))
        elif run[0].text == "}" and opened:
            header, brace = opened.pop()
            if not suspect and run[0].opens_line and indentation(run[0]) < indentation(header[0]):
                suspect = header, brace
    header, brace = suspect or opened[-1]
    message = f"the {{ after {Snippet(text, header, locate).quoted()} is never closed"
    hint = "add } where its body ends"
    return [error("unclosed-bracket", message, locate(brace.start, brace.end), hint)]
