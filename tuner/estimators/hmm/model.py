"""The model of `hmm`: how a rate shows in a spectrum, which rates are likely, how they move."""

import numpy as np

from tuner._types import Floats
from tuner.dsp._jit import kernel
from tuner.dsp.averaging import fading_mean
from tuner.estimators.hmm.spectra import RATES_BPM, Spectra
from tuner.model.windows import STEP_S

_LOG_RATES = np.log(RATES_BPM, dtype=np.float32)
_STEPS_BPM = np.arange(-24, 25, dtype=np.float32)
_HALF_EFFORT_G = 1.0
_HARDEST_MOTION_G = 2.0
_SUSTAINED_S = 30.0
_PRIOR_LOG_WIDTH = 0.3
_OPENING_PRIOR = 3.0
_PEAK_POWER = 16.0
_NOISE_PEAK = np.float32(4)
# Single precision turns slow, and then to zero, not far below e to this power.
_LEAST_EXPONENT = -25.0


def likelihoods(
    spectra: Spectra,
    *,
    leak: float,
    masked_evidence: float,
    base_evidence: float,
    harmonic_weight: float,
    harmonic_limit: float,
    evidence_weight: float,
    rest_bpm: float,
    bpm_per_g: float,
    prior_weight: float,
    min_bpm: float,
    max_bpm: float,
) -> Floats:
    """(windows, rates): the evidence for each rate times its prior, and 0 out of range."""
    constants = np.array(
        [leak, masked_evidence, base_evidence, harmonic_weight, harmonic_limit], np.float32
    )
    scores = np.log(_evidence(spectra.residual, spectra.floor, spectra.artefact, constants))
    scores *= evidence_weight
    scores -= prior_weight * _surprise(spectra.motion_g, rest_bpm, bpm_per_g)
    np.exp(np.clip(scores, _LEAST_EXPONENT, -_LEAST_EXPONENT, out=scores), out=scores)
    scores[:, np.abs(RATES_BPM - RATES_BPM.clip(min_bpm, max_bpm)) > 0.5] = 0
    return scores


@kernel
def _evidence(residual: Floats, floor: Floats, artefact: Floats, constants: Floats) -> Floats:
    leak, masked_evidence, base_evidence, harmonic_weight, harmonic_limit = constants
    n_windows, _, n_rates = residual.shape
    evidence = np.empty((n_windows, n_rates), dtype=np.float32)
    for window in range(n_windows):
        for rate in range(n_rates):
            low, high = (window, 0, rate), (window, 1, rate)
            leaked = leak * artefact[low]
            first = base_evidence + (residual[low] + masked_evidence * leaked) / (
                floor[low] + leaked
            )
            leaked = leak * artefact[high]
            second = (residual[high] + leaked) / (floor[high] + leaked)
            # Unlimited, a clean pulse would vouch for half its own rate. The limit spares what
            # noise reaches, or it would favour the rates where the floor falls fastest.
            limit = _NOISE_PEAK + harmonic_limit * first * floor[low] / floor[high]
            support = np.float32(1) + harmonic_weight * second * limit / (second + limit)
            evidence[window, rate] = first * support * support
    return evidence


def _surprise(motion_g: Floats, rest_bpm: float, bpm_per_g: float) -> Floats:
    """−log of a heavy-tailed prior around the rate that sustained motion suggests."""
    sustained_g = fading_mean(np.minimum(motion_g, _HARDEST_MOTION_G), _keep(_SUSTAINED_S))
    expected = np.log(rest_bpm + bpm_per_g * sustained_g).astype(np.float32)
    surprise = np.log(1 + ((_LOG_RATES - expected[:, None]) / _PRIOR_LOG_WIDTH) ** 2)
    surprise[0] *= _OPENING_PRIOR
    return np.asarray(surprise)


def steps(
    spectra: Spectra, *, step_bpm: float, drift_bpm: float, drift_doubt: float, response_s: float
) -> Floats:
    """(windows, steps): Gaussian steps into each window, shifted and widened as effort changes."""
    effort = spectra.motion_g / (spectra.motion_g + _HALF_EFFORT_G)
    drift = drift_bpm * (effort - fading_mean(effort, _keep(response_s)))
    drift = drift.astype(np.float32)[:, None]
    misses = (_STEPS_BPM - drift) / (step_bpm + drift_doubt * np.abs(drift))
    weights = np.exp(np.maximum(-0.5 * misses**2, _LEAST_EXPONENT))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def peak_emphasis(
    spectra: Spectra, sharpness: float, harmonic_weight: float, harmonic_limit: float
) -> Floats:
    """(windows, rates): a factor that favours the very top of this window's own peaks."""
    first, second = spectra.residual[:, 0], spectra.residual[:, 1]
    power = first + harmonic_weight * np.minimum(second, harmonic_limit * first)
    return np.asarray(np.exp(sharpness * np.log(1 + power / _PEAK_POWER)))


def _keep(memory_s: float) -> float:
    return float(np.exp(-STEP_S / memory_s))
