import shutil

import pytest

from tests.build_fixtures import build_cache, own_cache  # noqa: F401


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "my watch's $HOME #1").mkdir()
    return path


@pytest.fixture
def compiler():
    if not (shutil.which("cc") and shutil.which("c++") and shutil.which("patch")):
        pytest.skip("needs cc, c++ and patch")
