"""Tell scripts and data files from model text, by their content."""

from __future__ import annotations

import re

_JAGS_START = re.compile(
    r"(?:\s|#[^\n]*+|/\*(?s:.*?)\*/)*+(?:(?:model|data)(?:\s|#[^\n]*+)*+[{;]|var\s+[A-Za-z])"
)
_MODEL_IN = re.compile(r"^[ \t]*model[ \t]+in[ \t]+\S", re.MULTILINE)
_COMMAND = re.compile(r"^[ \t]*(?:data[ \t]+in|compile|initialize|update)\b", re.MULTILINE)
_R_CODE = re.compile(
    r"""^[ \t]*(?:library|require|sink|cat|source|setwd|write|writeLines)[ \t]*\(
    | (?:<-|=)\s*+(?:function[ \t]*\(|(?:paste0?|sprintf|textConnection)\(
        | (?:c\(\s*+)?(?:[rR]?["']-*\(?)(?:\s|\\n|\#[^\n]*+)*+(?:model|data|var)\b)
    | \b(?:(?:auto|run\.|autorun\.)?jags(?:\.[a-z]+|UI|2)?|bugs)\(""",
    re.MULTILINE | re.VERBOSE,
)
_COMMENT_LINE = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_MODEL_BLOCK = re.compile(r"\bmodel\b[\s;]*+\{", re.IGNORECASE)
_DATA = re.compile(
    r"""\s*+(?:list\s*\( | [{\[]\s*["\[{]
    | ["'`]?[\w.]+["'`]?\s*+(?:<-|=)\s*+
        (?:(?:c|structure|list|matrix)\s*\(|[-\d.:eL]+\s*?(?:[;\n]|\Z))
    | (?:[^\n<=(]*+\n){0,3}?[-+\d.eNA", \t;]*\d[-+\d.eNA", \t;]*+(?:\n|\Z)
    | (?:(?:[^\n<=(,;\t]*+[,;\t])++[^\n<=(]*+(?:\n|\Z)){2})""",
    re.VERBOSE,
)


def is_command_script(text: str) -> bool:
    return bool(_MODEL_IN.search(text) and (_COMMAND.search(text) or "~" not in text)) and not (
        _JAGS_START.match(text) or is_r_script(text)
    )


def is_r_script(text: str) -> bool:
    return not _JAGS_START.match(text) and bool(_R_CODE.search(_COMMENT_LINE.sub("", text)))


def is_data(text: str) -> bool:
    code = _COMMENT_LINE.sub("", text)
    return "~" not in code and not _MODEL_BLOCK.search(code) and bool(_DATA.match(code[:5000]))


def is_binary(text: str) -> bool:
    head = text[:4000]
    odd = sum(not (character.isprintable() or character.isspace()) for character in head)
    return odd > 2 + len(head) / 50
