"""What describes one wearer is fitted to them, from training data, and given to nobody else."""

import tomllib

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, all_runs, biased, level, scrambled
from tests.studies.exact import exact
from tuner.algorithms.contract import is_live
from tuner.estimators.hmm.response import USUAL
from tuner.profiles.profile import Tuned

OPTIONS = {"budget": 10, **QUICK}
PERSONAL = [*USUAL, "rise_s", "scatter", "trust"]


@pytest.fixture(scope="module")
def wearers():
    """Two people whose hearts differ, and whose pulse fades as they run."""
    data = tuner.simulate(3, sessions=3, duration_s=180, rate_hz=25, channels=1, loose_strap=True)
    return list(data[3:6]), list(data[6:])


@pytest.fixture(scope="module")
def mine(wearers):
    return tuner.personalize("hmm", wearers[0], **OPTIONS)


@pytest.mark.slow
def test_the_response_guides_the_track_where_the_pulse_is_hidden(mine):
    assert mine.outcome == "personal" and mine.params["trust"] > 0
    assert mine.mae < 0.7 * mine.baseline_mae
    assert mine.params["own_rest_bpm"] == pytest.approx(81, abs=4)


def test_a_personal_constant_is_scanned_and_takes_a_gain_that_a_search_would_not():
    def leaning(level, own_bpm, weight):
        return level + own_bpm * weight + 8 * (-1) ** np.arange(level.size)

    parameters = [
        tuner.Parameter("own_bpm", 0.0, personal=True),
        tuner.Parameter("weight", 0.0, low=0, high=3, personal=True),
    ]
    algorithm = tuner.Algorithm(
        "leaning",
        parameters=parameters,
        stages=[level, leaning],
        calibrate=lambda level: {"own_bpm": 4.0, "weight": 1.0},
    )
    data = [exact(f"r{n}", [26, 2] * 10, subject="me") for n in range(3)]
    result = tuner.personalize(algorithm, data, **OPTIONS | {"budget": 1})
    assert result.params == {"own_bpm": 4, "weight": 2.5}
    assert (result.baseline_mae, result.mae) == (14, 4)


def test_the_response_is_live(mine, wearers):
    def bpm(signals):
        recording = tuner.Recording(signals.ppg, signals.acc, rate_hz=signals.rate_hz)
        return tuner.estimate("hmm", recording, params=dict(mine.params))["bpm"]

    assert is_live(bpm, wearers[0][0].signals)


@pytest.mark.parametrize(("bpm", "swing_g"), [(42, 0), (150, 0), (75, 0.8), (190, 0.3)])
def test_a_clear_pulse_overrules_the_response(mine, bpm, swing_g):
    time_s = np.arange(1500) / 25
    phase, noise = 2 * np.pi * bpm / 60 * time_s, np.random.default_rng(0).normal(0, 0.2, 1500)
    acc = [swing_g * np.sin(2 * np.pi * 2.1 * time_s), 0 * time_s, 1 + 0 * time_s]
    recording = tuner.Recording(np.sin(phase) + 0.4 * np.sin(2 * phase) + noise, acc, rate_hz=25)
    found = tuner.estimate("hmm", recording, params=mine.params)["bpm"]
    np.testing.assert_allclose(found[5:], bpm, atol=2)


@pytest.mark.slow
def test_the_scored_reference_shapes_nothing_of_its_fold(mine, wearers):
    first, *others = wearers[0]
    spoilt = tuner.personalize("hmm", [scrambled(first, signals=False), *others], **OPTIONS)
    np.testing.assert_array_equal(spoilt.tracks[0].columns["bpm"], mine.tracks[0].columns["bpm"])
    assert not np.array_equal(mine.tracks[0].columns["bpm"], mine.tracks[0].baseline_bpm)
    assert not np.array_equal(spoilt.tracks[1].columns["bpm"], mine.tracks[1].columns["bpm"])


@pytest.mark.slow
def test_one_long_recording_serves_as_well_and_so_does_no_strap(wearers):
    days = wearers[0]
    long = days[0].replace(
        ppg=np.hstack([each.ppg for each in days]),
        acc=np.hstack([each.acc for each in days]),
        reference_bpm=np.hstack([np.r_[each.reference_bpm, [np.nan] * 3] for each in days])[:-3],
    )
    for data, options in (([long], {}), (days, {"teacher": "hmm"})):
        result = tuner.personalize("hmm", data, **options, **OPTIONS)
        assert result.outcome == "personal" and result.mae < 0.9 * result.baseline_mae


@pytest.mark.slow
def test_wearers_whose_effort_does_not_show_in_the_wrist_are_not_harmed_by_a_response():
    days, others = (
        tuner.simulate(4, sessions=4, duration_s=180, rate_hz=25, seed=n) for n in (0, 1)
    )
    # The accelerometer shows someone else's motion, backwards, and the PPG a weak pulse.
    unrelated = []
    for number, (day, other) in enumerate(zip(days, others, strict=True)):
        bpm = np.interp(np.arange(4500) / 25, 4 + 2 * np.arange(day.n_windows), day.reference_bpm)
        noise = np.random.default_rng(number).normal(0, 1.5, bpm.size)
        ppg = np.sin(2 * np.pi * np.cumsum(bpm) / 1500) + noise
        unrelated.append(day.replace(ppg=ppg, acc=other.acc[:, ::-1]))
    for first in range(0, len(unrelated), 4):
        *known, later = unrelated[first : first + 4]
        written = tuner.personalize("hmm", known, **OPTIONS).params
        after, before = (tuner.evaluate("hmm", later, params=p, **QUICK) for p in (written, None))
        assert after.mae <= 1.05 * before.mae


@pytest.mark.slow
def test_nobody_gets_another_wearers_response(mine, wearers):
    everyone, defaults = (
        [*wearers[0], *wearers[1]],
        tuner.evaluate("hmm", wearers[1], **QUICK).params,
    )
    options = OPTIONS | {"budget": 3}
    for study in (tuner.tune, tuner.crossval):
        result = study("hmm", everyone, params=mine.params, **options)
        assert "trust" not in result.settings["space"]
        for params in (result.params, *(fold.params for fold in result.folds)):
            assert all(
                m[name] == defaults[name] for m in params.profile.members for name in PERSONAL
            )
    other = tuner.personalize("hmm", everyone, subject=wearers[1][0].subject, budget=1, **QUICK)
    assert other.start_params["trust"] == 0
    assert other.params["own_rest_bpm"] == pytest.approx(55, abs=6)
    assert [row["is_written"] for row in other.tables["wearers"]] == [False, True]


@pytest.mark.slow
def test_the_file_the_report_and_the_persons_run_show_the_response(wearers, workspace, tmp_path):
    options = {"budget": 3, "jobs": 1, "workspace": workspace, "out": tmp_path / "me.toml"}
    result = tuner.personalize("hmm", wearers[0], **options)
    text = (tmp_path / "me.toml").read_text("utf-8")
    assert len(text.splitlines()) < 80
    assert "the rate when the wrist is still (bpm)" in text.splitlines()[4]
    assert tomllib.loads(text)["params"] == result.params
    assert "Response to effort" in result.report_path.read_text("utf-8")
    [child] = [run for run in all_runs(workspace) if "mlflow.parentRunId" in run.data.tags]
    assert list(workspace.glob(f"artifacts/{child.info.run_id}/**/response-*.png"))
    assert child.data.metrics["start_mae"] == pytest.approx(result.baseline_mae)
    embedded = tuner.embed("hmm", tmp_path / "pulse", params=tmp_path / "me.toml")
    assert embedded.figure.bpm == pytest.approx(result.single_mae, abs=1e-3)
    assert embedded.params["trust"] == result.params["trust"] > 0


def offset(level, own_bpm, shift_bpm):
    return level + own_bpm + shift_bpm


def calibrated(calibrate):
    parameters = [tuner.Parameter("own_bpm", 0.0, personal=True), *SHIFT.parameters.values()]
    return tuner.Algorithm(
        "own", parameters=parameters, stages=[level, offset], calibrate=calibrate
    )


def test_a_users_algorithm_calibrates_on_the_training_windows_alone():
    def mean_miss(level, reference_bpm):
        return {"own_bpm": float(np.nanmean(np.hstack(reference_bpm) - np.hstack(level)))}

    result = tuner.personalize(calibrated(mean_miss), biased("a", 33, windows=150), **OPTIONS)
    assert result.params["own_bpm"] == pytest.approx(33, abs=0.2)
    assert result.mae < 1
    spoilt = scrambled(biased("a", 33, windows=150), from_window=123, signals=False)
    other = tuner.personalize(calibrated(mean_miss), spoilt, **OPTIONS).tracks[0].columns["bpm"]
    np.testing.assert_array_equal(other[123:], result.tracks[0].columns["bpm"][123:])
    assert abs(other[:100] - result.tracks[0].columns["bpm"][:100]).min() > 0.2


@pytest.mark.parametrize(
    ("biases_bpm", "outcome"), [((3, 3, 3, 3, 15, -9), "start"), ((8, 8, 8), "personal")]
)
def test_after_a_calibration_that_does_harm_only_a_clear_gain_is_taken(biases_bpm, outcome):
    algorithm = tuner.Algorithm(
        "both",
        parameters=[
            tuner.Parameter("own_bpm", 0.0, low=-50, high=50, personal=True),
            tuner.Parameter("shift_bpm", 0.0, low=-20, high=20),
        ],
        stages=[level, both_shifts],
        calibrate=lambda level: {"own_bpm": 40.0},
    )
    data = [biased(f"r{n}", bias, subject="me") for n, bias in enumerate(biases_bpm)]
    result = tuner.personalize(algorithm, data, **OPTIONS | {"budget": 60})
    assert (result.outcome, result.params["own_bpm"]) == (outcome, 0)
    assert (result.mae < 0.9 * result.baseline_mae) == (outcome == "personal")


def both_shifts(level, own_bpm, shift_bpm):
    return level + own_bpm + shift_bpm


@pytest.mark.parametrize(
    ("returned", "message"), [(3, "returned int"), ({"owm_bpm": 1}, "Did you mean 'own_bpm'")]
)
def test_a_calibration_that_goes_wrong_is_named(returned, message):
    with pytest.raises(tuner.TunerError, match=f"calibration of own failed.*{message}"):
        tuner.personalize(calibrated(lambda signals: returned), biased("a", 3), **OPTIONS)


def test_cumspec_calibrates_ch_from_the_harmonic_ratio():
    from tests.helpers import LIGHT
    from tuner.algorithms.pipeline import Pipeline
    from tuner.estimators.cumspec import CUMSPEC

    phase, found = 2 * np.pi * 1.2 * np.arange(750) / 25, []
    for harmonic in (0.3, 0.9):
        ppg = (
            np.sin(phase)
            + harmonic * np.sin(2 * phase)
            + np.random.default_rng(0).normal(0, 0.3, 750)
        )
        signals = tuner.Recording(ppg, np.ones((3, 750)), rate_hz=25).signals
        pipeline = Pipeline(CUMSPEC, CUMSPEC.resolve(LIGHT))
        found.append(pipeline.calibrated([(signals, np.full(signals.n_windows, 72.0))])["ch"])
    assert found[0] < found[1] / 2


def test_constants_warn_on_another_device_and_not_on_new_people(caplog):
    people = tuner.simulate(4, duration_s=40, rate_hz=25)
    tuned = tuner.tune("hmm", people[:2], budget=1, **QUICK).params
    tuned = Tuned.of(tuned.profile.with_each(lambda params: params | {"leak": 0.5}), tuned.history)
    same = tuner.evaluate("hmm", people[2:], params=tuned, **QUICK)
    assert not same.warnings and "another device" not in caplog.text
    assert same.metrics["defaults_mae"] == tuner.evaluate("hmm", people[2:], **QUICK).mae
    assert f"With the defaults it is {same.metrics['defaults_mae']:.2f}." in same.summary
    changes = [
        {"ppg": people[2].ppg[:1]},
        {"ppg": people[2].ppg * 1e3},
        {"acc": people[2].acc * 1e3},
    ]
    for other in (people[2].replace(**change) for change in changes):
        assert "another device" in tuner.evaluate("hmm", other, params=tuned, **QUICK).warnings[0]
    caplog.clear()
    tuner.estimate("hmm", tuner.simulate(1, duration_s=20, rate_hz=64), params=tuned)
    assert "another device than the constants were tuned on: 64 Hz against 25" in caplog.text
