"""A cascade of LMS-Newton cancellers, peak tracking with correction, and notch restoration."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.signal import freqz_sos, sosfilt

from tuner._types import Floats, Ints, Params
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter as P
from tuner.dsp import adaptive
from tuner.dsp.filters import butterworth, centre, notch, z_score
from tuner.dsp.peaks import Grid, corrected_track
from tuner.dsp.spectra import band_power
from tuner.estimators import frontend
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S

# fmt: off
PARAMETERS = [
    P("first_reach_bpm", 25.0, symbol="Δf0", low=1, high=200, unit="bpm",
      meaning="How far from the last estimate the search looks while the tracker settles"),
    P("settling_windows", 30, symbol="Ninit", low=1, high=10000, unit="windows",
      meaning="How long the tracker settles and uses first_reach_bpm"),
    P("reach_bias_bpm", 5.0, symbol="b", low=0, high=100, unit="bpm",
      meaning="After settling, the search looks this much further than the largest jump so far"),
    P("th0_bpm", 5.0, symbol="Th0", low=0, high=100, unit="bpm",
      meaning="After a larger jump than this, a peak nearer the last estimate may replace the new "
              "peak"),
    P("th1", 0.4, symbol="Th1", low=0, high=1,
      meaning="Relative height that the nearer peak needs if the new peak is at the motion's rate"),
    P("th2", 0.9, symbol="Th2", low=0, high=1,
      meaning="Relative height that the nearer peak needs if it is itself at the motion's rate"),
    P("th3", 0.85, symbol="Th3", low=0, high=1,
      meaning="Relative height that the nearer peak needs if neither peak is at the motion's rate"),
    P("motion_reach_bpm", 4.0, symbol="Δ", low=0, high=100, unit="bpm",
      meaning="A peak this close to the motion's peak counts as being at the motion's rate"),
    *frontend.heart_rate_range(60.0, 180.0),
    P("tracking", True, meaning="Search only near the last estimate (HRFT)"),
    P("correction", True, meaning="Check large jumps (HRFC)"),
    frontend.median_length(3),
    P("cancelling", True, costly=True, meaning="Run the cascade of noise cancellers (ANC)"),
    P("prefix_samples", 990, symbol="Lp", low=0, high=5000, unit="samples", costly=True,
      meaning="Samples before the window on which the filters converge"),
    P("taps", 33, symbol="M", low=1, high=256, unit="samples", costly=True,
      meaning="Length of each canceller"),
    P("delta", 400.0, symbol="δ", low=1e-3, high=1e5, costly=True,
      meaning="Initial scale of the inverse correlation matrix"),
    P("alpha", 2e-4, symbol="α", low=1e-6, high=3e-3, costly=True,
      meaning="Weight of each new sample in the correlation matrix"),
    P("mu", 9e-5, symbol="μ", low=0, high=0.01, costly=True, meaning="Step size"),
    *frontend.band_pass(0.4, 4.0),
    P("band_order", 4, choices=[2, 4, 6, 8], costly=True,
      meaning="Total order of the Butterworth band-pass"),
    P("fft_size", 65536, symbol="LFFT", low=512, high=262144, unit="samples", costly=True,
      meaning="FFT size, which sets the bin spacing"),
    frontend.working_rate(125),
    P("notch_radius", 0.99, symbol="r", low=0.5, high=0.9999,
      meaning="Restoring: the nearer to 1, the narrower the notches"),
    P("undo_phase", True, meaning="Restoring: undo the phase shift of the band-pass"),
]
# fmt: on
_CHUNK_WINDOWS = 16


@dataclass(frozen=True)
class Denoiser:
    """The band-pass and the cascade, which restart for each window and its prefix."""

    rate_hz: int
    length: int
    sections: Floats
    cancelling: bool
    taps: int
    alpha: float
    mu: float
    delta: float

    def __call__(self, working: frontend.Working, stops: list[int]) -> tuple[Floats, Floats]:
        """The cleaned PPG and band-passed axes, for equally long segments that end at `stops`."""
        spans = [slice(max(0, stop - self.length), stop) for stop in stops]
        ppg, acc = (np.stack([rows[:, s] for s in spans], 1) for rows in (working.ppg, working.acc))
        sections = self.sections.copy()  # SciPy wants it writable.
        pulse = frontend.average_channels(sosfilt(sections, centre(ppg)), equalise=True)
        axes = sosfilt(sections, acc) if len(acc) else acc
        if self.cancelling:
            pulse = adaptive.cascade(pulse, axes, self._cancel)
        return pulse, axes

    def _cancel(self, wanted: Floats, noise: Floats) -> Floats:
        return adaptive.lms_newton(
            z_score(wanted),
            z_score(noise),
            taps=self.taps,
            alpha=self.alpha,
            mu=self.mu,
            delta=self.delta,
        )


class Spectra(NamedTuple):
    magnitudes: Floats
    motion_columns: Ints
    grid: Grid


def denoiser(
    *,
    working_rate_hz: int,
    prefix_samples: int,
    band_low_hz: float,
    band_high_hz: float,
    band_order: int,
    cancelling: bool,
    taps: int,
    alpha: float,
    mu: float,
    delta: float,
) -> Denoiser:
    sections = butterworth(working_rate_hz, band_low_hz, band_high_hz, band_order).copy()
    length = prefix_samples + WINDOW_S * working_rate_hz
    return Denoiser(working_rate_hz, length, sections, cancelling, taps, alpha, mu, delta)


def spectra(signals: Signals, denoiser: Denoiser, *, fft_size: int) -> Spectra:
    """Each window's cleaned spectrum, and where the mean of the axes has its peak."""
    working = frontend.prepare(signals, denoiser.rate_hz)
    grid = Grid.covering(frontend.LOWEST_BPM, frontend.HIGHEST_BPM, 60 * working.rate_hz / fft_size)
    stops, band = working.window_stops.tolist(), (fft_size, grid.first_bin, grid.stop_bin)
    magnitudes = np.empty((len(stops), grid.stop_bin - grid.first_bin), dtype=np.float32)
    motion_columns = np.full(len(stops), -fft_size)
    window = slice(-WINDOW_S * working.rate_hz, None)
    for _, alike in groupby(
        range(len(stops)), lambda i: (min(stops[i], denoiser.length), i // _CHUNK_WINDOWS)
    ):
        places = list(alike)
        pulse, axes = denoiser(working, [stops[place] for place in places])
        magnitudes[places] = np.sqrt(band_power(z_score(pulse)[:, window], *band))
        if len(axes):
            motion_columns[places] = band_power(axes[..., window].mean(0), *band).argmax(axis=1)
    return Spectra(magnitudes, motion_columns, grid)


def peaks_bpm(
    spectra: Spectra,
    *,
    min_bpm: float,
    max_bpm: float,
    tracking: bool,
    first_reach_bpm: float,
    settling_windows: int,
    reach_bias_bpm: float,
    correction: bool,
    th0_bpm: float,
    th1: float,
    th2: float,
    th3: float,
    motion_reach_bpm: float,
) -> Floats:
    """Sections 2.2 and 2.3 of the paper."""
    grid = spectra.grid
    step, everywhere = grid.bin_bpm, float(grid.stop_bin)
    columns = corrected_track(
        spectra.magnitudes,
        spectra.motion_columns,
        *grid.columns(min_bpm, max_bpm),
        first_reach_bpm / step if tracking else everywhere,
        settling_windows,
        reach_bias_bpm / step if tracking else everywhere,
        th0_bpm / step if correction else everywhere,
        motion_reach_bpm / step,
        (th1, th2, th3),
    )
    return (columns + grid.first_bin) * step


def track(signals: Signals, peaks_bpm: Floats, *, median_length: int, delayed: bool) -> Floats:
    return frontend.finish(signals, peaks_bpm, median_length if delayed else 1)


def pulse_wave(
    signals: Signals,
    denoiser: Denoiser,
    peaks_bpm: Floats,
    *,
    notch_radius: float,
    undo_phase: bool,
) -> Floats:
    """Section 2.4: the wave that notches at the heart rate and its second harmonic remove."""
    working = frontend.prepare(signals, denoiser.rate_hz)
    rate_hz = working.rate_hz

    def wave_before(place: int, stop: int) -> Floats:
        rest = z_score(denoiser(working, [stop])[0][0])
        first_hz = peaks_bpm[place] / 60
        wave = np.zeros(rest.size)
        for frequency_hz in (
            first_hz,
            _peak_near(rest[-WINDOW_S * rate_hz :], rate_hz, 2 * first_hz),
        ):
            harmonic = rest - notch(rest, rate_hz, frequency_hz, notch_radius)
            rest = rest - harmonic
            wave += _in_phase(harmonic, frequency_hz, denoiser) if undo_phase else harmonic
        return wave

    return frontend.stitch(signals, working, wave_before)


def _peak_near(samples: Floats, rate_hz: int, frequency_hz: float) -> float:
    """The highest point of the spectrum within 0.1 Hz, to 0.01 Hz."""
    first = round(100 * frequency_hz) - 10
    return (first + int(band_power(samples, 100 * rate_hz, first, first + 21).argmax())) / 100


def _in_phase(harmonic: Floats, frequency_hz: float, denoiser: Denoiser) -> Floats:
    """Undo the band-pass's phase shift, by mixing in the wave from a quarter period earlier."""
    shift = np.angle(freqz_sos(denoiser.sections, [frequency_hz], fs=denoiser.rate_hz)[1][0])
    samples = np.arange(harmonic.size)
    earlier = np.interp(samples - denoiser.rate_hz / frequency_hz / 4, samples, harmonic)
    return np.asarray(np.cos(shift) * harmonic + np.sin(shift) * earlier)


def _needs_acc(params: Params) -> bool:
    return bool(params["cancelling"])


LMS_NEWTON = Algorithm(
    "lms-newton",
    summary="Cascaded LMS-Newton cancellers, peak tracking and correction, notch restoration",
    provenance=frontend.PAPERS_PROVENANCE,
    fitted_on=frontend.PAPERS_DATA,
    parameters=PARAMETERS,
    stages=[denoiser, spectra, peaks_bpm, track],
    restore=pulse_wave,
    needs_acc=_needs_acc,
    presets={
        "25hz": {
            "working_rate_hz": 25,
            "prefix_samples": 203,
            "taps": 8,
            "alpha": 1e-4,
            "mu": 4.5e-5,
            "fft_size": 4096,
            "notch_radius": 0.95,
        }
    },
    constraint=frontend.ranges_conflict,
)
