"""NeuroKit2's beat detector as an algorithm. Install the package neurokit2, and then run:

    tuner crossval examples/neurokit_beats.py:elgendi DATA --delayed

NeuroKit2 filters forwards and backwards, so its beats depend on later samples: it is not live.
"""

import neurokit2 as nk
import numpy as np

from tuner import Algorithm, Parameter, Signals


def pulse(signals: Signals, sign: int, highcut_hz: float) -> np.ndarray:
    """The first channel, band-passed. The detector needs peaks that point up, so try both signs."""
    return nk.signal_filter(sign * signals.ppg[0], signals.rate_hz, lowcut=0.5, highcut=highcut_hz)


def beats(signals: Signals, pulse: np.ndarray, peak_s: float, beat_s: float) -> dict:
    try:
        found = nk.ppg_findpeaks(pulse, signals.rate_hz, peakwindow=peak_s, beatwindow=beat_s)
    except IndexError:  # NeuroKit2 raises this if it finds no pulse wave at all.
        return {"beats_s": []}
    return {"beats_s": found["PPG_Peaks"] / signals.rate_hz}


elgendi = Algorithm(
    "elgendi",
    parameters=[
        Parameter("sign", 1, choices=[1, -1], meaning="-1 turns the PPG upside down"),
        Parameter("highcut_hz", 8.0, low=2.5, high=9, unit="Hz", meaning="Upper end of the band"),
        Parameter("peak_s", 0.111, low=0.05, high=0.25, unit="s", meaning="Width of a peak"),
        Parameter("beat_s", 0.667, low=0.3, high=1.2, unit="s", meaning="Length of a beat"),
    ],
    stages=[pulse, beats],
)
