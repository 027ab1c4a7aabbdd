"""Fixed linear filters and scaling. scipy.signal is imported late, because that takes a second."""

from functools import lru_cache

import numpy as np
from scipy import fft

from tuner._types import Floats
from tuner.dsp._jit import kernel


@lru_cache(maxsize=64)
def butterworth(rate_hz: float, low_hz: float, high_hz: float, order: int) -> Floats:
    """(order/2, 6): the second-order sections of a band-pass whose total `order` is even."""
    from scipy import signal

    return np.asarray(
        signal.butter(order // 2, [low_hz, high_hz], "bandpass", fs=rate_hz, output="sos")
    )


def high_pass(rows: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    """A causal Butterworth high-pass of (rows, samples). A cut-off of 0 passes everything.

    H = s²/(s² + √2·k·s + k²), with s = (1 − z⁻¹)/(1 + z⁻¹) and k = tan(π·cutoff/rate).
    """
    if cutoff_hz == 0:
        return rows
    return _high_pass(np.array(rows, np.float64, order="C"), np.tan(np.pi * cutoff_hz / rate_hz))


@kernel
def _high_pass(rows: Floats, k: float) -> Floats:
    """In place: y = x − √2·b − l, where b integrates k·y and l integrates k·b, by trapezoids."""
    damping = np.sqrt(2.0) + k
    scale = 1 / (1 + k * damping)
    for row in range(len(rows)):
        band = low = 0.0
        for now in range(rows.shape[1]):
            rows[row, now] = high = (rows[row, now] - damping * band - low) * scale
            low += 2 * k * (band + k * high)
            band += 2 * k * high
    return rows


def brick_wall(frames: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """y = IDFT(DFT(x)·[low ≤ f ≤ high]) for (..., samples), padded to a power of two."""
    n_samples = frames.shape[-1]
    fft_size = 1 << (n_samples - 1).bit_length()
    frequencies_hz = fft.rfftfreq(fft_size, 1 / rate_hz)
    spectrum = fft.rfft(frames, fft_size)
    spectrum[..., (frequencies_hz < low_hz) | (frequencies_hz > high_hz)] = 0
    return np.ascontiguousarray(fft.irfft(spectrum, fft_size)[..., :n_samples])


def notch(samples: Floats, rate_hz: float, frequency_hz: float, radius: float) -> Floats:
    """(samples,) through (1 + H)/2, which is zero at ω, the frequency, and narrower as r nears 1.

    H = (r² − c·z⁻¹ + z⁻²)/(1 − c·z⁻¹ + r²·z⁻²) is an all-pass, with c = (1 + r²)·cos ω.
    """
    from scipy import signal

    middle = -(1 + radius**2) * np.cos(2 * np.pi * frequency_hz / rate_hz)
    poles = np.array([1, middle, radius**2])
    return np.asarray(signal.lfilter((poles + poles[::-1]) / 2, poles, samples))


def hilbert_pair(rows: Floats, taps: int, *, causal: bool = True) -> tuple[Floats, Floats]:
    """The analytic signal's real and imaginary parts, each (rows, samples) as the input is.

    The second is x ∗ h, with h[k] = 2/(πk) for odd k and else 0, under a Hamming window of `taps`
    samples, an odd number. A causal pair lags by `taps // 2` samples.
    """
    half, n_samples = taps // 2, rows.shape[-1]
    lags = np.arange(-half, half + 1)
    response = np.where(lags % 2, 2 / (np.pi * np.where(lags, lags, 1)), 0) * np.hamming(lags.size)
    first = 0 if causal else half
    imaginary = np.array([np.convolve(row, response)[first : first + n_samples] for row in rows])
    return np.pad(rows, ((0, 0), (half - first, 0)))[:, :n_samples], imaginary


def centre(frames: Floats) -> Floats:
    """x − mean(x) for each frame of (..., samples)."""
    return np.asarray(frames - frames.mean(axis=-1, keepdims=True))


def unit_norm(frames: Floats) -> Floats:
    """x/‖x‖ for each frame of (..., samples). A frame of zeros stays zero."""
    norm = np.sqrt(np.einsum("...i,...i", frames, frames))[..., None]
    return np.asarray(frames * (1 / np.where(norm > 0, norm, np.inf)))


def z_score(frames: Floats) -> Floats:
    """(x − mean(x))/sd(x) for each frame of (..., samples). A flat frame becomes zeros."""
    scaled = unit_norm(centre(frames))
    scaled *= np.sqrt(frames.shape[-1])
    return scaled
