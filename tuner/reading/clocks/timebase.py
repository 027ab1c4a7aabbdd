"""From time stamps as loggers write them to evenly spaced samples.

A sensor samples at even intervals, but its time stamps are noisy. So the samples keep their values
and order. The stamps are used only to find the true rate, the start, and the lost samples.
"""

from itertools import pairwise

import numpy as np

from tuner._types import Floats, Ints
from tuner.errors import TunerError
from tuner.model.dropouts import Sensor, without_dropouts
from tuner.model.limits import MAX_FILLER_SAMPLES, check_length
from tuner.model.recording import MAX_BRIDGED_GAP_S
from tuner.reading.clocks.streams import Clock, Stream, describe_span

_MAX_JITTER_S = 2.0
_MAX_DRIFT_S = 0.04
_DRIFT_BLOCK_S = 4.0
#: Late packets catch up within this time; a delay that lasts longer is a loss.
_CATCH_UP_S = 10.0
_MIN_STAMPS = 8
_STRAY_END_S = 60.0


def regularise(
    stamps_s: Floats,
    values: Floats,
    *,
    clock: Clock,
    what: str,
    warnings: list[str],
    sensor: Sensor | None = None,
) -> Stream:
    """Turn stamped rows into evenly spaced samples.

    `values` is (channels, rows) and `stamps_s` is finite. `what` names the file in messages. With
    `sensor`, dropped samples are removed before resampling can spread them.
    """
    if np.count_nonzero(np.diff(stamps_s) < 0) > 2 * np.count_nonzero(np.diff(stamps_s) > 0) + 2:
        stamps_s, values = stamps_s[::-1], values[:, ::-1]
    stamps_s = repair_stamps(stamps_s, what, warnings)
    stamps_s, values = _without_repeated_rows(stamps_s, values, warnings)
    origin_s = float(stamps_s[0])
    # If the samples of a packet share one stamp, the stamp is the time of the first sample.
    rows = np.flatnonzero(np.diff(stamps_s, prepend=-np.inf))
    if rows.size > 3 and rows[1] < np.median(np.diff(rows)):
        # Logging began within the first packet or second, some time after its stamp.
        rows = rows[1:]
    times_s = stamps_s[rows] - origin_s
    if rows.size < 2 or times_s[-1] <= 0:
        raise TunerError(
            f"{what}: the time stamps do not advance. Check that the file is complete, or name "
            "the time column with --column time=NAME."
        )
    lost, jitter_s = _exact_losses(times_s) if rows.size == stamps_s.size else (None, 0.0)
    if lost is None:
        lost, jitter_s, times_s = _noisy_losses(times_s, rows)
    _check_filler(lost, times_s, rows, what)
    places = np.ones(stamps_s.size, dtype=np.int64)
    places[0] = 0
    places[rows[1:]] += lost.astype(np.int64)
    np.cumsum(places, out=places)
    rate_hz = _nominal(1 / _slope(places[rows], times_s), times_s[-1], jitter_s)
    check_length(what, places[-1] + 1, rate_hz)
    if n_bridged := int(lost[lost <= MAX_BRIDGED_GAP_S * rate_hz].sum()):
        warnings.append(f"{what}: short gaps are bridged (lost samples: {n_bridged}).")
    if lost.any():
        filled = np.full((values.shape[0], places[-1] + 1), np.nan)
        filled[:, places] = values
        values = filled
    if sensor:
        values = without_dropouts(values, rate_hz, sensor, warnings)
    start_s, values = _correct_drift(times_s, places[rows], values, rate_hz, jitter_s)
    return Stream(values, rate_hz, origin_s + start_s, clock, is_searched=sensor is not None)


def repair_stamps(
    stamps_s: Floats, what: str, warnings: list[str], jitter_s: float = _MAX_JITTER_S
) -> Floats:
    """Replace isolated stamps that are far from their neighbours. Refuse a clock that goes back."""
    if stamps_s.size < _MIN_STAMPS or np.abs(np.diff(stamps_s)).max() <= jitter_s:
        return stamps_s
    from scipy.ndimage import median_filter

    expected_s = median_filter(stamps_s, 5, mode="nearest")
    usual_step_s = float(np.median(np.abs(np.diff(stamps_s))))
    for end, inner in ((0, 2), (-1, -3)):
        expected_s[end] = stamps_s[end]
        lead_s = (expected_s[inner] - stamps_s[end]) * np.sign(inner)
        # Several late rows in order are a real gap. Repairing one of them would make time go back.
        next_s = (expected_s[inner] - stamps_s[(end + inner) // 2]) * np.sign(inner)
        is_alone = lead_s < 0 or next_s <= jitter_s + 3 * usual_step_s
        if is_alone and not -jitter_s <= lead_s <= _STRAY_END_S + 10 * usual_step_s:
            expected_s[end] = expected_s[inner] - (inner - end) * usual_step_s
    wrong = np.abs(stamps_s - expected_s) > jitter_s + 3 * usual_step_s
    if wrong.any():
        good, bad = np.flatnonzero(~wrong), np.flatnonzero(wrong)
        stamps_s = np.where(wrong, expected_s, stamps_s)
        inside = bad[(bad > 0) & (bad < stamps_s.size - 1)]
        stamps_s[inside] = np.interp(inside, good, stamps_s[good])
        warnings.append(
            f"{what}: time stamps far from their neighbours are ignored ({bad.size}, the first at "
            f"sample {bad[0] + 1})."
        )
    steps_s = np.diff(stamps_s)
    if steps_s.min() < -jitter_s:
        row = int(np.argmax(steps_s < -jitter_s))
        raise TunerError(
            f"{what}: time goes back by {describe_span(steps_s[row])} at sample {row + 2}. "
            "Sort the rows by time, or split the file where the clock was reset."
        )
    return stamps_s


def _without_repeated_rows(
    stamps_s: Floats, values: Floats, warnings: list[str]
) -> tuple[Floats, Floats]:
    """Drop rows that were written twice. In a packet, equal neighbours are real samples."""
    repeats = np.flatnonzero(np.diff(stamps_s) == 0) + 1
    if not 0 < repeats.size < stamps_s.size / 10:
        return stamps_s, values
    if not np.array_equal(values[:, repeats], values[:, repeats - 1], equal_nan=True):
        return stamps_s, values
    warnings.append(f"Rows that repeat the row before are left out ({repeats.size}).")
    return np.delete(stamps_s, repeats), np.delete(values, repeats, axis=1)


def _exact_losses(times_s: Floats) -> tuple[Floats | None, float]:
    """Samples lost in each step, if every step is close to a whole number of periods."""
    steps_s = np.diff(times_s)
    if steps_s.min() <= 0:
        return None, 0.0
    single_s = steps_s[steps_s < 1.6 * np.median(steps_s)]
    steps_s /= single_s.mean()
    periods = np.rint(steps_s)
    if periods.min() < 1 or np.mean(np.abs(steps_s - periods) > 0.3) > 0.01:
        return None, 0.0
    return periods - 1, float(np.ptp(np.percentile(single_s, [1, 99])))


def _noisy_losses(stamps_s: Floats, rows: Ints) -> tuple[Floats, float, Floats]:
    """Count the samples lost in each step, from lasting increases in the stamps' delay.

    Also returns the jitter, and the stamps with temporary delays removed.
    """
    lag = max(1, rows.size // 20)
    period_s = float(np.median((stamps_s[lag:] - stamps_s[:-lag]) / (rows[lag:] - rows[:-lag])))
    if period_s <= 0:
        period_s = float(stamps_s[-1] / rows[-1])
    # Losses bias the period, and finding losses needs the period. A few iterations converge.
    for _ in range(3):
        reach = max(_MIN_STAMPS, round(_CATCH_UP_S / period_s * rows.size / rows[-1]))
        reach = min(reach, rows.size) | 1
        delays_s = stamps_s - rows * period_s
        jitter_s = float(np.ptp(np.percentile(np.diff(delays_s), [2, 98])))
        _remove_stalls(delays_s, reach, 2 * jitter_s + period_s)
        breaks = _lasting_rises(delays_s, reach, period_s, jitter_s)
        parts = [slice(*bounds) for bounds in pairwise([0, *breaks, rows.size])]
        if long_parts := [part for part in parts if part.stop - part.start > 1]:
            slopes = [_slope(rows[part], delays_s[part]) for part in long_parts]
            weights = [float(part.stop - part.start) ** 3 for part in long_parts]
            correction_s = max(float(np.average(slopes, weights=weights)), -0.99 * period_s)
            period_s += correction_s
            delays_s -= rows * correction_s
    lost = np.zeros(rows.size - 1)
    for before, after in pairwise(parts):
        rise_s = np.median(delays_s[after][:reach]) - np.median(delays_s[before][-reach:])
        lost[after.start - 1] = max(0, round(rise_s / period_s))
    return lost, jitter_s, delays_s + rows * period_s


def _remove_stalls(delays_s: Floats, reach: int, tolerance_s: float) -> None:
    from scipy.ndimage import grey_opening

    floor_s = grey_opening(delays_s, size=reach, mode="nearest")
    np.copyto(delays_s, floor_s, where=delays_s > floor_s + tolerance_s)


def _lasting_rises(delays_s: Floats, reach: int, period_s: float, jitter_s: float) -> Ints:
    """The indices of the stamps after which all nearby delays exceed all nearby earlier delays."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    rises_s = minimum_filter1d(delays_s, reach, origin=-(reach // 2), mode="nearest")[1:]
    rises_s -= maximum_filter1d(delays_s, reach, origin=reach // 2, mode="nearest")[:-1]
    is_break = rises_s > max(period_s, jitter_s) / 2
    # Near an end there are too few stamps to tell a small loss from jitter.
    for end in (slice(reach), slice(-reach, None)):
        is_break[end] &= rises_s[end] > jitter_s
    return np.flatnonzero(is_break) + 1


def _check_filler(lost: Floats, times_s: Floats, rows: Ints, what: str) -> None:
    if lost.sum() > max(MAX_FILLER_SAMPLES, rows[-1]):
        step = int(lost.argmax())
        raise TunerError(
            f"{what}: time jumps by {describe_span(times_s[step + 1] - times_s[step])} at sample "
            f"{rows[step + 1] + 1}, which is too long a gap to fill. Correct the stamps, or "
            "split the file there."
        )


def _slope(places: Ints, times_s: Floats) -> float:
    centred = places - places.mean()
    # Plain sums, because starting the threads of a dot product takes longer than the work.
    return float((centred * (times_s - times_s.mean())).sum() / (centred**2).sum())


def _nominal(rate_hz: float, duration_s: float, jitter_s: float) -> float:
    """The roundest rate that agrees with the measured rate within the precision of the stamps."""
    for digits in range(4):
        nominal_hz = round(rate_hz, digits)
        drift_s = abs(nominal_hz / rate_hz - 1) * duration_s
        if nominal_hz > 0 and drift_s <= max(0.25 / rate_hz, jitter_s / 2):
            return nominal_hz
    return rate_hz


def _block_medians(values: Floats | Ints, n_blocks: int) -> Floats:
    """The median of each block. If the sizes cannot be equal, the first blocks are one longer."""
    size, n_longer = divmod(values.size, n_blocks)
    longer, shorter = np.split(values, [n_longer * (size + 1)])
    blocks = longer.reshape(-1, size + 1), shorter.reshape(-1, size)
    return np.concatenate([np.median(rows, axis=1) for rows in blocks if rows.size])


def _correct_drift(
    times_s: Floats, places: Ints, values: Floats, rate_hz: float, jitter_s: float
) -> tuple[float, Floats]:
    """The first sample's time; and the samples, resampled only if their rate was not steady."""
    delays_s = times_s - places / rate_hz
    n_blocks = int(np.clip(times_s[-1] / _DRIFT_BLOCK_S, 1, max(1, places.size // _MIN_STAMPS)))
    block_delays_s = _block_medians(delays_s, n_blocks)
    if np.ptp(block_delays_s) <= max(2 * _MAX_DRIFT_S, jitter_s):
        return float(np.median(block_delays_s)), values
    centres = _block_medians(places, n_blocks)
    samples = np.arange(values.shape[1])
    true_s = np.maximum.accumulate(samples / rate_hz + np.interp(samples, centres, block_delays_s))
    grid_s = true_s[0] + np.arange(int((true_s[-1] - true_s[0]) * rate_hz) + 1) / rate_hz
    return float(true_s[0]), np.array([np.interp(grid_s, true_s, row) for row in values])
