"""pyjags scripts: what is read without running them is what running them gives, or is unknown."""

from pathlib import Path

import numpy as np
import pytest

import platelet
from platelet.diagnostics import ModelError
from platelet.reading import Reading, read_all_models, read_model

MODEL = "model {\n  for (i in 1:N) { y[i] ~ dpois(rate) }\n  rate ~ dgamma(2, 1)\n}"
START = f'import numpy as np\nimport pyjags\ncode = """\n{MODEL}\n"""\n'
FIT = "\nmodel = pyjags.Model(code, dict(y=y, N=3))\n"
both_ways = pytest.mark.parametrize("run_python", [False, True])


def read(script, **how):
    Path("s.py").write_text(START + script)
    return read_model("s.py", Reading(**how))


KNOWN = [
    "y = [3, -1.5, 2**3]",
    "y = np.array([[1, 2, 3], [4, 5, 6]], dtype=float).T[1:] * 2",
    "x = np.arange(4); y = (x - x.mean()) / np.std(x)",
    "y = np.repeat([1, 2], 2); z = y; z = 0",
    "a, y = 1, list(range(3)) + [len('ab')]",
    "d = {'a': 1}; d['y'] = [2, 3]; d.update(a=5); y = d['y'] + [d['a']]",
    "def f(a, b=2):\n    y = 100\n    return [a, b]\ny = f(7)",
    "n = 1\nn += 2\nif n > 2:\n    y = [n, 1]\nelse:\n    y = 0",
    "y = [1, 2]\nfor i in range(3):\n    print(i)",
    "from numpy import log as ln\ny = ln([1, 2])",
]


@pytest.mark.parametrize("code", KNOWN)
def test_values_are_those_of_python(code):
    variables = {"np": np}
    exec(code, variables)
    np.testing.assert_array_equal(read(code + FIT).data["y"], variables["y"])


@pytest.mark.parametrize(
    "code",
    [
        "y = np.random.poisson(2, 3)",
        "import pandas as pd\ny = pd.read_csv('d.csv').y.values",
        "y = [1, 2]\ny.append(3)",
        "y = [1, 2]\nz = y\nz[0] = 5",
        "y = np.zeros(3)\nview = y[:2]\nview += 1",
        "y = np.zeros(3)\nfor i in range(3):\n    y[i] = i",
        "y = np.arange(3)\nnp.random.shuffle(y)",
        "y = [1]\ndef f(v):\n    v.append(2)\nf(y)",
        "y = [1]\ndef f():\n    global y\n    y = [2]\nf()",
        "y = [1]\nimport os\nif os.environ.get('A'):\n    y = [2]",
        "y = [1]\ntry:\n    y = [2]\nexcept KeyError:\n    pass",
        "y = [1]\nexec('y = [2]')",
        "y = [1]\nfrom mine import *",
        "y = [[1], [2]]\n[row.append(0) for row in y]",
        "d = {'y': [1]}\ne = d\ne['y'] = np.random.rand(1)\ny = d['y']",
        "y = np.ones(2)\nnp.log(y, y)",
        "y = [3, 2]\nlist.sort(y)",
        "y = [1]\nadd = y.append\nadd(2)",
        "y = [1]\nheld = []\nheld.append(y)\nheld[0][0] = 7",
        "y = [1]\nclass A: pass\na = A()\na.v = y\na.v[0] = 7",
        "y = [1]\nclass A:\n    def __init__(self, v): v[0] = 7\nA(y)",
        "y = [1]\ndef f(): return y\nf()[0] = 7",
        "y = [1]\ndef f(v=y): v[0] = 7\nf()",
        "y = [1]\ndef f(v): v[0] = 7\nassert not f(y)",
        "from contextlib import suppress\ny = 1\nwith suppress(OSError):\n    g()\n    y = 2",
        "y = np.zeros(10**12)",
        "y = [0] * 10**12",
        "y = 9**9**9",
    ],
)
def test_what_python_would_compute_is_not_guessed(code):
    document = read(code + FIT)
    assert "y" not in (document.data or {})
    assert all("--run-python" in fault.hint for fault in document.computed.values())
    assert document.computed


@both_ways
def test_data_inits_chains_and_monitors(run_python):
    script = """y = np.ma.masked_invalid([3, np.nan, 4])
starts = [{"rate": 1, ".RNG.seed": 5}, {"rate": 2}]
model = pyjags.Model(code=code, data={"y": y, "N": len(y)}, init=starts, chains=2, adapt=10)
model.sample(500, vars=[])
draws = model.sample(1000, ["rate"])
open("went on", "w")"""
    document = read(script, run_python=run_python)
    np.testing.assert_array_equal(document.data["y"], [3, np.nan, 4])
    assert document.inits == ({"rate": 1}, {"rate": 2}) and document.chains == 2
    assert document.monitor == ("rate",) and document.program.model[1].span.line == 6
    assert not Path("went on").exists()


@both_ways
@pytest.mark.parametrize(
    "call",
    [
        "pyjags.Model(file='other.bug', data=d)",
        "pyjags.Model(open('other.bug').read(), d)",
        "pyjags.Model(code.replace('dgamma(2', 'dgamma(%d') % 7, **dict(data=d))",
        "with open('new.bug', 'w') as f:\n    f.write(code.replace('(2', '(7'))\n"
        "from pyjags import Model\nModel(file='new.bug', data=d)",
    ],
)
def test_each_way_to_give_the_model(call, run_python):
    Path("other.bug").write_text(MODEL.replace("dgamma(2", "dgamma(7"))
    Path("s.py").write_text(f"{START}d = dict(y=[1], N=1)\n{call}")
    documents = read_all_models("s.py", Reading(run_python=run_python))
    (fitted,) = [document for document in documents if document.data]
    assert fitted.program.model[1].distribution.arguments[0].value == 7


def test_python_is_run_only_when_asked(cli):
    read("open('ran', 'w').close()\ny = [k * k for k in (1, 2, 3)]" + FIT)
    for flags in ((), ("--run-r",)):
        refused = cli("run", "s.py", *flags)
        assert refused.status == 1 and "--run-python" in refused.err and not Path("ran").exists()
    ran = cli("run", "s.py", "--run-python", "--json")
    assert ran.json["summary"]["rate"]["mean"] == pytest.approx(16 / 4) and Path("ran").exists()
    assert platelet.load("s.py", run_python=True).fit().summary().loc["rate", "mean"] == 4


def test_a_later_model_is_reached_without_the_earlier_fit():
    first = "y = [1, 1, 1]" + FIT + "draws = model.sample(9, vars=['rate'])\nprint(draws['rate'])\n"
    assert read(first + "y = [2, 2, 2]" + FIT, model=2, run_python=True).data["y"][0] == 2
    with pytest.raises(ModelError, match="needs the result of a fit"):
        read(first + "y = draws['rate'][:3]" + FIT, model=2, run_python=True)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("raise KeyError('no luck')", r"(?s)Python stopped: KeyError.*no luck.*s\.py:9:1"),
        ("x = (", "not valid Python"),
        ("x = 1", "without reaching a call"),
        ("raise SystemExit(4)", "status 4"),
    ],
)
def test_failures_say_why(script, message):
    with pytest.raises(ModelError, match=message):
        read(script, run_python=True)


def test_a_model_that_the_script_may_rewrite():
    document = read("pyjags.Model(rewrite(code), dict(y=[1], N=1))")
    assert document.data is None and [said.code for said in document.notes] == ["model-may-change"]


def test_an_unknown_argument_draws_a_warning():
    (said,) = read("pyjags.Model(code, dict(y=[1], N=1), weights=2)").notes
    assert (said.severity, said.code) == ("warning", "unknown-argument")


def test_a_model_that_is_never_fitted_has_no_data(cli):
    read("y = [3, 1, 4]")
    assert cli("run", "s.py").status == 1
    given = cli("run", "s.py", "--set", "y=c(3, 1, 4)", "--set", "N=3", "--json")
    assert given.json["summary"]["rate"]["mean"] == pytest.approx(2.5)
