"""A value that a sensor wrote in place of a failed read costs what an empty cell costs."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from tuner import Recording, estimate, load
from tuner.model import dropouts

RATE_HZ = 50
TIME_S = np.arange(40 * RATE_HZ) / RATE_HZ
WAVE = np.sin(7.3 * TIME_S) + np.random.default_rng(0).normal(0, 0.01, TIME_S.size)
ACC = np.array([0.3 + 0.1 * WAVE, 0.1 * WAVE, 0.9 + 0.1 * WAVE])
FAILED = np.arange(31, TIME_S.size, 97)


def replaced(samples, places, value):
    samples = samples.copy()
    samples[..., places] = value
    return samples


@pytest.mark.parametrize(
    ("level", "value", "places"),
    [
        (90_000, 0, FAILED),
        (512, 1023, FAILED),
        (150, 0, FAILED),
        (0, -32_768, FAILED),
        (90_000, 0, [0, TIME_S.size - 1]),
        (90_000, 0, np.arange(500, 520)),
        (90_000, 0, [700, 702]),
        (90_000, [91, 7_000_000], [700, 701]),
    ],
)
def test_dropped_samples_are_missing_and_counted(level, value, places):
    ppg = level + 100 * WAVE
    read = Recording(replaced(ppg, places, value), rate_hz=RATE_HZ)
    empty = Recording(replaced(ppg, places, np.nan), rate_hz=RATE_HZ)
    assert read.fingerprint == empty.fingerprint
    (warning,) = read.replace(name="again").warnings
    assert f"missing: {len(places)} of" in warning


def test_zeros_within_the_range_of_a_signal():
    read = Recording(replaced(WAVE, FAILED, 0), rate_hz=RATE_HZ)
    assert np.abs(read.ppg - WAVE).max() < 0.25


@pytest.mark.parametrize(
    ("ppg", "rate_hz"),
    [
        (np.rint(5 * WAVE), RATE_HZ),
        (np.clip(WAVE, 0, 0.9), RATE_HZ),
        (WAVE + 500 * (TIME_S > 21), RATE_HZ),
        (np.exp(8 * WAVE[::5]), 10),
        (np.minimum(np.exp(8 * WAVE[::5]), 1023), 10),
    ],
    ids=["centred on 0", "clipped", "a change of gain", "sharp peaks", "clipped sharp peaks"],
)
def test_a_real_signal_is_kept(ppg, rate_hz):
    read = Recording(ppg, rate_hz=rate_hz)
    np.testing.assert_array_equal(read.ppg[0], ppg)
    assert read.warnings == ()


def test_a_knock_is_real_acceleration():
    acc = ACC.copy()
    acc[0, [300, 900, 1500]] = 4.1, 3.3, 5.2
    np.testing.assert_array_equal(Recording(WAVE, acc, rate_hz=RATE_HZ).acc, acc)


def test_dropped_samples_can_be_kept():
    ppg = replaced(900 + WAVE, FAILED, 0)
    read = Recording(ppg, rate_hz=RATE_HZ, find_dropouts=False)
    np.testing.assert_array_equal(read.replace(name="again").ppg[0], ppg)


def test_zeros_are_removed_before_the_acceleration_is_interpolated(tmp_path):
    def fingerprint(value):
        ppg = {"time": TIME_S, "ppg": replaced(900 + WAVE, FAILED, value)}
        acc = dict(zip(("ax", "ay", "az"), replaced(ACC, FAILED, value), strict=True))
        pd.DataFrame(ppg).to_csv(tmp_path / "a_ppg.csv", index=False)
        pd.DataFrame({"time": 1.3 * TIME_S, **acc}).to_csv(tmp_path / "a_acc.csv", index=False)
        return load(tmp_path)[0].fingerprint

    assert fingerprint(0) == fingerprint(np.nan)


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_recording_from_python_is_warned_of_once(is_loaded, tmp_path, caplog):
    ppg = replaced(900 + WAVE, FAILED, 0)
    pd.DataFrame({"time": TIME_S, "ppg": ppg}).to_csv(tmp_path / "a.csv", index=False)
    data = load(tmp_path) if is_loaded else Recording(ppg, rate_hz=RATE_HZ)
    for _ in range(2):
        estimate("cumspec", data)
        assert caplog.text.count("treated as missing") == 1


@pytest.mark.parametrize("has_times", [True, False])
def test_each_channel_is_searched_once(has_times, tmp_path, monkeypatch):
    frame = pd.DataFrame({"ppg": WAVE, **dict(zip(("ax", "ay", "az"), ACC, strict=True))})
    (frame.assign(time=TIME_S) if has_times else frame).to_csv(tmp_path / "a.csv", index=False)
    search = Mock(wraps=dropouts._dropped_in_row)
    monkeypatch.setattr(dropouts, "_dropped_in_row", search)
    load(tmp_path, rate_hz=RATE_HZ)
    assert search.call_count == 4
