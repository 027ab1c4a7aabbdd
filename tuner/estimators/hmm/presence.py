"""Detects whether there is a pulse.

No cheap constant is used here, so tuning those constants cannot make noise count as a pulse.
"""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp import markov
from tuner.dsp._jit import kernel
from tuner.estimators.hmm.window_spectra import RATES_BPM, Spectra

_HARMONIC_WEIGHT, _HARMONIC_CEILING = 0.3, 9.0
_STEP = np.exp(-0.5 * (np.arange(-10, 11, dtype=np.float32) / 3) ** 2)
_JUMP = 1e-4
# The power of baseline drift rises toward the lowest rates more steeply than the noise floor does.
_DRIFT = (1 + (45 / RATES_BPM) ** 6).astype(np.float32)
# Because windows overlap, even pure noise has a gain, of 0.09 on average.
_NOISE_GAIN = 0.2
_LOWEST_TALLY, _HIGHEST_TALLY = -0.8, 1.6
_CLEAR_CONTRAST = 20.0


class Presence(NamedTuple):
    """One value a window."""

    #: 1 or 0.
    has_pulse: Floats
    #: The evidence behind `has_pulse`, from 0 (certainly a pulse) to 1 (certainly no pulse).
    absence: Floats
    #: The state that stands out most from the noise.
    peak_state: Ints
    #: How clearly `peak_state` stands out, from 0 to 1.
    clarity: Floats


def presence(spectra: Spectra, *, delayed: bool) -> Presence:
    """Detect a pulse as a spectral peak that lasts, so that earlier windows predict its position.

    A simple tracker predicts each window's spectrum. Its gain is the log of how much better that
    prediction is than a uniform guess. The gain above `_NOISE_GAIN` is added to a running sum. The
    sum's lower and upper bounds set how soon `has_pulse` can change.
    """
    first, second = spectra.contrast().transpose(1, 0, 2)
    likelihoods = np.sqrt(1 + first / _DRIFT) * (
        1 + _HARMONIC_WEIGHT * second.clip(max=_HARMONIC_CEILING)
    )
    likelihoods /= likelihoods.mean(axis=1, keepdims=True)
    steps = np.tile(_STEP / _STEP.sum(), (len(first), 1))
    gains = np.log((markov.predictions(likelihoods, steps, _JUMP) * likelihoods).sum(axis=1))
    # The first window has no prediction, so its gain comes from how peaked its own spectrum is.
    gains[0] = np.log(np.mean(likelihoods[0] ** 2)) / 2
    gains = gains.astype(np.float64) - _NOISE_GAIN
    tally = _tally(gains)
    if delayed:
        tally = (tally + _tally(gains[::-1].copy())[::-1]) / 2
    peak = first.max(axis=1).astype(np.float64)
    return Presence(
        has_pulse=(tally > 0).astype(np.float64),
        absence=(_HIGHEST_TALLY - tally) / (_HIGHEST_TALLY - _LOWEST_TALLY),
        peak_state=first.argmax(axis=1),
        clarity=peak**2 / (peak**2 + _CLEAR_CONTRAST**2),
    )


@kernel
def _tally(gains: Floats) -> Floats:
    tally, level = np.empty(gains.size), 0.0
    for window in range(gains.size):
        level = min(max(level + gains[window], _LOWEST_TALLY), _HIGHEST_TALLY)
        tally[window] = level
    return tally
