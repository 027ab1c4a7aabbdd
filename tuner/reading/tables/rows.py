"""A table's values with the time of each row, and the streams that they interleave."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tuner._types import Bools, Floats
from tuner.errors import TunerError
from tuner.model.dropouts import Sensor
from tuner.reading.clocks.streams import Clock, Stream, stacked
from tuner.reading.clocks.timebase import regularise
from tuner.reading.read_options import AXES
from tuner.reading.tables.names import Column
from tuner.reading.tables.stamps import Stamps, read_stamps
from tuner.reading.tables.table import Table

_SENSORS: dict[str, Sensor] = {"ppg": "PPG", **dict.fromkeys(AXES, "acceleration")}


@dataclass
class Rows:
    """`clocks` has the rows' "time", and any "acc_time", "hr_time" or "beat" beside it."""

    table: Table
    values: dict[Column, Floats]
    clocks: dict[str, Stamps]
    rate_hz: float | None
    #: Seconds to add to the sensor's clock to get the phone's clock, if the table has both.
    calendar_lead_s: float | None = None

    def has_values(self, columns: Sequence[Column]) -> bool:
        return any(not np.isnan(self.values[column]).all() for column in columns)

    def stream(
        self,
        columns: Sequence[Column],
        roles: Iterable[str],
        warnings: list[str],
        own_clock: str = "",
    ) -> Stream:
        """The columns as a stream.

        They are removed from `values`, so that a long table is not in memory twice.
        """
        table, roles = self.table, list(roles)
        parts = [[column] for column in columns] if self._take_turns(columns) else [columns]
        streams = [
            self._stream(part, warnings, own_clock, _SENSORS.get(roles[0])) for part in parts
        ]
        stream = stacked(streams) if len(streams) > 1 else streams[0]
        if stream.clock is Clock.RECORDING and table.start_s is not None:
            stream = replace(stream, start_s=table.start_s + stream.start_s, clock=Clock.CALENDAR)
        if time := table.of_kind(own_clock) if own_clock in self.clocks else table.roles.time:
            stream = stream.taken_from(table.path, ["time"], [time.name])
        return stream.taken_from(table.path, roles, [c.name for c in dict.fromkeys(columns)])

    def on_calendar(self, stream: Stream) -> Stream:
        """The stream on the phone's clock, where the table has that beside the sensor's."""
        if self.calendar_lead_s is None:
            return stream
        return replace(stream, start_s=stream.start_s + self.calendar_lead_s, clock=Clock.CALENDAR)

    def _take_turns(self, columns: Sequence[Column]) -> bool:
        """Whether each of several channels has rows of its own."""
        is_present = np.array([~np.isnan(self.values[column]) for column in columns])
        has_many_rows = (is_present.sum(axis=1) > 1).all()
        return bool(len(columns) > 1 and has_many_rows and is_present.sum(axis=0).max() == 1)

    def _stream(
        self, columns: Sequence[Column], warnings: list[str], own_clock: str, sensor: Sensor | None
    ) -> Stream:
        if not self.has_values(columns):
            raise TunerError(
                f"{self.table}: column '{columns[0].name}' holds no numbers. Check that the file "
                "is complete, or choose another with --column ROLE=NAME."
            )
        warnings += [
            f"Column '{column.name}' is empty and counts as zero."
            for column in columns
            if not self.has_values([column])
        ]
        values = np.array([self.values.pop(column) for column in dict.fromkeys(columns)])
        is_present = ~np.isnan(values).all(axis=0)
        stamps = self.clocks.get(own_clock) or self.clocks["time"]
        seconds = stamps.seconds
        if stamps.clock is Clock.RECORDING and self.rate_hz:
            is_row_a_sample = seconds[-1] == (seconds.size - 1) / self.rate_hz
            if is_row_a_sample and is_present.mean() > 0.75:
                return Stream(values, self.rate_hz)
        if not is_present.all() and not _has_one_row_per_sample(seconds, is_present):
            seconds, values = seconds[is_present], values[:, is_present]
        what = str(self.table)
        return regularise(
            seconds, values, clock=stamps.clock, what=what, warnings=warnings, sensor=sensor
        )


def read_rows(
    table: Table,
    extra: Sequence[Column],
    warnings: list[str],
    *,
    rate_hz: float | None = None,
    reference_span_s: float | None = None,
) -> Rows:
    """Read the signals and the `extra` columns.

    With `reference_span_s`, the table is read as a reference, and its signals are left out.
    """
    roles, rate_hz = table.roles, table.rate_hz or rate_hz
    leads = [column for column in extra if column in roles.ecg]
    signals = [] if reference_span_s else [*roles.ppg, *roles.acc, *leads]
    if signals and not roles.time and not rate_hz:
        raise TunerError(
            f"{table}: it has no time column. Give the sampling rate with --rate HZ, or name the "
            "column with --column time=NAME."
        )
    warnings += roles.warnings
    clock_columns = {kind: table.of_kind(kind) for kind in ("acc_time", "hr_time")}
    clock_columns["time"] = roles.time
    if roles.time and roles.time.is_sensor_clock:
        phones = [c for c in table.columns if c.kind == "time" and not c.is_sensor_clock]
        # Polar's ECG files also count the milliseconds since their start.
        named = [c for c in phones if "phone" in c.name.lower()]
        clock_columns["phone"] = next(iter(named or phones), None)
    timed = {kind: column for kind, column in clock_columns.items() if column}
    date = table.of_kind("date") if roles.time and roles.time.kind != "date" else None
    others = [column for column in (date, *extra) if column and column not in leads]
    values = table.read(signals, [*timed.values(), *others], warnings)
    dates = values.pop(date) if date else None
    clocks = {
        kind: read_stamps(
            values.pop(column) if column not in signals else values[column],
            column,
            table,
            warnings,
            dates=dates,
            rate_hz=rate_hz if kind == "time" else None,
            reference_span_s=reference_span_s,
        )
        for kind, column in timed.items()
    }
    # Arrow would keep the memory of a long table's text.
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    rows = Rows(table, values, clocks, rate_hz)
    if (phone := clocks.pop("phone", None)) and phone.clock is Clock.CALENDAR:
        rows.calendar_lead_s = float(np.median(phone.seconds - clocks["time"].seconds))
    if rate_hz and "time" not in clocks:
        counts = (
            _count_samples(rows)
            if roles.ppg and signals
            else np.arange(len(values[(signals or others)[0]]))
        )
        clocks["time"] = Stamps(counts / rate_hz, Clock.RECORDING)
    return rows


def _count_samples(rows: Rows) -> Floats:
    """With no time column each row is a sample, unless the sensors take turns in the rows."""
    roles = rows.table.roles
    has_ppg, has_acc = (
        np.any([~np.isnan(rows.values[column]) for column in columns], axis=0)
        for columns in (roles.ppg, roles.acc)
    )
    if rows.table.is_long_form:
        return np.maximum(np.cumsum(~np.isnan(rows.values[roles.ppg[0]])) - 1.0, 0)
    if has_acc.any() and not (has_ppg & has_acc).any():
        return np.maximum(np.cumsum(has_ppg) - 1.0, 0)
    return np.arange(has_ppg.size, dtype=np.float64)


def _has_one_row_per_sample(seconds: Floats, is_present: Bools) -> bool:
    """Whether empty cells are this stream's missing samples, not rows of another stream."""
    steps_s = np.diff(seconds)
    return bool(is_present.mean() > 0.75 and np.ptp(steps_s) < 0.5 * np.median(steps_s))
