"""A recording as the device's sensors would deliver it."""

from dataclasses import dataclass

import numpy as np

from tuner._types import Floats
from tuner.model.limits import check_length
from tuner.model.signals import Signals
from tuner.model.windows import window_bounds


@dataclass(frozen=True)
class Feed:
    """The `[input]` table."""

    rate_hz: float | None = None
    acc_counts_per_g: float = 1.0
    ppg_mean: float | None = None
    ppg_sd: float | None = None

    def rate_for(self, signals: Signals) -> float:
        return self.rate_hz or signals.rate_hz

    def rows(self, signals: Signals) -> Floats:
        """The samples, with shape (samples, channels + 3). The last three columns are acceleration.

        The gain and offset come from the first usable window. Nothing else looks ahead.
        """
        acc = np.zeros((3, signals.ppg.shape[1])) if signals.acc is None else signals.acc
        channels = np.vstack([self._scaled(signals), acc * self.acc_counts_per_g])
        if self.rate_hz and self.rate_hz != signals.rate_hz:
            from tuner.dsp.resampling import resample

            check_length("[input] rate_hz", signals.duration_s * self.rate_hz, self.rate_hz)
            channels = resample(channels, signals.rate_hz, self.rate_hz)
        return channels.T

    def describe(self, signals: Signals) -> str:
        """Sentences on the range and rate of the program's input, and on how to change them."""
        rows = self.rows(signals)
        ppg, acc = (
            " to ".join(f"{end:,.0f}" if abs(end) >= 100 else f"{end:.3g}" for end in ends)
            for ends in ((part.min(), part.max()) for part in (rows[:, :-3], rows[:, -3:]))
        )
        motion = "no acceleration" if signals.acc is None else f"acceleration from {acc}"
        return (
            f"It receives PPG from {ppg} and {motion}, at {self.rate_for(signals):g} Hz. If its "
            "types or thresholds are made for another range or rate, set ppg_mean, ppg_sd, "
            "acc_counts_per_g and rate_hz under [input]."
        )

    def _scaled(self, signals: Signals) -> Floats:
        if (self.ppg_mean is None and self.ppg_sd is None) or not signals.n_windows:
            return signals.ppg
        # Use the first usable window. If a signal starts flat, no gain can be measured there, and
        # those windows are not scored.
        window = int(np.argmax(signals.usable))
        first, stop = window_bounds(window + 1, signals.rate_hz)
        opening = signals.ppg[:, first[window] : stop[window]]
        mean, sd = opening.mean(axis=1, keepdims=True), opening.std(axis=1, keepdims=True)
        varies = np.ptp(opening, axis=1, keepdims=True) > 0
        gain = np.divide(self.ppg_sd or sd, sd, out=np.ones_like(sd), where=varies)
        scaled: Floats = (signals.ppg - mean) * gain
        return scaled + (mean if self.ppg_mean is None else self.ppg_mean)
