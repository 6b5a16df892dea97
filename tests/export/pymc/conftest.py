import pytest


@pytest.fixture(autouse=True)
def no_compiler():
    """Python is quicker than compiling, for graphs that run a few times."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
