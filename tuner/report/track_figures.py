"""Estimate and reference over the PPG's spectrogram."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tuner._files import write_whole
from tuner._types import Floats
from tuner.dsp.filters import z_score
from tuner.model.recording import Recording
from tuner.model.signals import Signals
from tuner.model.windows import WINDOW_S, window_bounds, window_starts_s
from tuner.profiles.conditions import CONDITIONS
from tuner.report import style
from tuner.report.formats import picture_format
from tuner.results.result import Track
from tuner.scoring.examples import Example

_LOW_BPM, _HIGH_BPM = 30, 220
_MOST_COLUMNS = 900


def write_plot(path: Path, title: str, recording: Recording, columns: dict[str, Floats]) -> None:
    """Draws one recording. The file's suffix sets the format."""
    file_format = picture_format(path)
    reference_bpm = Example.whole(recording).segment.reference_bpm(recording, recording.signals)
    with style.house_style():
        track = Track(recording, reference_bpm, columns, columns["bpm"])
        figure = tracks_figure([(title, track)], with_baseline=False, panel_height_in=3.4)
        write_whole(path, style.to_bytes(figure, file_format))


def tracks_figure(
    tracks: Sequence[tuple[str, Track]],
    *,
    with_baseline: bool,
    truth: str = "Reference",
    panel_height_in: float = 2.3,
) -> Figure:
    """One panel for each (title, track)."""
    height_in = 0.6 + panel_height_in * len(tracks)
    figure, panels = style.new_panels(height_in, (len(tracks), 1), lines_above=2)
    for axes, (title, track) in zip(panels, tracks, strict=True):
        _draw(axes, track, with_baseline, truth)
        _draw_conditions(axes, track)
        axes.set(title=title, ylabel="Heart rate (bpm)", ylim=(_LOW_BPM, _HIGH_BPM))
    panels[-1].set_xlabel("Time (s)")
    handles, labels = panels[0].get_legend_handles_labels()
    if any(_has_conditions(track) for _, track in tracks):
        handles += [Patch(color=style.CONDITION_COLOURS[name]) for name in CONDITIONS]
        labels += ["Still wrist", "Light motion", "Hard motion"]
    figure.legend(
        handles, labels, loc="upper right", ncols=len(labels), fontsize=9, columnspacing=1
    )
    return figure


def _draw(axes: Axes, track: Track, with_baseline: bool, truth: str) -> None:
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
        interpolation="nearest",
        interpolation_stage="data",
    )
    if with_baseline:
        axes.plot(
            *_thinned(times_s, track.baseline_bpm),
            color=style.BEFORE,
            lw=3.2,
            label="Before tuning",
        )
    if "low_bpm" in columns and "high_bpm" in columns:
        shown = slice(None, None, _stride(times_s.size))
        band = times_s[shown], columns["low_bpm"][shown], columns["high_bpm"][shown]
        axes.fill_between(*band, color=style.TUNED, alpha=0.25, lw=0, label="90% interval")
    axes.plot(
        *_thinned(times_s, columns["bpm"]),
        color=style.TUNED,
        lw=1.8,
        label="Tuned" if with_baseline else "Estimate",
    )
    if np.isfinite(track.reference_bpm).any():
        axes.plot(
            *_thinned(times_s, track.reference_bpm),
            "--",
            color=style.REFERENCE,
            lw=1.1,
            label=truth,
        )


def _stride(n_windows: int) -> int:
    return -(-n_windows // (2 * _MOST_COLUMNS))


def _thinned(times_s: Floats, bpm: Floats) -> tuple[Floats, Floats]:
    """Thins a long track to each stretch's lowest and highest value, so no spike is lost."""
    if (stride := _stride(bpm.size)) <= 2:
        return times_s, bpm
    firsts = np.arange(0, bpm.size, 2 * stride)
    extremes = np.column_stack([np.fmin.reduceat(bpm, firsts), np.fmax.reduceat(bpm, firsts)])
    return times_s[firsts].repeat(2), extremes.ravel()


def _has_conditions(track: Track) -> bool:
    return track.condition is not None and track.recording.acc is not None


def _draw_conditions(axes: Axes, track: Track) -> None:
    """Draws each window's condition as a coloured band under the track."""
    if track.condition is not None and _has_conditions(track):
        colours = to_rgba_array([style.CONDITION_COLOURS[name] for name in CONDITIONS])
        shown = track.condition[:: _stride(track.condition.size)]
        extent = (*axes.images[0].get_extent()[:2], _LOW_BPM, _LOW_BPM + 7)
        axes.imshow(colours[shown][None], aspect="auto", extent=extent, interpolation="nearest")


def _spectrogram(signals: Signals) -> Floats:
    """(windows, bpm), with each window's peak at 1. It uses the PPG's slope, to remove drift."""
    firsts, stops = window_bounds(signals.n_windows, signals.rate_hz)
    length = int((stops - firsts).min())
    shown = firsts[:: -(-firsts.size // _MOST_COLUMNS)]
    # The band is so narrow that a matrix product is quicker than importing a fast transform.
    turns = (
        np.outer(np.arange(length - 1), np.arange(_LOW_BPM, _HIGH_BPM + 1) / 60) / signals.rate_hz
    )
    waves = np.hanning(length - 1)[:, None] * np.exp(-2j * np.pi * turns)
    power = np.zeros((shown.size, waves.shape[1]))
    for channel in signals.ppg:
        power += np.abs(z_score(np.diff(channel[shown[:, None] + np.arange(length)])) @ waves) ** 2
    return np.asarray(np.sqrt(power / np.maximum(power.max(axis=1, keepdims=True), 1e-30)))
