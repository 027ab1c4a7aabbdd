"""Logs that name each value on each line, or stamp each line, rewritten as plain tables."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

_STAMP = r"(?:\d[\d./-]+[ T])?\d+:\d\d:[\d:.]+Z?"
#: What a serial monitor or a terminal puts before a line.
_PREFIX = re.compile(rf"\[?({_STAMP})(\]|\s*-?>)?\s+")
_PAIR = re.compile(
    r"(?<![\w.])([a-z]\w{0,40}(?: [a-z]\w{0,40})?(?: ?\([^()]{1,12}\))?) *[=:\[]\s*"
    rf"({_STAMP}|[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?)(?: ?(?:[mun]?s|m?g|bpm)\b(?! *[=:\[]))?",
    re.IGNORECASE,
)
_BARE_NUMBER = re.compile(r'(?<![^\s,;|"])[-+]?\.?\d[-+\d.eE]*(?![^\s,;|"])')
_MAX_COLUMNS, _MAX_LINE = 256, 10_000


def rewriter_of(lines: list[str]) -> Callable[[Iterable[str]], str] | None:
    """What makes CSV of a file with such lines; None if they are no such log's."""
    for is_such, rewrite in ((_record, _table_of_records), (_has_prefix, _with_stamp_column)):
        if sum(bool(is_such(line)) for line in lines) > max(1, len(lines) / 2):
            return rewrite
    return None


def _has_prefix(line: str) -> bool:
    return bool((prefix := _PREFIX.match(line)) and prefix[2])


def _with_stamp_column(lines: Iterable[str]) -> str:
    table = io.StringIO()
    for line in lines:
        if prefix := _PREFIX.match(line):
            rest = line[prefix.end() :].strip()
            cells = re.split(r"\s*[,;\t|]\s*" if re.search(r"[,;\t|]", rest) else " +", rest)
            is_data = re.match(r"[-+.\d]", rest)
            csv.writer(table).writerow([prefix[1] if is_data else "host_time", *cells])
    return table.getvalue()


def _table_of_records(lines: Iterable[str]) -> str:
    names: Counter[str] = Counter()
    rows, header = io.StringIO(), io.StringIO()
    for record in _records(lines):
        names.update(name for name in record if name in names or len(names) < _MAX_COLUMNS)
        csv.writer(rows).writerow(map(record.get, names))
    # What is named only once is a setting, and no signal.
    csv.writer(header).writerow(name if count > 1 else "-" for name, count in names.items())
    return header.getvalue() + rows.getvalue()


def _records(lines: Iterable[str]) -> Iterator[dict[str, Any]]:
    """Lines of one value each make one row, until a name comes again."""
    row: dict[str, Any] = {}
    for record in filter(None, map(_record, lines)):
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
            values = dict(_flattened("", json.loads(rest.strip("[],"))))
        except (ValueError, RecursionError):
            return {}
    elif rest.startswith("#") or _BARE_NUMBER.search(_PAIR.sub(" ", rest)):
        return {}
    else:
        values = dict(_PAIR.findall(rest))
    return {"host_time": prefix[1], **values} if prefix and values else values


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list):
        value = dict(zip("xyz" if len(value) == 3 else range(1, _MAX_COLUMNS), value, strict=False))
    if isinstance(value, dict):
        for key, inner in value.items():
            is_wrapper = key in ("data", "payload", "values") and isinstance(inner, dict)
            yield from _flattened(name if is_wrapper else f"{name}.{key}".lstrip("."), inner)
    else:
        yield name, " ".join(value.split()) if isinstance(value, str) else value
