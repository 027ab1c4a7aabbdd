import numpy as np
import pytest

import tuner
from tests.helpers import LIGHT, QUICK, SHIFT, biased, level, scrambled, shifted
from tuner.results import statistics
from tuner.search.optimizers import OPTIMIZERS
from tuner.studies.splits import hold_out

OPTIONS = {"budget": 100, **QUICK}
GRID = [
    biased(f"{subject}-{activity}", bias, subject=subject, activity=activity)
    for subject in "abcdef"
    for activity, bias in (("walk", 4), ("run", 8))
]


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_a_fold_never_sees_its_own_person(people, optimizer, workspace):
    options = {"set": LIGHT | {"cj_bpm": 1}, "optimizer": optimizer, "budget": 40, "jobs": 1}
    options |= {"workspace": workspace if optimizer == "ga" else None, "report": False}
    plain = tuner.crossval("cumspec", people, **options)
    spoilt = tuner.crossval("cumspec", [scrambled(people[0]), *people[1:]], **options)
    assert plain.folds[0].changed
    assert spoilt.folds[0].params == plain.folds[0].params
    assert spoilt.searches[0] == plain.searches[0]
    assert spoilt.searches[1] != plain.searches[1]


def test_crossval_reports_the_gain_and_how_sure_it_is():
    result = tuner.crossval(SHIFT, GRID, repeats=2, **OPTIONS)
    metrics = result.metrics
    assert [fold.subject for fold in result.folds] == list("abcdef") * 2
    assert result.baseline_mae == pytest.approx(6, abs=0.1)
    assert metrics["mae_low"] < result.mae < 2.2 < metrics["mae_high"]
    assert metrics["gap"] == pytest.approx(result.mae - metrics["in_sample_mae"])
    assert metrics["gain_low"] < metrics["gain"] < metrics["gain_high"]
    assert np.mean([row["mae"] for row in result.tables["seeds"]]) == pytest.approx(result.mae)
    assert result.tables["constants"][0]["importance"] == pytest.approx(1)


def test_leaving_an_activity_out_shows_what_does_not_carry_over():
    result = tuner.crossval(SHIFT, GRID, by="activity", **OPTIONS)
    assert result.mae == pytest.approx(4, abs=0.4)
    assert "held out, but not the person" in " ".join(result.notes)


def test_k_fold_keeps_people_whole():
    dataset = tuner.Dataset(GRID)
    splits = hold_out(dataset, "subject", folds=4)
    assert sorted(i for split in splits for i in split.test) == list(range(12))
    for _, train, test in splits:
        assert not {dataset[i].subject for i in train} & {dataset[i].subject for i in test}


@pytest.mark.slow
def test_held_out_figures_start_from_the_neutral_constants():
    parameters = [tuner.Parameter("shift_bpm", 6.0, low=-20, high=20)]
    fitted = tuner.Algorithm(
        "fitted", parameters=parameters, stages=[level, shifted], neutral={"shift_bpm": 0}
    )
    options = {"budget": 1, **QUICK}
    for study in (tuner.crossval, tuner.transfer, tuner.personalize, tuner.curve):
        assert study(fitted, GRID, **options).start_params == {"shift_bpm": 0}
    assert tuner.tune(fitted, GRID, **options).start_params == {"shift_bpm": 6}


def test_tune_by_group_and_its_constants_file(tmp_path):
    result = tuner.tune(SHIFT, GRID, by="activity", out=tmp_path / "c.toml", **OPTIONS)
    assert [fold.params["shift_bpm"] for fold in result.folds] == pytest.approx([4, 8], abs=0.4)
    assert (result.sample, result.params) == ("in-sample", None)
    seen, unseen = (
        tuner.evaluate(SHIFT, GRID[i::2], params=f"{tmp_path}/c.toml:walk", **QUICK) for i in (0, 1)
    )
    assert (seen.mae, seen.sample, unseen.sample) == (
        result.folds[0].mae,
        "in-sample",
        "same person",
    )


def test_constants_tuned_from_fitted_defaults_are_not_held_out_on_the_defaults_data(tmp_path):
    parameters, out = SHIFT.parameters.values(), tmp_path / "c.toml"
    fitted = tuner.Algorithm("f", parameters=parameters, stages=[level, shifted], fitted_on="old")
    tuner.tune(fitted, GRID, out=out, **OPTIONS)
    for dataset, sample in (("old", "in-sample"), ("new", "held-out")):
        data = biased("z", 6, dataset=dataset)
        assert tuner.evaluate(fitted, data, params=out, **QUICK).sample == sample


def test_transfer_leaves_the_diagonal_out():
    result = tuner.transfer(SHIFT, GRID, by="activity", **OPTIONS)
    assert [cell["mae"] for cell in result.tables["transfer"]] == pytest.approx(
        [0.4, 4, 4, 0.4], abs=0.4
    )
    assert result.mae == pytest.approx(4, abs=0.4)


def test_compare():
    def narrow(name, high):
        parameters = [tuner.Parameter("shift_bpm", 0.0, low=-1, high=high)]
        return tuner.Algorithm(name, parameters=parameters, stages=[level, shifted])

    result = tuner.compare([narrow("one", 1), SHIFT, narrow("two", 2)], GRID, folds=3, **OPTIONS)
    assert result.summary.startswith("shift has the lowest held-out error")
    assert [fold.mae for fold in result.folds] == pytest.approx([5, 2, 4], abs=0.3)
    pairs = result.tables["pairs"]
    corrected = statistics.holm([pair["p_value"] for pair in pairs])
    assert [pair["corrected_p_value"] for pair in pairs] == corrected
    assert (result.sample, result.folds[1].sample) == ("best of several", "held-out")
    assert all(row["ms_per_window"] > 0 for row in result.tables["algorithms"])


def test_holm():
    assert statistics.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


@pytest.mark.slow
def test_learning_curves():
    varied = [
        biased(f"p{number}", bias, windows=150) for number, bias in enumerate((0, 5, 6, 6, 7, 12))
    ]
    people = tuner.curve(SHIFT, varied, choice="best", **OPTIONS).tables["learning_curve"]
    assert [row["people"] for row in people] == [1, 2, 4]
    assert people[-1]["mae"] < people[0]["mae"]
    minutes = tuner.curve(SHIFT, varied, over="minutes", sizes=[1, 2], **OPTIONS).tables[
        "learning_curve"
    ]
    assert all(row["mae"] < row["baseline_mae"] / 2 for row in minutes)


def test_holes_are_left_out_and_counted():
    recording = biased("a", 2)
    reference_bpm = np.where(np.arange(60) < 15, 0, recording.reference_bpm)
    result = tuner.evaluate(SHIFT, recording.replace(reference_bpm=reference_bpm), **QUICK)
    assert result.mae == pytest.approx(2, abs=0.2)
    assert "45 of 60 windows (75.0%) were scored" in " ".join(result.notes)
