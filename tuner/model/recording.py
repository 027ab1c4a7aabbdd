"""One recording: its signals, who made it, and its reference heart rate."""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tuner._encoding import valid_text
from tuner._hashing import digest
from tuner._types import Bools, Floats
from tuner.errors import TunerError
from tuner.model.dropouts import without_dropouts
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S

MIN_RATE_HZ = 8.0
MAX_RATE_HZ = 10_000.0
MAX_BRIDGED_GAP_S = 1.0


class Source(NamedTuple):
    """The file and the column, channel or variable that became one role, such as ppg or hr."""

    role: str
    file: str
    column: str = ""


class Recording:
    """Wrist PPG and acceleration on one uniform clock.

    `ppg` is (samples,) or (channels, samples); `acc` is (3, samples) or None. Missing samples (NaN)
    are held at the last value, and runs of them longer than a second join `gaps_s`. A lone sample
    far from the rest, such as a 0 from a failed read, is missing too, and `warnings` counts them;
    `find_dropouts=False` keeps them.
    `reference_bpm` has one value a window; NaN or 0 is a hole. `subject` defaults to `name`.
    """

    def __init__(
        self,
        ppg: ArrayLike,
        acc: ArrayLike | None = None,
        *,
        rate_hz: float,
        name: str = "recording",
        subject: str | None = None,
        activity: str = "",
        dataset: str = "",
        reference_bpm: ArrayLike | None = None,
        gaps_s: Iterable[tuple[float, float]] = (),
        warnings: Iterable[str] = (),
        simulated: bool = False,
        fitted_offset_s: float | None = None,
        source_rates_hz: dict[str, float] | None = None,
        reference_is_device: bool = False,
        subject_is_known: bool = True,
        source_digests: Iterable[str] = (),
        sources: Iterable[Source] = (),
        reference_is_assumed: bool = False,
        find_dropouts: bool = True,
    ) -> None:
        name, activity, dataset = (valid_text(str(label)) for label in (name, activity, dataset))
        self.name = name
        self.subject = name if subject is None else valid_text(str(subject))
        #: False if the wearer is unknown. `subject` then only repeats the name.
        self.subject_is_known = subject_is_known and subject is not None
        self.activity = activity
        self.dataset = dataset
        self.simulated = simulated
        #: The reference's time offset, if it was fitted to the data. Results then say so.
        self.fitted_offset_s = fitted_offset_s
        #: Each sensor's original sampling rate, before the reader put them on one clock.
        self.source_rates_hz = dict(source_rates_hz or {})
        #: The reference is a device's own estimate, so an error is only agreement with it.
        self.reference_is_device = reference_is_device
        #: It is unknown whether the reference is a strap's rate or the device's own estimate.
        self.reference_is_assumed = reference_is_assumed
        #: A hash of each file that the PPG came from. It does not depend on the read options.
        self.source_digests = tuple(source_digests)
        self.sources = tuple(sources)
        notes = list(warnings)
        self.signals = _checked_signals(
            name, ppg, acc, float(rate_hz), gaps_s, notes, find_dropouts=find_dropouts
        )
        self.warnings = tuple(map(valid_text, notes))
        self.reference_bpm = _checked_reference(name, reference_bpm, self.signals.n_windows)

    def __repr__(self) -> str:
        return f"<Recording {self.name!r} of {self.subject!r}, {self.duration_s:.0f} s>"

    @property
    def ppg(self) -> Floats:
        return self.signals.ppg

    @property
    def acc(self) -> Floats | None:
        return self.signals.acc

    @property
    def rate_hz(self) -> float:
        return self.signals.rate_hz

    @property
    def duration_s(self) -> float:
        return self.signals.duration_s

    @property
    def n_windows(self) -> int:
        return self.signals.n_windows

    @property
    def has_reference(self) -> bool:
        return self.reference_bpm is not None

    @property
    def scored(self) -> Bools:
        """For each window: it is usable and has a reference."""
        if self.reference_bpm is None:
            return np.zeros(self.n_windows, dtype=np.bool_)
        return self.signals.usable & ~np.isnan(self.reference_bpm)

    @property
    def fingerprint(self) -> str:
        """A hash of the signals and the reference."""
        return digest(self.signals.fingerprint, self.reference_bpm)

    def replace(self, **changes: Any) -> "Recording":
        """A copy with other values for some of the constructor's arguments."""
        arguments = {key: value for key, value in vars(self).items() if key != "signals"}
        arguments |= {"ppg": self.ppg, "acc": self.acc, "rate_hz": self.rate_hz}
        arguments["find_dropouts"] = "ppg" in changes or changes.get("acc") is not None
        if "subject" in changes:
            arguments["subject_is_known"] = True
        if "reference_bpm" in changes or changes.get("reference_is_device"):
            arguments["reference_is_assumed"] = False
        return Recording(**{**arguments, "gaps_s": self.signals.gaps_s, **changes})

    def cut(self, first_window: int, stop_window: int) -> "Recording":
        """The stretch that holds windows `first_window` to `stop_window - 1`."""
        part = copy.copy(self)
        part.signals = self.signals.cut(first_window, stop_window)
        if self.reference_bpm is not None:
            part.reference_bpm = self.reference_bpm[first_window:stop_window]
        return part


def _checked_signals(
    name: str,
    ppg: ArrayLike,
    acc: ArrayLike | None,
    rate_hz: float,
    gaps_s: Iterable[tuple[float, float]],
    warnings: list[str],
    *,
    find_dropouts: bool,
) -> Signals:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise TunerError(
            f"{name}: a rate of {rate_hz:g} Hz is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz. "
            "Give raw PPG samples, and check the time column or --rate."
        )
    channels: Floats = np.atleast_2d(np.asarray(ppg, dtype=np.float64))
    if channels.ndim != 2 or not 0 < channels.shape[0] <= max(1, channels.shape[1]):
        raise TunerError(f"{name}: the PPG has shape {channels.shape}; give (channels, samples).")
    axes: Floats | None = None if acc is None else np.asarray(acc, dtype=np.float64)
    if axes is not None and axes.shape != (3, channels.shape[1]):
        raise TunerError(
            f"{name}: the acceleration has shape {axes.shape}; give (3, {channels.shape[1]}), "
            "sampled at the same times as the PPG."
        )
    if find_dropouts:
        channels = without_dropouts(channels, rate_hz, "PPG", warnings)
        if axes is not None:
            axes = without_dropouts(axes, rate_hz, "acceleration", warnings)
    gaps = {(float(start), float(end)) for start, end in gaps_s}
    channels, missing = _hold_missing(channels, f"{name}: the PPG")
    gaps |= _long_runs_s(missing, rate_hz)
    if axes is not None:
        axes, missing = _hold_missing(axes, f"{name}: the acceleration")
        gaps |= _long_runs_s(missing, rate_hz)
    signals = Signals(channels, axes, rate_hz, tuple(sorted(gaps)))
    if signals.n_windows == 0:
        raise TunerError(
            f"{name}: {signals.duration_s:.1f} s of signal is shorter than one {WINDOW_S} s "
            "window. Check that the file is complete and the rate is right."
        )
    return signals


def _hold_missing(rows: Floats, what: str) -> tuple[Floats, Bools]:
    """Replace each missing sample by the last value before it.

    Later samples are not used, so that live estimates do not look ahead. The second result marks
    the samples that are missing in every row.
    """
    present = np.isfinite(rows)
    if present.all():
        return rows, np.zeros(rows.shape[1], dtype=np.bool_)
    if not present.any():
        raise TunerError(f"{what} holds no numbers. Check the file and its columns.")
    rows = rows.copy()
    for row, has_value in zip(rows, present, strict=True):
        source = np.where(has_value, np.arange(row.size), has_value.argmax())
        row[:] = row[np.maximum.accumulate(source)] if has_value.any() else 0.0
    return rows, np.asarray(~present.any(axis=0))


def _long_runs_s(missing: Bools, rate_hz: float) -> set[tuple[float, float]]:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2) / rate_hz
    return {(float(start), float(end)) for start, end in edges if end - start > MAX_BRIDGED_GAP_S}


def _checked_reference(name: str, reference_bpm: ArrayLike | None, n_windows: int) -> Floats | None:
    if reference_bpm is None:
        return None
    values = np.array(reference_bpm, dtype=np.float64).ravel()
    if values.size != n_windows:
        raise TunerError(
            f"{name}: the reference has {values.size} values but the signal has {n_windows} "
            "windows. Give one value per window, with NaN where the heart rate is unknown."
        )
    values[~(np.isfinite(values) & (values > 0))] = np.nan
    values.flags.writeable = False
    return None if np.isnan(values).all() else values
