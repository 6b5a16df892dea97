import pytest

from platelet.diagnostics import ModelError, Source, Span
from platelet.language.jags.reader import read_as_written, read_jags


def read(text, *dialect, reader=read_jags):
    source = Source("m.bug", text)
    return reader(text, lambda start, end: Span(source, start, end), *dialect)


def plain(text):
    return read(text, reader=read_as_written).program


@pytest.mark.parametrize("heading", ["model;", "model rats;", "model rats", "model\n# why\n"])
def test_headings(heading):
    assert read(heading + " { a <- 1 }").program == plain("model { a <- 1 }")


def test_prose_and_trailer_are_set_apart():
    model = "model {\n a <- 1 # one }\n}"
    text = f"Rats: it's a model (see x ~ d(y)).\nmodel choice\n\n{model}\nData:\nlist(N = 3)\n"
    found = read(text, reader=read_as_written)
    assert found.program.span.text == model
    assert found.trailer.text == "\nData:\nlist(N = 3)\n"
    assert [(d.code, d.line) for d in found.notes] == [("prose", 4)]
    assert [comment.text for comment in found.program.comments] == ["# one }"]


def test_comments_around_the_model_belong_to_it():
    text = "# before\nmodel { a <- 1 }\n/* after */"
    found = read(text)
    assert (found.program.span.text, found.trailer, found.notes) == (text, None, ())


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("N <- 3\nmodel { a <- N }", "outside-model", 1),
        ("dat { N <- 3 }\nmodel { a <- N }", "outside-model", 1),
        ("model { a <- 1 }\nb ~ dexp(1)", "outside-model", 2),
        ("model { a <- b }\ndata { b <- 1 }", "outside-model", 2),
        ("model { a <- 1 }\n}", "unopened-bracket", 2),
        ("a ~ dexp(1)", "no-model", 1),
        ("", "no-model", 1),
    ],
)
def test_statements_outside_the_model_are_not_dropped(text, code, line):
    with pytest.raises(ModelError) as raised:
        read(text)
    assert [(d.code, d.line) for d in raised.value.diagnostics] == [(code, line)]


@pytest.mark.parametrize(
    ("winbugs", "jags"),
    [
        ("for (i in 1:n-1) { a[i] <- 1 }", "for (i in 1:(n-1)) { a[i] <- 1 }"),
        ("a <- sum(x[k+1:2*n-1])", "a <- sum(x[(k+1):(2*n-1)])"),
        ("a <- sum(x[(1:n)+1])", "a <- sum(x[(1:n)+1])"),
        ("y ~ dexp(r) I(1, )", "y ~ dexp(r) C(1, )"),
    ],
)
def test_winbugs_meaning(winbugs, jags):
    assert read(f"model; {{ {winbugs} }}").program == plain(f"model {{ {jags} }}")
    assert read(f"model {{ {winbugs} }}", "winbugs").program == plain(f"model {{ {jags} }}")
    assert read(f"model; {{ {winbugs} }}", "jags").program == plain(f"model {{ {winbugs} }}")
    assert read(f"model {{ {winbugs} }}").program == plain(f"model {{ {winbugs} }}")


@pytest.mark.parametrize(
    ("text", "evidence"),
    [
        ("model { %s }\nlist(n = 3)", "data after the model"),
        ("model { b ~ dflat(); %s }", "dflat"),
        ("model { b ~ dexp(1) C(1, ); %s }", "C(,)"),
    ],
)
def test_says_why_it_chose_winbugs(text, evidence):
    (said,) = read(text % "a <- sum(x[1:n-1])").notes
    assert "1:(n - 1)" in said.message
    assert evidence in said.message


def test_what_only_jags_has_outweighs_the_layout():
    text = "model { a <- sum(x[1:n-1]^2) }"
    assert read(text + "\nlist(n = 3)").program == plain(text)


def test_i_with_unknown_parameters_is_censoring_with_a_warning():
    found = read("model { r ~ dexp(1); y ~ dexp(r) I(1, ) }")
    assert found.program.model[1].bounds.kind == "C"
    assert [(d.severity, d.code) for d in found.notes] == [("warning", "dialect")]


def test_transformations_move_to_the_data_block_with_what_they_read():
    found = read(
        """model; {
          m <- mean(z[]); b ~ dnorm(0, 1)
          for (i in 1:N) { y[i] <- z[i] - m }
          for (j in 1:N) { y[j] ~ dnorm(b, 1) }
          w[1] <- 0; for (i in 2:N) { w[i] ~ dnorm(b, 1) }
        }"""
    )
    assert found.program == plain(
        """data { m <- mean(z[]); for (i in 1:N) { y[i] <- z[i] - m } }
        model {
          b ~ dnorm(0, 1)
          for (j in 1:N) { y[j] ~ dnorm(b, 1) }
          w[1] <- 0; for (i in 2:N) { w[i] ~ dnorm(b, 1) }
        }"""
    )


def test_a_formula_of_unknowns_is_no_transformation():
    assert read("model; { b ~ dexp(1); y <- 2 * b; y ~ dexp(b) }").program.data == ()


def test_pasted_characters_keep_their_places():
    found = read("model { a ← x ≤ −2 # − stays\n b <- lam\u00adbda × c }")
    assert found.program == plain("model { a <- x <= -2; b <- lambda * c }")
    first, second = found.program.model
    assert (first.value.span.text, second.value.right.span.text) == ("x ≤ −2", "c")
    assert found.program.comments[0].text == "# − stays"
    assert [d.span.text for d in found.notes] == ["←", "≤", "−", "\u00ad", "×"]
