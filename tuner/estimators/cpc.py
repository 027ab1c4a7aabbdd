"""Cascaded LMS and RLS cancellers, combined in parallel."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner._types import Floats
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter as P
from tuner.dsp import adaptive
from tuner.dsp.filters import brick_wall, unit_norm
from tuner.dsp.peaks import Grid, gated_track
from tuner.dsp.smoothing import replace_outliers
from tuner.dsp.spectra import band_dft
from tuner.estimators import frontend
from tuner.model.signals import Signals

_HIGHEST_BPM = 242.0
_SETTLING_WINDOWS = 4

# fmt: off
PARAMETERS = [
    P("mix", 0.5, symbol="λ", low=0, high=1, meaning="Share of the LMS output; the rest is RLS"),
    P("reach_bins", 10, symbol="Δs", low=1, high=1000, unit="bins",
      meaning="How far from the last peak the search looks"),
    P("gate_bpm", 10.0, low=0, high=250, unit="bpm",
      meaning="The highest peak is accepted at once if it is this close to the last estimate"),
    P("last_weight", 0.05, low=0, high=0.5,
      meaning="Weight of the last estimate in the new estimate"),
    P("before_last_weight", 0.05, low=0, high=0.45,
      meaning="Weight of the estimate before the last in the new estimate"),
    *frontend.heart_rate_range(0.0, _HIGHEST_BPM, lowest=0, highest=_HIGHEST_BPM),
    P("post_behind", 4, low=0, high=30, unit="windows",
      meaning="When delayed: how many earlier estimates are used to detect an outlier"),
    P("post_ahead", 3, low=0, high=30, unit="windows",
      meaning="When delayed: how many later estimates are used to detect an outlier"),
    P("post_deviations", 1.0, low=0, high=100,
      meaning="When delayed: an estimate this many standard deviations from the mean is an "
              "outlier"),
    P("post_side_weight", 0.15, low=0, high=0.5,
      meaning="When delayed: weight of each neighbour in the final smoothing"),
    P("lms_mu", 1e-4, symbol="μ", low=0, high=1, unit="1/g²", costly=True, meaning="LMS step size"),
    P("lms_taps", 26, low=1, high=256, unit="samples", costly=True, meaning="LMS length"),
    P("rls_forgetting", 0.999, low=0.99, high=1, costly=True, meaning="RLS forgetting factor"),
    P("rls_taps", 55, low=1, high=256, unit="samples", costly=True, meaning="RLS length"),
    P("rls_p0", 10.0, low=1e-4, high=1000, unit="1/g²", costly=True,
      meaning="Initial scale of the inverse correlation matrix of RLS"),
    P("acc_per_g", 0.0, low=0, high=1e9, costly=True,
      meaning="The accelerometer's reading for 1 g; 0 finds it from the first window"),
    P("equalise_channels", False, costly=True,
      meaning="Z-score the PPG channels before averaging, for devices whose gains differ"),
    P("second_band_pass", True, costly=True,
      meaning="Band-pass the cancellers' outputs; the paper's table was made without this"),
    *frontend.band_pass(0.4, 3.5),
    P("fft_size", 4096, symbol="NF", low=512, high=65536, unit="samples", costly=True,
      meaning="FFT size, which sets the bin spacing"),
    frontend.working_rate(125),
]
# fmt: on


class Spectra(NamedTuple):
    #: |LMS|², Re(LMS·conj RLS) and |RLS|², from the spectra of the two cascades' outputs. Keeping
    #: these three products makes it cheap to change `mix`.
    lms: Floats
    cross: Floats
    rls: Floats
    #: The spectrum whose peak is the first estimate.
    opening: Floats
    grid: Grid


def spectra(
    signals: Signals,
    *,
    working_rate_hz: int,
    acc_per_g: float,
    equalise_channels: bool,
    second_band_pass: bool,
    band_low_hz: float,
    band_high_hz: float,
    lms_mu: float,
    lms_taps: int,
    rls_forgetting: float,
    rls_taps: int,
    rls_p0: float,
    fft_size: int,
) -> Spectra:
    """Sections 3.1 and 3.2 of the paper, restarted in each window."""
    working = frontend.prepare(signals, working_rate_hz, acc_per_g=acc_per_g)
    grid = Grid.covering(0, _HIGHEST_BPM, 60 * working_rate_hz / fft_size)
    band = partial(brick_wall, rate_hz=working_rate_hz, low_hz=band_low_hz, high_hz=band_high_hz)
    cancellers = [
        partial(adaptive.lms, taps=lms_taps, step=lms_mu),
        partial(adaptive.rls, taps=rls_taps, forgetting=rls_forgetting, p0=rls_p0),
    ]
    products = np.empty((3, working.windows.size, grid.stop_bin), dtype=np.float32)
    opening = np.zeros(grid.stop_bin, dtype=np.float32)

    def transform(outputs: Floats) -> NDArray[Any]:
        scaled = unit_norm(outputs)
        return band_dft(band(scaled) if second_band_pass else scaled, fft_size, 0, grid.stop_bin)

    for (places, ppg), (_, acc) in zip(
        working.chunks(working.ppg), working.chunks(working.acc), strict=True
    ):
        pulse = unit_norm(band(frontend.average_channels(ppg, equalise=equalise_channels)))
        axes = band(acc)
        lms, rls = transform(np.array([adaptive.cascade(pulse, axes, c) for c in cancellers]))
        products[:, places] = np.real([lms * lms.conj(), lms * rls.conj(), rls * rls.conj()])
        if places.start == 0 and second_band_pass:
            opening = products[2, 0]
        elif places.start == 0:  # The published table starts from a PPG that is band-passed twice.
            [first] = transform(adaptive.cascade(band(pulse[:1]), axes[:, :1], cancellers[1]))
            opening = np.abs(first)
    return Spectra(products[0], products[1], products[2], opening, grid)


def track(
    signals: Signals,
    spectra: Spectra,
    *,
    mix: float,
    reach_bins: int,
    gate_bpm: float,
    last_weight: float,
    before_last_weight: float,
    min_bpm: float,
    max_bpm: float,
    post_behind: int,
    post_ahead: int,
    post_deviations: float,
    post_side_weight: float,
    delayed: bool,
) -> Floats:
    """Eq. 2 and section 3.3."""
    lms, cross, rls, opening, grid = spectra
    powers = np.abs(mix**2 * lms + 2 * mix * (1 - mix) * cross + (1 - mix) ** 2 * rls)
    low, high = grid.columns(min_bpm, max_bpm)
    start = low + int(opening[low : high + 1].argmax())
    weights = (1 - last_weight - before_last_weight, last_weight, before_last_weight)
    gate = gate_bpm / grid.bin_bpm
    bpm = gated_track(powers, start, low, high, gate, reach_bins, weights, _SETTLING_WINDOWS)
    bpm *= grid.bin_bpm
    if delayed:
        bpm = replace_outliers(bpm, post_behind, post_ahead, post_deviations, post_side_weight)
    return frontend.finish(signals, bpm)


CPC = Algorithm(
    "cpc",
    summary="Cascaded LMS and RLS cancellers in a convex combination",
    provenance=frontend.PAPERS_PROVENANCE,
    fitted_on=frontend.PAPERS_DATA,
    parameters=PARAMETERS,
    stages=[spectra, track],
    needs_acc=True,
    presets={"published": {"second_band_pass": False}},
    constraint=frontend.ranges_conflict,
)
