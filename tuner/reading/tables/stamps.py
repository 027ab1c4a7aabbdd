"""A time column in seconds, from numbers in any unit, dates or clock times."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.recording import MAX_RATE_HZ, MIN_RATE_HZ
from tuner.model.windows import WINDOW_S
from tuner.reading.clocks.streams import DAY_S, Clock
from tuner.reading.tables.names import SECONDS_PER_UNIT, Column

_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
#: 1990 to 2100. Counters since power-on stay well below.
_UNIX_RANGE_S = (6.3e8, 4.1e9)
_SPREADSHEET_EPOCH_DAYS = 25_569
_UNIX_EPOCH_ORDINAL = 719_163
_CRYSTAL_HZ = 32_768
_MAX_USUAL_HZ = 1000
_SLICE_ROWS = 200_000
_CLOCK_TIME = (
    r"^(?P<date>.*?)[ T_,]*(?:(?P<hours>\d+):)?(?P<minutes>\d\d?):(?P<seconds>\d\d)"
    r"(?:[.,:](?P<fraction>\d+))? ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT)?"
    r"(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?$"
)


@dataclass(frozen=True)
class Stamps:
    """The time of each row. A row with no stamp shares the one before, as in a packet."""

    seconds: Floats
    clock: Clock


def read_stamps(
    cells: Any,
    column: Column,
    what: object,
    warnings: list[str],
    *,
    dates: Any = None,
    rate_hz: float | None = None,
    reference_span_s: float | None = None,
) -> Stamps:
    """Convert a time column to seconds.

    `cells` come from `Table.read`. So do `dates`, if the dates have a column of their own. If the
    column's name gives no unit, the unit that gives a plausible sampling rate is chosen. For a
    reference, the unit that makes it about `reference_span_s` long is chosen.
    """
    if isinstance(cells, np.ndarray):
        numbers = _filled(cells, column, what)
        unit_s = SECONDS_PER_UNIT.get(column.unit) or _infer_unit_s(
            numbers, column, what, rate_hz, reference_span_s, warnings
        )
        seconds = (numbers - (_SPREADSHEET_EPOCH_DAYS if unit_s == DAY_S else 0)) * unit_s
        return Stamps(seconds, Clock.CALENDAR if _is_unix(np.median(seconds)) else Clock.COUNTER)
    if dates is not None and not isinstance(dates, np.ndarray):
        cells = dates.ffill().str.replace(r" 00:00:00$", "", regex=True) + " " + cells
    seconds, clock = parse_text_stamps(cells, what, warnings)
    seconds = _filled(seconds, column, what)
    if clock is Clock.TIME_OF_DAY:
        wraps = np.rint(np.diff(seconds, prepend=seconds[0]) / DAY_S)
        seconds = seconds - DAY_S * np.cumsum(wraps)
        if seconds[0] < 60:
            clock = Clock.COUNTER
    return Stamps(seconds, clock)


def parse_text_stamps(cells: Any, what: object, warnings: list[str]) -> tuple[Floats, Clock]:
    """Seconds for a pandas Series of clock times, with or without dates and zones."""
    seconds = np.empty(len(cells))
    date_codes = np.empty(len(cells), dtype=np.int32)
    dates = {"": 0}
    for first in range(0, len(cells), _SLICE_ROWS):
        rows = slice(first, first + _SLICE_ROWS)
        seconds[rows], row_dates = _split_stamps(cells.iloc[rows], what)
        codes, texts = row_dates.factorize()
        date_codes[rows] = np.array([dates.setdefault(text, len(dates)) for text in texts])[codes]
    if len(dates) == 1:
        return seconds, Clock.TIME_OF_DAY
    midnights_s = np.append(np.nan, _midnights_s(list(dates)[1:], what, warnings))
    return seconds + midnights_s[date_codes], Clock.CALENDAR


def _split_stamps(cells: Any, what: object) -> tuple[Floats, Any]:
    """Seconds since midnight in UTC, and the text of the date."""
    import pandas as pd
    import pyarrow as pa

    # On Arrow's own strings, pandas leaves the matching to Arrow, which is far quicker.
    text = cells.astype(pd.ArrowDtype(pa.string())).str.strip(" \t'[]\u00a0")
    # Spreadsheets write midnight as the date alone.
    text = text.where(text.str.contains(":").fillna(True), text + " 00:00:00")
    parts = text.str.extract(_CLOCK_TIME)
    unreadable = text[parts["seconds"].isna() & text.notna()]
    if len(unreadable):
        raise TunerError(
            f"{what}: {unreadable.iloc[0][:40]!r} is not a time stamp. Write times as seconds, as "
            "2024-03-01T10:00:00.000 or as 10:00:00.000."
        )

    def number(digits: Any) -> Floats:
        values = digits.replace("", "0").astype("float64[pyarrow]")
        return np.asarray(values.to_numpy(np.float64, na_value=np.nan))

    row_dates, half = parts["date"].fillna(""), parts["half"].fillna("").str.lower()
    hours, minutes, seconds = (number(parts[name]) for name in ("hours", "minutes", "seconds"))
    # After a date, two fields are hours and minutes; alone, they are minutes and seconds.
    lacks_seconds = ((parts["hours"].fillna("") == "") & (row_dates != "")).to_numpy(np.bool_)
    hours = np.where(lacks_seconds, minutes, hours)
    minutes, seconds = (
        np.where(lacks_seconds, seconds, minutes),
        np.where(lacks_seconds, 0, seconds),
    )
    is_pm = (half == "pm").to_numpy(np.bool_)
    hours = np.where((half != "").to_numpy(np.bool_), hours % 12 + 12 * is_pm, hours)
    zone_hours = number(parts["zone"].str.lstrip("+"))
    zone_s = zone_hours * 3600 + np.copysign(number(parts["zone_minutes"]) * 60, zone_hours)
    seconds = seconds + number("0." + parts["fraction"] + "0")
    return hours * 3600 + minutes * 60 + seconds - zone_s, row_dates


def _midnights_s(dates: list[str], what: object, warnings: list[str]) -> Floats:
    """The Unix time of each date's midnight.

    Dates are read day first, unless reading them month first gives a shorter time span.
    """
    import pandas as pd

    readings = []
    for day_first in (True, False):
        try:
            days = [
                pd.to_datetime(
                    date, format="mixed", dayfirst=day_first and not re.match(r"\d{4}", date)
                ).toordinal()
                for date in dates
            ]
        except (ValueError, OverflowError) as error:
            raise TunerError(
                f"{what}: a date cannot be read ({error}). Write dates as 2024-03-01."
            ) from error
        readings.append((np.array(days, dtype=np.float64) - _UNIX_EPOCH_ORDINAL) * DAY_S)
    by_day, by_month = readings
    if np.ptp(by_month) < np.ptp(by_day):
        return by_month
    if by_day[0] != by_month[0] and np.ptp(by_month) == np.ptp(by_day) and "/" in dates[0]:
        warnings.append(
            f"The date {dates[0]} is read day first. This matters only if another file of the "
            "recording writes dates in another way. In that case, correct the difference with "
            "--reference-offset."
        )
    return by_day


def _filled(stamps: Floats, column: Column, what: object) -> Floats:
    is_given = ~np.isnan(stamps)
    if not is_given.any():
        raise TunerError(
            f"{what}: the time column '{column.name}' is empty. Name another with "
            "--column time=NAME, or remove it and give --rate."
        )
    if is_given.all():
        return stamps
    return stamps[
        np.maximum.accumulate(np.where(is_given, np.arange(stamps.size), is_given.argmax()))
    ]


def _is_unix(seconds: Any) -> bool:
    return bool(_UNIX_RANGE_S[0] < seconds < _UNIX_RANGE_S[1])


def _infer_unit_s(
    numbers: Floats,
    column: Column,
    what: object,
    rate_hz: float | None,
    reference_span_s: float | None,
    warnings: list[str],
) -> float:
    # Measure the step over a twentieth of the rows, so that packets, gaps and a wrong stamp do not
    # affect it.
    lag = max(1, numbers.size // 20)
    step = float(np.median(np.abs(numbers[lag:] - numbers[:-lag]))) / lag if numbers.size > 1 else 0
    if not step:
        step = float(np.ptp(numbers)) / numbers.size
    if not step:
        return 1.0
    middle, span = float(np.median(numbers)), step * numbers.size
    if step < 0.5 / MAX_RATE_HZ and _is_unix((middle - _SPREADSHEET_EPOCH_DAYS) * DAY_S):
        return DAY_S
    possible = [unit for unit in _UNITS_S if 0.5 / MAX_RATE_HZ <= step * unit <= 120] or [1.0]
    as_unix = [unit for unit in possible if _is_unix(middle * unit)]
    if reference_span_s:
        return min(
            as_unix or possible, key=lambda unit: abs(np.log(span * unit / reference_span_s))
        )
    # Nanoseconds since power-on can pass for Unix microseconds, but not with such steps.
    as_unix = [unit for unit in as_unix if step * unit < 1.5]
    as_sensor = [u for u in possible if step * u <= 2 / MIN_RATE_HZ and span * u >= WINDOW_S / 2]
    if rate_hz and not as_unix:
        matching = [unit for unit in possible if 0.1 < step * unit * rate_hz < 1.25]
        is_count = step == 1 and rate_hz != 1000
        if matching and not is_count:
            return matching[0]
        # Plausible stamps override the given rate, unless at that rate they count 32,768 Hz clock
        # ticks.
        is_crystal = abs(step * rate_hz / _CRYSTAL_HZ - 1) < 0.01
        as_stamps = [u for u in as_sensor if 1 / _MAX_USUAL_HZ <= step * u <= 1 / MIN_RATE_HZ]
        if as_stamps and step not in (1, 2, 3) and not is_crystal:
            return as_stamps[0]
        if step != 1:
            warnings.append(
                f"'{column.name}' rises by {step:.4g} per row, and is read as ticks of the "
                f"device's clock at {rate_hz:g} samples per second. If that is wrong, put the "
                "unit in the column's name, as in [ms]."
            )
        ticks = np.diff(numbers)
        return 1 / (rate_hz * (float(np.median(ticks)) if ticks.min() > 0 else step))
    if step == 1 and not as_unix:
        raise TunerError(
            f"{what}: '{column.name}' rises by 1 per row, so its unit is unclear. It may count "
            "samples or milliseconds, or the file may be a bpm series with one value per second "
            "and no raw PPG. Give the sampling rate with --rate HZ."
        )
    return (as_unix or as_sensor or possible)[0]
