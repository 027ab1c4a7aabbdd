"""A table's separator, header and decimal mark, from its first lines."""

import csv
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from tuner.reading.tables.damage import is_remark
from tuner.reading.tables.names import folded, unit_and_kind

WHITESPACE = " "
_SEPARATORS = (",", ";", "\t", "|", WHITESPACE)
_NUMBER = r"[-+−]?(\d[\d.,'’\u00a0\u202f ]*|[.,]\d+)([eE][-+]?\d+)?"
_STAMP = r"(\d[\w./-]*,?[ T]+)*\d+:\d\d[\d:.,]* ?([aApP][mM])? ?(Z|UTC|[-+]\d\d:?\d*)?"
# A spreadsheet's error values, such as #N/A, are not comments.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")
_VALUE = re.compile(rf"'?\[?({_NUMBER}|{_STAMP}|\d+[-/]\w+[-/]\d+|nan|NaN)\]?'?")
_UNIT = re.compile(
    r"-|[mµμun]?s|sec\w*|hh:mm\S*|m?g|m/s\S*|ms\^-2|m?v|bpm|a\.?u\.?|counts?|adc|raw"
    r"|m?secs|m?volts|no.units|yyyy\S* \S+|[kµμum]?(ohms|s|siemens)|deg\S*|local\S*|kpa|degrees.*"
)
_SPACED_NUMBERS = re.compile(r"\s*[-+]?[\d.,eE+-]+( +[-+]?[\d.,eE+-]+)+\s*")
_GROUPED_BY_SPACES = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
# Numbers whose mark cannot be one that groups thousands.
_DECIMAL = r"[-+−]?((0|\d{4,})?M\d+|[\dG]+M(\d\d?|\d{4,})|\d+G\d{3}M\d+)([eE].*)?"
_COMMA_IS_DECIMAL = re.compile(_DECIMAL.replace("M", ",").replace("G", r"\."))
_DOT_IS_DECIMAL = re.compile(_DECIMAL.replace("M", r"\.").replace("G", ","))


@dataclass(frozen=True)
class Layout:
    """Without a header, the columns are named by their numbers from 1."""

    separator: str
    names: list[str]
    has_header: bool
    #: The rows above the header.
    preamble: list[list[str]]
    #: Counted from 0.
    first_data_line: int
    #: The first rows of data.
    rows: list[list[str]]
    #: "." or ","; or "" if the first rows do not tell.
    decimal: str

    def without_first_row(self) -> "Layout":
        return replace(self, first_data_line=self.first_data_line + 1, rows=self.rows[1:])


def split(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed, without the empty ones at its end."""
    if separator == WHITESPACE:
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip().strip("\ufeff\u200b") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return len(cell) < 64 and bool(_VALUE.fullmatch(cell))


def sniff(lines: Sequence[str], expected_names: Collection[str]) -> Layout | None:
    """The layout that fits the lines best, or None if the lines hold no numbers."""
    expected = {folded(name) for name in expected_names}
    text = "".join(lines)
    # All separators that do not occur in the lines give the same single column, so try only one.
    absent = [each for each in _SEPARATORS[:-1] if each not in text]
    is_spaced = WHITESPACE in text or "\t" in text
    tried = [each for each in _SEPARATORS[: None if is_spaced else -1] if each not in absent[1:]]
    layouts: dict[str, Layout] = {}
    for each in tried:
        # A single column cannot score better than a layout with two known column names.
        is_beaten = each in absent and any(
            _n_known(one.names, expected) > 1 for one in layouts.values()
        )
        if not is_beaten and (layout := _layout(lines, each, expected)):
            layouts[each] = layout
    tabbed, spaced = layouts.get("\t"), layouts.get(WHITESPACE)
    if tabbed and spaced and len(tabbed.names) > 1 and tabbed.rows == spaced.rows:
        # Tabs alone separate the numbers, so a space in the header is part of a name.
        del layouts[WHITESPACE]
    if len(layouts) == 1:
        return layouts.popitem()[1]
    best = max(layouts.values(), key=lambda layout: _layout_score(layout, expected), default=None)
    if best and (spaced := layouts.get(WHITESPACE)) and _spaces_separate(best, spaced, expected):
        return spaced
    return best


def _spaces_separate(best: Layout, spaced: Layout, expected: set[str]) -> bool:
    """Whether what reads as one column of grouped digits, as in 12 554, is several columns."""
    cells = [row[0] for row in best.rows]
    if len(best.names) > 1 or len({*map(len, spaced.rows)}) > 2:
        return False
    if sum(bool(_SPACED_NUMBERS.fullmatch(cell)) for cell in cells) < 0.95 * len(cells):
        return False
    if not all(map(_GROUPED_BY_SPACES.fullmatch, cells)):
        return True
    is_one_name = best.has_header and _n_known(best.names, expected)
    return not is_one_name and not any(re.search(r" 0\d", cell) for cell in cells)


def _n_known(cells: Sequence[str], expected: set[str]) -> int:
    return sum(bool(unit_and_kind(cell)[1]) or folded(cell) in expected for cell in cells)


def _layout_score(layout: Layout, expected: set[str]) -> tuple[float, ...]:
    cells = [cell for row in layout.rows for cell in row if cell]
    # Spaces group digits in a number, but in a whole line they more likely separate.
    n_values = sum(is_value(cell) and (len(layout.names) > 1 or " " not in cell) for cell in cells)
    widths = sorted(map(len, layout.rows))
    fits = widths[len(widths) // 2] <= len(layout.names)
    n_known = _n_known(layout.names, expected) if layout.has_header else 0
    is_spaced = layout.separator == WHITESPACE
    return fits and n_known > 0, n_known - is_spaced / 2, fits, round(n_values / len(cells), 1)


def _layout(lines: Sequence[str], separator: str, expected: set[str]) -> Layout | None:
    numbered = [(n, cells) for n, line in enumerate(lines) if (cells := split(line, separator))]
    rows = [cells for _, cells in numbered]
    is_data = [any(map(is_value, cells)) and not _COMMENT.match(cells[0]) for cells in rows]
    if not any(is_data):
        return None
    # Metadata may have a header of its own, so the samples' header is the last one.
    above_data = [i for i in range(len(rows)) if not is_data[i] and any(is_data[i + 1 : i + 4])]
    known = [i for i in above_data if _n_known(rows[i], expected) and not _is_units(rows[i])]
    # A row that repeats a device's name is not the header, even if that name is a sensor's.
    known = [i for i in known if len({*rows[i]}) > 1] or known
    width = sorted(len(cells) for cells, data in zip(rows, is_data, strict=True) if data)
    wide = [i for i in above_data if len(rows[i]) >= width[len(width) // 2] and is_data[i + 1]]
    # Below rows of data, a line of unknown names is a remark or a damaged sample.
    wide = list(takewhile(lambda i: not _follows_like_rows(rows, i), wide))
    best = max(
        reversed(known), key=lambda i: (i in wide, any(is_data[i + 2 : i + 4])), default=None
    )
    header = wide[0] if best is None and wide else best
    if header is not None:
        header = rows.index(rows[header])
    first = is_data.index(True, header or 0)
    data = [cells for cells, flag in zip(rows[first:], is_data[first:], strict=True) if flag]
    # A remark such as "fs = 25" or "Units: mV" does not name the one column below it.
    remark = " ".join(rows[header]) if header is not None and width[-1] == 1 else ""
    if re.search(r"[:=] *\d", remark) or (re.search("[:=] ", remark) and header not in known):
        header = None
    is_one_column = width[len(width) * 9 // 10] == 1
    if header is not None and is_one_column and _is_title(rows[header], separator, expected):
        header = None
    if header is None:
        names = [str(number + 1) for number in range(1 if is_one_column else width[-1])]
    else:
        names = [name.lstrip("#% ").strip("'") for name in rows[header]]
        if separator == WHITESPACE:
            names = re.findall(r"\S+(?: [(\[][^ ]*[)\]])?", " ".join(names))
        for below in rows[header + 1 : first][:2]:
            # Older Shimmer programs say in a row of its own whether a channel is calibrated.
            is_form = {*below} <= {"CAL", "UNCAL", "RAW"}
            for index, cell in enumerate(
                below[: len(names)] if is_form or _is_units(below) else ()
            ):
                if cell := re.sub(r"['()\[\]*]", "", cell):
                    names[index] += f" {cell}" if is_form else f" [{cell}]"
    return Layout(
        separator,
        names,
        header is not None,
        rows[: first if header is None else header],
        numbered[first][0],
        data,
        decimal_mark([cell for cells in data for cell in cells], separator),
    )


def _is_title(cells: list[str], separator: str, expected: set[str]) -> bool:
    """Whether the line above a single column is a title or a rule, and not the column's name."""
    n_known, line = _n_known(cells, expected), separator.join(cells)
    is_named = n_known == len(cells) if separator == WHITESPACE else n_known > 0
    is_one_word = re.fullmatch(r"\w+( ?[(\[].*)?", line)
    return not is_named and not is_one_word and is_remark(line)


def _follows_like_rows(rows: list[list[str]], index: int) -> bool:
    """Whether the two rows above it hold only values, as many as the row below it."""
    above = rows[max(0, index - 2) : index]
    is_like = (len(cells) == len(rows[index + 1]) and all(map(is_value, cells)) for cells in above)
    return len(above) == 2 and all(is_like)


def _is_units(cells: Sequence[str]) -> bool:
    """Whether a row gives the units of the names above it."""
    filled = [re.sub(r"['()\[\]*]", "", cell.lower()) for cell in cells if cell]
    names_a_signal = any(unit_and_kind(cell)[1] not in ("", "time", "hr") for cell in filled)
    n_units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return len(cells) > 1 and n_units > len(filled) / 2 and not names_a_signal


def decimal_mark(cells: list[str], separator: str) -> str:
    """A dot or a comma; or "" if these cells do not tell."""
    n_commas = sum(bool(_COMMA_IS_DECIMAL.fullmatch(cell)) for cell in cells)
    n_dots = sum(bool(_DOT_IS_DECIMAL.fullmatch(cell)) for cell in cells)
    if n_commas or n_dots:
        return "," if n_commas > n_dots else "."
    return "." if separator == "," else ""
