import shutil

import pytest


@pytest.fixture(scope="session")
def build_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def own_cache(build_cache, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(build_cache))


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "my watch's $HOME #1").mkdir()
    return path


@pytest.fixture
def compiler():
    if not (shutil.which("cc") and shutil.which("c++") and shutil.which("patch")):
        pytest.skip("needs cc, c++ and patch")
