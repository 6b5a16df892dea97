"""Tell a spec from JAGS text, without importing YAML."""

from __future__ import annotations

import re

_PREAMBLE = re.compile(r"^[ \t]*#.*|^%.*|^---(?=\s)", re.MULTILINE)
_KEY = re.compile(r"""(?:- +)?["']?[A-Za-z_$][^\n:#(){}<=~]{0,80}:(?:\s|$)""")
_MODEL_KEY = re.compile(r"""^[ \t]*["']?model["']?[ \t]*:(?:\s|$)""", re.MULTILINE)
_FENCED = re.compile(
    r"^ {0,3}(?P<fence>```+|~~~+)[^\n`]*\n(?P<code>.*?)(?:^ {0,3}(?P=fence)\s*?$|\Z)",
    re.MULTILINE | re.DOTALL,
)
_PASTED = str.maketrans("\xa0：", " :", "\u200b\u200c\u200d\u2060\ufeff")
_JAGS_BLOCK = re.compile(r"\bmodel\b[\s;]*\{", re.IGNORECASE)
_JAGS_OPENING = re.compile(r"^[ \t]*model\b[\s;]*\{", re.IGNORECASE | re.MULTILINE)


def fenced(text: str) -> tuple[int, int] | None:
    """Where a spec lies that was pasted with its Markdown code fence, and perhaps with prose."""
    for block in _FENCED.finditer(text):
        if _MODEL_KEY.search(block["code"].translate(_PASTED)):
            return block.span("code")
    return None


def is_spec(text: str) -> bool:
    """Whether the text is meant as a spec, even a faulty one.

    Prose before a WinBUGS model and the front matter of a notebook can start like one, too.
    """
    text = text.removeprefix("\ufeff")
    start, end = fenced(text) or (0, len(text))
    code = _PREAMBLE.sub("", text[start:end].translate(_PASTED)).lstrip()
    if code.startswith("{"):
        return bool(re.search(r"""\bmodel["']?\s*:""", code))
    if _MODEL_KEY.search(code):
        return not _JAGS_OPENING.search(code) and (bool(_KEY.match(code)) or "<-" not in code)
    return bool(_KEY.match(code)) and not _JAGS_BLOCK.search(code) and "\n```" not in code
