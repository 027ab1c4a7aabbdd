"""Text files and a workbook's sheets, both as lines of text."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TextIO

from tuner._encoding import HEAD_BYTES, encoding_of
from tuner.errors import TunerError
from tuner.reading.files.archives import checked_size
from tuner.reading.files.compression import allowance_bytes, is_compressed, open_plain
from tuner.reading.files.paths import reading
from tuner.reading.tables.damage import UnreadLines
from tuner.reading.tables.json_document import tables_of_json
from tuner.reading.tables.logs import rewriter_of

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx")
_ONE_LINE = re.compile(r"([^\d-]{0,80})([-\d][-+\d.,;eE \t\]]+)")
_MIN_CELLS_IN_LINE = 12
_HEAD_LINES = 300


@dataclass(frozen=True)
class Text:
    """A file in some encoding, or one sheet of it written as CSV."""

    path: Path
    encoding: str = "utf-8"
    sheet: str = ""
    content: str | None = None
    #: The first lines of a file that had to be rewritten as a table.
    banner: tuple[str, ...] = ()
    #: What the rewriting could not read.
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, path: Path, expected_words: tuple[str, ...] = ()) -> "Text":
        with reading(path, "a table"), open_plain(path) as file:
            return cls(path, encoding_of(file.read(HEAD_BYTES), expected_words))

    def __str__(self) -> str:
        part = "sheet " if self.path.suffix.lower() == ".xlsx" else ""
        return f"{self.path} ({part}'{self.sheet}')" if self.sheet else str(self.path)

    def open(self) -> TextIO:
        if self.content is not None:
            return io.StringIO(self.content, newline=None)
        return io.TextIOWrapper(open_plain(self.path), self.encoding, errors="replace")

    def head(self, n_lines: int = _HEAD_LINES) -> list[str]:
        """The first whole lines; none if the file is not text."""
        with reading(self.path, "a table"), self.open() as file:
            start = file.read(HEAD_BYTES)
        lines = start.split("\n")[: -1 if len(start) == HEAD_BYTES else None][:n_lines]
        # Noise on a serial line puts a zero byte into a few lines; a binary file has them in most.
        is_binary = sum("\0" in line for line in lines) > len(lines) / 10
        return [] if is_binary or any(len(line) > 100_000 for line in lines) else lines

    def tail(self) -> str:
        """The last few lines, the first of them perhaps in part."""
        if self.content is not None:
            return self.content[-4096:]
        end = b""
        with open_plain(self.path) as file:
            if not is_compressed(self.path):
                file.seek(max(0, self.path.stat().st_size - 8192) // 4 * 4)
            while chunk := file.read(1 << 20):
                end = (end + chunk)[-8196:]
        # Digits and separators are ASCII in every encoding, once the padding is gone.
        return end.replace(b"\0", b"").decode("latin-1").replace("\r", "\n")


def texts_of(path: Path, expected_words: tuple[str, ...] = ()) -> list[Text]:
    """One text for a text file, or one for each sheet that has any cells."""
    if path.suffix.lower() == ".xlsx":
        return _sheets(path)
    text = Text.of(path, expected_words)
    lines = [line for line in text.head() if line.strip()]
    with reading(path, "a table"):
        if documents := _json_texts(text):
            return documents
        if rewrite := rewriter_of(lines):
            # Rewriting is slow, so first read to the end, which refuses a file that expands too
            # far.
            text.tail()
            with text.open() as file:
                content = rewrite(file, unread := UnreadLines())
            notes = tuple(unread.warnings(path))
            return [Text(path, content=content, banner=tuple(lines[:20]), warnings=notes)]
        return [_as_column(text) if len(lines) < 4 else text]


def is_text(path: Path) -> bool:
    """Whether the file begins with lines of text that have digits in them."""
    try:
        with reading(path, "text"), open_plain(path) as file:
            head = file.read(4096)
    except TunerError:
        return False
    if head.count(0) > len(head) / 4:
        head = head.decode(encoding_of(head), "replace").encode()
    return bool(re.search(rb"\d", head)) and not re.search(rb"[\0-\x08\x0e-\x19]", head)


def _json_texts(text: Text) -> list[Text]:
    """One text for each table in a JSON document; none for any other file."""
    with text.open() as file:
        if not re.match(r'[\s\[]*\{\s*"', start := file.read(4096)):
            return []
        tables, settings = tables_of_json(start + file.read())
    return [
        Text(text.path, sheet=name if len(tables) > 1 else "", content=content, banner=settings)
        for name, content in tables.items()
    ]


def _as_column(text: Text) -> Text:
    """A long line of numbers, with at most a name before or above it, as one number a line."""
    with text.open() as file:
        match = _ONE_LINE.fullmatch(file.read(HEAD_BYTES).strip())
        if not match:
            return text
    with text.open() as file:
        line = file.read().strip()[match.start(2) :].strip("[] ")
    # If semicolons or spaces separate the numbers, a comma with no space after it is a decimal
    # mark.
    has_stronger = re.search(r"\d[;\s]+[-\d]", line) and not re.search(r",\s", line)
    cells = re.findall(r"[^;\s]+" if has_stronger else r"[^,;\s]+", line)
    if len(cells) < _MIN_CELLS_IN_LINE:
        return text
    return Text(text.path, content="\n".join([match[1].strip(",;:=[ \t\n"), *cells, ""]))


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
