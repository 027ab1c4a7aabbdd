"""Runs and records that the first release left, in states that its fixture does not show."""

import json
import shutil
import tarfile

import pytest

from tests.helpers import ROOT, all_runs
from tuner.profiles.provenance import Seen, recognise
from tuner.tracking.past_runs import run_constants
from tuner.tracking.store import Store
from tuner.tracking.workspace import Workspace


@pytest.fixture
def old(tmp_path):
    with tarfile.open(ROOT / "tests" / "released" / "cd3e90d" / "files.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "workspace"


def test_a_cut_tag_never_makes_data_new(old, people):
    store = Store(Workspace(old))
    child = next(run for run in all_runs(old) if "mlflow.parentRunId" in run.data.tags)
    run_id, whole = child.info.run_id, child.data.tags["fitted_on"].split()
    store.client.set_tag(run_id, "fitted_on", "spc2015")
    assert run_constants(store, run_id).origin["fitted_on"] == whole
    shutil.rmtree(old / "artifacts")
    assert recognise(people[:1], run_constants(store, run_id).origin["fitted_on"]) == [Seen.UNSURE]


@pytest.mark.slow
def test_a_study_that_it_could_not_log_is_logged(old, workspace, cli):
    [folder] = (old / "studies").glob("crossval-*")
    (shutil.copytree(folder, workspace / "studies" / folder.name) / ".pending").touch()
    cli("log")
    record, store = json.loads((folder / "result.json").read_bytes()), Store(Workspace(workspace))
    runs = {run.info.run_name.partition(" · ")[0]: run for run in all_runs(workspace)}
    assert runs[record["name"]].data.metrics["mae"] == record["result"]["mae"]
    for fold in record["result"]["folds"]:
        constants = run_constants(store, runs[fold["label"]].info.run_id)
        assert constants.profile.params == fold["params"]
        assert constants.origin["fitted_on"] == record["fitted_on"][fold["label"]]
