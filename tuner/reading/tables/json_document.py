"""The lists of samples in a JSON document, rewritten as plain tables."""

import json
from collections.abc import Iterator
from typing import Any

from tuner.reading.tables.logs import flattened, table_of_records

#: A shorter list is a setting.
_MIN_ROWS = 16


def tables_of_json(document: str) -> tuple[dict[str, str], tuple[str, ...]]:
    """Each table as CSV, by its name; and the settings, as lines of "name: value".

    A list of objects is a table. Lists of plain values of one length are one table's columns.
    """
    try:
        entries = list(_entries("", json.loads(document)))
    except (ValueError, RecursionError):
        return {}, ()
    tables, settings = {}, []
    columns_by_length: dict[int, dict[str, list[Any]]] = {}
    for name, value in entries:
        if not isinstance(value, list):
            settings.append(f"{name}: {value}")
        elif len(value) < _MIN_ROWS:
            continue
        elif all(isinstance(item, dict) for item in value):
            prefix = name if name.lower() in ("ppg", "acc", "gyro", "hr", "rr") else ""
            tables[name] = table_of_records(_record(prefix, item) for item in value)
        else:
            columns_by_length.setdefault(len(value), {})[name] = value
    for columns in columns_by_length.values():
        rows = zip(*columns.values(), strict=True)
        records = (dict(flattened("", dict(zip(columns, row, strict=True)))) for row in rows)
        tables[next(iter(columns))] = table_of_records(
            {name: "nan" if cell is None else cell for name, cell in record.items()}
            for record in records
        )
    return tables, tuple(settings)


def _record(sensor: str, item: dict[str, Any]) -> dict[str, Any]:
    """In a list that is named for its sensor, "value" and the axes are that sensor's."""
    return {
        f"{sensor} {name}" if sensor and name in ("value", "x", "y", "z") else name: cell
        for name, cell in flattened("", item)
    }


def _entries(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every value that is not an object, by its key. An axis keeps the key around it too."""
    if not isinstance(value, dict):
        yield name, value
        return
    for key, inner in value.items():
        is_unspecific = key in ("x", "y", "z", "data", "values", "samples")
        yield from _entries(f"{name}.{key}" if name and is_unspecific else key, inner)
