"""Whether what was read as PPG holds a pulse at all, judged by a few windows' spectra."""

from itertools import combinations, pairwise

import numpy as np

from tuner._types import Floats
from tuner.model.recording import Recording
from tuner.model.windows import WINDOW_S, window_bounds
from tuner.reading.references.series import looks_like_bpm

NOT_PPG_WARNING = (
    "The PPG looks like a heart-rate series in bpm, not raw PPG. Give the sensor's raw samples, "
    "or choose the column with --column ppg=NAME."
)
_N_WINDOWS = 24
_PULSE_HZ = (0.5, 4.2)
_OCTAVES_HZ = (0.25, 0.5, 1, 2, 4, 8, 16, 24)
#: The strongest line of plain noise is up to this many times the median one.
_NOISE_PEAK = 11.0
_MIN_HUMP = 2.0
_NEARLY_ALL, _MOST, _EMPTY_BAND = 0.9, 0.75, 0.1
#: An overtone of the steps can outweigh the pulse throughout, just above its band.
_FASTEST_JOLT_HZ = 4.6
#: A wave with two or three humps has a line at its own rate too, with this share of the power.
_FASTEST_BEAT_HZ, _MIN_FUNDAMENTAL = 3.5, 0.02


def is_bpm_series(recording: Recording) -> bool:
    """Whether every channel holds heart rates, clean or noisy."""
    rows, rate_hz = recording.ppg, recording.rate_hz
    if not all(30 <= np.median(row[:: max(1, row.size // 1000)]) <= 230 for row in rows):
        return False
    if all(looks_like_bpm(row, rate_hz) for row in rows):
        return True
    hz, channels = _spectra(recording)
    return bool(channels) and all(_is_noise(hz, power) for power in channels.values())


def pulse_warnings(recording: Recording, *, is_rate_given: bool = False) -> list[str]:
    """A slow sway can pass for a slowed pulse, so that is only said of a rate given by hand."""
    if is_bpm_series(recording):
        return [NOT_PPG_WARNING]
    hz, channels = _spectra(recording)
    names = [each.column for each in recording.sources if each.role == "ppg"]
    is_named = len(names) == len(recording.ppg) and all(names)
    labels = list(map(repr, names)) if is_named else range(1, len(recording.ppg) + 1)
    silent = [index for index, power in channels.items() if _is_noise(hz, power)]
    warnings = [
        f"PPG channel {labels[index]} shows no pulse, only noise. "
        "If it is ambient light or another sensor, choose the channels with --column ppg=NAME."
        for index in silent
    ]
    warnings += [
        f"PPG channel {labels[index]} is constant."
        for index, row in enumerate(recording.ppg)
        if index not in channels and not np.ptp(row)
    ]
    pulsing = [power for index, power in channels.items() if index not in silent]
    if not pulsing:
        return warnings
    low_hz, high_hz = _PULSE_HZ
    strongest_hz = _peaks_hz(hz, np.concatenate(pulsing), low_hz)
    is_fast = np.mean(strongest_hz > high_hz) >= _NEARLY_ALL
    is_fast &= np.median(strongest_hz) > _FASTEST_JOLT_HZ
    is_fast &= not any(_repeats_at(hz, np.concatenate(pulsing), strongest_hz / n) for n in (2, 3))
    # Breathing can outweigh a true pulse, but not to the point of leaving its band empty.
    slopes = np.concatenate(pulsing) * hz**2
    steepest_hz = _peaks_hz(hz, slopes, low_hz / 2)
    in_band = np.median(slopes[:, hz >= 2 * low_hz].max(axis=1) / slopes.max(axis=1))
    is_slow = np.mean(steepest_hz <= low_hz) >= _NEARLY_ALL and in_band < _EMPTY_BAND
    if is_fast or (is_rate_given and is_slow):
        warnings.append(
            f"At {recording.rate_hz:g} Hz the PPG beats about "
            f"{60 * np.median(strongest_hz if is_fast else steepest_hz):.0f} times a minute, "
            "which is no heart rate. Check --rate, or the unit of the time column."
        )
    return warnings


def _spectra(recording: Recording) -> tuple[Floats, dict[int, Floats]]:
    """The frequencies, and the (windows, frequencies) power of each channel that varies."""
    size = int(WINDOW_S * recording.rate_hz)
    firsts = window_bounds(recording.n_windows, recording.rate_hz)[0]
    firsts = firsts[:: max(1, -(-firsts.size // _N_WINDOWS))]
    hz = np.fft.rfftfreq(size, 1 / recording.rate_hz)
    hz = hz[hz < _OCTAVES_HZ[-1]]
    ramp = np.linspace(-1, 1, size)
    channels: dict[int, Floats] = {}
    for index, row in enumerate(recording.ppg):
        frames = row[firsts[:, None] + np.arange(size)]
        frames = frames[np.ptp(frames, axis=1) > 0]
        if frames.size:
            frames = frames / np.abs(frames).max()
            frames -= frames.mean(axis=1, keepdims=True)
            frames -= np.outer(frames @ ramp / (ramp @ ramp), ramp)
            spectra = np.fft.rfft(frames * np.hanning(size))[:, : hz.size]
            channels[index] = np.abs(spectra) ** 2 + 1e-100
    return hz, channels


def _peaks_hz(hz: Floats, power: Floats, lowest_hz: float) -> Floats:
    return np.asarray(hz[np.where(hz >= lowest_hz, power, 0).argmax(axis=1)])


def _repeats_at(hz: Floats, power: Floats, beat_hz: Floats) -> bool:
    """Whether most windows have a line of their own at that rate, if a heart could have it."""
    off_hz = np.abs(hz - beat_hz[:, None])
    line = np.where(off_hz <= hz[1], power, 0).max(axis=1)
    around = np.nanmedian(np.where(off_hz <= 8 * hz[1], power, np.nan), axis=1)
    strongest = power[:, hz >= _PULSE_HZ[0]].max(axis=1)
    has_line = line > np.maximum(_MIN_FUNDAMENTAL * strongest, _NOISE_PEAK * around)
    return bool(np.mean(has_line & (beat_hz <= _FASTEST_BEAT_HZ)) >= _MOST)


def _is_noise(hz: Floats, power: Floats) -> bool:
    """Hiss and drift have neither a line nor a hump; a pulse, even a smeared one, has either."""
    in_band = (hz >= _PULSE_HZ[0]) & (hz <= _PULSE_HZ[1])
    # Hiss is level as it is, and drift once it is differentiated.
    levelled = np.array([power[:, in_band], (power * hz**2)[:, in_band]])
    peaks = (levelled.max(axis=2) / np.median(levelled, axis=2)).min(axis=0)
    if np.percentile(peaks, 75) > _NOISE_PEAK:
        return False
    octaves = [(hz >= low) & (hz < high) for low, high in pairwise(_OCTAVES_HZ)]
    levels = [np.log(power[:, octave].mean(axis=1)).mean() for octave in octaves if octave.any()]
    humps = (
        levels[middle] - np.interp(middle, (left, right), (levels[left], levels[right]))
        for left, middle, right in combinations(range(len(levels)), 3)
    )
    return bool(max(humps) < np.log(_MIN_HUMP))
