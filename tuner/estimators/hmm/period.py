"""Finds rates that are only overtones, because the wave repeats clearly better at a slower rate.

If each beat has a second hump, the pulse's second or third harmonic can be its highest spectral
peak. But the wave still repeats best after one whole beat. This is the test that the pitch tracker
YIN uses.
"""

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel

#: Periods in samples at 25 Hz, from 250 down to 35 bpm.
PERIODS = np.arange(6, 44)
# A band-pass around 4 Hz, where a pulse's overtones are stronger than breathing.
_EMPHASIS = np.array([1, 3, 2, -2, -3, -1], np.float32)
_KEEP = 0.7
# The true period falls between samples, so even a perfectly periodic wave has this much mismatch.
_LEAST_MISMATCH = 0.05
# A swinging arm repeats at half the cadence, so the test works only with less motion than this.
_STILL_G = 0.05
_LEAST_CLEAR_RATIO = 1.5


def overtones(waves: Floats, motion_g: Floats) -> Floats:
    """(windows, periods): the log of how much better a longer period fits.

    The best period of all is compared with the best period up to each of `PERIODS`. The value is 0
    unless the longer period is clearly better.
    """
    waves = np.lib.stride_tricks.sliding_window_view(waves, _EMPHASIS.size, axis=1)
    waves = (waves * _EMPHASIS).sum(axis=2)
    dips = _dips(waves, PERIODS[0], PERIODS[-1])
    best = PERIODS[dips.argmin(axis=1)][:, None]
    # Heavy breathing is a single slow sinusoid, while a slow pulse also has harmonics between those
    # of the faster rate. So the sinusoid at the best period is left out of the comparison.
    line = (waves * np.exp(2j * np.pi * np.arange(waves.shape[1]) / best)).sum(axis=1)
    share = 2 * np.abs(line) ** 2 / (waves.shape[1] * (waves**2).sum(axis=1) + 1e-20)
    without_line = dips - share[:, None] * (1 - np.cos(2 * np.pi * PERIODS / best))
    shorter = np.minimum.accumulate(without_line.clip(0, 1), axis=1) + _LEAST_MISMATCH
    longer = dips.min(axis=1) + _LEAST_MISMATCH + (motion_g / _STILL_G) ** 2
    return np.asarray(
        np.log(np.maximum(shorter / longer[:, None] / _LEAST_CLEAR_RATIO, 1)), np.float32
    )


@kernel
def _dips(waves: Floats, shortest: int, longest: int) -> Floats:
    """Σ(x[i] − x[i + period])² over Σ(x[i]² + x[i + period]²), as a fading mean over windows.

    Each local minimum is refined by a parabola. All other periods get 2, the largest possible
    value.
    """
    dips = np.full((len(waves), longest - shortest + 1), 2.0)
    mismatch = np.ones(longest + 2)
    for window in range(len(waves)):
        for period in range(shortest - 1, longest + 2):
            early, late = waves[window, :-period], waves[window, period:]
            product = power = np.float32(0)
            for index in range(early.size):
                product += early[index] * late[index]
                power += early[index] * early[index] + late[index] * late[index]
            now = 1 - 2 * product / (power + 1e-20)
            mismatch[period] = now + (_KEEP if window else 0) * (mismatch[period] - now)
        for period in range(shortest, longest + 1):
            before, at, after = mismatch[period - 1 : period + 2]
            if at <= min(before, after):
                lowest = at - (before - after) ** 2 / (8 * (before + after - 2 * at) + 1e-9)
                dips[window, period - shortest] = max(lowest, 0.0)
    return dips
