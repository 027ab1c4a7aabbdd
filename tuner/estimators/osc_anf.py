"""NLMS cancellers feeding the OSC-ANFc-W adaptive frequency tracker."""

from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter as P
from tuner.dsp.adaptive import nlms
from tuner.dsp.filters import high_pass, hilbert_pair, z_score
from tuner.dsp.oscillator import track_frequency
from tuner.dsp.peaks import Grid
from tuner.dsp.spectra import band_power
from tuner.estimators import frontend
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S

_START_GRID = Grid.covering(50, 200, 0.25)

# fmt: off
PARAMETERS = [
    P("beta", 0.98, symbol="β", low=0.5, high=0.9999,
      meaning="The nearer to 1, the narrower the tracking band-pass"),
    P("delta", 0.98, symbol="δ", low=0.5, high=0.9999,
      meaning="Forgetting factor of the frequency estimate"),
    P("weighted", True, meaning="Weigh each input by how well it fits an oscillator"),
    P("hold_s", 2.0, low=0, high=8, unit="s", meaning="How long the starting frequency is held"),
    *frontend.heart_rate_range(20.0, 300.0, lowest=0, highest=300),
    P("advance_s", 1.5, low=0, high=8, unit="s",
      meaning="When delayed: how much earlier the estimates are moved, to undo the filter's lag"),
    P("inputs", "all", choices=["all", "cancelled", "raw"], costly=True,
      meaning="The tracker's inputs: NLMS outputs (cancelled), the PPG without NLMS (raw), or all"),
    P("ppg_channel", 0, low=0, high=64, costly=True,
      meaning="Use only this PPG channel, counted from 1; 0 uses all"),
    P("axes", "xyz", choices=["xyz", "x", "y", "z", "xy", "xz", "yz"], costly=True,
      meaning="Axes that get an NLMS filter"),
    P("nlms_mu", 0.1, symbol="μ", low=0, high=1.9, costly=True, meaning="NLMS step size"),
    P("nlms_taps", 70, low=1, high=1000, unit="samples", costly=True, meaning="NLMS length"),
    P("hilbert_taps", 31, low=3, high=501, unit="samples", costly=True,
      meaning="Length of the Hilbert filter; an even number is increased by 1"),
    frontend.high_pass_cutoff(),
    frontend.working_rate(35),
]
# fmt: on


class Analytic(NamedTuple):
    #: Both parts are (samples, inputs), from the first usable window on.
    real: Floats
    imaginary: Floats
    start_bpm: float
    first_window: int
    rate_hz: int


def analytic(
    signals: Signals,
    *,
    working_rate_hz: int,
    highpass_hz: float,
    inputs: str,
    ppg_channel: int,
    axes: str,
    nlms_mu: float,
    nlms_taps: int,
    hilbert_taps: int,
    delayed: bool,
) -> Analytic:
    """The tracker's inputs. Filters are centred when delayed, and causal otherwise."""
    working = frontend.prepare(signals, working_rate_hz, causal=not delayed)
    first_window = int(signals.usable.argmax())
    live = slice(first_window * STEP_S * working_rate_hz, None)
    ppg = frontend.pick_channel(working.ppg, ppg_channel)[:, live]
    ppg = high_pass(ppg, working_rate_hz, highpass_hz)
    rows = [] if inputs == "cancelled" else [ppg]
    if inputs != "raw":
        for axis in axes:
            noise = np.broadcast_to(working.acc["xyz".index(axis), live], ppg.shape)
            rows.append(nlms(ppg, noise, taps=nlms_taps, step=nlms_mu))
    parts = hilbert_pair(np.vstack(rows), hilbert_taps, causal=not delayed)
    real, imaginary = (np.ascontiguousarray(part.T, dtype=np.float32) for part in parts)
    opening, grid = z_score(ppg[:, : WINDOW_S * working_rate_hz]), _START_GRID
    power = band_power(opening, 60 * working_rate_hz / grid.bin_bpm, grid.first_bin, grid.stop_bin)
    start_bpm = float(grid.bpm[power.sum(axis=0).argmax()])
    return Analytic(real, imaginary, start_bpm, first_window, working_rate_hz)


def track(
    signals: Signals,
    analytic: Analytic,
    *,
    beta: float,
    delta: float,
    weighted: bool,
    hold_s: float,
    min_bpm: float,
    max_bpm: float,
    advance_s: float,
    delayed: bool,
) -> Floats:
    """The mean over each window of the frequency that Eq. 1 to 7 give for each sample."""
    real, imaginary, start_bpm, first_window, rate_hz = analytic
    per_bpm = 2 * np.pi / 60 / rate_hz
    lowest, highest, hold = min_bpm * per_bpm, max_bpm * per_bpm, round(hold_s * rate_hz)
    start = min(max(start_bpm * per_bpm, lowest), highest)
    omega = track_frequency(real, imaginary, start, hold, beta, delta, weighted, lowest, highest)
    advance = round(advance_s * rate_hz) if delayed else 0
    turned = np.cumsum(np.concatenate([[0], omega[advance:], np.full(advance, omega[-1])]))
    firsts = (np.flatnonzero(signals.usable) - first_window) * STEP_S * rate_hz
    length = WINDOW_S * rate_hz
    return frontend.finish(signals, (turned[firsts + length] - turned[firsts]) / length / per_bpm)


def _needs_acc(params: Params) -> bool:
    return params["inputs"] != "raw"


OSC_ANF = Algorithm(
    "osc-anf",
    summary="NLMS cancellers and an oscillator-based adaptive frequency tracker",
    provenance=frontend.PAPERS_PROVENANCE,
    fitted_on=frontend.PAPERS_DATA,
    parameters=PARAMETERS,
    stages=[analytic, track],
    needs_acc=_needs_acc,
    constraint=frontend.ranges_conflict,
)
