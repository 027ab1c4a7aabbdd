"""Samples that a sensor wrote in place of a failed read, such as 0 or its converter's maximum."""

from typing import Literal, TypeAlias

import numpy as np

from tuner._types import Bools, Floats, Ints
from tuner.model.windows import WINDOW_S

Sensor: TypeAlias = Literal["PPG", "acceleration"]

_MAX_RUN_S = 1.0
#: A jump is abrupt if it is this many times the signal's large steps (their 90th percentile).
_ABRUPT_STEPS = 2.0
#: A value marks failed reads only if the signal jumps to it at least this many times.
_MIN_FAILURES = 3
#: The signal must also jump to it this many times more often than to any ordinary value.
_MIN_EXCESS = 3
#: The share of its occurrences that must be abrupt. A clipped signal reaches its extremes
#: gradually. A 0 within the signal's range is often close to its neighbours by chance.
_ABRUPT_SHARE_OF_EXTREME, _ABRUPT_SHARE_OF_ZERO = 0.8, 0.25
#: Any other value counts as dropped only if it lies this many spreads outside the signal. The
#: spread is the distance from the 15th to the 85th percentile.
_FAR_SPREADS = 6.0
#: The signal must jump this share of the distance to such a value in one step. A sensor that is
#: settling takes several steps.
_ONE_STEP_SHARE = 0.75


def without_dropouts(rows: Floats, rate_hz: float, sensor: Sensor, warnings: list[str]) -> Floats:
    """Replace each dropped sample by NaN, and add a warning that counts them.

    `rows` is (channels, samples). If no sample was dropped, `rows` is returned without a copy.
    """
    dropped = np.array([_dropped_in_row(row, rate_hz, sensor) for row in rows])
    if not dropped.any():
        return rows
    # One failed read often fills every channel with the same value, abrupt or not.
    dropped |= dropped.any(axis=0) & (rows == rows[0]).all(axis=0)
    warnings.append(
        f"Isolated samples far from the rest of the {sensor}, such as {rows[dropped][0]:g}, are "
        f"treated as missing: {np.count_nonzero(dropped.any(axis=0))} of {rows.shape[1]} samples."
    )
    return np.where(dropped, np.nan, rows)


def _dropped_in_row(row: Floats, rate_hz: float, sensor: Sensor) -> Bools:
    block, max_run = max(2, int(WINDOW_S * rate_hz)), int(_MAX_RUN_S * rate_hz)
    is_given = np.isfinite(row)
    is_kept = is_given.copy()
    # A knock on the wrist also gives an isolated outlier, so outliers in acceleration are kept.
    for find in (_marked, _far_outside) if sensor == "PPG" else (_marked,):
        kept = row if is_kept.all() else row[is_kept]
        if kept.size > block // 2 and (found := find(kept, block, max_run)).any():
            is_kept[is_kept] = ~found
    return np.asarray(is_given & ~is_kept)


def _marked(row: Floats, block: int, max_run: int) -> Bools:
    """Short runs of 0, the lowest or the highest value, if the signal keeps jumping to it."""
    extremes = (row.min(), row.max())
    is_suspect = (row == 0) | (row == extremes[0]) | (row == extremes[1])
    marked = np.zeros(row.size, dtype=np.bool_)
    if np.count_nonzero(is_suspect) < _MIN_FAILURES + 1:
        return marked
    starts, stops = _runs(row, is_suspect)
    values, heights = row[starts], _heights(row, starts, stops)
    is_spike = (heights > 0) & (stops - starts <= max_run)

    def frequent(is_such: Bools, needed: int) -> list[float]:
        shares = {0.0: _ABRUPT_SHARE_OF_ZERO} | dict.fromkeys(extremes, _ABRUPT_SHARE_OF_EXTREME)
        return [
            value
            for value, share in shares.items()
            if np.sum(is_such & (values == value)) >= max(needed, share * np.sum(values == value))
        ]

    # The tests go from cheap to costly, and a clean signal fails one of the first two.
    if not frequent(is_spike, _MIN_FAILURES):
        return marked
    steps = np.abs(np.diff(row, append=row[-1]))
    steps[is_suspect | np.roll(is_suspect, -1)] = 0
    large_steps = _block_percentiles(steps, block, [90])[0]
    min_heights = np.where(large_steps > 0, _ABRUPT_STEPS * large_steps, np.inf)
    is_abrupt = is_spike & (heights > min_heights[starts // block])
    if not frequent(is_abrupt, _MIN_FAILURES):
        return marked
    firsts, ends = _runs(row, ~is_suspect)
    is_jump = _heights(row, firsts, ends) > min_heights[firsts // block]
    counts = np.unique(row[firsts[is_jump & (ends - firsts <= max_run)]], return_counts=True)[1]
    markers = frequent(is_abrupt, max(_MIN_FAILURES, _MIN_EXCESS * counts.max(initial=0)))
    marked[is_suspect] = np.repeat(is_spike & np.isin(values, markers), stops - starts)
    return marked


def _runs(row: Floats, is_wanted: Bools) -> tuple[Ints, Ints]:
    """The starts and stops of the runs of equal samples, where `is_wanted` is true."""
    is_edge = np.concatenate([[True], row[1:] != row[:-1], [True]])
    return np.flatnonzero(is_edge[:-1] & is_wanted), np.flatnonzero(is_edge[1:] & is_wanted) + 1


def _far_outside(row: Floats, block: int, max_run: int) -> Bools:
    """Short runs of any values that leave the signal's range in one step, and return in one."""
    lowest, low, high, highest = _block_percentiles(row, block, [0, 15, 85, 100])
    margin = np.where(high > low, _FAR_SPREADS * (high - low), np.inf)
    lone = np.zeros(row.size, dtype=np.bool_)
    if ((lowest >= low - margin) & (highest <= high + margin)).all():
        return lone
    for is_far in (
        row < np.repeat(low - margin, block)[: row.size],
        row > np.repeat(high + margin, block)[: row.size],
    ):
        edges = np.flatnonzero(np.diff(is_far, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        distances = np.abs(row[starts] - ((low + high) / 2)[starts // block])
        is_abrupt = _heights(row, starts, stops) > _ONE_STEP_SHARE * distances
        lone[is_far] = np.repeat(is_abrupt & (stops - starts <= max_run), stops - starts)
    return lone


def _heights(row: Floats, starts: Ints, stops: Ints) -> Floats:
    """The smaller of the jumps into and out of each run; 0 for a run on a slope."""
    rise = row[starts] - row[np.maximum(starts - 1, 0)]
    fall = row[stops - 1] - row[np.minimum(stops, row.size - 1)]
    # A run at an end of the recording has only one neighbour.
    rise, fall = np.where(starts == 0, fall, rise), np.where(stops == row.size, rise, fall)
    return np.where(np.sign(rise) == np.sign(fall), np.minimum(np.abs(rise), np.abs(fall)), 0.0)


def _block_percentiles(values: Floats, block: int, percents: list[int]) -> Floats:
    """(percents, blocks). A last, shorter block is filled up with the values before it."""
    block = min(block, values.size)
    whole = values[: values.size // block * block].reshape(-1, block)
    # Sorting short blocks is several times faster than np.percentile.
    blocks = np.vstack([whole, values[-block:]])
    blocks.sort(axis=1)
    places = np.array(percents) / 100 * (block - 1)
    below, above = blocks[:, np.floor(places).astype(int)], blocks[:, np.ceil(places).astype(int)]
    return np.asarray(below + (above - below) * (places % 1)).T
