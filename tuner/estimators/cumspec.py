"""AR spectra, spectral division, the cumulative spectrum and the lazy tracker."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuner._types import Floats, Params, Value
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.parameter import Parameter as P
from tuner.algorithms.pipeline import Pipeline
from tuner.dsp import spectra as estimators
from tuner.dsp.filters import high_pass
from tuner.dsp.peaks import Grid, lazy_track
from tuner.estimators import frontend
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S

#: The paper's bound on Ch.
LARGEST_CH = 2.0
_USUAL_SUBSPACE = 50
# fmt: off
PARAMETERS = [
    P("cd", 0.031, symbol="Cd", low=1e-6, high=100,
      meaning="Motion level at which spectral division halves the PPG spectrum"),
    P("ch", 0.34, symbol="Ch", low=0, high=10, meaning="Weight of the second harmonic"),
    P("cp", 7, symbol="Cp", low=1, high=100, unit="windows",
      meaning="The search is centred on the mean of this many recent estimates"),
    P("c_minus_bpm", 25.0, symbol="C-", low=1, high=200, unit="bpm",
      meaning="How far below the mean of the recent estimates the search looks"),
    P("c_plus_bpm", 37.0, symbol="C+", low=1, high=200, unit="bpm",
      meaning="How far above the mean of the recent estimates the search looks"),
    P("cj_bpm", 5.1, symbol="Cj", low=0.1, high=200, unit="bpm",
      meaning="Largest step from one window to the next"),
    *frontend.heart_rate_range(60.0, 200.0),
    P("memoryless", False, meaning="Take each window's highest peak, with no tracker"),
    frontend.median_length(5),
    P("spectrum", "ar", choices=["ar", "periodogram", "arma", "music"], costly=True,
      meaning="Spectrum estimator"),
    P("ar_order", 500, symbol="P", low=2, high=1999, unit="samples", costly=True,
      meaning="Order of the AR part; for MUSIC, the size of the correlation matrix"),
    P("ma_order", 10, symbol="q", low=1, high=250, unit="samples", costly=True,
      meaning="Order of ARMA's moving-average part"),
    P("music_subspace", 0, low=0, high=200, costly=True,
      meaning="Dimensions of MUSIC's signal subspace; 0 is half of ar_order, and at most 50"),
    P("music_weighted", True, costly=True,
      meaning="MUSIC weighs each noise dimension by the reciprocal of its eigenvalue"),
    P("fft_size", 32768, low=512, high=262144, unit="samples", costly=True,
      meaning="FFT size, which sets the bin spacing; the meaning of Cd depends on that spacing"),
    frontend.high_pass_cutoff(),
    frontend.working_rate(125),
    P("imat_iterations", 0, low=0, high=50,
      meaning="IMAT iterations after spectral division; 0 is off, and the paper uses 6"),
    P("imat_threshold", 0.7, symbol="T0", low=0, high=1,
      meaning="IMAT's threshold before its first decay, as a share of the highest peak"),
    P("imat_decay", 0.87, symbol="α", low=0, high=10,
      meaning="Decay rate of IMAT's threshold in each iteration"),
    P("imat_relaxation", 1.0, symbol="λ", low=0.01, high=2, meaning="IMAT's step size"),
]
# fmt: on


class Spectra(NamedTuple):
    #: (usable windows, 4, bins): P[k], A[k], P[2k], A[2k].
    values: Floats
    grid: Grid


def spectra(
    signals: Signals,
    *,
    spectrum: str,
    ar_order: int,
    ma_order: int,
    music_subspace: int,
    music_weighted: bool,
    fft_size: int,
    highpass_hz: float,
    working_rate_hz: int,
) -> Spectra:
    """P and A: the sums of the PPG channels' and of the axes' normalised spectra."""

    def fit(frames: Floats) -> estimators.Model:
        if spectrum == "arma":
            return estimators.arma(frames, ar_order, ma_order)
        if spectrum == "music":
            subspace = music_subspace or min(ar_order // 2, _USUAL_SUBSPACE)
            return estimators.music(frames, ar_order, subspace, weighted=music_weighted)
        if spectrum == "periodogram":
            return estimators.periodogram(frames)
        return estimators.autoregressive(frames, ar_order)

    working = frontend.prepare(signals, working_rate_hz)
    bin_bpm = 60 * working_rate_hz / fft_size
    grid = Grid.covering(frontend.LOWEST_BPM, frontend.HIGHEST_BPM, bin_bpm)
    first, stop = grid.first_bin, grid.stop_bin
    values = np.zeros((working.windows.size, 4, stop - first), dtype=np.float32)
    for row, channels in enumerate([working.ppg, working.acc]):
        for channel in channels[:, None]:
            filtered = channel if row else high_pass(channel, working_rate_hz, highpass_hz)
            for places, frames in working.chunks(filtered):
                power = fit(frames[0]).normalised(fft_size, 2 * stop)
                values[places, row] += power[:, first:stop]
                values[places, row + 2] += power[:, 2 * first :: 2]
    return Spectra(values, grid)


def track(
    signals: Signals,
    spectra: Spectra,
    *,
    cd: float,
    ch: float,
    cp: int,
    c_minus_bpm: float,
    c_plus_bpm: float,
    cj_bpm: float,
    min_bpm: float,
    max_bpm: float,
    memoryless: bool,
    imat_iterations: int,
    imat_threshold: float,
    imat_decay: float,
    imat_relaxation: float,
    median_length: int,
    delayed: bool,
) -> Floats:
    """Eq. 2 and 3 and Algorithm 1 of the paper."""
    values, grid = spectra
    if imat_iterations:
        values = _sparsified(
            spectra, cd, imat_threshold, imat_decay, imat_relaxation, imat_iterations
        )
    step = grid.bin_bpm
    low, high = grid.columns(min_bpm, max_bpm)
    memory = 0 if memoryless else cp
    columns = lazy_track(
        values, low, high, cd, ch, memory, c_minus_bpm / step, c_plus_bpm / step, cj_bpm / step
    )
    bpm = (columns + grid.first_bin) * step
    return frontend.finish(signals, bpm, median_length if delayed else 1)


def _sparsified(
    spectra: Spectra, cd: float, threshold: float, decay: float, relaxation: float, iterations: int
) -> Floats:
    """Eq. 4 (IMAT) on the spectrum after spectral division.

    The result has the layout of `Spectra.values`, with A = 0 because the motion is already divided
    out.
    """
    values, grid = spectra
    sparse = np.zeros_like(values)
    cleansed = values[:, ::2] * cd / (values[:, 1::2] + cd)
    for harmonic in (1, 2):
        sparse[:, 2 * harmonic - 2] = estimators.imat(
            cleansed[:, harmonic - 1],
            known_share=2 * WINDOW_S * harmonic * grid.bin_bpm / 60,
            threshold=threshold * cleansed.max(axis=(1, 2)),
            decay=decay,
            relaxation=relaxation,
            iterations=iterations,
        )
    return sparse


def calibrate(
    signals: Sequence[Signals], spectra: Sequence[Spectra], reference_bpm: Sequence[Floats]
) -> dict[str, float]:
    """Ch is the wearer's median harmonic ratio, as the paper suggests."""
    each = zip(signals, spectra, reference_bpm, strict=True)
    ratios = np.concatenate([_ratios(*recording) for recording in each])
    return {"ch": round(min(float(np.median(ratios)), LARGEST_CH), 1)} if ratios.size else {}


def _ratios(signals: Signals, spectra: Spectra, bpm: Floats) -> Floats:
    """P(2ω)/P(ω) at `bpm`, in the stillest quarter of the windows where `bpm` is known."""
    values, grid = spectra
    bpm = bpm[signals.usable]
    if not (is_known := ~np.isnan(bpm)).any():
        return np.empty(0)
    motion = np.array(
        [0.0 if w.acc is None else w.acc.var(axis=1).sum() for w in signals.windows()]
    )[signals.usable]
    still = is_known & (motion <= np.quantile(motion[is_known], 0.25))
    # The two harmonics' sharp peaks seldom fall on exactly the same column.
    near = np.abs(grid.bpm - bpm[still, None]) <= 3
    once, twice = ((values[still, row] * near).max(axis=1) for row in (0, 2))
    return np.asarray(twice[once > 0] / once[once > 0], dtype=np.float64)


def _conflict(params: Params) -> str | None:
    frame_samples = WINDOW_S * int(params["working_rate_hz"])
    if params["spectrum"] != "periodogram" and int(params["ar_order"]) >= frame_samples:
        return f"ar_order must be under the {frame_samples} samples of a window."
    if params["spectrum"] == "music" and int(params["music_subspace"]) >= int(params["ar_order"]):
        return "music_subspace must be under ar_order."
    if int(params["fft_size"]) < frame_samples:
        return f"fft_size must be at least the {frame_samples} samples of a window."
    return frontend.ranges_conflict(params)


def _upgraded(params: Params) -> dict[str, Value]:
    """A complete set from before `music_weighted` existed used MUSIC without weights."""
    is_old = CUMSPEC.parameters.keys() - params.keys() == {"music_weighted"}
    return {**params, "music_weighted": params["spectrum"] != "music"} if is_old else dict(params)


CUMSPEC = Algorithm(
    "cumspec",
    summary="AR spectra, spectral division, cumulative spectrum and a lazy tracker",
    provenance=frontend.PAPERS_PROVENANCE,
    fitted_on=frontend.PAPERS_DATA,
    parameters=PARAMETERS,
    stages=[spectra, track],
    presets={"25hz": {"working_rate_hz": 25, "ar_order": 100, "fft_size": 6554}},
    constraint=_conflict,
    calibrate=calibrate,
)
CUMSPEC.upgrade = _upgraded


def harmonic_ratios(signals: Signals, params: Params) -> Floats:
    """P(2ω)/P(ω) at the tracked rate, in the stillest quarter of the windows.

    The paper suggests this ratio as a person's Ch. It needs no reference.
    """
    pipeline = Pipeline(CUMSPEC, params)
    bpm = pipeline.columns(signals)["bpm"]
    return _ratios(signals, pipeline.stage_output("spectra", signals), bpm)
