"""European Data Format files."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tuner.errors import TunerError
from tuner.model.limits import check_length
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.files.paths import reading, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.containers.channels import (
    BEAT_CODES,
    CHANNEL_OPTIONS,
    capture_channels,
)
from tuner.reading.formats.containers.wfdb_record import annotations_beside, read_annotations
from tuner.reading.options import Options
from tuner.reading.references.series import from_beats

_PADDING = -32768
_MIN_BEATS = 8


def find(search: Search) -> Iterator[Found]:
    for path in with_suffix(search.files, ".edf"):
        beats = annotations_beside(path)
        read = partial(_read, path, beats)
        yield Found(path, read, [beats] if beats else [], takes=CHANNEL_OPTIONS)


def _read(path: Path, beats: Path | None, options: Options) -> Capture:
    from edfio import read_edf

    with reading(path, "an EDF file"):
        with warnings.catch_warnings():
            # edfio only warns of missing data records.
            warnings.filterwarnings("error", message=".*(data record|truncated).*")
            warnings.filterwarnings("ignore", message=".*indicates -1 data records.*")
            edf = read_edf(path)
        if not edf.is_continuous:
            raise TunerError(f"{path}: it has breaks in time (EDF+D). Export each part alone.")
        signals = edf.signals

        def read_channel(index: int) -> Stream:
            signal = signals[index]
            check_length(path, signal.digital.size, signal.sampling_frequency)
            # The last data record is filled up with the lowest value.
            stop = signal.digital.size - int(np.argmax(signal.digital[::-1] != _PADDING))
            return Stream(np.atleast_2d(signal.data[:stop]), float(signal.sampling_frequency))

        labels = [signal.label for signal in signals]
        units = [signal.physical_dimension for signal in signals]
        capture = capture_channels(path, labels, units, read_channel, options)
        marked_s = [note.onset for note in edf.annotations if note.text in BEAT_CODES]
    if capture.reference or options.reference:
        return capture
    if beats:
        capture.reference = read_annotations(beats, capture.ppg.rate_hz)
    if not capture.reference and len(marked_s) >= _MIN_BEATS:
        capture.reference = from_beats(np.array(marked_s), Clock.RECORDING, path)
    return capture
