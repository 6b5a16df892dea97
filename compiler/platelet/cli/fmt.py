"""platelet fmt"""

from __future__ import annotations

import codecs
import difflib
import os
import re
import sys
from collections import Counter
from typing import Annotated

import typer

from platelet import limits
from platelet.cli.common import AT_FAULT
from platelet.cli.messages import tell
from platelet.diagnostics import ModelError, Source, error
from platelet.files import read_bytes, write_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_END = re.compile(r"\r\n|\r|\n")


def fmt(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Model files or specs.")],
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing; exit with 1 if a file would change.")
    ] = False,
    diff: Annotated[
        bool, typer.Option("--diff", help="Change nothing; print what would change.")
    ] = False,
) -> None:
    """Lay out JAGS model files and YAML specs in place, keeping every comment.

    Example: platelet fmt --diff rats.bug
    """
    failed = False
    for path in files:
        try:
            failed |= _lay_out(path, check, diff) and check
        except ModelError as fault:
            tell(fault.diagnostics)
            failed = True
    if failed:
        raise typer.Exit(AT_FAULT)


def _lay_out(path: str, check: bool, diff: bool) -> bool:
    """Whether the layout differs from the file's."""
    from platelet.editor.formatting import laid_out

    content = read_bytes(path, limits.MODEL_BYTES)
    mark, encoding, saved = _decoded(path, content)
    before = _LINE_END.sub("\n", saved)
    after = laid_out(Source(path, before))
    if after == before:
        return False
    if diff:
        sys.stdout.flush()
        sys.stdout.buffer.write(_difference(path, before, after).encode(errors="replace"))
    if check:
        print(f"{path} would be laid out differently", file=sys.stderr)
    elif not diff:
        ends = Counter(_LINE_END.findall(saved)).most_common(1)
        text = after.replace("\n", ends[0][0]) if ends else after
        _replace(path, mark + text.encode(encoding, "surrogateescape"))
        print(f"{path} laid out", file=sys.stderr)
    return True


def _decoded(path: str, content: bytes) -> tuple[bytes, str, str]:
    """The byte-order mark, the encoding and the text, from which the same bytes come back."""
    mark, encoding = next((m for m in _MARKS if content.startswith(m[0])), (b"", "utf-8"))
    head, content = content[:200], content[len(mark) :]
    if not mark and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return mark, encoding, content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ModelError(error("unreadable-file", f"{path} is not valid {encoding}")) from None
    return mark, "cp1252", content.decode("cp1252", "surrogateescape")


def _difference(path: str, before: str, after: str) -> str:
    old, new = (re.findall(r".*\n|.+", text) for text in (before, after))
    return "".join(
        line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n"
        for line in difflib.unified_diff(old, new, path, path)
    )


def _replace(path: str, content: bytes) -> None:
    # Replacing needs only the folder's permission, which would let it pass over a read-only file.
    reason = None if os.access(path, os.W_OK) else "it is read-only"
    reason = reason if os.path.isfile(path) else "it is not a file; use --diff"
    try:
        if not reason:
            return write_file(path, content)
    except OSError as problem:
        reason = problem.strerror
    raise ModelError(error("unwritable-file", f"cannot write {path}: {reason}"))
