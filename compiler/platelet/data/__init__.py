"""Files, settings and Python objects to named arrays of floats, with NaN for what is missing."""

from platelet.data.cells import alphabetical
from platelet.data.contents import Coding, Data, Table, shown_label
from platelet.data.loading import DataFile, DataSource, load_data, parse_setting
from platelet.data.rdump import dump_text
from platelet.data.winbugs import read_lists

__all__ = [
    "Coding",
    "Data",
    "DataFile",
    "DataSource",
    "Table",
    "alphabetical",
    "dump_text",
    "load_data",
    "parse_setting",
    "read_lists",
    "shown_label",
]
