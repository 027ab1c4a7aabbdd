"""Metrics of a study's uncertainty: intervals, tests, and counts of people who did better."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Floats
from tuner.results import statistics
from tuner.results.result import RecordingResult


def certainty(recordings: Sequence[RecordingResult], *, is_tested: bool) -> dict[str, float]:
    people, errors = [r.subject for r in recordings], [r.mae for r in recordings]
    figures: dict[str, float] = {}
    if interval := statistics.error_interval(errors, people):
        figures["mae_low"], figures["mae_high"] = interval
    if is_tested:
        before = [r.baseline_mae for r in recordings]
        figures |= paired_metrics(before, errors, people)
        if interval := statistics.gain_interval(before, errors, people):
            figures["gain_low"], figures["gain_high"] = interval
    return figures


def paired_metrics(
    before: Sequence[float], after: Sequence[float], people: Sequence[str]
) -> dict[str, float]:
    """Compares each recording's error before and after. `people` has each recording's subject.

    The extremes, the ratio and its test are over people. With one person, they are over recordings.
    """
    by_recording = np.array([before, after], dtype=float)
    by_person = np.array([statistics.person_means(errors, people) for errors in by_recording])
    figures: dict[str, float] = {}
    for units, errors in (("people", by_person), ("recordings", by_recording)):
        gains = _gains(errors)
        figures[f"{units}_better"] = int(np.sum(gains > 0))
        figures[f"{units}_worse"] = int(np.sum(gains < 0))
        figures[f"{units}_scored"] = gains.size
    errors = by_person if len(set(people)) > 1 else by_recording
    for name, changes in (("gain", _gains(errors)), ("loss", -_gains(errors))):
        if sizes := changes[changes > 0].tolist():
            figures[f"smallest_{name}"], figures[f"largest_{name}"] = min(sizes), max(sizes)
    figures["error_ratio"] = statistics.error_ratio(*errors)
    if test := statistics.ratio_test(*errors):
        figures |= {"ratio_low": test.low, "ratio_high": test.high, "p_value": test.p_value}
    return figures


def _gains(errors: Floats) -> Floats:
    """Rounded to 0.01 bpm, so that a change too small to be printed counts as no change."""
    return np.asarray(np.round(errors[0] - errors[1], 2))
