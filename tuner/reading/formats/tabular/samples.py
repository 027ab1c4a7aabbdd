"""Any table of samples, alone or with its acceleration and reference in tables beside it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.files.paths import files_in, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.tabular.reference import (
    is_reference_table,
    reference_in,
    reference_of_table,
)
from tuner.reading.options import AXES, REFERENCE_ROLES, Options
from tuner.reading.references.series import ADOPTED_WARNING
from tuner.reading.tables.acceleration import in_g
from tuner.reading.tables.names import describe
from tuner.reading.tables.roles import check_axes, check_named, no_ppg_message
from tuner.reading.tables.rows import Rows, read_rows
from tuner.reading.tables.table import Table, no_table_message, open_tables
from tuner.reading.tables.text import TABLE_SUFFIXES, texts_of

TABLE_OPTIONS = ("columns", "rate_hz", "acc")
_PART_WORDS = re.compile(
    r"(?<![a-z])(ppg|bvp|pleth|acc|accel|accelerometer|acceleration|imu|motion|hr|heart.?rate|"
    r"bpm(trace)?|rr|ibi|beats|ref|reference|truth|labels?|strap|ecg|signals?|raw)(?![a-z])"
)
_NAMES_TRUTH = re.compile("ref|truth|label|strap|ecg")


def find(search: Search) -> Iterator[Found]:
    paths = with_suffix(search.files, *TABLE_SUFFIXES)
    given = {path.resolve() for path in (search.options.reference, search.options.acc) if path}
    paths = [path for path in paths if path.resolve() not in given or len(search.files) == 1]
    if not paths:
        return
    keys = {_key(path) for path in paths}
    beside = with_suffix(files_in(paths[0].parent), *TABLE_SUFFIXES)
    related = [path for path in beside if path not in paths and _key(path) in keys]
    tables = [table for path in paths for table in _open(path, search)]
    recordings = [table for table in tables if table.roles.ppg]
    others = [table for table in tables if not table.roles.ppg]
    for table in others:
        search.rejections.setdefault(table.path, _why_no_ppg(table, search.options))
    search.references = [table.path for table in others if table.roles.references]
    for path in related if recordings else []:
        if path.stat().st_size:
            others += [table for table in open_tables(path, search.options) if not table.roles.ppg]
    for table in recordings:
        mine = [other for other in others if _key(other.path) == _key(table.path)]
        spare = [other for other in others if other not in mine] if len(recordings) == 1 else []
        acc = [[t for t in group if t.roles.acc] for group in (mine, spare)]
        references = [[t for t in group if is_reference_table(t)] for group in (mine, spare)]
        # A table without a header says too little to be adopted from under another name.
        references[1] = [other for other in references[1] if other.layout.has_header]
        parts = (acc[0] or acc[1], references[0] or references[1])
        is_one_of_many = sum(other.path == table.path for other in recordings) > 1
        yield Found(
            table.path,
            partial(read_tables, table, *parts),
            [other.path for group in parts for other in group],
            name=f"{table.path.stem}_{table.text.sheet}" if is_one_of_many else "",
            takes=TABLE_OPTIONS,
        )


def read_tables(
    table: Table, acc_tables: list[Table], reference_tables: list[Table], options: Options
) -> Capture:
    """A table of PPG, and tables that may give what it lacks."""
    if options.acc:
        acc_tables = [_acceleration_table(options.acc, options)]
    columns = [c for part in (table, *acc_tables, *reference_tables) for c in part.columns]
    own_roles = ("ppg", *AXES) if options.reference else ("time", "ppg", *AXES, *REFERENCE_ROLES)
    check_named(table, columns, options.columns, own_roles)
    check_axes(table, table.roles.acc)
    warnings: list[str] = []
    column = None if options.reference else table.roles.reference(table)
    rows = read_rows(table, column, warnings, rate_hz=options.rate_hz)
    ppg = rows.stream(table.roles.ppg, warnings)
    capture = Capture(ppg, warnings=warnings)
    if options.rate_hz and abs(ppg.rate_hz / options.rate_hz - 1) > 0.005:
        warnings.append(
            f"The time stamps give {ppg.rate_hz:g} Hz, which is used, not the {options.rate_hz:g} "
            "Hz of --rate. Remove the time column to force the rate."
        )
    if table.roles.acc and not options.acc:
        capture.acc = _acceleration(rows, warnings)
    elif acc_tables:
        capture.acc = _separate_acceleration(_only(table, acc_tables), ppg, warnings)
    # Streams are aligned by the sensor's clock, but a strap's file knows only the phone's.
    if (lead_s := rows.calendar_lead_s) is not None:
        capture.ppg = _on_calendar(ppg, lead_s)
        if capture.acc and capture.acc.clock is ppg.clock:
            capture.acc = _on_calendar(capture.acc, lead_s)
    if column:
        capture.reference = reference_in(rows, column, capture.ppg, warnings)
    elif reference_tables and not options.reference:
        chosen = _only(table, _best_references(reference_tables))
        capture.reference = reference_of_table(chosen, capture.ppg, warnings)
        if chosen.path != table.path and not _NAMES_TRUTH.search(chosen.path.stem.lower()):
            warnings.append(ADOPTED_WARNING.format(chosen.path.name))
    return capture


def read_acceleration(
    path: Path, ppg: Stream, options: Options, warnings: list[str]
) -> Stream | None:
    """The acceleration in a file of its own."""
    return _separate_acceleration(_acceleration_table(path, options), ppg, warnings)


def _key(path: Path) -> str:
    """The file's name without the words that say which part of a recording it holds."""
    return re.sub(r"[\W_]+", " ", _PART_WORDS.sub(" ", path.stem.lower())).strip()


def _open(path: Path, search: Search) -> list[Table]:
    is_note = path.suffix.lower() == ".txt"
    tables = [] if is_note and not path.stat().st_size else open_tables(path, search.options)
    if not tables:
        if not is_note and _names_ppg(path):
            raise TunerError(no_table_message(path))
        search.rejections[path] = no_table_message(path)
        if not path.stat().st_size:
            search.rejections[path] = f"{path}: the file is empty. Copy or export it again."
    # With a rate, one bare column is PPG, unless the file is named as another part.
    parts = {match[0] for match in _PART_WORDS.finditer(path.stem.lower())}
    if search.options.rate_hz and parts <= {"ppg", "bvp", "pleth", "raw", "signal"}:
        for table in tables:
            if table.is_bare_column:
                table.roles.ppg = table.columns
    return tables


def _names_ppg(path: Path) -> bool:
    """Whether a file with no numbers is a recording that was cut off below its header."""
    lines = [line for text in texts_of(path) for line in text.head(10)]
    names = [name for line in lines for name in re.split("[,;\t]", line)]
    return any(column.kind == "ppg" for column in describe(names))


def _why_no_ppg(table: Table, options: Options) -> str:
    try:
        check_named(table, table.columns, options.columns, ["ppg"])
    except TunerError as error:
        return str(error)
    return no_ppg_message(table, table.columns)


def _only(table: Table, candidates: list[Table]) -> Table:
    if len(candidates) > 1:
        raise TunerError(
            f"{table}: {' and '.join(map(str, candidates[:4]))} could each belong to it. Choose a "
            "reference with --reference, or name the files in a manifest."
        )
    return candidates[0]


def _best_references(tables: list[Table]) -> list[Table]:
    """Those named as the truth; and of a strap's two files, the beats."""
    tables = [t for t in tables if _NAMES_TRUTH.search(t.path.stem.lower())] or tables
    return [table for table in tables if table.roles.reference_role in ("rr", "beat")] or tables


def _acceleration_table(path: Path, options: Options) -> Table:
    for table in open_tables(path, options):
        if table.roles.acc:
            return table
    raise TunerError(
        f"{path}: it has no acceleration. Name the axes with --column acc_x=NAME, acc_y and acc_z."
    )


def _acceleration(rows: Rows, warnings: list[str]) -> Stream | None:
    axes = rows.table.roles.acc
    if not rows.has_values(axes):
        warnings.append("The acceleration's columns are empty, so there is no accelerometer.")
        return None
    acc = rows.stream(axes, warnings, own_clock="acc_time")
    return replace(acc, values=in_g(acc.values, axes[0].unit, acc.rate_hz, warnings))


def _separate_acceleration(table: Table, ppg: Stream, warnings: list[str]) -> Stream | None:
    check_axes(table, table.roles.acc)
    rows = read_rows(table, None, warnings, rate_hz=None if table.roles.time else ppg.rate_hz)
    acc = _acceleration(rows, warnings)
    if acc is None:
        return None
    if not table.roles.time and abs(acc.duration_s - ppg.duration_s) > 1:
        acc = replace(acc, rate_hz=acc.values.shape[1] / ppg.duration_s)
        warnings.append(
            f"{table.path.name} has no times. It is taken to last as long as the PPG, at "
            f"{acc.rate_hz:.2f} Hz; a time column decides."
        )
    if acc.clock is not ppg.clock:
        if table.roles.time:
            warnings.append(
                f"{table.path.name} shares no clock with the PPG, so both are taken to start "
                "together."
            )
        acc = replace(acc, start_s=ppg.start_s, clock=ppg.clock)
    return acc


def _on_calendar(stream: Stream, lead_s: float) -> Stream:
    return replace(stream, start_s=stream.start_s + lead_s, clock=Clock.CALENDAR)
