"""From a reader's streams to recordings."""

from itertools import groupby
from pathlib import Path

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.limits import check_length
from tuner.model.recording import MIN_RATE_HZ, Recording
from tuner.reading.capture import Capture, Found
from tuner.reading.clocks.streams import Stream, describe_span
from tuner.reading.formats.reference_file import read_reference
from tuner.reading.formats.table import read_acceleration
from tuner.reading.options import Options
from tuner.reading.references.alignment import align
from tuner.reading.references.series import ADOPTED_WARNING, looks_like_bpm

_FLAGS = {"columns": "--column", "rate_hz": "--rate", "device_reference": "--device-reference"}


def assemble(found: Found, options: Options) -> list[Recording]:
    """Read one recording; or several, where the activity changes within it."""
    capture = found.read(options)
    ppg, warnings = capture.ppg, capture.warnings
    _check_ppg(found.path, ppg)
    for option, flag in _FLAGS.items():
        is_for_reference = option == "columns" and options.reference
        if getattr(options, option) and option not in found.takes and not is_for_reference:
            warnings.append(f"{flag} does not apply to this format and is ignored.")
    if options.acc and "acc" not in found.takes:
        capture.acc = read_acceleration(options.acc, ppg, options, warnings)
    if options.reference:
        capture.reference = read_reference(options.reference, ppg, options, warnings)
    elif found.spare_reference and not capture.reference:
        capture.reference = read_reference(found.spare_reference, ppg, options, warnings)
        warnings.append(ADOPTED_WARNING.format(found.spare_reference.name))
    recording = Recording(
        ppg.values,
        _acc_on_ppg_clock(found.path, capture),
        rate_hz=ppg.rate_hz,
        name=str(found.path),
        subject=capture.subject or "",
        activity=capture.activity,
        dataset=capture.dataset or found.dataset,
        source_rates_hz={"ppg": ppg.rate_hz}
        | ({"acc": capture.acc.rate_hz} if capture.acc else {}),
    )
    signals, bpm, fitted_s = recording.signals, None, None
    if capture.reference:
        bpm, fitted_s = align(capture.reference, ppg, signals, options.reference_offset_s, warnings)
    elif options.reference_offset_s:
        warnings.append("--reference-offset is ignored, since there is no reference.")
    if signals.gaps_s and (n_unusable := np.count_nonzero(~signals.usable)):
        warnings.append(
            f"{n_unusable} of {signals.n_windows} windows touch a long gap and are not scored."
        )
    recording = recording.replace(
        name=found.name or found.path.stem,
        reference_bpm=bpm,
        fitted_offset_s=fitted_s,
        warnings=dict.fromkeys(warnings),
    )
    return _split_by_activity(recording, capture) if capture.window_activities else [recording]


def _check_ppg(path: Path, ppg: Stream) -> None:
    if ppg.rate_hz < MIN_RATE_HZ and looks_like_bpm(ppg.values[0], ppg.rate_hz):
        raise TunerError(
            f"{path}: this is a heart-rate series in bpm at {ppg.rate_hz:g} Hz, not raw PPG. "
            "Give the sensor's raw samples; a series can serve as --reference."
        )
    check_length(path, ppg.values.shape[1], ppg.rate_hz)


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
    return acc.at(ppg.start_s, ppg.rate_hz, ppg.values.shape[1])


def _split_by_activity(recording: Recording, capture: Capture) -> list[Recording]:
    """Each window goes to exactly one part."""
    parts: list[Recording] = []
    first = 0
    for activity, windows in groupby(capture.window_activities):
        stop = first + len(list(windows))
        name = f"{recording.name}_{len(parts) + 1:02d}_{activity}"
        notes = () if parts else recording.warnings
        parts.append(
            recording.cut(first, stop).replace(name=name, activity=activity, warnings=notes)
        )
        first = stop
    if len(parts) == 1:
        parts[0].name = recording.name
    return parts
