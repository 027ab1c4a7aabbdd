"""Which part of a recording is run, and which part is scored.

Both name their recording by content, so they are small to send and safe as keys.
"""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S, window_starts_s
from tuner.simulation.probe_signals import Pulse, noise_like, pulse_like

PULSE_WINDOWS = 24


class Output(NamedTuple):
    """Something that firmware shows beside the rate, and by how much tuning may change it."""

    name: str
    tolerance: float


class Segment(NamedTuple):
    """What the algorithm sees: windows `first` to `stop - 1` of some signals."""

    fingerprint: str
    first: int
    stop: int
    #: The only PPG channel kept, counted from 1; 0 keeps all.
    channel: int = 0
    #: Played this much faster, so that every rate in it is this many times what it was.
    speed: float = 1.0
    #: It starts this share of a step late, so that its windows lie between the usual ones.
    shift: float = 0.0
    #: A seed. The segment is then noise at the scale of those signals, with no pulse in it.
    noise: int | None = None
    #: The segment is then this clean pulse, at the scale of the windows that it names.
    pulse: Pulse | None = None
    #: The track is then of this output, and not of the rate.
    output: Output | None = None
    #: The PPG is upside down.
    is_flipped: bool = False

    @property
    def n_windows(self) -> int:
        """The number of windows. It is only an estimate if the speed is changed."""
        if self.pulse:
            return PULSE_WINDOWS
        return round((self.stop - self.first - bool(self.shift)) / self.speed)

    def cut_from(self, signals: Signals) -> Signals:
        if self.noise is not None:
            return noise_like(signals, self.noise, self.n_windows)
        if (self.first, self.stop) != (0, signals.n_windows):
            signals = signals.cut(self.first, self.stop)
        if self.pulse:
            return pulse_like(signals, self.pulse, PULSE_WINDOWS)
        if self.shift:
            signals = _started_at(signals, self.shift * STEP_S)
        if self.is_flipped:
            signals = _flipped(signals)
        if self.channel:
            ppg = signals.ppg[self.channel - 1 : self.channel]
            signals = Signals(ppg, signals.acc, signals.rate_hz, signals.gaps_s)
        return signals if self.speed == 1 else _played_at(signals, self.speed)

    def reference_bpm(self, recording: Recording, signals: Signals) -> Floats:
        """For each window of the segment's `signals`; NaN where it cannot be scored."""
        if self.pulse:
            return np.full(signals.n_windows, float(self.pulse.bpm))
        if recording.reference_bpm is None:
            return np.full(signals.n_windows, np.nan)
        bpm = recording.reference_bpm[self.first : self.stop]
        if self.shift:
            bpm = np.interp(np.arange(signals.n_windows) + self.shift, np.arange(bpm.size), bpm)
        if self.speed != 1:
            middles_s = window_starts_s(signals.n_windows) + WINDOW_S / 2
            places = (middles_s * self.speed - WINDOW_S / 2) / STEP_S
            bpm = self.speed * np.interp(places, np.arange(bpm.size), bpm)
        return np.where(signals.usable, bpm, np.nan)


class Example(NamedTuple):
    """A segment whose windows `first` to `stop - 1` are scored against a recording's reference."""

    segment: Segment
    fingerprint: str
    first: int
    stop: int

    @classmethod
    def whole(cls, recording: Recording) -> "Example":
        segment = Segment(recording.signals.fingerprint, 0, recording.n_windows)
        return cls(segment, recording.fingerprint, 0, recording.n_windows)

    def restarted(self, first: int, *, shift: float = 0.0) -> "Example":
        """Its windows from `first` on, with the algorithm started only there."""
        segment = self.segment._replace(first=first, stop=self.stop, shift=shift)
        return Example(segment, self.fingerprint, 0, segment.n_windows)


def _started_at(signals: Signals, start_s: float) -> Signals:
    first = round(start_s * signals.rate_hz)
    gaps_s = tuple((begin - start_s, end - start_s) for begin, end in signals.gaps_s)
    acc = None if signals.acc is None else signals.acc[:, first:]
    return Signals(signals.ppg[:, first:], acc, signals.rate_hz, gaps_s)


def _flipped(signals: Signals) -> Signals:
    """Each channel keeps its range, because firmware may accept only the sensor's counts."""
    ppg = signals.ppg
    mirrored = ppg.min(axis=1, keepdims=True) + ppg.max(axis=1, keepdims=True) - ppg
    return Signals(mirrored, signals.acc, signals.rate_hz, signals.gaps_s)


def _played_at(signals: Signals, speed: float) -> Signals:
    """At the same sampling rate, which an algorithm may rely on."""
    before = np.arange(signals.ppg.shape[1])
    after = np.arange(0, before[-1], speed)

    def resampled(rows: Floats) -> Floats:
        return np.array([np.interp(after, before, row) for row in rows])

    gaps_s = tuple((start / speed, end / speed) for start, end in signals.gaps_s)
    acc = None if signals.acc is None else resampled(signals.acc)
    return Signals(resampled(signals.ppg), acc, signals.rate_hz, gaps_s)
