"""What EDF and WFDB records share: labelled channels, and beats annotated beside them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tuner._encoding import detect_encoding
from tuner._types import Floats
from tuner.errors import TunerError
from tuner.reading.clocks.streams import Clock, Stream
from tuner.reading.files.paths import reading
from tuner.reading.formats.capture import Capture
from tuner.reading.options import ROLES, Options
from tuner.reading.references.series import Reference, as_own_estimate, from_beats, from_series
from tuner.reading.tables.acceleration import in_g, units_per_g
from tuner.reading.tables.names import describe
from tuner.reading.tables.roles import assign_roles, check_axes, check_named, no_ppg_message

#: The annotation codes that mark a beat; the others mark rhythms, noise and comments.
BEAT_CODES = frozenset("NLRBAaJSVrFejnE/fQ")
CHANNEL_OPTIONS = ("columns", "device_reference")
_WRIST_EXERCISE = re.compile(r"(s\d+)_(walk|run|(?:low|high)_resistance_bike)")
_WRIST_EXERCISE_LABELS = {"chest_ecg", "wrist_ppg", "wrist_gyro_x"}
_WRIST_EXERCISE_HZ = 256
_ANNOTATION_ROW = re.compile(
    r"^\s*\[?([\d:.]+)[ \d/]*?\]?\s+(\d+)\s+(\S)\s+-?\d+\s+\d+\s+-?\d+", re.M
)


def capture_channels(
    path: Path,
    labels: Sequence[str],
    units: Sequence[str],
    read_channel: Callable[[int], Stream],
    options: Options,
) -> Capture:
    """Choose the PPG and the accelerometer by their labels, or the latter by its unit."""
    columns = [
        replace(column, unit=unit) for column, unit in zip(describe(labels), units, strict=True)
    ]
    check_named(path, columns, options.columns, ("ppg",) if options.reference else ROLES)
    roles = assign_roles(columns, options.columns)
    if not roles.ppg:
        raise TunerError(no_ppg_message(path, columns))
    # EDF cuts labels to 16 characters, which can take the axis off them.
    axes = roles.acc or [column for column in columns if units_per_g(column.unit)][:3]
    check_axes(path, axes)
    capture = Capture(_stacked([read_channel(column.index) for column in roles.ppg]))
    if axes:
        acc = _stacked([read_channel(column.index) for column in axes])
        values = in_g(acc.values, axes[0].unit, acc.rate_hz, capture.warnings)
        capture.acc = replace(acc, values=values)
    # A monitor's heart-rate channel may come from this very PPG, so it must be asked for.
    is_wanted = "hr" in options.columns or options.device_reference
    if is_wanted and roles.reference_role == "hr" and (column := roles.reference(path)):
        series = read_channel(column.index)
        times_s = np.arange(series.values.shape[1]) / series.rate_hz
        capture.reference = from_series(times_s, series.values[0], Clock.RECORDING, path)
        if options.device_reference:
            capture.reference = as_own_estimate(capture.reference, column.name, capture.warnings)
    has_layout = {*labels} >= _WRIST_EXERCISE_LABELS and capture.ppg.rate_hz == _WRIST_EXERCISE_HZ
    if has_layout and (match := _WRIST_EXERCISE.fullmatch(path.stem)):
        capture.dataset = "wrist-exercise"
        capture.subject, capture.activity = match.groups()
    else:
        capture.warnings += roles.warnings
    return capture


def read_annotation_text(path: Path) -> Reference | None:
    """The beats in a listing by `rdann`; None if the file is something else."""
    with reading(path, "a list of beats"):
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


def _stacked(channels: list[Stream]) -> Stream:
    """All at the rate of the first."""
    first = channels[0]
    rows = [channel.at(0.0, first.rate_hz, first.values.shape[1]) for channel in channels]
    return replace(first, values=np.concatenate(rows))
