import re
from pathlib import Path

import pytest

import platelet
from platelet.diagnostics import ModelError
from platelet.reading import Reading, read_all_models, read_model

BODY = "{\n  for (i in 1:N) { y[i] ~ dpois(rate) }\n  rate ~ dgamma(2, 1)\n}"
MODEL = f"model {BODY}"
DATA = "y <- c(3, 1, 4)\nN <- length(y)\nd <- list(y = y, N = N)\n"


def read(script, **how):
    Path("s.R").write_text(script)
    return read_model("s.R", Reading(**how))


def program(text):
    Path("m.bug").write_text(text)
    return read_model("m.bug", Reading()).program


EMBEDDINGS = {
    "sink": 'sink("m.txt")\ncat("MODEL", fill = TRUE)\nsink()\njags(d, NULL, "rate", "m.txt")',
    "cat": "cat(file = 'm.txt', 'MODEL')\njagsUI::jags(d, param = 'rate', model = './m.txt')",
    "write": 'f = tempfile()\nwrite("MODEL", f)\nm <- jags.model(f, d)\ncoda.samples(m, "rate", 9)',
    "connection": 's <- "MODEL"\nm <- rjags::jags.model(textConnection(s), data = d)\n'
    'jags.samples(m, 100, variable.names = c("rate"))',
    "lines": 'k <- file("m")\nwriteLines("MODEL", k)\nclose(k)\nrun.jags("m", "rate", d)',
    "raw": 'run.jags(r"-(MODEL)-", data = dump.format(d), monitor = c("rate", "dic"))',
    "tags": 'run.jags("MODEL\n#data# y, N\n#monitor# rate")',
    "function": 'f <- function() BODY\njags(c("y", "N"), NULL, "rate", f)',
    "written": 'f <- function() BODY\np <- file.path(tempdir(), "m")\nwrite.model(f, p)\n'
    'bugs(list("y", "N"), NULL, "rate", p)',
    "openbugs": 'cat("MODEL", file = "m")\nbugs(d, NULL, "rate", 1000, "m")',
    "unknown name": 'p <- here("m")\ncat("MODEL", file = p)\njags(d, NULL, "rate", p)',
    "paste": 'a <- 2\ns <- paste0("model { for (i in 1:N) { y[i] ~ dpois(rate) }\\n",\n'
    '  sprintf("rate ~ dgamma(%s, %d)", a, 1), "}")\nrun.jags(s, "rate", d)',
    "append": 'cat("model {\\n", file = "m")\nwrite(c("for (i in 1:N) {", "y[i] ~ dpois(rate) }"),'
    ' "m", append = TRUE)\ncat(gsub("A", "2", "rate ~ dgamma(A,"), 1, ")}",'
    ' file = "m", append = T)\njags(d, NULL, "rate", "m")',
    "wrapped": 'fit <- function(data) {\n  s <- "MODEL"\n  run.jags(s, "rate", data)\n}\nfit(d)',
    "named file": 'system.time(out <- jags(d, NULL, "rate", "m.bug"))',
}


@pytest.mark.parametrize("script", EMBEDDINGS.values(), ids=EMBEDDINGS)
def test_each_way_to_embed_a_model(script):
    expected = program(MODEL)
    document = read(DATA + script.replace("MODEL", MODEL).replace("BODY", BODY))
    assert document.program == expected
    assert {name: a.tolist() for name, a in document.data.items()} == {"y": [3, 1, 4], "N": 3}
    by_default = not re.search(r"jags\.model|run\.jags", script)  # DIC = TRUE
    dic = by_default or '"dic"' in script
    assert document.monitor == ("rate", "deviance")[: 1 + dic] and not document.computed
    assert sorted(path.name for path in Path().iterdir()) == ["m.bug", "s.R"]


def test_a_script_runs_to_the_conjugate_posterior(cli):
    Path("s.R").write_text(DATA + EMBEDDINGS["write"].replace("MODEL", MODEL))
    assert cli("run", "s.R", "--json").json["summary"]["rate"]["mean"] == pytest.approx(10 / 4)


@pytest.mark.parametrize("joint", ["%_%", ";"])
def test_truncation_in_a_function(joint):
    document = read(f"m <- function() {{\n x ~ dnorm(0, 1) {joint} T(0,)\n}}")
    assert document.program == program("model { x ~ dnorm(0, 1) T(0,) }")


def test_positions_are_the_scripts_own_despite_escapes():
    line = r's <- paste("model {\n\t# \"\u00e9\x41\"\n", "x ~ dnrom(0, 1) }")'
    Path("s.R").write_text(f"library(rjags)\n\n{line}\njags.model(textConnection(s))")
    (fault,) = [d for d in platelet.load("s.R").check() if d.severity == "error"]
    assert (fault.file, fault.line, fault.column) == ("s.R", 3, line.index("dnrom") + 1)


def test_inits_and_chains():
    fit = f'\njags(d, inits, "rate", textConnection("{MODEL}"), n.chains = 2)'
    document = read(DATA + "inits <- list(list(rate = 1, .RNG.seed = 3), list(rate = 2))" + fit)
    assert document.inits == ({"rate": 1}, {"rate": 2}) and document.chains == 2
    assert read(DATA + "inits <- function() list(rate = mean(y) * 3)" + fit).inits == ({"rate": 8},)
    document = read(DATA + "inits <- function() list(rate = runif(1))" + fit)
    assert not document.inits and "rate" in document.notes[0].message
    document = read(
        DATA + f'rate <- list(a = 1, b = 5)\nrun.jags("{MODEL} #inits# rate", data = d)'
    )
    assert document.inits == ({"rate": 1}, {"rate": 5})


def test_a_monitor_that_the_model_lacks_is_a_warning():
    document = read(DATA + f'run.jags("{MODEL}", c("rate", "mu"), d)')
    assert document.monitor == ("rate",) and "mu" in document.notes[0].message


def test_computed_data_stop_a_run_until_they_are_given(cli):
    fit = f'run.jags("{MODEL}", "rate", list(y = y, N = 3, unused = rnorm(1)))'
    Path("s.R").write_text(f"y <- rpois(3, 2)\n{fit}")
    refused = cli("run", "s.R")
    assert refused.status == 1 and "y is not known" in refused.err and "--run-r" in refused.err
    checked = cli("check", "s.R")
    assert (
        checked.status == 0 and "warning[needs-r]" in checked.err and "unused is" not in checked.err
    )
    given = cli("run", "s.R", "--set", "y=c(3, 1, 4)", "--json")
    assert given.json["summary"]["rate"]["mean"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    "script",
    [
        's <- "MODEL"\nrun.jags(s, data = readRDS("d.rds"))',
        's <- "MODEL"\nif (test()) run.jags(s) else run.jags(s, data = list(y = 1, N = 1))',
        's <- "MODEL"\nf <- function(...) run.jags(s, ...)\nf(data = list(y = 1, N = 1))',
    ],
)
def test_data_whose_names_are_unknown(script):
    document = read(script.replace("MODEL", MODEL))
    assert document.data is None and list(document.computed) == ["*"]


@pytest.mark.parametrize("call", ["", "do.call(run.jags, list(s, data = list(y = 1, N = 1)))"])
def test_settings_are_the_data_when_no_fitting_call_is_seen(call, cli):
    Path("s.R").write_text(f's <- "{MODEL}"\n{call}')
    refused = cli("run", "s.R")
    assert refused.status == 1 and "--data or --set" in refused.err
    given = cli("run", "s.R", "--set", "y=c(3, 1, 4)", "--set", "N=3", "--json")
    assert given.json["summary"]["rate"]["mean"] == pytest.approx(2.5)
    assert "N" in cli("run", "s.R", "--set", "y=c(3, 1, 4)").err


@pytest.mark.parametrize(
    "script",
    [
        'cat("model { x ~ dnorm(", mean(read()), ", 1) }", file = "m")\njags.model("m")',
        's <- sprintf("model { x ~ dnorm(%f, 1) }", rnorm(1))\nrun.jags(s)',
        's <- "model { x ~ dnorm(0, 1)"\nif (a) s <- paste(s, "T(0,)")\nrun.jags(paste(s, "}"))',
        'sink("m")\ncat("model { x ~ dnorm(0, 1)")\nfor (i in k) cat("\\ny ~ dexp(1)")\n'
        'cat("}")\nsink()\njags.model("m")',
    ],
)
def test_a_computed_model_is_refused(script):
    with pytest.raises(ModelError, match=r"(?s)model's text is not known.*--run-r"):
        read(script)


def test_several_models(cli):
    fit = 'cat("{}", file = "m")\njags(d, NULL, "rate", "m")\n'
    second = MODEL.replace("dgamma(2", "dgamma(12")
    Path("s.R").write_text(DATA + fit.format(MODEL) + fit.format(second))
    assert len(read_all_models("s.R", Reading())) == 2
    first = cli("run", "s.R", "--json")
    assert first.json["summary"]["rate"]["mean"] == pytest.approx(2.5)
    assert "2 models, at lines 4, 9" in first.err
    assert cli("run", "s.R", "--model", 2, "--json").json["summary"]["rate"]["mean"] == 5
    assert "there is no model 3" in cli("run", "s.R", "--model", 3).err


def test_data_fetched_by_name_are_those_at_each_call():
    fit = 'jags(names, NULL, "rate", textConnection(s))\n'
    Path("s.R").write_text(f'{DATA}s <- "{MODEL}"\nnames <- c("y", "N")\n{fit}y <- y + 1\n{fit}')
    assert [d.data["y"][0] for d in read_all_models("s.R", Reading())] == [3, 4]


def test_a_script_for_winbugs_has_its_dialect():
    text = "model { for (i in 1:n-1) { x[i] ~ dnorm(0, 1) } }"
    document = read(f'cat("{text}", file = "m")\nbugs(list(n = 3), NULL, "x", "m")')
    assert document.program == program(text.replace("n-1", "(n-1)"))


def test_a_missing_model_file_is_named():
    with pytest.raises(ModelError, match=r"(?s)gone\.bug, which is not there.*s\.R:2:1"):
        read('library(rjags)\njags.model("gone.bug")')


def test_a_line_that_is_not_r_does_not_hide_the_model():
    document = read(f'library(runjags)\n[1] 0.65\n{DATA}run.jags("{MODEL}", data = d)')
    assert document.data["N"] == 3 and document.notes[0].line == 2


def test_r_markdown():
    fit = f'run.jags("{MODEL}", data = d)'
    chunks = ["{r}\n" + DATA, "{r, eval=FALSE}\nd <- 1\n", "{r a}\n" + fit + "\n"]
    document = read("It's prose.\n" + "".join(f"```{chunk}```\n" for chunk in chunks))
    assert document.data["N"] == 3 and document.program.model[0].span.line == 12
