"""Files, settings and Python objects to named arrays of floats, with NaN for what is missing."""

from platelet.data.loading import Data, DataSource, load_data, parse_setting

__all__ = ["Data", "DataSource", "load_data", "parse_setting"]
