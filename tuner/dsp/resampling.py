"""Causal change of rate, and framing into windows."""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tuner._types import Floats
from tuner.dsp._jit import kernel
from tuner.model.windows import STEP_S, WINDOW_S

_TABLE_STEPS = 4096
HALF_WIDTH = 5.0
_SAME_RATE = 1e-6


def resample(
    rows: Floats,
    rate_hz: float,
    new_rate_hz: float,
    *,
    half_width: float = HALF_WIDTH,
    causal: bool = True,
) -> Floats:
    """Resample (channels, samples) at any ratio with a Kaiser-windowed sinc.

    `half_width` counts periods of the lower rate. A causal output uses no later sample, and so
    lags by that long. The ends are extended with their own value, and a constant passes exactly.
    Rates that agree within a millionth are left alone.
    """
    ratio = rate_hz / new_rate_hz
    n_out = math.ceil((rows.shape[1] - 1e-3) / ratio)
    if abs(ratio - 1) < _SAME_RATE:
        shortfall = n_out - rows.shape[1]
        return rows if shortfall <= 0 else np.pad(rows, ((0, 0), (0, shortfall)), mode="edge")
    reach = half_width * max(1.0, ratio)
    return _interpolate(rows, n_out, ratio, reach, reach if causal else 0.0, sinc_table(half_width))


def lag_s(rate_hz: float, new_rate_hz: float, half_width: float = HALF_WIDTH) -> float:
    """The delay of a causal `resample`, in seconds."""
    is_same = abs(rate_hz / new_rate_hz - 1) < _SAME_RATE
    return 0.0 if is_same else half_width / min(rate_hz, new_rate_hz)


def frame(rows: Floats, rate_hz: int, n_windows: int) -> Floats:
    """A view of (..., samples) as (..., windows, samples of a window)."""
    frames = sliding_window_view(rows, WINDOW_S * rate_hz, axis=-1)
    return frames[..., :: STEP_S * rate_hz, :][..., :n_windows, :]


@cache
def sinc_table(half_width: float, steps: int = _TABLE_STEPS) -> Floats:
    """h(u) = sinc(u·half_width)·I₀(7·√(1 − u²)) at even steps of u from 0 to 1, then a 0."""
    position = np.linspace(0, 1, steps + 1)
    weights = np.sinc(position * half_width) * np.i0(7 * np.sqrt(1 - position**2))
    return np.append(weights, 0.0)


@kernel
def _interpolate(
    rows: Floats, n_out: int, ratio: float, reach: float, lag: float, table: Floats
) -> Floats:
    """y[m] = Σₙ h(|n − c|/reach)·x[n] / Σₙ h(|n − c|/reach), with c = m·ratio − lag.

    From (rows, samples) to (rows, n_out). `reach` and `lag` count input samples, and h is `table`.
    """
    n_rows, n_in = rows.shape
    out = np.empty((n_rows, n_out))
    weights = np.empty(int(2 * reach) + 2)
    for index in range(n_out):
        centre = index * ratio - lag
        first = math.floor(centre - reach + 1e-6) + 1
        count = math.ceil(centre + reach - 1e-6) - first
        total = 0.0
        for tap in range(count):
            position = abs(first + tap - centre) * (_TABLE_STEPS / reach)
            step = int(position)
            weights[tap] = table[step] + (position - step) * (table[step + 1] - table[step])
            total += weights[tap]
        for row in range(n_rows):
            level = rows[row, min(max(first, 0), n_in - 1)]
            value = 0.0
            for tap in range(count):
                value += weights[tap] * (rows[row, min(max(first + tap, 0), n_in - 1)] - level)
            out[row, index] = level + value / total
    return out
