"""What each R package does with its arguments, without R and with it."""

import re
import shutil
from pathlib import Path

import pytest

from platelet.diagnostics import ModelError
from platelet.reading import Reading, read_model

MODEL = "model {\n for (i in 1:N) { y[i] ~ dpois(rate) }\n rate ~ dgamma(2, 1)\n half <- rate/2\n}"
START = "y <- c(3, 1, 4); N <- 3; d <- list(y = y, N = N)\n"
DATA = {"y": [3, 1, 4], "N": 3}
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
both_ways = pytest.mark.parametrize("run_r", [False, pytest.param(True, marks=needs_r)])


def read(script, run_r=False):
    holds_model = re.search(r"\bs\b", script)
    Path("s.R").write_text(START + f's <- "{MODEL}"\n' * bool(holds_model) + script)
    return read_model("s.R", Reading(run_r=run_r))


def plain(arrays):
    return {name: array.tolist() for name, array in arrays.items()}


def codes(document):
    return {said.code for said in document.notes if said.severity == "warning"}


@both_ways
def test_the_model_is_the_one_in_the_working_directory(run_r):
    Path("final").mkdir()
    Path("m.txt").write_text(MODEL.replace("dgamma(2", "dgamma(99"))
    Path("final/m.txt").write_text(MODEL)
    document = read('jags(d, NULL, "rate", "m.txt", working.directory = "final")', run_r)
    assert document.program.model[1].distribution.arguments[0].value == 2


@both_ways
@pytest.mark.parametrize(
    ("call", "rates"),
    [
        ("jags.model(textConnection(s), d, function(scale = 7) list(rate = scale), 2)", [7, 7]),
        ("jags.model(textConnection(s), d, function(a = 7, chain) list(rate = chain), 2)", [1, 2]),
        ("run.jags(s, 'rate', d, 2, function(k = 7) list(rate = k))", [1, 2]),
    ],
)
def test_which_parameter_gets_the_chains_number(call, rates, run_r):
    inits = read(call, run_r).inits
    assert [inits[chain % len(inits)]["rate"] for chain in range(2)] == rates


@both_ways
def test_blocks_after_the_model(run_r):
    blocks = "\n#data# y\ndata{ N <- 3 }\ninits{ rate <- 1 }\ninits{\n rate <- 40\n}\nmonitor{half}"
    document = read(f'N <- 99\nrun.jags(paste(s, "{blocks}"))', run_r)
    assert plain(document.data) == DATA and document.monitor == ("half",)
    assert document.inits == ({"rate": 1}, {"rate": 40}) and document.chains == 2


@pytest.mark.parametrize(
    ("block", "first_row"),
    [
        ("x <- structure(1:6, .Dim = c(2, 3))", [1, 3, 5]),
        ("#BUGSdata#\nx <- structure(1:6, .Dim = c(2, 3))", [1, 2, 3]),
        ("list(x = structure(.Data = 1:6, .Dim = c(2, 3)))", [1, 2, 3]),
        ("#Rdata#\nlist(x = structure(.Data = 1:6, .Dim = c(2, 3)))", [1, 3, 5]),
    ],
)
def test_the_order_of_arrays_in_a_block(block, first_row):
    document = read(f'run.jags("model {{ z ~ dnorm(sum(x), 1) }}\ndata {{\n{block}\n}}", "z")')
    assert document.data["x"][0].tolist() == first_row


def test_a_data_block_in_the_jags_language_may_follow_the_model():
    block = "data { for (i in 1:N) { y[i] <- 2 * i } }"
    document = read(f'run.jags(paste(s, "\n{block}"), "rate", list(N = 3))')
    assert len(document.program.data) == 1 and plain(document.data) == {"N": 3}


def test_a_model_file_of_runjags_needs_no_script():
    Path("m.txt").write_text(MODEL + "\ndata{\n N <- 3\n y <- c(3, 1, 4)\n}\ninits{ rate <- 2 }")
    document = read_model("m.txt", Reading())
    assert plain(document.data) == DATA and document.inits == ({"rate": 2},)


@both_ways
def test_older_names_and_a_file_without_its_extension(run_r):
    Path("counts.txt").write_text(MODEL + " #monitor# half")
    script = "if (runjags.getOption('debug')) print(1)\nrun.JAGS('counts', 'rate', datalist = d)"
    document = read(script, run_r)
    assert plain(document.data) == DATA and document.monitor == ("rate",)


@both_ways
def test_tags_are_ignored_beside_data_as_text(run_r):
    document = read("run.jags(paste(s, '#data# y'), 'rate', dump.format(list(N = 3)))", run_r)
    assert plain(document.data) == {"N": 3} and "not-converted" in codes(document)


@both_ways
def test_an_unknown_argument_draws_a_warning(run_r):
    assert codes(read("run.jags(s, 'rate', d, weights = 2)", run_r)) == {"unknown-argument"}
    assert not codes(read("run.jags(s, 'rate', d, burn = 2, method = 'rjags')", run_r))


def test_dic_is_given_unless_it_is_declined(cli):
    read("jags(d, NULL, 'rate', textConnection(s))")
    found = cli("run", "s.R", "--json", "--seed", 1).json
    # For rate ~ Gamma(10, 4): -2 (8 E[log rate] - 3 E[rate] - log(3! 1! 4!)).
    assert found["summary"]["deviance"]["mean"] == pytest.approx(11.092, abs=0.15)
    assert found["dic"]["dic"] > found["dic"]["mean_deviance"]
    assert read("jags(d, NULL, 'rate', textConnection(s), DIC = FALSE)").monitor == ("rate",)


@pytest.mark.parametrize(
    "script",
    ["jags(d, NULL, chosen(), textConnection(s))", "dic.samples(jags.model(textConnection(s), d))"],
)
def test_dic_joins_the_usual_nodes_where_the_script_names_none(script, cli):
    read(script)
    found = cli("run", "s.R", "--json", "--seed", 1).json
    assert set(found["summary"]) == {"rate", "half", "deviance"} and "dic" in found


@needs_r
@pytest.mark.parametrize(
    "script",
    [
        """library(BRugs); writeLines(s, "m.txt"); modelCheck("m.txt"); modelData(bugsData(d))
        modelCompile(2); modelInits(bugsInits(list(list(rate = 1), list(rate = 2)), 2))
        samplesSet("rate"); modelUpdate(1000); samplesStats("*")""",
        """writeLines(s, "m.txt")
        BRugs::BRugsFit("m.txt", d, list(list(rate = 1), list(rate = 2)), 2, "rate")""",
        """library(R2WinBUGS); writeLines(s, "m.txt"); bugs.data(c("y", "N"))
        bugs("data.txt", list(list(rate = 1), list(rate = 2)), "rate", "m.txt", 2)""",
        """settings <- list(s, "rate", d, inits = list(list(rate = 1), list(rate = 2)))
        do.call("run.jags", settings)""",
    ],
    ids=["BRugs", "BRugsFit", "bugs.data", "do.call"],
)
def test_calls_that_only_r_can_follow(script):
    document = read(script, run_r=True)
    assert plain(document.data) == DATA and document.monitor[0] == "rate"
    assert document.inits == ({"rate": 1}, {"rate": 2})


def test_a_pasted_data_frame_with_a_factor():
    frame = (
        'structure(list(count = c(3, 1, 4), site = structure(c(2L, 1L, 2L), .Label = c("fen", '
        '"bog"), class = "factor")), class = "data.frame", row.names = c(NA, -3L))'
    )
    call = "run.jags('model { z <- sum(y * g) + K }', 'z', list(y = f$count, g = f$site, K = k))"
    document = read(f"f <- {frame}\nk <- nlevels(f$site)\n{call}")
    assert plain(document.data) == {"y": [3, 1, 4], "g": [2, 1, 2], "K": 2}


@both_ways
@pytest.mark.parametrize("name", ["/home/someone/study/models/m.txt", "C:/study/models/m.txt"])
def test_a_path_of_another_machine_is_found_by_its_longest_ending(name, run_r):
    Path("models").mkdir()
    Path("m.txt").write_text("model { other ~ dexp(1) }")
    Path("models/m.txt").write_text(MODEL)
    document = read(f'jags.model("{name}", d)', run_r)
    assert plain(document.data) == DATA
    assert any("is read in its place" in said.message for said in document.notes)
    with pytest.raises(ModelError, match="which is not there"):
        read(f'jags.model("{name}.old", d)', run_r)
