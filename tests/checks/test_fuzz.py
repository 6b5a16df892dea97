"""Whatever the text, the outcome is a list of diagnostics. PLATELET_FUZZ sets the length."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from platelet.checks import check
from platelet.diagnostics import ModelError, Source, Span
from platelet.language.jags.reader import read_jags
from platelet.library import DISTRIBUTIONS, FUNCTIONS
from platelet.network.binding import bind
from platelet.network.variables import variable_graph

pytestmark = pytest.mark.filterwarnings("ignore:The recursion limit will not be reset")
seeded = settings(
    max_examples=int(os.environ.get("PLATELET_FUZZ", 150)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
DATA = {
    "N": np.array(3.0),
    "x": np.array([-1.0, 0.0, 2.5]),
    "y": np.array([1.0, np.nan, 2.0]),
    "R": np.array([[2.0, 1.0], [1.0, 2.0]]),
}
SIGNS = "( ) [ ] { } , ; : ~ <- = + - * / ^ < == ! & %*% %% # /* */ // ' $ − ≤ μ \u200b \x00"
NAMES = "model data var for in if else T I C D list a b i x y N R dnorm dbin log sum 0 1 2.5 1e999"
PHRASES = ["\n", "\n", "model {", "for (i in 1:N) {", "y[i] ~ dnorm(a, 1)", "a <- 1"]
WORDS = [*SIGNS.split(" "), *NAMES.split(), *PHRASES]
VALID = [
    "data",
    "{",
    "z",
    "<-",
    "sum",
    "(",
    "x",
    "[",
    "]",
    ")",
    "}",
    "model",
    "{",
    "\n",
    "for",
    "(",
    "i",
    "in",
    "1",
    ":",
    "N",
    ")",
    "{",
    "\n",
    "y",
    "[",
    "i",
    "]",
    "~",
    "dnorm",
    "(",
    "m",
    "[",
    "i",
    "]",
    ",",
    "b",
    ")",
    "T",
    "(",
    "0",
    ",",
    ")",
    "\n",
    "log",
    "(",
    "m",
    "[",
    "i",
    "]",
    ")",
    "<-",
    "a",
    "*",
    "x",
    "[",
    "i",
    "]",
    "+",
    "z",
    "\n",
    "}",
    "\n",
    "a",
    "~",
    "dflat",
    "(",
    ")",
    ";",
    "b",
    "~",
    "dexp",
    "(",
    "1",
    ")",
    "\n",
    "}",
]


def outcome(text):
    source = Source("m.bug", text)
    try:
        read = read_jags(text, lambda start, end: Span(source, start, end))
    except ModelError as fault:
        assert any(d.severity == "error" for d in fault.diagnostics)
        assert all(d.span for d in fault.diagnostics)
        return fault.diagnostics
    program, graph = read.program, variable_graph(read.program)
    with_data = check(program, graph, bind(program, DATA), DATA, running=True)
    return [*read.notes, *check(program, graph, None, {}), *with_data]


def survives(text):
    for diagnostic in outcome(text):
        span = diagnostic.span
        assert span is None or 0 <= span.start <= span.end <= len(text)
        assert str(diagnostic)


@seeded
@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=2), max_size=25), st.booleans())
def test_any_words(chosen, wrapped):
    survives(("model { %s }" if wrapped else "%s") % " ".join(chosen))


@seeded
@given(
    st.dictionaries(
        st.integers(0, len(VALID) - 1), st.sampled_from([*WORDS, *[""] * 20]), max_size=3
    )
)
def test_a_damaged_model(changes):
    survives(" ".join(changes.get(position, word) for position, word in enumerate(VALID)))


TARGETS = st.sampled_from(["a", "b", "y[i]", "x[i]", "m[i]", "m[1:2]", "R", "W[1:2, 1:2]", "N"])
EXPRESSIONS = st.recursive(
    TARGETS | st.sampled_from(["0", "1", "-1", "0.5", "i", "x", "y[a]", "m[i - 1]", "R[i, ]"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/^:<", "%*%"]), inner),
        st.builds("{}({})".format, st.sampled_from(["log", "inverse", "sum", "sqrt", "c"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(sorted(FUNCTIONS)), inner, inner),
    ),
    max_leaves=3,
)


@st.composite
def statements(draw):
    if draw(st.integers(0, 3)) == 0:
        text = f"{draw(TARGETS)} <- {draw(EXPRESSIONS)}"
    else:
        name = draw(st.sampled_from(sorted(DISTRIBUTIONS)))
        vectors = st.sampled_from(["x", "R[1, ]", "m[1:2]", "c(0, 1)"])
        kinds = (EXPRESSIONS, vectors, st.sampled_from(["R", "W", "-R"]))
        given = [draw(kinds[domain.rank]) for domain in DISTRIBUTIONS[name].parameters.values()]
        bounds = draw(st.sampled_from(["", "", "", "T(0, )", "I(a, 1)", "C(2, 1)"]))
        text = f"{draw(TARGETS)} ~ {name}({', '.join(given)}) {bounds}"
    return f"for (i in 1:3) {{ {text} }}" if "i]" in text or "[i" in text else text


@seeded
@given(st.lists(statements(), min_size=1, max_size=3), st.booleans())
def test_a_model_that_parses(body, with_priors):
    priors = ["a ~ dnorm(0, 1)", "b ~ dbern(0.5)"] * with_priors
    survives("model {\n" + "\n".join(priors + body) + "\n}")
