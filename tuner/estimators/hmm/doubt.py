"""How far an estimate of `hmm` may be off. The belief alone is a poor guide, so it is corrected."""

import numpy as np

from tuner._types import Floats
from tuner.dsp import markov
from tuner.dsp.recursive import fading_mean
from tuner.estimators.hmm.presence import Presence
from tuner.estimators.hmm.rhythm import Rhythm

_INTERVAL = np.array([0.05, 0.95])
# Around even the clearest peak the belief is about this wide.
_BLUR_BPM, _TAIL_SHARE = 5.5, 0.5
# A belief that follows noise or an artefact does not know it.
_ABSENCE_BPM = 24.0
# A moving rate is missed by what it covers in a few windows.
_TREND_WINDOWS, _TREND_KEEP, _STEEPEST_BPM = 4.5, 0.7, 8.0
_NEAR_BPM = 5.0
_ODDS_GAIN, _ODDS_EXPONENT, _ABSENCE_PENALTY, _ABSENCE_CAP = 3.0, 0.75, 3.0, 0.3
# Below and above, as shares of the unevenness times the rate. A count misses more than it adds.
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
    """The chance of being within 5 bpm: the belief's own odds, tempered, and less with no pulse."""
    near = markov.share_near(beliefs, state, _NEAR_BPM)
    near = near.clip(0.001, 0.999 - _ABSENCE_CAP * presence.absence**2)
    odds = _ODDS_GAIN * (near / (1 - near)) ** _ODDS_EXPONENT
    odds *= np.exp(-_ABSENCE_PENALTY * presence.absence**2)
    return np.asarray(odds / (1 + odds))


def with_rhythm(
    reaches_bpm: Floats, confidence: Floats, rhythm: Rhythm, counted: Floats, bpm: Floats
) -> tuple[Floats, Floats]:
    """The reaches and the confidence, corrected for what the belief cannot know.

    `counted` is the share of each estimate that is a count of upstrokes. The belief's doubt does
    not apply to that share. Uneven beats that were not counted leave twice the error.
    """
    reaches_bpm = (1 - counted) * (reaches_bpm + _ABSENCE_BPM * rhythm.unsensed_motion)
    confidence = confidence * (1 - _CADENCE_SHARE * rhythm.unsensed_motion)
    confidence += counted * (1 - confidence)
    uneven_bpm = _UNEVEN_REACHES * ((2 - counted) * rhythm.unevenness * bpm)
    # If errors fall off exponentially and a tenth lie beyond the reach, this many are near.
    near = 1 - 0.1 ** (_NEAR_BPM / np.maximum(uneven_bpm.mean(axis=0), 0.5))
    return np.maximum(reaches_bpm, uneven_bpm), np.minimum(confidence, near)
