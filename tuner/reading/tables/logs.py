"""Logs that name each value on each line, or stamp each line, rewritten as plain tables."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches
from functools import partial
from itertools import chain, pairwise
from typing import Any

from tuner.reading.tables.damage import UnreadLines
from tuner.reading.tables.layout import decimal_mark
from tuner.reading.tables.names import unit_and_kind

_STAMP = r"(?:\d[\d./-]+[ T])?\d+:\d\d:[\d:.]+Z?"
#: What a serial monitor or a terminal puts before a line.
_PREFIX = re.compile(rf"\[?({_STAMP})(\]|\s*-?>)?\s+")
_WITH_COMMAS = r"[-+]?(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+,\d+)(?!,?\d)"
_PAIR = re.compile(
    r"(?<![\w.])([a-z]\w{0,40}(?: [a-z]\w{0,40})?(?: ?\([^()]{1,12}\))?) *[=:\[]\s*"
    rf"({_STAMP}|{_WITH_COMMAS}|[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?)"
    # Digits that run on after a stray character are the rest of a damaged number.
    r"(?![\d.]*[^\w\s,;|.\x1b/\]]\d)(?: ?(?:[mun]?s|m?g|bpm)\b(?! *[=:\[]))?",
    re.IGNORECASE,
)
_BARE_NUMBER = re.compile(r'(?<![^\s,;|"])[-+]?\.?\d[-+\d.eE]*(?![^\s,;|"])')
_MAX_COLUMNS, _MAX_LINE = 256, 10_000
#: A form of line is usual if it comes at least this often, compared with the commonest.
_USUAL_SHARE = 0.2


def rewriter_of(head: list[str]) -> Callable[[Iterable[str], UnreadLines], str] | None:
    """A function that rewrites a log with these first lines as CSV, or None if it is not a log."""

    def holds_mostly(is_such: Callable[[str], object]) -> bool:
        lines = head[-40:]
        return sum(bool(is_such(line)) for line in lines) > max(1, len(lines) / 2)

    if holds_mostly(_record):
        return partial(_table_of_log, _Pattern(head))
    return _with_stamp_column if holds_mostly(_has_prefix) else None


def table_of_records(records: Iterable[dict[str, Any]]) -> str:
    """CSV with a column for each name."""
    names: Counter[str] = Counter()
    rows, header = io.StringIO(), io.StringIO()
    for record in records:
        names.update(name for name in record if name in names or len(names) < _MAX_COLUMNS)
        csv.writer(rows).writerow(map(record.get, names))
    # A name that occurs only once is a setting, not a signal.
    csv.writer(header).writerow(name if count > 1 else "-" for name, count in names.items())
    return header.getvalue() + rows.getvalue()


def _has_prefix(line: str) -> bool:
    return bool((prefix := _PREFIX.match(line)) and prefix[2])


def _with_stamp_column(lines: Iterable[str], unread: UnreadLines) -> str:
    table, has_data = io.StringIO(), False
    for line in lines:
        prefix = _PREFIX.match(line)
        rest = line[prefix.end() if prefix else 0 :].strip()
        is_data = bool(re.match(r"[-+.\d]", rest))
        # Above the data, a line of words may be the header.
        if prefix and (is_data or not has_data):
            cells = re.split(r"\s*[,;\t|]\s*" if re.search(r"[,;\t|]", rest) else " +", rest)
            csv.writer(table).writerow([prefix[1] if is_data else "host_time", *cells])
            has_data |= is_data
        else:
            unread.add(rest)
    return table.getvalue()


class _Pattern:
    """What the lines of a log usually hold, learnt from its first lines."""

    def __init__(self, head: list[str]) -> None:
        records = list(filter(None, map(_record, head)))
        forms = [tuple(record) for record in records]
        counts = Counter(forms)
        usual = [form for form in forms if counts[form] >= _USUAL_SHARE * max(counts.values())]
        self.names = {name for form in usual for name in form} - {"host_time"}
        self._spellings = {name.lower(): name for name in self.names}
        self.commonest_form = counts.most_common(1)[0][0]
        #: For the names of one line, those that the next line most often has.
        self.next_form = dict(pair for pair, _ in reversed(Counter(pairwise(usual)).most_common()))
        cells = [str(value) for record in records for value in record.values()]
        self.has_decimal_commas = decimal_mark(cells, ",") == ","
        names = "|".join(map(re.escape, self.names))
        self._joint = re.compile(rf"([=:] *[-+]?[\d.,]*\d)(?=>?(?:{names}) *[=:])", re.IGNORECASE)

    def lines_in(self, line: str) -> list[str]:
        """Split a line where a newline was lost, so that a name directly follows a number."""
        return self._joint.sub("\\1\n", line.rstrip("\n")).split("\n")

    def with_usual_case(self, record: dict[str, Any]) -> dict[str, Any]:
        return {
            name if name in self.names else self._spellings.get(name.lower(), name): value
            for name, value in record.items()
        }

    def is_misspelt(self, record: dict[str, Any]) -> bool:
        """Whether it only has names that look like damaged forms of the usual ones."""
        return all(
            name not in self.names
            and not unit_and_kind(name)[1]
            and get_close_matches(name, self.names, n=1, cutoff=0.5)
            for name in record.keys() - {"host_time"}
        )

    def missing_record(self, previous_form: tuple[str, ...]) -> dict[str, Any]:
        """The record of missing values that replaces a damaged line."""
        form = self.next_form.get(previous_form, self.commonest_form)
        return {name: None if unit_and_kind(name)[1] == "time" else "nan" for name in form}

    def without_commas(self, value: Any) -> Any:
        if isinstance(value, str) and re.fullmatch(_WITH_COMMAS, value):
            return value.replace(",", "." if self.has_decimal_commas else "")
        return value


def _table_of_log(pattern: _Pattern, lines: Iterable[str], unread: UnreadLines) -> str:
    return table_of_records(_rows(_records(pattern, lines, unread)))


def _records(
    pattern: _Pattern, lines: Iterable[str], unread: UnreadLines
) -> Iterator[dict[str, Any]]:
    """A record for each line that holds a sample, or that held one before it was damaged."""
    form: tuple[str, ...] = ()
    for line in chain.from_iterable(map(pattern.lines_in, lines)):
        record = pattern.with_usual_case(_record(line))
        if record and not pattern.is_misspelt(record):
            plain = {name: pattern.without_commas(value) for name, value in record.items()}
            if plain != record and not pattern.has_decimal_commas:
                unread.n_grouped += 1
            record = plain
        elif not form:
            unread.add_remark(line)
            continue
        elif unread.add(_PREFIX.sub("", line, count=1), pattern.names):
            record = pattern.missing_record(form)
        else:
            continue
        form = tuple(record)
        yield record


def _rows(records: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Merge consecutive lines of one value each into a row, until a name repeats."""
    row: dict[str, Any] = {}
    for record in records:
        own = record.keys() - {"host_time"}
        if row and (len(own) > 1 or own & row.keys()):
            yield row
            row = {}
        row |= record
    yield row


def _record(line: str) -> dict[str, Any]:
    """A line of JSON, or of name=value and no other number. Empty for any other line."""
    line = line[:_MAX_LINE].strip("\ufeff \t\r\n")
    prefix = _PREFIX.match(line)
    rest = line[prefix.end() if prefix else 0 :]
    if rest.startswith(("{", "[{")):
        try:
            values = dict(flattened("", json.loads(rest.strip("[],"))))
        except (ValueError, RecursionError):
            return {}
    elif rest.startswith("#") or _BARE_NUMBER.search(_PAIR.sub(" ", rest)):
        return {}
    else:
        values = dict(_PAIR.findall(rest))
    return {"host_time": prefix[1], **values} if prefix and values else values


def flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The plain values within a JSON value, each with its path."""
    if isinstance(value, list):
        value = dict(zip("xyz" if len(value) == 3 else range(1, _MAX_COLUMNS), value, strict=False))
    if isinstance(value, dict):
        for key, inner in value.items():
            is_wrapper = key in ("data", "payload", "values") and isinstance(inner, dict)
            yield from flattened(name if is_wrapper else f"{name}.{key}".lstrip("."), inner)
    else:
        yield name, " ".join(value.split()) if isinstance(value, str) else value
