"""The packaged extension in a real VS Code (code-server), and the manual's lines in Neovim.

.ci/steps/30-editors builds the one and installs both. Without them these are skipped.
"""

import json
import os
import re
import shutil
import subprocess
import sysconfig
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "editors" / "vscode" / "platelet.vsix"
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
MODEL = """\
# data: counts.csv
model {
  a ~ dnorm(0, 0.01)
  for (i in 1:length(y)) {
    y[i] ~ dpios(exp(a))
  }
}
"""
SETTINGS = {
    "workbench.startupEditor": "none",
    "workbench.secondarySideBar.defaultVisibility": "hidden",
    "chat.disableAIFeatures": True,
    "extensions.autoCheckUpdates": False,
    "extensions.ignoreRecommendations": True,
    "telemetry.telemetryLevel": "off",
}


@pytest.fixture
def work(tmp_path):
    (folder := tmp_path / "work").mkdir()
    (folder / "m.bug").write_text(MODEL)
    (folder / "counts.csv").write_text("y\n3\n5\n")
    return folder


@pytest.fixture
def code(tmp_path):
    """The address of a VS Code that has the extension, and nothing of the user's own."""
    if not shutil.which("code-server") or not PACKAGE.exists():
        pytest.skip("needs code-server, and the extension's package")
    (tmp_path / "state" / "User").mkdir(parents=True)
    (tmp_path / "state" / "User" / "settings.json").write_text(json.dumps(SETTINGS))
    command = [
        "code-server",
        f"--config={tmp_path}/config.yaml",
        f"--user-data-dir={tmp_path}/state",
    ]
    environment = os.environ | {
        "PATH": PATH,
        "EXTENSIONS_GALLERY": "{}",
        "XDG_DATA_HOME": str(tmp_path),
    }
    command += ["--extensions-dir", str(tmp_path / "extensions")]
    subprocess.run([*command, "--install-extension", PACKAGE], env=environment, check=True)
    command += ["--auth=none", "--bind-addr=127.0.0.1:0", "--disable-workspace-trust"]
    command += ["--disable-telemetry", "--disable-update-check", "--disable-proxy"]
    with psutil.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(filter(None, (re.search(r"http://\S+", line) for line in server.stdout)))[0]
        finally:
            for process in [*server.children(recursive=True), server]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def test_a_model_is_highlighted_mended_and_drawn_in_vs_code(code, page, work):
    from playwright.sync_api import expect

    def written(word):
        return page.locator(".view-line").get_by_text(word, exact=True)

    def colour(word):
        return written(word).first.evaluate("own => getComputedStyle(own).color")

    (work / ".venv").mkdir()  # VS Code takes its PATH from a login shell
    (work / ".venv" / "bin").symlink_to(sysconfig.get_path("scripts"))
    page.goto(f"{code}?folder={work}")
    page.get_by_role("treeitem", name="m.bug").dblclick()
    expect(page.locator(".squiggly-error")).to_have_count(1)
    assert len({colour(word) for word in ("dnorm", "0.01", "for", "exp")}) == 4

    written("dpios").click()
    expect(page.locator(".lightBulbWidget, .codicon-gutter-lightbulb").first).to_be_visible()
    page.keyboard.press("Control+.")
    expect(page.locator(".action-widget").first).to_contain_text("Write dpois")
    page.keyboard.press("Enter")
    expect(page.locator(".squiggly-error")).to_have_count(0)

    written("dnorm").hover()
    expect(page.locator(".monaco-hover:visible").first).to_contain_text("Mean 0, sd 10")

    page.get_by_role("button", name="Show the Diagram").click()
    nodes = page.frame_locator("iframe.webview").frame_locator("#active-frame").locator("g.node")
    expect(nodes).to_have_count(2)
    written("dnorm").click()
    page.keyboard.press("End")
    page.keyboard.insert_text("; b <- 2 * a")
    expect(nodes).to_have_count(3)


@pytest.mark.skipif(not shutil.which("nvim"), reason="needs Neovim")
def test_the_lines_for_neovim(work, tmp_path):
    manual = (ROOT / "docs" / "editors.md").read_text(encoding="utf-8")
    (tmp_path / "init.lua").write_text(re.search(r"```lua\n(.*?)```", manual, re.DOTALL)[1])
    if subprocess.run(["nvim", "--clean", "-es", "+if !has('nvim-0.11') | cq | endif"]).returncode:
        pytest.skip("needs Neovim 0.11")
    report = """lua vim.wait(60000, function() return #vim.diagnostic.get(0) > 0 end)
        io.write(vim.diagnostic.get(0)[1].message)"""
    command = [
        "nvim",
        "--headless",
        "-n",
        "-i",
        "NONE",
        "-u",
        tmp_path / "init.lua",
        work / "m.bug",
    ]
    environment = os.environ | {"PATH": PATH, "XDG_STATE_HOME": str(tmp_path)}
    done = subprocess.run(
        [*command, "-c", " ".join(report.split()), "-c", "qa!"],
        env=environment, capture_output=True, text=True, timeout=120,
    )  # fmt: skip
    assert "did you mean dpois?" in done.stdout
