import json
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from platelet.language.document import Document
from platelet.language.spec import sections, spec_text, statements
from platelet.language.spec.plain_names import PLAIN_NAMES

SCHEMA = json.loads(files("platelet.grammar").joinpath("spec.schema.json").read_text("utf-8"))
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
SPECS = [
    Path(__file__).with_name("version-1.yaml"),
    *sorted((p for p in files("platelet.specs").iterdir() if p.name.endswith(".yaml")), key=str),
]
MODEL = """\
# Heading

var a, b[N, 2];
data { K <- N + 1 }
model {
  /* two
     lines */
  for (i in 1:N) {  # units
    logit(p[i]) <- a +  # intercept
      b[i, 1]
  }  # end

  for (i in 1:N) { y[i] ~ dbern(p[i]) }
  no ~ dnorm(0, 1.0E-3) T(0, )  # vague
}
"""


def test_the_layout_of_a_spec(jags):
    data = {"N": 2, "y": [1, np.nan], "b": [[1, 1e-7], [3, -np.inf]]}
    assert spec_text(Document(jags(MODEL)), data) == (
        """\
# Heading

version: 1
var:
  - a
  - b[N, 2]
data_block:
  K: = N + 1
model:
  # two
  # lines
  - for i in 1:N:  # units
      # intercept
      logit(p[i]): = a +
          b[i, 1]
  # end

  - for i in 1:N:
      y[i]: ~ dbern(p[i])
    "no": ~ dnorm(0, 1.0E-3) T(0, )  # vague
data:
  N: 2
  y: [1, NA]
  b:
    - [1, 1.0e-07]
    - [3, -.inf]
"""
    )


@pytest.mark.parametrize(
    "text",
    [
        MODEL,
        "model { x ~ dexp(r) C(1, ); y ~ dexp(1) I(, 2); z ~ dflat() }",
        "model { x <- 1; x <- 2; for (i in 1:2) { x <- 3; x <- 4; x <- 5 } }",
        "model { for (i in 1:2) { } x <- !a %*% -b }",
        f"model {{ x[{' + '.join(['index'] * 300)}] <- 1 # long\n y <- 2 }}",
        "model { x <- 1 # odd \x85 \u2028 \x07 characters\n}",
    ],
    ids=range(6),
)
def test_a_model_comes_back_from_a_valid_spec(spec, jags, text):
    written = spec_text(Document(jags(text)))
    assert spec(written).program == jags(text)
    VALIDATOR.validate(yaml.safe_load(written))


def test_every_bit_of_the_data_and_of_the_texts_comes_back(spec, jags):
    random = np.random.default_rng(1)
    data = {
        "cube": random.normal(size=(2, 3, 40)) * 10.0 ** random.integers(-300, 300, (2, 3, 40)),
        "one": np.array([5.0]),
        "on": np.array(1e22),
        "none": np.zeros(0),
    }
    texts = {"x": "a: b # c", "no": "true", "z": '"𝛼"\n\u2028[1]'}
    program = jags("model { x <- no + z }")
    document = Document(program, "- 1", texts, texts, data, monitor=("x[1, 2]", "no"))
    back = spec(spec_text(document))
    np.testing.assert_equal(dict(back.data), data)
    assert {name: a.shape for name, a in back.data.items()} == {n: a.shape for n, a in data.items()}
    assert (back.title, back.labels, back.about) == ("- 1", texts, texts)
    assert back.monitor == document.monitor


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.name)
def test_shipped_specs_fit_the_schema_as_they_are_and_as_rewritten(spec, path):
    text = path.read_text(encoding="utf-8")
    VALIDATOR.validate(yaml.safe_load(text))
    document = spec(text, path.parent)
    written = spec_text(document)
    VALIDATOR.validate(yaml.safe_load(written))
    back = spec(written)
    assert back.program == document.program
    assert [c.text for c in back.program.comments] == [c.text for c in document.program.comments]


@pytest.mark.parametrize(
    "text",
    [
        "title: no model",
        "model: {x: = 1}\nmonitr: [x]",
        "model: {x: = 1}\nversion: 2",
        "model: {x: poisson(1)}",
        "model: {x: {label: X}}",
        "model: {x: {dist: flat(), expr: 1}}",
        "model: {x: {dist: flat(), lable: X}}",
        "model: {for i in 1:2: = 1}",
        "model: {x: = 1}\ndata: {y: [one]}",
    ],
)
def test_the_schema_refuses_what_the_reader_refuses(faults, text):
    assert faults(text)
    assert not VALIDATOR.is_valid(yaml.safe_load(text))


def test_the_schema_offers_every_key_and_every_plain_name():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    long_form = SCHEMA["definitions"]["long"]["properties"]
    assert set(SCHEMA["properties"]) == set(sections.KEYS)
    assert set(long_form) == set(statements.LONG_FORM)
    calls = [
        f"{name}({', '.join(f'{key}=' for key in keys.split())})"
        for name, law in PLAIN_NAMES.items()
        for keys in law.forms
    ]
    assert long_form["dist"]["examples"] == calls
    assert SCHEMA["definitions"]["short"]["examples"] == [f"~ {call}" for call in calls]
