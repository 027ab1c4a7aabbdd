"""Trying a result at heart rates that its training data lacks, on slowed and quickened copies."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Floats
from tuner.fitting.bpm_range import readable_bpm
from tuner.profiles.profile import Profile
from tuner.scoring.evaluator import Evaluator
from tuner.scoring.examples import Example
from tuner.scoring.metrics import hold_missing
from tuner.studies.assessment import Assessed, Comparison, assess
from tuner.studies.study import Study

_SPEEDS = {"slowed": 0.6, "quickened": 1.35}
_SEGMENTS, _SEGMENT_WINDOWS, _LEAST_WINDOWS = 4, 100, 15
#: Clearly worse is this many times the start's figure, and this much more.
_WORSE_TIMES, _WORSE_BPM = 1.25, 1.0


def stretch(
    study: Study, evaluator: Evaluator, results: Sequence[tuple[Profile, Sequence[Example]]]
) -> tuple[dict[str, float], list[str], list[str]]:
    """Metrics, notes and warnings, from each (profile, the examples that trained it)."""
    results = [(profile, study.for_scoring(evaluator, own)) for profile, own in results]
    if not (results := [result for result in results if result[1]]):
        return {}, [], []
    examples = dict.fromkeys(example for _, own in results for example in own)
    trained = np.concatenate(
        [evaluator.reference_bpm(example)[example.first : example.stop] for example in examples]
    )
    low_bpm, high_bpm = np.nanpercentile(trained, [1, 99]).tolist()
    metrics = {"trained_low_bpm": low_bpm, "trained_high_bpm": high_bpm}
    notes = [f"The training data holds heart rates from {low_bpm:.0f} to {high_bpm:.0f} bpm."]
    warnings: list[str] = []
    start, count = study.start.profile, max(1, _SEGMENTS // len(results))
    changed = [(profile, own) for profile, own in results if profile != start]
    comparisons = [
        Comparison(profile, start, _copies(evaluator, own, speed, count))
        for speed in _SPEEDS.values()
        for profile, own in changed
    ]
    assessed = iter(assess(evaluator, comparisons))
    readable = study.plan.bpm_range or readable_bpm(study.algorithm, start.params)
    is_one_wearers = study.is_personal and any(
        p.personal for p in study.algorithm.parameters.values()
    )
    for name in _SPEEDS:
        rows = _windows([each for _ in changed for each in next(assessed)])
        rows = rows[(rows[:, 0] >= readable[0]) & (rows[:, 0] <= readable[1])]
        if is_one_wearers:  # In motion, a copy's rate no longer fits this wearer's effort.
            rows = rows[rows[:, 3] == 0]
        unseen = rows[(rows[:, 0] < low_bpm) | (rows[:, 0] > high_bpm)]
        rows = unseen if len(unseen) >= _LEAST_WINDOWS else rows
        if len(rows) < _LEAST_WINDOWS:
            continue
        metrics[f"{name}_mae"], metrics[f"baseline_{name}_mae"] = rows[:, 1:3].mean(0).tolist()
        if warning := _warning(name, rows, study):
            warnings.append(warning)
    return metrics, notes, warnings


def _copies(
    evaluator: Evaluator, examples: Sequence[Example], speed: float, count: int
) -> list[Example]:
    """Stretches that begin at scored windows, spread evenly over all of them."""
    scored = [
        c.first + np.flatnonzero(~np.isnan(evaluator.reference_bpm(c)[c.first : c.stop]))
        for c in examples
    ]
    owners = np.repeat(np.arange(len(examples)), [each.size for each in scored])
    windows, length, copies = (
        np.concatenate(scored),
        round(_SEGMENT_WINDOWS * speed),
        dict[Example, None](),
    )
    for place in np.arange(count) * windows.size // count:
        example = examples[owners[place]]
        first = max(example.first, min(int(windows[place]), example.stop - length))
        segment = example.segment._replace(
            first=first, stop=min(first + length, example.stop), speed=speed
        )
        if segment.n_windows >= 3:
            copies[
                Example(segment, example.fingerprint, 0, evaluator.table(segment).signals.n_windows)
            ] = None
    return [copy for copy in copies if evaluator.windows(copy).any()]


def _windows(assessed: Sequence[Assessed]) -> Floats:
    """(windows, 4): the reference, the result's error, the start's, and the condition."""
    rows = [np.empty((0, 4))]
    for track in (each.track for each in assessed):
        assert track.condition is not None
        errors = np.abs(
            hold_missing(np.array([track.columns["bpm"], track.baseline_bpm])) - track.reference_bpm
        )
        rows.append(np.column_stack([track.reference_bpm, *errors, track.condition]))
    return np.concatenate(rows)


def _warning(name: str, rows: Floats, study: Study) -> str:
    still = rows[rows[:, 3] == 0]
    wrist = "a moving" if not len(still) else "a still" if _is_worse(still) else "any"
    rows = still if wrist == "a still" else rows
    if not _is_worse(rows):
        return ""
    after, before = rows[:, 1:3].mean(axis=0)
    remedy = (
        "If such heart rates can occur, tune on recordings that have them, or narrow the search "
        "space."
    )
    # The probes already cover a still wrist, so --bpm-range adds something only for a moving one.
    has_bounds = any(p.bounds_rate for p in study.algorithm.parameters.values())
    if has_bounds and wrist != "a still" and not study.plan.bpm_range:
        remedy = (
            "If such heart rates can occur, give --bpm-range LOW:HIGH, or tune on recordings "
            "that have them."
        )
    with_wrist = "" if wrist == "any" else f" with {wrist} wrist"
    return (
        f"On copies of the recordings that were {name} to "
        f"{rows[:, 0].min():.0f}–{rows[:, 0].max():.0f} bpm{with_wrist}, the result does clearly "
        f"worse than the starting constants: {after:.1f} bpm against {before:.1f}. {remedy}"
    )


def _is_worse(rows: Floats) -> bool:
    if len(rows) < _LEAST_WINDOWS:
        return False
    after, before = rows[:, 1:3].mean(axis=0)
    return bool(after > max(_WORSE_TIMES * before, before + _WORSE_BPM))
