"""The slow half of `hmm`: from any device's signals to spectra of the pulse and of the artefact."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from tuner._types import Floats
from tuner.algorithms import frontend
from tuner.data.signals import Signals
from tuner.data.windows import STEP_S, WINDOW_S
from tuner.dsp import regression
from tuner.dsp.filters import high_pass

#: The tracker's states, 1 bpm apart, with a margin on either side of 40 to 220.
RATES_BPM = np.arange(36, 228)
_RATE_HZ = 25
_LENGTH = WINDOW_S * _RATE_HZ
_SPECTRUM_BPM = np.arange(30, 462)
_PULSE_BAND = slice(10, 200)
_HARMONICS = np.array([RATES_BPM, 2 * RATES_BPM]) - _SPECTRUM_BPM[0]
_TINY = 1e-20


class Spectra(NamedTuple):
    """Of the usable windows. Index 1 of a harmonic axis is at twice each of `RATES_BPM`."""

    residual: Floats
    artefact: Floats
    peaks: Floats
    motion_g: Floats


def spectra(signals: Signals, *, highpass_hz: float, lags: int, memory_s: float) -> Spectra:
    working = frontend.prepare(signals, _RATE_HZ)
    ppg = high_pass(working.ppg - working.ppg[:, :1], _RATE_HZ, highpass_hz)
    acc = working.acc
    if len(acc):
        acc = high_pass(acc - acc[:, :1], _RATE_HZ, highpass_hz)
    stops = working.window_stops
    keep = np.exp(-STEP_S / memory_s)
    filters = regression.fading_ridge(ppg, acc, stops, _LENGTH, lags, keep, 3e-3, 1e-6)
    shape = (stops.size, 2, RATES_BPM.size)
    out = Spectra(*(np.empty(s, np.float32) for s in (shape, shape, shape[::2], shape[:1])))
    for (places, raw), (_, axes) in zip(working.chunks(ppg), working.chunks(acc), strict=True):
        artefact = regression.predict(filters[places], acc, stops[places], _LENGTH, lags)
        pair = np.array([raw - artefact, artefact])
        energy = _blur(pair[0] ** 2, 13)
        pair /= np.sqrt(np.maximum(energy + 0.05 * energy.mean(-1, keepdims=True), 0) + _TINY)
        both = (pair.astype(np.float32) @ _basis()).view(np.complex64)
        power = np.abs(both[0, ..., _PULSE_BAND]) ** 2 + _TINY
        level = power.mean(-1, keepdims=True)
        quality = ((power / level) ** 2).mean(-1, keepdims=True) ** 2
        both = (both * (quality / quality.sum(0) / np.sqrt(level))).sum(1)
        left, removed = np.abs(both) ** 2 + 1e-4
        floor = np.exp(_blur(np.log(left), 75))
        out.residual[places] = (left / floor)[:, _HARMONICS]
        out.artefact[places] = (_blur(removed, 9) / floor)[:, _HARMONICS]
        out.peaks[places] = (left / left[:, _PULSE_BAND].mean(-1, keepdims=True))[:, _HARMONICS[0]]
        out.motion_g[places] = np.sqrt((axes**2).mean(-1).sum(0))
    return out


def _blur(rows: Floats, width: int) -> Floats:
    return np.asarray(ndimage.uniform_filter1d(ndimage.uniform_filter1d(rows, width), width))


@cache
def _basis() -> NDArray[Any]:
    turns = np.outer(np.arange(_LENGTH), _SPECTRUM_BPM) / (60 * _RATE_HZ)
    return np.exp(-2j * np.pi * turns).astype(np.complex64).view(np.float32)
