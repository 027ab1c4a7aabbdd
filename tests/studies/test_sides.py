"""What each protocol hands to its fits, and what it says of the result."""

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, level
from tests.studies.exact import exact, study_of
from tuner.fitting.fitter import Fitter
from tuner.scoring.examples import Example
from tuner.studies.splits import hold_out
from tuner.studies.teaching import teach

SPACE = {"shift_bpm": {"choices": [0, 6]}}
OPTIONS = {"budget": 8, "choice": "best", "optimizer": "random", "space": SPACE, **QUICK}


@pytest.fixture
def fits(monkeypatch):
    seen, fit = [], Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda self, given: seen.extend(given) or fit(self, given))
    return seen


def reached(fit):
    return {*fit.examples, *fit.search.examples}


def test_a_curve_only_adds_people_and_never_those_who_score_it(fits):
    data = [exact(f"p{n}", 6 + n / 8) for n in range(6)]
    result = tuner.curve(SHIFT, data, seed=3, **OPTIONS)
    assert [len(fit.examples) for fit in fits] == [1] * 5 + [2] * 5 + [4] * 5
    assert all(reached(a) < reached(b) for a, b in zip(fits, fits[5:], strict=False))
    splits = hold_out(tuner.Dataset(data), "subject", 5, 3)
    for fit, split in zip(fits, splits * 3, strict=True):
        assert reached(fit).isdisjoint(Example.whole(data[i]) for i in split.test)
    row = {"mae": pytest.approx(2.5 / 8), "baseline_mae": pytest.approx(6 + 2.5 / 8)}
    assert result.tables["learning_curve"] == [{"people": n, **row} for n in (1, 2, 4)]
    assert (result.command, result.protocol) == ("curve", "learning curve over people")
    assert result.summary.startswith("With 4 people: ") and "with the defaults" in result.summary
    told = [result.settings[name] for name in ("over", "sizes", "population")]
    assert told == ["people", [1, 2, 4], None]


def test_a_curves_headline_is_its_largest_size():
    data = [exact(name, bias) for name, bias in zip("abcd", (6, 6, 6, 0), strict=True)]
    result = tuner.curve(SHIFT, data, sizes=[3, 1, 2], **OPTIONS)
    assert [row["people"] for row in result.tables["learning_curve"]] == [1, 2, 3]
    assert result.mae == result.tables["learning_curve"][-1]["mae"] == pytest.approx(1.5)


@pytest.mark.parametrize("size", [0.5, 1.5, 3])
def test_a_curve_cannot_train_on_people_who_are_not_there(size):
    with pytest.raises(tuner.TunerError, match="people from 1 to 2"):
        tuner.curve(SHIFT, [exact(name, 6) for name in "abc"], sizes=[size], **OPTIONS)


def test_a_curve_over_minutes_doubles_up_to_all_that_a_fold_has(fits):
    data = [exact(name, 6, windows=39, subject="me") for name in "ab"]
    result = tuner.curve(SHIFT, data, over="minutes", **OPTIONS)
    assert [row["minutes"] for row in result.tables["learning_curve"]] == [0.5, 1, 1.3]
    assert [sum(c.stop - c.first for c in fit.examples) for fit in fits[::3]] == [15, 30, 39]
    assert result.settings["population"] == "the defaults"


def test_a_curve_over_minutes_is_against_the_population_and_for_known_people():
    data = [exact(name, 6, windows=68, subject=name) for name in "ab"]
    earlier = tuner.tune(SHIFT, [biased("old", 6, subject="a")], **OPTIONS).params
    new = [biased("new", 6, subject="a", windows=200)]
    result = tuner.curve(SHIFT, new, over="minutes", params=earlier, **OPTIONS)
    assert [row["minutes"] for row in result.tables["learning_curve"]] == [0.5, 1, 2, 4, 4.9]
    assert result.sample == "held-out"
    result = tuner.curve(SHIFT, data, over="minutes", sizes=[1], **OPTIONS)
    assert "with the population's constants" in result.summary
    assert result.metrics["trained_low_bpm"] == 106


def test_a_population_never_sees_the_person_nor_their_own_fit_the_population(fits):
    mine = [exact(name, 6, subject="me") for name in "xy"]
    others = [exact(name, 6) for name in "ab"]
    result = tuner.personalize(SHIFT, [*others, *mine], subject="me", **OPTIONS)
    (x, y), population = map(Example.whole, mine), set(map(Example.whole, others))
    assert [reached(fit) for fit in fits] == [population, {y}, {x}, {x, y}]
    assert result.start_params == result.params == {"shift_bpm": 6}
    assert all(r.signals.fingerprint[:12] in result.params.history for r in (*mine, *others))
    assert result.summary.startswith("Kept the population's constants")
    assert result.outcome == "population" and not result.folds[0].changed
    assert "The population's constants are tuned on everyone else." in result.notes
    told = [result.settings[name] for name in ("subject", "population", "calibration_minutes")]
    assert told == ["me", "tuned on everyone else", None]
    assert (result.command, result.sample) == ("personalize", "held-out")


def test_many_people_get_a_profile_each_and_none_for_all():
    data = [
        exact(f"{who}{n}", bias, subject=who)
        for who, bias in (("a", 6), ("b", 0), ("c", 6))
        for n in range(2)
    ]
    result = tuner.personalize(SHIFT, data, params={"shift_bpm": 0}, **OPTIONS)
    assert [fold.params["shift_bpm"] for fold in result.folds] == [6, 0, 6]
    assert [fold.outcome for fold in result.folds] == ["personal", "start", "personal"]
    assert [fold.sample for fold in result.folds] == ["held-out"] * 3
    assert (result.params, result.metrics["adapted_people"]) == (None, 2)
    assert result.summary.startswith("On held-out") and result.metrics["trained_high_bpm"] == 106
    assert result.summary.endswith("adapted for 2 of 3 people.")


def graded(level):
    """Confident enough from its tenth window on, and wild in its last."""
    place = np.arange(level.size)
    bpm = np.where(place == level.size - 1, 1e9, level + 6)
    return {"bpm": bpm, "confidence": np.where(place < 9, 0.69, 0.7)}


TEACHER = tuner.Algorithm("graded", parameters=[], stages=[level, graded])


def test_a_teachers_labels_and_whether_they_also_score():
    data = tuner.Dataset([exact("a", 1), exact("b", 1)])
    scoring, labels = teach(TEACHER, data)
    assert scoring is data and not labels.also_score and labels.teacher == "graded"
    assert np.flatnonzero(labels.recordings[0].scored).tolist() == list(range(9, 19))
    assert "50% of windows" in labels.notes[0] and "only scores" in labels.notes[0]
    assert "fitted" not in labels.notes[0]
    scoring, labels = teach(TEACHER, tuner.Dataset([data[0], data[1].replace(reference_bpm=None)]))
    assert labels.also_score and list(scoring) == labels.recordings
    assert labels.notes[1:] == [
        "Some recordings have no reference, so no recording's reference is used."
    ]


def test_blocks_that_a_teacher_chose_on_are_scored_by_the_reference():
    late = exact("a", np.where(np.arange(60) < 30, np.nan, 5), windows=60)
    result = tuner.personalize(SHIFT, late, teacher=TEACHER, **OPTIONS)
    assert (result.measure, result.mae, result.baseline_mae) == pytest.approx(("error", 1, 5))


def test_a_recording_with_nothing_to_score_is_named():
    flat = exact("a", 1).replace(ppg=np.ones(460))
    with pytest.raises(tuner.TunerError, match="a: no window has both"):
        study_of([flat])


def test_a_teacher_that_fails_is_named():
    def broken(signals):
        raise ValueError("no battery")

    teacher = tuner.Algorithm("t", parameters=[], stages=[broken])
    with pytest.raises(tuner.TunerError, match="a: the teacher t failed: ValueError: no battery"):
        teach(teacher, tuner.Dataset([exact("a", 1)]))


def test_each_point_of_a_curve_has_its_own_fits_and_they_follow_the_seed(fits):
    data = [exact(f"p{n}", bias) for n, bias in enumerate((8, 8, 8, 0, 0))]
    both, alone = (tuner.curve(SHIFT, data, sizes=sizes, **OPTIONS) for sizes in ([1, 4], [1]))
    assert fits[:5] == fits[10:]
    first, last = both.tables["learning_curve"]
    assert first == alone.tables["learning_curve"][0] and first["mae"] != last["mae"]
    assert [search.label for search in both.searches] == [f"fold {n}" for n in range(1, 6)]


def test_held_out_harm_is_a_warning_and_changes_nothing_that_is_written():
    data = [exact(f"r{n}", bias, subject="me") for n, bias in enumerate((6, 1))]
    result = tuner.personalize(SHIFT, data, **OPTIONS)
    assert result.params == tuner.tune(SHIFT, data, **OPTIONS).params != {"shift_bpm": 0}
    assert "did worse than the defaults for me (5.50 bpm against 3.50)" in result.warnings[-1]
