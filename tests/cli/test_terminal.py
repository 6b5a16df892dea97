"""What a run looks like in a terminal of 80 columns."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from platelet.cli.messages import tell_briefly
from platelet.diagnostics import note, warning

EXAMPLES = Path(__file__).parents[2] / "examples"
NEWTS = ("run", EXAMPLES / "occupancy.bug", "--data", EXAMPLES / "ponds.csv", "--seed", 1)


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("NO_COLOR", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)


def widest(text):
    return max(map(len, text.splitlines()))


def test_the_result_fits_and_verbose_has_the_rest(cli):
    brief, whole = cli(*NEWTS, "--draws", 500, "--ppc"), cli(*NEWTS, "--draws", 500, "--verbose")
    assert widest(brief.out + brief.err) <= 80 and "\x1b" not in brief.out + brief.err
    assert len(brief.err.strip().splitlines()) <= 2
    assert {"Mean", "SD", "2.5%", "50%", "97.5%", "ESS", "R-hat"} <= set(brief.out.split())
    assert "25%" in whole.out and "note[method]" in whole.err


def test_a_long_label_is_kept_whole(cli, tmp_path):
    label = "the meadow below the old mill on the northern bank"
    (tmp_path / "d.csv").write_text(f"site,y\n{label},3\nbog,1\n")
    text = "model { for (i in 1:2) { r[i] ~ dgamma(1, 1); y[i] ~ dpois(r[site[i]]) } }"
    (tmp_path / "m.bug").write_text(text)
    done = cli("run", tmp_path / "m.bug", "--data", tmp_path / "d.csv")
    lines = done.out.splitlines()
    assert widest(done.out) <= 80
    assert lines[lines.index(f"r[{label}]") + 1].split()[0] == "2.000"


def test_a_message_breaks_between_words_and_its_excerpt_keeps_the_place(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.bug").write_text(f"model {{ a <- {'1 + ' * 30}1; y ~ dpois(a) }}")
    done = cli("check", "m.bug", "--set", "y=2.5", "--json")
    said, lines = done.json["diagnostics"][0], done.err.splitlines()
    assert widest(done.err) <= 80 < len(said["hint"])
    assert said["hint"] in " ".join(done.err.split())
    carets = next(k for k, line in enumerate(lines) if "^" in line)
    assert lines[carets - 1][lines[carets].index("^") :].startswith("y ~ dpois")


def test_only_routine_notes_shrink(capsys):
    long = "word " * 60 + "end"
    doubts = [warning("method", long, hint="act"), note("divergences", long), note("novel", long)]
    tell_briefly([note("method", long), note("reparameterised", "rescaled"), *doubts])
    err = capsys.readouterr().err
    assert err.splitlines()[1].endswith("(more with --verbose)")
    assert err.count("end\n") == 3 and "= act" in err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("setting", "has_colour"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_terminal_gets_colour_and_its_own_width(setting, has_colour, monkeypatch):
    import pty
    import termios

    monkeypatch.delenv("COLUMNS")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 60))
    command = [sys.executable, "-m", "platelet", *map(str, NEWTS), "--draws", "5"]
    environment, shown = os.environ | {"TERM": "xterm"} | setting, b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        with suppress(OSError):  # which is how Linux says that the other end has closed
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    assert (b"\x1b[1;33mwarning[not-converged]\x1b[0m" in shown) == has_colour
    text = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode())
    assert 50 < widest(text[text.index("warning[") :]) <= 60
