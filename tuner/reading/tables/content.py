"""Choosing the PPG by its content, if the column names do not identify it."""

import re
from dataclasses import replace

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.recording import MIN_RATE_HZ
from tuner.model.windows import WINDOW_S
from tuner.reading.files.paths import reading
from tuner.reading.read_options import Options
from tuner.reading.tables.column_roles import assign_roles, listed, streams_in
from tuner.reading.tables.layout import is_value
from tuner.reading.tables.names import Column
from tuner.reading.tables.pulse_spectra import (
    NOISE_PEAK,
    PULSE_HZ,
    is_noise,
    line_strengths,
    peaks_hz,
    window_spectra,
)
from tuner.reading.tables.rows import read_rows
from tuner.reading.tables.table import Table

#: A status or a setting takes no more different values than this.
_MAX_STATUS_LEVELS = 8
_MAX_CANDIDATES = 32
_START_CHARACTERS = 250_000
#: Steps and breathing repeat too, so these sensors are never taken for the PPG.
_OTHER_SENSOR = re.compile(r"(?<![a-z])(acc|gyr|mag|imu|quat|resp|e[ceklm]g|g[xyz]$)")
_OPEN_KINDS = ("", "light", "channel", "hr")
_CHOICE_WARNING = (
    "The column names do not show which column is the PPG. A pulse shows in {}, so that is used "
    "as the PPG. To choose another column, pass --column ppg=NAME."
)


def with_ppg_by_content(table: Table, options: Options) -> Table:
    """The table with the columns that show a pulse as its PPG, unless names identify the PPG.

    The user's choice and a name such as `ppg` are always trusted. A name such as `led` or `red` is
    trusted unless that column holds only a status or noise.
    """
    named = table.roles.ppg
    if "ppg" in options.columns:
        return _with_pulsing_streams(table, options)
    if any(column.kind == "ppg" for column in named):
        return table
    if not named and _OTHER_SENSOR.search(f"{table.path.stem} {table.text.sheet}".lower()):
        return table
    candidates = _candidates(table, options)
    if not candidates or (candidates == named and len(named) == 1):
        return table
    if named and _starts_with_pulse(table, options):
        return table
    signals = _signals(table, candidates, options)
    waves = {column: each for column, each in signals.items() if not _is_status(each[0])}
    spectra = {column: _spectrum(*each) for column, each in waves.items()}
    if any(column in spectra and not is_noise(*spectra[column]) for column in named):
        # A constant channel stays, and gets its own warning.
        chosen = [c for c in named if c in waves or c not in signals or not np.ptp(signals[c][0])]
    else:
        chosen = [column for column, spectrum in spectra.items() if _has_pulse(*spectrum)]
        if not _agree([spectra[column] for column in chosen]):
            return table
    if not chosen or chosen == named:
        return table
    free = [column for column in table.columns if column not in chosen]
    roles = assign_roles(free, options.columns, f"{table.path.stem} {table.text.sheet}")
    roles.ppg = chosen
    roles.warnings = [
        *dict.fromkeys([*table.roles.warnings, *roles.warnings]),
        _CHOICE_WARNING.format(listed(chosen)),
    ]
    return replace(table, roles=roles)


def _starts_with_pulse(table: Table, options: Options) -> bool:
    """Whether the named PPG columns show a pulse at the start of a long text file.

    If they do, the whole file need not be read twice.
    """
    if not table.layout.separator or table.is_long_form:
        return False
    with reading(table.path, "a table"), table.text.open() as file:
        start = file.read(_START_CHARACTERS)
    if len(start) < _START_CHARACTERS:
        return False
    part = replace(table, text=replace(table.text, content=start[: start.rfind("\n") + 1]))
    signals = _signals(part, table.roles.ppg, options).values()
    n_waves = sum(not _is_status(samples) for samples, _ in signals)
    return n_waves == len(table.roles.ppg) and any(_has_pulse(*_spectrum(*s)) for s in signals)


def _with_pulsing_streams(table: Table, options: Options) -> Table:
    """Choose the streams that show a pulse, if the user named a column with several streams.

    This is needed only if the streams' labels do not say what they hold.
    """
    named = table.roles.ppg
    is_shared = all(streams_in(table.columns, name) for name in options.columns["ppg"])
    if not is_shared or len(named) < 2 or any(column.kind for column in named):
        return table
    candidates = [column for column in named if not _OTHER_SENSOR.search(column.name.lower())]
    signals = _signals(table, candidates, options) if candidates else {}
    chosen = [column for column, each in signals.items() if _has_pulse(*_spectrum(*each))]
    if not chosen or chosen == named:
        return table
    warnings = [*table.roles.warnings, _CHOICE_WARNING.format(listed(chosen))]
    return replace(table, roles=replace(table.roles, ppg=chosen, warnings=warnings))


def _candidates(table: Table, options: Options) -> list[Column]:
    """The columns of numbers that neither the user nor a clear name has given another role."""
    roles, rows = table.roles, table.layout.rows
    taken = [roles.time, *roles.acc, *roles.ecg]
    taken += roles.references if options.names_reference or roles.ppg else []

    def holds_numbers(column: Column) -> bool:
        cells = [row[column.index] for row in rows if column.index < len(row) and row[column.index]]
        return sum(map(is_value, cells)) >= 0.75 * len(cells)

    return [
        column
        for column in table.columns
        if column.kind in _OPEN_KINDS
        and column not in taken
        and not _OTHER_SENSOR.search(column.name.lower())
        and holds_numbers(column)
        and not table.holds_text_stamps(column)
    ][:_MAX_CANDIDATES]


def _signals(
    table: Table, columns: list[Column], options: Options
) -> dict[Column, tuple[Floats, float]]:
    """The samples and the rate of each column that can be read as a signal of some length."""
    trial = replace(table, roles=replace(table.roles, ppg=columns, acc=[], ecg=[]))
    signals = {}
    try:
        rows = read_rows(trial, [], [], rate_hz=options.rate_hz)
    except TunerError:
        return {}
    for column in columns:
        try:
            stream = rows.stream([column], ["ppg"], [])
        except TunerError:
            continue
        if stream.rate_hz >= MIN_RATE_HZ and stream.duration_s >= WINDOW_S:
            row = stream.without_dropouts("PPG", []).values[0]
            given = np.flatnonzero(~np.isnan(row))
            signals[column] = np.interp(np.arange(row.size), given, row[given]), stream.rate_hz
    return signals


def _is_status(samples: Floats) -> bool:
    """Whether it keeps to a few levels, or counts up in equal steps."""
    counts = np.sort(np.unique(samples, return_counts=True)[1])
    if counts[-_MAX_STATUS_LEVELS:].sum() > 0.95 * samples.size:
        return True
    steps = np.diff(samples)
    return bool(np.mean(np.isclose(steps[steps != 0], np.median(steps[steps != 0]))) > 0.8)


def _spectrum(samples: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    hz, channels = window_spectra(samples[None], rate_hz)
    return hz, channels.get(0, np.ones((1, hz.size)))


def _has_pulse(hz: Floats, power: Floats) -> bool:
    """Whether most windows have a peak in the pulse band, and more power in it than above it."""
    in_band = power[:, (hz >= PULSE_HZ[0]) & (hz <= PULSE_HZ[1])].sum(axis=1)
    has_line = line_strengths(hz, power) > NOISE_PEAK
    # Breathing and drift have their strongest peak at the band's lower edge.
    has_line &= peaks_hz(hz, np.where(hz <= PULSE_HZ[1], power * hz**2, 0), 0) > PULSE_HZ[0]
    return bool(np.mean(has_line & (in_band > power[:, hz > PULSE_HZ[1]].sum(axis=1))) > 0.5)


def _agree(spectra: list[tuple[Floats, Floats]]) -> bool:
    """Whether all columns repeat at the same rate.

    If they do not, some columns hold motion, and only the user knows which.
    """
    rates_hz = [np.median(peaks_hz(hz, power, 1.5 * PULSE_HZ[0])) for hz, power in spectra]
    return not rates_hz or bool(np.ptp(rates_hz) <= 2 / WINDOW_S)
