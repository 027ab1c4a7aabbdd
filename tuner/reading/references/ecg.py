"""A reference from raw ECG: find the beats, and keep only those that can be trusted."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tuner._types import Bools, Floats, Ints
from tuner.reading.clocks.streams import Stream
from tuner.reading.references.beat_intervals import fit_uneven_rhythm
from tuner.reading.references.series import Reference, from_beats

#: A little under 100 Hz, since a measured rate may fall short of the nominal one.
MIN_ECG_HZ = 95.0
_WORKING_HZ = 250.0
_QRS_BAND_HZ = (8.0, 35.0)
#: The detector's thresholds recover slowly from an artefact, so it starts afresh in each block.
_BLOCK_S, _MARGIN_S = 20.0, 3.0
_REFRACTORY_S = 0.22
#: In samples at the working rate.
_HALF_BEAT, _LONGEST_INTERVAL = 25, 375
_MIN_MATCH, _SURE_SCORE, _OFF_RHYTHM_PENALTY = 0.25, 0.55, 4.0
#: Noise seldom scores this high, so such a peak counts as a beat however early it comes.
_CERTAIN_SCORE = 0.75
#: Peaks picked from noise resemble each other too, but do not stand out from what lies between.
_MIN_SIMILARITY, _MIN_CONTRAST = 0.75, 3.0
_MAX_INTERVAL_RATIO = 1.4
_MIN_BEATS = 5


def from_ecg(ecg: Stream, source: object, warnings: list[str]) -> Reference | None:
    """A reference from the cleanest lead, of either polarity. None if no lead has clear beats."""
    if ecg.rate_hz < MIN_ECG_HZ:
        warnings.append(
            f"{source}: the ECG is not used as the reference, since {ecg.rate_hz:g} Hz is too "
            "slow to find beats. At least 100 Hz is needed. Check the ECG's time stamps or --rate."
        )
        return None
    leads = [_beats(lead, ecg.rate_hz) for lead in ecg.values]
    best = int(np.argmax([np.diff(beats_s)[is_sound].sum() for beats_s, is_sound in leads]))
    beats_s, is_sound = leads[best]
    if is_sound.sum() < _MIN_BEATS:
        warnings.append(
            f"{source}: the ECG shows no clear beats, so it is not used as the reference."
        )
        return None
    reference = from_beats(ecg.start_s + beats_s, ecg.clock, source)
    names = [each.column for each in ecg.sources if each.role == "ecg"]
    return replace(
        reference,
        bpm=np.where(is_sound, reference.bpm, np.nan),
        role="ecg",
        column=names[best] if names else "",
    )


def _beats(lead: Floats, rate_hz: float) -> tuple[Floats, Bools]:
    """The beats' times, and for each interval between them whether it can be trusted."""
    from scipy.ndimage import median_filter

    is_known = np.isfinite(lead)
    if is_known.sum() < 2 * _MARGIN_S * rate_hz or not np.ptp(lead[is_known]):
        return np.zeros(0), np.zeros(0, dtype=np.bool_)
    wave = _qrs_band(lead, is_known, rate_hz)
    block, margin = int(_BLOCK_S * _WORKING_HZ), int(_MARGIN_S * _WORKING_HZ)
    places, verdicts = [], []
    for first in range(0, wave.size, block):
        start = max(0, min(first - margin, wave.size - block))
        found, is_clear = _beats_in_block(wave[start : first + block + margin])
        is_own = (start + found >= first) & (start + found < first + block)
        places.append(start + found[is_own])
        verdicts.append(is_clear[is_own])
    beats_s, is_clear = np.concatenate(places) / _WORKING_HZ, np.concatenate(verdicts)
    # Without its beats, a noisy stretch is one interval that is far too long.
    beats_s = beats_s[is_clear]
    beats_s = beats_s[np.diff(beats_s, prepend=-np.inf) > _REFRACTORY_S]
    intervals_s = np.diff(beats_s)
    if intervals_s.size < _MIN_BEATS:
        return beats_s, np.zeros(intervals_s.size, dtype=np.bool_)
    ratios = intervals_s / median_filter(intervals_s, 15, mode="mirror")
    is_usual = np.abs(np.log(ratios)) < np.log(_MAX_INTERVAL_RATIO)
    return beats_s, is_usual | fit_uneven_rhythm(np.log(intervals_s))


def _qrs_band(lead: Floats, is_known: Bools, rate_hz: float) -> Floats:
    """The lead filtered to the QRS band at `_WORKING_HZ`, with missing samples interpolated."""
    from scipy.interpolate import make_interp_spline
    from scipy.signal import butter, sosfiltfilt

    times_s = np.arange(lead.size) / rate_hz
    bridged = np.interp(times_s, times_s[is_known], lead[is_known])
    wave = sosfiltfilt(butter(3, _QRS_BAND_HZ, "bandpass", fs=rate_hz, output="sos"), bridged)
    grid_s = np.arange(int(times_s[-1] * _WORKING_HZ) + 1) / _WORKING_HZ
    if rate_hz >= _WORKING_HZ:
        return np.asarray(np.interp(grid_s, times_s, wave))
    return np.asarray(make_interp_spline(times_s, wave)(grid_s))


def _beats_in_block(wave: Floats) -> tuple[Ints, Bools]:
    """The places that look like the block's usual beat, and which lie in a clean stretch."""
    from scipy.ndimage import median_filter
    from scipy.signal import find_peaks

    nothing = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.bool_)
    wave = _upright(wave)
    if (usual := _usual_beat(wave)) is None:
        return nothing
    # Both are relative to the usual beat. `match` is the amplitude of the beat's shape at each
    # sample, and `size` is the amplitude of the whole signal there.
    match = np.correlate(wave, usual, "same") / (usual @ usual)
    size = np.sqrt(np.convolve(wave**2, np.ones(usual.size), "same") / (usual @ usual))
    similarity = match / np.maximum(size, 1e-12)
    scores = np.minimum(match, 1) * similarity.clip(min=0)
    sure = find_peaks(scores, height=_SURE_SCORE, distance=_REFRACTORY_S * _WORKING_HZ)[0]
    if sure.size < _MIN_BEATS:
        return nothing
    peaks = find_peaks(match, height=_MIN_MATCH)[0]
    if (beats := _steadiest(peaks, scores[peaks], sure)).size < _MIN_BEATS:
        return nothing
    between = [np.mean(match[a + _HALF_BEAT : b - _HALF_BEAT] ** 2) for a, b in pairwise(beats)]
    contrast = match[beats] / np.sqrt(np.maximum([*between, between[-1]], 1e-24))
    contrast, similarity = (
        median_filter(x, 9, mode="mirror") for x in (contrast, similarity[beats])
    )
    return beats, (contrast > _MIN_CONTRAST) & (similarity > _MIN_SIMILARITY)


def _upright(wave: Floats) -> Floats:
    """Scale the beats to about +1, and clip so that an artefact cannot raise the thresholds far."""
    spans = wave[: wave.size - wave.size % _LONGEST_INTERVAL].reshape(-1, _LONGEST_INTERVAL)
    up, down = np.median(spans.max(axis=1)), -np.median(spans.min(axis=1))
    if max(up, down) <= 1e-4 * np.abs(wave).max():
        return np.zeros_like(wave)
    return np.asarray(np.clip(wave / (up if up >= down else -down), -2, 2))


def _usual_beat(wave: Floats) -> Floats | None:
    """The median shape of the tall beats that sleepecg's Pan-Tompkins detector finds."""
    from sleepecg.heartbeats import detect_heartbeats

    if not np.ptp(wave):
        return None
    found, offsets = detect_heartbeats(wave, _WORKING_HZ), np.arange(-_HALF_BEAT, _HALF_BEAT + 1)
    found = found[(found >= 2 * _HALF_BEAT) & (found < wave.size - 2 * _HALF_BEAT)]
    found = found + offsets[wave[found[:, None] + offsets].argmax(axis=1)]
    found = found[wave[found] > 0.5]
    return np.median(wave[found[:, None] + offsets], axis=0) if found.size >= _MIN_BEATS else None


def _steadiest(peaks: Ints, scores: Floats, sure: Ints) -> Ints:
    """The chain of peaks with the best total score, minus a penalty for leaving the rhythm.

    The rhythm comes from the `sure` beats. This drops noise peaks between beats, and keeps weak
    beats that fit the rhythm.
    """
    from scipy.ndimage import median_filter

    periods = np.interp(peaks, sure[1:], median_filter(np.diff(sure), 15, mode="mirror"))
    totals, previous = scores - _MIN_MATCH, np.full(peaks.size, -1)
    for index in range(1, peaks.size):
        steps = peaks[index] - peaks[:index]
        penalties = np.minimum(_OFF_RHYTHM_PENALTY * np.log(steps / periods[index]) ** 2, 1.0)
        if scores[index] > _CERTAIN_SCORE:
            penalties[scores[:index] > _CERTAIN_SCORE] = 0
        gains = np.where(steps > _REFRACTORY_S * _WORKING_HZ, totals[:index] - penalties, 0)
        if gains.max() > 0:
            previous[index] = gains.argmax()
            totals[index] += gains.max()
    chain = [int(totals.argmax())] if peaks.size else []
    while chain and previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return peaks[chain[::-1]]
