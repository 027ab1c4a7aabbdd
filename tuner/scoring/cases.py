"""Which part of a recording is run, and which part is scored."""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats
from tuner.model.recording import Recording
from tuner.model.signals import Signals


class Case(NamedTuple):
    """The algorithm sees windows `first` to `stop - 1`, and is scored from `scored_from` on.

    It names its recording by content, so a case is small to send and safe as a key.
    """

    fingerprint: str
    first: int
    stop: int
    scored_from: int = 0
    #: The only PPG channel kept, counted from 1; 0 keeps all.
    channel: int = 0

    @classmethod
    def whole(cls, recording: Recording) -> "Case":
        return cls(recording.fingerprint, 0, recording.n_windows)

    def scored_windows(self, recording: Recording) -> int:
        return int(recording.scored[max(self.first, self.scored_from) : self.stop].sum())

    def cut_from(self, recording: Recording) -> tuple[Signals, Floats]:
        """The signals, and a reference that is NaN wherever a window is not scored."""
        signals = recording.signals
        if (self.first, self.stop) != (0, recording.n_windows):
            signals = signals.cut(self.first, self.stop)
        if self.channel:
            ppg = signals.ppg[self.channel - 1 : self.channel]
            signals = Signals(ppg, signals.acc, signals.rate_hz, signals.gaps_s)
        reference_bpm = np.full(recording.n_windows, np.nan)
        if recording.reference_bpm is not None:
            reference_bpm[self.scored_from :] = recording.reference_bpm[self.scored_from :]
        return signals, np.where(signals.usable, reference_bpm[self.first : self.stop], np.nan)
