"""The field's standard windows: 8 s long, one every 2 s."""

import math

import numpy as np

from tuner._types import Floats, Ints

WINDOW_S = 8
STEP_S = 2
# Rates derived from time stamps are a rounding error away from the nominal one.
_SLACK_SAMPLES = 1e-3


def count_windows(n_samples: int, rate_hz: float) -> int:
    """How many whole windows fit."""
    duration_s = (n_samples + _SLACK_SAMPLES) / rate_hz
    return max(0, math.floor((duration_s - WINDOW_S) / STEP_S) + 1)


def window_starts_s(n_windows: int) -> Floats:
    """When each window starts."""
    return np.arange(n_windows, dtype=np.float64) * STEP_S


def samples_before(time_s: Floats | float, rate_hz: float) -> Ints:
    """How many samples are taken strictly before each time."""
    return np.ceil(np.asarray(time_s) * rate_hz - _SLACK_SAMPLES).astype(np.int64)


def window_bounds(n_windows: int, rate_hz: float) -> tuple[Ints, Ints]:
    """Each window's first sample, and the one after its last."""
    starts_s = window_starts_s(n_windows)
    return samples_before(starts_s, rate_hz), samples_before(starts_s + WINDOW_S, rate_hz)
