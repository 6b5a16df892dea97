"""The command against a real scheduler and two workers on loopback, and on its own cluster."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

distributed = pytest.importorskip("distributed")

MODEL = "model { for (i in 1:length(y)) { y[i] ~ dpois(r * t) }\n r ~ dgamma(2, 1) }"
QUICK = ("--set", "t=2", "--method", "mcmc", "--draws", "2000")
FATAL = """import os
from platelet.batch.job import Job
Job.seed_for = lambda job, file: os._exit(1) if file.name == "d00.csv" else 1
"""
PLATELET = (sys.executable, "-m", "platelet")
needs_signals = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def wait_for(condition):
    for _ in range(6_000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def dask(program, folder, *arguments, env=None):
    """In a folder of its own, from which none of the data files can be seen."""
    options = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = (sys.executable, "-m", f"distributed.cli.dask_{program}", *options, *arguments)
    return running(*command, cwd=folder, env=env, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    contact = folder / "scheduler.json"
    with dask("scheduler", folder, "--port", "0", "--scheduler-file", contact):
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with (
            dask("worker", folder, address, "--no-nanny", "--nthreads", "2"),
            dask("worker", folder, address, "--no-nanny", "--nthreads", "1") as doomed,
        ):
            with distributed.Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            yield address, doomed


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.bug").write_text(MODEL)
    for k in range(12):
        Path(f"d{k:02}.csv").write_text("y\n" + f"{k}\n" * (2 + k % 3))
    return [f"d{k:02}.csv" for k in range(12)]


@pytest.fixture
def batch(cli, cluster):
    def call(files, *options, out="out"):
        return cli(
            "batch", "m.bug", "--each", *files, "-o", out, "--scheduler", cluster[0], *options
        )

    return call


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def records(folder):
    return list(Path(folder, ".fits").glob("[!.]*.json"))


@needs_signals
def test_a_dying_worker_and_the_number_of_workers_change_nothing(cli, cluster, study):
    address, doomed = cluster
    arguments = ("batch", "m.bug", "--each", *study, *QUICK, "--seed", "5")
    with running(*PLATELET, *arguments, "-o", "far", "--scheduler", address) as command:
        try:
            wait_for(lambda: len(records("far")) >= len(study) / 2)
            # Stopped first, so that it dies with fits on its hands however fast they are.
            doomed.send_signal(signal.SIGSTOP)
            time.sleep(0.3)
        finally:
            doomed.kill()
        assert command.wait(120) == 0
    assert cli(*arguments, "-o", "near", "--workers", "1").status == 0
    assert Path("far/summary.csv").read_text() == Path("near/summary.csv").read_text()
    rows = table("far/summary.csv")
    assert [row["dataset"] for row in rows] == study
    for k, row in enumerate(rows):
        shape, rate = 2 + k * (2 + k % 3), 1 + 2 * (2 + k % 3)
        assert float(row["mean"]) == pytest.approx(shape / rate, abs=0.1 * shape**0.5 / rate)


def test_a_data_set_that_kills_its_worker_takes_no_other_with_it(study, tmp_path):
    Path("fatal.py").write_text(FATAL)
    settings = {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(tmp_path / "fatal.py")]),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    }
    arguments = ("batch", "m.bug", "--each", *study[:3], *QUICK, "-o", "out", "--workers", "1")
    done = subprocess.run([*PLATELET, *arguments], env=os.environ | settings, timeout=100)
    accounts = table("out/datasets.csv")
    assert [row["status"] for row in accounts] == ["failed", "converged", "converged"]
    assert done.returncode == 1 and "died" in accounts[0]["messages"]


@pytest.fixture(scope="module")
def bare_scheduler(tmp_path_factory):
    """A scheduler that cannot import platelet, and the surroundings of a process like it."""
    folder = tmp_path_factory.mktemp("bare")
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['platelet'] = None")
    env, contact = os.environ | {"PYTHONPATH": str(folder)}, folder / "scheduler.json"
    with dask("scheduler", folder, "--port", "0", "--scheduler-file", contact, env=env):
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        yield json.loads(contact.read_text())["address"], folder, env


def test_a_worker_without_platelet_is_named_and_lives_on(cli, bare_scheduler, study):
    from platelet.batch.cluster import _submit
    from platelet.data import DataFile

    address, folder, env = bare_scheduler
    with (
        dask("worker", folder, address, "--no-nanny", "--nthreads", "1", env=env),
        distributed.Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=120)
        [worker] = client.nthreads()
        done = cli("batch", "m.bug", "--each", *study, *QUICK, "-o", "out", "--scheduler", address)
        assert done.status == 1 and f"the worker {worker} cannot import platelet" in done.err
        # One that joins later may be handed a fit before it has been checked.
        with pytest.raises(ImportError):
            _submit(client, b"", DataFile.open(study[0])).result(timeout=60)
        assert client.submit(abs, -1).result(timeout=60) == 1
        client.retire_workers([worker], close_workers=True)


@pytest.mark.end_to_end
def test_the_scheduler_needs_no_platelet(cli, bare_scheduler, study):
    address, folder, _ = bare_scheduler
    with dask("worker", folder, address, "--no-nanny", "--nthreads", "1"):
        done = cli(
            "batch", "m.bug", "--each", study[3], "--set=t=2", "--out=out", "--scheduler", address
        )
    assert done.status == 0, done.err
    assert float(table("out/summary.csv")[0]["mean"]) == pytest.approx(8 / 5, abs=0.02)


@pytest.mark.parametrize(("package", "who"), [("_PLATELET", "worker"), ("_DASK", "scheduler")])
def test_another_version_is_named_before_any_fit(batch, study, monkeypatch, package, who):
    from platelet.batch import versions

    name, place, theirs = getattr(versions, package)
    monkeypatch.setattr(versions, package, (name, place, "99.0"))
    done = batch(study, *QUICK)
    assert done.status == 1 and not records("out")
    assert who in done.err and f"has {name} {theirs}, but this machine has 99.0" in done.err


def test_tables_that_cannot_be_replaced_get_other_names(batch, study, monkeypatch):
    def held_open(scratch, target):
        if Path(target).name == "datasets.csv":
            raise PermissionError(13, "Access is denied")
        os.rename(scratch, target)

    monkeypatch.setattr("platelet.files._replace", held_open)
    done = batch(study[3:4], "--set", "t=2")
    assert done.status == 1 and "rescued-1-summary.csv" in done.err
    assert table("out/rescued-1-datasets.csv")[0]["status"] == "converged"


def test_a_long_sum_reaches_the_workers(batch, study):
    Path("m.bug").write_text(MODEL.replace("r * t", "r * (" + " + ".join(["t"] * 2000) + ")"))
    assert batch(study[3:4], "--set", "t=0.001").status == 0
    assert float(table("out/summary.csv")[0]["mean"]) == pytest.approx(8 / 5, abs=0.02)


def test_bad_data_sets_are_recorded_and_the_rest_go_on(batch, study):
    Path("stray.csv").write_text("y\n1\nlost\n3\n")
    Path("negative.csv").write_text("y\n-1\n")
    Path("empty.csv").write_text("")
    done = batch(["stray.csv", "absent.csv", study[3], "negative.csv", "empty.csv"], "--set", "t=2")
    assert (done.status, done.out) == (1, "1 converged, 0 not converged, 4 failed\n")
    accounts = table("out/datasets.csv")
    assert [row["status"] == "failed" for row in accounts] == [True, True, False, True, True]
    assert "stray.csv:3:1" in accounts[0]["messages"] and "'lost'" in done.err
    [row] = table("out/summary.csv")
    assert float(row["mean"]) == pytest.approx(8 / 5, abs=0.02)


def test_only_what_is_unchanged_is_reused(batch, study):
    def reused(*options):
        done = batch(study[:3], *QUICK, *options)
        assert done.status == 0
        return 3 - done.err.count(": converged")

    assert reused() == 0
    first = Path("out/summary.csv").read_text()
    assert reused() == 3
    damaged = records("out")[0]
    damaged.write_text(damaged.read_text().replace('"mean": ', '"mean": 1'))
    assert reused() == 2
    assert Path("out/summary.csv").read_text() == first
    Path(study[0]).write_text("y\n9\n")
    assert reused() == 2
    assert reused("--set", "t=3") == reused("--chains", "3") == reused("--seed", "1") == 0
    Path("m.bug").write_text(MODEL.replace("(2, 1)", "(3, 1)"))
    assert reused() == 0


@needs_signals
def test_an_interrupted_batch_goes_on(batch, cluster, study):
    os.mkfifo("late.csv")  # reading it waits, which holds the batch open until the signal
    files = [*study, "late.csv"]
    arguments = ("batch", "m.bug", "--each", *files, *QUICK, "-o", "out", "--scheduler", cluster[0])
    # A job that a shell starts in the background ignores SIGINT, and so would its children.
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": heeding}
    with running(*PLATELET, *arguments, **options) as command:
        wait_for(lambda: len(records("out")) >= 2)
        command.send_signal(signal.SIGINT)
        said = command.communicate(timeout=120)[1]
    assert command.returncode == 130 and "Traceback" not in said
    kept = len(records("out"))
    done = batch(study, *QUICK)
    assert done.status == 0 and f"{kept} of 12 data sets are fitted already" in done.err


def test_the_recorded_seed_repeats_a_fit(cli, batch, study):
    batch(["y=d0[4].csv"], *QUICK, "--prob", "r > 2")
    [account], [row, event] = table("out/datasets.csv"), table("out/summary.csv")
    options = ("--seed", account["seed"], "--prob", "r > 2", "--json")
    alone = cli("run", "m.bug", "--data", "d04.csv", *QUICK, *options).json
    assert float(row["mean"]) == alone["summary"]["r"]["mean"]
    assert (event["node"], float(event["mean"])) == ("P(r > 2)", alone["probabilities"]["r > 2"])


def test_no_cell_is_a_formula(batch, study):
    names = ["=1+1", "@SUM(1)", "+1", "a;=1"]
    for name in names:
        Path(name).write_text("y\n1\n")
    assert batch(names, "--set", "t=2").status == 0
    for path in ("out/summary.csv", "out/datasets.csv"):
        assert [row["dataset"] for row in table(path)] == ["'=1+1", "'@SUM(1)", "'+1", "a;'=1"]


def test_the_table_carries_the_labels_of_each_data_set(batch, study):
    Path("m.bug").write_text(
        "model { for (i in 1:2) { r[i] ~ dgamma(1, 1)  y[i] ~ dpois(r[site[i]]) } }"
    )
    Path("a.csv").write_text("site,y\nbog,1\nfen,3\n")
    Path("b.csv").write_text("site,y\nfen,5\nmarsh,7\n")
    done = batch(["a.csv", "b.csv"])
    assert done.status == 0 and "code 1 of site is bog in a.csv, but fen in b.csv" in done.err
    found = [(row["node"], row["label"], float(row["mean"])) for row in table("out/summary.csv")]
    assert found == [
        ("r[1]", "r[bog]", 1), ("r[2]", "r[fen]", 2), ("r[1]", "r[fen]", 3), ("r[2]", "r[marsh]", 4)
    ]  # fmt: skip


def test_not_converged(batch, study):
    assert batch(study[:1], *QUICK, "--draws", "4", "--seed", "1").status == 3
    assert table("out/summary.csv")[0]["converged"] == "FALSE"


def test_faults_that_stop_it_before_any_worker_starts(cli, study, monkeypatch):
    call = ("batch", "m.bug", "--each", *study, "-o")
    Path("summary.csv").write_text("mine")
    assert cli(*call, ".").status == 2 and Path("summary.csv").read_text() == "mine"
    assert cli(*call, "m.bug").status == 2
    Path("m.bug").write_text("model { y ~ dpoiss(1) }")
    done = cli(*call, "out")
    assert done.status == 1 and done.err.count("error[") == 1
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = cli(*call, "out")
    assert done.status == 2 and "pip install distributed" in done.err
