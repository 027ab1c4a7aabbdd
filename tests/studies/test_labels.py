"""Every figure says what it is."""

import numpy as np
import pytest

import tuner
from tests.helpers import LIGHT, QUICK, SHIFT, biased, level
from tuner.profiles.files import Constants, write_constants
from tuner.profiles.profile import Profile, Tuned
from tuner.report import tables
from tuner.results import statistics

OPTIONS = {"budget": 40, **QUICK}
PEOPLE = [biased(name, 6, subject=name, dataset="lab") for name in "abcd"]
OTHERS = [biased(name, 6, subject=name, dataset="field") for name in "wxyz"]


@pytest.fixture(scope="module")
def tuned():
    return tuner.tune(SHIFT, PEOPLE, **OPTIONS).params


@pytest.mark.slow
@pytest.mark.parametrize("study", [tuner.evaluate, tuner.crossval, tuner.transfer, tuner.curve])
def test_a_start_that_saw_the_data_or_its_people_is_not_held_out(tuned, study):
    options = QUICK if study is tuner.evaluate else OPTIONS
    again = [biased(f"{name}2", 6, subject=name, dataset="lab") for name in "abcd"]
    results = [study(SHIFT, data, params=tuned, **options) for data in (PEOPLE, again, OTHERS)]
    assert [result.sample for result in results] == ["in-sample", "same person", "held-out"]
    assert [result.start_is_fitted for result in results] == [True, False, False]
    assert not any("held-out" in result.summary for result in results[:2])
    assert all(fold.sample == result.sample for result in results for fold in result.folds)


def test_one_persons_new_recordings_are_held_out_but_not_their_old_ones(tuned):
    new = [biased(f"new{n}", 6, subject="a", dataset="lab") for n in range(2)]
    samples = [
        tuner.personalize(SHIFT, data, params=tuned, **OPTIONS).sample
        for data in (new, [PEOPLE[0], *new])
    ]
    assert samples == ["held-out", "in-sample"]


def test_another_channel_or_a_trimmed_copy_is_the_same_recording():
    [recording] = tuner.simulate(1, duration_s=200, rate_hz=25)
    params = tuner.tune("cumspec", recording, set=LIGHT, budget=2, **QUICK).params
    stranger = {"name": "x", "subject": "x", "dataset": "elsewhere", "simulated": False}
    for copy in (recording.replace(ppg=recording.ppg[1]), recording.cut(11, 80)):
        found = tuner.evaluate("cumspec", copy.replace(**stranger), params=params, **QUICK)
        assert found.sample == "in-sample"


def test_a_history_that_cannot_rule_the_data_out_is_not_trusted(tmp_path):
    old = Constants("shift", Profile({"shift_bpm": 1.0}), {"fitted_on": ["0123456789ab"]})
    write_constants(old, path := tmp_path / "old.toml")
    assert tuner.evaluate(SHIFT, PEOPLE, params=path, **QUICK).sample == "fixed constants"
    assert tuner.crossval(SHIFT, PEOPLE, params=path, **OPTIONS).sample == "unverified"


def test_a_history_is_handed_down_and_a_fold_has_only_its_own(tuned):
    result = tuner.crossval(SHIFT, OTHERS, params=tuned, **OPTIONS)
    fold = result.folds[0].params
    samples = [
        tuner.evaluate(SHIFT, r, params=fold, **QUICK).sample for r in (PEOPLE[0], *OTHERS[:2])
    ]
    assert samples == ["in-sample", "held-out", "in-sample"]


def test_agreement_with_a_device_is_called_so():
    data = [recording.replace(reference_is_device=True) for recording in PEOPLE]
    for result in (tuner.evaluate(SHIFT, data, **QUICK), tuner.crossval(SHIFT, data, **OPTIONS)):
        assert all(
            "agreement with the device" in text
            for text in (result.summary, result.labels, result.notes[0])
        )
        assert "error" not in f"{result.summary} {tables.screen_tables(result)}".lower()


def wild(value):
    def mostly_wild(level):
        return np.where(np.arange(level.size) == 0, level, value)

    return tuner.Algorithm("wild", parameters=[], stages=[level, mostly_wild])


@pytest.mark.parametrize("value", [1e9, -1e9, np.inf])
def test_a_diverged_estimate_is_wrong_and_not_merely_missing(value):
    result = tuner.evaluate(wild(value), biased("a", 0, windows=30), **QUICK)
    assert result.mae > 800
    assert "diverged in 29 scored windows" in " ".join(result.notes)


def test_an_error_with_few_readings_has_its_coverage_beside_it():
    result = tuner.evaluate(wild(np.nan), biased("a", 0, windows=30), **QUICK)
    assert result.coverage == result.recordings[0].coverage == pytest.approx(1 / 30)
    assert "a reading in 3% of windows" in result.summary


def test_the_interval_and_the_test_are_over_people_whose_folds_share_data():
    data = [
        biased(f"p{n}{k}", 5 + n / 8, subject=f"p{n}", windows=15) for n in range(16) for k in "xy"
    ]
    result = tuner.crossval(SHIFT, data, **OPTIONS)
    before, after, people = zip(
        *((r.baseline_mae, r.mae, r.subject) for r in result.recordings), strict=True
    )
    metrics = result.metrics
    test = statistics.ratio_test(*(statistics.person_means(e, people) for e in (before, after)))
    assert (metrics["mae_low"], metrics["mae_high"]) == statistics.error_interval(after, people)
    assert (metrics["ratio_low"], metrics["p_value"]) == (test.low, test.p_value)
    assert result.summary.startswith("Tuning helped on held-out data")
    few = tuner.crossval(SHIFT, data[:4], **OPTIONS)
    assert not {"mae_low", "p_value"} & set(few.metrics)
    assert "at least three people" in few.summary


def test_a_learning_curve_is_scored_on_people_it_never_trained_on():
    """Everyone's best constant is their own, so only a leak could come near zero."""
    data = [biased(f"p{n}", bias) for n, bias in enumerate((-16, -8, 0, 8, 16))]
    result = tuner.curve(SHIFT, data, sizes=[1, 4], choice="best", **OPTIONS)
    assert min(recording.mae for recording in result.recordings if recording.name != "p2") > 7
    assert min(row["mae"] for row in result.tables["learning_curve"]) > 7


def test_a_populations_profile_remembers_the_population():
    result = tuner.personalize(SHIFT, PEOPLE, subject="a", **OPTIONS)
    assert (
        tuner.evaluate(SHIFT, PEOPLE[1], params=result.start_params, **QUICK).sample == "in-sample"
    )


def test_recordings_beyond_the_calibration_minutes_still_shaped_the_choice():
    data = [recording.replace(subject="a") for recording in PEOPLE[:3]]
    params = tuner.personalize(SHIFT, data, calibration_minutes=2, **OPTIONS).params
    assert tuner.evaluate(SHIFT, data[2], params=params, **QUICK).sample == "in-sample"


def test_a_curve_names_no_more_minutes_than_anyone_has():
    result = tuner.curve(SHIFT, PEOPLE[0], over="minutes", sizes=[1, 60], **OPTIONS)
    assert [row["minutes"] for row in result.tables["learning_curve"]] == [1, 1.2]


def test_a_start_with_conditions_of_its_own_is_refused():
    committees = dict.fromkeys(("still", "light", "hard"), ({"shift_bpm": 1.0},))
    start = Tuned.of(Profile({"shift_bpm": 1.0}, committees, (5.0, 6.0)))
    with pytest.raises(tuner.TunerError, match="motion_from_g"):
        tuner.tune(SHIFT, PEOPLE, params=start, **OPTIONS)
