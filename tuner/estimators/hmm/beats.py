"""The mean rate over a window, from how far the pulse's phase turns between its ends."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel
from tuner.estimators.hmm.window_spectra import RATE_HZ, RATES_BPM
from tuner.model.windows import WINDOW_S

# Long enough to part a resting pulse from its harmonic, short enough to follow breathing's sway.
_LOOK_S = 0.8
_TIMES_S = np.arange(WINDOW_S * RATE_HZ) / RATE_HZ


def counted_bpm(waves: Floats, bpm: Floats) -> tuple[Floats, Floats]:
    """The mean rate of the pulse near `bpm` in each wave, and how steady that pulse is, 0 to 1.

    A spectrum's peak is the rate that lasted longest. A reference counts beats, and so does this:
    it takes the phase in a Gaussian look at each second and adds up the turns. A beat can slip
    only where the amplitude dips, so steadiness is the least amplitude over the mean.
    """
    states = (np.rint(bpm).astype(np.int64) - RATES_BPM[0]).clip(0, RATES_BPM.size - 1)
    carriers, looks = _tables()
    phasors = _phasors(waves, states, carriers, looks)
    turns = np.angle(phasors[:, 1:] * phasors[:, :-1].conj()).sum(axis=1) / (2 * np.pi)
    span_s = (looks[-1] - looks[0]) @ _TIMES_S
    amplitudes = np.abs(phasors)
    steadiness = amplitudes.min(axis=1) / np.maximum(amplitudes.mean(axis=1), 1e-30)
    return RATES_BPM[states] + 60 * turns / span_s, steadiness


@cache
def _tables() -> tuple[Floats, Floats]:
    angles = -2 * np.pi * np.outer(RATES_BPM / 60, _TIMES_S)
    centres_s = np.linspace(0, _TIMES_S[-1], WINDOW_S + 1)
    looks = np.exp(np.maximum(-0.5 * ((_TIMES_S - centres_s[:, None]) / _LOOK_S) ** 2, -20))
    looks /= looks.sum(axis=1, keepdims=True)
    return np.array([np.cos(angles), np.sin(angles)], np.float32), looks.astype(np.float32)


@kernel
def _phasors(waves: Floats, states: Ints, carriers: Floats, looks: Floats) -> NDArray[Any]:
    phasors = np.empty((len(waves), len(looks)), dtype=np.complex64)
    for window in range(len(waves)):
        wave, cosine, sine = waves[window], carriers[0, states[window]], carriers[1, states[window]]
        for look in range(len(looks)):
            real = imaginary = np.float32(0)
            for index in range(wave.size):
                seen = wave[index] * looks[look, index]
                real += seen * cosine[index]
                imaginary += seen * sine[index]
            phasors[window, look] = complex(real, imaginary)
    return phasors
