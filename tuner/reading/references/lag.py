"""How far a reference's clock is off, judged by the pulse in the PPG's spectrum."""

from dataclasses import dataclass

import numpy as np

from tuner._types import Floats, Ints
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S, samples_before
from tuner.reading.references.series import Reference

MAX_LAG_S = 300.0
_LAG_STEP_S = 0.25
_MAX_WINDOWS = 900
_MIN_WINDOWS = 15
_BPM = np.arange(36.0, 225.0, 0.5)
_RIVAL_DISTANCE_S = 20.0


@dataclass(frozen=True)
class Lag:
    """Seconds to add to the reference's times, and how well the pulse then follows it."""

    offset_s: float
    #: The PPG's mean power at the reference's rate, where each window's strongest peak is 1.
    agreement: float
    agreement_unshifted: float
    #: No distant offset does nearly as well.
    is_clear: bool


def estimate_lag(signals: Signals, reference: Reference, start_s: float) -> Lag | None:
    """`start_s` is the first sample's time on the reference's clock. None if too little meets."""
    windows = np.flatnonzero(signals.usable)
    reach_s = windows * STEP_S + start_s
    windows = windows[
        (reach_s > reference.starts_s[0] - MAX_LAG_S) & (reach_s < reference.ends_s[-1] + MAX_LAG_S)
    ]
    if windows.size < _MIN_WINDOWS:
        return None
    windows = windows[:: -(-windows.size // _MAX_WINDOWS)]
    power = _pulse_power(signals, windows)
    offsets_s = np.arange(-MAX_LAG_S, MAX_LAG_S + _LAG_STEP_S, _LAG_STEP_S)
    bpm = reference.for_windows((start_s + windows * STEP_S - offsets_s[:, None]).ravel())
    bpm = bpm.reshape(offsets_s.size, windows.size)
    is_known = ~np.isnan(bpm)
    counts = is_known.sum(axis=1)
    if counts.max() < _MIN_WINDOWS:
        return None
    bins = np.searchsorted(_BPM, np.nan_to_num(bpm) - 0.25).clip(max=_BPM.size - 1)
    totals = (power[np.arange(windows.size), bins] * is_known).sum(axis=1)
    # A short overlap can agree by chance, so it counts as if the rest had not agreed.
    agreement = totals / np.maximum(counts, 0.8 * counts.max())
    best = int(agreement.argmax())
    rival = agreement[np.abs(offsets_s - offsets_s[best]) > _RIVAL_DISTANCE_S].max()
    return Lag(
        float(offsets_s[best]),
        float(agreement[best]),
        float(agreement[offsets_s.size // 2]),
        bool(agreement[best] > 1.25 * rival),
    )


def _pulse_power(signals: Signals, windows: Ints) -> Floats:
    """(windows, rates): the PPG's spectrum, damped where the wrist moves."""
    size = int(WINDOW_S * signals.rate_hz)
    stride = max(1, int(signals.rate_hz // 25))
    n_means = size // stride
    waves = np.exp(
        -2j * np.pi * np.outer(np.arange(n_means - 1) * stride, _BPM / 60 / signals.rate_hz)
    )
    firsts = samples_before(windows * float(STEP_S), signals.rate_hz)
    firsts = np.minimum(firsts, signals.ppg.shape[1] - size)

    def spectrum(rows: Floats) -> Floats:
        total = np.zeros((windows.size, _BPM.size))
        for row in rows:
            frames = np.array([row[first : first + n_means * stride] for first in firsts])
            # Differences keep the slow drift from drowning the pulse.
            slopes = np.diff(frames.reshape(windows.size, n_means, stride).mean(axis=2))
            total += _peak_one(np.abs((slopes - slopes.mean(axis=1, keepdims=True)) @ waves) ** 2)
        return _peak_one(total)

    power = spectrum(signals.ppg)
    if signals.acc is not None:
        power = _peak_one(power / (1 + 10 * spectrum(signals.acc)))
    return power


def _peak_one(power: Floats) -> Floats:
    return np.asarray(power / np.maximum(power.max(axis=1, keepdims=True), 1e-300))
