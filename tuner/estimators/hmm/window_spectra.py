"""The slow part of `hmm`: from any device's signals to spectra of the pulse and the artefact."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner._types import Bools, Floats
from tuner.dsp import regression
from tuner.dsp.averaging import triangular_mean
from tuner.dsp.filters import high_pass
from tuner.dsp.recursive import band_pass, fading_mean
from tuner.dsp.resampling import frame
from tuner.estimators import frontend
from tuner.estimators.hmm.period import overtones
from tuner.estimators.hmm.upstrokes import measure_upstrokes
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S

#: The tracker's states, 1 bpm apart, with a margin on either side of 40 to 220.
RATES_BPM = np.arange(36, 228)
RATE_HZ = 25

_LENGTH = WINDOW_S * RATE_HZ
_SPECTRUM_BPM = np.arange(30, 462)
_HARMONIC_BINS = np.array([RATES_BPM, 2 * RATES_BPM]) - _SPECTRUM_BPM[0]
_PULSE_BAND = slice(_HARMONIC_BINS[0, 0], _HARMONIC_BINS[0, -1] + 1)
_LIMB_BAND_HZ = (0.6, 4.0)
_RIDGE_SHARE = 3e-3
# The beat itself shakes a resting wrist by a few mg, and must not be cancelled as motion.
_STILL_G = 0.003
_LOUDNESS_MEMORY_S = 60.0
_FIT_DAMPING = 0.75
_BURST_SAMPLES = 13
_QUIETEST_SHARE = 0.05
# Ten times the width of a peak, so that a peak hardly raises the floor under it.
_FLOOR_BINS = 75
_ARTEFACT_BINS = 9
_BEFORE_BINS = 3
_LEAST_POWER = 1e-5
_USUAL_LEAK = 0.1


class Spectra(NamedTuple):
    """Powers are (windows, 2, rates): at each of `RATES_BPM`, and at twice that rate.

    They are divided by the residual's mean over `RATES_BPM`. In an unusable window, the residual's
    spectrum is flat.
    """

    #: The part of the PPG that the acceleration does not predict.
    residual: Floats
    #: The noise floor: the residual's broad shape, without its peaks.
    floor: Floats
    #: The part of the PPG that the acceleration predicts, slightly smoothed over the rates.
    artefact: Floats
    #: For each window, the RMS acceleration at the frequencies of a moving limb.
    motion_g: Floats
    #: (windows, samples at `RATE_HZ`): the residual itself.
    waves: Floats
    #: (windows, periods): see `period.overtones`.
    overtones: Floats
    #: (4, windows): the fields of `upstrokes.Upstrokes`.
    upstrokes: Floats

    def contrast(self) -> Floats:
        """The residual divided by the noise, which is the floor plus a share of the artefact."""
        return np.asarray(self.residual / (self.floor + _USUAL_LEAK * self.artefact))


def spectra(
    signals: Signals,
    *,
    highpass_hz: float,
    lags: int,
    memory_s: float,
    burst_damping: float,
    quality_exponent: float,
    recency: float,
    whitening: float,
    added_limit: float,
    floor_limit: float,
) -> Spectra:
    """Cancel the motion in each channel, damp bursts, and merge the channels' spectra."""
    working, is_alive, motion_g = _conditioned(signals, highpass_hz, whitening)
    ppg, sources = working.ppg, working.acc
    stops, keep = working.window_stops, np.exp(-STEP_S / memory_s)
    weights = _calmness(ppg, signals.n_windows)[working.windows] ** (_FIT_DAMPING * burst_damping)
    filters = regression.fading_ridge(
        ppg, sources, stops, weights, _LENGTH, lags, keep, _RIDGE_SHARE, _STILL_G**2
    )

    residual, floor, artefact = np.ones((3, signals.n_windows, *_HARMONIC_BINS.shape), np.float32)
    waves, unlevelled = np.zeros((2, signals.n_windows, _LENGTH), np.float32)
    merger = _ChannelMerger(len(ppg), quality_exponent)
    turn = np.exp(-2j * np.pi * _SPECTRUM_BPM / (60 * RATE_HZ))
    colour = (np.abs(1 - whitening * turn) ** -2).astype(np.float32)
    for places, frames in working.chunks(ppg):
        explained = regression.predict(filters[places], sources, stops[places], _LENGTH, lags)
        parts = np.array([frames - explained, explained]) * is_alive[:, places, None]
        parts = parts * np.sqrt(_inverse((parts[0] ** 2).mean(axis=-1, keepdims=True)))
        plain, parts = parts[0], _quieten(parts.astype(np.float32), burst_damping)
        dfts = _transform(parts, recency)
        gains = merger.gains(dfts[0])
        powers = _powers((dfts * gains).sum(axis=1), added_limit) * colour
        left, removed = powers * _inverse(_band_mean(powers[0])) + _LEAST_POWER
        broad, removed = _floor(left, floor_limit), triangular_mean(removed, _ARTEFACT_BINS)
        windows = working.windows[places]
        residual[windows] = left[:, _HARMONIC_BINS]
        floor[windows] = broad[:, _HARMONIC_BINS]
        artefact[windows] = removed[:, _HARMONIC_BINS]
        waves[windows] = (parts[0] * gains).sum(axis=0)
        # Keep the wave without burst damping too. Damping makes the two humps of a slow pulse
        # equally high, which would hide its period.
        unlevelled[windows] = (plain * gains * _inverse(np.abs(gains).sum(axis=0))).sum(axis=0)
    return Spectra(
        residual,
        floor,
        artefact,
        motion_g,
        waves,
        overtones(unlevelled, motion_g),
        measure_upstrokes(unlevelled),
    )


def wrist_motion_g(signals: Signals) -> Floats:
    """Compute `Spectra.motion_g` without computing the spectra."""
    return _motion_g(frontend.prepare(signals, RATE_HZ).acc, signals.n_windows)


def _powers(dfts: NDArray[Any], added_limit: float) -> Floats:
    """The powers of the residual and the artefact.

    A wrong filter can add peaks that the PPG never had. So the residual's power is limited to
    `added_limit` times the power before cancelling.
    """
    powers = _power(dfts)
    before = triangular_mean(_power(dfts[0] + dfts[1]), _BEFORE_BINS)
    np.minimum(powers[0], added_limit * np.abs(before), out=powers[0])
    return powers


def _floor(powers: Floats, limit: float) -> Floats:
    """A broad geometric mean, computed again after cutting peaks off at `limit` times that mean."""
    logs = np.log(powers)
    ceiling = triangular_mean(logs, _FLOOR_BINS) + np.float32(np.log(limit))
    return np.asarray(np.exp(triangular_mean(np.minimum(logs, ceiling), _FLOOR_BINS)))


def _conditioned(
    signals: Signals, highpass_hz: float, whitening: float
) -> tuple[frontend.Working, Bools, Floats]:
    """The filtered signals; which channels are not flat in each usable window; and the motion.

    The signals are high-passed and whitened. The acceleration gets its magnitude as a fourth row,
    because no linear filter of the axes can produce the magnitude.
    """
    working = frontend.prepare(signals, RATE_HZ)
    is_alive = np.ptp(frame(working.ppg, RATE_HZ, signals.n_windows), axis=-1) > 0
    motion_g = _motion_g(working.acc, signals.n_windows)
    sources = np.vstack([working.acc, np.linalg.norm(working.acc, axis=0)])
    ppg, sources = (
        high_pass(rows - rows[:, :1], RATE_HZ, highpass_hz) for rows in (working.ppg, sources)
    )
    for rows in (ppg, sources):
        rows[:, 1:] -= whitening * rows[:, :-1]
    return replace(working, ppg=ppg, acc=sources), is_alive[:, working.windows], motion_g


def _motion_g(acc: Floats, n_windows: int) -> Floats:
    if not len(acc):
        return np.zeros(n_windows, np.float32)
    limb = band_pass(acc - acc[:, :1], RATE_HZ, *_LIMB_BAND_HZ)
    power = frame((limb**2).sum(axis=0), RATE_HZ, n_windows).mean(axis=-1)
    return np.asarray(np.sqrt(power), np.float32)


def _calmness(ppg: Floats, n_windows: int) -> Floats:
    """For each window: the PPG's usual power divided by its power in the last 2 s, with a cap."""
    power = (frame(ppg, RATE_HZ, n_windows)[..., -STEP_S * RATE_HZ :] ** 2).mean(axis=-1)
    loudness = power * _inverse(fading_mean(power, np.exp(-STEP_S / _LOUDNESS_MEMORY_S)))
    return np.asarray(1 / (loudness.mean(axis=0) + _QUIETEST_SHARE))


def _quieten(parts: Floats, damping: float) -> Floats:
    """Divide the residual and the artefact by the residual's envelope, to the power `damping`."""
    envelope = triangular_mean(parts[0] ** 2, _BURST_SAMPLES) + _QUIETEST_SHARE
    return np.asarray(parts * envelope ** (-damping / 2))


def _transform(frames: Floats, recency: float) -> NDArray[Any]:
    """The DFT at `_SPECTRUM_BPM` under a ramp from 1 − `recency` to 1 + `recency`."""
    ramp = np.linspace(1 - recency, 1 + recency, _LENGTH, dtype=np.float32)
    # One matrix product for each window. The rounding in BLAS depends on the matrix's shape, and a
    # live estimate must not depend on how many windows follow.
    by_window = np.moveaxis(frames * ramp, 2, 0).reshape(frames.shape[2], -1, _LENGTH)
    dfts = (by_window @ _basis()).view(np.complex64)
    return np.moveaxis(dfts.reshape(len(dfts), *frames.shape[:2], -1), 0, 2)


@cache
def _basis() -> Floats:
    turns = np.outer(np.arange(_LENGTH), _SPECTRUM_BPM) / (60 * RATE_HZ)
    return np.asarray(np.exp(-2j * np.pi * turns).astype(np.complex64).view(np.float32))


class _ChannelMerger:
    """Adds the channels with matching signs, and gives more weight to those with sharper peaks.

    It keeps state, so the windows must be passed in order.
    """

    def __init__(self, n_channels: int, quality_exponent: float) -> None:
        self._quality_exponent = quality_exponent
        self._agreement = np.zeros((n_channels, n_channels))

    def gains(self, residuals: NDArray[Any]) -> Floats:
        """From DFTs (channels, windows, bins), each channel's factor: (channels, windows, 1)."""
        residuals = residuals[..., _PULSE_BAND]
        scales = np.sqrt(_inverse(_power(residuals).mean(axis=-1, keepdims=True)))
        residuals = residuals * scales
        peakedness = (_power(residuals) ** 2).mean(axis=-1, keepdims=True)
        weights = peakedness**self._quality_exponent * self._polarities(residuals)
        return np.asarray(scales * weights, np.float32)

    def _polarities(self, residuals: NDArray[Any]) -> Floats:
        """Each channel's sign, from how the residuals' peaks have agreed so far."""
        peaks = (residuals * np.abs(residuals)).transpose(1, 0, 2)
        products = (peaks @ peaks.conj().transpose(0, 2, 1)).real
        history = self._agreement + np.cumsum(products, axis=0, dtype=np.float64)
        self._agreement = history[-1]
        return np.where(np.linalg.eigh(history)[1][..., -1:] < 0, -1.0, 1.0).transpose(1, 0, 2)


def _power(dfts: NDArray[Any]) -> Floats:
    return np.asarray(dfts.real**2 + dfts.imag**2)


def _band_mean(powers: Floats) -> Floats:
    return np.asarray(powers[..., _PULSE_BAND].mean(axis=-1, keepdims=True))


def _inverse(values: Floats) -> Floats:
    """1/x, and 0 where there is no signal."""
    return np.asarray(1 / np.where(values > np.finfo(values.dtype).tiny, values, np.inf))
