"""Noise with no pulse in it, and a clean pulse, both at the scale of a recorded device."""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats
from tuner.dsp.gravity import reading_for_one_g
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S, samples_before


class Noise(NamedTuple):
    #: The amplitude spectrum falls as 1 / frequency**slope.
    slope: float
    #: The amplitude, relative to that of the recorded PPG.
    size: float
    moves: bool = False
    #: All channels have the same wave, as they do from ambient light.
    is_shared: bool = False


_SHAPES = ((0.0, 1.0), (0.5, 1.0), (1.0, 1.0), (0.0, 0.1))
KINDS = [
    *(Noise(*shape, moves=moves) for shape in _SHAPES for moves in (False, True)),
    *(Noise(*shape, is_shared=True) for shape in _SHAPES),
]
# The spectrum is flat below this frequency. Otherwise the slowest wave would dominate the drift.
_SLOWEST_HZ = 0.1
_MOST_MEASURED_WINDOWS = 50
#: The relative size of the independent noise that each channel adds to a shared wave.
_SENSOR_NOISE = 0.05


def noise_like(signals: Signals, seed: int, n_windows: int) -> Signals:
    """Noise as from a watch on a table or loose on an arm. Seeds cycle through `KINDS`."""
    slope, size, moves, is_shared = KINDS[seed % len(KINDS)]
    rng, rate_hz = np.random.default_rng(seed), signals.rate_hz
    n_samples = _n_samples(n_windows, rate_hz)
    hz = np.maximum(np.fft.rfftfreq(n_samples, 1 / rate_hz), _SLOWEST_HZ)
    white = np.fft.rfft(rng.standard_normal((len(signals.ppg), n_samples)))
    if is_shared:
        white = white[0] + _SENSOR_NOISE * white
    ppg = np.fft.irfft(white / hz**slope, n_samples)
    return _scaled_like(signals, ppg, rng, size=size, moves=moves)


class Pulse(NamedTuple):
    bpm: float
    #: The second harmonic's amplitude relative to the fundamental. The third harmonic is 0.4 times
    #: the second.
    harmonic: float
    #: The phase of the first sample, as a share of one beat.
    phase: float = 0.0


def pulse_like(signals: Signals, pulse: Pulse, n_windows: int) -> Signals:
    """A steady pulse on a still wrist, the same in every channel, with a little noise."""
    rng, rate_hz = np.random.default_rng(0), signals.rate_hz
    time_s = np.arange(_n_samples(n_windows, rate_hz)) / rate_hz
    phase = 2 * np.pi * (pulse.phase + pulse.bpm / 60 * time_s)
    ppg = np.sin(phase) + _SENSOR_NOISE * rng.standard_normal((len(signals.ppg), phase.size))
    for number, size, shift in ((2, pulse.harmonic, -0.9), (3, 0.4 * pulse.harmonic, -1.7)):
        if number * pulse.bpm / 60 < rate_hz / 2:
            ppg += size * np.sin(number * phase + shift)
    return _scaled_like(signals, ppg, rng, size=1.0, moves=False)


def _n_samples(n_windows: int, rate_hz: float) -> int:
    return int(samples_before(WINDOW_S + STEP_S * (n_windows - 1), rate_hz))


def _scaled_like(
    signals: Signals, ppg: Floats, rng: np.random.Generator, *, size: float, moves: bool
) -> Signals:
    """Scale `ppg` to the mean level of `signals` and to `size` times their amplitude.

    Simulated acceleration is added if `signals` has acceleration.
    """
    rate_hz, n_samples = signals.rate_hz, ppg.shape[1]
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
