"""Whatever a script holds, reading it gives documents or a diagnostic with a position.

Set PLATELET_FUZZ to a number of examples for a longer run.
"""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from platelet.diagnostics import ModelError, Source
from platelet.reading import Reading, read_text
from platelet.reading.cmd_script import read_command_script
from platelet.reading.python.script import read_python_script
from platelet.reading.r.builtins import BUILTINS
from platelet.reading.r.script import read_r_script
from platelet.reading.scripts import Script

fuzz = settings(
    max_examples=int(os.environ.get("PLATELET_FUZZ", 150)), derandomize=True, deadline=None,
    database=None, suppress_health_check=list(HealthCheck),
)  # fmt: skip
MODEL = '"model { y ~ dnorm(m, 1)\\n m ~ dnorm(0, 1) #data# y\\n#inits# m\\n}"'
ATOMS = [
    "y", "m", "d", "f", "s", "T", "NA", "NULL", "Inf", "0", "1", "2", "-1", "0.5", "1e12", "1e308",
    "1:4", "''", "'y'", "'m.txt'", "'%s %d'", "'model {'", "'\\0'", MODEL, "...", "c()", "list()",
    "list(y = 1)", "matrix(1:4, 2)", "numeric(0)", "data.frame(y = 1:2)", "function() y ~ dexp(1)",
]  # fmt: skip
FUNCTIONS = [
    *(f"`{name}`" for name in (*BUILTINS, "<-", "if", "for", "[", "[[", "$", "{", "(", "::")),
    "cat", "sink", "write", "writeLines", "write.model", "jags", "jags.model", "run.jags", "bugs",
    "coda.samples", "source", "rm", "with", "return", "f", "setwd", "load.module", "other",
]  # fmt: skip
NAMES = ["", "", "", "", "y = ", "file = ", "data = ", "inits = ", "sep = ", "append = ", "dim = "]
FORMS = [
    "({} <- {})", "({} <<- {})", "({})[{}]", "({})[{}, ]", "({})[[{}]]", "(d$y <- {}) + {}",
    "{{ {}; {} }}", "(if ({}) {})", "(for (m in {}) {})", "(function(y, m = {}) {})", "({}):({})",
]  # fmt: skip


def larger(parts):
    arguments = st.lists(st.tuples(st.sampled_from(NAMES), parts).map("".join), max_size=4)
    calls = st.builds(
        lambda f, given: f"{f}({', '.join(given)})", st.sampled_from(FUNCTIONS), arguments
    )
    return calls | st.builds(str.format, st.sampled_from(FORMS), parts, parts)


expressions = st.recursive(st.sampled_from(ATOMS), larger, max_leaves=8)
statements = st.builds("{} <- {}".format, st.sampled_from("ymdfs"), expressions)
SIGNS = [*"()[]{},;=~$\"'`\\#%\n ", "[[", "<-", "%_%", "function", "if", "else", "for", "in", 'r"(']
noise = st.lists(st.sampled_from(ATOMS + SIGNS) | st.text(max_size=2), max_size=25).map("".join)


def outcome(reader, text):
    source = Source("script", text)
    given = (source, Path()) if reader is read_command_script else (Script(source, text, Path()),)
    try:
        return reader(*given, Reading(), True)
    except ModelError as fault:
        assert any(said.severity == "error" and said.line for said in fault.diagnostics), text
        assert str(fault)
        return None


@fuzz
@given(st.lists(statements, max_size=5), expressions, expressions)
def test_r_programs(lines, data, inits):
    fit = f"run.jags(s, m, {data}, inits = {inits})"
    for document in outcome(read_r_script, "\n".join([f"s <- {MODEL}", *lines, fit])) or ():
        assert all(fault.line and str(fault) for fault in document.computed.values())


@fuzz
@given(noise, noise)
def test_r_noise(before, after):
    outcome(read_r_script, f"{before}run.jags({MODEL}, data = d){after}")
    outcome(read_r_script, before + after)


PYTHON_ATOMS = [
    "y",
    "d",
    "f",
    "s",
    "1",
    "-2.5",
    "'y'",
    "None",
    "[]",
    "np",
    "np.array",
    "len",
    "open",
]
PYTHON_FORMS = [
    "{}({})", "{}[{}]", "{}[{}:]", "({} + {})", "({} * {})", "({} % {})", "({} ** {})", "[{}, {}]",
    "{{{}: {}}}", "dict(y={}, **{})", "({}).update({})", "({}).format({})", "({}).write({})",
    "({}).reshape({})", "({}).replace({})", "np.repeat({}, {})", "np.diag({}, {})", "range({}, {})",
    "(lambda y: {})({})", "[{} for y in {}]", "f(*{}, a={})", "pyjags.Model({}, {})",
    "({}).sample(9, {})", "open({}, {})",
]  # fmt: skip
PYTHON_LINES = [
    "y = {}; s = {}", "d = {}; d['y'] = {}", "y, d = {}, {}", "y += {}; {}", "for y in {}: {}",
    "if {}: y = {}", "with {} as d: {}", "def f(a={}): return {}",
]  # fmt: skip
python_expressions = st.recursive(
    st.sampled_from(PYTHON_ATOMS),
    lambda parts: st.builds(str.format, st.sampled_from(PYTHON_FORMS), parts, parts),
    max_leaves=6,
)
python_lines = st.builds(str.format, st.sampled_from(PYTHON_LINES), *[python_expressions] * 2)


@fuzz
@given(st.lists(python_lines, max_size=4), python_expressions, python_expressions)
def test_python_programs(lines, data, inits):
    start = f"import numpy as np, pyjags\ns = {MODEL}"
    fit = f"pyjags.Model(s, {data}, {inits})"
    for document in outcome(read_python_script, "\n".join([start, *lines, fit])) or ():
        assert all(fault.line and str(fault) for fault in document.computed.values())


WORDS = [
    "model in m.bug\n", "data in d.R\n", "compile", "inits in d.R", "monitor", "coda", "clear",
    "cd", "model", "data", "in", "to", "run", "load", "update", "exit", "x", "*", ", nchains(",
    ", chain(", ", stem(", "2", "1e12", "9" * 30, "/*", "*/", *' ()[]"#\n\n',
]  # fmt: skip


@fuzz
@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=2), max_size=15), st.booleans())
def test_command_scripts(words, spaced):
    Path("m.bug").write_text("model { x ~ dnorm(0, 1) }")
    Path("d.R").write_text("x <- 1")
    outcome(read_command_script, (" " * spaced).join(words))


@pytest.mark.parametrize(
    "code",
    [
        "y <- " + "(" * 20_000 + "1" + ")" * 20_000,
        "y <- " + "-" * 20_000 + "1",
        "y <- 1" + " + 1" * 20_000,
        "y <- " + "function() " * 20_000 + "1",
        "y <- 1:1e12",
        "y <- 1:1e6\n" + "y <- c(y, y)\n" * 60,
        "y <- 'ab'\n" + "y <- paste(y, y)\n" * 60,
        "f <- function(x) f(x) + f(x)\ny <- f(1)",
        "f0 <- function() 1\n"
        + "".join(f"f{k + 1} <- function() {'+'.join([f'f{k}()'] * 30)}\n" for k in range(6))
        + "y <- f6()",
    ],
    ids=range(9),
)
def test_what_is_too_deep_or_too_large_is_left_to_r(code):
    script = f"{code}\nrun.jags({MODEL})"
    assert read_text(Source("script", script), Path(), Reading()).computed["y"].line
