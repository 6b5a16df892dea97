import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

TEXT = '</pre></title></svg><script>document.title="ran"</script><b id="x">&amp; $x^$'
SPEC = f"""# {TEXT}
title: {json.dumps(TEXT)}
model:
  mu:
    dist: dnorm(0, 1)
    label: {json.dumps(TEXT)}
    about: {json.dumps(TEXT)}
  y: ~ dt(mu, 1, 4)
data: {{y: 1.5}}
"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(cli, tmp_path):
    (tmp_path / "m.yaml").write_text(SPEC)
    path = tmp_path / "report.html"
    flags = ("--set", "y=2.25", "--draws", 10, "--seed", 1, "--json", "--report", path)
    done = cli("run", tmp_path / "m.yaml", *flags)
    assert done.status == 3
    return path, done.json


def test_the_page_has_every_part_and_needs_nothing_else(report):
    path, results = report
    page = Page(path.read_text("utf-8"))
    assert {"svg", "table", "img"} <= set(page.tags)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert f"{results['summary']['mu']['mean']:#.4g}" in page.text
    assert "NOT CONVERGED" in page.text
    assert "y = 2.25" in page.text
    assert "warning[not-converged]" in page.text
    assert SPEC.strip() in page.text
    assert not {"script", "b"} & set(page.tags)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_in_a_browser_the_text_of_the_user_stays_text(report, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path / 'profile'}", report[0].as_uri()]
    page = Page(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout)
    assert page.text.strip().startswith(TEXT)
    assert SPEC.strip() in page.text
    assert not {"script", "b"} & set(page.tags)
