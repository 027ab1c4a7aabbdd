"""Reference heart rates in the forms that devices give, converted to one value per window."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.windows import STEP_S, WINDOW_S, window_starts_s
from tuner.reading.clocks.streams import Clock
from tuner.reading.references.beat_intervals import are_sound

MIN_BPM, MAX_BPM = 20.0, 260.0
#: A window has a reference if this share of it is covered.
MIN_COVER = 0.75
_FINEST_STEP_S = 0.25
_LONGEST_WAIT_S = 15.0
OWN_ESTIMATE_WARNING = (
    "The reference is the device's own estimate ({}), so errors measure agreement with the "
    "device, not accuracy."
)
ADOPTED_WARNING = "{} is taken as the reference. To use another file, pass --reference."
OFFSET_ADVICE = "If that is wrong, pass --reference-offset SECONDS or auto."
ASSUMED_WARNING = (
    "{} is assumed to be the true heart rate. If it is, confirm that with --reference or --column; "
    "if it is the device's own estimate, pass --device-reference."
)
UNUSED_ESTIMATE_WARNING = (
    "{} is the device's own estimate, so it is not used as the reference. To use it anyway, pass "
    "--device-reference."
)


@dataclass(frozen=True)
class Reference(ABC):
    """Heart rate over stretches of time. NaN means that the rate is unknown."""

    starts_s: Floats
    ends_s: Floats
    bpm: Floats
    clock: Clock
    #: The file it came from, for messages.
    source: str
    #: The values are a strap's displayed rate, which is averaged and so lags. Beats do not lag.
    is_displayed: bool = False
    #: The values are a wrist device's own estimate, not an independent measurement.
    is_device: bool = False
    #: The values may be the device's own estimate: no name, format or option rules that out.
    is_assumed: bool = False
    #: What it was made from: hr, rr, beat or ecg, and the column or field that held it.
    role: str = "hr"
    column: str = ""
    #: How far local time was ahead of the calendar clock's UTC, where the file says.
    zone_s: float = 0.0
    #: `bpm` before missed and split beats were set to NaN.
    uncleaned_bpm: Floats | None = None

    def shifted(self, by_s: float) -> Self:
        return replace(self, starts_s=self.starts_s + by_s, ends_s=self.ends_s + by_s)

    def overlap_s(self, start_s: float, duration_s: float) -> float:
        """How much of that stretch lies between the reference's first and last time."""
        end_s = min(start_s + duration_s, float(self.ends_s[-1]))
        return max(0.0, end_s - max(start_s, float(self.starts_s[0])))

    @abstractmethod
    def for_windows(self, starts_s: Floats) -> Floats:
        """The heart rate of the windows that start at these times of the reference's clock."""


class WindowReference(Reference):
    """Stretches that are 8 s windows already, so they are not averaged again."""

    def for_windows(self, starts_s: Floats) -> Floats:
        starts_s = np.round(starts_s, 6)
        bpm = np.interp(starts_s, self.starts_s, self.bpm, left=np.nan, right=np.nan)
        after = np.searchsorted(self.starts_s, starts_s).clip(max=self.starts_s.size - 1)
        spacing_s = self.starts_s[after] - self.starts_s[np.maximum(after - 1, 0)]
        is_known = (self.starts_s[after] == starts_s) | (spacing_s <= 1.5 * STEP_S)
        return np.where(is_known, bpm, np.nan)


class SeriesReference(Reference):
    """Short stretches that do not overlap. A window takes their mean, weighted by time."""

    def for_windows(self, starts_s: Floats) -> Floats:
        edges_s = np.column_stack([self.starts_s, self.ends_s]).ravel()
        lengths_s = np.where(np.isnan(self.bpm), 0, self.ends_s - self.starts_s)

        def in_window(amounts: Floats) -> Floats:
            total = np.cumsum(np.column_stack([np.zeros_like(amounts), amounts]))
            before, after = np.interp([starts_s, starts_s + WINDOW_S], edges_s, total)
            return np.asarray(after - before)

        covered_s = in_window(lengths_s)
        covered_s[covered_s < MIN_COVER * WINDOW_S] = np.nan
        return np.asarray(in_window(lengths_s * np.nan_to_num(self.bpm)) / covered_s)


def from_windows(bpm: ArrayLike, source: object, starts_s: Floats | None = None) -> Reference:
    """One value a window, from the recording's first window on unless `starts_s` says when."""
    values = _plausible(bpm)
    starts_s = window_starts_s(values.size) if starts_s is None else np.round(starts_s, 6)
    return WindowReference(starts_s, starts_s + WINDOW_S, values, Clock.RECORDING, str(source))


def for_every_window(bpm: ArrayLike, n_windows: int, source: object) -> Reference:
    """As `from_windows`, for values that can only be placed if there is one for each window."""
    if np.size(bpm) != n_windows:
        raise TunerError(
            f"{source}: it has {np.size(bpm)} reference values with no times, but the recording "
            f"has {n_windows} windows of {WINDOW_S} s, one every {STEP_S} s. Check that both "
            "files are complete and belong together, or give the values a time column."
        )
    return from_windows(bpm, source)


def from_series(times_s: Floats, bpm: Floats, clock: Clock, source: object) -> Reference:
    """Readings of heart rate. Each holds until halfway to the next, except across a long gap."""
    times_s, values = _merged(times_s, _plausible(bpm))
    steps_s = np.diff(times_s)
    usual_s = min(float(np.median(steps_s)), WINDOW_S) if steps_s.size else 1.0
    reach_s = np.where(steps_s <= np.clip(3 * usual_s, 3, 12), steps_s, usual_s) / 2
    starts_s = times_s - np.append(usual_s / 2, reach_s)
    ends_s = times_s + np.append(reach_s, usual_s / 2)
    return SeriesReference(starts_s, ends_s, values, clock, str(source), is_displayed=True)


def from_sparse_series(times_s: Floats, bpm: Floats, clock: Clock, source: object) -> Reference:
    """Readings from a watch that saves only changes. Gaps of up to 15 s are interpolated."""
    times_s, values = _merged(times_s, _plausible(bpm))
    steps_s = np.diff(times_s)
    counts = np.where(steps_s <= _LONGEST_WAIT_S, np.ceil(steps_s), 1).astype(int)
    after = np.repeat(np.arange(steps_s.size), counts)
    shares = (np.arange(after.size) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[after]
    filled_s = np.append(times_s[after] + shares * steps_s[after], times_s[-1])
    return from_series(filled_s, np.interp(filled_s, times_s, values), clock, source)


def from_beats(beats_s: Floats, clock: Clock, source: object) -> Reference:
    """Times of heart beats."""
    beats_s = np.unique(beats_s)
    return replace(from_intervals(beats_s[1:], np.diff(beats_s), clock, source), role="beat")


def from_intervals(ends_s: Floats, intervals_s: Floats, clock: Clock, source: object) -> Reference:
    """Beat-to-beat intervals and when each ended. Missed or split beats give NaN."""
    if intervals_s.size < 2:
        raise TunerError(
            f"{source}: it holds fewer than three beats. Check that the file is complete."
        )
    uncleaned = 60 / np.where(intervals_s > 0, intervals_s, np.nan)
    bpm, ends_s = _plausible(uncleaned), np.maximum.accumulate(ends_s)
    if (known := np.flatnonzero(intervals_s > 0)).size:
        bpm[known[~are_sound(ends_s[known], intervals_s[known])]] = np.nan
    starts_s = np.maximum(ends_s - intervals_s.clip(min=0), np.append(-np.inf, ends_s[:-1]))
    return SeriesReference(
        starts_s, ends_s, bpm, clock, str(source), role="rr", uncleaned_bpm=_plausible(uncleaned)
    )


def interval_ends_s(stamps_s: Floats, intervals_s: Floats) -> Floats:
    """When each interval ended.

    Straps send intervals in batches, so the sum of the intervals gives the elapsed time, and the
    stamps give only the absolute time.
    """
    from scipy.ndimage import grey_opening

    elapsed_s = np.cumsum(intervals_s)
    # A stamp is never earlier than its beat, so the lower envelope of the delays is the true delay.
    # The envelope keeps the step that a dropout causes.
    return np.asarray(elapsed_s + grey_opening(stamps_s - elapsed_s, size=15, mode="reflect"))


def looks_like_bpm(values: Floats, rate_hz: float) -> bool:
    """Whether samples are heart rates: in range, and with none of a pulse wave's ups and downs."""
    values = values[np.isfinite(values) & (values != 0)]
    if values.size < 2 or not 30 <= values.min() < values.max() <= 230:
        return False
    if rate_hz < 4:
        return True
    steps = np.diff(values)
    turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    # Even the slowest pulse wave changes direction once per second.
    return bool(turns < 0.7 * values.size / rate_hz)


def _merged(times_s: Floats, bpm: Floats) -> tuple[Floats, Floats]:
    """In order of time, and averaged where a table repeats the heart rate in every row."""
    if (times_s[1:] < times_s[:-1]).any():
        order = np.argsort(times_s, kind="stable")
        times_s, bpm = times_s[order], bpm[order]
    firsts = np.flatnonzero(np.diff(np.floor(times_s / _FINEST_STEP_S), prepend=-np.inf))
    lasts = np.append(firsts[1:], times_s.size) - 1
    counts = np.add.reduceat(~np.isnan(bpm), firsts, dtype=np.float64)
    totals = np.add.reduceat(np.nan_to_num(bpm), firsts)
    return (times_s[firsts] + times_s[lasts]) / 2, totals / np.where(counts, counts, np.nan)


def _plausible(bpm: ArrayLike) -> Floats:
    values = np.asarray(bpm, dtype=np.float64).ravel()
    return np.where((values >= MIN_BPM) & (values <= MAX_BPM), values, np.nan)
