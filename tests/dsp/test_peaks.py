import numpy as np
import pytest
from scipy.signal import find_peaks

from tuner.dsp import peaks

LOW, HIGH = 5, 110


def random_spectra(*shape):
    return np.random.default_rng(4).uniform(0.01, 1, (*shape, 120)).astype(np.float32) ** 4


def highest(values, low, high):
    inside = [k for k in range(LOW, HIGH + 1) if low <= k <= high]
    return max(inside, key=lambda k: values[k])


def highest_local_peak(values, low, high):
    inside = [k for k in find_peaks(values)[0] if max(low, LOW) <= k <= min(high, HIGH)]
    return max(inside, key=lambda k: values[k], default=None)


@pytest.mark.parametrize("memory", [0, 1, 7])
def test_lazy_track(memory):
    spectra, track = random_spectra(80, 4), []
    for p, a, p2, a2 in spectra.astype(float):
        h = p * 0.03 / (a + 0.03) + 0.4 * p2 * 0.03 / (a2 + 0.03)
        if not track or not memory:
            track.append(highest(h, LOW, HIGH))
            continue
        mean = np.mean(track[-memory:])
        track.append(
            np.clip(highest(h, mean - 9.137, mean + 14.213), track[-1] - 3.3, track[-1] + 3.3)
        )
    fast = peaks.lazy_track(spectra, LOW, HIGH, 0.03, 0.4, memory, 9.137, 14.213, 3.3)
    np.testing.assert_allclose(fast, track)


def test_corrected_track():
    spectra, motion = random_spectra(200), np.random.default_rng(5).integers(0, 120, 200)
    track, corrections = [highest(spectra[0], LOW, HIGH)], 0
    for window in range(1, 200):
        s, last = spectra[window], track[-1]
        reach = 12.0 if window < 10 else np.abs(np.diff(track)).max() + 0.5
        peak = highest(s, last - reach, last + reach)
        jump = abs(peak - last)
        nearer = highest_local_peak(s, last - jump + 1, last + jump - 1) if jump > 3 else None
        if nearer is not None:
            at_peak, at_nearer = (abs(motion[window] - k) <= 15 for k in (peak, nearer))
            if s[nearer] / s[peak] > (0.2 if at_peak else 0.9 if at_nearer else 0.6):
                peak, corrections = nearer, corrections + 1
        track.append(peak)
    fast = peaks.corrected_track(
        spectra, motion, LOW, HIGH, 12.0, 10, 0.5, 3.0, 15.0, (0.2, 0.9, 0.6)
    )
    assert corrections > 10
    np.testing.assert_array_equal(fast, track)


def test_gated_track():
    spectra, last, track = random_spectra(100), 50, []
    for s in spectra:
        peak = highest(s, LOW, HIGH)
        if abs(peak - (track[-1] if track else 50)) >= 20.3:
            peak = highest_local_peak(s, last - 1, last + 1) or highest(s, last - 2, last + 2)
        last = peak
        track.append(peak if len(track) < 4 else 0.8 * peak + 0.15 * track[-1] + 0.05 * track[-2])
    fast = peaks.gated_track(spectra, 50, LOW, HIGH, 20.3, 2, (0.8, 0.15, 0.05), 4)
    np.testing.assert_allclose(fast, track)


def test_refinement():
    spectra, columns = random_spectra(60), np.resize(np.arange(LOW, HIGH + 1), 60)
    refined = [highest(s, k - 3, k + 3) for s, k in zip(spectra, columns, strict=True)]
    np.testing.assert_array_equal(peaks.refine_peaks(spectra, columns, 3.0, LOW, HIGH), refined)
