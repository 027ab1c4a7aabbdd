"""Scoring a chosen profile beside a baseline, once all choices are made."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from tuner._types import Floats
from tuner.profiles.profile import Profile
from tuner.results.result import RecordingResult, Track
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.examples import Example
from tuner.scoring.metrics import agreement, hold_missing, track_errors

_INTERVAL_COLUMNS = ("low_bpm", "high_bpm")


@dataclass(frozen=True)
class Comparison:
    """A profile, the baseline that it must beat, and the examples that decide."""

    profile: Profile
    baseline: Profile
    examples: Sequence[Example]


@dataclass(frozen=True)
class Assessed:
    track: Track
    result: RecordingResult
    #: Why the profile, or the baseline, gave no estimates.
    failures: tuple[str, ...]
    #: Scored windows whose estimate, or the baseline's, is no heart rate.
    diverged: int


def assess(evaluator: Evaluator, comparisons: Sequence[Comparison]) -> list[list[Assessed]]:
    """For each comparison and example. Where a profile fails, every window counts as missing."""
    wanted = [
        (profile, example.segment)
        for comparison in comparisons
        for example in comparison.examples
        for profile in (comparison.profile, comparison.baseline, Profile(comparison.profile.params))
    ]
    outputs = iter(evaluator.columns(wanted))
    return [
        [
            _assess(evaluator, example, [next(outputs) for _ in range(3)])
            for example in comparison.examples
        ]
        for comparison in comparisons
    ]


def stitched(assessed: Sequence[Assessed]) -> list[Assessed]:
    """One for each recording, from blocks of it that were scored with different profiles."""
    blocks: dict[str, list[Assessed]] = {}
    for each in assessed:
        blocks.setdefault(each.result.name, []).append(each)
    return [own[0] if len(own) == 1 else _stitch(own) for own in blocks.values()]


def mean_errors(assessed: Sequence[Assessed]) -> tuple[float, float]:
    """The mean over recordings, for the profile and for the baseline."""
    return fmean(a.result.mae for a in assessed), fmean(a.result.baseline_mae for a in assessed)


def by_recording(names: Sequence[str], assessed: Sequence[Assessed]) -> list[RecordingResult]:
    """One row for each recording that was scored, in the order of `names`."""
    results: dict[str, list[RecordingResult]] = {name: [] for name in names}
    for each in assessed:
        results[each.result.name].append(each.result)
    return [_mean_result(repeats) for repeats in results.values() if repeats]


def coverage(results: Sequence[RecordingResult], name: str = "coverage") -> float:
    """The share of all scored windows that have a reading."""
    return fmean([getattr(r, name) for r in results], [r.windows for r in results])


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
    return agreement(pairs, recording_weights(assessed)) | cover


def recording_weights(assessed: Sequence[Assessed]) -> list[float]:
    """Weights that give each recording the same total, however often it was scored."""
    counts = Counter(each.result.name for each in assessed)
    return [len(assessed) / len(counts) / counts[each.result.name] for each in assessed]


def _assess(
    evaluator: Evaluator, example: Example, outputs: Sequence[dict[str, Floats] | str]
) -> Assessed:
    recording = evaluator.recordings[example.fingerprint]
    reference_bpm = evaluator.scored_reference_bpm(example)
    nothing = {"bpm": np.full(reference_bpm.size, np.nan)}
    tuned, baseline, single = (nothing if isinstance(each, str) else each for each in outputs)
    condition = evaluator.table(example.segment).condition
    track = Track(recording, reference_bpm, tuned, baseline["bpm"], single["bpm"], condition)
    failures = [f"{recording.name}: {each}" for each in outputs[:2] if isinstance(each, str)]
    return _scored(track, failures)


def _scored(track: Track, failures: Sequence[str]) -> Assessed:
    recording, windows = track.recording, int((~np.isnan(track.reference_bpm)).sum())
    assert track.single_bpm is not None
    tuned, baseline, single = (
        track_errors(bpm, track.reference_bpm)
        for bpm in (track.columns["bpm"], track.baseline_bpm, track.single_bpm)
    )
    result = RecordingResult(
        recording.name,
        recording.subject,
        recording.activity,
        recording.dataset,
        windows=windows,
        total_windows=track.reference_bpm.size,
        missing_windows=tuned.missing,
        mae=tuned.mae,
        baseline_mae=baseline.mae,
        lost_tracks=tuned.lost_tracks,
        baseline_lost_tracks=baseline.lost_tracks,
        single_mae=single.mae,
        coverage=1 - tuned.missing / windows,
        baseline_coverage=1 - baseline.missing / windows,
    )
    return Assessed(track, result, tuple(failures), max(tuned.diverged, baseline.diverged))


def _stitch(blocks: Sequence[Assessed]) -> Assessed:
    tracks = [block.track for block in blocks]
    firsts = [0, *(int(np.isnan(track.reference_bpm).argmin()) for track in tracks[1:])]
    stops = [*firsts[1:], tracks[0].reference_bpm.size]

    def joined(parts: Sequence[Floats | None]) -> Floats:
        spans = zip(parts, firsts, stops, strict=True)
        return np.concatenate([part[first:stop] for part, first, stop in spans if part is not None])

    names = [name for name in tracks[0].columns if all(name in t.columns for t in tracks)]
    track = Track(
        tracks[0].recording,
        joined([t.reference_bpm for t in tracks]),
        {name: joined([t.columns[name] for t in tracks]) for name in names},
        tracks[0].baseline_bpm,
        joined([t.single_bpm for t in tracks]),
        tracks[0].condition,
    )
    return _scored(track, [failure for block in blocks for failure in block.failures])


def _mean_result(repeats: Sequence[RecordingResult]) -> RecordingResult:
    if len(repeats) == 1:
        return repeats[0]
    averaged = [name for name in vars(repeats[0]) if name.endswith(("mae", "tracks", "coverage"))]
    means = {n: fmean(getattr(r, n) for r in repeats) for n in (*averaged, "missing_windows")}
    return RecordingResult(**vars(repeats[0]) | means)
