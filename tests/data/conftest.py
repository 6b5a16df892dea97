from pathlib import Path

import numpy as np
import pytest

from platelet.data import DataFile, load_data
from platelet.diagnostics import ModelError


@pytest.fixture
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture
def read():
    """Read text or bytes as a file whose name says nothing of its format."""

    def call(content, variable=None, order=None, used=None):
        content = content.encode() if isinstance(content, str) else content
        return load_data([DataFile("file", content, variable)], order, used)

    return call


@pytest.fixture
def refusal(read):
    def call(*arguments, **options):
        with pytest.raises(ModelError) as caught:
            read(*arguments, **options)
        return caught.value.diagnostics[0]

    return call


@pytest.fixture
def holds():
    """Assert that the data are exactly these arrays, shapes included."""

    def check(data, **expected):
        assert sorted(data.arrays) == sorted(expected)
        for name, values in expected.items():
            np.testing.assert_array_equal(data.arrays[name], np.array(values, float), strict=True)

    return check
