"""EmotiBit, once its DataParser has written a table for each channel, named by a two-letter tag."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.clocks.streams import Stream, stacked
from tuner.reading.files.compression import plain
from tuner.reading.files.paths import files_in
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.tabular.reference import reference_of_table
from tuner.reading.read_options import AXES, Options
from tuner.reading.tables.column_roles import Roles
from tuner.reading.tables.opening import open_tables
from tuner.reading.tables.rows import read_rows
from tuner.reading.tables.table import Table

_NAME = re.compile(r"(.+)_([A-Z][A-Z0-9%]|timesyncs|timeSyncMap)\.csv")
#: Green, red and infrared.
_PPG_TAGS = ("PG", "PR", "PI")
_ACC_TAGS = ("AX", "AY", "AZ")
_CLOCKS = ("LocalTimestamp", "EpochTimestamp", "EmotiBitTimestamp")


def find(search: Search) -> Iterator[Found]:
    sessions = dict.fromkeys(session for path in search.files if (session := _parts(path)[0]))
    beside = files_in(search.files[0].parent) if sessions else []
    for session in sessions:
        files = {_parts(path)[1]: path for path in beside if _parts(path)[0] == session}
        first = next((files[tag] for tag in _PPG_TAGS if tag in files), None)
        if first and _channel(first):
            unparsed = [path for path in beside if plain(path).name == f"{session}.csv"]
            yield Found(
                first,
                partial(_read, files),
                [*files.values(), *unparsed],
                name=session,
                takes=("columns",),
            )


def _parts(path: Path) -> tuple[str, str]:
    """The session and the tag, or "" for each."""
    return (match[1], match[2]) if (match := _NAME.fullmatch(plain(path).name)) else ("", "")


def _channel(path: Path) -> Table | None:
    """The file's table with its last column as the samples. None if it is not EmotiBit's."""
    for table in open_tables(path, Options()):
        columns = {column.name: column for column in table.columns}
        if _CLOCKS[-1] in columns:
            time = next(columns[name] for name in _CLOCKS if name in columns)
            time = replace(time, unit="ms" if time.name == _CLOCKS[-1] else "s")
            return replace(table, roles=Roles(time, ppg=table.columns[-1:]))
    return None


def _read(files: dict[str, Path], options: Options) -> Capture:
    warnings: list[str] = []

    def table_of(tag: str) -> Table:
        if tag not in files or not (table := _channel(files[tag])):
            raise TunerError(
                f"{files.get(tag) or next(iter(files.values()))}: the session has no table of "
                f"channel {tag}. Run EmotiBit's DataParser again, or choose from the PPG channels "
                f"{', '.join(_PPG_TAGS)}."
            )
        return table

    def stream_of(tag: str, role: str) -> Stream:
        table = table_of(tag)
        return read_rows(table, [], warnings).stream(table.roles.ppg, [role], warnings)

    tags = options.columns.get("ppg") or [tag for tag in _PPG_TAGS if tag in files]
    capture = Capture(stacked([stream_of(tag.upper(), "ppg") for tag in tags]), warnings=warnings)
    capture.ppg_files = [files[tag] for tag in _PPG_TAGS if tag in files]
    if any(tag in files for tag in _ACC_TAGS):
        capture.acc = stacked(list(map(stream_of, _ACC_TAGS, AXES)))
    if "HR" in files and (own := _channel(files["HR"])):
        own = replace(
            own, roles=Roles(own.roles.time, reference_role="hr", references=own.roles.ppg)
        )
        capture.offer(
            partial(reference_of_table, own, capture.ppg, warnings), own.path.name, options
        )
    return capture
