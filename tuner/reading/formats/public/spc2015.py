"""The IEEE Signal Processing Cup 2015 recordings."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.files.paths import find_file, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.containers.matlab import read_rows, variables
from tuner.reading.options import Options
from tuner.reading.references.series import for_every_window

RATE_HZ = 125.0
_RECORDING = re.compile(r"(DATA|TEST)_(S?\d+)_(T(?:YPE)?\d+)", re.IGNORECASE)
_REFERENCE = re.compile(r".*_BPMtrace|(BPM|True)_S\d+_T\d+", re.IGNORECASE)
_ACTIVITIES = {"T01": "arm_rehabilitation", "T02": "boxing"}


def find(search: Search) -> Iterator[Found]:
    for path in with_suffix(search.files, ".mat"):
        if is_reference(path):
            search.rejections[path] = (
                f"{path}: this is a reference heart rate, not a recording. Give the DATA or TEST "
                "file, or the folder that holds both."
            )
        elif _RECORDING.fullmatch(path.stem) or "sig" in variables(path):
            reference = _find_reference(path)
            yield Found(
                path,
                partial(_read, path, reference),
                [reference] if reference else [],
                dataset="spc2015" if _RECORDING.fullmatch(path.stem) else "",
            )


def is_reference(path: Path) -> bool:
    """Whether the file is named as the set's references are."""
    return path.suffix.lower() == ".mat" and bool(_REFERENCE.fullmatch(path.stem))


def _find_reference(path: Path) -> Path | None:
    task = path.stem.partition("_")[2]
    names = [f"{path.stem}_BPMtrace.mat", f"BPM_{task}.mat", f"True_{task}.mat"]
    folders = [path.parent, path.parent / "TrueBPM", path.absolute().parent.parent / "TrueBPM"]
    candidates = (find_file(folder, name) for folder in folders for name in names)
    return next(filter(None, candidates), None)


def _read(path: Path, reference: Path | None, options: Options) -> Capture:
    (rows,) = read_rows(path, "sig")
    if rows.ndim != 2 or rows.shape[0] not in (5, 6):
        raise TunerError(
            f"{path}: 'sig' has shape {rows.shape}. Give the rows ECG (optional), PPG, PPG, x, y "
            "and z, or export a table."
        )
    capture = Capture.at_one_rate(rows[-5:-3], rows[-3:], RATE_HZ)
    if match := _RECORDING.fullmatch(path.stem):
        _, person, task = map(str.upper, match.groups())
        # DATA_04 on the treadmill is not S04, who has two other recordings.
        capture.subject = person if person.startswith("S") else f"DATA_{person}"
        capture.activity = _ACTIVITIES.get(task, "treadmill")
    if options.reference:
        return capture
    if reference:
        bpm = read_rows(reference, "BPM0")[0]
        capture.reference = for_every_window(bpm, capture.n_windows, reference)
    else:
        capture.warnings.append(
            "No reference file (_BPMtrace, BPM_ or True_) lies beside it or in TrueBPM."
        )
    return capture
