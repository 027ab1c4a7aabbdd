"""The list of formats, and functions that find and read recordings of any of them."""

from dataclasses import replace
from pathlib import Path

from tuner.errors import TunerError
from tuner.model.limits import check_length
from tuner.model.recording import MIN_RATE_HZ
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.containers import edf, wfdb_record
from tuner.reading.formats.devices import embrace, emotibit, empatica, galaxy, polar
from tuner.reading.formats.public import bami, dalia, spc2015
from tuner.reading.formats.reference_file import read_reference
from tuner.reading.formats.straps.beside import adopt_strap, straps_for
from tuner.reading.formats.tabular import samples
from tuner.reading.read_options import Options
from tuner.reading.references.series import (
    ASSUMED_WARNING,
    OWN_ESTIMATE_WARNING,
    UNUSED_ESTIMATE_WARNING,
    looks_like_bpm,
)
from tuner.reading.tables.names import names_truth

# Formats that know their files by name come before the one that takes any table.
_FORMATS = (
    wfdb_record,
    spc2015,
    bami,
    dalia,
    edf,
    embrace,
    emotibit,
    empatica,
    polar,
    galaxy,
    samples,
)
_FLAGS = {"columns": "--column", "rate_hz": "--rate"}


def find_recordings(search: Search) -> list[Found]:
    """Each format in turn takes the files that it knows out of `search.files`."""
    recordings = []
    for reader in _FORMATS:
        found = list(reader.find(search))
        used = {path for one in found for path in (one.path, *one.companions)}
        search.files = [path for path in search.files if path not in used]
        search.has_recordings |= bool(found)
        recordings += found
    straps = straps_for(recordings, search)
    search.files = [path for path in search.files if not any(path in each for each in straps)]
    return [replace(found, straps=each) for found, each in zip(recordings, straps, strict=True)]


def read_capture(found: Found, options: Options) -> Capture:
    """Read a recording's own files, and those that give its acceleration or its reference."""
    capture = found.read(options)
    ppg, warnings = capture.ppg, capture.warnings
    if ppg.rate_hz < MIN_RATE_HZ and looks_like_bpm(ppg.values[0], ppg.rate_hz):
        raise TunerError(
            f"{found.path}: this is a heart-rate series in bpm at {ppg.rate_hz:g} Hz, not raw "
            "PPG. Give the sensor's raw samples; a heart-rate series can be given as --reference."
        )
    check_length(found.path, ppg.values.shape[1], ppg.rate_hz)
    for option, flag in _FLAGS.items():
        is_for_reference = option == "columns" and options.reference
        if getattr(options, option) and option not in found.takes and not is_for_reference:
            warnings.append(f"{flag} does not apply to this format and is ignored.")
    if options.acc and "acc" not in found.takes:
        capture.acc = samples.read_acceleration(options.acc, ppg, options, warnings)
    _choose_reference(found, capture, options)
    if (reference := capture.reference) and reference.is_assumed:
        name = Path(reference.source).name
        if options.device_reference:
            reference = capture.reference = replace(reference, is_device=True, is_assumed=False)
        else:
            warnings.append(ASSUMED_WARNING.format(f"'{reference.column}' of {name}"))
    if reference and reference.is_device:
        warnings.append(OWN_ESTIMATE_WARNING.format(Path(reference.source).name))
    elif options.device_reference:
        warnings.append("--device-reference is ignored, since the device gives no estimate here.")
    elif capture.own_estimate and not capture.reference:
        warnings.append(UNUSED_ESTIMATE_WARNING.format(capture.own_estimate))
    return capture


def _choose_reference(found: Found, capture: Capture, options: Options) -> None:
    """Set the capture's reference.

    The order of preference is: the file that the user gave, the recording's own reference, a file
    in the same folder, and the raw ECG.
    """
    ppg, warnings = capture.ppg, capture.warnings
    if options.reference:
        given = read_reference(options.reference, ppg, options, warnings)
        capture.reference = replace(given, is_assumed=False)
        return
    if (spare := found.spare_reference) and not capture.reference:
        read = read_reference(spare, ppg, options, warnings)
        is_named = options.names_reference or names_truth(f"{spare.stem} {read.column}")
        capture.adopt(replace(read, is_assumed=not (is_named or read.is_device)))
    needs_reference = not capture.reference or capture.reference.is_assumed
    if found.straps and needs_reference and "ecg" not in options.columns:
        adopt_strap(found.straps, capture, options)
    if capture.from_ecg and not capture.reference:
        try:
            capture.reference = capture.from_ecg()
        except TunerError as error:
            if "ecg" in options.columns:
                raise
            warnings.append(f"The ECG is not used as the reference. {error}")
