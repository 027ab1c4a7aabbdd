"""Pulse waves that are built beat by beat, so that any rhythm and any shape can be simulated."""

import numpy as np

from tuner.model.recording import Recording
from tuner.model.windows import WINDOW_S, window_starts_s


def uneven_beats_s(bpm, duration_s, spread=0.22, seed=0):
    """Each interval is drawn on its own. `spread` is the deviation of its logarithm."""
    intervals_s = np.random.default_rng(seed).lognormal(-(spread**2) / 2, spread, 4 * duration_s)
    beats_s = np.cumsum(np.maximum(60 / bpm * intervals_s, 0.3))
    return beats_s[beats_s < duration_s]


def swaying_beats_s(bpm, duration_s, sway=0.03):
    """The rate swings by the share `sway` to either side, with a breath every 5 s."""
    time_s = np.arange(0, duration_s, 0.01)
    count = np.cumsum(bpm * (1 + sway * np.sin(2 * np.pi * time_s / 5))) / 6000
    return np.interp(np.arange(1, count[-1]), count, time_s)


def recording_of(beats_s, *, hump=0.0, noise=0.01, rate_hz=25):
    """Each beat rises fast and falls slowly, and an early one is weak. There is no accelerometer.

    `hump` is the height of a second wave, 0.32 s after each beat.
    """
    time_s = np.arange(int(beats_s[-1]) * rate_hz) / rate_hz
    intervals_s = np.diff(beats_s, prepend=beats_s[0] - 1)
    heights = np.minimum(intervals_s / np.median(intervals_s), 1.3)
    ppg = noise * np.random.default_rng(1).standard_normal(time_s.size)
    for delay_s, share in ((0, 1), (0.32, hump)):
        ages = np.maximum(time_s - beats_s[:, None] - delay_s, 0) / 0.06
        ppg += share * heights @ (ages**3 * np.exp(-ages))
    recording = Recording(ppg, rate_hz=rate_hz)
    starts_s = window_starts_s(recording.n_windows)
    before, after = np.interp([starts_s, starts_s + WINDOW_S], beats_s, np.arange(beats_s.size))
    return recording.replace(reference_bpm=(after - before) * 60 / WINDOW_S)
