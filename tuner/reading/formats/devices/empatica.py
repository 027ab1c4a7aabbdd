"""Empatica E4 exports: a file for each sensor, with the start time and the rate above the rows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.files.compression import plain
from tuner.reading.files.paths import find_file
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.read_options import AXES, Options
from tuner.reading.references.series import (
    Reference,
    from_intervals,
    from_series,
)
from tuner.reading.tables.opening import no_table_message, open_tables

_MEMBERS = ("bvp", "acc", "hr", "ibi", "eda", "temp", "tags", "info")
_COUNTS_PER_G = 64
#: Each value of HR.csv is the mean over this many seconds before its time.
_AVERAGING_S = 10


def find(search: Search) -> Iterator[Found]:
    members = [path for path in search.files if plain(path).stem.lower() in _MEMBERS]
    if members and (path := find_file(members[0].parent, "BVP.csv")) and is_export(path):
        name = path.absolute().parent.name
        yield Found(path, partial(_read, path), members, name=name)


def is_export(path: Path) -> bool:
    """Whether the file has an E4's name, and begins with a start time in place of a header."""
    if plain(path).suffix.lower() != ".csv" or plain(path).stem.lower() not in _MEMBERS:
        return False
    return any(table.start_s for table in open_tables(path, Options()))


def read_estimate(path: Path, warnings: list[str]) -> Reference:
    """The device's heart rate, from HR.csv or IBI.csv."""
    if plain(path).stem.lower() == "ibi":
        start_s, (ends_s, intervals_s) = _read_rows(path, 2, warnings)
        reference = from_intervals(start_s + ends_s, intervals_s, Clock.CALENDAR, path)
    else:
        series = _read_stream(path, 1, warnings)
        times_s = series.start_s + np.arange(series.values.shape[1]) / series.rate_hz
        reference = from_series(times_s - _AVERAGING_S / 2, series.values[0], Clock.CALENDAR, path)
    return replace(reference, is_device=True)


def _read(path: Path, options: Options) -> Capture:
    warnings: list[str] = []
    ppg = _read_stream(path, 1, warnings).taken_from(path, ["ppg"], [""])
    capture = Capture(ppg, warnings=warnings)
    if acc_path := find_file(path.parent, "ACC.csv"):
        acc = _read_stream(acc_path, 3, warnings).taken_from(acc_path, AXES, "123")
        capture.acc = replace(acc, values=acc.values / _COUNTS_PER_G)
    if (own := find_file(path.parent, "HR.csv")) or options.device_reference:
        own = own or path.with_name("HR.csv")
        capture.offer(partial(read_estimate, own, warnings), own.name, options)
    return capture


def _read_stream(path: Path, width: int, warnings: list[str]) -> Stream:
    start_s, rows = _read_rows(path, width, warnings)
    if rows.shape[1] < 2 or not rows[0, 0] > 0:
        raise TunerError(
            f"{path}: it lacks the rate in its second row, or the samples below. Export it again."
        )
    return Stream(rows[:, 1:], float(rows[0, 0]), start_s, Clock.CALENDAR)


def _read_rows(path: Path, width: int, warnings: list[str]) -> tuple[float, Floats]:
    """The start time, and the rows below it as (columns, rows)."""
    tables = open_tables(path, Options())
    if not tables or len(tables[0].columns) < width:
        raise TunerError(no_table_message(path))
    table, columns = tables[0], tables[0].columns[:width]
    if table.start_s is None:
        raise TunerError(f"{path}: it lacks the start time in its first row. Export it again.")
    rows = table.read(columns, [], warnings)
    return table.start_s, np.array([rows[column] for column in columns])
