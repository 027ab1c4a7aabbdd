"""A signal's landmarks: the moments at which its swing is the largest for 3 s on either side.

The times between landmarks identify a stretch of signal. They do not depend on where a copy starts,
on its gain, offset or sign, or on its sampling rate, and they reveal no sample. Constants files
store these times, so a change to how landmarks are found needs a new version of the sketch in
provenance.py.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tuner._types import Floats

#: With fewer intervals than this (about a minute of signal), a copy may go unnoticed.
SURE_INTERVALS = 8
# With fewer than this, a match could be chance.
_FEWEST_INTERVALS = 4
_GRID_HZ = 25
# Two means over 0.2 s, less the mean over a second.
_BAND_PASS = np.convolve(np.convolve(np.ones(5), np.ones(5)), np.eye(25)[12] - 1 / 25)
_REACH_STEPS = 3 * _GRID_HZ
_TOLERANCE_S = 0.025
_DRIFT_S = 0.25
_SEED_INTERVALS, _CONVINCING_INTERVALS, _NEARBY_INTERVALS = 3, 6, 10


def landmark_intervals_s(rows: Floats, rate_hz: float) -> Floats:
    """Seconds from each landmark to the next, for (rows, samples) taken as one vector."""
    from scipy.ndimage import maximum_filter1d

    swing = np.sqrt(sum(wave**2 for wave in _band(rows, rate_hz)))
    at = 1 + np.flatnonzero((swing[1:-1] > swing[:-2]) & (swing[1:-1] >= swing[2:]))
    # Interpolate each peak with a parabola, since another copy may be sampled between these points.
    before, top, after = swing[at - 1], swing[at], swing[at + 1]
    shift = (after - before) / (2 * ((top - before) + (top - after)))
    heights = np.zeros(swing.size)
    heights[at] = top + shift * (after - before) / 4
    is_landmark = (heights == maximum_filter1d(heights, 2 * _REACH_STEPS + 1))[at]
    is_landmark &= top > 1e-6 * swing.max()  # A flat stretch holds only rounding noise.
    # Near an end, a longer copy may hold a larger swing.
    is_landmark &= (at >= _REACH_STEPS) & (at < swing.size - _REACH_STEPS)
    return np.asarray(np.diff((at + shift)[is_landmark]) / _GRID_HZ)


class LandmarkIndex:
    """An index that finds whether a signal overlaps any of many signals, without trying each."""

    def __init__(self, signals: Sequence[Floats]) -> None:
        from scipy.spatial import KDTree

        self._signals = [each for each in signals if each.size >= _FEWEST_INTERVALS]
        seeds = [_seeds(each) for each in self._signals]
        self._firsts = np.cumsum([0, *map(len, seeds)])
        self._tree = KDTree(np.concatenate([np.empty((0, _SEED_INTERVALS)), *seeds]))

    def overlaps(self, intervals_s: Floats) -> bool:
        if intervals_s.size < _FEWEST_INTERVALS:
            return False
        near = self._tree.query_ball_point(_seeds(intervals_s), _TOLERANCE_S, p=np.inf)
        for place, seeds in enumerate(near):
            for seed in seeds:
                owner = np.searchsorted(self._firsts, seed, "right") - 1
                if _agree(intervals_s, place, self._signals[owner], seed - self._firsts[owner]):
                    return True
        return False


def _band(rows: Floats, rate_hz: float) -> Iterator[Floats]:
    """Each row band-passed to about 0.5 to 2.5 Hz, and resampled to `_GRID_HZ`.

    Averaging over each step of the grid makes the result independent of the sampling rate.
    """
    edges = np.arange(0, rows.shape[1] - 1, rate_hz / _GRID_HZ)
    whole = edges.astype(np.intp)
    rest = 1 + whole - edges
    for row in rows:
        level = row - row[0]
        integral = np.cumsum(level)[whole] - rest * level[whole]
        yield np.convolve(np.diff(integral), _BAND_PASS, "valid")


def _seeds(intervals_s: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(intervals_s, _SEED_INTERVALS)


def _agree(ours: Floats, our_place: int, theirs: Floats, their_place: int) -> bool:
    """Whether enough nearby intervals match when the signals are aligned at these two places."""
    needed = min(_CONVINCING_INTERVALS, ours.size, theirs.size)
    our_starts_s, ours = _nearby(ours, our_place)
    their_starts_s, theirs = _nearby(theirs, their_place)
    is_same = np.abs(our_starts_s[:, None] - their_starts_s) < _DRIFT_S
    is_same &= np.abs(ours[:, None] - theirs) <= _TOLERANCE_S
    in_overlap = (our_starts_s > their_starts_s[0] - _DRIFT_S) & (
        our_starts_s < their_starts_s[-1] + _DRIFT_S
    )
    return bool(is_same.sum() >= max(needed, in_overlap.sum() / 2))


def _nearby(intervals_s: Floats, place: int) -> tuple[Floats, Floats]:
    """The starts and lengths of the intervals near `place`. The one at `place` starts at 0."""
    first = max(0, place - _NEARBY_INTERVALS)
    lengths_s = intervals_s[first : place + _SEED_INTERVALS + _NEARBY_INTERVALS]
    starts_s = np.cumsum(lengths_s) - lengths_s
    return starts_s - starts_s[place - first], lengths_s
