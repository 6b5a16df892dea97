"""The final draws against the modes that were found elsewhere."""

from types import SimpleNamespace

import numpy as np
import pytest

from platelet.inference.sampling.coverage import Final
from platelet.inference.sampling.mass import LogMass
from platelet.inference.sampling.modes import largest_shares
from platelet.inference.sampling.survey import Survey


def draws(centre, count=4000):
    """The second column is the same everywhere, and the third is never a number."""
    values = np.random.default_rng(count).normal([centre, 0, 0], size=(count, 3))
    values[:, 2] = np.nan
    return values


def findings(final, *modes):
    """Each mode is its centre and the bounds on the log of its mass."""
    made = [
        type("Mode", (), {"states": draws(at, 300), "mass": LogMass(*ends), "heights": np.ones(1)})
        for at, *ends in modes
    ]
    scouts = SimpleNamespace(sightings={}, unexplored=[])
    survey = Survey(SimpleNamespace(modes=made), scouts, None)
    survey._values = lambda states: states
    return [(d.code, d.message) for d in survey.findings(Final(final, ["a", "b", "c"]))]


def test_the_share_of_the_draws_in_a_place_is_bounded():
    final = Final(np.concatenate([draws(0, 3600), draws(8, 400)]), ["a", "b", "c"])
    assert final.most_share_in(draws(8, 2000)) == pytest.approx(0.1, abs=0.015)
    assert final.most_share_in(draws(-8, 2000)) == 0


def test_the_largest_shares_use_both_bounds():
    modes = [SimpleNamespace(mass=LogMass(*np.log(ends))) for ends in [(3, 4), (0.1, 1)]]
    assert largest_shares(modes) == pytest.approx([4 / 4.1, 1 / 4])


def test_a_mode_just_past_the_draws_is_not_taken_for_visited():
    ((code, message),) = findings(draws(0), (0, 0, 0.1), (5, 0, 0.1))
    assert code == "not-converged"
    assert "do not cross between all the modes (50% where a is about" in message


def test_modes_that_are_visited_are_weighed():
    final = np.concatenate([draws(0), draws(5)])
    assert [code for code, _ in findings(final, (0, 0, 0.1), (5, 0, 0.1))] == ["several-modes"]


def test_a_mode_that_cannot_be_weighed_is_not_given_a_share():
    ((code, message),) = findings(draws(0), (0, -20, 20), (9, -60, 0))
    assert code == "other-mode"
    assert "could not be measured (one where a is about" in message
    assert "%" not in message


def test_a_place_in_the_tail_that_cannot_be_weighed_is_only_a_warning():
    assert [code for code, _ in findings(draws(0), (0, -36, -30), (5, -56, 28))] == ["other-mode"]
    far = findings(draws(0), (0, -36, -30), (50, -56, 28))
    assert [code for code, _ in far] == ["not-converged"]
