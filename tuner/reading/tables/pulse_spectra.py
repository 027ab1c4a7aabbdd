"""The spectra of a few windows of a signal, and what they say about a pulse in it."""

from itertools import combinations, pairwise

import numpy as np

from tuner._types import Floats
from tuner.model.windows import WINDOW_S, count_windows, window_bounds

_N_WINDOWS = 24
PULSE_HZ = (0.5, 4.2)
_OCTAVES_HZ = (0.25, 0.5, 1, 2, 4, 8, 16, 24)
#: In plain noise, the strongest spectral bin has up to this many times the median power.
NOISE_PEAK = 11.0
_MIN_HUMP = 2.0


def window_spectra(rows: Floats, rate_hz: float) -> tuple[Floats, dict[int, Floats]]:
    """The frequencies, and the (windows, frequencies) power of each channel that varies."""
    size = int(WINDOW_S * rate_hz)
    firsts = window_bounds(count_windows(rows.shape[1], rate_hz), rate_hz)[0]
    firsts = firsts[:: max(1, -(-firsts.size // _N_WINDOWS))]
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    hz = hz[hz < _OCTAVES_HZ[-1]]
    ramp = np.linspace(-1, 1, size)
    channels: dict[int, Floats] = {}
    for index, row in enumerate(rows):
        frames = row[firsts[:, None] + np.arange(size)]
        frames = frames[np.ptp(frames, axis=1) > 0]
        if frames.size:
            frames = frames / np.abs(frames).max()
            frames -= frames.mean(axis=1, keepdims=True)
            frames -= np.outer(frames @ ramp / (ramp @ ramp), ramp)
            spectra = np.fft.rfft(frames * np.hanning(size))[:, : hz.size]
            channels[index] = np.abs(spectra) ** 2 + 1e-100
    return hz, channels


def peaks_hz(hz: Floats, power: Floats, lowest_hz: float) -> Floats:
    """Each window's strongest frequency from `lowest_hz` up."""
    return np.asarray(hz[np.where(hz >= lowest_hz, power, 0).argmax(axis=1)])


def line_strengths(hz: Floats, power: Floats) -> Floats:
    """For each window, the ratio of the highest to the median power in the pulse band."""
    in_band = (hz >= PULSE_HZ[0]) & (hz <= PULSE_HZ[1])
    # White noise has a flat spectrum, and drift has a flat spectrum after differentiation.
    levelled = np.array([power[:, in_band], (power * hz**2)[:, in_band]])
    return np.asarray((levelled.max(axis=2) / np.median(levelled, axis=2)).min(axis=0))


def is_noise(hz: Floats, power: Floats) -> bool:
    """Whether the spectrum is only white noise or drift.

    These have neither a sharp peak nor a broad hump. A pulse has one of the two, even if its rate
    varies.
    """
    if np.percentile(line_strengths(hz, power), 75) > NOISE_PEAK:
        return False
    octaves = [(hz >= low) & (hz < high) for low, high in pairwise(_OCTAVES_HZ)]
    levels = [np.log(power[:, octave].mean(axis=1)).mean() for octave in octaves if octave.any()]
    humps = (
        levels[middle] - np.interp(middle, (left, right), (levels[left], levels[right]))
        for left, middle, right in combinations(range(len(levels)), 3)
    )
    return bool(max(humps) < np.log(_MIN_HUMP))
