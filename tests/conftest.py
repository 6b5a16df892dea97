import json
from dataclasses import dataclass

import pytest
from typer.testing import CliRunner

from platelet.cli.app import application


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def no_terminal_width(monkeypatch):
    """Importing readline sets COLUMNS for pytest's workers, and messages would then wrap."""
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def cli():
    """Call the command line in this process. An exception that escapes fails the test."""

    app = application()

    def call(*arguments):
        done = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
        return Outcome(done.exit_code, done.stdout, done.stderr)

    return call
