import pytest

import platelet
from platelet.diagram.figure import Node
from platelet.diagram.notation import Notation


def written(line):
    lowered = "".join(run.text if run.lowered else "\0" + run.text + "\0" for run in line)
    parts = lowered.replace("\0\0", "").split("\0")
    return "".join(f"_{{{p}}}" if p and k % 2 == 0 else p for k, p in enumerate(parts))


@pytest.mark.parametrize(
    ("name", "subscripts", "expected"),
    [
        ("lambda1", (), "λ_{1}"),
        ("tau.c", (), "τ_{c}"),
        ("mu_alpha", ("j",), "μ_{α,j}"),
        ("muAge", (), "μ_{Age}"),
        ("Sigma", ("", ""), "Σ"),
        ("x2", ("i", ""), "x_{2,i,·}"),
        ("z", ("t-1",), "z_{t−1}"),
        ("mean.phi", (), "mean.φ"),
        ("pig", (), "pig"),
        ("music", ("i",), "music_{i}"),
        ("CV", (), "CV"),
        ("Beta", (), "Beta"),
    ],
)
def test_symbols(name, subscripts, expected):
    assert written(Notation([], {}).symbol(name, subscripts)) == expected


def test_a_label_replaces_the_name_and_keeps_the_subscripts():
    assert written(Notation([], {"beta1": "slope"}).symbol("beta1", ("j",))) == "slope_{j}"
    assert written(Notation([], {"count": "X₂"}).symbol("count", ("j",))) == "X_{2,j}"


def test_a_range_is_shown_only_where_it_tells_something():
    nodes = [
        Node("Sigma", ("1:2", "1:2"), "unknown"), Node("m", ("t", "1:K"), "unknown"),
        Node("b", ("1:3",), "unknown"), Node("x", ("1:n",), "unknown"),
        Node("x", ("N",), "unknown"),
    ]  # fmt: skip
    shown = [written(Notation(nodes, {}).label(node)) for node in nodes]
    assert shown == ["Σ", "m_{t,·}", "b_{1:3}", "x_{1:n}", "x_{N}"]


def test_names_that_would_look_alike_are_spelt_out():
    nodes = [Node("r1", (), "unknown"), Node("r", ("1",), "unknown"), Node("r2", (), "unknown")]
    assert [written(Notation(nodes, {}).label(n)) for n in nodes] == ["r1", "r_{1}", "r_{2}"]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("i in 1:N", "i = 1, …, N"),
        ("i in 1:2", "i = 1, 2"),
        ("t in (f[k] + 1):(T - 1)", "t = f_{k} + 1, …, T − 1"),
        ("i in sites", "i ∈ sites"),
    ],
)
def test_plates_are_labelled_with_their_ranges(header, expected):
    drawing = platelet.parse(f"model {{ for ({header}) {{ y ~ dexp(1) }} }}").diagram()._drawing
    assert written(drawing.notation.plate(drawing.figure.nodes[0].place[0])) == expected


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("y ~ dnorm(mu[g[i], 2], 1.0E-3) T(0, )", "~ dnorm(μ_{g[i],2}, 1.0E−3) T(0, )"),
        ("logit(y) <- beta0 * exp(x)", "= logit⁻¹(β_{0} · exp(x))"),
        ("y <- " + " + ".join(["width"] * 50), "= " + " + ".join(["width"] * 6) + " …"),
    ],
)
def test_definitions(statement, expected):
    drawing = platelet.parse(f"model {{ {statement} }}").diagram(distributions=True)._drawing
    assert written(drawing.lines(drawing.figure.nodes[0])[1]) == expected


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("gamma(mean=mu, sd=s^2)", "~ gamma(mean=μ, sd=s²)"),
        ("normal(mean=0, sd=2, lower=0)", "~ normal(mean=0, sd=2, lower=0)"),
        ("dnorm(0, 4) T(0, )", "~ dnorm(0, 4) T(0, )"),
    ],
)
def test_a_spec_shows_its_distributions_as_they_were_written(law, expected):
    drawing = platelet.parse(f"model:\n  y: ~ {law}").diagram(distributions=True)._drawing
    assert written(drawing.lines(drawing.figure.nodes[0])[1]) == expected
