"""Giving each recording the activity files that lie beside it."""

from collections.abc import Sequence
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.files.compression import plain
from tuner.reading.files.paths import files_in
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.straps.recognition import STRAP_SUFFIXES, has_strap_suffix, read_strap
from tuner.reading.formats.tabular.grouping import recording_key
from tuner.reading.read_options import Options
from tuner.reading.references.alignment import whole_hours
from tuner.reading.references.series import Reference


def straps_for(recordings: Sequence[Found], search: Search) -> list[list[Path]]:
    """For each recording, the activity files that may be its reference.

    These are the files with the recording's name. If there are none, and all recordings are from
    one person, all the activity files are candidates. Each file also gets a rejection message,
    which is shown if the file stays unused.
    """
    beside = (
        [p for p in files_in(recordings[0].path.parent) if has_strap_suffix(p)]
        if recordings
        else []
    )
    beside.sort(key=lambda path: STRAP_SUFFIXES.index(plain(path).suffix.lower()))
    given = [path for path in beside if path in search.files]
    is_one_wearer = len(recordings) == 1 or search.options.one_person
    for path in filter(has_strap_suffix, search.files):
        search.rejections[path] = (
            f"{path}: an activity file holds no raw PPG, so it can only be a reference. Give it "
            "as --reference, give it the same name as its recording, or pass --one-person to "
            "match it to a recording by time."
        )
    return [
        [path for path in beside if recording_key(path) == recording_key(found.path)]
        or (given if is_one_wearer else [])
        for found in recordings
    ]


def adopt_strap(paths: Sequence[Path], capture: Capture, options: Options) -> None:
    """Use the one activity file that matches the recording as its reference.

    The user did not name these files, so an unusable file gives a warning and not an error.
    """
    read: dict[str, Reference] = {}
    for path in paths:
        try:
            if plain(path).stem not in read and (reference := read_strap(path)):
                read[plain(path).stem] = reference
        except TunerError as error:
            capture.warnings.append(f"Skipped {error}")
    if capture.reference:
        read = {k: each for k, each in read.items() if not (each.is_assumed or each.is_device)}
    ppg, offset_s = capture.ppg, options.reference_offset_s
    if len(read) == 1 and (offset_s is not None or ppg.clock is not Clock.CALENDAR):
        fitting = list(read.values())
    else:
        shift_s = offset_s if isinstance(offset_s, int | float) else 0.0
        fitting = [each for each in read.values() if _overlaps(each.shifted(shift_s), ppg)]
    names = [Path(each.source).name for each in fitting or read.values()]
    if len(fitting) == 1 and fitting[0].is_device:
        capture.offer(lambda: fitting[0], names[0], options)
    elif len(fitting) == 1 and not options.device_reference:
        capture.adopt(fitting[0])
    elif len(fitting) > 1:
        capture.warnings.append(
            f"{' and '.join(names[:4])} could each be this recording's reference, so none is "
            "used. Choose one with --reference."
        )
    elif read and not fitting:
        hours = (whole_hours(each, ppg.start_s, ppg.duration_s) for each in read.values())
        remedy = "Choose the reference with --reference."
        if shift_h := next(filter(None, hours), 0):
            remedy = (
                f"If the cause is a different time zone, pass --reference-offset {shift_h * 3600}."
            )
        capture.warnings.append(
            f"This recording does not overlap {' or '.join(names[:4])} in time, so no such file "
            f"is used as the reference. {remedy}"
        )


def _overlaps(reference: Reference, ppg: Stream) -> bool:
    starts_s = (ppg.start_s, ppg.start_s - reference.zone_s)
    return any(reference.overlap_s(start_s, ppg.duration_s) for start_s in starts_s)
