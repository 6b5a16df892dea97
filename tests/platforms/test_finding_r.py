"""R is found where its installers put it, which is not always on the PATH."""

import os
import sys

import pytest

from platelet.reading.r import installation
from platelet.reading.r.installation import find_rscript

KEY = r"Software\platelet-test-of-R"


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(installation, "_REGISTRY_KEYS", (KEY,))
    monkeypatch.setattr(installation, "_MAC_HOME", str(tmp_path))

    def home(name):
        program = tmp_path / name / "bin" / ("Rscript.exe" if os.name == "nt" else "Rscript")
        program.parent.mkdir(parents=True)
        program.touch(0o755)
        return tmp_path / name

    return home


def test_through_r_home(install, monkeypatch):
    home = install("R 4")
    assert find_rscript() is None
    monkeypatch.setenv("R_HOME", str(home))
    assert os.path.samefile(os.path.dirname(find_rscript()), home / "bin")


@pytest.mark.skipif(sys.platform != "win32", reason="needs the registry")
def test_the_newest_in_the_registry_that_is_still_installed(install, tmp_path):
    import winreg

    homes = {"4.9.0": install("old"), "4.10.1": install("new"), "4.11.0": tmp_path / "removed"}
    user = winreg.HKEY_CURRENT_USER
    try:
        for version, home in homes.items():
            with winreg.CreateKey(user, rf"{KEY}\{version}") as key:
                winreg.SetValueEx(key, "InstallPath", 0, winreg.REG_SZ, str(home))
        assert os.path.samefile(os.path.dirname(find_rscript()), tmp_path / "new" / "bin")
    finally:
        for name in (*(rf"{KEY}\{version}" for version in homes), KEY):
            winreg.DeleteKey(user, name)
