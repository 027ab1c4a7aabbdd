import csv
import errno
import shutil
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import tuner
from tests.helpers import SHIFT, all_runs, biased
from tuner.tracking import upload
from tuner.tracking.store import Store
from tuner.tracking.workspace import Workspace

ODD_NAME = "=cmd|' O'Brien <b>(μ+1)% $x^$"
PEOPLE = [biased(name, 6, activity="run") for name in ("a", "b", ODD_NAME)]


def study(workspace, **options):
    return tuner.crossval(
        SHIFT, PEOPLE, **{"budget": 30, "jobs": 1, "report": False} | options, workspace=workspace
    )


def artifact(workspace, run_id, name):
    return Path(Store(Workspace(workspace)).client.download_artifacts(run_id, name))


def test_a_study_is_a_run_with_a_child_for_each_fold(workspace):
    result = study(workspace, seed=4)
    runs = {run.data.tags.get("subject"): run for run in all_runs(workspace)}
    parent = runs.pop(None)
    assert parent.info.run_id == result.run_id
    assert parent.data.metrics["held_out_mae"] == result.mae
    assert parent.data.params["search.seed"] == "4"
    assert parent.data.params["version.ppg-tuner"] == tuner.__version__
    assert parent.inputs.dataset_inputs[0].dataset.digest == tuner.Dataset(PEOPLE).fingerprint
    assert "<b>" not in parent.data.tags["mlflow.note.content"]
    for fold in result.folds:
        child = runs[fold.subject].data
        assert child.tags["mlflow.parentRunId"] == result.run_id
        assert (child.tags["protocol"], child.tags["activity"]) == ("leave-one-subject-out", "run")
        assert (float(child.params["shift_bpm"]), child.metrics["mae"]) == (
            fold.params["shift_bpm"],
            fold.mae,
        )
    curve = Store(Workspace(workspace)).client.get_metric_history(result.run_id, "best_objective")
    assert sorted((point.step, point.value) for point in curve) == result.searches[-1].best_so_far()
    with artifact(workspace, result.run_id, "trials.csv").open(encoding="utf-8") as file:
        trials = list(csv.DictReader(file))
    assert len(trials) == 4 * 30
    assert not any(trial["search"].startswith("=") for trial in trials)


def test_a_transfer_child_is_tagged_by_whom_it_was_tuned_on(workspace):
    tuner.transfer(SHIFT, PEOPLE, budget=5, jobs=1, report=False, workspace=workspace)
    tagged = {run.data.tags.get("subject"): run.info.run_name for run in all_runs(workspace)}
    assert tagged["b"] == "b · transfer shift"


def test_the_same_study_is_one_run_and_any_change_is_another(workspace):
    first = study(workspace)
    assert study(workspace).run_id == first.run_id
    changes = [
        {"seed": 1},
        {"delayed": True},
        {"set": {"shift_bpm": 1}},
        {"space": {"shift_bpm": {"low": 0, "high": 3}}},
    ]
    results = [study(workspace, **change) for change in changes]
    assert len({result.run_id for result in [first, *results]}) == 5
    assert results[-1].params["shift_bpm"] <= 3 < first.params["shift_bpm"]
    assert len(all_runs(workspace)) == 5 * 4


def test_logging_that_was_cut_off_is_completed(workspace, monkeypatch, cli):
    log_values, calls = upload._log_values, []

    def fill_the_disk(*arguments):
        log_values(*arguments)
        calls.append(1)
        if len(calls) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(upload, "_log_values", fill_the_disk)
    result = study(workspace)
    assert result.run_id is None
    assert "No space left" in result.notes[-1]
    assert result.constants_path.is_file()
    cli("log")
    assert [run.info.status for run in all_runs(workspace)] == ["FINISHED"] * 4


@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_workspace_opens_with_its_artifacts(workspace, tmp_path, relocate):
    result = study(workspace)
    elsewhere = Path(relocate(workspace, tmp_path / "über #2 100%"))
    shutil.rmtree(workspace, ignore_errors=True)
    assert "shift_bpm" in artifact(elsewhere, result.run_id, "constants.toml").read_text("utf-8")
    assert study(elsewhere).run_id == result.run_id
    assert not workspace.exists()


def test_a_newer_workspace_is_refused(workspace):
    (workspace / "workspace.toml").write_text("format = 2")
    with pytest.raises(tuner.TunerError, match="Upgrade ppg-tuner"):
        study(workspace)


def test_a_deleted_experiment_does_not_block_new_studies(workspace):
    study(workspace)
    store = Store(Workspace(workspace))
    store.client.delete_experiment(store.experiment_id)
    assert study(workspace).run_id
    assert len(all_runs(workspace)) == 4


def test_runs_are_listed_filtered_and_give_their_constants(workspace, cli):
    result = study(workspace)
    assert result.run_id in cli("runs").stdout
    assert "No study matches" in cli("runs", "--algorithm", "cpc").stdout
    assert cli("runs", "--subject", ODD_NAME, "--json").stdout.count("run_id") == 2
    again = tuner.evaluate(SHIFT, PEOPLE, params=result.run_id, workspace=workspace, report=False)
    assert (again.params, again.sample) == (result.params, "in-sample")
    with pytest.raises(tuner.TunerError, match="There is no run"):
        tuner.evaluate(SHIFT, PEOPLE, params="0" * 32, workspace=workspace)


def test_the_export_opens_in_optuna(workspace, cli, tmp_path):
    result = study(workspace)
    cli("export", result.run_id, "--out", "study.log")
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "study.log")))
    exported = optuna.load_study(study_name="all data", storage=storage)
    assert len(optuna.get_all_study_names(storage)) == 4
    assert [[t.params["shift_bpm"], t.value, ""] for t in exported.trials] == result.searches[
        -1
    ].trials
    assert "exists" in cli("export", result.run_id, "--out", "study.log", status=2).stderr
