"""Writing recordings as CSV files that `load` reads back."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from tuner._files import Kind, check_output, replacing, write_whole
from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.recording import Recording
from tuner.model.windows import WINDOW_S, window_starts_s
from tuner.reading.discovery.manifest import LABELS
from tuner.reading.files.paths import is_stray
from tuner.reading.read_options import AXES

_HEADLINE = "# Recordings written by ppg-tuner.\n"
_TABLE_BEGINNINGS = (b"time_s,ppg1", b"start_s,end_s,bpm")


def write_recordings(dataset: Iterable[Recording], folder: str | Path) -> Path:
    """Write each recording and its reference, and return the manifest that lists them.

    Only what an earlier call wrote to the folder is overwritten.
    """
    folder = Path(folder)
    manifest = folder / "manifest.toml"
    tables: dict[str, Recording] = {}
    for recording in dataset:
        tables[_free_stem(recording.name, tables)] = recording
    try:
        _check_nothing_is_lost(manifest, [folder / f"{stem}.csv" for stem in tables])
        folder.mkdir(parents=True, exist_ok=True)
        entries = [_write(recording, folder, stem) for stem, recording in tables.items()]
        blocks = [f"[[recording]]\n{tomli_w.dumps(entry)}" for entry in entries]
        write_whole(manifest, "\n".join([_HEADLINE, *blocks]))
    except OSError as error:
        raise TunerError(
            f"{folder}: it cannot be written ({error.strerror}). Choose another folder."
        ) from error
    return manifest


def _check_nothing_is_lost(manifest: Path, signal_files: list[Path]) -> None:
    """Refuse to overwrite the user's files.

    These are a manifest that lists other recordings too, and any file that the manifest does not
    list.
    """
    references = [path.with_stem(f"{path.stem}.reference") for path in signal_files]
    names, listed = {path.name for path in (*signal_files, *references)}, set[str]()

    def is_our_manifest(path: Path) -> bool:
        text = path.read_text("utf-8")
        listed.update(re.findall(r'^(?:file|reference) *= *["\'](.*)["\']', text, re.MULTILINE))
        return text.startswith(_HEADLINE) and listed <= names

    def is_our_table(path: Path) -> bool:
        with path.open("rb") as file:
            return path.name in listed and file.read(20).startswith(_TABLE_BEGINNINGS)

    check_output(manifest, Kind("an earlier manifest of these recordings", is_our_manifest))
    for name in sorted(names):
        check_output(manifest.with_name(name), Kind("an earlier copy of this table", is_our_table))


def _free_stem(name: str, taken: Iterable[str]) -> str:
    """An unused file name, without a suffix, that is valid on every operating system."""
    stem = base = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:80] or "recording"
    used = {"manifest", "con", "nul", "aux", "prn", *map(str.lower, taken)}
    if is_stray(Path(stem)):
        stem = base = f"recording_{stem}"
    number = 1
    while stem.lower() in used:
        number += 1
        stem = f"{base}_{number}"
    return stem


def _write(recording: Recording, folder: Path, stem: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"file": f"{stem}.csv"}
    entry |= {label: getattr(recording, label) for label in LABELS}
    if not recording.subject_is_known and recording.subject == recording.name:
        del entry["subject"]
    columns: dict[str, Floats] = {"time_s": np.arange(recording.ppg.shape[1]) / recording.rate_hz}
    columns |= {f"ppg{number}": row for number, row in enumerate(recording.ppg, start=1)}
    if recording.acc is not None:
        columns |= {f"{axis}_g": row for axis, row in zip(AXES, recording.acc, strict=True)}
    _write_csv(folder / entry["file"], columns)
    reference = folder / f"{stem}.reference.csv"
    reference.unlink(missing_ok=True)
    if recording.reference_bpm is not None:
        entry["reference"] = reference.name
        starts_s = window_starts_s(recording.n_windows)
        windows = {"start_s": starts_s, "end_s": starts_s + WINDOW_S}
        _write_csv(reference, windows | {"bpm": recording.reference_bpm})
    entry["rate_hz"] = recording.rate_hz
    if recording.simulated:
        entry["simulated"] = True
    if recording.reference_is_device:
        entry["reference_is_device"] = True
    if recording.signals.gaps_s:
        entry["gaps_s"] = recording.signals.gaps_s
    if recording.fitted_offset_s is not None:
        entry["fitted_offset_s"] = recording.fitted_offset_s
    return entry


def _write_csv(path: Path, columns: dict[str, Floats]) -> None:
    """Write each value with the fewest digits that read back exactly."""
    import pyarrow as pa
    from pyarrow import csv

    table = pa.table({name: pa.array(row, from_pandas=True) for name, row in columns.items()})
    with replacing(path) as file:
        file.write(f"{','.join(columns)}\n".encode())
        csv.write_csv(table, file, csv.WriteOptions(include_header=False))
