"""How far an estimate of `hmm` may be off. The belief alone is a poor guide, so it is corrected."""

import numpy as np

from tuner._types import Floats
from tuner.dsp import markov
from tuner.dsp.recursive import fading_mean
from tuner.estimators.hmm.presence import Presence

_INTERVAL = np.array([0.05, 0.95])
# Around even the clearest peak the belief is about this wide.
_BLUR_BPM, _TAIL_SHARE = 5.5, 0.5
# A belief that follows noise or an artefact does not know it.
_ABSENCE_BPM = 24.0
# A moving rate is missed by what it covers in a few windows.
_TREND_WINDOWS, _TREND_KEEP, _STEEPEST_BPM = 4.5, 0.7, 8.0
_NEAR_BPM = 5.0
_ODDS_GAIN, _ODDS_EXPONENT, _ABSENCE_PENALTY, _ABSENCE_CAP = 3.0, 0.75, 3.0, 0.3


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
