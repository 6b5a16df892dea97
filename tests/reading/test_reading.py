import subprocess
import sys
from pathlib import Path

import pytest

from platelet.diagnostics import ModelError
from platelet.reading import Reading, read_model

MODEL = """model {
  for (i in 1:N) { y[i] ~ dnorm(b[i], tau); b[i] ~ dnorm(mu, 1) }
  mu ~ dnorm(0, 0.01); tau ~ dgamma(1, 1)
}
"""


def read(content):
    Path("f.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_model("f.txt", Reading())


def test_a_file_comes_before_a_bundled_name():
    assert read_model("model-b", Reading()).data
    Path("model-b").write_text(MODEL)
    assert read_model("model-b", Reading()).data is None


def test_bundled_jags_text_has_the_data_of_its_spec():
    assert read_model("model-b.bug", Reading()).data == read_model("model-b", Reading()).data


def test_a_near_miss_of_a_bundled_name():
    with pytest.raises(ModelError, match="did you mean model-b"):
        read_model("modle-b", Reading())


def test_yaml_and_jags_are_told_by_content():
    spec = read("model:\n  x: ~ dnorm(0, 1)\n")
    assert (
        spec.program == read('# s <- "model {"; library(rjags)\nmodel { x ~ dnorm(0, 1) }').program
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "is empty"),
        (b"\x1f\x8b\x08\x00" + bytes(range(256)) * 4, "not a text file"),
        ('"N" <- 3\n"y" <-\nc(1, 2, 3)', "holds data"),
        ("# data\nlist(N = 3, y = c(1, 2, 3))", "holds data"),
        ('{"N": 3}', "holds data"),
        ("site,count\na,1\nb,2\n", "holds data"),
        ("x[] y[]\n1 2\n3 4\nEND\n", "holds data"),
        ("library(stats)\nx <- 1", "neither holds nor names a model"),
    ],
)
def test_what_is_not_a_model(content, message):
    with pytest.raises(ModelError, match=message):
        read(content)


def test_lists_after_a_model_are_told_apart_by_what_they_name():
    lists = "list(mu = 0, tau = 1)\nlist(N = 2)\ny[]\n5\nNA\nEND\nlist(y = c(NA, 7), b = c(0, 0))\n"
    document = read(MODEL + lists)
    assert set(document.data) == {"N", "y"} and document.data["y"][0] == 5
    assert [set(inits) for inits in document.inits] == [{"mu", "tau"}, {"y", "b"}]
    said = " ".join(note.message for note in document.notes)
    assert "(mu, tau) as initial values; (N) as data; (y) as data" in said


def test_a_heading_settles_what_the_names_leave_open():
    assert "b" in read(MODEL + "list(b = c(1, 2))").inits[0]
    document = read(MODEL + "Data:\n\nlist(b = c(1, 2))\n# Initial values\nlist(y = c(0, 0))")
    assert set(document.data) == {"b"} and set(document.inits[0]) == {"y"}


def test_a_second_data_set_is_not_mixed_with_the_first():
    document = read(MODEL + "list(N = 1, y = c(5))\nlist(N = 2, y = c(6, 7))")
    assert document.data["N"] == 1 and document.notes[-1].code == "several-data-sets"


def test_a_broken_list_stops_a_run_but_not_a_check(cli):
    read(MODEL + "list(N = 2, y = c(1, 2")
    assert (cli("check", "f.txt").status, cli("run", "f.txt").status) == (0, 1)


def test_a_plain_model_needs_no_heavy_import():
    read(MODEL)
    code = (
        "import sys; from platelet.reading import *; read_model('f.txt', Reading());"
        "print({'yaml', 'pandas', 'pymc', 'platelet.reading.r.script'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
