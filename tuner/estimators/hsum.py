"""Joint harmonic sums for motion and heartbeat: as the paper writes it, and with a tracker."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter as P
from tuner.dsp.filters import centre
from tuner.dsp.harmonics import added_energy, fitted_series, series_energy
from tuner.dsp.peaks import Grid, belief_track, refine_peaks
from tuner.estimators import frontend
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S

_LOWEST_BPM = 30.0

# fmt: off
PARAMETERS = [
    *frontend.heart_rate_range(_LOWEST_BPM, 180.0, lowest=_LOWEST_BPM),
    P("tracking", False, meaning="Carry a belief over heart rate from window to window"),
    P("step_sigma_bpm", 5.0, symbol="σ", low=0.3, high=60, unit="bpm",
      meaning="Tracker: the usual change from one window to the next"),
    P("jump_floor", 1e-4, low=1e-12, high=1, meaning="Tracker: the weight of any larger change"),
    P("refine_bpm", 0.0, low=0, high=30, unit="bpm",
      meaning="Reach within which all Mh harmonics refine the choice"),
    frontend.median_length(3),
    P("heart_harmonics", 7, symbol="Mh", low=1, high=20, costly=True,
      meaning="Harmonics of the heartbeat"),
    P("choice_harmonics", 0, low=0, high=20, costly=True,
      meaning="How many of them choose the heart rate; 0 is all"),
    P("heart_step_hz", 0.01, low=0.002, high=0.1, unit="Hz", costly=True,
      meaning="Step of the heart-rate grid"),
    P("ppg_channel", 2, low=0, high=64, costly=True,
      meaning="PPG channel, counted from 1 (the last, if there are fewer); 0 averages them all"),
    P("motion_harmonics", 17, symbol="Ma", low=1, high=40, costly=True,
      meaning="Harmonics of the motion"),
    P("motion_min_hz", 1.0, low=0.2, high=5, unit="Hz", costly=True,
      meaning="Lowest fundamental of the motion"),
    P("motion_max_hz", 3.0, low=0.2, high=5, unit="Hz", costly=True,
      meaning="Highest fundamental of the motion"),
    P("motion_step_hz", 0.01, low=0.002, high=0.1, unit="Hz", costly=True,
      meaning="Step of the motion's grid"),
    frontend.working_rate(125),
]
# fmt: on
_TRACKED: Params = {
    "min_bpm": 60.0,
    "choice_harmonics": 1,
    "ppg_channel": 0,
    "tracking": True,
    "refine_bpm": 1.8,
}


class Gains(NamedTuple):
    #: Each is (usable windows, heart rates): the energy explained beyond the motion.
    for_choice: Floats
    with_all_harmonics: Floats
    grid: Grid


def motion_hz(
    signals: Signals,
    *,
    working_rate_hz: int,
    motion_harmonics: int,
    motion_min_hz: float,
    motion_max_hz: float,
    motion_step_hz: float,
) -> Floats:
    """Eq. 14: each window's fundamental that explains most of the three axes."""
    working = frontend.prepare(signals, working_rate_hz)
    first, last = round(motion_min_hz / motion_step_hz), round(motion_max_hz / motion_step_hz)
    step = motion_step_hz / working_rate_hz
    best = np.empty(working.windows.size)
    for places, frames in working.chunks(working.acc):
        flat = centre(frames).reshape(-1, frames.shape[-1])
        energy = series_energy(flat, step, first, last + 1, motion_harmonics)
        best[places] = first + energy.reshape(3, frames.shape[1], -1).sum(axis=0).argmax(axis=1)
    return best * motion_step_hz


def gains(
    signals: Signals,
    motion_hz: Floats,
    *,
    working_rate_hz: int,
    ppg_channel: int,
    motion_harmonics: int,
    heart_harmonics: int,
    choice_harmonics: int,
    heart_step_hz: float,
) -> Gains:
    """Eq. 25 for every heart rate on the grid, as the error that it saves."""
    working = frontend.prepare(signals, working_rate_hz)
    grid = Grid.covering(_LOWEST_BPM, frontend.HIGHEST_BPM, 60 * heart_step_hz)
    chosen = min(choice_harmonics or heart_harmonics, heart_harmonics)
    kept = np.empty((2, working.windows.size, grid.stop_bin - grid.first_bin), dtype=np.float32)
    for places, frames in working.chunks(frontend.pick_channel(working.ppg, ppg_channel)):
        energy = added_energy(
            frontend.average_channels(frames, equalise=True),
            motion_hz[places] / working_rate_hz,
            motion_harmonics,
            heart_step_hz / working_rate_hz,
            grid.first_bin,
            grid.stop_bin,
            heart_harmonics,
        )
        kept[:, places] = energy[..., chosen - 1], energy[..., -1]
    return Gains(kept[0], kept[1], grid)


def heart_bpm(
    gains: Gains,
    *,
    min_bpm: float,
    max_bpm: float,
    tracking: bool,
    step_sigma_bpm: float,
    jump_floor: float,
    refine_bpm: float,
) -> Floats:
    for_choice, with_all_harmonics, grid = gains
    low, high = grid.columns(min_bpm, max_bpm)
    if tracking:
        columns = belief_track(for_choice, low, high, step_sigma_bpm / grid.bin_bpm, jump_floor)
    else:
        columns = low + for_choice[:, low : high + 1].argmax(axis=1)
    columns = refine_peaks(with_all_harmonics, columns, refine_bpm / grid.bin_bpm, low, high)
    return (columns + grid.first_bin) * grid.bin_bpm


def track(signals: Signals, heart_bpm: Floats, *, median_length: int, delayed: bool) -> Floats:
    return frontend.finish(signals, heart_bpm, median_length if delayed else 1)


def heartbeat(
    signals: Signals,
    motion_hz: Floats,
    heart_bpm: Floats,
    *,
    working_rate_hz: int,
    ppg_channel: int,
    motion_harmonics: int,
    heart_harmonics: int,
) -> Floats:
    """Eq. 26: the heartbeat's part of each window's joint fit."""
    working = frontend.prepare(signals, working_rate_hz)
    ppg = frontend.pick_channel(working.ppg, ppg_channel)

    def wave_before(place: int, stop: int) -> Floats:
        return fitted_series(
            frontend.average_channels(
                ppg[:, stop - WINDOW_S * working_rate_hz : stop], equalise=True
            ),
            motion_hz[place] / working_rate_hz,
            motion_harmonics,
            heart_bpm[place] / 60 / working_rate_hz,
            heart_harmonics,
        )

    return frontend.stitch(signals, working, wave_before)


def _variant(name: str, summary: str, provenance: str, defaults: Params) -> Algorithm:
    return Algorithm(
        name,
        summary=summary,
        provenance=provenance,
        fitted_on=frontend.PAPERS_DATA,
        parameters=[replace(p, default=defaults.get(p.name, p.default)) for p in PARAMETERS],
        stages=[motion_hz, gains, heart_bpm, track],
        restore=heartbeat,
        needs_acc=True,
        constraint=frontend.ranges_conflict,
    )


HSUM = _variant(
    "hsum",
    "Joint harmonic sums as the paper writes them; does not reproduce its table",
    "The paper's method as written, which does not reproduce its table. Prefer hsum-tracked.",
    {},
)
HSUM_TRACKED = _variant(
    "hsum-tracked",
    "Joint harmonic sums with a narrower range, all channels and a forward tracker",
    "The paper's constants, with additions that were chosen on spc2015.",
    _TRACKED,
)
