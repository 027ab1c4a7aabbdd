"""The interval and the confidence of an estimate of `hmm`.

The belief alone predicts the error poorly, so both are corrected with other signs of error.
"""

import numpy as np

from tuner._types import Floats
from tuner.dsp import markov
from tuner.dsp.recursive import fading_mean
from tuner.estimators.hmm.presence import Presence
from tuner.estimators.hmm.rhythm import Rhythm

_INTERVAL = np.array([0.05, 0.95])
# The belief reaches about `_BLUR_BPM` even around the clearest peak, so only the rest counts.
_BLUR_BPM, _TAIL_SHARE = 5.5, 0.5
# Added to each side with no pulse: the belief can be narrow while it follows noise or an artefact.
_ABSENCE_BPM = 24.0
# When the rate is changing, the error is about the change over a few windows.
_TREND_WINDOWS, _TREND_KEEP, _STEEPEST_BPM = 4.5, 0.7, 8.0
_NEAR_BPM = 5.0
_ODDS_GAIN, _ODDS_EXPONENT, _ABSENCE_PENALTY, _ABSENCE_CAP = 3.0, 0.75, 3.0, 0.3
# The interval's reach below and above the estimate, as shares of the unevenness times the rate. The
# reach above is larger, because a count misses more beats than it adds.
_UNEVEN_REACHES = np.array([[0.5], [0.75]])
# With no accelerometer, the track follows the cadence in about this share of a run.
_CADENCE_SHARE = 0.4


def reaches_bpm(beliefs: Floats, state: Floats, presence: Presence) -> Floats:
    """(2, windows): how far the 90% interval reaches below and above `state`."""
    low, high = markov.quantiles(beliefs, _INTERVAL)
    tails = np.maximum(np.array([state - low, high - state]) - _BLUR_BPM, 0)
    change = np.zeros_like(state)
    change[1:] = (state[1:] - state[:-1]).clip(-_STEEPEST_BPM, _STEEPEST_BPM)
    trend = np.abs(fading_mean(change, _TREND_KEEP))
    reaches = _TAIL_SHARE * tails + _ABSENCE_BPM * presence.absence + _TREND_WINDOWS * trend
    return np.asarray(reaches)


def confidence(beliefs: Floats, state: Floats, presence: Presence) -> Floats:
    """The probability that the estimate is within 5 bpm of the true rate.

    It is the belief's odds of that, recalibrated, and lowered when the pulse is less visible.
    """
    near = markov.share_near(beliefs, state, _NEAR_BPM)
    near = near.clip(0.001, 0.999 - _ABSENCE_CAP * presence.absence**2)
    odds = _ODDS_GAIN * (near / (1 - near)) ** _ODDS_EXPONENT
    odds *= np.exp(-_ABSENCE_PENALTY * presence.absence**2)
    return np.asarray(odds / (1 + odds))


def with_rhythm(
    reaches_bpm: Floats, confidence: Floats, rhythm: Rhythm, counted: Floats, bpm: Floats
) -> tuple[Floats, Floats]:
    """The reaches and the confidence, corrected for uneven beats and for unsensed motion.

    `counted` is the share of each estimate that comes from a count of upstrokes. The belief's
    uncertainty does not apply to that share. Uneven beats that were not counted give twice the
    error of those that were.
    """
    reaches_bpm = (1 - counted) * (reaches_bpm + _ABSENCE_BPM * rhythm.unsensed_motion)
    confidence = confidence * (1 - _CADENCE_SHARE * rhythm.unsensed_motion)
    confidence += counted * (1 - confidence)
    uneven_bpm = _UNEVEN_REACHES * ((2 - counted) * rhythm.unevenness * bpm)
    # The share of errors under 5 bpm, if errors are exponential and a tenth exceed the reach.
    near = 1 - 0.1 ** (_NEAR_BPM / np.maximum(uneven_bpm.mean(axis=0), 0.5))
    return np.maximum(reaches_bpm, uneven_bpm), np.minimum(confidence, near)
