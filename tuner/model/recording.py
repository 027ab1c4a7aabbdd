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
    """One recording of wrist PPG, with optional acceleration and reference heart rate.

    Use this class to wrap your own arrays; `tuner.load` makes recordings from files. A recording
    is estimated and scored in windows of 8 s, and a new window starts every 2 s.

    Parameters
    ----------
    ppg : array-like of shape (samples,) or (channels, samples)
        Evenly spaced raw PPG in any unit, at least 8 s long. A missing sample (NaN) is replaced
        by the last value before it. If all channels are missing for more than 1 s, that stretch
        is added to `gaps_s`.
    acc : array-like of shape (3, samples), default=None
        Acceleration in g, sampled at the same times as `ppg`. Missing samples are treated as in
        `ppg`. Some algorithms need acceleration.
    rate_hz : float
        The sampling rate in Hz, from 8 to 10,000.
    name : str, default="recording"
        The name in results. The recordings of one study must have different names.
    subject : str, default=None
        The person who wore the device. Cross-validation keeps a person's recordings together.
        By default the subject is `name`, so each recording counts as a different person.
    activity : str, default=""
        What the person was doing, such as "run".
    dataset : str, default=""
        The name of the data set that the recording belongs to.
    reference_bpm : array-like of shape (n_windows,), default=None
        The true heart rate of each window in bpm. A window whose value is NaN or 0 is not scored.
        Without a reference, the heart rate can be estimated but not scored.
    gaps_s : iterable of (float, float), default=()
        The start and end of each stretch with no valid samples, in seconds from the first sample.
        Windows that overlap a gap are not scored.
    warnings : iterable of str, default=()
        Warnings about the data. The first function that uses the recording logs them.
    simulated : bool, default=False
        Whether the data is simulated. Results then say so.
    fitted_offset_s : float, default=None
        The offset in seconds by which the reference has already been shifted to fit the PPG.
        Results report it. It does not shift the reference.
    source_rates_hz : dict of str to float, default=None
        The original sampling rate in Hz of "ppg" and "acc", before they were put on one clock.
    reference_is_device : bool, default=False
        Whether the reference is a device's own estimate. Errors then measure agreement with the
        device, not accuracy, and results say so.
    subject_is_known : bool, default=True
        False if `subject` is only a placeholder. It is always False if `subject` is None.
    source_digests : iterable of str, default=()
        A hash of each file that the PPG came from. `tuner.load` sets this.
    sources : iterable of Source, default=()
        The role, file and column of each signal that was read. `tuner.load` sets this.
    reference_is_assumed : bool, default=False
        True if it is unknown whether the reference is a strap's rate or the device's own
        estimate. Results then call the reference "assumed".
    find_dropouts : bool, default=True
        Treat isolated samples far from the rest, such as a 0 from a failed read, as missing,
        and count them in `warnings`. False keeps every sample.

    Attributes
    ----------
    signals : Signals
        The samples and the gaps, without the labels and the reference. Algorithms get only this.
    reference_bpm : ndarray of shape (n_windows,) or None
        The reference in bpm, read-only, with NaN where it is unknown. None if no window has one.
    warnings : tuple of str
        The given warnings, and any about dropped samples.

    Examples
    --------
    30 s of signal hold 12 windows, so the reference has 12 values.

    >>> import numpy as np
    >>> import tuner
    >>> time_s = np.arange(30 * 50) / 50
    >>> ppg = np.sin(2 * np.pi * 1.2 * time_s)
    >>> recording = tuner.Recording(
    ...     ppg, rate_hz=50, name="monday", subject="ann", reference_bpm=np.full(12, 72.0)
    ... )
    >>> recording
    <Recording 'monday' of 'ann', 30 s>
    >>> recording.ppg.shape, recording.n_windows
    ((1, 1500), 12)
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
        """The PPG as a read-only array of shape (channels, samples)."""
        return self.signals.ppg

    @property
    def acc(self) -> Floats | None:
        """The acceleration in g as a read-only array of shape (3, samples), or None."""
        return self.signals.acc

    @property
    def rate_hz(self) -> float:
        """The sampling rate in Hz."""
        return self.signals.rate_hz

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return self.signals.duration_s

    @property
    def n_windows(self) -> int:
        """The number of whole 8 s windows. A new window starts every 2 s."""
        return self.signals.n_windows

    @property
    def has_reference(self) -> bool:
        """Whether at least one window has a reference heart rate."""
        return self.reference_bpm is not None

    @property
    def scored(self) -> Bools:
        """For each window, whether it is scored: it is usable and has a reference."""
        if self.reference_bpm is None:
            return np.zeros(self.n_windows, dtype=np.bool_)
        return self.signals.usable & ~np.isnan(self.reference_bpm)

    @property
    def fingerprint(self) -> str:
        """A hash of the signals and the reference."""
        return digest(self.signals.fingerprint, self.reference_bpm)

    def replace(self, **changes: Any) -> "Recording":
        """Return a copy with other values for some of the constructor's arguments.

        Parameters
        ----------
        **changes
            Any arguments of `Recording`. Dropped samples are searched for again only if `ppg` or
            `acc` is given.

        Returns
        -------
        Recording
            The copy. The original is unchanged.

        Examples
        --------
        >>> import tuner
        >>> recording = tuner.simulate(1, duration_s=20)[0]
        >>> changed = recording.replace(subject="ann", acc=None)
        >>> changed.subject, changed.acc is None, recording.subject
        ('ann', True, 'sim01')
        """
        arguments = {key: value for key, value in vars(self).items() if key != "signals"}
        arguments |= {"ppg": self.ppg, "acc": self.acc, "rate_hz": self.rate_hz}
        arguments["find_dropouts"] = "ppg" in changes or changes.get("acc") is not None
        if "subject" in changes:
            arguments["subject_is_known"] = True
        if "reference_bpm" in changes or changes.get("reference_is_device"):
            arguments["reference_is_assumed"] = False
        return Recording(**{**arguments, "gaps_s": self.signals.gaps_s, **changes})

    def cut(self, first_window: int, stop_window: int) -> "Recording":
        """Return the part of the recording that holds a range of windows.

        Parameters
        ----------
        first_window : int
            The index of the first window to keep, counted from 0.
        stop_window : int
            The index after the last window to keep. It must be greater than `first_window` and
            at most `n_windows`.

        Returns
        -------
        Recording
            The part, with times counted from its own start. It has the same name and labels, and
            the reference of those windows.

        Examples
        --------
        >>> import tuner
        >>> part = tuner.simulate(1, duration_s=30)[0].cut(2, 5)
        >>> part.n_windows, part.duration_s
        (3, 12.0)
        """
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
