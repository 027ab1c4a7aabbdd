"""Straightforward implementations of the algorithms at 125 Hz, to compare speed against."""

import numba
import numpy as np
from scipy import fft, linalg, signal

from tuner import Signals

BIN_BPM = 60 * 125 / 32768
LOW, HIGH = int(np.ceil(60 / BIN_BPM)), int(200 / BIN_BPM)


def cumspec_spectra(signals: Signals) -> np.ndarray:
    """(windows, PPG or motion, bins), with SciPy's compiled Levinson solver and real FFTs."""
    ppg = signals.ppg - signals.ppg[:, :1000].mean(axis=1, keepdims=True)
    rows = np.vstack(
        [signal.sosfilt(signal.butter(2, 0.02, "high", fs=125, output="sos"), ppg), signals.acc]
    )
    spectra = np.empty((signals.n_windows, 2, 2 * HIGH + 1))
    for window in range(signals.n_windows):
        frames = rows[:, 250 * window : 250 * window + 1000]
        lags = fft.irfft(np.abs(fft.rfft(frames, 2048)) ** 2)[:, :501]
        poles = [
            np.append(1, linalg.solve_toeplitz(r[:-1], -r[1:], check_finite=False)) for r in lags
        ]
        response = fft.rfft(poles, 32768)
        power = 1 / (response.real**2 + response.imag**2)
        power = power[:, : 2 * HIGH + 1] / np.linalg.norm(power, axis=1, keepdims=True)
        spectra[window] = power[:-3].sum(axis=0), power[-3:].sum(axis=0)
    return spectra


def cumspec_track(
    spectra: np.ndarray,
    cd: float = 0.031,
    ch: float = 0.34,
    cp: int = 7,
    c_minus_bpm: float = 25.0,
    c_plus_bpm: float = 37.0,
    cj_bpm: float = 5.1,
) -> np.ndarray:
    """Vectorised over all windows, except for the tracker's loop. It uses only the needed bins."""
    once, twice = spectra[..., LOW : HIGH + 1], spectra[..., 2 * LOW :: 2]
    scores = once[:, 0] / (once[:, 1] + cd) + ch * twice[:, 0] / (twice[:, 1] + cd)
    track = [(LOW + int(scores[0].argmax())) * BIN_BPM]
    for score in scores[1:]:
        mean = sum(track[-cp:]) / min(cp, len(track))
        first = max(int((mean - c_minus_bpm) / BIN_BPM) + 1 - LOW, 0)
        best = (
            LOW + first + int(score[first : int((mean + c_plus_bpm) / BIN_BPM) + 1 - LOW].argmax())
        )
        track.append(min(max(best * BIN_BPM, track[-1] - cj_bpm), track[-1] + cj_bpm))
    return np.array(track)


def cumspec(signals: Signals) -> np.ndarray:
    return cumspec_track(cumspec_spectra(signals))


@numba.njit(fastmath=True, error_model="numpy")
def _rls(
    wanted: np.ndarray, noise: np.ndarray, taps: int, keep: float, p0: float, step: float
) -> np.ndarray:
    """The textbook recursion; LMS-Newton is this with a smaller step."""
    inverse, weights, turned = p0 * np.eye(taps), np.zeros(taps), np.empty(taps)
    recent, errors = np.zeros(taps), np.empty(wanted.size)
    for now in range(wanted.size):
        for i in range(taps - 1, 0, -1):
            recent[i] = recent[i - 1]
        recent[0], error, scale = noise[now], wanted[now], keep
        for i in range(taps):
            total = 0.0
            for j in range(taps):
                total += inverse[i, j] * recent[j]
            turned[i] = total
            scale += total * recent[i]
            error -= weights[i] * recent[i]
        errors[now] = error
        for i in range(taps):
            gain = turned[i] / scale
            weights[i] += step * error * gain
            for j in range(taps):
                inverse[i, j] = (inverse[i, j] - gain * turned[j]) * (1 / keep)
    return errors


@numba.njit(fastmath=True)
def _lms(wanted: np.ndarray, noise: np.ndarray, taps: int, step: float) -> np.ndarray:
    weights, errors = np.zeros(taps), wanted.copy()
    for now in range(wanted.size):
        for i in range(min(taps, now + 1)):
            errors[now] -= weights[i] * noise[now - i]
        for i in range(min(taps, now + 1)):
            weights[i] += step * errors[now] * noise[now - i]
    return errors


def _z(rows: np.ndarray) -> np.ndarray:
    return (rows - rows.mean(axis=-1, keepdims=True)) / rows.std(axis=-1, keepdims=True)


def lms_newton_peaks(signals: Signals) -> np.ndarray:
    """Each window's highest peak in bpm. The tracker, which costs next to nothing, is left out."""
    band, peaks = signal.butter(2, [0.4, 4], "bandpass", fs=125, output="sos"), []
    for stop in 1000 + 250 * np.arange(signals.n_windows):
        ppg, acc = (rows[:, max(0, stop - 1990) : stop] for rows in (signals.ppg, signals.acc))
        pulse = _z(signal.sosfilt(band, ppg - ppg.mean(axis=1, keepdims=True))).mean(axis=0)
        axes = signal.sosfilt(band, acc)
        for axis in _z(axes):
            pulse = _rls(_z(pulse), axis, 33, 1 - 2e-4, 2e-4 * 400, 2 * 9e-5 / 2e-4)
        spectra = fft.rfft([_z(pulse)[-1000:], axes[:, -1000:].mean(axis=0)], 65536)
        peaks.append((525 + np.abs(spectra[:, 525:1573]).argmax(axis=1)[0]) * 60 * 125 / 65536)
    return np.array(peaks)


def cpc_peaks(signals: Signals) -> np.ndarray:
    """Each window's highest peak in bpm, without the tracker, as in `lms_newton_peaks`."""
    hz, peaks = fft.rfftfreq(1024, 1 / 125), []

    def band(rows: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(rows, 1024) * ((hz >= 0.4) & (hz <= 3.5)))[..., :1000]

    for window in signals.windows():
        lms = rls = band(window.ppg.mean(axis=0) - window.ppg.mean())
        for axis in np.ascontiguousarray(band(window.acc)):
            lms, rls = _lms(lms, axis, 26, 1e-4), _rls(rls, axis, 55, 0.999, 10.0, 1.0)
        mixed = band(lms / np.linalg.norm(lms) + rls / np.linalg.norm(rls))
        peaks.append(np.abs(fft.rfft(mixed, 4096)[:133]).argmax() * 60 * 125 / 4096)
    return np.array(peaks)


def hsum(signals: Signals) -> np.ndarray:
    """The equations of docs/papers.md. All that does not depend on the signals is made once."""
    time_s, bpm = np.arange(200) / 25, np.arange(100, 334) * 0.6

    def waves(hz: np.ndarray) -> np.ndarray:
        """(..., cosine or sine, samples)"""
        phase = 2 * np.pi * hz[..., None] * time_s
        return np.stack([np.cos(phase), np.sin(phase)], axis=-2)

    series = waves(np.outer(np.arange(70, 200) / 100, [1, 2, 3, 4])).reshape(-1, 8, 200)
    series = np.concatenate([np.ones((len(series), 1, 200)), series], axis=1)
    orthonormal = np.linalg.qr(series.swapaxes(1, 2))[0].swapaxes(1, 2).reshape(-1, 200)
    heart = waves(np.outer([1, 2], bpm / 60)).reshape(-1, 2, 200)
    flat, gram = heart.reshape(-1, 200), heart @ heart.swapaxes(1, 2)
    step = np.exp(-0.5 * ((bpm[:, None] - bpm) / 5) ** 2) + 1e-6
    rows, belief, track = np.vstack([signals.ppg, signals.acc]), np.ones(bpm.size), []
    for window in range(signals.n_windows):
        frames = rows[:, 250 * window : 250 * window + 1000].reshape(-1, 200, 5).mean(axis=2)
        frames -= frames.mean(axis=1, keepdims=True)
        ppg, acc = frames[:-3], frames[-3:]
        best = ((orthonormal @ acc.T) ** 2).reshape(len(series), -1).sum(axis=1).argmax()
        motion = np.vstack([series[best], _z(np.vstack([acc, np.gradient(acc, axis=1)])) / 2**0.5])
        whitened = np.linalg.solve(np.linalg.cholesky(motion @ motion.T + 10 * np.eye(15)), motion)
        left = ppg - ppg @ whitened.T @ whitened
        shared = (flat @ whitened.T).reshape(-1, 2, 15)
        along = (flat @ left.T).reshape(-1, 2, len(ppg))
        explained = (along * np.linalg.solve(gram - shared @ shared.swapaxes(1, 2), along)).sum(1)
        first, second = explained.reshape(2, bpm.size, -1) / (ppg * left).sum(axis=1)
        share = np.minimum(first + 0.3 * second, 0.98)
        belief = step @ belief * (share / (1 - share)).sum(axis=1)
        belief /= belief.sum()
        near = np.abs(bpm - bpm[belief.argmax()]) < 3.01
        track.append(np.average(bpm[near], weights=belief[near]))
    return np.array(track)
