"""WFDB records, as PhysioNet serves them."""

from collections.abc import Iterator
from datetime import UTC
from functools import partial
from pathlib import Path

import numpy as np

from tuner.errors import TunerError
from tuner.model.limits import check_length
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.files.paths import find_file, reading, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.containers.channels import (
    BEAT_CODES,
    CHANNEL_OPTIONS,
    Channels,
    capture_channels,
    read_annotation_text,
)
from tuner.reading.read_options import Options
from tuner.reading.references.series import Reference, from_beats
from tuner.reading.tables.text import is_text

ANNOTATION_SUFFIXES = (".atr", ".qrs", ".ecg")


def find(search: Search) -> Iterator[Found]:
    signal_files = with_suffix(search.files, ".dat")
    beside = [path.with_suffix(".hea") for path in signal_files]
    headers = [*with_suffix(search.files, ".hea"), *filter(Path.is_file, beside)]
    for path in dict.fromkeys(headers):
        if path == search.options.reference and len(search.files) > 1:
            continue
        companions = [other for other in search.files if other.stem == path.stem]
        yield Found(path, partial(_read, path), companions, takes=CHANNEL_OPTIONS)


def annotations_beside(path: Path) -> Path | None:
    """The record's beat annotations, binary or as text."""
    names = (path.stem + suffix for suffix in (*ANNOTATION_SUFFIXES, ".txt"))
    return find_file(path.parent, *names)


def read_annotations(path: Path, rate_hz: float) -> Reference | None:
    """Read annotated beats. `rate_hz` converts sample numbers to times if the file has no rate."""
    if path.suffix.lower() not in ANNOTATION_SUFFIXES or is_text(path):
        return read_annotation_text(path)
    import wfdb

    with reading(path, "a WFDB annotation file"):
        if not path.read_bytes().endswith(b"\0\0"):
            raise ValueError("its end mark is missing")
        annotations = wfdb.rdann(_local_name(path), path.suffix[1:])
        is_beat = np.array([code in BEAT_CODES for code in annotations.symbol], dtype=np.bool_)
        beats_s = annotations.sample[is_beat] / (annotations.fs or rate_hz)
    return from_beats(beats_s, Clock.RECORDING, path)


def _local_name(path: Path) -> str:
    """The record's absolute name, because wfdb would treat some relative names as URLs."""
    return str(path.absolute().with_suffix(""))


def _read(path: Path, options: Options) -> Capture:
    channels = open_channels(path)
    capture = capture_channels(channels, options)
    capture.ppg_files = channels.files
    return capture


def open_channels(path: Path) -> Channels:
    import wfdb

    with reading(path, "a WFDB header"):
        header = wfdb.rdheader(_local_name(path))
        check_length(path, header.sig_len or 0, header.fs)
        if isinstance(header, wfdb.MultiRecord):
            raise TunerError(
                f"{path}: it lists segments, and multi-segment records cannot be read. Give the "
                "header file of each segment instead."
            )
        labels = [label or "" for label in header.sig_name]
        units = [unit or "" for unit in header.units]

    def read_channel(index: int) -> Stream:
        with reading(path.with_name(header.file_name[index]), "a WFDB signal file"):
            record = wfdb.rdrecord(_local_name(path), channels=[index], smooth_frames=False)
            rate_hz = float(header.fs * header.samps_per_frame[index])
            return Stream(np.atleast_2d(record.e_p_signal[0]), rate_hz)

    def read_beats(_: float) -> Reference | None:
        beside = annotations_beside(path)
        return read_annotations(beside, header.fs) if beside else None

    start = header.base_datetime
    start_s = start.replace(tzinfo=UTC).timestamp() if start else None
    files = [
        file for name in dict.fromkeys(header.file_name) if (file := path.with_name(name)).is_file()
    ]
    return Channels(path, labels, units, read_channel, read_beats, start_s, files)
