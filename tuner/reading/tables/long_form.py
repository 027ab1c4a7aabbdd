"""Long-form tables: one row for each channel or device, identified by a column of labels."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from tuner._types import Bools, Floats, Ints
from tuner.errors import TunerError
from tuner.model.windows import WINDOW_S
from tuner.reading.read_options import Options
from tuner.reading.tables.column_roles import assign_roles
from tuner.reading.tables.layout import is_value, split
from tuner.reading.tables.names import Column, is_optical_product, names_truth, unit_and_kind
from tuner.reading.tables.stamps import read_stamps
from tuner.reading.tables.table import Table

_MAX_LABELS = 16
_MIN_SWITCHES = 4
#: Less than this can be the jitter of the stamps.
_MIN_OVERLAP_S = 2.0
#: pandas' melt calls its column of labels "variable".
_SENSOR_NAME = re.compile(r"source|device|sensor|channel|stream|variable", re.IGNORECASE)
_LABEL_NAME = re.compile(rf"{_SENSOR_NAME.pattern}|(?<![a-z])type", re.IGNORECASE)
_CLOCK_KINDS = ("time", "date", "acc_time", "hr_time", "window_start", "window_end")


@dataclass(frozen=True, kw_only=True)
class LongTable(Table):
    """Each column that several labels share is offered once for each label, as `column/label`."""

    unsplit: Table
    label_column: Column
    #: For each offered column, the file's column and the label of its rows.
    parts: dict[Column, tuple[Column, str]]

    def read(
        self, numbers: Iterable[Column], stamps: Iterable[Column], warnings: list[str]
    ) -> dict[Column, Any]:
        numbers, stamps = list(numbers), list(stamps)
        in_file = {c: self.parts[c][0] if c in self.parts else c for c in (*numbers, *stamps)}
        cells = self.unsplit.read(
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
                f"{self.path.name}: {n_rows} of its lines were not understood, since their value "
                f"in '{self.label_column.name}' is not one of the usual labels."
            )
        return {
            column: np.where(labels == self.parts[column][1], cells[source], np.nan)
            if column in self.parts
            else cells[source]
            for column, source in in_file.items()
        }


def split_by_label(table: Table, options: Options) -> Table:
    """The table with a column for each stream. It is unchanged if no column labels streams."""
    for column in table.columns:
        label_column = replace(column, kind="label")
        try:
            may_split = _may_hold_labels(table, column)
            labels_of = _labels_of_columns(table, label_column, options) if may_split else {}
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
    if isinstance(cells, np.ndarray):
        numbers, places = np.unique(cells, return_inverse=True)
        return np.array(["" if np.isnan(n) else f"{n:.15g}" for n in numbers], object)[places]
    return cells.fillna("").str.lower().to_numpy(dtype=object)


def _may_hold_labels(table: Table, column: Column) -> bool:
    """Whether the column may hold labels. These cheap tests avoid reading most tables twice."""
    if column.kind not in ("", "light") or len(table.columns) < 2:
        return False
    cells = _first_cells(table, column)
    n_labelled = sum(count for _, count in Counter(cells).most_common(_MAX_LABELS))
    if not cells or n_labelled < 0.9 * len(table.layout.rows):
        return False
    n_switches = sum(before != after for before, after in pairwise(cells))
    is_text = not any(map(is_value, cells))
    needed = _MIN_SWITCHES if is_text else 0.9 * len(cells)
    is_named = bool(_LABEL_NAME.search(column.name))
    if is_named and not n_switches:
        label_column = replace(column, kind="label")
        labels = table.read([], [label_column], [])[label_column]
        return len(np.unique(labels) if isinstance(labels, np.ndarray) else labels.unique()) > 1
    if is_named or n_switches >= needed:
        return True
    return is_text and _may_hold_blocks(table, column, cells[0])


def _may_hold_blocks(table: Table, column: Column, first_label: str) -> bool:
    """Whether the table ends with another label than it begins with, and its time goes back."""
    if separator := table.layout.separator:
        last_row = split(table.text.tail().strip().rpartition("\n")[2], separator)
        if last_row[column.index : column.index + 1] == [first_label]:
            return False
    if not (time := table.roles.time):
        return False
    return bool((np.diff(_seconds(table, time, table.read([], [time], [])[time])) < 0).any())


def _seconds(table: Table, time: Column, cells: Any) -> Floats:
    try:
        return read_stamps(cells, time, table, []).seconds
    except TunerError:
        # Numbers in a unit that is not known yet still show the order of the rows.
        if isinstance(cells, np.ndarray):
            return cells
        raise


def _labels_of_columns(
    table: Table, label_column: Column, options: Options
) -> dict[Column, list[str]]:
    """The labels in whose rows each column has values; empty if the rows are one stream."""
    time = table.roles.time
    columns = [
        column
        for column in table.columns
        if column.kind not in _CLOCK_KINDS
        and column != time
        and column.index != label_column.index
        and not table.holds_text_stamps(column)
        and all(map(is_value, _first_cells(table, column)[:3]))
    ]
    cells = table.read(columns, [label_column, *filter(None, [time])], [])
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
    if not shared:
        return {}
    if time:
        seconds = _seconds(table, time, cells[time])
    else:
        seconds = np.arange(labels.size) / (table.rate_hz or options.rate_hz or np.inf)
    is_known = np.any(list(rows_of.values()), axis=0)
    seconds, known = seconds[is_known], labels[is_known]
    switches = np.flatnonzero(known[1:] != known[:-1]) + 1
    if switches.size >= len(names) + _MIN_SWITCHES and _are_turns_short(seconds, switches):
        signals = [column for column in shared if column.kind] or shared
        differs = any(_is_smoother_apart(cells[c], list(rows_of.values())) for c in signals)
        return labels_of if _LABEL_NAME.search(label_column.name) or differs else {}
    if not _are_sensors(label_column, names, [labels_of.get(c, []) for c in table.roles.ppg]):
        return {}
    if not time:
        table.roles.warnings.append(
            f"The rows are sorted by '{label_column.name}' and have no times, so they are read "
            "one after another. If they were recorded at the same time, add a time column."
        )
    return labels_of if _blocks_overlap(np.split(seconds, switches)) else {}


def _are_turns_short(seconds: Floats, switches: Ints) -> bool:
    """Streams take turns within a window. Activities that alternate last longer."""
    lengths_s = seconds[np.append(switches - 1, -1)] - seconds[np.append(0, switches)]
    return bool(np.percentile(np.abs(lengths_s), 25) < WINDOW_S)


def _are_sensors(label_column: Column, names: list[str], optical: list[list[str]]) -> bool:
    """Whether the blocks are channels or devices.

    Overlapping times alone do not show that, because the times also restart for each person or
    session.
    """
    kinds = {unit_and_kind(name)[1] for name in names} - {"", *_CLOCK_KINDS}
    has_one_ppg = len({name for labels in optical for name in labels}) == 1
    has_device = any(names_truth(name) or is_optical_product(name) for name in names)
    return bool(_SENSOR_NAME.search(label_column.name) or kinds or has_one_ppg or has_device)


def _blocks_overlap(blocks_s: list[Floats]) -> bool:
    """Whether a block shares time with the next. A few wrong stamps make no overlap."""
    spans_s = [np.percentile(block, [1, 99]) for block in blocks_s if block.size > 2]
    return any(min(a[1], b[1]) - max(a[0], b[0]) > _MIN_OVERLAP_S for a, b in pairwise(spans_s))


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
        f"Column '{label_column.name}' labels several streams (channels or devices), so each "
        "stream is read as a column of its own: "
        f"{', '.join(repr(part.name) for part in list(parts)[:_MAX_LABELS])}."
    )
    arguments = {each.name: getattr(table, each.name) for each in fields(Table)}
    arguments |= {"columns": columns, "roles": roles, "is_long_form": True}
    return LongTable(**arguments, unsplit=table, label_column=label_column, parts=parts)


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
