"""Files, settings and Python objects to named arrays of floats, with NaN for what is missing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from platelet.data.cells import alphabetical
from platelet.data.contents import Coding, Data, Table, shown_label
from platelet.data.loading import DataFile, DataSource, load_data, parse_setting

if TYPE_CHECKING:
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

# Imported on first use: they bring the reader of R text with them.
_HOMES = {"dump_text": "rdump", "read_lists": "winbugs"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
