"""From a file of any kind to the tables in it."""

import re
from dataclasses import replace
from pathlib import Path

from tuner.reading.arrays.hdf5 import read_hdf5
from tuner.reading.arrays.matlab import read_matlab
from tuner.reading.arrays.numpy_files import read_numpy
from tuner.reading.files.compression import is_compressed, plain
from tuner.reading.options import Options
from tuner.reading.tables.array_tables import tables_of_variables
from tuner.reading.tables.layout import Layout, is_value, sniff
from tuner.reading.tables.names import Column, as_estimates, describe
from tuner.reading.tables.opensignals import is_opensignals, open_opensignals
from tuner.reading.tables.parquet import open_parquet
from tuner.reading.tables.roles import assign_roles
from tuner.reading.tables.table import Table
from tuner.reading.tables.text import TABLE_SUFFIXES, is_text, texts_of

_HEAD_LINES = 300
_ARRAY_READERS = {
    ".mat": read_matlab,
    **dict.fromkeys((".npy", ".npz"), read_numpy),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), read_hdf5),
}
#: As Polar's app names the heart rate of an armband.
_OPTICAL_RATES = re.compile(r"(polar.?sense|oh1|verity).*_(hr|ppi)$", re.IGNORECASE)
_PARQUET_SUFFIXES = (".parquet", ".pq", ".parq")
# Text that is not data, and copies that editors leave.
_OTHER_SUFFIX = re.compile(
    r"\.(py|ipynb|m|r|c|h|cpp|js|java|sh|md|rst|tex|html?|xml|svg|json|ya?ml|toml|ini|cfg|hea|"
    r"fit|tcx|gpx|hrm|bak|old|orig|tmp|swp|.*~)$",
    re.IGNORECASE,
)


def is_table_by_name(path: Path) -> bool:
    """Whether its suffix says that it holds tables or arrays."""
    if is_compressed(path):
        return plain(path).suffix.lower() in {*TABLE_SUFFIXES} - {".xlsx"}
    return path.suffix.lower() in (*TABLE_SUFFIXES, *_ARRAY_READERS, *_PARQUET_SUFFIXES)


def may_be_table(path: Path, *, is_named: bool = False) -> bool:
    """Loggers use any suffix, so text counts unless a folder holds it as code, notes or a copy."""
    if is_table_by_name(path):
        return True
    return (is_named or not _OTHER_SUFFIX.search(plain(path).name)) and is_text(path)


def open_tables(path: Path, options: Options) -> list[Table]:
    """The file's tables of numbers: one at most, one a sheet, or one for each length of array."""
    if read_variables := _ARRAY_READERS.get(path.suffix.lower()):
        return tables_of_variables(path, read_variables(path), options)
    if path.suffix.lower() in _PARQUET_SUFFIXES:
        return [open_parquet(path, options)]
    expected = tuple(name for names in options.columns.values() for name in names)
    tables = []
    for text in texts_of(path, expected):
        lines = text.head(_HEAD_LINES)
        if is_opensignals(lines):
            tables.append(open_opensignals(text, lines, options))
        elif layout := sniff(lines, expected):
            columns = [_unless_text(column, layout) for column in describe(layout.names)]
            if _OPTICAL_RATES.search(plain(path).stem):
                columns = as_estimates(columns)
            roles = assign_roles(columns, options.columns, f"{plain(path).stem} {text.sheet}")
            tables.append(Table(text, layout, columns, roles))
    return tables


def _unless_text(column: Column, layout: Layout) -> Column:
    """A name such as ecg_device may head notes, which must not stop the PPG from being read."""
    if column.kind != "ecg":
        return column
    cells = [cell for row in layout.rows for cell in row[column.index : column.index + 1] if cell]
    return column if sum(map(is_value, cells)) >= len(cells) / 2 else replace(column, kind="")


def no_table_message(path: Path) -> str:
    """For a file in which `open_tables` finds nothing."""
    return (
        f"{path}: it holds no rows of numbers. Check that it is complete, and a table or a file "
        "of arrays."
    )
