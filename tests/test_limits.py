"""The whole process at its limits, and when its surroundings fail."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
COMMAND = [sys.executable, "-m", "platelet"]
MEMORY, CPU_SECONDS = 4 << 30, 60


def capped(tmp_path, text, *flags, file_size=None):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
        if file_size:
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))

    (tmp_path / "m.bug").write_text(text)
    command = [*COMMAND, "run", "m.bug", "--json", "--seed=1", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=cap)
    assert "Traceback" not in done.stderr
    return done.returncode, json.loads(done.stdout)


TOO_LARGE = {
    "loop": "model { for (i in 1:1e12) { a[i] ~ dnorm(0, 1) } }",
    "nested loops": "model { for (i in 1:1e5) { for (j in 1:1e5) { a[i, j] ~ dnorm(0, 1) } } }",
    "subscript": "model { a[1e15] ~ dnorm(0, 1) }",
    "declaration": "var a[1e6, 1e6]; model { a[1, 1] ~ dnorm(0, 1) }",
    "range": "model { a <- sum(1:1e11) }",
    "operands": "model { for (i in 1:1e5) { a[i] ~ dnorm(0, 1)  b[i] <- sum(a[] * i) } }",
    "constant operands": "model { x <- 1:1e5  for (i in 1:1e5) { b[i] <- sum(x * i) } }",
    "ranks": "model { for (i in 1:1e5) { a[i] ~ dnorm(0, 1) }  b <- rank(a) }",
    "brackets": "model { a <- " + "(" * 100_000 + "1" + ")" * 100_000 + " }",
    "file": "model { a ~ dnorm(0, 1) }" + " " * 10_000_001,
    "draws": "model { for (i in 1:1e6) { a[i] ~ dt(0, 1, 3) } }",
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_past_a_limit_comes_a_refusal(tmp_path, name):
    status, report = capped(tmp_path, TOO_LARGE[name], "--method=mcmc")
    assert status == 1
    assert [d["code"] for d in report["diagnostics"] if d["severity"] == "error"] == ["too-large"]


def test_a_sum_of_2000_terms(tmp_path):
    text = f"model {{ a ~ dlogis(0, 1)  y ~ dnorm({' + '.join(['a'] * 2000)}, 1) }}"
    status, report = capped(tmp_path, text, "--set=y=1000")
    assert status == 0
    assert report["summary"]["a"]["mean"] == pytest.approx(0.5, abs=1e-4)


def test_a_chain_of_2000_statements(tmp_path):
    steps = "\n".join(f"a{k + 1} <- a{k} + 1" for k in range(2000))
    text = f"model {{ a0 ~ dlogis(0, 0.001)\n{steps}\ny ~ dnorm(a2000, 100) }}"
    status, report = capped(tmp_path, text, "--set=y=2003", "--monitor=a0")
    assert status == 0
    assert report["summary"]["a0"]["mean"] == pytest.approx(3, abs=0.02)


def test_a_disk_that_fills_leaves_the_earlier_file_and_the_summary(tmp_path):
    (tmp_path / "draws.csv").write_text("earlier")
    text = "model { a ~ dlogis(0, 1) }"
    status, report = capped(tmp_path, text, "--out=draws.csv", file_size=2000)
    assert status == 1
    assert report["summary"]["a"]["sd"] == pytest.approx(1.81, abs=0.1)
    assert (tmp_path / "draws.csv").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["draws.csv", "m.bug"]


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "specs"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_a_wrong_call_is_still_json():
    done = subprocess.run([*COMMAND, "run", "model-a", "--json", "--chains=0"], capture_output=True)
    assert done.returncode == 2
    assert json.loads(done.stdout)["diagnostics"][0]["code"] == "usage"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("command", [["graph"], ["convert", "--to", "jags"]])
def test_a_full_disk_is_not_a_wrong_call(cli, tmp_path, command):
    (tmp_path / "m.bug").write_text("model { a ~ dnorm(0, 1) }")
    (tmp_path / "m.dot").symlink_to("/dev/full")
    done = cli(*command, tmp_path / "m.bug", "-o", tmp_path / "m.dot")
    assert done.status == 1
    assert "error[not-written]" in done.err
