import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platelet import limits
from platelet.diagnostics import Source
from platelet.language.document import Document
from platelet.language.jags.formatting import file_text, program_text
from platelet.language.jags.parser import parse_program
from platelet.language.spec import read_spec, spec_text

limits.allow_deep_trees()  # or Hypothesis warns that the limit changed under it


def laid_out(text):
    return file_text(Source("m.bug", text))


def test_the_layout():
    text = """

# Heading

var a,b[N,2]
data{K=N+1}   # sizes
model
{

\tfor(i in 1 : N){ # units
y[i]~dnorm(mu[i],1.0E-3)T(0,);logit(p[i])=a**2-(b[i,])


mu[i]<-a # intercept
   # + b[i,2]
   +b[i,1]*
   x[i]
  # last
} # end
}
# after"""
    assert laid_out(text) == (
        """\
# Heading

var a, b[N, 2];
data {
  K <- N + 1
}  # sizes
model {
  for (i in 1:N) {  # units
    y[i] ~ dnorm(mu[i], 1.0E-3) T(0, )
    logit(p[i]) <- a^2 - (b[i, ])

    mu[i] <- a +  # intercept
        # + b[i,2]
        b[i, 1] *
        x[i]
    # last
  }  # end
}
# after
"""
    )


@pytest.mark.parametrize(
    ("before", "heading", "after"),
    [
        ("", "model;", "\n"),
        ("", "model rats;", "\n"),
        ("Rats:  a  study  # 1\n\n", "model", "\n"),
        ("", "model", "  # end\n\nData\nlist(n=3,  x=c(1,2))  "),
    ],
)
def test_what_marks_a_file_as_winbugs_stays(before, heading, after):
    text = f"{before}{heading}\n{{for(i in 1:n-1){{x[i]~dexp(r)I(1,)}}}}{after}"
    body = "  for (i in 1:n - 1) {\n    x[i] ~ dexp(r) I(1, )\n  }\n"
    assert laid_out(text) == f"{before}{heading} {{\n{body}}}{after}"


WORDS = """var a , b [ N , 2 ] ; data { K <- N + 1 } model { for( i in 1 : N ) {
logit ( p [ i ] ) <- - a ^ 2 * ( b [ i , ] < - 1 ) ; y [ i ] ~ dbin ( p [ i ] , K ) T( 1 , K )
for( j in c ( 1 , 2 ) ) { } } a ~ dflat ( ) a = 1 }""".split()  # noqa: SIM905
GAPS = [
    "\n",
    "\n\n\n",
    "\t",
    " # @\n",
    "\n# @ }\n",
    "\n\n# @\n\n",
    " /* @ */ ",
    "\n/* @\n model */",
]


@settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 80)),
    derandomize=True,
    deadline=None,
    database=None,
)
@given(st.lists(st.tuples(st.integers(0, len(WORDS)), st.sampled_from(GAPS)), max_size=25))
def test_comments_anywhere_are_kept_and_a_second_pass_changes_nothing(gaps):
    pieces = [f"{word} " for word in (*WORDS, "")]
    for number, (place, gap) in enumerate(gaps):
        pieces[place] = gap.replace("@", f"note{number}") + pieces[place]
    text = "".join(pieces)
    program, once = parse_program(Source("m.bug", text)), laid_out(text)
    assert laid_out(once) == once
    spec = read_spec(Source("m.yaml", spec_text(Document(program))), None)
    for written in (once, program_text(spec.program)):
        assert parse_program(Source("m.bug", written)) == program
        assert re.findall(r"note\d+", written) == re.findall(r"note\d+", text)
