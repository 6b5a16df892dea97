"""The page that explores a model, used in Chromium as a reader would use it."""

import shutil
from pathlib import Path

import pytest

import platelet
from labelled import AWKWARD, diagram

COLONY = Path(__file__).parents[2] / "examples" / "gallery" / "colony.bug"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a file. An error, a dialog or a request for anything else fails the test."""
    page, trouble = browser.new_page(offline=True), []
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda what: trouble.append(what))

    page.on("request", lambda r: r.is_navigation_request() or trouble.append(r.url))

    def call(path):
        page.goto(path.as_uri())
        return page

    yield call
    page.close()
    assert trouble == []


@pytest.fixture(scope="module")
def colony(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "colony.html"
    platelet.load(COLONY).diagram(observed="count,chicks,seen").save(path)
    return path


def marked(page, mark=""):
    """The first word of the tooltip of each visible node that has the mark."""
    titles = page.locator(f"svg.shown .node{mark}:not(.away) title").all_text_contents()
    return {title.split()[0] for title in titles}


def node(page, statement):
    return page.locator("svg.shown .node").filter(has_text=statement)


def test_a_click_marks_the_neighbours_and_shows_the_statement_in_the_source(visit, colony):
    page = visit(colony)
    node(page, "e.phi[t] ~").click()
    assert marked(page, ".parent") == {"tau.phi"}
    assert marked(page, ".child") == {"logit(phi[t])"}
    blanket = "sigma.phi alpha0 alpha1 p seen[t] S[t+1] R[t+1] R[1] S[1]"
    assert set(page.locator("#blanket button").all_text_contents()) == set(blanket.split())
    assert page.locator("svg.shown .node.blanket").count() == 9
    line = page.locator("#source .chosen")
    assert line.inner_text().strip() == page.inner_text("#statements")
    assert COLONY.read_text().split("\n")[int(line.get_attribute("value")) - 1] == line.inner_text()
    page.keyboard.press("Escape")
    assert marked(page, ".parent") == set()


def test_a_click_in_the_source_picks_its_node(visit, colony):
    page = visit(colony)
    page.locator("#source li", has_text="kappa ~").click()
    assert marked(page, ".chosen") == {"kappa"}


def test_pan_and_zoom(visit, colony):
    page = visit(colony)
    place = node(page, "kappa ~").bounding_box
    before = place()
    page.mouse.move(20, 100)
    page.mouse.down()
    page.mouse.move(80, 130, steps=3)
    page.mouse.up()
    assert (place()["x"], place()["y"]) == pytest.approx(
        (before["x"] + 60, before["y"] + 30), abs=1
    )
    shown = page.get_attribute("svg.shown", "viewBox")
    page.mouse.wheel(0, -300)
    page.wait_for_selector(f'svg.shown:not([viewBox="{shown}"])')
    assert place()["width"] > 1.5 * before["width"]
    page.click("#fit")
    assert place() == pytest.approx(before, abs=1)


def test_search_finds_even_what_is_folded_away(visit, colony):
    page = visit(colony)
    page.fill("#search", "beta")
    assert marked(page, ".found") == {"beta0", "beta1", "beta2"}
    page.get_by_role("button", name="Overview").click()
    assert "p.value" in page.inner_text("#folded")
    assert "growth[t]" not in marked(page)
    page.fill("#search", "growth")
    page.press("#search", "Enter")
    assert marked(page, ".chosen") == {"growth[t]"}


def test_a_plate_folds_and_unfolds(visit, colony):
    page = visit(colony)
    everything = marked(page)
    caption = page.locator("svg.shown .plate text", has_text="− 1")
    caption.click()
    assert {"chicks[t]", "storms[t]"} <= everything - marked(page)
    assert {"count[t]", "kappa"} <= marked(page)
    caption.click()
    assert marked(page) == everything


def test_labels_stay_text(visit, tmp_path):
    for number, label in enumerate(AWKWARD):
        diagram(label).save(tmp_path / f"{number}.html")
        page = visit(tmp_path / f"{number}.html")
        node(page, "lambda1 ~").click()
        assert page.text_content("h1") == label
        assert label in page.locator("svg.shown text").all_text_contents()
        assert page.text_content("#statements").startswith(label)
        assert (page.locator("script").count(), page.locator("b").count()) == (2, 0)


def test_the_rest_of_a_script_stays_out_of_the_page(tmp_path):
    script = tmp_path / "fit.R"
    script.write_text(
        'owner <- "private"\ncat("\nmodel {\n  a ~ dexp(1)\n}\n", file = "m.txt")\n'
        'fit <- jags.model("m.txt")  # private\n'
    )
    platelet.load(script).diagram().save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "  a ~ dexp(1)" in page
    assert "private" not in page
