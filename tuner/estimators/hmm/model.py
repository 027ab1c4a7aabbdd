"""The model of `hmm`: the evidence for each rate, the priors, and the steps between windows."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Ints
from tuner.dsp import markov
from tuner.dsp._jit import kernel
from tuner.dsp.recursive import fading_mean
from tuner.estimators.hmm.period import PERIODS
from tuner.estimators.hmm.presence import Presence
from tuner.estimators.hmm.response import HARDEST_MOTION_G, Response, stirring
from tuner.estimators.hmm.window_spectra import RATE_HZ, RATES_BPM, Spectra
from tuner.model.windows import STEP_S

_LOG_RATES = np.log(RATES_BPM, dtype=np.float32)
_STEPS_BPM = np.arange(-24, 25, dtype=np.float32)
_STILL_G = 0.02
_SUSTAINED_S = 30.0
_PRIOR_LOG_WIDTH = 0.3
_OPENING_PRIOR = 3.0
_SAME_PEAK_BPM = 5
# The prior from the wearer's response, and how fast its centre follows a pulse that is faster or
# slower than expected.
_WEARER_WEIGHT, _WIDTH_IN_SCATTERS, _EVEN_FROM_BPM = 0.35, 2.0, 140.0
_WEARER_LEARNING, _WEARER_KEEP = 0.1, 0.995
_TAIL_WIDTH = 3
_PEAK_POWER = np.float32(16)
_NOISE_PEAK = np.float32(4)
# For each rate, the index in `PERIODS` of the longest period that still belongs to that rate. It is
# 25% longer than the rate's period, so that a pulse whose rate varies is not penalised.
_LONGEST_PERIODS = (
    np.rint(1.25 * 60 * RATE_HZ / RATES_BPM).astype(np.int64).clip(max=PERIODS[-1]) - PERIODS[0]
)
# Not far below e to this power, single precision becomes slow (denormal) and then underflows.
_LEAST_EXPONENT = -25.0


class Evidence(NamedTuple):
    """Logarithms, (windows, rates)."""

    #: How far a rate and its harmonic stand out from the noise around them.
    contrast: Floats
    #: The share of the whole spectrum that a rate and its harmonic have.
    dominance: Floats


def evidence(
    spectra: Spectra,
    *,
    leak: float,
    masked_evidence: float,
    base_evidence: float,
    harmonic_weight: float,
    harmonic_limit: float,
    still_limit: float,
    peak_doubt: float,
    overtone_weight: float,
) -> Evidence:
    """The evidence that each window gives for each rate."""
    constants = np.array(
        [leak, masked_evidence, base_evidence, harmonic_weight, peak_doubt], np.float32
    )
    # A swinging arm leaves a peak at half the cadence, so the limit is low during motion. On a
    # still wrist, a weak peak at half the rate of a strong peak is the pulse, so the limit is high.
    limits = harmonic_limit + still_limit / (1 + (spectra.motion_g / _STILL_G) ** 2)
    both = _evidence(spectra.residual, spectra.floor, spectra.artefact, limits, constants)
    contrast, dominance = np.log(both, out=both)
    _discount_overtones(contrast, spectra.overtones, _LONGEST_PERIODS, overtone_weight)
    return Evidence(contrast, dominance)


@kernel
def _discount_overtones(contrast: Floats, overtones: Floats, periods: Ints, weight: float) -> None:
    for window in range(len(contrast)):
        if overtones[window, 0] > 0:  # The first period has the largest value.
            for rate in range(periods.size):
                contrast[window, rate] -= weight * overtones[window, periods[rate]]


@kernel
def _evidence(
    residual: Floats, floor: Floats, artefact: Floats, limits: Floats, constants: Floats
) -> Floats:
    leak, masked_evidence, base_evidence, harmonic_weight, peak_doubt = constants
    one = np.float32(1)
    n_windows, _, n_rates = residual.shape
    both = np.empty((2, n_windows, n_rates), dtype=np.float32)
    for window in range(n_windows):
        harmonic_limit = limits[window]
        for rate in range(n_rates):
            low, high = (window, 0, rate), (window, 1, rate)
            leaked = leak * artefact[low]
            first = base_evidence + (residual[low] + masked_evidence * leaked) / (
                floor[low] + leaked
            )
            leaked = leak * artefact[high]
            second = (residual[high] + leaked) / (floor[high] + leaked)
            # Without a limit, a clean pulse would also be evidence for half of its own rate. The
            # limit lies above the peaks of noise, or it would favour the rates where the noise
            # floor falls fastest.
            limit = _NOISE_PEAK + harmonic_limit * first * floor[low] / floor[high]
            support = one + harmonic_weight * second * limit / (second + limit)
            both[0, window, rate] = first * support * support
        for rate in range(n_rates):
            low, high = (window, 0, rate), (window, 1, rate)
            power = residual[low]
            power += harmonic_weight * min(residual[high], harmonic_limit * power)
            noise = floor[low] + leak * artefact[low]
            both[1, window, rate] = one + power / (_PEAK_POWER + peak_doubt * noise)
    return both


def steps(
    spectra: Spectra,
    response: Response,
    *,
    step_bpm: float,
    step_tail: float,
    drift_bpm: float,
    drift_doubt: float,
    response_s: float,
    half_effort_g: float,
) -> Floats:
    """(windows, steps): the steps into each window, shifted and widened as effort changes."""
    effort = spectra.motion_g / (spectra.motion_g + half_effort_g)
    drift = drift_bpm * (effort - fading_mean(effort, _keep(response_s)))
    change_bpm = np.diff(response.expected_bpm, prepend=response.expected_bpm[0])
    drift += min(response.trust, 1) * (change_bpm - drift)
    width = step_bpm + drift_doubt * np.abs(drift)
    misses = _STEPS_BPM - drift.astype(np.float32)[:, None]
    misses *= misses
    misses *= (-0.5 / width**2).astype(np.float32)[:, None]
    weights = np.exp(np.maximum(misses, _LEAST_EXPONENT))
    weights += (
        step_tail / _TAIL_WIDTH * np.exp(np.maximum(misses / _TAIL_WIDTH**2, _LEAST_EXPONENT))
    )
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def beliefs(
    spectra: Spectra,
    presence: Presence,
    response: Response,
    evidence: Evidence,
    steps: Floats,
    *,
    evidence_weight: float,
    peak_weight: float,
    rest_bpm: float,
    bpm_per_g: float,
    easy_bpm: float,
    learning: float,
    prior_weight: float,
    scatter: float,
    opening_weight: float,
    jump: float,
    min_bpm: float,
    max_bpm: float,
    delayed: bool,
) -> Floats:
    """(windows, rates): the probability of each rate, up to a factor, and 0 out of range."""
    spans = _spans(spectra.motion_g, rest_bpm, bpm_per_g, easy_bpm)
    scores = evidence.contrast * evidence_weight
    scores += evidence.dominance * peak_weight
    opening = _surprise(_LOG_RATES.clip(*_LOG_RATES[spans[0]]))
    scores[0] *= opening_weight
    # Subtract 1, because the forward filter applies the prior once in every window.
    scores[0] -= (_OPENING_PRIOR * opening_weight - 1) * prior_weight * opening
    likelihoods = np.exp(scores.clip(_LEAST_EXPONENT, -_LEAST_EXPONENT, out=scores), out=scores)
    likelihoods[:, np.abs(RATES_BPM - RATES_BPM.clip(min_bpm, max_bpm)) > 0.5] = 0
    general = markov.Plateau(_prior_table(prior_weight), spans, learning)
    # The wearer's prior is off on a still wrist. No motion hides the pulse then, and the wearer may
    # be asleep or cycling.
    hidden = stirring(spectra.motion_g) * (1 + presence.absence)
    wearer = markov.Peak(
        _wearer_surprises(scatter),
        response.expected_bpm - RATES_BPM[0],
        response.trust * _WEARER_WEIGHT * hidden,
        _WEARER_LEARNING,
        _WEARER_KEEP,
    )
    peaks = markov.ObservedPeaks(presence.peak_state, presence.clarity, _SAME_PEAK_BPM)
    belief, likelihoods = markov.guided_beliefs(likelihoods, steps, jump, general, wearer, peaks)
    if delayed:
        belief *= markov.backward_likelihoods(likelihoods, steps, jump)
    return belief


def _spans(motion_g: Floats, rest_bpm: float, bpm_per_g: float, easy_bpm: float) -> Ints:
    """(windows, 2): the states from the rate that sustained motion suggests up to `easy_bpm`."""
    sustained_g = fading_mean(np.minimum(motion_g, HARDEST_MOTION_G), _keep(_SUSTAINED_S))
    spans = np.maximum((rest_bpm + bpm_per_g * sustained_g)[:, None], (0, easy_bpm))
    return np.asarray(np.minimum(spans + 0.5, RATES_BPM[-1]) - RATES_BPM[0], np.int64)


@lru_cache(maxsize=64)
def _prior_table(prior_weight: float) -> Floats:
    """(centres, rates): a heavy-tailed prior around each rate."""
    return np.asarray(np.exp(-prior_weight * _surprise(_LOG_RATES[:, None])))


@lru_cache(maxsize=64)
def _wearer_surprises(scatter: float) -> Floats:
    """(centres, rates): the negative log of the wearer's prior around each rate.

    Stress can raise a slow heart rate without any motion, so the side above the centre is wider.
    """
    misses = (_LOG_RATES - _LOG_RATES[:, None]) / (_WIDTH_IN_SCATTERS * scatter)
    wider = np.maximum(_EVEN_FROM_BPM / RATES_BPM[:, None], 1)
    return np.asarray(np.log(1 + np.where(misses > 0, misses / wider, misses) ** 2), np.float32)


def _surprise(log_centres: Floats) -> Floats:
    """The negative log of a heavy-tailed prior around each centre."""
    return np.asarray(np.log(1 + ((_LOG_RATES - log_centres) / _PRIOR_LOG_WIDTH) ** 2))


def _keep(memory_s: float) -> float:
    return float(np.exp(-STEP_S / memory_s))
