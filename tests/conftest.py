import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for name in ("MLFLOW_TRACKING_URI", "TUNER_WORKSPACE"):
    os.environ.pop(name, None)

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings. A test that asks for it skips where it is absent."""
    if not REAL_DATA.is_dir():
        pytest.skip("no real recordings in ../shared/data")
    return REAL_DATA


@pytest.fixture(scope="session")
def people():
    """Five simulated people, short enough for a search to take a moment."""
    import tuner

    return tuner.simulate(5, duration_s=100, rate_hz=25)


@pytest.fixture(scope="session")
def people_folder(people, tmp_path_factory):
    from tuner.simulation.writing import write_recordings

    folder = tmp_path_factory.mktemp("data") / "people"
    write_recordings(people, folder)
    return folder


@pytest.fixture(scope="session")
def empty_workspace(tmp_path_factory):
    """Creating an MLflow store takes seconds, so tests copy this one."""
    from tuner.tracking.store import Store
    from tuner.tracking.workspace import Workspace

    workspace = Workspace(tmp_path_factory.mktemp("empty"))
    Store(workspace)
    return workspace.folder


@pytest.fixture
def workspace(empty_workspace, tmp_path):
    return shutil.copytree(empty_workspace, tmp_path / "work space")


@pytest.fixture
def cli(workspace, tmp_path, monkeypatch):
    """Runs `tuner` in this process, in a scratch folder, and checks its exit status."""
    from tuner.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TUNER_WORKSPACE", str(workspace))

    def run(*words, status=0):
        outcome = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return outcome

    return run
