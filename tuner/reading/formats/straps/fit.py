"""FIT activity files."""

import io
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tuner._types import Floats
from tuner.reading.clocks.streams import Clock
from tuner.reading.references.series import (
    Reference,
    from_beats,
    from_intervals,
    from_sparse_series,
)
from tuner.reading.tables.names import is_optical_product

#: FIT times count from 1989-12-31. Times below `_FIRST_DATE` count from power-on instead.
_EPOCH_S, _FIRST_DATE = 631_065_600, 0x10000000
_LOCAL_SOURCE, _BLUETOOTH_SOURCES = 5, (2, 3)
_WRIST_SENSOR, _ANT_STRAP, _BLUETOOTH_STRAP = 10, 120, 1
_MAX_DISAGREEMENT_BPM = 8.0
#: The delays at which the displayed rate is compared with a beat, and the largest ratio between the
#: two for a true beat.
_LAGS_S, _MAX_BEAT_RATIO = np.arange(-5, 20, 5), 1.4


@dataclass
class _Activity:
    """What a FIT file holds. Times are in seconds on FIT's own clock."""

    times_s: list[float] = field(default_factory=list)
    bpm: list[float] = field(default_factory=list)
    #: Intervals have no times. Each is kept with the number of records written before it.
    intervals: list[tuple[float, int]] = field(default_factory=list)
    #: Beats that a strap stored by itself, as in swimming.
    stored_beats_s: list[float] = field(default_factory=list)
    sensors: set[str] = field(default_factory=set)
    zone_s: float = 0.0
    #: The strap's last count of 1/1024 s, and the time of its zero.
    strap_clock: tuple[int, float] | None = None

    def add_stored_beats(self, raw: dict[str, Any]) -> None:
        """Add the beats of an `hr` message.

        A message with a time stamp sets the strap's clock. Later messages give the lowest 12 bits
        of that clock for each beat.
        """
        if raw.get("timestamp") and (counts := _several(raw.get("event_timestamp"))):
            time_s = raw["timestamp"] + (raw.get("fractional_timestamp") or 0) / 32768
            self.strap_clock = int(counts[0]), time_s - counts[0] / 1024
        elif self.strap_clock and (packed := raw.get("event_timestamp_12")):
            (count, zero_s), bits = self.strap_clock, int.from_bytes(bytes(packed), "little")
            for index in range(len(packed) * 8 // 12):
                count += ((bits >> 12 * index) - count) % 4096
                self.stored_beats_s.append(zero_s + count / 1024)
            self.strap_clock = count, zero_s


def is_fit(content: bytes) -> bool:
    return content[8:12] == b".FIT"


def read_fit(path: Path, content: bytes) -> Reference | None:
    """The file's beat intervals if they agree with its heart rate, or else the heart rate.

    Returns None if the file has neither.
    """
    activity = _decode(content)
    times_s = np.array(activity.times_s or activity.stored_beats_s, dtype=np.float64)
    if not times_s.size:
        return None
    clock = Clock.CALENDAR if times_s.max() >= _FIRST_DATE else Clock.COUNTER
    rate, beats, bpm = None, None, np.array(activity.bpm, dtype=np.float64)
    if (bpm > 0).sum() > 1:
        rate = replace(from_sparse_series(times_s, bpm, clock, path), column="record.heart_rate")
    if len(activity.intervals) > 2 and activity.times_s:
        intervals_s, places = np.array(activity.intervals).T
        ends_s = _interval_ends_s(intervals_s, places.astype(int), times_s)
        beats = replace(from_intervals(ends_s, intervals_s, clock, path), column="hrv.time")
    reference = _beats_or_rate(beats, rate) if beats and rate else beats or rate
    is_device = "optical" in activity.sensors or activity.sensors == {"wrist"}
    # Where a strap stored its beats, the records hold the watch's own rate.
    if len(set(activity.stored_beats_s)) > 2:
        stored = from_beats(np.array(activity.stored_beats_s), clock, path)
        reference, is_device = replace(stored, column="hr.event_timestamp"), False
    if not reference:
        return None
    is_assumed = not (is_device or beats or activity.stored_beats_s or "strap" in activity.sensors)
    reference = replace(
        reference, is_device=is_device, is_assumed=is_assumed, zone_s=activity.zone_s
    )
    return reference.shifted(_EPOCH_S if clock is Clock.CALENDAR else 0)


def _decode(content: bytes) -> _Activity:
    import fitdecode

    activity = _Activity()
    checks = {
        "check_crc": fitdecode.CrcCheck.RAISE,
        "error_handling": fitdecode.ErrorHandling.IGNORE,
    }
    for frame in fitdecode.FitReader(io.BytesIO(content), processor=None, **checks):
        if frame.frame_type != fitdecode.FIT_FRAME_DATA:
            continue
        # Keep the first field of each name, which is the standard one. An app may add another.
        raw = {each.name: each.raw_value for each in reversed(frame.fields)}
        if frame.name == "record" and raw.get("timestamp"):
            activity.times_s.append(raw["timestamp"])
            activity.bpm.append(raw.get("heart_rate") or np.nan)
        elif frame.name == "hrv":
            place = len(activity.times_s)
            activity.intervals += [(ms / 1000, place) for ms in _several(raw.get("time"))]
        elif frame.name == "hr":
            activity.add_stored_beats(raw)
        elif frame.name in ("device_info", "file_id"):
            activity.sensors |= _sensors(frame, raw)
        elif frame.name == "activity" and raw.get("local_timestamp") and raw.get("timestamp"):
            zone_s = 900 * round((raw["local_timestamp"] - raw["timestamp"]) / 900)
            activity.zone_s = zone_s if abs(zone_s) <= 14 * 3600 else 0
    return activity


def _several(value: Any) -> list[float]:
    return [each for each in (value if isinstance(value, tuple) else (value,)) if each]


def _sensors(frame: Any, raw: dict[str, Any]) -> set[str]:
    """The sensors that a message lists. A watch lists its wrist sensor even if it uses a strap."""
    if is_optical_product(f"{raw.get('product_name')} {raw.get('descriptor')}"):
        return {"optical"}
    if frame.name != "device_info":
        return set()
    kind = next((each.raw_value for each in frame.fields if each.def_num == 1), None)
    source = raw.get("source_type")
    if source == _LOCAL_SOURCE:
        return {"wrist"} if kind == _WRIST_SENSOR else set()
    is_strap = kind == _ANT_STRAP or (kind == _BLUETOOTH_STRAP and source in _BLUETOOTH_SOURCES)
    return {"strap"} if is_strap else set()


def _interval_ends_s(intervals_s: Floats, places: Any, times_s: Floats) -> Floats:
    """When each interval ended.

    The sum of the intervals gives the elapsed time, and the record after each batch of intervals
    gives the absolute time.
    """
    from scipy.ndimage import grey_opening

    elapsed_s = np.cumsum(intervals_s)
    lasts = np.flatnonzero(np.diff(places, append=-1))
    if lasts.size < 3:
        # All were written before or after the records.
        return np.asarray(times_s[0] + elapsed_s)
    delays_s = times_s[places[lasts].clip(max=times_s.size - 1)] - elapsed_s[lasts]
    # A record is never written before its beats, so the lower envelope of the delays is the true
    # delay. The envelope keeps the step that a dropout causes.
    delays_s = grey_opening(delays_s, size=9, mode="reflect")
    return np.asarray(elapsed_s + np.repeat(delays_s, np.diff(lasts, prepend=-1)))


def _beats_or_rate(beats: Reference, rate: Reference) -> Reference:
    """The beats that agree with the rate, or the rate if they agree in under half its windows."""
    shown = np.interp(beats.ends_s + _LAGS_S[:, None], rate.ends_s, rate.bpm, np.nan, np.nan)
    is_far = np.fmin.reduce(np.abs(np.log(beats.bpm / shown))) > np.log(_MAX_BEAT_RATIO)
    beats = replace(beats, bpm=np.where(is_far, np.nan, beats.bpm))
    starts_s = np.linspace(rate.starts_s[0], rate.ends_s[-1], 500)
    by_beats, by_rate = beats.for_windows(starts_s), rate.for_windows(starts_s)
    n_close = np.count_nonzero(np.abs(by_beats - by_rate) < _MAX_DISAGREEMENT_BPM)
    return beats if n_close >= np.count_nonzero(~np.isnan(by_rate)) / 2 else rate
