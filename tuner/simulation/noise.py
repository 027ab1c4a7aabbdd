"""Signals with no pulse in them, as from a watch that lies on a table or sits loose on an arm."""

import numpy as np

from tuner._types import Floats
from tuner.dsp.gravity import reading_for_one_g
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S, samples_before

#: The slope of the amplitude spectrum, the size beside the PPG's, and whether the wrist moves.
KINDS = [
    (slope, size, moves)
    for slope, size in ((0.0, 1.0), (0.5, 1.0), (1.0, 1.0), (0.0, 0.1))
    for moves in (False, True)
]
# Drift levels off under this, or its slowest wave would be all that there is.
_SLOWEST_HZ = 0.1
_MOST_MEASURED_WINDOWS = 50


def noise_like(signals: Signals, seed: int, n_windows: int) -> Signals:
    """At the rate, level and amplitude of `signals`. The seeds take each of `KINDS` in turn."""
    slope, size, moves = KINDS[seed % len(KINDS)]
    rng, rate_hz = np.random.default_rng(seed), signals.rate_hz
    n_samples = int(samples_before(WINDOW_S + STEP_S * (n_windows - 1), rate_hz))
    hz = np.maximum(np.fft.rfftfreq(n_samples, 1 / rate_hz), _SLOWEST_HZ)
    white = np.fft.rfft(rng.standard_normal((len(signals.ppg), n_samples)))
    ppg = np.fft.irfft(white / hz**slope, n_samples)
    level, amplitude = level_and_amplitude(signals)
    ppg = level[:, None] + size * amplitude[:, None] * ppg / ppg.std(axis=1, keepdims=True)
    if signals.acc is None:
        return Signals(ppg, None, rate_hz)
    acc_g = np.array([[0.3], [0.85], [0.43]]) + 0.003 * rng.standard_normal((3, n_samples))
    if moves:
        steps = np.cumsum(np.linspace(100, 170, n_samples)) / 60 / rate_hz
        swings = np.sin(np.pi * steps + rng.uniform(0, 2 * np.pi, (3, 1)))
        acc_g += 0.3 * swings + 0.4 * np.sin(2 * np.pi * steps + rng.uniform(0, 2 * np.pi, (3, 1)))
    return Signals(ppg, acc_g * reading_for_one_g(signals.acc), rate_hz)


def level_and_amplitude(signals: Signals) -> tuple[Floats, Floats]:
    """For each PPG channel, the median over some usable windows of their mean and deviation."""
    usable = np.flatnonzero(signals.usable) if signals.usable.any() else np.zeros(1, np.intp)
    firsts = samples_before(
        float(STEP_S) * usable[:: -(-usable.size // _MOST_MEASURED_WINDOWS)], signals.rate_hz
    )
    places = firsts[:, None] + np.arange(int(WINDOW_S * signals.rate_hz))
    frames = signals.ppg.take(places, axis=1, mode="clip")
    return np.median(frames.mean(axis=2), axis=1), np.median(frames.std(axis=2), axis=1)
