import tomllib

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, scrambled
from tests.studies.exact import exact
from tuner.fitting.fitter import Fitter
from tuner.report.tables import tuned_profiles
from tuner.scoring.examples import Example
from tuner.studies.splits import first_minutes, personal_folds

OPTIONS = {"budget": 100, **QUICK}


def own(*biases_bpm, **more):
    return [biased(f"r{n}", bias, subject="me", **more) for n, bias in enumerate(biases_bpm)]


@pytest.fixture
def fits(monkeypatch):
    """Each (fit, outcome) of a study."""
    seen, fit = [], Fitter.fit

    def spy(self, given):
        outcomes = fit(self, given)
        seen.extend(zip(given, outcomes, strict=True))
        return outcomes

    monkeypatch.setattr(Fitter, "fit", spy)
    return seen


@pytest.mark.slow
def test_the_start_the_population_and_the_persons_own_fit_compete():
    data = [biased(name, 6) for name in "abcde"] + [biased("odd", 17), biased("plain", 0)]
    options = {"form": "single", **OPTIONS}
    result = tuner.personalize(SHIFT, data, **options)
    *usual, odd, plain = result.folds
    assert (odd.outcome, plain.outcome) == ("personal", "start")
    assert (odd.start_mae, odd.population_mae) == pytest.approx((17, 11), abs=0.7)
    assert odd.mae == odd.personal_mae == odd.written_mae < 1
    assert max(plain.mae, plain.start_mae) < 0.5 < 5 < plain.baseline_mae
    assert all(fold.mae < 1 for fold in usual)
    adapted = [fold.label for fold in result.folds if fold.outcome == "personal"]
    assert [row["label"] for row in tuned_profiles(result)] == adapted
    assert result.metrics["adapted_people"] == len(adapted)
    named = tuner.personalize(SHIFT, data, subject="odd", **options)
    assert named.params == odd.params == tuner.personalize(SHIFT, data[-2], **options).params


def test_every_recording_is_scored_by_the_others_and_all_shape_the_profile():
    data = own(4, 4, 4, 4, 9)
    result = tuner.personalize(SHIFT, data, **OPTIONS)
    assert [r.mae for r in result.recordings] == pytest.approx([0.5] * 4 + [5], abs=0.8)
    assert result.sample == "held-out"
    assert all(r.signals.fingerprint[:12] in result.params.history for r in data)


@pytest.mark.slow
@pytest.mark.parametrize("others", [[], [biased(name, -3) for name in "ab"]])
def test_a_recording_shapes_nothing_of_the_fit_that_scores_it(fits, others):
    data = own(4, 5, 4, 5, 4, 5)
    for each in (data, [scrambled(data[0]), *data[1:]]):
        tuner.personalize(SHIFT, [*each, *others], subject="me", **OPTIONS)
    plain, spoilt = (fits[first : first + 7] for first in (len(fits) // 2 - 7, len(fits) - 7))
    assert not plain[0][1].is_start
    assert plain[0] == spoilt[0]
    assert plain[1][1] != spoilt[1][1]


def test_blocks_of_one_recording_share_no_sample_and_no_fit(fits):
    recording = biased("a", 5, windows=150)
    folds = personal_folds([Example.whole(recording)], {recording.fingerprint: recording}, "a")
    assert len(folds) == 5
    for train, [test] in folds:
        assert len(train) == 4
        for example in train:
            first, second = sorted([example, test])
            assert 2 * (first.stop - 1) + 8 <= 2 * second.first
    last = folds[-1][1][0]
    spoilt = scrambled(recording, from_window=last.first, signals=False)
    results = [tuner.personalize(SHIFT, each, **OPTIONS) for each in (recording, spoilt)]
    assert fits[4][1] == fits[10][1]
    assert fits[3][1] != fits[9][1]
    assert results[0].mae < 1 < 5 < results[1].mae
    assert results[0].recordings[0].windows == 150 - 4 * 4


def test_where_a_fit_gains_nothing_it_writes_the_start(tmp_path):
    result = tuner.personalize(
        SHIFT, own(8, -6), out=tmp_path / "me.toml", choice="best", **OPTIONS
    )
    assert result.mae > result.baseline_mae
    assert result.summary.startswith("Kept the defaults") and result.outcome == "start"
    origin = tomllib.loads((tmp_path / "me.toml").read_text())["origin"]
    assert origin["mae_bpm"] == pytest.approx(result.baseline_mae, abs=1e-3)
    written = tuner.evaluate(SHIFT, own(8), params=tmp_path / "me.toml", **QUICK)
    assert written.params == result.params == {"shift_bpm": 0}


def test_a_population_that_harms_the_person_is_not_written_either():
    data = [biased(name, 9) for name in "abcd"] + own(0, windows=30)
    result = tuner.personalize(SHIFT, data, subject="me", **OPTIONS)
    assert result.mae < 1 < 7 < result.baseline_mae
    assert result.params.profile.members == [{"shift_bpm": 0}]


@pytest.mark.parametrize(("minutes", "is_personal"), [(0.5, False), (None, True)])
def test_the_shorter_a_calibration_the_more_it_must_beat_the_population(minutes, is_personal):
    def swaying(name, bias_bpm, **labels):
        return exact(name, [bias_bpm - 0.5, bias_bpm + 0.5] * 60, windows=120, **labels)

    data = [swaying(name, 6) for name in "abc"] + [swaying(n, 9, subject="me") for n in "xy"]
    result = tuner.personalize(SHIFT, data, subject="me", calibration_minutes=minutes, **OPTIONS)
    assert (result.outcome == "personal") == is_personal
    assert result.mae == pytest.approx(0.5 if is_personal else 3, abs=0.5)


def test_a_population_that_harms_what_a_short_calibration_left_out_gets_a_warning():
    data = [exact(name, 6, windows=120) for name in "abc"]
    data += [exact(name, [6] * 20 + [0] * 100, windows=120, subject="me") for name in "xy"]
    result = tuner.personalize(SHIFT, data, subject="me", calibration_minutes=0.5, **OPTIONS)
    assert result.outcome == "population"
    assert "did worse than the defaults for me" in " ".join(result.warnings)


def test_calibration_minutes_limit_every_fit_and_not_what_is_scored(fits):
    data = own(4, 4, 4)
    result = tuner.personalize(SHIFT, data, calibration_minutes=2.5, **OPTIONS)
    assert [sum(c.stop - c.first for c in fit.examples) for fit, _ in fits] == [75] * 4
    assert sum(r.windows for r in result.recordings) == 180


def test_minutes_count_only_windows_with_a_reference():
    holes = biased("a", 1).replace(reference_bpm=np.where(np.arange(60) < 20, np.nan, 100))
    [example] = first_minutes([Example.whole(holes)], {holes.fingerprint: holes}, 1)
    assert example.stop == 50


def test_it_takes_the_given_population_or_the_defaults():
    alone = tuner.personalize(SHIFT, biased("a", 7), **OPTIONS)
    data = [*own(8, 8), biased("b", 0)]
    given = tuner.personalize(SHIFT, data, subject="me", params={"shift_bpm": 20}, **OPTIONS)
    assert (alone.baseline_mae, given.baseline_mae) == pytest.approx((7, 12), abs=0.3)


def test_too_little_data_is_named():
    with pytest.raises(tuner.TunerError, match="27 windows with a reference, too few"):
        tuner.personalize(SHIFT, biased("a", 7, windows=27), **OPTIONS)
