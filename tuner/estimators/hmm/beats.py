"""The mean rate over a window, from the change of the pulse's phase between the window's ends."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel
from tuner.estimators.hmm.window_spectra import RATE_HZ, RATES_BPM
from tuner.model.windows import WINDOW_S

# The standard deviation of the Gaussian tapers. It is long enough to separate a resting pulse from
# its second harmonic, and short enough to follow the change of rate with each breath.
_TAPER_SD_S = 0.8
_TIMES_S = np.arange(WINDOW_S * RATE_HZ) / RATE_HZ


def counted_bpm(waves: Floats, bpm: Floats) -> tuple[Floats, Floats]:
    """The mean rate of the pulse near `bpm` in each wave, and its steadiness from 0 to 1.

    A spectrum's peak is the rate that lasted longest, but a reference counts beats. To count beats
    too, this measures the phase under a Gaussian taper at each second, and adds up the cycles. The
    count can miss a beat only where the amplitude dips, so the steadiness is the lowest amplitude
    divided by the mean amplitude.
    """
    states = (np.rint(bpm).astype(np.int64) - RATES_BPM[0]).clip(0, RATES_BPM.size - 1)
    carriers, tapers = _tables()
    phasors = _phasors(waves, states, carriers, tapers)
    turns = np.angle(phasors[:, 1:] * phasors[:, :-1].conj()).sum(axis=1) / (2 * np.pi)
    span_s = (tapers[-1] - tapers[0]) @ _TIMES_S
    amplitudes = np.abs(phasors)
    steadiness = amplitudes.min(axis=1) / np.maximum(amplitudes.mean(axis=1), 1e-30)
    return RATES_BPM[states] + 60 * turns / span_s, steadiness


@cache
def _tables() -> tuple[Floats, Floats]:
    angles = -2 * np.pi * np.outer(RATES_BPM / 60, _TIMES_S)
    centres_s = np.linspace(0, _TIMES_S[-1], WINDOW_S + 1)
    tapers = np.exp(np.maximum(-0.5 * ((_TIMES_S - centres_s[:, None]) / _TAPER_SD_S) ** 2, -20))
    tapers /= tapers.sum(axis=1, keepdims=True)
    return np.array([np.cos(angles), np.sin(angles)], np.float32), tapers.astype(np.float32)


@kernel
def _phasors(waves: Floats, states: Ints, carriers: Floats, tapers: Floats) -> NDArray[Any]:
    phasors = np.empty((len(waves), len(tapers)), dtype=np.complex64)
    for window in range(len(waves)):
        wave, cosine, sine = waves[window], carriers[0, states[window]], carriers[1, states[window]]
        for taper in range(len(tapers)):
            real = imaginary = np.float32(0)
            for index in range(wave.size):
                tapered = wave[index] * tapers[taper, index]
                real += tapered * cosine[index]
                imaginary += tapered * sine[index]
            phasors[window, taper] = complex(real, imaginary)
    return phasors
