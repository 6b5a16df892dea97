"""Whatever a file holds, the outcome is arrays or a diagnostic. FUZZ_EXAMPLES sets the length."""

import gzip
import io
import os
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platelet.data import DataFile, load_data, parse_setting
from platelet.diagnostics import ModelError

FIXTURES = Path(__file__).parent / "fixtures"
FUZZ = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 200)),
    derandomize=True, deadline=None, database=None,
)  # fmt: skip
TEXTS = [
    (FIXTURES / "workspace.R").read_text(),
    "x <- matrix(rep(1:2, each = 2), 2)\ny <- seq(0, 1, by = .5)\nf <- factor(c('a', 'b'))\n",
    "d <- data.frame(a = 1:2, b = c(x = 'u', 'v'))\ne <- cbind(1:2, as.integer(3))\n",
    "Data list(N = 2, Y = structure(.Data = c(1, NA, 3, 4), .Dim = c(2, 2)))\n",
    "x[] Y[,1] Y[,2]\n1 2 3\n4 NA 6\nEND\n",
    '{"N": 2, "Y": [[1, null], [3, 4]], "d": [{"g": "a"}, {"g": "b"}]}',
    "N: 2\nr: &r [1, 2]\nY:\n  - *r\n  - [3, ~]\nd: {g: [a, b]}\n",
    'Title\n\n"",site,y\n1,"a b",1.5\n2,c,NA\n3,c,4\n',
    "a;b\n1,5;2\n3;4,5\n",
    '"a" "b"\n"1" 1 2\n"2" 3 4\n',
]
PIECES = [
    *"()[]{},;:=\"'`#-+./\\*&!|\n\t 019LeT\0\xa0é²", "<-", "NA", "NULL", "Inf", "1e999", "c(",
    "END", "list(", "''", "c()", "dim = ", "rep(", "seq(", "matrix(", "x[]", "- ", "---\n", "sep=",
    "\\ud800",
]  # fmt: skip


def binaries():
    np.savez(arrays := io.BytesIO(), x=np.arange(4.0), g=np.array(["a", "b"]))
    np.save(array := io.BytesIO(), np.eye(2))
    book = openpyxl.Workbook()
    book.active.append(["x"])
    book.active.append([1])
    book.save(sheet := io.BytesIO())
    packed = (FIXTURES / "workspace.RData").read_bytes()
    text = (FIXTURES / "workspace-ascii.RData").read_bytes()
    return [
        packed,
        gzip.decompress(packed),
        text,
        *(own.getvalue() for own in (arrays, array, sheet)),
    ]


def edited(seeds, pieces):
    def apply(content, edits):
        for place, cut, piece in edits:
            place %= len(content) + 1
            content = content[:place] + piece + content[place + cut :]
        return content

    edit = st.tuples(st.integers(0, 5000), st.sampled_from([0, 0, 1, 1, 2, 5, 30]), pieces)
    return st.builds(apply, st.sampled_from(seeds), st.lists(edit, min_size=1, max_size=4))


def outcome(load):
    try:
        data = load()
    except ModelError as fault:
        assert str(fault)
        return fault.diagnostics[0]
    assert all(isinstance(a, np.ndarray) and a.dtype == float for a in data.arrays.values())
    assert all(str(note) for note in data.notes)
    return None


SOUP = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)


@FUZZ
@given(edited(TEXTS, st.sampled_from(["", *PIECES])) | SOUP, st.sampled_from([None, "Y"]))
@pytest.mark.filterwarnings("error")
def test_text(text, variable):
    fault = outcome(lambda: load_data([DataFile("file", text.encode(), variable)]))
    # Only what is wrong with the file as a whole has no position, and it names the file.
    assert not fault or fault.line or (fault.code == "data-format" and "file" in fault.message)


@FUZZ
@given(SOUP)
def test_settings(text):
    fault = outcome(lambda: parse_setting(f"x={text}"))
    assert not fault or fault.line


@FUZZ
@given(edited(binaries(), st.binary(max_size=2)))
def test_binary(content):
    outcome(lambda: load_data([DataFile("file", content)]))
