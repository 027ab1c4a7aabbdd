"""Single beats in each window: their rate, how unevenly they come, and how alike they are.

Whitening makes the wave nearly the PPG's slope, so each beat's upstroke is a sharp peak.
"""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel

# Lengths are in samples at 25 Hz.
_SAMPLES_PER_MINUTE = 1500
# A peak is the highest sample this far to either side, which allows up to 250 bpm.
_PEAK_REACH = 5
# Shapes are compared this far to either side of their peaks.
_SHAPE_REACH = 4
# No beat for 2.4 s means that some were missed.
_LONGEST_WAIT = 60
_FEWEST_BEATS = 4
# Shares of the typical peak height. An early beat is weak, because the heart has not filled yet.
_WEAK_SHARE, _STRONG_SHARE = 0.15, 0.6
# A weak peak is a second hump if this share of the strong beats is followed by a similar peak.
_HUMP_SHARE = 0.75


class Upstrokes(NamedTuple):
    """One value a window. The first three fields are 0 if beats are too few or some are missing."""

    bpm: Floats
    #: The typical change between intervals, as the log of their ratio.
    unevenness: Floats
    #: The mean correlation between the shapes of two beats.
    likeness: Floats
    #: The absolute skewness of the wave. It is about 1 for clear upstrokes, and about 0 for noise.
    skewness: Floats


def measure_upstrokes(waves: Floats) -> Floats:
    """(4, windows): the fields of `Upstrokes`, from waves of either sign."""
    waves = waves - waves.mean(axis=1, keepdims=True, dtype=np.float64)
    squares = waves * waves
    skewness = (squares * waves).mean(axis=1) / (squares.mean(axis=1) ** 1.5 + 1e-30)
    waves[skewness < 0] *= -1
    return np.vstack([_measure(waves), np.abs(skewness)])


@kernel
def _measure(waves: Floats) -> Floats:
    found = np.zeros((3, len(waves)))
    for window in range(len(waves)):
        wave = waves[window]
        above = np.maximum(wave, 0.0)
        typical = np.sum(above * above * above) / (np.sum(above * above) + 1e-30)
        peaks = _peaks(wave, _WEAK_SHARE * typical)
        strong = peaks[wave[peaks] > _STRONG_SHARE * typical]
        beats = _without_humps(wave, peaks, strong, _STRONG_SHARE * typical)
        if not _is_unbroken(beats, wave.size):
            continue
        span = _time(wave, beats[-1]) - _time(wave, beats[0])
        found[0, window] = _SAMPLES_PER_MINUTE * (beats.size - 1) / span
        # For an even pulse with a second hump, one of these two measures is always low. A low hump
        # is not among the strong peaks, and with a high hump every second interval is the same.
        found[1, window] = min(_unevenness(wave, strong, 1), _unevenness(wave, peaks, 2))
        found[2, window] = _likeness(wave, beats)
    return found


@kernel
def _peaks(wave: Floats, lowest: float) -> Ints:
    peaks, n_peaks = np.empty(wave.size, np.int64), 0
    for index in range(1, wave.size - 1):
        is_peak = wave[index] > lowest
        for other in range(max(index - _PEAK_REACH, 0), min(index + _PEAK_REACH + 1, wave.size)):
            if wave[other] > wave[index] or (other < index and wave[other] == wave[index]):
                is_peak = False
        if is_peak:
            peaks[n_peaks] = index
            n_peaks += 1
    return peaks[:n_peaks]


@kernel
def _without_humps(wave: Floats, peaks: Ints, strong: Ints, strong_height: float) -> Ints:
    """The peaks that are beats, and not second humps.

    A second hump follows every beat after the same delay, but an early beat does not. A weak peak
    before the first strong peak cannot be classified, so it is also left out.
    """
    beats, n_beats, last_strong = np.empty_like(peaks), 0, -1
    for peak in peaks:
        if wave[peak] > strong_height:
            last_strong = peak
        elif last_strong < 0 or _is_hump(wave, strong, peak - last_strong, wave[peak]):
            continue
        beats[n_beats] = peak
        n_beats += 1
    return beats[:n_beats]


@kernel
def _is_hump(wave: Floats, strong: Ints, delay: int, height: float) -> bool:
    n_seen = n_alike = 0
    for beat in strong:
        at = beat + delay
        if at + 1 < wave.size:
            n_seen += 1
            if height / 2 < max(wave[at - 1], wave[at], wave[at + 1]) < 2 * height:
                n_alike += 1
    return n_alike >= _HUMP_SHARE * n_seen


@kernel
def _is_unbroken(beats: Ints, n_samples: int) -> bool:
    if beats.size < _FEWEST_BEATS:
        return False
    longest = max(beats[0], np.max(beats[1:] - beats[:-1]), n_samples - 1 - beats[-1])
    return bool(longest <= _LONGEST_WAIT)


@kernel
def _time(wave: Floats, peak: int) -> float:
    """The top of a parabola through the peak and its two neighbours."""
    rise, fall = wave[peak] - wave[peak - 1], wave[peak] - wave[peak + 1]
    return float(peak + 0.5 * (rise - fall) / (rise + fall))


@kernel
def _unevenness(wave: Floats, peaks: Ints, apart: int) -> float:
    """The median change between intervals that are `apart` places from each other.

    The change is the log of their ratio. The median ignores a single irregular beat.
    """
    if peaks.size < apart + 2:
        return 0.0
    times = np.array([_time(wave, peak) for peak in peaks])
    logs = np.log(times[1:] - times[:-1])
    return float(np.median(np.abs(logs[apart:] - logs[:-apart])))


@kernel
def _likeness(wave: Floats, beats: Ints) -> float:
    total, n_shapes = np.zeros(2 * _SHAPE_REACH + 1), 0
    for beat in beats:
        if _SHAPE_REACH < beat < wave.size - 1 - _SHAPE_REACH:
            first, between = divmod(_time(wave, beat) - _SHAPE_REACH, 1.0)
            samples = wave[int(first) : int(first) + total.size + 1]
            shape = samples[:-1] + between * (samples[1:] - samples[:-1])
            shape -= shape.mean()
            total += shape / np.sqrt(np.sum(shape * shape) + 1e-30)
            n_shapes += 1
    # The squared sum of n unit vectors is n, plus twice the correlation of each pair.
    return float((np.sum(total * total) - n_shapes) / (n_shapes * (n_shapes - 1)))
