"""What an algorithm may see of a recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tuner._hashing import digest
from tuner._types import Bools, Floats
from tuner.model.windows import (
    STEP_S,
    WINDOW_S,
    count_windows,
    samples_before,
    window_bounds,
    window_starts_s,
)


@dataclass(frozen=True, eq=False)
class Signals:
    """The sensor samples of one recording, with no name and no reference.

    `ppg` is (channels, samples) and `acc` is (3, samples) or None. Both are finite and read-only.
    `gaps_s` holds the (start, end) of each long stretch whose samples are filler.
    """

    ppg: Floats
    acc: Floats | None
    rate_hz: float
    gaps_s: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        for name in ("ppg", "acc"):
            if (samples := getattr(self, name)) is not None:
                frozen = np.ascontiguousarray(samples, dtype=np.float64).view()
                frozen.flags.writeable = False
                object.__setattr__(self, name, frozen)

    def __reduce__(self) -> tuple[type["Signals"], tuple[object, ...]]:
        # Unpickled arrays are writable, so go through the constructor.
        return Signals, (self.ppg, self.acc, self.rate_hz, self.gaps_s)

    @property
    def duration_s(self) -> float:
        return float(self.ppg.shape[1] / self.rate_hz)

    @cached_property
    def n_windows(self) -> int:
        return count_windows(self.ppg.shape[1], self.rate_hz)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content."""
        return digest(self.ppg, self.acc, self.rate_hz, self.gaps_s)

    @cached_property
    def usable(self) -> Bools:
        """For each window: it touches no long gap, and some PPG channel is not flat."""
        starts_s = window_starts_s(self.n_windows)
        first, stop = window_bounds(self.n_windows, self.rate_hz)
        changes = np.cumsum((self.ppg[:, 1:] != self.ppg[:, :-1]).any(axis=0))
        changes = np.concatenate([[0], changes])
        usable: Bools = changes[stop - 1] > changes[first]
        for gap_start_s, gap_end_s in self.gaps_s:
            usable &= (starts_s >= gap_end_s) | (starts_s + WINDOW_S <= gap_start_s)
        return usable

    def windows(self) -> Iterator["Signals"]:
        """Each 8 s window in turn."""
        for first, stop in zip(*window_bounds(self.n_windows, self.rate_hz), strict=True):
            acc = None if self.acc is None else self.acc[:, first:stop]
            yield Signals(self.ppg[:, first:stop], acc, self.rate_hz)

    def cut(self, first_window: int, stop_window: int) -> "Signals":
        """The stretch that holds windows `first_window` to `stop_window - 1`, and no more."""
        start_s, duration_s = first_window * STEP_S, (stop_window - first_window - 1) * STEP_S
        n_samples = int(samples_before(duration_s + WINDOW_S, self.rate_hz))
        # Rounding the start down keeps the end from reaching past the last window.
        stop = int(samples_before(start_s + duration_s + WINDOW_S, self.rate_hz))
        span = slice(max(0, stop - n_samples), stop)
        gaps_s = tuple(
            (begin - start_s, end - start_s)
            for begin, end in self.gaps_s
            if end > start_s and begin < start_s + duration_s + WINDOW_S
        )
        acc = None if self.acc is None else self.acc[:, span]
        return Signals(self.ppg[:, span], acc, self.rate_hz, gaps_s)
