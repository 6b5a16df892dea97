import shutil
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
# With a flat prior, mu is normal with mean 3 and sd 1 / 2. The logistic prior hides that from
# the exact solver.
MEAN = "model { mu ~ dlogis(0, 1e-3)\r\n for (i in 1:4) { y[i] ~ dnorm(mu, 1) } }\r\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a space and accents in its name, as many home folders have."""
    own = shutil.copytree(EXAMPLES, tmp_path / "Zoë's données")
    (own / "mean.bug").write_bytes(MEAN.encode())
    (own / "y.csv").write_bytes(b"y\r\n1\r\n2\r\n4\r\n5\r\n")
    monkeypatch.chdir(own)
    return own
