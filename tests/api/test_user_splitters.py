"""`cv=` with a scikit-learn splitter, and all three kinds of object in one study."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from optuna.samplers import RandomSampler, TPESampler
from sklearn import model_selection as sk

import tuner
from tests.helpers import QUICK, ROOT, SHIFT, biased, counting, scrambled
from tuner import TunerError
from tuner.api import study_steps

DATA = [
    biased(f"{subject}-{activity}", 5 + n, windows=20, subject=subject, activity=activity)
    for n, subject in enumerate("abcd")
    for activity in ("walk", "run")
]
OPTIONS = {"budget": 16, "probes": False, **QUICK}
TARGET = {"bpm": 0}


def squared(estimate_bpm, reference_bpm):
    return np.mean((estimate_bpm - reference_bpm - TARGET["bpm"]) ** 2)


def test_a_group_splitter_leaves_out_whole_people():
    result = tuner.crossval(SHIFT, DATA, cv=sk.GroupKFold(2), **OPTIONS)
    expected = sk.GroupKFold(2).split(DATA, None, [recording.subject for recording in DATA])
    assert [fold.recordings for fold in result.folds] == [
        [DATA[index].name for index in test] for _, test in expected
    ]
    assert (result.sample, result.protocol) == ("held-out", "folds from GroupKFold")
    assert result.settings["repeatable"]
    assert not result.warnings


def test_leaving_one_group_out_equals_the_default():
    plain = tuner.crossval(SHIFT, DATA, **OPTIONS)
    given = tuner.crossval(SHIFT, DATA, cv=sk.LeaveOneGroupOut(), **OPTIONS)
    assert (given.recordings, given.metrics) == (plain.recordings, plain.metrics)


def test_a_person_on_both_sides_changes_the_label():
    result = tuner.crossval(SHIFT, DATA, cv=sk.PredefinedSplit([0, 0, 1, 2, 1, 2, 1, 2]), **OPTIONS)
    assert result.labels.startswith("same person")
    assert [fold.sample for fold in result.folds] == ["held-out", "same person", "same person"]
    assert "both sides of a split: b, c, d." in " ".join(result.warnings)
    assert "held-out" not in result.summary + result.handovers[0].labels


def test_test_sets_may_overlap_and_leave_recordings_out():
    cv = iter([([4, 5, 6, 7], [0, 1]), (np.arange(8) > 5, [0, 1, 2, 3])])
    result = tuner.crossval(SHIFT, DATA, cv=cv, objective="percent", **OPTIONS)
    assert [recording.name for recording in result.recordings] == [r.name for r in DATA[:4]]
    assert result.mae == pytest.approx(np.mean([each.mae for each in result.recordings]))
    assert result.metrics["loss"] == pytest.approx(result.metrics["percent_error"])
    notes = " ".join(result.notes)
    assert "4 of 8 recordings are in no fold's test set" in notes
    assert "2 of 8 recordings are in the test set of several folds" in notes


@pytest.mark.parametrize(
    ("cv", "is_repeatable"),
    [
        (sk.KFold(2), True),
        (sk.StratifiedGroupKFold(2), True),
        (sk.ShuffleSplit(2, random_state=np.random.RandomState(0)), True),
        (sk.ShuffleSplit(2, random_state=np.random.RandomState()), False),
        (sk.GroupShuffleSplit(2), False),
        (sk.KFold(2, shuffle=True), False),
    ],
)
def test_a_splitter_with_no_seed_is_reported(cv, is_repeatable):
    result = tuner.crossval(SHIFT, DATA, cv=cv, **OPTIONS | {"budget": 2})
    assert result.settings["repeatable"] is is_repeatable
    assert ("the splitter has no seed" in " ".join(result.warnings)) is not is_repeatable
    assert [row["test"] for row in result.tables["splits"]] == [f.recordings for f in result.folds]


def test_compared_algorithms_get_the_same_random_folds():
    twin = counting([], staged=True)
    twin.name = "twin"
    result = tuner.compare([SHIFT, twin], DATA, cv=sk.GroupShuffleSplit(3), **OPTIONS)
    first, second = result.folds
    assert (first.recordings, first.mae) == (second.recordings, second.mae)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": sk.KFold(2), "by": "activity"}, "cv and by both"),
        ({"cv": sk.KFold(2), "folds": 2}, "cv and folds both"),
        ({"cv": 3}, "For a number of folds, use `folds`"),
        ({"cv": "subject"}, "cv must be a splitter"),
        ({"cv": sk.KFold}, "cv must be a splitter"),
        ({"cv": sk.GroupKFold(5)}, "failed on 8 recordings of 4 subjects: ValueError"),
        ({"cv": sk.PredefinedSplit([-1] * 8)}, "gives no folds"),
        ({"cv": sk.PredefinedSplit([0] * 8)}, "Fold 1 .* empty training set"),
        ({"cv": sk.PredefinedSplit([0, 1] * 5)}, "indices from 0 to 7"),
        ({"cv": [([0], [1]), ([0], [])]}, "Fold 2 .* empty test set"),
        ({"cv": [([0, 1], [1])]}, "a-run in both its training set and its test set"),
        ({"cv": [([0], ["b-run"])]}, "must list indices"),
        ({"cv": [0, 1]}, "must be a pair of index lists"),
    ],
)
def test_a_bad_splitter_is_explained(options, message):
    with pytest.raises(TunerError, match=message):
        tuner.crossval(SHIFT, DATA, **OPTIONS | options)


def own_parts():
    sampler = TPESampler(seed=0, n_startup_trials=4)
    return OPTIONS | {"optimizer": sampler, "objective": squared, "cv": sk.GroupKFold(4)}


def test_spoiling_a_held_out_reference_changes_nothing_in_its_fold():
    spoiled = [scrambled(r, signals=False) if r.subject == "a" else r for r in DATA]
    before, after = (tuner.crossval(SHIFT, data, **own_parts()) for data in (DATA, spoiled))
    [own] = [place for place, fold in enumerate(before.folds) if fold.subject == "a"]
    assert before.folds[own].changed
    assert after.folds[own].params == before.folds[own].params
    assert after.folds[own].in_sample_mae == before.folds[own].in_sample_mae
    assert after.searches[own] == before.searches[own]
    assert after.searches[-1] != before.searches[-1]


@pytest.mark.slow
def test_one_worker_gives_the_same_result_as_two():
    # 100 calls of an algorithm with one stage are enough work to start the workers.
    one, two = (tuner.crossval(counting([]), DATA, **own_parts() | {"jobs": n}) for n in (1, 2))
    assert (two.folds, two.searches, two.metrics) == (one.folds, one.searches, one.metrics)


@pytest.mark.slow
def test_stored_scores_are_not_reused_for_other_parts(tmp_path, monkeypatch):
    def with_storage(*arguments):
        return replace(resources(*arguments), storage_path=tmp_path / "scores.db")

    def closure(target_bpm):
        return lambda estimate, reference: squared(estimate, reference + target_bpm)

    def run_all():
        results = []
        for changes, target_bpm in variants:
            monkeypatch.setitem(TARGET, "bpm", target_bpm)
            results.append(tuner.crossval(SHIFT, DATA, **own_parts() | changes))
        return [(result.searches, result.settings) for result in results]

    variants = [
        ({}, 0),
        ({}, 3),
        ({"objective": closure(-2)}, 0),
        ({"objective": closure(-4)}, 0),
        ({"optimizer": RandomSampler(seed=1), "objective": "mean"}, 0),
        ({"optimizer": RandomSampler(seed=2), "objective": "mean"}, 0),
        ({"optimizer": tuner.GeneticAlgorithm(4), "objective": "mean"}, 0),
        ({"optimizer": tuner.GeneticAlgorithm(8), "objective": "mean"}, 0),
        ({"optimizer": "ga", "objective": "mean"}, 0),
        ({"optimizer": "ga", "objective": "percent"}, 0),
        ({"optimizer": "ga", "objective": "percent", "cv": sk.KFold(3)}, 0),
    ]
    fresh, resources = run_all(), study_steps._resources
    monkeypatch.setattr(study_steps, "_resources", with_storage)
    assert run_all() == fresh
    assert (tmp_path / "scores.db").exists()
    assert all(
        len({repr(each) for each in side}) == len(variants) for side in zip(*fresh, strict=True)
    )


@pytest.mark.slow
def test_a_study_with_objects_is_saved_logged_and_drawn(workspace):
    options = own_parts() | {"cv": sk.ShuffleSplit(3, random_state=0), "workspace": workspace}
    result = tuner.crossval(SHIFT, DATA, **options)
    record = json.loads((result.report_path.parent / "result.json").read_bytes())
    assert result.run_id
    assert "--optimizer PYTHON_OBJECT" in record["command_line"]
    assert "# Does not run in a shell" in record["command_line"]
    assert "same person" in result.report_path.read_text("utf-8")


@pytest.mark.slow
def test_the_manuals_example(capsys):
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("held-out")
