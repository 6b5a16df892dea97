"""--run-r against real R, which need have none of the packages that the scripts name."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from platelet.diagnostics import ModelError
from platelet.reading import Reading, read_all_models, read_model

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
BODY = "{\n for (i in 1:3) { y[i] ~ dpois(rate * x[i, 2] * g[i]) }\n rate ~ dgamma(2, 1)\n}"
START = f"""rm(list = ls())
y <- sapply(1:3, function(i) i^2); y[2] <- NA
x <- outer(1:3, 1:2) / 3
g <- factor(c("b", "a", "b"))
d <- list(y = y, x = x, g = g)
s <- "model {BODY}"
f <- function() {BODY}
print("noise"); plot(y)
"""
CALLS = {
    "rjags": """library(rjags); load.module("glm")
        m <- jags.model(textConnection(s), d, function(chain) list(rate = chain), 2)
        update(m, 10); coda.samples(m, c("rate"), 100)""",
    "rjags, environment": """writeLines(s, "m.bug")
        m <- rjags::jags.model("m.bug", environment(), list(list(rate = 1), list(rate = 2)),
                               n.ch = 2)
        rjags::jags.samples(m, n.iter = 5, variable.names = "rate")""",
    "R2jags": """if (!require(R2jags)) stop("no R2jags")
        k <- 0; inits <- function() list(rate = k <<- k + 1)
        try(jags(c("y", "x", "g"), inits, "rate", f, 2, n.iter = no.such.thing))""",
    "jagsUI": """library("jagsUI", quietly = TRUE); sink("m.txt"); cat(s); sink()
        d$x <- as.data.frame(x)
        do.call(jagsUI::jags, list(d, lapply(1:2, function(k) list(rate = k)),
                                   model = "m.txt", parameters = "rate", n.chains = 2))""",
    "runjags": """for (p in "runjags") library(p, character.only = TRUE)
        rate <- function(chain) chain
        fit <- function(y) run.jags(paste(s, "#data# y, x, g\\n#monitor# rate\\n#inits# rate"),
                                    n.chains = 2)
        kept <- y; y <- 0; fit(kept)""",
    "R2WinBUGS": """library(R2WinBUGS); R2WinBUGS::write.model(f, p <- tempfile())
        bugs(list("y", "x", "g"), list(list(rate = 1), list(rate = 2)), "rate", p, 2)""",
    "R2OpenBUGS": """library(R2OpenBUGS)
        bugs(d, list(list(rate = 1), list(rate = 2)), "rate", 1000, f, 2)""",
}


def read(script, **how):
    Path("s.R").write_text(script)
    return read_model("s.R", Reading(run_r=True, **how))


@needs_r
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_each_calling_convention(call, capfd):
    document = read(f'{START}{call}\nfile.create("went on")')
    np.testing.assert_array_equal(document.data["y"], [1, np.nan, 9])
    np.testing.assert_array_equal(document.data["x"], np.outer([1, 2, 3], [1, 2]) / 3)
    assert document.data["g"].tolist() == [2, 1, 2]
    assert document.inits == ({"rate": 1}, {"rate": 2})
    dic = "jags.model" not in call and "run.jags" not in call  # DIC = TRUE is the default
    assert document.monitor == ("rate", "deviance")[: 1 + dic]
    assert (document.chains, document.computed) == (2, {})
    assert document.program.span.source.name == "s.R"
    assert document.program.model[1].span.line in (8, 12)
    assert not Path("went on").exists() and not Path("Rplots.pdf").exists()
    assert capfd.readouterr().out == ""


def test_r_is_not_run_unasked():
    Path("s.R").write_text(f'file.create("ran")\n{START}run.jags(s, data = d)')
    assert "y" in read_model("s.R", Reading()).computed
    assert not Path("ran").exists()


@needs_r
def test_a_model_that_r_puts_together():
    text = 'paste("model { x ~ dnorm(", factorial(4), ", 1) }")'
    (relation,) = read(f"library(runjags)\nrun.jags({text})").program.model
    assert relation.distribution.arguments[0].value == 24


@needs_r
def test_later_models_are_reached_without_the_earlier_fits():
    fit = "out <- run.jags(s, data = d)\n"
    script = f"{START}{fit}traceplot(out); z <- out$mean\nd$y <- y + 1\n{fit}"
    assert read(script, model=2).data["y"][0] == 2
    assert [d.data["y"][0] for d in read_all_models("s.R", Reading(run_r=True))] == [1, 2]
    with pytest.raises(ModelError, match="needs the result of a fit"):
        read(f"{START}{fit}d$y <- out$mean$y\n{fit}", model=2)


@needs_r
@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("library(rjags)\nstop('no luck')", r"(?s)R stopped: no luck.*s\.R:2:1"),
        ("library(rjags)\nx y", r"(?s)unexpected symbol.*s\.R:2:1"),
        ("library(rjags)\njags.model('gone.bug')", "gone.bug, which is not there"),
        ("library(rjags)\nx <- 1", "without reaching a call"),
        ("library(rjags)\nquit(status = 4)", "status 4"),
    ],
)
def test_failures_say_why(script, message):
    with pytest.raises(ModelError, match=message):
        read(script)


def test_without_r(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ModelError, match="needs Rscript"):
        read("library(rjags)")
