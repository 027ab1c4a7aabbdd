"""Whether what was read as PPG holds a pulse at all, judged by a few windows' spectra."""

import numpy as np

from tuner._types import Floats
from tuner.model.recording import Recording
from tuner.reading.references.series import looks_like_bpm
from tuner.reading.tables.pulse_spectra import (
    NOISE_PEAK,
    PULSE_HZ,
    is_noise,
    peaks_hz,
    window_spectra,
)

NOT_PPG_WARNING = (
    "The PPG looks like a heart-rate series in bpm, not raw PPG. Give the sensor's raw samples, "
    "or choose the column with --column ppg=NAME."
)
_NEARLY_ALL, _MOST, _EMPTY_BAND = 0.9, 0.75, 0.1
#: A harmonic of the step rate can be stronger than the pulse throughout a recording. It can lie
#: just above the pulse band, up to this frequency.
_FASTEST_JOLT_HZ = 4.6
#: A pulse wave with two or three humps per beat still has a spectral peak at the heart rate. That
#: peak is at most this fast, and has at least this share of the strongest peak's power.
_FASTEST_BEAT_HZ, _MIN_FUNDAMENTAL = 3.5, 0.02


def is_bpm_series(recording: Recording) -> bool:
    """Whether every channel holds heart rates, clean or noisy."""
    rows, rate_hz = recording.ppg, recording.rate_hz
    if not all(30 <= np.median(row[:: max(1, row.size // 1000)]) <= 230 for row in rows):
        return False
    if all(looks_like_bpm(row, rate_hz) for row in rows):
        return True
    hz, channels = window_spectra(recording.ppg, recording.rate_hz)
    return bool(channels) and all(is_noise(hz, power) for power in channels.values())


def pulse_warnings(recording: Recording, *, is_rate_given: bool = False) -> list[str]:
    """Warnings about PPG that shows no pulse, or a pulse at an impossible rate.

    Slow drift can look like a pulse that was read at too low a sampling rate. So a pulse that is
    too slow is reported only if the user gave the sampling rate.
    """
    if is_bpm_series(recording):
        return [NOT_PPG_WARNING]
    hz, channels = window_spectra(recording.ppg, recording.rate_hz)
    names = [each.column for each in recording.sources if each.role == "ppg"]
    is_named = len(names) == len(recording.ppg) and all(names)
    labels = list(map(repr, names)) if is_named else range(1, len(recording.ppg) + 1)
    silent = [index for index, power in channels.items() if is_noise(hz, power)]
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
    low_hz, high_hz = PULSE_HZ
    strongest_hz = peaks_hz(hz, np.concatenate(pulsing), low_hz)
    is_fast = np.mean(strongest_hz > high_hz) >= _NEARLY_ALL
    is_fast &= np.median(strongest_hz) > _FASTEST_JOLT_HZ
    is_fast &= not any(_repeats_at(hz, np.concatenate(pulsing), strongest_hz / n) for n in (2, 3))
    # Breathing can be stronger than a true pulse, but the pulse band then still has some power.
    slopes = np.concatenate(pulsing) * hz**2
    steepest_hz = peaks_hz(hz, slopes, low_hz / 2)
    in_band = np.median(slopes[:, hz >= 2 * low_hz].max(axis=1) / slopes.max(axis=1))
    is_slow = np.mean(steepest_hz <= low_hz) >= _NEARLY_ALL and in_band < _EMPTY_BAND
    if is_fast or (is_rate_given and is_slow):
        warnings.append(
            f"At {recording.rate_hz:g} Hz the PPG beats about "
            f"{60 * np.median(strongest_hz if is_fast else steepest_hz):.0f} times a minute, "
            "which is not a plausible heart rate. Check --rate, or the unit of the time column."
        )
    return warnings


def _repeats_at(hz: Floats, power: Floats, beat_hz: Floats) -> bool:
    """Whether `beat_hz` is a plausible heart rate and has a spectral peak in most windows."""
    off_hz = np.abs(hz - beat_hz[:, None])
    line = np.where(off_hz <= hz[1], power, 0).max(axis=1)
    around = np.nanmedian(np.where(off_hz <= 8 * hz[1], power, np.nan), axis=1)
    strongest = power[:, hz >= PULSE_HZ[0]].max(axis=1)
    has_line = line > np.maximum(_MIN_FUNDAMENTAL * strongest, NOISE_PEAK * around)
    return bool(np.mean(has_line & (beat_hz <= _FASTEST_BEAT_HZ)) >= _MOST)
