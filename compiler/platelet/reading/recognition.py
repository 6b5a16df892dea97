"""Tell scripts and data files from model text, by their content."""

from __future__ import annotations

import re
from typing import Literal

Language = Literal["r", "python"]

_JAGS_START = re.compile(
    r"(?:\s|#[^\n]*+|/\*(?s:.*?)\*/)*+(?:(?:model|data)(?:\s|#[^\n]*+)*+[{;]|var\s+[A-Za-z])"
)
_MODEL_IN = re.compile(r"^[ \t]*model[ \t]+in[ \t]+\S", re.MULTILINE)
_COMMAND = re.compile(r"^[ \t]*(?:data[ \t]+in|compile|initialize|update)\b", re.MULTILINE)
_R_CODE = re.compile(
    r"""^[ \t]*(?:library|require|sink|cat|source|setwd|write|writeLines)[ \t]*\(
    | (?:<-|=)\s*+(?:function[ \t]*\(|(?:paste0?|sprintf|textConnection)\(
        | (?:c\(\s*+)?(?:[rR]?["']-*\(?)(?:\s|\\n|\#[^\n]*+)*+(?:model|data|var)\b)
    | \b(?:(?:auto|run\.|autorun\.)?(?:jags|JAGS)(?:\.[a-z]+|UI|2)?|(?:open)?bugs
        |BRugsFit|modelCheck|do\.call)\(""",
    re.MULTILINE | re.VERBOSE,
)
_PYTHON_CODE = re.compile(
    r"""^[ \t]*(?:import\ [\w.]++(?:\ as\ \w+)?(?:,\ ?[\w.]++(?:\ as\ \w+)?)*+[ \t]*(?:[\#;]|$)
        | from\ [\w.]++\ import\ [\w*(]
        | \w++\ ?=\ ?[rfb]?(?:"{3}|'{3})\\?(?:\s|\#[^\n]*+)*+(?:model|data|var)\b)""",
    re.MULTILINE | re.VERBOSE,
)
_R_PACKAGE = re.compile(r"^[ \t]*(?:library|require)\(", re.MULTILINE)
# The line that opens a chunk of R Markdown or Quarto, or one of Sweave.
CHUNK = re.compile(
    r"^(?:[ \t>]*+(?P<fence>```++)[ \t]*+\{(?P<engine>\w++)(?P<options>[ ,].*)?\}"
    r"|<<(?P<sweave>.*)>>=)[ \t]*\n",
    re.MULTILINE,
)
_NOTEBOOK = re.compile(r'\s*\{\s*"(?:cells|metadata|nbformat|nbformat_minor)"\s*:')
_RUNJAGS_BLOCKS = re.compile(
    r"^[ \t]*(?:inits|monitor)\s*\{|#(?:bugs|r|model)data#", re.MULTILINE | re.IGNORECASE
)
_RUNJAGS_TAG = re.compile(r"# *(?:data|monitor|inits) *#", re.IGNORECASE)
_DATA_AFTER_MODEL = re.compile(r"\}\s*^[ \t]*data\s*\{", re.MULTILINE)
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


def is_python_script(text: str) -> bool:
    return not (_JAGS_START.match(text) or _R_PACKAGE.search(text)) and bool(
        _PYTHON_CODE.search(text)
    )


def is_notebook(text: str) -> bool:
    return bool(_NOTEBOOK.match(text)) and '"cells"' in text


def has_chunks(text: str) -> bool:
    """Whether it is R Markdown, Quarto or Sweave, with code in R or in Python."""
    engines = ((chunk["engine"] or "r").lower() for chunk in CHUNK.finditer(text))
    return not _JAGS_START.match(text) and any(engine in ("r", "python") for engine in engines)


def is_runjags_file(text: str) -> bool:
    """Whether a model file has blocks that only runjags reads."""
    tagged = _RUNJAGS_TAG.search(text) and _DATA_AFTER_MODEL.search(_COMMENT_LINE.sub("", text))
    return bool(tagged or _RUNJAGS_BLOCKS.search(text))


def is_data(text: str) -> bool:
    code = _COMMENT_LINE.sub("", text)
    return "~" not in code and not _MODEL_BLOCK.search(code) and bool(_DATA.match(code[:5000]))


def is_binary(text: str) -> bool:
    head = text[:4000]
    odd = sum(not (character.isprintable() or character.isspace()) for character in head)
    return odd > 2 + len(head) / 50
