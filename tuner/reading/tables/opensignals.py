"""The header of PLUX's OpenSignals text files (BITalino, biosignalsplux): a line of JSON."""

import json
import re
from datetime import UTC, datetime
from typing import Any

from tuner.reading.files.paths import reading
from tuner.reading.read_options import AXES, Options
from tuner.reading.tables.acceleration import PLUX_COUNTS
from tuner.reading.tables.column_roles import assign_roles
from tuner.reading.tables.layout import WHITESPACE, Layout, split
from tuner.reading.tables.names import describe
from tuner.reading.tables.table import Table
from tuner.reading.tables.text import Text

_OPTICAL = re.compile(r"bvp|ppg|pulse|oxi|^spo2", re.IGNORECASE)
_MOTION = re.compile(r"xyz|acc", re.IGNORECASE)


def is_opensignals(lines: list[str]) -> bool:
    return any("OpenSignals Text File Format" in line for line in lines[:1])


def open_opensignals(text: Text, lines: list[str], options: Options) -> Table:
    """Several devices' columns stand side by side, in the order of their positions."""
    with reading(text.path, "an OpenSignals file"):
        header = next(line for line in lines if line.lstrip("# ").startswith("{"))
        devices = sorted(
            json.loads(header.lstrip("# ")).values(), key=lambda d: d.get("position", 0)
        )
        names = [str(name) for device in devices for name in device["column"]]
        labels = [label for device in devices for label in _labels(device)]
        rate_hz, start_s = float(devices[0]["sampling rate"]), _start_s(devices[0])
        first = next(n for n, line in enumerate(lines) if line.strip() and line[0] != "#")
        if not rate_hz > 0:
            raise ValueError("its sampling rate is not positive")
    columns = describe(names, labels)
    separator = next((each for each in "\t;," if each in lines[first]), WHITESPACE)
    rows = [cells for line in lines[first:] if (cells := split(line, separator))]
    layout = Layout(separator, names, True, [], first, rows, ".")
    return Table(text, layout, columns, assign_roles(columns, options.columns), rate_hz, start_s)


def _labels(device: dict[str, Any]) -> list[str]:
    """The sensors' columns come last, after the counter and the digital lines."""
    sensors = [str(sensor) for sensor in device.get("sensor", [])][: len(device["column"])]
    labels = [*map(str, device.get("label", [])), *[""] * len(sensors)][: len(sensors)]
    labels = [known or label for known, label in zip(sensor_labels(sensors), labels, strict=True)]
    return [""] * (len(device["column"]) - len(sensors)) + labels


def sensor_labels(sensors: list[str]) -> list[str]:
    """A column's usual name for each kind of sensor that is of use, and "" for the rest."""
    labels = [
        "ppg" if _OPTICAL.search(s) else "ecg" if s.upper().startswith("ECG") else ""
        for s in sensors
    ]
    moving = [index for index, sensor in enumerate(sensors) if _MOTION.match(sensor)]
    # BITalino's accelerometer has one axis, which no algorithm can use.
    for index, axis in zip(moving if len(moving) >= len(AXES) else (), AXES, strict=False):
        labels[index] = f"{axis} [{PLUX_COUNTS}]"
    return labels


def _start_s(device: dict[str, Any]) -> float | None:
    """Local time, written without leading zeros."""
    stamp = f"{device.get('date')} {device.get('time')}"
    try:
        start = datetime.strptime(stamp, "%Y-%m-%d %H:%M:%S" + (".%f" if "." in stamp else ""))
    except ValueError:
        return None
    return start.replace(tzinfo=UTC).timestamp()
