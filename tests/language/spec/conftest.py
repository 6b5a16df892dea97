from pathlib import Path

import pytest

from platelet.diagnostics import ModelError, Source
from platelet.language.jags.parser import parse_program
from platelet.language.spec import read_spec


@pytest.fixture
def spec():
    return lambda text, folder=Path(), order=None: read_spec(Source("m.yaml", text), folder, order)


@pytest.fixture
def jags():
    return lambda text: parse_program(Source("m.bug", text))


@pytest.fixture
def faults(spec):
    def refused(text):
        with pytest.raises(ModelError) as caught:
            spec(text)
        return caught.value.diagnostics

    return refused
