"""Any table of samples, alone or with its acceleration and reference in tables beside it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuner.errors import TunerError
from tuner.reading.clocks.streams import Stream
from tuner.reading.files.compression import plain
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.tabular.ecg_table import reference_of_ecg
from tuner.reading.formats.tabular.grouping import Group, group_tables, recording_key
from tuner.reading.formats.tabular.reference import (
    reference_in,
    reference_of_table,
)
from tuner.reading.read_options import AXES, REFERENCE_ROLES, Options
from tuner.reading.references.ecg import from_ecg
from tuner.reading.references.series import Reference
from tuner.reading.tables.acceleration import in_g
from tuner.reading.tables.column_roles import check_axes, check_named
from tuner.reading.tables.names import Column
from tuner.reading.tables.opening import open_tables
from tuner.reading.tables.rows import Rows, read_rows
from tuner.reading.tables.table import Table

TABLE_OPTIONS = ("columns", "rate_hz", "acc")


def find(search: Search) -> Iterator[Found]:
    groups = group_tables(search)
    for group in groups:
        table = group.table
        is_one_of_many = sum(other.table.path == table.path for other in groups) > 1
        yield Found(
            table.path,
            partial(read_group, group),
            [other.path for other in group.others],
            name=plain(table.path).stem + (f"_{table.text.sheet}" if is_one_of_many else ""),
            takes=TABLE_OPTIONS,
        )


def read_group(group: Group, options: Options) -> Capture:
    """A table of PPG, with what its other tables add."""
    table, roles = group.table, group.table.roles
    acc_tables = [_acceleration_table(options.acc, options)] if options.acc else group.acc
    columns = [c for part in (table, *acc_tables, *group.others) for c in part.columns]
    own_roles = ("ppg", *AXES) if options.reference else ("time", "ppg", *AXES, *REFERENCE_ROLES)
    check_named(table, columns, options.columns, own_roles)
    check_axes(table, roles.acc)
    warnings: list[str] = []
    column = None if options.reference else _reference_column(group, options)
    leads = [] if options.reference or column else roles.ecg
    rows = read_rows(table, [column] if column else leads, warnings, rate_hz=options.rate_hz)
    ppg = rows.stream(roles.ppg, ["ppg"] * len(set(roles.ppg)), warnings)
    capture = Capture(rows.on_calendar(ppg), warnings=warnings)
    if options.rate_hz and abs(ppg.rate_hz / options.rate_hz - 1) > 0.005:
        what, give = (
            ("time column", "The time stamps give") if roles.time else ("rate", "The file gives")
        )
        warnings.append(
            f"{give} {ppg.rate_hz:g} Hz, which is used, not the {options.rate_hz:g} Hz of --rate. "
            f"To use --rate, remove the {what} from the file."
        )
    if roles.acc and not options.acc:
        capture.acc = _acceleration(rows, warnings)
    elif acc_tables:
        capture.acc = _separate_acceleration(_only(table, acc_tables), ppg, warnings)
    # Streams are aligned by the sensor's clock, but a strap's file has only the phone's clock.
    if capture.acc and capture.acc.clock is ppg.clock:
        capture.acc = rows.on_calendar(capture.acc)
    if not options.reference:
        _add_references(capture, group, rows, column, options)
    return capture


def _reference_column(group: Group, options: Options) -> Column | None:
    roles = group.table.roles
    if options.device_reference and (roles.estimate or group.estimates):
        return roles.estimate
    is_settled = group.table.names_truth or options.names_reference or options.device_reference
    if not is_settled and any(other.names_truth for other in group.references):
        return None
    return roles.reference(group.table)


def _add_references(
    capture: Capture, group: Group, rows: Rows, column: Column | None, options: Options
) -> None:
    table, ppg, warnings = group.table, capture.ppg, capture.warnings
    if table.roles.estimate:
        capture.own_estimate = f"Column '{table.roles.estimate.name}'"
    elif group.estimates:
        own = group.estimates[0]
        own = replace(own, roles=replace(own.roles, references=[], ecg=[]))
        capture.offer(partial(reference_of_table, own, ppg, warnings), own.path.name, options)
    if column:
        reference = reference_in(rows, column, ppg, warnings)
        capture.reference = _mark_if_assumed(reference, table, options)
    elif group.references and not capture.reference:
        chosen = _only(table, _best_references(group.references, options))
        reference = _mark_if_assumed(reference_of_table(chosen, ppg, warnings), chosen, options)
        if recording_key(chosen.path) == recording_key(table.path):
            capture.reference = reference
        else:
            capture.adopt(reference)
    elif (leads := table.roles.ecg) and rows.has_values(leads):
        read = partial(rows.stream, leads, ["ecg"] * len(leads), warnings)
        capture.from_ecg = lambda: from_ecg(rows.on_calendar(read()), table.path, warnings)
    elif group.ecg:
        capture.from_ecg = lambda: reference_of_ecg(_only(table, group.ecg), ppg, warnings)


def _mark_if_assumed(reference: Reference, table: Table, options: Options) -> Reference:
    is_confirmed = options.names_reference and not options.device_reference
    is_known = table.names_truth or reference.is_device or is_confirmed
    return replace(reference, is_assumed=not is_known)


def read_acceleration(
    path: Path, ppg: Stream, options: Options, warnings: list[str]
) -> Stream | None:
    """The acceleration in a file of its own."""
    return _separate_acceleration(_acceleration_table(path, options), ppg, warnings)


def _only(table: Table, candidates: list[Table]) -> Table:
    if len(candidates) > 1:
        raise TunerError(
            f"{table}: {' and '.join(map(str, candidates[:4]))} could each belong to this "
            "recording. Choose a reference with --reference, or name the files in a manifest."
        )
    return candidates[0]


def _best_references(tables: list[Table], options: Options) -> list[Table]:
    """The preferred reference tables.

    Tables named as a true reference come first, or last with --device-reference. Among those, beats
    and intervals are preferred to heart rates.
    """
    tables = [table for table in tables if table.names_truth != options.device_reference] or tables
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
    acc = rows.stream(axes, AXES, warnings, own_clock="acc_time")
    return replace(acc, values=in_g(acc.values, axes[0].unit, acc.rate_hz, warnings))


def _separate_acceleration(table: Table, ppg: Stream, warnings: list[str]) -> Stream | None:
    check_axes(table, table.roles.acc)
    rows = read_rows(table, [], warnings, rate_hz=None if table.roles.time else ppg.rate_hz)
    acc = _acceleration(rows, warnings)
    if acc is None:
        return None
    if not (table.roles.time or table.rate_hz) and abs(acc.duration_s - ppg.duration_s) > 1:
        acc = replace(acc, rate_hz=acc.values.shape[1] / ppg.duration_s)
        warnings.append(
            f"{table.path.name} has no times. It is assumed to last as long as the PPG, which "
            f"gives a rate of {acc.rate_hz:.2f} Hz. If that is wrong, add a time column."
        )
    if acc.clock is not ppg.clock:
        if table.roles.time:
            warnings.append(
                f"{table.path.name} shares no clock with the PPG, so both are assumed to start "
                "together."
            )
        acc = replace(acc, start_s=ppg.start_s, clock=ppg.clock)
    return acc
