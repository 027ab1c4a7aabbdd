"""A reference in a file of its own, of any format."""

import math
from dataclasses import replace
from pathlib import Path

from tuner.errors import TunerError
from tuner.model.windows import count_windows
from tuner.reading.arrays.matlab import read_matrices, shapes_in
from tuner.reading.clocks.streams import Stream
from tuner.reading.formats.containers import edf, wfdb_record
from tuner.reading.formats.containers.channels import reference_of_channels
from tuner.reading.formats.devices import empatica
from tuner.reading.formats.straps.recognition import read_strap
from tuner.reading.formats.tabular.reference import reference_of_table
from tuner.reading.read_options import REFERENCE_ROLES, Options
from tuner.reading.references.series import Reference, for_every_window
from tuner.reading.tables.column_roles import check_named
from tuner.reading.tables.opening import no_table_message, open_tables

_RECORDS = {".edf": edf.open_channels, ".hea": wfdb_record.open_channels}


def read_reference(path: Path, ppg: Stream, options: Options, warnings: list[str]) -> Reference:
    """Read a reference file. `ppg` is used to infer what the file omits, such as its time unit."""
    if open_channels := _RECORDS.get(path.suffix.lower()):
        return reference_of_channels(open_channels(path), ppg, options, warnings)
    if path.suffix.lower() == ".mat" and (windows := _one_value_a_window(path, ppg)):
        return windows
    if known := read_strap(path) or wfdb_record.read_annotations(path, ppg.rate_hz):
        return known
    if empatica.is_export(path):
        return empatica.read_estimate(path, warnings)
    tables = open_tables(path, options)
    if not tables:
        raise TunerError(no_table_message(path))
    table = max(tables, key=lambda table: (bool(table.roles.references), bool(table.roles.ecg)))
    check_named(table, table.columns, options.columns, REFERENCE_ROLES)
    return reference_of_table(table, ppg, warnings)


def _one_value_a_window(path: Path, ppg: Stream) -> Reference | None:
    """SPC 2015's BPM0, or a lone variable of the right length."""
    shapes, n_windows = shapes_in(path), count_windows(ppg.values.shape[1], ppg.rate_hz)
    is_alone = [math.prod(shape) for shape in shapes.values()] == [n_windows]
    name = next(iter(shapes)) if is_alone else "BPM0"
    if not name or name not in shapes:
        return None
    return replace(for_every_window(read_matrices(path, name)[0], n_windows, path), column=name)
