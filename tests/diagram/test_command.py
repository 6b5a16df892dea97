import pytest


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "m.bug"
    path.write_text(
        "model { m ~ dexp(k)\n for (i in 1:2) { d[i] <- m * x[i]; y[i] ~ dpois(d[i]) } }"
    )
    return path


DATA = ("--set", "x=c(1, 2)", "--set", "y=c(3, 4)")


def test_the_terminal_gets_an_outline(cli, model):
    done = cli("graph", model, *DATA, "--set", "k=1")
    assert (done.status, done.err) == (0, "")
    assert done.out.splitlines() == [
        "k        constant",
        "m        stochastic     from k",
        "+- i in 1:2",
        "|  x[i]  constant",
        "|  d[i]  deterministic  from m, x[i]",
        "|  y[i]  observed       from d[i]",
        "+-",
    ]


def test_options(cli, model):
    flags = "--no-constants", "--no-deterministic", "--unroll", "--focus", "y[2]"
    done = cli("graph", model, *DATA, "--set", "k=1", *flags)
    assert done.out.splitlines() == ["m     stochastic", "y[2]  observed    from m"]
    assert "y[i] ~ dpois(d[i])" in cli("graph", model, "--distributions").out


def test_a_broken_model_is_drawn_and_its_faults_are_told(cli, model, tmp_path):
    done = cli("graph", model, *DATA, "-o", tmp_path / "m.svg")
    assert (done.status, done.out) == (0, "")
    assert "error[missing-prior]" in done.err
    assert "k has no prior and no value" in (tmp_path / "m.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "body",
    [
        "a ~ dnorm(b, 1); b ~ dnorm(a, 1)",
        "a <- a + y",
        "a ~ dnorm(0, 1); a <- 2",
        "y ~ dmystery(f(a))",
        "for (i in 1:3) { a[i] ~ dnorm(y[i + 1], 1) }",
        "for (i in 1:2) { a[i, y] ~ dnorm(a[i], i[2]) }",
        "for (i in 2:1) { a[i] ~ dnorm(b[1:0], 1) }",
    ],
)
@pytest.mark.parametrize(
    "flags", [("--overview",), (), ("--unroll",), ("--no-deterministic", "--distributions")]
)
def test_any_model_that_parses_is_drawn(cli, tmp_path, body, flags):
    (tmp_path / "m.bug").write_text(f"model {{ {body} }}")
    done = cli("graph", tmp_path / "m.bug", "--set", "y=1", "-o", tmp_path / "m.svg", *flags)
    assert done.status == 0
    assert (tmp_path / "m.svg").exists()


def test_a_model_that_does_not_parse_writes_nothing(cli, tmp_path):
    (tmp_path / "m.bug").write_text("model { a ~ dnorm(0, 1 }")
    assert cli("graph", tmp_path / "m.bug", "-o", tmp_path / "m.svg").status == 1
    assert not (tmp_path / "m.svg").exists()


@pytest.mark.parametrize(("name", "said"), [("m.jpg", ".svg, .png"), ("no/m.dot", "cannot write")])
def test_a_bad_output_is_a_wrong_call(cli, model, tmp_path, name, said):
    done = cli("graph", model, "-o", tmp_path / name)
    assert done.status == 2
    assert said in done.err


def test_the_overview_says_what_it_folded(cli, model):
    done = cli("graph", model, "--observed", "y", "--overview")
    assert "y[i]  observed    from m, x[i]" in done.out
    assert "note[folded]: deterministic nodes drawn as arrows: d" in done.err


def test_an_overview_is_suggested_only_for_small_type(cli, model, tmp_path):
    assert "--overview" not in cli("graph", model, "-o", tmp_path / "m.svg").err
    chain = " ".join(f"a{k + 1} <- 2 * a{k}" for k in range(40))
    model.write_text(f"model {{ a0 ~ dexp(1); {chain}; y ~ dexp(a40) }}")
    done = cli("graph", model, "-o", tmp_path / "m.svg")
    assert done.status == 0
    assert "note[small-type]" in done.err
    assert "--overview" in done.err
    assert "small-type" not in cli("graph", model, "--overview", "-o", tmp_path / "m.svg").err


def test_wrong_values_of_options_are_refused(cli, model):
    assert cli("graph", model, "--direction", "up").status == 2
    done = cli("graph", model, "--observed", "y", "--observed", "d")
    assert done.status == 1
    assert "d cannot be shaded as observed" in done.err
