"""How far a reference's clock is off, judged by the pulse in the PPG's spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tuner._types import Floats, Ints
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S, samples_before
from tuner.reading.references.series import Reference

MAX_LAG_S = 300.0
NOTABLE_LAG_S = 3.0
#: A strap's averaging delays its rate by up to this much.
STRAP_LAG_S = 15.0
SHARED_LAG_ADVICE = "Pass --reference-offset shared to fit one offset to all of them."
_LAG_STEP_S = 0.25
_MAX_WINDOWS = 900
_SAMPLE_RECORDINGS, _SAMPLE_WINDOWS = 12, 150
_MIN_WINDOWS = 15
_BPM = np.arange(36.0, 225.0, 0.5)
_DISTANT_OFFSET_S = 20.0


@dataclass(frozen=True)
class Lag:
    """Seconds to add to the reference's times, and how well the pulse then follows it."""

    offset_s: float
    #: The PPG's mean power at the reference's rate, where each window's strongest peak is 1.
    agreement: float
    agreement_unshifted: float
    #: No distant offset does nearly as well.
    is_clear: bool


@dataclass(frozen=True)
class Pairing:
    """A recording and its reference. `start_s` is the first sample's time on the latter's clock."""

    signals: Signals
    reference: Reference
    start_s: float


def estimate_lag(pairings: Sequence[Pairing], shift_s: float = 0.0) -> Lag | None:
    """The offset near `shift_s` that fits all the pairings best.

    None if they overlap too little.
    """
    offsets_s = shift_s + np.arange(-MAX_LAG_S, MAX_LAG_S + _LAG_STEP_S, _LAG_STEP_S)
    curves = [_agreement(pairing, offsets_s, _MAX_WINDOWS) for pairing in pairings]
    if not (known := [curve for curve in curves if curve is not None]):
        return None
    agreement = np.mean(known, axis=0)
    best = int(agreement.argmax())
    best_distant = agreement[np.abs(offsets_s - offsets_s[best]) > _DISTANT_OFFSET_S].max()
    return Lag(
        float(offsets_s[best]),
        float(agreement[best]),
        float(agreement[offsets_s.size // 2]),
        bool(agreement[best] > 1.25 * best_distant),
    )


def common_delay_s(pairings: Sequence[Pairing]) -> float | None:
    """An offset of a few seconds that improves at least 80% of the pairings, or None.

    Only a sample of the pairings is tried, for speed.
    """
    offsets_s = np.arange(-_DISTANT_OFFSET_S, _DISTANT_OFFSET_S + 0.5, 0.5)
    sample = pairings[:: -(-len(pairings) // _SAMPLE_RECORDINGS)]
    curves = [_agreement(pairing, offsets_s, _SAMPLE_WINDOWS) for pairing in sample]
    known = np.array([curve for curve in curves if curve is not None])
    if len(known) < 2:
        return None
    best = int(known.mean(axis=0).argmax())
    shifted, unshifted = known[:, best], known[:, offsets_s.size // 2]
    helps = shifted.mean() > 1.05 * unshifted.mean() and np.mean(shifted > unshifted) >= 0.8
    is_notable = NOTABLE_LAG_S <= abs(offsets_s[best]) < _DISTANT_OFFSET_S
    return float(offsets_s[best]) if helps and is_notable else None


def _agreement(pairing: Pairing, offsets_s: Floats, max_windows: int) -> Floats | None:
    """For each offset, the PPG's mean power at the reference's rate."""
    reference, start_s = pairing.reference, pairing.start_s
    windows = np.flatnonzero(pairing.signals.usable)
    reach_s = windows * STEP_S + start_s
    first_s, last_s = reference.starts_s[0] + offsets_s[0], reference.ends_s[-1] + offsets_s[-1]
    windows = windows[(reach_s > first_s) & (reach_s < last_s)]
    if windows.size < _MIN_WINDOWS:
        return None
    windows = windows[:: -(-windows.size // max_windows)]
    power = _pulse_power(pairing.signals, windows)
    bpm = reference.for_windows((start_s + windows * STEP_S - offsets_s[:, None]).ravel())
    bpm = bpm.reshape(offsets_s.size, windows.size)
    is_known = ~np.isnan(bpm)
    counts = is_known.sum(axis=1)
    if counts.max() < _MIN_WINDOWS:
        return None
    bins = np.searchsorted(_BPM, np.nan_to_num(bpm) - 0.25).clip(max=_BPM.size - 1)
    totals = (power[np.arange(windows.size), bins] * is_known).sum(axis=1)
    # A short overlap can agree by chance, so it counts as if the rest had not agreed.
    return np.asarray(totals / np.maximum(counts, 0.8 * counts.max()))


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
            # Differencing removes slow drift, which would hide the pulse.
            slopes = np.diff(frames.reshape(windows.size, n_means, stride).mean(axis=2))
            total += _peak_one(np.abs((slopes - slopes.mean(axis=1, keepdims=True)) @ waves) ** 2)
        return _peak_one(total)

    power = spectrum(signals.ppg)
    if signals.acc is not None:
        power = _peak_one(power / (1 + 10 * spectrum(signals.acc)))
    return power


def _peak_one(power: Floats) -> Floats:
    return np.asarray(power / np.maximum(power.max(axis=1, keepdims=True), 1e-300))
