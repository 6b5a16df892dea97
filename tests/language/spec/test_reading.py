import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from platelet.language import tree as t
from platelet.language.spec import is_spec, nodes, values

FROZEN = Path(__file__).with_name("version-1.yaml").read_text(encoding="utf-8")


def test_format_1_is_still_read(spec, jags):
    document = spec(FROZEN)
    assert document.program == jags("""
        var b[N, 2], total;
        data { K <- N + 1 }
        model {
          rho ~ dflat() T(0, )
          r ~ dgamma(6.25, 1.25)
          m ~ dnorm(0, 0.01)
          m2 ~ dnorm(0, 0.01)
          s ~ dnorm(0, 4) T(0, K)
          old ~ dnorm(0, 0.01) T(, 3)
          older ~ dexp(r) C(1, )
          total <- sum(b[, 1])
          for (j in 1:N) { logit(p[j]) <- m + m2 * z[j]; x[j] ~ dbin(p[j], 10) }
          for (j in 1:N) { time[j] ~ dweib(2, 0.01) C(cut[j], ); rate[j] <- rho * r / s }
        }""")
    assert document.title == "All of format 1"
    assert document.labels == {"x": "X₁", "cut": "c"}
    assert document.about == {"x": "successes", "N": "how many runs"}
    assert document.monitor == ("rho", "p[1:2]")
    assert document.notes == ()
    expected = {"N": 2, "x": [3, np.nan], "z": [1e-6, -2.5], "time": [np.nan, 4], "cut": [1, 2]}
    np.testing.assert_equal(dict(document.data), {**expected, "b": [[1, 2], [3, 1]]})


@pytest.mark.parametrize(
    "value",
    [
        "= alpha + beta[gamma]",
        "&a = alpha + beta[gamma]",
        "= alpha +\n      beta[gamma]",
        "= alpha +\n\n      beta[gamma]",
        "'= alpha /* it''s */ + beta[gamma]'",
        '"= \\x28alpha\\u0029\\t+ \\\n     beta[gamma]"',
        "|\n    = alpha # γ\n      + beta[gamma]",
        ">- # alpha\n    = alpha # beta\n    + beta[gamma]",
        "\n    label: 𝛼\n    expr: alpha + beta[gamma]",
    ],
)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_positions_are_exact_in_every_style_of_scalar(spec, value, mark):
    text = f"{mark}title: é𝛼\nmodel:\n  x: {value}\n"
    (relation,) = spec(text).program.model
    names = list(t.references(relation.value))
    assert [name.name for name in names] == ["alpha", "beta", "gamma"]
    assert "alpha" in names[0].span.text
    assert names[1].span.start == text.index("beta[")
    assert [name.span.text for name in names[1:]] == ["beta[gamma]", "gamma"]
    assert (relation.span.line, relation.span.column) == (3, 3)


def test_keyword_arguments_keep_their_positions(spec):
    (relation,) = spec("model:\n  y: ~ binomial(n=size[i], p = q == 1)").program.model
    assert [a.span.text for a in relation.distribution.arguments] == ["q == 1", "size[i]"]


def test_names_that_yaml_would_give_a_type_stay_names(spec, jags):
    text = "model:\n  no: = 1\n  null: = on\n  for: = 2\n  title: = 3\n  dist: {expr: 1e-6}"
    expected = jags("model { no <- 1; null <- on; for <- 2; title <- 3; dist <- 1e-6 }")
    assert spec(text).program == expected


def test_comments_are_found_outside_texts_only(spec):
    text = "# a\ntitle: 'no # b'  # c\nmodel: # d\n  x: = 1 /* e */\n# f"
    assert [c.text for c in spec(text).program.comments] == ["# a", "# c", "# d", "/* e */", "# f"]


def test_data_files_are_found_beside_the_spec_and_later_values_win(spec, tmp_path):
    (tmp_path / "d.R").write_text("x <- c(1, 2)\nN <- 2")
    document = spec("model: {y: = x}\ndata:\n  - d.R\n  - {N: 5}", tmp_path)
    np.testing.assert_equal(dict(document.data), {"x": [1, 2], "N": 5})
    assert spec("model: {y: = x}").data is None


@pytest.mark.parametrize(("order", "corner"), [("row", 2), ("column", 3)])
def test_a_data_file_is_read_in_the_order_asked_for(spec, tmp_path, order, corner):
    (tmp_path / "d.txt").write_text("list(x = structure(.Data = c(1, 2, 3, 4), .Dim = c(2, 2)))")
    assert spec("model: {y: = x}\ndata: d.txt", tmp_path, order).data["x"][0, 1] == corner


def test_a_column_that_the_model_does_not_read_may_hold_anything(spec, tmp_path):
    (tmp_path / "d.csv").write_text("plot,x\n1,4\n2,5\n3a,6\n4,7\n")
    assert list(spec("data: d.csv\nmodel: {y: = sum(x)}", tmp_path).data["x"]) == [4, 5, 6, 7]


@pytest.mark.parametrize(
    ("text", "code", "place", "words"),
    [
        ("modle: {x: = 1}", "unknown-key", (1, 1), "did you mean model?"),
        ("title: a", "spec-value", (1, 1), "has no model"),
        ("model:\nx: = 1", "unknown-key", (2, 1), "indented under model"),
        ("model:\n  x:\n    dsit: flat()", "unknown-key", (3, 5), "did you mean dist?"),
        ("model:\n  x: = 1\n  data: {N: 2}", "unknown-key", (3, 3), "remove its indentation"),
        ("model:\n  x: = 1\n  x: = 2", "duplicate-key", (3, 3), "first here"),
        ("model: {x: = 1}\nmodel: {y: = 1}", "duplicate-key", (2, 1), "twice"),
        ("model: {x: = 1}\ndata: {N: 1, N: 2}", "duplicate-key", (2, 14), "twice"),
        ("model:\n  x: poisson(3)", "spec-value", (2, 6), "write x: ~ poisson(3)"),
        ("model:\n  x: a + b", "spec-value", (2, 6), "write x: = a + b"),
        ("model:\n  x: ~", "syntax", (2, 7), "distribution is missing"),
        ("model:\n  x: {dist: flat(), expr: 1}", "spec-value", (2, 3), "not both"),
        ("model:\n  x: {expr: 1, censored: {lower: 1}}", "spec-value", (2, 26), "distribution"),
        ("model:\n  log(y): ~ flat()", "syntax", (2, 3), "a link goes only with ="),
        ("model:\n  a + b: = 1", "syntax", (2, 3), "cannot be defined"),
        ("model:\n  for i 1:N:\n    x: = 1", "syntax", (2, 3), "for i in 1:N"),
        ("model:\n  x: = 1\n  y ~ flat()\n  z: = 1", "spec-syntax", (3, 3), "write y: ~ flat()"),
        ("model:\n  x ~ flat()", "spec-syntax", (2, 3), "write x: ~ flat()"),
        ("model:\n  x: = 1\n   y: = 2", "spec-syntax", (3, 5), "indentation"),
        ("model:\n\tx: = 1", "spec-syntax", (2, 1), "tabs"),
        ("model: {x: = 1\0}", "spec-syntax", (1, 15), "U+0000"),
        ("model: {x: = 1}\n---\nmodel: {}", "spec-syntax", (2, 1), "another document"),
        ("model: {x: = 1}\ndata: {x: [1, no]}", "data-value", (2, 15), "not a number"),
        ("model: {x: = 1}\ndata: {x: [[1, 2], [3]]}", "data-value", (2, 20), "not rectangular"),
        ("model: {x: = 1}\ndata: {x: 5:1}", "data-value", (2, 11), "backwards"),
        ("model: {x: = 1}\ndata: absent.R", "unreadable-file", (2, 7), "absent.R"),
        ("version: 2\nplates: {}", "spec-version", (1, 10), "upgrade platelet"),
        ("version: one\nmodel: {}", "spec-version", (1, 10), "write version: 1"),
    ],
)
def test_a_mistake_is_named_at_its_place(faults, text, code, place, words):
    found = [d for d in faults(text) if d.code == code]
    assert [(d.line, d.column) for d in found] == [place]
    assert words in str(found[0])


def test_one_run_reports_every_mistake_and_no_more(faults):
    text = "model:\n  a: = 1 + * 2\n  b: ~ normal(0, 1)\n  c: {exp: 1}\n  d: = 1\nmonitr: [a]"
    assert [d.line for d in faults(text)] == [2, 3, 4, 6]


def test_a_label_for_no_variable_is_a_warning(spec):
    (said,) = spec("model: {rho: = 1}\nlabels: {rhoo: ρ}").notes
    assert (said.severity, said.hint) == ("warning", "did you mean rho?")


def test_a_tag_runs_nothing(faults, tmp_path):
    made = tmp_path / "made"
    (said,) = faults(f"model: !!python/object/apply:os.mkdir ['{made}']")
    assert (said.code, said.column) == ("spec-tag", 8)
    assert not made.exists()


@pytest.mark.parametrize(
    "data",
    [
        "\n  a0: &a0 [1, 1]\n"
        + "".join(f"  a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)),
        "\n  a0: &a0 1\n" + "".join(f"  a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(nodes.DEPTH)),
        " &a {x: *a}",
        " " + "[" * 100_000,
        f" {{x: 1:{values.RANGE_ELEMENTS + 1}}}",
    ],
    ids=["bomb", "deep aliases", "circle", "deep", "range"],
)
def test_what_would_not_fit_is_refused(faults, data):
    (said,) = faults(f"model: {{x: = 1}}\ndata:{data}")
    assert said.code == "too-large"
    assert said.line >= 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FROZEN, True),
        ("%YAML 1.1\n---\nmodel:\n  x: = 1", True),
        ('{"model": {"x": "= 1"}}', True),
        ("# model {\nmodle:\n  x: = 1", True),
        ("title: the model {A}\nmodel:\n  x: = 1", True),
        ("model { x <- 1 }", False),
        ("# model:\nmodel { x <- 1 }", False),
        ("Rats: a growth curve\n\nmodel: see below\nmodel\n{ x <- 1 }", False),
        ("rjags::jags.model('m.bug')", False),
        ("---\ntitle: Notes\n---\n```{r}\nx <- 1\n```", False),
        ('{"N": 2}', False),
        ("model in m.bug\ncompile", False),
        ("", False),
    ],
)
def test_a_spec_is_recognised_by_content(text, expected):
    assert is_spec(text) is expected


def test_recognising_does_not_import_yaml():
    code = (
        "import sys, platelet.language.spec as s;s.is_spec('a: 1'); sys.exit('yaml' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
