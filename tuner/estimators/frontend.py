"""Preprocessing that the algorithms share. It makes any device's signals look like the papers'."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tuner._types import Floats, Ints, Params
from tuner.algorithms.parameter import Parameter
from tuner.dsp.filters import brick_wall, centre, z_score
from tuner.dsp.gravity import reading_for_one_g
from tuner.dsp.resampling import HALF_WIDTH, frame, lag_s, resample
from tuner.dsp.smoothing import running_median
from tuner.model.signals import Signals
from tuner.model.windows import STEP_S, WINDOW_S

PAPERS_PROVENANCE = "The paper's constants, which its authors chose on spc2015."
PAPERS_DATA = ("spc2015",)
#: Spectra are kept over this range, so that moving min_bpm or max_bpm is cheap.
LOWEST_BPM, HIGHEST_BPM = 40.0, 220.0
_CHUNK_WINDOWS = 32
# A channel is inverted below this correlation. Motion alone can make channels of the same polarity
# correlate at -0.4.
_INVERTED_CORRELATION = -0.6


@dataclass(frozen=True)
class Working:
    """Signals at the working rate. The PPG starts near zero, and all its channels agree in sign."""

    ppg: Floats
    #: (3, samples) in g, or (0, samples) without an accelerometer.
    acc: Floats
    rate_hz: int
    lag_s: float
    #: The usable windows, which are the only ones that stages work on.
    windows: Ints

    def chunks(self, rows: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield the usable windows of `rows` in chunks.

        Each chunk is a slice into `self.windows`, and frames of shape (rows, windows, samples).
        """
        frames = frame(rows, self.rate_hz, rows.shape[-1])
        for first in range(0, self.windows.size, _CHUNK_WINDOWS):
            places = slice(first, first + _CHUNK_WINDOWS)
            yield places, frames[:, self.windows[places]]

    @property
    def window_stops(self) -> Ints:
        """For each usable window, the index just after its last sample."""
        return (self.windows * STEP_S + WINDOW_S) * self.rate_hz


def prepare(
    signals: Signals,
    rate_hz: int,
    *,
    acc_per_g: float = 0.0,
    causal: bool = True,
    half_width: float = HALF_WIDTH,
) -> Working:
    """Resample the signals, remove the PPG's offset, match its signs, and convert to g.

    The offset, the signs and the size of 1 g all come from the first usable window, so a live
    estimate never depends on later samples.
    """
    windows = np.flatnonzero(signals.usable)
    start = int(windows[0]) * STEP_S * rate_hz if windows.size else 0
    opening = slice(start, start + WINDOW_S * rate_hz)
    ppg = resample(signals.ppg, signals.rate_hz, rate_hz, half_width=half_width, causal=causal)
    ppg = ppg - ppg[:, opening].mean(axis=1, keepdims=True)
    pulses = z_score(brick_wall(ppg[:, opening], rate_hz, 0.8, 3.5))
    ppg[(pulses * pulses[0]).mean(axis=1) < _INVERTED_CORRELATION] *= -1
    acc: Floats = np.empty((0, ppg.shape[1]))
    if signals.acc is not None:
        acc = resample(signals.acc, signals.rate_hz, rate_hz, half_width=half_width, causal=causal)
        acc = acc / (acc_per_g or reading_for_one_g(acc[:, opening]))
    late_s = lag_s(signals.rate_hz, rate_hz, half_width) if causal else 0.0
    return Working(ppg, acc, rate_hz, late_s, windows)


def pick_channel(ppg: Floats, number: int) -> Floats:
    """Channel `number`, counted from 1, or the last if there are fewer. 0 keeps them all."""
    return ppg[:number][-1:] if number else ppg


def average_channels(frames: Floats, *, equalise: bool) -> Floats:
    """The mean over the first axis, each frame centred, and z-scored if `equalise`."""
    return np.asarray((z_score(frames) if equalise else centre(frames)).mean(axis=0))


def finish(signals: Signals, bpm: Floats, median_length: int = 1) -> Floats:
    """Apply a centred median to the usable windows' estimates, and give other windows NaN."""
    if median_length > 1:
        bpm = running_median(bpm, median_length)
    if bpm.size == signals.n_windows:
        return bpm
    spread = np.full(signals.n_windows, np.nan)
    spread[signals.usable] = bpm
    return spread


def stitch(signals: Signals, working: Working, wave_before: Callable[[int, int], Floats]) -> Floats:
    """Join the windows' waves into one wave at the input's sample times.

    `wave_before(place, stop)` returns the wave of usable window number `place`, ending at sample
    `stop`. Each window supplies the samples that no earlier window supplied. The last window also
    supplies the samples after its end.
    """
    wave = np.full(working.ppg.shape[1], np.nan)
    pieces = list(enumerate(working.window_stops.tolist()))
    if signals.usable[-1] and pieces[-1][1] < wave.size:
        pieces.append((pieces[-1][0], wave.size))
    done = 0
    for place, stop in pieces:
        first = max(done, stop - WINDOW_S * working.rate_hz)
        wave[first:stop] = wave_before(place, stop)[first - stop :]
        done = stop
    times_s = np.arange(wave.size) / working.rate_hz - working.lag_s
    return np.asarray(np.interp(np.arange(signals.ppg.shape[1]) / signals.rate_hz, times_s, wave))


def working_rate(default_hz: int) -> Parameter:
    meaning = "Signals are resampled to this rate; lengths in samples are counted at this rate"
    return Parameter(
        "working_rate_hz", default_hz, low=20, high=250, unit="Hz", meaning=meaning, costly=True
    )


def heart_rate_range(
    min_bpm: float, max_bpm: float, *, lowest: float = LOWEST_BPM, highest: float = HIGHEST_BPM
) -> list[Parameter]:
    return [
        Parameter(name, default, low=lowest, high=highest, unit="bpm", meaning=meaning)
        for name, default, meaning in (
            ("min_bpm", min_bpm, "Lowest heart rate searched"),
            ("max_bpm", max_bpm, "Highest heart rate searched"),
        )
    ]


def median_length(default: int) -> Parameter:
    meaning = "When delayed: length of the centred median of the estimates"
    choices = range(1, 16, 2)
    return Parameter("median_length", default, choices=choices, unit="windows", meaning=meaning)


def band_pass(low_hz: float, high_hz: float) -> list[Parameter]:
    return [
        Parameter(name, default, low=0.05, high=9.5, unit="Hz", meaning=meaning, costly=True)
        for name, default, meaning in (
            ("band_low_hz", low_hz, "Lower edge of the band-pass"),
            ("band_high_hz", high_hz, "Upper edge of the band-pass"),
        )
    ]


def high_pass_cutoff() -> Parameter:
    meaning = "Cut-off of the causal high-pass that removes the PPG's DC level; 0 is off"
    return Parameter("highpass_hz", 0.02, low=0, high=2, unit="Hz", meaning=meaning, costly=True)


def ranges_conflict(params: Params) -> str | None:
    """A message if a range's lower end is not below its upper end, and otherwise None."""
    pairs = [("min_bpm", "max_bpm"), ("band_low_hz", "band_high_hz")]
    for low, high in [*pairs, ("motion_min_hz", "motion_max_hz")]:
        if low in params and float(params[low]) >= float(params[high]):
            return f"{low} ({params[low]}) must be under {high} ({params[high]})."
    return None
