"""A reference in a table: one value a window, a heart-rate series, RR intervals or beat times."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.windows import STEP_S, WINDOW_S, count_windows
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.clocks.timebase import repair_stamps
from tuner.reading.formats.tabular.ecg_table import reference_of_ecg
from tuner.reading.references import series as references
from tuner.reading.references.series import MAX_BPM, MIN_BPM, Reference
from tuner.reading.tables.column_roles import listed
from tuner.reading.tables.names import SECONDS_PER_UNIT, Column
from tuner.reading.tables.rows import Rows, read_rows
from tuner.reading.tables.stamps import Stamps, parse_text_stamps, read_stamps
from tuner.reading.tables.table import Table

# Intervals arrive in batches, whose stamps overlap by seconds.
_JITTER_S = 30.0
#: Many apps save a strap's counts as if they were milliseconds.
_BLUETOOTH_TICK_MS = 1000 / 1024
_PACE_BEATS = 60


def reference_of_table(table: Table, ppg: Stream, warnings: list[str]) -> Reference:
    """Read a table for its reference alone."""
    if table.roles.ecg and not table.roles.references:
        return reference_of_ecg(table, ppg, warnings) or references.from_windows([np.nan], table)
    table = _with_reference_role(table)
    column = table.roles.reference(table)
    if column is None:
        raise TunerError(
            f"{table}: it has no heart rate, RR intervals, beat times or ECG among its columns "
            f"({listed(table.columns)}). Name one with --column hr=NAME, rr=NAME, beat=NAME or "
            "ecg=NAME."
        )
    start, end = table.of_kind("window_start"), table.of_kind("window_end")
    if start and end and not table.roles.time:
        return _named(_stretches(table, (start, end), column, ppg, warnings), table, column)
    if start and not table.roles.time:
        table = replace(table, roles=replace(table.roles, time=start))
    rows = read_rows(table, [column], warnings, reference_span_s=ppg.duration_s)
    if not table.roles.reference_role and _is_waveform(rows.values[column], ppg):
        table = replace(table, roles=replace(table.roles, references=[], ecg=[column]))
        return reference_of_table(table, ppg, warnings)
    return _from_session_start(reference_in(rows, column, ppg, warnings), table, ppg, warnings)


def reference_in(rows: Rows, column: Column, ppg: Stream, warnings: list[str]) -> Reference:
    """The reference in one column of rows that have been read."""
    return _named(_reference_in(rows, column, ppg, warnings), rows.table, column)


def _named(reference: Reference, table: Table, column: Column) -> Reference:
    is_device = column.kind.startswith("own_")
    return replace(reference, source=str(table.path), column=column.name, is_device=is_device)


def _is_waveform(cells: Floats, ppg: Stream) -> bool:
    """Whether the cells are a waveform: 50 or more values per second that go up and down."""
    if not isinstance(cells, np.ndarray) or cells.size < 50 * ppg.duration_s:
        return False
    steps = np.diff(cells[~np.isnan(cells)])
    return bool(np.count_nonzero(np.diff(np.sign(steps[steps != 0]))) > cells.size / 25)


def _reference_in(rows: Rows, column: Column, ppg: Stream, warnings: list[str]) -> Reference:
    table, cells = rows.table, rows.values[column]
    stamps = rows.clocks.get("hr_time") or rows.clocks.get("time")
    if stamps and not table.roles.time and np.ptp(stamps.seconds) < ppg.duration_s / 20:
        # The file states the rate of the ECG that these values came from.
        stamps = None
    if stamps and rows.calendar_lead_s is not None:
        stamps = Stamps(stamps.seconds + rows.calendar_lead_s, Clock.CALENDAR)
    if not isinstance(cells, np.ndarray):
        beats = read_stamps(cells.dropna(), column, table, warnings)
        return _beats(beats, table)
    is_given = ~np.isnan(cells)
    if not (cells[is_given] > 0).any():
        return references.from_windows([np.nan], table)
    role = table.roles.reference_role or _role_of_values(cells[is_given])
    if column == table.roles.estimate:
        role = column.kind.removeprefix("own_")
    if role == "beat":
        if stamps and np.isin(cells[is_given], (0, 1)).all():
            return references.from_beats(stamps.seconds[cells == 1], stamps.clock, table)
        if "sample" in column.unit or (not column.unit and _counts_samples(cells[is_given], ppg)):
            return references.from_beats(cells[is_given] / ppg.rate_hz, Clock.RECORDING, table)
        beats = read_stamps(
            cells[is_given], column, table, warnings, reference_span_s=ppg.duration_s
        )
        return _beats(beats, table)
    if stamps:
        seconds = stamps.seconds[is_given]
        order = np.argsort(seconds, kind="stable") if seconds[0] > seconds[-1] else slice(None)
        stamps = Stamps(
            repair_stamps(seconds[order], str(table), warnings, _JITTER_S), stamps.clock
        )
        given = cells[is_given][order]
    else:
        given = cells[is_given]
    if role == "rr":
        # A short list at the top of a table of samples is unrelated to the times of those rows.
        is_list = is_given[: given.size].all() and cells.size > 2 * given.size
        is_list &= not table.is_long_form
        return _intervals(given, None if is_list else stamps, column, table, warnings)
    return _heart_rates(cells, given, stamps, ppg, table, warnings)


def _counts_samples(beats: Floats, ppg: Stream) -> bool:
    """Whether the beats are sample numbers: whole numbers that end near the PPG's last sample."""
    is_near_end = 0.8 < beats.max() / ppg.values.shape[1] < 1.1
    is_slow_enough = np.median(np.diff(beats, prepend=0)) > ppg.rate_hz * 60 / MAX_BPM
    return bool(is_near_end and is_slow_enough and ppg.rate_hz < 750 and (beats % 1 == 0).all())


def _beats(beats: Stamps, table: Table) -> Reference:
    is_bare_clock = not table.of_kind("beat") and table.layout.has_header
    if is_bare_clock and beats.seconds.size > 2 and np.ptp(np.diff(beats.seconds)) < 1e-4:
        raise TunerError(
            f"{table}: it holds evenly spaced times and no heart rate. Export it again with the "
            "heart rate, or name the column 'beat' if these are beats."
        )
    return references.from_beats(beats.seconds, beats.clock, table)


def _stretches(
    table: Table, bounds: tuple[Column, Column], column: Column, ppg: Stream, warnings: list[str]
) -> Reference:
    """Rows of start, end and heart rate, as `tuner estimate` writes them."""
    cells = table.read([column], bounds, warnings)
    starts, ends = (
        read_stamps(cells[bound], bound, table, warnings, reference_span_s=ppg.duration_s)
        for bound in bounds
    )
    starts_s, order = np.unique(starts.seconds, return_index=True)
    ends_s, bpm = ends.seconds[order], cells[column][order]
    if starts.clock is Clock.COUNTER and np.allclose(ends_s - starts_s, WINDOW_S):
        return references.from_windows(bpm, table, starts_s)
    return references.from_series((starts_s + ends_s) / 2, bpm, starts.clock, table)


def _heart_rates(
    cells: Floats,
    given: Floats,
    stamps: Stamps | None,
    ppg: Stream,
    table: Table,
    warnings: list[str],
) -> Reference:
    n_windows = count_windows(ppg.values.shape[1], ppg.rate_hz)
    if stamps is None:
        if cells.size != n_windows and abs(cells.size - ppg.duration_s) <= max(2, cells.size / 50):
            warnings.append(f"{table.path.name} has no times; it is read as one value a second.")
            return references.from_series(
                np.arange(cells.size) + 0.5, cells, Clock.RECORDING, table
            )
        if cells.size == ppg.values.shape[1]:
            times_s = np.arange(cells.size) / ppg.rate_hz
            return references.from_series(times_s, cells, Clock.RECORDING, table)
        return references.for_every_window(cells, n_windows, table)
    # As with intervals, a short column is a list that is unrelated to the times of its rows.
    is_list = cells.size > 10 * n_windows and np.isnan(cells[n_windows:]).all()
    if is_list and not table.is_long_form:
        return references.from_windows(cells[:n_windows], table)
    # If the values are 2 s apart and span exactly the windows, there is one value per window. The
    # stamp may be at any point in the window.
    steps = (stamps.seconds - stamps.seconds[0]) / STEP_S
    is_on_steps = np.abs(steps - np.rint(steps)).max() < 0.05 and (np.diff(steps) > 0.5).all()
    starts_with_ppg = stamps.clock is not ppg.clock or (
        -1 < stamps.seconds[0] - ppg.start_s < WINDOW_S + 1
    )
    if is_on_steps and starts_with_ppg and round(steps[-1]) == n_windows - 1:
        return references.from_windows(given, table, np.rint(steps) * STEP_S)
    steps_s = np.diff(stamps.seconds)
    # A watch's export keeps the uneven steps of its smart recording.
    if (
        steps_s.size
        and np.mean((steps_s > 2.5) & (np.abs(steps_s - np.median(steps_s)) > 0.9)) > 0.1
    ):
        return references.from_sparse_series(stamps.seconds, given, stamps.clock, table)
    return references.from_series(stamps.seconds, given, stamps.clock, table)


def _intervals(
    given: Floats, stamps: Stamps | None, column: Column, table: Table, warnings: list[str]
) -> Reference:
    given = given.clip(min=0)
    unit_s = SECONDS_PER_UNIT.get(column.unit) or (1e-3 if np.median(given[given != 0]) > 10 else 1)
    intervals_s = given * (1 / 1024 if "1024" in column.unit else unit_s)
    if stamps is None and table.start_s:
        stamps = Stamps(table.start_s + np.cumsum(intervals_s), Clock.CALENDAR)
    if stamps is None:
        warnings.append(
            f"The intervals of {table.path.name} have no times, so they are assumed to start at "
            f"the same time as the PPG. {references.OFFSET_ADVICE}"
        )
        return references.from_intervals(
            np.cumsum(intervals_s), intervals_s, Clock.RECORDING, table
        )
    if intervals_s.sum() > 1.5 * np.ptp(stamps.seconds):
        # The latest interval, repeated in every row until the next.
        bpm = 60 / np.where(intervals_s > 0, intervals_s, np.nan)
        return references.from_series(stamps.seconds, bpm, stamps.clock, table)
    is_beat = intervals_s > 0
    stamps_s, intervals_s = stamps.seconds[is_beat], intervals_s[is_beat]
    if abs(_pace(stamps_s, intervals_s) - _BLUETOOTH_TICK_MS) < (1 - _BLUETOOTH_TICK_MS) / 3:
        intervals_s *= _BLUETOOTH_TICK_MS
        warnings.append(
            f"The intervals of {table.path.name} are read in units of 1/1024 s, because that "
            "matches their time stamps."
        )
    ends_s = references.interval_ends_s(stamps_s, intervals_s)
    return references.from_intervals(ends_s, intervals_s, stamps.clock, table)


def _pace(stamps_s: Floats, intervals_s: Floats) -> float:
    """Seconds on the stamps' clock per second of summed intervals. The median ignores dropouts."""
    if (lag := min(stamps_s.size // 2, _PACE_BEATS)) < _PACE_BEATS / 2:
        return 1.0
    clocks_s = np.array([references.interval_ends_s(stamps_s, intervals_s), intervals_s.cumsum()])
    by_stamps, by_intervals = clocks_s[:, lag:] - clocks_s[:, :-lag]
    return float(np.median(by_stamps / by_intervals))


def _with_reference_role(table: Table) -> Table:
    """Choose the reference column. Its name does not matter if it is the only possible column."""
    roles, columns = table.roles, table.columns
    if roles.references:
        return table
    if own := roles.estimate:
        role = own.kind.removeprefix("own_")
        return replace(table, roles=replace(roles, references=[own], reference_role=role))
    if len(columns) == 1:
        role = "beat" if roles.time else ""
        return replace(
            table, roles=replace(roles, time=None, references=columns, reference_role=role)
        )
    if len(columns) == 2 and (roles.time or not table.layout.has_header):
        time = roles.time or columns[0]
        rest = [column for column in columns if column != time and column.kind != "ppg"]
        return replace(table, roles=replace(roles, time=time, references=rest))
    return table


def _role_of_values(values: Floats) -> str:
    """Infer the role (beat, hr or rr) from the values, whose ranges do not overlap."""
    could_be_bpm = values.min() >= MIN_BPM and values.max() <= MAX_BPM
    if (np.diff(values) > 0).all() and not could_be_bpm:
        return "beat"
    return "hr" if MIN_BPM <= np.median(values[values != 0]) <= MAX_BPM else "rr"


def _from_session_start(
    reference: Reference, table: Table, ppg: Stream, warnings: list[str]
) -> Reference:
    """Polar Flow counts from 00:00:00, and gives the session's start in the lines above."""
    preamble = table.layout.preamble
    for names, values in pairwise(preamble):
        session = dict(zip(map(str.lower, names), values, strict=False))
        if not (session.get("date") and session.get("start time")):
            continue
        if reference.clock is not Clock.COUNTER:
            break
        if ppg.clock in (Clock.COUNTER, Clock.RECORDING):
            warnings.append(
                f"The PPG has no time of day, so {table.path.name} is assumed to start at the "
                f"same time as the PPG. {references.OFFSET_ADVICE}"
            )
            return replace(reference, clock=Clock.RECORDING)
        import pandas as pd

        start = pd.Series([f"{session['date']} {session['start time']}"])
        start_s = parse_text_stamps(start, table, warnings)[0][0]
        return replace(reference.shifted(start_s), clock=Clock.CALENDAR)
    return reference
