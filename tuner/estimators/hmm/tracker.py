"""The `hmm` algorithm, and its last stage, which turns the beliefs into estimates."""

import numpy as np

from tuner._types import Floats
from tuner.algorithms.algorithm import Algorithm
from tuner.dsp import markov
from tuner.estimators import frontend
from tuner.estimators.hmm import doubt
from tuner.estimators.hmm.beats import counted_bpm
from tuner.estimators.hmm.constants import EXERCISE, NEUTRAL, PARAMETERS, SMALL
from tuner.estimators.hmm.model import Evidence, beliefs, evidence, steps
from tuner.estimators.hmm.presence import Presence, presence
from tuner.estimators.hmm.response import calibrate, response
from tuner.estimators.hmm.rhythm import Rhythm, rhythm
from tuner.estimators.hmm.window_spectra import RATES_BPM, Spectra, spectra
from tuner.model.windows import STEP_S

_MEDIAN = np.array([0.5])
_STEEPEST_BPM_PER_S = 2.0


def track(
    spectra: Spectra,
    presence: Presence,
    rhythm: Rhythm,
    evidence: Evidence,
    beliefs: Floats,
    *,
    sharpness: float,
    beat_weight: float,
    upstroke_weight: float,
    smoothing: float,
    lead_s: float,
    least_error: float,
    min_bpm: float,
    max_bpm: float,
    delayed: bool,
) -> dict[str, Floats]:
    """Summarise each window's belief as a rate, an interval and a confidence."""
    # The belief discounts each window's evidence, because windows overlap. The estimate for a
    # window can use that window's evidence in full.
    sharpened = np.exp(sharpness * evidence.dominance)
    sharpened *= beliefs
    (state,) = markov.quantiles(sharpened, _MEDIAN)
    peak_bpm = RATES_BPM[0] + state
    count_bpm, steadiness = counted_bpm(spectra.waves, peak_bpm)
    bpm = peak_bpm + np.minimum(beat_weight * steadiness, 1) * (count_bpm - peak_bpm)
    # Uneven beats give no spectral peak at their mean rate.
    counted = upstroke_weight * rhythm.countable
    bpm += counted * (rhythm.counted_bpm - bpm)
    if delayed:
        bpm += smoothing * _second_difference_bpm(bpm)
    bpm += lead_s * _slope_bpm_per_s(bpm, centred=delayed)
    reaches_bpm, confidence = doubt.with_rhythm(
        doubt.reaches_bpm(beliefs, state, presence),
        doubt.confidence(beliefs, state, presence),
        rhythm,
        counted,
        bpm,
    )
    below, above = np.maximum(reaches_bpm, least_error * bpm)
    rates = {"bpm": bpm, "low_bpm": bpm - below, "high_bpm": bpm + above}
    return {
        **{name: column.clip(min_bpm, max_bpm) for name, column in rates.items()},
        "confidence": confidence,
        # `presence` looks for a spectral peak, which uneven beats may not have.
        "has_pulse": np.maximum(presence.has_pulse, rhythm.countable > 0.5),
    }


def _second_difference_bpm(bpm: Floats) -> Floats:
    """The second difference of the estimates. Each jump is first clipped to the steepest step."""
    steepest_bpm = _STEEPEST_BPM_PER_S * STEP_S
    return np.diff(np.diff(bpm).clip(-steepest_bpm, steepest_bpm), prepend=0, append=0)


def _slope_bpm_per_s(bpm: Floats, *, centred: bool) -> Floats:
    change = np.zeros_like(bpm)
    change[1:] = bpm[1:] - bpm[:-1]
    if centred:
        change[:-1] = (change[:-1] + change[1:]) / 2
    return np.asarray((change / STEP_S).clip(-_STEEPEST_BPM_PER_S, _STEEPEST_BPM_PER_S))


HMM = Algorithm(
    "hmm",
    summary="A probability for each heart rate, from the PPG with the motion cancelled",
    provenance=(
        "The design and the defaults were chosen on galaxy, rope, capnobase, spc2015, bami1 and "
        "wrist-exercise together."
    ),
    fitted_on=("galaxy", "galaxy-parts", "rope", "capnobase", "spc2015", "bami1", "wrist-exercise"),
    parameters=PARAMETERS,
    stages=[spectra, presence, rhythm, response, evidence, steps, beliefs, track],
    calibrate=calibrate,
    presets={"exercise": EXERCISE, "small": SMALL},
    neutral=NEUTRAL,
    constraint=frontend.ranges_conflict,
)
