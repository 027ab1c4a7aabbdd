"""The C against the Python, so that neither can change alone. All runs under the sanitisers."""

import subprocess

import numpy as np
import pytest

import tuner
from experiments.watch import week
from experiments.watch.sanitised import device_samples, run
from tests.beat_waves import recording_of, uneven_beats_s
from tuner.algorithms.pipeline import Pipeline
from tuner.embedding.c_files import FIELDS
from tuner.estimators.hmm.tracker import HMM
from tuner.simulation.simulator import simulate_session

SMALL = HMM.presets["small"]
PERSONAL = {"own_rest_bpm": 60.0, "rise_bpm_per_g": 70.0, "scatter": 0.1, "trust": 0.7}
#: For four windows in five. The C keeps its long arrays to 0.4%, which can tip a close call.
TOLERANCES = {"bpm": 0.05, "low_bpm": 0.15, "high_bpm": 0.15, "confidence": 0.005, "has_pulse": 0}


def in_python(samples, params):
    recording = tuner.Recording(samples[:, :-3].T, samples[:, -3:].T, rate_hz=25)
    columns = Pipeline(HMM, params).columns(recording.signals)
    return {name: np.nan_to_num(column) for name, column in columns.items()}


def assert_agree(program, params, samples, tolerances=TOLERANCES):
    c, python = run(program, params, samples), in_python(samples, params)
    assert c.keys() == python.keys()
    assert np.array_equal(c["bpm"] == 0, python["bpm"] == 0)
    for name, tolerance in tolerances.items():
        assert np.quantile(np.abs(c[name] - python[name]), 0.8) <= tolerance, name
    assert np.mean(np.abs(c["bpm"] - python["bpm"]) <= 1) > 0.95
    assert np.mean(c["has_pulse"] == python["has_pulse"]) > 0.97


def slow_pulse_with_two_humps():
    time_s = np.arange(25 * 60) / 25
    phase = 2 * np.pi * 44 / 60 * time_s
    noise = np.random.default_rng(0).normal(size=(4, time_s.size))
    ppg = 0.3 * np.sin(phase) + np.sin(2 * phase) + 0.7 * np.sin(3 * phase + 1) + 0.2 * noise[0]
    return np.column_stack([ppg, 0.002 * noise[1:].T + [0, 0, 1]])


@pytest.fixture(scope="module")
def hard_day():
    """A pulse that is often buried, so that the priors count; then noise; then a slow pulse;
    then uneven beats.
    """
    samples = device_samples(simulate_session(3, duration_s=120, rate_hz=25)[0].signals)
    noise = np.random.default_rng(0).normal(size=len(samples))
    samples[:, 0] = (samples[:, 0] - 2000) / 60 + 2 * noise
    samples[-1000:, 0] = 3 * noise[-1000:]
    uneven = device_samples(recording_of(uneven_beats_s(90, 50)).signals)
    uneven[:, 3] = 1
    return np.vstack([samples, slow_pulse_with_two_humps(), uneven])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [{}, PERSONAL, PERSONAL | {"trust": 2.0}, HMM.presets["exercise"] | {"lags": 12}],
    ids=["defaults", "personal", "trusting", "exercise"],
)
def test_every_column_is_the_pythons(program, runner, hard_day, changes):
    for samples in (device_samples(runner.signals), hard_day):
        assert_agree(program, HMM.resolve(changes), samples)


def rates_bpm(program, params, samples):
    """(the C and the Python, the estimate and the interval's ends, windows)."""
    both = run(program, params, samples), in_python(samples, params)
    return np.array([[each[name] for name in ("bpm", "low_bpm", "high_bpm")] for each in both])


def size_bpm(changes_bpm):
    """A close call that tips over counts for little."""
    return np.abs(changes_bpm).clip(max=0.3).mean()


@pytest.mark.slow
def test_each_constant_does_what_it_does_in_python(small_program_for_two, hard_day):
    noise = np.random.default_rng(1).normal(size=len(hard_day))
    noise[-1250:] = 0  # Uneven beats are counted only where they are clear.
    samples = np.column_stack([hard_day[:, 0] + 3 * noise, hard_day])
    start = HMM.resolve(SMALL, PERSONAL | {"trust": 0.3})
    before = rates_bpm(small_program_for_two, start, samples)
    values = {name: max(0.2 * start[name], HMM.parameters[name].low) for name in FIELDS}
    values |= {"min_bpm": 70.5, "max_bpm": 110.2, "jump": 1e-3, "lead_s": 1.5, "least_error": 0.1}
    unlike = []
    for name, value in values.items():
        c, python = rates_bpm(small_program_for_two, start | {name: value}, samples) - before
        if size_bpm(c - python) >= size_bpm(python) / 2:
            unlike.append(name)
    assert unlike == []


def test_a_still_wrists_overtone_is_not_taken_for_the_pulse(program):
    samples = slow_pulse_with_two_humps()
    assert_agree(program, HMM.defaults, samples)
    assert np.median(run(program, HMM.defaults, samples)["bpm"]) == pytest.approx(44, abs=1)


@pytest.mark.parametrize(("bpm", "hump", "sign"), [(55, 0.3, 1), (95, 0, -1), (140, 0, 1)])
def test_uneven_beats_are_counted_as_in_python(program, bpm, hump, sign):
    recording = recording_of(uneven_beats_s(bpm, 120), hump=hump)
    samples = sign * device_samples(recording.signals)
    samples[1500:1600, 0] = np.nan
    assert_agree(program, HMM.defaults, samples)
    counted, uncounted = (
        np.median(np.abs(run(program, params, samples)["bpm"] - recording.reference_bpm))
        for params in (HMM.defaults, HMM.resolve({"upstroke_weight": 0}))
    )
    assert counted < 0.7 * uncounted


@pytest.mark.parametrize("second_gain", [1, -300, 0], ids=["alike", "upside down", "flat"])
def test_channels_are_merged_as_in_python(small_program_for_two, runner, second_gain):
    samples = device_samples(runner.signals, 2) * [1, second_gain, 1, 1, 1]
    assert_agree(small_program_for_two, HMM.resolve(SMALL), samples)


def test_gaps_and_flat_and_clipped_stretches_are_read_as_in_python(program, runner):
    samples = device_samples(runner.signals).astype(np.float32).astype(np.float64)
    samples[700:715] = samples[1010:1290] = np.nan
    samples[2000:2400, 0] = samples[2000, 0]
    samples[3000:3600, 0] = np.minimum(samples[3000:3600, 0], 2000)
    assert_agree(program, HMM.defaults, samples)
    assert np.sum(run(program, HMM.defaults, samples)["bpm"] == 0) == 9 + 5


def test_no_accelerometer_is_a_still_one(program, runner):
    missing, still = device_samples(runner.signals).copy(), device_samples(runner.signals).copy()
    missing[:, 1:], still[:, 1:] = np.nan, [0, 0, 1]
    # Here the interval is tens of bpm wide, and one peak more or less moves its ends.
    assert_agree(program, HMM.defaults, still, TOLERANCES | {"low_bpm": 0.5, "high_bpm": 0.5})
    np.testing.assert_equal(run(program, HMM.defaults, missing), run(program, HMM.defaults, still))


def test_updating_late_changes_nothing_while_the_queue_holds(program, runner):
    samples = device_samples(runner.signals)
    np.testing.assert_equal(*(run(program, HMM.defaults, samples, late) for late in (1, 32)))


def test_samples_that_overflow_the_queue_count_as_missing(program, runner):
    samples = device_samples(runner.signals)
    holed = np.where(np.arange(len(samples))[:, None] % 35 < 32, samples, np.nan)
    overflowed = run(program, HMM.defaults, samples, 35)
    np.testing.assert_equal(overflowed, run(program, HMM.defaults, holed))
    assert overflowed["bpm"].size == runner.n_windows


@pytest.mark.parametrize("bad", [{"leak": -1}, {"jump": np.nan}, {"min_bpm": 200, "max_bpm": 90}])
def test_constants_out_of_range_are_refused_at_run_time(program, bad):
    with pytest.raises(subprocess.CalledProcessError, match="status 3"):
        run(program, HMM.defaults | bad, np.empty((0, 4)))


@pytest.mark.parametrize("seed", range(12))
def test_extreme_constants_and_samples_give_finite_readings(small_program_for_two, runner, seed):
    rng = np.random.default_rng(seed)
    params = {name: rng.choice([p.low, p.high]) for name, p in HMM.parameters.items()}
    params |= {"min_bpm": 36, "max_bpm": rng.choice([36.1, 227])}
    samples = week.damaged(device_samples(runner.signals, 2))
    samples[4100:4400] *= 10.0 ** rng.integers(-30, 12, (300, 5))
    samples[4400:, :2] = 1e11 * np.sin(np.arange(600) * rng.uniform(0, np.pi))[:, None]
    readings = run(small_program_for_two, params, samples)
    assert all(np.isfinite(column).all() for column in readings.values())
    assert readings["low_bpm"][-1] <= readings["bpm"][-1] <= readings["high_bpm"][-1]


@pytest.mark.slow
def test_an_hour_with_damage_ends_as_accurate_as_it_began(small_program_for_two):
    errors = week.errors_bpm(small_program_for_two, week.PARAMS, [*range(10), 0, 1], 300)
    assert errors[-1] == pytest.approx(errors[1], abs=0.05)
    assert errors[1] < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "place",
    [
        "fatigueset/P10*",
        "galaxy/P03*",
        "spc2015/Training_data/DATA_10_TYPE02.mat",
        "mimic-af/af/*013",
    ],
)
def test_real_windows_are_within_one_bpm_of_the_pythons(program, real_data, place):
    recording = next(iter(tuner.load(*real_data.glob(place))))
    fitted = Pipeline(HMM, HMM.defaults).calibrated([(recording.signals, recording.reference_bpm)])
    samples = device_samples(recording.signals)
    for params in (HMM.defaults, HMM.resolve(fitted)):
        differences = run(program, params, samples)["bpm"] - in_python(samples, params)["bpm"]
        assert np.mean(np.abs(differences) <= 1) > 0.98
