"""Smoothing of a heart-rate track that looks ahead."""

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel


@kernel
def running_median(track: Floats, length: int) -> Floats:
    """y[n] = median of the odd `length` values around x[n], for (windows,). The ends repeat."""
    half = length // 2
    smoothed, ordered = np.empty(track.size), np.empty(2 * half + 1)
    for index in range(track.size):
        for count in range(ordered.size):
            value, slot = track[min(max(index - half + count, 0), track.size - 1)], count
            while slot and ordered[slot - 1] > value:
                ordered[slot] = ordered[slot - 1]
                slot -= 1
            ordered[slot] = value
        smoothed[index] = ordered[half]
    return smoothed


@kernel
def replace_outliers(
    track: Floats, behind: int, ahead: int, deviations: float, side_weight: float
) -> Floats:
    """Smooth (windows,) from left to right. Each step uses the values that earlier steps wrote.

    With m and s the mean and standard deviation of x[n − behind … n + ahead], v is m where |x[n] −
    m| ≥ deviations·s, and else x[n]. Then x[n] ← (1 − 2w)·v + w·(x[n − 1] + x[n + 1]).
    """
    smoothed = track.copy()
    for index in range(max(behind, 1), track.size - max(ahead, 1)):
        around = smoothed[index - behind : index + ahead + 1]
        mean = around.mean()
        deviation = around.std() * np.sqrt(around.size / max(around.size - 1, 1))
        value = mean if abs(smoothed[index] - mean) >= deviations * deviation else smoothed[index]
        sides = smoothed[index - 1] + smoothed[index + 1]
        smoothed[index] = (1 - 2 * side_weight) * value + side_weight * sides
    return smoothed
