"""Files, settings and Python objects to named arrays of floats, with NaN for what is missing."""

from platelet.data.contents import Data
from platelet.data.loading import DataFile, DataSource, load_data, parse_setting
from platelet.data.rdump import dump_text
from platelet.data.winbugs import read_lists

__all__ = [
    "Data",
    "DataFile",
    "DataSource",
    "dump_text",
    "load_data",
    "parse_setting",
    "read_lists",
]
