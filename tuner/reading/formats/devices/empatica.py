"""Empatica E4 exports: a file for each sensor, with the start time and the rate above the rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.files.paths import find_file, reading
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.options import Options
from tuner.reading.references.series import (
    UNUSED_ESTIMATE_WARNING,
    Reference,
    as_own_estimate,
    from_intervals,
    from_series,
)
from tuner.reading.tables.stamps import parse_text_stamps
from tuner.reading.tables.table import Table, no_table_message, open_tables

_MEMBERS = ("bvp", "acc", "hr", "ibi", "eda", "temp", "tags", "info")
_COUNTS_PER_G = 64


def find(search: Search) -> Iterator[Found]:
    members = [path for path in search.files if path.stem.lower() in _MEMBERS]
    if members and (path := find_file(members[0].parent, "BVP.csv")) and is_export(path):
        name = path.absolute().parent.name
        yield Found(path, partial(_read, path), members, name=name, takes=("device_reference",))


def is_export(path: Path) -> bool:
    """Whether the file has an E4's name, and begins with a start time in place of a header."""
    if path.suffix.lower() != ".csv" or path.stem.lower() not in _MEMBERS:
        return False
    tables = open_tables(path, Options())
    if not tables:
        return False
    layout = tables[0].layout
    start = layout.rows[0][0]
    return not layout.has_header and bool(re.match(r"\d{10}([.,]\d*)?$|\d{4}-\d\d-\d\d ", start))


def read_estimate(path: Path, warnings: list[str]) -> Reference:
    """The device's heart rate, from HR.csv or IBI.csv."""
    return as_own_estimate(_estimate(path, warnings), path.name, warnings)


def _estimate(path: Path, warnings: list[str]) -> Reference:
    if path.stem.lower() == "ibi":
        start_s, (ends_s, intervals_s) = _read_rows(path, 2, warnings)
        return from_intervals(start_s + ends_s, intervals_s, Clock.CALENDAR, path)
    series = _read_stream(path, 1, warnings)
    times_s = series.start_s + np.arange(series.values.shape[1]) / series.rate_hz
    return from_series(times_s, series.values[0], Clock.CALENDAR, path)


def _read(path: Path, options: Options) -> Capture:
    warnings: list[str] = []
    capture = Capture(_read_stream(path, 1, warnings), warnings=warnings)
    if acc_path := find_file(path.parent, "ACC.csv"):
        acc = _read_stream(acc_path, 3, warnings)
        capture.acc = Stream(acc.values / _COUNTS_PER_G, acc.rate_hz, acc.start_s, acc.clock)
    if options.device_reference:
        capture.reference = read_estimate(
            find_file(path.parent, "HR.csv") or path.with_name("HR.csv"), warnings
        )
    elif not options.reference and find_file(path.parent, "HR.csv"):
        warnings.append(UNUSED_ESTIMATE_WARNING.format("HR.csv"))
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
    table = tables[0]
    below = replace(table.layout, first_data_line=table.layout.first_data_line + 1)
    columns = table.columns[:width]
    rows = replace(table, layout=below).read(columns, [], warnings)
    return _start_s(table, warnings), np.array([rows[column] for column in columns])


def _start_s(table: Table, warnings: list[str]) -> float:
    import pandas as pd

    start = table.layout.rows[0][0]
    if ":" in start:
        return float(parse_text_stamps(pd.Series([start]), table, warnings)[0][0])
    with reading(table.path, "an E4 export"):
        return float(start.replace(",", "."))
