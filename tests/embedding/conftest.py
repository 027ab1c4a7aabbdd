import shutil

import pytest

import tuner
from experiments.watch import sanitised
from tests.build_fixtures import build_cache, own_cache  # noqa: F401
from tuner.simulation.simulator import simulate_session


@pytest.fixture(scope="session")
def compiler():
    if not (shutil.which("cc") and shutil.which("c++")):
        pytest.skip("needs cc and c++")


@pytest.fixture(scope="session")
def runner():
    """Two simulated channels at the tracker's own rate, at rest and running."""
    return simulate_session(duration_s=200, rate_hz=25)[0]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The defaults, for one channel."""
    tuner.embed("hmm", path := tmp_path_factory.mktemp("pulse"))
    return path


@pytest.fixture(scope="session")
def program(compiler, folder):
    return sanitised.build(folder)


@pytest.fixture(scope="session")
def small_program_for_two(compiler, tmp_path_factory):
    tuner.embed("hmm", path := tmp_path_factory.mktemp("two"), params="small", channels=2)
    return sanitised.build(path)
