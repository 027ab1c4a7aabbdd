"""Scoring chosen constants beside a baseline's, once all choices are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from tuner._types import Floats, Params
from tuner.results.result import RecordingResult, Track
from tuner.scoring.cases import Case
from tuner.scoring.metrics import agreement, hold_missing, track_errors
from tuner.scoring.workers import Workers
from tuner.studies.study import Study

_INTERVAL_COLUMNS = ("low_bpm", "high_bpm")


@dataclass(frozen=True)
class Contest:
    """Constants, the baseline that they must beat, and the cases that decide."""

    params: Params
    baseline: Params
    cases: Sequence[Case]


@dataclass(frozen=True)
class Assessed:
    track: Track
    result: RecordingResult
    #: Why the constants, or the baseline's, gave no estimates.
    failures: tuple[str, ...]


def assess(study: Study, workers: Workers, contests: Sequence[Contest]) -> list[list[Assessed]]:
    """For each contest and case. Where constants fail, every window counts as missing."""
    wanted = {
        (repr(params), case): (params, case)
        for contest in contests
        for case in contest.cases
        for params in (contest.baseline, contest.params)
    }
    outputs = dict(zip(wanted, workers.estimate(list(wanted.values())), strict=True))
    return [
        [
            _assess(study, case, outputs[repr(c.params), case], outputs[repr(c.baseline), case])
            for case in c.cases
        ]
        for c in contests
    ]


def mean_errors(assessed: Sequence[Assessed]) -> tuple[float, float]:
    """The mean over recordings, for the constants and for the baseline."""
    return fmean(a.result.mae for a in assessed), fmean(a.result.baseline_mae for a in assessed)


def by_recording(study: Study, assessed: Sequence[Assessed]) -> list[RecordingResult]:
    """One row for each recording that was scored, in the data's order."""
    results: dict[str, list[RecordingResult]] = {recording.name: [] for recording in study.dataset}
    for each in assessed:
        results[each.result.name].append(each.result)
    return [_mean_result(repeats) for repeats in results.values() if repeats]


def pooled_metrics(assessed: Sequence[Assessed]) -> dict[str, float]:
    """The papers' figures and, where the algorithm gives an interval, how often it was right."""
    pairs, inside = [], []
    for track in (each.track for each in assessed):
        scored = ~np.isnan(track.reference_bpm)
        reference_bpm = track.reference_bpm[scored]
        pairs.append((hold_missing(track.columns["bpm"])[scored], reference_bpm))
        if all(name in track.columns for name in _INTERVAL_COLUMNS):
            low, high = (track.columns[name][scored] for name in _INTERVAL_COLUMNS)
            inside.append((low <= reference_bpm) & (reference_bpm <= high))
    cover = {"interval_coverage": float(np.concatenate(inside).mean())} if inside else {}
    return agreement(pairs) | cover


def _assess(
    study: Study, case: Case, tuned: dict[str, Floats] | str, baseline: dict[str, Floats] | str
) -> Assessed:
    recording = study.setup.recordings[case.fingerprint]
    reference_bpm = case.cut_from(recording)[1]
    nothing = {"bpm": np.full(reference_bpm.size, np.nan)}
    columns, baseline_columns = (nothing if isinstance(c, str) else c for c in (tuned, baseline))
    mae, _, lost_tracks, missing, _ = track_errors(columns["bpm"], reference_bpm)
    baseline_mae, _, baseline_lost, _, _ = track_errors(baseline_columns["bpm"], reference_bpm)
    result = RecordingResult(
        recording.name,
        recording.subject,
        recording.activity,
        recording.dataset,
        windows=int((~np.isnan(reference_bpm)).sum()),
        total_windows=recording.n_windows - case.scored_from,
        missing_windows=missing,
        mae=mae,
        baseline_mae=baseline_mae,
        lost_tracks=lost_tracks,
        baseline_lost_tracks=baseline_lost,
    )
    failures = tuple(output for output in (tuned, baseline) if isinstance(output, str))
    return Assessed(
        Track(recording, reference_bpm, columns, baseline_columns["bpm"]), result, failures
    )


def _mean_result(repeats: Sequence[RecordingResult]) -> RecordingResult:
    if len(repeats) == 1:
        return repeats[0]
    averaged = ("missing_windows", "mae", "baseline_mae", "lost_tracks", "baseline_lost_tracks")
    means = {name: fmean(getattr(repeat, name) for repeat in repeats) for name in averaged}
    return RecordingResult(**vars(repeats[0]) | means)
