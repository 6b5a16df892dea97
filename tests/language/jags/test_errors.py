import pytest

import platelet
from platelet.diagnostics import ModelError, Source, Span
from platelet.language.jags.parser import parse_fragment
from platelet.language.jags.reader import read_jags


def errors(text):
    source = Source("m.bug", text)
    with pytest.raises(ModelError) as raised:
        read_jags(text, lambda start, end: Span(source, start, end))
    return raised.value.diagnostics


@pytest.mark.parametrize(
    ("statement", "marked", "words"),
    [
        ("y ~ dnorm(m[i, tau)", "[", "never closed"),
        ("y ~ dnorm(0, 1", "(", "after dnorm"),
        ("y ~ dnorm(0, 1))", ")", "closes nothing"),
        ("y(i) ~ dnorm(0, 1)", "y(i)", "square brackets"),
        ("1 / tau <- s", "1 / tau", "must be a variable"),
        ("if (x > 3) m <- a else m <- b", "if", "ifelse"),
        ("m <- if (x > 3) a else b", "if", "ifelse"),
        ("m <- ifelse(x = 1, 2, 3)", "=", "=="),
        ("m <- ifelse(x<-1, 2, 3)", "<-", "with a space"),
        ("m <- a + b x[i] + c", "x", "write *"),
        ("m <- a +", "+", "ends with +"),
        ("m ~ dnorm(0 1)", "1", "comma"),
        ("m ~ dnorm(0, 1) T[0, ]", "T", "T(0, )"),
        ("m ~ 2 * dbeta(1, 1)", "2 * dbeta(1, 1)", "one distribution"),
        ("m += 3", "+=", "sum()"),
        ("// why", "//", "starts with #"),
        ("m <- x[i][j]", "[", "x[i, j]"),
        ("m <- frame$x", "$", "column"),
        ("m <- a & b", "&", "&&"),
        ("m <- 0 < x < 1", "<", "do not chain"),
        ("λ ~ dexp(1)", "λ", "write lambda"),
        ("for (i = 1; i < N; i++) { y[i] <- 1 }", "for (i = 1; i < N; i++)", "for (i in 1:N)"),
        ("/* never ends", "/*", "*/"),
    ],
)
def test_one_mistake_gives_one_error_with_a_way_out(statement, marked, words):
    (fault,) = errors(f"model {{\n  a ~ dexp(1)\n  {statement}\n  b ~ dexp(1)\n}}\n")
    assert (fault.line, fault.span.text) == (3, marked)
    assert words in f"{fault.message} {fault.hint}"


def test_statements_that_span_lines_are_not_blamed():
    text = """var x[2],
      y;
    data { z <- 1 }
    model {
      a ~ dnorm(0,
                1)
          T(0, )
      b <- a
         + 2 *
         a
      for (i in 1:2)
      { x[i] = 1; y <- 2 }
      d <- (
    }"""
    assert [fault.line for fault in errors(text)] == [13]


def test_an_expression_alone_is_explained_too():
    source = Source("--prob", "a > 1 & b > 2")
    with pytest.raises(ModelError, match="write &&"):
        parse_fragment(source.text, "expression", lambda start, end: Span(source, start, end))


@pytest.mark.parametrize(
    "body",
    [
        "a <- " + "(" * 100_000 + "1" + ")" * 100_000,
        "a <- " + "x[" * 100_000,
        "a <- " + "-" * 6_000 + "1",
        "for (i in 1:2) {" * 1_000 + "}" * 1_000,
    ],
    ids=["brackets", "unclosed", "signs", "loops"],
)
def test_nesting_past_the_limit_is_refused(body):
    assert [fault.code for fault in errors(f"model {{ {body} }}")] == ["too-large"]


def test_a_long_sum_is_checked():
    total = " + ".join(["a"] * 2_000)
    text = f"model; {{ a ~ dnorm(0, 1); s <- {total}; y ~ dnorm({total}, 1) }}"
    assert platelet.parse(text).check() == []
    assert platelet.parse(text, {"y": 1}).check() == []
