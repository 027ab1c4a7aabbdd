"""A figure in MLflow is called what it is."""

import json
import re

import pytest

import tuner
from tests.helpers import QUICK, SHIFT, all_runs, biased, level, shifted

pytestmark = pytest.mark.slow
PEOPLE = [biased(name, 6) for name in "abc"]
OPTIONS = {"budget": 12, "jobs": 1, "report": False}
TEACHER = tuner.Algorithm(
    "teacher", parameters=[tuner.Parameter("shift_bpm", 4.0)], stages=[level, shifted]
)


def test_a_comparisons_winner_is_not_held_out_but_each_algorithm_is(workspace):
    other = tuner.Algorithm("other", parameters=SHIFT.parameters.values(), stages=[level, shifted])
    result = tuner.compare([SHIFT, other], PEOPLE, workspace=workspace, **OPTIONS)
    runs = {run.data.tags["algorithm"]: run.data for run in all_runs(workspace)}
    assert runs["shift,other"].tags["sample"] == "best of several"
    assert "held_out_mae" not in runs["shift,other"].metrics
    for fold in result.folds:
        assert runs[fold.label].tags["sample"] == "held-out"
        assert runs[fold.label].metrics["held_out_mae"] == fold.mae


def test_the_same_constants_with_another_history_are_another_run(workspace):
    fitted = tuner.tune(SHIFT, PEOPLE, budget=12, choice="best", **QUICK).params
    seen, unseen = (
        tuner.crossval(SHIFT, PEOPLE, params=params, workspace=workspace, **OPTIONS).run_id
        for params in (fitted, dict(fitted))
    )
    shown = {
        (
            run.data.tags.get("mlflow.parentRunId", run.info.run_id),
            run.data.tags["sample"],
            run.data.tags["start_is_fitted"],
            "held_out_mae" in run.data.metrics,
        )
        for run in all_runs(workspace)
    }
    assert shown == {(seen, "in-sample", "true", False), (unseen, "held-out", "false", True)}


@pytest.mark.parametrize("truth", ["teacher", "device"])
def test_agreement_is_never_called_error(workspace, cli, truth):
    if truth == "teacher":
        data, given = [r.replace(reference_bpm=None) for r in PEOPLE], {"teacher": TEACHER}
    else:
        data, given = [r.replace(reference_is_device=True) for r in PEOPLE], {}
    result = tuner.crossval(SHIFT, data, workspace=workspace, **given, **OPTIONS)
    runs = all_runs(workspace)
    assert len(runs) == 4
    for run in runs:
        assert run.data.tags["measure"] == f"agreement with the {truth}"
        assert f"held_out_{truth}_agreement" in run.data.metrics
        words = " ".join([*run.data.metrics, run.data.tags["mlflow.note.content"]])
        assert not re.search("mae|error", words, re.IGNORECASE)
    table = cli("runs").stdout
    assert f"agreement with the {truth}" in table and "error" not in table.lower()
    [row] = json.loads(cli("runs", "--json").stdout)["runs"]
    assert (row["mae"], row["agreement"]) == (None, result.mae)


def test_where_the_reference_only_scores_every_figure_is_an_error(workspace):
    result = tuner.crossval(SHIFT, PEOPLE, teacher=TEACHER, workspace=workspace, **OPTIONS)
    for run in all_runs(workspace):
        assert run.data.metrics.keys() >= {"held_out_mae", "in_sample_mae"}
        assert not any("agreement_" not in key and "agreement" in key for key in run.data.metrics)
    assert result.measure == "error"


def test_a_study_that_comes_to_another_result_shows_the_new_one(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr("tuner.scoring.code_hash._probe", lambda *_: "It does not show there.")

    def moody(level, shift_bpm):
        return level + shift_bpm + 3 * (tmp_path / "mood").exists()

    algorithm = tuner.Algorithm("m", parameters=SHIFT.parameters.values(), stages=[level, moody])
    old = tuner.crossval(algorithm, PEOPLE, workspace=workspace, **OPTIONS)
    old.constants_path.with_name("report.html").write_text("Old figures")
    for file in workspace.glob("scores.db*"):
        file.unlink()
    (tmp_path / "mood").touch()
    new = tuner.crossval(algorithm, PEOPLE, workspace=workspace, **OPTIONS)
    assert old.constants_path == new.constants_path and old.params != new.params
    runs = {run.data.tags.get("subject"): run for run in all_runs(workspace)}
    assert len(all_runs(workspace)) == 4 and runs[None].info.run_id == new.run_id
    for subject, each in [(None, new), *((fold.subject, fold) for fold in new.folds)]:
        assert runs[subject].data.metrics["baseline_mae"] == each.baseline_mae
        assert float(runs[subject].data.params["shift_bpm"]) == each.params["shift_bpm"]
    assert not list((workspace / "artifacts" / new.run_id).rglob("report.html"))
