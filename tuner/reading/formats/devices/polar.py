"""Polar Sensor Logger exports: a table for each stream of each device, often several sessions."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.files.paths import files_in, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.tabular.reference import reference_of_table
from tuner.reading.formats.tabular.samples import TABLE_OPTIONS, read_tables
from tuner.reading.options import Options
from tuner.reading.references.series import UNUSED_ESTIMATE_WARNING, as_own_estimate
from tuner.reading.tables.stamps import parse_text_stamps
from tuner.reading.tables.table import Table, open_tables

_NAME = re.compile(
    r"(?P<device>.*?)_?(\d{8}_\d{6})?_?(?P<stream>PPG|ACC|HR|RR|PPI|ECG|GYRO|MAGN)", re.I
)
_OPTICAL = re.compile(r"sense|oh1", re.IGNORECASE)
#: Streams that the app starts together begin within this time of each other.
_SESSION_SLACK_S = 600


def find(search: Search) -> Iterator[Found]:
    named = [path for path in with_suffix(search.files, ".txt", ".csv") if _parts(path)[1]]
    if not any(_parts(path)[1] == "PPG" for path in named):
        return
    beside = [p for p in with_suffix(files_in(named[0].parent), ".txt", ".csv") if _parts(p)[1]]
    tables = {
        path: table
        for path in beside
        if path.stat().st_size
        for table in open_tables(path, search.options)
        if table.layout.names[0].lower() == "phone timestamp" and ":" in table.layout.rows[0][0]
    }
    for path in named:
        if _parts(path)[1] == "PPG" and path in tables and tables[path].roles.ppg:
            others = [table for table in tables.values() if not table.roles.ppg]
            # The app leaves a header alone for each stream that gave no data.
            unused = [p for p in beside if p not in tables and _parts(p)[0] == _parts(path)[0]]
            yield Found(
                path,
                partial(_read, tables[path], others),
                [table.path for table in others] + [p for p in unused if _parts(p)[1] != "PPG"],
                takes=(*TABLE_OPTIONS, "device_reference"),
            )


def is_own_estimate(path: Path) -> bool:
    """Whether the file is named as an optical sensor's heart rate."""
    device, stream = _parts(path)
    return stream in ("HR", "PPI") and bool(_OPTICAL.search(device))


def _parts(path: Path) -> tuple[str, str]:
    """The device and the stream, or "" for each."""
    match = _NAME.fullmatch(path.stem)
    return (match["device"].lower(), match["stream"].upper()) if match else ("", "")


def _read(table: Table, others: list[Table], options: Options) -> Capture:
    device = _parts(table.path)[0]

    def nearest(stream: str, *, own: bool | None) -> list[Table]:
        """The table of that stream that was started with the PPG, as a list of one or none."""
        distances_s = {
            abs(_start_s(other) - _start_s(table)): other
            for other in others
            if _parts(other.path)[1] == stream
            and own in (None, _parts(other.path)[0] == device)
            and (own or not is_own_estimate(other.path))
        }
        if not distances_s or (own and min(distances_s) > _SESSION_SLACK_S):
            return []
        return [distances_s[min(distances_s)]]

    capture = read_tables(table, nearest("ACC", own=True), [], options)
    # Only a chest strap measures RR intervals.
    strap = nearest("RR", own=None) or nearest("HR", own=False)
    estimates = nearest("HR", own=True) or nearest("PPI", own=True)
    if options.device_reference and not estimates:
        raise TunerError(
            f"{table}: no HR or PPI file of the same device lies beside it. "
            "Add one, or leave out --device-reference."
        )
    if options.reference:
        return capture
    if options.device_reference:
        estimate = reference_of_table(estimates[0], capture.ppg, capture.warnings)
        capture.reference = as_own_estimate(estimate, estimates[0].path.name, capture.warnings)
    elif strap:
        reference = reference_of_table(strap[0], capture.ppg, capture.warnings)
        end_s = capture.ppg.start_s + capture.ppg.duration_s
        is_apart = reference.starts_s[0] > end_s or reference.ends_s[-1] < capture.ppg.start_s
        if is_apart and options.reference_offset_s is None:
            capture.warnings.append(
                f"{strap[0].path.name} does not overlap this recording, so it is no reference. "
                "--reference-offset shifts it."
            )
        else:
            capture.reference = reference
    elif estimates:
        capture.warnings.append(UNUSED_ESTIMATE_WARNING.format(estimates[0].path.name))
    return capture


def _start_s(table: Table) -> float:
    import pandas as pd

    return float(parse_text_stamps(pd.Series([table.layout.rows[0][0]]), table, [])[0][0])
