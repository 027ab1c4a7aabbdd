"""Detects two cases in which the spectrum misleads: uneven beats, and motion with no accelerometer.

No cheap constant is used here, and nothing looks ahead.
"""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel
from tuner.dsp.recursive import fading_mean
from tuner.estimators.hmm.upstrokes import Upstrokes
from tuner.estimators.hmm.window_spectra import RATES_BPM, Spectra

# Each pair is a soft threshold: false at the first value, true at the second, and linear between.
_ALIKE = (0.85, 0.95)
_SKEWED = (0.3, 0.6)
_STILL_G = (0.05, 0.025)
_UNEVEN = (0.06, 0.1)
_SCATTERED = (0.15, 0.3)

_LATELY_KEEP = 0.8
# Unevenness is learnt in about seven clear windows, and forgotten in a hundred unclear ones.
_LEARNING, _UNEVENNESS_KEEP = 0.15, 0.99
# This cap keeps a single window from marking the beats as uneven.
_MOST_UNEVENNESS = 0.25
# A working accelerometer has more noise than this.
_NO_SENSOR_G = 1e-4
_LINE_REACH_BPM = 8


class Rhythm(NamedTuple):
    """One value a window."""

    #: The rate by a count of upstrokes.
    counted_bpm: Floats
    #: From 0 to 1: the beats are uneven, and clear enough to count.
    countable: Floats
    #: The recent change between intervals, as the log of their ratio. It is 0 for an even pulse.
    unevenness: Floats
    #: From 0 to 1: the PPG shows motion, and there is no accelerometer to cancel it.
    unsensed_motion: Floats


def rhythm(spectra: Spectra) -> Rhythm:
    """Measure the rhythm. Noise and motion also give uneven peaks, so only clear beats are used."""
    upstrokes = Upstrokes(*spectra.upstrokes)
    alike_lately = _ramp(fading_mean(upstrokes.likeness, _LATELY_KEEP), _ALIKE)
    clear = np.minimum(_ramp(upstrokes.likeness, _ALIKE), alike_lately)
    clear *= _ramp(upstrokes.skewness, _SKEWED) * _ramp(spectra.motion_g, _STILL_G)
    unevenness = _running_unevenness(upstrokes.unevenness.clip(max=_MOST_UNEVENNESS), clear)
    uneven = _ramp(unevenness, _UNEVEN)

    has_wave = upstrokes.skewness > 0
    scattered = np.where(has_wave, _scattered_share(spectra.residual[:, 0]), 0)
    disturbed = (1 - alike_lately) * _ramp(fading_mean(scattered, _LATELY_KEEP), _SCATTERED)
    return Rhythm(
        counted_bpm=upstrokes.bpm,
        countable=uneven * clear,
        unevenness=uneven * unevenness,
        unsensed_motion=np.where(spectra.motion_g < _NO_SENSOR_G, disturbed, 0),
    )


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    return np.asarray(((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1))


@kernel
def _running_unevenness(unevenness: Floats, clear: Floats) -> Floats:
    learnt, level = np.empty(clear.size), 0.0
    for window in range(clear.size):
        level += _LEARNING * clear[window] * (unevenness[window] - level)
        level *= _UNEVENNESS_KEEP
        learnt[window] = level
    return learnt


def _scattered_share(powers: Floats) -> Floats:
    """The share of the power that lies away from the highest peak and its multiples."""
    line_bpm = RATES_BPM[powers.argmax(axis=1)][:, None]
    is_near = (RATES_BPM + _LINE_REACH_BPM) % line_bpm <= 2 * _LINE_REACH_BPM
    return np.asarray(1 - powers.sum(axis=1, where=is_near) / powers.sum(axis=1))
