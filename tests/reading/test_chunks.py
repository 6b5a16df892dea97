"""Only the code that knitr, Quarto or Jupyter would evaluate is read."""

import json
import shutil
from pathlib import Path

import pytest

from platelet.diagnostics import ModelError
from platelet.reading import Reading, read_model

MODEL = "model { y ~ dpois(rate); rate ~ dgamma(2, 1) }"
FIT = f'run.jags("{MODEL}", "rate", list(y = y))\n'
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def read(text, name="post.qmd", **how):
    Path(name).write_text(text)
    return read_model(name, Reading(**how))


def between(chunk):
    return f"It's prose.\n```{{r}}\ny <- 1\nshown <- FALSE\n```\n{chunk}\n```{{r}}\n{FIT}```\n"


NOT_EVALUATED = [
    "```{r}\n#| eval: false\ny <- 2\n```",
    "```{r}\n#| label: a\n#| eval: FALSE  # for show\ny <- 2\n```",
    "```{r}\n#| echo = TRUE, eval = FALSE\ny <- 2\n```",
    "```{r}\n#| eval: !expr shown\ny <- 2\n```",
    '```{r big-counts, fig.cap = "a, b", eval=F}\ny <- 2\n```',
    "```{r, eval = shown}\ny <- 2\n```",
    "```{r, eval = -2}\nz <- 1\ny <- 2\n```",
    "```r\ny <- 2\n```",
    "```{{r}}\ny <- 2\n```",
    "```{python}\ny = 2\n```",
]


@pytest.mark.parametrize("chunk", NOT_EVALUATED)
def test_a_chunk_that_is_only_shown(chunk):
    assert read(between(chunk)).data["y"] == 1


@pytest.mark.parametrize("options", ["#| eval: true", "#| echo: false", "#| include: false"])
def test_a_chunk_that_is_run(options):
    assert read(between(f"```{{r}}\n{options}\ny <- 2\n```")).data["y"] == 2


@needs_r
def test_r_does_not_run_them_either():
    assert read(between("\n".join(NOT_EVALUATED)), run_r=True).data["y"] == 1


@pytest.mark.parametrize(
    "start",
    ["---\nexecute:\n  eval: false\n---\n", "```{r}\nknitr::opts_chunk$set(eval = FALSE)\n```\n"],
)
def test_the_default_of_a_document(start):
    run = "```{{r}}\n#| eval: true\n{}```\n".format
    assert read(start + run("y <- 1\n") + "```{r}\ny <- 2\n```\n" + run(FIT)).data["y"] == 1


def test_a_condition_that_only_r_can_decide():
    assert "y" in read(between("```{r, eval = interactive()}\ny <- 2\n```")).computed


def test_sweave():
    text = f"<<a>>=\ny <- 1\n@\n<<eval=FALSE>>=\ny <- 2\n@\n<<>>=\n{FIT}@\n"
    assert read(text, "paper.Rnw").data["y"] == 1


def notebook(language, *cells):
    made = [
        {"cell_type": kind, "metadata": {}, "source": code.splitlines(keepends=True)}
        for kind, code in cells
    ]
    return json.dumps({"cells": made, "metadata": {"kernelspec": {"language": language}}}, indent=1)


def test_a_notebook_in_r():
    text = notebook("R", ("code", "y <- 4"), ("markdown", "y <- 5"), ("code", FIT))
    assert read(text, "n.ipynb").data["y"] == 4


def test_a_notebook_in_python_with_magics():
    cells = [
        "%matplotlib inline\n!pip install pyjags\nimport pyjags",
        f"%%writefile m.bug\n{MODEL}",
        "%%bash\ny=9",
        "%time m = pyjags.Model(file='m.bug', data={'y': 4})",
        "%%time\nm.sample(10, vars=['rate'])",
    ]
    document = read(notebook("python", *(("code", cell) for cell in cells)), "n.ipynb")
    assert document.data["y"] == 4 and document.monitor == ("rate",)
    assert not Path("m.bug").exists()


def test_messages_give_the_line_in_the_notebooks_file():
    text = notebook("R", ("markdown", "a\nb"), ("code", f"x <- 1\ny <- rpois(1, 2)\n{FIT}"))
    line = read(text, "n.ipynb").computed["y"].line
    assert "rpois" in text.splitlines()[line - 1]


def test_a_damaged_notebook():
    with pytest.raises(ModelError, match="looks like a Jupyter notebook"):
        read(notebook("R", ("code", FIT))[:-30], "n.ipynb")
