"""The BAMI-1 and BAMI-2 treadmill recordings."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tuner.errors import TunerError
from tuner.reading.arrays.matlab import read_matrices, shapes_in
from tuner.reading.clocks.streams import Stream
from tuner.reading.files.paths import with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.public.layouts import holds_other_signals
from tuner.reading.read_options import AXES, Options
from tuner.reading.references.series import for_every_window

RATE_HZ = 50.0
_NAME = re.compile(r"BAMI([12])_\d+", re.IGNORECASE)
_ACC_ZERO, _ACC_PER_G = 32768, 4096


def find(search: Search) -> Iterator[Found]:
    for path in with_suffix(search.files, ".mat"):
        match = _NAME.fullmatch(path.stem)
        shapes = shapes_in(path)
        has_layout = {"rawPPG", "rawAcc", "bpm_ecg"} <= {*shapes}
        is_explained = holds_other_signals(shapes, search.options)
        # A matching name is enough, so that a damaged copy is reported as damaged.
        if match and (has_layout or not is_explained):
            yield Found(path, partial(_read, path), dataset=f"bami{match[1]}")
        elif has_layout and not (is_explained or search.options.rate_hz):
            yield Found(path, partial(_read, path))


def _read(path: Path, options: Options) -> Capture:
    ppg, counts, bpm = read_matrices(path, "rawPPG", "rawAcc", "bpm_ecg")
    if counts.shape != (3, ppg.shape[1]):
        raise TunerError(
            f"{path}: 'rawAcc' has shape {counts.shape}, not three axes as long as 'rawPPG'. "
            "Copy the file again."
        )
    names = [f"rawPPG[{index + 1}]" for index in range(len(ppg))]
    acc = Stream((counts - _ACC_ZERO) / _ACC_PER_G, RATE_HZ)
    capture = Capture(
        Stream(ppg, RATE_HZ).taken_from(path, ["ppg"] * len(ppg), names),
        acc.taken_from(path, AXES, [f"rawAcc[{number}]" for number in (1, 2, 3)]),
    )
    if _NAME.fullmatch(path.stem):
        capture.subject, capture.activity = path.stem, "treadmill"
    if bpm.size == capture.n_windows - 1:
        # One label is missing. Aligning the labels with the last windows, not the first, halves a
        # good tracker's median error.
        bpm = np.append(np.nan, bpm)
    capture.reference = replace(for_every_window(bpm, capture.n_windows, path), column="bpm_ecg")
    return capture
