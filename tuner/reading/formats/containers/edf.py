"""European Data Format files."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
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
    Channels,
    capture_channels,
)
from tuner.reading.formats.containers.wfdb_record import annotations_beside, read_annotations
from tuner.reading.read_options import Options
from tuner.reading.references.series import Reference, from_beats

_KIND = "an EDF file"
_PADDING = -32768
_MIN_BEATS = 8


def find(search: Search) -> Iterator[Found]:
    for path in with_suffix(search.files, ".edf"):
        if path != search.options.reference or len(search.files) == 1:
            beats = annotations_beside(path)
            yield Found(path, partial(_read, path), [beats] if beats else [], takes=CHANNEL_OPTIONS)


def _read(path: Path, options: Options) -> Capture:
    return capture_channels(open_channels(path), options)


def open_channels(path: Path) -> Channels:
    from edfio import read_edf

    with reading(path, _KIND):
        with warnings.catch_warnings():
            # edfio only warns of missing data records.
            warnings.filterwarnings("error", message=".*(data record|truncated).*")
            warnings.filterwarnings("ignore", message=".*indicates -1 data records.*")
            edf = read_edf(path)
        if not edf.is_continuous:
            raise TunerError(f"{path}: it has breaks in time (EDF+D). Export each part alone.")
        signals = edf.signals
        labels = [signal.label for signal in signals]
        units = [signal.physical_dimension for signal in signals]
        marked_s = [note.onset for note in edf.annotations if note.text in BEAT_CODES]
    start_s = None
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        start_s = datetime.combine(edf.startdate, edf.starttime, UTC).timestamp()

    def read_channel(index: int) -> Stream:
        with reading(path, _KIND):
            signal = signals[index]
            check_length(path, signal.digital.size, signal.sampling_frequency)
            # The last data record is filled up with the lowest value.
            stop = signal.digital.size - int(np.argmax(signal.digital[::-1] != _PADDING))
            return Stream(np.atleast_2d(signal.data[:stop]), float(signal.sampling_frequency))

    def read_beats(rate_hz: float) -> Reference | None:
        beside = annotations_beside(path)
        if beside and (beats := read_annotations(beside, rate_hz)):
            return beats
        is_marked = len(marked_s) >= _MIN_BEATS
        return from_beats(np.array(marked_s), Clock.RECORDING, path) if is_marked else None

    return Channels(path, labels, units, read_channel, read_beats, start_s)
