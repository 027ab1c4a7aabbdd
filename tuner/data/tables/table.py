"""Reading chosen columns of a table as numbers."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tuner._types import Bools, Floats
from tuner.data.files import reading
from tuner.data.limits import check_length
from tuner.data.options import Options
from tuner.data.recording import MAX_RATE_HZ
from tuner.data.tables.layout import WHITESPACE, Layout, sniff, split
from tuner.data.tables.names import Column, describe
from tuner.data.tables.roles import Roles, assign_roles
from tuner.data.tables.text import Text, texts_of
from tuner.errors import TunerError

_HEAD_LINES = 300
_CHUNK_ROWS = 100_000
_MAX_UNREADABLE_SHARE = 0.02
#: So many rows of bare separators are samples that were lost, not spacing.
_LOST_ROWS = 8
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "nat", "<na>")


@dataclass(frozen=True)
class Table:
    """A table whose first lines have been looked at."""

    text: Text
    layout: Layout
    columns: list[Column]
    roles: Roles

    def __str__(self) -> str:
        return str(self.text)

    @property
    def path(self) -> Path:
        return self.text.path

    def of_kind(self, kind: str) -> Column | None:
        return next((column for column in self.columns if column.kind == kind), None)

    def holds_text_stamps(self, column: Column) -> bool:
        """Whether the column's cells are dates or clock times, not numbers."""
        cells = [row[column.index] for row in self.layout.rows if column.index < len(row)]
        return any(re.search(r"\d:\d|\d[-/.]\w+[-/.]\d+$", cell) for cell in cells) and not any(
            re.fullmatch(r"\d{1,3}(\.\d{3})+", cell) for cell in cells
        )

    def read(
        self, numbers: Iterable[Column], stamps: Iterable[Column], warnings: list[str]
    ) -> dict[Column, Any]:
        """Each column as floats, with NaN for no value; stamps that are text as a pandas Series."""
        import pandas as pd

        stamps = list(stamps)
        as_text = [column for column in stamps if self.holds_text_stamps(column)]
        pieces: dict[Column, list[Any]] = {column: [] for column in (*numbers, *stamps)}
        unreadable: dict[Column, list[str]] = {column: [] for column in pieces}
        n_rows = 0
        with reading(self.path, "a table"):
            self._check_last_line()
            for chunk in self._chunks(list(pieces), as_text):
                is_empty = chunk.isna().all(axis=1).to_numpy()
                is_kept = ~_spacing_rows(is_empty) | (len(self.columns) == 1)
                has_text = np.zeros(len(chunk), dtype=np.bool_)
                has_value = has_text.copy()
                converted = {}
                for column in pieces:
                    cells = chunk[column.index]
                    if column in as_text:
                        is_stamp = cells.str.contains(r"^\W*\d", na=False)
                        converted[column] = cells.where(is_stamp)
                        is_bad = (cells.notna() & ~is_stamp).to_numpy()
                    else:
                        converted[column], is_bad = self._numbers(cells)
                    has_text |= is_bad
                    has_value |= np.asarray(pd.notna(converted[column]))
                    unreadable[column] += cells[is_bad].tolist()
                # A row of words alone is a comment, a footer or the header again.
                is_kept &= has_value | ~has_text
                for column, values in converted.items():
                    pieces[column].append(values[is_kept])
                n_rows += len(chunk)
                check_length(self, n_rows, MAX_RATE_HZ)
                self._check_unreadable(unreadable, n_rows)
        for column, cells in unreadable.items():
            if words := [cell for cell in cells if cell.strip() != column.name]:
                warnings.append(
                    f"{len(words)} cells of '{column.name}' are no numbers, such as "
                    f"{words[0][:40]!r}, and are left out."
                )
        return {
            column: (pd.concat if column in as_text else np.concatenate)(pieces.pop(column))
            for column in list(pieces)
        }

    def _chunks(self, columns: list[Column], as_text: list[Column]) -> Iterator[Any]:
        import pandas as pd

        layout = self.layout
        indices = sorted({column.index for column in columns})
        separator = r"\s+" if layout.separator == WHITESPACE else layout.separator
        width = max(len(layout.names), *map(len, layout.rows))
        with self.text.open() as file:
            for _ in range(layout.first_data_line):
                file.readline()
            yield from pd.read_csv(
                _WithHeader(layout.separator.join(map(str, range(width))) + "\n", file),
                sep=separator,
                header=0,
                names=range(width),
                usecols=indices,
                index_col=False,
                dtype={column.index: "string[pyarrow]" for column in as_text},
                decimal="," if layout.decimal == "," != separator else ".",
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                float_precision="round_trip",
                low_memory=False,
                chunksize=_CHUNK_ROWS,
            )

    def _numbers(self, cells: Any) -> tuple[Floats, Bools]:
        """The cells' values, and which of them hold something other than a number."""
        if cells.dtype.kind in "fiub":
            values = cells.to_numpy(dtype=np.float64, copy=True)
            is_bad = np.zeros(values.size, dtype=np.bool_)
        else:
            text = cells.astype("string[pyarrow]").fillna("").str.lower().str.replace("−", "-")
            text = text.str.replace("[\\s'’\"\u00a0\u202f\x1a]", "", regex=True)
            if group := {".": ",", ",": "."}.get(self.layout.decimal):
                is_grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\D\d*)?")
                text = text.where(~is_grouped, text.str.replace(group, "", regex=False))
            text = text.str.replace(",", ".", regex=False)
            is_number = text.str.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)")
            values = np.array(text.where(is_number, "nan").astype("float64[pyarrow]"), np.float64)
            is_bad = (~is_number & ~text.isin(_MISSING)).to_numpy(dtype=np.bool_)
        values[np.isinf(values)] = np.nan
        return values, is_bad

    def _check_unreadable(self, unreadable: dict[Column, list[str]], n_rows: int) -> None:
        for column, cells in unreadable.items():
            if len(cells) > 3 + _MAX_UNREADABLE_SHARE * n_rows:
                raise TunerError(
                    f"{self}: column '{column.name}' holds text such as {cells[0][:40]!r} where "
                    "numbers belong. Correct it, or choose other columns with --column ROLE=NAME."
                )

    def _check_last_line(self) -> None:
        separator = self.layout.separator
        *whole, last = self.text.tail().split("\n")

        def width(line: str) -> int:
            return len(line.split(None if separator == WHITESPACE else separator))

        widths = [width(line.rstrip(separator)) for line in whole[1:] if line.strip()][-20:]
        cells = split(last, separator)
        if widths and cells and re.match(r"[-\d]", cells[0]):
            is_short = width(last.rstrip(separator)) < min(widths)
            if is_short and width(last) < len(self.layout.names):
                raise TunerError(
                    f"{self}: it is cut off within its last line, {last[:60]!r}. Copy it again, "
                    "or delete that line to use the rest."
                )


class _WithHeader:
    """A file behind a header of full width, since pandas refuses tables of short rows only."""

    def __init__(self, header: str, file: Any) -> None:
        self._header, self._file = header, file

    def read(self, size: int = -1) -> str:
        header, self._header = self._header, ""
        return header + str(self._file.read(size))

    def __iter__(self) -> Iterator[str]:
        yield self._header
        yield from self._file


def open_tables(path: Path, options: Options) -> list[Table]:
    """The file's tables of numbers: one at most, or one a sheet."""
    expected = tuple(name for names in options.columns.values() for name in names)
    tables = []
    for text in texts_of(path, expected):
        if layout := sniff(text.head(_HEAD_LINES), expected):
            columns = describe(layout.names)
            roles = assign_roles(columns, options.columns, f"{path.stem} {text.sheet}")
            tables.append(Table(text, layout, columns, roles))
    return tables


def no_table_message(path: Path) -> str:
    """For a file in which `open_tables` finds nothing."""
    return (
        f"{path}: it holds no rows of numbers. Check that it is complete, and a CSV, TSV, TXT or "
        "xlsx table."
    )


def _spacing_rows(is_empty: Bools) -> Bools:
    spacing = is_empty.copy()
    for start, stop in np.flatnonzero(np.diff(is_empty, prepend=False, append=False)).reshape(
        -1, 2
    ):
        if stop - start >= _LOST_ROWS and stop < is_empty.size:
            spacing[start:stop] = False
    return spacing
