"""The marks of the recordings that tuned the sources, so that none is later called held-out.

They are in a file beside the description, with an entry for each patch that was written. Version
0.3 put them beside a source, as a part of its patch. Those files are still read.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import tomli_w

from tuner._encoding import encoding_of
from tuner._files import write_whole
from tuner._toml import read_toml
from tuner._types import Params, Value
from tuner.errors import TunerError

SUFFIX = ".tuner-history"
_FORMAT = 1
_HEADING = """\
# For each patch that ppg-tuner wrote: the constants before and after, and marks of the recordings
# that tuned them. Marks hold no sample. Keep this file with the description of the same name.
"""
Entry = dict[str, Any]


def history_path(description: Path) -> Path:
    return description.with_suffix(SUFFIX)


def read_marks(path: Path, values: Params, files: Mapping[str, bytes]) -> tuple[str, ...]:
    """Of the patches that were applied. The sources are `files`, and have these `values` now."""
    entries = _entries(path)
    # A change to the value that the sources have now explains why another patch's start is gone.
    explained = [
        (name, before)
        for entry in entries
        for name, (before, after) in entry["changes"].items()
        if values.get(name) == after
    ]

    def may_be_applied(name: str, before: Value, after: Value) -> bool:
        """A value that was edited by hand may have begun at the patch's, so that counts too."""
        now = values.get(name)
        return now == after or (now != before and (name, before) not in explained)

    marks = [
        mark
        for entry in entries
        if any(may_be_applied(name, *change) for name, change in entry["changes"].items())
        for mark in entry["fitted_on"]
    ]
    return tuple(dict.fromkeys((*_marks_beside_sources(files), *marks)))


def add_entry(path: Path, before: Params, after: Params, marks: Iterable[str]) -> None:
    changes = {name: [value, after[name]] for name, value in before.items() if value != after[name]}
    texts = [mark.encode(errors="replace").decode() for mark in dict.fromkeys(marks)]
    entry, entries = {"changes": changes, "fitted_on": texts}, _entries(path)
    if entry not in entries:
        write_whole(path, _HEADING + tomli_w.dumps({"format": _FORMAT, "patch": [*entries, entry]}))


def _entries(path: Path) -> list[Entry]:
    if not path.is_file():
        return []
    entries = read_toml(path, newest_format=_FORMAT).get("patch")
    if not isinstance(entries, list) or not all(map(_is_entry, entries)):
        raise TunerError(
            f"{path} is not a history as ppg-tuner writes it. Restore it. If you delete it, a "
            "study may call the recordings that tuned these sources held-out."
        )
    return entries


def _is_entry(entry: object) -> bool:
    if not isinstance(entry, dict):
        return False
    changes, marks = entry.get("changes"), entry.get("fitted_on")
    return (
        isinstance(changes, dict)
        and all(isinstance(change, list) and len(change) == 2 for change in changes.values())
        and isinstance(marks, list)
        and all(isinstance(mark, str) for mark in marks)
    )


def _marks_beside_sources(files: Mapping[str, bytes]) -> list[str]:
    names = sorted(name + SUFFIX for name in files if name + SUFFIX in files)
    texts = [files[name].decode(encoding_of(files[name]), "replace") for name in names]
    lines = [line for text in texts for line in text.splitlines() if not line.startswith("#")]
    return [unquote(word) for line in lines for word in line.split()]
