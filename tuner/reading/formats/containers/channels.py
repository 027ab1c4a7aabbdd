"""What EDF and WFDB records share: labelled channels, and beats annotated beside them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from pathlib import Path

import numpy as np

from tuner._encoding import detect_encoding
from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.limits import MAX_DURATION_S
from tuner.reading.clocks.streams import Clock, Stream, stacked
from tuner.reading.files.compression import is_compressed
from tuner.reading.files.paths import reading
from tuner.reading.formats.capture import Capture
from tuner.reading.read_options import AXES, REFERENCE_ROLES, ROLES, Options
from tuner.reading.references.ecg import from_ecg
from tuner.reading.references.series import (
    OFFSET_ADVICE,
    Reference,
    from_beats,
    from_series,
    from_windows,
)
from tuner.reading.tables.acceleration import in_g, units_per_g
from tuner.reading.tables.column_roles import (
    Roles,
    assign_roles,
    check_axes,
    check_named,
    listed,
    no_ppg_message,
)
from tuner.reading.tables.names import Column, describe
from tuner.reading.tables.text import is_text

#: The annotation codes that mark a beat; the others mark rhythms, noise and comments.
BEAT_CODES = frozenset("NLRBAaJSVrFejnE/fQ")
CHANNEL_OPTIONS = ("columns",)
_WRIST_EXERCISE = re.compile(r"(s\d+)_(walk|run|(?:low|high)_resistance_bike)")
_WRIST_EXERCISE_LABELS = {"chest_ecg", "wrist_ppg", "wrist_gyro_x"}
_WRIST_EXERCISE_HZ = 256
_ANNOTATION_ROW = re.compile(
    r"^\s*\[?([\d:.]+)[ \d/]*?\]?\s+(\d+)\s+(\S)\s+-?\d+\s+\d+\s+-?\d+", re.M
)


@dataclass(frozen=True)
class Channels:
    """A record whose header has been read."""

    path: Path
    labels: Sequence[str]
    units: Sequence[str]
    read: Callable[[int], Stream]
    #: The beats that are annotated in it or beside it.
    read_beats: Callable[[float], Reference | None]
    #: The start in local time, if the header gives it.
    start_s: float | None = None
    #: The files that hold the samples, if `path` is only a header.
    files: Sequence[Path] = ()

    def columns(self) -> list[Column]:
        pairs = zip(describe(self.labels), self.units, strict=True)
        return [replace(column, unit=unit) for column, unit in pairs]

    def stream(self, columns: Sequence[Column], roles: Iterable[str]) -> Stream:
        stream = stacked([self.read(column.index) for column in columns])
        return stream.taken_from(self.path, roles, [column.name for column in columns])


def capture_channels(channels: Channels, options: Options) -> Capture:
    """Choose the PPG and the accelerometer by their labels, or the latter by its unit."""
    path, columns = channels.path, channels.columns()
    check_named(path, columns, options.columns, ("ppg",) if options.reference else ROLES)
    roles = assign_roles(columns, options.columns)
    if not roles.ppg:
        raise TunerError(no_ppg_message(path, columns))
    # EDF cuts labels to 16 characters, which can take the axis off them.
    axes = roles.acc or [column for column in columns if units_per_g(column.unit)][:3]
    check_axes(path, axes)
    capture = Capture(channels.stream(roles.ppg, repeat("ppg")))
    if axes:
        acc = channels.stream(axes, AXES)
        values = in_g(acc.values, axes[0].unit, acc.rate_hz, capture.warnings)
        capture.acc = replace(acc, values=values)
    # A monitor may compute its heart-rate channel from this PPG, so it is used only on request.
    is_wanted = "hr" in options.columns or options.device_reference
    if is_wanted and (series := _heart_rates(channels, roles)):
        capture.reference = replace(series, is_device=series.is_device or options.device_reference)
    elif not options.reference and "ecg" not in options.columns:
        capture.reference = channels.read_beats(capture.ppg.rate_hz)
    if roles.ecg:
        capture.from_ecg = partial(_from_leads, channels, roles, capture.warnings)
    has_labels = {*channels.labels} >= _WRIST_EXERCISE_LABELS
    has_layout = has_labels and capture.ppg.rate_hz == _WRIST_EXERCISE_HZ
    if has_layout and (match := _WRIST_EXERCISE.fullmatch(path.stem)):
        capture.dataset = "wrist-exercise"
        capture.subject, capture.activity = match.groups()
    else:
        capture.warnings += roles.warnings
    return capture


def reference_of_channels(
    channels: Channels, ppg: Stream, options: Options, warnings: list[str]
) -> Reference:
    """A record that was given as the reference, such as a chest recorder's."""
    path, columns = channels.path, channels.columns()
    check_named(path, columns, options.columns, REFERENCE_ROLES)
    roles = assign_roles(columns, options.columns)
    reference = None if options.names_reference else channels.read_beats(ppg.rate_hz)
    if not reference and roles.ecg:
        reference = _from_leads(channels, roles, warnings) or from_windows([np.nan], path)
    if not (reference := reference or _heart_rates(channels, roles)):
        raise TunerError(
            f"{path}: it has no ECG or heart rate among its channels ({listed(columns)}). Name "
            "one with --column ecg=NAME or hr=NAME."
        )
    # Anonymous records have a made-up date.
    start_s = channels.start_s
    if start_s and ppg.clock is Clock.CALENDAR and abs(start_s - ppg.start_s) < MAX_DURATION_S:
        return replace(reference.shifted(start_s), clock=Clock.CALENDAR)
    warnings.append(f"{path.name} is assumed to start at the same time as the PPG. {OFFSET_ADVICE}")
    return reference


def _from_leads(channels: Channels, roles: Roles, warnings: list[str]) -> Reference | None:
    return from_ecg(channels.stream(roles.ecg, repeat("ecg")), channels.path, warnings)


def _heart_rates(channels: Channels, roles: Roles) -> Reference | None:
    column = roles.reference(channels.path) if roles.reference_role == "hr" else roles.estimate
    if not column or column.kind == "own_rr":
        return None
    series = channels.read(column.index)
    times_s = np.arange(series.values.shape[1]) / series.rate_hz
    reference = from_series(times_s, series.values[0], Clock.RECORDING, channels.path)
    return replace(reference, column=column.name, is_device=column.kind == "own_hr")


def read_annotation_text(path: Path) -> Reference | None:
    """The beats in a listing by `rdann`; None if the file is something else."""
    with reading(path, "a list of beats"):
        if not is_text(path) or is_compressed(path):
            return None
        encoding = detect_encoding(path)
        with path.open(encoding=encoding, errors="replace") as file:
            text = file.read(4096)
            if not _ANNOTATION_ROW.search(text):
                return None
            text += file.read()
        rows = [row for row in _ANNOTATION_ROW.findall(text) if row[2] in BEAT_CODES]
        beats_s: Floats = np.array([_clock_seconds(time) for time, _, _ in rows])
        if resolution := re.search(r"time resolution: (\d+\.?\d*)", text):
            beats_s = np.array([int(sample) for _, sample, _ in rows]) / float(resolution[1])
    return from_beats(beats_s, Clock.RECORDING, path)


def _clock_seconds(time: str) -> float:
    return float(sum(float(part) * 60**power for power, part in enumerate(time.split(":")[::-1])))
