"""The evaluator gives R's own answer, or none."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from platelet.diagnostics import Source
from platelet.reading import Reading, read_text

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
FIT = '\njags.model(textConnection("model { z <- sum(y) }"), list(y = y))'


def read(code):
    return read_text(Source("s.R", code + FIT), Path(), Reading())


KNOWN = [
    "y <- c(1, -2.5e-1, .5, 5., 0x1F, 3L, NA, TRUE, F, NULL, c(a = 7))",
    "y = -2^2 + 2^-1 * 3 - 1:3 - 1",
    "n <- 4; y <- c(1:n-1, -1:2, 3:1, 1.5:4, 2**3^2)",
    "c(1, 2,\n 3) +\n 1 -> y",
    "y <- 1\n+ 2",
    "`y` <- c(!0, 2 > 1, NA == 1, !1 == 2)",
    "'y' <- rep(1:3, each = 2, times = 2)",
    "y <- c(rep(1:3, c(2, 0, 1)), rep(1:2, len = 5), rep(0, 2))",
    "y <- c(seq(0, 1, 0.1), seq(5, 1, by = -2), seq(0, 1, length = 4), seq(2, 4), seq_len(2))",
    "y <- matrix(1:6, 2)",
    "y <- matrix(1:6, ncol = 2, byrow = T)",
    "y <- matrix(nr = 2, 1:6) * c(10, 100)",
    "y <- array(1:24, c(2, 3, 4))[, 2:3, -1]",
    "y <- structure(.Data = c(1, 2, 3, 4, 5, 6), .Dim = c(2, 3))",
    "y <- 1:6; dim(y) <- 3:2; y <- t(y)",
    "y <- rbind(1:3, c(7, 8, 9), 0)",
    "y <- cbind(1, a = 4:6, matrix(1:6, 3))",
    "y <- diag(2) + diag(3, 2) + diag(c(4, 5))",
    "x <- c(3, NA, 9, 1); y <- c(length(x), max(x), min(x, na.rm = TRUE), x[!is.na(x)], x[-1])",
    "x <- c(2, 4, 9); y <- (x - mean(x)) / sd(x) + sum(x) + sqrt(x) + log(x) + round(x / 4)",
    "x <- matrix(1:6, 2); y <- c(nrow(x), ncol(x), dim(x)[2], x[2, ], x[5], as.integer(-2.7))",
    "d <- data.frame(a = 1:3, bb = c(4, 5, 6)); y <- c(d$a, d[['bb']], d$b, nrow(d), d[[1]])",
    "d <- list(a = 1); d$b <- 2:3; d[['a']] <- 5; y <- c(d$a, d$b, c(d, g = 9)$g)",
    "y <- diag(2); colnames(y) <- c('a', 'b')",
    "if (2 > 3) y <- 1 else if (TRUE) { y <- 2 } else y <- 3",
    "f <- function(a, b = 2) { y <- 100; return(a * b); 7 }; y <- 3; y <- f(y) + f(b = y, 5) + y",
    "T <- 5; c <- 2; y <- c(T, c)",
    "sum <- function(x) 42; y <- sum(1:3)",
    "y <- 1; for (i in 1:3) z <- y; plot(y); attach(list(y = 2))",
    "x <- y <- 2; x[1] <- 5",
    "y <- c(0x1.8p1, seq(3), seq(to = 4, length.out = 2), rep(c(TRUE, FALSE), 2), integer(2))",
    "y <- (1:4)[rep(c(TRUE, FALSE), 2)] + (5:8)[as.logical(c(0, 2, 1, 0))]",
    "y <- rbind(matrix(1:4, 2), 9, cbind(7, 8))",
    "g <- factor(c('b', 'a', 'b')); y <- c(as.integer(g), nlevels(g), length(g))",
    "y <- as.numeric(factor(c('lo', 'Hi'), levels = c('lo', 'Hi')))",
    "d <- structure(list(n = c(4, 0), g = structure(2:1, levels = c('a', 'b'), class = 'factor'),"
    " s = c('x', 'y')), class = 'data.frame', row.names = c(NA, -2L))\n"
    "y <- c(d$n, as.numeric(d$g), nrow(d))",
    "d <- data.frame(a = 5:6, kept = c(TRUE, TRUE), k = 1); y <- c(d$a[d$kept], d$k)",
    "d <- structure(list(1:2, 7), .Names = c('a', 'b')); y <- d$b",
    "y <- (\\(x) x)(1); y <- 8 # y <- 9",
]


@needs_r
def test_values_are_those_of_r():
    show = "cat('[[', toString(dim(y)), '],[', toString(sprintf('%.17g', as.double(y))), ']]\\n')"
    program = "plot <- function(...) NULL\n"
    program += "".join(f"local({{\n{code}\n{show}\n}})\n" for code in KNOWN)
    Path("all.R").write_text(program)
    lines = subprocess.run(["Rscript", "all.R"], capture_output=True, text=True, check=True).stdout
    for code, line in zip(KNOWN, lines.splitlines(), strict=True):
        shape, values = json.loads(line.replace("NA", "NaN"))
        found = read(code).data["y"]
        assert list(found.shape) == (shape or ([len(values)] if len(values) > 1 else [])), code
        np.testing.assert_allclose(found.ravel("F"), values, rtol=1e-14, err_msg=code)


def test_a_matrix_is_filled_by_column():
    assert read("y <- matrix(1:6, 2)").data["y"].tolist() == [[1, 3, 5], [2, 4, 6]]


@pytest.mark.parametrize(
    ("code", "cause", "line"),
    [
        ("set.seed(1)\ny <- 2 * rnorm(3)", "rnorm()", 2),
        ("d <- read.csv('d.csv')\ny <- d$y", "read.csv()", 1),
        ("y <- 1:3\ny[2] <- NA", "a part of it", 2),
        ("d <- list(y = 1:3)\nd$y[2] <- 0\ny <- d$y", "a part of it", 2),
        ("y <- 0\nfor (i in 1:3)\n y <- y + i", "loop", 3),
        ("y <- 0\nfor (y in 1:3) {}", "loop", 2),
        ("y <- 0\nwhile (runif(1) < 0.5) { 1 -> y }", "loop", 2),
        ("y <- 0\nif (runif(1) < 0.5) y <- 1", "branch", 2),
        ("if (interactive()) y <- 1", "branch", 1),
        ("y <- 0\nsource('more.R')", "source()", 2),
        ("y <- 0\nload('more.RData')", "load()", 2),
        ("y <- 0\nassign('y', 1)", "assign()", 2),
        ("y <- 0\neval(parse(text = 'y <- 1'))", "eval()", 2),
        ("y <- 0\nlapply(files, source)", "not followed", 2),
        ("y <- 0\nf <- function() base::source('a.R')\ng <- function() f()\ng()", "source()", 2),
        ("source('more.R')\ny <- T", "source()", 1),
        ("attach(d)", "attach()", 1),
        ("y <- 0\nrm(y)", "removed", 2),
        ("y <- 0\nrm(list = ls())", "rm()", 2),
        ("f <- function() y <<- 1\ny <- 0\nf()", "<<-", 1),
        ("y <- 0\ny %<>% exp", "in place", 2),
        ("y <- 0\ntry(y <- log(-1))", "inside try()", 2),
        ("y <- 0\nswitch(k, a = y <- 1)", "inside switch()", 2),
        ("y <- 0\ne <- globalenv(); e$y <- 1", "environment", 2),
        ("d <- data.frame(y = 1:2)\nsetDT(d)\ny <- d$y", "in place", 2),
        ("y <- 0\n} y <- 1", "not valid R", 2),
        ("y <- 0\nf <- function(a) { if (a > runif(1)) return(1); 2 }; y <- f(1)", "returns", 2),
        ("f <- function(a, n = length(a)) { a <- 1; n }\ny <- f(1:3)", "argument n", 1),
        ("y <- as.numeric(factor(c('a', 'B')))", "factor()", 1),
        ("y <- factor(c(5, 7)) + 1", "+", 1),
        ("y <- c(factor(c(5, 7)), 1)", "c()", 1),
        ("y <- structure(1:2, class = 'Date')", "structure()", 1),
        ("y <- as.numeric('1,5')", "as.numeric()", 1),
        ("x <- 1:2\ny <- data.frame(x)$x", "data.frame()", 2),
        ("y <- max(1, 5)", "max()", 1),
        ("y <- log(8, 2)", "log()", 1),
        ("y <- 1:3 + 1:2", "+", 1),
        ("y <- (1:3)[5]", "subscript", 1),
        ("y <- 1:1e12", "5,000,000", 1),
        ("y <- rep(1:1000, 1e12)", "5,000,000", 1),
        ("y <- matrix(0, 1e6, 1e6)", "5,000,000", 1),
        ("x <- 1", "no value", 2),
    ],
)
def test_what_r_would_compute_is_named_with_its_cause(code, cause, line):
    document = read(code)
    assert "y" not in document.data
    fault = document.computed["y"]
    assert fault.message.startswith("y is not known") and cause in fault.message
    assert fault.line == line and "--run-r" in fault.hint


@pytest.mark.parametrize(
    "script",
    [
        "y <- 1\nfor (i in 1:2) { FIT; y <- 2 }",
        "y <- 1\nwith(d, FIT)",
        "y <- 1\nfit <- function() FIT",
        "fit <- function(y = 1) FIT",
        "y <- 1\nlapply(sets, function(y) FIT)",
    ],
)
def test_a_fit_inside_other_code_does_not_borrow_values(script):
    document = read_text(Source("s.R", script.replace("FIT", FIT.strip())), Path(), Reading())
    assert set(document.computed) == {"y"}
