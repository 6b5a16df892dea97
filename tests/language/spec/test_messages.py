"""A spec is forgiven what a model file is forgiven, and is answered in its own syntax."""

import re
from pathlib import Path

import pytest

import platelet
from platelet.diagnostics import ModelError
from platelet.language.spec import spec_text
from platelet.reading import Reading, read_model

PLAIN = "title: A – B\nmodel:\n  m: ~ normal(-1, sd=2)\n  y: ~ normal(2 * m, sd=1)\ndata: {y: -3}\n"
BAD = Path(__file__).parents[2] / "checks" / "bad"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (f"```yaml\n{PLAIN}```\n", "prose"),
        (f"Here is the model:\n\n```\n{PLAIN}```\n\nRun it: it should work.\n", "prose"),
        (PLAIN.replace("-1", "−1"), "pasted-character"),
        (PLAIN.replace("-3", "−3"), "pasted-character"),
        (PLAIN.replace("2 * m", "2 × m"), "pasted-character"),
        (PLAIN.replace("~", "∼"), "pasted-character"),
        (PLAIN.replace("  ", "\xa0\xa0"), "pasted-character"),
        (PLAIN.replace("m:", "m\u200b:"), "pasted-character"),
    ],
)
def test_what_pasting_brings_along_changes_nothing(spec, text, code):
    read, plain = spec(text), spec(PLAIN)
    assert (read.program, read.title, read.data["y"]) == (plain.program, "A – B", -3)
    assert [note.code for note in read.notes] == [code]


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("mu ~ normal(0, sd=1)", "mu: ~ normal(0, sd=1)"),
        ("mu <- 2;", "mu: = 2"),
        ("logit(p[1]) <- y", "logit(p[1]): = y"),
        ("mu:~ flat()", "mu: ~ flat()"),
    ],
)
def test_a_line_of_jags_is_blamed_and_not_the_line_after_it(faults, line, meant):
    (fault,) = faults(f"model:\n  {line}\n  y: ~ normal(0, sd=1)\n")
    assert (fault.line, fault.hint) == (2, f"write {meant}")


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("y: ~ bernoulli(p)", "such as p: ~ beta(1, 1)"),
        ("y: ~ normal(0, variance=sigma)\n  sigma: ~ half_normal(sd=1)", "write sd=sigma"),
        ("y: ~ binomial(n=2, p=3)", "in y: ~ binomial(n=2, p=3)"),
        ("y: ~ poisson(pi)", "write pi: = 3.14"),
    ],
)
def test_a_message_uses_the_words_of_the_spec(statements, words):
    (said,) = platelet.parse(f"model:\n  {statements}\ndata: {{y: 1}}").check()
    assert words in f"{said.message} {said.hint}"


def test_no_message_about_a_spec_quotes_a_statement_of_jags(cli, tmp_path):
    jags, said = re.compile(r"<-|[\]\d] ~ d|\b\w ~ d|for \(|data \{"), []
    for model in sorted(BAD.glob("*.bug")):
        try:
            text = spec_text(read_model(model, Reading()))
        except ModelError:
            continue  # a mistake of syntax has no counterpart in a spec
        (tmp_path / "m.yaml").write_text(text, encoding="utf-8")
        first = model.read_text(encoding="utf-8").splitlines()[0]
        settings = first.removeprefix("# set: ").split(" | ") if "# set: " in first else []
        report = cli("check", tmp_path / "m.yaml", "--json", *(f"--set={s}" for s in settings)).json
        said += (f"{d['message']}; {d['hint']}" for d in report["diagnostics"])
    assert len(said) > 60
    assert [text for text in said if jags.search(text)] == []
