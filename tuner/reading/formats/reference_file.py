"""A reference in a file of its own, of any format."""

from pathlib import Path

from tuner.errors import TunerError
from tuner.model.windows import count_windows
from tuner.reading.clocks.streams import Stream
from tuner.reading.formats.containers.matlab import read_rows, variables
from tuner.reading.formats.containers.wfdb_record import read_annotations
from tuner.reading.formats.devices import empatica, polar
from tuner.reading.formats.tabular.reference import reference_of_table
from tuner.reading.options import REFERENCE_ROLES, Options
from tuner.reading.references.series import Reference, as_own_estimate, for_every_window
from tuner.reading.tables.roles import check_named
from tuner.reading.tables.table import no_table_message, open_tables


def read_reference(path: Path, ppg: Stream, options: Options, warnings: list[str]) -> Reference:
    """`ppg` settles what the file leaves open, such as the unit of its times."""
    if path.suffix.lower() == ".mat":
        names = list(variables(path))
        bpm = read_rows(path, names[0] if len(names) == 1 else "BPM0")[0]
        return for_every_window(bpm, count_windows(ppg.values.shape[1], ppg.rate_hz), path)
    if beats := read_annotations(path, ppg.rate_hz):
        return beats
    if empatica.is_export(path):
        return empatica.read_estimate(path, warnings)
    tables = open_tables(path, options)
    if not tables:
        raise TunerError(no_table_message(path))
    table = next((table for table in tables if table.roles.references), tables[0])
    check_named(table, table.columns, options.columns, REFERENCE_ROLES)
    reference = reference_of_table(table, ppg, warnings)
    if polar.is_own_estimate(path):
        return as_own_estimate(reference, path.name, warnings)
    return reference
