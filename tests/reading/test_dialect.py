import pytest

MODEL = "model { for (k in 1:n - 1) { y[k] ~ dnorm(m, 1) }  m ~ dnorm(0, 1) }"


def test_data_in_a_list_mark_the_model_as_winbugs(cli, tmp_path):
    (tmp_path / "m.bug").write_text(MODEL)
    (tmp_path / "list.txt").write_text("# data\nlist(n = 3, y = c(1, 5))")
    (tmp_path / "dump.R").write_text("n <- 3\ny <- c(1, 5)")
    as_winbugs = cli("run", tmp_path / "m.bug", "--data", tmp_path / "list.txt", "--json").json
    assert as_winbugs["summary"]["m"]["mean"] == pytest.approx(2)
    assert "dialect" in [d["code"] for d in as_winbugs["diagnostics"]]
    assert cli("check", tmp_path / "m.bug", "--data", tmp_path / "dump.R").status == 1


def test_a_scalar_defined_twice_is_an_error_even_without_the_data(cli, tmp_path):
    (tmp_path / "m.bug").write_text("model { y ~ dnorm(m, tau)  tau ~ dexp(1)  tau ~ dexp(2) }")
    outcome = cli("check", tmp_path / "m.bug", "--json")
    assert outcome.status == 1
    assert [d["code"] for d in outcome.json["diagnostics"] if d["severity"] == "error"] == [
        "defined-twice"
    ]
