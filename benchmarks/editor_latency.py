"""How soon `platelet lsp` answers an edit of a model of 200 lines, beside `platelet check`.

Each mistake is typed into the model, and timed from the edit to the first messages that name it.
`platelet check` runs in turn with the edits, so that both meet the same load. The aim is a ratio
of at most 0.1 for a mistake in the edited statement. The last row is one that shows in another
statement, and so waits for the whole check.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

AIM = 0.1
SURVEYS, ROWS, SITES = 18, 100, 10
SURVEY = """\
  # Survey {k}
  a{k} ~ dnorm(centre, 1)
  b{k} ~ dnorm(0, 0.01)
  sd{k} ~ dunif(0, 5)
  for (j in 1:J) {{
    u{k}[j] ~ dnorm(0, 1 / sd{k}^2)
  }}
  for (i in 1:N) {{
    log(m{k}[i]) <- a{k} + b{k} * x[i] + u{k}[site[i]]
    y{k}[i] ~ dpois(m{k}[i])
  }}
"""
MODEL = "# data: data.json\nmodel {\n  centre ~ dnorm(0, 1)\n"
MODEL += "".join(SURVEY.format(k=k) for k in range(SURVEYS)) + "}\n"
# The text, what it becomes, and the code that must follow.
EDITS = {
    "a bracket left open": ("dpois(m9[i])", "dpois(m9[i]", "unclosed-bracket"),
    "a misspelt distribution": ("dpois(m9", "dpios(m9", "unknown-distribution"),
    "a name without a prior": ("b9 * x", "slope * x", "missing-prior"),
    "an sd for a precision": ("1 / sd9^2", "sd9", "sd-as-precision"),
    "data outside the support": ("dpois(m9[i])", "dbern(ilogit(m9[i]))", "outside-support"),
}
ELSEWHERE = {"a prior taken out": ("  b9 ~ dnorm(0, 0.01)\n", "", "missing-prior")}


class Editor:
    """As little of a client as can be, so that the time is the server's."""

    def __init__(self, path: Path) -> None:
        command, pipe = [sys.executable, "-m", "platelet", "lsp"], subprocess.PIPE
        self.server = subprocess.Popen(command, stdin=pipe, stdout=pipe)
        self.uri, self.version = path.as_uri(), 0
        self.send("initialize", {"capabilities": {}}, id=1)
        self.receive()
        self.send("initialized", {})
        opened = {"uri": self.uri, "languageId": "jags", "version": 0, "text": MODEL}
        self.send("textDocument/didOpen", {"textDocument": opened})

    def send(self, method: str, params: Any, **more: Any) -> None:
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()

    def receive(self) -> dict[str, Any]:
        headers = dict(line.split(b": ") for line in iter(self.server.stdout.readline, b"\r\n"))
        return json.loads(self.server.stdout.read(int(headers[b"Content-Length"])))

    def seconds_to(self, text: str, code: str | None) -> float | None:
        """Type the text, and wait for its whole check. None if `code` never came."""
        self.version += 1
        began, seconds = time.perf_counter(), None
        document = {"uri": self.uri, "version": self.version}
        change = {"textDocument": document, "contentChanges": [{"text": text}]}
        self.send("textDocument/didChange", change)
        while True:
            params = (message := self.receive())["params"]
            if params["version"] == self.version and message["method"] == "platelet/checked":
                return seconds
            if seconds is None and code in [said["code"] for said in params.get("diagnostics", ())]:
                seconds = time.perf_counter() - began


def written(folder: Path) -> Path:
    random = np.random.default_rng(1)
    data = {"N": ROWS, "J": SITES, "x": random.normal(size=ROWS).tolist()}
    data["site"] = (np.arange(ROWS) % SITES + 1).tolist()
    data |= {f"y{k}": random.poisson(3, ROWS).tolist() for k in range(SURVEYS)}
    (folder / "data.json").write_text(json.dumps(data))
    (folder / "model.bug").write_text(MODEL)
    return folder / "model.bug"


def check_seconds(path: Path) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "platelet", "check", path], check=True, capture_output=True
    )
    return time.perf_counter() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    repeats, ratios = parser.parse_args().repeats, {}
    with tempfile.TemporaryDirectory() as folder:
        editor = Editor(path := written(Path(folder)))
        for name, (old, new, code) in (EDITS | ELSEWHERE).items():
            pairs = []
            for _ in range(repeats):
                editor.seconds_to(MODEL, None)
                pairs.append(
                    (editor.seconds_to(MODEL.replace(old, new), code), check_seconds(path))
                )
            ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
            ratios[name] = statistics.median(a / b for a, b in pairs)
            times = f"{1000 * ours:4.0f} ms, check {1000 * theirs:4.0f} ms"
            print(f"{name:25} {times}, ratio {ratios[name]:.3f}")
        editor.server.kill()
    worst = max(ratios[name] for name in EDITS)
    print(f"worst ratio in the edited statement {worst:.3f}; the aim is at most {AIM:g}")
    return 0 if worst <= AIM else 1


if __name__ == "__main__":
    sys.exit(main())
