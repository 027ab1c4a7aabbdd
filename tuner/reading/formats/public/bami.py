"""The BAMI-1 and BAMI-2 treadmill recordings."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tuner.errors import TunerError
from tuner.reading.files.paths import with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.containers.matlab import read_rows, variables
from tuner.reading.options import Options
from tuner.reading.references.series import for_every_window

RATE_HZ = 50.0
_NAME = re.compile(r"BAMI([12])_\d+", re.IGNORECASE)
_ACC_ZERO, _ACC_PER_G = 32768, 4096


def find(search: Search) -> Iterator[Found]:
    for path in with_suffix(search.files, ".mat"):
        if match := _NAME.fullmatch(path.stem):
            yield Found(path, partial(_read, path), dataset=f"bami{match[1]}")
        elif "rawPPG" in (names := variables(path)):
            yield Found(path, partial(_read, path))
        else:
            search.rejections.setdefault(
                path,
                f"{path}: its variables ({', '.join(list(names)[:12])}) are neither SPC 2015's "
                "'sig' nor BAMI's 'rawPPG'. Export the signals as a table.",
            )


def _read(path: Path, options: Options) -> Capture:
    ppg, counts, bpm = read_rows(path, "rawPPG", "rawAcc", "bpm_ecg")
    if counts.shape != (3, ppg.shape[1]):
        raise TunerError(
            f"{path}: 'rawAcc' has shape {counts.shape}, not three axes as long as 'rawPPG'. "
            "Copy the file again."
        )
    capture = Capture.at_one_rate(ppg, (counts - _ACC_ZERO) / _ACC_PER_G, RATE_HZ)
    if _NAME.fullmatch(path.stem):
        capture.subject, capture.activity = path.stem, "treadmill"
    if bpm.size == capture.n_windows - 1:
        # Aligned with the last windows, the labels halve a good tracker's median error.
        bpm = np.append(np.nan, bpm)
    capture.reference = for_every_window(bpm, capture.n_windows, path)
    return capture
