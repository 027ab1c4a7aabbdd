"""Manifests: TOML files or tables that list a study's files with their subjects and activities."""

import csv
import os
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from tuner._encoding import detect_encoding, is_guess
from tuner._toml import parse_toml
from tuner.errors import TunerError, suggest
from tuner.reading.files.paths import reading
from tuner.reading.read_options import FITTED_OFFSETS, Options, checked_columns
from tuner.reading.tables.layout import split
from tuner.reading.tables.names import unit_and_kind
from tuner.reading.tables.text import TABLE_SUFFIXES, texts_of

LABELS = ("name", "subject", "activity", "dataset")
_KEYS = (
    *("file", *LABELS, "reference", "acc", "rate_hz", "reference_offset_s"),
    *("columns", "simulated", "gaps_s", "fitted_offset_s", "reference_is_device"),
)
_SYNONYMS = {
    "file": "path|filename|file_name|recording|ppg_file",
    "subject": "subject_id|person|participant|participant_id|user",
    "reference": "ref|reference_file",
    "acc": "acc_file",
    "rate_hz": "rate|fs",
    "reference_offset_s": "reference_offset|offset|offset_s",
}
_MAX_LINES = 100_000


@dataclass(frozen=True)
class Entry:
    """One file or folder, how to read it, and the labels that its recordings get."""

    path: Path
    options: Options
    #: Arguments for `Recording.replace`.
    changes: dict[str, Any]
    warnings: tuple[str, ...] = ()


def is_manifest(path: Path, *, in_folder: bool) -> bool:
    """Whether the file is a manifest.

    A TOML file that the user names always is. A TOML file found in a folder must be called
    manifest.toml or list recordings.
    """
    suffix, is_named = path.suffix.lower(), path.stem.lower() == "manifest"
    if suffix not in (".toml", *TABLE_SUFFIXES):
        return False
    if is_named or (suffix == ".toml" and not in_folder):
        return True
    if not 0 < path.stat().st_size < 1_000_000 or (suffix == ".xlsx" and in_folder):
        return False
    if suffix == ".toml":
        return b"[[recording" in path.read_bytes()
    keys = _table_rows(path, 12)[0]
    has_samples = any(unit_and_kind(key)[1] in ("ppg", "hr") for key in {*keys} - {*_KEYS})
    return bool({*keys} & {"subject", "activity", "reference"}) and not has_samples


def read_manifest(path: Path, options: Options) -> list[Entry]:
    """The manifest's entries. An entry's own settings override `options`."""
    with reading(path, "a manifest"):
        encoding = "utf-8" if path.suffix.lower() == ".xlsx" else detect_encoding(path)
    if path.suffix.lower() == ".toml":
        rows = _toml_rows(path)
    else:
        keys, cells = _table_rows(path, _MAX_LINES)
        # Other columns may hold the user's notes, so they are ignored.
        rows = [
            {key: cell for key, cell in zip(keys, row, strict=False) if key in _KEYS and cell}
            for row in cells
        ]
    if not rows:
        raise TunerError(
            f"{path}: the manifest lists no recordings. Give a table with the columns file, "
            "subject, activity and reference, or [[recording]] entries with those keys."
        )
    guessed = (
        (f"{path.name} is not UTF-8 and is read as {encoding}.",) if is_guess(encoding) else ()
    )
    entries = []
    for number, row in enumerate(rows, start=1):
        try:
            entries.append(replace(_entry(row, path.parent, options), warnings=guessed))
        except TunerError as error:
            raise TunerError(f"{path}, entry {number}: {error}") from error
    return entries


def simulated_files(folder: Path, options: Options) -> set[Path]:
    """The files that the folder's manifest marks as simulated.

    They must count as simulated even if the user gives them without the manifest.
    """
    manifest, entries = folder / "manifest.toml", []
    with suppress(TunerError):
        entries = read_manifest(manifest, options) if manifest.is_file() else []
    return {entry.path.resolve() for entry in entries if entry.changes.get("simulated")}


def _key(name: str) -> str:
    name = re.sub(r"[\W_]+", "_", name.lower()).strip("_")
    return next((key for key, forms in _SYNONYMS.items() if re.fullmatch(forms, name)), name)


def _table_rows(path: Path, n_lines: int) -> tuple[list[str], list[list[str]]]:
    """The header and the rows below it; both empty if no line names a file column."""
    for text in texts_of(path):
        with reading(path, "a manifest"), text.open() as file:
            lines = [line.rstrip("\n") for line in islice(file, n_lines) if len(line) < 10_000]
        for number, line in enumerate(lines[:12]):
            separator = max(",;\t|", key=line.count)
            header = split(line.replace("\0", ""), separator)
            if "file" in map(_key, header):
                below = (f"{row}\n" for row in lines[number + 1 :] if row[:1] != "#")
                with reading(path, "a manifest"):
                    cells = list(csv.reader(below, delimiter=separator, skipinitialspace=True))
                rows = [[cell.strip() for cell in row] for row in cells]
                rows = [row for row in rows if any(row) and row[: len(header)] != header]
                return list(map(_key, header)), rows
    return [], []


def _toml_rows(path: Path) -> list[dict[str, Any]]:
    content = parse_toml(path)
    content = {
        _key(key) if key.lower() != "recording" else "recordings": v for key, v in content.items()
    }
    entries = content.pop("recordings", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise TunerError(f"{path}: begin each entry with [[recording]], in double brackets.")
    return [content | {_key(key): value for key, value in entry.items()} for entry in entries]


def _entry(row: Mapping[str, Any], folder: Path, options: Options) -> Entry:
    for key in row:
        if key not in _KEYS:
            raise TunerError(f"'{key}' is not a valid key in a manifest. {suggest(key, _KEYS)}")
    if not row.get("file"):
        raise TunerError("it names no file. Give the recording's path under 'file'.")
    paths = {
        key: _existing(folder, row[key]) for key in ("file", "reference", "acc") if row.get(key)
    }
    settings: dict[str, Any] = {key: paths[key] for key in ("reference", "acc") if key in paths}
    changes: dict[str, Any] = {key: str(row[key]) for key in LABELS if key in row}
    for label in changes.values():
        if "\ufffd" in label:
            raise TunerError(f"{label!r} holds a damaged character. Type it again.")
    if "reference" in settings:
        settings["device_reference"] = False
    for key, value in row.items():
        try:
            if key == "reference_offset_s" and str(value).lower() in FITTED_OFFSETS:
                settings[key] = str(value).lower()
            elif key in ("rate_hz", "reference_offset_s", "fitted_offset_s"):
                target = changes if key == "fitted_offset_s" else settings
                target[key] = float(str(value).replace(",", ".").replace("−", "-"))
            elif key == "columns":
                settings[key] = {**options.columns, **checked_columns(dict(value))}
            elif key in ("simulated", "reference_is_device"):
                changes[key] = {"true": True, "false": False}[str(value).lower()]
            elif key == "gaps_s":
                changes[key] = [(float(start), float(end)) for start, end in value]
        except (ValueError, TypeError, KeyError) as error:
            raise TunerError(f"{key} cannot be {value!r}. Correct it.") from error
    return Entry(paths["file"], replace(options, **settings), changes)


def _existing(folder: Path, name: object) -> Path:
    """Find a path relative to the manifest.

    Either slash and any encoding of accents may be used.
    """
    spellings = [str(name), str(name).replace("\\", "/")]
    spellings += [unicodedata.normalize(form, spellings[1]) for form in ("NFC", "NFD")]
    with suppress(UnicodeError):
        spellings.append(os.fsdecode(spellings[2].encode("cp1252")))
    for spelling in spellings:
        with suppress(OSError, ValueError):
            if (folder / spelling).exists():
                return folder / spelling
    raise TunerError(
        f"there is no file {folder / spellings[1]}. Give its path relative to the manifest's "
        "folder."
    )
