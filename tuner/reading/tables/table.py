"""Reading chosen columns of a table as numbers."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from tuner._types import Bools, Floats
from tuner.errors import TunerError
from tuner.model.limits import check_length
from tuner.model.recording import MAX_RATE_HZ
from tuner.reading.files.paths import reading
from tuner.reading.tables.column_roles import Roles
from tuner.reading.tables.damage import UnreadLines
from tuner.reading.tables.layout import WHITESPACE, Layout, is_value, split
from tuner.reading.tables.names import Column, names_truth
from tuner.reading.tables.text import Text

#: Up to this size, importing pandas takes longer than reading the file.
_SMALL_BYTES = 20_000_000
_CHUNK_ROWS = 100_000
_MAX_UNREADABLE_SHARE = 0.25
#: At least this many consecutive rows with only separators are lost samples, not spacing.
_LOST_ROWS = 8
_TEXT_STAMP = re.compile(r"\d:\d|\d([-/])\w+\1\d+$|^\d+\.\d\d?\.\d+$")
_SUMMARY = re.compile(r"total|sum|mean|average|gesamt", re.IGNORECASE)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "nat", "<na>")


@dataclass(frozen=True)
class Table:
    """A table whose first lines have been looked at."""

    text: Text
    layout: Layout
    columns: list[Column]
    roles: Roles
    #: The rate and the calendar time of the first row, where the file states them.
    rate_hz: float | None = None
    start_s: float | None = None
    #: In a file of several recordings, the group that it lies in.
    owner: str = ""
    #: Each row belongs to one of several channels or devices.
    is_long_form: bool = False

    def __str__(self) -> str:
        return str(self.text)

    @property
    def path(self) -> Path:
        return self.text.path

    @property
    def names_truth(self) -> bool:
        """Its name, or a column's, says that its rate is a strap's, an ECG's or a label."""
        is_named = not self.roles.ppg and names_truth(f"{self.path.stem} {self.text.sheet}")
        return is_named or any(column.names_truth for column in self.roles.references)

    @property
    def is_bare_column(self) -> bool:
        return not self.layout.has_header and len(self.columns) == 1

    def of_kind(self, kind: str) -> Column | None:
        return next((column for column in self.columns if column.kind == kind), None)

    def holds_text_stamps(self, column: Column) -> bool:
        """Whether the column's cells are dates or clock times, not numbers."""
        cells = [row[column.index] for row in self.layout.rows if column.index < len(row)]
        return any(map(_TEXT_STAMP.search, cells))

    def read(
        self, numbers: Iterable[Column], stamps: Iterable[Column], warnings: list[str]
    ) -> dict[Column, Any]:
        """Each column as floats, with NaN for no value; text stamps and labels as pandas Series."""
        numbers, stamps = list(numbers), list(stamps)
        as_text = [c for c in stamps if c.kind == "label" or self.holds_text_stamps(c)]
        warnings += self.text.warnings
        with reading(self.path, "a table"):
            self._check_last_line()
            if not as_text and (clean := self._read_clean([*numbers, *stamps])):
                return clean
        import pandas as pd

        pieces: dict[Column, list[Any]] = {column: [] for column in (*numbers, *stamps)}
        checked = [*pieces, *self._leading_numbers()]
        words: dict[Column, list[str]] = {column: [] for column in checked}
        unread, n_rows = UnreadLines(), 0
        with reading(self.path, "a table"):
            for chunk in self._chunks(list(words), as_text):
                converted = self._convert(chunk, list(pieces), as_text, words, unread)
                for column, values in converted.items():
                    pieces[column].append(values)
                n_rows += len(chunk)
                check_length(self, n_rows, MAX_RATE_HZ)
                self._check_words(words, n_rows)
        warnings += unread.warnings(self.path)
        unclear = (c for row in self.layout.rows for c in row if re.fullmatch(r"-?\d+,\d{3}", c))
        if not self.layout.decimal and (cell := next(unclear, None)):
            warnings.append(
                f"The comma in {cell} is read as a decimal mark. If it is a thousands separator, "
                "export the table without thousands separators."
            )
        return {
            column: (pd.concat if column in as_text else np.concatenate)(pieces.pop(column))
            for column in list(pieces)
        }

    def _leading_numbers(self) -> list[Column]:
        """The first column, if it holds numbers: a damaged line may have no other cell."""
        cells = [row[0] for row in self.layout.rows]
        is_numbers = sum(map(is_value, cells)) > 0.75 * len(cells)
        return (
            self.columns[:1] if is_numbers and not self.holds_text_stamps(self.columns[0]) else []
        )

    def _read_clean(self, columns: list[Column]) -> dict[Column, Floats] | None:
        """None unless the file is small and every cell of these columns is a plain number."""
        layout = self.layout
        if layout.decimal == "," or self.path.stat().st_size > _SMALL_BYTES:
            return None
        with self.text.open() as file, catch_warnings(action="ignore"):
            try:
                rows = np.loadtxt(
                    file,
                    delimiter=None if layout.separator == WHITESPACE else layout.separator,
                    skiprows=layout.first_data_line,
                    usecols=[column.index for column in columns],
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
            except ValueError:
                return None
        if not rows.size:
            return None
        rows[np.isinf(rows)] = np.nan
        return {column: rows[:, index].copy() for index, column in enumerate(columns)}

    def _convert(
        self,
        chunk: Any,
        wanted: list[Column],
        as_text: list[Column],
        words: dict[Column, list[str]],
        unread: UnreadLines,
    ) -> dict[Column, Any]:
        """The chunk's rows of data. Cells that hold something else are added to `words`."""
        import pandas as pd

        is_empty = chunk[sorted({column.index for column in wanted})].isna().all(axis=1).to_numpy()
        is_kept = ~_spacing_rows(is_empty) | (len(self.columns) == 1)
        has_word, has_value = np.zeros((2, len(chunk)), dtype=np.bool_)
        converted = {}
        for column in words:
            cells = chunk[column.index]
            if column.kind == "label":
                converted[column] = cells.str.strip()
                continue
            if column in as_text:
                is_stamp = cells.str.contains(r"^\W*\d", na=False)
                converted[column] = cells.where(is_stamp)
                is_word = (cells.notna() & ~is_stamp).to_numpy(dtype=np.bool_)
            else:
                converted[column], is_word = self._numbers(cells)
            found = [str(cell).strip() for cell in cells[is_word]]
            words[column] += [cell for cell in found if cell not in ("", column.name)]
            is_kept[is_word] &= np.array([not _SUMMARY.match(cell) for cell in found], np.bool_)
            has_word |= is_word
            has_value |= np.asarray(pd.notna(converted[column]))
        for row, cells in zip(np.flatnonzero(has_word), chunk[has_word].to_numpy(), strict=True):
            line = " ".join(str(cell).strip() for cell in cells if pd.notna(cell))
            if has_value[row]:
                unread.add_damaged(line)
            else:
                is_header_again = f"{line} ".startswith(f"{self.columns[chunk.columns[0]].name} ")
                is_kept[row] = not is_header_again and unread.add(line)
        return {column: converted[column][is_kept] for column in wanted}

    def _chunks(self, columns: list[Column], as_text: list[Column]) -> Iterator[Any]:
        import pandas as pd

        layout = self.layout
        indices = sorted({column.index for column in columns})
        separator = r"\s+" if layout.separator == WHITESPACE else layout.separator
        width = max(len(layout.names), 0, *map(len, layout.rows))
        # pandas cannot take a comma as both separator and decimal mark.
        as_text = columns if layout.decimal == layout.separator else as_text
        # From pandas 3.1 on, numbers are exact by default and the option is deprecated.
        is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exactly: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}
        # Where nothing is quoted, a quote in a damaged line must not swallow the lines below.
        n_quoted = sum(line.count('"') > 1 for line in self.text.head())
        has_quotes = n_quoted > 0 or self.roles.time is not None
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
                quoting=csv.QUOTE_MINIMAL if has_quotes else csv.QUOTE_NONE,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                chunksize=_CHUNK_ROWS,
                **exactly,
            )

    def _numbers(self, cells: Any) -> tuple[Floats, Bools]:
        """The cells' values, and which of them hold something other than a number."""
        if cells.dtype.kind in "fiub":
            values = cells.to_numpy(dtype=np.float64, copy=True)
            is_word = np.zeros(values.size, dtype=np.bool_)
        else:
            text = cells.astype("string[pyarrow]").fillna("").str.normalize("NFKC").str.lower()
            text = text.str.replace("−", "-").str.replace(r"^\[([\d.]*)\]$", r"\1", regex=True)
            text = text.str.replace("[\\s'’\"\x1a]", "", regex=True)
            if group := {".": ",", ",": "."}.get(self.layout.decimal):
                is_grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\D\d*)?")
                text = text.where(~is_grouped, text.str.replace(group, "", regex=False))
            text = text.str.replace(",", ".", regex=False)
            is_number = text.str.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)")
            values = np.array(text.where(is_number, "nan").astype("float64[pyarrow]"), np.float64)
            is_word = (~is_number & ~text.isin(_MISSING)).to_numpy(dtype=np.bool_)
        values[np.isinf(values)] = np.nan
        return values, is_word

    def _check_words(self, words: dict[Column, list[str]], n_rows: int) -> None:
        for column, cells in words.items():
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
        # pandas would end a cell at a zero byte, and take its first digits for the number.
        return header + str(self._file.read(size)).replace("\0", "\ufffd")

    def __iter__(self) -> Iterator[str]:
        yield self._header
        yield from self._file


def _spacing_rows(is_empty: Bools) -> Bools:
    spacing = is_empty.copy()
    for start, stop in np.flatnonzero(np.diff(is_empty, prepend=False, append=False)).reshape(
        -1, 2
    ):
        if stop - start >= _LOST_ROWS and stop < is_empty.size:
            spacing[start:stop] = False
    return spacing
