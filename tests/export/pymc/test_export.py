"""The script as a file: how it reads, how large its graph is, and what can get into it."""

import ast
import os
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import platelet
from export.pymc.agreement import check_agreement, network_of
from platelet.diagnostics import ModelError
from platelet.export.pymc import build_model, export, printing
from platelet.export.pymc.pilot import Pilot
from platelet.export.pymc.program import lower
from platelet.export.pymc.script import Script

GOLDEN = Path(__file__).with_name("golden")
MODELS = sorted(path.stem for path in GOLDEN.glob("*.bug"))
REGRESSION = """for (i in 1:N) { y[i] ~ dnorm(mu[i], tau) \n mu[i] <- a + b * x[i] + u[g[i]] }
    for (k in 1:3) { u[k] ~ dnorm(0, 1) } \n a ~ dnorm(0, 1) \n b ~ dnorm(0, 1) \n tau ~ dexp(1)"""
SERIES = {
    "stochastic": """u[1] ~ dnorm(0, 1) \n a ~ dunif(0, 1)
        for (t in 2:N) { u[t] ~ dnorm(a * u[t - 1], 1) \n y[t] ~ dnorm(u[t], 1) }""",
    "deterministic": """u[1] <- 1 \n a ~ dunif(0, 1)
        for (t in 2:N) { u[t] <- a * u[t - 1] + x[t] \n y[t] ~ dnorm(u[t], 1) }""",
    "running sum of data": """a ~ dnorm(0, 1)
        for (t in 1:N) { y[t] ~ dnorm(a * sqrt(sum(g[1:t])), 1) }""",
    "running sum": """for (t in 1:N) { u[t] ~ dnorm(0, 1) \n y[t] ~ dnorm(sum(u[1:t]), 1) }""",
}


def golden(name):
    model = platelet.load(GOLDEN / f"{name}.bug", GOLDEN / f"{name}.json")
    return model._analysis.checked()[0]


def sized(text, count):
    random = np.random.default_rng(0)
    x, y = random.normal(size=(2, count))
    return network_of(text, N=count, x=x, y=y, g=np.arange(count) ** 2 % 7 % 3 + 1)


def graph_size(network):
    from pytensor.graph.traversal import ancestors

    return sum(v.owner is not None for v in ancestors([build_model(network).logp()]))


@pytest.mark.parametrize("name", MODELS)
def test_golden_file(name):
    """Without a pilot run, whose draws would tie the files to the native sampler."""
    source, path = lower(golden(name), pilot=Pilot()).source, GOLDEN / f"{name}.py.txt"
    if os.environ.get("PLATELET_REWRITE"):
        path.write_text(source)
    assert source == path.read_text()


@pytest.mark.end_to_end
@pytest.mark.parametrize("name", MODELS)
def test_golden_models_agree_with_the_network(name):
    check_agreement(golden(name))


@pytest.mark.end_to_end
def test_density_by_hand():
    """At parameters where a precision taken for a scale, or the wrong tail, would show."""
    model = build_model(
        network_of(
            """m ~ dnorm(1, 4) \n y ~ dweib(2, exp(m)) \n t ~ dgamma(3, exp(m))
            late ~ dinterval(t, 2) \n k ~ dcat(c(1, 2, 5))""",
            y=0.7, late=1, k=3,
        )
    )  # fmt: skip
    rate = np.exp(0.4)
    expected = (
        stats.norm.logpdf(0.4, 1, 0.5)
        + stats.weibull_min.logpdf(0.7, 2, scale=rate**-0.5)
        + stats.gamma.logsf(2, 3, scale=1 / rate)
        + np.log(5 / 8)
    )
    assert model.compile_logp()({"m": 0.4}) == pytest.approx(expected, rel=1e-6)


@pytest.mark.end_to_end
def test_a_regression_has_one_graph_at_any_size():
    assert graph_size(sized(REGRESSION, 10)) == graph_size(sized(REGRESSION, 10_000))


@pytest.mark.end_to_end
@pytest.mark.parametrize("kind", SERIES)
def test_a_recurrence_does_not_grow_with_the_series(kind):
    assert graph_size(sized(SERIES[kind], 10)) == graph_size(sized(SERIES[kind], 100))


@pytest.mark.end_to_end
def test_a_recurrence_is_simulated_in_order():
    import pymc as pm

    text = """for (i in 1:500) { u[i, 1] <- 0
        for (t in 1:4) { w[i, t] ~ dnorm(u[i, t], 1) \n u[i, t + 1] ~ dnorm(w[i, t] + 1, 1) }}"""
    u = pm.draw(build_model(network_of(text))["u"], 8, random_seed=1).reshape(-1, 5)
    np.testing.assert_allclose(u.mean(axis=0), np.arange(5), atol=0.2)
    np.testing.assert_allclose(u.var(axis=0), 2 * np.arange(5), rtol=0.1)


@pytest.mark.end_to_end
def test_dimensions_count_from_one():
    model = build_model(golden("logistic"))
    (dimension,) = model.named_vars_to_dims["effect_free"]
    assert (model.coords["s"], model.coords[dimension]) == ((1, 2, 3, 4), (2, 3))
    assert [variable.name for variable in model.observed_RVs] == ["hatched"]


@pytest.mark.end_to_end
def test_large_data_go_beside_the_script(tmp_path, monkeypatch):
    network = sized(REGRESSION, 3000)
    inline, beside = (export(network, to, rewrite=False) for to in (None, 'odd "name".npz'))
    assert inline.data is None and len(beside.source) < 6000
    assert export(sized(REGRESSION, 30), "small.npz", rewrite=False).data is None
    (tmp_path / "inline.py").write_text(inline.source)
    (tmp_path / "beside.py").write_text(beside.source)
    (tmp_path / 'odd "name".npz').write_bytes(beside.data)
    monkeypatch.setitem(sys.modules, "platelet", None)
    one, other = (
        runpy.run_path(tmp_path / name)["build_model"]() for name in ("inline.py", "beside.py")
    )
    assert one.compile_logp()(one.initial_point(1)) == other.compile_logp()(one.initial_point(1))


@pytest.mark.end_to_end
@pytest.mark.parametrize("count", [9, 28, 40])
def test_a_model_of_many_statements_runs_without_a_compiler(count):
    law = "dnorm(0, 1)" if count == 28 else "dbeta(1, 1)"
    model = build_model(network_of("\n".join(f"x{k} ~ {law}" for k in range(count))))
    density = model.compile_logp(mode="FAST_COMPILE")(model.initial_point(1))
    assert density == pytest.approx(count * (stats.norm.logpdf(0) if count == 28 else np.log(0.25)))


def test_exporting_does_not_import_pymc():
    code = f"""
import sys, platelet
from platelet.export.pymc import export
model = platelet.load({str(GOLDEN / "occupancy.bug")!r}, {str(GOLDEN / "occupancy.json")!r})
export(model._analysis.checked()[0])
assert "pymc" not in sys.modules and "pytensor" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.end_to_end
def test_awkward_names_stay_apart():
    names = [
        *("a.b", "a_b", "a_b_2", "lambda", "lambda_", "np", "pm", "pt", "None", "True", "sum"),
        *("coords", "pick", "draw", "chain", "i", "len", "build_model", "x_data", "y_observed"),
    ]
    lines = [f"{name} ~ dnorm({k}, 1)" for k, name in enumerate(names)]
    text = "\n".join(lines) + f"\n for (i in 1:3) {{ y[i] ~ dnorm({' + '.join(names)} + x[i], 1)"
    text = f"model {{ {text} \n x[i] ~ dnorm(0, 1) }} }}"
    model = check_agreement(network_of(text, y=[1, np.nan, 3], x=[np.nan, 1, 2]))
    assert {"a.b", "a_b", "lambda", "np", "draw_"} <= set(model.named_vars)


HOSTILE = [
    'x"); print(1) #',
    "x\nimport os",
    "x\r1/0",
    "\\",
    "x\0",
    "\u2028é𝜇",
    '"""',
    "__import__",
]


@pytest.mark.parametrize("text", HOSTILE)
def test_text_stays_text(text):
    assert ast.literal_eval(printing.constant(text)) == text
    assert not ast.parse("\n".join(line.text() for line in printing.comment(text, 0))).body
    name = Script([text]).identifiers[text]
    assert name.isascii() and name.isidentifier() and not name.startswith("_")


def renamed(item, old, new):
    """The tree with a name that no grammar would let through."""
    if isinstance(item, tuple):
        return tuple(renamed(each, old, new) for each in item)
    if not hasattr(item, "span"):
        return new if item == old else item
    return replace(item, **{k: renamed(v, old, new) for k, v in vars(item).items() if k != "span"})


@pytest.mark.parametrize("text", HOSTILE)
def test_nothing_in_a_model_can_run_code(text):
    from platelet.network.binding import bind

    def shape_of(name):
        program = network_of(
            """for (q in 1:3) { q.w[q] ~ dnorm(0, 1) /* \n raise SystemExit */ } # \\
            q ~ dcat(c(1, 2)) \n y ~ dnorm(q.w[q], 1)""",
            y=1,
        ).program
        program = renamed(renamed(program, "q", name), "q.w", f"{name}w")
        source = export(bind(program, {"y": np.array(1.0)}), f"{name}.npz", rewrite=False).source
        return [type(node) for node in ast.walk(ast.parse(source))]

    assert shape_of(text) == shape_of("plain")


def test_notes_name_what_changed():
    notes = export(golden("censored")).notes
    assert [(note.code, note.line) for note in notes if "life" in note.message] == [
        ("pymc-censoring", 4)
    ]
    assert any("precision" in note.message for note in notes)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("a ~ dbern(0.5) \n b ~ dbern(0.5) \n y ~ dsum(2 * a, 3 * b)", "sum y"),
        (
            "u[1, 1:2] <- c(1, 1) \n for (t in 2:3) { \n u[t, 1:2] ~ dmulti(u[t - 1, ], 2) }",
            "dmulti",
        ),
    ],
)
def test_refusals_give_name_and_line(text, named):
    with pytest.raises(ModelError, match=named) as raised:
        export(network_of(text, y=2))
    assert [(d.code, d.line) for d in raised.value.diagnostics] == [("unsupported", 3)]
