import html
import re
from xml.etree import ElementTree

import graphviz
import pytest

import platelet
from labelled import AWKWARD, diagram
from platelet.diagnostics import ModelError
from platelet.diagram import layout

SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iter(SVG + "text")]


def test_svg_has_the_labels_the_statements_and_the_look():
    svg = diagram().svg()
    assert sorted(texts(svg)) == ["i = 1, …, N", "k", "mi", "xi", "yi", "λ1"]
    groups = [g for g in ElementTree.fromstring(svg).iter(SVG + "g") if g[0].tag == SVG + "title"]
    shapes = {g[0].text: g.findall(SVG + "ellipse") for g in groups}
    assert shapes["y[i] ~ dpois(m[i])"][0].get("fill") == "#c9c9c9"
    assert shapes["lambda1 ~ dgamma(1, k)"][0].get("fill") == "#ffffff"
    assert shapes["k has no prior and no value"][0].get("stroke") == "#c4161c"
    assert len(shapes["m[i] <- lambda1 * x[i]"]) == 2
    assert svg.count("stroke-dasharray") == 2


def test_a_notebook_gets_the_same_picture_every_time():
    assert diagram(distributions=True)._repr_svg_() == diagram(distributions=True).svg()


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.svg", b"<svg"), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.dot", b"digraph"),
     ("a.mmd", b"flowchart"), ("a.tex", b"%"), ("a.html", b"<!DOCTYPE"), ("a.json", b"{")],
)  # fmt: skip
def test_every_format_is_written_with_no_dot_on_the_path(name, start, tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("PATH", str(tmp_path))
    diagram().save(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("label", AWKWARD)
def test_labels_stay_text_in_svg(label):
    svg = diagram(label).svg()
    assert label in texts(svg)
    root = ElementTree.fromstring(svg)
    assert f"{label}\nlambda1 ~ dgamma(1, k)" in [title.text for title in root.iter(SVG + "title")]
    tags = {element.tag.removeprefix(SVG) for element in root.iter()}
    assert tags == {"svg", "g", "title", "text", "tspan", "ellipse", "rect", "polygon", "path"}


@pytest.mark.parametrize("label", AWKWARD)
def test_labels_stay_text_in_dot(label, tmp_path):
    pygraphviz = pytest.importorskip("pygraphviz")
    diagram(label).save(tmp_path / "a.dot")
    graph = pygraphviz.AGraph(string=(tmp_path / "a.dot").read_text(encoding="utf-8"))
    assert (graph.number_of_nodes(), graph.number_of_edges()) == (5, 4)
    assert label in texts(graph.draw(format="svg", prog="dot"))


@pytest.mark.parametrize("label", AWKWARD)
def test_labels_stay_text_in_mermaid(label, tmp_path):
    diagram(label).save(tmp_path / "a.mmd")
    line = (tmp_path / "a.mmd").read_text(encoding="utf-8").splitlines()[1]
    inside = re.fullmatch(r'  n1\(\("((?:#\d+;|[\w ,.=])*)"\)\):::unknown', line)[1]
    assert html.unescape(inside.replace("#", "&#")) == label


def test_control_characters_reach_no_output():
    drawn = diagram("a\x00b\x1b[2J\nc\uffff")
    assert "a b [2J c " in texts(drawn.svg())
    assert str(drawn).startswith("a b [2J c \n")


def test_a_long_label_is_drawn():
    assert any(text.startswith("word word") for text in texts(diagram("word " * 9000).svg()))


def test_mermaid_has_plates_and_both_arrows(tmp_path):
    diagram().save(tmp_path / "a.mmd")
    lines = [line.strip() for line in (tmp_path / "a.mmd").read_text(encoding="utf-8").splitlines()]
    inside = lines[
        lines.index('subgraph plate1 ["<i>i</i> = 1, …, <i>N</i>"]') + 1 : lines.index("end")
    ]
    assert [line.split(":::")[1] for line in inside] == ["deterministic", "observed", "constant"]
    assert {"n1 -.-> n2", "n2 --> n3"} <= set(lines)


def test_a_model_with_nothing_left_to_show_is_an_empty_picture():
    assert texts(platelet.parse("model { a <- 1 }").diagram(constants=False).svg()) == []


def test_a_diagram_too_large_to_lay_out_is_explained_and_leaves_the_old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "LARGEST", 8)
    (tmp_path / "a.svg").write_text("old")
    with pytest.raises(ModelError, match=r"cannot draw 5 nodes, 4 arrows(.|\n)*--focus"):
        diagram().save(tmp_path / "a.svg")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_graphviz_gets_nodes_arrows_and_plates():
    graph = diagram(direction="right").to_graphviz()
    assert isinstance(graph, graphviz.Digraph)
    assert graph.graph_attr["rankdir"] == "LR"
    assert (graph.source.count(" -> "), graph.source.count("subgraph cluster")) == (4, 1)


def test_mermaid_is_warned_of_beyond_its_limit(tmp_path, recwarn):
    def chain(arrows):
        body = " ".join(f"a{k + 1} ~ dexp(a{k})" for k in range(arrows))
        return platelet.parse(f"model {{ {body} }}").diagram()

    chain(500).save(tmp_path / "a.mmd")
    assert not recwarn
    with pytest.warns(UserWarning, match="501 arrows, and Mermaid draws at most 500"):
        chain(501).save(tmp_path / "a.mmd")
    assert (tmp_path / "a.mmd").read_text(encoding="utf-8").count("-->") == 501
