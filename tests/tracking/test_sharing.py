"""Runs that something else relies on, or writes beside: a model, a workspace, a command."""

import json

import pytest

import tuner
from tests.helpers import SHIFT, all_runs, biased
from tuner.tracking import embedded, logging_pipe
from tuner.tracking.record import read_record
from tuner.tracking.store import Store
from tuner.tracking.upload import StudyRun, log_study
from tuner.tracking.workspace import Workspace

pytestmark = pytest.mark.slow
PEOPLE = [biased(name, 6, windows=10) for name in "ab"]


def saved_study(workspace):
    result = tuner.crossval(SHIFT, PEOPLE, budget=4, jobs=1, report=False, workspace=workspace)
    return result.run_id, result.constants_path.parent


@pytest.mark.parametrize("registered", [None, "study", "child"])
def test_another_outcome_deletes_the_old_run_unless_a_model_points_to_it(workspace, registered):
    old_id, folder = saved_study(workspace)
    store, old = Store(opened := Workspace(workspace)), all_runs(workspace)
    if registered:
        run = next(r for r in old if (r.info.run_id == old_id) == (registered == "study"))
        store.client.create_registered_model("band")
        store.client.create_model_version("band", run.info.artifact_uri, run.info.run_id)
    record = read_record(folder)
    record["result"]["metrics"]["mae"] += 1
    (folder / "result.json").write_text(json.dumps(record))
    new_id = log_study(opened, store, folder)
    assert old_id != new_id == log_study(opened, store, folder)
    alive = {run.info.run_id for run in all_runs(workspace)}
    kept = alive & {run.info.run_id for run in old}
    assert (len(kept), len(alive - kept)) == (3 if registered else 0, 3)


def test_one_study_from_two_workspaces_has_a_child_for_each_fold(workspace, tmp_path, monkeypatch):
    folder = saved_study(workspace)[1]
    record = read_record(folder)
    record["heading"]["key"] = "not yet logged"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", embedded.sqlite_uri(workspace / "mlflow.db"))
    store = Store(Workspace(workspace))  # One experiment for all, as on a server.
    *both, later = (StudyRun(Workspace(tmp_path / n), store, record["heading"]) for n in "abc")
    for run in both:
        run.begin(folder)
    with monkeypatch.context() as patch:  # Each has looked before the other writes.
        patch.setattr(StudyRun, "_find_runs", lambda run: None)
        for run in both:
            run.conclude(record)
    run_ids = [run.finish(folder, "name", record["ended_ms"]) for run in both]
    later.conclude(record)
    assert later.finish(folder, "name", record["ended_ms"]) in run_ids
    parents = [run.data.tags.get("mlflow.parentRunId") for run in all_runs(workspace)]
    assert [parents.count(run_id) for run_id in run_ids] == [2, 2]


def test_a_wait_for_the_lock_is_not_blamed_on_mlflow(workspace, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", embedded.sqlite_uri(workspace / "mlflow.db"))
    saved_study(workspace)  # So that the logging process is ready.
    monkeypatch.setattr(logging_pipe, "TIMEOUT_S", 3)
    with Workspace(workspace).lock(), pytest.raises(tuner.TunerError) as caught:
        saved_study(workspace)
    assert "Another tuner command has held" in str(caught.value)
    assert "MLFLOW" not in str(caught.value).upper()
