"""Whether there is a pulse at all. No cheap constant has a say, so tuning cannot talk one up."""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp import markov
from tuner.dsp._jit import kernel
from tuner.estimators.hmm.window_spectra import RATES_BPM, Spectra

_HARMONIC_WEIGHT, _HARMONIC_CEILING = 0.3, 9.0
_STEP = np.exp(-0.5 * (np.arange(-10, 11, dtype=np.float32) / 3) ** 2)
_JUMP = 1e-4
# Drift rises toward the lowest rates faster than the floor can follow.
_DRIFT = (1 + (45 / RATES_BPM) ** 6).astype(np.float32)
# Overlapping windows let even noise foretell itself, by 0.09 on average.
_NOISE_GAIN = 0.2
_LOWEST_TALLY, _HIGHEST_TALLY = -0.8, 1.6
_CLEAR_CONTRAST = 20.0


class Presence(NamedTuple):
    """One value a window."""

    #: 1 or 0.
    has_pulse: Floats
    #: The evidence behind that, from 0 for a sure pulse to 1 for surely none.
    absence: Floats
    #: The state that stands out most from the noise.
    peak_state: Ints
    #: How far it does, from 0 to 1.
    clarity: Floats


def presence(spectra: Spectra, *, delayed: bool) -> Presence:
    """A pulse is a line that lasts: the windows before foretell where this one has its peak.

    A plain tracker's gain is the log of how much better it foretells a window than a blind guess.
    What it gains beyond noise is added up between two bounds, which set how soon the verdict turns.
    """
    first, second = spectra.contrast().transpose(1, 0, 2)
    likelihoods = np.sqrt(1 + first / _DRIFT) * (
        1 + _HARMONIC_WEIGHT * second.clip(max=_HARMONIC_CEILING)
    )
    likelihoods /= likelihoods.mean(axis=1, keepdims=True)
    steps = np.tile(_STEP / _STEP.sum(), (len(first), 1))
    gains = np.log((markov.predictions(likelihoods, steps, _JUMP) * likelihoods).sum(axis=1))
    # Nothing foretells the first window, so its own peak has to speak for it.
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
