import shutil

import pytest


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """The working folder: a copy of what the release stored, since opening may migrate it."""
    monkeypatch.chdir(shutil.copytree(release / "stored", tmp_path / "stored"))
    return tmp_path / "stored"
