import numpy as np

from platelet.inference.apart import separate_places
from platelet.inference.sample import Sample
from platelet.results.convergence import assess

NAMES = ["a", "b", "c"]


def said(values):
    return [d.message for d in separate_places(Sample(values, {}, assess(values)), NAMES)]


def noise():
    return np.random.default_rng(1).normal(scale=0.01, size=(4, 400, 3))


def test_each_place_is_shown_with_its_chains():
    values = noise() + np.arange(1, 4)
    values[2, :, 1] += 5
    assert said(values) == [
        "the chains stay in 2 places, which may be modes: "
        "chains 1, 2, 4 where b is about 2; chain 3 where b is about 7"
    ]


def test_places_that_differ_in_other_elements_name_them_all():
    values = noise() + np.arange(1, 4)
    values[0, :, 0] += 8
    values[1, :, 2] += 5
    (message,) = said(values)
    assert "in 3 places" in message
    assert "chains 3, 4 where a is about 1 and c is about 3" in message
    assert "chain 2 where a is about 1 and c is about 8" in message


def test_chains_that_agree_or_still_drift_have_no_places():
    values = noise()
    assert said(values) == []
    values[0, :, 0] += np.linspace(1, 5, 400)
    assert said(values) == []
