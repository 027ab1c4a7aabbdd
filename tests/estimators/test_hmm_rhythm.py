"""`hmm` where the spectrum misleads: uneven beats, and motion with no accelerometer."""

import numpy as np
import pytest

import tuner
from tests.beat_waves import recording_of, swaying_beats_s, uneven_beats_s
from tests.estimators.test_hmm import at_rest, errors, estimate, noise, pulse
from tuner.dsp.recursive import band_pass
from tuner.simulation.simulator import simulate_session

#: It takes a few windows to learn that the beats are uneven.
SETTLED = slice(10, None)


def is_inside(columns, reference_bpm):
    return (columns["low_bpm"] <= reference_bpm) & (reference_bpm <= columns["high_bpm"])


def widths_bpm(columns):
    return columns["high_bpm"] - columns["low_bpm"]


def assert_nothing_is_counted(recording):
    uncounted_bpm = estimate(recording, upstroke_weight=0)["bpm"]
    np.testing.assert_allclose(estimate(recording)["bpm"], uncounted_bpm, atol=0.1)


@pytest.fixture(scope="module")
def uneven():
    return recording_of(uneven_beats_s(110, 120))


@pytest.mark.slow
@pytest.mark.parametrize("hump", [0, 0.3])
@pytest.mark.parametrize("bpm", [45, 70, 100, 130])
def test_uneven_beats_are_counted(bpm, hump):
    recording = recording_of(uneven_beats_s(bpm, 120), hump=hump)
    columns = estimate(recording)
    assert errors(recording)[SETTLED].mean() < 2
    assert is_inside(columns, recording.reference_bpm)[SETTLED].mean() > 0.85
    assert columns["has_pulse"][SETTLED].all()


def test_the_count_is_live_and_takes_any_gain_and_sign(uneven):
    whole = estimate(uneven)
    for name, column in estimate(uneven.replace(ppg=7 - 1e4 * uneven.ppg).cut(0, 30)).items():
        np.testing.assert_allclose(column, whole[name][:30], atol=0.01)


def test_uneven_beats_that_are_not_counted_get_more_doubt(uneven):
    counted, uncounted = estimate(uneven), estimate(uneven, upstroke_weight=0)
    assert errors(uneven, upstroke_weight=0).mean() > 3 * errors(uneven).mean()
    assert is_inside(uncounted, uneven.reference_bpm)[SETTLED].mean() > 0.85
    assert uncounted["confidence"][SETTLED].mean() < 0.5 < counted["confidence"][SETTLED].mean()


def test_the_doubt_stays_while_noise_hides_uneven_beats(uneven):
    ppg = uneven.ppg.copy()
    ppg[:, 1500:] += 0.2 * np.random.default_rng(0).standard_normal(ppg[:, 1500:].shape)
    shaking_g = 0.002 * np.random.default_rng(1).standard_normal((3, ppg.shape[1]))
    columns = estimate(uneven.replace(ppg=ppg, acc=shaking_g + np.array([[0], [0], [1]])))
    assert widths_bpm(columns)[32:].min() > widths_bpm(columns)[10:26].mean()
    assert columns["confidence"][32:].max() < 0.6


def test_counting_ends_when_the_beats_turn_even():
    first_s = uneven_beats_s(90, 60)
    recording = recording_of(np.r_[first_s, first_s[-1] + swaying_beats_s(90, 80)])
    assert errors(recording)[45:].max() < 1
    assert estimate(recording)["confidence"][45:].min() > 0.9


@pytest.mark.parametrize("hump", [0, 0.15, 0.3, 0.6])
@pytest.mark.parametrize("bpm", [38, 65, 130, 225])
def test_an_even_pulse_is_left_alone_whatever_its_second_hump(bpm, hump):
    assert_nothing_is_counted(recording_of(swaying_beats_s(bpm, 60), hump=hump))


def test_one_early_beat_in_ten_is_no_uneven_rhythm():
    beats_s = swaying_beats_s(70, 90)
    beats_s[5::10] -= 0.25
    assert_nothing_is_counted(recording_of(beats_s))


@pytest.mark.parametrize("band_hz", [(0.5, 2), (0.7, 4), (1, 8)])
@pytest.mark.parametrize("exponent", [1, 3])
def test_the_peaks_of_noise_are_not_counted(band_hz, exponent):
    assert_nothing_is_counted(at_rest(band_pass(noise(0, 240)[None], 50, *band_hz) ** exponent))


def test_nothing_is_counted_on_a_moving_wrist(uneven):
    swing_g = 0.3 * np.sin(np.arange(uneven.ppg.shape[1]) / 2)
    assert_nothing_is_counted(uneven.replace(acc=np.array([swing_g, 0 * swing_g, 1 + swing_g])))


def test_a_runner_with_no_accelerometer_gets_little_confidence():
    runner = simulate_session(1, duration_s=240, rate_hz=50)[0]
    without = runner.replace(acc=None)
    is_wrong = errors(without) > 10
    assert is_wrong.mean() > 0.2
    assert estimate(without)["confidence"][is_wrong].mean() < 0.7
    assert estimate(runner)["confidence"][is_wrong].mean() > 0.9


def test_a_resting_pulse_with_no_accelerometer_keeps_its_confidence():
    clean = recording_of(swaying_beats_s(55, 60), hump=0.3)
    for recording in (clean, at_rest(pulse(75)).replace(acc=None)):
        assert estimate(recording)["confidence"][5:].min() > 0.95


@pytest.mark.slow
def test_real_uneven_beats(real_data):
    recordings = list(tuner.load(real_data / "mimic-af" / "af"))
    inside = [is_inside(estimate(each), each.reference_bpm)[each.scored] for each in recordings]
    assert np.mean([np.nanmean(errors(each)) for each in recordings]) < 5
    assert np.concatenate(inside).mean() > 0.85
