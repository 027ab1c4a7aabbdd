"""Polar Sensor Logger exports: a table for each stream of each device, often several sessions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.files.compression import plain
from tuner.reading.files.paths import files_in, reading
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.tabular.grouping import Group
from tuner.reading.formats.tabular.reference import reference_of_table
from tuner.reading.formats.tabular.samples import TABLE_OPTIONS, read_group
from tuner.reading.read_options import Options
from tuner.reading.tables.layout import is_value, split
from tuner.reading.tables.opening import open_tables
from tuner.reading.tables.stamps import parse_text_stamps
from tuner.reading.tables.table import Table

_NAME = re.compile(
    r"(?P<device>.*?)_?(\d{8}_?\d{6})?_?(?P<stream>PPG|ACC|HR|RR|PPI|ECG|GYRO|MAGN)", re.I
)
_OPTICAL = re.compile(r"sense|oh1|verity", re.IGNORECASE)
#: Streams that the app starts together begin within this time of each other.
_SESSION_SLACK_S = 600


@dataclass(frozen=True)
class _Log:
    """One stream's table, and its span by the phone's clock."""

    table: Table
    device: str
    stream: str
    start_s: float
    end_s: float

    def overlap_s(self, other: "_Log", shift_s: float = 0.0) -> float:
        """The overlap after shifting `other` by `shift_s`. A negative value is a gap."""
        return min(self.end_s, other.end_s + shift_s) - max(self.start_s, other.start_s + shift_s)


def find(search: Search) -> Iterator[Found]:
    named = [path for path in search.files if _parts(path)[1] == "PPG"]
    beside = [path for path in files_in(named[0].parent) if _parts(path)[1]] if named else []
    tables = [
        t for path in beside if path.stat().st_size for t in open_tables(path, search.options)
    ]
    logs = {table.path: _log(table) for table in tables if _is_polars(table)}
    for path in named:
        if path in logs and logs[path].table.roles.ppg:
            # The app writes a file with only a header for each stream that gave no data.
            companions = [p for p in beside if p in logs or _parts(p)[0] == _parts(path)[0]]
            yield Found(
                path,
                partial(_read, logs[path], list(logs.values())),
                [other for other in companions if _parts(other)[1] != "PPG"],
                takes=TABLE_OPTIONS,
            )


def _parts(path: Path) -> tuple[str, str]:
    """The device and the stream, or "" for each."""
    is_text = plain(path).suffix.lower() in (".txt", ".csv")
    match = _NAME.fullmatch(plain(path).stem) if is_text else None
    return (match["device"].lower(), match["stream"].upper()) if match else ("", "")


def _is_polars(table: Table) -> bool:
    is_phones = re.fullmatch("phone (data rx )?timestamp", table.layout.names[0].lower())
    return bool(is_phones) and ":" in table.layout.rows[0][0]


def _log(table: Table) -> _Log:
    import pandas as pd

    first = table.layout.rows[0][0]
    with reading(table.path, "a table"):
        lines = table.text.tail().split("\n")[1:]
    # A line that is cut off may end within its stamp.
    cells = (split(line, table.layout.separator) for line in reversed(lines))
    last = next((row[0] for row in cells if len(row) > 1 and is_value(row[0])), first)
    start_s, end_s = parse_text_stamps(pd.Series([first, last]), table, [])[0]
    return _Log(table, *_parts(table.path), float(start_s), float(end_s))


def _read(ppg: _Log, logs: list[_Log], options: Options) -> Capture:
    def own(stream: str) -> list[Table]:
        """The same device's table that was started with the PPG, as a list of one or none."""
        mine = [log for log in logs if (log.device, log.stream) == (ppg.device, stream)]
        mine.sort(key=lambda log: abs(log.start_s - ppg.start_s))
        return [log.table for log in mine[:1] if abs(log.start_s - ppg.start_s) <= _SESSION_SLACK_S]

    capture = read_group(Group(ppg.table, own("ACC")), options)
    if estimates := own("HR") or own("PPI"):
        read = partial(reference_of_table, estimates[0], capture.ppg, capture.warnings)
        capture.offer(read, estimates[0].path.name, options)
    elif options.device_reference:
        raise TunerError(
            f"{ppg.table}: its folder has no HR or PPI file of the same device. Add one, or leave "
            "out --device-reference."
        )
    needs_reference = not (options.reference or options.device_reference)
    if needs_reference and (strap := _strap(ppg, logs, options, capture.warnings)):
        capture.reference = reference_of_table(strap.table, capture.ppg, capture.warnings)
    return capture


def _strap(ppg: _Log, logs: list[_Log], options: Options, warnings: list[str]) -> _Log | None:
    """The chest strap's best file, or None if the strap could be another person's."""
    streams = ("ECG",) if "ecg" in options.columns else ("RR", "HR", "ECG")
    # Only a chest strap measures RR intervals or ECG.
    straps = [
        log
        for stream in streams
        for log in logs
        if log.stream == stream
        and (stream != "HR" or not (log.device == ppg.device or _OPTICAL.search(log.device)))
    ]
    if not straps:
        return None
    offset_s = options.reference_offset_s
    shift_s = offset_s if isinstance(offset_s, int | float) else 0.0
    nearest = max(straps, key=lambda log: ppg.overlap_s(log, shift_s))
    during = [log for log in straps if ppg.overlap_s(log, shift_s) > 0]
    if not during and offset_s is None:
        warnings.append(
            f"{nearest.table.path.name} does not overlap this recording, so it is not used as the "
            "reference. If its clock is wrong, shift it with --reference-offset."
        )
        return None
    during = during or [nearest]
    other_armbands = [log for log in logs if log.stream == "PPG" and log.device != ppg.device]
    other_armbands = [log for log in other_armbands if ppg.overlap_s(log) > 0]
    others = [log for log in during if log.device != during[0].device]
    if not options.one_person and (other_armbands or others):
        warnings.append(
            f"{during[0].table.path.name} may be another person's, since "
            f"{(other_armbands or others)[0].table.path.name} was recorded at the same time, so "
            "it is not used as the reference. Assign it to a recording with --reference or a "
            "manifest, or pass --one-person."
        )
        return None
    best = [log for log in during if log.stream == during[0].stream]
    return max(best, key=lambda log: ppg.overlap_s(log, shift_s))
