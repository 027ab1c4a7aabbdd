"""Turning what an algorithm returns into one value a window.

An algorithm may return a rate for each window, a rate for each sample, or the times of the beats.
A window's rate comes only from the samples or beats inside that window. So the conversion never
looks ahead, and never counts a beat interval that spans a gap.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S, window_bounds, window_starts_s

BPM, BEATS_S, SAMPLE_BPM = "bpm", "beats_s", "sample_bpm"
#: A detector may predict a beat, or shift its beats by a delay, a little outside the recording.
_BEAT_MARGIN_S = 5.0


def form_of(name: str, output: Any) -> str:
    """Which of `BPM`, `BEATS_S` and `SAMPLE_BPM` the algorithm `name` returned."""
    if not isinstance(output, Mapping):
        return BPM
    forms = [form for form in (BPM, BEATS_S, SAMPLE_BPM) if form in output]
    if not forms:
        raise TunerError(
            f"{name} returned a dict with no 'bpm', 'beats_s' or 'sample_bpm'. Return one of them: "
            "a rate for each window, the beat times in seconds, or a rate for each sample."
        )
    if len(forms) > 1:
        raise TunerError(
            f"{name} returned both '{forms[0]}' and '{forms[1]}'. Return only one of them, so "
            "that it is clear which one is scored."
        )
    return forms[0]


def window_bpm(name: str, output: Any, signals: Signals) -> Floats:
    """The heart rate of each window, from the output of the algorithm `name`."""
    form = form_of(name, output)
    values = _numbers(name, output[form] if isinstance(output, Mapping) else output)
    if form == BEATS_S:
        _check_beats(name, values, signals)
        return _bpm_from_beats(values, signals.n_windows)
    if form == SAMPLE_BPM:
        return _bpm_from_samples(one_per_sample(name, values, signals), signals)
    if values.shape == (signals.n_windows,):
        return values
    hint = 'For beat times in seconds, return {"beats_s": times}.'
    if values.size == signals.ppg.shape[1]:
        hint = 'For one rate a sample, return {"sample_bpm": rates}.'
    raise TunerError(f"{_wrong_shape(name, values, signals.n_windows, 'window')} {hint}")


def window_columns(name: str, output: Any, signals: Signals) -> dict[str, Floats]:
    """The column "bpm", and the algorithm's other columns. Each has one value a window."""
    columns = {BPM: window_bpm(name, output, signals)}
    for key, column in output.items() if isinstance(output, Mapping) else ():
        if key not in (BPM, BEATS_S, SAMPLE_BPM):
            columns[key] = values = _numbers(name, column)
            if values.shape != (signals.n_windows,):
                problem = _wrong_shape(name, values, signals.n_windows, "window")
                raise TunerError(f"{problem} Correct or remove the column '{key}'.")
    return columns


def one_per_sample(name: str, output: Any, signals: Signals) -> Floats:
    """The output as an array, after a check that it has one value for each input sample."""
    values, n_samples = _numbers(name, output), signals.ppg.shape[1]
    if values.shape != (n_samples,):
        raise TunerError(_wrong_shape(name, values, n_samples, "sample"))
    return values


def _bpm_from_beats(beats_s: Floats, n_windows: int) -> Floats:
    """60 divided by the mean of the intervals that lie wholly inside each window.

    A NaN between two beats means that beats were missed there, so that interval is left out.
    """
    is_interval = np.diff(beats_s) > 0  # False next to a NaN, and for a repeated time.
    begins_s, ends_s = beats_s[:-1][is_interval], beats_s[1:][is_interval]
    starts_s = window_starts_s(n_windows)
    first = np.searchsorted(begins_s, starts_s)
    stop = np.maximum(first, np.searchsorted(ends_s, starts_s + WINDOW_S))
    elapsed_s = np.concatenate([[0.0], np.cumsum(ends_s - begins_s)])
    return _ratio(60.0 * (stop - first), elapsed_s[stop] - elapsed_s[first])


def _bpm_from_samples(sample_bpm: Floats, signals: Signals) -> Floats:
    """The mean of each window's readings. NaN, zero and negative values are no reading."""
    is_reading = sample_bpm > 0
    bounds = np.column_stack(window_bounds(signals.n_windows, signals.rate_hz)).ravel()
    # Each window is summed alone, so that an infinite value spoils only its own windows.
    total_bpm, count = (
        np.add.reduceat(np.append(values, 0.0), bounds)[::2]
        for values in (np.where(is_reading, sample_bpm, 0.0), is_reading)
    )
    return _ratio(total_bpm, count)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where the denominator is zero."""
    ratio: Floats = np.full(numerator.shape, np.nan)
    np.divide(numerator, denominator, out=ratio, where=denominator > 0)
    return ratio


def _check_beats(name: str, beats_s: Floats, signals: Signals) -> None:
    if beats_s.ndim != 1:
        raise TunerError(
            f"{name} returned 'beats_s' of shape {beats_s.shape}. Return one flat list of times in "
            "seconds, which is empty if there is no beat."
        )
    known_s, n_samples = beats_s[~np.isnan(beats_s)], signals.ppg.shape[1]
    if not known_s.size:
        return
    if beats_s.size == n_samples and np.isin(known_s, (0, 1)).all():
        raise TunerError(
            f"{name} returned 'beats_s' as a 0 or 1 for each sample. Return times in seconds: "
            "np.flatnonzero(is_beat) / signals.rate_hz."
        )
    earliest_s, latest_s = known_s.min(), known_s.max()
    if earliest_s < -_BEAT_MARGIN_S or latest_s > signals.duration_s + _BEAT_MARGIN_S:
        remedy = "Return seconds, counted from the first sample."
        if earliest_s >= 0 and latest_s <= n_samples:
            remedy = "If these are sample indices, divide them by signals.rate_hz."
        raise TunerError(
            f"{name} returned 'beats_s' from {earliest_s:g} to {latest_s:g}, but the signals last "
            f"{signals.duration_s:g} s. {remedy}"
        )
    if (backwards := np.flatnonzero(np.diff(known_s) < 0)).size:
        before_s, after_s = known_s[backwards[0] : backwards[0] + 2]
        raise TunerError(
            f"{name} returned 'beats_s' in which {after_s:g} follows {before_s:g}. Return the time "
            "of each beat in rising order, counted from the first sample of the recording."
        )


def _numbers(name: str, output: Any) -> Floats:
    """From an array, a list or a pandas Series. Missing and masked values become NaN."""
    try:
        if isinstance(output, np.ma.MaskedArray):
            output = np.ma.filled(output.astype(np.float64), np.nan)
        return np.asarray(output, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TunerError(
            f"{name} returned a {type(output).__name__} that is not a flat list of numbers "
            f"({error}). Return an array, a list or a pandas Series."
        ) from None


def _wrong_shape(name: str, values: Floats, length: int, each: str) -> str:
    return (
        f"{name} returned shape {values.shape}; it must return one value a {each}, "
        f"here ({length},)."
    )
