import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from platelet import cache


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PLATELET_CACHE", str(tmp_path))


def test_an_entry_is_made_once():
    assert cache.cached("k", lambda: b"first") == b"first"
    assert cache.cached("k", lambda: b"second") == b"first"
    assert cache.cached("other", lambda: b"second") == b"second"


@pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b"", lambda b: b[:-1] + b"!"])
def test_a_damaged_entry_is_made_again(tmp_path, damage):
    cache.cached("k", lambda: b"code")
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.cached("k", lambda: b"fresh") == b"fresh"


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="files have no numbered owners")
def test_an_entry_of_another_user_is_not_run(tmp_path, monkeypatch):
    cache.cached("k", lambda: b"theirs")
    (entry,) = tmp_path.iterdir()
    if os.getuid() == 0:
        os.chown(entry, 12345, 12345)
    else:
        monkeypatch.setattr(os, "getuid", lambda: 12345)
    assert cache.cached("k", lambda: b"ours") == b"ours"


def test_a_folder_that_cannot_be_written_is_no_fault(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PLATELET_CACHE", str(tmp_path / "file" / "cache"))
    assert cache.cached("k", lambda: b"code") == b"code"


def test_it_stays_bounded_and_right_under_concurrent_use(tmp_path):
    keys = [str(k % 50) for k in range(300)]
    with ThreadPoolExecutor(8) as pool:
        found = pool.map(lambda key: cache.cached(key, lambda: key.encode() * 999), keys)
    assert list(found) == [key.encode() * 999 for key in keys]
    cache.cached("last", lambda: b"")
    assert len(list(tmp_path.iterdir())) <= cache.MOST_ENTRIES
