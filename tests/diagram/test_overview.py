"""What an overview folds, what it says of that, and that what remains is true."""

import random
from pathlib import Path

import networkx as nx
import pytest

import platelet

COLONY = (Path(__file__).parents[2] / "examples" / "gallery" / "colony.bug").read_text()


def overview(text, data=None, **options):
    diagram = platelet.parse(text, data).diagram(overview=True, **options)
    figure = diagram._drawing.figure
    arrows = {f"{e.parent.text} > {e.child.text} {label}".strip() for e, label in figure.arrows()}
    return figure, arrows, diagram.folded


def test_siblings_hyperparameters_and_deterministic_nodes_are_folded():
    _, arrows, folded = overview("""model {
      b2 ~ dnorm(0, 1); b10 ~ dnorm(0, 1); b1 ~ dnorm(0, 1); s ~ dexp(rate); tau <- pow(s, -2)
      for (i in 1:N) {
        u[i] ~ dnorm(0, tau); log(m[i]) <- b1 + b2 * x[i] + b10 * w[i] + u[i]; y[i] ~ dpois(m[i])
      } }""")
    assert arrows == {"b1, b2, b10 > y[i]", "u[i] > y[i]", "w[i], x[i] > y[i]"}
    assert folded == [
        "deterministic nodes drawn as arrows: tau, m",
        "constants left out: rate",
        "drawn as one node: b1, b2, b10; w[i], x[i]",
        "hyperparameters folded: s into u[i]",
    ]


def test_predictive_checks_go_once_the_outcomes_are_known():
    figure, _, folded = overview(COLONY, observed="count,chicks,seen")
    gone = "growth, count.new, misfit, misfit.new, p.value"
    assert folded[0] == f"predictions and derived quantities left out: {gone}"
    assert {n.name for n in figure.nodes if n.role == "observed"} == {"count", "chicks", "seen"}


def test_without_data_no_possible_outcome_is_left_out():
    text = "data { zero <- 0 } model { a ~ dexp(1); zero ~ dpois(a); b ~ dexp(1); y ~ dpois(b) }"
    assert overview(text)[1] == {"a > zero", "b > y"}
    assert overview(text, {"y": 1})[1] == {"a > zero", "b > y"}
    assert overview(text, observed="zero")[1] == {"a > zero"}


@pytest.mark.parametrize(
    "process",
    [
        "for (t in 2:T) { z[t] ~ dnorm(z[t - 1], 1) }",
        "for (t in 1:(T - 1)) { z[t + 1] ~ dnorm(z[t], 1) }",
        "for (t in 1:(T - 1)) { m[t] <- 2 * z[t]; z[t + 1] ~ dnorm(m[t], 1) }",
    ],
)
def test_a_state_space_model_has_one_plate_however_its_loop_is_written(process):
    figure, arrows, _ = overview(f"""model {{ z[1] ~ dnorm(0, 1); {process}
      for (t in 1:T) {{ e[t] <- exp(z[t]); y[t] ~ dpois(e[t]) }} }}""")
    assert arrows == {"z[t] > z[t] lag 1", "z[t] > y[t]"}
    assert [len(nodes) for nodes in figure.plates().values()] == [2]


def test_a_formula_follows_its_new_subscript():
    text = """model { z[1] ~ dexp(1); for (t in 1:(T - 1)) { z[t + 1] ~ dexp(z[t]) }
      for (t in 1:T) { y[t] ~ dpois(z[t]) } }"""
    drawing = platelet.parse(text).diagram(overview=True, distributions=True)._drawing
    (z,) = (node for node in drawing.figure.nodes if node.name == "z")
    lines = ["".join(run.text for run in line) for line in drawing.lines(z)]
    assert lines == ["zt", "~ dexp(1)", "~ dexp(zt−1)"]


def test_states_that_feed_each_other_are_one_node():
    _, arrows, _ = overview(COLONY, observed="count,chicks,seen")
    assert {arrow for arrow in arrows if arrow.startswith("R[t]")} == {
        "R[t], S[t] > R[t], S[t] lag 1",
        "R[t], S[t] > count[t]",
    }


def test_the_focus_is_never_folded():
    text = "model { a ~ dexp(1); b ~ dexp(1); c ~ dexp(1); y ~ dexp(a + b + c) }"
    assert overview(text, focus="b")[1] == {"a, c > y", "b > y"}


@pytest.mark.parametrize("seed", range(12))
def test_no_dependence_is_lost_or_invented_and_every_name_is_accounted_for(seed):
    rng, truth, lines, random_names = random.Random(seed), nx.DiGraph(), [], set()
    for k in range(rng.choice([10, 30, 120])):
        name, parents = f"v{k}", rng.sample(sorted(truth), min(len(truth), rng.randrange(3)))
        truth.add_node(name)
        truth.add_edges_from((parent, name) for parent in parents)
        mean = " + ".join(parents)
        is_random = not parents or rng.random() < 0.6
        random_names |= {name} if is_random else set()
        lines.append(f"{name} ~ dnorm({mean or 0}, 1)" if is_random else f"{name} <- {mean}")
    figure, _, folded = overview("model {\n" + "\n".join(lines) + "\n}")

    home = {part.name: n for n in figure.nodes for part in (*n.members, *n.hyperparameters)}
    said = set(" ".join(folded).replace(",", " ").replace(";", " ").split())
    assert home.keys() == random_names
    assert set(truth) - random_names <= said

    def random_parents(name):
        return {r for p in truth.pred[name] for r in ({p} & random_names or random_parents(p))}

    expected = {(home[p], home[name]) for name in random_names for p in random_parents(name)}
    drawn = {(edge.parent, edge.child) for edge in figure.edges}
    assert drawn == {(parent, child) for parent, child in expected if parent is not child}
