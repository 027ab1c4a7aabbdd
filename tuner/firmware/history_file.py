"""The `.tuner-history` file: fingerprints of the recordings that the sources were tuned on.

With these fingerprints, a later study does not call those recordings held-out. The file is beside
the description, and has an entry for each patch that was written. Version 0.3 wrote the file beside
a source, as a part of its patch. Those older files are still read.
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
# For each patch that ppg-tuner wrote: the constants before and after, and fingerprints of the
# recordings that the constants were tuned on. The fingerprints contain no samples.
# Keep this file with the TOML description that has the same name.
"""
Entry = dict[str, Any]


def history_path(description: Path) -> Path:
    return description.with_suffix(SUFFIX)


def read_fingerprints(path: Path, values: Params, files: Mapping[str, bytes]) -> tuple[str, ...]:
    """The fingerprints stored for the patches that may have been applied.

    `files` holds the sources, and `values` the constants that the sources have now.
    """
    entries = _entries(path)
    # If one patch set a constant to its current value, that explains why the old value is gone.
    # Other patches from the same old value then do not count as applied.
    explained = [
        (name, before)
        for entry in entries
        for name, (before, after) in entry["changes"].items()
        if values.get(name) == after
    ]

    def may_be_applied(name: str, before: Value, after: Value) -> bool:
        """A value edited by hand also counts: it may have been derived from the patch's value."""
        now = values.get(name)
        return now == after or (now != before and (name, before) not in explained)

    fingerprints = [
        fingerprint
        for entry in entries
        if any(may_be_applied(name, *change) for name, change in entry["changes"].items())
        for fingerprint in entry["fitted_on"]
    ]
    return tuple(dict.fromkeys((*_fingerprints_beside_sources(files), *fingerprints)))


def add_entry(path: Path, before: Params, after: Params, fingerprints: Iterable[str]) -> None:
    changes = {name: [value, after[name]] for name, value in before.items() if value != after[name]}
    texts = [
        fingerprint.encode(errors="replace").decode() for fingerprint in dict.fromkeys(fingerprints)
    ]
    entry, entries = {"changes": changes, "fitted_on": texts}, _entries(path)
    if entry not in entries:
        write_whole(path, _HEADING + tomli_w.dumps({"format": _FORMAT, "patch": [*entries, entry]}))


def _entries(path: Path) -> list[Entry]:
    if not path.is_file():
        return []
    entries = read_toml(path, newest_format=_FORMAT).get("patch")
    if not isinstance(entries, list) or not all(map(_is_entry, entries)):
        raise TunerError(
            f"{path} is not a history file as ppg-tuner writes it. Restore the file. If you delete "
            "it, a study may report the recordings that these sources were tuned on as held-out."
        )
    return entries


def _is_entry(entry: object) -> bool:
    if not isinstance(entry, dict):
        return False
    changes, fingerprints = entry.get("changes"), entry.get("fitted_on")
    return (
        isinstance(changes, dict)
        and all(isinstance(change, list) and len(change) == 2 for change in changes.values())
        and isinstance(fingerprints, list)
        and all(isinstance(fingerprint, str) for fingerprint in fingerprints)
    )


def _fingerprints_beside_sources(files: Mapping[str, bytes]) -> list[str]:
    names = sorted(name + SUFFIX for name in files if name + SUFFIX in files)
    texts = [files[name].decode(encoding_of(files[name]), "replace") for name in names]
    lines = [line for text in texts for line in text.splitlines() if not line.startswith("#")]
    return [unquote(word) for line in lines for word in line.split()]
