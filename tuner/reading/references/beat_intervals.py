"""Separating true beat intervals from those caused by missed or split beats.

Comparing neighbours is not enough, because in a burst of errors the neighbours are wrong too. But a
real heart rate changes gradually, whereas a strap that miscounts jumps to a wrong rate and back.

A rhythm that is uneven throughout has no steady runs. A strap that miscounts still gives many
similar intervals, so the two cases can be distinguished.
"""

import numpy as np

from tuner._types import Bools, Floats

#: The largest log ratios of an interval: to the next interval within a steady run, and to the
#: surrounding rhythm.
_MAX_STEP, _MAX_RATIO = np.log(1.25), np.log(1.5)
#: The neighbour of a wrong interval often holds the rest of that beat, so its limit is tighter.
_MAX_RATIO_BESIDE = np.log(1.2)
_MIN_RUN = 3
#: A jump to twice or half the rate is accepted if that keeps at least this much more reference.
_DOUBLING_PENALTY_S = 60.0
#: The penalty for a jump decays with this time constant, since the rate can change during a gap.
_MEMORY_S = 30.0
_MAX_SKIPPED_RUNS = 200
#: In intervals. Unevenness is judged over minutes, which is longer than a strap's burst of errors.
_UNEVEN_SPAN, _CENTRE_SPAN, _MIN_TO_JUDGE = 301, 101, 30
#: An interval of an uneven rhythm may differ from the median by this many times the lower quartile
#: of the changes between intervals.
_REACH_IN_QUARTILES = 10


def are_sound(ends_s: Floats, intervals_s: Floats) -> Bools:
    """For each of these positive intervals, whether it fits the rhythm around it."""
    logs = np.log(intervals_s)
    return _fit_steady_rhythm(ends_s, logs) | fit_uneven_rhythm(logs)


def fit_uneven_rhythm(logs: Floats) -> Bools:
    """From the intervals' logarithms: which belong to a rhythm that is uneven throughout."""
    from scipy.ndimage import median_filter, percentile_filter

    if logs.size < _MIN_TO_JUDGE:
        return np.zeros(logs.size, dtype=np.bool_)
    span = min(_UNEVEN_SPAN, logs.size)
    # Split beats give long and short intervals in turn, so also compare intervals that are 2 apart.
    quartiles = [
        percentile_filter(np.abs(logs - np.roll(logs, apart)), 25, span) for apart in (1, 2)
    ]
    reach = _REACH_IN_QUARTILES * np.minimum(*quartiles)
    off = np.abs(logs - median_filter(logs, min(_CENTRE_SPAN, logs.size)))
    return np.asarray((reach > _MAX_RATIO) & (off < reach))


def _fit_steady_rhythm(ends_s: Floats, logs: Floats) -> Bools:
    from scipy.ndimage import binary_dilation, median_filter

    is_steady = _steadiest_runs(ends_s, logs)
    is_steady |= not is_steady.any()
    rhythm = median_filter(logs[is_steady], 9, mode="nearest")
    off = np.abs(logs - np.interp(ends_s, ends_s[is_steady], rhythm))
    return np.asarray(
        off < np.where(binary_dilation(off >= _MAX_RATIO), _MAX_RATIO_BESIDE, _MAX_RATIO)
    )


def _steadiest_runs(ends_s: Floats, logs: Floats) -> Bools:
    """The chain of steady runs that covers the most time, minus a penalty for each jump in rate."""
    edges = np.flatnonzero(np.abs(np.diff(logs, prepend=np.inf, append=np.inf)) > _MAX_STEP)
    is_run = np.diff(edges) >= _MIN_RUN
    firsts, lasts = edges[:-1][is_run], edges[1:][is_run] - 1
    totals_s = np.add.reduceat(np.exp(logs), edges[:-1])[is_run]
    previous = np.full(firsts.size, -1)
    for run in range(1, firsts.size):
        oldest = max(0, run - _MAX_SKIPPED_RUNS)
        before, first = lasts[oldest:run], firsts[run]
        jumps = (np.abs(logs[first] - logs[before]) - _MAX_RATIO) / (np.log(2) - _MAX_RATIO)
        memory = np.exp((ends_s[before] - ends_s[first]) / _MEMORY_S)
        gains_s = totals_s[oldest:run] - _DOUBLING_PENALTY_S * jumps.clip(0, 2) * memory
        if gains_s.max() > 0:
            previous[run] = oldest + gains_s.argmax()
            totals_s[run] += gains_s.max()
    is_steady = np.zeros(logs.size, dtype=np.bool_)
    run = int(totals_s.argmax()) if firsts.size else -1
    while run >= 0:
        is_steady[firsts[run] : lasts[run] + 1] = True
        run = previous[run]
    return is_steady
