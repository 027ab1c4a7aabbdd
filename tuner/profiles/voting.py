"""A committee's vote."""

from collections.abc import Sequence

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel


def vote(
    tracks: Floats, committees: Sequence[Ints], condition: Ints, first: int = 0, stop: int = -1
) -> Floats:
    """For each window, the lower median of the values of its condition's committee.

    The result is NaN where more than half of the members have no value. Otherwise it is one
    member's own value, so a flag stays 0 or 1, and an interval still contains its estimate.

    A committee lists rows of `tracks`. A negative row stands for a member that has no track. Only
    the windows from the last reading at or before `first` up to `stop` are filled.
    """
    edges = np.cumsum([0, *map(len, committees)])
    stop = tracks.shape[1] if stop < 0 else stop
    return _vote(tracks, np.concatenate(committees), edges, condition, first, stop)


@kernel
def _vote(
    tracks: Floats, rows: Ints, edges: Ints, condition: Ints, first: int, stop: int
) -> Floats:
    voted = np.full(tracks.shape[1], np.nan, tracks.dtype)
    values = np.empty(rows.size, tracks.dtype)
    for window in range(stop - 1, -1, -1):
        begin, end, given = edges[condition[window]], edges[condition[window] + 1], 0
        for row in rows[begin:end]:
            value = tracks[max(row, 0), window]
            if row >= 0 and not np.isnan(value):
                place = given
                while place > 0 and values[place - 1] > value:
                    values[place] = values[place - 1]
                    place -= 1
                values[place] = value
                given += 1
        if 2 * given >= end - begin:
            voted[window] = values[(given - 1) // 2]
            if window <= first:
                break
    return voted
