"""Laying out a spec changes its spacing, and nothing that it says."""

from pathlib import Path

import pytest

from platelet.diagnostics import Source
from platelet.language.spec.formatting import spec_file_text

UNTIDY = """\
# Two rates
title:  Rates,as   written
model:
     # the priors
     rho:   ~flat( lower = 0 )   # improper
     s : ~ dnorm(0,1)T(0,)
     r1: <- rho*(s+1)


     for j in 1:N+1:
           x[ j,1 ]: ~ normal(r1,sd = s**2)
           y[j]:
              dist: poisson(r1*2)
              about: >
                 counts,
                 of two lines
     z: "= 1+1"
data:
- absent.csv
-   N: 2
    w: [1,2]
"""
TIDY = """\
# Two rates
title:  Rates,as   written
model:
  # the priors
  rho: ~ flat(lower=0)   # improper
  s: ~ dnorm(0, 1) T(0, )
  r1: = rho * (s + 1)

  for j in 1:N + 1:
    x[j, 1]: ~ normal(r1, sd=s^2)
    y[j]:
      dist: poisson(r1 * 2)
      about: >
         counts,
         of two lines
  z: "= 1+1"
data:
  - absent.csv
  - N: 2
    w: [1,2]
"""
SPECS = [*Path(__file__).parents[3].glob("specs/*.yaml"), Path(__file__).parent / "version-1.yaml"]


def laid_out(text):
    return spec_file_text(Source("m.yaml", text))


def test_spacing_and_indentation_are_fixed_and_the_rest_is_kept():
    assert laid_out(UNTIDY) == TIDY
    assert laid_out(TIDY) == TIDY


def test_keys_that_only_their_spacing_tells_apart_stay_apart(spec):
    text = "model:\n    for i in 1:(2+1):\n        a[i]: = 1\n"
    text += "    for i in 1:(2 + 1):\n        b[i]: = 2\n"
    assert spec(laid_out(text)).program == spec(text).program
    assert "\n  for i" in laid_out(text)


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.name)
def test_a_spec_says_the_same_afterwards(spec, path):
    text = path.read_text(encoding="utf-8")
    wide = "".join(
        " " * (len(line) - len(line.lstrip(" "))) + line for line in text.splitlines(True)
    )
    for own in (text, wide) if "- " not in text else (text,):
        before, after = spec(own, path.parent), spec(laid_out(own), path.parent)
        assert (after.program, after.labels, after.about) == (
            before.program,
            before.labels,
            before.about,
        )
        assert [c.text for c in after.program.comments] == [c.text for c in before.program.comments]
