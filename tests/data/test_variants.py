"""Each format, saved in each way, gives the arrays of the clean file."""

import codecs
import gzip
import unicodedata
from math import nan

import pytest

from platelet.files import decode

EXPECTED = {"site": [1, 2, 1], "y": [3, nan, 1200], "x": [0.5, -1.25, 4]}
CSV = "site,y,x\nÅs,3,0.5\nbog,NA,-1.25\nÅs,1200,4\n"
CLEAN = {
    "dump": 'site <- c("Ås", "bog", "Ås")\ny <- c(3, NA, 1200)\nx <-\nc(0.5, -1.25, 4)\n',
    "list": "# Ås\nlist(site = c(1, 2, 1),\ny = c(3, NA, 1200), x = c(0.5, -1.25, 4))\n",
    "rectangular": "site[] y[] x[] # Ås\n1 3 0.5\n2 NA -1.25\n1 1200 4\nEND\n",
    "json": '{"site": ["Ås", "bog", "Ås"],\n"y": [3, null, 1200],\n"x": [0.5, -1.25, 4]}\n',
    "json lines": '{"site": "Ås", "y": 3, "x": 0.5}\n{"site": "bog", "x": -1.25}\n'
    '{"site": "Ås", "y": 1200, "x": 4}\n',
    "yaml": "site: [Ås, bog, Ås]\ny: [3, ~, 12e2]\nx:\n- 0.5\n- -1.25\n- 4\n",
    "flow yaml": "{site: [Ås, bog, Ås], y: [3, .nan, 1200], x: [0.5, -1.25, 4]}\n",
    "csv": CSV,
    "tsv": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", "   "),
    "semicolons": CSV.replace(",", ";").replace(".", ","),
}
SAVED = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "one stray byte": lambda text: text.encode().replace("Å".encode(), b"\xc5", 1),
    "accents apart": lambda text: unicodedata.normalize("NFD", text).encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "dos": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n  \n")).encode(),
    "comment": lambda text: ("# counts, by site\n" + text).encode(),
    "code fence": lambda text: f"```\n{text}```\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
TYPED = {
    "title": "Survey of 2024\n\n" + CSV,
    "comments": "# Counts of herons at each site\n# Made in 2024\n" + CLEAN["spaces"],
    "short comment": "# Our counts\n" + CLEAN["spaces"],
    "many comments": "# a remark\n" * 50 + CSV,
    "padded title": "Survey,,\n,,\n" + CSV,
    "details": "Exported: today\nRows,3\n\n" + CSV,
    "group names": "where,what,what\n" + CSV,
    "separator line": "sep=;\n" + CSV.replace(",", ";"),
    "quotes": "\n".join(",".join(f'"{c}"' for c in row.split(",")) for row in CSV.split()),
    "padding": CSV.replace(",", " , "),
    "trailing separator": CSV.replace("\n", ",\n"),
    "rows of separators": CSV + ",,\n,,\n",
    "empty cell": CSV.replace("NA", ""),
    "minus sign": CSV.replace("-", "−"),
    "row names": ",site,y,x\n0,Ås,3,0.5\n1,bog,,-1.25\n2,Ås,1200,4\n",
    "quoted decimal commas": CSV.replace("0.5", '"0,5"').replace("-1.25", '"-1,25"'),
    "tabs and decimal commas": CSV.replace(",", "\t").replace(".", ","),
    "dates": "site,y,x,on\nÅs,3,0.5,31/01/2024\nbog,,-1.25,1 Feb 2024\nÅs,1200,4,2024-03-01\n",
    "lax json": CLEAN["json"].replace("4]}", "4,], // metres\n}"),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("kind", CLEAN)
def test_saved(read, holds, kind, way):
    holds(read(SAVED[way](CLEAN[kind])), **EXPECTED)


@pytest.mark.parametrize("way", TYPED)
def test_typed(read, holds, way):
    holds(read(TYPED[way]), **EXPECTED)


def test_a_guessed_code_page_is_reported_where_it_matters(read):
    data = read("site\nлес\nлуг\nлес\n".encode("cp1251"))
    assert data.notes[0].code == "data-encoding"
    assert data.arrays["site"][0] == data.arrays["site"][2] != data.arrays["site"][1]
    assert not read("# лес\nN <- 1".encode("cp1251")).notes


@pytest.mark.parametrize("way", ["bom", "utf-16", "utf-16 unmarked", "cp1252", "cr", "dos"])
def test_model_text(way):
    model = "# Ås – 5 µg\nmodel {\n  x ~ dnorm(0, 1)\n}\n"
    assert decode(SAVED[way](model)) == model
