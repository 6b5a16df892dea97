"""How the Python objects show in a notebook."""

import pytest

import platelet

TEXT = "model { for (i in 1:2) { y[i] ~ dpois(rate) } }"


def test_a_model_shows_its_outline_even_if_it_is_broken():
    shown = repr(platelet.parse(TEXT, {"y": [1, 2]}))
    assert "i in 1:2" in shown
    assert "observed" in shown


def test_a_mistake_shows_without_a_traceback_through_platelet():
    with pytest.raises(platelet.ModelError) as raised:
        platelet.parse(TEXT, {"y": [1, 2]}).fit()
    assert raised.value._render_traceback_()[0].startswith("error[missing-prior]")
