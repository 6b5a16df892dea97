"""`platelet watch`, as a process, with Chromium and with plain requests."""

import http.client
import re
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from platelet.diagram import Options
from platelet.editor.revision import Context
from platelet.editor.watch import Page

MODEL = (
    "model {\n  rate ~ dgamma(1, 1)\n  for (i in 1:length(y)) {\n    y[i] ~ dpois(rate)\n  }\n}\n"
)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "m.bug").write_text(MODEL)
    (tmp_path / "counts.csv").write_text("y\n3\n5\n")
    return tmp_path


@pytest.fixture
def watching(folder):
    command = [sys.executable, "-m", "platelet", "watch", "m.bug", "counts.csv"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.url = re.search(r"http://\S+", process.stdout.readline())[0]
            yield process
        finally:
            process.kill()


def ask(url, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    reply = connection.getresponse()
    return reply.status, reply.read().decode(), reply.headers


def test_the_page_follows_each_save(page, watching, folder):
    from playwright.sync_api import expect

    complaints = []
    page.on("pageerror", lambda problem: complaints.append(problem))
    page.goto(watching.url)
    expect(page.locator("#verdict")).to_have_text("no errors")
    expect(page.locator("g.node")).to_have_count(2)

    (folder / "m.bug").write_text(MODEL.replace("(rate)", "(rate * effort)"))
    expect(page.locator("li.error")).to_contain_text("effort has no prior and no value")
    expect(page.locator("g.node")).to_have_count(3)

    (folder / "counts.csv").write_text("y,effort\n3,1\n5,NA\n")
    expect(page.locator("li.error")).to_contain_text("effort[2] is NA")

    # The last diagram stays while the text cannot be read, and what a file says is never markup.
    (folder / "m.bug").write_text("model { a ~ <img src=x onerror=alert(1)> }")
    expect(page.locator("li.error pre").first).to_contain_text("<img src=x")
    expect(page.locator("figure.stale g.node")).to_have_count(3)
    assert (page.locator("img").count(), complaints) == (0, [])

    watching.kill()
    expect(page.locator("#stopped")).to_be_visible()


def test_nothing_but_the_page_is_served_and_only_under_a_name_of_this_computer(watching):
    url = watching.url
    assert urlsplit(url).hostname == "127.0.0.1"
    status, text, headers = ask(url)
    assert (status, "rate ~ dgamma" in text) == (200, True)
    assert ask(url, If_None_Match=headers["ETag"])[:2] == (304, "")
    assert ask(url, "/?viewer_pane=1", Host="localhost:9000")[0] == 200
    for path in ("/m.bug", "/counts.csv", "/../m.bug", "/page.html"):
        assert ask(url, path)[0] == 404
    for host in ("example.invalid", "localhost.example.invalid", "127.0.0.1.invalid:80", ""):
        status, text, _ = ask(url, Host=host)
        assert (status, "rate" in text) == (403, False)
    assert ask(url, method="POST")[0] == 501


def test_a_file_that_goes_and_comes_back_and_the_data_of_a_spec_are_followed(folder):
    spec = folder / "m.yaml"
    text = "model:\n  r: ~ exponential(rate=1)\n  y: ~ poisson(r)\ndata: later.json\n"
    spec.write_text(text)
    shown = Page(str(spec), Context(folder), Options())
    assert b"cannot read" in shown.html()
    (folder / "later.json").write_text('{"y": 2}')
    assert b"no errors" in shown.html()
    spec.unlink()
    assert b"cannot read" in shown.html()
    spec.write_text(text)
    assert b"no errors" in shown.html()


def test_a_missing_model_and_a_port_in_use_are_told_at_once(cli, folder):
    done = cli("watch", folder / "absent.bug")
    assert (done.status, "cannot read" in done.err) == (1, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("watch", folder / "m.bug", "--port", taken.getsockname()[1])
    assert (done.status, "cannot serve on port" in done.err) == (2, True)
