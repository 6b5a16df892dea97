"""A small diagram whose label, title and description are any text, for the tests of formats."""

from dataclasses import replace

import platelet
from platelet.diagram import Options, draw

MODEL = """model {
  lambda1 ~ dgamma(1, k)
  for (i in 1:N) { m[i] <- lambda1 * x[i]; y[i] ~ dpois(m[i]) }
}"""
DATA = {"N": 2, "x": [1, 2], "y": [3, 4]}
AWKWARD = [
    '"]; a -> b [label="',
    "<script>alert(1)</script>",
    "</I><B>x</B> > &amp; &#65; & '",
    r"\N \G \n \\ end" + "\\",
    "`**a**` $$x$$ %%{init: {}}%% #35; fa:fa-user",
    "]]> --> {{x}} | X₂",
]


def diagram(label=None, **options):
    own = platelet.parse(MODEL, DATA)._analysis
    said = {} if label is None else {"lambda1": label}
    document = replace(own.document, labels=said, about=said, title=label)
    return draw(document, own.graph, own.network, Options(**options))
