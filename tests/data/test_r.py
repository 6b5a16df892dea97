import shutil
import subprocess
from math import inf, nan

import numpy as np
import pytest

from platelet.data import dump_text, load_data, parse_setting
from platelet.diagnostics import ModelError

WORKSPACE = {
    "N": 3, "y": [1.5, nan, -2.25], "Y": [[1, 3, 5], [2, 4, 6]], "down": [5, 4, 3, 2, 1],
    "cube": np.fromfunction(lambda i, j, k: (1 + i + 2 * j + 6 * k) / 4, (2, 3, 4)),
    "seen": [1, nan, 0], "named": [1, -inf], "dose": [1, 2, nan, 1], "count": [4, 0, 7],
    "site": [2, 1, 2], "sorted": [1, 2, 3],
}  # fmt: skip
AWKWARD = {
    "to": np.array(inf),
    "x": np.array([1 / 3, -inf, nan, 1e22, -1e-5, 2.0**-1000, 0.1 + 0.2, inf, 2.0**53, 7]),
    "Y.1": np.arange(24.0).reshape(2, 3, 4),
}


@pytest.mark.parametrize(
    "ending", [".R", ".dput", ".rds", ".RData", "-xz.RData", "-bzip2.RData", "-ascii.RData"]
)
def test_each_way_that_r_saves_a_workspace(fixtures, holds, ending):
    data = load_data([fixtures / f"workspace{ending}"])
    holds(data, **WORKSPACE)
    said = " ".join(note.message for note in data.notes)
    assert data.codings["dose"].levels == ("low", "high")
    assert data.codings["site"].levels == ("Bog", "fen")
    assert "helper cannot be used" in said and "when cannot be used" in said


@pytest.mark.parametrize("name", ["frame.rds", "frame.txt", "frame.csv", "frame-semicolons.csv"])
def test_each_way_that_r_saves_a_data_frame(fixtures, holds, name):
    holds(load_data([fixtures / name]), count=[4, 0, 7], site=[2, 1, 2])


def test_a_saved_data_frame_as_a_matrix(fixtures, holds):
    holds(load_data([f"X={fixtures / 'frame.rds'}"]), X=[[4, 2], [0, 1], [7, 2]])


def test_a_lone_matrix_needs_a_name(fixtures, holds):
    holds(load_data([f"Z={fixtures / 'matrix.rds'}"]), Z=WORKSPACE["Y"])
    with pytest.raises(ModelError, match="--data Y="):
        load_data([fixtures / "matrix.rds"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2:1", [-2, -1, 0, 1]),
        ("c(1:2, NA_integer_, -.5e1, 1e2L, 0x1.8p+1, T) # why", [1, 2, nan, -5, 100, 3, 1]),
        ("matrix(1:6, 2, byrow = TRUE)", [[1, 2, 3], [4, 5, 6]]),
        ("matrix(1:6, ncol = 2)", [[1, 4], [2, 5], [3, 6]]),
        ("matrix(0, 1, 2)", [[0, 0]]),
        ("array(1:2, c(2, 2))", [[1, 1], [2, 2]]),
        ("rbind(c(1, 2), c(3, 4))", [[1, 2], [3, 4]]),
        ("cbind(1, c(3, 4))", [[1, 3], [1, 4]]),
        ("cbind(matrix(1:4, 2), 0)", [[1, 3, 0], [2, 4, 0]]),
        ("rbind(matrix(1:4, 2), 5:6)", [[1, 3], [2, 4], [5, 6]]),
        ("rep(1:2, times = 2, each = 2)", [1, 1, 2, 2, 1, 1, 2, 2]),
        ("rep(1:2, c(1, 2))", [1, 2, 2]),
        ("rep(1:2, length.out = 3)", [1, 2, 1]),
        ("seq(0, 1, by = 0.25)", [0, 0.25, 0.5, 0.75, 1]),
        ("seq(3, 1)", [3, 2, 1]),
        ("seq(0, 1, length = 3)", [0, 0.5, 1]),
        ("as.integer(c(1.9, -1.9))", [1, -1]),
        ("factor(c(10, 9, 10))", [2, 1, 2]),
        ("structure(c(2L, 1L), .Label = c('a', 'b'), class = 'factor')", [2, 1]),
        ("structure(.Data = c(1, 2, 3, 4), .Dim = c(2, 2))", [[1, 3], [2, 4]]),
        ("integer(0)", []),
        ("1/4", 0.25),
    ],
)
def test_literals(read, holds, text, value):
    holds(read(f"x <- {text}"), x=value)
    holds(parse_setting(f"x={text}"), x=value)


@pytest.mark.parametrize(
    ("text", "words", "column"),
    [
        ("c(1, 2 -3)", "expected a comma", 13),
        ("c(1, 2, 3L4, 5)", "expected a comma", 16),
        ("c(1, , 3)", "expected a value", 11),
        ("c(1, 2", "the text ends", 11),
        ("c(1, na)", "na is not a value", 11),
        ("c(1, 'n/d', 3)", "x[2] holds 'n/d'", 6),
        ("structure(1:5, dim = 2:3)", "5 values, but 2 x 3 needs 6", 6),
        ("structure(1:6, .dim = 2:3)", "must be spelt .Dim", 6),
        ("matrix(1:5, 2, 3)", "5 values for 6 places", 6),
        ("system('touch sprung')", "cannot read system(...)", 6),
    ],
)
def test_mistakes_have_a_place(refusal, text, words, column):
    fault = refusal(f"N <- 1\nx <- {text}\n")
    assert words in fault.message
    assert (fault.line, fault.column) == (2, column)


def test_a_long_vector_crosses_runs(read, holds):
    values = np.random.default_rng(1).normal(size=45_000)
    values[::7] = nan
    holds(read(dump_text({"x": values})), x=values)


def test_inits_ignore_the_generator(read, holds):
    holds(read('".RNG.name" <- "base::Super-Duper"\n.RNG.seed <- 3\nmu <- 2'), mu=2)
    holds(read('{".RNG.name": "base::Super-Duper", "mu": 2}'), mu=2)


def test_a_frame_is_a_matrix_where_the_model_names_it(read, holds):
    text = "X <- data.frame(a = 1:2, b = c(5, 6))"
    holds(read(text, used={"X"}), X=[[1, 5], [2, 6]])
    holds(read(text, used={"a"}), a=[1, 2], b=[5, 6])


def test_two_frames_do_not_hide_each_other(read, refusal, holds):
    text = "old <- data.frame(y = 1:2)\nnew <- data.frame(y = 3:4)"
    assert "old.y, new.y" in refusal(text, used={"y"}).hint
    holds(read(text, used={"new.y"}), **{"new.y": [3, 4]})


@pytest.mark.parametrize("text", ["N", "=3", "x[1]=3", "x=", "x=1,2", "x=abc", "x='a'", "x=[1,"])
def test_bad_settings(text):
    with pytest.raises(ModelError) as caught:
        parse_setting(text)
    assert caught.value.diagnostics[0].file == "--set"


def test_settings_in_json(holds):
    holds(parse_setting("x = [[1, null], [3, 4]]"), x=[[1, nan], [3, 4]])


def test_a_dump_gives_back_every_bit(read, holds):
    holds(read(dump_text(AWKWARD)), **AWKWARD)


@pytest.mark.skipif(not shutil.which("jags"), reason="needs JAGS")
def test_jags_reads_our_dump(tmp_path, holds):
    (tmp_path / "in.R").write_text(dump_text(AWKWARD))
    (tmp_path / "m.bug").write_text("model { z ~ dnorm(x[1] + Y.1[1, 2, 3], 1) \n w <- to }")
    (tmp_path / "s.cmd").write_text("model in m.bug\ndata in in.R\ncompile\ndata to out.R\n")
    subprocess.run(["jags", "s.cmd"], cwd=tmp_path, check=True, capture_output=True)
    echoed = load_data([tmp_path / "out.R"]).arrays
    for name, values in AWKWARD.items():
        np.testing.assert_allclose(echoed[name], values, rtol=1e-5)
