"""TikZ output, compiled by pdfLaTeX and read back from the PDF."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import platelet
from labelled import AWKWARD, diagram

needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and Poppler"
)
GALLERY = Path(__file__).parents[2] / "examples" / "gallery"


def compiled(drawn, folder, *flags):
    """The text of the PDF, which must have one page and have drawn no complaint."""
    drawn.save(folder / "figure.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "figure.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    assert "(1 page," in log
    assert "Missing character" not in (folder / "figure.log").read_text(errors="replace")
    command = ["pdftotext", "-enc", "UTF-8", *flags, "figure.pdf", "-"]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout.decode()


def test_names_are_mathematics_and_arrows_join_named_nodes(tmp_path):
    diagram().save(tmp_path / "a.tex")
    source = (tmp_path / "a.tex").read_text(encoding="utf-8")
    assert source.isascii()
    assert r"$\lambda_{1}$" in source
    assert r"$i=1,\ldots,N$" in source
    assert re.search(r"\\node\[observed, .*\] \(y-3\) .*\$y_\{i\}\$", source)
    assert re.search(r"\\draw\[stochastic\] \(m-2\) -- \(y-3[.)]", source)


@needs_tex
@pytest.mark.parametrize("options", [{"distributions": True}, {"overview": True}], ids=str)
def test_a_real_model_compiles(tmp_path, options):
    text = compiled(platelet.load(GALLERY / "colony.bug").diagram(**options), tmp_path)
    assert all(word in text for word in ("chicks", "storms", "β", "κ", "lag 1"))


@needs_tex
def test_nodes_stand_where_the_layout_has_them(tmp_path):
    """With every kind of node: partly observed, without a prior, in focus."""
    text = "model { top ~ dexp(lack); mid <- 2 * top; for (i in 1:2) { low[i] ~ dexp(mid) } }"
    drawn = platelet.parse(text, {"low": [1, float("nan")]}).diagram(focus="top")
    drawn.save(tmp_path / "a.json")
    layout = json.loads((tmp_path / "a.json").read_text())
    page = compiled(drawn, tmp_path, "-bbox")
    scale = float(re.search(r'<page width="[\d.]+" height="([\d.]+)"', page)[1]) / layout["size"][1]
    assert len(layout["nodes"]) == 4
    for node in layout["nodes"]:
        word = re.search(rf'yMin="([\d.]+)"[^>]* yMax="([\d.]+)">{node["names"][0]}', page)
        assert node["box"][1] < (float(word[1]) + float(word[2])) / 2 / scale < node["box"][3]


@needs_tex
@pytest.mark.parametrize(
    "label", [*AWKWARD, r"\input{other} } \end{document} ^^5c 50% a_b", "Zoë's café, straße"]
)
def test_labels_stay_text(label, tmp_path):
    def letters(text):
        return re.sub("[^A-Za-z0-9]", "", text)

    text = compiled(diagram(label), tmp_path, "-raw")
    assert letters(label.replace("ë", "e").replace("é", "e")) in letters(text)
    assert [text.count(sign) for sign in "\\$%&{}<>"] == [label.count(s) for s in "\\$%&{}<>"]


@needs_tex
def test_a_character_that_tex_has_no_font_for_shows_as_its_code(tmp_path):
    assert "[9B5A]" in compiled(diagram("魚"), tmp_path)
