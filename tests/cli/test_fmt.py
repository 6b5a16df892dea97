import codecs

import pytest

UNTIDY = "model{x~dnorm(0,1) # é\n}"
TIDY = "model {\n  x ~ dnorm(0, 1)  # é\n}\n"


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "m.bug"
    path.write_text(UNTIDY, encoding="utf-8")
    return path


def test_check_and_diff_change_nothing(cli, model):
    assert cli("fmt", "--check", model).status == 1
    shown = cli("fmt", "--diff", model)
    assert shown.status == 0
    assert "-}\n\\ No newline at end of file\n" in shown.out
    assert "+  x ~ dnorm(0, 1)  # é\n" in shown.out
    assert cli("fmt", "--diff", "--check", model).status == 1
    assert model.read_text(encoding="utf-8") == UNTIDY


def test_a_tidy_file_is_not_written_again(cli, model):
    model.chmod(0o640)
    assert cli("fmt", model).status == 0
    first = model.stat()
    assert (model.read_text(encoding="utf-8"), first.st_mode & 0o777) == (TIDY, 0o640)
    assert cli("fmt", model).status == cli("fmt", "--check", model).status == 0
    assert model.stat().st_ino == first.st_ino


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_encoding_and_line_ends_are_kept(cli, model, mark, encoding, end):
    model.write_bytes(mark + UNTIDY.replace("\n", end).encode(encoding))
    assert cli("fmt", model).status == 0
    assert model.read_bytes() == mark + TIDY.replace("\n", end).encode(encoding)


def test_a_comment_in_an_unknown_encoding_keeps_its_bytes(cli, model):
    comment = "平均、あ".encode("shift_jis")
    model.write_bytes(b"model{x<-1 # " + comment + b"\n}")
    assert cli("fmt", model).status == 0
    assert model.read_bytes() == b"model {\n  x <- 1  # " + comment + b"\n}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model { x ~ dnorm(0, 1 }", "other:1:"),
        ("model:\n  x: = 1 +\n", "other:2:"),
        ('model in "m.bug"\ncompile\n', "only lays out model files"),
        ('library(rjags)\ncat("\nmodel{x<-1}\n", file = "m.bug")\n', "only lays out model files"),
    ],
)
def test_another_file_is_left_alone_and_the_rest_are_laid_out(cli, model, text, words):
    other = model.with_name("other")
    other.write_text(text)
    done = cli("fmt", other, model.with_name("absent"), model)
    assert done.status == 1
    assert words in done.err
    assert "absent" in done.err
    assert (other.read_text(), model.read_text(encoding="utf-8")) == (text, TIDY)


def test_a_failed_write_leaves_the_file_whole(cli, model, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    done = cli("fmt", model)
    assert (done.status, "No space left" in done.err) == (1, True)
    assert model.read_text(encoding="utf-8") == UNTIDY
    assert list(model.parent.iterdir()) == [model]
