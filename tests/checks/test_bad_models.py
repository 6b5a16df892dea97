"""Each bad model stands beside what `platelet check` says of it.

A first line `# set: a=1 | b=2` holds its data. PLATELET_REWRITE=1 rewrites the expected text.
"""

import os
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "bad"


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*.bug")))
def test_says_what_is_expected(name, cli, monkeypatch):
    monkeypatch.chdir(FOLDER)
    first = Path(name).read_text(encoding="utf-8").splitlines()[0]
    settings = first.removeprefix("# set: ").split(" | ") if first.startswith("# set: ") else []
    done = cli("check", name, *(word for setting in settings for word in ("--set", setting)))
    expected = Path(name).with_suffix(".txt")
    if os.environ.get("PLATELET_REWRITE"):
        expected.write_text(done.err.rstrip() + "\n", encoding="utf-8")
    assert done.err.strip()
    assert done.err.rstrip() == expected.read_text(encoding="utf-8").rstrip()
    assert done.status == ("error[" in done.err)
