"""One sensor's samples on its own clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from tuner._types import Floats
from tuner.model.dropouts import Sensor, without_dropouts
from tuner.model.recording import Source

DAY_S = 86_400


class Clock(Enum):
    """What a time of zero means."""

    #: The recording's first sample.
    RECORDING = auto()
    #: Whenever the logger began to count.
    COUNTER = auto()
    #: Midnight of an unknown day.
    TIME_OF_DAY = auto()
    #: 1970-01-01. Stamps with no time zone count as UTC.
    CALENDAR = auto()


@dataclass(frozen=True)
class Stream:
    """Evenly spaced samples, (channels, samples), with NaN where one is missing."""

    values: Floats
    rate_hz: float
    start_s: float = 0.0
    clock: Clock = Clock.RECORDING
    sources: tuple[Source, ...] = ()
    #: Dropped samples have been searched for, and are NaN.
    is_searched: bool = False

    @property
    def duration_s(self) -> float:
        return float(self.values.shape[1] / self.rate_hz)

    def taken_from(self, file: object, roles: Iterable[str], columns: Iterable[str]) -> "Stream":
        """The stream, with a note of the column that gave each role."""
        added = (Source(role, str(file), name) for role, name in zip(roles, columns, strict=False))
        return replace(self, sources=(*self.sources, *added))

    def without_dropouts(self, sensor: Sensor, warnings: list[str]) -> "Stream":
        """The stream with NaN for each dropped sample. A stream is searched only once."""
        if self.is_searched:
            return self
        values = without_dropouts(self.values, self.rate_hz, sensor, warnings)
        return replace(self, values=values, is_searched=True)

    def at(self, start_s: float, rate_hz: float, n_samples: int) -> Floats:
        """The values resampled to another time grid, with NaN outside this stream's time span."""
        ratio = self.rate_hz / rate_hz
        first = (start_s - self.start_s) * self.rate_hz
        size = self.values.shape[1]
        if ratio == 1 and round(first) == 0 and size == n_samples:
            return self.values
        # If the rates are equal, shifting by under half a sample is better than interpolating.
        positions = np.arange(n_samples) * ratio + (round(first) if ratio == 1 else first)
        result = np.empty((self.values.shape[0], n_samples))
        for target, row in zip(result, self.values, strict=True):
            if ratio >= 2:
                width = int(ratio) | 1
                padded = np.pad(row, width // 2, mode="edge")
                row = np.convolve(padded, np.full(width, 1 / width), mode="valid")
            target[:] = np.interp(positions, np.arange(size), row, left=np.nan, right=np.nan)
        return result


def stacked(streams: Sequence[Stream]) -> Stream:
    """The channels of several streams of one clock, all on the grid of the first."""
    first = streams[0]
    rows = [each.at(first.start_s, first.rate_hz, first.values.shape[1]) for each in streams]
    sources = tuple(source for each in streams for source in each.sources)
    is_searched = all(each.is_searched for each in streams)
    return replace(first, values=np.concatenate(rows), sources=sources, is_searched=is_searched)


def describe_span(seconds: float) -> str:
    """A length of time in the unit that suits it."""
    for unit, unit_s in (("years", 365.25 * DAY_S), ("days", DAY_S), ("h", 3600), ("min", 60)):
        if abs(seconds) >= 2 * unit_s:
            return f"{abs(seconds) / unit_s:.1f} {unit}"
    return f"{abs(seconds):.1f} s"
