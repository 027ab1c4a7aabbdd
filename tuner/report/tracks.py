"""Estimate and reference over the PPG's spectrogram."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tuner._files import write_whole
from tuner._types import Floats
from tuner.dsp.filters import z_score
from tuner.dsp.spectra import band_power
from tuner.errors import TunerError
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S, window_bounds, window_starts_s
from tuner.report import style
from tuner.results.result import Track
from tuner.scoring.cases import Case

_LOW_BPM, _HIGH_BPM = 30, 220
_MOST_COLUMNS = 900
_FORMATS = ("png", "svg", "pdf", "jpg")


def write_plot(path: Path, title: str, recording: Recording, columns: dict[str, Floats]) -> None:
    """One recording, in the format that the file's name ends in."""
    file_format = path.suffix.lower().removeprefix(".") or "png"
    if file_format not in _FORMATS:
        raise TunerError(f"{path}: end the picture's name in one of {', '.join(_FORMATS)}.")
    reference_bpm = Case.whole(recording).cut_from(recording)[1]
    with style.house_style():
        track = Track(recording, reference_bpm, columns, columns["bpm"])
        figure = tracks_figure([(title, track)], with_baseline=False)
        figure.set_figheight(4)
        write_whole(path, style.to_bytes(figure, file_format))


def tracks_figure(tracks: Sequence[tuple[str, Track]], *, with_baseline: bool) -> Figure:
    """One panel for each (title, track)."""
    figure = style.new_figure(0.6 + 2.3 * len(tracks))
    panels = figure.subplots(len(tracks), squeeze=False)[:, 0]
    for axes, (title, track) in zip(panels, tracks, strict=True):
        _draw(axes, track, with_baseline)
        axes.set(title=title, ylabel="Heart rate (bpm)", ylim=(_LOW_BPM, _HIGH_BPM))
    panels[-1].set_xlabel("Time (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return figure


def _draw(axes: Axes, track: Track, with_baseline: bool) -> None:
    signals, columns = track.recording.signals, track.columns
    times_s = window_starts_s(signals.n_windows) + WINDOW_S / 2
    extent = (times_s[0] - 1, times_s[-1] + 1, _LOW_BPM - 0.5, _HIGH_BPM + 0.5)
    axes.imshow(
        _spectrogram(signals).T,
        "Greys",
        origin="lower",
        aspect="auto",
        extent=extent,
        vmin=0,
        vmax=2,
    )
    if with_baseline:
        axes.plot(times_s, track.baseline_bpm, color=style.BEFORE, lw=3.2, label="Before tuning")
    if "low_bpm" in columns and "high_bpm" in columns:
        band = times_s, columns["low_bpm"], columns["high_bpm"]
        axes.fill_between(*band, color=style.TUNED, alpha=0.25, lw=0, label="90% interval")
    axes.plot(
        times_s,
        columns["bpm"],
        color=style.TUNED,
        lw=1.8,
        label="Tuned" if with_baseline else "Estimate",
    )
    if np.isfinite(track.reference_bpm).any():
        axes.plot(
            times_s, track.reference_bpm, "--", color=style.REFERENCE, lw=1.1, label="Reference"
        )


def _spectrogram(signals: Signals) -> Floats:
    """(windows, bpm) of the PPG's slope, which evens out drift; each window's peak is 1."""
    firsts, stops = window_bounds(signals.n_windows, signals.rate_hz)
    length = int((stops - firsts).min())
    shown = firsts[:: -(-firsts.size // _MOST_COLUMNS)]
    power = np.zeros((shown.size, _HIGH_BPM - _LOW_BPM + 1))
    for channel in signals.ppg:
        frames = z_score(np.diff(channel[shown[:, None] + np.arange(length)]))
        power += band_power(
            frames * np.hanning(length - 1), 60 * signals.rate_hz, _LOW_BPM, _HIGH_BPM + 1
        )
    return np.asarray(np.sqrt(power / np.maximum(power.max(axis=1, keepdims=True), 1e-30)))
