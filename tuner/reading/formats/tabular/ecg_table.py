"""Raw ECG in a table of its own."""

from dataclasses import replace

from tuner.reading.clocks.streams import Stream
from tuner.reading.references.ecg import from_ecg
from tuner.reading.references.series import Reference
from tuner.reading.tables.rows import read_rows
from tuner.reading.tables.table import Table


def reference_of_ecg(table: Table, ppg: Stream, warnings: list[str]) -> Reference | None:
    """None, with a warning, if no beats can be found."""
    leads = table.roles.ecg
    table = replace(table, roles=replace(table.roles, ppg=[], acc=[]))
    has_rate = table.roles.time or table.rate_hz
    rows = read_rows(table, leads, warnings, rate_hz=None if has_rate else ppg.rate_hz)
    ecg = rows.on_calendar(rows.stream(leads, ["ecg"] * len(leads), warnings))
    if not has_rate and ecg.values.shape[1] != ppg.values.shape[1]:
        ecg = replace(ecg, rate_hz=ecg.values.shape[1] / ppg.duration_s)
        warnings.append(
            f"The ECG of {table.path.name} has no times. It is assumed to last as long as the "
            f"PPG, which gives a rate of {ecg.rate_hz:.2f} Hz. If that is wrong, add a time "
            "column."
        )
    return from_ecg(ecg, table.path, warnings)
