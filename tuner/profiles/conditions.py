"""How hard the wrist moves in each window, from the signal up to that window's end."""

import math

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp.gravity import reading_for_one_g
from tuner.dsp.recursive import fading_mean
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, window_bounds

CONDITIONS = ("still", "light", "hard")
#: The RMS acceleration at which light motion begins, and at which hard motion begins.
MOTION_FROM_G = (0.05, 0.3)
# The heart stays fast for a while after the wrist stops.
_FADING_S = 30.0


def conditions(signals: Signals, motion_from_g: tuple[float, float] = MOTION_FROM_G) -> Ints:
    """For each window, an index into `CONDITIONS`. With no accelerometer, all are "still"."""
    return np.searchsorted(motion_from_g, motion_g(signals), side="right")


def motion_g(signals: Signals) -> Floats:
    """For each window, the RMS of the acceleration about its mean, in g.

    If the exponential moving average of this RMS is larger, the average is returned in its place.
    """
    if signals.acc is None or not signals.usable.any():
        return np.zeros(signals.n_windows)
    first, stop = window_bounds(signals.n_windows, signals.rate_hz)
    opening = int(signals.usable.argmax())
    variance = np.zeros(signals.n_windows)
    for axis in signals.acc:
        moved = np.concatenate([[0.0], axis - axis[0]])
        mean, square = (
            (s[stop] - s[first]) / (stop - first) for s in np.cumsum([moved, moved**2], 1)
        )
        variance += square - mean**2
    per_g = reading_for_one_g(signals.acc[:, first[opening] : stop[opening]])
    own = np.where(signals.usable, np.sqrt(variance.clip(0)) / per_g, 0.0)
    return np.asarray(np.maximum(own, fading_mean(own, math.exp(-STEP_S / _FADING_S))))
