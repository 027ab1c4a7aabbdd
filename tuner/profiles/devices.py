"""Noticing that constants are used on another device than they were tuned on.

Each recording adds a device fingerprint to a history: its sampling rate, its number of channels,
and the scale of its signals. These differ far less between wearers of one device than between
devices.
"""

import math
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from tuner.dsp.gravity import reading_for_one_g
from tuner.model.recording import Recording
from tuner.simulation.probe_signals import level_and_amplitude

_DEVICE_FINGERPRINT = re.compile(r"device1:(\d+):(\d+):(-?\d+):(-?\d+):(-?\d+)")
#: In half powers of ten. Skin and fit move the PPG's amplitude by up to some thirty times.
_MOST_APART = 3
_RATE_TOLERANCE = 0.1


class _Device(NamedTuple):
    rate_hz: int
    channels: int
    #: These three are in half powers of ten.
    one_g: int
    amplitude: int
    level: int

    def differences(self, known: "_Device") -> list[str]:
        found = {
            f"{self.rate_hz} Hz against {known.rate_hz}": (
                abs(self.rate_hz / known.rate_hz - 1) > _RATE_TOLERANCE
            ),
            f"{self.channels} PPG channels against {known.channels}": (
                self.channels != known.channels
            ),
            "another unit of acceleration": abs(self.one_g - known.one_g) > 1,
            "another scale of PPG": (
                max(abs(self.amplitude - known.amplitude), abs(self.level - known.level))
                > _MOST_APART
            ),
        }
        return [text for text, differs in found.items() if differs]


def device_fingerprint(recording: Recording) -> str:
    return ":".join(["device1", *map(str, _device(recording))])


def other_device_warning(recordings: Iterable[Recording], history: Collection[str]) -> str:
    """A warning if at least half of the recordings match no device in the history, or else ""."""
    matches = filter(None, map(_DEVICE_FINGERPRINT.fullmatch, history))
    known = [_Device(*map(int, match.groups())) for match in matches]
    if not known:
        return ""
    nearest = [min(map(_device(each).differences, known), key=len) for each in recordings]
    if 2 * len(unlike := [each for each in nearest if each]) < len(nearest):
        return ""
    return (
        f"This looks like another device than the constants were tuned on: {', '.join(unlike[0])}. "
        "The constants may do worse here than the defaults. Compare the two with `tuner evaluate "
        "--params`, or tune on this device."
    )


def _device(recording: Recording) -> _Device:
    level, amplitude = (float(np.median(abs(x))) for x in level_and_amplitude(recording.signals))
    one_g = 1.0 if recording.acc is None else reading_for_one_g(recording.acc)
    sizes = (round(2 * math.log10(x or 1)) for x in (one_g, amplitude, max(level, amplitude)))
    return _Device(round(recording.rate_hz), len(recording.ppg), *sizes)
