"""Sessions laid out as in GalaxyPPG: a person's folder, with GalaxyWatch, E4 and PolarH10 in it.

Each device's folder holds plain tables. This reader only adds where to find the strap's files, and
corrects the strap's time zone.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuner.reading.files.paths import files_in, find_file
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.tabular import samples
from tuner.reading.formats.tabular.reference import reference_of_table
from tuner.reading.read_options import Options
from tuner.reading.references.alignment import whole_hours
from tuner.reading.references.series import ADOPTED_WARNING
from tuner.reading.tables.opening import open_tables

_WRIST_FOLDERS, _STRAP_FOLDER = ("galaxywatch", "e4"), "PolarH10"
_STRAP_FILES = ("IBI.csv", "ECG.csv", "HR.csv")


def find(search: Search) -> Iterator[Found]:
    folder = search.files[0].parent if search.files else Path()
    if folder.resolve().name.lower() not in _WRIST_FOLDERS:
        return
    straps = (folder if folder.name not in ("", "..") else folder.resolve()).parent / _STRAP_FOLDER
    if strap := find_file(straps, *_STRAP_FILES):
        for found in samples.find(search):
            companions = [*found.companions, *files_in(folder), *files_in(straps)]
            yield replace(found, read=partial(_read, found, strap), companions=companions)


def _read(found: Found, strap: Path, options: Options) -> Capture:
    capture = found.read(options)
    capture.subject = strap.resolve().parents[1].name
    if options.reference or options.device_reference:
        return capture
    for table in open_tables(strap, Options()):
        ppg = capture.ppg
        reference = reference_of_table(table, ppg, capture.warnings)
        note = ADOPTED_WARNING.format(f"{_STRAP_FOLDER}/{strap.name}")
        # The phone stamps the strap in local time, and the wrist devices use UTC.
        hours = whole_hours(reference, ppg.start_s, ppg.duration_s)
        if hours and options.reference_offset_s in (None, "auto", "shared"):
            reference = reference.shifted(hours * 3600)
            note += f" Its local time is moved by {hours:+d} h."
        capture.reference = reference
        capture.warnings.append(note)
    return capture
