"""A probability over heart rate, carried from window to window."""

import numpy as np
from scipy.signal import lfilter

from tuner._types import Floats
from tuner.algorithms import frontend
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.hmm_spectra import RATES_BPM, Spectra, spectra
from tuner.algorithms.parameter import Parameter as P
from tuner.data.signals import Signals
from tuner.dsp import markov

# fmt: off
PARAMETERS = [
    P("leak", 0.25, low=0, high=10, meaning="Share of the artefact's power taken to remain"),
    P("evidence_weight", 0.55, low=0, high=2, meaning="Exponent of the evidence at the rate"),
    P("harmonic_weight", 1.0, low=0, high=2, meaning="Exponent of the evidence at twice the rate"),
    P("step_bpm", 3.0, low=0.5, high=10, unit="bpm", meaning="Deviation of a step"),
    P("drift_bpm", 7.0, low=0, high=20, unit="bpm", meaning="Mean step after a rise in effort"),
    P("highpass_hz", 0.6, low=0.1, high=1.5, unit="Hz", costly=True, meaning="High-pass"),
    P("lags", 12, low=1, high=50, unit="samples", costly=True, meaning="Lags of each axis"),
    P("memory_s", 16.0, low=2, high=600, unit="s", costly=True, meaning="Regression's memory"),
]
# fmt: on


def track(
    signals: Signals,
    spectra: Spectra,
    *,
    leak: float,
    evidence_weight: float,
    harmonic_weight: float,
    step_bpm: float,
    drift_bpm: float,
    delayed: bool,
) -> dict[str, Floats]:
    masked = leak * spectra.artefact
    ratio = (spectra.residual + masked) / (1 + masked)
    likelihoods = (0.1 + ratio[:, 0]) ** evidence_weight
    likelihoods *= (1 + ratio[:, 1] / (1 + 0.05 * ratio[:, 1])) ** harmonic_weight
    likelihoods *= (1 + ((RATES_BPM - 100) / 15) ** 2) ** -0.1
    effort = spectra.motion_g / (spectra.motion_g + 0.7)
    drift = drift_bpm * lfilter([0.9, -0.9], [1, -0.9], effort - effort[:1])
    misses = (np.arange(-24, 25) - drift[:, None]) / step_bpm
    steps = np.exp(-np.minimum(misses**2 / 2, 30)).astype(np.float32)
    steps /= steps.sum(axis=1, keepdims=True)
    belief = markov.predictions(likelihoods, steps, 1e-8) * likelihoods
    if delayed:
        belief *= markov.retrodictions(likelihoods, steps, 1e-8)
    (middle,) = markov.quantiles(belief * (1 + spectra.peaks / 7) ** 4, np.array([0.5]))
    low, high = markov.quantiles(belief, np.array([0.05, 0.95]))
    columns = {
        "bpm": RATES_BPM[0] + middle,
        "low_bpm": RATES_BPM[0] + np.minimum(low, middle),
        "high_bpm": RATES_BPM[0] + np.maximum(high, middle),
        "confidence": markov.share_near(belief, middle, 5.0),
    }
    return {name: frontend.finish(signals, column) for name, column in columns.items()}


HMM = Algorithm(
    "hmm",
    summary="A forward filter over heart rate, fed by what the accelerometer cannot explain",
    provenance="Chosen on spc2015, bami1 and wrist-exercise together.",
    parameters=PARAMETERS,
    stages=[spectra, track],
    neutral={"leak": 0.3, "evidence_weight": 1.0, "drift_bpm": 5.0},
)
