"""A study that is started inside the user's own `mlflow.start_run()`."""

import json
import os
import shutil
from functools import partial

import mlflow
import pytest

import tuner
from tests.helpers import EXAMPLE, SHIFT, all_runs, biased
from tests.test_docs import blocks
from tuner.studies import crossval
from tuner.tracking.embedded import sqlite_uri
from tuner.tracking.live import LiveRun

pytestmark = pytest.mark.slow
PEOPLE = [biased(name, 6, windows=10) for name in "ab"]
OPTIONS = {"budget": 4, "jobs": 1, "report": False}
PARENT = "mlflow.parentRunId"


@pytest.fixture
def client(empty_workspace, tmp_path, monkeypatch):
    """For ./mlflow.db, which is MLflow's default store. It has one experiment of the user's."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(empty_workspace / "mlflow.db", tmp_path)
    client = mlflow.MlflowClient(sqlite_uri(tmp_path / "mlflow.db"))
    client.rename_experiment(client.get_experiment_by_name("ppg-tuner").experiment_id, "old")
    client.create_experiment("mine", (tmp_path / "files").as_uri())
    yield client
    mlflow.set_tracking_uri(None)


def start_run(client):
    return mlflow.start_run(experiment_id=client.get_experiment_by_name("mine").experiment_id)


def children(client, run):
    return client.search_runs([run.info.experiment_id], f"tags.{PARENT} = '{run.info.run_id}'")


def listed(cli):
    return [run["run_id"] for run in json.loads(cli("runs", "--json").stdout)["runs"]]


@pytest.mark.parametrize("uri", [None, "sqlite:///mlflow.db"])
def test_a_study_is_a_child_of_the_active_run_and_its_id_works_later(client, workspace, cli, uri):
    mlflow.set_tracking_uri(uri)
    settings = mlflow.get_tracking_uri(), os.environ.get("MLFLOW_TRACKING_URI")
    with start_run(client) as mine:
        before = client.get_run(mine.info.run_id).to_dictionary()
        result = tuner.crossval(SHIFT, PEOPLE, workspace=workspace, **OPTIONS)
        assert mlflow.active_run().info.run_id == mine.info.run_id
        assert client.get_run(mine.info.run_id).to_dictionary() == before
    assert (mlflow.get_tracking_uri(), os.environ.get("MLFLOW_TRACKING_URI")) == settings
    [study] = children(client, mine)
    assert (study.info.run_id, study.info.status) == (result.run_id, "FINISHED")
    assert client.get_experiment_by_name("ppg-tuner") is None
    folds = {run.data.tags["subject"]: run.info.run_id for run in children(client, study)}
    assert listed(cli) == [result.run_id]

    mlflow.set_tracking_uri(None)  # As in a new process.
    assert listed(cli) == [result.run_id] and not all_runs(workspace)
    for run_id, params in ((result.run_id, result.params), (folds["b"], result.folds[1].params)):
        assert tuner.evaluate(SHIFT, PEOPLE, params=run_id, workspace=workspace).params == params
    assert "Searches written: 3" in cli("export", result.run_id, "--out", "study.log").stdout


def test_a_repeated_study_gets_one_run_under_each_parent_and_can_be_registered(
    client, workspace, people, cli
):
    def study():
        return tuner.crossval(EXAMPLE, people[:2], workspace=workspace, **OPTIONS).run_id

    run_ids = [study()]
    for _ in range(2):
        with start_run(client) as mine:
            run_ids.append(study())
            assert study() == run_ids[-1]
        assert [run.info.run_id for run in children(client, mine)] == run_ids[-1:]
    assert sorted(listed(cli)) == sorted(set(run_ids)) and len(set(run_ids)) == 3
    [version] = tuner.register(run_ids[-1], name="band", workspace=workspace)
    assert version.tracking_uri == client.tracking_uri
    assert "dataset" in client.get_model_version("band", "1").tags  # A fold's model has none.


def test_a_failed_study_is_marked_and_an_unlogged_one_is_logged_under_its_parent(
    client, workspace, cli, monkeypatch
):
    def fail(*arguments, **options):
        raise tuner.TunerError("No space left.")

    with start_run(client) as first, monkeypatch.context() as patch:
        patch.setattr(crossval, "conclude", fail)
        with pytest.raises(tuner.TunerError, match="No space"):
            tuner.crossval(SHIFT, PEOPLE, workspace=workspace, **OPTIONS)
    with start_run(client) as second, monkeypatch.context() as patch:
        patch.setattr(LiveRun, "finish", lambda live, folder: live.stop(OSError()) or fail())
        assert tuner.crossval(SHIFT, PEOPLE, workspace=workspace, **OPTIONS).run_id is None
    cli("log")
    statuses = [run.info.status for mine in (first, second) for run in children(client, mine)]
    assert statuses == ["FAILED", "FINISHED"]


def test_an_active_run_of_another_store_is_reported_before_the_work(client, workspace):
    with start_run(client):
        mlflow.set_tracking_uri(sqlite_uri(workspace / "mlflow.db"))
        try:
            with pytest.raises(tuner.TunerError, match=r"active MLflow run \w+ is not in"):
                tuner.crossval(SHIFT, PEOPLE, workspace=workspace, **OPTIONS)
        finally:
            mlflow.set_tracking_uri(None)


def test_the_manuals_example(client, workspace, monkeypatch):
    quick = partial(tuner.crossval, SHIFT, PEOPLE, workspace=workspace, **OPTIONS)
    monkeypatch.setattr(tuner, "crossval", lambda *_, **__: quick(), raising=False)
    # Undo what `mlflow.set_experiment` sets.
    monkeypatch.setattr("mlflow.tracking.fluent._active_experiment_id", None)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "0")
    exec(blocks("mlflow.md", "python")[0], names := {})
    assert names["studies"]["run_id"].tolist() == [names["result"].run_id]


def test_a_deleted_store_is_not_made_again(workspace, tmp_path, cli):
    stores = {sqlite_uri(tmp_path / "deleted.db"): ["1"]}
    (workspace / "parent-experiments.json").write_text(json.dumps(stores))
    assert listed(cli) == [] and not (tmp_path / "deleted.db").exists()
