"""Whatever is typed and wherever the cursor is, there is an answer, and a first look is true."""

import random
from pathlib import Path

import pytest

from platelet.diagnostics import Source
from platelet.editor import actions, completion, cursor, symbols
from platelet.editor.first_look import first_look
from platelet.editor.hover import hover
from platelet.editor.revision import Context, Revision

ROOT = Path(__file__).parents[2]
FILES = [*sorted(ROOT.glob("examples/*.bug")), ROOT / "tests/language/spec/version-1.yaml"]
PART = """\
  a{k} ~ dnorm(0, 1)
  for (i in 1:N) {{
    y{k}[i] ~ dpois(exp(a{k} + x[i]))
  }}
"""
LONG = "model {\n" + "".join(PART.format(k=k) for k in range(6)) + "  s ~ dnorm(0, 1000)\n}\n"
DATA = {"N": 2, "x": [0, 1]} | {f"y{k}": [1, 2] for k in range(6)}


def revision(text, *data):
    return Revision(Source("m", text), Context(Path(), data=data))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_every_request_survives_a_cut_anywhere(path):
    whole, chance = path.read_text(encoding="utf-8"), random.Random(1)
    for _ in range(60):
        at = chance.randrange(len(whole))
        own = revision(whole[:at] + whole[at + chance.choice([0, 1, 3, 9, 999]) :])
        text, said = own.source.text, own.checked.diagnostics
        assert "internal" not in [diagnostic.code for diagnostic in said]
        fixes = [fix for diagnostic in said for fix in actions.fixes(own, diagnostic)]
        for fix in (*fixes, *actions.priors_at(own, 0, len(text))):
            assert all(span.end <= len(text) for span in fix.spans)
        start, _ = completion.choices(own, own.best_analysis, at)
        assert start <= at
        cursor.call_around(text, at, own.is_spec)
        if found := hover(own, at):
            assert found[1].start <= at <= found[1].end
        assert all(
            span.text == text[span.start : span.end] for span in symbols.definitions(own, at)
        )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("a2 ~ dnorm(0, 1)", "a2 ~ dnorm(0, -1)"),
        ("a2 ~ dnorm", "\n\n  a2 ~ dnrom"),
        ("a3 + x[i]", "a3 + x[i + 1]"),
        ("a3 + x[i]", "a3 + b * x[i]"),
        ("dpois(exp(a3 + x[i]))", "dbern(ilogit(a3))"),
        ("  a4 ~", "  a1 <- 2\n  a4 ~"),
        ("model {", "# A comment\nmodel {"),
        ("0, 1000", "0, 0.001"),
    ],
)
def test_a_first_look_finds_the_faults_of_the_edit_and_moves_the_other_messages(old, new):
    def places(diagnostics):
        own = (said for said in diagnostics if said.code != "uninformed")
        return sorted((said.code, said.line, said.span.text) for said in own)

    before, after = revision(LONG, DATA), revision(LONG.replace(old, new), DATA)
    expected = places(after.checked.diagnostics)
    assert places(first_look(after, before)) == expected
    assert places(first_look(before, after)) == places(before.checked.diagnostics)
