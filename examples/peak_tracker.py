"""An algorithm of your own. Tune it with: tuner tune examples/peak_tracker.py:peak_tracker DATA"""

import numpy as np

from tuner import Algorithm, Parameter, Signals

BPM = np.arange(40.0, 220.0)


def spectra(signals: Signals) -> np.ndarray:
    """(windows, PPG or motion, bpm). It reads no parameter, so a search computes it once."""

    def power(rows: np.ndarray) -> np.ndarray:
        bins = np.fft.rfft(np.diff(rows), round(60 * signals.rate_hz))[:, 40:220]
        total = (np.abs(bins) ** 2).sum(axis=0)
        return total / (total.max() or 1.0)

    return np.array([[power(window.ppg), power(window.acc)] for window in signals.windows()])


def track(spectra: np.ndarray, motion_weight: float, step_bpm: float) -> np.ndarray:
    """The highest peak that the motion does not explain, favouring peaks near the last estimate."""
    estimates, nearness = [], 1.0
    for ppg, motion in spectra:
        estimates.append(BPM[np.argmax(nearness * ppg / (1 + motion_weight * motion))])
        nearness = 1 / (1 + ((BPM - estimates[-1]) / step_bpm) ** 2)
    return np.array(estimates)


peak_tracker = Algorithm(
    "peak_tracker",
    parameters=[
        Parameter("motion_weight", 1.0, low=0.1, high=1000, meaning="Penalty for motion"),
        Parameter("step_bpm", 40.0, low=1, high=100, unit="bpm", meaning="The usual change"),
    ],
    stages=[spectra, track],
    needs_acc=True,
)
