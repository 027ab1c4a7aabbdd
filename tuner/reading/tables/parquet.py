"""Parquet tables."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tuner.reading.files.compression import check_expansion
from tuner.reading.files.paths import reading
from tuner.reading.read_options import Options
from tuner.reading.tables.array_tables import array_table
from tuner.reading.tables.names import SECONDS_PER_UNIT, describe
from tuner.reading.tables.table import Table
from tuner.reading.tables.text import Text

_KIND = "a Parquet file"
_FIRST_ROWS = 300
_UNNAMED_INDEX = "__index_level_0__"


def open_parquet(path: Path, options: Options) -> Table:
    """A column of dates or durations is the time, whatever its name, if no other is."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    with reading(path, _KIND), path.open("rb") as file:
        parquet = ParquetFile(file)
        about, fields = parquet.metadata, list(parquet.schema_arrow)
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        n_rows = sum(group.num_rows for group in groups)
        check_expansion(path, max(8 * n_rows, sum(group.total_byte_size for group in groups)))
        fields = [each for each in fields if not pa.types.is_nested(each.type)]
        names = [each.name for each in fields]
        first = next(parquet.iter_batches(_FIRST_ROWS, columns=names, use_threads=False), None)
        cells = [_as_text(column) for column in first.columns] if first else []
    labels = [
        "time [s]" if name == _UNNAMED_INDEX and pa.types.is_temporal(each.type) else name
        for name, each in zip(names, fields, strict=True)
    ]
    temporal = [index for index, each in enumerate(fields) if pa.types.is_temporal(each.type)]
    kinds = [column.kind for column in describe(labels)]
    for index in temporal:
        is_time = kinds[index] == "time" or ("time" not in kinds and index == temporal[0])
        labels[index] = "time [s]" if is_time else f"{names[index]} [s]"
    loaders = [partial(_load, path, name) for name in names]
    table = array_table(Text(path), describe(names, labels), loaders, options)
    rows = [list(row) for row in zip(*cells, strict=True)]
    return replace(table, layout=replace(table.layout, rows=rows))


def _as_text(cells: Any) -> list[str]:
    """As a text table would show them. Dates and flags load as numbers, so any number will do."""
    import pyarrow as pa

    if pa.types.is_temporal(cells.type) or pa.types.is_boolean(cells.type):
        return ["0"] * len(cells)
    return ["" if cell is None else str(cell) for cell in cells.to_pylist()]


def _load(path: Path, name: str) -> Any:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    with reading(path, _KIND), path.open("rb") as file:
        cells = ParquetFile(file, pre_buffer=False).read([name], use_threads=False).column(0)
        if pa.types.is_temporal(cells.type):
            ticks = cells.cast(pa.int64()).to_numpy()
            return np.asarray(ticks * SECONDS_PER_UNIT[cells.type.unit])
        try:
            return cells.cast(pa.float64(), safe=False).to_numpy()
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return cells.to_pandas().astype("string[pyarrow]")
