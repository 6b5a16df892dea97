"""A model too large for the memory is refused before the memory is taken."""

import json
import math
import os
import subprocess
import sys

import pytest

from platelet import memory
from platelet.diagnostics import ModelError

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
CAP = 2 << 30
# Each is within the limits of docs/limits.md, and needs several times the cap. The culprit is
# always the statement on line 3.
MODELS = {
    "rows": "for (i in 1:4e7) {\n big[i] ~ dnorm(m, 1) }",
    "sums": "for (i in 1:15000) { a[i] ~ dnorm(m, 1)\n big[i] <- sum(a[] * i) }",
    "unknowns": "for (i in 1:3e6) {\n big[i] ~ dt(m, 1, 3) }\n y ~ dnorm(sum(big), 1)",
}


def run(tmp_path, model, cap, **environment):
    import resource

    (tmp_path / "m.bug").write_text(f"model {{ m ~ dlogis(0, 1)\n{model} }}")
    done = subprocess.run(
        [sys.executable, "-m", "platelet", "run", "m.bug", "--set=y=1", "--monitor=m", "--json"],
        cwd=tmp_path, env=os.environ | environment, stdout=subprocess.PIPE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    )  # fmt: skip
    return json.loads(done.stdout)


@on_linux
@pytest.mark.parametrize("name", MODELS)
def test_under_a_cap_the_largest_statement_is_named(tmp_path, name):
    report = run(tmp_path, MODELS[name], CAP)
    (fault,) = (d for d in report["diagnostics"] if d["severity"] == "error")
    assert (fault["code"], fault["line"]) == ("out-of-memory", 3)
    # Only a refusal in advance has figures; an allocation that failed has none.
    assert "ulimit allows 2.1 GB" in fault["message"] and "big[i]" in fault["message"]


@on_linux
def test_a_bound_that_the_system_does_not_enforce_is_kept_too(tmp_path):
    report = run(tmp_path, MODELS["rows"], 2 * CAP, PLATELET_MEMORY="500MB")
    assert "PLATELET_MEMORY allows 500 MB" in report["diagnostics"][-1]["message"]


def test_no_machine_has_a_petabyte_and_any_has_some_megabytes(monkeypatch):
    monkeypatch.delenv("PLATELET_MEMORY", raising=False)
    memory.require(50e6)
    with pytest.raises(memory.Shortage, match="needs 1,000,000"):
        memory.require(1e15)


def test_a_size_without_a_unit_is_refused(monkeypatch):
    monkeypatch.setenv("PLATELET_MEMORY", "16")
    with pytest.raises(ModelError, match="such as 500MB or 16GB"):
        memory.require(1e9)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/memory.max": "4000", "job/step/memory.max": "max"}, 4000),
        ("0::/", {"memory.max": "max"}, math.inf),
        ("4:memory:/docker/a\n3:cpu:/b", {"memory/memory.limit_in_bytes": "5000"}, 5000),
    ],
)
def test_the_limit_of_a_container_or_a_job(tmp_path, membership, files, expected):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **contents}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.group_limit(tmp_path) == expected
