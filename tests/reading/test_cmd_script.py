from pathlib import Path

import pytest

from platelet.diagnostics import ModelError
from platelet.reading import Reading, read_all_models, read_model

START = 'model in "the model.bug"\ndata in d.R\n'


@pytest.fixture
def script():
    Path("job").mkdir()
    Path("job/the model.bug").write_text(
        "model { for (i in 1:2) { y[i] ~ dpois(r[i]); r[i] ~ dgamma(2, 1) }\n total <- sum(r) }"
    )
    Path("job/d.R").write_text("y <- c(4, 8)")
    Path("job/a.R").write_text('r <- c(1, 1)\n".RNG.name" <- "base::Super-Duper"')
    Path("job/b.R").write_text("r <- c(2, 2)")

    def write(text):
        Path("job/s.cmd").write_text(text)
        return "job/s.cmd"

    return write


def test_a_whole_script(script):
    path = script(f"""/* model in other.bug
        */ load glm  # samplers
        {START}compile, nchains(3)
        parameters in a.R
        inits in "b.R", chain(2)
        initialize
        update 1000, by(10)
        monitor set r[ 1 ] , thin(2)
        monitor total
        monitor deviance
        update 500
        coda *
        coda total, stem("out #")
        exit
        nonsense""")
    document = read_model(path, Reading())
    assert document.data["y"].tolist() == [4, 8] and document.chains == 3
    assert [{n: a[0] for n, a in i.items()} for i in document.inits] == [
        {"r": k} for k in (1, 2, 1)
    ]
    assert document.monitor == ("r[1]", "total", "deviance")
    assert document.coda == (("CODA", ()), ("out #", ("total",)))


def test_run_writes_the_coda_files(script, cli):
    path = script(START + "compile, nchains(2)\nmonitor r\nupdate 9\ncoda *, stem(fit)")
    ran = cli("run", path, "--json", "--seed", 1)
    assert ran.json["summary"]["r[2]"]["mean"] == pytest.approx(5, abs=0.2)
    assert [line.split()[0] for line in Path("fitindex.txt").read_text().splitlines()] == [
        "r[1]",
        "r[2]",
    ]
    assert Path("fitchain2.txt").exists() and not Path("fitchain3.txt").exists()


def test_several_models_and_nested_scripts(script):
    Path("job/more.cmd").write_text('model in "the model.bug"\ncompile\nmonitor total')
    Path("job/e.R").write_text("y <- c(0, 1)")
    path = script(START + "compile\nmonitor r\nmodel clear\ndata in e.R\nrun more.cmd")
    found = [(d.data["y"].tolist(), d.monitor) for d in read_all_models(path, Reading())]
    assert found == [([4, 8], ("r",)), ([0, 1], ("total",))]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("data in gone.R", "gone.R, which is not there"),
        ("compil", "not a JAGS command"),
        ("compile, nchains(0)", "nchains must be"),
        ("parameters in a.R, chain(2)", "chain must be"),
    ],
)
def test_mistakes_are_shown_on_their_line(script, line, message):
    with pytest.raises(ModelError, match=rf"(?s){message}.*s\.cmd:3:1"):
        read_model(script(START + line), Reading())


def test_a_script_that_runs_itself(script):
    with pytest.raises(ModelError, match="without end"):
        read_model(script(START + "run s.cmd"), Reading())
