"""Joint harmonic sums for motion and heartbeat.

One chain of stages serves `hsum`, its preset `literal`, which is the paper as written, and
`hsum-tracked`. They differ only in their constants.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Params, Value
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter as P
from tuner.dsp.beliefs import beliefs, local_means
from tuner.dsp.filters import centre, z_score
from tuner.dsp.harmonics import added_energy, fitted_series, series_energy
from tuner.dsp.joint_fit import explained_shares, odds
from tuner.dsp.peaks import Grid, refine_peaks
from tuner.estimators import frontend
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S

_LOWEST_BPM = 30.0

# fmt: off
PARAMETERS = [
    *frontend.heart_rate_range(60.0, 200.0, lowest=_LOWEST_BPM),
    P("harmonic_weight", 0.3, low=0, high=2,
      meaning="Ridge fit: weight of each harmonic of the heartbeat, relative to the harmonic "
              "below"),
    P("most_share", 0.98, low=0.1, high=0.9999,
      meaning="Ridge fit: cap on the share that a rate explains, so that no single channel "
              "dominates"),
    P("tracking", True, meaning="Carry a probability for each heart rate from window to window"),
    P("step_sigma_bpm", 5.0, symbol="σ", low=0.3, high=60, unit="bpm",
      meaning="Tracker: standard deviation of the rate's change from one window to the next"),
    P("jump_floor", 1e-6, low=1e-12, high=1,
      meaning="Tracker: weight of a jump to any rate, however far"),
    P("mean_reach_bpm", 3.0, low=0, high=30, unit="bpm",
      meaning="The estimate is the weighted mean of the rates within this distance of the peak"),
    P("refine_bpm", 0.0, low=0, high=30, unit="bpm",
      meaning="Exact fit: how far the chosen rate may move when it is refined with all harmonics"),
    P("next_window", True, meaning="Tracker: when delayed, also use the next window's evidence"),
    frontend.median_length(1),
    P("fit", "ridge", choices=["ridge", "exact"], costly=True,
      meaning="Ridge regression on each channel, with the axes; or the paper's exact least "
              "squares"),
    P("ridge", 10.0, low=0.1, high=1e4, costly=True,
      meaning="Ridge fit: penalty on the motion's terms; each term has an energy of 100 at 25 Hz"),
    P("with_axes", True, costly=True,
      meaning="Ridge fit: add the three axes and their slopes to the motion's terms"),
    P("heart_harmonics", 2, symbol="Mh", low=1, high=20, costly=True,
      meaning="Harmonics of the heartbeat"),
    P("choice_harmonics", 0, low=0, high=20, costly=True,
      meaning="Exact fit: how many of the heartbeat's harmonics are used to choose the rate; 0 is "
              "all"),
    P("heart_step_hz", 0.01, low=0.002, high=0.1, unit="Hz", costly=True,
      meaning="Step of the heart-rate grid"),
    P("ppg_channel", 0, low=0, high=64, costly=True,
      meaning="PPG channel, counted from 1 (the last, if there are fewer); 0 uses them all"),
    P("motion_harmonics", 4, symbol="Ma", low=1, high=40, costly=True,
      meaning="Harmonics of the motion"),
    P("motion_min_hz", 0.7, low=0.2, high=5, unit="Hz", costly=True,
      meaning="Lowest fundamental of the motion"),
    P("motion_max_hz", 1.99, low=0.2, high=5, unit="Hz", costly=True,
      meaning="Highest fundamental of the motion"),
    P("motion_step_hz", 0.01, low=0.002, high=0.1, unit="Hz", costly=True,
      meaning="Step of the motion's grid"),
    frontend.working_rate(25),
    P("resampling_lag", 1.0, low=1, high=10, unit="samples", costly=True,
      meaning="Half the length of the resampling filter, at the lower rate; 1 is a short average"),
]
#: The paper as written.
_LITERAL: Params = {
    "min_bpm": _LOWEST_BPM, "max_bpm": 180.0, "tracking": False, "jump_floor": 1e-4,
    "mean_reach_bpm": 0.0, "next_window": False, "median_length": 3, "fit": "exact",
    "heart_harmonics": 7, "ppg_channel": 2, "motion_harmonics": 17, "motion_min_hz": 1.0,
    "motion_max_hz": 3.0, "working_rate_hz": 125, "resampling_lag": 5.0,
}
# fmt: on
_TRACKED: Params = {
    **_LITERAL,
    "min_bpm": 60.0,
    "choice_harmonics": 1,
    "ppg_channel": 0,
    "tracking": True,
    "refine_bpm": 1.8,
}


class Energies(NamedTuple):
    """The result of the exact fit.

    Each array is (usable windows, heart rates): the energy that the heart's harmonics explain
    beyond what the motion's harmonics explain.
    """

    for_choice: Floats
    with_all_harmonics: Floats
    grid: Grid


class Shares(NamedTuple):
    """The result of the ridge fit. `values` is (usable windows, channels, harmonics, rates)."""

    values: Floats
    grid: Grid


def working(signals: Signals, *, working_rate_hz: int, resampling_lag: float) -> frontend.Working:
    return frontend.prepare(signals, working_rate_hz, half_width=resampling_lag)


def motion_hz(
    working: frontend.Working,
    *,
    motion_harmonics: int,
    motion_min_hz: float,
    motion_max_hz: float,
    motion_step_hz: float,
) -> Floats:
    """Eq. 14: each window's fundamental that explains most of the three axes."""
    first, last = round(motion_min_hz / motion_step_hz), round(motion_max_hz / motion_step_hz)
    step = motion_step_hz / working.rate_hz
    best = np.empty(working.windows.size)
    for places, frames in working.chunks(working.acc):
        flat = centre(frames).reshape(-1, frames.shape[-1])
        energy = series_energy(flat, step, first, last + 1, motion_harmonics)
        best[places] = first + energy.reshape(3, frames.shape[1], -1).sum(axis=0).argmax(axis=1)
    return best * motion_step_hz


def gains(
    working: frontend.Working,
    motion_hz: Floats,
    *,
    fit: str,
    ridge: float,
    with_axes: bool,
    ppg_channel: int,
    motion_harmonics: int,
    heart_harmonics: int,
    choice_harmonics: int,
    heart_step_hz: float,
) -> Energies | Shares:
    """Eq. 25 for every heart rate on the grid: what that rate explains beyond the motion."""
    grid = Grid.covering(_LOWEST_BPM, frontend.HIGHEST_BPM, 60 * heart_step_hz)
    motion, step = motion_hz / working.rate_hz, heart_step_hz / working.rate_hz
    ppg = frontend.pick_channel(working.ppg, ppg_channel)
    n_windows, n_rates = working.windows.size, grid.stop_bin - grid.first_bin
    if fit == "exact":
        chosen = min(choice_harmonics or heart_harmonics, heart_harmonics)
        kept = np.empty((2, n_windows, n_rates), dtype=np.float32)
        for places, frames in working.chunks(ppg):
            energy = added_energy(
                frontend.average_channels(frames, equalise=True),
                motion[places],
                motion_harmonics,
                step,
                grid.first_bin,
                grid.stop_bin,
                heart_harmonics,
            )
            kept[:, places] = energy[..., chosen - 1], energy[..., -1]
        return Energies(kept[0], kept[1], grid)

    shares = np.empty((n_windows, len(ppg), heart_harmonics, n_rates), dtype=np.float32)
    acc = working.acc if with_axes else working.acc[:0]
    for (places, frames), (_, axes) in zip(working.chunks(ppg), working.chunks(acc), strict=True):
        # Each source is scaled to the energy of a motion harmonic, so that the ridge penalty is the
        # same for both.
        sources = z_score(np.concatenate([axes, np.gradient(axes, axis=-1)])) / np.sqrt(2)
        shares[places] = explained_shares(
            centre(frames).swapaxes(0, 1),
            sources.swapaxes(0, 1),
            motion[places],
            motion_harmonics=motion_harmonics,
            ridge=ridge,
            step=step,
            first=grid.first_bin,
            stop=grid.stop_bin,
            harmonics=heart_harmonics,
        )
    return Shares(shares, grid)


def heart_bpm(
    gains: Energies | Shares,
    *,
    min_bpm: float,
    max_bpm: float,
    harmonic_weight: float,
    most_share: float,
    tracking: bool,
    step_sigma_bpm: float,
    jump_floor: float,
    mean_reach_bpm: float,
    refine_bpm: float,
    next_window: bool,
    delayed: bool,
) -> Floats:
    grid = gains.grid
    if isinstance(gains, Shares):
        evidence = odds(gains.values, harmonic_weight, most_share)
    else:
        evidence = gains.for_choice
    low, high = grid.columns(min_bpm, max_bpm)
    if tracking:
        sigma = step_sigma_bpm / grid.bin_bpm
        weights = beliefs(evidence, low, high, sigma, jump_floor, delayed and next_window)
    else:
        weights = np.array(evidence[:, low : high + 1])
    columns = low + weights.argmax(axis=1)
    if isinstance(gains, Energies):
        reach = refine_bpm / grid.bin_bpm
        columns = refine_peaks(gains.with_all_harmonics, columns, reach, low, high)
    means = low + local_means(weights, columns - low, mean_reach_bpm / grid.bin_bpm)
    return (means + grid.first_bin) * grid.bin_bpm


def track(signals: Signals, heart_bpm: Floats, *, median_length: int, delayed: bool) -> Floats:
    return frontend.finish(signals, heart_bpm, median_length if delayed else 1)


def heartbeat(
    signals: Signals,
    working: frontend.Working,
    motion_hz: Floats,
    heart_bpm: Floats,
    *,
    ppg_channel: int,
    motion_harmonics: int,
    heart_harmonics: int,
) -> Floats:
    """Eq. 26: the heartbeat's part of each window's joint fit."""
    ppg, rate_hz = frontend.pick_channel(working.ppg, ppg_channel), working.rate_hz

    def wave_before(place: int, stop: int) -> Floats:
        return fitted_series(
            frontend.average_channels(ppg[:, stop - WINDOW_S * rate_hz : stop], equalise=True),
            motion_hz[place] / rate_hz,
            motion_harmonics,
            heart_bpm[place] / 60 / rate_hz,
            heart_harmonics,
        )

    return frontend.stitch(signals, working, wave_before)


def _upgraded(params: Params) -> dict[str, Value]:
    """Constants from before `fit` existed were for the literal method.

    Such a set has no `fit`, but has a constant that only the exact fit reads.
    """
    is_old = "fit" not in params and params.keys() & {"refine_bpm", "choice_harmonics"}
    return {**HSUM.defaults, **_LITERAL, **params} if is_old else dict(params)


def _variant(name: str, summary: str, defaults: Params) -> Algorithm:
    return Algorithm(
        name,
        summary=summary,
        provenance="The paper's model, with additions and constants that were chosen on spc2015.",
        fitted_on=frontend.PAPERS_DATA,
        parameters=[replace(p, default=defaults.get(p.name, p.default)) for p in PARAMETERS],
        stages=[working, motion_hz, gains, heart_bpm, track],
        restore=heartbeat,
        needs_acc=True,
        constraint=frontend.ranges_conflict,
    )


HSUM = _variant("hsum", "A joint ridge fit of the motion's and the heart's harmonics, tracked", {})
HSUM.presets, HSUM.upgrade = {"literal": _LITERAL}, _upgraded
HSUM_TRACKED = _variant(
    "hsum-tracked",
    "The paper's exact fit, with a narrower range, all channels and a forward tracker",
    _TRACKED,
)
