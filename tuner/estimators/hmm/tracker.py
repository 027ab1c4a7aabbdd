"""A probability over heart rate, carried from window to window."""

import numpy as np

from tuner._types import Floats
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter as P
from tuner.dsp import markov
from tuner.estimators import frontend
from tuner.estimators.hmm.model import likelihoods, peak_emphasis, steps
from tuner.estimators.hmm.spectra import RATES_BPM, Spectra, spectra
from tuner.model.windows import STEP_S

_MEDIAN = np.array([0.5])
_INTERVAL = np.array([0.05, 0.95])
# The belief is too wide around a clear peak, and too narrow where there is none.
_BLUR_BPM, _TAIL_STRETCH = 5.5, 1.3
_NEAR_BPM = 5.0
_STEEPEST_BPM_PER_S = 2.0

# fmt: off
PARAMETERS = [
    P("leak", 0.0975, low=0, high=10,
      meaning="Share of the cancelled artefact's power that is taken to remain as noise"),
    P("masked_evidence", 2.5, low=0, high=20,
      meaning="Evidence for a rate that an artefact hides; plain noise gives about 2"),
    P("base_evidence", 0.971, low=0.01, high=100,
      meaning="Evidence that every rate gets, so that a window with no pulse rules none out"),
    P("harmonic_weight", 0.382, low=0, high=4, meaning="Weight of the pulse's second harmonic"),
    P("harmonic_limit", 6.72, low=0.1, high=1e6,
      meaning="The second harmonic counts up to this many times the fundamental's power"),
    P("evidence_weight", 0.5, low=0.05, high=2,
      meaning="Exponent of each window's evidence; windows overlap, so it is under 1"),
    P("rest_bpm", 80.0, low=40, high=180, unit="bpm",
      meaning="The most likely rate when the wrist is still"),
    P("bpm_per_g", 40.0, low=0, high=200, unit="bpm/g",
      meaning="Rise of the most likely rate with sustained motion"),
    P("prior_weight", 0.1, low=0, high=2, meaning="Pull of the most likely rate in each window"),
    P("step_bpm", 2.6, low=0.5, high=12, unit="bpm",
      meaning="Standard deviation of the rate's change from one window to the next"),
    P("drift_bpm", 13.7, low=0, high=20, unit="bpm",
      meaning="Mean change in a window just after a switch from rest to the hardest motion"),
    P("drift_doubt", 1.62, low=0, high=5, meaning="Deviation added to a step by each bpm of drift"),
    P("response_s", 5.95, low=1, high=600, unit="s",
      meaning="How long the rate keeps drifting after the motion changes"),
    P("jump", 8.41e-08, low=1e-12, high=0.005,
      meaning="Chance of a jump to any one rate, which is how a lost track recovers"),
    P("sharpness", 5.95, low=0, high=12,
      meaning="How strongly the estimate is drawn to the top of this window's own peak"),
    P("lead_s", 0.124, low=-2, high=2, unit="s",
      meaning="The estimate is carried this far along its slope, for a pulse that lags the ECG"),
    P("least_error", 0.024, low=0, high=0.5,
      meaning="The interval reaches at least this share of the rate to either side"),
    *frontend.heart_rate_range(36.0, 227.0, lowest=RATES_BPM[0], highest=RATES_BPM[-1]),
    P("highpass_hz", 0.6, low=0.1, high=2, unit="Hz", costly=True,
      meaning="Causal high-pass of the PPG and the acceleration"),
    P("lags", 14, low=0, high=32, unit="samples", costly=True,
      meaning="Length at 25 Hz of the filters that predict the artefact; 0 cancels nothing"),
    P("memory_s", 20.0, low=1, high=600, unit="s", costly=True,
      meaning="Time constant of the history that those filters are fitted on"),
    P("burst_damping", 1.0, low=0, high=2, costly=True,
      meaning="How far loud moments are turned down; 1 levels them and 0 leaves them"),
    P("quality_exponent", 2.0, low=0, high=6, costly=True,
      meaning="How strongly channels with a peaked spectrum are preferred; 0 weighs all alike"),
    P("recency", 0.25, low=0, high=1, costly=True,
      meaning="Extra weight of a window's newest samples, which offsets the filters' delay"),
]
# Round values that no search has moved.
_NEUTRAL = {
    "leak": 0.1, "masked_evidence": 2.0, "base_evidence": 1.0, "harmonic_weight": 0.5,
    "harmonic_limit": 1.0, "evidence_weight": 0.5, "rest_bpm": 80.0, "bpm_per_g": 50.0,
    "prior_weight": 0.1, "step_bpm": 3.0, "drift_bpm": 5.0, "drift_doubt": 0.5, "response_s": 30.0,
    "jump": 1e-6, "sharpness": 5.0, "lead_s": 0.0, "highpass_hz": 0.5, "lags": 10, "memory_s": 20.0,
    "burst_damping": 1.0, "quality_exponent": 1.0, "recency": 0.0,
}
# fmt: on


def track(
    spectra: Spectra,
    likelihoods: Floats,
    steps: Floats,
    *,
    jump: float,
    sharpness: float,
    harmonic_weight: float,
    harmonic_limit: float,
    lead_s: float,
    least_error: float,
    min_bpm: float,
    max_bpm: float,
    delayed: bool,
) -> dict[str, Floats]:
    """The belief about each window, summed up as its median, an interval and a confidence."""
    belief = markov.predictions(likelihoods, steps, jump) * likelihoods
    if delayed:
        belief *= markov.retrodictions(likelihoods, steps, jump)
    # Overlapping windows share their evidence, but each estimate may use its own window's in full.
    emphasis = peak_emphasis(spectra, sharpness, harmonic_weight, harmonic_limit)
    (state,) = markov.quantiles(belief * emphasis, _MEDIAN)
    bpm = RATES_BPM[0] + state + lead_s * _slope_bpm_per_s(state, centred=delayed)
    low, high = markov.quantiles(belief, _INTERVAL)
    reaches = _TAIL_STRETCH * (np.array([state - low, high - state]) - _BLUR_BPM)
    below, above = np.maximum(reaches, least_error * bpm)
    rates = {"bpm": bpm, "low_bpm": bpm - below, "high_bpm": bpm + above}
    columns = {name: column.clip(min_bpm, max_bpm) for name, column in rates.items()}
    return {**columns, "confidence": markov.share_near(belief, state, _NEAR_BPM)}


def _slope_bpm_per_s(bpm: Floats, *, centred: bool) -> Floats:
    change = np.zeros_like(bpm)
    change[1:] = bpm[1:] - bpm[:-1]
    if centred:
        change[:-1] = (change[:-1] + change[1:]) / 2
    return np.asarray((change / STEP_S).clip(-_STEEPEST_BPM_PER_S, _STEEPEST_BPM_PER_S))


HMM = Algorithm(
    "hmm",
    summary="A probability over heart rate, fed by what the accelerometer cannot explain",
    provenance="The defaults were tuned on spc2015, bami1 and wrist-exercise together.",
    fitted_on=("spc2015", "bami1", "wrist-exercise"),
    parameters=PARAMETERS,
    stages=[spectra, likelihoods, steps, track],
    neutral=_NEUTRAL,
    constraint=frontend.ranges_conflict,
)
