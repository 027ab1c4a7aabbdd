import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, counting, level, moving, scrambled
from tuner.profiles.profile import typical

OPTIONS = {"budget": 150, **QUICK}
SWAYED = [moving(name, (-6, 2, 9)) for name in "abcdef"]


def medians(params, name="shift_bpm"):
    return [typical(committee, name) for committee in params.profile.by_condition]


def test_each_condition_gets_what_suits_it():
    result = tuner.crossval(SHIFT, SWAYED, **OPTIONS)
    assert {result.form, *(fold.form for fold in result.folds)} == {"conditional"}
    assert medians(result.params) == pytest.approx([-6, 2, 9], abs=2)
    assert result.mae < 1.5 < 4 < result.single_mae
    rows = result.tables["conditions"]
    assert [row["baseline_mae"] for row in rows] == pytest.approx([6, 2, 9], abs=0.2)
    assert sum(row["share"] * row["mae"] for row in rows) == pytest.approx(result.mae)
    assert sum(row["share"] for row in rows) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "form"),
    [
        ({"form": "single"}, "single"),
        ({"form": "committee"}, "committee"),
        ({"choice": "best"}, "single"),
        ({"choice": "best", "form": "conditional"}, "conditional"),
    ],
)
def test_the_form_follows_the_options(options, form):
    assert tuner.tune(SHIFT, SWAYED, **options, **OPTIONS).form == form


@pytest.mark.slow
def test_no_accelerometer_means_one_condition_and_no_cheap_stage_one_set():
    still = [recording.replace(acc=None) for recording in SWAYED]
    assert tuner.tune(SHIFT, still, **OPTIONS).form != "conditional"
    assert tuner.tune(counting([]), SWAYED, **OPTIONS).form == "single"


@pytest.mark.slow
@pytest.mark.parametrize("signals", [True, False])
@pytest.mark.parametrize("person", [0, 5])
def test_a_held_out_person_shapes_nothing_of_their_fold(person, signals):
    spoilt = list(SWAYED)
    spoilt[person] = scrambled(spoilt[person], signals=signals)
    if signals:
        spoilt[person] = spoilt[person].replace(acc=spoilt[person].acc[:, ::-1])
    plain, other = (tuner.crossval(SHIFT, data, **OPTIONS) for data in (SWAYED, spoilt))
    assert plain.folds[person].form == "conditional"
    assert other.folds[person].params.profile == plain.folds[person].params.profile
    assert other.folds[person].reason == plain.folds[person].reason
    assert other.searches[person] == plain.searches[person]
    assert other.searches[-1] != plain.searches[-1]


def test_a_failure_on_the_held_out_person_alone_shapes_nothing_of_their_fold():
    def picky(level, shift_bpm):
        if level[0] > 150 and shift_bpm > 3:
            raise ValueError("too bright")
        return level + shift_bpm

    algorithm = tuner.Algorithm("p", parameters=SHIFT.parameters.values(), stages=[level, picky])
    data = [biased(name, 6) for name in "abcde"]
    bright = [data[0].replace(ppg=data[0].ppg + 60), *data[1:]]
    plain, other = (tuner.crossval(algorithm, each, **OPTIONS) for each in (data, bright))
    assert other.searches[0] == plain.searches[0]
    assert other.folds[0].params["shift_bpm"] > 5 > other.folds[1].params["shift_bpm"]
    assert "No estimates at all for a: ValueError: too bright" in " ".join(other.notes)


@pytest.mark.slow
@pytest.mark.parametrize("staged", [True, False])
@pytest.mark.parametrize("people", [3, 12])
def test_folds_share_their_work_and_nothing_runs_twice(staged, people):
    data, counts = [biased(f"p{n}", 3 + n / 2, windows=12) for n in range(people)], []
    for study in (tuner.tune, tuner.crossval):
        calls = []
        study(counting(calls, staged=staged), data, budget=60, **QUICK)
        own = [call for call in calls if call[0] in {r.signals.fingerprint for r in data}]
        # The start runs once more to see whether it looks ahead, and two candidates for the hash.
        assert len(own) - len(set(own)) <= 3
        counts.append(len(calls))
    assert counts[1] <= 2 * counts[0]


def test_a_gain_for_some_that_harms_the_rest_is_not_taken():
    data = [biased(name, bias) for name, bias in zip("abcdefg", (9, 9, 9, 9, 0, 0, 0), strict=True)]
    assert tuner.tune(SHIFT, data, choice="best", **OPTIONS).params["shift_bpm"] > 8
    assert max(r.mae - r.baseline_mae for r in tuner.tune(SHIFT, data, **OPTIONS).recordings) < 0.5


def test_a_profile_is_a_start_that_a_search_must_beat():
    tuned = tuner.tune(SHIFT, SWAYED[:3], **OPTIONS).params
    again = tuner.crossval(SHIFT, SWAYED[3:], params=tuned, budget=10, **QUICK)
    assert again.baseline_mae == tuner.evaluate(SHIFT, SWAYED[3:], params=tuned, **QUICK).mae
    assert again.mae <= again.baseline_mae + 0.05 < 2.5
    assert again.form == "conditional"


def test_silence_is_no_failure_and_no_way_to_win():
    def shy(signals, shift_bpm):
        bpm = level(signals) + shift_bpm
        bpm[:: 1 if shift_bpm < -10 else 2] = np.nan
        return bpm

    parameters = [tuner.Parameter("shift_bpm", 15.0, low=-20, high=20)]
    algorithm = tuner.Algorithm("shy", parameters=parameters, stages=[shy])
    algorithm.may_be_silent = True
    # The blind guess of 90 would be right, and every reading is at least 90.
    data = [biased(name, -12) for name in "abc"]
    result = tuner.tune(algorithm, data, choice="best", **OPTIONS)
    assert result.params["shift_bpm"] == pytest.approx(-10, abs=0.6)
    assert (result.coverage, result.metrics["failed_candidates"]) == (0.5, 0)
    assert "a reading in 50% of windows" in result.summary
