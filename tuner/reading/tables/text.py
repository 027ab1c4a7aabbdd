"""Text files and a workbook's sheets, both as lines of text."""

import csv
import io
import warnings
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TextIO

from tuner._encoding import HEAD_BYTES, detect_encoding
from tuner.reading.files.archives import allowance_bytes, checked_size
from tuner.reading.files.paths import reading

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx")


@dataclass(frozen=True)
class Text:
    """A file in some encoding, or one sheet of it written as CSV."""

    path: Path
    encoding: str = "utf-8"
    sheet: str = ""
    content: str | None = None

    def __str__(self) -> str:
        return f"{self.path} (sheet '{self.sheet}')" if self.sheet else str(self.path)

    def open(self) -> TextIO:
        if self.content is not None:
            return io.StringIO(self.content, newline=None)
        return self.path.open(encoding=self.encoding, errors="replace")

    def head(self, n_lines: int) -> list[str]:
        """The first whole lines; none if the file is not text."""
        with reading(self.path, "a table"), self.open() as file:
            start = file.read(HEAD_BYTES)
        lines = start.split("\n")[: -1 if len(start) == HEAD_BYTES else None][:n_lines]
        return [] if any("\0" in line or len(line) > 100_000 for line in lines) else lines

    def tail(self) -> str:
        """The last few lines, the first of them perhaps in part."""
        if self.content is not None:
            return self.content[-4096:]
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - 8192) // 4 * 4)
            # Digits and separators are ASCII in every encoding, once the padding is gone.
            return file.read().replace(b"\0", b"").decode("latin-1").replace("\r", "\n")


def texts_of(path: Path, expected_words: tuple[str, ...] = ()) -> list[Text]:
    """One text for a text file, or one for each sheet that has any cells."""
    if path.suffix.lower() == ".xlsx":
        return _sheets(path)
    with reading(path, "a table"):
        return [Text(path, detect_encoding(path, expected_words))]


def _sheets(path: Path) -> list[Text]:
    from openpyxl import load_workbook

    contents = {}
    with reading(path, "an xlsx workbook"), warnings.catch_warnings():
        checked_size(path, allowance_bytes(path))
        # openpyxl warns of styles and extensions that it skips.
        warnings.simplefilter("ignore")
        workbook = load_workbook(path, read_only=True, data_only=True)
        try:
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()
                content = io.StringIO()
                rows = sheet.iter_rows(values_only=True)
                csv.writer(content).writerows(map(_cell_text, row) for row in rows)
                if content.getvalue().strip(',"\r\n'):
                    contents[sheet.title] = content.getvalue()
        finally:
            workbook.close()
    return [
        Text(path, sheet=title if len(contents) > 1 else "", content=content)
        for title, content in contents.items()
    ]


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
