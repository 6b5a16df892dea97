"""Recognise the format of a data file by its content."""

from __future__ import annotations

import re

from platelet.data import archives, rbinary
from platelet.data.contents import Data, refuse
from platelet.data.jsontext import read_json
from platelet.data.rdump import read_dput, read_dump
from platelet.data.winbugs import has_lists, read_winbugs
from platelet.diagnostics import ModelError, Source, Span, warning
from platelet.files import decode, is_legacy

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"CDOo": "a WinBUGS .odc document",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"CDF\x01": "a netCDF file",
    b"CDF\x02": "a netCDF file",
    b"PAR1\x15": "a Parquet file",
    b"ARROW1\0": "an Arrow file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"SQLite format 3\0": "an SQLite database",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text",
    **{bytes([0x80, protocol]): "a pickle, which could run code" for protocol in range(2, 6)},
}
_SAVE_AS = "save the data as CSV, .xlsx, JSON, YAML, .npz, .RData or an R dump"
_HEAD = 1 << 16

_FENCE = re.compile(r"\A\s*+```\w*+[ \t]*+$|^```\s*+\Z", re.M)
_REMARKS = re.compile(r"(?:\s++|#[^\n]*+|//[^\n]*+|/\*.*?\*/)*+", re.S)
_NAME = r"""(?:[^\W\d][\w.]*+|\.[\w.]*+|"[^"\n]++"|'[^'\n]++'|`[^`\n]++`|“[^”\n]++”)"""
_MODEL = re.compile(r"^[ \t]*+model\s*+\{", re.M)
_ARROW = re.compile(rf"^[ \t]*+{_NAME}\s*+<-", re.M)
_EQUALS = re.compile(rf"(?!sep=.\n){_NAME}\s*+=")
_JSON = re.compile(r'\{|\[\s*+[-\[\]{"0-9ntfN]')
_R_VALUE = re.compile(r"(?:structure|c|matrix|array|data\.frame|rbind|cbind)\s*+\(|list\s*+\(")
_YAML_LINE = re.compile(r"""---|%YAML|- |[\]}]|(?:[^\s,;:][^,;:\t]*+):(?:\s|$)""")


def read_file(name: str, content: bytes, variable: str | None, array_order: str | None) -> Data:
    """A table is read as one matrix if the user has named a `variable` for it."""
    content = archives.unpacked(name, content)
    if rbinary.MARK.match(content):
        return rbinary.read_r_binary(name, content)
    if content.startswith(b"\x93NUMPY"):
        return archives.read_npy(name, content)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(name, content, variable)
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            refuse("data-format", f"cannot read {name}: it is {kind}", hint=_SAVE_AS)
    text = decode(content)
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", text[:1000])) > max(2, len(text[:1000]) / 25):
        refuse("data-format", f"{name} is not text, nor data of a known kind", hint=_SAVE_AS)
    if text[:100].lstrip().startswith("```"):  # copied from a page, with the marks around it
        text = _FENCE.sub("", text)
    data = _read_text(Source(name, text), variable, array_order)
    labels = (label for coding in data.codings.values() for label in coding.levels)
    words = (*data.arrays, *labels, *(own.message for own in data.notes))
    garbled = not all(map(str.isascii, words))
    if garbled and is_legacy(content):
        message = f"{name} is not in UTF-8, so its text is read as Western European (cp1252)"
        hint = "if names or labels look wrong, save it as UTF-8: codes follow the order of labels"
        data.notes.insert(0, warning("data-encoding", message, hint=hint))
    return data


def _read_zip(name: str, content: bytes, variable: str | None) -> Data:
    archive = archives.open_zip(name, content)
    members = archive.namelist()
    if all(member.endswith(".npy") for member in members):
        return archives.read_npz(name, archive)
    if "xl/workbook.xml" not in members:
        kind = "an OpenDocument file" if "content.xml" in members else "a zip of other files"
        refuse("data-format", f"cannot read {name}: it is {kind}", hint=_SAVE_AS)
    from platelet.data.workbook import read_workbook

    return read_workbook(name, content, variable)


def _read_text(source: Source, variable: str | None, array_order: str | None) -> Data:
    text = source.text
    remarks = _REMARKS.match(text)
    start = remarks.end() if remarks else 0
    whole, rest = Span(source, 0, len(text)), Span(source, start, len(text))
    if start == len(text):
        return Data(notes=[warning("data-empty", f"{source.name} holds no data")])
    if model := _MODEL.search(text, 0, _HEAD):
        refuse("data-format", f"{source.name} holds a model, not data", Span(source, *model.span()))
    if _JSON.match(text, start):
        try:
            return read_json(rest)
        except ModelError:
            if not re.match(r"\{\s*+['\w]", text[start : start + 200]):
                raise
        return _read_yaml(source)  # {N: 2}, whose names have no double quotes
    if _ARROW.match(text, start):
        return read_dump(whole, array_order)
    if _EQUALS.match(text, start):
        return read_dump(whole, array_order)
    if _R_VALUE.match(text, start) and not (text.startswith("list", start) and has_lists(whole)):
        return read_dput(rest, array_order)
    if _ARROW.search(text, 0, _HEAD):
        return read_dump(whole, array_order)
    if _is_yaml(text[start : start + _HEAD]) and not re.search(r"list\s*+\(", text):
        return _read_yaml(source)
    if has_lists(whole):
        return read_winbugs(whole, array_order)
    from platelet.data.delimited import read_delimited

    return read_delimited(source, variable)


def _is_yaml(head: str) -> bool:
    """Mostly `name: value`. A table may have a few such lines above it, as a title."""
    lines = [line for line in head.split("\n") if line.strip() and line[0] not in " \t#"]
    fitting = [bool(_YAML_LINE.match(line)) for line in lines]
    return not lines or (fitting[0] and (fitting[-1] or sum(fitting) >= 0.75 * len(lines)))


def _read_yaml(source: Source) -> Data:
    from platelet.data.yamltext import read_yaml

    return read_yaml(source)
