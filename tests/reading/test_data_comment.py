"""A comment names the data of a model file, unless the caller gives others."""

import pytest

import platelet
from platelet.data import load_data
from platelet.data.loading import reusing

MODEL = "model {\n  r ~ dgamma(1, 1)\n  for (i in 1:length(y)) { y[i] ~ dpois(r) }\n}\n"


@pytest.fixture
def written(tmp_path):
    (tmp_path / "counts.csv").write_text("y\n3\n5\n")
    (tmp_path / "more counts.csv").write_text("y\n1\n1\n")
    (tmp_path / "bare.txt").write_text("7\n7\n7\n")

    def write(comment):
        (tmp_path / "m.bug").write_text(f"{comment}\n{MODEL}")
        return tmp_path / "m.bug"

    return write


@pytest.mark.parametrize(
    ("comment", "mean"),
    [
        ("# data: counts.csv", 9 / 3),
        ("  ##data:counts.csv  ", 9 / 3),
        ("# data: counts.csv, more counts.csv", 3 / 3),
        ("# data: y=bare.txt", 22 / 4),
    ],
)
def test_the_named_files_are_read_from_the_folder_of_the_model(cli, written, comment, mean):
    report = cli("run", written(comment), "--json").json
    assert report["summary"]["r"]["mean"] == pytest.approx(mean)
    assert "data-comment" in [said["code"] for said in report["diagnostics"]]


def test_given_data_take_their_place_and_a_set_value_is_added(cli, written):
    path = written("# data: counts.csv")
    assert platelet.load(path, {"y": [0]}).fit().rows["r"].mean == pytest.approx(1 / 2)
    report = cli("run", path, "--set", "unused=1", "--json").json
    assert report["summary"]["r"]["mean"] == pytest.approx(3)


@pytest.mark.parametrize(
    "comment",
    ["# data: from Smith et al.", "# data: see counts.csv", "# data: y, N", "# Data: counts.csv"],
)
def test_prose_names_nothing(written, comment):
    assert [said.code for said in platelet.load(written(comment)).check()] == ["unknown-size"]


def test_a_file_that_is_not_there_is_a_warning_and_no_other_is_read(written):
    said, without_data = platelet.load(written("# data: counts.csv, absent.csv")).check()
    assert (said.severity, said.code, said.span.text) == ("warning", "data-comment", "absent.csv")
    assert without_data.code == "unknown-size"


def test_a_file_is_parsed_again_only_when_its_bytes_change(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("y\n3\n5\n")
    with reusing({}):
        first, second = (load_data([path]).arrays["y"] for _ in range(2))
        path.write_text("y\n3\n6\n")
        assert first is second
        assert load_data([path]).arrays["y"].tolist() == [3, 6]
