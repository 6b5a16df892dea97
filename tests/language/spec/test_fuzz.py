"""Whatever the text, reading it gives a document or a diagnostic with a position."""

import os
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from platelet import limits
from platelet.diagnostics import ModelError, Source
from platelet.language.jags.parser import parse_program
from platelet.language.spec import is_spec, read_spec, sections, spec_text, statements
from platelet.language.spec.translation import for_jags

limits.allow_deep_trees()  # or Hypothesis warns that the limit changed under it
HERE = Path(__file__).parent
SEED = (HERE / "version-1.yaml").read_text(encoding="utf-8")
PIECES = [
    *"[]{}(),:#&*!|>'\"%@`-?~=\\\t\n 0é\0\ufeff\x85",
    *["\n  ", "\n    ", ": ", "- ", "? ", " #", "/*", "*/", "---\n", "<<: ", "&a ", "*a", "*wide"],
    *["!!map ", "!%ff ", '"\\U00110000"', '"\\ud800"', "sd=", "lower=", "1e999", "1:5", "0^-1"],
    *["model:", "data:", "dist: ", "expr: ", "censored: ", "for i in ", " T(,)", "[]", "{}", "''"],
]
EDITS = st.tuples(
    st.integers(0, len(SEED)), st.sampled_from([0, 0, 1, 3, 20]), st.sampled_from(["", *PIECES])
)
SCALARS = st.sampled_from(["= 1", "~ flat()", "1", "''", "a", "x", "'b[2]'", "~ beta(1, 2)"])
KEYS = st.sampled_from([*sections.KEYS, *statements.LONG_FORM, "x", "lower", "for i in v", "[]"])
SHAPES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(KEYS, inner, max_size=3).map(lambda d: _mapping(d))
    ),
    max_leaves=8,
)
FUZZ = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 200)),
    derandomize=True,
    deadline=None,
    database=None,
)


def _mapping(pairs):
    return "{" + ", ".join(f"{key}: {value}" for key, value in pairs.items()) + "}"


def read_or_explain(text):
    is_spec(text)
    try:
        document = read_spec(Source("m.yaml", text), HERE)
    except ModelError as fault:
        assert fault.diagnostics
        for said in fault.diagnostics:
            assert 0 <= said.span.start <= len(said.span.source.text)
            assert f":{said.line}:{said.column}" in str(said)
    else:
        assert read_spec(Source("again", spec_text(document)), HERE).program == document.program
        written = for_jags(document, {})
        assert parse_program(Source("m.bug", written.text)) == written.program


@FUZZ
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_spec(edits):
    text = SEED
    for at, cut, piece in edits:
        text = text[:at] + piece + text[at + cut :]
    read_or_explain(text)


@FUZZ
@given(SHAPES, st.dictionaries(KEYS, SHAPES, max_size=2))
def test_any_shape_under_any_key(model, others):
    read_or_explain(_mapping({"model": model, **others}))


@FUZZ
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=12))
def test_any_text(pieces):
    read_or_explain("model:\n  x: " + "".join(pieces))
