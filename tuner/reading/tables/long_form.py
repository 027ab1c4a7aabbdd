"""Tables with one row for each channel or device, which a column of labels tells apart."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from tuner._types import Bools, Floats
from tuner.errors import TunerError
from tuner.reading.options import Options
from tuner.reading.tables.layout import is_value
from tuner.reading.tables.names import Column, is_optical_product, unit_and_kind
from tuner.reading.tables.roles import assign_roles
from tuner.reading.tables.table import Table

_MAX_LABELS = 16
_MIN_SWITCHES = 4
_LABEL_NAME = re.compile(r"source|device|sensor|channel|stream|(?<![a-z])type", re.IGNORECASE)
_CLOCK_KINDS = ("time", "date", "acc_time", "hr_time", "window_start", "window_end")


@dataclass(frozen=True)
class LongTable(Table):
    """Each column that several labels share is offered once for each label, as `column/label`."""

    label_column: Column | None = None
    #: For each offered column, the file's column and the label of its rows.
    parts: dict[Column, tuple[Column, str]] = field(default_factory=dict)

    def read(
        self, numbers: Iterable[Column], stamps: Iterable[Column], warnings: list[str]
    ) -> dict[Column, Any]:
        assert self.label_column is not None
        numbers, stamps = list(numbers), list(stamps)
        in_file = {c: self.parts[c][0] if c in self.parts else c for c in (*numbers, *stamps)}
        cells = super().read(
            [in_file[column] for column in numbers],
            [*(in_file[column] for column in stamps), self.label_column],
            warnings,
        )
        labels = _labels(cells[self.label_column])
        known = {label for _, label in self.parts.values()}
        if n_rows := sum(
            n for label, n in Counter(labels).items() if n <= 2 and label not in known
        ):
            warnings.append(
                f"{self.path.name}: {n_rows} of its lines were not understood, since their "
                f"'{self.label_column.name}' names no stream."
            )
        return {
            column: np.where(labels == self.parts[column][1], cells[source], np.nan)
            if column in self.parts
            else cells[source]
            for column, source in in_file.items()
        }


def split_by_label(table: Table, options: Options) -> Table:
    """The table with its streams apart; or as it is, if no column tells streams apart."""
    for column in table.columns:
        if _may_hold_labels(table, column):
            label_column = replace(column, kind="label")
            try:
                labels_of = _labels_of_columns(table, label_column)
            except TunerError:
                # Reading the table reports this, if the table is used.
                continue
            if labels_of:
                return _long_table(table, label_column, labels_of, options)
    return table


def _first_cells(table: Table, column: Column) -> list[str]:
    rows = table.layout.rows
    return [row[column.index] for row in rows if column.index < len(row) and row[column.index]]


def _labels(cells: Any) -> Any:
    return cells.fillna("").str.lower().to_numpy(dtype=object)


def _may_hold_labels(table: Table, column: Column) -> bool:
    """A test of the first rows, which spares most tables a second reading."""
    cells = _first_cells(table, column)
    if column.kind not in ("", "light") or len(table.columns) < 2:
        return False
    n_labelled = sum(count for _, count in Counter(cells).most_common(_MAX_LABELS))
    if n_labelled < 0.9 * len(table.layout.rows):
        return False
    n_switches = sum(before != after for before, after in pairwise(cells))
    is_text = not any(map(is_value, cells))
    needed = _MIN_SWITCHES if is_text else 0.9 * len(cells)
    return bool(_LABEL_NAME.search(column.name)) or n_switches >= needed


def _labels_of_columns(table: Table, label_column: Column) -> dict[Column, list[str]]:
    """The labels in whose rows each column has values; empty if the rows are one stream."""
    columns = [
        column
        for column in table.columns
        if column.kind not in _CLOCK_KINDS
        and column != table.roles.time
        and column.index != label_column.index
        and not table.holds_text_stamps(column)
        and all(map(is_value, _first_cells(table, column)[:3]))
    ]
    cells = table.read(columns, [label_column], [])
    labels = _labels(cells[label_column])
    # A label that occurs once or twice is a damaged one.
    names = [name for name, count in Counter(labels).items() if name and count > 2]
    if not 1 < len(names) <= _MAX_LABELS:
        return {}
    rows_of = {name: labels == name for name in names}
    is_given = {column: ~np.isnan(cells[column]) for column in columns}
    labels_of = {
        column: [name for name in names if np.count_nonzero(given & rows_of[name]) > 1]
        for column, given in is_given.items()
    }
    shared = [column for column in columns if len(labels_of[column]) > 1]
    is_interleaved = np.count_nonzero(labels[1:] != labels[:-1]) >= len(names) + _MIN_SWITCHES
    is_named = bool(_LABEL_NAME.search(label_column.name))
    signals = [column for column in shared if column.kind] or shared
    differs = any(_is_smoother_apart(cells[c], list(rows_of.values())) for c in signals)
    return labels_of if shared and is_interleaved and (is_named or differs) else {}


def _is_smoother_apart(values: Floats, rows_of_labels: list[Bools]) -> bool:
    """Whether a value lies nearer to the last one of its own label than to another label's.

    A status flag, or a sample's number within its packet, fails this test.
    """
    given = np.flatnonzero(~np.isnan(values))
    own_steps, other_steps = [], []
    for has_label in rows_of_labels:
        places = np.flatnonzero(has_label[given])
        own = values[given[places]]
        follows_other = np.diff(places) > 1
        own_steps.append(np.abs(np.diff(own))[follows_other])
        other_steps.append(np.abs(own[1:] - values[given[places[1:] - 1]])[follows_other])
    own, other = np.concatenate(own_steps), np.concatenate(other_steps)
    return own.size >= _MIN_SWITCHES and bool(np.mean(other > own) > 0.8)


def _long_table(
    table: Table, label_column: Column, labels_of: dict[Column, list[str]], options: Options
) -> LongTable:
    optical = {name for c, names in labels_of.items() if c in table.roles.ppg for name in names}
    columns, parts = [], {}
    for column in table.columns:
        if len(labels_of.get(column, ())) < 2:
            columns.append(label_column if column.index == label_column.index else column)
            continue
        is_rate = column in table.roles.references and column not in table.roles.ppg
        # Where the first of several is used, that should be the device that gives the PPG.
        for label in sorted(labels_of[column], key=lambda label: label not in optical):
            unit = column.unit or unit_and_kind(label)[0]
            kind = _kind(column, label, has_ppg=label in optical)
            if is_rate and not kind and label in optical:
                kind = "own_hr" if table.roles.reference_role == "hr" else "own_rr"
            columns.append(Column(column.index, f"{column.name}/{label}", unit, kind, column.name))
            parts[columns[-1]] = column, label
    roles = assign_roles(columns, options.columns, table.path.stem)
    roles.warnings.append(
        f"Column '{label_column.name}' tells several streams apart, so each is read as a column "
        f"of its own: {', '.join(repr(part.name) for part in list(parts)[:_MAX_LABELS])}."
    )
    arguments = {each.name: getattr(table, each.name) for each in fields(Table)}
    arguments |= {"columns": columns, "roles": roles, "has_a_row_a_stream": True}
    return LongTable(**arguments, label_column=label_column, parts=parts)


def _kind(column: Column, label: str, *, has_ppg: bool) -> str:
    """What the column holds in the rows of one label."""
    label_kind = unit_and_kind(label)[1]
    if column.kind in ("hr", "rr"):
        is_own = has_ppg or is_optical_product(label)
        is_own |= unit_and_kind(f"{label} hr")[1] == "own_hr"
        return f"own_{column.kind}" if is_own else column.kind
    if column.kind.startswith("bare"):
        return unit_and_kind(f"{label} {column.kind[-1]}")[1] or label_kind
    if column.kind in ("ppg", "light"):
        return column.kind if label_kind in ("", "ppg", "light", "channel") else label_kind
    return column.kind or label_kind
