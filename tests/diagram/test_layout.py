"""The geometry, as `-o FILE.json` gives it, measured by plain arithmetic of the tests' own."""

import json
import math
import random
from itertools import combinations, pairwise
from pathlib import Path

import pytest

import platelet
from platelet.diagnostics import ModelError, error
from platelet.diagram.layout import arrangement

EXAMPLES = Path(__file__).parents[2] / "examples"
GALLERY = [EXAMPLES / "growth.bug", *sorted(EXAMPLES.glob("gallery/*.bug"))]


@pytest.fixture
def lay_out(tmp_path):
    def call(text, **options):
        platelet.parse(text).diagram(**options).save(tmp_path / "layout.json")
        return json.loads((tmp_path / "layout.json").read_text(encoding="utf-8"))

    return call


def overlap(a, b):
    return min(a[2], b[2]) > max(a[0], b[0]) and min(a[3], b[3]) > max(a[1], b[1])


def inside(a, b):
    return a[0] >= b[0] and a[1] >= b[1] and a[2] <= b[2] and a[3] <= b[3]


def centre(layout, text):
    (box,) = (node["box"] for node in layout["nodes"] if node["text"] == text)
    return (box[0] + box[2]) / 2, (box[1] + box[3]) / 2


def counters_around(layout):
    """The counters of the frames that each node is seen to lie in, after checking the picture."""
    page, found = [0, 0, *layout["size"]], {}
    for node in layout["nodes"]:
        around = [plate for plate in layout["plates"] if overlap(node["box"], plate["box"])]
        assert all(inside(node["box"], box) for box in [page, *(p["box"] for p in around)])
        assert [plate["id"] for plate in around] == node["plates"]
        found[node["names"][0]] = "".join(sorted(plate["counter"] for plate in around))
    assert not any(overlap(a["box"], b["box"]) for a, b in combinations(layout["nodes"], 2))
    assert all(inside(plate["caption_box"], plate["box"]) for plate in layout["plates"])
    return found


def assert_legible(layout):
    for edge in layout["edges"]:
        boxes = [n["box"] for n in layout["nodes"] if n["id"] not in (edge["from"], edge["to"])]
        boxes += [plate["caption_box"] for plate in layout["plates"]]
        for (x, y), (to_x, to_y) in pairwise(edge["points"]):
            steps = math.ceil(math.hypot(to_x - x, to_y - y)) + 1
            for k in range(steps):
                point = [x + (to_x - x) * k / steps, y + (to_y - y) * k / steps] * 2
                assert not any(inside(point, box) for box in boxes), edge
    for a, b in combinations(layout["edges"], 2):
        assert math.dist(a["points"][-1], b["points"][-1]) > 5


def crossings(layout):
    def side(a, b, c):
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    return sum(
        side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
        for one, other in combinations(layout["edges"], 2)
        for a, b in pairwise(one["points"])
        for c, d in pairwise(other["points"])
    )


def model_with(indices, rng):
    """Each variable has the given counters, and reads some earlier ones that have no others."""
    lines, earlier = [], {}
    for name, own in indices.items():
        possible = [text for text, counters in earlier.items() if set(counters) <= set(own)]
        mean = " + ".join(rng.sample(possible, min(2, len(possible)))) or "0"
        target = f"{name}[{','.join(own)}]" if own else name
        loops = "".join(f"for ({c} in 1:{c.upper()}) {{ " for c in rng.sample(own, len(own)))
        lines.append(f"{loops}{target} ~ dnorm({mean}, 1){' }' * len(own)}")
        earlier[target] = own
    return "model {\n" + "\n".join(lines) + "\n}"


def random_indices(rng, counters, count):
    sets = ["".join(c for c in counters if rng.random() < 0.4) for _ in range(count)]
    return {f"v{k}": own for k, own in enumerate(sorted(sets, key=len))}


@pytest.mark.parametrize("seed", range(10))
def test_each_node_lies_in_exactly_the_plates_of_its_indices(lay_out, seed):
    rng = random.Random(seed)
    indices = random_indices(rng, "ijkl"[: 2 + seed % 3], 4 + seed)
    layout = lay_out(model_with(indices, rng), direction=("down", "right")[seed % 2])
    assert counters_around(layout) == indices
    assert_legible(layout)


def test_plates_that_no_rectangles_can_show_are_drawn_in_parts(lay_out):
    """Five rectangles cannot make all 31 intersections."""
    sets = ["".join(own) for size in range(1, 6) for own in combinations("ijklm", size)]
    indices = {f"v{k}": own for k, own in enumerate(sets)}
    layout = lay_out(model_with(indices, random.Random(0)))
    assert counters_around(layout) == indices
    assert len(layout["plates"]) > 5


def test_a_model_too_large_to_anneal_is_still_true(lay_out, monkeypatch):
    monkeypatch.setattr(arrangement, "_WORK", 0)
    rng = random.Random(1)
    indices = random_indices(rng, "ijk", 40)
    assert counters_around(lay_out(model_with(indices, rng))) == indices


def test_without_machine_code_the_diagram_is_true_and_the_user_is_told(lay_out, monkeypatch):
    class Forbidden:
        def __getitem__(self, function):
            raise ModelError(error("no-executable-memory", "refused"))

    monkeypatch.setattr(arrangement, "KERNELS", Forbidden())
    indices = {"a": "i", "b": "j", "y": "ij"}
    with pytest.warns(UserWarning, match="not tidied"):
        assert counters_around(lay_out(model_with(indices, random.Random(0)))) == indices


def test_crossed_indices_make_two_plates_that_overlap(lay_out):
    layout = lay_out((EXAMPLES / "growth.bug").read_text())
    found = counters_around(layout)
    assert [found[name] for name in ("alpha", "week", "height", "tau")] == ["i", "j", "ij", ""]
    assert (len(layout["plates"]), crossings(layout)) == (2, 0)


@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.stem)
@pytest.mark.parametrize("options", [{}, {"direction": "right"}, {"overview": True}], ids=str)
def test_the_examples_are_legible(lay_out, path, options):
    layout = lay_out(path.read_text(), **options)
    counters_around(layout)
    assert_legible(layout)
    assert crossings(layout) <= len(layout["edges"]) / 8


@pytest.mark.parametrize(("direction", "across"), [("down", 0), ("right", 1)])
def test_siblings_stand_in_their_natural_order_before_their_child(lay_out, direction, across):
    names = ["b2", "b10", "b0", "b1"]
    priors = "; ".join(f"{name} ~ dnorm(0, 1)" for name in names)
    layout = lay_out(f"model {{ {priors}; y ~ dnorm({'+'.join(names)}, 1) }}", direction=direction)
    assert sorted(names, key=lambda name: centre(layout, name)[across]) == ["b0", "b1", "b2", "b10"]
    (row,) = {centre(layout, name)[1 - across] for name in names}
    assert row < centre(layout, "y")[1 - across]


def test_the_heads_of_many_arrows_keep_apart(lay_out):
    terms = " + ".join(f"b{k} * x{k}" for k in range(9))
    assert_legible(lay_out(f"model {{ y ~ dnorm({terms}, 1) }}"))


@pytest.mark.parametrize("direction", ["down", "right"])
def test_the_two_arrows_of_a_recurrence_take_different_ways(lay_out, direction):
    text = "model { for (t in 2:T) { m[t] <- 2 * z[t - 1]; z[t] ~ dnorm(m[t], 1) } }"
    layout = lay_out(text, direction=direction)
    assert_legible(layout)
    forth, back = (next(e for e in layout["edges"] if e["label"] == s) for s in ("", "lag 1"))
    middle = [sum(axis) / 2 for axis in zip(*forth["points"], strict=True)]
    assert min(math.dist(middle, point) for point in back["points"]) > 6


def test_an_unknown_direction_is_refused():
    with pytest.raises(ValueError, match="'down' or 'right', not 'up'"):
        platelet.parse("model { a ~ dexp(1) }").diagram(direction="up")
