"""Short recursive filters as kernels. They avoid scipy.signal, which takes a second to import."""

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel


def band_pass(rows: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """A causal Butterworth band-pass of (rows, samples), of total order 4, with a zero state."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / rate_hz)
    for pole in np.roots([1, -(high - low) * np.exp(0.75j * np.pi), low * high]):
        rows = _section(rows, (high - low) * np.array([1.0, 0.0, -1.0]), pole)
    return rows


def fading_mean(values: Floats, keep: float) -> Floats:
    """The causal mean m ← keep·m + (1 − keep)·x along the last axis, from the first value."""
    rows = np.array(values, np.float64, order="C")
    _fade(rows.reshape(-1, rows.shape[-1]), float(keep))
    return rows


def _section(rows: Floats, numerator: Floats, pole: complex) -> Floats:
    """The bilinear transform of an analogue pole and its conjugate."""
    square, real = abs(pole) ** 2, pole.real
    first, *feedback = 1 - 2 * real + square, 2 * (square - 1), 1 + 2 * real + square
    return _biquad(np.array(rows, np.float64, order="C"), np.append(numerator, feedback) / first)


@kernel
def _biquad(rows: Floats, coefficients: Floats) -> Floats:
    b0, b1, b2, a1, a2 = coefficients
    for row in range(len(rows)):
        near = far = 0.0
        for index in range(rows.shape[1]):
            value = rows[row, index]
            output = b0 * value + near
            near, far = b1 * value - a1 * output + far, b2 * value - a2 * output
            rows[row, index] = output
    return rows


@kernel
def _fade(rows: Floats, keep: float) -> None:
    for row in range(len(rows)):
        for index in range(1, rows.shape[1]):
            rows[row, index] += keep * (rows[row, index - 1] - rows[row, index])
