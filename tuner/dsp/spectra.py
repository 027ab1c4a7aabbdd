"""Spectrum estimators that compute only a narrow band of frequencies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tuner._types import Floats
from tuner.dsp._jit import kernel
from tuner.dsp.zoom import make_interpolator


def band_dft(frames: Floats, fft_size: float, first_bin: int, stop_bin: int) -> NDArray[Any]:
    """X[k] = Σₙ x[n]·e^(−2πjkn/fft_size) for k from `first_bin` to `stop_bin - 1`, and no others.

    From (..., samples) to (..., bins). `fft_size` need not be a whole number.
    """
    n_samples = frames.shape[-1]
    is_short = n_samples <= fft_size <= 4 * (n_samples + stop_bin - first_bin)
    if is_short and fft_size == int(fft_size) and stop_bin <= fft_size // 2 + 1:
        return np.asarray(fft.rfft(frames, int(fft_size))[..., first_bin:stop_bin])
    return np.asarray(_chirp_z(n_samples, fft_size, first_bin, stop_bin)(frames))


def band_power(frames: Floats, fft_size: float, first_bin: int, stop_bin: int) -> Floats:
    """|X[k]|² of `band_dft`, from (..., samples) to (..., bins)."""
    if interpolator := make_interpolator(frames.shape[-1], fft_size, first_bin, stop_bin):
        return interpolator.power(frames)
    spectrum = band_dft(frames, fft_size, first_bin, stop_bin)
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


@lru_cache(maxsize=64)
def _chirp_z(n_samples: int, fft_size: float, first_bin: int, stop_bin: int) -> Any:
    from scipy import signal

    return signal.ZoomFFT(n_samples, [first_bin, stop_bin], stop_bin - first_bin, fs=fft_size)


def autocorrelation(frames: Floats, max_lag: int) -> Floats:
    """r[l] = Σₙ x[n]·x[n + l], from (..., samples) to (..., max_lag + 1)."""
    fft_size = fft.next_fast_len(frames.shape[-1] + max_lag, real=True)
    spectrum = fft.rfft(frames, fft_size)
    lags = fft.irfft(spectrum.real**2 + spectrum.imag**2, fft_size)
    return np.ascontiguousarray(lags[..., : max_lag + 1])


def ar_coefficients(frames: Floats, order: int) -> Floats:
    """[1, a₁ … a_order] of each (frames, samples) row, by Levinson-Durbin."""
    return _levinson(autocorrelation(frames, order))


@kernel
def _levinson(correlations: Floats) -> Floats:
    """Solve Σₖ a[k]·r[|l − k|] = 0 for l ≥ 1 with a[0] = 1. r and a are (frames, order + 1).

    For each order m: κ = −Σₖ a[k]·r[m − k]/E, a[k] += κ·a[m − k], and E ← (1 − κ²)·E. It stops
    early where nothing is left to predict.
    """
    n_frames, length = correlations.shape
    coefficients = np.zeros((n_frames, length))
    # A reversed copy, growing from the end, lets the loop run forward and so vectorise.
    mirror, lags = np.empty(length), np.zeros(length)
    for frame in range(n_frames):
        forward = coefficients[frame]
        lags[:-1] = correlations[frame, 1:]
        mirror[:] = 0.0
        forward[0] = mirror[-1] = 1.0
        error, residue = correlations[frame, 0], lags[0]
        for order in range(1, length):
            if error <= 1e-14 * correlations[frame, 0]:
                break
            reflection, residue = -residue / error, 0.0
            backward = mirror[length - order - 1 :]
            for lag in range(order + 1):
                ahead, behind = forward[lag], backward[lag]
                forward[lag] = ahead + reflection * behind
                backward[lag] = behind = behind + reflection * ahead
                residue += behind * lags[lag]
            error *= 1 - reflection * reflection
    return coefficients


@dataclass(frozen=True)
class Model:
    """A fitted spectrum for each frame: `power(fft_size, first_bin, stop_bin)`, up to a factor."""

    power: Callable[[int, int, int], Floats]
    #: An FFT size that resolves every peak.
    coarse_size: int

    def normalised(self, fft_size: int, stop_bin: int) -> Floats:
        """Bins below `stop_bin`, divided by the L2 norm of the whole one-sided spectrum.

        The bins above add little to the norm, so their share is summed on a coarser grid.
        """
        band = self.power(fft_size, 0, stop_bin)
        size = min(self.coarse_size, fft_size)
        rest = self.power(size, -(-stop_bin * size // fft_size), size // 2 + 1)
        energy = np.einsum("ij,ij->i", band, band) + np.einsum("ij,ij->i", rest, rest) * (
            fft_size / size
        )
        band *= 1 / np.sqrt(np.where(energy > 0, energy, np.inf))[:, None]
        return band


def periodogram(frames: Floats) -> Model:
    """|DFT|² of each (frames, samples) row, untapered."""
    return Model(lambda *grid: band_power(frames, *grid), _coarse_size(frames))


def autoregressive(frames: Floats, order: int) -> Model:
    """1/|A(ω)|² of each (frames, samples) row. A frame of zeros has a spectrum of zeros."""
    poles = ar_coefficients(frames, order)
    has_signal = frames.any(axis=1, keepdims=True)
    return Model(lambda *grid: has_signal / band_power(poles, *grid), _coarse_size(frames))


def arma(frames: Floats, ar_order: int, ma_order: int) -> Model:
    """|B(ω)|²/|A(ω)|²: A by Levinson-Durbin, then B by Durbin's method on the residual of A."""
    from scipy import signal

    poles = ar_coefficients(frames, ar_order)
    residual = signal.fftconvolve(frames, poles, axes=1)[:, : frames.shape[1]]
    zeros = ar_coefficients(ar_coefficients(residual, 4 * ma_order), ma_order)
    zeros *= frames.any(axis=1, keepdims=True)
    return Model(
        lambda *grid: band_power(zeros, *grid) / band_power(poles, *grid), _coarse_size(frames)
    )


def music(frames: Floats, size: int, subspace: int, *, weighted: bool = False) -> Model:
    """1/Σ w·|V(ω)|² over the noise subspace of the autocorrelation matrix with `size` rows.

    V is an eigenvector's transform. w is 1, or with `weighted` the reciprocal of its eigenvalue.
    """
    from scipy import linalg

    # The sum is a cosine series, whose coefficients are the sums of a matrix's diagonals.
    series = np.empty((len(frames), size))
    lags = np.abs(np.arange(size)[:, None] - np.arange(size)).ravel()
    for row, correlations in enumerate(autocorrelation(frames, size - 1)):
        values, vectors = linalg.eigh(linalg.toeplitz(correlations), driver="evd")
        noise = vectors[:, : size - subspace]
        least = 1e-14 * values[-1] or 1.0
        weights = least / np.maximum(values[: size - subspace], least) if weighted else np.ones(1)
        series[row] = np.bincount(lags, (noise * (weights / weights.max()) @ noise.T).ravel())
    has_signal = frames.any(axis=1, keepdims=True)

    def power(*grid: int) -> Floats:
        # The terms nearly cancel at the peaks, so an interpolated transform is not precise enough.
        return np.asarray(has_signal / np.maximum(band_dft(series, *grid).real, 1e-12))

    return Model(power, _coarse_size(frames))


def _coarse_size(frames: Floats) -> int:
    return 1 << (2 * int(frames.shape[-1]) - 1).bit_length()


def imat(
    spectra: Floats,
    *,
    known_share: float,
    threshold: Floats,
    decay: float,
    relaxation: float,
    iterations: int,
) -> Floats:
    """Sparsify: D ← T_k(D + λ·SᵀS(D₀ − D)) from D = 0, where T_k zeroes all under T₀·e^(−αk).

    k counts from 1.
    S holds the first `known_share` of the cosine transform's rows: the lags that a frame covers.
    `threshold` is T₀ for each row of `spectra`.
    """
    n_known = max(1, round(known_share * spectra.shape[-1]))
    sparse = np.zeros_like(spectra)
    for iteration in range(1, iterations + 1):
        lags = fft.dct(spectra - sparse, norm="ortho")
        lags[..., n_known:] = 0
        sparse += relaxation * fft.idct(lags, norm="ortho")
        sparse[sparse < threshold[..., None] * np.exp(-decay * iteration)] = 0
    return sparse
