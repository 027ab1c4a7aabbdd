"""The IEEE Signal Processing Cup 2015 recordings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.arrays.matlab import read_matrices, shapes_in
from tuner.reading.clocks.streams import Stream
from tuner.reading.files.paths import files_in, find_file, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.public.layouts import holds_other_signals
from tuner.reading.read_options import AXES, Options
from tuner.reading.references.ecg import from_ecg
from tuner.reading.references.series import for_every_window

RATE_HZ = 125.0
_RECORDING = re.compile(r"(DATA|TEST)_(S?\d+)_(T(?:YPE)?\d+)", re.IGNORECASE)
_REFERENCE = re.compile(r".*_BPMtrace|(BPM|True)_S\d+_T\d+|REF_\d+_TYPE\d+", re.IGNORECASE)
_PUBLISHED = re.compile(r"DATA_(0[1-9]|1[0-2])_TYPE0[12]|(DATA|TEST)_S0[1-8]_T0[12]", re.IGNORECASE)
#: A course ships the extra recording, DATA_S04_T01, under this name.
_COURSE_EXTRA = "DATA_04_TYPE01"
_ACTIVITIES = {"T01": "arm_rehabilitation", "T02": "boxing"}


def find(search: Search) -> Iterator[Found]:
    paths = with_suffix(search.files, ".mat")
    stems = (
        [other.stem for other in with_suffix(files_in(paths[0].parent), ".mat")] if paths else []
    )
    for path in paths:
        if is_reference(path):
            search.rejections[path] = (
                f"{path}: this is a reference heart rate, not a recording. Give the DATA or TEST "
                "file, or the folder that holds both."
            )
        elif _is_recording(path, search.options):
            reference = _find_reference(path)
            is_public = _is_public(path, stems)
            read = partial(_read, path, reference, is_public)
            yield Found(
                path,
                read,
                [reference] if reference else [],
                "spc2015" if is_public else "",
                takes=("columns",) if "ecg" in search.options.columns else (),
            )


def is_reference(path: Path) -> bool:
    """Whether the file is named as the set's references are."""
    return path.suffix.lower() == ".mat" and bool(_REFERENCE.fullmatch(path.stem))


def _is_recording(path: Path, options: Options) -> bool:
    """Whether the file has the data set's layout or one of its names.

    A matching name is enough, so that a damaged copy is reported as damaged.
    """
    shapes = shapes_in(path)
    if _RECORDING.fullmatch(path.stem):
        return "sig" in shapes or not holds_other_signals(shapes, options)
    is_explained = options.rate_hz or holds_other_signals(shapes, options)
    return min(shapes.get("sig", (0,))) in (5, 6) and not is_explained


def _is_public(path: Path, stems: list[str]) -> bool:
    """Whether this file and all of the same person's files in the folder have published names."""
    person = path.stem.upper().rpartition("_")[0]
    own = [s for s in stems if s.upper().startswith(f"{person}_") and _RECORDING.fullmatch(s)]
    return bool(_PUBLISHED.fullmatch(path.stem)) and all(map(_PUBLISHED.fullmatch, own))


def _find_reference(path: Path) -> Path | None:
    task = path.stem.partition("_")[2]
    names = [
        f"{path.stem}_BPMtrace.mat",
        *(f"{kind}_{task}.mat" for kind in ("BPM", "True", "REF")),
    ]
    folders = [path.parent, path.parent / "TrueBPM", path.absolute().parent.parent / "TrueBPM"]
    candidates = (find_file(folder, *names) for folder in folders)
    return next(filter(None, candidates), None)


def _read(path: Path, reference: Path | None, is_public: bool, options: Options) -> Capture:
    (rows,) = read_matrices(path, "sig")
    if rows.ndim != 2 or rows.shape[0] not in (5, 6):
        raise TunerError(
            f"{path}: 'sig' has shape {rows.shape}. Give the rows ECG (optional), PPG, PPG, x, y "
            "and z, or export a table."
        )
    n_rows = rows.shape[0]

    def stream(first: int, roles: Sequence[str]) -> Stream:
        names = [f"sig[{first + 1 + index}]" for index in range(len(roles))]
        return Stream(rows[first : first + len(roles)], RATE_HZ).taken_from(path, roles, names)

    capture = Capture(stream(n_rows - 5, ["ppg", "ppg"]), stream(n_rows - 3, AXES))
    if n_rows == 6:
        capture.from_ecg = partial(from_ecg, stream(0, ["ecg"]), path, capture.warnings)
    elif "ecg" in options.columns and not options.reference:
        raise TunerError(f"{path}: it has no ECG. Leave out --column ecg.")
    if match := _RECORDING.fullmatch(path.stem):
        _, person, task = map(str.upper, match.groups())
        is_renamed = not reference or reference.stem.upper().startswith("REF")
        if is_public and is_renamed and path.stem.upper() == _COURSE_EXTRA:
            person, task = "S04", "T01"
        # DATA_04 on the treadmill is not S04, who has two other recordings.
        capture.subject = person if person.startswith("S") else f"DATA_{person}"
        capture.activity = _ACTIVITIES.get(task, "treadmill") if is_public else ""
    if options.reference or "ecg" in options.columns:
        return capture
    if reference:
        bpm = read_matrices(reference, "BPM0")[0]
        capture.reference = replace(
            for_every_window(bpm, capture.n_windows, reference), column="BPM0"
        )
    else:
        capture.warnings.append(
            "No reference file (_BPMtrace, BPM_, True_ or REF_) was found in the recording's "
            "folder or in TrueBPM."
        )
    return capture
