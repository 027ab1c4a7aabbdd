import numpy as np
import pytest
from scipy import ndimage, signal

from tuner.dsp import filters, resampling, smoothing

TIME_S = np.arange(2000) / 100


def wave(hz, time_s=TIME_S):
    return np.sin(2 * np.pi * hz * time_s)


def test_brick_wall_and_notch_remove_one_of_two_tones():
    time_s = np.arange(1024) / 128
    kept = filters.brick_wall(wave(2, time_s) + wave(9, time_s), 128, 0.4, 3.5)
    np.testing.assert_allclose(kept, wave(2, time_s), atol=1e-9)
    notched = filters.notch(wave(2) + wave(20), 100, 2, 0.98)
    np.testing.assert_allclose(notched[1000:], wave(20)[1000:], atol=0.05)


def test_hilbert_pair_agrees_with_scipy_and_lags_when_causal():
    rows = wave(11)[None]
    real, imaginary = filters.hilbert_pair(rows, 61, causal=False)
    np.testing.assert_allclose(
        (real + 1j * imaginary)[:, 50:-50], signal.hilbert(rows)[:, 50:-50], atol=0.01
    )
    np.testing.assert_allclose(filters.hilbert_pair(rows, 61)[1][:, 30:], imaginary[:, :-30])


@pytest.mark.parametrize(("rate_hz", "new_rate_hz"), [(100, 25), (54.75, 125), (1000, 35)])
def test_resampling_is_a_delay_for_slow_waves(rate_hz, new_rate_hz):
    rows = 7 + wave(2, np.arange(int(10 * rate_hz)) / rate_hz)[None]
    found = resampling.resample(rows, rate_hz, new_rate_hz)[0]
    time_s = np.arange(found.size) / new_rate_hz - resampling.lag_s(rate_hz, new_rate_hz)
    np.testing.assert_allclose(found[new_rate_hz:], 7 + wave(2, time_s)[new_rate_hz:], atol=0.003)


def test_resampling_removes_what_would_alias():
    assert np.abs(resampling.resample(wave(23)[None], 100, 25)[0, 25:]).max() < 0.01


def test_running_median():
    track = np.random.default_rng(8).normal(size=40)
    expected = ndimage.median_filter(track, 5, mode="nearest")
    np.testing.assert_array_equal(smoothing.running_median(track, 5), expected)


def test_replace_outliers():
    track = np.random.default_rng(9).normal(size=40)
    plain = track.copy()
    for i in range(4, 37):
        around = plain[i - 4 : i + 4]
        if abs(plain[i] - around.mean()) >= around.std(ddof=1):
            plain[i] = around.mean()
        plain[i] = plain[i - 1 : i + 2] @ [0.15, 0.7, 0.15]
    np.testing.assert_allclose(smoothing.replace_outliers(track, 4, 3, 1.0, 0.15), plain)


@pytest.mark.parametrize("cutoff_hz", [0.02, 2])
def test_high_pass_agrees_with_scipy(cutoff_hz):
    rows = 5 + np.random.default_rng(0).normal(size=(2, 5000))
    expected = signal.sosfilt(signal.butter(2, cutoff_hz, "highpass", fs=125, output="sos"), rows)
    np.testing.assert_allclose(filters.high_pass(rows, 125, cutoff_hz), expected, atol=1e-7)
