"""Polar's HRM files: sections in brackets, with the start in [Params] and samples in [HRData]."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tuner.reading.clocks.streams import Clock
from tuner.reading.references.series import Reference, from_intervals, from_sparse_series

#: Two values of Interval are codes and not seconds: beat-to-beat intervals, and lap times only.
_BEAT_TO_BEAT, _LAPS_ONLY = 238, 204


def is_hrm(content: bytes) -> bool:
    return b"[params]" in content[:256].replace(b"\0", b"").lower()


def read_hrm(path: Path, content: bytes) -> Reference | None:
    """Read an HRM file, whose times are local. Returns None if it has no samples."""
    # The fields that are needed are ASCII, so the encoding does not matter.
    text = content.replace(b"\0", b"").decode("latin-1").lower()
    pieces = re.split(r"\[([\w-]+)\][ \t]*(?=[\r\n])", text)
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True))
    params = dict(re.findall(r"(\w+) *= *(\S+)", sections["params"]))
    if missing := {"date", "starttime", "interval"} - {*params} or {"hrdata"} - {*sections}:
        raise ValueError(f"it has no {', '.join(sorted(missing))}")
    hours, minutes, seconds = map(float, params["starttime"].split(":"))
    start_s = datetime.strptime(params["date"], "%Y%m%d").replace(tzinfo=UTC).timestamp()
    start_s += 3600 * hours + 60 * minutes + seconds
    # Speed, cadence and altitude may follow the first column.
    rows = [line.split() for line in sections["hrdata"].splitlines()]
    values = np.array([float(row[0]) for row in rows if row and row[0] != "\x1a"])
    interval = int(params["interval"])
    if values.size < 2 or interval == _LAPS_ONLY:
        return None
    if interval == _BEAT_TO_BEAT:
        ends_s = start_s + (float(params.get("startdelay", 0)) + np.cumsum(values)) / 1000
        reference = from_intervals(ends_s, values / 1000, Clock.CALENDAR, path)
    else:
        times_s = start_s + interval * np.arange(values.size, dtype=np.float64)
        reference = from_sparse_series(times_s, values, Clock.CALENDAR, path)
    return replace(reference, column="HRData")
