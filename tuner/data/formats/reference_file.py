"""A reference in a file of its own, of any format."""

from pathlib import Path

from tuner.data.formats import empatica, polar
from tuner.data.formats.matlab import read_rows, variables
from tuner.data.formats.reference_table import reference_of_table
from tuner.data.formats.wfdb_record import read_annotations
from tuner.data.options import REFERENCE_ROLES, Options
from tuner.data.references import OWN_ESTIMATE_WARNING, Reference, for_every_window
from tuner.data.streams import Stream
from tuner.data.tables.roles import check_named
from tuner.data.tables.table import no_table_message, open_tables
from tuner.data.windows import count_windows
from tuner.errors import TunerError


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
    if polar.is_own_estimate(path):
        warnings.append(OWN_ESTIMATE_WARNING.format(path.name))
    return reference_of_table(table, ppg, warnings)
