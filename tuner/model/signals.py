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

    This is all that an algorithm receives, so an algorithm cannot see the reference. Get it from
    `Recording.signals`. The constructor does not check its arguments or fill missing samples, so
    wrap your own arrays in a `Recording`.

    Parameters
    ----------
    ppg : ndarray of shape (channels, samples)
        Evenly spaced, finite PPG samples. They are stored as read-only 64-bit floats.
    acc : ndarray of shape (3, samples) or None
        Finite acceleration in g, sampled at the same times as `ppg` and stored in the same way.
    rate_hz : float
        The sampling rate in Hz.
    gaps_s : tuple of (float, float), default=()
        The start and end of each long stretch with no valid samples, in seconds from the first
        sample.

    Examples
    --------
    >>> import tuner
    >>> signals = tuner.simulate(1, duration_s=20, rate_hz=25)[0].signals
    >>> signals.ppg.shape, signals.acc.shape, signals.n_windows
    ((2, 500), (3, 500), 7)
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
        """The length in seconds."""
        return float(self.ppg.shape[1] / self.rate_hz)

    @cached_property
    def n_windows(self) -> int:
        """The number of whole 8 s windows. A new window starts every 2 s."""
        return count_windows(self.ppg.shape[1], self.rate_hz)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content."""
        return digest(self.ppg, self.acc, self.rate_hz, self.gaps_s)

    @cached_property
    def usable(self) -> Bools:
        """For each window, whether it overlaps no gap and has a PPG channel that is not flat."""
        starts_s = window_starts_s(self.n_windows)
        first, stop = window_bounds(self.n_windows, self.rate_hz)
        changes = np.cumsum((self.ppg[:, 1:] != self.ppg[:, :-1]).any(axis=0))
        changes = np.concatenate([[0], changes])
        usable: Bools = changes[stop - 1] > changes[first]
        for gap_start_s, gap_end_s in self.gaps_s:
            usable &= (starts_s >= gap_end_s) | (starts_s + WINDOW_S <= gap_start_s)
        return usable

    def windows(self) -> Iterator["Signals"]:
        """Iterate over the 8 s windows. A new window starts every 2 s.

        Yields
        ------
        Signals
            The samples of one window, with an empty `gaps_s`. All `n_windows` windows are
            yielded, including those that are not `usable`.

        Examples
        --------
        >>> import tuner
        >>> signals = tuner.simulate(1, duration_s=12, rate_hz=25)[0].signals
        >>> [window.ppg.shape for window in signals.windows()]
        [(2, 200), (2, 200), (2, 200)]
        """
        for first, stop in zip(*window_bounds(self.n_windows, self.rate_hz), strict=True):
            acc = None if self.acc is None else self.acc[:, first:stop]
            yield Signals(self.ppg[:, first:stop], acc, self.rate_hz)

    def cut(self, first_window: int, stop_window: int) -> "Signals":
        """Return the part of the signals that holds a range of windows.

        Parameters
        ----------
        first_window : int
            The index of the first window to keep, counted from 0.
        stop_window : int
            The index after the last window to keep. It must be greater than `first_window` and
            at most `n_windows`.

        Returns
        -------
        Signals
            The part, with times counted from its own start.

        Examples
        --------
        >>> import tuner
        >>> part = tuner.simulate(1, duration_s=30)[0].signals.cut(2, 5)
        >>> part.n_windows, part.duration_s
        (3, 12.0)
        """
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
