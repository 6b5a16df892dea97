"""What runjags reads in a model's text: tags in comments, and blocks of data and initial values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_TAG = re.compile(r"# *(data|monitor|inits|mutate) *#([^#\n]*)", re.IGNORECASE)
_NODE = re.compile(r"[A-Za-z.][\w.]*(?:\[[^\]]*\])?")
_OPENING_OR_BRACE = re.compile(
    r"#[^\n]*|(?:^|(?<=\}))[ \t]*(?P<kind>data|inits|monitor|mutate)\s*\{|[{}]",
    re.MULTILINE | re.IGNORECASE,
)
_FORMAT = re.compile(r"#(bugs|r|model)data#", re.IGNORECASE)
_MODEL = re.compile(r"^[ \t]*model\s*\{", re.MULTILINE)
# How runjags tells a block of values from the data block of the JAGS language.
_LIKE_VALUES = re.compile(r"""Dim|list\s*\(|c\(|["']""")
_LIKE_STATEMENTS = re.compile(r"\[|for *\(|~")


@dataclass(frozen=True)
class Block:
    kind: str  # data, inits, monitor or mutate
    start: int
    end: int
    code: str  # what stands between its braces, without comments
    by_row: bool  # whether it fills arrays as BUGS does
    may_be_jags: bool  # whether JAGS itself would take it for the model's data block


@dataclass(frozen=True)
class Layout:
    """A text that holds neither tags nor blocks, or is not given to runjags, has an empty one."""

    tags: dict[str, list[str]] = field(default_factory=dict)
    blocks: tuple[Block, ...] = ()
    statements: tuple[Block, ...] = ()  # data blocks in the JAGS language

    def of_kind(self, kind: str) -> list[Block]:
        return [block for block in self.blocks if block.kind == kind]

    def names(self, tag: str) -> list[str]:
        in_blocks = [b.code for b in self.of_kind(tag)] if tag == "monitor" else []
        return [*(n for code in in_blocks for n in _NODE.findall(code)), *self.tags.get(tag, ())]


def read_layout(text: str) -> Layout:
    tags: dict[str, list[str]] = {}
    for tag, names in _TAG.findall(text):
        tags.setdefault(tag.lower(), []).extend(_NODE.findall(names))
    model = _MODEL.search(text)
    blocks, statements = [], []
    for kind, start, first, end in _outer_blocks(text):
        written = text[first : end - 1]
        marked = {mark.lower() for mark in _FORMAT.findall(written)}
        code = re.sub(r"#[^\n]*", "", written)
        is_list = bool(re.search(r"\blist\s*\(", code))
        leading = kind == "data" and not marked and bool(model and start < model.start())
        block = Block(kind, start, end, code, "bugs" in marked or (is_list and not marked), leading)
        like_jags = _LIKE_STATEMENTS.search(code) and not _LIKE_VALUES.search(code)
        if kind == "data" and ("model" in marked or (like_jags and not marked)):
            statements.append(block)
        else:
            blocks.append(block)
    return Layout(tags, tuple(blocks), tuple(statements))


def _outer_blocks(text: str) -> Iterator[tuple[str, int, int, int]]:
    """The kind of each, where it starts, where its content starts, and where it ends."""
    depth, opening = 0, None
    for found in _OPENING_OR_BRACE.finditer(text):
        if found[0].endswith("{") and not found[0].startswith("#"):
            opening = found if depth == 0 else opening
            depth += 1
        elif found[0] == "}":
            depth -= 1
            if depth == 0 and opening and opening["kind"]:
                yield opening["kind"].lower(), opening.start("kind"), opening.end(), found.end()


def for_jags(text: str, layout: Layout) -> tuple[str, list[int]]:
    """The text that JAGS would get, and for each of its characters, the offset in `text`."""
    kept = list(text)
    for block in (*layout.blocks, *layout.statements):
        kept[block.start : block.end] = re.sub(r"[^\n]", " ", text[block.start : block.end])
    order = list(range(len(text)))
    model = _MODEL.search(text)
    for block in layout.statements:
        kept[block.start : block.end] = text[block.start : block.end]
        if model and block.start > model.start():
            moved = order[block.start : block.end]
            del order[block.start : block.end]
            order[model.start() : model.start()] = moved
    return "".join(kept[at] for at in order), order
