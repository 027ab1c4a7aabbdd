"""A belief over the columns of a spectrum, carried from window to window by one fixed kernel.

K = exp(−Δ²/2σ²) + floor, with Δ and σ in columns. Gains are (windows, bins), float32, and not
negative. Beliefs are (windows, columns), over the columns `low` to `high` of the gains.
"""

import math

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel


@kernel
def beliefs(
    gains: Floats, low: int, high: int, sigma: float, floor: float, look_ahead: bool
) -> Floats:
    """p ← (K·p) ⊙ gain, normalised, from a uniform p. A window with no gain leaves p as it is.

    With `look_ahead`, each belief is then multiplied by K·(the next window's gain, normalised).
    """
    count, reach = high - low + 1, min(math.ceil(5 * sigma), high - low)
    spread = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2).astype(np.float32)
    padded = np.zeros(count + 2 * reach, dtype=np.float32)
    belief, prior = padded[reach : reach + count], np.empty(count, dtype=np.float32)
    belief[:] = 1 / count
    found = np.empty((gains.shape[0], count), dtype=np.float32)
    for window in range(len(found)):
        _step(padded, spread, floor, prior)
        gain, total = gains[window, low:], np.float32(0)
        for column in range(count):
            prior[column] *= gain[column]
            total += prior[column]
        if total > 1e-30:
            for column in range(count):
                belief[column] = prior[column] / total
        for column in range(count):
            found[window, column] = belief[column]
    if look_ahead:
        _weigh_in_next(found, gains[:, low : high + 1], spread, floor)
    return found


@kernel
def _weigh_in_next(found: Floats, gains: Floats, spread: Floats, floor: float) -> None:
    count, reach = found.shape[1], spread.size // 2
    padded, prior = np.zeros(count + 2 * reach, np.float32), np.empty(count, np.float32)
    for window in range(len(found) - 1):
        total = np.sum(gains[window + 1])
        if total > 1e-30:
            padded[reach : reach + count] = gains[window + 1] / total
            _step(padded, spread, floor, prior)
            for column in range(count):
                found[window, column] *= prior[column]


@kernel
def _step(padded: Floats, spread: Floats, floor: float, prior: Floats) -> None:
    """prior = K·p, where `padded` is p with zeros on both sides."""
    prior[:] = floor
    for tap in range(spread.size):
        moved, weight = padded[tap:], spread[tap]
        for column in range(prior.size):
            prior[column] += weight * moved[column]


@kernel
def local_means(weights: Floats, columns: Ints, reach: float) -> Floats:
    """(windows,): the weighted mean of the columns within `reach` of `columns[window]`."""
    means, steps = columns.astype(np.float64), int(reach + 1e-9)
    for window in range(columns.size):
        centre, total, moment = columns[window], 0.0, 0.0
        for column in range(max(centre - steps, 0), min(centre + steps + 1, weights.shape[1])):
            total += weights[window, column]
            moment += weights[window, column] * (column - centre)
        if total > 0:
            means[window] += moment / total
    return means
