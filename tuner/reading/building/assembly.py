"""From a reader's streams to recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.recording import Recording, Source
from tuner.model.windows import STEP_S, WINDOW_S
from tuner.reading.building.pulse import pulse_warnings
from tuner.reading.clocks.streams import describe_span
from tuner.reading.files.compression import plain
from tuner.reading.files.paths import file_digest
from tuner.reading.formats.capture import Capture, Found
from tuner.reading.read_options import Offset, Options
from tuner.reading.references.alignment import align, fit_offset, pair
from tuner.reading.references.lag import SHARED_LAG_ADVICE, Pairing, common_delay_s
from tuner.reading.references.series import MAX_BPM, MIN_BPM

_OVERLAPPING_WINDOWS = WINDOW_S // STEP_S - 1


@dataclass
class Draft:
    """A recording whose reference still has its own clock."""

    recording: Recording
    pairing: Pairing | None
    offset_s: Offset
    window_activities: Sequence[str]
    warnings: list[str]
    is_offset_fitted: bool = False


def draft(found: Found, capture: Capture, options: Options) -> Draft:
    """Put a recording's signals on one clock, and relate the reference's clock to that clock."""
    ppg, warnings = capture.ppg, capture.warnings
    recording = Recording(
        ppg.without_dropouts("PPG", warnings).values,
        _acc_on_ppg_clock(found.path, capture),
        rate_hz=ppg.rate_hz,
        name=str(found.path),
        subject=capture.subject or "",
        activity=capture.activity,
        dataset=capture.dataset or found.dataset,
        source_rates_hz={"ppg": ppg.rate_hz}
        | ({"acc": capture.acc.rate_hz} if capture.acc else {}),
        source_digests=map(file_digest, capture.ppg_files or [found.path]),
        sources=dict.fromkeys([*ppg.sources, *(capture.acc.sources if capture.acc else ())]),
        find_dropouts=False,
    )
    recording.name = found.name or plain(found.path).stem
    warnings += pulse_warnings(recording, is_rate_given=options.rate_hz == ppg.rate_hz)
    reference, offset_s, pairing = capture.reference, options.reference_offset_s, None
    if reference and np.isnan(reference.bpm).all():
        warnings.append(
            f"{reference.source} holds no heart rate from {MIN_BPM:g} to {MAX_BPM:g} bpm, so "
            "there is no reference."
        )
    elif reference:
        pairing = pair(reference, ppg, recording.signals, offset_s, warnings)
    elif offset_s:
        warnings.append("--reference-offset is ignored, since there is no reference.")
    return Draft(recording, pairing, offset_s, capture.window_activities, warnings)


def fit_requested_offsets(drafts: Sequence[Draft]) -> None:
    """Fit the "auto" and "shared" offsets of one data set, and warn of a lag common to all."""
    pairs = [(each, each.pairing) for each in drafts if each.pairing]
    groups = [[pair] for pair in pairs if pair[0].offset_s == "auto"]
    groups.append([pair for pair in pairs if pair[0].offset_s == "shared"])
    for group in filter(None, groups):
        offset_s = fit_offset([pairing for _, pairing in group], group[0][0].warnings)
        for each, _ in group:
            each.offset_s, each.is_offset_fitted = offset_s, True
    shown = [pair for pair in pairs if pair[0].offset_s is None and pair[1].reference.is_displayed]
    if len(shown) > 1 and (delay_s := common_delay_s([pairing for _, pairing in shown])):
        direction = "late, as is usual for a strap's displayed rate" if delay_s < 0 else "early"
        shown[0][0].warnings.append(
            f"Across these {len(shown)} recordings the reference is about {abs(delay_s):.0f} s "
            f"{direction}. {SHARED_LAG_ADVICE}"
        )


def finish(draft: Draft) -> list[Recording]:
    """The recording with its reference; or several, where the activity changes within it."""
    recording, warnings, signals = draft.recording, draft.warnings, draft.recording.signals
    if draft.pairing:
        offset_s = None if isinstance(draft.offset_s, str) else draft.offset_s
        reference = draft.pairing.reference
        source = Source(reference.role, reference.source, reference.column)
        recording = recording.replace(
            sources=[*recording.sources, source],
            reference_bpm=align(draft.pairing, offset_s, warnings),
            reference_is_device=reference.is_device,
            reference_is_assumed=reference.is_assumed,
            fitted_offset_s=offset_s if draft.is_offset_fitted else None,
        )
    if signals.gaps_s and (n_unusable := np.count_nonzero(~signals.usable)):
        warnings.append(
            f"{n_unusable} of {signals.n_windows} windows touch a long gap and are not scored."
        )
    recording.warnings = tuple(dict.fromkeys(warnings))
    activities = draft.window_activities
    return _split_by_activity(recording, activities) if activities else [recording]


def _acc_on_ppg_clock(path: Path, capture: Capture) -> Floats | None:
    ppg, acc = capture.ppg, capture.acc
    if acc is None:
        return None
    lead_s = acc.start_s - ppg.start_s
    if not -acc.duration_s < lead_s < ppg.duration_s:
        raise TunerError(
            f"{path}: the acceleration does not overlap the PPG; it starts "
            f"{describe_span(lead_s)} {'later' if lead_s > 0 else 'earlier'}. Check that the "
            "files belong together and use one clock."
        )
    # Remove dropped samples first, since interpolation would spread them over their neighbours.
    acc = acc.without_dropouts("acceleration", capture.warnings)
    return acc.at(ppg.start_s, ppg.rate_hz, ppg.values.shape[1])


def _split_by_activity(recording: Recording, activities: Sequence[str]) -> list[Recording]:
    """Split the recording into one part for each activity.

    The windows around a change of activity are left out, because parts that shared samples could
    end up in different folds.
    """
    lengths = [(activity, len(list(windows))) for activity, windows in groupby(activities)]
    parts: list[Recording] = []
    end = 0
    for number, (activity, length) in enumerate(lengths, start=1):
        start, end = end, end + length
        first = start + (_OVERLAPPING_WINDOWS - 1 if start else 0)
        stop = end - (1 if end < len(activities) else 0)
        if first < stop:
            suffix = f"_{number:02d}_{activity}" if len(lengths) > 1 else ""
            notes = () if parts else recording.warnings
            part = recording.cut(first, stop)
            parts.append(part.replace(name=part.name + suffix, activity=activity, warnings=notes))
    return parts or [recording]
