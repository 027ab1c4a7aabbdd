import csv
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import tuner
from tests.helpers import EXAMPLE, LIGHT, SHIFT, all_runs, biased, level
from tuner.profiles.profile import profile_of, typical
from tuner.tracking.store import Store
from tuner.tracking.workspace import Workspace

pytestmark = pytest.mark.slow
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


def test_logging_that_was_cut_off_is_completed(workspace, cli):
    (workspace / "artifacts").touch()  # No file can be logged, so the first child is left halfway.
    result = study(workspace)
    assert result.run_id is None
    assert "`tuner log`" in result.notes[-1]
    assert result.constants_path.is_file()
    assert [run.info.status for run in all_runs(workspace)] == ["RUNNING"] * 2
    assert "FAILED" in cli("runs").stdout
    (workspace / "artifacts").unlink()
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


def scaled(signals, gain):
    return gain * level(signals)


def fussy(scaled, shift_bpm):
    if shift_bpm < -10:
        raise ValueError(";=1+1")
    return scaled + shift_bpm


def test_the_export_opens_in_optuna(workspace, cli, tmp_path):
    gain = tuner.Parameter("gain", 1.0, low=0.5, high=2, costly=True)
    algorithm = tuner.Algorithm(
        "f", parameters=[gain, *SHIFT.parameters.values()], stages=[scaled, fussy]
    )
    people = [*PEOPLE, *(biased(name, 6) for name in "cdefg")]
    options = {
        "folds": 2,
        "budget": 120,
        "form": "committee",
        "space": "full",
        "jobs": 1,
        "report": False,
    }
    result = tuner.crossval(algorithm, people, workspace=workspace, **options)
    trials = result.constants_path.with_name("trials.csv").read_text("utf-8")
    assert ";'=1+1" in trials and ";=1+1" not in trials
    cli("export", result.run_id, "--out", "study.log")
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "study.log")))
    assert optuna.get_all_study_names(storage) == [log.label for log in result.searches]
    exported = optuna.load_study(study_name="all data", storage=storage).trials
    assert [
        [t.params["gain"], t.params["shift_bpm"], t.value, t.user_attrs.get("remark", "")]
        for t in exported
    ] == result.searches[-1].trials
    assert {trial.state.name for trial in exported} == {"COMPLETE", "FAIL"}
    assert "exists" in cli("export", result.run_id, "--out", "study.log", status=2).stderr


def test_tables_given_in_python_are_in_the_command_that_repeats(people_folder, workspace, cli):
    given = {"params": {"step_bpm": np.float64(9)}, "space": {"step_bpm": {"low": 4, "high": 12}}}
    options = {"budget": 5, "jobs": 1, "report": False, "workspace": workspace}
    result = tuner.tune(EXAMPLE, people_folder, **given, **options)
    record = json.loads(result.constants_path.with_name("result.json").read_bytes())
    repeat = shlex.split(record["command_line"])[1:]
    again = json.loads(cli(*repeat, "--jobs", 1, "--no-report", "--json").stdout)
    assert (again["run_id"], again["params"]) == (result.run_id, result.params)
    assert again["start_params"]["step_bpm"] == 9


def test_a_profile_is_shown_by_condition_and_each_data_set_can_be_filtered(people, workspace):
    data = [r.replace(dataset="lab" if n else "field") for n, r in enumerate(people[:3])]
    options = {"set": LIGHT, "budget": 60, "form": "conditional", "jobs": 1, "report": False}
    result = tuner.crossval("cumspec", data, workspace=workspace, **options)
    runs = {run.data.tags.get("subject"): run for run in all_runs(workspace)}
    parent, profile = runs[None].data, profile_of(result.params)
    assert (parent.tags["form"], parent.tags["start_is_fitted"]) == ("conditional", "false")
    assert (parent.metrics["single_mae"], parent.metrics["coverage"]) == (result.single_mae, 1)
    for row in (row for row in result.tables["conditions"] if row["share"]):
        for figure in ("share", "baseline_mae", "mae"):
            assert parent.metrics[f"{row['condition']}/{figure}"] == row[figure]
        assert f"| {row['condition']} | {row['share']:.0%} |" in parent.tags["mlflow.note.content"]
    assert float(parent.params["hard.cd"]) == typical(profile.committees["hard"], "cd")
    for fold in result.folds:
        figures = runs[fold.subject].data.metrics
        shares = {name.partition("/")[0]: v for name, v in figures.items() if "/share" in name}
        parts = [share * figures[f"{name}/mae"] for name, share in shares.items() if share]
        assert sum(parts) == pytest.approx(fold.mae)
    with artifact(workspace, result.run_id, "tables/profiles.csv").open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == len(result.tables["profiles"])

    store = Store(Workspace(workspace))
    found = store.client.search_runs([store.experiment_id], "datasets.name = 'field'")
    assert {run.data.tags.get("subject") for run in found} == {None, data[0].subject}
    digests = {each.dataset.name: each.dataset.digest for each in runs[None].inputs.dataset_inputs}
    assert digests == {
        "field": tuner.Dataset(data[:1]).fingerprint,
        "lab": tuner.Dataset(data[1:]).fingerprint,
    }
