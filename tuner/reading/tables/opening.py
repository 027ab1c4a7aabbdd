"""From a file of any kind to the tables in it."""

import re
from dataclasses import replace
from pathlib import Path

from tuner.reading.arrays.hdf5 import read_hdf5
from tuner.reading.arrays.matlab import read_matlab
from tuner.reading.arrays.numpy_files import read_numpy
from tuner.reading.files.compression import is_compressed, plain
from tuner.reading.files.paths import reading
from tuner.reading.read_options import Options
from tuner.reading.references.series import MAX_BPM, MIN_BPM
from tuner.reading.tables.array_tables import tables_of_variables
from tuner.reading.tables.column_roles import assign_roles, named_by_file
from tuner.reading.tables.layout import Layout, is_value, sniff
from tuner.reading.tables.long_form import split_by_label
from tuner.reading.tables.names import Column, as_estimates, describe
from tuner.reading.tables.opensignals import is_opensignals, open_opensignals
from tuner.reading.tables.parquet import open_parquet
from tuner.reading.tables.statements import (
    numbers_of,
    stated_rate_hz,
    unix_s,
    with_sidecar,
    without_start,
)
from tuner.reading.tables.table import Table
from tuner.reading.tables.text import TABLE_SUFFIXES, Text, is_text, texts_of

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
    r"\.(py|ipynb|m|r|c|h|cpp|js|java|sh|md|rst|tex|html?|svg|ya?ml|toml|ini|cfg|hea|"
    r"fit|tcx|gpx|hrm|bak|old|orig|tmp|swp|.*~)$",
    re.IGNORECASE,
)
#: Text with numbers that is no table, by how it begins.
_OTHER_FORMATS = {
    r'[\s\[]*\{\s*"': "it is JSON, but incomplete or with no list of samples. Export it again.",
    r"\s*<[?!A-Za-z][^>]*>\s*<": "it is XML. Export a table, or give TCX or GPX as --reference.",
    r"(.*\n){0,3}(\d+,){3}[A-Z][A-Z\d%],\d+,\d+": (
        "it is a raw EmotiBit SD card file. Run EmotiBit's DataParser on it, and give the folder."
    ),
}
_TIME_WORD = re.compile(r"time|stamp|clock|millis|micros|(?<![a-z])(ts?|[mun]s)$", re.IGNORECASE)
_CLOCK_TIME = re.compile(r"(^|[ T])\d\d?:\d\d[\d:.,]* ?([AP]M|Z|UTC|[-+][\d:]+)?$")
_MIN_WAVE_ROWS = 100


def is_table_by_name(path: Path) -> bool:
    """Whether its suffix says that it holds tables or arrays."""
    if is_compressed(path):
        return plain(path).suffix.lower() in {*TABLE_SUFFIXES} - {".xlsx"}
    return path.suffix.lower() in (*TABLE_SUFFIXES, *_ARRAY_READERS, *_PARQUET_SUFFIXES)


def may_be_table(path: Path, *, is_named: bool = False) -> bool:
    """Whether the file may be a table.

    Loggers use any suffix, so any text file may be one. Code, notes and backups are excluded,
    unless the user named the file.
    """
    if is_table_by_name(path):
        return True
    return (is_named or not _OTHER_SUFFIX.search(plain(path).name)) and is_text(path)


def open_tables(path: Path, options: Options) -> list[Table]:
    """The file's tables of numbers: one at most, one a sheet, or one for each length of array."""
    if read_variables := _ARRAY_READERS.get(path.suffix.lower()):
        return tables_of_variables(path, read_variables(path), options)
    if path.suffix.lower() in _PARQUET_SUFFIXES:
        return [split_by_label(open_parquet(path, options), options)]
    expected = tuple(name for names in options.columns.values() for name in names)
    tables = []
    for text in texts_of(path, expected):
        lines = text.head()
        if is_opensignals(lines):
            tables.append(open_opensignals(text, lines, options))
        elif not _other_format(lines) and (layout := sniff(lines, expected)):
            table = _table(text, layout, lines[: layout.first_data_line], options)
            tables.append(split_by_label(table, options))
    return tables


def _table(text: Text, layout: Layout, above: list[str], options: Options) -> Table:
    layout, sidecar = with_sidecar(text.path, layout)
    rate_hz, start_s = stated_rate_hz([*text.banner, *above, *sidecar]), None
    if not layout.has_header:
        layout, start_s = without_start(text, layout)
        # Below the start, some devices write the rate.
        if start_s and layout.rows and numbers_of(layout.rows[0][:1]) == [options.rate_hz]:
            layout = layout.without_first_row()
    # A last column with no name leaves no trace in the header.
    unnamed = ["" for row in layout.rows[:1] for _ in row[len(layout.names) :][:1]]
    is_dated = any(_CLOCK_TIME.search(row[-1]) for row in layout.rows[:1])
    columns, stem = describe(layout.names + (unnamed if is_dated else [])), plain(text.path).stem
    for index, column in enumerate(columns):
        cells = [row[index] for row in layout.rows if index < len(row) and row[index]]
        columns[index] = replace(column, kind=_kind_by_cells(column, cells, columns))
    columns = named_by_file(columns, f"{stem} {text.sheet}")
    if _OPTICAL_RATES.search(stem):
        columns = as_estimates(columns)
    roles = assign_roles(columns, options.columns, f"{stem} {text.sheet}")
    return Table(text, layout, columns, roles, rate_hz, start_s)


def _kind_by_cells(column: Column, cells: list[str], columns: list[Column]) -> str:
    """The column's kind, checked against its first cells.

    The cells override a name that they contradict, and identify a time column that has an unusual
    name.
    """
    kinds = {each.kind for each in columns}
    if column.kind == "ecg" and sum(map(is_value, cells)) < len(cells) / 2:
        return ""
    if column.kind == "hr" and not kinds & {"ppg", "light"}:
        values = [value for value in numbers_of(cells) if value]
        is_wave = len(values) >= _MIN_WAVE_ROWS and len({*values}) > 10
        if is_wave and sum(MIN_BPM <= value <= MAX_BPM for value in values) < len(values) / 2:
            return "light"
    if not column.kind and "time" not in kinds and len(columns) > 1 and len({*cells}) > 1:
        if all(map(_CLOCK_TIME.search, cells[:20])):
            return "time"
        is_index = not column.name and any("." in cell for cell in cells)
        if is_index or _TIME_WORD.search(column.name) or all(map(unix_s, cells[:20])):
            values = numbers_of(cells)
            return "time" if len({*values}) > 1 and values == sorted(values) else ""
    return column.kind


def _other_format(lines: list[str]) -> str:
    head = "\n".join(lines[:20]).lstrip("\ufeff")[:4096]
    return next((what for form, what in _OTHER_FORMATS.items() if re.match(form, head)), "")


def no_table_message(path: Path) -> str:
    """For a file in which `open_tables` finds nothing."""
    with reading(path, "a table"), Text.of(path).open() as file:
        what = _other_format([file.read(4096)])
    remedy = "Check that it is complete, and that it is a table or a file of arrays."
    return f"{path}: {what or f'it holds no rows of numbers. {remedy}'}"
