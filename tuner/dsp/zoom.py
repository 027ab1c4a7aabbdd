"""A narrow band of a very long DFT, interpolated from a short DFT.

A frame of n samples has a spectrum that is smooth on a grid of 4n bins. Any point between the bins
can be interpolated from ten of them, with an error of about 1e-8 of their size.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tuner._types import Floats, Ints
from tuner.dsp._jit import kernel

_TAPS = 10


class Interpolator(NamedTuple):
    coarse_size: int
    #: The coarse bins in use, which may be negative, and the phase factors that centre their time
    #: axis.
    bins: Ints
    turn: NDArray[Any]
    #: For each fine bin: the place in `bins` of its first neighbour, and the neighbours' weights.
    firsts: Ints
    weights: Floats

    def power(self, frames: Floats) -> Floats:
        """|X[k]|² on the fine bins, from (..., samples) to (..., bins)."""
        flat = frames.reshape(-1, frames.shape[-1])
        coarse = fft.rfft(flat, self.coarse_size)[:, np.abs(self.bins)]
        coarse.imag *= np.sign(self.bins)
        coarse = (coarse * self.turn).T
        parts = np.ascontiguousarray(coarse.real), np.ascontiguousarray(coarse.imag)
        return _power(*parts, self.firsts, self.weights).reshape(*frames.shape[:-1], -1)


@lru_cache(maxsize=64)
def make_interpolator(
    n_samples: int, fft_size: float, first_bin: int, stop_bin: int
) -> Interpolator | None:
    """An interpolator for the band, or None if the band is too coarse or wide to gain from one."""
    coarse_size = 1 << (4 * n_samples - 1).bit_length()
    places = np.arange(first_bin, stop_bin) * (coarse_size / fft_size)
    if fft_size < 4 * coarse_size or not places.size or places[-1] + _TAPS > coarse_size / 2:
        return None
    firsts = np.floor(places).astype(np.int64) - _TAPS // 2 + 1
    bins, taps = np.arange(firsts[0], firsts[-1] + _TAPS), np.arange(_TAPS)
    # The least-squares weights for a spectrum whose samples lie within a quarter of the period.
    gram = np.sinc((taps[:, None] - taps) / 4)
    weights = np.linalg.solve(gram, np.sinc((places - firsts - taps[:, None]) / 4)).T.copy()
    turn = np.exp(1j * np.pi * (n_samples - 1) * bins / coarse_size)
    return Interpolator(coarse_size, bins, turn, firsts - firsts[0], weights)


@kernel
def _power(real: Floats, imaginary: Floats, firsts: Ints, weights: Floats) -> Floats:
    """|Σₜ weights[k, t]·X[firsts[k] + t]|², from (coarse bins, frames) to (frames, fine bins).

    Vector lanes run across frames.
    """
    n_frames = real.shape[1]
    power = np.empty((firsts.size, n_frames))
    for fine in range(firsts.size):
        first = np.uint64(firsts[fine])
        for frame in range(n_frames):
            across = up = 0.0
            for tap in range(_TAPS):
                across += weights[fine, tap] * real[first + np.uint64(tap), frame]
                up += weights[fine, tap] * imaginary[first + np.uint64(tap), frame]
            power[fine, frame] = across * across + up * up
    return power.T
